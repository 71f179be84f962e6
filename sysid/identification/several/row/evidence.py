"""Whether a channel is real, whether its structure is, and what its errors are."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import leaves_only_noise
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.predictor import plant_of, unknowns
from sysid.identification.problem.request import Request
from sysid.identification.selection.score import Hypothesis
from sysid.identification.several.row.effects import Identified
from sysid.identification.several.signals import (
    combination,
    unexplained,
)
from sysid.models import named
from sysid.models.structure import Model

_HANDICAP = 10.0  # parameters: three times the margin by which a further pole must win
_USUAL_DELAY, _USUAL_PERIOD = 0.15, 0.5  # the longest, as shares of the record's length
_AGREEMENT = 3.0  # times the degrees of freedom, which bound the mean of that statistic


def responds(estimate: Estimate, floor: float) -> bool:
    """Tell whether a channel explains more than a search would find in this noise."""
    at, statistic = estimate.at, 0.0
    for e, residuals in zip(at.experiments, at.residuals, strict=True):
        constant, measured, left = e.weigh(np.array([np.ones(len(e.y)), e.y, residuals]))
        measured = measured - constant * (constant @ measured) / (constant @ constant + 1e-300)
        noise = fit_ar(left, (floor / at.space.scales.output) ** 2)
        statistic += (measured @ measured - left @ left) / noise.variance_along(measured - left)
    return statistic > 3 * math.log(max(sample_count(at.experiments), 100)) + 3 * unknowns(at)


def is_suspect(found: Identified, others: Sequence[Identified], is_minor: bool) -> bool:
    """Tell whether a channel may only be fitting the errors that the others leave.

    A long delay, a slow swing and a weak integrator all look like drift. It takes white errors,
    or many moves of a strong input, to tell them from it.
    """
    at = found.estimate.at
    is_slow = (
        plant_of(at).delay > _USUAL_DELAY
        or any(0 < pole.imag < 2 * math.pi / _USUAL_PERIOD for pole in at.poles)
        or (is_minor and 0 in at.poles and not any(0 in x.estimate.at.poles for x in others))
    )
    if not is_slow or not (is_minor or found.task.moves < POLICY.many_moves):
        return False
    return bool(at.experiments[0].disturbance) or not leaves_only_noise(at)


def plainest(
    found: Identified, request: Request, course: Callable[[Sequence[Model], Request], Identified]
) -> Identified:
    """Return one or two lags with a usual delay, unless `found` is far likelier."""
    longest = _USUAL_DELAY * found.task.scales.time
    request = replace(request, bounds={"delay": (0.0, longest)} if request.delay else {})
    one, two = (course([model], request) for model in (named.inertial, named.double_inertial))

    def score(fitted: Identified, handicap: float) -> float:
        at = fitted.estimate.at
        return Hypothesis(at).deviance + handicap * math.log(sample_count(at.experiments))

    return min(((one, 0.0), (two, 1.0), (found, _HANDICAP)), key=lambda pair: score(*pair))[0]


def whitening_agrees(records: Iterable[tuple[Array, Array, Array]], floor: float) -> bool:
    """Whitening changes a right model only by chance, but a wrong one more (Hausman's test).

    Each record is given as its stamps, its errors and the model's slopes.
    """
    statistic = freedom = 0.0
    for t, errors, slopes in records:
        seen = ~np.isnan(errors)
        rows = np.vstack([np.ones(len(t)), slopes])[:, seen]
        plain = unexplained(rows, errors[seen])
        if plain.std() < floor:
            return False
        white = fit_disturbance(t[seen], plain / plain.std()).whiten(np.vstack([rows, plain]))
        change = combination(white[:-1], white[-1]) @ rows
        change -= change.mean()
        statistic += change @ change / fit_ar(plain).variance_along(change)
        freedom += len(rows)
    return bool(statistic < _AGREEMENT * freedom)
