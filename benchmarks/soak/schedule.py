"""What runs when, and the seeded faults and kills."""

import random
from dataclasses import dataclass, replace

import pandas as pd

from forecasting.clock import CYCLE_DELAY, CYCLE_H

# AIFS is published by then, and a month ends within the run.
START = pd.Timestamp("2026-10-15T00Z")
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
WAVE_MODELS = ("ecmwf", "aifs", "gfs")

_NIGHT_H = {"training": 1, "verification": 2, "backfill": 4.25, "retention": 5.25}
_OF_ANY = ("outage", "truncated", "garbage", "late", "revised", "wrong unit", "stuck", "spike")
_OF_A_SERVER = (*_OF_ANY, "404", "503", "html")
FAULTS = {
    **dict.fromkeys(("ndbc", "erddap", "spotter", *WAVE_MODELS), _OF_A_SERVER),
    **dict.fromkeys(("push", "meter"), _OF_ANY),
}
# The run ends without faults, so that every source can be seen to recover.
_QUIET_END_H = 12
# By job: the functions in which a kill strikes, and the most SQL statements that each may have sent by then.
_KILL_POINTS = {
    "cycle": {
        "sites_in_service": 1,
        "store_answers": 6,
        "store_guidance": 4,
        "forget_other_feeds": 1,
        "ensure_partitions": 1,
        "issue_sites": 20,
        "issue_farms": 8,
        "issue_portfolio": 10,
        "store_event": 2,
        "record_attempt": 1,
        "refresh_thresholds": 1,
    },
    "push": {"store_push": 4, "store_values": 2},
    "training": {"prepare_site": 4, "train_challenger": 3},
    "verification": {"run_verification": 40},
    "backfill": {"refit_site": 4},
    "retention": {"expired_months": 1},
}


@dataclass(frozen=True)
class Fault:
    source: str
    kind: str
    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class Kill:
    """It strikes in the first such job from `due` on that gets as far as the statement."""

    job: str
    victim: str
    function: str
    statement: int
    due: pd.Timestamp


def issue_times(days: int) -> pd.DatetimeIndex:
    return pd.date_range(START, periods=days * 24 // CYCLE_H, freq=f"{CYCLE_H}h")


def jobs_of(day: int) -> list[tuple[pd.Timestamp, str]]:
    """At the hours of the deployments. A logger pushes just before each cycle."""
    cycles = [time + day * DAY + CYCLE_DELAY for time in issue_times(1)]
    night = [(START + day * DAY + hours * HOUR, job) for job, hours in _NIGHT_H.items()]
    return sorted([*night, *((time, "cycle") for time in cycles), *((time - HOUR / 30, "push") for time in cycles)])


def draw_faults(rng: random.Random, days: int) -> list[Fault]:
    """Each source has each of its faults once, in an order of its own. Once, all sources are out together.

    That would hide a fault, so one that meets it lasts longer by as much.
    """
    hours = days * 24 - _QUIET_END_H
    blackout = START + round(rng.uniform(0.4, 0.8) * hours) * HOUR
    restored = blackout + days * HOUR
    faults = [Fault(source, "outage", blackout, restored) for source in FAULTS]
    for source, kinds in FAULTS.items():
        slot_h = hours / len(kinds)
        for number, kind in enumerate(rng.sample(kinds, len(kinds))):
            length_h = min(rng.uniform(12, 36), slot_h)
            start = (START + (number * slot_h + rng.uniform(0, slot_h - length_h)) * HOUR).floor("min")
            end = start + round(length_h) * HOUR
            if start < restored and end > blackout:
                end += restored - max(start, blackout)
            faults.append(Fault(source, kind, start, end))
    return faults


def draw_kills(rng: random.Random, days: int) -> list[Kill]:
    """At each point, the job's process is killed once and Postgres once."""
    kills = [
        Kill(job, victim, function, rng.randint(1, most), START + rng.randrange(days * 18) * HOUR)
        for job, points in _KILL_POINTS.items()
        for function, most in points.items()
        for victim in ("process", "postgres")
    ]
    # Few cycles send a message, but the first does. Each cycle that this kill waited for would need a new process.
    first = ("process", "record_attempt")
    kills = [replace(kill, due=START - HOUR) if (kill.victim, kill.function) == first else kill for kill in kills]
    return sorted(kills, key=lambda kill: kill.due)
