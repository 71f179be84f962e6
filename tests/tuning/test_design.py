"""`tune`: the published rules, the plants outside their classes, and what it says."""

import math

import control
import numpy as np
import pytest

import sysid

s = control.tf("s")
LAG, TWO_LAGS = 2 / (10 * s + 1), 2 / ((10 * s + 1) * (3 * s + 1))
RESONANT = 1 / (s**2 + 0.2 * s + 1)


@pytest.mark.parametrize(
    ("plant", "rule", "kind", "tau_c", "expected"),
    [
        (LAG, "simc", "pi", None, (2.5, 8, 0)),
        (LAG, "simc", "pi", 4, (1, 10, 0)),
        (LAG, "simc", "pid", None, (2.5, 8, 0)),
        (TWO_LAGS, "simc", "pid", None, (2.5 * 11 / 8, 11, 24 / 11)),
        (2 / (10 * s + 1) ** 2, "simc", "pid", None, (2.5 * 18 / 8, 18, 80 / 18)),
        (2 / s, "simc", "pi", None, (0.25, 8, 0)),
        (2 / (s * (3 * s + 1)), "simc", "pid", None, (0.25 * 11 / 8, 11, 24 / 11)),
        (control.tf(2, 1), "simc", "pi", None, (1 / 12, 1 / 3, 0)),
        (LAG, "lambda", "pi", 4, (1, 10, 0)),
        (LAG, "imc", "pid", 4, (10.5 / 9, 10.5, 10 / 21)),
        (TWO_LAGS, "lambda", "pid", 4, (1.3, 13, 30 / 13)),
        (RESONANT, "lambda", "pid", 4, (0.04, 0.2, 5)),
        (2 / s, "lambda", "pi", 4, (9 / 50, 9, 0)),
        (2 / s, "lambda", "pid", 4, (9 / 40.5, 9, 4.25 / 9)),
        (2 / (s * (3 * s + 1)), "lambda", "pid", 4, (12 / 50, 12, 27 / 12)),
        (LAG, "amigo", "pi", None, (0.075 + 1.75 - 50 / 121, 0.35 + 1300 / 227, 0)),
        (LAG, "amigo", "pid", None, (2.35, 4.2, 5 / 10.3)),
        (2 / s, "amigo", "pi", None, (0.175, 13.4, 0)),
        (2 / s, "amigo", "pid", None, (0.225, 8, 0.5)),
        (control.tf(2, 1), "amigo", "pi", None, (0.075, 0.35, 0)),
    ],
)
def test_the_published_forms(plant, rule, kind, tau_c, expected):
    for form, sign in ((control.tf, 1), (control.ss, -1)):
        tuning = sysid.tune(form(sign * plant), delay=1, rule=rule, kind=kind, tau_c=tau_c)
        assert (sign * tuning.kp, tuning.ti, tuning.td) == pytest.approx(expected, rel=1e-6)
        assert tuning.warnings == ()
        assert not any("reduced" in note for note in tuning.notes)


def test_simc_leaves_its_known_margins():
    tuning = sysid.tune(2 / (5 * s + 1), delay=1)
    assert tuning.gain_margin == pytest.approx(math.pi)
    assert tuning.phase_margin == pytest.approx(90 - math.degrees(0.5))
    assert tuning.ms == pytest.approx(1.59, abs=0.005)
    assert tuning.spread == {}


@pytest.mark.parametrize("kind", ["pi", "pid"])
@pytest.mark.parametrize("rule", ["simc", "lambda"])
@pytest.mark.parametrize(
    "plant",
    [1 / (s + 1) ** 4, (1 - 3 * s) / (s + 1) ** 2, RESONANT / (s + 1), -1 / (s * (s + 1) ** 2)],
    ids=["lag chain", "inverse response", "resonant", "integrating"],
)
def test_another_plant_is_reduced_but_judged_in_full(plant, rule, kind):
    tuning = sysid.tune(plant, rule=rule, kind=kind)
    assert "reduced to" in tuning.notes[0]
    assert control.feedback(tuning.tf * plant).poles().real.max() < 0
    omega = 1j * np.geomspace(1e-3, 1e3, 20_000)
    assert tuning.ms == pytest.approx(1 / abs(1 + (tuning.tf * plant)(omega)).min(), rel=1e-3)
    assert tuning.ms <= 2


def test_a_large_plant_is_tuned():
    chain = control.ss(np.eye(30, k=-1) - np.eye(30), np.eye(30, 1), np.eye(30)[-1:], 0)
    tuning = sysid.tune(chain)
    assert tuning.kp / tuning.ti == pytest.approx(1 / (2 * 24.25), rel=0.01)
    assert 1.5 < tuning.ms < 1.8


@pytest.mark.parametrize("rule", ["simc", "lambda"])
def test_without_dead_time_the_lag_sets_the_pace(rule):
    tuning = sysid.tune(LAG, rule=rule)
    assert control.feedback(tuning.tf * LAG).poles().real.min() == pytest.approx(-4 / 10)
    assert (tuning.gain_margin, tuning.phase_margin) == (math.inf, pytest.approx(90))


@pytest.mark.parametrize(("time", "gain"), [(1e-6, 1e6), (1e5, -1e-6)])
def test_units_change_nothing_but_units(time, gain):
    plain = sysid.tune(1 / (s + 1) ** 3, delay=0.5, kind="pid")
    scaled = sysid.tune(gain / (time * s + 1) ** 3, delay=0.5 * time, kind="pid")
    found = (scaled.kp * gain, scaled.ti / time, scaled.td / time, scaled.ms)
    assert found == pytest.approx((plain.kp, plain.ti, plain.td, plain.ms), rel=1e-4)


