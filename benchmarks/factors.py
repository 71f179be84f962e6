"""Seeded records that draw plant, test, start, disturbance and logger independently.

Each factor has the usual levels, further ones that measured records have, and one that was kept
aside while the constants of the selection were chosen. Everything is simulated by scipy, and
shares no code with sysid. Time is in samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

import sysid
from benchmarks.families import Truth, bumps, lags, respond, sampled
from benchmarks.plants import log_uniform, noise, random_binary


class Factor(NamedTuple):
    usual: str
    further: str
    aside: str


FACTORS = {
    "plant": Factor(
        "one_lag two_lags five_lags long_delay inverse lead resonance integrator two_scales",
        "diffusion nonlinear unstable",
        "drum",
    ),
    "test": Factor("step doublet relay stairs binary chirp pi", "saturating pd", "ramps"),
    "start": Factor("rest", "rest rest cold midway", "early"),
    "disturbance": Factor("none walk load_step sine ramp coloured", "", "cycling"),
    "logger": Factor("plain noisy steps spikes compressed noisy_input lost", "oversampled", "slow"),
}
_LOOPS = ("pi", "saturating", "pd")
_LENGTHS = {"step": 400, "doublet": 700, "relay": 700}


class Draw(NamedTuple):
    record: sysid.Record
    truth: Truth
    levels: dict[str, str]
    pace: int  # samples of the record in one of the loop's


def draw(seed: int, **given: str) -> Draw:
    """Draw each factor that is not `given` from its usual and its further levels."""
    random = np.random.default_rng([seed, 23])
    levels = {
        name: str(random.choice(f"{factor.usual} {factor.further}".split()))
        for name, factor in FACTORS.items()
    } | given
    if levels["plant"] == "unstable" and levels["test"] not in _LOOPS:
        levels["test"] = str(random.choice(_LOOPS))
    pace = int(log_uniform(random, 10, 30)) if levels["logger"] == "oversampled" else 1
    truth = _plant(random, levels["plant"], pace)
    count = pace * _LENGTHS.get(levels["test"], 1400)
    u, y, size = _experiment(random, truth, levels, count, pace)
    first = _first_sample(random, levels, u if levels["test"] not in _LOOPS else None, count)
    u, y = _logged(random, levels["logger"], u[first:], y[first:], size)
    return Draw(sysid.Record(np.arange(len(u)), 70 + y, 40 + u), truth, levels, pace)


def is_usual(levels: dict[str, str]) -> bool:
    return all(level in FACTORS[name].usual.split() for name, level in levels.items())


def response(plant, omega):
    """The frequency response of anything with `num`, `den` and `delay`."""
    s = 1j * omega
    return np.polyval(plant.num, s) / np.polyval(plant.den, s) * np.exp(-plant.delay * s)


def crossover(truth: Truth, pace: int = 1) -> float:
    """Where the phase, with one sample's delay, has fallen by 135°.

    An unstable plant's starts at −180°, so it gets the usual crossover of its loop instead.
    """
    if np.roots(truth.den).real.max() > 0:
        return 1 / (2 * truth.theta)
    omega = np.geomspace(1e-4, np.pi, 3000) / pace
    sign = np.sign(truth.num[-1])
    phase = np.unwrap(np.angle(sign * response(truth._replace(delay=0.0), omega)))
    return float(omega[np.argmax(phase - omega * (truth.delay + pace) < -0.75 * np.pi)])


def error(plant, truth: Truth, pace: int = 1) -> float:
    """The largest relative error, from a tenth of that frequency up to it."""
    omega = crossover(truth, pace) * np.geomspace(0.1, 1, 40)
    return float(abs(response(plant, omega) / response(truth, omega) - 1).max())


def _plant(random, kind: str, pace: int) -> Truth:
    gain, slow = random.choice([-1, 1]) * log_uniform(random, 0.3, 4), random.uniform(15, 40) * pace
    delay, fast = slow * random.uniform(0.05, 0.45), slow * random.uniform(0.2, 0.5)
    match kind:
        case "one_lag":
            return lags(gain, [slow], delay)
        case "two_lags" | "nonlinear":
            return lags(gain, [slow, fast], delay)
        case "five_lags":
            return lags(gain, slow * np.sort(random.uniform(0.15, 0.6, 5))[::-1], delay)
        case "long_delay":
            return lags(gain, [slow / 2], 1.5 * slow)
        case "inverse":
            return lags(gain, [slow, fast], delay / 2, [-slow * random.uniform(0.4, 1), 1])
        case "lead":
            return lags(gain, [slow, fast], delay, [slow * random.uniform(1.5, 2.5), 1])
        case "resonance":
            period, xi = slow / 3, random.uniform(0.15, 0.5)
            return Truth(np.array([gain]), np.array([period**2, 2 * xi * period, 1]), delay, delay)
        case "integrator":
            return lags(gain / 3 / slow, [fast], delay, integrates=True)
        case "drum":  # a boiler's level, which first goes the wrong way
            return lags(gain / 3 / slow, [fast], delay / 2, [-slow / 2, 1], integrates=True)
        case "two_scales":
            zero = slow * random.uniform(0.5, 0.8)
            return lags(gain, [1.3 * slow, slow / 7], delay / 2, [zero, 1])
        case "diffusion":  # lags in parallel, whose sum settles like a power of time
            shares, times = 3.0 ** (-np.arange(4) / 2), slow / 4 * 3.0 ** np.arange(4)
            num, den = signal.invres(gain * shares / shares.sum() / times, -1 / times, [])
            return Truth(num.real / den[-1].real, den.real / den[-1].real, delay / 2, delay / 2)
    delay = slow * random.uniform(0.04, 0.12)
    return Truth(np.array([gain]), np.array([-slow, 1.0]), delay, delay + pace)


def _experiment(random, truth: Truth, levels, count: int, pace: int):
    """Return the input, the measured output, and the size of the response."""
    test, is_bent = levels["test"], levels["plant"] == "nonlinear"
    bend = random.uniform(0.05, 0.12) * is_bent
    shape, share = _disturbance(random, levels, truth, count, pace), random.uniform(0.05, 0.2)
    white = (0.05 if levels["logger"] == "noisy" else 0.008) * random.standard_normal(count)
    if test in (*_LOOPS, "relay"):
        law, target = _controller(random, truth, test, count, pace), bumps(random, count)
        size = np.ptp(_closed(truth, law(), target, 0 * white, bend)[1])
        return *_closed(truth, law(), target, size * (share * shape + white), bend), size
    u = _input(random, test, count, pace)
    if not truth.den[-1]:  # an integrator is tested about its balance
        u = u if test in ("step", "doublet") else np.where(np.cumsum(u != 0), u - u.mean(), 0)
    y = respond(truth, u + bend * (u - u.min()) * (u - u.max()) - bend * u.min() * u.max())
    return u, y + np.ptp(y) * (share * shape + white), np.ptp(y)


def _input(random, test: str, count: int, pace: int):
    t = np.arange(count) / count
    begun = np.maximum(t - (first := random.uniform(0.05, 0.15)), 0)
    match test:
        case "step":
            return 1.0 * (t > first)
        case "doublet":
            return np.array([0.0, 1, -1, 0])[np.searchsorted(first + np.array([0, 0.25, 0.5]), t)]
        case "stairs":
            return np.append(0, random.uniform(-1, 1, 6))[np.ceil(begun * 6).astype(int)]
        case "binary":
            return random_binary(random, count, pace * int(random.integers(15, 50)))
        case "chirp":
            low, high = 0.004, 0.3  # radians in a sample of the loop
            return np.sin(low * count / pace * ((high / low) ** begun - 1) / np.log(high / low))
    corners = np.sort(random.uniform(0, 0.9, 12))
    return np.interp(begun, [0, *corners], [0, *np.repeat(random.uniform(-1, 1, 6), 2)])


def _controller(random, truth: Truth, test: str, count: int, pace: int):
    """Return a maker of control laws, each a function of the set point and the measurement."""
    omega, is_unstable = crossover(truth, pace), np.roots(truth.den).real.max() > 0
    sign = np.sign(truth.num[-1]) * (-1 if is_unstable else 1)
    beyond = abs(response(truth, omega * np.geomspace(1, 5, 30))).max()
    peak = abs(response(truth, omega * np.geomspace(0.3, 1, 30))).max() if truth.den[-1] else 0
    kp = sign * random.uniform(0.25, 0.4) / max(beyond, 0 if is_unstable else peak / 2)
    kp *= 2.6 if is_unstable else 1
    ti = (3 if truth.den[-1] and not is_unstable else 9) / omega
    td, begin = (0.3 / omega if test == "pd" else 0.0), count * random.uniform(0.05, 0.1)
    most = np.inf if test != "saturating" else 0.6 * abs(kp)
    if test == "saturating" and truth.den[-1]:
        most = max(most, (2.5 if is_unstable else 1.1) / abs(truth.gain))

    def relay():
        state = {"time": 0, "u": 1.0}

        def law(_, y):
            state["time"] += 1
            if abs(y) > 0.3 * min(beyond, abs(truth.gain)):
                state["u"] = -sign * np.sign(y)
            return state["u"] * (state["time"] > begin)

        return law

    def pid():
        state = {"integral": 0.0, "filtered": 0.0}

        def law(target, y):
            rate = (y - state["filtered"]) / (td / 5 + 1)
            state["filtered"] += rate
            u = kp * (target - y - td * rate) + state["integral"]
            if abs(u) < most and not td:
                state["integral"] += kp * (target - y) / ti
            return min(max(u, -most), most)

        return law

    return relay if test == "relay" else pid


def _closed(truth: Truth, law, target, extra, bend: float):
    """Run a loop whose measurement is the plant's output plus `extra`."""
    num, den = sampled(truth._replace(delay=truth.delay % 1))
    late, past = int(truth.delay), len(num)
    u, y = np.zeros((2, len(target)))
    passed, clean = np.zeros(len(u) + late + past), np.zeros(len(u) + past)
    gains, memory = num[:0:-1], -den[:0:-1]
    scale = abs(truth.num[-1] / truth.den[-1]) if bend else 0.0
    for i in range(len(u)):
        now = i + past
        clean[now] = gains @ passed[i + 1 : now] + memory @ clean[now - len(memory) : now]
        y[i] = clean[now] + extra[i]
        u[i] = law(target[i], y[i])
        passed[now + late] = u[i] * (1 + bend * np.tanh(scale * u[i]))
    return u, y


