"""Readings that are pinned at a sensor's limit."""

import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from tests.helpers import logged, notes, slowly, staircase, white

TRUE = logged(lags(1, [50], 0), staircase(900, {40: 1, 300: 0, 600: 0.6}), noise=0, offset=0)


@pytest.mark.parametrize("model", [slowly("auto"), "fopdt"])
@pytest.mark.parametrize("noise", [0, 0.001], ids=["exact limit", "noisy limit"])
@pytest.mark.parametrize(
    ("low", "high", "sides"),
    [(0.1, 2, ["lower"]), (-1, 0.8, ["upper"]), (0.1, 0.8, ["lower", "upper"])],
)
def test_pinned_readings_are_left_out(low, high, sides, noise, model):
    y = (TRUE.y + white(0.001, 0, 900)).clip(low, high) + white(noise, 1, 900)
    fit = sysid.fit(sysid.Record(TRUE.t, y, TRUE.u), model)
    assert fit.process[:2] == pytest.approx((1, 50), rel=0.03)
    assert [side for side in ("lower", "upper") if notes(fit, "pinned", side)] == sides


def test_a_single_step_into_the_sensor_s_ceiling():
    data = logged(lags(1, [50], 5), staircase(400, {40: 1}), noise=0.002, offset=0)
    fit = sysid.fit(sysid.Record(data.t, np.minimum(data.y, 0.75), data.u))
    assert fit.process == pytest.approx((1, 50, 5), rel=0.05)


@pytest.mark.parametrize("quantum", [1e-6, 0.02])
def test_a_settled_plant_is_not_pinned(quantum):
    data = logged(lags(1, [20, 15, 10, 8], 5), staircase(900, {40: 1, 500: 0}), noise=0.002)
    fit = sysid.fit(sysid.Record(data.t, (data.y / quantum).round() * quantum, data.u), "fopdt")
    assert not notes(fit, "pinned")
    assert fit.params["k"] == pytest.approx(1, rel=0.03)
