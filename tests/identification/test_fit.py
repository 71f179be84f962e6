"""The unaided fit finds the truth, whatever the record is like."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import sysid
from benchmarks.plants import respond
from tests.helpers import BINARY, STEP, TWO_LAGS, T, record, seeds, warns, white


@pytest.mark.parametrize(
    ("model", "num", "den", "truth"),
    [
        ("inertial", [-2], [5, 1], {"k": -2, "T": 5}),
        ("double_inertial", [2], [6, 5, 1], {"k": 2, "T1": 3, "T2": 2}),
        ("oscillatory", [2], [0.25, 0.05, 1], {"k": 2, "xi": 0.05, "T": 0.5}),
        ("oscillatory", [2], [4, 12, 1], {"k": 2, "xi": 3, "T": 2}),
        ("charge_amplifier", [4, 0], [3, 6.5, 1], {"K": 4, "tau1": 6, "tau2": 0.5}),
        ("rational(2, 1)", [-4, 0.5], [1, 1, 4], {"b1": -4, "b0": 0.5, "a1": 1, "a0": 4}),
    ],
)
@pytest.mark.parametrize("u", [STEP, BINARY], ids=["step", "binary"])
def test_exact_data_give_the_exact_parameters(model, num, den, truth, u):
    fit = sysid.fit(record(num, den, 2.345, u=u, noise=0), model)
    assert fit.params == pytest.approx({**truth, "delay": 2.345, "offset": 3}, rel=1e-6)
    assert fit.converged
    assert fit.warnings == []


def test_an_integrating_plant():
    since = np.maximum(T - 5.3, 0)
    fit = sysid.fit(
        sysid.Record(T, 0.4 * (since - 2 * (1 - np.exp(-since / 2))), STEP), "integrating"
    )
    assert fit.params == pytest.approx({"k": 0.4, "T": 2, "delay": 1.3}, rel=1e-6)


def test_the_optimum_is_that_of_an_independent_fit():
    data = record(u=STEP, noise=0.05)

    def response(_, k, slow, fast, delay, offset):
        return offset + respond([k], [slow * fast, slow + fast, 1], delay, T, STEP)

    expected, covariance = optimize.curve_fit(
        response, T, data.y, list(TWO_LAGS.values()), xtol=1e-13, ftol=1e-13
    )
    fit = sysid.fit(data, "sopdt")
    assert list(fit.params.values()) == pytest.approx(expected, rel=1e-3)
    assert list(fit.stderr.values()) == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.02)


@settings(max_examples=10)
@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(-9, 9), st.sampled_from([-1, 1]))
def test_a_change_of_units_changes_only_the_units(time, output, drive, sign):
    time, output, drive, data = 10**time, sign * 10**output, 10**drive, record()
    plain = sysid.fit(data, "sopdt")
    fit = sysid.fit(sysid.Record(data.t * time, data.y * output, data.u * drive), "sopdt")
    for (name, value), factor in zip(
        plain.params.items(), [output / drive, time, time, time, output], strict=True
    ):
        assert fit.params[name] / factor == pytest.approx(value, rel=1e-6)
        assert fit.stderr[name] / abs(factor) == pytest.approx(plain.stderr[name], rel=1e-4)
    assert fit.warnings == plain.warnings


@pytest.mark.parametrize("simulator", ["exact", "control"])
@pytest.mark.parametrize(
    ("origin", "unit", "jitter"), [(1.7e9, 0.1, 0), (0, 1e-8, 0.03)], ids=["unix", "nanoseconds"]
)
def test_stamps_that_python_control_mishandles(simulator, origin, unit, jitter):
    t = T + np.append(0, white(jitter / 3)[1:])
    data = sysid.Record(origin + unit * t, respond([2], [5, 1], 0.73, t, BINARY), BINARY)
    fit = sysid.fit(data, "fopdt", offset=False, initial="rest", simulator=simulator)
    assert list(fit.params.values()) == pytest.approx([2, 5 * unit, 0.73 * unit], rel=1e-4)


def test_the_control_simulator_calls_python_control(monkeypatch):
    calls = []
    for name in ("step_response", "forced_response"):
        real = getattr(control, name)
        monkeypatch.setattr(
            control, name, lambda *a, real=real, **k: calls.append(real.__name__) or real(*a, **k)
        )
    for u in (STEP, BINARY):
        fit = sysid.fit(record(u=u), "sopdt", simulator="control")
        assert fit.params == pytest.approx(sysid.fit(record(u=u), "sopdt").params, rel=1e-5)
    assert set(calls) == {"step_response", "forced_response"}


@pytest.mark.parametrize("seed", seeds(3, 6))
def test_a_delay_of_whole_samples_converges_on_its_kink(seed):
    fit = sysid.fit(
        record([2], [5, 1], 1.0, seed=seed), "fopdt", start={"k": 1, "T": 3, "delay": 0.6}
    )
    assert fit.delay == pytest.approx(1, abs=0.02)
    assert fit.converged


def test_a_tiny_output_is_no_reason_to_stop_at_the_start():
    start = {"k": 1e-6, "T1": 5, "T2": 1, "delay": 0.3}
    fit = sysid.fit(record([2e-6], offset=0, noise=0), "sopdt", start=start)
    assert fit.params == pytest.approx({"k": 2e-6, "T1": 3, "T2": 2, "delay": 0.73}, rel=1e-6)


def test_a_noisy_input_is_averaged_for_its_earlier_level():
    u = STEP + white(0.02, seed=5)
    u[0] = 0.06
    fit = sysid.fit(sysid.Record(T, record(u=STEP, noise=0.002).y, u), "sopdt", initial="rest")
    assert fit.params["k"] == pytest.approx(2, rel=0.01)


def test_an_unknown_onset_is_in_the_record_s_own_time():
    fit = sysid.fit(sysid.Record(1.7e9 + T, record(u=STEP, noise=0).y, step=4), "double_inertial")
    assert fit.params["t0"] - 1.7e9 == pytest.approx(4.73, abs=1e-4)
    assert fit.params["k"] == pytest.approx(0.5)
    assert fit.delay == 0


def test_a_step_before_the_record():
    fit = sysid.fit(
        sysid.Record(T + 2, 2 * (1 - np.exp(-(T + 2) / 5)) + white(), step_time=0), "inertial"
    )
    assert fit.params == pytest.approx({"k": 2, "T": 5}, rel=0.01)


def test_missing_samples_are_skipped_and_still_modelled():
    clean = record(noise=0)
    y = clean.y.copy()
    y[::3] = y[100:150] = np.nan
    fit = sysid.fit(sysid.Record(T, y, BINARY), "sopdt")
    assert fit.fitted == pytest.approx(clean.y, abs=1e-7)
    assert np.array_equal(np.isnan(fit.residuals), np.isnan(y))
    assert f"{np.isnan(y).sum()} missing" in str(fit)


def test_several_records_share_the_plant_but_not_the_offset():
    slow = sysid.rescale(record(u=STEP, offset=-7, noise=0, units={"time": "s"}), time=1000)
    fit = sysid.fit([record(noise=0, units={"time": "s"}), slow], "sopdt")
    assert list(fit.params.values()) == pytest.approx([2, 3, 2, 0.73, 3, -7], rel=1e-6)
    assert len(fit.fitted) == 2 * len(T)


def test_each_record_has_its_own_onset():
    records = [sysid.Record(100 + T, record(delay=d, u=STEP, noise=0).y) for d in (1, 9)]
    fit = sysid.fit(records, "double_inertial")
    assert (fit.params["t0_1"], fit.params["t0_2"]) == pytest.approx((105, 113))


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_robust_loss_ignores_spikes(loss):
    y = record().y.copy()
    y[[50, 51, 200, 333]] += [9, 7, -8, 12]
    data = sysid.Record(T, y, BINARY)
    fit = sysid.fit(data, "sopdt", loss=loss)
    assert fit.params == pytest.approx(TWO_LAGS, rel=0.06)
    assert fit.stderr["k"] == pytest.approx(sysid.fit(record(), "sopdt").stderr["k"], rel=0.3)
    assert fit.warnings == []
    assert warns(sysid.fit(data, "sopdt"), "spikes", "robust loss")


@pytest.mark.slow
def test_the_converter_needs_some_parameters_fixed():
    t = np.linspace(0, 3, 1500)  # ms
    y = control.step_response(sysid.rescale(sysid.models.converter()(), time=1e3), t).outputs
    data = sysid.Record(t / 1e3, y + white(1e-5, count=len(t)))
    known = {"C": 100e-9, "Vin": 14, "ws": 2 * np.pi * 40e3}
    fit = sysid.fit(data, sysid.models.converter(L=170e-6, Vout=3), fixed=known)
    assert (fit.params["L"], fit.params["Vout"]) == pytest.approx((197e-6, 1.95), rel=0.01)
    assert warns(sysid.fit(data, "converter"), "L", "C", "cannot be told apart")
