"""The global search: gather starts, refine the lowest, then look for a better delay."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import RationalPrediction, Run, weighted_errors
from sysid.identification.search.starts import Seeder
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Point
from sysid.solvers.problem import TRIAL_FAILURES

_ROUNDS = 4
_GLANCES = 1
_WORTH_A_ROUND = 3e-3  # a fall in cost
_PRECISION = 0.02  # of one sample's share of the cost: a seventh of a standard error
_SAME = 1e-4  # costs this close are the same minimum
#: Once the residuals are white, only a seed that starts within this factor is worth a descent.
_PROMISING = 1.15


@dataclass(frozen=True, kw_only=True)
class _EarlyStopping(LevenbergMarquardt):
    """One descent, which gives up once it cannot beat `rival`, the best cost so far."""

    damping: float = 1e-4
    rival: float = math.inf
    patience: int = 2  # steps in a row that get nowhere
    _idle: list[bool] = field(default_factory=list)

    def _is_done(self, point: Point, last_cost: float) -> bool:
        cost, removable, gain = point.cost, point.removable, last_cost - point.cost
        if removable <= self.tolerance * cost or cost < 1e-24:
            return True
        if cost > self.rival and abs(cost - removable - self.rival) < _SAME * cost:
            return True
        is_hopeless = cost - max(3 * min(removable, 5 * gain), gain) > self.rival
        self._idle.append(is_hopeless or gain < self.tolerance * cost)
        return self._idle[-self.patience :] == [True] * self.patience


def refine(
    problem: Objective[Run], values: Array, rival: float = math.inf, iterations: int = 40
) -> Run | None:
    """Descend from `values` just far enough to compare costs."""
    count = sample_count(problem.experiments)
    patience = max(len(problem.varied) - 3, 2)  # more parameters make longer, slower valleys
    solver = _EarlyStopping(
        rival=rival, patience=patience, tolerance=_PRECISION / count, max_iterations=iterations
    )
    reached = problem.descend(values, solver)
    return reached[0] if reached else None


def refit(
    found: RationalPrediction,
    terms: Terms | None = None,
    experiments: Sequence[Experiment] = (),
    space: ParameterSpace | None = None,
    values: Array | None = None,
    iterations: int = 40,
) -> RationalPrediction | None:
    """Descend from one fit to another: with other terms, on other data, or under other limits."""
    space, terms = space or found.space, terms or found.terms
    values = space.with_held(found.values if values is None else values, terms)
    problem = Objective(space, experiments or found.experiments, terms, values, separable=True)
    if terms[2:] != found.terms[2:]:  # beside a free state, a level can be anything
        values = completed(problem, values)
    return refine(problem, values, iterations=iterations)


def converted(found: RationalPrediction, space: ParameterSpace) -> RationalPrediction | None:
    """Descend from one fit to the nearest of another structure, with as many poles."""
    values = space.nearest(np.array(found.poles))
    values[space.size :] = found.values[found.space.size :]
    return refit(found, space=space, values=values)


def glance(
    seeder: Seeder, space: ParameterSpace, experiments: Sequence[Experiment], terms: Terms
) -> RationalPrediction | None:
    """Descend from a structure's best seeds alone, which is enough to see whether it competes."""
    problem = Objective(space, experiments, terms, space.neutral, separable=True)
    best = _multistart(problem, seeder.starts(space, terms), _GLANCES, iterations=12)
    if best:
        seeder.remember(best)
    return best


def search(
    seeder: Seeder,
    space: ParameterSpace,
    experiments: Sequence[Experiment],
    terms: Terms,
    best: RationalPrediction | None = None,
) -> RationalPrediction | None:
    """Return the lowest minimum found. The seeder remembers it, to help with other structures.

    With `best`, the result of a glance, the search goes on from there.
    """
    problem = Objective(space, experiments, terms, space.neutral, separable=True)
    order = space.model.dynamics.order if space.model.dynamics else 8
    if best is None or order > 2:
        best = _multistart(problem, seeder.starts(space, terms), 1 + order, best)
    if best is None:
        return None
    for _ in range(_ROUNDS):
        earlier = best
        best = _multistart(problem, seeder.other_delays(best), 2 + order // 2, best) or best
        best = _multistart(problem, seeder.rearrangements(best), 4, best, exhaustive=True) or best
        if best.cost > earlier.cost * (1 - _WORTH_A_ROUND):
            break
    seeder.remember(best)
    return best


def _multistart(
    problem: Objective,
    starts: Iterable[Array],
    runners: int,
    best: RationalPrediction | None = None,
    exhaustive: bool = False,
    iterations: int = 40,
) -> RationalPrediction | None:
    """Send the lowest starts downhill; unless `exhaustive`, only while there is much to gain."""
    entries = [completed(problem, values) for values in starts]
    costs = [problem.cost(problem.point(values)) for values in entries]
    for index in np.argsort(costs, kind="stable")[:runners]:
        if (
            best
            and not exhaustive
            and costs[index] > _PROMISING * best.cost
            and _leaves_only_noise(best)
        ):
            break
        reached = refine(problem, entries[index], best.cost if best else math.inf, iterations)
        if reached and (best is None or reached.cost < best.cost):
            best = reached
    return best


def _leaves_only_noise(found: RationalPrediction) -> bool:
    noises = (fit_ar(residuals, 1e-20) for residuals in weighted_errors(found))
    return bool(np.mean([noise.predictable * noise.samples for noise in noises]) < 10)


def completed(problem: Objective, values: Array) -> Array:
    """Give a start to what a seed lacks: linear parameters that are limited, and input levels."""
    space = problem.space
    if (space.is_linear & space.is_limited).any():
        values = with_linear_solved(problem, values, space.free(problem.terms) & space.is_linear)
    if problem.terms.level and (run := problem.evaluate(problem.point(values))):
        return run.with_levels_guessed()
    return values


def completed_start(
    space: ParameterSpace, experiments: Sequence[Experiment], terms: Terms
) -> Array:
    """Return the user's start, with the linear parameters that it lacks.

    A gain that is next to nothing is replaced too: it would leave the dynamics with no effect,
    and the first step would throw them anywhere.
    """
    values = space.neutral.copy()
    values[list(space.start)] = list(space.start.values())
    wanted = space.free(terms) & space.is_linear
    is_idle = wanted[: space.size].any() and not _has_effect(space, values)
    wanted[[i for i in space.start if not (is_idle and i < space.size)]] = False
    if not wanted.any():
        return values
    return with_linear_solved(Objective(space, experiments, terms, values), values, wanted)


def _has_effect(space: ParameterSpace, values: Array) -> bool:
    """Tell whether the normalised gain is more than a hundredth at any of a few time scales."""
    num, den = (polynomial[::-1].tolist() for polynomial in space.polynomials(values))

    def size(polynomial: list[float], s: float) -> float:
        return abs(sum(coefficient * s**power for power, coefficient in enumerate(polynomial)))

    return any(size(num, s) > 0.01 * size(den, s) for s in (1.0, 30.0, 1000.0))


def with_linear_solved(problem: Objective, values: Array, linear: Array) -> Array:
    """Return `values` with the marked linear parameters at their unconstrained best."""
    try:
        feasible, solved = problem.values(problem.point(values)), np.flatnonzero(linear).tolist()
        return problem.space.predict(problem.experiments, problem.terms, feasible, solved).values
    except TRIAL_FAILURES:
        return values
