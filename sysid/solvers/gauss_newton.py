"""The Gauss-Newton step, taken whole or shortened by Hartley's parabola."""

import math
from dataclasses import dataclass

from sysid.arrays import Array
from sysid.solvers.covariance import invert
from sysid.solvers.loop import Descent, Move, Notes, Point, Status, Stepper, StepRule
from sysid.solvers.problem import Problem
from sysid.solvers.region import Region


@dataclass(frozen=True, kw_only=True)
class GaussNewton(StepRule):
    """Always take the full step, even uphill."""

    max_iterations: int = 200

    def _stepper(self) -> Stepper:
        return _full_step

    def descend(self, problem: Problem, start: Array, region: Region) -> Descent:
        descent = super().descend(problem, start, region)
        costs = [move.cost for move in descent.history]
        diverged = descent.cost > costs[0] * (1 + 1e-9)
        went_uphill = max(costs) > costs[0] or descent.cost > min(costs) * (1 + 1e-6)
        # A run that is thrown onto a plateau finds a zero gradient there, and a lower rank.
        if descent.converged and went_uphill and not diverged:
            diverged = invert(descent.factor).rank < invert(problem.linearize(start).factor).rank
        return descent._replace(status=Status.DIVERGED) if diverged else descent


def _full_step(point: Point) -> Move | Status:
    move = point.attempt(point.full_step)
    if move.cost >= point.cost and point.is_stationary():
        return Status.CONVERGED
    return move if move.cost < math.inf else Status.DIVERGED


@dataclass(frozen=True, kw_only=True)
class Hartley(StepRule):
    """Go to the vertex of the parabola through the costs at 0, ½ and 1 of the step."""

    def _stepper(self) -> Stepper:
        return _hartley_step

    def _notes(self, point: Point) -> Notes:
        return {"mu": math.nan}


def _hartley_step(point: Point) -> Move | Status:
    def at(mu: float) -> Move:
        return point.attempt(mu * point.full_step, mu=mu)

    reach, far = 1.0, at(1.0)
    while reach > 1e-12:
        half = at(reach / 2)
        bend = point.cost - 2 * half.cost + far.cost
        if 0 < bend < math.inf:
            vertex = 0.5 + (point.cost - far.cost) / (4 * bend)
            if 0 < vertex < 1 and (move := at(reach * vertex)).cost < point.cost:
                return move
        best = min(half, far, key=lambda move: move.cost)
        if best.cost < point.cost:
            return best
        reach, far = reach / 2, half
    return Status.STALLED
