"""Several inputs and outputs in the workbench."""

import numpy as np
import pandas as pd
import pytest

import sysid
from benchmarks.families import lags, respond
from sysid.gui import setups
from sysid.gui.bench import Bench
from sysid.gui.fields import NO_COLUMN
from sysid.gui.script import script
from sysid.gui.sources import DataSource
from sysid.gui.state import Handover
from tests.gui.test_browser import download, expect, press, upload
from tests.helpers import staircase, white

CHOICE = {"input": "Q1", "more_inputs": "Q2", "output": "T1", "more_outputs": "<i>T2"}


def heaters(seed=0):
    """Q2 warms both outputs, and Q1 only T1."""
    q1, q2 = staircase(240, {10: 1, 90: -1, 170: 0}), staircase(240, {50: 1, 130: 0, 200: 2})
    t1 = respond(lags(2, [8], 2), q1) + respond(lags(0.5, [12], 4), q2) + white(0.01, seed, 240)
    t2 = respond(lags(3, [6], 3), q2) + white(0.01, seed + 1, 240)
    return pd.DataFrame({"time": np.arange(240), "Q1": q1, "Q2": q2, "T1": t1, "<i>T2": t2})


@pytest.fixture(scope="module")
def fitted():
    bench = Bench(heaters(), "fopdt")
    bench.wait()
    bench.edit(CHOICE)
    bench.fit("start")
    bench.wait()
    return bench


@pytest.mark.slow
def test_the_matrix_is_fitted_and_a_channel_is_tuned(fitted, do):
    matrix = fitted.state.outcome.fit
    assert matrix.gains.to_numpy() == pytest.approx(np.array([[2, 0.5], [0, 3]]), rel=0.02)
    assert fitted.state.loop.tuning.kp == sysid.tune(matrix["T1", "Q1"]).kp
    for index in (3, 2):  # the second has no effect, so it cannot be picked
        fitted.pick_channel(index)
        assert do(fitted).loop.tuning.kp == sysid.tune(matrix["<i>T2", "Q2"]).kp
    fitted.pick_channel(0)


@pytest.mark.slow
def test_a_second_file_tests_every_output(fitted, do):
    fitted.validate(DataSource.of(heaters(seed=5).assign(spare=1.0)))
    percent = do(fitted).validation.fit_percent
    assert percent.keys() == {"T1", "<i>T2"}
    assert min(percent.values()) > 98


def test_a_set_up_keeps_the_columns(fitted, do):
    other = Bench(heaters())
    other.load_setup("setup.json", setups.dumps(fitted.state.entries).encode())
    assert do(other).view.record.names[1:] == (("Q1", "Q2"), ("T1", "<i>T2"))


@pytest.mark.slow
def test_a_record_of_several_signals_is_fitted_and_its_script_repeats_that(do):
    source = sysid.read(heaters(), input=["Q1", "Q2"], output=["T1", "<i>T2"]).window(5, None)
    last, names = do(Bench(source, "fopdt"), fit="start").outcome, {}
    exec(script(Handover(last)), names)
    assert names["fit"].params == last.fit.params


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "pair"),
    [
        ({"more_inputs": ""}, ("T1", "Q1")),
        ({"more_outputs": ""}, ("T1", "Q1")),
        ({"input": NO_COLUMN, "more_inputs": "", "start": "180"}, ("T1", "input")),
        ({"output": "noise", "more_outputs": ""}, None),
    ],
)
def test_the_page_draws_a_matrix_of_any_shape(extra, do, edits, pair):
    from sysid.gui.page import panels

    bench = Bench(heaters().assign(noise=white(1, 9, 240)), "fopdt")
    do(bench, {"input": "Q1", "output": "T1"}, fit="start")
    states = [do(bench, CHOICE | edits), do(bench, fit="start")]
    assert (bench.state.messages, bench.state.outcome.pair) == ([], pair)
    states.append(do(bench, {"more_inputs": "", "more_outputs": ""}))
    for state, is_stale in zip(states, (True, False, True), strict=True):
        page = str([draw(state) for *_, draw in panels.PARTS])
        assert ("Changed since this fit" in page) == is_stale


def test_a_further_input_joins_the_one_that_the_reader_chose(data, do):
    frame = pd.read_csv(data / "motor.csv", comment="#").assign(spare=1.0)
    assert do(Bench(frame), {"more_inputs": "spare"}).view.record.names.input == ("pwm", "spare")


def test_the_picker_adds_and_removes_columns(do):
    bench = Bench(heaters())
    do(bench, {"input": "Q2", "output": "T1"})
    bench.toggle_several()
    for role, index, inputs, outputs in [
        ("input", 1, ["Q1", "Q2"], ["T1"]),
        ("output", 4, ["Q1", "Q2"], ["T1", "<i>T2"]),
        ("input", 3, ["Q1", "Q2", "T1"], ["<i>T2"]),
        ("input", 1, ["Q2", "T1"], ["<i>T2"]),
    ]:
        bench.wait()
        bench.assign(role, index)
        assert list(map(do(bench).columns_in, ("input", "output"))) == [inputs, outputs]
    bench.toggle_several()
    assert not do(bench).is_several


@pytest.mark.slow
def test_from_a_file_to_a_loop_in_the_browser(visit, tmp_path):
    page = visit(Bench(model="fopdt"))
    upload(page, "open", "log.csv", heaters().to_csv(index=False).encode())
    expect(page.locator(".card img")).to_have_count(5)
    for column, role in (("Q1", "Input"), ("T1", "Output")):
        choice = page.get_by_role("group", name=column).get_by_role("button", name=role)
        choice.click()
        expect(choice).to_have_attribute("aria-pressed", "true")
    press(page, "Use these columns")
    expect(page.locator("#signals .ytitle")).to_have_text("T1")
    page.get_by_text("Several inputs or outputs").click()
    for label, column in (("More inputs", "Q2"), ("More outputs", "<i>T2")):
        page.locator("label", has_text=label).get_by_role("button").first.click()
        page.get_by_role("option", name=column).click()
        page.keyboard.press("Escape")
    expect(page.locator("#signals .y2title")).to_have_text("<i>T2")
    press(page, "Fit all channels")
    expect(page.locator("#verdict")).to_contain_text("T1 with Q1, <i>T2 with Q2")
    expect(page.locator("#signals .scatterlayer .trace")).to_have_count(9)

    matrix = sysid.load(download(page, "Model", tmp_path))
    press(page, "<i>T2/Q2")
    expect(page.locator("#tuning")).to_contain_text(f"{sysid.tune(matrix['<i>T2', 'Q2']).kp:.4g}")
    assert "Relative gain array" in download(page, "Report", tmp_path).read_text("utf-8")
