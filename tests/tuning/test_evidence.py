"""Tuning from a fit: no faster than its record and its uncertainty can vouch for."""

from dataclasses import replace

import control
import numpy as np
import pytest

import sysid
from benchmarks.families import Truth, lags, respond
from benchmarks.tuning import once_a_sample
from sysid.lti.plant import Plant


def step_test(truth, noise, count=400):
    u = 1.0 * (np.arange(count) >= 20)
    y = respond(truth, u) + np.random.default_rng(0).normal(0, noise, count)
    return sysid.Record(np.arange(count), y, u, units={"time": "s"})


@pytest.fixture(scope="module")
def clean():
    return sysid.fit(step_test(lags(2, [30], 15), 0.005), "fopdt")


def with_delay_error(fit, deviation):
    deviations = np.eye(1, fit.uncertainty.deviations.shape[1])[:, ::-1] * deviation
    return replace(fit, uncertainty=replace(fit.uncertainty, deviations=deviations))


def test_a_good_record_gets_the_rule_as_published(clean):
    tuning = sysid.tune(clean)
    assert tuning.tau_c == clean.delay
    assert tuning.notes == tuning.warnings == ()
    for name, (low, high) in tuning.spread.items():
        assert low < getattr(tuning, name) < high
    assert "95 %" in str(tuning)
    assert tuning.settings(time_unit="min")["ti"] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    "rule", ["simc", *(pytest.param(r, marks=pytest.mark.slow) for r in ("amigo", "optimal"))]
)
@pytest.mark.parametrize(
    ("truth", "model"),
    [(lags(2, [50], 0), "fopdt"), (lags(0.1, [], 0, integrates=True), "integrating")],
)
def test_a_spurious_tiny_lag_or_delay_does_not_set_the_pace(truth, model, rule):
    tuning = sysid.tune(sysid.fit(step_test(truth, 0.002), model), rule=rule)
    assert once_a_sample(tuning.kp, tuning.ti, truth)[0] < 2


@pytest.mark.slow
def test_models_that_fit_alike_get_like_settings():
    record = step_test(lags(0.8, [75, 7], 0.5), 0.004)
    fits = [sysid.fit(record, "double_inertial", fixed={"delay": d}, delay=True) for d in (1e-3, 1)]
    assert fits[0].fit_percent == pytest.approx(fits[1].fit_percent, abs=0.05)
    one, other = (sysid.tune(fit, kind="pid").kp for fit in fits)
    assert one == pytest.approx(other, rel=0.15)


@pytest.mark.slow
def test_more_noise_gives_a_slower_loop():
    truth = lags(0.1, [], 1, integrates=True)
    quiet, noisy = (sysid.fit(step_test(truth, noise), "integrating") for noise in (1e-3, 0.5))
    assert sysid.tune(noisy).tau_c > 2 * sysid.tune(quiet).tau_c
    assert "vouches for no tau_c below" in sysid.tune(noisy, tau_c=0.5).notes[-1]


def test_an_uncertain_delay_slows_the_default_but_not_a_chosen_pace(clean):
    doubtful = with_delay_error(clean, 8)
    default, chosen = sysid.tune(doubtful), sysid.tune(doubtful, tau_c=15)
    assert default.tau_c > 1.3 * clean.delay and 1.85 < default.spread["ms"][1] <= 2
    assert "was raised to" in default.notes[0]
    assert chosen.tau_c == 15 and "may reach a peak" in chosen.warnings[0]


def test_the_optimal_rule_holds_over_the_uncertainty(clean):
    tuning = sysid.tune(with_delay_error(clean, 4), rule="optimal", dt=1)
    assert tuning.spread["ms"][1] == pytest.approx(1.6, abs=0.01)
    assert tuning.ms < 1.5


def test_the_doubts_of_a_fit_are_passed_on(clean):
    unknown = replace(with_delay_error(clean, 0), doubts=("The record is too short.",))
    own, inherited = sysid.tune(unknown).warnings[-2:]
    assert "uncertainty is unknown" in own
    assert inherited == "The fit has a warning of its own: The record is too short."


def test_a_poor_fit_is_named_first(clean):
    tuning = sysid.tune(replace(clean, quality="poor"))
    assert "poor" in str(tuning).splitlines()[0] and "poor" in tuning.warnings[0]


def test_an_unstable_fit_is_stabilised_by_default(clean):
    truth = Truth(np.array([0.5]), np.array([-30.0, 1.0]), 3.0, 4.0)
    fit = replace(with_delay_error(clean, 0.1), plant=Plant(*truth[:3]))
    tuning = sysid.tune(fit)
    assert tuning.rule == "optimal" and 'in place of "simc"' in tuning.notes[0]
    assert once_a_sample(tuning.kp, tuning.ti, truth)[0] < 1.8


def test_the_measured_circuit_is_stable_at_its_own_sample_rate(reference_data):
    record = sysid.read(reference_data / "field/rc_sensor_floor.csv", input="u", output="v")
    tuning = sysid.tune(sysid.fit(record, "fopdt"))
    loop = tuning.to_control(0.01) * control.c2d(control.ss(control.tf(1, [1, 1])), 0.01)
    assert abs(control.feedback(loop).poles()).max() < 1
    assert 2 < tuning.kp < 8
