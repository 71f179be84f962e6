"""The two measures of error, each turned into a short vector problem.

For a given denominator N and delay, a model's signal and all its sensitivities are combinations
of the step responses of sⁱ/N and sⁱ/N². A criterion writes those signals and the source's in
coordinates whose sum of squares is the integral.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.lti.polynomials import roots
from sysid.lti.responses import power_responses
from sysid.lti.trains import unit_step
from sysid.reduction.basis import Basis, routh_basis
from sysid.reduction.source import Transient

_SAMPLES_PER_RADIAN = 2
_FEWEST_SAMPLES, _MOST_SAMPLES = 2000, 20_000


class Frame(NamedTuple):
    """Signals as coordinates: a row of `table` for each power of s, descending, over N or N²."""

    table: Array
    source: Array
    unreachable: float  # the energy of the source that has no coordinates

    def error(self, num: Array) -> float:
        """Return the squared error of the model with this numerator."""
        residual = num @ self.table - self.source
        return float(residual @ residual) + self.unreachable


class Criterion(Protocol):
    """An integral of the squared error."""

    def frame(self, den: Array, delay: float, squared: bool = False) -> Frame:
        """Return the coordinates for `den`, or for its square. Raise if it is unstable."""


class AllTime:
    """The exact integral over all time, of signals taken relative to their final values.

    The first coordinate is along a constant that lasts for the model's delay. The others are
    along the Routh basis, which starts where that delay ends.
    """

    def __init__(self, source: Transient) -> None:
        self.source = source

    def frame(self, den: Array, delay: float, squared: bool = False) -> Frame:
        source, basis = self.source, routh_basis(den)
        lateness = delay - source.delay
        state = source.state_after(max(lateness, 0.0))
        head, unreachable = self._head(delay, state)
        tail, missed = source.project(state, basis)
        if squared:
            second, missed = source.project(missed, basis)
            tail, basis = np.concatenate([tail, second]), basis.doubled()
        if lateness < 0:
            tail, lost = self._postponed(tail, basis, -lateness)
            unreachable += lost
        return Frame(
            _transients(basis, delay),
            np.concatenate([[head], tail]),
            max(unreachable + source.energy(missed), 0.0),
        )

    def _head(self, delay: float, state: Array) -> tuple[float, float]:
        """Split the source, during the model's delay, into a constant and the energy about it."""
        source = self.source
        if delay <= source.delay:
            return -source.gain * math.sqrt(delay), 0.0
        area = source.area(source.state - state) - source.gain * source.delay
        return area / math.sqrt(delay), 1 - source.energy(state) - area**2 / delay

    def _postponed(self, tail: Array, basis: Basis, gap: float) -> tuple[Array, float]:
        """Return the coordinates of a source that starts `gap` later, and the energy lost."""
        gain, shift = self.source.gain, linalg.expm(basis.a * gap)
        moved = shift @ tail - gain * np.linalg.solve(basis.a, shift @ basis.b - basis.b)
        return moved, float(gain**2 * gap + tail @ tail - moved @ moved)


def _transients(basis: Basis, delay: float) -> Array:
    """The transient of sⁱ/N is the impulse response of sⁱ⁻¹/N; that of 1/N, of (1/N − 1/N₀)/s."""
    den = basis.den
    table = np.zeros((len(den), len(den)))
    table[:-1, 1:] = np.linalg.inv(basis.numerators)
    table[-1] = -den[:-1] @ table[:-1] / den[-1]
    table[-1, 0] = -math.sqrt(delay) / den[-1]
    return table


class UpToHorizon:
    """The trapezoidal integral, up to a horizon, of step responses that python-control samples."""

    def __init__(self, source: Transient, horizon: float) -> None:
        import control

        wanted = _SAMPLES_PER_RADIAN * horizon * source.rates[1]
        count = int(np.clip(wanted, _FEWEST_SAMPLES, _MOST_SAMPLES))
        after = np.linspace(0, horizon - source.delay, count)
        before = np.linspace(0, source.delay, _FEWEST_SAMPLES if source.delay else 0)
        response = control.step_response(source.system.to_control(), after, squeeze=True).outputs
        t = np.concatenate([before, source.delay + after])
        spans = np.diff(t, prepend=t[0], append=t[-1])
        self.horizon, self.t = horizon, t / horizon
        self.weights = np.sqrt((spans[1:] + spans[:-1]) / 2)
        self.samples = self.weights * np.concatenate([0 * before, response])

    def frame(self, den: Array, delay: float, squared: bool = False) -> Frame:
        routh_basis(den)  # an unstable model can fit well up to the horizon, and is no answer
        order, copies = len(den) - 1, 1 + squared
        poles = [pole * self.horizon for pole in roots(den)]
        step = unit_step(delay / self.horizon)
        responses = power_responses(poles, [step], self.t, squared=squared)[copies * order :: -1]
        units = self.horizon ** np.arange(len(responses)) / den[0] ** copies
        return Frame(responses * units[:, None] * self.weights, self.samples, 0.0)
