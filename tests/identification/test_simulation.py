"""`simulate` is continuous in its input, and takes its signals from a larger record."""

import numpy as np
import pytest
from pytest import approx

import sysid
from benchmarks.families import lags, respond
from tests.helpers import staircase, warns, white

T = np.arange(300.0)
PLANT, OTHER = lags(2, [30], 3), lags(-1, [15], 2)
U = 40 + staircase(300, {60: 10, 140: -5, 220: 5})
V = staircase(300, {100: 8, 180: 0})
TRANSIENT = 25 * np.exp(-T / 30)
BUMP = staircase(300, {150: 1, 200: 0})


def measured(u=U, extra=TRANSIENT):
    return 70 + respond(PLANT, u - 40) + extra + white(0.02, count=300)


def driven(u, t=T):
    return sysid.Record(t, np.zeros(len(t)), u)


def largest_jump(simulate, sizes):
    return abs(np.diff([simulate(size) for size in sizes], axis=0)).max()


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(sysid.Record(T, measured(), U), "fopdt", initial="estimate")


@pytest.fixture(scope="module")
def several():
    outputs = {"a": measured() + respond(OTHER, V), "b": respond(PLANT, V) + white(0.02, 1, 300)}
    return sysid.Record(T, outputs, {"u": U, "v": V})


@pytest.fixture(scope="module")
def matrix(several):
    return sysid.fit(several, "fopdt", initial="estimate")


def test_a_small_change_adds_its_own_response_to_the_fit(fit):
    assert np.array_equal(fit.simulate(driven(U)), fit.fitted)
    for size in (1e-9, 0.05):
        change = fit.simulate(driven(U + size * BUMP)) - fit.fitted
        assert change / size == approx(respond(PLANT, BUMP), abs=0.02)
    assert fit.simulate(driven(U, T + 1e-9)) == approx(fit.fitted)


def test_the_fitted_start_fades_to_rest(fit):
    sizes = np.linspace(0, 2, 101)
    assert largest_jump(lambda size: fit.simulate(driven(U + size * BUMP)), sizes) < 0.6
    u = U + 2 * BUMP
    assert fit.simulate(driven(u)) == approx(70 + respond(PLANT, u - 40), abs=0.1)


def test_a_nearly_constant_input_is_still_a_step_from_0(fit):
    def simulate(size):
        return fit.simulate(driven(5 + size * BUMP))

    assert simulate(0) == approx(-10 + respond(PLANT, np.full(300, 5)), abs=0.2)
    assert simulate(1e-9) == approx(simulate(0))
    assert largest_jump(simulate, np.linspace(0, 0.02, 101)) < 0.2
    assert simulate(0.02) == approx(respond(PLANT, 0.02 * BUMP), abs=0.2)


def test_a_step_that_was_not_recorded():
    y = measured(40 + (T >= 0))
    fit = sysid.fit(sysid.Record(T, y), "fopdt", initial="estimate", fixed={"k": 2})
    assert fit.simulate(sysid.Record(T, y, step=1 + 1e-9)) == approx(fit.fitted)
    assert fit.simulate(sysid.Record(T, y, step_time=1e-9)) == approx(fit.fitted)


def test_each_of_several_like_records_keeps_its_own_start():
    inputs = [U, U, U + 0.02 * BUMP]
    records = [sysid.Record(T, measured(u, 5.0 * i), u) for i, u in enumerate(inputs)]
    fit = sysid.fit(records, "fopdt")
    first, _, last = np.split(fit.fitted, 3)
    assert fit.simulate(driven(inputs[1] + 1e-9 * BUMP)) == approx(first, abs=1e-4)
    assert fit.simulate(driven(inputs[2] + 1e-9 * BUMP)) == approx(last, abs=1e-4)


def test_an_input_that_stays_beyond_a_limit_leaves_the_output_at_rest():
    record = sysid.Record(T, measured(np.minimum(U, 47), 0), U)
    fit = sysid.fit(record, "fopdt", actuator="saturation")
    assert fit.simulate(driven(60 + BUMP)) == approx(np.full(300, 84), abs=0.1)


def test_a_matrix_is_continuous(matrix):
    def simulate(u, v):
        return matrix.simulate(driven({"u": u, "v": v}))

    assert np.array_equal(simulate(U, V), matrix.fitted)
    assert simulate(U, V + 1e-9 * BUMP) == approx(matrix.fitted, abs=1e-6)
    assert largest_jump(lambda size: simulate(U + size * BUMP, V), np.linspace(0, 2, 51)) < 1.2
    assert simulate(U + 2 * BUMP, V)[0] == approx([70, 0], abs=0.2)
    held = np.full(300, 5.0)
    assert simulate(held, 1e-9 * BUMP) == approx(simulate(held, 0 * BUMP), abs=1e-6)


def test_a_channel_takes_its_signals_from_the_matrixs_record(matrix, several):
    channel = matrix["b", "v"]
    assert channel.simulate(several) == approx(respond(PLANT, V), abs=0.1)
    validation = channel.validate(several)
    assert validation.fit_percent > 99
    assert warns(validation, "only the input v", "effect of u", "whole matrix")
    strange = sysid.Record(T, {"b": T, "c": T}, {"p": U, "q": V})
    for call in (channel.simulate, channel.validate):
        with pytest.raises(sysid.SysidError, match="inputs are p, q, and the model has one, v"):
            call(strange)
