"""Which static element, if any, the records show before the plant.

Each kind's shapes are tried on a grid with the dynamics held, and the best are refined with the
dynamics. An element and a disturbance can pass for each other, so every fit is scored with the
disturbance model that it leaves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sysid.choices import ACTUATORS
from sysid.errors import OptionError
from sysid.findings import Finding, doubt, note
from sysid.identification.assessment.timescales import SETTLED, shown_share
from sysid.identification.policy import POLICY
from sysid.identification.problem.element import passed
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.problem.request import Request
from sysid.identification.search.multistart import refine, refit
from sysid.identification.selection.score import Hypothesis, price
from sysid.identification.selection.task import Task
from sysid.models import named
from sysid.models.actuators import Actuator
from sysid.models.structure import Dynamics

_SHARES = np.linspace(0, 1, 9)[1:-1]  # of the input's range, at which corners are tried
_MOST_KNOTS = 5


class ElementChoice(NamedTuple):
    """The element that was found, or why there is none."""

    element: Actuator | None = None
    note: Finding | None = None
    doubt: Finding | None = None


class _Trial(NamedTuple):
    score: float
    run: RationalPrediction


def find_element(linear: RationalPrediction, task: Task, request: Request) -> ElementChoice:
    """Return the best element of the kind that is asked for, with values to start from."""
    is_auto, is_given = request.actuator == "auto", request.named != task.request.named
    kinds = ACTUATORS[1:] if is_auto else [str(request.actuator)]
    wanted = "nonlinear element" if is_auto else kinds[0].replace("_", " ")
    levels = math.inf if is_given else _count_levels(task)
    if levels < 3:
        unseen = doubt(
            "two_levels",
            "The record cannot show a {wanted}, since its input has only two levels, so the model "
            "is linear. Test with moves of several sizes, in both directions.",
            wanted=wanted,
        )
        return ElementChoice(note=unseen.graded("good")) if is_auto else ElementChoice(doubt=unseen)
    _require_room(request, task)
    guides = _guides(linear, task)
    trials = [trial for kind in kinds for trial in _trials(kind, guides, task, request, levels)]
    best = min(trials, key=lambda trial: trial.score, default=None)
    if is_given and best is None:
        names = ", ".join(name for name in request.named if name not in task.request.named)
        raise OptionError(
            f"Unknown parameter: no {wanted} has {names}. The names are dead_band_lower and "
            "dead_band_upper, saturation_lower and saturation_upper, backlash and play, or "
            "curve_in_1, curve_out_1 and so on."
        )
    margin = 2 * price(linear) if is_auto else 0.0  # for the search over kinds and corners
    is_shown = best is not None and best.score + margin < min(map(_score, guides))
    if best is None or not (is_given or (is_shown and (_matters(best.run) or not is_auto))):
        wording = "The record shows no {wanted} before the plant, so the model is linear."
        return ElementChoice(note=note("no_element", wording, wanted=wanted))
    return ElementChoice(best.run.space.element_at(best.run.values, 0))


def _span(task: Task) -> tuple[float, float]:
    """Return the least and the greatest input, in the user's units."""
    ends = [
        e.level + task.scales.input * f(e.input.u) for e in task.experiments for f in (min, max)
    ]
    return float(min(ends)), float(max(ends))


def _require_room(request: Request, task: Task) -> None:
    """Refuse limits on an element under which no move of the input would reach the plant."""
    low, high = _span(task)
    least, most = ({name: pair[side] for name, pair in request.bounds.items()} for side in (0, 1))
    least, most = least | request.fixed, most | request.fixed
    blocks = {
        "backlash is wider than": least.get("backlash", 0.0) >= high - low,
        "dead band covers": most.get("dead_band_lower", high) <= low
        and least.get("dead_band_upper", low) >= high,
        "saturation's limits lie beside": least.get("saturation_lower", low) >= high
        or most.get("saturation_upper", high) <= low,
    }
    for cause in filter(blocks.get, blocks):
        raise OptionError(
            f"The {cause} the input's range, {low:g} to {high:g}, so nothing would reach the "
            "plant. Check the fixed values and bounds, which are in the input's units."
        )


def _count_levels(task: Task) -> int:
    """Count the clearly different values at which the input spends some time."""
    values = [e.level / task.scales.input + e.input.u for e in task.experiments]
    if max(map(len, values)) > 2:  # leave out the passing samples of an edge
        values = [x if len(x) < 50 else np.quantile(x, np.linspace(0.01, 0.99, 50)) for x in values]
    ordered, count, last = np.sort(np.concatenate(values)).tolist(), 0, -math.inf
    noise = max(float(np.median(abs(np.diff(e.input.u)))) for e in task.experiments)
    for value in ordered:
        if value - last > min(0.03 + 7 * noise, 0.2):
            count, last = count + 1, value
    return count


def _guides(linear: RationalPrediction, task: Task) -> list[RationalPrediction]:
    """Return linear fits whose dynamics may be near the plant's.

    A linear model bends its dynamics to a strong element, so a prompt lag is tried as well.
    """
    guides = [linear]
    if not linear.experiments[0].observer:
        plain = [replace(e, disturbance=None) for e in linear.experiments]
        space = task.neutral_space(named.oscillatory) if task.is_auto else linear.space
        terms = task.terms if space is not linear.space else linear.terms
        if space is not linear.space and (second := task.searched(space, task.terms)):
            guides.append(second)
        elif linear.experiments[0].disturbance:
            guides += filter(None, [refit(linear, experiments=plain)])
        model = linear.space.model
        if task.is_auto or (model.dynamics == Dynamics(order=1) and not model.in_coefficients):
            space = task.neutral_space(named.inertial) if task.is_auto else linear.space
            values = space.nearest(np.array([-0.2 / space.interval]))
            problem = Objective(space, plain, terms, values, separable=True)
            guides += filter(None, [problem.evaluate(problem.point(problem.base))])
    return guides


