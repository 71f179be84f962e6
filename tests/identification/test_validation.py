"""A model on other data."""

import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from tests.helpers import (
    BINARY,
    STEP,
    T,
    coloured,
    logged,
    notes,
    record,
    warns,
    white,
)


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(record(), "sopdt")


def test_validation_passes_the_true_plant_at_another_offset():
    exact = sysid.fit(record(noise=0), "sopdt")
    validation = exact.validate(record(u=1 - BINARY, offset=-5, seed=3))
    assert validation.passed
    assert validation.fit_percent > 95
    assert validation.residuals == pytest.approx(white(seed=3), abs=2e-3)
    assert "offset = -" in str(validation)


def test_validation_fails_another_plant(fit):
    validation = fit.validate(record([3], [1, 2.5, 1]))
    assert (validation.white, validation.independent) == (False, False)
    assert validation.autocorrelation[1] > 0.9
    assert warns(validation, "much worse")
    assert warns(validation, "higher order")


def test_a_disturbance_is_not_white_but_is_independent_of_the_input(fit):
    y = record(noise=0).y + coloured(0.05)
    validation = fit.validate(sysid.Record(T, y, BINARY))
    assert (validation.white, validation.independent) == (False, True)


def test_validation_finds_a_new_onset():
    first, second = (sysid.Record(50 + T, record(delay=d, u=STEP).y) for d in (1, 9))
    assert sysid.fit(first, "double_inertial").validate(second).fit_percent > 98


def test_the_cross_correlation_peaks_at_the_lag_of_a_path_that_the_model_lacks(fit):
    u = white(1, 1)
    y = record(u=u).y + 0.05 * np.roll(u, 7)
    assert fit.validate(sysid.Record(T, y, u)).cross_correlation.argmax() == 7


def test_a_constant_input_allows_no_test_of_independence(fit):
    step = sysid.Record(T[40:], record(u=STEP).y[40:], STEP[40:])
    assert notes(fit.validate(step), "constant", "not tested against it")
    assert not notes(fit.validate(record()), "not tested")


def test_it_shows_itself_in_a_notebook_and_draws_in_the_user_s_figure(fit):
    from matplotlib.figure import Figure

    validation = fit.validate(record(seed=1, notes=["<b>a note</b>"]))
    html = validation._repr_html_()
    assert "residuals are white" in html
    assert "&lt;b&gt;a note" in html
    figure = Figure((5, 4))
    assert validation.plot(fig=figure) is figure
    assert (len(figure.axes), *figure.get_size_inches()) == (5, 5, 4)


def test_the_actuator_is_part_of_the_model_that_is_validated():
    def driven(levels):
        u = np.repeat([0, *levels], 60)
        return sysid.Record(np.arange(len(u)), logged(lags(2, [8], 1), u - u.clip(-1, 2)).y, u)

    fit = sysid.fit(driven([6, 3, -4, 1, -2, 5]), "fopdt", actuator="dead_band")
    assert fit.validate(driven([1.5, 4, -3, -0.5, 2.5])).fit_percent > 99
