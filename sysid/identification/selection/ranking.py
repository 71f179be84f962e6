"""Which structure the data support.

Plain AIC or BIC takes every sample as independent, and so always buys more poles from correlated
residuals. Two measures of misfit allow for correlation, and each has a blind spot:

- The likelihood of the whitened residuals forgives any smooth error, however large.
- The extra cost over the closest fit, in units of the noise along that very difference (Rao and
  Scott's correction), trusts a noise model from which the closest fit has stolen.

A score is their mean, plus BIC's price for each parameter and a little more for each pole.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.timescales import shown_share, watched
from sysid.identification.problem.autoregression import Noise, fit_ar
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.predictor import Prediction
from sysid.lti.polynomials import roots
from sysid.models import named
from sysid.models.ratio import rational

#: Errors below this share of the output's range count as none.
_EXACT = 1e-5
_POLE_PRICE = 3.0
#: A free initial state can imitate a disturbance, so where there is one it costs this much more.
_MOVING_PRICE, _LEVEL_PRICE = 40.0, 20.0
#: If even the closest fit leaves structure, every model is an approximation, and a record counts
#: as no more than this many samples: a further pole must then cut the error by about 7 %.
_LOOKS = 70
_ZERO_PRICE = 7.0  # there, zeros are what bends a model to a disturbance
_UNSEEN_GAIN = 0.5
_REPEATS = 4  # steps across the input's whole range
_UNRESOLVED = 2.0  # time constants in a sample interval
_CANCELLING = 0.3  # the distance from a pole to a zero, over the pole's size
#: A suspect model is still taken if it leaves less than this share of any other's error.
_COMPELLING = 0.42

STRUCTURES = (
    named.inertial,
    named.integrating,
    rational(1, 1),
    named.double_inertial,
    named.oscillatory,
    named.charge_amplifier,
    *(rational(poles, zeros) for poles in (2, 3, 4) for zeros in range(poles == 2, poles)),
)


class Candidate(NamedTuple):
    """A fitted structure, and its score: the lower, the better supported."""

    at: Prediction
    score: float
    objection: str = ""


def unknowns(at: Prediction) -> int:
    """Count what a fit has estimated."""
    return int(at.space.free(at.terms).sum()) + at.states


def ranked(
    fits: Sequence[Prediction], *, sceptical: bool = False, frugal: bool = False
) -> list[Candidate]:
    """Order fits of the same data from the best supported to the least.

    If `sceptical`, those that make no physical sense come last. If `frugal`, a small gain does
    not buy a larger structure.
    """
    closest = min(fits, key=lambda at: at.cost)
    noises = [fit_ar(residuals, _EXACT**2) for residuals in closest.residuals]
    is_disturbed = any(noise.is_coloured for noise in noises)
    objections = [_objection(at, is_disturbed) if sceptical else "" for at in fits]
    sound = (at for at, objection in zip(fits, objections, strict=True) if not objection)
    soundest = min(sound, key=lambda at: at.cost, default=None)
    compelling = _COMPELLING**2 * soundest.cost if soundest else math.inf
    if soundest and soundest is not closest and closest.cost > compelling:
        is_disturbed |= any(fit_ar(part, _EXACT**2).is_coloured for part in soundest.residuals)
    candidates = []
    for at, objection in zip(fits, objections, strict=True):
        misfits = map(_misfit, at.residuals, closest.residuals, noises)
        misfit = sum(misfits)
        if frugal and is_disturbed:
            misfit = min(misfit, _LOOKS * math.log(at.cost / closest.cost))
            misfit += _ZERO_PRICE * (len(at.numerator) - 1)
        score = misfit + _price(at, is_disturbed)
        objection = _twin(at, fits) or (objection if at.cost > compelling else "")
        candidates.append(Candidate(at, score, objection))
    return sorted(candidates, key=lambda candidate: (bool(candidate.objection), candidate.score))


def _misfit(residuals: Array, closest: Array, noise: Noise) -> float:
    if residuals is closest:
        return 0.0
    own = fit_ar(residuals, _EXACT**2)
    whitened = len(residuals) * math.log(own.innovation / noise.innovation)
    whitened += 4 * (own.order - noise.order)
    extra = len(residuals) * (own.variance - noise.variance)
    return (whitened + extra / noise.variance_along(residuals - closest)) / 2


def _price(at: Prediction, is_disturbed: bool) -> float:
    count, size = sample_count(at.experiments), unknowns(at)
    price = size * math.log(count) + _POLE_PRICE * len(at.poles)
    restless = max(_MOVING_PRICE * at.terms.state, _LEVEL_PRICE * at.terms.level)
    return price * count / max(count - size - 1, 1) + restless * is_disturbed


def _objection(at: Prediction, is_disturbed: bool) -> str:
    num, den = at.space.polynomials(at.values)
    zeros = roots(num)
    if len(num) == len(den):
        return "its output jumps, which few plants do"
    unresolved = [pole for pole in at.poles if abs(pole) * at.space.interval > _UNRESOLVED]
    if unresolved and (any(zeros) or np.iscomplex(unresolved).any()):
        return "the samples are too far apart to show its dynamics"
    if shown_share(at) < _UNSEEN_GAIN and (is_disturbed or any(zeros) or _is_endless(at)):
        return "the record does not show its gain"
    gaps = (abs(pole - zero) / abs(pole) for pole in at.poles if pole for zero in zeros)
    # A small, slow feature of the response is only proven by an input that brings it back.
    moves = sum(train.weights @ train.weights for e in at.experiments for train in e.trains)
    if (is_disturbed or moves < _REPEATS) and min(gaps, default=math.inf) < _CANCELLING:
        return "a zero nearly cancels a pole, which may imitate a disturbance"
    return ""


def _is_endless(at: Prediction) -> bool:
    """Tell whether the slowest lag is an integrator in all but name."""
    return min(map(abs, at.poles)) * watched(at) < 0.05


def _twin(at: Prediction, fits: Sequence[Prediction]) -> str:
    """An overdamped oscillatory model is a double lag under a worse name."""
    is_overdamped = at.space.model is named.oscillatory and not np.iscomplex(at.poles).any()
    has_twin = any(other.space.model is named.double_inertial for other in fits)
    return "overdamped, as double_inertial is" if is_overdamped and has_twin else ""
