"""The one score of `selection.score`, for hypotheses that are linear in what they estimate."""

import math

import numpy as np

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import Experiment
from sysid.identification.several.signals import combination


def deviance(experiment: Experiment, target: Array, rows: Array) -> float:
    """Return −2 log likelihood of what a constant and `rows` leave of a normalised `target`."""
    signals = np.vstack([np.ones(len(target)), rows, target])
    plain = experiment.disturbance_in(target - combination(signals[:-1], target) @ signals[:-1])
    if not (plain.drift or len(plain.head)):
        return plain.deviance
    white = plain.whiten(signals)
    errors = target - combination(white[:-1], white[-1]) @ signals[:-1]
    return min(plain.deviance, experiment.disturbance_in(errors).deviance)


def penalty(parameters: float, samples: int) -> float:
    """Return the price of so many parameters."""
    return parameters * POLICY.penalty * math.log(samples)
