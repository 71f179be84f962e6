"""The one score of `selection.score`, for hypotheses that are linear in what they estimate."""

import math
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment
from sysid.identification.several.signals import combination


class Regression(NamedTuple):
    """What a combination of signals leaves, and its −2 log likelihood."""

    errors: Array
    deviance: float


def regression(experiment: Experiment, target: Array, rows: Array) -> Regression:
    """Fit a constant and `rows` to a normalised `target`, in turns with the disturbance model."""
    signals = np.vstack([np.ones(len(target)), rows, target])
    errors = target - combination(signals[:-1], target) @ signals[:-1]
    disturbance = experiment.disturbance_in(errors)
    plain = Regression(errors, disturbance.deviance)
    if not (disturbance.drift or len(disturbance.head)):
        return plain
    white = disturbance.whiten(signals)
    errors = target - combination(white[:-1], white[-1]) @ signals[:-1]
    whitened = Regression(errors, experiment.disturbance_in(errors).deviance)
    return min(plain, whitened, key=lambda fitted: fitted.deviance)


def penalty(parameters: float, samples: int) -> float:
    """Return the price of so many parameters."""
    return parameters * POLICY.penalty * math.log(samples)
