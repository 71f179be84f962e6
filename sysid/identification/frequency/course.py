"""The course of a fit of one trace: search for a plant, then descend in the model's parameters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError, ModelError, unknown
from sysid.identification.assessment.estimate import Estimate, polish, polish_robustly
from sysid.identification.frequency.factors import Degrees, TrialPlant
from sysid.identification.frequency.moves import minimum_phase
from sysid.identification.frequency.search import ShapeSearch
from sysid.identification.frequency.space import LogError, SweepSpace
from sysid.identification.frequency.starts import from_trial, scattered
from sysid.identification.frequency.task import SweepTask
from sysid.identification.policy import price_of
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.predictor import unknowns, weighted_errors
from sysid.identification.problem.request import Request
from sysid.identification.search.multistart import refine
from sysid.identification.selection.task import Progress
from sysid.lti.plant import Plant
from sysid.lti.polynomials import roots
from sysid.models import named
from sysid.models.ratio import rational
from sysid.models.structure import TERMS, Model

HIGHEST_CHOSEN = 20
#: A coefficient's variance must stay within a double's range, so it has at most this many digits.
_MOST_DIGITS = 140
_SAMPLES_PER_UNKNOWN = 3  # for a structure that is chosen, as for a state-space model
_STARTS = 3  # of the search's minima, where the model cannot take on each of them exactly


class Alternative(NamedTuple):
    """A structure that was tried, with its normalised plant."""

    model: str
    plant: Plant
    has_delay: bool
    unknowns: int
    score: float
    remark: str = ""


class Conclusion(NamedTuple):
    """Where the course ends."""

    estimate: Estimate[LogError]
    others: list[Alternative]  # with scores counted from the chosen one's
    was_chosen: bool


def identify(task: SweepTask, models: Sequence[Model], progress: Progress | None) -> Conclusion:
    """Fit the best of `models` or, if there are several and no option narrows them, any order."""
    own = [name for name in task.request.named if name.partition("_")[0] not in TERMS]
    is_free = len(models) > 1 and not own
    if models[1:] and own:
        every = list(dict.fromkeys(name for model in models for name in model.names))
        if not (models := [model for model in models if set(own) <= set(model.names)]):
            lacking = next((name for name in own if name not in every), None)
            if lacking:
                raise unknown("parameter", lacking, [*every, "delay"])
            raise ModelError(f"No one structure has {' and '.join(own)}. Name the model.")
    task = _without_spikes(task) if is_free else task
    run, others = _chosen(task, progress) if is_free else _best_of(task, models)
    estimate = _polished(task, run)
    if progress:
        progress(1, 1)
    return Conclusion(estimate, others, is_free or len(models) > 1)


def _without_spikes(task: SweepTask) -> SweepTask:
    """A spare pair of poles could pass through any false reading, so those must not count."""
    if task.request.loss != "linear" or (points := task.points.without_spikes()) is task.points:
        return task
    return replace(task, points=points, request=replace(task.request, loss="cauchy"))


def _chosen(task: SweepTask, progress: Progress | None) -> tuple[LogError, list[Alternative]]:
    search = ShapeSearch(task.points, task.limits)
    affordable = max((task.points.count // _SAMPLES_PER_UNKNOWN - 2) // 2, 1)
    _require_points(task, 3, "any model")
    search.choose(min(HIGHEST_CHOSEN, affordable, _representable(task)), task.delays, progress)
    ranking = search.ranking() if search.fits else []
    for trial, score in ranking:
        model, request = _model_of(trial, task.request)
        if run := _reached(replace(task, request=request), model, trial.shape.has_delay, [trial]):
            return run, [_alternative(t, x - score, task) for t, x in ranking if x > score]
    raise ModelError("No model could be fitted to this response. Check the choice of columns.")


def _best_of(task: SweepTask, models: Sequence[Model]) -> tuple[LogError, list[Alternative]]:
    scored = []
    for model in models:
        free = sum(name not in task.request.fixed for name in model.names)
        if models[1:] and free >= task.points.count:
            continue
        _require_points(
            task, free + (task.delays[0] and "delay" not in task.request.fixed), model.name
        )
        if model.dynamics and model.dynamics.order > _representable(task):
            raise ModelError(
                f"At these frequencies the coefficients of {model.name} are too large or too "
                f"small for floating point. Ask for at most {_representable(task)} poles, or "
                "change the unit of time with sysid.rescale."
            )
        for has_delay in task.delays:
            if run := _named(task, model, has_delay):
                scored.append((*_scored(task, run), run))
                if scored[-1][1] and not has_delay:
                    break  # only noise is left, so a delay has nothing to explain
    if not scored:
        raise ModelError(
            f"The {models[0].name} model is unstable or cannot be evaluated at these frequencies. "
            "Check the starting and fixed values. If the plant is unstable, pass unstable=True."
        )
    (least, _, best), *rest = sorted(scored, key=lambda each: each[0])
    return best, [
        Alternative(run.space.model.name, _plant(run), run.terms.delay, unknowns(run), x - least)
        for x, _, run in rest
    ]


def _named(task: SweepTask, model: Model, has_delay: bool) -> LogError | None:
    request, dynamics = task.request, model.dynamics
    given = {*request.start, *request.fixed}
    if dynamics is None or given >= {*model.names, *(["delay"] if has_delay else [])}:
        return _reached(task, model, has_delay, [])
    held = int(request.fixed.get(model.constant_term or "") == 0)
    lowest, highest = min(dynamics.powers), max(dynamics.powers)
    shape = Degrees(
        dynamics.order - held, highest - lowest, has_delay, held + dynamics.integrators - lowest
    )
    trials = ShapeSearch(task.points, task.limits).named(shape)
    is_limited = set(request.named) & set(model.names) or not dynamics.may_oscillate
    return _reached(task, model, has_delay, trials[: _STARTS if is_limited or task.pilot else 1])


def _reached(
    task: SweepTask, model: Model, has_delay: bool, trials: Sequence[TrialPlant]
) -> LogError | None:
    """Return the lowest point that a brief descent reaches from any start."""
    terms, best = task.terms(has_delay), None
    starts = list(_starts(task, model, has_delay, trials))
    for space, values in starts:
        problem = Objective[LogError](space, task.experiments, terms, values, separable=True)
        if starts[1:] or task.pilot or (trials and task.request.named):
            found = refine(problem, values, best.cost if best else math.inf)
        else:  # the last descent is the user's solver's
            found = problem.evaluate(problem.point(values))
        if found and (best is None or found.cost < best.cost):
            best = found
    return best


def _starts(
    task: SweepTask, model: Model, has_delay: bool, trials: Sequence[TrialPlant]
) -> Iterator[tuple[SweepSpace, Array]]:
    request, terms = task.request, task.terms(has_delay)
    for trial in trials:
        trial = trial if task.has_phase else minimum_phase(trial)
        space, base = _space(task, model, bool((trial.poles.real > 0).any()))
        for values in from_trial(space, trial, base, terms):
            yield space, values
            if space.start:
                yield space, _started(space, values)
    limited = {name for name in request.named if request.fixed.get(name) != 0}
    if trials and not limited & set(model.names):
        return
    space, base = _space(task, model, _starts_unstable(task, model))
    if trials:  # under the user's limits, the best poles may be far from the free fit's
        base = next(from_trial(space, trials[0], base, terms))
    centre = space.with_held(_started(space, base), terms)
    if space.free(terms)[
        [i for i in (*range(space.size), space.delay) if i not in space.start]
    ].any():
        yield from ((space, x) for x in scattered(space, task.points, task.limits, centre, terms))
    else:
        yield space, centre


def _space(task: SweepTask, model: Model, unstable: bool) -> tuple[SweepSpace, Array]:
    """Return the parameters, and values that have each time record's own terms from the pilot."""
    space = SweepSpace(model, task.experiments, task.scales, task.request, unstable=unstable)
    values = space.neutral.copy()
    if task.pilot:
        pilot = task.pilot.estimate
        for index in range(pilot.space.size, len(pilot.values)):
            values[space.names.index(pilot.space.names[index])] = pilot.values[index]
    return space, values


