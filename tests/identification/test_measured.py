"""Third-party records, against the best fits known for them."""

from functools import partial

import numpy as np
import pytest

import sysid
from benchmarks.measured import FILES, gain_ratio
from tests.helpers import notes, slowly, warns
from tests.identification.reference_files import fit_unaided, read

pytestmark = pytest.mark.slow

#: The best fit % of an independent search, over the structures that make sense.
BEST_KNOWN = {
    "heater_step.csv": 98.48,
    "heater_sine.csv": 98.58,
    "heater_three_steps.csv": 97.12,
    "cooler_closed_loop.csv": 89.65,
    "scope_first_order.csv": 96.65,
    "scope_third_order.csv": 98.44,
    "scope_up_down.csv": 93.00,
    "scope_rlc_ringing.CSV": 97.52,
    "hair_dryer.dat": 88.71,
    "gas_furnace.csv": 74.19,
}


@pytest.fixture
def measured(reference_data):
    return partial(read, reference_data)


@pytest.fixture
def unaided(reference_data):
    return partial(fit_unaided, reference_data)


@pytest.mark.parametrize(
    ("name", "model", "percent", "expected"),
    [
        ("heater_step.csv", "fopdt", 98.28, {"k": 0.772, "T": 151.6, "delay": 15.7}),
        ("heater_step.csv", "sopdt", 98.48, {}),
        ("heater_three_steps.csv", "fopdt", 96.49, {"k": 0.361, "T": 138.1, "delay": 14.2}),
        ("heater_three_steps.csv", "sopdt", 97.12, {}),
        ("heater_sine.csv", "sopdt", 98.58, {"k": 0.704}),
        ("hair_dryer.dat", "sopdt", 88.71, {"k": 0.935, "delay": 0.157}),
        ("scope_rlc_ringing.CSV", "oscillatory", 97.52, {"xi": 0.0276, "T": 4.693e-6}),
    ],
)
@pytest.mark.parametrize("solver", ["lm", slowly("dnls")])
def test_named_models_reach_the_best_known_fit(measured, name, model, percent, expected, solver):
    fit = sysid.fit(measured(name), model, solver=solver)
    assert fit.fit_percent >= percent - 0.005
    assert {key: fit.params[key] for key in expected} == pytest.approx(expected, rel=5e-3)
    assert fit.converged


def test_dnls_finds_the_heater_s_optimum_from_afar(measured):
    data = measured("heater_step.csv")
    fit = sysid.fit(data, "fopdt", solver="dnls", start={"k": 0.3, "T": 50, "delay": 2})
    assert fit.params == pytest.approx(sysid.fit(data, "fopdt").params, rel=1e-3)
    assert {"mu", "phi2", "delta2"} <= set(fit.trace)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"loss": "cauchy"}])
def test_spikes_do_not_hide_the_motor_s_true_rise(measured, options):
    fit = sysid.fit(measured("motor_spikes.csv"), **options)
    assert warns(fit, "spikes") == (not options)
    assert abs(fit.residuals[102:108]).mean() < 1  # the six samples after the spikes
    assert 0.02 < 1 / abs(fit.tf.poles()).max() < 0.1


def test_a_nonlinear_plant_fails_the_residual_tests(measured):
    data = measured("scope_up_down.csv")
    fit = sysid.fit(data, "fopdt")
    assert warns(fit, "Structure is left")
    assert not fit.validate(data).passed


def test_the_heater_is_validated_on_its_repeat_and_fitted_with_it(measured):
    first, second = measured("heater_step.csv"), measured("heater_step_repeat.csv")
    assert sysid.fit(first, "sopdt").validate(second).fit_percent > 96
    both = sysid.fit([first, second], "sopdt")
    assert both.fit_percent > 98
    assert {"offset_1", "offset_2"} <= set(both.params)


@pytest.mark.parametrize(
    ("name", "model", "expected"),
    [
        ("inertialData", "inertial", {"k": 1.25, "T": 1.45}),
        ("twoInertialData", "double_inertial", {"k": 1.38, "T1": 2.32, "T2": 1.45}),
    ],
)
def test_the_course_s_exercises(reference_data, name, model, expected):
    fit = sysid.fit(sysid.read(reference_data / "course" / f"{name}.mat"))
    assert (fit.model, fit.params) == (model, pytest.approx(expected, rel=1e-5))


def test_the_course_s_converter_response(reference_data):
    fit = sysid.fit(sysid.read(reference_data / "course/reductionData.mat"), "oscillatory")
    found = sysid.damping_to_decay(*(fit.params[name] for name in ("k", "xi", "T")))
    assert found == pytest.approx((-1.46385e-3, 1730.26, 25980.7), rel=1e-3)


@pytest.mark.slow
def test_all_but_two_have_the_expected_gain_and_those_are_not_good(unaided):
    """An owner's fit is no truth, so the records are counted together."""
    wrong = [name for name in FILES if abs(gain_ratio(name, unaided(name)) - 1) > 0.25]
    assert len(wrong) <= 2
    assert not [name for name in wrong if unaided(name).quality == "good"]
    assert all(unaided(name).converged for name in FILES)


@pytest.mark.parametrize("name", [slowly(name) for name in BEST_KNOWN])
def test_auto_is_near_the_best_known_fit(unaided, name):
    assert 100 - unaided(name).fit_percent <= 1.1 * (100 - BEST_KNOWN[name])


@pytest.mark.parametrize("model", [slowly("auto"), "fopdt"])
@pytest.mark.parametrize("name", ["heater_early_step.csv", "oven_pulse.log"])
def test_an_early_move_starts_at_rest(measured, name, model):
    fit = sysid.fit(measured(name), model)
    assert fit.process.gain == pytest.approx(FILES[name].gain, rel=0.15)
    assert fit.delay < (40_000 if fit.time_unit == "ms" else 40)
    assert notes(fit, "start at rest")


@pytest.mark.slow
def test_a_sensor_s_floor_is_left_out_and_the_settings_are_sane(unaided):
    fit = unaided("rc_sensor_floor.csv")
    assert notes(fit, "pinned", "lower limit")
    assert 1 < sysid.tune(fit).kp < 30


@pytest.mark.slow
def test_the_air_duct_keeps_its_two_time_scales(unaided):
    fit = unaided("air_duct.mat")
    fast, slow = np.sort(1 / abs(fit.tf.poles()))
    assert (fast, fit.delay) == pytest.approx((0.87, 0.17), rel=0.3)
    assert slow > 10 * fast


@pytest.mark.slow
def test_a_model_from_the_closed_loop_holds_in_the_open_one(measured, unaided):
    fit = unaided("hoop_closed_loop.mat")
    assert notes(fit, "feedback")
    assert fit.validate(measured("hoop_open_loop.mat")).fit_percent > 80
