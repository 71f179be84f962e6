"""Time responses from Laplace transforms, so that a dead time stays exact.

Along the line s = σ + jω, Bromwich's integral is the Fourier transform of y(t)·exp(−σt), and one
FFT gives y over a window of time. σ is large enough that what wraps round from later times is lost.
A loop may have time scales that are decades apart, so each window is four times as long as the one
before, and supplies only the times that are new. For a sampled loop the same sum inverts the
z-transform, exactly so in the window that has a point for each sample.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.tuning.controller import Controller, Operators
from sysid.tuning.plants import FullPlant, as_seen, least_damping

_DECAY = math.log(1e8)  # over one period. Rounding grows by its square root in the half that we use
_TAPER = 16.0  # the spectrum is faded to exp(−16) at the highest frequency, lest its end ring
_GROWTH = 4
_MOST_WINDOWS = 24
_POINTS_PER_DAMPING = 50  # a resonance rings for 1/ξ radians, and each needs several points
_CONVERGED = 1e-5  # of the IAE


class Window(NamedTuple):
    """One stretch of time, and all about its frequencies that no controller changes."""

    t: Array
    new: slice  # the points of the transform that `t` belongs to
    operators: Operators
    rational: Array
    delayed: Array
    step: Array  # the transform of a unit step
    smooth: Array  # a taper that rounds a jump off without overshoot
    sharp: Array  # one that leaves more of an oscillation
    growth: Array  # undoes exp(−σt)

    def invert(self, transforms: Array) -> Array:
        return np.fft.irfft(transforms)[..., self.new] * self.growth

    def holds(self, transform: Array) -> bool:
        """Whether a response that grows has been damped away by the end of the period."""
        damped = abs(np.fft.irfft(transform))
        return bool(damped[len(damped) * 7 // 8 : -16].max() < 1e-3 * damped.max())


class Inversion:
    """The windows for loops around one plant. Time counts from the end of its dead time.

    The first window is about `shortest` long. `fineness` multiplies the number of points.
    """

    def __init__(self, plant: FullPlant, dt: float | None, shortest: float, fineness: int) -> None:
        self.plant, self.dt = as_seen(plant, dt), dt
        wanted = np.clip(_POINTS_PER_DAMPING / max(least_damping(self.plant), 1e-9), 1024, 8192)
        self.points = fineness * 2 ** math.ceil(math.log2(wanted))
        self.spacing = 2 * shortest / self.points
        if dt:
            self.spacing = dt * max(math.floor(self.spacing / dt), 1)
        self._windows: list[Window] = []

    def __iter__(self) -> Iterator[Window]:
        for index in range(_MOST_WINDOWS):
            if index == len(self._windows):
                self._windows.append(self._window(index))
            yield self._windows[index]

    def _window(self, index: int) -> Window:
        spacing, half = self.spacing * _GROWTH**index, self.points // 2
        s = (_DECAY + 2j * np.pi * np.arange(half + 1)) / (self.points * spacing)
        is_exact = spacing == self.dt
        # The taper blurs the first few points with the rest before the step.
        first = half // _GROWTH if index else 0 if is_exact else 10
        t = spacing * np.arange(first, half)
        reach = s * spacing / (1j * np.pi) * (not is_exact)
        rational = self.plant.rational_response(s)
        return Window(
            t=t,
            new=slice(first, half),
            operators=Operators.at(s, self.dt),
            rational=rational,
            delayed=rational * np.exp(-s * self.plant.delay),
            step=-self.dt / np.expm1(-s * self.dt) if self.dt else 1 / s,
            smooth=np.exp(-_TAPER * reach**2),
            sharp=np.exp(-_TAPER * reach**8),
            growth=np.exp(s[0].real * t) / spacing,
        )

    def load_iae(self, controller: Controller) -> float:
        """Return ∫|y| after a unit load step, for a stable loop with integral action.

        That is the total variation of ∫y, which is smoother than y and ends at ti/kp.
        """
        final, reached, total = controller.ti / controller.kp, 0.0, 0.0
        for window in self:
            loop = controller.response(window.operators) * window.delayed
            area = window.invert(window.rational / (1 + loop) * window.step**2 * window.sharp)
            total += abs(area[0] - reached) + abs(area[1:] - area[:-1]).sum()
            reached = area[-1]
            if abs(area[len(area) // 2 :] - final).max() < _CONVERGED * total:
                break
        return float(total + abs(final - reached))
