"""The order of fitted structures, by the principles that `structure` states."""

import math
from collections.abc import Sequence
from functools import partial
from operator import not_
from typing import NamedTuple

import numpy as np

from sysid.identification.assessment.control_band import gap
from sysid.identification.assessment.evidence import (
    leaves_only_noise,
    misfit,
    scores,
)
from sysid.identification.assessment.timescales import finest_time, shown_share, watched
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.predictor import Prediction, errors, moves, plant_of
from sysid.lti.responses import step_responses
from sysid.models import named

#: Those that a second-order pilot holds.
LAGS = (named.oscillatory, named.double_inertial, named.inertial)
SIMPLE = (*LAGS, named.integrating)
_RINGS = "it rings on past the end of the record"


class Candidate(NamedTuple):
    """A fitted structure, its score (lower is better), and why it was passed over."""

    at: Prediction
    score: float = 0.0
    objection: str = ""
    is_plausible: bool = True


def ranked(fits: Sequence[Prediction]) -> list[Candidate]:
    """Let each further structure, from the smallest up, challenge the best so far."""
    if not fits:
        return []
    objections = list(map(objection_to, fits))
    entries = list(map(Candidate, fits, scores(fits), objections, map(not_, objections)))
    simple = [c for c in entries if c.at.space.model in SIMPLE]
    further = sorted(
        (c for c in entries if c not in simple), key=lambda c: (c.at.space.size, c.score)
    )
    sound = min((c.at.cost for c in simple if not c.objection), default=math.inf)
    best = min(
        simple or further[:1],
        key=lambda c: (
            bool(c.objection) and not _is_compelling(c, sound),
            c.score + _handicap(c.at),
        ),
    )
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
    # Ringing may be a disturbance, and under feedback the model may be the controller.
    is_final = entry.objection == _RINGS or entry.at.experiments[0].has_feedback
    if entry.objection and (is_final or not _is_compelling(entry, best.at.cost)):
        return entry.objection
    if entry.at.space.size <= best.at.space.size and best.at.space.model not in SIMPLE:
        return "" if entry.score < best.score else "another of its size is closer"
    if not is_shown(entry, best):
        return "the response does not show its further poles or zeros"
    return "" if matters(entry.at, best.at) else "it hardly changes the response"


def _is_compelling(entry: Candidate, rival_cost: float) -> bool:
    """Tell whether a suspect model is so much closer that it must be taken all the same."""
    if entry.at.cost > rival_cost / 4:
        return False
    return entry.at.cost < POLICY.compelling**2 * rival_cost or leaves_only_noise(entry.at)


def _will_do(best: Candidate, entry: Candidate) -> bool:
    """Where the errors are not noise, a long lag must clearly beat an integrator."""
    at = entry.at
    if at.space.model is not named.integrating or entry.objection or at.experiments[0].disturbance:
        return False
    is_close = POLICY.paid**2 * at.cost < best.at.cost
    return is_close and best.at.space.model in LAGS and misfit(best.at) > POLICY.misfit


def _handicap(at: Prediction) -> float:
    """Equal lags pass for a slight resonance half of the time, and an integrator for a long lag."""
    if at.space.model is named.integrating:
        return -math.log(sample_count(at.experiments))
    return POLICY.pole_penalty * (at.space.model is named.oscillatory)


def is_shown(entry: Candidate, best: Candidate) -> bool:
    at = entry.at
    is_clean = not at.experiments[0].disturbance and leaves_only_noise(at)
    margin = POLICY.margin * math.log(sample_count(at.experiments)) * (not is_clean)
    further = max(at.space.size - best.at.space.size, 1)
    # Where every model is an approximation and moves are few, any parameter buys some of the error.
    is_loose = not (is_clean or at.experiments[0].disturbance) and moves(at) < POLICY.many_moves
    if is_loose and misfit(at) > POLICY.paid**further * misfit(best.at):
        return False
    return entry.score + margin * further < best.score


def matters(at: Prediction, simpler: Prediction) -> bool:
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
        elif 0 in at.poles:  # a step response is all ramp
            change = max(change, gap(plant, other, interval) / 5)
    return bool(change > POLICY.matters)


def objection_to(at: Prediction) -> str:
    plant, is_simple = plant_of(at), at.space.model in SIMPLE
    rates = [abs(pole) * at.space.interval for pole in at.poles if pole]
    if len(plant.num) == len(plant.den):
        return "its output jumps, which few plants do"
    # A mode that outlasts the record could be a disturbance, unless many moves bring it back.
    is_proven = is_simple or moves(at) >= POLICY.many_moves
    decay = POLICY.decay * (0.1 if is_proven else 1)
    lasting = [pole for pole in at.poles if pole and -pole.real * watched(at) < decay]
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
