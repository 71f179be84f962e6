"""Stability, margins and peak sensitivity, with the exact delay.

The loop is L(jω) = R(jω)·exp(−jωθ). Only the rational part R needs a grid that follows it; the
delay adds a known phase, however often that winds between two points. A sampled loop is exact too:
R is then a function of exp(jω·dt), θ is the whole samples of delay, and ω ends at π/dt.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import roots
from sysid.tuning.controller import Controller, Operators
from sysid.tuning.plants import FullPlant, as_seen, feedthrough, integrators, unstable_poles

_POINTS_PER_DECADE = 40
_REACH = 1e3  # beyond the outermost corner, where R follows its asymptote
_SMOOTH = 0.15  # the largest change in log R between neighbours
_FAINT = 1e-9  # a loop gain that no margin depends on, and that may be mere rounding
_RESONANCE = np.array([0.0, 0.3, -0.3, 1, -1, 3, -3, 10, -10])  # offsets, in half-widths
_ZOOM = np.linspace(0, 1, 41)


class Margins(NamedTuple):
    """How far a loop is from instability. An unstable one has an infinite `ms`."""

    gain_margin: float
    phase_margin: float
    ms: float


@np.errstate(all="ignore")
def margins(controller: Controller, plant: FullPlant) -> Margins:
    """Analyse the loop that `controller` closes around `plant`."""
    curve = _Nyquist(controller, plant)
    crossovers, phases = curve.gain_crossovers()
    reversals, gains = curve.phase_crossovers()
    angles = np.degrees(abs(phases % (2 * np.pi) - np.pi))  # away from the negative axis
    if not curve.is_stable(phases):
        excess = gains[gains >= 1].max() if (gains >= 1).any() else math.inf
        return Margins(float(1 / excess), -float(angles.min(initial=180.0)), math.inf)
    return Margins(
        float(1 / gains[gains < 1].max(initial=0.0)),
        float(angles.min(initial=math.inf)),
        curve.peak_sensitivity(np.concatenate([crossovers, reversals])),
    )


@np.errstate(all="ignore")
def lower_gain_margin(controller: Controller, plant: FullPlant) -> float:
    """Return the factor, below 1, to which a stable loop's gain may fall; 0 if there is no end."""
    _, gains = _Nyquist(controller, plant).phase_crossovers()
    return float(1 / gains[gains > 1].min(initial=math.inf))


@np.errstate(all="ignore")
def crossover_frequencies(controller: Controller, plant: FullPlant) -> Array:
    """Return the frequencies at which the loop's gain is 1."""
    return _Nyquist(controller, plant).gain_crossovers()[0]


@np.errstate(all="ignore")
def loop_response(controller: Controller, plant: FullPlant, omega: Array) -> tuple[Array, Array]:
    """Return the loop's gain and continuous phase. A sampled loop's ω must not pass π/dt."""
    curve = _Nyquist(controller, plant)
    cells = curve.omega.searchsorted(omega).clip(max=len(curve.omega) - 1)
    return abs(curve.rational(omega)), curve.phase(omega, cells)


