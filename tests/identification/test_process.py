"""`Fit.process`: the nearest gain, lag and dead time."""

import control
import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from tests.helpers import BINARY, STEP, T, logged, record, staircase


def test_a_first_order_plant_is_its_own_description():
    fit = sysid.fit(record([-2], [5, 1]), "fopdt")
    assert fit.process._asdict() == pytest.approx(
        {"gain": fit.params["k"], "lag": fit.params["T"], "delay": fit.delay}
    )


@pytest.mark.parametrize(
    ("model", "num", "den"),
    [
        ("sopdt", [2], [6, 5, 1]),
        ("oscillatory", [2], [4, 3, 1]),
        ("rational(2, 1)", [-2, 2], [4, 5, 1]),
    ],
)
def test_it_meets_the_step_response_at_28_and_63_per_cent(model, num, den):
    gain, lag, delay = sysid.fit(record(num, den, 0.73, u=BINARY, noise=0), model).process
    assert gain == pytest.approx(2)
    for share in (1 / 3, 1):
        reached = control.step_response(control.tf(num, den), [0, delay + share * lag - 0.73])
        assert reached.outputs[-1] == pytest.approx(2 * (1 - np.exp(-share)), rel=1e-3)


def test_an_integrator_has_its_slope_an_infinite_lag_and_the_delay_of_its_asymptote():
    since = np.maximum(T - 5.3, 0)
    fit = sysid.fit(sysid.Record(T, 0.4 * (since - 2 * (1 - np.exp(-since / 2))), STEP))
    assert fit.process == pytest.approx((0.4, np.inf, 1.3 + 2), rel=1e-4)


def test_a_fast_integrator_gets_settings_that_can_run_at_the_log_s_rate():
    data = logged(lags(0.09 / 4, [], 0, integrates=True), 25 + staircase(400, {80: 50}), noise=0.3)
    fit = sysid.fit(sysid.Record(data.t / 4, data.y, data.u))
    assert (fit.model, fit.process.gain) == ("integrating", pytest.approx(0.09, rel=0.01))
    loop = control.c2d(sysid.tune(fit).tf, 0.25) * control.c2d(control.tf(0.09, [1, 0]), 0.25)
    assert abs(control.feedback(loop).poles()).max() < 1
