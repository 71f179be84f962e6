"""The workbench's advice names its own fields."""

import pytest

import sysid
from sysid.findings import OPTIONS, Finding, Option, doubt, parsed
from sysid.gui.advice import explained, worded
from sysid.gui.bench import Bench
from tests.helpers import STEP, record


@pytest.mark.parametrize(
    ("call", "python", "page"),
    [
        ("fit", 'Use loss="cauchy".', "Use “Loss: cauchy”."),
        ("fit", "Try disturbance=True.", "Try “Disturbance: yes”."),
        ("fit", 'Use fixed={"k": ...}.', "Use “Fixed” in the table."),
        ("fit", 'Use simulator="exact".', "Use “simulator” (only in Python)."),
        ("read", "Give dt= or input=False.", "Give “Interval dt” or “Input: none (a step)”."),
        ("read", 'Give units={"time": "d"}.', "Give “Time unit: d”."),
        ("tune", "dt must be short, as dt must be.", "“Runs every” must be short, as dt must be."),
        ("tune", 'Use dt=2 or kind="pid".', "Use “Runs every: 2” or “Controller: PID”."),
    ],
)
def test_options_become_fields(call, python, page):
    assert worded(parsed(python, call)) == explained(sysid.SysidError(python), call) == page


def test_no_option_is_left_in_python():
    options = [Option(call, name, "1") for call in OPTIONS for name in OPTIONS[call].split()]
    assert not {"=", "_"} & set(worded(Finding("any", "good", {}, options)))


def test_a_users_text_stays():
    assert worded(doubt("any", "{name}: use `loss`.", name='loss="x"')) == 'loss="x": use “Loss”.'


def test_a_warning_on_the_page_names_a_field_once(extra, do):
    from sysid.gui.page import panels

    measured = record(u=STEP)
    y = measured.y.copy()
    y[40::50] += 1
    state = do(Bench(sysid.Record(measured.t, y, measured.u), "sopdt"), fit="start")
    page = str([draw(state) for *_, draw in panels.PARTS])
    assert (page.count("“Loss: cauchy”"), "loss=" in page) == (1, False)
