"""A dead band, a saturation, backlash or a curve before the plant, through the public calls."""

from functools import cache

import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from tests.helpers import holds, logged, notes, staircase, warns, white

PLANT = lags(2, [6], 2.4)
LEVELS = [0.9, 0.3, -0.7, 0.55, -0.1, -1.0, 0.1, 0.75, -0.45, 1.0, -0.3, -0.85]
MOVES = staircase(520, dict(zip(range(40, 520, 40), LEVELS, strict=True)))
OTHER = staircase(300, {20: -0.8, 70: 0.4, 120: 0.95, 170: 0.05, 220: -0.5, 260: 0.6})
TRUTHS = {
    "dead_band": {"dead_band_lower": -0.2, "dead_band_upper": 0.25},
    "saturation": {"saturation_lower": -0.6, "saturation_upper": 0.65},
    "backlash": {"backlash": 0.3},
    "curve": {"curve_in_1": 0.2, "curve_out_1": -0.2},
}
each_kind = pytest.mark.parametrize("kind", TRUTHS)


def passed(kind, u, play=0.0):
    """The elements of TRUTHS, written without sysid."""
    if kind == "backlash":
        positions = [u[0] + play]
        for value in u:
            positions.append(np.median([value - 0.15, positions[-1], value + 0.15]))
        return np.array(positions[1:])
    return {
        "dead_band": np.select([u < -0.2, u > 0.25], [u + 0.2, u - 0.25]),
        "saturation": u.clip(-0.6, 0.65),
        "curve": np.interp(u, [-1, 0.2, 1], [-1, -0.2, 1]),
        None: u,
    }[kind]


def driven(kind, u=MOVES, play=0.0, **options):
    inner = logged(PLANT, passed(kind, u, play), **options)
    return sysid.Record(inner.t, inner.y, u)


@cache
def fitted(kind):
    return sysid.fit(driven(kind), "fopdt", actuator=kind)


@each_kind
def test_each_kind_is_found_with_the_plant_and_no_start(kind):
    fit, truth = fitted(kind), {"k": 2, "T": 6, "delay": 2.4} | TRUTHS[kind]
    assert (fit.actuator.kind, fit.quality) == (kind, "good")
    assert {name: fit.params[name] for name in truth} == pytest.approx(truth, rel=0.02, abs=0.01)
    assert fit.actuator(OTHER) == pytest.approx(passed(kind, OTHER), abs=0.01)


def test_a_curve_has_as_few_knots_as_the_data_support():
    assert fitted("curve").actuator.params.keys() == TRUTHS["curve"].keys()
    assert fitted("curve").actuator.steepest == pytest.approx(1.5, rel=0.02)


@pytest.mark.slow
@each_kind
def test_intervals_are_narrow_and_mostly_hold_the_truth(kind):
    fits = [sysid.fit(driven(kind, seed=seed), "fopdt", actuator=kind) for seed in range(20)]
    for name, truth in TRUTHS[kind].items():
        assert sum(holds(fit, name, truth) for fit in fits) >= 16
        assert max(fit.stderr[name] for fit in fits) < 0.01


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("seed", [1, 2])
def test_auto_names_the_kind(kind, seed):
    fit = sysid.fit(driven(kind, noise=0.02, seed=seed), actuator="auto")
    assert fit.actuator.kind == kind
    assert fit.process == pytest.approx((2, 6, 2.4), rel=0.05)


