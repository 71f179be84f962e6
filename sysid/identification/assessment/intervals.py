"""Confidence intervals that follow the cost where it is not a parabola.

A limit is where the cost, minimised over the other parameters, has risen as much as it would
at t standard errors if the model were linear. Near a bound, or where two lags are almost equal,
that is far from the estimate ± t standard errors.
"""

import math

import numpy as np
from scipy.special import stdtrit

from sysid.arrays import Array
from sysid.errors import SolverError
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.predictor import Prediction, Run
from sysid.identification.search.multistart import refine

LEVEL = 0.95

#: While the dynamics are known to this share, the linear interval is right.
_LINEAR = 0.04
_TRIALS = 10


def quantile(freedom: Array | float, level: float = LEVEL) -> Array:
    """Return the half-width of an interval, in standard errors."""
    return stdtrit(freedom, (1 + level) / 2)


def linear_reaches(estimate: Estimate[Run]) -> Array:
    """Return how far each parameter's 95 % interval would reach down, and up, were all linear."""
    widths = np.sqrt(estimate.covariance.diagonal())
    widths[estimate.free] *= quantile(estimate.spread.freedom)
    return np.column_stack([widths, widths])


def is_curved(estimate: Estimate[Run]) -> bool:
    """Tell whether the dynamics are uncertain enough for that to be wrong."""
    space, errors = estimate.space, np.sqrt(estimate.covariance.diagonal())
    is_vague = (errors > _LINEAR * abs(estimate.values)) & ~space.is_linear
    return estimate.converged and bool(is_vague[: space.size].any())


def profiled_reaches(estimate: Estimate[Run]) -> Array:
    """Return the reaches that follow the cost."""
    found, unit_variances = linear_reaches(estimate), (estimate.inverse.root**2).sum(axis=1)
    with np.errstate(all="ignore"):
        for index, unit_variance in zip(estimate.free.tolist(), unit_variances, strict=True):
            if 0 < (linear := found[index, 0]) < math.inf:
                profile = _Profile(estimate, index, linear**2 / unit_variance)
                found[index] = [profile.reach(side, linear) for side in (-1, 1)]
    return found


class _Profile:
    """The lowest cost with one parameter held, as a share of the `rise` that ends its interval."""

    def __init__(self, estimate: Estimate[Run], index: int, rise: float) -> None:
        self.run: Prediction = estimate.run
        self.index, self.rise = index, rise
        self.free = self.run.space.free(self.run.terms)
        self.free[index] = False

    def reach(self, side: int, linear: float) -> float:
        """Find where the root of that share is 1, by secants that stay in a bracket."""
        space, value = self.run.space, self.run.values[self.index]
        room = abs((space.high if side > 0 else space.low)[self.index] - value)
        size = abs(value) if self.index < space.size and value else 0.2
        near, far = (0.0, 0.0), (math.inf, math.inf)
        distance, values = min(linear, size / 2, room), self.run.values
        for _ in range(_TRIALS):
            height, reached = self._height(values, value + side * distance)
            if abs(height - 1) < 0.03:
                return distance / height
            if height > 1:
                far = (distance, height)
            elif distance >= room:
                break
            else:
                near, values = (distance, height), reached
            if far[0] == math.inf:
                distance = min(distance * min(1.1 / max(height, 1e-9), 4.0), room)
            else:
                share = (1 - near[1]) / (far[1] - near[1]) if far[1] < math.inf else 0.5
                distance = near[0] + min(max(share, 0.15), 0.85) * (far[0] - near[0])
        return distance if far[0] < math.inf else math.inf

    def _height(self, values: Array, held: float) -> tuple[float, Array]:
        run, values = self.run, values.copy()
        values[self.index] = held
        try:
            problem = Objective[Prediction](
                run.space, run.experiments, run.terms, values, separable=True, free=self.free
            )
            reached = refine(problem, values)
        except SolverError:  # the constraints allow nothing here
            reached = None
        if reached is None:
            return math.inf, values
        return math.sqrt(max(reached.cost - run.cost, 0) / self.rise), reached.values
