import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.linalg import toeplitz

from sysid import SysidError, least_squares


@pytest.mark.parametrize("analytic", [False, True])
def test_agrees_with_minpack(decay, solver, analytic):
    x, covariance = optimize.curve_fit(
        lambda t, a, b: a * np.exp(-b * t), decay.t, decay.y, xtol=1e-14, ftol=1e-14
    )
    found = least_squares(
        decay.residual, [1, 1], decay.jacobian if analytic else None, solver=solver
    )
    assert found.converged
    assert_allclose(found.x, x, rtol=1e-5)
    assert_allclose(found.covariance, covariance, rtol=1e-4)
    assert found.cost == pytest.approx(np.sum(decay.residual(found.x) ** 2))


@pytest.mark.parametrize("name", ["lm", "gauss-newton", "hartley", "dnls", "scipy"])
@pytest.mark.parametrize("size", [1e-20, 1e20])
def test_units_change_nothing(decay, name, size):
    unit = np.array([1e-15, 1e15])
    plain = least_squares(decay.residual, [1, 1], solver=name)
    scaled = least_squares(lambda x: size * decay.residual(x / unit), unit, solver=name)
    assert scaled.converged
    assert_allclose(scaled.x / unit, plain.x, rtol=1e-7)
    assert_allclose(scaled.stderr / unit, plain.stderr, rtol=1e-6)


def test_evaluations_are_counted(decay):
    calls = []
    found = least_squares(lambda x: calls.append(x) or decay.residual(x), [1, 1])
    assert found.evaluations == len(calls)


@pytest.mark.parametrize(
    "weights",
    [4.0, np.arange(60.0), np.linalg.inv(toeplitz(0.8 ** np.arange(60)))],
    ids=["number", "vector", "matrix"],
)
def test_weights_give_generalised_least_squares(decay, solver, weights):
    H = np.vander(decay.t, 3)
    W = weights if np.ndim(weights) == 2 else np.eye(60) * weights
    covariance = np.linalg.inv(H.T @ W @ H)
    best = covariance @ H.T @ W @ decay.y
    found = least_squares(lambda x: H @ x - decay.y, [1, 1, 1], solver=solver, weights=weights)
    assert_allclose(found.x, best, rtol=1e-4)
    assert_allclose(found.covariance, covariance, rtol=1e-6)
    assert found.cost == pytest.approx((H @ best - decay.y) @ W @ (H @ best - decay.y))


@pytest.mark.parametrize("combine", [np.add, np.multiply])
def test_parameters_that_cannot_be_told_apart_are_named(decay, solver, combine):
    found = least_squares(
        lambda x: decay.residual([combine(x[0], x[2]), x[1]]), [1, 1, 0.5, 7], solver=solver
    )
    assert found.converged
    assert "x0 and x2 cannot be told apart" in found.message
    assert "x3 has no effect" in found.message
    assert abs(found.x).max() < 10
    rate_error = least_squares(decay.residual, [1, 1]).stderr[1]
    assert_allclose(found.stderr, [np.inf, rate_error, np.inf, np.inf], rtol=1e-4)


def test_an_exact_fit_with_a_parameter_of_zero_converges(solver):
    t = np.linspace(0, 5, 60)
    found = least_squares(lambda x: x[0] + x[1] * t - 0.3 * t, [1, 1], solver=solver)
    assert found.converged
    assert len(found.trace) < 30
    assert_allclose(found.x, [0, 0.3], atol=1e-13)


def test_powells_singular_function():
    def residual(x):
        a, b, c, d = x
        return [a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]

    found = least_squares(residual, [3, -1, 0, 1])
    assert found.converged
    assert abs(found.x).max() < 1e-8


@pytest.mark.parametrize("log", [np.log, math.log, np.emath.log], ids=["nan", "raises", "complex"])
def test_an_undefined_trial_is_a_rejected_step(solver, log):
    trials = []

    def residual(x):
        trials.append(x[0] - 1000)
        return log(x[0] - 1000)

    found = least_squares(residual, [1100], solver=solver)
    assert np.isfinite(found.trace["cost"]).all()
    if solver == "gauss-newton":  # it has no shorter step to try
        assert "diverged" in found.message
    else:
        assert found.converged
        assert found.x[0] == pytest.approx(1001)
    if solver != "scipy":
        assert min(trials) < 0


