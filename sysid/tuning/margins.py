"""Stability, margins and peak sensitivity, with the exact delay.

The loop is L(jω) = R(jω)·exp(−jωθ). Only the rational part R needs a grid that follows it; the
delay adds a known phase, however often that winds between two points.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import Polynomials, roots
from sysid.tuning.plants import Plant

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


def margins(controller: Polynomials, plant: Plant) -> Margins:
    """Analyse the loop that a controller with integral action closes around `plant`."""

    def rational(omega: Array) -> Array:
        s = 1j * omega
        return np.polyval(controller.num, s) / np.polyval(controller.den, s) * plant.response(s)

    corners = np.array([*plant.poles, *roots(controller.num), *roots(controller.den)], complex)
    with np.errstate(all="ignore"):
        curve = _Nyquist(rational, plant.delay, corners)
        crossovers, phases = curve.gain_crossovers()
        reversals = curve.phase_crossovers()
        gains = abs(rational(reversals))
        unstable_poles = int((plant.poles.real > 0).sum())
        angles = np.degrees(abs(phases % (2 * np.pi) - np.pi))  # away from the negative axis
        if not curve.is_stable(phases, int((corners == 0).sum()), unstable_poles):
            excess = gains[gains >= 1].max() if (gains >= 1).any() else math.inf
            return Margins(float(1 / excess), -float(angles.min(initial=180.0)), math.inf)
        return Margins(
            float(1 / gains[gains < 1].max(initial=0.0)),
            float(angles.min(initial=math.inf)),
            curve.peak_sensitivity(np.concatenate([crossovers, reversals])),
        )


class _Nyquist:
    """The loop's gain and continuous phase, on a grid that resolves its rational part."""

    def __init__(self, rational: Callable[[Array], Array], delay: float, corners: Array) -> None:
        self.rational, self.delay = rational, delay
        self.omega = self._first_grid(corners)
        self.values = rational(self.omega)
        for _ in range(12):
            rough = abs(np.log(self.values[1:] / self.values[:-1])) > _SMOOTH
            at = np.flatnonzero(rough & (abs(self.values[1:]) > _FAINT)).repeat(3)
            if not at.size:
                break
            extra = self.omega[at] + np.diff(self.omega)[at] * np.resize([0.25, 0.5, 0.75], at.size)
            self.omega = np.insert(self.omega, at + 1, extra)
            self.values = np.insert(self.values, at + 1, rational(extra))
        self.angles = np.unwrap(np.angle(self.values))

    def _first_grid(self, corners: Array) -> Array:
        rates = np.append(abs(corners[corners != 0]), [1 / self.delay] if self.delay else [])
        ends = np.array([rates.min() / _REACH, rates.max() * _REACH])
        # Along an asymptote the gain goes as a power of ω, so these ends pass its crossover.
        low, high = ends * (abs(self.rational(ends)) * [0.1, 10]).clip([_FAINT, 1], [1, 1 / _FAINT])
        grid = np.geomspace(low, high, int(_POINTS_PER_DECADE * math.log10(high / low)))
        ringing = corners[corners.imag > 3 * abs(corners.real)]
        peaks = (ringing.imag[:, None] + ringing.real[:, None] * _RESONANCE).ravel()
        return np.union1d(grid, peaks[peaks > 0])

    def _phase(self, omega: Array, cells: Array) -> Array:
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
        return omega, self._phase(omega, cells)

    def phase_crossovers(self) -> Array:
        """Return frequencies at which L is negative: the first in each cell that has any."""
        turns = np.floor((self.angles - self.omega * self.delay + np.pi) / (2 * np.pi))
        cells = np.flatnonzero(np.diff(turns).astype(bool) & (abs(self.values[1:]) > _FAINT))
        level = 2 * np.pi * (turns[cells] + (turns[cells + 1] > turns[cells])) - np.pi
        return self._solve(lambda omega: self._phase(omega, cells) - level, cells)

    def is_stable(self, crossover_phases: Array, integrators: int, unstable_poles: int) -> bool:
        """Apply Nyquist's criterion: count the passes to the left of −1, where |L| > 1."""
        # The contour leaves the real axis at s = +0, and each integrator turns it by a quarter.
        edges = [round(self.angles[0] / np.pi + integrators / 2), *(crossover_phases / np.pi)]
        if abs(self.values[-1]) > 1:
            if self.delay:
                return False
            edges.append(round(self.angles[-1] / np.pi))
        # An end on the negative axis itself is half a pass.
        turns = (np.array(edges) + 1) / 2
        passes = (np.floor(turns) + np.ceil(turns)) / 2
        return bool(2 * (passes[1::2].sum() - passes[0::2].sum()) == unstable_poles)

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
        return float(1 / least)
