"""One controller in every form, continuous and discrete."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest

import sysid
from sysid.lti.plant import Plant
from sysid.records.record import Labels

s = control.tf("s")
TWO_LAGS = 2 / ((10 * s + 1) * (3 * s + 1))


@pytest.fixture(scope="module")
def pid():
    tuning = sysid.tune(-TWO_LAGS, delay=1.3, kind="pid")
    return replace(tuning, units=Labels("s", "V", "°C"))


def rebuilt(form, typed, s):
    if form == "parallel":
        return typed["kp"] + typed["ki"] / s + typed["kd"] * s
    if form == "series":
        return typed["kp"] * (1 + 1 / (typed["ti"] * s)) * (1 + typed["td"] * s)
    gain = 100 / typed["band"] if form == "band" else typed["kp"]
    return gain * (1 + 1 / (typed["ti"] * s) + typed["td"] * s)


@pytest.mark.parametrize("form", ["ideal", "series", "parallel", "band"])
@pytest.mark.parametrize(("unit", "seconds"), [(None, 1), ("min", 60), ("ms", 1e-3)])
def test_every_form_is_the_same_controller(pid, form, unit, seconds):
    omega = 1j * np.geomspace(1e-3, 10, 7)
    typed = pid.settings(form, time_unit=unit, input_span=10, output_span=400)
    assert typed.pop("action") == "direct" and min(typed.values()) > 0
    in_volts_per_degree = -rebuilt(form, typed, omega * seconds) * 10 / 400
    assert in_volts_per_degree == pytest.approx(pid.kp * (1 + 1 / pid.ti / omega + pid.td * omega))


def test_the_series_form_is_skogestads_own():
    typed = sysid.tune(TWO_LAGS, delay=1, kind="pid").settings("series")
    assert typed == pytest.approx({"kp": 2.5, "ti": 8, "td": 3, "action": "reverse"})


@pytest.mark.parametrize(
    ("changes", "form", "options", "message"),
    [
        ({}, "standard", {}, "Unknown form"),
        ({}, "band", {}, "output is in °C"),
        ({}, "ideal", {"output_span": 400}, "input is in V"),
        ({}, "band", {"output_span": 0, "input_span": 1}, "positive"),
        ({}, "ideal", {"time_unit": "fortnight"}, "Unknown time_unit"),
        ({"units": Labels()}, "ideal", {"time_unit": "min"}, "not known"),
        ({"td": 100.0}, "series", {}, "no series form"),
    ],
)
def test_a_form_that_cannot_be_given_is_refused(pid, changes, form, options, message):
    with pytest.raises(sysid.SysidError, match=message):
        replace(pid, **changes).settings(form, **options)


def run_pasted(tuning, count, setpoint=0.0, load=0.0, limit=math.inf):
    """Run the lines of the summary around the exact discrete plant."""
    plant = Plant(np.array([2.0]), np.array([30.0, 13, 1]), 1.3).to_control(dt=tuning.dt)
    code = compile(tuning.difference_equation(), "pasted", "exec")
    names = {"i": 0, "d": 0, "e_old": 0, "setpoint": setpoint, "u_min": -limit, "u_max": limit}
    state, rows = np.zeros(plant.nstates), []
    for _ in range(count):
        names["y"] = plant.C[0] @ state
        exec(code, names)
        state = plant.A @ state + plant.B[:, 0] * (names["u"] + load)
        rows.append((names["y"], names["u"]))
    return np.transpose(rows)


@pytest.mark.parametrize("kind", ["pi", "pid"])
def test_the_pasted_lines_give_the_predicted_response(kind):
    tuning = sysid.tune(TWO_LAGS, delay=1.3, kind=kind, dt=0.5, derivative_filter=10)
    assert all(line in str(tuning) for line in tuning.difference_equation().splitlines())
    t, *predicted = tuning.responses
    assert t == pytest.approx(0.5 * np.arange(len(t)))
    (y, u), (deviation, effort) = run_pasted(tuning, 999, 1), run_pasted(tuning, 999, load=1)
    found = np.array([y, deviation, u, effort])[:, : len(t)]
    assert found == pytest.approx(np.array(predicted), abs=1e-6)
    assert tuning.iae == pytest.approx(0.5 * abs(deviation).sum(), rel=1e-5)
    assert tuning.overshoot == pytest.approx(100 * (y.max() - 1), abs=1e-4)
    assert tuning.settling_time == pytest.approx(0.5 * (np.flatnonzero(abs(y - 1) > 0.02)[-1] + 1))
    discrete = control.forced_response(tuning.to_control(0.5), U=1 - y, squeeze=True)
    assert discrete.outputs == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize("kind", ["pi", "pid"])
def test_the_pasted_lines_do_not_wind_up(kind):
    y, u = run_pasted(sysid.tune(TWO_LAGS, delay=1.3, kind=kind, dt=0.5), 400, 1, limit=0.55)
    assert (u == 0.55).sum() > 30
    # A wound-up integral would hold the output at its limit until y is near 1.1.
    assert y.max() < 1.03 and y[-1] == pytest.approx(1)


def test_the_exported_controller_is_named_and_has_its_own_time_base(pid, monkeypatch):
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    named = replace(pid, names=Labels("t", "TIC.OP", "TIC.PV"))
    for system, dt in ((named.tf, 0), (named.to_control(), 0), (named.to_control(1e-4), 1e-4)):
        assert (system.dt, system.input_labels, system.output_labels) == (dt, ["error"], ["TIC_OP"])
        assert system(np.exp(0.5j * dt) if dt else 0.5j) == pytest.approx(pid.tf(0.5j), rel=1e-3)
    with pytest.raises(sysid.SysidError, match="Pass dt"):
        pid.difference_equation()
