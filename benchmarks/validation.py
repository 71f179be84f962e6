"""How often a validation's quality tells a right model from a wrong one.

The model is exact for a seeded plant. The record comes from that plant, or from one whose gain,
lag or dead time has changed.
"""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import signal

import sysid
from benchmarks import factors, families, measured, several
from benchmarks.common import reference_data
from benchmarks.families import Truth, bumps, lags, respond
from benchmarks.plants import log_uniform
from sysid.lti.plant import Plant

#: The constants of `model_error.py` were chosen on seeds below 200.
SEEDS = range(1000, 1040)
TESTS = ("step", "moves", "drift", "closed loop")
CHANGES = [
    ("gain", 1.0),
    *((what, factor) for what in ("gain", "lag", "delay") for factor in (1.1, 1.3, 2.0)),
    ("gain", -1.0),
]


def plant(seed: int, gain: float = 1.0, lag: float = 1.0, delay: float = 1.0) -> Truth:
    """One or two lags with a dead time. The options are factors."""
    random = np.random.default_rng([seed, 1])
    slow, size = random.uniform(20, 60), random.choice([-1, 1]) * log_uniform(random, 0.3, 4)
    times = [slow * lag, slow * random.uniform(0.1, 0.3)][: 1 + seed % 2]
    return lags(size * gain, times, slow * random.uniform(0.1, 0.5) * delay)


@cache
def model(seed: int) -> sysid.Fit:
    u = bumps(np.random.default_rng([seed, 2]), 600)
    record = sysid.Record(np.arange(len(u)), 70 + respond(plant(seed), u), 40 + u)
    name = ("fopdt", "sopdt")[seed % 2]
    return sysid.fit(record, name, initial="rest", disturbance=False)


def record(seed: int, test: str, truth: Truth) -> sysid.Record:
    """Noise is 1 % of the response. All but the first two tests also drift by 20 % of it."""
    random, count = np.random.default_rng([seed, 3]), 400 if test == "step" else 1400
    u = 1.0 * (np.arange(count) >= 40) if test == "step" else bumps(random, count)
    size = abs(truth.gain) * np.ptp(u)
    extra, walk = 0.01 * size * random.standard_normal(count), random.normal(size=count).cumsum()
    if test in TESTS[2:]:
        extra += 0.2 * size * walk / np.ptp(walk)
    if test == "closed loop":
        u = controlled(truth, truth.gain * u, extra)
    return sysid.Record(np.arange(count), 70 + respond(truth, u) + extra, 40 + u)


def controlled(truth: Truth, target, extra):
    """Return the output of a PI controller that suits the plant."""
    num, den = families.sampled(truth)
    ti = -1 / np.roots(truth.den).real.max()
    law = ti / (2.5 * truth.gain * truth.theta) * np.array([1 + 1 / ti, -1])
    loop = np.polynomial.polynomial.polyadd(np.convolve(den, [1, -1]), np.convolve(num, law))
    return signal.lfilter(np.convolve(den, law), loop, target - extra)


def quality(seed: int, test: str, **change: float) -> str:
    return model(seed).validate(record(seed, test, plant(seed, **change))).quality


def mixed_qualities(seed: int) -> list[str]:
    """Judge the true plant of a mixed record, and models that it exceeds by a third and twofold."""
    drawn = factors.draw(seed)
    num, den, delay, _ = drawn.truth
    models = (replace(model(0), plant=Plant(num * share, den, delay)) for share in (1, 0.75, 0.5))
    return [each.validate(drawn.record).quality for each in models]


def measured_pairs():
    """Yield each name, with the record to fit and the record to validate on."""
    folder = reference_data()
    for first, second in (
        ("heater_step.csv", "heater_step_repeat.csv"),
        ("heater_step.csv", "heater_sine.csv"),
        ("heater_step.csv", "heater_three_steps.csv"),
        ("hoop_closed_loop.mat", "hoop_open_loop.mat"),
        ("hoop_open_loop.mat", "hoop_closed_loop.mat"),
    ):
        yield f"{first}, {second}", measured.read(folder, first), measured.read(folder, second)
    valves = (folder / f"actuators/valve_stiction_{x}.txt" for x in "ab")
    yield "sticking valve", *(sysid.read(x, input="col2", output="col3") for x in valves)
    for name in ("hair_dryer.dat", "gas_furnace.csv", "air_duct.mat"):
        whole = measured.read(folder, name)
        middle = len(whole) // 2
        yield f"{name}, halves", whole.window(None, whole.t[middle]), whole.window(whole.t[middle])
    yield from several.measured_records()


def main() -> None:
    print(f"{'good, fair, poor':18}{'true error':>10}", *(f"{test:>14}" for test in TESTS))
    for what, factor in CHANGES:
        change = {what: factor}
        errors = [families.band_error(*plant(x, **change)[:3], plant(x)) for x in SEEDS]
        counts = [Counter(quality(x, test, **change) for x in SEEDS) for test in TESTS]
        cells = ("{good:6}{fair:4}{poor:4}".format_map(count) for count in counts)
        print(f"{f'{what} × {factor:g}':18}{np.median(errors):10.0%}", *cells, flush=True)
    mixed = zip(*map(mixed_qualities, range(SEEDS.start, SEEDS.start + 200)), strict=True)
    for factor, found in zip((1, 1.33, 2), mixed, strict=True):
        print(f"mixed records, gain × {factor}:", dict(Counter(found)), flush=True)
    for name, first, second in measured_pairs():
        for output, own in sysid.fit(first).validate(second).by_output.items():
            figures = "error {error:.0%} ± {uncertainty:.0%}".format_map(own.verdict.facts)
            print(f"{name}, {output}: {own.quality}, fit {own.fit_percent:.1f} %, {figures}")