def _started(space: SweepSpace, values: Array) -> Array:
    values = values.copy()
    values[list(space.start)] = list(space.start.values())
    return values


def _starts_unstable(task: SweepTask, model: Model) -> bool:
    """A user who writes down an unstable plant means it."""
    request = task.request
    given = {**model.start, **request.start, **request.fixed}
    if request.unstable is False or not set(model.names) <= set(given):
        return False
    if model.dynamics is None and task.limits.may_be_unstable:
        return True
    den = model.polynomials([given[name] for name in model.names]).den
    is_allowed = model.dynamics is None or task.limits.may_be_unstable
    return is_allowed and any(pole.real > 1e-9 * abs(pole) for pole in roots(den))


def _polished(task: SweepTask, run: LogError) -> Estimate[LogError]:
    """Descend with the user's solver. Each of several records is weighed by its own errors."""
    space, terms = run.space, run.terms
    for _ in range(2 if task.experiments[1:] else 0):
        sizes = [math.hypot(x.std(), x.mean(), 1e-9) for x in weighted_errors(run)]
        task = task.reweighted(sizes)
        problem = Objective[LogError](space, task.experiments, terms, run.values, separable=True)
        run = refine(problem, run.values) or run
    if task.request.loss == "linear":
        return polish(space, task.experiments, terms, run.values)
    # The search has passed over the spikes, and a plain descent would go back to them.
    start = Estimate[LogError](space.predict(task.experiments, terms, run.values))
    return polish_robustly(start, task.experiments)


