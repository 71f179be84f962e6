"""What can be done with a fit: convert, simulate, validate, rescale, save."""

import json
import pickle
from dataclasses import FrozenInstanceError
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest

import sysid
from benchmarks.plants import respond
from tests.helpers import BINARY, STEP, T, record

VERSION_1 = Path(__file__).with_name("fit_version_1.json")


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(record(units={"time": "s", "input": "%", "output": "K"}), "sopdt")


def test_the_output_and_the_fit_percent_follow_from_the_plant(fit):
    y = record().y
    assert fit.fitted == pytest.approx(
        fit.params["offset"] + respond(fit.tf.num[0][0], fit.tf.den[0][0], fit.delay, T, BINARY)
    )
    assert fit.residuals == pytest.approx(y - fit.fitted)
    assert fit.fit_percent == pytest.approx(
        100 * (1 - np.linalg.norm(fit.residuals) / np.linalg.norm(y - y.mean()))
    )


def test_to_control_has_the_delay(fit):
    plant = fit.to_control()
    assert isinstance(plant, control.StateSpace)
    assert plant(1j) == pytest.approx(fit.tf(1j) * np.exp(-1j * fit.delay))
    assert fit.to_control(pade=0)(1j) == pytest.approx(fit.tf(1j))


def test_a_fit_cannot_be_changed(fit):
    with pytest.raises(FrozenInstanceError):
        fit.model = "other"
    with pytest.raises(TypeError):
        fit.params["k"] = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.fitted[0] = 0
    fit.tf.num[0][0][0] = 0
    assert fit.tf.dcgain() == fit.params["k"]
    assert pickle.loads(pickle.dumps(fit)).interval() == fit.interval()


def test_simulate_starts_on_the_steady_state_and_ignores_the_output(fit):
    u = 2 + STEP
    simulated = fit.simulate(sysid.Record(T, np.zeros(len(T)), u))
    assert simulated == pytest.approx(3 + 2 * 2 + respond([2], [6, 5, 1], 0.73, T, u), abs=0.03)
    assert np.array_equal(fit.simulate(record()), fit.fitted)
    in_minutes = sysid.Record(T / 60, T, u, units={"time": "min"})
    assert fit.simulate(in_minutes) == pytest.approx(simulated)


@pytest.mark.parametrize("model", ["sopdt", "rational(2, 1)", "integrating"])
def test_a_rescaled_fit_is_the_fit_of_the_rescaled_record(model):
    data, scales = record(units={"time": "s"}), {"time": 1e3, "amplitude": -0.5}
    found = sysid.rescale(sysid.fit(data, model, initial="rest"), **scales)
    expected = sysid.fit(sysid.rescale(data, **scales), model, initial="rest")
    assert found.params == pytest.approx(expected.params, rel=1e-5)
    assert np.array(list(found.interval().values())) == pytest.approx(
        np.array(list(expected.interval().values())), rel=1e-3
    )
    assert found.tf.den[0][0] == pytest.approx(expected.tf.den[0][0], rel=1e-5)
    assert found.fitted == pytest.approx(expected.fitted, rel=1e-5)
    assert " ms" in str(found) or "1/ms" in str(found)


@pytest.mark.parametrize("form", [control.tf, control.ss])
def test_a_rescaled_system_responds_later_and_larger(form):
    system = form(control.tf([1, 2], [1, 1, 4]))
    scaled = sysid.rescale(system, time=60, amplitude=3)
    assert type(scaled) is type(system)
    assert control.step_response(scaled, 60 * T).outputs == pytest.approx(
        3 * control.step_response(system, T).outputs
    )


def test_a_loaded_fit_is_the_saved_one(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    loaded = sysid.load(tmp_path / "fit.json")
    assert str(loaded) == str(fit)
    assert (loaded.params, loaded.interval(0.8)) == (fit.params, fit.interval(0.8))
    for table in ("trace", "candidates", "covariance"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(fit, table))
    assert np.array_equal(loaded.residuals, fit.residuals)
    assert sysid.tune(loaded).spread == sysid.tune(fit).spread


def test_a_custom_fit_loads_without_its_function(tmp_path):
    model = sysid.models.custom(lambda a, b, T: control.tf(a * b, [T, 1]), {"a": 1, "b": 1, "T": 1})
    sysid.fit(record([2], [5, 1]), model, start={"a": 1, "b": 2, "T": 4, "delay": 1}).save(
        tmp_path / "m"
    )
    loaded = sysid.load(tmp_path / "m")
    assert loaded.stderr["a"] == np.inf
    assert loaded.validate(record([2], [5, 1], u=STEP)).fit_percent > 97
    with pytest.raises(sysid.SysidError, match="units"):
        sysid.rescale(loaded, time=2)


def test_a_file_of_version_1_does_everything():
    loaded = sysid.load(VERSION_1)
    assert loaded.params == pytest.approx(
        {"k": 2, "T1": 3, "T2": 2, "delay": 0.73, "offset": 3}, rel=0.1
    )
    assert "K/%" in str(loaded)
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
