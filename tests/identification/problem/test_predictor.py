"""A model with a predictor of its own, and no poles, gets a fit, a covariance and intervals."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import sysid
from sysid.identification.assessment.estimate import polish
from sysid.identification.assessment.intervals import linear_reaches, profiled_reaches
from sysid.identification.problem.experiment import normalise
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.request import Request
from sysid.models.structure import Model, Parameter


def saturating(t, top, half):
    return top * t / (half + t)


class SaturatingError:
    states = 0

    def __init__(self, space, experiments, terms, values, solved):
        self.space, self.experiments, self.terms, self.values = space, experiments, terms, values
        t, (top, half) = experiments[0].t, values[:2]
        self.residuals = [experiments[0].y - self.output(0, t)]
        self.slopes = np.array([t / (half + t), -top * t / (half + t) ** 2])
        self.residual = -self.residuals[0]
        self.cost = self.residual @ self.residual

    def output(self, index, t):
        return saturating(t, *self.values[:2]) + self.values[self.space.offsets[index]]

    def jacobian(self, indices):
        return self.slopes[indices].T

    def samples(self, indices, directions):
        return [np.vstack([self.residuals[0], directions @ self.slopes[indices]])]

    def is_usable(self, varied, in_search):
        return True


class Saturating(Model):
    name = "saturating"
    parameters = (Parameter("top", (1, 0, 0)), Parameter("half", (0, 0, 1), positive=True))
    predictor = SaturatingError
    polynomials = derivatives = None


def test_the_estimate_and_its_intervals_need_no_poles():
    t = np.linspace(0, 20, 400)
    y = saturating(t, 3.0, 4.0) + 0.05 * np.random.default_rng(0).standard_normal(len(t))
    experiments, scales = normalise([sysid.Record(t, y)])
    space = ParameterSpace(Saturating(), experiments, scales, Request())
    start = np.append([1.0, 0.5], space.neutral[2:])

    estimate = polish(space, experiments, Terms(delay=False, offset=False), start)

    values, covariance = curve_fit(saturating, t, y)
    errors = np.sqrt(estimate.covariance.diagonal()) * space.unit
    assert space.own(estimate.values) == pytest.approx(values, rel=1e-4)
    assert errors[:2] == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.01)
    profiled, linear = profiled_reaches(estimate), linear_reaches(estimate)
    assert profiled == pytest.approx(linear, rel=0.05)
    assert profiled[1, 1] > profiled[1, 0]
