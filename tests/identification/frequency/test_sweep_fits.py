"""Fits of frequency records, against responses that NumPy makes from known plants."""

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.optimize import least_squares

import sysid
from benchmarks import frequency as benchmark
from sysid.findings import with_code
from sysid.records.frequency import replaced


def sweep(num, den, delay=0.0, *, band=(0.003, 3), points=100, noise=0.02, seed=0):
    s = 1j * np.geomspace(*band, points)
    errors = noise * np.random.default_rng(seed).standard_normal((points, 2)) @ [1, 1j] / 2**0.5
    response = np.polyval(num, s) / np.polyval(den, s) * np.exp(-delay * s) * (1 + errors)
    return sysid.FrequencyRecord(s.imag, response, units={"time": "s"})


def step(gain=2.0):
    t = np.arange(0, 80, 0.5)
    y = 5 + gain * (1 - np.exp(-np.maximum(t - 11.5, 0) / 10))
    return sysid.Record(t, y + 0.01 * np.random.default_rng(0).standard_normal(len(t)), t >= 10)


def codes(fit):
    return [each.code for each in fit.warnings]


LAG, TWO_LAGS = sweep([2], [10, 1], 1.5), sweep([2], [30, 13, 1])
MAGNITUDE = replaced(sweep([12, -2], [36, 15, 1], 1.5), has_phase=False)


@pytest.mark.parametrize(
    ("model", "record", "params"),
    [
        ("inertial", LAG, {"k": 2, "T": 10, "delay": 1.5}),
        ("inertial", sweep([-2], [10, 1], 25), {"k": -2, "T": 10, "delay": 25}),
        ("double_inertial", TWO_LAGS, {"k": 2, "T1": 10, "T2": 3}),
        ("oscillatory", sweep([2], [4, 0.4, 1]), {"k": 2, "xi": 0.1, "T": 2}),
        ("integrating", sweep([2], [3, 1, 0], 0.5), {"k": 2, "T": 3, "delay": 0.5}),
        ("rational(2, 1)", sweep([-3, 1], [1, 1, 0.2]), {"b1": -3, "b0": 1, "a1": 1, "a0": 0.2}),
    ],
)
def test_a_structure_is_found_by_name_and_by_itself(model, record, params):
    named, chosen = sysid.fit(record, model), sysid.fit(record)
    assert (chosen.model, named.quality) == (model, "good")
    assert dict(named.params) == approx(params, rel=0.03) == dict(chosen.params)


def test_a_zero_at_the_origin_and_a_bare_integrator_are_found():
    fit = sysid.fit(sweep([5, 0], [30, 31, 1]), "charge_amplifier")
    assert dict(fit.params) == approx({"K": 5, "tau1": 30, "tau2": 1}, rel=0.02)
    assert dict(sysid.fit(sweep([2], [1, 0])).params) == approx({"b0": 2, "a0": 0}, rel=0.01)


