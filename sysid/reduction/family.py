"""The models that a reduction may choose from, as a vector for the solver."""

import math
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.reduction.basis import padded
from sysid.solvers.region import Region

_LEAST_EVENNESS = 1e-6


def aligned(num: Array, den: Array, delay: float = 0.0) -> Plant:
    """Return a plant whose two polynomials have one length, as every plant here has."""
    return Plant(padded(num, len(den)), den, delay)


class Target(NamedTuple):
    """What is asked for, in normalised units."""

    order: int
    powers: tuple[int, ...]  # of s in the numerator
    gain: float | None  # to be kept
    delayed: bool
    fastest: float  # a pole that is of no use runs off to infinity; it stops here
    named: bool = False  # a named model has positive coefficients, even inside a loop
    real: bool = False  # two lags that may not oscillate

    @property
    def free_powers(self) -> list[int]:
        """The powers whose coefficients the gain does not settle."""
        return [power for power in self.powers if power or self.gain is None]


class TargetFamily:
    """The numerator's coefficients, the denominator's and the delay, less those that are held.

    A ratio does not change when both its polynomials are scaled, so one constant term is always
    held: the numerator's if `anchored`, as in Štěpán's paper, and otherwise the denominator's.
    Keeping the gain holds both.

    Two real lags have 4·a₂ ≤ a₁². Their a₂ gives way to the evenness 4·a₂/a₁², so that equal
    lags are a plain bound, and not a point where the Jacobian is singular.
    """

    def __init__(self, target: Target, plant: Plant, anchored: bool = False) -> None:
        self.target, self._lead = target, target.order + 1
        anchored = anchored and plant.num[-1] != 0 and target.gain is None and not target.named
        num, den = _normalised(plant, target, anchored)
        self._values = np.concatenate([num, den, [plant.delay if target.delayed else 0.0]])
        if target.real:
            self._values[self._lead] = 4 * den[0] / den[1] ** 2
        self._free = np.concatenate([np.zeros(self._lead), np.ones(self._lead), [0]]).astype(bool)
        self._free[[target.order - power for power in target.free_powers]] = True
        self._free[target.order if anchored else -2] = False
        self._free[-1] = target.delayed
        #: How many entries of x, at its front, belong to the numerator.
        self.linear = int(self._free[: self._lead].sum())
        self.start = self.region().enter(self._values[self._free])

    def at(self, x: Array) -> Plant:
        """Return the model for a vector."""
        values, lead = self._filled(x), self._lead
        if self.target.real:
            values[lead] *= values[lead + 1] ** 2 / 4
        return Plant(values[:lead], values[lead:-1], float(values[-1]))

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """Return the derivatives of the numerator and of the denominator, a row for each entry."""
        rows, lead = np.eye(len(self._values)), self._lead
        if self.target.real:
            evenness, total = self._filled(x)[lead : lead + 2]
            rows[lead : lead + 2, lead] = total**2 / 4, evenness * total / 2
        return rows[self._free, :lead], rows[self._free, lead:-1]

    def region(self, skip: int = 0) -> Region:
        """Return the limits on x, without its first `skip` entries."""
        target, lead, size = self.target, self._lead, len(self._values)
        low, high, speed = np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size)
        low[-1] = 0.0
        if target.named:
            low[lead + 1 : -1] = 1 / target.fastest
        if target.real:
            low[lead], high[lead] = _LEAST_EVENNESS, 1.0
        else:  # the poles sum to −aₙ₋₁/aₙ
            speed[lead : lead + 2] = target.fastest, -1.0
        floor = -speed[~self._free] @ self._values[~self._free]
        kept = np.flatnonzero(self._free)[skip:]
        return Region(low[kept], high[kept], speed[None, kept], np.array([floor]))

    def _filled(self, x: Array) -> Array:
        values = self._values.copy()
        values[self._free] = x
        return values


def _normalised(plant: Plant, target: Target, anchored: bool) -> tuple[Array, Array]:
    """Give a plant the target's numerator and gain, and a constant term of size 1."""
    num = plant.num * np.isin(np.arange(target.order, -1, -1), target.powers)
    den = np.copysign(plant.den, plant.den[0]) if target.named else plant.den.copy()
    if target.gain == math.inf:
        den[-1] = 0.0
    elif target.gain is not None:
        num[-1] = target.gain * den[-1]
    unit = math.copysign((num[-1] if anchored else den[-1]) or num[-1] or 1.0, den[0])
    return num / unit, den / unit
