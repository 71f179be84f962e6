"""Whether a record bears a model out. The seeds are not those that the constants were chosen on."""

import html

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import sysid
from benchmarks import validation as cases
from benchmarks.families import lags, respond
from sysid.views.summaries import verdict_given
from tests.helpers import logged, seeds, staircase, warns, white
from tests.identification.reference_files import fit_unaided, read
from tests.identification.several.plants import two_by_two

SEED = 2000
PLANT, STEP = cases.plant(SEED), staircase(400, {40: 1})


@pytest.fixture(scope="module")
def fit():
    return cases.model(SEED)


@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("test", cases.TESTS)
def test_the_quality_follows_the_size_of_the_error(test, seed):
    def quality(**change):
        return cases.quality(SEED + seed, test, **change)

    assert (quality(), quality(gain=1.35), quality(gain=-1)) == ("good", "fair", "poor")
    assert (quality(lag=0.4), quality(delay=2.5)) == ("poor", "poor")


def test_drift_fails_the_residual_tests_but_not_the_model(fit):
    validation = fit.validate(cases.record(SEED, "drift", PLANT))
    assert (validation.passed, validation.quality) == (False, "good")
    assert str(validation).startswith("Validation: quality good")
    assert "quality good" in validation._repr_html_()
    assert "quality good" in validation.plot(Figure()).subfigs[0].get_suptitle()
    assert "FAIL" not in str(validation)
    assert not warns(validation, "not white")


def test_spikes_do_not_hide_a_right_model(fit):
    spikes = 3 * PLANT.gain * np.isin(np.arange(400), [55, 62, 200])
    assert fit.validate(logged(PLANT, STEP, spikes)).quality == "good"


@pytest.mark.parametrize(
    "record",
    [
        logged(PLANT, 0.005 * STEP),
        logged(PLANT, staircase(400, {398: 1})),
        logged(PLANT, np.full(400, 40.0)),
        sysid.Record(np.arange(0, 400, 50), respond(PLANT, STEP)[::50], STEP[::50]),
    ],
    ids=["small step", "late step", "steady", "eight samples"],
)
def test_a_record_that_cannot_tell_is_fair(fit, record):
    validation = fit.validate(record)
    assert (validation.quality, warns(validation, "cannot confirm")) == ("fair", True)


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_a_loop_that_only_disturbances_drive_neither_confirms_nor_condemns(fit, seed):
    extra = white(0.01, seed, 1400) + white(0.02, seed + 100, 1400).cumsum()
    u = cases.controlled(PLANT, 0 * extra, extra)
    record = sysid.Record(np.arange(1400), respond(PLANT, u) + extra, u)
    assert fit.validate(record).quality == "fair"


def test_a_sweep_must_reach_the_band(fit):
    omega = np.geomspace(1e-4, 3, 90)

    def quality(truth, top=None):
        response = control.tf(truth.num, truth.den)(1j * omega) * np.exp(-1j * omega * truth.delay)
        return fit.validate(sysid.FrequencyRecord(omega, response).window(None, top)).quality

    assert (quality(PLANT), quality(cases.plant(SEED, delay=2.5))) == ("good", "poor")
    assert quality(PLANT, top=1e-3) == "fair"


def test_a_magnitude_alone_cannot_confirm_a_model(project):
    file = project / "data/filter_sweep.csv"
    fit = sysid.fit(sysid.read(file), "rational(2, 0)")
    assert fit.validate(sysid.read(file)).quality == "good"
    assert warns(fit.validate(sysid.read(file, phase=False)), "cannot confirm", "phase")


def test_a_resonance_that_has_moved_is_found():
    def ringing(period):
        truth = lags(1, [], 2)._replace(den=np.array([period**2, 0.2 * period, 1]))
        return logged(truth, STEP)

    fit = sysid.fit(ringing(8), "oscillatory")
    assert [fit.validate(ringing(x)).quality for x in (8.05, 12)] == ["good", "poor"]


def test_one_wrong_input_of_several_is_found():
    matrix, other = sysid.fit(two_by_two(0), "fopdt"), two_by_two(1)
    changed = sysid.Record(other.t, other.y, other.u / [1, 1.3], names=other.names)
    validation = matrix.validate(changed)
    # The second input is the weaker one of the first output.
    assert [own.quality for own in validation.by_output.values()] == ["good", "fair"]
    assert validation.quality == "fair"


def test_a_free_response_is_judged_by_all_that_is_missed():
    t = np.linspace(0, 10, 200)
    decay = control.nlsys(lambda t, x, u, p: -p["a"] * x, states=1, inputs=0, params={"a": 1})
    fit = sysid.fit(sysid.Record(t, np.exp(-0.5 * t) + white(0.003, 0, 200)), decay)
    found = [fit.validate(sysid.Record(t, 2 * np.exp(-a * t))).quality for a in (0.5, 0.1)]
    assert found == ["good", "poor"]


@pytest.mark.slow
def test_a_validation_lowers_the_report_s_verdict_and_never_raises_it(fit, tmp_path):
    right, wrong = (fit.validate(logged(cases.plant(SEED, gain=x), STEP)) for x in (1, 2))
    fit.report(tmp_path / "a.html", validation=wrong)
    page = html.unescape((tmp_path / "a.html").read_text("utf-8"))
    assert (fit.quality, page.count(wrong.verdict)) == ("good", 1)
    assert "Quality: poor.</b> Do not design" in page
    assert "Design with this model" not in page
    doubtful = sysid.fit(logged(PLANT, STEP).window(None, 75), "fopdt")
    assert verdict_given(doubtful, right)[0] == doubtful.quality != right.quality
    with pytest.raises(sysid.SysidError, match="what validate returns"):
        fit.report(tmp_path / "a.html", validation=right.record)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"), [("heater_step_repeat.csv", "good"), ("heater_three_steps.csv", "poor")]
)
def test_a_measured_heater_is_told_from_another(reference_data, name, expected):
    validation = fit_unaided(reference_data, "heater_step.csv").validate(read(reference_data, name))
    assert (validation.white, validation.quality) == (False, expected)


def test_a_model_of_quite_another_plant_is_poor():
    heater = sysid.fit(sysid.example("heater"), "sopdt")
    assert heater.validate(sysid.example("tank_drain")).quality == "poor"
