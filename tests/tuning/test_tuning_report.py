"""The page about a tuned loop."""

import html
from dataclasses import replace

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import sysid
from sysid.records.record import Labels
from sysid.views.tuning_report import draw_margins

s = control.tf("s")
LAG = 2 / (5 * s + 1)


@pytest.mark.slow
def test_the_page_has_the_settings_the_plots_and_the_code(tmp_path):
    tuning = sysid.tune(LAG, delay=1, dt=0.5, current=(9, 2), limits=(-2, 2))
    tuning = replace(tuning, names=Labels("t", "valve", "<script>$^$"))
    path = tmp_path / "loop.html"
    tuning.report(path)
    page = path.read_text("utf-8")
    assert page.count('src="data:image/png') == 2 and "<script" not in page
    text = html.unescape(page)
    assert "Controller for <script>$^$" in text and tuning.code("c") in text
    assert (
        "the loop is stable" in text and "With the current settings, the loop is unstable" in text
    )
    assert "output from -2 to 2" in text and f"ki = {tuning.kp / tuning.ti:.4g}" in text
    assert "run every 0.5." in text


@pytest.mark.slow
def test_a_page_replaces_only_an_earlier_one_unless_forced(tmp_path):
    tuning, path = sysid.tune(LAG, delay=1, current=(9, 2)), tmp_path / "loop.html"
    path.write_text("<!doctype html><title>Mine</title> 1 2 3 4")
    with pytest.raises(sysid.SysidError, match="force"):
        tuning.report(path)
    tuning.report(path, force=True)
    tuning.current.report(path)
    assert "Do not use these settings" in path.read_text("utf-8")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_plot_shows_the_margins(sign):
    tuning = sysid.tune(sign * LAG, delay=1)
    gain, phase, sensitivity = (axes.lines[0] for axes in draw_margins(tuning, Figure()).axes)
    # SIMC leaves the loop exp(−s)/(2s).
    omega = gain.get_xdata()
    assert gain.get_ydata() == pytest.approx(0.5 / omega)
    assert phase.get_ydata() == pytest.approx(-90 - np.degrees(omega))
    assert sensitivity.get_ydata().max() == pytest.approx(tuning.ms, rel=1e-3)
