"""The disturbance that a fit found at an output, as a filter of white noise in the user's units."""

import math
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.disturbance import Disturbance, fit_disturbance
from sysid.identification.problem.predictor import RationalPrediction, errors
from sysid.lti.systems import Realization


class NoiseFilter(NamedTuple):
    """num/den, in ascending powers of the lag `dt`, from white noise of unit variance."""

    num: Array
    den: Array  # it starts with 1
    dt: float

    def realization(self, dt: float) -> Realization:
        """Return the filter's matrices at an interval of which its own is about a multiple."""
        stride = round(self.dt / dt)
        order = (max(len(self.num), len(self.den)) - 1) * stride
        num, den = np.zeros((2, order + 1))
        num[::stride][: len(self.num)], den[::stride][: len(self.den)] = self.num, self.den
        b = np.eye(order, 1)[:, 0]
        a = np.eye(order, k=-1) - np.outer(b, den[1:])
        return Realization(a, b, (num - num[0] * den)[1:], num[0])


def noise_filter(run: RationalPrediction) -> NoiseFilter | None:
    """Describe the disturbance in the longest experiment, if the fit had a model of it.

    A steady ramp is no filtered noise, so the filter describes what lies around it.
    """
    disturbed = [i for i, experiment in enumerate(run.experiments) if experiment.disturbance]
    if not disturbed:
        return None
    index = max(disturbed, key=lambda i: len(run.experiments[i].t))
    experiment, scales = run.experiments[index], run.space.scales
    # The fit's own filter has white noise added, so that it trusts no frequency too far.
    found = fit_disturbance(experiment.t, errors(run)[index], experiment.disturbance)
    num, den, dt = noise_filter_of(found, experiment.t)
    if experiment.observer:
        # The errors have passed through N/F, which has to be undone.
        num = np.convolve(num, np.poly(np.exp(np.multiply(experiment.observer, dt))).real)
        den = np.convolve(den, np.poly(np.exp(np.multiply(run.poles, dt))).real)
    return NoiseFilter(num * scales.output, den, dt * scales.time)


def noise_filter_of(found: Disturbance, t: Array) -> NoiseFilter:
    """Return the inverse of a disturbance's whitening, at the usual interval of these stamps."""
    gaps = np.diff(t)
    dt = float(np.median(gaps[gaps > 0]))
    num, den = np.array([found.innovation]), found.polynomial
    if growth := found.drift * dt:
        # The differences of a walk under white noise are a moving average with this zero.
        zero = 2 / (2 + growth + math.sqrt(growth * (growth + 4)))
        num, den = np.convolve(num, [1, -zero]) / math.sqrt(zero), np.convolve(den, [1, -1])
    return NoiseFilter(num, den, dt)
