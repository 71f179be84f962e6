import numpy as np
import pytest
from pytest import approx
from scipy import optimize, signal

import sysid
from benchmarks import several
from tests.identification.several.plants import COUNT, lagged, levels, noise, two_by_two

pytestmark = pytest.mark.slow

T = np.arange(COUNT)
A, B = levels(1), levels(2)


def fitted(y, a=A, b=B, model="fopdt", **options):
    return sysid.fit(sysid.Record(T, {"y": y}, {"a": a, "b": b}), model, **options)


def test_each_channel_is_found_and_the_absent_one_dropped(matrix):
    assert matrix["T2", "Q1"] is None
    assert matrix["T1", "Q1"].process == approx((2, 15, 3), rel=0.02)
    assert matrix["T1", "Q2"].process == approx((-0.8, 25, 9), rel=0.03)
    assert matrix["T2", "Q2"].process == approx((1.5, 10, 2), rel=0.02)
    assert (matrix.quality, matrix.warnings) == ("good", [])


def test_estimates_and_errors_are_those_of_the_joint_problem():
    b = 0.8 * A + 0.4 * B

    def model(_, k1, lag1, k2, lag2, offset):
        return offset + lagged(A, k1, lag1) + lagged(b, k2, lag2)

    y = model(T, 2, 15, 1, 30, 5) + noise(0, 0.05)
    values, covariance = optimize.curve_fit(model, T, y, [2, 15, 1, 30, 5])
    found = fitted(y, b=b, model="inertial", delay=False)
    names = ["y/a.k", "y/a.T", "y/b.k", "y/b.T", "y/a.offset"]
    errors = np.sqrt(covariance.diagonal())
    assert (abs([found.params[name] for name in names] - values) < 0.2 * errors).all()
    assert [found.stderr[name] for name in names] == approx(errors, rel=0.1)


@pytest.mark.slow
def test_an_exact_record_gives_the_exact_plant():
    found = fitted(3 + lagged(A, 2, 15, 3) + lagged(B, -1, 30, 7), model="auto")
    assert found["y", "a"].process == approx((2, 15, 3), rel=1e-3)
    assert found["y", "b"].process == approx((-1, 30, 7), rel=1e-3)
    assert found.quality == "good"


def test_a_channel_has_the_output_less_the_other_shares(matrix):
    own, record = matrix["T1", "Q1"], matrix.records[0]
    assert own.records[0].y == approx(
        record.y[:, 0] - lagged(record.u[:, 1], -0.8, 25, 9), abs=0.01
    )
    assert own.residuals == approx(matrix.residuals[:, 0])
    assert sysid.tune(own).kp > 0


@pytest.mark.parametrize("apart", [0.0, 0.002])
def test_inputs_that_are_as_one_get_a_warning_and_no_confidence(apart):
    b = A + apart * B
    found = fitted(lagged(A, 2, 15, 3) + lagged(b, 1, 15, 3) + noise(0), b=b)
    assert found.quality == "poor"
    assert any("a and b move together" in warning for warning in found.warnings)
    assert found.fit_percent["y"] > 98
    for (_, name), own in found.channels.items():
        low, high = own.interval()["k"]
        assert low < {"a": 2, "b": 1}[name] < high


def test_a_plant_that_was_moving_is_not_taken_for_one_at_rest():
    y = lagged(A, 2, 40, 3) + lagged(B, 1, 15, 5) + 1.5 * np.exp(-T / 40) + noise(0)
    found = fitted(y)
    assert found.gains.values[0] == approx([2, 1], rel=0.02)
    assert any("not at rest" in note for note in found.notes)


def test_a_record_that_begins_with_a_step_from_zero():
    a, b = 50 + 20 * (T > 300), 30.0 * (T > 150)
    found = fitted(20 + lagged(a, 0.5, 60, 4, before=0) + lagged(b, 0.2, 90, 9) + noise(0), a, b)
    assert found.gains.values[0] == approx([0.5, 0.2], rel=0.01)
    assert found.params["y/a.offset"] == approx(20, abs=0.05)


def test_a_constant_input_that_was_switched_on_with_the_logger_gets_a_warning():
    a, b = np.full(COUNT, 50.0), 30.0 * (T > 300)
    found = fitted(20 + lagged(a, 0.5, 60, 4, before=0) + lagged(b, 0.2, 45, 6) + noise(0), a, b)
    assert found.gains.values[0] == approx([0.5, 0.2], rel=0.01)
    assert found.quality == "fair" and "from a rest on an assumption" in found.warnings[0]


