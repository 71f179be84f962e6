"""Many plants and many controllers at once, on one grid of frequencies.

A search cannot afford `margins` for each pair. What it finds here is checked there.
"""

import math
from collections.abc import Sequence

import numpy as np

from sysid.arrays import Array
from sysid.tuning.controller import Controller, Operators
from sysid.tuning.plants import FullPlant, as_seen, integrators, time_scales, unstable_poles

_WINDING = 60.0  # radians of delay, past which the curve passes every phase at much the same gain
_SPARSE = 5  # points in a decade along an asymptote


class Ensemble:
    """The frequency responses of plants that resemble the first, a row for each.

    Above `blind` the phase is taken to be the worst possible. `density` is in points a decade.
    """

    def __init__(
        self, plants: Sequence[FullPlant], dt: float | None, density: int, blind: float = math.inf
    ) -> None:
        delay = max(plant.delay for plant in plants)
        blind = min(blind, _WINDING / delay if delay else math.inf)
        self.omega = _frequencies(plants[0], dt, delay, density, blind)
        self.seen = int(self.omega.searchsorted(blind, side="right"))
        s = 1j * self.omega
        self.operators = Operators.at(s, dt)
        views = [as_seen(plant, dt) for plant in plants]
        self.responses = np.array([v.rational_response(s) * np.exp(-s * v.delay) for v in views])
        # By the argument principle, 1 + L turns this far if the loop is stable.
        self.turns = np.pi * np.array(
            [unstable_poles(p) + (integrators(p) + 1) / 2 for p in plants]
        )

    def loops(self, controller: Controller) -> Array:
        """Return L(jω): a row for each plant, or for each of a column of controllers."""
        loops = controller.response(self.operators) * self.responses
        loops[:, self.seen :] = -abs(loops[:, self.seen :])
        return loops

    def are_stable(self, loops: Array) -> Array:
        differences = 1 + loops[:, : self.seen]
        turns = np.angle(differences[:, 1:] * differences[:, :-1].conj()).sum(axis=1)
        fades = (loops[:, self.seen :].real > -1).all(axis=1)
        if self.seen < len(self.omega):
            turns -= np.angle(differences[:, -1])
        return fades & (abs(turns - self.turns) < np.pi / 2)

    def clearances(self, controller: Controller) -> Array:
        """Return |1 + L| for each plant and frequency. An unstable loop's least is negative."""
        loops = self.loops(controller)
        distances = abs(1 + loops)
        unstable = np.flatnonzero(~self.are_stable(loops))
        distances[unstable, distances[unstable].argmin(axis=1)] *= -1
        return distances


def _frequencies(
    plant: FullPlant, dt: float | None, delay: float, density: int, blind: float
) -> Array:
    """Follow the corners in equal ratios, the delay in equal steps, and each resonance's circle."""

    def ratios(low: float, high: float, per_decade: int) -> Array:
        return np.geomspace(low, high, 2 + int(per_decade * abs(math.log10(high / low))))

    scales = time_scales(plant, dt) + [time for time in (delay, 1 / blind) if time] or [1.0]
    low, high = 1e-2 / max(scales), min(1e2 / min(scales), 10 * blind)
    top = np.pi / dt if dt else 1e5 / min(scales)
    parts = [ratios(low / 1e6, top, _SPARSE), ratios(low, high, density)]
    if delay:
        parts.append(np.arange(1 / delay, min(blind, top), 8 / density / delay))
    angles = np.linspace(-1, 1, density // 2 + 2)[1:-1] * np.pi / 2
    for pole in as_seen(plant, dt).poles:
        if pole.imag > 3 * abs(pole.real):
            flanks = ratios(max(abs(pole.real), 1e-9 * pole.imag), pole.imag / 3, density // 4)
            offsets = np.concatenate([pole.real * np.tan(angles), flanks, -flanks])
            parts.append(pole.imag + offsets)
    omega = np.unique(np.concatenate([*parts, [min(blind, top)]]))
    return omega[(omega > 0) & (omega <= top)]
