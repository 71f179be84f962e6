"""Several inputs and outputs: seeded plants, measured records, and how the cost grows."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import signal

import sysid
from benchmarks.common import reference_data

# The fit's rules were shaped on seeds below 100, and with the measured records in view.
RUNS, FIRST_SEED = 20, 1000
#: The best peer's mean validation fit, with its order chosen on the validation part.
PEERS = {"two heaters": 80.7, "building": 68.5, "winding": 76.0, "cd player": 73.9}
_FINE = 4  # steps of the simulation in a sample; delays are whole numbers of them


def respond(u, gain, lags, delay):
    """Simulate with scipy, so that the truth owes nothing to sysid's simulator."""
    den = np.poly([-1 / lag for lag in lags]) * np.prod(lags)
    num, den, _ = signal.cont2discrete(([gain], den), 1 / _FINE)
    late = np.pad(np.repeat(u - u[0], _FINE), (round(delay * _FINE), 0))
    return signal.lfilter(num[0], den, late)[: _FINE * len(u) : _FINE]


def plant(seed, inputs=3, outputs=2, count=2000, correlation=0.5, noise=0.05, pole=0.0):
    """Return a record and its channels, as (gain, lags, delay). One channel is absent."""
    random = np.random.default_rng(seed)

    def levels():
        holds = random.integers(20, 120, count // 20)
        return np.repeat(random.standard_normal(len(holds)), holds)[:count]

    common = correlation**0.5 * levels()
    u = {f"u{j + 1}": 50 + common + (1 - correlation) ** 0.5 * levels() for j in range(inputs)}
    truth = {
        (f"y{i + 1}", name): (
            random.choice([-1, 1]) * random.uniform(0.5, 2),
            random.uniform(10, 60)
            * np.array([1, random.uniform(0.1, 0.5)][: random.integers(1, 3)]),
            random.integers(2 * _FINE, 20 * _FINE) / _FINE,
        )
        for i in range(outputs)
        for name in u
    }
    truth[list(truth)[random.integers(len(truth))]] = None
    y = {}
    for output in dict.fromkeys(output for output, _ in truth):
        clean = sum(respond(u[n], *truth[output, n]) for n in u if truth[output, n])
        errors = signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], random.standard_normal(count))
        y[output] = 20 + clean + noise * np.std(clean) * errors
    return sysid.Record(np.arange(count), y, u), truth


def step_test(seed, drift=0.0, bend=0.0, count=600):
    """Return a short record in which two inputs take turns to step three times, and its channels.

    The output has a `drift`, and a gain that falls by `bend` over its range, both as shares.
    """
    random = np.random.default_rng(seed)
    times = (np.arange(6) + random.uniform(0.1, 0.5, 6)) * count / 6
    t, u, truth = np.arange(count), {}, {}
    for name, own, gain in (("u1", times[::2], 1.0), ("u2", times[1::2], 0.4)):
        levels = np.append(0, random.permutation([100.0, 20.0, 60.0]))
        lags = random.uniform(0.05, 0.25) * count * np.array([1, random.uniform(0.1, 0.3)])
        u[name] = levels[own.searchsorted(t)]
        truth["y", name] = (gain * random.uniform(0.7, 1.4), lags, random.integers(2, 10))
    clean = sum(respond(u[name], *truth["y", name]) for name in u)
    size, walk = np.ptp(clean), random.standard_normal(count).cumsum()
    y = clean - bend * (clean - size / 2) ** 2 / (2 * size) + drift * size * walk / np.ptp(walk)
    return sysid.Record(t, {"y": y + 0.003 * size * random.standard_normal(count)}, u), truth


