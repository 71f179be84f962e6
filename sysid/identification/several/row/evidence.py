"""Whether a channel is real, and whether its structure is."""

import math

import numpy as np

from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.evidence import leaves_only_noise
from sysid.identification.policy import POLICY
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.predictor import plant_of, unknowns
from sysid.identification.selection.score import price
from sysid.identification.several.row.effects import Identified
from sysid.identification.several.row.state import State

USUAL_DELAY = 0.15  # the longest, as a share of the record's length


def responds(estimate: Estimate, floor: float) -> bool:
    """Tell whether a channel explains enough, in this noise, to pay for its parameters."""
    at, statistic = estimate.at, 0.0
    for e, residuals in zip(at.experiments, at.residuals, strict=True):
        constant, measured, left = e.weigh(np.array([np.ones(len(e.y)), e.y, residuals]))
        measured = measured - constant * (constant @ measured) / (constant @ constant + 1e-300)
        noise = fit_ar(left, (floor / at.space.scales.output) ** 2)
        statistic += (measured @ measured - left @ left) / noise.variance_along(measured - left)
    return statistic > price(at) * (unknowns(at) - len(at.experiments) * at.terms.offset)


def is_suspect(found: Identified, is_minor: bool) -> bool:
    """Tell whether a channel may only be fitting the errors that the others leave.

    Anything but one or two lags with a usual delay can look like drift. It takes white errors, or
    many moves of a strong input, to tell it from that.
    """
    at = found.estimate.at
    is_plain = (
        plant_of(at).delay <= USUAL_DELAY
        and len(at.numerator) == 1
        and len(at.poles) <= 2
        and all(pole.real < 0 and not pole.imag for pole in at.poles)
    )
    is_shown = not is_minor and found.task.moves >= POLICY.many_moves
    return not (is_plain or is_shown or leaves_only_noise(at))


def gain_over(bold: State, plain: State) -> float:
    """Return the fall in deviance from one row to another, as far as inexact models can show it.

    As in `selection.score`, the tolerance adds to the noise along the line between the two.
    """
    excess = plain.deviance - bold.deviance
    changes = map(np.subtract, plain.errors, bold.errors)
    size = sum(target.experiment.y.var() for target in plain.plain)
    apart = math.sqrt(sum(change.var() for change in changes) / size) + EXACT
    return excess / (1 + max(excess, 0.0) * (POLICY.tolerance / apart) ** 2)
