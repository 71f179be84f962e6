"""Štěpán's damped nonlinear least squares: a Gauss-Newton step of the best length μ.

The cost η² splits into φ², which the linear model would remove, and the rest δ². A trial at
x + μΔ exceeds the linear prediction by

    v(μ) = η²(μ) − δ² − (1 − μ)²φ².

Two trials fix R and ψ in v(μ) ≈ R(μ − ψ)², and the best length is (φ² + Rψ)/(φ² + R).
This follows part II of the paper. The two branches marked † are our own, where the paper
refers to relation (5.11) of its part I.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sysid.solvers.levenberg_marquardt import DampedSteps, LevenbergMarquardt
from sysid.solvers.loop import Move, Notes, Point, Status, Stepper, StepRule

_OVERSHOOT = 0.04  # of φ²: a cost this far above its prediction shortens the step
_UNTESTED_STEPS = 3


@dataclass(frozen=True, kw_only=True)
class DNLS(StepRule):
    """Settings of Štěpán's damped nonlinear least squares solver.

    Where its rule gives no descent, or the linear model misleads, it takes a Marquardt step,
    marks it in the trace's ``marquardt`` column, and carries on.

    Parameters
    ----------
    max_iterations : int
        The limit on iterations. Reaching it is not convergence.
    tolerance : float
        Stop when φ² is less than this share of the cost.

    See Also
    --------
    least_squares, fit, reduce : Take these settings as `solver`.
    LevenbergMarquardt : The default solver.

    References
    ----------
    J. Štěpán, "A new method for the nonlinear approximation of signals. II. The convergence
    problem", Kybernetika 22 (1986), 503–513.

    Examples
    --------
    >>> import sysid
    >>> solution = sysid.least_squares(lambda x: x**2 - 2, [1.0], solver=DNLS(max_iterations=20))
    >>> list(solution.trace.columns)
    ['x0', 'cost', 'mu', 'phi2', 'delta2', 'marquardt']
    """

    def _stepper(self) -> Stepper:
        return _Steps()

    def _notes(self, point: Point) -> Notes:
        phi2 = point.removable
        return {"mu": math.nan, "phi2": phi2, "delta2": point.cost - phi2, "marquardt": False}


class _Steps:
    def __init__(self) -> None:
        self.rescue = DampedSteps(LevenbergMarquardt())
        self.run: list[tuple[float, float]] = []  # φ² and δ² since the last rescue

    def __call__(self, point: Point) -> Move | Status:
        self.run.append((point.removable, point.cost - point.removable))
        move: Move | Status | None = None if self._is_misled() else _damped_step(point)
        if move is None:
            self.run.clear()
            move = self.rescue(point)
            if isinstance(move, Move):
                move = move._replace(notes={"marquardt": True})
        return move

    def _is_misled(self) -> bool:
        """The paper's test π < 1: δ² moves more than φ², so the linear model is a poor guide."""
        if len(self.run) <= _UNTESTED_STEPS:
            return False
        (old_phi2, old_delta2), (phi2, delta2) = self.run[-2:]
        return abs(phi2 - old_phi2) < abs(delta2 - old_delta2)


def _damped_step(point: Point) -> Move | None:
    phi2 = point.removable
    delta2 = point.cost - phi2
    # A problem may name parameters that enter linearly; those always take the full step.
    undamped = getattr(point.problem, "undamped", False)

    @cache
    def at(mu: float) -> Move:
        return point.attempt(np.where(undamped, 1.0, mu) * point.full_step, mu=mu)

    def excess(mu: float) -> float:
        return at(mu).cost - delta2 - (1 - mu) ** 2 * phi2

    def best_by_parabola(near: float) -> Move:
        root = math.copysign(math.sqrt(abs(excess(near))), excess(near))  # † the signed root
        slope = (math.sqrt(excess(1.0)) - root) / (1 - near)
        if not 0 < slope < math.inf:
            return min(at(near), at(1.0), key=lambda move: move.cost)
        r, psi = slope**2, near - root / slope
        mu = min(max((phi2 + r * psi) / (phi2 + r), 0.1), 1.0)
        if excess(mu) - r * (mu - psi) ** 2 > _OVERSHOOT * phi2 and mu > 0.1:
            mu -= 0.1
        return at(mu)

    if excess(1.0) <= 0:
        move = at(1.0)  # † better than the linear model predicted
    elif at(1.0).cost < math.inf:
        move = best_by_parabola(0.5 if excess(0.5) > 0 else 0.6)
    elif at(0.5).cost < math.inf:
        move = min(at(0.5), at(0.6), key=lambda move: move.cost)
    else:
        return None
    return move if move.cost < point.cost else None
