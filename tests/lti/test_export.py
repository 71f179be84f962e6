"""A plant as a python-control system: continuous with a Padé approximant, or discrete and exact."""

import control
import numpy as np
import pytest

from sysid import SysidError
from sysid.lti.plant import Plant


def lead_lag(delay, lead=0.0):
    return Plant(np.array([2 * lead, 2.0]), np.array([5.0, 1.0]), delay)


def step_of(t, delay, lead=0.0):
    late = t - delay
    return np.where(late > -1e-12, 2 - 2 * (1 - lead / 5) * np.exp(-late / 5), 0.0)


@pytest.mark.parametrize("lead", [0.0, -2.0])
@pytest.mark.parametrize("delay", [0.0, 0.03, 0.3, 0.7, 1.234])
def test_the_discrete_system_is_exact_at_the_samples(delay, lead):
    system, t = lead_lag(delay, lead).to_control(dt=0.1), 0.1 * np.arange(60)
    assert system.dt == 0.1
    assert system.nstates == 1 + np.ceil(round(delay / 0.1, 6))
    assert control.step_response(system, t).outputs == pytest.approx(step_of(t, delay, lead))


def test_a_pure_delay_and_an_integrator_are_sampled():
    t = np.arange(6.0)
    wire, ramp = (Plant(np.ones(1), np.array(den), 1.5) for den in ([1.0], [1.0, 0.0]))
    assert control.step_response(wire.to_control(dt=1), t).outputs == pytest.approx(1.0 * (t > 1.5))
    assert control.step_response(ramp.to_control(dt=1), t).outputs == pytest.approx(
        (t - 1.5).clip(0)
    )


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_the_approximant_is_pades(order):
    s = 1j * np.geomspace(0.01, 100, 9)
    expected = control.tf(*control.pade(3, order))(s) * 2 / (5 * s + 1)
    assert lead_lag(3.0).to_control(order)(s) == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e5])
@pytest.mark.parametrize("order", [40, 100])
def test_a_high_pade_order_only_gets_closer(order, unit):
    t = np.linspace(0, 20, 201)
    system = lead_lag(3.0).time_scaled(unit).to_control(order)
    found = control.step_response(system, t * unit).outputs
    assert found == pytest.approx(step_of(t, 3.0), abs=0.5 / order)


@pytest.mark.parametrize("dt", [None, 0.5])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (("Q1", "T (°C)"), ("Q1", "T (°C)")),
        (("TIC101.OP", "-TIC101.PV"), ("TIC101_OP", "_TIC101_PV")),
        (("v", "v"), ("v", "v_out")),
        (("", ""), ("input", "output")),
    ],
)
def test_signals_get_names_that_python_control_takes(given, expected, dt):
    system = lead_lag(1.0).to_control(dt=dt, input=given[0], output=given[1])
    assert (*system.input_labels, *system.output_labels) == expected


def test_the_users_default_time_base_is_not_ours(monkeypatch):
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    assert lead_lag(1.0).to_control().dt == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pade": 101}, "at most 100"),
        ({"pade": -1}, "whole number"),
        ({"dt": 0}, "positive"),
        ({"dt": True}, "sample interval"),
        ({"dt": 1e-9}, "longer dt"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(SysidError, match=message):
        lead_lag(1.0).to_control(**options)
