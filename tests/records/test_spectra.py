"""A time record's frequency response, against closed forms. scipy simulates the records."""

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import io, signal

import sysid
from sysid.errors import DataError

LAGS = ([2.0], [200.0, 30.0, 1.0])
RESONANCE = ([0.09], [1.0, 0.012, 0.09])
INTEGRATOR = ([0.05], [5.0, 1.0, 0.0])
DELAY = 3
#: A complex normal error is within this many standard deviations 95 % of the time.
RADIUS = np.sqrt(-np.log(0.05))


def truth(plant, omega, delay=DELAY):
    return signal.freqs(*plant, omega)[1] * np.exp(-1j * omega * delay)


def sampled(plant):
    b, a, _ = signal.cont2discrete(plant, 1.0)
    return np.append(np.zeros(DELAY), b), a


def binary(random, count=1500):
    return np.repeat(random.choice([-1.0, 1.0], count // 3), 3)


def multisine(random, periods=6):
    spectrum = np.zeros(126, complex)
    spectrum[1:40:2] = 30 * np.exp(2j * np.pi * random.random(20))
    return np.tile(np.fft.irfft(spectrum), periods)


def step(random, count=500):
    return 1.0 * (np.arange(count) >= 50)


def open_loop(excite, plant=LAGS, noise=0.01, seed=0):
    random = np.random.default_rng(seed)
    u = excite(random)
    y = 5 + signal.lfilter(*sampled(plant), u) + noise * random.normal(size=len(u))
    return sysid.Record(np.arange(len(u)), y, u)


def closed_loop(excite, plant=LAGS, noise=0.03, seed=0):
    """PI control, against a coloured disturbance."""
    random = np.random.default_rng(seed)
    r, (b, a), gains = excite(random), sampled(plant), [0.63, -0.6]
    v = signal.lfilter([0.6 * noise], [1, -0.8], random.normal(size=len(r)))
    loop = polynomial.polyadd(np.convolve(a, [1, -1]), np.convolve(b, gains))
    u = signal.lfilter(np.convolve(a, gains), loop, r - v)
    return sysid.Record(np.arange(len(r)), signal.lfilter(b, a, u) + v, u, setpoint=r)


def codes(estimate):
    return {note.code for note in estimate.notes}


def errors(estimate, plant=LAGS, delay=DELAY):
    return abs(estimate.response - truth(plant, estimate.omega, delay))


def assert_true(estimate, plant=LAGS, delay=DELAY, within=0.02):
    """The error bars hold the truth, and the best of them are narrow."""
    assert np.mean(errors(estimate, plant, delay) < 2.5 * estimate.std) > 0.9
    assert np.sort(estimate.std / abs(estimate.response))[2] < within


@pytest.mark.parametrize("plant", [LAGS, RESONANCE, INTEGRATOR])
@pytest.mark.parametrize(
    ("excite", "method"), [(binary, "local"), (multisine, "periodic"), (step, "from_rest")]
)
def test_each_input_gets_its_method_and_the_continuous_plant(excite, method, plant):
    if (excite, plant) == (step, RESONANCE):
        estimate = open_loop(lambda random: step(random, 2000), plant, 1e-4).frequency_response()
    else:
        estimate = open_loop(excite, plant, noise=0.002).frequency_response()
    assert {f"spectrum_{method}", "spectrum_hold"} <= codes(estimate)
    assert_true(estimate, plant)
    assert 0.99 < estimate.coherence.max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("make", [open_loop, closed_loop])
@pytest.mark.parametrize(("excite", "runs"), [(binary, 25), (multisine, 60), (step, 60)])
def test_the_error_bars_hold_the_truth_as_often_as_they_say(make, excite, runs):
    estimates = [make(excite, seed=seed).frequency_response() for seed in range(runs)]
    sizes = np.concatenate([errors(each) / each.std for each in estimates])
    assert 0.89 < np.mean(sizes < RADIUS) < 0.99


@pytest.mark.parametrize("excite", [lambda random: random.normal(size=3000), multisine])
def test_the_coherence_is_the_share_of_the_output_that_the_input_explains(excite):
    record = open_loop(excite, noise=0.05)
    estimate = record.frequency_response()
    density = 1.0 if len(record) == 3000 else 30**2 / 250
    explained = density * abs(truth(LAGS, estimate.omega)) ** 2
    assert np.mean(abs(estimate.coherence - explained / (explained + 0.05**2))) < 0.1


def test_a_periodic_input_is_read_at_its_own_lines_and_after_its_transient():
    estimate = open_loop(lambda random: multisine(random, 12), RESONANCE, 1e-3).frequency_response()
    assert estimate.omega == pytest.approx(2 * np.pi * np.arange(1, 40, 2) / 250)
    (told,) = (note for note in estimate.notes if note.code == "spectrum_periodic")
    assert told.facts["period"] == 250
    assert 2 <= told.facts["count"] < 10


def test_a_periodic_input_may_start_late_and_the_output_may_drift():
    record = open_loop(lambda random: np.append(np.zeros(333), multisine(random)))
    estimate = sysid.Record(record.t, record.y + 0.01 * record.t, record.u).frequency_response()
    assert "spectrum_periodic" in codes(estimate)
    assert_true(estimate)


@pytest.mark.slow
def test_the_set_point_removes_the_bias_of_feedback():
    record = closed_loop(lambda random: np.repeat(binary(random, 15000), 4), noise=0.5)
    aided = record.frequency_response().window(None, 0.08)
    direct = sysid.Record(record.t, record.y, record.u).frequency_response().window(0.03, 0.08)
    assert "spectrum_instrument" in codes(aided)
    # With no bias, the median error is 0.83 standard deviations.
    assert np.median(errors(aided) / aided.std) < 1.1
    assert np.median(errors(direct) / direct.std) > 1.4


def test_a_window_that_is_not_at_rest_has_no_leakage():
    record = open_loop(binary, RESONANCE, noise=1e-4).window(400, None)
    estimate = record.frequency_response().window(None, 0.5)
    assert (errors(estimate, RESONANCE) < 0.01 * abs(estimate.response)).all()


def test_a_ramped_input_has_no_lag_to_remove():
    t, u = np.arange(1000.0), np.random.default_rng(0).normal(size=1000)
    y = signal.lsim(RESONANCE, u, t)[1]
    estimate = sysid.Record(t, y, u, hold="linear").frequency_response()
    assert (errors(estimate, RESONANCE, 0) < 0.02 * abs(estimate.response)).all()


@pytest.mark.parametrize("start", [-20, 0, 1])
def test_a_step_that_was_not_recorded_and_has_not_settled(start):
    t = np.arange(start, 200) * 0.25
    record = sysid.Record(t, 7 - 6 * np.expm1(-t.clip(0) / 20), step=3, step_time=0)
    estimate = record.frequency_response().window(None, 1.0)
    assert "spectrum_continued" in codes(estimate)
    assert estimate.response == pytest.approx(2 / (1 + 20j * estimate.omega), rel=0.03)


def test_what_is_assumed_about_a_step_is_said():
    t = np.arange(300.0)
    y = -np.expm1(-t / 20)
    assert "spectrum_step_time" in codes(sysid.Record(t + 99, y).frequency_response())
    constant = sysid.Record(t, y, np.full(300, 0.5)).frequency_response()
    assert "spectrum_constant_input" in codes(constant)
    assert_true(constant, ([2], [20, 1]), 0)
    late = open_loop(step, noise=1e-3)
    moving = sysid.Record(late.t, late.y + np.exp(-late.t / 20), late.u)
    assert "spectrum_not_at_rest" in codes(moving.frequency_response())


def test_uneven_stamps():
    random = np.random.default_rng(1)
    ticks = np.cumsum(random.integers(7, 14, 1200))
    u = binary(random, 1200)
    b, a, _ = signal.cont2discrete(LAGS, 0.1)
    y = signal.lfilter(b[0], a, np.repeat(np.append(0, u), np.diff([0, *ticks, ticks[-1] + 1])))
    noise = 0.003 * random.normal(size=1200)
    estimate = sysid.Record(ticks / 10, y[ticks] + noise, u).frequency_response()
    assert "spectrum_resampled" in codes(estimate)
    assert_true(estimate, delay=0)


@pytest.mark.parametrize(
    ("excite", "missing", "code"),
    [
        (binary, slice(600, 750), "cut"),
        (binary, slice(5, None, 40), "bridged"),
        (multisine, slice(300, 400), "longest"),
        (step, slice(300, 330), "bridged"),
    ],
)
def test_gaps(excite, missing, code):
    record = open_loop(excite, noise=0.003)
    y = record.y.copy()
    y[missing] = np.nan
    estimate = sysid.Record(record.t, y, record.u).frequency_response()
    assert f"spectrum_{code}" in codes(estimate)
    assert_true(estimate)


@pytest.mark.parametrize("excite", [binary, multisine, step])
def test_several_outputs_in_any_units(excite):
    first, second = (open_loop(excite, plant, 0.002) for plant in (LAGS, INTEGRATOR))
    outputs = {"level": 1e-9 * first.y, "angle": 1e6 * second.y}
    record = sysid.Record(1e-6 * first.t, outputs, 1e3 * first.u, units={"time": "h"})
    estimate = record.frequency_response()
    assert (estimate.names.output, estimate.units.time) == (("level", "angle"), "h")
    assert estimate.coherence.shape == estimate.std.shape == estimate.response.shape
    exact = np.column_stack([truth(x, estimate.omega * 1e-6) for x in (LAGS, INTEGRATOR)])
    assert np.mean(abs(estimate.response - exact * [1e-12, 1e3]) < 2.5 * estimate.std) > 0.9


@pytest.mark.slow
def test_a_million_samples_give_few_points():
    estimate = open_loop(lambda random: binary(random, 10**6), RESONANCE, 0.1).frequency_response()
    assert len(estimate) < 1000
    assert_true(estimate, RESONANCE, within=0.002)


T = np.arange(600.0)
U, NOISE = np.random.default_rng(0).normal(size=(2, 600))


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (sysid.Record(T, U, {"a": U, "b": NOISE}), "one input, and this record has 2: a, b"),
        (sysid.Record(T[:20], U[:20], U[:20]), "Too few samples"),
        (sysid.Record(T, NOISE, U), "too few frequencies"),
        (open_loop(lambda random: T), "too few frequencies"),
        (sysid.Record(T, {"a": U, "b": 0 * T}, U), "output b does not respond"),
        (sysid.Record(T, 0 * T, U), "too few frequencies"),
        (sysid.Record(T, np.cos(T * np.pi / 10), np.sin(T * np.pi / 10)), "too few frequencies"),
        (sysid.Record(T, NOISE, U, setpoint=0 * T), "set point never moves"),
        (sysid.Record(T, NOISE, setpoint=U), "set point but no input"),
        (sysid.Record(T, NOISE, 0 * T), "does not move"),
        (sysid.Record(T + 50, NOISE, step_time=0), "after the step"),
    ],
)
def test_a_refusal_names_its_cause(record, cause):
    with pytest.raises(DataError, match=cause):
        record.frequency_response()


def test_a_measured_multisine_gives_the_ratio_of_its_transforms(reference_data):
    data = io.loadmat(reference_data / "frequency" / "motor_bench_A.mat")
    u, y = data["iq_adx"].ravel(), data["theta_mx"].ravel()
    estimate = sysid.Record(np.arange(len(u)) / 2500, y, u, hold="linear").frequency_response()
    hertz = np.arange(11, 251)
    assert estimate.omega == pytest.approx(2 * np.pi * hertz)
    ratio = np.fft.rfft(y[2500:])[19 * hertz] / np.fft.rfft(u[2500:])[19 * hertz]
    assert np.median(abs(estimate.response / ratio - 1)) < 0.02
