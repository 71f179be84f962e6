"""Whether a channel is real, and whether its structure is."""

import math

import numpy as np

from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import leaves_only_noise
from sysid.identification.course import Identified
from sysid.identification.policy import POLICY, hides_error, within_tolerance
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.predictor import plant_of
from sysid.identification.selection.score import price
from sysid.identification.several.row.state import RowState

USUAL_DELAY, _USUAL_PERIOD = 0.15, 0.5  # the longest, as shares of the record's length
_SIMPLEST = 3  # parameters: a gain, a lag and a delay


def is_significant(estimate: Estimate, floor: float) -> bool:
    """Tell whether a channel explains enough, in this noise, to pay for the simplest model."""
    run, statistic = estimate.run, 0.0
    for e, residuals in zip(run.experiments, run.residuals, strict=True):
        constant, measured, left = e.weigh(np.array([np.ones(len(e.y)), e.y, residuals]))
        measured = measured - constant * (constant @ measured) / (constant @ constant + 1e-300)
        noise = fit_ar(left, (floor / run.space.scales.output) ** 2)
        statistic += (measured @ measured - left @ left) / noise.variance_along(measured - left)
    return statistic > _SIMPLEST * price(run)


def is_usual(found: Identified, is_minor: bool) -> bool:
    """Tell whether a channel is plain lags with a usual delay, or too well excited to be drift.

    A strong input may also have an integrator, or a resonance that swings a few times.
    """
    run = found.estimate.run
    is_plain = (
        plant_of(run).delay <= USUAL_DELAY
        and len(run.numerator) == 1
        and len(run.poles) <= 2
        and not any(is_minor and (pole.imag or not pole) for pole in run.poles)
        and not any(0 < pole.imag < 2 * math.pi / _USUAL_PERIOD for pole in run.poles)
    )
    return is_plain or (not is_minor and found.task.move_count >= POLICY.many_moves)


def is_suspect(found: Identified, is_minor: bool) -> bool:
    """Tell whether a channel may only be fitting the errors that the others leave.

    Anything but plain lags can look like drift, unless the free run leaves white noise.
    """
    run = found.estimate.run
    is_exact = not run.experiments[0].disturbance and leaves_only_noise(run)
    return not (is_usual(found, is_minor) or is_exact)


def whitening_hides_error(whitened: RowState, plain: RowState) -> bool:
    """Apply `hides_error` to all the channels at once.

    No single channel can judge it, since the others' slopes would take up most of the difference.
    """
    unknowns = sum(len(effect.x) for effect in plain.effects.values())
    own, other = ((_variance(row), sum(x.var() for x in row.errors)) for row in (whitened, plain))
    return bool(hides_error(own, other, unknowns / max(plain.move_count, 1), has_feedback=False))


def gain_over(bold: RowState, plain: RowState) -> float:
    """Return the fall in deviance from one row to another, as far as inexact models can show it."""
    changes = map(np.subtract, plain.errors, bold.errors)
    apart = math.sqrt(sum(change.var() for change in changes) / _variance(plain))
    return within_tolerance(plain.deviance - bold.deviance, apart)


def _variance(row: RowState) -> float:
    return float(sum(target.experiment.y.var() for target in row.plain))
