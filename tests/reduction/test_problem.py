"""The exact integrals and their derivatives."""

import control
import numpy as np
import pytest
from scipy import linalg

from sysid.lti.systems import Realization, realization_of
from sysid.reduction.balancing import Balancing
from sysid.reduction.basis import Unstable, routh_basis
from sysid.reduction.criteria import AllTime, UpToHorizon
from sysid.reduction.family import Target, TargetFamily, aligned
from sysid.reduction.feedback import Feedback
from sysid.reduction.problem import Mismatch
from sysid.reduction.source import Transient, without_parasitic_poles

SYSTEM = realization_of(control.tf([-1, 2], [1, 3, 5, 4, 1]))


def source(delay):
    return Transient(SYSTEM, delay, np.linalg.eigvals(SYSTEM.a))


@pytest.mark.parametrize("poles", [[-2], [-1, -1, -1], [-1e-2, -0.1 + 5j, -0.1 - 5j, -300]])
def test_the_basis_is_orthonormal_and_has_its_numerators(poles):
    single = routh_basis(3 * np.poly(poles))
    for a, b, numerators, den in (single, single.doubled()):
        gramian = linalg.solve_continuous_lyapunov(a, -np.outer(b, b))
        assert gramian == pytest.approx(np.eye(len(b)), abs=1e-9)
        transforms = [np.polyval(row, 1j) / np.polyval(den, 1j) for row in numerators]
        assert transforms == pytest.approx(np.linalg.solve(1j * np.eye(len(b)) - a, b))


@pytest.mark.parametrize("den", [[1, -1], [1, 0, 1], [1, 1, 0], [1, 1, 1, 2], [1, np.nan, 1]])
def test_the_basis_refuses_what_is_not_stable(den):
    with pytest.raises(Unstable):
        routh_basis(np.array(den, dtype=float))


@pytest.mark.parametrize("time", [1e-3, 0.7, 25.0])
def test_the_state_advances_as_the_matrix_exponential_does(time):
    signal = source(0.0)
    assert signal.state_after(time) == pytest.approx(linalg.expm(signal.a * time) @ signal.state)


@pytest.mark.parametrize("is_sampled", [False, True])
@pytest.mark.parametrize(
    ("source_delay", "delay", "real", "controller"),
    [
        (0.0, 0.8, False, None),
        (2.0, 0.8, False, None),
        (0.5, 1.5, True, None),
        (0.0, 0.0, False, Feedback(np.array([1, 0.3]), np.array([1.0, 0]), 0.5)),
    ],
)
def test_the_gradient_agrees_with_differences(source_delay, delay, real, controller, is_sampled):
    signal = source(source_delay)
    target = Target(2, (1, 0), gain=None, delayed=delay > 0, fastest=1e4, real=real)
    family = TargetFamily(target, aligned(np.array([0.2, 0.6]), np.array([0.5, 2, 1]), delay))
    problem = Mismatch(
        UpToHorizon(signal, 9.1) if is_sampled else AllTime(signal), family, controller
    )
    x = family.start
    factor, projection, _ = problem.linearize(x)
    slopes = [(problem.cost(x + h) - problem.cost(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert 2 * projection @ factor == pytest.approx(slopes, rel=1e-5, abs=1e-8)


def test_balanced_reductions_of_full_order_have_the_systems_poles():
    signal = source(0.0)
    balancing, expected = Balancing(signal), np.poly(signal.a)
    assert np.poly(balancing.truncated(4)) == pytest.approx(expected)
    assert np.poly(balancing.perturbed(4)) == pytest.approx(expected)


def test_a_parasitic_pole_leaves_its_gain_behind():
    a = np.array([[-1, 2, 3], [0, -2, 1], [4e14, -1e14, -3e15]])
    stiff = Realization(a, np.array([1, 2, 5e15]), np.array([1.0, -1, 2]), 0.5)
    slow = without_parasitic_poles(stiff)
    s = np.array([0.1j, 1j, 10j])
    expected = [stiff.c @ np.linalg.solve(z * np.eye(3) - a, stiff.b) + 0.5 for z in s]
    assert (len(slow.a), slow.response(s)) == (2, pytest.approx(expected))
