"""Results in a notebook, and in a terminal that lacks some of their letters."""

import html
import io
import re
import subprocess
import sys

import control
import pytest

import sysid
from sysid.views.notebook import as_html
from tests.helpers import record

NAMES = {"input": "温度\x1b[2J", "output": "<img src=x> $a$"}


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(record(names=NAMES, units={"time": "s", "output": "Ω"}), "sopdt")


def test_a_fit_shows_its_formula_and_its_warnings_with_names_as_text():
    doubtful = sysid.fit(record(names=NAMES, noise=3), "sopdt")
    page = doubtful._repr_html_()
    assert "<mfrac>" in page
    assert "<img" not in page
    assert NAMES["output"] in html.unescape(page)
    assert doubtful.warnings
    assert all(warning in html.unescape(page) for warning in doubtful.warnings)


def test_every_result_has_a_summary_with_few_digits(fit):
    results = {
        "residuals are white": fit.validate(record(seed=1)),
        "1.25": sysid.tune(control.tf(2, [5, 1]), delay=1),
        "<mfrac>": sysid.reduce(control.tf(1, [6, 5, 1]), 1),
        "0.333333": sysid.least_squares(lambda x: [3 * x[0] - 1, 6 * x[0] - 2], [0.0]),
        "&lt;img src=x&gt;": fit.records[0],
        ">51<": sysid.Record([0, 1], {"T1": [1, 2], "T2": [3, 51]}, [0, 1], setpoint=[[1, 2]] * 2),
    }
    for expected, result in results.items():
        assert expected in as_html(result)
        assert not re.search(r"\d{11}", as_html(result))


def test_a_sampled_controller_shows_its_difference_equation():
    tuning = sysid.tune(control.tf(2, [5, 1]), delay=1, kind="pid", dt=0.1)
    assert tuning.difference_equation() in html.unescape(tuning._repr_html_())


def test_printing_needs_no_more_than_the_streams_encoding(fit, monkeypatch):
    assert "温度\\x1b[2J -> " in str(fit)
    assert str(sysid.fit(record(), "fopdt")).encode("cp1252")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    print(fit, flush=True)
    assert rb"\u6e29\u5ea6" in written.getvalue()


CELLS = """
from IPython.core.interactiveshell import InteractiveShell

shell, drawn = InteractiveShell.instance(), []
shell.enable_gui = lambda gui: None
shell.displayhook.write_output_prompt = lambda: None
shell.displayhook.write_format_data = lambda data, metadata: drawn.append(data)
shell.display_pub.publish = lambda data, **rest: drawn.append(data)
shell.run_cell("%matplotlib inline")
shell.run_cell("from matplotlib import pyplot")
shell.run_cell("import sysid; fit = sysid.fit(sysid.read('data/motor.csv'), 'inertial')")
for cell in ("fit.plot()", "figure = fit.plot()", "fit.plot('step', ax=pyplot.gca())"):
    drawn.clear()
    shell.run_cell(cell).raise_error()
    print(sum("image/png" in data for data in drawn))
"""


@pytest.mark.slow
def test_a_plot_is_drawn_once(project):
    pytest.importorskip("IPython")
    done = subprocess.run(
        [sys.executable, "-c", CELLS], cwd=project, capture_output=True, text=True
    )
    assert done.stdout.split()[-3:] == ["1"] * 3, done.stderr