def _disturbance(random, levels, truth: Truth, count: int, pace: int):
    """Return a disturbance at the output that starts from 0 and has a range of 1."""
    t = np.arange(count) / count
    path = lags(1, [pace * random.uniform(15, 40)], 0)
    match levels["disturbance"]:
        case "none":
            return 0 * t
        case "walk":
            shape = random.standard_normal(count).cumsum()
        case "load_step":
            shape = respond(path, 1.0 * (t > random.uniform(0.25, 0.85)))
        case "sine":
            shape = np.sin(2 * np.pi * (random.uniform(1.5, 6) * t + random.random()))
        case "ramp":
            shape = t
        case "coloured":
            shape = respond(path, noise(random, count, 0.9 ** (1 / pace)))
        case _:  # a neighbour's thermostat
            shape = respond(path, 1.0 * ((random.uniform(3, 8) * t + random.random()) % 1 < 0.4))
    return random.choice([-1, 1]) * (shape - shape[0]) / np.ptp(shape)


def _first_sample(random, levels, u, count: int) -> int:
    """A lone step must stay in the record, or nothing could show the gain."""
    moved = int(np.argmax(u != 0)) if u is not None else count // 12
    if levels["start"] == "early":
        return max(moved - 2, 0)
    if levels["start"] == "rest" or levels["test"] == "step":
        return 0
    return moved + 1 if levels["start"] == "cold" else int(count * random.uniform(0.17, 0.3))


def _logged(random, logger: str, u, y, size: float):
    y, count = y.copy(), len(y)
    match logger:
        case "steps":
            y = (y / (0.04 * size)).round() * 0.04 * size
        case "spikes":
            y += size * random.uniform(-1, 1, count) * (random.random(count) < 0.01)
        case "compressed":
            for i in range(1, count):
                y[i] = y[i] if abs(y[i] - y[i - 1]) > 0.025 * size else y[i - 1]
        case "noisy_input":
            u = u + 0.015 * np.ptp(u) * random.standard_normal(count)
        case "lost":
            for start in random.integers(0, count, 3):
                y[start : start + count // 25] = np.nan
        case "slow":  # an analyser that reports every third sample
            y[np.arange(count) % 3 > 0] = np.nan
    return u, y
