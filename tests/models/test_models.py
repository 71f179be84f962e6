import control
import numpy as np
import pytest
from scipy.special import gammainc

import sysid
from sysid import models
from sysid.lti.systems import polynomials_of, realize
from tests.helpers import record

S = 0.3 + 0.7j


@pytest.mark.parametrize(
    ("model", "values", "expected"),
    [
        (models.inertial, {"k": 2, "T": 3}, 2 / (3 * S + 1)),
        (models.double_inertial, {"k": 2, "T1": 3, "T2": 1}, 2 / (3 * S + 1) / (S + 1)),
        (models.oscillatory, {"k": 2, "xi": 0.1, "T": 3}, 2 / (9 * S**2 + 0.6 * S + 1)),
        (models.integrating, {"k": 2, "T": 3}, 2 / S / (3 * S + 1)),
        (models.charge_amplifier, {"K": 2, "tau1": 3, "tau2": 1}, 2 * S / (3 * S + 1) / (S + 1)),
        (
            models.rational(2, 1),
            {"b1": -1, "b0": 2, "a1": 3, "a0": 4},
            (2 - S) / (S**2 + 3 * S + 4),
        ),
        (models.custom(lambda a: control.ss(-a, 1, 1, 0), {"a": 1}), {"a": 5}, 1 / (S + 5)),
    ],
)
def test_each_model_gives_its_system(model, values, expected):
    assert model(**values)(S) == pytest.approx(expected)


def test_the_converter_has_the_published_poles_and_gain():
    system = models.converter()()
    upper = sorted((pole for pole in system.poles() if pole.imag > 0), key=abs)
    assert upper == pytest.approx([-1735.6 + 25967j, -1735.4 + 476615j], rel=2e-5)
    assert system.dcgain() == pytest.approx(-1.46363e-3, rel=1e-5)


def test_the_two_forms_of_an_oscillation_describe_one_response():
    t, (k, gamma, beta) = np.linspace(0, 5, 50), (2.0, 0.8, -3.0)
    _, xi, period = sysid.decay_to_damping(k, gamma, beta)
    expected = k * (1 - np.exp(-gamma * t) * (np.cos(beta * t) + gamma / beta * np.sin(beta * t)))
    assert control.step_response(
        models.oscillatory(k=k, xi=xi, T=period), t
    ).outputs == pytest.approx(expected)
    assert sysid.damping_to_decay(k, xi, period) == pytest.approx((k, gamma, -beta))


def test_a_realization_keeps_a_small_leading_coefficient():
    lag, t = 2e4, np.linspace(0, 6e5, 200)
    system = realize(np.array([lag, 1]), (2 * lag) ** 4 * np.poly([-0.5 / lag] * 4)).to_control()
    expected = (gammainc(3, t / 2 / lag) + gammainc(4, t / 2 / lag)) / 2
    assert control.step_response(system, t).outputs == pytest.approx(expected, abs=1e-9)
    num, den = polynomials_of(system)
    assert num / den[-1] == pytest.approx([lag, 1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: models.rational(1, 2), "improper"),
        (lambda: models.rational(0), "poles"),
        (lambda: models.rational(45, 44), "at most 30 poles"),
        (lambda: sysid.fit(record(), "rational(999999999)"), "at most 30 poles"),
        (lambda: models.custom(lambda a: control.tf(1, [a, 1]) ** 31, {"a": 1}), "at most 30"),
        (lambda: models.inertial(k=1), "also needs T"),
        (lambda: models.inertial(k=1, T=1, tau=2), "Unknown parameter 'tau'"),
        (lambda: models.custom(lambda a: a, {"a": 1}), "python-control"),
        (lambda: models.custom(lambda a: control.tf(a, 1), {"b": 1}), "does not match"),
        (lambda: models.custom(lambda delay: control.tf(1, [delay, 1]), {"delay": 1}), "belongs"),
        (lambda: models.custom(lambda a: control.tf(1, [1, a], 0.1), {"a": 1}), "discrete"),
        (lambda: sysid.damping_to_decay(1, 2, 1), "overdamped"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        call()


@pytest.mark.parametrize("name", ["FOPDT", "Sopdt", "Rational(2, 1)", "INERTIAL"])
def test_a_name_may_be_in_capitals(name):
    data = record([2], [5, 1], delay=0)
    assert sysid.fit(data, name).params == sysid.fit(data, name.lower()).params


def test_systems_are_continuous_whatever_control_s_default(monkeypatch):
    monkeypatch.setitem(control.config.defaults, "control.default_dt", 0.1)
    lag = models.inertial(k=1, T=2)
    assert [lag.dt, models.converter()().dt, sysid.rescale(lag, time=2).dt] == [0, 0, 0]


@pytest.mark.slow
def test_the_highest_order_can_be_fitted():
    fit = sysid.fit(record(), "rational(30, 29)", initial="rest", disturbance=False)
    assert fit.fit_percent > 90
