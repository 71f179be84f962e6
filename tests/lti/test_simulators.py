import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.special import gammainc

from sysid.lti.exact import ExactResponse
from sysid.lti.reference import ControlResponse
from sysid.lti.responses import power_responses, step_responses
from sysid.lti.trains import input_trains, unit_step

SIMULATORS = pytest.mark.parametrize("simulator", [ExactResponse, ControlResponse])
rates = st.floats(0.5, 200)


@st.composite
def poles(draw):
    """Real, complex, repeated, nearly repeated and integrating ones."""
    found = []
    for kind in draw(st.lists(st.sampled_from("rcdni"), min_size=1, max_size=3)):
        rate, angle = draw(rates), draw(st.floats(0.05, 1.55))
        pair = rate * complex(-np.cos(angle), np.sin(angle))
        near = -rate * (1 + 10 ** draw(st.floats(-9, -1)))
        found += {
            "r": [-rate],
            "c": [pair, pair.conjugate()],
            "d": [-rate] * 2,
            "n": [-rate, near],
            "i": [0.0],
        }[kind]
    return found


@settings(max_examples=120)
@given(
    poles(),
    st.sampled_from(["zero", "linear"]),
    st.floats(0, 0.4),
    st.floats(0, 0.4),
    st.integers(0, 999),
)
def test_the_simulators_agree(roots, hold, jitter, delay, seed):
    random = np.random.default_rng(seed)
    t = (np.arange(80) + jitter * random.uniform(0, 1, 80)) / 80
    trains = input_trains(t, np.repeat(random.standard_normal(16), 5), hold)
    exact, reference = (
        power_responses(roots, trains, t - delay, s)[: len(roots)]
        for s in (ExactResponse, ControlResponse)
    )
    assert (abs(exact - reference).max(axis=1) <= 1e-8 * np.ptp(reference, axis=1)).all()


@SIMULATORS
@pytest.mark.parametrize("hold", ["zero", "linear"])
@pytest.mark.parametrize(
    "roots",
    [
        [-4.0],
        [-4.0, -25.0],
        [-3 + 20j, -3 - 20j, -9.0],
        [0.0, -12.0],
        [-10.0, -10.0, -40.0],
        [-10.0, -10.001],
        [3.0, -15.0],
    ],
    ids=str,
)
def test_the_table_for_the_squared_denominator(simulator, hold, roots):
    """Every sensitivity is a combination of the responses of sⁱ/N²."""
    t = np.linspace(0, 1, 61)
    u = np.where(t > 0.1, np.cos(17 * t), 0.0)
    found = power_responses(roots, input_trains(t, u, hold), t, simulator, squared=True)
    squared = np.poly(roots * 2).real
    assert len(found) == len(squared)
    for power, response in enumerate(found):
        numerator = np.eye(1, power + 1)[0]
        expected = signal.lsim((numerator, squared), u, t, interp=hold == "linear")[1]
        assert response == pytest.approx(expected, abs=1e-8 * np.ptp(expected)), power


@SIMULATORS
@pytest.mark.parametrize("order", [1, 2, 4, 8])
def test_repeated_poles_give_the_gamma_distribution(simulator, order):
    t = np.linspace(0, 1, 200)
    response = 15.0**order * power_responses([-15.0] * order, [unit_step(0.1234)], t, simulator)[0]
    assert response == pytest.approx(gammainc(order, 15 * np.maximum(t - 0.1234, 0)), abs=1e-10)


@SIMULATORS
def test_a_held_step_does_not_act_half_a_sample_early(simulator):
    t = np.linspace(0, 1, 11)
    response = (
        5 * power_responses([-5.0], input_trains(t, (t > 0.25) * 1.0, "zero"), t, simulator)[0]
    )
    assert response == pytest.approx(1 - np.exp(-5 * np.maximum(t - 0.3, 0)), abs=1e-12)


def test_a_ramped_input_matches_forced_response():
    t = np.linspace(0, 1, 101)
    u, den = np.sin(20 * t), np.poly([-3, -8 + 30j, -8 - 30j])
    expected = np.array(control.forced_response(control.tf(1, den), t, u).outputs)
    response = power_responses([-3.0, -8 + 30j, -8 - 30j], input_trains(t, u, "linear"), t)[0]
    assert response == pytest.approx(expected, abs=1e-10 * np.ptp(expected))


@pytest.mark.parametrize("hold", ["zero", "linear"])
def test_a_repeated_stamp_is_a_jump(hold):
    t, u = np.array([0, 0.2, 0.2, 0.5, 1]), np.array([0.0, 0, 1, 1, 1])
    response = power_responses([-1.0], input_trains(t, u, hold), t)[0]
    assert response == pytest.approx(1 - np.exp(-np.maximum(t - 0.2, 0)), abs=1e-14)


@pytest.mark.parametrize("lag", [2e-7, 1.0, 2e4])
def test_a_small_leading_coefficient_is_kept(lag):
    t = np.linspace(0, 30 * lag, 300)
    found = step_responses(np.array([lag, 1]), (2 * lag) ** 4 * np.poly([-0.5 / lag] * 4), t)
    assert found == pytest.approx(
        (gammainc(3, t / 2 / lag) + gammainc(4, t / 2 / lag)) / 2, abs=1e-10
    )


def test_a_high_order_stays_exact_when_heavily_oversampled():
    t = np.linspace(0, 1, 200_001)
    trains = input_trains(t, t, "linear") + input_trains(t, 1e-9 * (np.arange(len(t)) % 2), "zero")
    response = 20.0**6 * power_responses([-20.0] * 6, trains, t)[0]
    assert response == pytest.approx(t * gammainc(6, 20 * t) - 0.3 * gammainc(7, 20 * t), abs=1e-8)


@pytest.mark.parametrize("default_dt", [True, 0.1, None])
def test_the_defaults_of_python_control_change_nothing(monkeypatch, default_dt):
    monkeypatch.setitem(control.config.defaults, "control.default_dt", default_dt)
    monkeypatch.setitem(control.config.defaults, "control.squeeze_time_response", False)
    t = np.linspace(0, 1, 11)
    step, pulse = [unit_step(0.0)], input_trains(t, (abs(t - 0.5) < 0.25) * 1.0, "zero")
    for trains in (step, pulse):
        found = power_responses([-5.0], trains, t, ControlResponse)[0]
        assert found == pytest.approx(power_responses([-5.0], trains, t)[0], abs=1e-12)


@pytest.mark.parametrize("t", [[0.0], [-2.0, -1.0]])
def test_nothing_happens_until_the_step(t):
    assert step_responses(np.ones(1), np.array([2.0, 1]), np.array(t)).tolist() == [0] * len(t)