def _trials(
    kind: str, guides: Sequence[RationalPrediction], task: Task, request: Request, levels: float
) -> Iterator[_Trial]:
    span = _span(task)
    if kind != "curve":
        for shapes in _shapes(kind, span):
            if len(shapes[0].params) + 2 <= levels + (kind == "backlash"):
                yield from filter(None, [_best(shapes, guides, request)])
        return
    element, last = Actuator(kind, {}, span), math.inf
    for knots in range(1, _MOST_KNOTS + 1):
        if knots + 2 > levels:
            return
        trial = _best(list(_with_another_knot(element)), guides, request)
        if trial is None:  # the options may name a later knot
            element = next(_with_another_knot(element))
            continue
        if trial.score > last - price(trial.run):
            return
        yield trial
        element, guides, last = (
            trial.run.space.element_at(trial.run.values, 0),
            [trial.run],
            trial.score,
        )


def _shapes(kind: str, span: tuple[float, float]) -> Iterator[list[Actuator]]:
    """Yield a grid of elements for each set of parameters that the kind may have."""
    low, high = span
    corners = (low + (high - low) * _SHARES).tolist()
    if kind == "backlash":
        widths = (high - low) * np.array([0.04, 0.12, 0.25, 0.4, 0.6, 0.8, 0.95, 1.3, 1.7])
        pairs = [(width, side * width / 2) for width in widths.tolist() for side in (-0.9, 0, 0.9)]
        yield [Actuator(kind, {"backlash": width, "play": play}, span) for width, play in pairs]
        return
    names = f"{kind}_lower", f"{kind}_upper"
    both = list(combinations(corners, 2))
    if kind == "dead_band" and low < 0 < high:
        both += [(low * share, high * share) for share in (0.05, 0.15, 0.3)]
    yield [Actuator(kind, dict(zip(names, pair, strict=True)), span) for pair in both]
    # A flat end of the range is a dead band if it is the end at 0, and otherwise a saturation.
    for flat, end in enumerate(span):
        if (kind == "dead_band") == (abs(end) < 0.1 * (high - low)):
            name = names[flat if kind == "saturation" else 1 - flat]
            yield [Actuator(kind, {name: corner}, span) for corner in corners]


def _with_another_knot(curve: Actuator) -> Iterator[Actuator]:
    """Yield the curve with its knots spread evenly, and then with one more at each free corner."""
    inputs, (low, high) = curve.knots[0], curve.span
    corners = [c for c in low + (high - low) * _SHARES if abs(inputs - c).min() > (high - low) / 30]
    even = np.linspace(low, high, len(inputs) + 1)[1:-1]
    for knots in (even, *(np.sort(np.append(inputs[1:-1], corner)) for corner in corners)):
        sides = {"in": knots.tolist(), "out": curve(knots).tolist()}
        params = {f"curve_{s}_{i + 1}": x[i] for i in range(len(knots)) for s, x in sides.items()}
        yield replace(curve, params=params)


def _best(
    shapes: Sequence[Actuator], guides: Sequence[RationalPrediction], request: Request
) -> _Trial | None:
    """Return the best fit from these elements, or None if they lack a parameter that is named."""
    trials = []
    for guide in guides:
        own = guide.space.request.with_element(shapes[0], request) if shapes else None
        if own is None:
            return None
        old = guide.space
        space = ParameterSpace(
            old.model, old.experiments, old.scales, own, unstable=old.is_unstable
        )
        shared = [i for i, name in enumerate(old.names) if old.families[i] != "actuator"]
        values = space.neutral.copy()
        values[shared] = guide.values[shared]
        problem = Objective(space, guide.experiments, guide.terms, values, separable=True)
        starts = [space.with_element(values, shape) for shape in shapes]
        if shapes[0].kind == "curve":  # a new knot changes nothing until it has moved
            moved = filter(None, (refine(problem, start, iterations=2) for start in starts))
            starts = [run.values for run in moved] or starts
        start = min(starts, key=lambda start: problem.cost(problem.point(start)))
        if found := refine(problem, start):
            found = (
                Hypothesis(found).alternated().run if found.experiments[0].disturbance else found
            )
            trials.append(_Trial(_score(found), found))
    return min(trials, key=lambda trial: trial.score, default=None)


def _score(run: RationalPrediction) -> float:
    # A lag that never settles turns any element into a staircase.
    return Hypothesis(run).score + (2 * price(run) if shown_share(run) < SETTLED else 0.0)


def _matters(run: RationalPrediction) -> bool:
    """Tell whether what the element passes departs from a straight line by a few per cent."""

    def departure(index: int, experiment: Experiment) -> float:
        u = experiment.changes.u
        through = passed(
            run.space.element_at(run.values, index), experiment, run.space.scales.input
        ).u
        return np.ptp(through - np.polyval(np.polyfit(u, through, 1), u)) / np.ptp(through)

    return any(departure(*pair) > POLICY.tolerance for pair in enumerate(run.experiments))
