"""Whether the plant is unstable, which only a record under feedback can usually show."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.control_band import effective_delay
from sysid.identification.assessment.estimate import appraise
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Prediction, plant_of, unknowns
from sysid.identification.search.multistart import refine
from sysid.identification.selection.task import Task
from sysid.identification.selection.whitening import deviance, settled, whitened
from sysid.lti.polynomials import roots
from sysid.models import named
from sysid.models.ratio import Rational
from sysid.models.structure import PoleModel

#: The observer's slowest pole, and the unstable pole's start, over the effective delay's inverse.
_OBSERVER, _START = 0.3, 0.1


def unstable_fit(stable: Prediction, task: Task) -> Prediction | None:
    """Return an unstable model, if one is allowed and explains more than this one."""
    if not task.may_be_unstable:
        return None
    models = (named.inertial, named.double_inertial) if task.is_auto else task.models
    fits: list[Prediction] = []
    for space in filter(None, (task.space(model, unstable=True) for model in models)):
        if fits and not _is_clearly_unstable(fits[0]):
            break  # a second lag would not move that pole across the axis
        fits += filter(None, [_fit(space, stable, task.terms, fits[-1] if fits else stable)])
    if not fits:
        return None
    best = min(fits, key=_score)
    if task.first.is_unstable:  # the options allow nothing else
        return best
    return best if _score(best) < _score(stable) and _is_clearly_unstable(best) else None


def observer_poles(order: int, lateness: float) -> list[complex]:
    """Return the poles through which an unstable plant with this effective delay is seen."""
    return [-_OBSERVER / lateness * 2.5**i for i in range(order)]


def observed(experiments: list[Experiment], poles: list[complex]) -> list[Experiment]:
    """Return the experiments, seen through an observer with these poles."""
    return [replace(e, observer=tuple(poles), disturbance=None) for e in experiments]


def _fit(
    space: ParameterSpace, stable: Prediction, terms: Terms, guide: Prediction
) -> Prediction | None:
    """The observer's error is almost linear in the plant, so only the delay needs many starts."""
    delay, lateness = plant_of(guide).delay, effective_delay(plant_of(guide), space.interval)
    starts = list(
        _starts(space, lateness, [delay, lateness - space.interval, delay / 2, space.interval])
    )
    order = len(roots(space.polynomials(starts[0]).den))
    poles = observer_poles(order, lateness)
    problem = Objective(
        space, observed(list(stable.experiments), poles), terms, starts[0], separable=True
    )
    if (first := problem.evaluate(problem.point(starts[0]))) is None:
        return None
    problem, best = Objective(space, whitened(first), terms, starts[0], separable=True), None
    for values in starts:
        reached = refine(problem, values, best.cost if best else math.inf)
        best = reached if reached and (best is None or reached.cost < best.cost) else best
    return best and settled(best)


def _starts(space: ParameterSpace, lateness: float, delays: list[float]) -> Iterator[Array]:
    values, model = space.neutral.copy(), space.model
    if isinstance(model, PoleModel):
        poles = -np.array([_START, *(3.0 ** np.arange(1, model.order))]) / lateness
        poles[0] *= -1 if isinstance(model, Rational) else 1  # a named model's unit has the sign
        values = space.nearest(poles)
    for delay in dict.fromkeys(delays):
        values[space.delays] = delay
        values[list(space.start)] = list(space.start.values())
        yield space.settled(values, Terms(True, True))


def _score(at: Prediction) -> float:
    return deviance(whitened(at)) + unknowns(at) * math.log(sample_count(at.experiments))


def _is_clearly_unstable(at: Prediction) -> bool:
    """An integrator's pole is estimated on either side of 0."""
    estimate, rate = appraise(at), max(pole.real for pole in at.poles)
    shifts = []
    for deviation in estimate.spread.root.T:
        values = at.values.copy()
        values[estimate.free] += 1e-4 * deviation
        shifts.append(max(p.real for p in roots(at.space.polynomials(values).den)) - rate)
    return rate > POLICY.clearly * math.hypot(*shifts) / 1e-4
