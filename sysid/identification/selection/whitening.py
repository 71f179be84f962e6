"""Whether to fit with a disturbance model.

Whitening moves the weight of a fit to where the disturbance is weak. That cures drift, but it
harms a record whose residuals are model error, so it needs evidence. Feedback is enough. Otherwise
the output must wander while the response is still, as much as while it moves, since model error
comes with the response. And the disturbance must be large enough to have moved the model.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.control_band import gap
from sysid.identification.assessment.evidence import (
    input_share,
    is_nonlinear,
    leaves_only_noise,
    misfit,
)
from sysid.identification.assessment.timescales import SETTLED, finest_time, shown_share
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.objective import predictor_for
from sysid.identification.problem.parameters import ParameterSpace
from sysid.identification.problem.predictor import Prediction, errors, moves, plant_of
from sysid.identification.search.multistart import refit, search
from sysid.identification.search.starts import Seeder
from sysid.identification.selection.task import Conditions, Task
from sysid.models import named

_ROUNDS = 6
_SETTLED = 3.0  # a fall in deviance that is no more than a needless parameter would give
_SCALES = (100, 30)  # how many stretches a record is averaged over, to see it wander


def with_disturbance(plain: Conditions, space: ParameterSpace) -> Conditions:
    """Return the conditions with a disturbance model, if it is asked for or there is evidence."""
    task, at = plain.task, plain.require(space)
    if task.request.disturbance is False:
        return plain
    if task.request.disturbance is True:
        return _estimated(plain, refit(at, experiments=whitened(at)) or at)
    if leaves_only_noise(at) or not (task.has_feedback or misfit(at) > POLICY.disturbance):
        return plain
    # Feedback biases a plain fit, and the errors of a bad one can look like a nonlinearity.
    if is_nonlinear(at) and not (task.has_feedback and misfit(at) > POLICY.gross_misfit):
        return plain
    if not (task.is_auto or task.has_feedback) and all(map(_is_brief, errors(at))):
        return plain
    first = refit(at, experiments=whitened(at)) or at
    # Unless many moves average the disturbance out, spare poles would absorb it.
    misleads = task.has_feedback or (task.is_auto and task.moves < POLICY.many_moves)
    is_large = misfit(at) > 3 * POLICY.misfit  # and the plain fit may be at another minimum
    if not (
        misleads
        or is_large
        or gap(plant_of(first), plant_of(at), finest_time(first)) > POLICY.moved
    ):
        return plain
    conditions = _estimated(plain, first)
    return conditions if task.has_feedback or _is_evident(at, conditions.require(space)) else plain


def whitened(at: Prediction) -> list[Experiment]:
    """Return the experiments, with the disturbance models that `at` leaves."""
    pairs = list(zip(at.experiments, errors(at), strict=True))
    models = [fit_disturbance(e.t, rest, e.disturbance) for e, rest in pairs]
    usual = float(np.median([model.innovation for model in models]))
    return [
        replace(e, disturbance=replace(model, weight=usual / model.innovation))
        for e, model in zip(at.experiments, models, strict=True)
    ]


def settled(at: Prediction) -> Prediction:
    """Fit the disturbance and the plant in turns, until the likelihood stops rising."""
    for _ in range(_ROUNDS):
        last = deviance(at.experiments) if at.experiments[0].disturbance else math.inf
        at = refit(at, experiments=whitened(at)) or at
        if last - deviance(at.experiments) < _SETTLED:
            break
    return at


def deviance(experiments: Sequence[Experiment]) -> float:
    return sum(e.disturbance.deviance for e in experiments if e.disturbance)


def _is_brief(rest: Array) -> bool:
    """Noise that soon forgets its past averages out, and the plain fit's intervals allow for it."""
    noise = fit_ar(rest)
    return noise.order <= 2 and len(rest) > POLICY.independent * noise.inflation


def _estimated(plain: Conditions, at: Prediction) -> Conditions:
    """Search again behind a first filter, since the plain fit may be far from the plant."""
    task, space = plain.task, at.space
    seeder, at = _behind_filter(task, at)
    # A filter favours the fit that it was made for. So an odd one meets a filter made for none.
    is_late = not at.experiments[0].has_onset and plant_of(at).delay * moves(at) > 0.5
    if (
        (is_late or shown_share(at) < SETTLED)
        and space.model is named.oscillatory
        and not task.has_feedback
    ):
        experiments = [replace(e, disturbance=None) for e in at.experiments]
        silent = predictor_for(experiments)(
            space, experiments, task.terms, space.neutral, space.offsets
        )
        rival = _behind_filter(task, silent)
        if deviance(rival[1].experiments) < deviance(at.experiments):
            seeder, at = rival
    conditions = replace(plain, terms=at.terms, whitened=(seeder, at.experiments))
    conditions.fits[space] = at
    return conditions


def _behind_filter(task: Task, at: Prediction) -> tuple[Seeder, Prediction]:
    seeder = task.seeder.whitened(at)
    seeder.remember(at)
    if not task.is_local_for(at.space):
        at = search(seeder, at.space, whitened(at), at.terms) or at
    return seeder, settled(at)


def _is_evident(plain: Prediction, white: Prediction) -> bool:
    if moves(plain) >= POLICY.many_moves and input_share(white) > POLICY.input_share:
        return False
    before, after = _free_run_error(plain), _free_run_error(white)
    # A plain fit absorbs the less of a disturbance, the more moves there are to average it out.
    most = 1 + POLICY.absorbed / moves(plain)
    if misfit(plain) < POLICY.misfit:
        most = min(most, POLICY.spoilt**2)
    least = POLICY.wander if moves(plain) >= POLICY.few_moves else POLICY.lone_wander
    return wander(plain, white) > (least if after < most * before else POLICY.plain_wander)


def _free_run_error(at: Prediction) -> float:
    """Leave out a ramp if the start is free, since the filter leaves that to chance."""
    degree, total = int(at.terms.level or at.terms.state), 0.0
    for e, rest in zip(at.experiments, errors(at), strict=True):
        total += len(rest) * (rest - np.polyval(np.polyfit(e.t, rest, degree), e.t)).var()
    return total


def wander(plain: Prediction, white: Prediction) -> float:
    """Return how sharply `white`'s errors bend where the response is still, over elsewhere."""
    return max(map(_wander, plain.experiments, errors(plain), errors(white)))


def _wander(experiment: Experiment, plain: Array, white: Array) -> float:
    # On even stamps, so that a gap does not look like a bend.
    t = np.linspace(experiment.t[0], experiment.t[-1], len(experiment.t))
    signals, ratios = [np.interp(t, experiment.t, x) for x in (experiment.y - plain, white)], []
    for count in _SCALES:
        response, rest = (_bends(x, max(len(x) // count, 3)) for x in signals)
        if len(response) < 10:
            continue
        order = np.argsort(np.convolve(response**0.5, np.hanning(11), "same"))
        still, busy = order[: len(order) * 2 // 5], order[len(order) * 3 // 4 :]
        ratios.append(math.sqrt(rest[still].mean() / (rest[busy].mean() + 1e-300)))
    return math.prod(ratios) ** (1 / len(ratios)) if ratios else 0.0


def _bends(signal: Array, width: int) -> Array:
    """Return the squared second differences of means over `width` samples, every half of that."""
    sums = np.append(0, signal.cumsum())
    starts = np.arange(0, len(sums) - 3 * width, max(width // 2, 1))
    return (sums[starts + width * np.arange(4)[:, None]].T @ [-1, 3, -3, 1]) ** 2
