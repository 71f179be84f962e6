"""A quick look at an experiment: how well given dynamics explain it, at every delay at once.

On an even grid, the response to the input is a convolution, and its inner product with the output
at each delay is a cross-correlation. Both are FFTs, so hundreds of shapes cost milliseconds.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from sysid.arrays import Array
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.experiment import Experiment, Input
from sysid.lti.responses import power_responses
from sysid.lti.trains import Train, unit_step


class Grid:
    """Part of an experiment on `count` grid points, the output `shift` later than the input."""

    def __init__(
        self, experiment: Experiment, start: float, width: float, count: int, shift: float
    ) -> None:
        self.width, self.count, self.shift = width, count, shift
        self.times = start + shift + width * np.arange(count)  # of the output
        self.length = 2 ** max(math.ceil(math.log2(count)), 5)  # shapes are tabulated this long
        self.changes = sum(
            (_changes(train, start, width, count) for train in _recent(experiment)), np.zeros(count)
        )
        self.y = _averaged(experiment, start + shift, width, count)

    def whitened(self, modelled: Array) -> "Grid":
        """Return the grid behind the filter that whitens what a model leaves of its output."""
        polynomial, grid = fit_ar(self.y - modelled).polynomial, object.__new__(Grid)
        vars(grid).update({name: x for name, x in vars(self).items() if name[0] != "_"})
        grid.changes, grid.y = (
            np.convolve(signal, polynomial)[: self.count]
            for signal in (self.changes, self.y - self.y[0])
        )
        return grid

    def responses(self, spectra: Array) -> Array:
        """Return the responses to the input, given the spectra of step responses."""
        return fft.irfft(spectra * self._input_spectrum.astype(spectra.dtype), 2 * self.length)[
            ..., : self.count
        ]

    def spectra(self, poles: Sequence[complex], powers: Sequence[int]) -> Array:
        """Tabulate the step responses of sⁱ/N, as a family with one member."""
        return step_spectra([pole * self.width for pole in poles], powers, self.length)[None]

    def scan(self, spectra: Array, longest: float, state: bool = False) -> Array:
        """Return the share of the output that each shape explains, at each delay up to `longest`.

        `spectra` is indexed by shape, regressor and frequency. Every regressor has a free gain.
        A constant is free as well, and with a free initial `state` some decaying transients.
        """
        count, size = self.count, 2 * self.length
        delays = int(np.clip((longest - self.shift) / self.width + 1.5, 1, max(count - 2, 1)))
        responses = self.responses(spectra)

        targets = self._transient_targets if state else self._targets
        mirrored = spectra.conj()
        moments, *shared = (
            fft.irfft(mirrored * t, size)[..., :delays] for t in targets.astype(spectra.dtype)
        )
        gram, sums = (running[..., ::-1][..., :delays] for running in _running_sums(responses))
        floors = (
            np.finfo(gram.dtype).eps ** 0.7 * np.einsum("sii->si", gram[..., 0])[..., None] + 1e-30
        )
        for part in (sums / math.sqrt(count), *shared):
            gram = gram - part[:, :, None] * part[:, None]
        explained = np.zeros((len(spectra), delays), gram.dtype)
        for floor in floors.transpose(1, 0, 2):  # Gaussian elimination, at every delay at once
            pivot = np.maximum(gram[:, 0, 0], 0) + floor
            explained += moments[:, 0] ** 2 / pivot
            ratios = gram[:, 1:, 0] / pivot[:, None]
            moments = moments[:, 1:] - ratios * moments[:, :1]
            gram = gram[:, 1:, 1:] - ratios[:, :, None] * gram[:, :1, 1:]
        return explained

    @cached_property
    def _input_spectrum(self) -> Array:
        return fft.rfft(self.changes, 2 * self.length)

    @cached_property
    def _targets(self) -> Array:
        return self._correlated(np.ones((1, self.count)))

    @cached_property
    def _transient_targets(self) -> Array:
        rates = np.array([0, 2, 4, 8, 16, 32, 64, 128][: self.count // 12 + 1])
        return self._correlated(np.exp(-np.outer(rates, np.linspace(0, 1, self.count))))

    def _correlated(self, free: Array) -> Array:
        """Correlate the input with what the `free` signals leave of the output, and with them."""
        free = np.linalg.qr(free.T)[0].T
        rest = self.y - free @ self.y @ free
        signals = np.vstack([rest / (np.linalg.norm(rest) or 1.0), free[1:]])
        size = 2 * self.length
        lagged = fft.irfft(fft.rfft(signals, size) * self._input_spectrum.conj(), size)
        return fft.rfft(lagged[:, : self.count], size)


def _running_sums(responses: Array) -> tuple[Array, Array]:
    """Return those of each shape's products of two regressors, and those of the regressors."""
    if responses.shape[1] > 1:
        return (responses[:, :, None] * responses[:, None]).cumsum(-1), responses.cumsum(-1)
    # A running sum waits for each addition, so a complex one makes two in the time of one.
    both = np.empty(responses.shape, np.result_type(responses, np.complex64))
    both.real, both.imag = responses * responses, responses
    both.cumsum(-1, out=both)
    return both.real[:, None], both.imag


def step_spectra(poles: Sequence[complex], powers: Sequence[int], length: int) -> Array:
    """Return the padded spectra of the step responses of sⁱ/N. `poles` are per grid step."""
    scaled = [pole * length for pole in poles]
    steps = power_responses(scaled, [unit_step(0.0)], np.arange(length) / length)[list(powers)]
    return fft.rfft(steps, 2 * length)


def peaks(explained: Array, count: int) -> Array:
    """Index the highest local maxima of one shape's scan."""
    padded = np.concatenate([[-1.0], explained, [-1.0]])
    tops = np.flatnonzero((explained > padded[:-2]) & (explained >= padded[2:]))
    return tops[np.argsort(-explained[tops], kind="stable")[:count]]


def onto_grid(train: Train, start: float, width: float, count: int) -> Array:
    """Share each impulse between its two nearest grid points; earlier ones go to the first."""
    reach = train.times.searchsorted(start + width * count)
    places = np.maximum((train.times[:reach] - start) / width, 0)
    below = places.astype(np.intp)
    later = train.weights[:reach] * (places - below)
    shares = np.bincount(below, train.weights[:reach] - later, count + 2)
    return shares[:count] + np.bincount(below + 1, later, count + 2)[:count]


def _recent(experiment: Experiment) -> list[Train]:
    """Return the input without its history, which leaves no more than a transient."""
    if experiment.input_start == 0:
        return experiment.trains
    t, u, hold = experiment.input
    first = max(int(t.searchsorted(min(experiment.first_move, 0.0))) - 1, 0)
    return Input(t[first:], u[first:] - u[first], hold).trains()


def _changes(train: Train, start: float, width: float, count: int) -> Array:
    changes = onto_grid(train, start, width, count)
    return changes if train.integrations == 1 else (changes.cumsum() - changes / 2) * width


def _averaged(experiment: Experiment, start: float, width: float, count: int) -> Array:
    """Average the samples around each grid point, and bridge the gaps."""
    first, last = experiment.t.searchsorted([start - width / 2, start + width * (count - 0.5)])
    inside = slice(max(min(first, last - 1), 0), max(last, 1))
    places = (experiment.t[inside] - start) / width
    bins = np.maximum(places + 0.5, 0).astype(np.intp)
    counts = np.bincount(bins)
    centres, means = (
        np.bincount(bins, x)[counts > 0] / counts[counts > 0]
        for x in (places, experiment.y[inside])
    )
    return np.interp(np.arange(count), centres, means)
