"""The records on an even grid, with the products of all their signals at a few dozen lags.

So few lags show little of a slow plant, so there is such a view at each of a few sample rates.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import chdtri

from sysid.arrays import Array
from sysid.identification.problem.experiment import Input
from sysid.identification.state_space.dataset import Dataset, Take

_LAGS = 20
_ROWS_PER_UNKNOWN = 3
_COARSER, _MOST_VIEWS = 4, 4
_LEAST_POINTS = 100  # of a coarser view
_LONGEST_GAP = 5  # steps, up to which a gap is bridged
_BLOCK = 4096  # rows
_FALSE_ALARM = 1e-3  # the chance of one in a test


class Lagged:
    """The inputs, each moved by its dead time, and then the outputs, as means over each `step`."""

    def __init__(self, data: Dataset, step: float, delays: Array) -> None:
        self.step, self.delays, self.answers = step, delays, data.answers
        self.inputs, self.outputs = len(delays), len(data.units.outputs)
        grids = [_on_grid(take, data.interval, step, delays) for take in data.takes]
        count, self.grids = self.inputs + self.outputs, [grid for grid in grids if len(grid) > 1]
        affordable = sum(map(len, grids)) // (_ROWS_PER_UNKNOWN * count + len(grids))
        self.lags = min(max(affordable, 1), _LAGS)
        self.gram, self.rows = _products(self.grids, self.lags)

    def regressed(self, wanted: Array, known: Array) -> Array:
        """Return the coefficients of some lagged signals on others, a column for each."""
        own = self.gram[np.ix_(known, known)]
        own.flat[:: len(own) + 1] += 1e-10 * own.diagonal().max(initial=0.0) + 1e-200
        return np.linalg.solve(own, self.gram[np.ix_(known, wanted)])

    def first_effects(self) -> Array:
        """Return the first lag at which each input's innovations correlate with the outputs'.

        That is Haugh's test. The lag is infinite if there is none.
        """
        inputs, longest = self.inputs, max(max(map(len, self.grids)) // 4, 1)
        products, energy = (
            np.zeros((longest, self.outputs, inputs)),
            np.zeros(inputs + self.outputs),
        )
        for white in self._innovations():
            size = fft.next_fast_len(len(white) + longest)
            spectra = fft.rfft(white, size, axis=0)
            crossed = spectra[:, inputs:, None] * spectra[:, None, :inputs].conj()
            products += fft.irfft(crossed, size, axis=0)[:longest]
            energy += (white**2).sum(axis=0)
        shares = products**2 / (np.outer(energy[inputs:], energy[:inputs]) + 1e-300)
        shows = self.rows * shares.sum(axis=1) > chdtri(self.outputs, _FALSE_ALARM / longest)
        return np.where(shows.any(axis=0), shows.argmax(axis=0), math.inf)

    @property
    def answering(self) -> Array:
        """Mark the inputs that the outputs' past helps to predict, if only a little (Granger).

        An input that is mostly held remembers more than these lags, so it tells nothing.
        """
        inputs, count = np.arange(self.inputs), self.inputs + self.outputs
        past = np.arange(count, len(self.gram))
        alone, helped = (
            self.gram.diagonal()[inputs] * (1 + 1e-6)
            - (self.gram[np.ix_(known, inputs)] * self.regressed(inputs, known)).sum(axis=0)
            for known in (past[past % count < self.inputs], past)
        )
        statistic = (self.rows - len(past)) * (alone - helped) / (helped + 1e-300)
        is_busy = (
            np.mean(
                [(np.diff(grid[:, inputs], axis=0) != 0).mean(axis=0) for grid in self.grids],
                axis=0,
            )
            > 0.5
        )
        return is_busy & (statistic > chdtri(self.outputs * self.lags, _FALSE_ALARM / self.inputs))

    def _innovations(self) -> list[Array]:
        """Return what the inputs' past leaves of them, and the outputs' past of those."""
        inputs, count = self.inputs, self.inputs + self.outputs
        places = np.arange(len(self.gram))
        is_past, is_output = places >= count, places % count >= inputs
        filters = np.eye(len(places), count)
        for wanted, known in (
            (places[inputs:count], places[is_past & is_output]),
            (np.flatnonzero(~self.answers), places[is_past & ~is_output]),
            (np.flatnonzero(self.answers), places[inputs:]),
        ):
            filters[np.ix_(known, wanted)] = -self.regressed(wanted, known)
        taps, found = filters.reshape(-1, count, count), []
        for grid in (grid for grid in self.grids if len(grid) > self.lags):
            white = np.zeros((len(grid) - self.lags, count))
            for lag, tap in enumerate(taps):
                white += grid[self.lags - lag : len(grid) - lag] @ tap
            white = white[~np.isnan(white).any(axis=1)]
            found += [white - white.mean(axis=0)] if len(white) else []
        return found


def steps(data: Dataset) -> list[float]:
    """Return the sample intervals of the views, the finest first."""
    coarsest = max(take.t[-1] for take in data.takes) / data.interval / _LEAST_POINTS
    count = math.floor(math.log(max(coarsest, 1.0), _COARSER)) + 1
    strides = np.geomspace(1, _COARSER ** (count - 1), min(count, _MOST_VIEWS)).round()
    return (data.interval * strides).tolist()


def onsets(views: Sequence[Lagged]) -> Array:
    """Return the time by which each input has shown in the outputs, in any view."""
    finest = views[0].step
    return np.min([(view.first_effects() + 1) * view.step - finest for view in views], axis=0)


def _on_grid(take: Take, interval: float, step: float, delays: Array) -> Array:
    """Return a column for each signal. A long gap is NaN."""
    stride = round(step / interval)
    t = interval * np.arange((round(take.t[-1] / interval) + 1) // stride * stride)
    columns = [_input_at(u, t - x, interval) for u, x in zip(take.inputs, delays, strict=True)]
    for e in take.outputs:
        gaps = np.diff(e.t, prepend=0.0, append=take.t[-1])
        is_long = gaps > _LONGEST_GAP * max(step, float(np.median(gaps)))
        columns.append(np.where(is_long[e.t.searchsorted(t)], np.nan, np.interp(t, e.t, e.y)))
    return np.array(columns).reshape(len(columns), len(t) // stride, stride).mean(axis=2).T


def _input_at(driving: Input, t: Array, interval: float) -> Array:
    if driving.hold == "linear":
        return np.interp(t, driving.t, driving.u)
    return driving.u[(driving.t.searchsorted(t + 0.4 * interval) - 1).clip(0)]


def _products(grids: Sequence[Array], lags: int) -> tuple[Array, int]:
    """Return the products at lags 0 to `lags`, about each record's means, and their count."""
    width = grids[0].shape[1] * (lags + 1)
    gram, total = np.zeros((width, width)), 0
    for grid in (grid for grid in grids if len(grid) > lags):
        windows = sliding_window_view(grid, lags + 1, axis=0)[..., ::-1].swapaxes(1, 2)
        sums, count = np.zeros(width), 0
        for first in range(0, len(windows), _BLOCK):
            rows = windows[first : first + _BLOCK].reshape(-1, width)
            rows = rows[~np.isnan(rows).any(axis=1)]
            gram += rows.T @ rows
            sums, count = sums + rows.sum(axis=0), count + len(rows)
        gram -= np.outer(sums, sums) / max(count, 1)
        total += count
    return gram, total
