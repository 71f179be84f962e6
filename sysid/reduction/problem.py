"""The error of a model as a least-squares problem."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.reduction.basis import multiply
from sysid.reduction.criteria import Criterion
from sysid.reduction.family import Target, TargetFamily
from sysid.solvers.loop import LEAST_DAMPING
from sysid.solvers.problem import (
    TRIAL_FAILURES,
    Linearization,
    column_norms,
    linearization,
    ridge,
)

if TYPE_CHECKING:
    from sysid.reduction.feedback import Feedback


class Scored(NamedTuple):
    """A model and its error."""

    cost: float
    plant: Plant


class Mismatch:
    """The error over all parameters; with a controller, that of the loop around the model."""

    def __init__(
        self, criterion: Criterion, family: TargetFamily, controller: Feedback | None = None
    ) -> None:
        self.criterion, self.family, self.controller = criterion, family, controller
        #: Outside a loop the numerator enters linearly, so DNLS need not damp it.
        self.undamped = np.arange(len(family.start)) < (0 if controller else family.linear)

    def cost(self, x: Array) -> float:
        return self.error(self.family.at(x))

    def error(self, plant: Plant) -> float:
        """Return the error of a model, or infinity if it is unstable."""
        num, den = self._seen(plant.num, plant.den)
        try:
            cost = self.criterion.frame(den, plant.delay).error(num)
        except TRIAL_FAILURES:
            return math.inf
        return cost if math.isfinite(cost) else math.inf

    def linearize(self, x: Array) -> Linearization:
        return self.linear_model(x)._replace(cost=self.cost(x))

    def linear_model(self, x: Array) -> Linearization:
        """Linearise by ∂(M/N) = (N·∂M − M·∂N)/N²; the cost leaves out what no step can reach."""
        plant = self.family.at(x)
        num, den = self._seen(plant.num, plant.den)
        d_num, d_den = self._seen(*self.family.derivatives(x))
        rows, itself = multiply(d_num, den) - multiply(d_den, num), np.convolve(num, den)
        if self.family.target.delayed:
            rows[-1, :-1] = -itself[1:]  # a delay's derivative is −s·M/N
        table, source, _ = self.criterion.frame(den, plant.delay, squared=True)
        return linearization((rows @ table).T, itself @ table - source)

    def _seen(self, num: Array, den: Array) -> tuple[Array, Array]:
        return self.controller.closed(num, den) if self.controller else (num, den)


class PoleMismatch:
    """The error over the denominator and the delay, with the best numerator for each.

    This is variable projection. It has a far wider basin than `Mismatch`, so the search uses it.
    """

    def __init__(self, criterion: Criterion, family: TargetFamily) -> None:
        self.whole, self.family = Mismatch(criterion, family), family
        self._last: tuple[Array, Scored] | None = None

    def best(self, x: Array) -> Scored:
        """Return the best model with these poles and this delay."""
        if self._last is None or self._last[0] is not x:
            plant = self.family.at(np.concatenate([np.zeros(self.family.linear), x]))
            criterion, target = self.whole.criterion, self.family.target
            self._last = x, best_numerator(criterion, target, plant.den, plant.delay)
        return self._last[1]

    def cost(self, x: Array) -> float:
        return self.best(x).cost

    def linearize(self, x: Array) -> Linearization:
        (cost, plant), skip = self.best(x), self.family.linear
        coefficients = plant.num[::-1][self.family.target.free_powers]
        factor, projection, _ = self.whole.linear_model(np.concatenate([coefficients, x]))
        # The numerator's columns come first, so the QR factorisation has already removed them.
        return Linearization(factor[skip:, skip:], projection[skip:], cost)


def best_numerator(criterion: Criterion, target: Target, den: Array, delay: float) -> Scored:
    """Solve for the numerator, which enters linearly. An unstable `den` costs infinity."""
    num = np.zeros(len(den))
    num[-1] = (target.gain or 0.0) * den[-1]
    try:
        frame = criterion.frame(den, delay)
        if free := [target.order - power for power in target.free_powers]:
            columns = frame.table[free].T
            norms = column_norms(columns)
            missing = frame.source - num @ frame.table
            num[free] = ridge(columns / norms, missing, LEAST_DAMPING) / norms
        cost = frame.error(num)
    except TRIAL_FAILURES:
        cost = math.inf
    return Scored(cost if math.isfinite(cost) else math.inf, Plant(num, den, delay))
