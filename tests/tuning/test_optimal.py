"""The optimal rule, against the published rules and against a search by brute force."""

import itertools
from dataclasses import replace

import control
import numpy as np
import pytest

import sysid
from benchmarks.tuning import PLANTS, optimal_against_rules, simulated_iae

s = control.tf("s")
LAG = 2 / (5 * s + 1)


def peak(tuning, plant, delay):
    """The peak sensitivity by python-control, once its poles have shown the loop to be stable."""
    loop = control.feedback(tuning.tf * plant * control.tf(*control.pade(delay, 8)))
    assert loop.poles().real.max() < 0
    omega = 1j * np.geomspace(1e-3, 1e3, 30_000)
    return 1 / abs(1 + (tuning.tf * plant)(omega) * np.exp(-omega * delay)).min()


@pytest.mark.parametrize(
    ("family", "kind"),
    [
        pytest.param(
            family, kind, marks=[pytest.mark.slow] * (kind == "pid" or family != PLANTS[0])
        )
        for family, kind in itertools.product(PLANTS, ("pi", "pid"))
    ],
)
def test_it_is_no_worse_than_a_rule_at_the_same_peak(family, kind):
    ratios, _ = np.transpose(optimal_against_rules((family, 0, kind)))
    assert np.nanmax(ratios) < 1.001


def test_no_neighbour_within_the_limit_is_better():
    plant = 1 / (s + 1) ** 3
    best = sysid.tune(plant, rule="optimal", kind="pid", ms=1.4)
    assert peak(best, plant, 0) == pytest.approx(1.4, abs=1e-3)
    admissible = 0
    for kp, ti, td in itertools.product((0.95, 1, 1.05), repeat=3):
        other = replace(best, kp=kp * best.kp, ti=ti * best.ti, td=td * best.td)
        loop = other.tf * plant
        if abs(1 + loop(1j * np.geomspace(0.1, 10, 2000))).min() >= 1 / 1.4:
            admissible += 1
            assert simulated_iae(other, plant, 0) > best.iae * 0.999
    assert admissible > 5


@pytest.mark.parametrize(
    ("plant", "delay", "kind"),
    [
        (0.566 / (1 - 30.7 * s), 3, "pi"),
        (1 / (s**2 - 0.2 * s + 1), 0.1, "pid"),
        pytest.param(1 / (s**2 + 1), 0.1, "pid", marks=pytest.mark.slow),
        pytest.param(1 / s**2, 1, "pid", marks=pytest.mark.slow),
    ],
    ids=["unstable", "unstable resonance", "undamped", "double integrator"],
)
def test_it_serves_plants_that_the_rules_refuse(plant, delay, kind):
    tuning = sysid.tune(plant, delay=delay, rule="optimal", kind=kind)
    assert 1.6 >= tuning.ms == pytest.approx(peak(tuning, plant, delay), rel=1e-4)
    assert tuning.iae == pytest.approx(simulated_iae(tuning, plant, delay), rel=2e-3)
    assert tuning.warnings == ()


def test_a_peak_that_cannot_be_reached_is_named():
    tuning = sysid.tune(1 / (s - 1), delay=0.5, rule="optimal")
    assert "1.6 cannot be reached" in tuning.warnings[0]
    assert "if the gain falls to" in tuning.notes[0]
    # The least peak belongs to the best proportional controller.
    omega = 1j * np.geomspace(1e-3, 100, 3000)
    loops = np.linspace(1, 2.5, 300)[:, None] * np.exp(-0.5 * omega) / (omega - 1)
    least = 1 / abs(1 + loops).min(axis=1).max()
    assert least < peak(tuning, 1 / (s - 1), 0.5) < 1.12 * least


def test_the_noise_gain_is_limited():
    options = {"delay": 1, "rule": "optimal", "kind": "pid", "derivative_filter": 10}
    free, quiet = (sysid.tune(LAG, **options, noise_gain=limit) for limit in (None, 12))
    assert abs(quiet.tf(1e9j)) == pytest.approx(12, rel=1e-3)
    assert abs(free.tf(1e9j)) > 15 and free.iae < quiet.iae
    assert "limit of 12" in quiet.notes[0]


@pytest.mark.parametrize("kind", ["pi", "pid"])
def test_without_dead_time_the_gain_stays_finite(kind):
    tuning = sysid.tune(LAG, rule="optimal", kind=kind)
    assert abs((tuning.tf * LAG)(8j / 5)) <= 1
    assert tuning.iae < sysid.tune(LAG).iae
    assert "noise gain" in tuning.notes[0]


def test_a_sampled_loop_is_held_to_the_peak():
    tuning = sysid.tune(LAG, delay=1, dt=1, rule="optimal", kind="pid")
    z = np.exp(1j * np.linspace(1e-3, np.pi, 5000))
    loop = control.tf(tuning.to_control(1))(z) * control.c2d(LAG, 1)(z) / z
    assert 1 / abs(1 + loop).min() == pytest.approx(1.6, abs=1e-3)


def test_units_change_nothing_but_units():
    plain = sysid.tune(LAG, delay=1, rule="optimal")
    scaled = sysid.tune(-2e6 / (5e-6 * s + 1), delay=1e-6, rule="optimal")
    assert (-scaled.kp * 1e6, scaled.ti * 1e6) == pytest.approx((plain.kp, plain.ti), rel=5e-3)


def test_a_loose_limit_is_not_used_up():
    loose, none = (sysid.tune(LAG, delay=1, rule="optimal", ms=ms) for ms in (20, 1e6))
    assert loose.ms < 6 and none.iae == pytest.approx(loose.iae, rel=1e-3)
