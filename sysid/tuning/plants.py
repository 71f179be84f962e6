"""The plant in a loop: as polynomials, as matrices if it is large, and behind a sampler.

All three give their `poles`, their `delay` and the `rational_response` that goes with it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.lti.sampling import sampled
from sysid.lti.systems import Realization, transfer_function
from sysid.reduction.request import HIGHEST_ORDER
from sysid.reduction.source import ROUNDING, dc_gain


@dataclass(frozen=True, eq=False)
class LargePlant:
    """A plant with more states than polynomials can pin down."""

    realization: Realization
    poles: list[complex]
    delay: float

    def rational_response(self, s: Array) -> Array:
        return self.realization.response(s)


FullPlant = Plant | LargePlant


@dataclass(frozen=True, eq=False)
class SampledPlant:
    """A plant behind a hold and a sampler. `delay` is the whole samples of its dead time.

    The rest is a function of δ = (z − 1)/dt, which unlike z keeps its digits at fast sampling.
    """

    in_delta: FullPlant
    poles: list[complex]  # in s, folded into the band that the sampler sees
    delay: float
    dt: float

    def rational_response(self, s: Array) -> Array:
        return self.in_delta.rational_response(np.expm1(s * self.dt) / self.dt)


def from_polynomials(num: Array, den: Array, delay: float) -> Plant:
    """Cancel the integrators that a zero at the origin hides."""
    num, den = trimmed(num), trimmed(den)
    while len(num) > 1 and num[-1] == den[-1] == 0:
        num, den = num[:-1], den[:-1]
    return Plant(num, den, delay)


def from_matrices(system: Realization, delay: float) -> FullPlant:
    """Put integrators exactly at the origin, and prefer polynomials, which evaluate fast."""
    poles = np.linalg.eigvals(system.a)
    poles[abs(poles) <= ROUNDING * abs(poles).max(initial=0.0)] = 0
    if len(poles) > HIGHEST_ORDER:
        # Each frequency response starts from a Schur form, and is quick if given one.
        a, vectors = linalg.schur(system.a)
        triangular = Realization(a, system.b @ vectors, system.c @ vectors, system.d)
        return LargePlant(triangular, poles.tolist(), delay)
    num = transfer_function(system).num
    if dc_gain(system) == 0:
        num[-1] = 0
    return from_polynomials(num, np.atleast_1d(np.poly(poles).real), delay)


def as_seen(plant: FullPlant, dt: float | None) -> FullPlant | SampledPlant:
    """Return the plant as a controller that runs every `dt`, or continuously, sees it."""
    if dt is None:
        return plant
    # A controller reads the output before it moves the input, so no feedthrough is instant.
    delay = max(plant.delay, 1e-6 * dt) if feedthrough(plant) else plant.delay
    (a, b, c, d), lateness = sampled(plant.realization, delay, dt)
    in_delta = Realization((a - np.eye(len(a))) / dt, b / dt, c, d).balanced()
    poles = np.array(plant.poles, complex)
    folded = poles - 2j * np.pi / dt * np.round(poles.imag * dt / (2 * np.pi))
    return SampledPlant(from_matrices(in_delta, 0.0), folded.tolist(), lateness * dt, dt)


def off_the_axis(plant: FullPlant) -> FullPlant:
    """Move undamped poles a hair to the right, so that a stable loop has to damp them."""
    poles = np.array(plant.poles, complex)
    undamped = (poles != 0) & (abs(poles.real) <= 1e-9 * abs(poles))
    if isinstance(plant, LargePlant) or not undamped.any():
        return plant
    poles[undamped] = 1j * poles[undamped].imag + 1e-7 * abs(poles[undamped])
    return Plant(plant.num, plant.den[0] * np.poly(poles).real, plant.delay)


def integrators(plant: FullPlant) -> int:
    return plant.poles.count(0)


def unstable_poles(plant: FullPlant) -> int:
    return sum(pole.real > 0 for pole in plant.poles)


def settles(plant: FullPlant) -> bool:
    """Whether every mode dies out, integrators aside."""
    return all(pole.real < -ROUNDING * abs(pole) for pole in plant.poles if pole)


def least_damping(plant: FullPlant | SampledPlant) -> float:
    return min((abs(pole.real) / abs(pole) for pole in plant.poles if pole), default=1.0)


def feedthrough(plant: FullPlant) -> float:
    if isinstance(plant, LargePlant):
        return plant.realization.d
    return plant.num[0] / plant.den[0] if len(plant.num) == len(plant.den) else 0.0


def time_scales(plant: FullPlant, dt: float | None = None) -> list[float]:
    """Return the time constants of poles and zeros, the dead time and the sample interval."""
    corners = [*plant.poles, *(plant.zeros if isinstance(plant, Plant) else ())]
    return [1 / abs(corner) for corner in corners if corner] + [t for t in (plant.delay, dt) if t]


def feedback_sign(plant: FullPlant) -> float:
    """Return the sign that integral action needs: the gain's, turned by each unstable pole.

    It is 0 for a plant that does not answer a steady input.
    """
    if isinstance(plant, Plant):
        return float(np.sign(plant.num[-1]) * np.sign(plant.den[0]))
    gain = dc_gain(plant.realization)
    if integrators(plant):
        slowly = np.array([1e-3 / max(time_scales(plant), default=1.0)])
        gain = plant.rational_response(slowly)[0].real
    return float(np.sign(gain) * (-1) ** unstable_poles(plant))
