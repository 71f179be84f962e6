"""The same problem handed to scipy, as a cross-check of our own solvers."""

import math
from dataclasses import dataclass

import numpy as np

from sysid.arrays import Array
from sysid.solvers.loop import Descent, Move, Point, Solver, Status
from sysid.solvers.problem import Problem
from sysid.solvers.region import Region

#: Any nearer to a bound, and scipy would move the start to where the cost may be undefined.
_CLEARANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Scipy(Solver):
    """scipy's trust-region reflective method, or SLSQP under linear constraints."""

    def descend(self, problem: Problem, start: Array, region: Region) -> Descent:
        from scipy import optimize

        first = Point(problem, region, start)
        history = [Move(start, first.cost, {})]
        size = math.sqrt(first.cost)
        if size == 0 or self.max_iterations == 0:
            status = Status.EXHAUSTED if size else Status.CONVERGED
            return Descent(start, first.cost, first.factor, status, history)
        # scipy's tolerances are absolute, so it works on w = (x − start)/unit, with a cost of 1.
        unit = size / first.norms
        low, high = (region.low - start) / unit, (region.high - start) / unit

        def place(w: Array) -> Array:
            return region.clip(start + unit * w)

        def residual(w: Array) -> Array:
            """A short vector with the same length and gradient as the true residual."""
            if not math.isfinite(problem.cost(place(w))):
                return np.full(len(w) + 1, np.inf)
            _, z, cost = problem.linearize(place(w))
            return np.append(z, math.sqrt(max(cost - z @ z, 0))) / size

        def jacobian(w: Array) -> Array:
            factor, _, cost = problem.linearize(place(w))
            if cost < history[-1].cost:
                history.append(Move(place(w), cost, {}))
            return np.vstack([factor * unit, np.zeros(len(w))]) / size

        def gradient(w: Array) -> Array:
            short = residual(w)
            return 2 * short @ jacobian(w) if np.isfinite(short).all() else 0 * w

        if len(region.floor) or (low == high).any():
            limit = optimize.LinearConstraint(
                region.matrix * unit, region.floor - region.matrix @ start
            )
            found = optimize.minimize(
                lambda w: min(problem.cost(place(w)) / first.cost, 1e30),
                0 * start,
                jac=gradient,
                method="SLSQP",
                bounds=optimize.Bounds(low, high),
                constraints=[limit] if len(region.floor) else [],
                options={"ftol": 1e-16, "maxiter": self.max_iterations},
            )
            exhausted = found.get("nit", 0) >= self.max_iterations
        else:
            found = optimize.least_squares(
                residual,
                0 * start,
                jacobian,
                bounds=(np.minimum(low, -_CLEARANCE), np.maximum(high, _CLEARANCE)),
                x_scale="jac",
                ftol=1e-15,
                xtol=1e-15,
                gtol=1e-15,
                max_nfev=self.max_iterations + 1,
            )
            exhausted = found.status == 0
        last = Point(problem, region, place(found.x))
        status = Status.CONVERGED if last.is_stationary() else Status.STALLED
        if not np.array_equal(last.x, history[-1].x):
            history.append(Move(last.x, last.cost, {}))
        return Descent(
            last.x, last.cost, last.factor, Status.EXHAUSTED if exhausted else status, history
        )
