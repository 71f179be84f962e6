"""Dropouts and fault codes are left out, with a note. True readings are not."""

import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from tests.helpers import logged, notes, staircase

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
