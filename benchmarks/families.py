"""Seeded records as plants really give them, each with its true plant. Time is in samples.

Everything is simulated by scipy, and shares no code with sysid.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

import sysid
from benchmarks.plants import log_uniform, noise, random_binary


class Truth(NamedTuple):
    """num/den with a delay. `theta` is the delay, all but the slowest lag, and one sample."""

    num: np.ndarray
    den: np.ndarray
    delay: float
    theta: float

    @property
    def gain(self) -> float:
        return self.num[-1] / self.den[-1] if self.den[-1] else np.inf


class Case(NamedTuple):
    record: sysid.Record
    truth: Truth


def band_error(num, den, delay: float, truth: Truth) -> float:
    """The largest relative error of a model over the band that a PI controller needs."""
    s = 1j * np.geomspace(0.1, 2, 60) / (2 * truth.theta)
    ratio = np.polyval(num, s) / np.polyval(den, s) * np.exp((truth.delay - delay) * s)
    return float(abs(ratio * np.polyval(truth.den, s) / np.polyval(truth.num, s) - 1).max())


def error(fit, truth: Truth) -> float:
    return band_error(fit.tf.num[0][0], fit.tf.den[0][0], fit.delay, truth)


def lags(gain, times, delay, num=(1,), integrates=False) -> Truth:
    den = np.array([1.0, 0.0] if integrates else [1.0])
    for time in times:
        den = np.convolve(den, [time, 1])
    minor = sum(times if integrates else times[1:])
    return Truth(gain * np.array(num, float), den, delay, delay + minor + 1)


def sampled(truth: Truth):
    """The exact difference equation for a held input, as polynomials in the lag."""
    a, b, c, _ = signal.tf2ss(truth.num, truth.den)
    whole, part = divmod(truth.delay, 1)

    def held(span):
        return linalg.expm(np.block([[a, b], [np.zeros((1, len(a) + 1))]]) * span)[:-1]

    full, late = held(1.0), held(1 - part)[:, -1:]
    (first,), den = signal.ss2tf(full[:, :-1], late, c, 0)
    (second,), _ = signal.ss2tf(full[:, :-1], full[:, -1:] - late, c, 0)
    return np.append(np.zeros(int(whole)), np.append(first, 0) + np.append(0, second)), den


def respond(truth: Truth, u):
    return signal.lfilter(*sampled(truth), u)


def _gain(random):
    return random.choice([-1, 1]) * log_uniform(random, 0.3, 4)


def _plant(random, integrates=False) -> Truth:
    slow = random.uniform(20, 60)
    times = [slow, slow * random.uniform(0.2, 0.5)][: random.integers(1, 3)]
    gain, delay = _gain(random), slow * random.uniform(0.1, 0.5)
    if integrates:
        return lags(gain / slow, times[1:], delay, integrates=True)
    return lags(gain, times, delay)


def bumps(random, count, moves=4):
    times = count * (np.arange(moves) + 0.25 + random.uniform(-0.12, 0.12, moves)) / moves
    levels = random.uniform(0.5, 1, moves) * (-1) ** np.arange(moves)
    return np.append(0, levels)[times.searchsorted(np.arange(count))]


def _case(random, truth, u, disturbance=0.0, clean=None) -> Case:
    y = respond(truth, u) if clean is None else clean
    white = log_uniform(random, 0.001, 0.01) * abs(truth.num[-1]) * random.standard_normal(len(u))
    return Case(sysid.Record(np.arange(len(u)), 70 + y + disturbance + white, 40 + u), truth)


def quiet(random):
    return _case(random, _plant(random), bumps(random, 1500))


def many_lags(random):
    slow = random.uniform(60, 150)
    truth = lags(_gain(random), [slow, *slow * random.uniform(0.03, 0.2, random.integers(2, 4))], 0)
    count = int(slow * random.uniform(4.5, 8))
    return _case(random, truth, 1.0 * (np.arange(count) >= count * random.uniform(0.015, 0.08)))


def room_swing(random):
    truth = _plant(random)
    count = int((truth.den[-2] + truth.delay) * random.uniform(6, 10))
    t = np.arange(count) / count
    swing = np.sin(2 * np.pi * (random.uniform(1.5, 4) * t + random.random()))
    u = 1.0 * (t >= random.uniform(0.05, 0.12))
    return _case(random, truth, u, random.uniform(0.01, 0.02) * truth.gain * swing)


def unlogged_input(random):
    truth, times = _plant(random), np.sort(random.uniform(100, 1400, 3))
    other = np.append(0, random.uniform(-1, 1, 3).round() + 0.3)[times.searchsorted(range(1500))]
    slow = truth.den[-2] * random.uniform(1.3, 2.5)
    effect = respond(lags(truth.gain / 5, [slow, slow / 4], 0), other)
    return _case(random, truth, bumps(random, 1500), effect)


def _walk(random, size, count=1500):
    return size * random.standard_normal(count).cumsum() / count**0.5


def drift(random):
    truth = _plant(random)
    return _case(random, truth, bumps(random, 1500), _walk(random, 0.4 * truth.gain))


def drift_binary(random):
    """An input that is never still."""
    truth = _plant(random)
    u = random_binary(random, 1500, int(random.integers(15, 50)))
    return _case(random, truth, u, _walk(random, 0.4 * truth.gain))


def drift_gaps(random):
    """A tenth of the samples missing at random, and two long gaps."""
    record, truth = drift(random)
    y = np.where(random.random(1500) < 0.1, np.nan, record.y)
    for start in random.integers(0, 1400, 2):
        y[start : start + 60] = np.nan
    return Case(sysid.Record(record.t, y, record.u), truth)


def loop(random, truth, kp, ti, load_path, *, steps=1.0, count=2000) -> Case:
    """PI control, with a load of a quarter of a step. Odd runs do not log the set point."""
    target = steps * bumps(random, count)
    load = signal.lfilter(*load_path, noise(random, count, 0.99))
    white = log_uniform(random, 0.001, 0.01) * random.standard_normal(count)
    num, den = sampled(truth)
    control, integrator = kp * np.array([1 + 1 / ti, -1]), [1, -1]
    closed = np.polynomial.polynomial.polyadd(
        np.convolve(den, integrator), np.convolve(num, control)
    )
    # The error is S·(target − noise) − S·G·load.
    miss = signal.lfilter(np.convolve(den, integrator), closed, target - white)
    miss -= signal.lfilter(np.convolve(num, integrator), closed, load)
    u = signal.lfilter(control, integrator, miss)
    logged = {"setpoint": 70 + target} if random.random() < 0.5 else {}
    return Case(sysid.Record(np.arange(count), 70 + target - miss, 40 + u, **logged), truth)


def closed_loop(random, steps=1.0):
    truth = _plant(random)
    lag = -1 / np.roots(truth.den).max()
    pace = truth.theta * random.uniform(2, 4)
    load = [0.25 / truth.gain], [1]
    return loop(random, truth, lag / truth.gain / pace, min(lag, 4 * pace), load, steps=steps)


def closed_loop_level(random):
    truth = _plant(random, integrates=True)
    pace = truth.theta * random.uniform(2, 4)
    kp = 1 / truth.num[-1] / pace
    return loop(random, truth, kp, 4 * pace, ([0.25 * kp], [1]))


def closed_loop_unstable(random):
    gain, lag = _gain(random), random.uniform(20, 60)
    delay = lag * random.uniform(0.04, 0.12)
    truth = Truth(np.array([gain]), np.array([-lag, 1.0]), delay, delay + 1)
    pace = truth.theta * random.uniform(2, 2.6)
    return loop(random, truth, -lag / gain / pace, 6 * pace, ([0.25 / gain], [1]))


def hot_losses(random):
    """A heater whose losses grow faster than its temperature. The truth is the mean tangent."""
    gain, slow = abs(_gain(random)), random.uniform(40, 90)
    sensor = lags(gain, [slow * random.uniform(0.1, 0.3)], slow * random.uniform(0.05, 0.2))
    u, heat = np.maximum(bumps(random, 1200), 0), np.zeros(1201)
    for i, power in enumerate(u):
        heat[i + 1] = heat[i] + (power - heat[i] * (1 + 0.3 * heat[i])) / slow
    tangent = 1 + 0.3 * heat.max()
    truth = lags(gain / tangent, [slow / tangent, sensor.den[0]], sensor.delay + 0.5)
    return _case(random, truth, u, clean=respond(sensor, heat[:-1]))


def quantised(random):
    record, truth = quiet(random)
    step = abs(truth.gain) * random.uniform(0.02, 0.06)
    return Case(sysid.Record(record.t, (record.y / step).round() * step, record.u), truth)


def compressed(random):
    """A historian that holds the output until it has moved by a dead band."""
    record, truth = quiet(random)
    y, band = record.y.copy(), abs(truth.gain) * random.uniform(0.01, 0.03)
    for i in range(1, len(y)):
        y[i] = y[i] if abs(y[i] - y[i - 1]) > band else y[i - 1]
    return Case(sysid.Record(record.t, y, record.u), truth)


def noisy_input(random):
    record, truth = quiet(random)
    u = record.u + random.uniform(0.005, 0.03) * random.standard_normal(len(record))
    return Case(sysid.Record(record.t, record.y, u), truth)


def _one_or_four_moves(random, truth):
    span = int(8 * (truth.den[-2] + truth.theta))
    step = 1.0 * (np.arange(span) > span / 10)
    return _case(random, truth, step if random.random() < 0.5 else bumps(random, 1500))


def resonance(random):
    period, xi = random.uniform(5, 20), log_uniform(random, 0.08, 0.6)
    delay, den = period * random.uniform(0.1, 1), np.array([period**2, 2 * xi * period, 1])
    return _one_or_four_moves(random, Truth(np.array([_gain(random)]), den, delay, delay + period))


def _with_zero(random, low, high, ratios=(0.2, 0.5)):
    slow = random.uniform(20, 60)
    fast, zero = slow * random.uniform(*ratios), slow * random.uniform(low, high)
    truth = lags(_gain(random), [slow, fast], fast * random.uniform(0.1, 0.8), [zero, 1])
    return _one_or_four_moves(random, truth._replace(theta=truth.theta - min(zero, 0)))


def inverse_response(random):
    return _with_zero(random, -1, -0.3)


def lead(random):
    return _with_zero(random, 1.5, 3)


def two_time_scales(random):
    return _with_zero(random, 0.5, 0.8, ratios=(0.04, 0.12))


FAMILIES = (
    quiet,
    many_lags,
    room_swing,
    unlogged_input,
    drift,
    closed_loop,
    closed_loop_level,
    closed_loop_unstable,
    drift_binary,
    drift_gaps,
    hot_losses,
    quantised,
    compressed,
    noisy_input,
    resonance,
    inverse_response,
    lead,
    two_time_scales,
)


def case(family, seed: int) -> Case:
    return family(np.random.default_rng([seed, FAMILIES.index(family)]))
