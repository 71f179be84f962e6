"""What can be done with a fit: convert, simulate, validate, rescale, save."""

from pathlib import Path

import control
import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from benchmarks.plants import respond
from tests.helpers import BINARY, STEP, T, logged, record

VERSION_1 = Path(__file__).with_name("fit_version_1.json")


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(record(units={"time": "s", "input": "%", "output": "K"}), "sopdt")


def test_the_delay_can_be_left_out(fit):
    assert fit.to_control(pade=0)(1j) == pytest.approx(fit.tf(1j))
    assert fit.frequency_response(50).frdata.item() == pytest.approx(
        fit.tf(50j) * np.exp(-50j * fit.delay)
    )


@pytest.mark.parametrize("omega", [[], [[1, 2]], [1, np.nan], 1j, "fast"])
def test_a_frequency_must_be_a_real_number(fit, omega):
    with pytest.raises(sysid.SysidError, match="omega must"):
        fit.frequency_response(omega)


def test_an_integrator_is_rescaled_and_has_no_response_at_zero():
    fit = sysid.fit(logged(lags(2, [5], 1, integrates=True), BINARY - 0.5), "integrating")
    assert sysid.rescale(fit, time=10).process.gain == pytest.approx(0.2, rel=0.01)
    with pytest.raises(sysid.SysidError, match="infinite"):
        fit.frequency_response([0, 1])


def test_changing_tf_does_not_change_the_fit(fit):
    fit.tf.num[0][0][0] = 0
    assert fit.tf.dcgain() == fit.params["k"]


def test_simulate_starts_on_the_steady_state_and_ignores_the_output(fit):
    u = 2 + STEP
    simulated = fit.simulate(sysid.Record(T, np.zeros(len(T)), u))
    assert simulated == pytest.approx(3 + 2 * 2 + respond([2], [6, 5, 1], 0.73, T, u), abs=0.03)


@pytest.mark.parametrize("form", [control.tf, control.ss])
def test_a_rescaled_system_responds_later_and_larger(form):
    system = form(control.tf([1, 2], [1, 1, 4]))
    scaled = sysid.rescale(system, time=60, amplitude=3)
    assert type(scaled) is type(system)
    assert control.step_response(scaled, 60 * T).outputs == pytest.approx(
        3 * control.step_response(system, T).outputs
    )


def test_a_custom_fit_loads_without_its_function(tmp_path):
    model = sysid.models.custom(lambda a, b, T: control.tf(a * b, [T, 1]), {"a": 1, "b": 1, "T": 1})
    sysid.fit(record([2], [5, 1]), model, start={"a": 1, "b": 2, "T": 4, "delay": 1}).save(
        tmp_path / "m"
    )
    loaded = sysid.load(tmp_path / "m")
    assert loaded.stderr["a"] == np.inf
    assert loaded.validate(record([2], [5, 1], u=STEP)).fit_percent > 97


def test_a_file_of_version_1_does_everything():
    loaded = sysid.load(VERSION_1)
    assert loaded.params == pytest.approx(
        {"k": 2, "T1": 3, "T2": 2, "delay": 0.73, "offset": 3}, rel=0.1
    )
    assert "K/%" in str(loaded) and loaded.disturbance is None
    assert loaded.simulate(record(u=STEP)) == pytest.approx(record(u=STEP, noise=0).y, abs=0.02)
    assert loaded.validate(record(u=STEP)).fit_percent > 97
    assert sysid.reduce(loaded, model="fopdt").params["k"] == pytest.approx(loaded.params["k"])
    assert 1 < sysid.tune(loaded).ms < 2


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:500], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[1, 2]", "not a saved fit"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "newer"),
        (lambda text: text.replace('"k": ', '"k": 1', 1), "damaged"),
        (lambda text: text.replace('"den"', '"dem"'), "damaged"),
    ],
)
def test_a_bad_file_names_its_cause(damage, cause, tmp_path):
    (tmp_path / "bad.json").write_text(damage(VERSION_1.read_text()))
    with pytest.raises(sysid.SysidError, match=cause):
        sysid.load(tmp_path / "bad.json")


def test_a_failed_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError(28, "Disk full")))
    with pytest.raises(sysid.SysidError, match="Disk full"):
        fit.save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