class _Nyquist:
    """The loop's gain and continuous phase, on a grid that resolves its rational part."""

    def __init__(self, controller: Controller, plant: FullPlant) -> None:
        self.controller, self.plant = controller, as_seen(plant, controller.dt)
        self.delay = self.plant.delay
        num, den = controller.polynomials
        self.integrators = integrators(plant) + int(den[-1] == 0)
        self.unstable_poles = unstable_poles(plant)
        self.omega = self._first_grid(np.array([*self.plant.poles, *roots(num), *roots(den)]))
        self.values = self.rational(self.omega)
        for _ in range(12):
            rough = abs(np.log(self.values[1:] / self.values[:-1])) > _SMOOTH
            at = np.flatnonzero(rough & (abs(self.values[1:]) > _FAINT)).repeat(3)
            if not at.size:
                break
            extra = self.omega[at] + np.diff(self.omega)[at] * np.resize([0.25, 0.5, 0.75], at.size)
            self.omega = np.insert(self.omega, at + 1, extra)
            self.values = np.insert(self.values, at + 1, self.rational(extra))
        self.angles = np.unwrap(np.angle(self.values))
        # Where the curve ends: at half the sampling rate, or at infinite frequency.
        if controller.dt:
            self.end = (self.values[-1] * np.exp(-1j * self.omega[-1] * self.delay)).real
        else:
            self.end = math.copysign(controller.noise_gain, controller.kp) * feedthrough(plant)
            self.end = -abs(self.end) if self.delay else self.end  # a delay turns it for ever

    def rational(self, omega: Array) -> Array:
        s = 1j * omega
        operators = Operators.at(s, self.controller.dt)
        return self.controller.response(operators) * self.plant.rational_response(s)

    def _first_grid(self, corners: Array) -> Array:
        dt = self.controller.dt
        rates = [*abs(corners[corners != 0]), *(1 / time for time in (self.delay, dt) if time)]
        ends = np.array([min(rates, default=1) / _REACH, max(rates, default=1) * _REACH])
        # Along an asymptote the gain goes as a power of ω, so these ends pass its crossover.
        low, high = ends * (abs(self.rational(ends)) * [0.1, 10]).clip([_FAINT, 1], [1, 1 / _FAINT])
        high = np.pi / dt if dt else high
        grid = np.geomspace(low, high, int(_POINTS_PER_DECADE * math.log10(high / low)))
        ringing = corners[corners.imag > 3 * abs(corners.real)]
        peaks = (ringing.imag[:, None] + ringing.real[:, None] * _RESONANCE).ravel()
        return np.union1d(grid, peaks[(peaks > 0) & (peaks < high)])

    def phase(self, omega: Array, cells: Array) -> Array:
        """Return the continuous phase at frequencies that lie in these cells of the grid."""
        turn = np.angle(self.rational(omega) / self.values[cells])
        return self.angles[cells] + turn - omega * self.delay

    def _solve(self, miss: Callable[[Array], Array], cells: Array) -> Array:
        """Find the root of `miss` in each cell, where it is so nearly straight that chords do."""
        low, high = self.omega[cells], self.omega[cells + 1]
        at_low, at_high = miss(low), miss(high)
        for _ in range(4):
            root = low + (high - low) * np.nan_to_num(at_low / (at_low - at_high)).clip(0, 1)
            at_root = miss(root)
            beyond = at_root * at_low > 0
            low, at_low = np.where(beyond, root, low), np.where(beyond, at_root, at_low)
            high, at_high = np.where(beyond, high, root), np.where(beyond, at_high, at_root)
        return root

    def gain_crossovers(self) -> tuple[Array, Array]:
        """Return the frequencies at which |L| = 1, ascending, and the phase at each."""
        cells = np.flatnonzero(np.diff(abs(self.values) > 1))
        omega = self._solve(lambda omega: np.log(abs(self.rational(omega))), cells)
        return omega, self.phase(omega, cells)

    def phase_crossovers(self) -> tuple[Array, Array]:
        """Return where L is negative, first in each cell, and |L| there and at a negative end."""
        turns = np.floor((self.angles - self.omega * self.delay + np.pi) / (2 * np.pi))
        cells = np.flatnonzero(np.diff(turns).astype(bool) & (abs(self.values[1:]) > _FAINT))
        level = 2 * np.pi * (turns[cells] + (turns[cells + 1] > turns[cells])) - np.pi
        omega = self._solve(lambda omega: self.phase(omega, cells) - level, cells)
        return omega, np.append(abs(self.rational(omega)), [-self.end] if self.end < 0 else [])

    def is_stable(self, crossover_phases: Array) -> bool:
        """Apply Nyquist's criterion: count the passes to the left of −1, where |L| > 1."""
        edges = list(crossover_phases / np.pi)
        if abs(self.values[0]) > 1:
            # The contour leaves the real axis at s = +0, and each integrator turns it by a quarter.
            edges.insert(0, round(self.angles[0] / np.pi + self.integrators / 2))
        if abs(self.values[-1]) > 1:
            if self.delay and not self.controller.dt:
                return False
            edges.append(round((self.angles[-1] - self.omega[-1] * self.delay) / np.pi))
        # An end on the negative axis itself is half a pass.
        turns = (np.array(edges) + 1) / 2
        passes = (np.floor(turns) + np.ceil(turns)) / 2
        return bool(2 * (passes[1::2].sum() - passes[0::2].sum()) == self.unstable_poles)

    def peak_sensitivity(self, suspects: Array) -> float:
        """Return the largest 1/|1 + L|, by zooming in on its highest peaks."""

        def distance(omega: Array) -> Array:
            return abs(1 + self.rational(omega) * np.exp(-1j * omega * self.delay))

        omega = np.union1d(self.omega, suspects)
        gaps = distance(omega)
        dips = 1 + np.flatnonzero((gaps[1:-1] <= gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
        dips = dips[np.argsort(gaps[dips])[:4]]
        centre, reach, least = omega[dips], omega[dips + 1] - omega[dips - 1], gaps.min()
        for _ in range(3):
            window = centre[:, None] + reach[:, None] * (2 * _ZOOM - 1)
            gaps = distance(window.ravel()).reshape(window.shape)
            centre, reach = window[np.arange(len(dips)), gaps.argmin(axis=1)], reach * 2 * _ZOOM[1]
            least = gaps.min(initial=least)
        return float(1 / np.minimum(least, 1 + self.end if self.end < 0 else least))