@pytest.mark.parametrize("solver", ["lm", "gauss-newton", "dnls"])
def test_the_minimum_and_its_errors_are_scipy_s(solver):
    def errors(x):
        s = 1j * LAG.omega
        return np.log(x[0] / (x[1] * s + 1) * np.exp(-x[2] * s) / LAG.response).view(float)

    reference, fit = least_squares(errors, [2, 10, 1.5]), sysid.fit(LAG, "fopdt", solver=solver)
    covariance = np.linalg.inv(reference.jac.T @ reference.jac) * 2 * reference.cost / (200 - 3)
    assert list(fit.params.values()) == approx(reference.x, rel=1e-5)
    assert list(fit.stderr.values()) == approx(np.sqrt(covariance.diagonal()), rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_seeded_plants_are_found_in_any_units(seed):
    record, truth, order = benchmark.seeded(seed)
    fit = sysid.fit(record)
    assert benchmark.error(fit, record.omega, truth) < 2 and len(fit.plant.poles) <= order


def test_an_exact_response_keeps_its_weak_features():
    fit = sysid.fit(sweep([3.1, 1], np.polymul([3, 1], [30, 1]), noise=0))
    assert sorted(fit.plant.poles) == approx([-1 / 3, -1 / 30], rel=1e-5)


@pytest.mark.slow
def test_twenty_lightly_damped_poles_are_found():
    omega, modes = np.linspace(0.2, 40, 1500), np.geomspace(1, 30, 10)
    truth = sum((-1) ** i / (1 - (omega / x) ** 2 + 0.02j * omega / x) for i, x in enumerate(modes))
    noise = 0.01 * np.random.default_rng(0).standard_normal((1500, 2)) @ [1, 1j]
    fit = sysid.fit(sysid.FrequencyRecord(omega, truth * (1 + noise)))
    assert sorted(map(abs, fit.plant.poles)) == approx(modes.repeat(2), rel=1e-3)


def test_a_long_sweep_is_fitted_whole():
    fit = sysid.fit(sweep([2], [10, 1], points=50_000), "inertial")
    assert fit.params["T"] == approx(10, rel=1e-3) and fit.stderr["k"] < 3e-4


def test_the_converter_is_identified():
    plant = sysid.models.converter()()
    record = sweep(plant.num[0][0], plant.den[0][0], band=(1e3, 2e6), points=200)
    guess = sysid.models.converter(L=150e-6, Vin=12, Vout=3)
    fit = sysid.fit(record, guess, fixed={"C": 100e-9, "ws": 2 * np.pi * 40e3})
    assert [fit.params[x] for x in ("L", "Vin", "Vout")] == approx([197e-6, 14, 1.95], rel=0.02)
    assert codes(sysid.fit(record, "converter")) == ["unidentifiable"]


def test_a_custom_model_may_start_with_the_wrong_sign():
    model = sysid.models.custom(lambda g, c: control.tf(g, [c, 1]), {"g": 1, "c": 1})
    fit = sysid.fit(sweep([-2], [10, 1], 1.5), model)
    assert dict(fit.params) == approx({"g": -2, "c": 10, "delay": 1.5}, rel=0.02)


def test_python_control_s_response_is_taken():
    data = control.frd(control.tf(2, [10, 1]), LAG.omega)
    fit = sysid.fit(data)
    assert dict(fit.params) == approx({"k": 2, "T": 10}) and fit.validate(data).passed


def test_limits_hold_and_are_reported():
    fit = sysid.fit(LAG, "fopdt", fixed={"delay": 1.5}, bounds={"T": (1, 9)})
    assert (fit.params["delay"], fit.params["T"]) == approx((1.5, 9)) and "on_bound" in codes(fit)
    fit = sysid.fit(TWO_LAGS, "double_inertial", constraints="T1 >= 5*T2")
    assert fit.params["T1"] == approx(5 * fit.params["T2"]) and "active_constraint" in codes(fit)
    assert sysid.fit(LAG, fixed={"k": 2}).params["T"] == approx(10, rel=0.01)


def test_an_unstable_plant_needs_leave():
    record = sweep([2], [10, -1], 0.5)
    stable, allowed = sysid.fit(record, "fopdt"), sysid.fit(record, unstable=True)
    assert stable.quality == "poor" and "unstable=True" in stable.warnings[0]
    assert dict(allowed.params) == approx({"k": -2, "T": -10, "delay": 0.5}, rel=0.02)
    assert sysid.tune(allowed).ms < 2


def test_false_readings_buy_no_poles():
    response = LAG.response.copy()
    response[[20, 55, 80]] *= [5, -1, 0.1]
    record = sysid.FrequencyRecord(LAG.omega, response)
    chosen, robust = sysid.fit(record), sysid.fit(record, "fopdt", loss="huber")
    assert (codes(chosen), codes(robust)) == (["lone_points"], [])
    for fit in (chosen, robust):
        assert dict(fit.params) == approx({"k": 2, "T": 10, "delay": 1.5}, rel=0.01)


def test_std_weighs_the_points_and_leaves_out_mere_noise():
    exact = sweep([2], [10, 1], band=(0.003, 300), noise=0)
    noise = 0.002 * np.random.default_rng(0).standard_normal((100, 2)) @ [1, 1j]
    fit = sysid.fit(sysid.FrequencyRecord(exact.omega, exact.response + noise, std=0.0028))
    assert dict(fit.params) == approx({"k": 2, "T": 10}, rel=2e-3)
    assert with_code(fit.notes, "noisy_points") and fit.quality == "good"


def test_a_noisy_sweep_counts_for_less_beside_a_clean_one():
    both = sysid.fit([LAG, sweep([2], [10, 1], 1.5, noise=0.3, seed=1)], "fopdt")
    assert both.stderr["T"] == approx(sysid.fit(LAG, "fopdt").stderr["T"], rel=0.1)


def test_a_magnitude_gives_the_minimum_phase_model_and_says_so(tmp_path):
    fit = sysid.fit(MAGNITUDE)
    assert fit.plant.zeros == approx([-1 / 6], rel=0.1) and fit.process.gain > 0 == fit.delay
    assert with_code(fit.notes, "minimum_phase") and "unknown_phase" in codes(sysid.tune(fit))
    assert abs(fit.residuals) == approx(abs(MAGNITUDE.response - abs(fit.fitted)))
    fit.save(tmp_path / "fit.json")
    assert not sysid.load(tmp_path / "fit.json").records[0].has_phase


def test_a_step_and_a_sweep_each_add_what_the_other_lacks():
    fast = sweep([2], np.polymul([10, 1], [0.01, 0.01, 1]), 1.5, band=(1, 30), points=150)
    fit = sysid.fit([fast, step()])
    assert sorted(map(abs, fit.plant.poles)) == approx([0.1, 10, 10], rel=0.02)
    assert (fit.process.gain, fit.params["offset"]) == approx((2, 5), rel=0.01)
    assert fit.quality == "good" and sysid.fit(fast).quality == "fair"


def test_records_of_different_plants_are_not_passed_off_as_one():
    assert sysid.fit([step(gain=4), LAG], "fopdt").quality != "good"


@pytest.mark.parametrize(
    ("record", "model", "code"),
    [
        (sweep([2], [4, 0.4, 1]), "inertial", "response_misfit"),
        (LAG.window(0.3, None), "auto", "unseen_gain"),
        (sweep([3], [1]), "auto", "unseen_lag"),
        (sweep([1], [1], noise=100), "auto", "no_likeness"),
    ],
)
def test_a_model_that_the_sweep_does_not_support_is_doubted(record, model, code):
    assert code in codes(sysid.fit(record, model))


@pytest.mark.parametrize(
    ("record", "options", "cause"),
    [
        (LAG, {"offset": True}, "offset means nothing"),
        (LAG, {"initial": "estimate"}, "initial means nothing"),
        (LAG, {"disturbance": True}, "disturbance means nothing"),
        (LAG, {"actuator": "auto"}, "only a linear plant"),
        (LAG, {"model": "state_space(2)"}, r"rational\(n, n\)"),
        (LAG, {"fixed": {"tau": 1}}, "Unknown parameter 'tau'"),
        (MAGNITUDE, {"model": "fopdt"}, "no phase"),
        (MAGNITUDE, {"unstable": True}, "no phase"),
        (sweep([2], [10, 1], points=4), {"model": "rational(4, 4)"}, "Too few points: 4"),
        (sweep([2], [1e-10, 1], band=(1e9, 1e11)), {"model": "rational(20)"}, "floating point"),
    ],
)
def test_what_cannot_work_is_refused(record, options, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        sysid.fit(record, **options)


def test_frequency_zero_is_left_out_with_a_note():
    omega = np.linspace(0, 3, 50)
    fit = sysid.fit(sysid.FrequencyRecord(omega, 2 / (10j * omega + 1)))
    assert fit.params["T"] == approx(10) and with_code(fit.notes, "zero_frequency")


def test_tuning_matches_the_plant_s_and_warns_outside_the_band():
    fit, exact = sysid.fit(LAG), sysid.tune(control.tf(2, [10, 1]), delay=1.5)
    assert sysid.tune(fit).kp == approx(exact.kp, rel=0.02) and not sysid.tune(fit).warnings
    for subject in (fit, sysid.reduce(fit, model="fopdt")):
        assert "crossover_outside_band" in codes(sysid.tune(subject, tau_c=1000))


def test_the_summary_of_one_pole_has_its_time_constant():
    assert "time constant = 10 s" in str(sysid.fit(sweep([10, 0], [10, 1], noise=0)))


def test_the_bode_plot_of_a_time_fit_has_the_record_s_estimate():
    gain, _ = sysid.fit(step(), "fopdt").plot("bode", fig=Figure()).axes
    omega, shown = gain.lines[1].get_data()
    assert shown[:3] == approx(20 * np.log10(abs(2 / (10j * omega[:3] + 1))), abs=0.3)


def test_measured_sweeps_are_fitted_as_well_as_by_a_refined_vector_fit(reference_data):
    sweeps = benchmark.measured_sweeps(reference_data / "frequency")
    for name in ("RC low pass", "RC high pass", "pi filter", "battery"):
        own, other, order, _, refined = sweeps[name]
        fit = benchmark.at_order(own, order)
        assert benchmark.error(fit, other.omega, other.response) < 1.1 * refined
        assert order > 1 or len(sysid.fit(own).plant.poles) <= 2
