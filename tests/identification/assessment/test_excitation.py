"""Tests that end too soon, or whose input was not what was assumed."""

import numpy as np
import pytest

import sysid
from benchmarks.families import lags, respond
from tests.helpers import logged, staircase, warns, white

T = np.arange(400.0)


@pytest.mark.parametrize("model", ["auto", "oscillatory", "fopdt"])
def test_an_unlogged_input_that_went_on_and_then_off(model):
    oven = logged(lags(900, [700, 45], 0), staircase(400, {5: 1, 250: 0}), noise=0.2)
    fit = sysid.fit(sysid.Record(oven.t + 1000, oven.y, step_time=1005), model)
    assert fit.quality == "poor"
    assert warns(fit, "on and then off", "corner at about 125")
    assert not warns(fit, "Record for longer, fix the gain")


@pytest.mark.parametrize(
    "plant",
    [
        lags(1, [], 0)._replace(den=np.array([8100, 54, 1.0])),
        lags(1, [120, 40, 8], 0, num=(400, 1)),
        lags(1, [150, 10], 0, num=(150, 0)),
    ],
    ids=["overshoot", "lead", "washout"],
)
def test_a_step_response_that_turns_back_is_not_taken_for_one(plant):
    y = logged(plant, np.ones(400) * (T > 0), noise=0.002).y
    assert y[-1] < y.max() - 0.1
    assert not warns(sysid.fit(sysid.Record(T, y), sysid.models.rational(3, 1)), "then off")


@pytest.mark.parametrize(("level", "stop"), [(0, 200), (30, 200), (0, 203)])
def test_a_window_that_ends_on_or_just_after_one_inputs_first_step(level, stop):
    u, v = staircase(400, {20: 1, 110: 0.3}), staircase(400, {200: 1})
    y = respond(lags(2, [15], 4), u) + respond(lags(1, [20], 6), v) + white(count=400)
    matrix = sysid.fit(sysid.Record(T, y, {"u": u, "v": level + v}).window(0, stop), "fopdt")
    assert matrix.gains.to_numpy()[0] == pytest.approx([2, 0], abs=0.02)
    assert warns(matrix, "The input v", "effect is unknown, and is left out")


def test_a_window_that_ends_on_the_only_inputs_step():
    record = sysid.Record(T, 20 + T / 100 + white(count=400), 30 + staircase(400, {200: 1}))
    fit = sysid.fit(record.window(0, 200), "fopdt")
    assert fit.quality == "poor"
    assert warns(fit, "first moves as the record ends")
