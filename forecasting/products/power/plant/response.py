"""A plant's response to the sea: the square root of its share of capacity, as a surface over log Hs and log Te.

On that scale the scatter is nearly even. The surface goes below zero in seas that are too calm to give anything.
It is a Gaussian process (Rasmussen and Williams 2006, section 2.1) about the matrix, on a grid of knots.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from forecasting.distribution import Floats
from forecasting.products.power.farm import Farm

_LOG_HS, _LOG_TE = np.log(0.2) + np.log(1.27) * np.arange(19), np.log(2.5) + np.log(1.33) * np.arange(9)
# A stored surface has this many steps between two knots, to follow the matrix.
_FINER = 4
_FINE_HS, _FINE_TE = (np.linspace(knots[0], knots[-1], _FINER * (len(knots) - 1) + 1) for knots in (_LOG_HS, _LOG_TE))
# How far a plant may lie from the start: in proportion to it, and smoothly over log Hs and log Te.
_LEVEL_SD, _SHAPE_SD, _UNKNOWN_SHAPE_SD, _HS_RANGE, _TE_RANGE = 0.25, 0.12, 0.2, 0.8, 0.8
# How far it may give up the matrix's corners for a plain rise with Hs, where 1 is wholly.
_SWAP_SD = 0.5
# Scatter lasts, so this many hours tell as much as one independent reading.
_HOURS_A_READING = 12


def smoothed(values: Floats, time_h: float) -> Floats:
    """Exponentially, along the last axis. A buoy's hours are noisy, and a plant inshore of it lags."""
    if not time_h:
        return values
    # Imported here, as it takes longer than the rest of SciPy, and only a metered farm needs it.
    from scipy.signal import lfilter

    keep = np.exp(-1 / time_h)
    return np.asarray(lfilter([1 - keep], [1, -keep], values, axis=-1, zi=keep * values[..., :1])[0])


def look_up(surfaces: Floats, log_hs: Floats, log_te: Floats) -> Floats:
    """Bilinear, in each of the surfaces on the first axis. In single precision, which halves a forecast's time."""
    corners = _corners(log_hs.astype(np.float32), log_te.astype(np.float32), _FINE_HS, _FINE_TE)
    tables = surfaces.astype(np.float32)
    return np.array([sum(share * table.take(place) for place, share in corners) for table in tables])


@dataclass(frozen=True)
class ResponsePrior:
    """What is believed of a farm before its meter is read."""

    farm: Farm

    @cached_property
    def start(self) -> Floats:
        """The matrix, carried on past the cut-out. With none, a rise with Hs that says little else."""
        hs, te = np.exp(np.meshgrid(_FINE_HS, _FINE_TE, indexing="ij"))
        if not self.farm.device.has_matrix:
            return _plain_rise(hs)
        mw = self.farm.devices_mw(np.minimum(hs, self.farm.stops_above_m), te)
        return np.asarray(np.sqrt(np.minimum(mw / self.farm.capacity_mw, 1)))

    @cached_property
    def _precision(self) -> Floats:
        """Of the level, the swap, then the knots."""

        def matern(knots: Floats, span: float) -> Floats:
            distance = np.sqrt(3) * np.abs(knots[:, None] - knots) / span
            return np.asarray(np.linalg.inv((1 + distance) * np.exp(-distance)))

        shape_sd = _SHAPE_SD if self.farm.device.has_matrix else _UNKNOWN_SHAPE_SD
        knots = np.kron(matern(_LOG_HS, _HS_RANGE), matern(_LOG_TE, _TE_RANGE)) / shape_sd**2
        return np.asarray(sparse.block_diag([[[_LEVEL_SD**-2]], [[_SWAP_SD**-2]], knots]).toarray())

    def design(self, log_hs: Floats, log_te: Floats) -> tuple[Floats, sparse.csr_array]:
        """For some sea states: the start, and the columns that the departure from it is linear in."""
        [start] = look_up(self.start[None], log_hs, log_te)
        whole = (np.full(len(start), -2), start), (np.full(len(start), -1), _plain_rise(np.exp(log_hs)) - start)
        entries = *whole, *_corners(log_hs, log_te, _LOG_HS, _LOG_TE)
        places, shares = (np.stack(each, axis=1).ravel() for each in zip(*entries, strict=True))
        rows = shares, places + len(whole), len(entries) * np.arange(len(start) + 1)
        return start, sparse.csr_array(rows, shape=(len(start), len(self._precision)))

    def posterior(self, columns: sparse.csr_array, departures: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The mean and precision of the coefficients. `weights` are over each hour's variance."""
        weighted = columns.T.multiply(weights / _HOURS_A_READING).tocsr()
        precision = (weighted @ columns).toarray() + self._precision
        return np.linalg.solve(precision, weighted @ departures), precision

    def surfaces(self, mean: Floats, precision: Floats) -> Floats:
        """The response and its standard deviation, for `look_up`."""
        start, columns = self.design(*(each.ravel() for each in np.meshgrid(_FINE_HS, _FINE_TE, indexing="ij")))
        variance = columns.multiply(columns @ np.linalg.inv(precision)).sum(axis=1)
        return np.stack([start + columns @ mean, np.sqrt(variance)]).reshape(2, *self.start.shape)


def _plain_rise(hs: Floats) -> Floats:
    return np.asarray(0.7 * np.tanh(hs / 3))


def _corners(log_hs: Floats, log_te: Floats, rows: Floats, columns: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
    """The four grid points around each sea state, as flat places with their shares."""

    def cell(values: Floats, axis: Floats) -> tuple[Floats, Floats]:
        place = np.clip((values - float(axis[0])) / float(axis[1] - axis[0]), 0, len(axis) - 1.001)
        low = np.floor(place)
        return low, place - low

    (row, down), (column, across) = cell(log_hs, rows), cell(log_te, columns)
    first, both = (row * len(columns) + column).astype(np.intp), down * across
    return [
        (first, 1 - down - across + both),
        (first + 1, across - both),
        (first + len(columns), down - both),
        (first + len(columns) + 1, both),
    ]
