"""Unstable plants, which only a record under feedback can usually show.

Through an observer, the error is almost linear in the coefficients of a ratio, whatever their
signs. So a ratio is fitted first, and only the delay needs several starts.
"""

from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.control_band import effective_delay
from sysid.identification.assessment.timescales import watched
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace
from sysid.identification.problem.predictor import RationalPrediction, plant_of
from sysid.identification.search.multistart import refine
from sysid.identification.selection.score import Hypothesis
from sysid.identification.selection.task import Task
from sysid.lti.polynomials import roots
from sysid.models.ratio import rational

_OBSERVER = 0.3  # its slowest pole, over the effective delay's inverse
_USUAL_LATENESS = 1 / 300  # of a record that holds a few settled steps of the set point


def observer_poles(order: int, lateness: float) -> list[complex]:
    """Return the poles through which an unstable plant with this effective delay is seen."""
    return [-_OBSERVER / lateness * 2.5**i for i in range(order)]


def unstable_fits(task: Task, delay: float, is_likely: bool) -> list[RationalPrediction]:
    """Fit the unstable structures that the records suggest. `delay` is a stable fit's."""
    lateness = max(task.first.interval, _USUAL_LATENESS)
    delays, ratios = [lateness / 2, min(delay, 5 * lateness)], {}
    # Only feedback can have held a plant that would have grown by so many time constants.
    least = 1 if task.may_be_unstable else 10
    fits: list[RationalPrediction | None] = []
    for space in task.unstable_spaces:
        order = len(roots(space.polynomials(space.neutral).den))
        if order > 1 and not (fits or is_likely or not task.is_auto):
            break
        if order not in ratios:
            ratios[order] = _ratio(task, order, lateness, delays)
        ratio = ratios[order]
        if ratio and (task.first.is_unstable or _is_like(ratio, space, least)):
            own = effective_delay(plant_of(ratio), space.interval)
            fits.append(_fit(task, space, own, [_nearest(space, ratio)], whiten=True))
    return list(filter(None, fits))


def _ratio(
    task: Task, order: int, lateness: float, delays: list[float]
) -> RationalPrediction | None:
    space = task.neutral_space(rational(order), unstable=True)
    starts = [space.nearest(np.array(observer_poles(order, lateness))) for _ in delays]
    for values, delay in zip(starts, delays, strict=True):
        values[space.delays] = delay
    # A large load biases the plain fit, and a filter made for a poor start can mislead as well.
    fits = (_fit(task, space, lateness, starts, whiten) for whiten in (False, True))
    hypotheses = [Hypothesis(run).alternated(2) for run in fits if run]
    return min(hypotheses, key=lambda h: h.deviance).run if hypotheses else None


def _fit(
    task: Task, space: ParameterSpace, lateness: float, starts: list[Array], whiten: bool
) -> RationalPrediction | None:
    poles = tuple(observer_poles(len(roots(space.polynomials(starts[0]).den)), lateness))
    observed = [replace(e, observer=poles) for e in task.seeder.thinned]
    problem, best = Objective(space, observed, task.terms, starts[0], separable=True), None
    if whiten and (first := problem.evaluate(problem.point(starts[-1]))):
        problem = Objective(
            space, Hypothesis(first).whitened, task.terms, starts[0], separable=True
        )
    for values in starts:
        reached = refine(problem, values, best.cost if best else np.inf, iterations=8)
        best = reached if reached and (best is None or reached.cost < best.cost) else best
    return best


def _is_like(ratio: RationalPrediction, space: ParameterSpace, least: float) -> bool:
    """A named structure has one real pole right of the axis, or a pair that swings."""
    growing = [pole for pole in ratio.poles if pole.real * watched(ratio) > least]
    return bool(growing) and bool(growing[0].imag) == space.model.is_resonance


def _nearest(space: ParameterSpace, ratio: RationalPrediction) -> Array:
    model = space.model
    poles = sorted(ratio.poles, key=lambda pole: -pole.real)
    if model.in_coefficients:
        values = space.nearest(np.array(poles))
    else:  # a named model's unit has the sign
        values = space.nearest(np.array([complex(-abs(p.real), p.imag) for p in poles]))
        if model.descending:
            values[[space.names.index(name) for name in model.descending]] = 1 / np.abs(poles)
    values[space.delays] = ratio.values[ratio.space.delays]
    values[list(space.start)] = list(space.start.values())
    return values
