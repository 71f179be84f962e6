import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sysid import least_squares

TUNING = {"huber": 1.345, "cauchy": 2.385}

pytestmark = pytest.mark.parametrize("loss", TUNING)


def _spiked(decay):
    return decay._replace(y=decay.y + 2 * (np.arange(60) % 9 == 4))


def test_agrees_with_scipy_at_the_same_scale(decay, solver, loss):
    residual = _spiked(decay).residual
    found = least_squares(residual, [1, 1], solver=solver, loss=loss)
    scale = TUNING[loss] * 1.4826 * np.median(abs(residual(found.x)))
    best = optimize.least_squares(residual, [2, 0.7], loss=loss, f_scale=scale, ftol=1e-14).x
    assert found.converged
    assert_allclose(found.x, best, rtol=1e-4)
    assert_allclose(found.x, [2, 0.7], atol=0.02)


def test_spikes_on_exact_data_leave_no_trace(decay, loss):
    exact = decay._replace(y=2 * np.exp(-0.7 * decay.t))
    for data in (exact, _spiked(exact)):
        found = least_squares(data.residual, [1, 1], loss=loss)
        assert found.converged
        assert_allclose(found.x, [2, 0.7], rtol=1e-7)


def test_a_weight_of_zero_is_a_sample_left_out(decay, loss):
    residual, kept = _spiked(decay).residual, np.arange(60) % 3 == 1
    weighted = least_squares(residual, [1, 1], weights=kept, loss=loss)
    shorter = least_squares(lambda x: residual(x)[kept], [1, 1], loss=loss)
    assert_allclose(weighted.x, shorter.x, rtol=1e-6)


def test_standard_errors_match_the_scatter(loss):
    rng, H = np.random.default_rng(0), np.vander(np.linspace(-1, 1, 100), 2)
    noise = rng.normal(size=(100, 100)) * np.where(rng.random((100, 100)) < 0.1, 20, 1)
    runs = [least_squares(lambda x, y=y: H @ x - y, [0, 0], lambda x: H, loss=loss) for y in noise]
    assert np.std([run.x / run.stderr for run in runs]) == pytest.approx(1, abs=0.15)


def test_the_standard_error_of_a_location_is_hubers(loss):
    """Its variance is E[ψ²]/E[ψ′]²/(n − 1), in which ψ′ comes from differences here."""
    y = np.random.default_rng(3).standard_t(2, 400)
    found = least_squares(lambda x: x - y, [0.0], loss=loss)
    residuals = found.x - y
    edge = TUNING[loss] * 1.4826 * np.median(abs(residuals))

    def psi(r):
        return r.clip(-edge, edge) if loss == "huber" else r / (1 + (r / edge) ** 2)

    slope = np.mean(psi(residuals + 1e-7) - psi(residuals - 1e-7)) / 2e-7
    expected = np.sqrt(np.mean(psi(residuals) ** 2) / 399) / slope
    assert found.stderr[0] == pytest.approx(expected, rel=1e-3)


def test_all_rounds_share_one_iteration_limit(decay, loss):
    residual = _spiked(decay).residual
    limit = len(least_squares(residual, [1, 1], loss=loss).trace) - 3
    found = least_squares(residual, [1, 1], loss=loss, max_iterations=limit)
    assert (found.converged, len(found.trace) - 1) == (False, limit)
