"""Checks each wave-model run against the runs before it, the other models and the buoy.

A verdict rests only on what was known when the run was, so live cycles and backtests reach the same one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import Hours
from forecasting.distribution import Floats
from forecasting.guidance.grid import RunGrid

# Added before taking logs, so that a calm of 0.1 m against one of 0.2 m is no disagreement.
_FLOORS = {"hs": 0.2, "te": 2.0}
# All limits are on differences of logs. Real runs differ from the day before's by up to 0.14 in level, and by 0.3 in
# shape. A storm can double the sea from one step to the next, but then it does not halve it again.
_LEVEL_LIMIT, _SHAPE_LIMIT, _SPIKE_LIMIT = 0.35, 0.5, 0.7
_SIX_HOURLY_SPIKE_LIMIT = 1.1
_LIMIT_GROWTH_PER_H = 0.003
_LEAST_OVERLAP_H = 12
# A sheltered buoy can read a third of the model, so each comparison is judged against what has been usual for it.
_USUAL_SPAN_H = 10 * 24
_LEAST_USUAL_RUNS = 3
_MODEL_LIMITS, _BUOY_LIMITS = (0.6, 1.1), (1.0, 2.3)
_MODEL_SPAN_H = 48
_BUOY = "the buoy"


@dataclass(frozen=True)
class Verdicts:
    """`rejected` gives the reason by site and run.

    `level_steps` is by variable, site and run: the log of the factor by which the wave model itself seems to have
    changed with that run. It is zero for nearly all.
    """

    rejected: dict[tuple[int, int], str]
    level_steps: dict[str, Floats]


@dataclass(frozen=True)
class _Reference:
    """`ratio` is the log of a run over the reference, by site and run. `limits`: with a usual ratio, and without."""

    name: str
    ratio: Callable[[int, int], float]
    limits: tuple[float, float]


def check_runs(grids: Mapping[str, RunGrid], buoy: Callable[[int, Hours], Floats], delay_h: int) -> dict[str, Verdicts]:
    """By source. `buoy` gives a site's Hs at some hours, and a run is known `delay_h` after its start."""
    verdicts = {}
    for source, grid in grids.items():
        references = [_other_model(grid, name, other) for name, other in grids.items() if name != source]
        verdicts[source] = _check_source(grid, [*references, _buoy(grid, buoy, delay_h)])
    return verdicts


def _check_source(grid: RunGrid, references: list[_Reference]) -> Verdicts:
    names = [name for name in _FLOORS if name in grid.tables]
    values = np.stack([grid.tables[name] for name in names])
    floors = np.array([_FLOORS[name] for name in names])[:, None, None]
    rejected = _spikes(grid) | grid.faults
    accepted = np.asarray(np.isfinite(values).any(axis=(0, 3)))
    for cell in rejected:
        accepted[cell] = False
    # Successive runs agree best in their first hours.
    weights = 1 / (12 + np.maximum(grid.steps_h, 0)) ** 2
    level_steps = np.zeros(values.shape[:3])
    earlier, last_hour = values[:, :, 0], np.full(len(accepted), grid.run_hours[0])
    # Where one run alone contradicts the next, either may be the wrong one.
    confirmed = np.zeros(len(accepted), dtype=bool)
    for run in range(1, len(grid.run_hours)):
        new, earlier = values[:, :, run], grid.moved(earlier, run - 1, run)
        overlap = np.isfinite(new + earlier)
        enough = overlap.sum(axis=-1) * grid.step_h >= _LEAST_OVERLAP_H
        shares = overlap * weights
        shares /= np.where(enough, shares.sum(axis=-1), np.nan)[..., None]
        differences = np.log(np.where(overlap, (new + floors) / (earlier + floors), 1))
        level, shape = np.vecdot(shares, differences), np.vecdot(shares, np.abs(differences))
        allowance = _LIMIT_GROWTH_PER_H * (grid.run_hours[run] - last_hour)
        departs = (np.abs(level) > _LEVEL_LIMIT + allowance) | (shape > _SHAPE_LIMIT + allowance)
        agrees = enough[0] & ~departs.any(axis=0)
        for site in np.flatnonzero(accepted[:, run] & ~agrees).tolist():
            departures = _departures(grid, references, accepted, site, run)
            if confirmed[site] and departs[:, site].any():
                worst = int(departs[:, site].argmax())
                later = differences[worst, site, overlap[worst, site] & _later_days(grid.steps_h)]
                reason = _unexplained_change(names[worst], level[worst, site], later, departures)
            else:
                reason = _contradicted(departures)
            if reason:
                rejected[site, run], accepted[site, run] = reason, False
        taken = accepted[:, run]
        ratios = np.log(np.where(overlap, new / earlier, 1))
        level_steps[..., run] = _level_step(ratios, shares, grid.steps_h) * (taken & agrees)
        earlier = np.where(taken[:, None] & np.isfinite(new), new, earlier)
        confirmed, last_hour = np.where(taken, agrees, confirmed), np.where(taken, grid.run_hours[run], last_hour)
    return Verdicts(rejected, dict(zip(names, level_steps, strict=True)))


