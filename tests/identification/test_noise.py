"""A result's `disturbance`, against the spectrum of the one that was simulated."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import sysid
from tests.helpers import white
from tests.identification.several.plants import lagged, levels

COUNT = 4000
T = 0.5 * np.arange(COUNT)
U = levels(1, COUNT)
Z = np.exp(1j * np.geomspace(0.03, 3, 12))
COLOURED = signal.lfilter([1], [1, -0.9], white(0.05, 2, COUNT))
COLOURED_GAIN = 0.05 / abs(1 - 0.9 / Z)


def fitted(added, **options):
    record = sysid.Record(T, lagged(U, 2, 15, 3) + added, U)
    return sysid.fit(record, "fopdt", **options)


@pytest.fixture(scope="module")
def drifting():
    return fitted(white(0.02, 3, COUNT).cumsum() + white(0.1, 4, COUNT), disturbance=True)


def test_coloured_noise():
    system = fitted(COLOURED, disturbance=True).disturbance
    assert (system.dt, system.output_labels) == (approx(0.5), ["output"])
    assert abs(system(Z)) == approx(COLOURED_GAIN, rel=0.2)


def test_a_drift_under_white_noise(drifting):
    assert abs(drifting.disturbance(Z)) == approx(np.hypot(0.02 / abs(1 - 1 / Z), 0.1), rel=0.2)


def test_it_is_saved_and_rescaled(drifting, tmp_path):
    drifting.save(tmp_path / "fit.json")
    system = sysid.rescale(sysid.load(tmp_path / "fit.json"), time=60, amplitude=-3).disturbance
    assert system.dt == approx(30)
    assert system(Z) == approx(3 * drifting.disturbance(Z))


def test_white_noise_needs_no_model():
    assert fitted(white(0.05, 2, COUNT)).disturbance is None


def test_a_load_on_an_unstable_plant_passes_through_its_pole():
    pole, load, target = np.exp(1 / 30), white(0.02, 5, COUNT), levels(2, COUNT, 100)
    y, u = np.zeros((2, COUNT))
    for i in range(3, COUNT):
        y[i] = pole * y[i - 1] + (pole - 1) * u[i - 3] + load[i]
        u[i] = 4 * (target[i] - y[i])
    fit = sysid.fit(sysid.Record(T, y, u), "fopdt", unstable=True)
    assert abs(fit.disturbance(Z)) == approx(0.02 / abs(1 - pole / Z), rel=0.25)


@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.slow
def test_each_output_of_a_matrix_has_its_own(inputs):
    u = {"a": U, "b": levels(5, COUNT)}
    u = dict(list(u.items())[:inputs])
    clean = sum(lagged(own, 2, 15, 3) for own in u.values())
    y = {"rough": clean + COLOURED, "calm": -clean + white(0.02, 6, COUNT)}
    system = sysid.fit(sysid.Record(T, y, u), "fopdt", disturbance=True).disturbance
    assert system.input_labels == ["rough_noise", "calm_noise"]
    expected = [[COLOURED_GAIN, 0 * Z.real], [0 * Z.real, np.full(len(Z), 0.02)]]
    assert abs(system(Z)) == approx(np.array(expected), rel=0.2)


def test_an_output_that_is_sampled_less_often_keeps_its_own_lag():
    clean, is_seen = lagged(U, 2, 15, 3), np.arange(COUNT) % 2 == 0
    slow = np.where(is_seen, COLOURED, np.nan)
    y = {"slow": clean + slow, "calm": -clean + white(0.02, 6, COUNT)}
    system = sysid.fit(sysid.Record(T, y, U), "fopdt", disturbance=True).disturbance
    assert system.dt == approx(0.5)
    every_other = 0.05 * np.hypot(1, 0.9) / abs(1 - 0.9**2 / Z)
    assert abs(system(Z**0.5)[0, 0]) == approx(every_other, rel=0.2)
