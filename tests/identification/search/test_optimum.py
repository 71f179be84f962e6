"""With no start, the search reaches the lowest minimum."""

import control
import numpy as np
import pytest

import sysid
from benchmarks import optimum, plants
from benchmarks.plants import random_binary, respond
from tests.helpers import (
    BINARY,
    STEP,
    T,
    record,
    seeds,
    slowly,
    white,
)


@pytest.mark.parametrize("seed", seeds(15, 60))
def test_random_low_order_plants_reach_the_optimum(seed):
    assert optimum.low_order_ratio(seed) <= optimum.CLOSE


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_random_high_order_plants_reach_the_true_cost(seed):
    assert (
        optimum.true_system_ratio(lambda s: plants.high_order(s, delayed=True), seed)
        <= optimum.CLOSE
    )


def test_a_high_order_plant_with_an_integrator():
    den = [1, 1.5, 4.5, 2, 0]
    y = control.forced_response(control.c2d(control.tf(3, den), T[1]), T, BINARY).outputs
    fit = sysid.fit(sysid.Record(T, y + white(1e-3), BINARY), "rational(4, 0)", fixed={"a0": 0})
    assert fit.tf.den[0][0] / fit.tf.den[0][0][0] == pytest.approx(den, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "zeros", "seed"), [(16, 15, 6), (12, 6, 5)])
def test_many_lightly_damped_poles_that_regression_in_time_misses(order, zeros, seed):
    assert optimum.resonant_ratio(order, zeros, seed) <= optimum.CLOSE


@pytest.mark.slow
def test_eight_poles():
    assert optimum.true_system_ratio(lambda s: plants.high_order(s, order=8), 0) <= optimum.CLOSE


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_a_delay_with_many_minima(seed):
    data, model, *_ = plants.many_minima(seed)
    assert sysid.fit(data, model).delay == pytest.approx(8, abs=0.03)


@pytest.mark.parametrize(
    "kind", ["late step", *map(slowly, ["onset", "fast binary", "noisy input"])]
)
def test_long_records_are_thinned_without_losing_the_dynamics(kind):
    t, random = np.arange(100_000) * 0.01, np.random.default_rng(0)
    u = random_binary(random, len(t), 7) if kind == "fast binary" else (t >= 500) * 1.0
    y = respond([2], [0.04, 0.08, 1], 33.3, t, u) + white(0.05, count=len(t))
    given_input = {"onset": None, "noisy input": u + white(0.002, 1, len(t))}.get(kind, u)
    fit = sysid.fit(sysid.Record(t + 7, y, given_input), "oscillatory")
    assert [fit.params[name] for name in ("k", "xi", "T")] == pytest.approx([2, 0.2, 0.2], rel=0.03)
    assert fit.params.get("delay", fit.params.get("t0", 0) - 507) == pytest.approx(33.3, abs=0.01)


def test_a_custom_model_from_a_poor_start():
    model = sysid.models.custom(lambda m, c, k: control.tf(1, [m, c, k]), {"m": 1, "c": 1, "k": 1})
    fit = sysid.fit(record([1], [12, 3, 40], 2.2, offset=0, noise=0), model)
    assert fit.params == pytest.approx({"m": 12, "c": 3, "k": 40, "delay": 2.2}, rel=1e-5)


def test_a_custom_state_space_model_whose_gain_starts_with_the_wrong_sign():
    model = sysid.models.custom(lambda g, a: control.ss(-a, a, g, 0), {"g": 1, "a": 10})
    fit = sysid.fit(record([-30], [4, 1], 0, u=STEP, offset=0, noise=0), model)
    assert fit.params == pytest.approx({"g": -30, "a": 0.25}, rel=1e-5)