def _level_step(ratios: Floats, shares: Floats, steps_h: Hours) -> Floats:
    """New weather changes a run at some hours and not at others. A new version of the model moves them all alike.

    So a change counts in units of what its scatter explains, and only as far as the later days show it too.
    """
    change = np.vecdot(shares, ratios)
    scatter = np.vecdot(shares, np.abs(ratios - change[..., None]))
    later = (shares > 0) & _later_days(steps_h)
    lasting = np.vecdot(later, ratios) / np.maximum(later.sum(axis=-1), 24 // (steps_h[1] - steps_h[0]))
    units = np.minimum(np.abs(change), 1.2 * np.sign(change) * lasting) / (0.018 + 0.3 * scatter)
    return np.nan_to_num(change * np.clip(units - 2.8, 0, 1))


def _later_days(steps_h: Hours) -> NDArray[np.bool_]:
    return (steps_h >= 24) & (steps_h <= 72)


def _spikes(grid: RunGrid) -> dict[tuple[int, int], str]:
    heights, apart = grid.tables["hs"], 3 // grid.step_h
    found = _far_from_both_sides(heights, apart, _SPIKE_LIMIT)
    # A run with steps of 6 h has been interpolated between them, which halves each jump.
    for site, run, step in _far_from_both_sides(heights, 2 * apart, _SIX_HOURLY_SPIKE_LIMIT):
        around = heights[site, run, step - 2 * apart : step + 2 * apart + 1 : apart]
        if np.allclose(around[1::2], (around[:-1:2] + around[2::2]) / 2, rtol=1e-9, atol=0):
            found.append([site, run, step])
    return {
        (site, run): f"hs jumps to {heights[site, run, step]:.2f} m at {grid.steps_h[step]} h, and back"
        for site, run, step in found
    }


def _far_from_both_sides(heights: Floats, apart: int, limit: float) -> list[list[int]]:
    """The site, run and step of each height that lies far above, or far below, both of those `apart` steps away."""
    padded, factor = heights + _FLOORS["hs"], np.exp(limit)
    before, middle, after = padded[..., : -2 * apart], padded[..., apart:-apart], padded[..., 2 * apart :]
    far = (middle > factor * np.maximum(before, after)) | (factor * middle < np.minimum(before, after))
    return [[site, run, step + apart] for site, run, step in np.argwhere(far).tolist()]


def _departures(
    grid: RunGrid, references: list[_Reference], accepted: NDArray[np.bool_], site: int, run: int
) -> list[tuple[str, float, float]]:
    """For each reference at hand: its name, how far the run lies from it beyond the usual, and how far it may."""
    first = np.searchsorted(grid.run_hours, grid.run_hours[run] - _USUAL_SPAN_H)
    departures = []
    for reference in references:
        if np.isfinite(ratio := reference.ratio(site, run)):
            past = np.array([reference.ratio(site, each) for each in range(first, run) if accepted[site, each]])
            past = past[np.isfinite(past)]
            usual = len(past) >= _LEAST_USUAL_RUNS
            departures.append((reference.name, ratio - (np.median(past) if usual else 0), reference.limits[not usual]))
    return departures


def _unexplained_change(name: str, level: float, later: Floats, departures: list[tuple[str, float, float]]) -> str:
    """A storm that the earlier runs missed is seen by the buoy or by another model too.

    Models can share a fault, though. So where the change lasts through the `later` days, as one of units would, the
    models that show it must outnumber the references that deny it.
    """
    showing = [each for each, departure, _ in departures if name == "hs" and abs(departure) < abs(level) / 3]
    lasts = abs(level) > _LEVEL_LIMIT and len(later) and np.mean(later) / level > 2 / 3
    denying = [each for each, departure, _ in departures if lasts and departure / level > 2 / 3]
    if _BUOY in showing or len(showing) > len(denying):
        return ""
    how = f"is {np.exp(level):.2f} times that" if abs(level) > _LEVEL_LIMIT else "takes another course than that"
    why = f"it is denied by {' and '.join(denying)}" if showing else "neither the buoy nor another model bears it out"
    return f"{name} {how} of the run before, and {why}"


def _contradicted(departures: list[tuple[str, float, float]]) -> str:
    if not departures or any(abs(departure) <= limit for _, departure, limit in departures):
        return ""
    return "hs is " + " and ".join(f"{np.exp(each):.2f} times what {name} suggests" for name, each, _ in departures)


def _other_model(grid: RunGrid, name: str, other: RunGrid) -> _Reference:
    def ratio(site: int, run: int) -> float:
        start = grid.run_hours[run]
        hours = start + np.arange(0, _MODEL_SPAN_H + 1, 3)
        recent = np.searchsorted(other.run_hours, [start - _MODEL_SPAN_H, start + 1])
        for each in reversed(range(*recent)):
            found = _log_ratio(_heights(grid, site, run, hours), _heights(other, site, each, hours))
            if np.isfinite(found) and (site, each) not in other.faults:
                return found
        return np.nan

    return _Reference(name, ratio, _MODEL_LIMITS)


def _buoy(grid: RunGrid, buoy: Callable[[int, Hours], Floats], delay_h: int) -> _Reference:
    def ratio(site: int, run: int) -> float:
        hours = grid.run_hours[run] + np.arange(delay_h + 1)
        return _log_ratio(_heights(grid, site, run, hours), buoy(site, hours))

    return _Reference(_BUOY, ratio, _BUOY_LIMITS)


def _heights(grid: RunGrid, site: int, run: int, hours: Hours) -> Floats:
    return np.interp(hours - grid.run_hours[run], grid.steps_h, grid.tables["hs"][site, run])


def _log_ratio(heights: Floats, others: Floats) -> float:
    ratios = np.log((heights + _FLOORS["hs"]) / (others + _FLOORS["hs"]))
    return float(np.nanmean(ratios)) if np.isfinite(ratios).any() else np.nan
