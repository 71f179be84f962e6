"""The points of all sweeps as one set, on which structures are searched and compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.identification.problem.sweep import Sweep
from sysid.solvers.robust import robust_scale

_MOST = 1000  # of one sweep: more only slow the search, and the last descent has them all
_GRID = 400  # for the phase that belongs to the magnitude
#: The most that a delay is sought to turn the phase at the top of the band: about 50 turns.
_MOST_LAG = 300.0
_SPIKE = 6.0  # robust deviations from its neighbours
_LEAST_FOR_SPIKES = 20  # points: among fewer, one that stands apart may be all that shows a feature


@dataclass(frozen=True, eq=False)
class Points:
    """A response at `s`, one sweep after another."""

    s: Array
    response: Array
    precision: Array  # its median is 1
    trust: Array
    has_phase: Array

    @classmethod
    def of(cls, sweeps: Sequence[Sweep], trusts: Sequence[Array]) -> Self:
        parts = []
        for e, trust in zip(sweeps, trusts, strict=True):
            arrays = e.s, e.response, e.precision, trust, np.full(len(e.s), e.has_phase)
            parts.append([x[_thinned(len(x))] for x in arrays])
        s, response, precision, trust, has_phase = map(np.concatenate, zip(*parts, strict=True))
        return cls(s, response, precision / np.median(precision), trust / trust.max(), has_phase)

    @cached_property
    def low(self) -> float:
        return float(self.s.imag.min())

    @cached_property
    def high(self) -> float:
        return float(self.s.imag.max())

    @cached_property
    def count(self) -> int:
        """How many real numbers were measured."""
        return len(self.s) + int(self.has_phase.sum())

    @cached_property
    def weights(self) -> Array:
        """What multiplies complex errors once they are viewed as pairs of real numbers."""
        return np.column_stack([self.precision, self.precision * self.has_phase]).ravel()

    @cached_property
    def completed(self) -> Array:
        """The response, with the least phase that its magnitude allows where none was measured."""
        if self.has_phase.all():
            return self.response
        return np.where(self.has_phase, self.response, abs(self.response) * self._least_phasor)

    @cached_property
    def excess_delay(self) -> float:
        """The delay that best explains the phase beyond the least, near the top of the band.

        It is found by a scan, since a phase that turns fast cannot be unwrapped.
        """
        measured = np.flatnonzero(self.has_phase)
        measured = measured[np.argsort(self.s.imag[measured])]
        omega = self.s.imag[measured]
        if len(np.unique(omega)) < 3:
            return 0.0
        top = measured[min(omega.searchsorted(omega[-1] / 5), max(len(omega) - 5, 0)) :]
        top = top[np.unique(np.geomspace(1, len(top), 100).round().astype(int)) - 1]
        excess = (self.response / abs(self.response) / self._least_phasor * self.trust)[top]
        delays = np.arange(0, self.longest_delay, 0.4 / omega[-1])
        agreement = abs(np.exp(np.outer(delays, self.s[top])) @ excess)
        return float(delays[agreement.argmax()])

    @cached_property
    def longest_delay(self) -> float:
        """Beyond it, neighbouring points are over half a turn apart in most of the top decade."""
        omega = np.unique(self.s.imag)
        gaps = np.diff(omega[min(omega.searchsorted(self.high / 10), len(omega) - 2) :])
        return min(math.pi / float(np.median(gaps)), _MOST_LAG / self.high)

    @cached_property
    def spikes(self) -> Array:
        """Mark the points that stand apart from two neighbours which agree with each other.

        The peak of a resonance is not among them, since the phase turns across it.
        """
        steps = self.response[1:] / self.response[:-1]
        steps = steps * np.exp(self.excess_delay * np.diff(self.s) * self.has_phase[1:])
        sizes, across = abs(np.log(steps)), abs(np.log(steps[1:] * steps[:-1]))
        apart = np.minimum(sizes[1:], sizes[:-1])
        weighted = apart * self.precision[1:-1]
        noise = max(
            robust_scale(abs(np.diff(np.log(steps))) * self.precision[1:-1]) / 2, POLICY.floor
        )
        return np.pad(
            (apart > np.maximum(3 * across, POLICY.misfit)) & (weighted > _SPIKE * noise), 1
        )

    def without_spikes(self) -> Self:
        """Return the points with next to no weight on those."""
        if len(self.s) < _LEAST_FOR_SPIKES or not self.spikes.any():
            return self
        share = np.where(self.spikes, 1e-3, 1.0)
        return replace(self, precision=self.precision * share, trust=self.trust * share)

    @cached_property
    def _least_phasor(self) -> Array:
        """Apply Bode's gain-phase relation. The magnitude keeps its slopes beyond the band."""
        order, u = np.argsort(self.s.imag), np.log(self.s.imag)
        grid, step = np.linspace(u.min(), u.max(), _GRID + 1, retstep=True)
        slopes = np.diff(np.interp(grid, u[order], np.log(abs(self.response[order])))) / step
        # Each cell's share of ∫ ln coth(|u|/2) du / π, whose whole is π/2.
        reach = np.arange(_GRID) + 0.5
        kernel = -np.log(np.tanh(reach * step / 2)) * step / np.pi
        kernel[0] += step * (1 - math.log(2)) / np.pi  # the logarithm's mean exceeds its middle
        inside = np.convolve(slopes, np.append(kernel[::-1], kernel))[_GRID - 1 : 2 * _GRID]
        beyond = np.pi / 4 - np.append(0, kernel.cumsum())
        ends = slopes[: _GRID // 25].mean(), slopes[-_GRID // 25 :].mean()
        return np.exp(1j * np.interp(u, grid, inside + ends[0] * beyond + ends[1] * beyond[::-1]))


def _thinned(count: int) -> Array:
    """An evenly spaced sweep has its low decades in its first few points, so those all stay."""
    if count <= _MOST:
        return np.arange(count)
    places = np.linspace(1, count, _MOST * 4 // 5), np.geomspace(1, count, _MOST // 5)
    return np.unique(np.concatenate(places).round().astype(int)) - 1