def _scored(task: SweepTask, run: LogError) -> tuple[float, bool]:
    """Return a named structure's score, and whether it leaves only noise."""
    plant = _plant(run)
    shape = Degrees(len(plant.poles), len(plant.zeros), run.terms.delay)
    trial = TrialPlant(
        task.points, shape, plant.num / plant.den[0], np.array(plant.poles), plant.delay
    )
    size = unknowns(run) + 0.5 * run.space.model.is_uncommon
    return trial.deviance + size * price_of(task.points.count), trial.is_quiet


def _plant(run: LogError) -> Plant:
    num, den = (np.trim_zeros(x, "f") for x in run.space.polynomials(run.values))
    return Plant(num, den, run.delay)


def _model_of(trial: TrialPlant, request: Request) -> tuple[Model, Request]:
    """Return the structure with the most telling parameters for a plant of this shape."""
    poles, zeros, _, integrators = trial.shape
    if not zeros and (poles, integrators) == (1, 0):
        return named.inertial, request
    is_stable = (trial.poles.real < 0).all()
    if not zeros and is_stable and (poles, integrators) == (2, 0):
        return named.oscillatory if trial.poles[0].imag else named.double_inertial, request
    if not zeros and is_stable and (poles, integrators) == (1, 1):
        return named.integrating, request
    held = {f"a{power}": 0.0 for power in range(integrators)}
    return rational(poles + integrators, zeros), replace(request, fixed=request.fixed | held)


def _alternative(trial: TrialPlant, score: float, task: SweepTask) -> Alternative:
    poles, zeros, has_delay, integrators = trial.shape
    name = _model_of(trial, task.request)[0].name
    remark = "with an integrator" if integrators else ""
    return Alternative(name, trial.plant, has_delay, poles + zeros + 1 + has_delay, score, remark)


def _representable(task: SweepTask) -> int:
    """Return the highest order whose coefficients a double can hold, in the user's units."""
    ends = np.array([task.points.low, task.points.high]) / task.scales.time
    return max(int(_MOST_DIGITS / max(abs(np.log10(ends)).max(), 1.0)), 1)


def _require_points(task: SweepTask, count: int, name: str) -> None:
    """Repeats of one frequency tell nothing more about the shape."""
    if task.pilot:
        return
    omega = task.points.s.imag
    distinct = len(np.unique(omega))
    if distinct + len(np.unique(omega[task.points.has_phase])) <= count:
        raise DataError(
            f"Too few points: {distinct} frequencies cannot determine the {count} parameters of "
            f"{name}. Measure at more frequencies, or ask for fewer poles and zeros."
        )