@pytest.mark.parametrize("drift", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_auto_finds_none_before_a_linear_plant(drift):
    record = driven(None, extra=white(drift, 5, len(MOVES)).cumsum())
    fit = sysid.fit(record, "fopdt", actuator="auto")
    assert fit.actuator is None
    assert notes(fit, "shows no nonlinear element")
    assert fit.params == pytest.approx(sysid.fit(record, "fopdt").params)


def test_the_default_is_linear_and_names_the_option():
    fit = sysid.fit(driven("dead_band"), "fopdt")
    assert fit.actuator is None
    assert warns(fit, 'actuator="auto"')


@pytest.mark.parametrize("kind", ["auto", *TRUTHS])
def test_a_single_step_gets_a_plain_message(kind):
    fit = sysid.fit(driven("dead_band", staircase(100, {20: 1})), "fopdt", actuator=kind)
    assert fit.actuator is None
    assert (notes if kind == "auto" else warns)(fit, "cannot show", "moves of several sizes")


def test_an_unknown_kind_is_refused():
    with pytest.raises(sysid.SysidError, match="dead_band"):
        sysid.fit(driven(None), actuator="deadband")


def test_parameters_are_started_fixed_and_bounded_by_name():
    options = {"fixed": {"dead_band_lower": -0.18}, "bounds": {"dead_band_upper": (0.3, None)}}
    start = {"dead_band_upper": 0.5}
    fit = sysid.fit(driven("dead_band"), "fopdt", actuator="dead_band", start=start, **options)
    assert (fit.params["dead_band_lower"], fit.stderr["dead_band_lower"]) == (-0.18, 0)
    assert fit.params["dead_band_upper"] == pytest.approx(0.3)
    assert fit.actuator([-1, 0, 1]) == pytest.approx([-0.82, 0, 0.7])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dead_band_uper", "saturation_upper"])
def test_a_parameter_that_the_element_lacks_is_refused(name):
    with pytest.raises(sysid.SysidError, match=name):
        sysid.fit(driven("dead_band"), "fopdt", actuator="dead_band", fixed={name: 0.2})


@each_kind
def test_simulate_and_validate_go_through_the_element(kind):
    other = driven(kind, OTHER, noise=0)
    assert fitted(kind).simulate(other) == pytest.approx(other.y, abs=0.02)
    assert fitted(kind).validate(driven(kind, OTHER, offset=5, seed=3)).fit_percent > 98


def test_validate_finds_where_the_backlash_starts():
    assert fitted("backlash").validate(driven("backlash", OTHER, play=0.15)).fit_percent > 98


@each_kind
def test_a_saved_fit_keeps_its_element(kind, tmp_path):
    fit, other = fitted(kind), driven(kind, OTHER)
    fit.save(tmp_path / "fit.json")
    loaded = sysid.load(tmp_path / "fit.json")
    assert (loaded.actuator, str(loaded)) == (fit.actuator, str(fit))
    assert loaded.simulate(other) == pytest.approx(fit.simulate(other))


@each_kind
def test_rescaling_leaves_the_element_in_the_input_s_units(kind):
    fit, other = fitted(kind), driven(kind, OTHER)
    scaled, stretched = (sysid.rescale(x, time=60, amplitude=-10) for x in (fit, other))
    assert all(scaled.params[name] == fit.params[name] for name in TRUTHS[kind])
    assert scaled.simulate(stretched) == pytest.approx(-10 * fit.simulate(other))


@pytest.mark.slow
def test_several_records_share_the_backlash_and_each_has_its_own_play():
    records = [driven("backlash", play=-0.1), driven("backlash", OTHER, 0.12, offset=7, seed=1)]
    params = sysid.fit(records, "fopdt", actuator="backlash").params
    found = [params[name] for name in ("backlash", "play_1", "play_2")]
    assert found == pytest.approx([0.3, -0.1, 0.12], abs=0.01)


@pytest.mark.slow
def test_single_steps_of_several_sizes_show_an_element_together():
    sizes = (0.4, 1.0, -0.5, -0.9)
    records = [driven("dead_band", staircase(60, {10: x}), seed=i) for i, x in enumerate(sizes)]
    fit = sysid.fit(records, "fopdt", actuator="dead_band")
    assert fit.actuator.params == pytest.approx(TRUTHS["dead_band"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fitting", "testing", "columns", "by_hand"),
    [
        ("actuators/motor_dead_band.csv", None, ("voltage", "rpm"), 95.6),
        ("actuators/valve_stiction_a.txt", "actuators/valve_stiction_b.txt", ("col2", "col3"), 46),
        ("actuators/chiller_backlash.txt", None, ("CO", "PV"), 80.9),
        ("field/hoop_open_loop.mat", "field/hoop_closed_loop.mat", ("u", "y"), 94.5),
    ],
)
def test_measured_records_come_near_the_hand_built_fits(
    reference_data, fitting, testing, columns, by_hand
):
    def read(name):
        return sysid.read(reference_data / name, input=columns[0], output=columns[1])

    fit = sysid.fit(read(fitting), actuator="auto")
    assert (fit.validate(read(testing)) if testing else fit).fit_percent > by_hand - 2


def test_simulate_has_the_right_level_after_a_record_that_began_with_a_move():
    late, other = driven("dead_band").window(40, None), driven("dead_band", OTHER, noise=0)
    fit = sysid.fit(sysid.Record(late.t, late.y, late.u), "fopdt", actuator="dead_band")
    assert fit.simulate(other) == pytest.approx(other.y, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "limits"),
    [
        ("backlash", {"fixed": {"backlash": 100}}),
        ("backlash", {"bounds": {"backlash": (50, None)}}),
        ("dead_band", {"fixed": {"dead_band_lower": -9, "dead_band_upper": 9}}),
        ("saturation", {"fixed": {"saturation_upper": -9}}),
    ],
)
def test_an_element_that_lets_nothing_through_is_refused(kind, limits):
    data = logged(lags(2, [10], 1), staircase(300, {30: 1, 100: -2, 170: 3, 240: 0}))
    with pytest.raises(sysid.SysidError, match=r"input's range, -2 to 3, so nothing would reach"):
        sysid.fit(data, "fopdt", actuator=kind, **limits)
