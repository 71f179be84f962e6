"""Dropouts and fault codes are left out, with a note. True readings are not."""

import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from sysid.identification.screening.faults import without_faults
from tests.helpers import logged, notes, staircase, white

STEPS = staircase(400, {40: 1, 220: 0})
CLEAN = logged(lags(2, [20], 3), STEPS)


def spoilt(places, value, data=CLEAN):
    y = data.y.copy()
    y[places] = value
    return sysid.Record(data.t, y, data.u)


@pytest.mark.parametrize("code", [0, -127, -999, -999.25, -9999, 9999.9, 32767, -32768, 65535])
def test_a_code_is_treated_as_a_missing_sample(code):
    places = [50, 51, 52, 130, 399]
    data = spoilt(places, code)
    fit = sysid.fit(data, "fopdt")
    assert fit.params == pytest.approx(sysid.fit(spoilt(places, np.nan), "fopdt").params)
    assert notes(fit, "5 output samples were left out", f"({code})", "first at 50")
    assert fit.quality == "good"
    assert data.y[50] == code


@pytest.mark.parametrize("places", [[0], range(100, 160)], ids=["first", "outage"])
@pytest.mark.parametrize("code", [0, -9999])
def test_codes_may_come_first_or_last_long(code, places):
    assert sysid.fit(spoilt(places, code)).process == pytest.approx((2, 20, 3), rel=0.03)


@pytest.mark.slow
def test_dropouts_do_not_hide_an_integrator_that_starts_out_of_balance():
    t, u = 30.0 * np.arange(600), staircase(600, {60: 10, 200: 0, 330: 8, 480: 2})
    y = (12 - 1e-5 * 30 * np.append(0, (u - 3.5).cumsum()[:-1])).round(3)
    fit = sysid.fit(spoilt([170, 171, 300, 420, 555], 0, sysid.Record(t, y, u)))
    assert fit.model == "integrating"
    assert (fit.params["k"], fit.params["u0"]) == pytest.approx((-1e-5, 3.5), rel=0.02)
    assert notes(fit, "5 output samples", "first at 5100")


@pytest.mark.parametrize(("offset", "lag"), [(0, 20), (-199, 20), (0, 0.7)])
def test_zeros_that_the_plant_rests_at_or_passes_through_are_kept(offset, lag):
    data = logged(lags(200, [lag], 3), STEPS, noise=0.3, offset=offset)
    y = data.y.round()
    assert (y == 0).any()
    assert not notes(sysid.fit(sysid.Record(data.t, y, data.u), "fopdt"), "left out")


def test_validation_leaves_them_out_too():
    validation = sysid.fit(CLEAN, "fopdt").validate(spoilt([50, 130], -9999))
    assert validation.fit_percent > 98
    assert notes(validation, "2 output samples were left out")


@pytest.mark.parametrize("code", [85, 9.9e37, -3.4028235e38])
def test_an_instrument_s_own_code_is_left_out(code):
    fit = sysid.fit(spoilt([50, 130], code), "fopdt")
    assert fit.process == pytest.approx((2, 20, 3), rel=0.03)


@pytest.mark.parametrize("code", [0, -9999])
def test_a_dropout_of_every_tag_does_not_move_the_input(code):
    data, u = spoilt([100, 101, 300], code), 40 + STEPS
    u[[100, 101, 300]] = code
    fit = sysid.fit(sysid.Record(data.t, data.y, u), "fopdt")
    assert fit.process == pytest.approx((2, 20, 3), rel=0.03)


def test_a_frozen_sensor_is_left_out():
    fit = sysid.fit(spoilt(range(50, 110), CLEAN.y[50]), "fopdt")
    assert fit.process == pytest.approx((2, 20, 3), rel=0.03)
    assert notes(fit, "left out")


@pytest.mark.parametrize(("lag", "delay"), [(2.2, 1.1), (1, 0), (0.6, 2)])
def test_the_zeros_of_a_standstill_are_kept(lag, delay):
    t = np.arange(60.0)
    y = 3200 * (1 - np.exp(-np.maximum(t - delay, 0) / lag)) + white(30, count=60) * (t > delay)
    fit = sysid.fit(sysid.Record(t, y.round(-1), np.full(60, 6.0)), "fopdt")
    assert not notes(fit, "left out")
    assert fit.params["k"] == pytest.approx(3200 / 6, rel=0.02)


def test_zeros_that_answer_the_input_are_kept():
    u = staircase(200, {0: 5, 80: 0, 100: 5})
    y = np.roll(u, 2) * (100 + white(0.5, count=200))
    assert not without_faults(sysid.Record(np.arange(200), y, u)).notes
    y[[30, 31, 32]] = 0
    assert notes(without_faults(sysid.Record(np.arange(200), y, u)), "3 output samples", "at 30")


def test_a_dropout_at_the_start_of_a_rise_is_still_left_out():
    t = np.arange(200.0)
    y = np.where(t < 2, 0, 60 - 40 * np.exp(-t / 15) + white(0.05, count=200))
    assert notes(without_faults(sysid.Record(t, y)), "2 output samples were left out")


def test_a_plant_that_sticks_and_then_responds_is_not_frozen():
    y = np.append(10 + white(0.01, count=100), 15 - 5 * 0.6 ** np.arange(1, 101))
    y[100:] += white(0.01, 1, 100)
    y[80:100] = y[80]
    assert not without_faults(sysid.Record(np.arange(200), y)).notes