def test_missing_samples_and_spikes():
    y = 5 + lagged(A, 2, 15, 3) + lagged(B, 1, 25, 6) + noise(0)
    y[::7], y[50::90] = np.nan, 12
    found = fitted(y, loss="cauchy")
    assert found.gains.values[0] == approx([2, 1], rel=0.01)
    assert found.params["y/a.offset"] == approx(5, abs=0.01)


def test_spikes_are_left_out_of_the_whole_row_with_a_note():
    y = 5 + lagged(A, 2, 15, 3) + lagged(B, 1, 25, 6) + noise(0)
    y[50::90] = 12
    found = fitted(y, model="auto")
    assert found.gains.values[0] == approx([2, 1], rel=0.01) and found.fit_percent["y"] > 98
    assert any("spikes" in note and note.endswith(": 7.") for note in found.notes)


def test_records_in_which_one_input_moves_and_the_other_is_held():
    held = np.full(COUNT, 30.0)
    first = sysid.Record(T, {"y": 5 + lagged(A, 2, 15, 3) + noise(0)}, {"a": A, "b": held})
    second = sysid.Record(T, {"y": 9 + lagged(B, -1, 25, 6) + noise(1)}, {"b": B, "a": held})
    found = sysid.fit([first, second], "fopdt")
    assert found.gains.values[0] == approx([2, -1], rel=0.01)
    assert np.std(found.residuals) == approx(0.01, rel=0.1)


def test_a_constant_input_is_named_and_left_out():
    found = fitted(lagged(A, 2, 15, 3) + noise(0), b=np.full(COUNT, 7.0))
    assert found["y", "b"] is None and "b is constant" in found.warnings[0]
    assert found.gains.at["y", "a"] == approx(2, rel=0.01)


def test_an_output_that_answers_nothing_is_poor():
    found = fitted(noise(0))
    assert not found.channels and found.quality == "poor"
    assert found.to_control().nstates == 0


def test_one_input_and_several_outputs_are_single_fits():
    y = {"near": lagged(A, 2, 15, 3) + noise(0), "far": lagged(A, 1, 30, 8) + noise(1)}
    record = sysid.Record(T, y, {"a": A})
    found, single = sysid.fit(record, "fopdt"), sysid.fit(sysid.Record(T, y["far"], A), "fopdt")
    assert found["far", "a"].params == approx(single.params)
    assert found.validate(record).fit_percent == approx(found.fit_percent, abs=0.01)


def test_options_reach_the_channel_that_they_name():
    calls = []
    found = sysid.fit(
        two_by_two(),
        {("T1", "Q1"): "sopdt", ("T1", "Q2"): "fopdt", ("T2", "Q1"): None, ("T2", "Q2"): "fopdt"},
        fixed={"T1/Q2.k": -0.75},
        bounds={"T2/Q2.T": (11, None)},
        constraints="T1/Q1.T2 >= 0.1*T1/Q1.T1",
        progress=lambda *call: calls.append(call),
    )
    assert found.params["T1/Q2.k"] == -0.75 and found.params["T2/Q2.T"] == approx(11)
    assert found.params["T1/Q1.T2"] == approx(0.1 * found.params["T1/Q1.T1"], rel=1e-3)
    assert calls == sorted(calls) and calls[-1][0] == calls[-1][1] and len(set(calls)) > 4


@pytest.mark.parametrize(
    "options, words",
    [
        ({"fixed": {"k": 1}}, "T1/Q1.k"),
        ({"fixed": {"T3/Q1.k": 1}}, "Unknown channel"),
        ({"fixed": {"T1/Q1.offset": 1}}, "shared by all"),
        ({"model": {("Q1", "T1"): "fopdt"}}, r"\(output, input\)"),
        ({"model": {("T1", "Q1"): None}, "fixed": {"T1/Q1.k": 1}}, "leaves T1/Q1 out"),
    ],
)
def test_options_that_cannot_be_met_are_refused(options, words):
    with pytest.raises(sysid.SysidError, match=words):
        sysid.fit(two_by_two(), **options)


