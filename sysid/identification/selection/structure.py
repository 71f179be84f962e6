"""Which structure the records support. There are four principles.

1. Start from what a control engineer would use: one or two lags, an integrator or one resonance,
   with a delay. The best score wins among those.
2. A further pole or zero must be shown by the response to the input: it must win by a margin that
   a disturbance would not give it.
3. It must matter: it must change the response by more than a few per cent.
4. A model that the record cannot vouch for comes last, such as one whose gain it does not show.

The search climbs one order at a time, and stops when the errors leave nothing to gain.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sysid.identification.assessment.evidence import (
    input_share,
    is_nonlinear,
    leaves_only_noise,
    misfit,
)
from sysid.identification.assessment.timescales import watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.parameters import ParameterSpace
from sysid.identification.problem.predictor import Prediction, plant_of
from sysid.identification.search.multistart import converted, refit
from sysid.identification.selection.ranking import SIMPLE, Candidate, is_shown, matters, ranked
from sysid.identification.selection.task import Conditions
from sysid.models import named
from sysid.models.ratio import rational
from sysid.models.structure import Model

#: For each order, the structure with the most zeros comes first: it holds all the others.
FURTHER = (
    (rational(2, 1), named.charge_amplifier, rational(1, 1)),
    *([rational(poles, zeros) for zeros in reversed(range(poles))] for poles in (3, 4)),
)
STRUCTURES: tuple[Model, ...] = (*SIMPLE, *(model for order in FURTHER for model in order))


def choose_structure(conditions: Conditions, pilot: ParameterSpace) -> list[Candidate]:
    """Return the structures that were fitted, the chosen one first."""
    task = conditions.task
    if not task.is_auto:
        return [Candidate(conditions.require(task.first))]
    fits = list(_simple_fits(conditions))
    is_pilot_rational = pilot.model is FURTHER[0][0]
    ranking, was_better = ranked(fits), False
    for order, models in enumerate(FURTHER, 2):
        # An integrator stays, unless the pilot needed a zero and did without one.
        integrates = ranking and 0 in ranking[0].at.poles and not is_pilot_rational
        lay_out = task.integrating_space if integrates else task.space
        spaces = list(filter(None, map(lay_out, models)))
        if ranking and not _has_room(ranking[0], order, was_better):
            break
        if not spaces or not (fullest := conditions.best(spaces[0])):
            continue
        best, trial = ranking[:1], ranked([*fits, fullest])
        was_better = not best or is_shown(*(_entry(trial, at) for at in (fullest, best[0].at)))
        was_better = was_better and (not best or matters(fullest, best[0].at))
        fits.append(fullest)
        if conditions.whitened and not _entry(trial, fullest).is_plausible:
            if task.has_feedback:  # further poles would only serve the disturbance too
                return trial
            was_better = False
        if was_better or (order == 2 and best[0].objection):
            fits += filter(None, map(conditions.best, spaces[1:]))
            trial = ranked(fits)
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
    may_integrate = (
        not second or slowest < 6 or conditions.whitened or misfit(second) > POLICY.misfit
    )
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
        return order == 2 or was_better or input_share(at) > 0
    if leaves_only_noise(at):
        return False
    # The higher the order, the less likely the plant, and the more must be left to explain.
    least = POLICY.matters * (1 / 4 if order == 2 or was_better else 2.5 ** (order - 3) / 2)
    # A ramp dwarfs every other feature of the response.
    if 0 in at.poles and misfit(at) < POLICY.misfit:
        return order < 4
    return bool(best.objection) or (misfit(at) > least and not (order > 2 and is_nonlinear(at)))


def _entry(ranking: Sequence[Candidate], at: Prediction) -> Candidate:
    return next(candidate for candidate in ranking if candidate.at is at)
