import numpy as np
import pytest
from pytest import approx
from scipy import signal

import sysid
from tests.identification.several.plants import lagged, levels, noise

COUNT = 300
A = levels(1, COUNT, 15)
B = 0.8 * A + 0.6 * levels(2, COUNT, 15)


def fitted(seed, pole=0.0, **options):
    """The inputs are correlated, and so are the outputs' noises."""
    first, second = signal.lfilter(
        [1], [1, -pole], [noise(2 * seed + i, 0.02, COUNT) for i in (0, 1)]
    )
    x = 1 + lagged(A, 2, 8) + lagged(B, 1, 14) + first
    y = 2 + lagged(A, -30, 10) + 10 * (0.8 * first + 0.6 * second)
    models = {
        ("x", "a"): "inertial",
        ("x", "b"): "inertial",
        ("y", "a"): "inertial",
        ("y", "b"): None,
    }
    record = sysid.Record(np.arange(COUNT), {"x": x, "y": y}, {"a": A, "b": B})
    return sysid.fit(record, models, delay=False, disturbance=False, initial="rest", **options)


def test_it_is_that_of_linear_regression_with_correlated_noises():
    def slopes(u, gain, lag):
        return [lagged(u, 1, lag), (lagged(u, gain, lag + 1e-4) - lagged(u, gain, lag)) / 1e-4]

    x = np.linalg.pinv([*slopes(A, 2, 8), np.ones(COUNT), *slopes(B, 1, 14)]).T[[0, 1, 2, 3, 4, 2]]
    y = np.linalg.pinv([*slopes(A, -30, 10), np.ones(COUNT)]).T
    covariance = np.block([[x @ x.T, 0.8 * x @ y.T], [0.8 * y @ x.T, y @ y.T]])
    sizes = np.sqrt(covariance.diagonal())
    assert fitted(0).correlation == approx(covariance / np.outer(sizes, sizes), abs=0.05)


def test_a_fixed_parameter_goes_with_no_other():
    found = fitted(0, fixed={"x/b.T": 14})
    place = list(found.params).index("x/b.T")
    assert (found.correlation[place] == np.eye(len(found.params))[place]).all()
    assert np.linalg.eigvalsh(found.correlation).min() > -1e-6


@pytest.mark.slow
def test_it_is_that_of_repeated_tests_in_coloured_noise():
    fits = [fitted(seed, pole=0.7) for seed in range(40)]
    repeated = np.corrcoef([list(fit.params.values()) for fit in fits], rowvar=False)
    errors = np.mean([fit.correlation for fit in fits], axis=0) - repeated
    assert (abs(errors) <= 3.5 * (1 - repeated**2) / len(fits) ** 0.5 + 0.02).all()


def test_a_channel_that_is_wholly_fixed_and_inputs_that_are_as_one_leave_it_finite():
    y = {"y": lagged(A, 3, 8) + noise(0, count=COUNT)}
    record = sysid.Record(np.arange(COUNT), y, {"a": A, "b": A, "c": B})
    fixed = {"y/c.k": 0, "y/c.T": 5}
    found = sysid.fit(record, "inertial", delay=False, offset=False, fixed=fixed)
    assert np.isfinite(found.correlation).all() and (found.correlation.diagonal() == 1).all()
