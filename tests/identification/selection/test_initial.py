"""How a record starts: at rest, unless its start shows otherwise."""

import numpy as np
import pytest

import sysid
from benchmarks import families, optimum, plants
from benchmarks.families import lags
from tests.helpers import BINARY, T, holds, logged, notes, record, seeds, staircase, warns

HEATER = lags(0.62, [140, 24], 9.5)
UP_AND_DOWN = logged(HEATER, staircase(1200, {40: 60, 700: 25}), noise=0.15)


def is_at_rest(fit):
    return "u0" not in fit.params and notes(fit, "start at rest")


@pytest.mark.parametrize("model", ["auto", "fopdt", "sopdt"])
@pytest.mark.parametrize("step", [3, 12])
def test_an_early_step_into_many_lags_starts_at_rest(model, step):
    data = logged(lags(0.7, [120, 20, 12, 6], 0), staircase(600, {step: 50}), noise=0.05)
    fit = sysid.fit(data, model)
    assert fit.process.gain == pytest.approx(0.7, rel=0.03)
    assert is_at_rest(fit)


@pytest.mark.parametrize("seed", seeds(3, 40))
@pytest.mark.parametrize("model", ["fopdt", "sopdt"])
def test_a_model_with_too_few_lags_still_gets_the_gain(model, seed):
    data, truth = families.case(families.many_lags, seed)
    assert sysid.fit(data, model).params["k"] == pytest.approx(truth.gain, rel=0.1)


@pytest.mark.parametrize("model", ["auto", "fopdt"])
def test_an_early_pulse_is_not_explained_by_the_initial_state(model):
    oven = lags(5, [300, 40, 15], 5)
    fit = sysid.fit(logged(oven, staircase(500, {5: 50, 65: 0}), noise=0.1), model)
    assert fit.process.gain == pytest.approx(5, rel=0.3)
    assert fit.delay < 50
    assert is_at_rest(fit)


@pytest.mark.parametrize("model", ["auto", "sopdt"])
@pytest.mark.parametrize("start", [30, 39, 40, 41, 45, 690, 699, 700, 701, 705])
def test_a_window_around_a_step_gives_the_gain(start, model):
    fit = sysid.fit(UP_AND_DOWN.window(start, start + 499), model)
    assert fit.process.gain == pytest.approx(0.62, rel=0.1)
    assert notes(fit, "before the window", "history")


@pytest.mark.parametrize("model", ["auto", "fopdt", "sopdt"])
@pytest.mark.parametrize("start", [60, 120, 730, 800])
def test_a_window_well_after_a_step_gives_the_gain_or_says_that_it_cannot(start, model):
    fit = sysid.fit(UP_AND_DOWN.window(start, start + 399), model)
    if fit.process.gain != pytest.approx(0.62, rel=0.1):
        assert fit.quality != "good"
        assert holds(fit, "k", 0.62)


@pytest.mark.parametrize("model", ["auto", "fopdt"])
@pytest.mark.parametrize("first_seen", [0, 30])
def test_a_gap_over_the_step_gives_no_false_confidence(first_seen, model):
    whole = logged(lags(2, [20], 3), staircase(250, {40: 1}), noise=0.02)
    y = whole.y.copy()
    y[first_seen:60] = np.nan
    fit = sysid.fit(sysid.Record(whole.t, y, whole.u), model)
    if first_seen:
        assert fit.params["k"] == pytest.approx(2, rel=0.01)
    else:
        assert fit.quality == "poor"
        assert warns(fit, "start of the response")


def test_a_start_of_next_to_nothing_does_not_lose_the_delay():
    data = logged(lags(2, [20], 3), staircase(250, {40: 1}), noise=0.02)
    fit = sysid.fit(data, "fopdt", start={"k": 1e-9, "T": 10, "delay": 1e-9})
    assert fit.process == pytest.approx((2, 20, 3), rel=0.05)


@pytest.mark.parametrize("model", ["auto", "inertial"])
def test_a_constant_input_is_a_step_from_zero_and_the_gain_is_doubted(model):
    fit = sysid.fit(sysid.Record(T, 20 + 30 * (1 - np.exp(-T / 5)), np.full(len(T), 50)), model)
    assert fit.params == pytest.approx({"k": 0.6, "T": 5, "offset": 20})
    assert warns(fit, "gain rests on an assumption", "constant at 50", "0 before")
    assert fit.quality == "fair"


def test_an_unknown_earlier_level_is_found():
    u = np.where(T < 10, -4.0, BINARY)
    cut = record(u=u).window(10, None)
    data = sysid.Record(cut.t, cut.y, cut.u)
    fit = sysid.fit(data, "sopdt")
    assert fit.params["u0"] == pytest.approx(-4, rel=0.02)
    assert fit.params["k"] == pytest.approx(2, rel=0.02)
    assert sysid.fit(data, "sopdt", initial="rest").fit_percent < 80 < fit.fit_percent


@pytest.mark.parametrize("model", ["auto", "fopdt", "sopdt"])
def test_a_plant_that_is_still_cooling_is_not_taken_to_be_at_rest(model):
    cut = logged(HEATER, staircase(1800, {10: 80, 500: 0, 900: 50}), noise=0.1).window(620, None)
    fit = sysid.fit(sysid.Record(cut.t, cut.y, cut.u), model)
    assert fit.process.gain == pytest.approx(0.62, rel=0.05)
    assert not is_at_rest(fit)


@pytest.mark.parametrize("seed", seeds(4, 18))
def test_random_records_that_do_not_start_at_rest(seed):
    assert optimum.true_system_ratio(plants.restless, seed) < 1.03


def test_a_moving_plant_is_found():
    y = record([2], [1, 0.3, 1], 0.3).y + np.exp(-0.15 * T) * np.sin(np.sqrt(1 - 0.15**2) * T)
    fit = sysid.fit(sysid.Record(T, y, BINARY), "oscillatory")
    assert fit.params == pytest.approx(
        {"k": 2, "xi": 0.15, "T": 1, "delay": 0.3, "offset": 3}, rel=0.02
    )
    assert "not at rest" in str(fit)


@pytest.mark.parametrize(("name", "start"), [("heater", 90), ("heater_repeat", 760)])
def test_one_lag_does_not_vouch_for_a_gain_whose_rise_began_before_the_window(project, name, start):
    fit = sysid.fit(sysid.read(project / f"data/{name}.csv").window(start, start + 499), "fopdt")
    assert fit.params["k"] == pytest.approx(0.62, rel=0.1) or holds(fit, "k", 0.62)


@pytest.mark.parametrize("seed", [121, 135])
def test_a_brief_transient_is_neither_missed_nor_taken_for_another_level(seed):
    assert optimum.true_system_ratio(plants.restless, seed) < 1.005
