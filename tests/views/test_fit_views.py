import html
import re
from datetime import date

import control
import numpy as np
import pytest
from matplotlib import pyplot

import sysid
from sysid.views import canvas
from tests.helpers import STEP, T, record

HOSTILE = {"time": "=1+1", "input": "$x_$", "output": "<script>alert(1)</script>"}


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(
        record(names=HOSTILE, units={"time": "s", "input": "%", "output": "$K_$"}), "sopdt"
    )


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def test_the_summary_shows_the_plant_its_units_and_the_fit(fit):
    text = str(fit)
    assert re.search(r"G\(s\) = [\d.]+ exp\(-0\.7\d* s\) / \((\([\d.]+ s \+ 1\)){2}\)", text)
    assert re.search(r"T1 +\d\.\d+ +0\.\d+ +[\d.]+ to [\d.]+ +s\n", text)
    assert f"{fit.fit_percent:.2f} %" in text


@pytest.mark.parametrize(
    ("den", "model", "text"),
    [
        ([5, 1], "fopdt", "gain 2 m/V, lag 5 s, dead time 0.73 s"),
        ([5, 1, 0], "integrating", "slope 2 m/(V·s), lag none (integrates), dead time 5.73 s"),
    ],
)
def test_the_summary_gives_the_gain_the_lag_and_the_dead_time(den, model, text):
    units = {"time": "s", "input": "V", "output": "m"}
    response = control.step_response(control.tf(2, den), np.linspace(0, 40, 4001))
    y = np.interp(T - 4.73, response.time, response.outputs)
    fit = sysid.fit(sysid.Record(T, y, STEP, units=units), model)
    assert f"process = {text}\n" in str(fit)


def test_the_first_line_gives_the_quality(fit):
    noise = sysid.fit(record([0], noise=1), "fopdt")
    for result, quality in [(fit, "good"), (noise, "poor")]:
        assert f"quality {quality}" in str(result).splitlines()[0]


def test_the_report_gives_the_answer_before_the_folded_details(project, tmp_path):
    fit = sysid.fit(sysid.read(project / "data/heater.csv"), "fopdt")
    fit.report(tmp_path / "report.html")
    top = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<details")[0]
    figures = [f"{value:.3g} " for value in fit.process]
    order = ["heater.csv", str(date.today().year), f"Quality: {fit.quality}", *figures, "<img"]
    pattern = ".*".join(map(re.escape, [*order, f"{sysid.tune(fit).kp:.4g} %/°C"]))
    assert re.search(pattern, re.sub(r"base64,[^\"]*", "", top), re.S)
    assert "interval" not in top.partition("Suggested")[0]


@pytest.mark.slow
def test_a_plant_that_cannot_be_tuned_still_has_a_report(tmp_path):
    sysid.fit(record([2, 0]), "charge_amplifier").report(tmp_path / "report.html")
    assert "DC gain is zero" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_oscillation_is_shown_in_both_forms():
    text = str(sysid.fit(record([2], [0.04, 0.24, 1], noise=0), "oscillatory"))
    assert re.search(r"gamma = 3\n.*beta = 4\n", text)
    assert re.search(r"xi +0\.6 ", text)


def test_the_plot_shows_data_model_input_and_residuals_with_names_as_text(fit):
    figure = fit.plot()
    top, middle, bottom = figure.axes
    assert [line.get_ydata().tolist() for line in top.lines] == [
        record().y.tolist(),
        fit.fitted.tolist(),
    ]
    assert middle.lines[0].get_ydata() == pytest.approx(record().u)
    assert bottom.lines[-1].get_ydata() == pytest.approx(fit.residuals)
    with pyplot.rc_context({"svg.fonttype": "none"}):
        drawn = html.unescape(canvas.picture(figure, "svg").decode())
    assert all(name in drawn for name in HOSTILE.values())


@pytest.mark.parametrize(("kind", "panels"), [("step", 1), ("bode", 2), ("trace", 6)])
def test_the_other_plots(fit, kind, panels):
    figure = fit.plot(kind)
    figure.canvas.draw()
    assert len(figure.axes) >= panels
    assert kind == "trace" or all(axes.collections for axes in figure.axes)


def test_several_records_and_a_validation_are_plotted(fit):
    assert len(sysid.fit([record(), record(u=STEP)], "sopdt").plot().axes) == 6
    assert len(fit.validate(record(u=STEP)).plot().axes) == 5


def test_a_long_curve_is_thinned_but_keeps_its_spike():
    y = np.zeros(1_000_003)
    y[123_457], y[500:900] = 5, np.nan
    x, kept = canvas.envelope(np.arange(len(y)), y)
    assert len(x) < 5000
    assert x[np.nanargmax(kept)] == 123_457


@pytest.mark.slow
def test_a_constant_input_has_no_test_of_independence(fit, tmp_path):
    step = sysid.Record(T, record(u=np.ones(T.size)).y)
    fitted = sysid.fit(step, "sopdt")
    fitted.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "residuals are white" in page
    assert "independent" not in page + str(fitted.validate(step))
    assert "independent" in str(fit.validate(record(u=STEP)))


def test_long_names_do_not_overprint():
    names = {role: f"Site.Area12.{'Unit.' * 30}TIC101.{role}" for role in ("input", "output")}
    figure = sysid.fit(record(names=names, units={"output": "kg/(m² s)"}), "fopdt").plot()
    figure.canvas.draw()
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert figure.axes[1].get_title("left").endswith("TIC101.input")


def test_the_plot_shows_the_history_and_the_set_point():
    whole = record(u=STEP, setpoint=5 * STEP)
    top, middle, _ = sysid.fit(whole.window(5, 30), "fopdt").plot().axes
    assert set(top.lines[-1].get_ydata()) == {5}
    assert middle.lines[-1].get_xydata() == pytest.approx(np.c_[T, STEP][T <= 5])


def test_a_plot_goes_on_the_users_axes_or_figure(fit):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(5, 2))
    assert fit.plot("step", ax=right) is figure
    assert (len(left.lines), len(right.lines)) == (0, 1)
    other = pyplot.figure(figsize=(5, 4))
    for part, kind in zip(other.subfigures(1, 3), ("fit", "bode", "trace"), strict=True):
        assert fit.plot(kind, fig=part) is part
    assert other.get_size_inches().tolist() == [5, 4]
    assert len(pyplot.get_fignums()) == 2
    for wrong, message in [({"ax": left}, "takes fig="), ({"fig": left}, "must be a matplotlib")]:
        with pytest.raises(sysid.SysidError, match=message):
            fit.plot(**wrong)


@pytest.mark.parametrize("method", ["save", pytest.param("report", marks=pytest.mark.slow)])
def test_only_force_replaces_measured_data(fit, tmp_path, method):
    path = tmp_path / "run1.csv"
    path.write_text(data := "t,y\n0,0\n1,1\n2,3\n")
    with pytest.raises(sysid.SysidError, match="force"):
        getattr(fit, method)(path)
    assert path.read_text() == data
    getattr(fit, method)(path, force=True)
    getattr(fit, method)(path)
    assert "sysid" in path.read_text(encoding="utf-8")
