"""Records from a closed loop."""

import numpy as np
import pytest

import sysid
from benchmarks import families
from benchmarks.families import case, error, lags
from tests.helpers import logged, notes, seeds, slowly, staircase, warns, white

OVEN = lags(-2, [57, 23], 6)
TANK = lags(-0.03, [18], 7, integrates=True)


def under_control(truth, kp, ti, load, seed=0, steps=1.0):
    """The record of a PI loop with a load, without its set point and with it."""
    data = families.loop(
        np.random.default_rng(seed), truth, kp, ti, ([load], [1]), steps=steps
    ).record
    target = 70 + steps * families.bumps(np.random.default_rng(seed), len(data))
    return [sysid.Record(data.t, data.y, data.u, setpoint=given) for given in (None, target)]


@pytest.mark.parametrize("has_setpoint", [False, True])
@pytest.mark.parametrize("seed", seeds(1, 4))
def test_feedback_is_recognised_and_does_not_bias_the_fit(seed, has_setpoint):
    fit = sysid.fit(under_control(OVEN, -0.4, 57, 0.05, seed)[has_setpoint])
    assert notes(fit, "feedback", "allows for it")
    assert not fit.model.startswith("rational")
    assert error(fit, OVEN) < 0.25


@pytest.mark.parametrize("has_setpoint", [False, slowly(True)])
@pytest.mark.slow
def test_a_level_under_control_is_an_integrator(has_setpoint):
    fit = sysid.fit(under_control(TANK, -0.5, 250, 0.1)[has_setpoint])
    assert fit.model == "integrating"
    assert error(fit, TANK) < 0.2
    assert fit.process.lag == np.inf


def test_a_fit_that_may_not_allow_for_feedback_says_that_it_is_biased():
    data = under_control(OVEN, -0.4, 57, 0.12)[0]
    fit = sysid.fit(data, "sopdt", disturbance=False)
    assert warns(fit, "feedback", "biases", 'disturbance="auto"')
    assert not notes(fit, "allows for it")


@pytest.mark.parametrize("has_setpoint", [False, True])
@pytest.mark.parametrize("model", [slowly("auto"), "fopdt"])
@pytest.mark.parametrize("seed", seeds(1, 3))
@pytest.mark.slow
def test_a_loop_that_nothing_excites_cannot_be_identified(seed, model, has_setpoint):
    fit = sysid.fit(under_control(OVEN, -0.4, 57, 0.12, seed, steps=0)[has_setpoint], model)
    assert fit.quality == "poor"
    assert warns(fit, "cannot be identified", "set point")
    assert len(fit.tf.num[0][0]) < len(fit.tf.den[0][0])  # the controller's inverse is biproper


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_unexcited_loop_is_never_trusted_when_its_log_is_coarse(seed):
    data = under_control(OVEN, -0.4, 57, 0.12, seed, steps=0)[0]
    coarse = sysid.Record(data.t[::5], data.y[::5].round(2), data.u[::5].round(2))
    assert sysid.fit(coarse).quality == "poor"


STEPS = staircase(600, {50: 1, 300: -1})


@pytest.mark.parametrize(
    "u",
    [
        STEPS,
        STEPS + white(0.02, 1, 600),
        np.sin(np.arange(600) ** 2 / 3000),
        white(1, 1, 600).cumsum(),
    ],
    ids=["steps", "noisy steps", "chirp", "random walk"],
)
def test_an_open_loop_is_not_taken_for_a_closed_one(u):
    fit = sysid.fit(logged(lags(2, [15], 2), u), "fopdt")
    assert not notes(fit, "feedback")
    assert fit.params["k"] == pytest.approx(2, rel=0.03)


def test_a_set_point_that_is_logged_in_manual_does_not_spoil_the_fit():
    data = logged(lags(2, [15], 2), STEPS)
    fit = sysid.fit(sysid.Record(data.t, data.y, data.u, setpoint=np.full(600, 20.0)))
    assert fit.process == pytest.approx((2, 15, 2), rel=0.03)
    assert fit.quality == "good"


@pytest.mark.slow
def test_an_on_off_thermostat_excites_its_own_loop():
    heater, u, heat = lags(30, [100], 8), np.zeros(1500), np.zeros(1501)
    noise, decay = white(0.02, 0, 1500), np.exp(-1 / 100)
    for i in range(1, 1500):
        miss = 15 - heat[i] - noise[i]
        u[i] = miss > 0 if abs(miss) > 0.5 else u[i - 1]
        heat[i + 1] = decay * heat[i] + 30 * (1 - decay) * (u[i - 8] if i >= 8 else 0)
    fit = sysid.fit(sysid.Record(np.arange(1500), 20 + heat[:-1] + noise, u))
    assert error(fit, heater) < 0.03
    assert fit.quality == "good"


@pytest.mark.slow
@pytest.mark.parametrize("family", [families.closed_loop, families.closed_loop_level])
def test_random_loops_are_fitted_without_bias(family):
    errors = [error(sysid.fit(data), truth) for data, truth in (case(family, s) for s in range(15))]
    assert np.median(errors) < 0.16


def test_validation_in_a_loop_does_not_blame_a_right_model():
    exact = sysid.fit(logged(OVEN, STEPS, noise=0), "sopdt")
    validation = exact.validate(under_control(OVEN, -0.4, 57, 0.12, steps=0.1)[0])
    assert not validation.independent
    assert warns(validation, "right model", "closed loop")
    assert not warns(validation, "higher order")
