"""The global search: gather seeds, race them downhill, then look for a better delay."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective, predict
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Prediction
from sysid.identification.search.starts import Seeder
from sysid.models.structure import PoleModel
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Point
from sysid.solvers.problem import TRIAL_FAILURES

_ROUNDS = 4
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
    problem: Objective, values: Array, rival: float = math.inf, iterations: int = 40
) -> Prediction | None:
    """Descend from `values` just far enough to compare costs."""
    count = sample_count(problem.experiments)
    patience = max(len(problem.varied) - 3, 2)  # more parameters make longer, slower valleys
    solver = _EarlyStopping(
        rival=rival, patience=patience, tolerance=_PRECISION / count, max_iterations=iterations
    )
    reached = problem.descend(values, solver)
    return reached[0] if reached else None


class Search:
    """Finds the best values of one structure after another, each helped by those before."""

    def __init__(self, space: ParameterSpace, experiments: Sequence[Experiment]) -> None:
        self.seeder = Seeder(space, experiments)
        self.experiments = self.seeder.thinned

    def best(self, space: ParameterSpace, terms: Terms) -> Prediction | None:
        """Return the lowest minimum found, on the thinned experiments."""
        problem = Objective(space, self.experiments, terms, space.neutral, separable=True)
        order = space.model.order if isinstance(space.model, PoleModel) else 8
        best = _multistart(problem, self.seeder.starts(space, terms), 1 + order)
        if best is None:
            return None
        for _ in range(_ROUNDS):
            earlier = best
            best = (
                _multistart(problem, self.seeder.other_delays(best), 2 + order // 2, best) or best
            )
            best = (
                _multistart(problem, self.seeder.rearrangements(best), 4, best, exhaustive=True)
                or best
            )
            if best.cost > earlier.cost * (1 - _WORTH_A_ROUND):
                break
        self.seeder.remember(best)
        return best


def _multistart(
    problem: Objective,
    starts: Iterable[Array],
    runners: int,
    best: Prediction | None = None,
    exhaustive: bool = False,
) -> Prediction | None:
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
        reached = refine(problem, entries[index], best.cost if best else math.inf)
        if reached and (best is None or reached.cost < best.cost):
            best = reached
    return best


def _leaves_only_noise(found: Prediction) -> bool:
    noises = (fit_ar(residuals, 1e-20) for residuals in found.residuals)
    return all(noise.predictable < 10 / noise.samples for noise in noises)


def completed(problem: Objective, values: Array) -> Array:
    """Give a start to what a seed lacks: linear parameters that are limited, and input levels."""
    space = problem.space
    if (space.is_linear & space.is_limited).any():
        values = with_linear_solved(problem, values, space.free(problem.terms) & space.is_linear)
    if problem.terms.level and (at := problem.evaluate(problem.point(values))):
        return at.with_levels_guessed()
    return values


def with_linear_solved(problem: Objective, values: Array, linear: Array) -> Array:
    """Return `values` with the marked linear parameters at their unconstrained best."""
    try:
        feasible, solved = problem.values(problem.point(values)), np.flatnonzero(linear).tolist()
        return predict(problem.space, problem.experiments, problem.terms, feasible, solved).values
    except TRIAL_FAILURES:
        return values
