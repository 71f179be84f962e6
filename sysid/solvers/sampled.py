"""`least_squares`: any residual function, for people with no plant in mind."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_floats, read_only
from sysid.choices import LOSSES
from sysid.errors import SolverError, SysidError, require_choice
from sysid.solvers.choice import choose_solver
from sysid.solvers.covariance import describe_unidentifiable, invert_free
from sysid.solvers.differences import differentiate
from sysid.solvers.loop import Descent, Solver, Status, minimize, trace_rows
from sysid.solvers.problem import TRIAL_FAILURES, Linearization, linearization, truncated
from sysid.solvers.region import Region
from sysid.solvers.robust import influence, reweight
from sysid.solvers.solution import CostSurface, Solution
from sysid.solvers.weights import whitener

Function = Callable[[Array], ArrayLike]


def least_squares(
    residual: Function,
    x0: ArrayLike,
    jac: Function | None = None,
    *,
    solver: str | Solver = "lm",
    weights: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    constraints: tuple[ArrayLike, ArrayLike] | None = None,
    loss: str = "linear",
    max_iterations: int | None = None,
) -> Solution:
    """Minimise rᵀWr, the weighted sum of squares of ``r = residual(x)``.

    Parameters
    ----------
    residual : callable
        Returns the residuals for a vector of parameters. NaN at a trial point rejects that step.
    x0 : array_like
        The start. It may violate the bounds and constraints.
    jac : callable, optional
        Returns ∂r/∂x, a row per residual. By default it is found by finite differences.
    solver : str, LevenbergMarquardt or DNLS
        "lm", "gauss-newton", "hartley", "dnls", "scipy", or a settings object.
    weights : array_like, optional
        Inverse variances: a vector, or a symmetric matrix.
    bounds : (low, high), optional
        Each a number or a vector; None or an infinity is no limit. Equal bounds fix a parameter.
    constraints : (A, b), optional
        Requires ``A @ x >= b``.
    loss : {"linear", "huber", "cauchy"}
        A robust loss discounts outliers; its scale is estimated from the residuals.
    max_iterations : int, optional
        Overrides the solver's limit.

    Returns
    -------
    Solution

    See Also
    --------
    fit : A transfer function from a record, with no start.
    RecursiveLeastSquares : A linear model, as the data arrive.

    Examples
    --------
    >>> x, y = np.array([1, 2, 3, 4]), np.array([2, 3, 4, 5])
    >>> line = least_squares(lambda p: p[0] + p[1] * x - y, [0, 0], constraints=([0, 1], 1.2))
    >>> line.x.round(6)
    array([0.5, 1.2])
    """
    require_choice("loss", loss, LOSSES)
    settings = choose_solver(solver, max_iterations)
    start = np.atleast_1d(as_floats(x0, "x0", SolverError))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise SolverError(f"The start x0 must be a vector of finite numbers, not {x0!r}.")
    region = _region(len(start), bounds, constraints)
    start = region.enter(start)
    with np.errstate(all="ignore"):
        problem = _SampledProblem(residual, jac, weights, region, start)
        descent = minimize(problem, start, settings, region)
        if loss != "linear":
            descent = _discount_outliers(problem, descent, settings, loss)
        if descent.converged and problem.lacks_derivative:
            descent = descent._replace(status=Status.STALLED)
        inverse = invert_free(descent.factor, free=region.low < region.high)
        variance = _variance(problem, descent, loss, inverse.rank) if weights is None else 1.0
        covariance = inverse.marked(variance * inverse.root @ inverse.root.T)
    names = [f"x{index}" for index in range(len(start))]
    unidentifiable = [
        describe_unidentifiable([names[index] for index in group])
        for group in inverse.unidentifiable
    ]
    return Solution(
        x=read_only(descent.x),
        cost=descent.cost,
        converged=descent.converged,
        message=" ".join([descent.status.value, *unidentifiable]),
        covariance=read_only(covariance),
        evaluations=problem.evaluations,
        _rows=trace_rows(descent.history, lambda x: dict(zip(names, x.tolist(), strict=True))),
        _surface=CostSurface(problem.cost, region),
    )


class _SampledProblem:
    """A user's residual function, checked and weighted."""

    def __init__(
        self,
        residual: Function,
        jac: Function | None,
        weights: ArrayLike | None,
        region: Region,
        start: Array,
    ) -> None:
        self.function, self.jac, self.region = residual, jac, region
        first = _real_vector(residual(start.copy()))
        bad = np.flatnonzero(~np.isfinite(first))
        if bad.size or not first.size:
            found = f"{first[bad[0]]} (NaN or infinite) in entry {bad[0]}" if bad.size else "empty"
            raise SolverError(
                f"The residual is {found} at the start x0 = {start}. "
                "Choose a start where it is finite, and check the data for gaps."
            )
        self.length, self.evaluations = len(first), 1
        self.whiten = whitener(weights, self.length)
        given = np.ones(1) if weights is None else np.atleast_1d(np.asarray(weights, dtype=float))
        self.counts = np.broadcast_to(given.reshape(len(given), -1).any(axis=1), self.length)
        if not self.counts.any():
            raise SolverError("The weights are all zero, so there is nothing to fit.")
        self.emphasis: Array | float = 1.0
        self.lacks_derivative = (
            False  # whether a derivative was undefined at the last linearisation
        )
        self._start = start
        self._last = (start, first)
        self._term_size = 0.0
        if not math.isfinite(self.cost(start)):
            raise SolverError(f"The sum of squares overflows at the start x0 = {start}.")

    def weighted(self, x: Array) -> Array:
        return self.whiten(self._remembered(x))

    def cost(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            cost = float(np.sum((self.emphasis * self.weighted(x)) ** 2))
        return cost if math.isfinite(cost) else math.inf

    def linearize(self, x: Array) -> Linearization:
        value = self._remembered(x)
        jacobian = None if self.jac is None else self._given(self.jac, x)
        accuracy = 1e-14
        if jacobian is None:
            jacobian, accuracy = self._differences(x, value), 1e-10
        emphasised = (self.whiten(jacobian).T * self.emphasis).T
        return truncated(linearization(emphasised, self.emphasis * self.whiten(value)), accuracy)

    def _remembered(self, x: Array) -> Array:
        if not np.array_equal(x, self._last[0]):
            self._last = (x.copy(), self._evaluate(x))
        return self._last[1]

    def _evaluate(self, x: Array) -> Array:
        self.evaluations += 1
        try:
            returned = self.function(x.copy())
        except TRIAL_FAILURES:
            return np.full(self.length, np.nan)
        value = _real_vector(returned)
        if len(value) != self.length:
            raise SolverError(
                f"The residual changed length from {self.length} to {len(value)} at x = {x}. "
                "It must return the same number of values for every x."
            )
        return value

    def _differences(self, x: Array, value: Array) -> Array:
        size = float(np.linalg.norm(value)) + self._term_size
        jacobian = differentiate(self._evaluate, x, value, self.region.low, self.region.high, size)
        undefined = np.isnan(jacobian)
        self.lacks_derivative = bool(undefined.any())
        jacobian[undefined] = 0.0
        # A residual is a small difference of large terms, whose size the Jacobian reveals.
        self._term_size = float(np.linalg.norm(jacobian * x))
        if self._term_size > 1e3 * size:
            return self._differences(x, value)
        return jacobian

    def _given(self, jac: Function, x: Array) -> Array | None:
        """Return the user's Jacobian, or None where it has a pole, as √x has on its bound."""
        self.lacks_derivative = False
        jacobian = as_floats(jac(x.copy()), "The Jacobian", SolverError)
        shape = (self.length, len(x))
        if jacobian.shape != shape and (1 not in shape or jacobian.size != math.prod(shape)):
            raise SolverError(f"The Jacobian has shape {jacobian.shape}, and must have {shape}.")
        if np.isfinite(jacobian).all():
            return jacobian.reshape(shape)
        if np.array_equal(x, self._start):
            raise SolverError(
                f"The Jacobian is not finite at the start x0 = {x}, although the residual is. "
                "Check jac, or leave it out to use finite differences."
            )
        return None


def _discount_outliers(
    problem: _SampledProblem, descent: Descent, settings: Solver, loss: str
) -> Descent:
    """Continue a plain descent under a robust loss. All rounds share one iteration limit."""
    left = settings.max_iterations - (len(descent.history) - 1)

    def weigh(x: Array) -> Array:
        # A residual of zero weight must not pull the scale down.
        weights = np.ones(problem.length)
        weights[problem.counts] = influence(loss, problem.weighted(x)[problem.counts]).weights
        return weights

    def solve(x: Array, weights: Array) -> Descent:
        nonlocal left
        problem.emphasis = np.sqrt(weights)
        found = minimize(problem, x, replace(settings, max_iterations=max(left, 0)), problem.region)
        left -= len(found.history) - 1
        return found

    return reweight(descent, weigh, solve)


def _variance(problem: _SampledProblem, descent: Descent, loss: str, rank: int) -> float:
    """Estimate the variance of the noise from the final residuals."""
    squares = descent.cost
    if loss != "linear":
        final = problem.weighted(descent.x)
        robust = influence(loss, final)
        # The factor was formed with the robust weights; their mean takes them out again.
        squares = float(np.sum(robust.pseudo_residuals(final) ** 2) * robust.weights.mean())
    return squares / (problem.length - rank) if problem.length > rank else math.nan


def _real_vector(returned: ArrayLike) -> Array:
    """Flatten a residual. An entry that went complex has left the function's domain."""
    if np.iscomplexobj(returned):
        returned = np.where(np.imag(returned) == 0, np.real(returned), np.nan)
    return as_floats(returned, "The residual", SolverError).ravel()


def _side(given: Any, unlimited: float, size: int) -> Array:
    """Return one side of the bounds as a vector. None stands for no limit."""
    return np.broadcast_to(
        np.where(np.equal(given, np.array(None)), unlimited, given).astype(float), size
    )


def _region(
    size: int,
    bounds: tuple[ArrayLike, ArrayLike] | None,
    constraints: tuple[ArrayLike, ArrayLike] | None,
) -> Region:
    try:
        low, high = (None, None) if bounds is None else bounds
        low, high = _side(low, -np.inf, size), _side(high, np.inf, size)
    except (TypeError, ValueError):
        raise SolverError(f"bounds must be (low, high), each a number or {size} numbers.") from None
    for index in np.flatnonzero(~(low <= high) | (low == np.inf) | (high == -np.inf)):
        raise SolverError(
            f"The bounds of x{index} contradict each other: low {low[index]}, high {high[index]}."
        )
    if constraints is None:
        return Region(low, high)
    try:
        matrix, floor = (as_floats(part, "constraints") for part in constraints)
        matrix = np.atleast_2d(matrix)
        floor = np.broadcast_to(floor.ravel(), len(matrix))
        if matrix.shape[1:] != (size,) or not np.isfinite(matrix).all() or not all(floor < np.inf):
            raise ValueError
    except (TypeError, ValueError, SysidError):
        raise SolverError(
            f"constraints must be (A, b) for A x >= b: finite, with {size} columns in A "
            "and an entry of b for each row."
        ) from None
    return Region(low, high, matrix, floor)