@pytest.mark.parametrize(
    ("plant", "tau_c", "verdict"), [(LAG, 0.01, "fragile"), (RESONANT, 1, "unstable")]
)
def test_a_bad_loop_comes_with_a_remedy_that_works(plant, tau_c, verdict):
    (warning,) = sysid.tune(plant, delay=1, tau_c=tau_c).warnings
    assert f"The loop is {verdict}" in warning
    advised = float(warning.split("tau_c=")[1].split(",")[0])
    assert sysid.tune(plant, delay=1, tau_c=advised).ms <= 1.7


def test_a_default_that_would_be_unstable_is_slowed_down():
    tuning = sysid.tune(RESONANT)
    assert tuning.ms <= 1.7
    assert "would leave the loop unstable" in tuning.warnings[0]


def test_amigo_cannot_be_slowed_down_and_says_so():
    tuning = sysid.tune(RESONANT, rule="amigo")
    assert tuning.gain_margin < 1 and tuning.phase_margin < 0 and tuning.ms == math.inf
    assert "The loop is unstable" in str(tuning)


def test_a_reduction_brings_its_delay():
    reduction = sysid.reduce(1 / (s + 1) ** 5, model="fopdt")
    assert sysid.tune(reduction).tau_c == reduction.delay
    assert sysid.tune(reduction, delay=7).tau_c == 7


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        (s / (s + 1) ** 2, {}, "DC gain is zero"),
        (control.ss(s / (s + 1) ** 3), {}, "DC gain is zero"),
        (1 / (s - 1), {}, "unstable.*inner loop"),
        (1 / (s**2 + 1), {}, "undamped"),
        (1 / s**2, {"delay": 1}, "more than once"),
        (control.tf(2, 1), {}, "Give its delay"),
        (1 / s, {}, "Pass tau_c or delay"),
        (control.c2d(LAG, 1), {}, "discrete-time"),
        ("heater.csv", {}, "The plant must be"),
        (LAG, {"rule": "amigo"}, "divides by the dead time"),
        (LAG, {"rule": "amigo", "delay": 1, "tau_c": 1}, "no tau_c"),
        (LAG, {"rule": "smic"}, "Did you mean 'simc'"),
        (LAG, {"kind": "pd"}, "Unknown kind"),
        (LAG, {"delay": -1}, "at least 0"),
        (LAG, {"delay": True}, "must be the dead time"),
        (LAG, {"tau_c": 0}, "positive"),
        (1 / (s - 1), {}, 'rule="optimal"'),
        (1 / (s - 1), {"rule": "optimal", "delay": 1.5}, 'stabilises.*kind="pid"'),
        (1 / s, {"rule": "optimal"}, "time scale"),
        (LAG, {"rule": "optimal", "tau_c": 1}, "no tau_c"),
        (LAG, {"rule": "optimal", "ms": 1}, "above 1"),
        (LAG, {"rule": "optimal", "noise_gain": 0}, "positive"),
        (LAG, {"noise_gain": 5}, "Only rule"),
        (LAG, {"dt": 0}, "positive"),
        (LAG, {"dt": True}, "sample interval"),
        (LAG, {"derivative_filter": -1}, "positive"),
        (LAG, {"current": 3}, "settings in use"),
        (LAG, {"current": "123"}, "settings in use"),
        (LAG, {"current": (1, 2, 3, 4)}, "settings in use"),
        (LAG, {"current": (1, 0, 0)}, "positive ti"),
        (LAG, {"current": (math.nan, 1, 0)}, "kp that is not 0"),
    ],
)
def test_refusals_name_the_cause(plant, options, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.tune(plant, **options)


def test_an_integrating_plant_with_feedthrough_is_tuned():
    plant = control.tf(np.poly([-2, -3, -4]), [1, 2, 1, 0]) / 24
    tuning = sysid.tune(plant, delay=1, kind="pid")
    loop = control.feedback(tuning.tf * plant * control.tf(*control.pade(1, 8)))
    assert loop.poles().real.max() < 0
    assert tuning.ms < 2


@pytest.mark.parametrize("rule", ["simc", "lambda", "amigo"])
def test_half_a_sample_is_added_to_the_dead_time(rule):
    sampled = sysid.tune(TWO_LAGS, delay=1, dt=0.5, rule=rule)
    late = sysid.tune(TWO_LAGS, delay=1.25, rule=rule)
    assert (sampled.kp, sampled.ti) == pytest.approx((late.kp, late.ti))
    assert sampled.ms == pytest.approx(late.ms, rel=0.01)


def test_fast_sampling_is_no_reason_for_a_fast_loop():
    assert sysid.tune(LAG, dt=0.01).kp == pytest.approx(sysid.tune(LAG).kp, rel=0.01)


def test_a_heavy_derivative_filter_enters_the_margins():
    light, heavy = (
        sysid.tune(TWO_LAGS, delay=1, kind="pid", derivative_filter=n) for n in (100, 8)
    )
    assert heavy.tf.poles().real.min() == pytest.approx(-8 / heavy.td)
    omega = 1j * np.geomspace(1e-2, 1e2, 20_000)
    loop = (heavy.tf * TWO_LAGS)(omega) * np.exp(-omega)
    assert light.ms + 0.1 < heavy.ms == pytest.approx(1 / abs(1 + loop).min(), rel=1e-4)
