"""Which structure the records support. There are four principles.

1. Start from what a control engineer would use: one or two lags, an integrator or one resonance,
   with a delay. The best score wins among those.
2. A further pole or zero must be shown by the response to the input: it must win by a margin that
   a disturbance would not give it.
3. It must matter: it must change the response by more than a few per cent.
4. A model that the record cannot vouch for comes last, such as one whose gain it does not show.

The search climbs one order at a time, and stops when the errors leave nothing to gain.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import not_
from typing import NamedTuple

import numpy as np

from sysid.identification.assessment.control_band import gap
from sysid.identification.assessment.evidence import (
    answers_the_input,
    is_nonlinear,
    leaves_only_noise,
    misfit,
    scores,
)
from sysid.identification.assessment.timescales import finest_time, shown_share, watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.parameters import ParameterSpace
from sysid.identification.problem.predictor import Prediction, errors, moves, plant_of
from sysid.identification.search.multistart import converted, refit
from sysid.identification.selection.task import Conditions
from sysid.lti.responses import step_responses
from sysid.models import named
from sysid.models.ratio import rational
from sysid.models.structure import Model

#: Those that a second-order pilot holds.
LAGS = (named.oscillatory, named.double_inertial, named.inertial)
SIMPLE = (*LAGS, named.integrating)
#: For each order, the structure with the most zeros comes first: it holds all the others.
FURTHER = (
    (rational(2, 1), named.charge_amplifier, rational(1, 1)),
    *([rational(poles, zeros) for zeros in reversed(range(poles))] for poles in (3, 4)),
)
STRUCTURES: tuple[Model, ...] = (*SIMPLE, *(model for order in FURTHER for model in order))

_RINGS = "it rings on past the end of the record"


class Candidate(NamedTuple):
    """A fitted structure, its score (lower is better), and why it was passed over."""

    at: Prediction
    score: float = 0.0
    objection: str = ""
    is_plausible: bool = True


def choose_structure(conditions: Conditions) -> list[Candidate]:
    """Return the structures that were fitted, the chosen one first."""
    task = conditions.task
    if not task.is_auto:
        return [Candidate(conditions.require(task.first))]
    fits = list(_simple_fits(conditions))
    ranking, was_better = _ranked(fits), False
    for order, models in enumerate(FURTHER, 2):
        spaces = list(filter(None, map(task.space, models)))
        if ranking and not _has_room(ranking[0], order, was_better):
            break
        if not spaces or not (fullest := conditions.best(spaces[0])):
            continue
        best, trial = ranking[:1], _ranked([*fits, fullest])
        was_better = not best or _is_shown(*(_entry(trial, at) for at in (fullest, best[0].at)))
        was_better = was_better and (not best or _matters(fullest, best[0].at))
        fits.append(fullest)
        if conditions.whitened and not _entry(trial, fullest).is_plausible:
            return trial  # further poles would only serve the disturbance too
        if was_better or (order == 2 and best[0].objection):
            fits += filter(None, map(conditions.best, spaces[1:]))
            trial = _ranked(fits)
        ranking = trial
    return ranking or [Candidate(conditions.require(task.first))]


def _simple_fits(conditions: Conditions) -> Iterator[Prediction]:
    """Fit those simple structures that the second-order fit leaves in the running."""
    resonant, double, single, integrating = map(conditions.task.space, SIMPLE)
    second = resonant and conditions.best(resonant)
    if second and np.iscomplex(second.poles).any():
        yield second
    if double and not (second and -second.poles[0].real < 0.6 * abs(second.poles[0])):
        lags = converted(second, double) if second else conditions.best(double)
        yield from _with_and_without_delay(lags, conditions)
    yield from filter(None, [single and conditions.best(single)])
    slowest = min(map(abs, second.poles)) * watched(second) if second else 0.0
    may_integrate = slowest < 6 or conditions.whitened or misfit(second) > POLICY.misfit  # type: ignore[arg-type]
    if integrating and may_integrate and (found := conditions.best(integrating)):
        yield found
        yield from filter(None, [_without_lag(found)])


def _with_and_without_delay(at: Prediction | None, conditions: Conditions) -> Iterator[Prediction]:
    """Two lags need no delay to rival one lag that has it."""
    if at:
        yield at
        is_short = plant_of(at).delay * max(map(abs, at.poles)) < 1
        if conditions.task.request.delay == "auto" and at.terms.delay and is_short:
            yield from filter(None, [refit(at, at.terms._replace(delay=False))])


def _without_lag(at: Prediction) -> Prediction | None:
    """Return a pure integrator, with the lag added to its delay."""
    old = at.space
    if "T" in old.request.named:
        return None
    request = replace(old.request, fixed={**old.request.fixed, "T": 0.0})
    values = at.values.copy()
    values[old.delays] += values[old.names.index("T")]
    space = ParameterSpace(old.model, old.experiments, old.scales, request)
    return refit(at, space=space, values=values)


def _has_room(best: Candidate, order: int, was_better: bool) -> bool:
    """Tell whether a model of this order could both show and matter."""
    at = best.at
    if at.experiments[0].disturbance:
        return order == 2 or was_better or answers_the_input(at)
    if leaves_only_noise(at):
        return False
    # The higher the order, the less likely the plant, and the more must be left to explain.
    least = POLICY.matters * (1 / 4 if order == 2 or was_better else 2.5 ** (order - 3) / 2)
    return bool(best.objection) or (misfit(at) > least and not (order > 2 and is_nonlinear(at)))


def _ranked(fits: Sequence[Prediction]) -> list[Candidate]:
    """Let each further structure, from the smallest up, challenge the best so far."""
    if not fits:
        return []
    objections = list(map(objection_to, fits))
    entries = list(map(Candidate, fits, scores(fits), objections, map(not_, objections)))
    simple = [c for c in entries if c.at.space.model in SIMPLE]
    further = sorted(
        (c for c in entries if c not in simple), key=lambda c: (c.at.space.size, c.score)
    )
    best = min(simple or further[:1], key=lambda c: (bool(c.objection), c.score + _handicap(c.at)))
    best = min(filter(partial(_will_do, best), simple), key=lambda c: c.score, default=best)
    others = [c for c in simple if c is not best]
    for entry in further:
        if entry is best:
            continue
        reason = _reason_against(entry, best)
        others.append(entry._replace(objection=reason) if reason else best)
        best = best if reason else entry
    return [best, *sorted(others, key=lambda c: (bool(c.objection), c.score))]


def _reason_against(entry: Candidate, best: Candidate) -> str:
    if entry.objection:
        # Ringing may be a disturbance, and under feedback the model may be the controller.
        is_final = entry.objection == _RINGS or entry.at.experiments[0].has_feedback
        share = 0.5 if leaves_only_noise(entry.at) else POLICY.compelling
        if is_final or entry.at.cost > share**2 * best.at.cost:
            return entry.objection
    if entry.at.space.size <= best.at.space.size and best.at.space.model not in SIMPLE:
        return "" if entry.score < best.score else "another of its size is closer"
    if not _is_shown(entry, best):
        return "the response does not show its further poles or zeros"
    return "" if _matters(entry.at, best.at) else "it hardly changes the response"


def _will_do(best: Candidate, entry: Candidate) -> bool:
    """Where the errors are not noise, a long lag must clearly beat an integrator."""
    at = entry.at
    if at.space.model is not named.integrating or entry.objection or at.experiments[0].disturbance:
        return False
    is_close = POLICY.paid**2 * at.cost < best.at.cost
    return is_close and best.at.space.model in LAGS and misfit(best.at) > POLICY.misfit


def _entry(ranking: Sequence[Candidate], at: Prediction) -> Candidate:
    return next(candidate for candidate in ranking if candidate.at is at)


def _handicap(at: Prediction) -> float:
    """Equal lags pass for a slight resonance half of the time, and an integrator for a long lag."""
    if at.space.model is named.integrating:
        return -math.log(sample_count(at.experiments))
    return POLICY.pole_penalty * (at.space.model is named.oscillatory)


def _is_shown(entry: Candidate, best: Candidate) -> bool:
    at = entry.at
    is_clean = not at.experiments[0].disturbance and leaves_only_noise(at)
    margin = POLICY.margin * math.log(sample_count(at.experiments)) * (not is_clean)
    further = max(at.space.size - best.at.space.size, 1)
    # Where every model is an approximation and moves are few, any parameter buys some of the error.
    is_loose = not (is_clean or at.experiments[0].disturbance) and moves(at) < POLICY.many_moves
    if is_loose and misfit(at) > POLICY.paid**further * misfit(best.at):
        return False
    return entry.score + margin * further < best.score


def _matters(at: Prediction, simpler: Prediction) -> bool:
    """Compare the step responses, and the responses to the input that was used."""
    plant, other, interval = plant_of(at), plant_of(simpler), at.space.interval
    span = watched(at) + plant.delay
    t = np.unique(np.append(np.linspace(0, span, 150), np.geomspace(interval, span, 100)))
    own, theirs = (step_responses(p.num, p.den, t - p.delay) for p in (plant, other))
    change = abs(own - theirs).max() / abs(own).max()
    if not at.experiments[0].disturbance:
        pairs = list(zip(errors(at), errors(simpler), at.experiments, strict=True))
        recorded = math.sqrt(
            sum((a - b).var() for a, b, _ in pairs) / sum(e.y.var() for *_, e in pairs)
        )
        change = max(change, recorded / 2)
        if leaves_only_noise(at):  # then nothing else could be behind it
            change = max(2 * change, gap(plant, other, finest_time(at)))
    return bool(change > POLICY.matters)


def objection_to(at: Prediction) -> str:
    plant, is_simple = plant_of(at), at.space.model in SIMPLE
    rates = [abs(pole) * at.space.interval for pole in at.poles if pole]
    if len(plant.num) == len(plant.den):
        return "its output jumps, which few plants do"
    # A mode that outlasts the record could be a disturbance, unless many moves bring it back.
    is_proven = is_simple or moves(at) >= POLICY.many_moves
    decay = POLICY.decay * (0.1 if is_proven else 1)
    lasting = [pole for pole in at.poles if -pole.real * watched(at) < decay]
    if np.iscomplex(lasting).any():
        return _RINGS
    if len(at.poles) > 1 and max(rates, default=0.0) > POLICY.resolved:
        return "the samples are too far apart to show its dynamics"
    if lasting and not is_proven:
        return "it has a lag that outlasts the record"
    is_trusted = is_simple and not at.experiments[0].disturbance
    if shown_share(at) < POLICY.shown_gain * (0.1 if is_trusted else 1):
        return "the record does not show its gain"
    return ""