@pytest.mark.parametrize("loss", ["linear", "huber"])
@pytest.mark.parametrize("limit", [0, 2])
def test_running_out_of_iterations_is_not_convergence(decay, solver, loss, limit):
    found = least_squares(decay.residual, [1, 1], solver=solver, loss=loss, max_iterations=limit)
    assert not found.converged
    assert "iteration limit" in found.message
    assert len(found.trace) <= limit + 1


@pytest.mark.parametrize(
    ("residual", "jac"),
    [
        (lambda x: x - 3 if x[0] < 2 else np.nan, None),
        (lambda x: x - 3 if x[0] == 1 else np.nan, None),
        (lambda x: x - 3, lambda x: -1),
    ],
    ids=["wall", "defined only at the start", "wrong jacobian"],
)
def test_being_stuck_is_not_convergence(solver, residual, jac):
    assert not least_squares(residual, [1], jac, solver=solver).converged


def test_a_jacobian_with_a_pole_on_the_bound(solver):
    found = least_squares(
        lambda x: np.sqrt(x) + 1, [1], lambda x: 0.5 / np.sqrt(x), solver=solver, bounds=(0, None)
    )
    assert found.cost == pytest.approx(1, abs=1e-4)


def test_a_bug_in_the_residual_is_not_swallowed():
    with pytest.raises(KeyError):
        least_squares(lambda x: {1.0: 5.0}[x[0]], [1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"residual": lambda x: [1, np.nan]}, "nan .* entry 1 at the start"),
        ({"residual": lambda x: []}, "empty"),
        ({"residual": lambda x: 1e200 * x}, "overflows"),
        ({"residual": lambda x: np.ones(2 if x[0] == 1 else 3)}, "changed length from 2 to 3"),
        ({"x0": [1, np.nan]}, "x0 must be a vector of finite"),
        ({"x0": []}, "x0 must be a vector"),
        ({"jac": lambda x: np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"jac": lambda x: np.full((2, 2), np.nan)}, "Jacobian is not finite"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": [1, np.nan]}, "finite"),
        ({"weights": [0, 0]}, "all zero"),
        ({"weights": [1, 1, 1]}, "shape"),
        ({"weights": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"weights": [[1, 2], [2, 1]]}, "positive semidefinite"),
        ({"bounds": (2, 1)}, "bounds of x0 contradict"),
        ({"bounds": ([0, 0, 0], 1)}, "bounds must be"),
        ({"constraints": ([[1, 1], [-1, -1]], [1, 0])}, "contradict"),
        ({"constraints": ([1, 1], 3), "bounds": (0, 1)}, "contradict"),
        ({"constraints": ([0, 0], 1)}, "contradict"),
        ({"constraints": ([1, 1, 1], 0)}, "2 columns"),
        ({"solver": "dnsl"}, "Did you mean 'dnls'"),
        ({"loss": "l1"}, "Unknown loss"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(SysidError, match=message):
        least_squares(**{"residual": lambda x: x - 3, "x0": [1, 1], **change})


def test_scipy_starts_on_a_bound_beside_which_the_residual_is_undefined():
    def residual(x):
        return [x[0] + 1 if x[0] == 0 else math.nan, x[1] - 2]

    found = least_squares(residual, [0, 0], lambda x: np.eye(2), bounds=(0, None), solver="scipy")
    assert found.x[0] == 0
    assert found.cost <= 5


def test_an_undetermined_parameter_has_no_covariance_with_any_other(decay):
    covariance = least_squares(lambda x: decay.residual([x[0] * x[2], x[1]]), [1, 1, 1]).covariance
    assert (np.isnan(covariance) == ~np.eye(3, dtype=bool)).all()
    assert np.isinf(covariance.diagonal()).tolist() == [True, False, True]


def test_separate_groups_of_parameters_are_named_apart():
    t = np.linspace(0, 1, 9)
    found = least_squares(
        lambda x: (x[0] + x[3]) * t + x[1] + x[4] + x[5] + x[2] * t**2 - 1, [0] * 6
    )
    assert "x0 and x3 cannot" in found.message
    assert "x1, x4 and x5 cannot" in found.message
    assert "x2" not in found.message