@pytest.mark.parametrize("value, words", [(np.nan, "y: Too few samples"), (1.0, "y: .* flat")])
def test_an_output_that_cannot_be_fitted_is_named(value, words):
    with pytest.raises(sysid.SysidError, match=words):
        fitted(np.full(COUNT, value))


def test_too_many_records_are_refused():
    with pytest.raises(sysid.SysidError, match="at most 200"):
        sysid.fit([sysid.Record(T, A, B)] * 201)


@pytest.mark.slow
def test_drift_gets_a_disturbance_model():
    y = lagged(A, 2, 15, 3) + lagged(B, 1, 25, 6) + noise(0) + noise(1, 0.02).cumsum()
    found = fitted(y, model="auto")
    for name, gain in (("y/a.k", 2), ("y/b.k", 1)):
        assert abs(found.params[name] - gain) < min(2.5 * found.stderr[name], 0.25)
    assert any("disturbance model" in note for note in found.notes)


@pytest.mark.slow
def test_two_closed_loops_are_not_biased_by_their_load():
    count, pole = 2000, np.exp(-1 / 20)
    gains = np.array([[2.0, 0.7], [0.6, 1.5]])
    targets = np.column_stack([levels(seed, count, 120) for seed in (3, 4)])
    loads = signal.lfilter([1], [1, -0.98], [noise(seed, 0.02, count) for seed in (5, 6)]).T
    u, y, state, integral = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(2), np.zeros(2)
    for i in range(count):
        y[i] = state + loads[i]
        integral += (targets[i] - y[i]) / 20
        u[i] = (targets[i] - y[i] + integral) * (i > 10)
        state = pole * state + (1 - pole) * gains @ u[max(i - 3, 0)]
    record = sysid.Record(
        np.arange(count), y, u, setpoint=targets, names={"input": ["a", "b"], "output": ["x", "y"]}
    )
    found = sysid.fit(record)
    assert found.gains.values == approx(gains, abs=0.25)
    assert any("feedback" in note for note in found.notes)


@pytest.mark.slow
def test_an_integrator_and_a_resonance():
    ringing = signal.lsim(([1], [25, 2, 1]), B - B[0], T, interp=False)[1]
    found = fitted(0.02 * np.append(0, (A - A[0]).cumsum()[:-1]) + ringing + noise(0), model="auto")
    assert found["y", "a"].process[:2] == approx((0.02, np.inf), rel=0.01)
    assert found["y", "b"].params["xi"] == approx(0.2, rel=0.03)


@pytest.mark.slow
def test_seeded_plants_with_three_correlated_inputs():
    for seed in range(8, 13):
        record, truth = several.plant(seed)
        found = sysid.fit(record)
        for pair, own in truth.items():
            assert several.error(found[pair], *own) < 0.15 if own else found[pair] is None


def test_many_inputs_have_the_errors_of_the_joint_problem():
    """The other channels then reach a channel's fit only as a few signals."""
    inputs = {f"u{j}": (j < T) * (4 + levels(j, hold=12) + 0.7 * A) for j in range(10, 19)}
    truth = [x for j in range(9) for x in (1 + j / 5, 6 + j)]

    def model(_, *values):
        pairs = zip(inputs.values(), values[::2], values[1::2], strict=False)
        return values[-1] + sum(lagged(u, gain, lag) for u, gain, lag in pairs)

    y = model(T, *truth, 5) + noise(0, 0.05)
    values, covariance = optimize.curve_fit(model, T, y, [*truth, 5])
    found = sysid.fit(sysid.Record(T, {"y": y}, inputs), "inertial", delay=False)
    names = [f"y/{name}.{parameter}" for name in inputs for parameter in "kT"]
    errors = np.sqrt(covariance.diagonal())[:-1]
    assert (abs([found.params[name] for name in names] - values[:-1]) < 0.2 * errors).all()
    assert [found.stderr[name] for name in names] == approx(errors, rel=0.1)


@pytest.mark.slow
def test_step_tests_of_a_bent_plant_keep_their_signs_and_are_good_only_if_right():
    for seed in range(4):
        record, truth = several.step_test(seed, bend=0.2)
        found = sysid.fit(record)
        for pair, own in truth.items():
            assert found[pair].process.gain > 0
            assert found[pair].quality != "good" or several.error(found[pair], *own) < 0.2
