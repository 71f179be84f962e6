"""Constraints across channels, against scipy's constrained minimum of the same likelihood."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import sysid
from tests.identification.several.plants import COUNT, lagged, levels, noise

T = np.arange(COUNT)
A, B = levels(1), levels(2)
LAGS = {"model": "inertial", "delay": False, "disturbance": False, "initial": "rest"}


def test_a_constraint_within_an_output_gives_the_constrained_minimum():
    y = 5 + lagged(A, 1, 15) + lagged(B, 1.1, 30) + noise(0, 0.05)
    record = sysid.Record(T, {"y": y}, {"a": A, "b": B})
    found = sysid.fit(record, constraints="y/b.k <= y/a.k - 0.05", **LAGS)

    def model(_, gain, lag_a, lag_b, offset):
        return offset + lagged(A, gain, lag_a) + lagged(B, gain - 0.05, lag_b)

    best = optimize.curve_fit(model, T, y, [1, 15, 30, 5])[0]
    assert [found.params[f"y/{n}"] for n in ("a.k", "a.T", "b.T", "a.offset")] == approx(best, 1e-3)
    assert found.params["y/b.k"] == approx(found.params["y/a.k"] - 0.05)
    assert found.fitted == approx(model(T, *best), abs=1e-3)


@pytest.mark.parametrize("inputs", [{"a": A}, {"a": A, "b": B}])
def test_across_outputs_the_noisier_one_gives_way(inputs):
    y = {"x": 1 + lagged(A, 2, 15) + noise(0), "y": 3 + lagged(A, 300, 16) + noise(1, 15)}
    record = sysid.Record(T, y, inputs)
    found = sysid.fit(record, constraints="x/a.T >= y/a.T", offset=True, **LAGS)

    def deviance(lag):
        fits = (np.polyfit(lagged(A, 1, lag), own, 1, full=True) for own in y.values())
        return sum(np.log(fit[1].item()) for fit in fits)

    best = optimize.minimize_scalar(deviance, (14, 17)).x
    assert [found.params["x/a.T"], found.params["y/a.T"]] == approx([best, best], rel=1e-4)


def test_a_constraint_that_holds_changes_nothing_and_a_fixed_value_counts():
    y = lagged(A, 2, 15) + lagged(B, 1, 30) + noise(0)
    record = sysid.Record(T, {"y": y}, {"a": A, "b": B})
    slack = sysid.fit(record, constraints="y/b.k <= y/a.k", **LAGS)
    assert slack.gains.values[0] == approx([2, 1], rel=0.01)
    tight = sysid.fit(record, constraints="y/b.T <= y/a.T + 12", fixed={"y/a.T": 15}, **LAGS)
    assert tight.params["y/b.T"] == approx(27)


@pytest.mark.parametrize(
    "b, options, words",
    [
        (B, {"fixed": {"y/a.k": 2, "y/b.k": 1}}, "no point is feasible"),
        (B, {"bounds": {"y/a.k": (2, 3), "y/b.k": (0, 1)}}, "no point is feasible"),
        (np.ones(COUNT), {}, "y/b.k, which the record does not show"),
    ],
)
def test_a_constraint_that_cannot_be_met_is_refused(b, options, words):
    record = sysid.Record(
        T, {"y": lagged(A, 2, 15) + lagged(b, 1, 30) + noise(0)}, {"a": A, "b": b}
    )
    with pytest.raises(sysid.SysidError, match=words):
        sysid.fit(record, constraints="y/b.k >= y/a.k", **options, **LAGS)
