"""The workbench on frequency responses."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest

import sysid
from sysid.gui import setups
from sysid.gui.advice import worded
from sysid.gui.bench import Bench
from sysid.gui.script import script
from sysid.gui.sources import DataSource
from sysid.gui.state import Handover
from tests.gui.test_browser import box, download, drag, expect, press, upload

HERTZ = np.geomspace(1, 1e4, 41)


@pytest.fixture
def traces():
    """Lags of 1 ms and 10 ms, with gains of 2."""
    table = pd.DataFrame({"f (Hz)": HERTZ})
    for name, lag in (("A", 1e-3), ("B", 1e-2)):
        gain = 2 / (1 + 2j * np.pi * HERTZ * lag) * (1 + 1e-3 * np.sin(np.arange(41) ** 2))
        table[f"{name} gain (dB)"] = 20 * np.log10(abs(gain))
        table[f"{name} phase (deg)"] = np.angle(gain, deg=True)
    return table


def drawn(state):
    from sysid.gui.page import panels

    return {(str(element), name): draw(state) for element, name, draw in panels.PARTS}


def repeated(state):
    exec(script(Handover(state.outcome)), found := {})
    return dict(found["fit"].params)


def test_picking_traces(extra, traces, do):
    bench = Bench(traces, "inertial")
    assert do(bench).roles == {"frequency": "f", "magnitude": "A gain", "phase": "A phase"}
    bench.assign("magnitude", 3)
    bench.assign("phase", 4)
    assert do(bench, fit="start").last_fit.params["T"] == pytest.approx(1e-2, rel=0.01)
    bench.toggle_several()
    bench.wait()
    bench.assign("phase", 2)
    bench.assign("magnitude", 1)
    state = do(bench, fit="start")
    lags = [fit.params["T"] for fit in state.outcome.fit.channels.values()]
    assert lags == pytest.approx([1e-3, 1e-2], rel=0.01)
    assert len(drawn(state)["signals", "figure"]["data"]) == 10
    assert repeated(state) == pytest.approx(dict(state.outcome.fit.params))
    again = setups.loads(setups.dumps(state.entries).encode(), "it", state.models)
    assert again.texts == state.entries.texts


@pytest.mark.parametrize("phase", ["A phase", False])
def test_typed_values_and_a_band(extra, traces, do, phase):
    bench = Bench(sysid.read(traces, magnitude="A gain", phase=phase), "inertial")
    state = do(bench, {"current:k": "2", "current:T": "1e-3", "high": "100 Hz"})
    assert (state.messages, len(state.view.window)) == ([], 21)
    data, model = drawn(state)["signals", "figure"]["data"][:2]
    assert model["y"] == pytest.approx(data["y"][:21], abs=0.02)
    state = do(bench, fit="current")
    assert repeated(state) == pytest.approx(dict(state.last_fit.params))


def test_a_second_sweep_validates(extra, data, do):
    bench = Bench(data / "filter_sweep.csv", "oscillatory")
    do(bench, fit="start")
    bench.validate(DataSource("again.csv", (data / "filter_sweep.csv").read_bytes()))
    measured, model = drawn(do(bench))["picture", "figure"]["data"]
    assert model["y"] == pytest.approx(measured["y"], abs=0.5)


def test_a_unit_is_stated_in_its_field(traces, do):
    bench = Bench(traces.iloc[:, :3].rename(columns={"f (Hz)": "f"}))
    assert "“Frequency in: rad/s”" in worded(do(bench).view.record.notes[-1])
    assert do(bench, {"frequency_unit": "rad/s"}).view.record.omega[0] == 1


@pytest.mark.slow
def test_a_sweep_from_bare_columns_to_a_script(visit, data, tmp_path, monkeypatch):
    content = b"\n".join((data / "filter_sweep.csv").read_bytes().splitlines()[2:])
    page = visit(Bench(model="oscillatory"))
    upload(page, "open", "bare.csv", content)
    guess = page.get_by_role("group", name="col2").get_by_role("button", name="Magnitude")
    expect(guess).to_have_attribute("aria-pressed", "true")
    press(page, "Use these columns")
    expect(page.locator("#about")).to_contain_text("137 points")

    expect(page.locator("#signals .legend")).to_contain_text("data")
    drag(page, 0.25, 0.75)
    expect(box(page, "To, rad/s")).not_to_have_value("")
    band = [float(box(page, f"{end}, rad/s").input_value()) for end in ("From", "To")]
    assert band == pytest.approx(2 * np.pi * np.geomspace(20, 50e3, 5)[[1, 3]], rel=0.4)

    press(page, "Fit from starting values")
    expect(page.locator("#signals .legend")).to_contain_text("model: fit 9")
    expect(page.locator("#tuning")).to_contain_text("kp")
    (tmp_path / "bare.csv").write_bytes(content)
    monkeypatch.chdir(tmp_path)
    fit = runpy.run_path(download(page, "Python script", tmp_path))["fit"]
    truth = json.loads((data / "truth.json").read_text())["filter_sweep.csv"]
    assert fit.model == truth.pop("model")
    assert dict(fit.params) == pytest.approx(truth, rel=0.02)
    assert band[0] <= fit.records[0].omega[0] < fit.records[0].omega[-1] <= band[1]
