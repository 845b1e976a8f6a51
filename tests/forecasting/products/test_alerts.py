from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.clock import LEADS_H
from forecasting.products.alerts import Ending, follow_events


def follow(storms_by_cycle, horizon_h=72):
    """Each cycle sees storms of (first hour, last hour, chance). Gives the events after each cycle."""
    events, history = [], []
    for cycle, storms in enumerate(storms_by_cycle):
        hours, chances = 3 * cycle + LEADS_H, np.zeros(len(LEADS_H))
        for first, last, chance in storms:
            chances[(hours >= first) & (hours <= last)] = chance
        events = follow_events(events, 3 * cycle, LEADS_H, chances, 0.4, horizon_h)
        events = [replace(event, id=number) for number, event in enumerate(events)]
        history.append(events)
    return history


def endings(history):
    return [[event.ending for event in events] for events in history]


def test_a_storm_is_one_event_that_keeps_its_start_and_passes():
    history = follow([[(10, 20, 0.9)]] * 10)
    assert endings(history) == [[None]] * 8 + [[Ending.PASSED]] * 2
    assert (history[-1][0].start, history[-1][0].end) == (10, 20)


@given(st.lists(st.tuples(st.floats(0.2, 0.6), st.integers(-4, 4)), min_size=1, max_size=10))
def test_a_chance_that_hovers_at_the_limit_and_shifts_in_time_stays_one_open_event(forecasts):
    history = follow([[(40, 46, 0.4)], *([(40 + shift, 46 + shift, chance)] for chance, shift in forecasts)])
    assert endings(history) == [[None]] * len(history)
    assert history[-1][0].chance == forecasts[-1][0]


@pytest.mark.parametrize("storm", [(10, 20, 0.39), (75, 90, 1.0)])
def test_nothing_opens_below_the_probability_or_past_the_horizon(storm):
    assert follow([[storm]]) == [[]]


def test_a_second_storm_is_a_second_event_even_while_the_first_is_open():
    last = follow([[(10, 20, 0.9)], [(10, 20, 0.9), (40, 45, 0.5)], [(10, 20, 0.8), (41, 46, 0.6)]])[-1]
    assert [(event.start, event.end, event.chance) for event in last] == [(10, 20, 0.8), (41, 46, 0.6)]


def test_two_events_that_grow_together_share_the_hours():
    last = follow([[(10, 15, 0.9), (36, 45, 0.9)], [(10, 45, 0.9)]])[-1]
    assert [(event.start, event.end) for event in last] == [(10, 25), (26, 45)]


def test_a_storm_that_vanishes_is_withdrawn_and_comes_back_as_the_same_event():
    storm, weak = [(40, 46, 0.5)], [(40, 46, 0.3)]
    gone = [Ending.WITHDRAWN]
    assert endings(follow([storm, [], storm, [], [], weak, storm])) == [[None]] * 4 + [gone, gone, [None]]


def test_a_storm_that_slips_past_the_horizon_stays_open():
    assert endings(follow([[(24, 30, 0.9)], [(33, 39, 0.9)], [(36, 42, 0.9)]], horizon_h=24)) == [[None]] * 3