def unstable_loop(seed, load=0.0, noise=0.01, count=1500):
    """Return a record in which PI control of u holds a plant that a measured d upsets.

    Both channels have the same negative lag, and d's has a stable one too. `load` is the size of
    an unmeasured random walk at the input. It is simulated in fine steps, without sysid.
    """
    random = np.random.default_rng(seed)
    lag, late = random.uniform(25, 60), random.integers(_FINE, 4 * _FINE)
    truth = {
        ("y", "u"): (-random.uniform(0.5, 2), np.array([-lag]), late / _FINE),
        ("y", "d"): (random.uniform(0.5, 2), np.array([-lag, lag / 4]), random.integers(2, 12)),
    }
    target, d = (
        np.repeat(np.append(0, random.uniform(-1, 1, count)), hold)[:count] for hold in (190, 70)
    )
    gain, _, _ = truth["y", "u"]
    size, lags, delay = truth["y", "d"]
    upset = np.repeat(d, _FINE)
    upset = np.pad(upset, (delay * _FINE, 0))[: len(upset)]
    decay = np.exp(-1 / (_FINE * lags[1]))
    ends = signal.lfilter([0, 1 - decay], [1, -decay], upset)
    means = upset + (ends - upset) * (1 - decay) * _FINE * lags[1]  # over each fine step
    walk = load * random.standard_normal(count).cumsum() / count**0.5
    u, y, state, integral = np.zeros(count), noise * random.standard_normal(count), 0.0, 0.0
    growth, kp = np.exp(1 / (_FINE * lag)), -0.3 * lag / (gain * (late / _FINE + 1))
    for i in range(count):
        y[i] += state
        integral += (target[i] - y[i]) / lag
        u[i] = kp * (target[i] / 2 - y[i] + integral)
        for j in range(i * _FINE, (i + 1) * _FINE):
            drive = gain * (u[max(j - late, 0) // _FINE] * (j >= late) + walk[i]) + size * means[j]
            state = growth * state + (1 - growth) * drive
    inputs = {"u": 50 + u, "d": 10 + d}
    return sysid.Record(np.arange(count), {"y": 20 + y}, inputs, setpoint=20 + target), truth


def error(fit, gain, lags, delay):
    """The largest relative error from 0.1 to 2 times 1/(2θ), where θ is the effective delay."""
    s = 1j * np.geomspace(0.1, 2, 30) / (2 * (delay + sum(lags[1:]) + 1))
    true = gain * np.exp(-delay * s) / np.prod([lag * s + 1 for lag in lags], axis=0)
    return abs(fit.tf(s) * np.exp(-fit.delay * s) / true - 1).max()


def seeded(seeds, **options) -> None:
    worst, dropped, covered, times = [], [], [], []
    for seed in seeds:
        record, truth = plant(seed, **options)
        begun = time.process_time()
        matrix = sysid.fit(record)
        times.append(time.process_time() - begun)
        present = {pair: own for pair, own in truth.items() if own}
        worst.append(max(error(matrix[p], *x) if matrix[p] else 1.0 for p, x in present.items()))
        dropped.append(all(matrix[pair] is None for pair in truth.keys() - present.keys()))
        ends = [(matrix[p].interval().get("k"), x[0]) for p, x in present.items() if matrix[p]]
        covered += [own[0] <= gain <= own[1] for own, gain in ends if own]
    passed = (np.array(worst) < 0.15) & dropped
    print(
        f"{options or 'white noise'}: {passed.sum()} of {len(passed)} pass; the absent channel is "
        f"dropped in {sum(dropped)}; usual worst {np.median(worst):.1%}; 95 % intervals hold "
        f"{np.mean(covered):.1%} of {len(covered)} gains; median {np.median(times):.2f} s of CPU"
    )


def step_tests(seeds, **options) -> None:
    errors, is_good = [], []
    for seed in seeds:
        record, truth = step_test(seed, **options)
        matrix = sysid.fit(record)
        errors += [error(matrix[p], *own) if matrix[p] else 1.0 for p, own in truth.items()]
        is_good += [bool(matrix[p]) and matrix[p].quality == "good" for p in truth]
    is_right = np.array(errors) < 0.2
    print(
        f"step tests, {options or 'white noise'}: {is_right.sum()} of {len(errors)} channels "
        f"within 20 %, median {np.median(errors):.1%}; {sum(is_good)} good, of which "
        f"{(is_good & ~is_right).sum()} are not within 20 %"
    )


def unstable_loops(seeds, **options) -> None:
    errors, is_good, covered = [], [], []
    for seed in seeds:
        record, truth = unstable_loop(seed, **options)
        matrix = sysid.fit(record)
        for pair, own in truth.items():
            errors.append(error(matrix[pair], *own) if matrix[pair] else 1.0)
            is_good.append(bool(matrix[pair]) and matrix[pair].quality == "good")
            low, high = matrix.interval().get(f"y/{pair[1]}.k", (0, 0))
            covered.append(low <= own[0] <= high)
    is_right = np.array(errors) < 0.2
    print(
        f"unstable loops, {options or 'white noise'}: {is_right.sum()} of {len(errors)} channels "
        f"within 20 %, median {np.median(errors):.1%}; {sum(is_good)} good, of which "
        f"{(is_good & ~is_right).sum()} are not within 20 %; intervals hold {sum(covered)} gains"
    )


def measured_records():
    """Yield each name, with the part to fit and the part to validate on."""
    folder = reference_data() / "several"
    heaters = {"input": ["Heater 1", "Heater 2"], "output": ["Temperature 1", "Temperature 2"]}
    yield (
        "two heaters",
        *(sysid.read(folder / f"two_heaters_{x}.txt", **heaters) for x in ("random", "steps")),
    )
    for name, file, rows, inputs, outputs, dt in (
        ("building", "building.csv", 672, ["Ph", "Ta"], ["Ti"], None),
        ("winding", "winding.mat", 1666, [f"col{i}" for i in range(1, 6)], ["col6", "col7"], 0.1),
        ("cd player", "cd_player.mat", 1365, ["col1", "col2"], ["col3", "col4"], 1),
    ):
        record = sysid.read(folder / file, input=inputs, output=outputs, dt=dt)
        yield name, record.window(None, record.t[rows - 1]), record.window(record.t[rows], None)


def measured() -> None:
    for name, first, second in measured_records():
        matrix = sysid.fit(first)
        unaided, free = (
            np.mean(list(matrix.validate(second, initial=initial).fit_percent.values()))
            for initial in ("auto", "estimate")
        )
        print(
            f"{name}: {unaided:.1f} %, or {free:.1f} % with a free start, against {PEERS[name]} %; "
            f"quality {matrix.quality}"
        )


def growth() -> None:
    def cost(inputs, outputs):
        records = [plant(FIRST_SEED + seed, inputs, outputs)[0] for seed in range(3)]
        begun = time.process_time()
        list(map(sysid.fit, records))
        return time.process_time() - begun

    base = cost(2, 2)
    for size in ((2, 4), (2, 8), (4, 2), (8, 2)):
        print(f"{size[0]} inputs, {size[1]} outputs: {cost(*size) / base:.1f} times 2 by 2")


def _long_fit(inputs):
    """Return the CPU time, the peak memory in MB and the channels' errors. No input is idle."""
    import resource

    record, truth = plant(FIRST_SEED, inputs, count=20_000)
    output = next(y for y in ("y1", "y2") if all(truth[y, name] for name in record.names.input))
    y = {output: record.y[:, record.names.output.index(output)]}
    record = sysid.Record(record.t, y, dict(zip(record.names.input, record.u.T, strict=True)))
    begun = time.process_time()
    matrix = sysid.fit(record)
    seconds = time.process_time() - begun
    own = {pair: channel for pair, channel in truth.items() if pair[0] == output}
    errors = [error(matrix[pair], *x) if matrix[pair] else 1.0 for pair, x in own.items()]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, errors


def scale() -> None:
    """Each fit has a fresh process, so that the peak memory is its own."""
    for inputs in (2, 20):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, memory, errors = pool.submit(_long_fit, inputs).result()
        print(
            f"{inputs} inputs, 20,000 samples: {seconds:.1f} s of CPU, {memory:.0f} MB at the "
            f"peak; worst channel {max(errors):.1%}"
        )


def main(runs: int = RUNS) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    seeded(seeds)
    seeded(seeds[: runs // 4], pole=0.9)
    for options in ({}, {"drift": 0.1}, {"bend": 0.2}):
        step_tests(seeds[: runs // 2], **options)
    for options in ({}, {"load": 0.5}):
        unstable_loops(seeds[: runs // 4], **options)
    growth()
    scale()
    measured()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
