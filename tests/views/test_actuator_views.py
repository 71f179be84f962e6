import numpy as np
import pytest

import sysid
from sysid.models.actuators import Actuator
from sysid.views import canvas
from sysid.views.actuator_views import PASSED, characteristic, describe
from tests.helpers import record
from tests.identification.test_actuators import MOVES, fitted, passed


@pytest.mark.parametrize(
    ("kind", "params", "text"),
    [
        ("dead_band", {"dead_band_lower": -1, "dead_band_upper": 2}, "dead band from -1 to 2 V"),
        ("dead_band", {"dead_band_upper": 2}, "dead band below 2 V"),
        ("saturation", {"saturation_lower": 1}, "saturation below 1 V"),
        ("backlash", {"backlash": 0.5, "play": 0}, "backlash, 0.5 V wide"),
        ("curve", {"curve_in_1": 5, "curve_out_1": 2}, "curve with slopes from 0.40 to 1.60"),
    ],
)
def test_an_element_in_words(kind, params, text):
    assert describe(Actuator(kind, params, (0, 10)), "V") == text


def test_backlash_is_drawn_as_a_loop_of_its_width():
    u, through = characteristic(Actuator("backlash", {"backlash": 2.0}, (0, 10)))
    assert sorted(through[np.isclose(u, 5)]) == pytest.approx([4, 6])


def test_the_plot_draws_the_element_and_what_it_passes():
    figure = fitted("dead_band").plot(fig=canvas.sheet())
    lines = {line.get_label(): line.get_data() for axes in figure.axes for line in axes.lines}
    u, through = lines["dead band"]
    assert through == pytest.approx(passed("dead_band", u), abs=0.01)
    assert lines[PASSED][1] == pytest.approx(passed("dead_band", MOVES), abs=0.01)
    axes = canvas.sheet().subplots()
    fitted("dead_band").plot("actuator", ax=axes)
    assert axes.get_ylabel() == PASSED


def test_a_linear_fit_has_no_element_to_draw():
    with pytest.raises(sysid.SysidError, match="is linear"):
        sysid.fit(record(), "sopdt").plot("actuator", fig=canvas.sheet())


@pytest.mark.slow
def test_the_summary_and_the_report_name_it(tmp_path):
    fit = fitted("dead_band")
    fit.report(tmp_path / "report.html")
    page, words = (tmp_path / "report.html").read_text("utf-8"), describe(fit.actuator)
    assert f"actuator = {words}" in str(fit)
    assert words in page[: page.index("<img")]
    assert f"% The linear part alone. Before it comes the {words}." in page
