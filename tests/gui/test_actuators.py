"""An actuator in the workbench, and values that are typed over a fit."""

import numpy as np
import pytest

import sysid
from sysid.gui.bench import Bench
from sysid.gui.script import script
from sysid.gui.state import Handover
from tests.helpers import record
from tests.identification.test_actuators import TRUTHS, driven

PLANT = {"current:k": "2", "current:T": "6", "current:delay": "2.4", "current:offset": "20"}


def test_the_element_is_fitted_and_gets_its_rows(do):
    bench = Bench(driven("dead_band"), "fopdt")
    state = do(bench, {"actuator": "auto"}, fit="start")
    assert state.table.names[-2:] == list(TRUTHS["dead_band"])
    assert float(state.entries.row("dead_band_upper").current) == pytest.approx(0.25, abs=0.01)
    assert state.shows_fit
    assert "actuator='auto'" in script(Handover(state.outcome))
    assert "dead_band_upper" not in do(bench, {"actuator": ""}).table.names


@pytest.mark.parametrize("kind", TRUTHS)
def test_typed_values_are_drawn_through_the_element(do, kind):
    data = driven(kind, noise=0)
    typed = {f"current:{name}": str(value) for name, value in TRUTHS[kind].items()}
    state = do(Bench(data, "fopdt"), PLANT | typed | {"actuator": kind})
    assert state.model_shown.actuator.kind == kind
    assert state.model_shown.fitted == pytest.approx(data.y, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "typed", "message"),
    [
        ("backlash", {"play": "0.1"}, "backlash needs a value"),
        ("saturation", {"saturation_lower": "1", "saturation_upper": "0"}, "cannot be above"),
        ("curve", {"curve_in_1": "0"}, "both its values"),
        ("curve", {"curve_in_1": "7", "curve_out_1": "0"}, "from -1 to 1"),
    ],
)
def test_values_that_make_no_element_are_named(do, kind, typed, message):
    edits = PLANT | {f"current:{name}": text for name, text in typed.items()} | {"actuator": kind}
    assert message in do(Bench(driven(None), "fopdt"), edits).messages[0]


@pytest.mark.slow
def test_a_typed_model_keeps_the_doubt_of_the_fit_that_it_came_from(do):
    bench = Bench(record(noise=0.3), "fopdt")
    fit = do(bench, {"rule": "optimal"}, fit="start").outcome.fit
    before = bench.state.loop.tuning
    certain = sysid.tune(sysid.fit(fit.records[0], "fopdt", fixed=fit.params), rule="optimal")
    after = do(bench, {"current:k": str(1.001 * fit.params["k"])}).loop.tuning
    assert certain.kp > 1.05 * before.kp
    assert after is not before
    assert after.kp == pytest.approx(before.kp, rel=0.02)
    assert np.array(after.spread["ms"]) == pytest.approx(before.spread["ms"], rel=0.02)


@pytest.mark.slow
def test_a_small_edit_changes_little_when_the_record_began_with_a_move(do):
    late = driven("dead_band").window(40, None)
    bench = Bench(sysid.Record(late.t, late.y, late.u), "fopdt")
    fit = do(bench, {"actuator": "dead_band"}, fit="start").outcome.fit
    typed = do(bench, {"current:T": "6"}).model_shown
    assert "u0" in fit.params
    assert typed is not fit
    assert typed.fitted == pytest.approx(fit.fitted, abs=0.02)
