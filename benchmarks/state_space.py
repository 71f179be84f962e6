"""State-space models: seeded plants, measured records, time beside the peers, and growth."""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import control
import numpy as np
from scipy import linalg, signal

import sysid
from benchmarks.common import on_all_cores
from benchmarks.several import PEERS, measured_records
from sysid.identification.problem.request import Request
from sysid.identification.several.matching import parts_of
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.search import Survey

# The search was shaped on seeds below 20, and with the measured records in view.
FIRST_SEED = 1000


def plant(seed, states=8, inputs=3, outputs=3):
    """Return a plant of lags and resonances, whose weakest state still shows in 10 % of noise."""
    random = np.random.default_rng(seed)
    while True:
        blocks = []
        while (left := states - sum(map(len, blocks))) > 0:
            rate, damping = np.exp(random.uniform(np.log([0.03, 0.05]), np.log([1.5, 0.8])))
            swing = rate * np.sqrt(1 - damping**2)
            pair = [[-damping * rate, swing], [-swing, -damping * rate]]
            blocks.append(np.array(pair if left > 1 and random.random() < 0.6 else [[-rate]]))
        a = linalg.block_diag(*blocks)
        b = np.sqrt(-a.diagonal())[:, None] * random.standard_normal((states, inputs))
        c = random.standard_normal((outputs, states))
        reach, sight = (
            linalg.solve_continuous_lyapunov(m, -x @ x.T) for m, x in ((a, b), (a.T, c.T))
        )
        hankel = np.sqrt(abs(np.linalg.eigvals(reach @ sight)))
        if hankel.min() > 0.02 * hankel.max():
            return control.ss(a, b, c, 0)


def unstable(truth, growth=0.03):
    """Move a plant's poles to the right, until the first grows at this rate."""
    shift = growth - truth.poles().real.max()
    return control.ss(truth.A + shift * np.eye(truth.nstates), truth.B, truth.C, 0)


def record_of(truth, seed, count=3000, noise=0.1, pole=0.8, hold=1, delays=0):
    """Drive it with random levels, from a state that is not rest. The noise is AR(1)."""
    random = np.random.default_rng([seed, 1])
    u = random.standard_normal((count + 400, truth.ninputs))[np.arange(count + 400) // hold]
    late = np.column_stack(
        [np.roll(x, k) for x, k in zip(u.T, np.resize(delays, len(u.T)), strict=True)]
    )
    sampled = truth.sample(1.0)
    y = signal.dlsim((sampled.A, sampled.B, sampled.C, sampled.D, 1), late)[1]
    errors = signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], random.standard_normal(y.T.shape)).T
    y = y + noise * y.std(axis=0) * errors
    return sysid.Record(np.arange(count), _named("y", y[400:]), _named("u", u[400:]))


def loop_record(truth, seed, count=3000, dither=False):
    """Hold a plant by an LQG controller, under noise on its states and its outputs."""
    random, (a, b, c) = (
        np.random.default_rng([seed, 2]),
        (getattr(truth.sample(1.0), x) for x in "ABC"),
    )
    order, inputs, outputs = len(a), b.shape[1], len(c)
    feedback = control.dlqr(a, b, c.T @ c, np.eye(inputs))[0]
    spread = linalg.solve_discrete_are(a.T, c.T, b @ b.T, np.eye(outputs))
    gain = spread @ c.T @ np.linalg.inv(c @ spread @ c.T + np.eye(outputs))
    moves = random.standard_normal((count, inputs))[np.arange(count) // (1 if dither else 40)]
    loads, noise = (0.1 * random.standard_normal((count, size)) for size in (inputs, outputs))
    x, guess, u, y = np.zeros(order), np.zeros(order), np.zeros((count, inputs)), 0.3 * noise
    for k in range(count):
        y[k] += c @ x
        guess = guess + gain @ (y[k] - c @ guess)
        u[k] = moves[k] - feedback @ guess
        x, guess = a @ x + b @ (u[k] + loads[k]), a @ guess + b @ u[k]
    return sysid.Record(np.arange(count), _named("y", y), _named("u", u))


def _named(letter, columns):
    return {f"{letter}{i + 1}": column for i, column in enumerate(columns.T)}


def error(fit, truth, delays=0):
    """The largest error of the frequency response, over the largest gain, up to 2 rad a sample."""
    omega = np.geomspace(0.01, 2, 200)
    true = truth(1j * omega, squeeze=False) * np.exp(
        -1j * np.outer(np.resize(delays, truth.ninputs), omega)
    )
    wrong = fit.frequency_response(omega).frdata - true
    return np.linalg.norm(wrong, 2, (0, 1)).max() / np.linalg.norm(true, 2, (0, 1)).max()


def _judged(job):
    seed, options = job
    is_loop = options == "loop"
    truth = plant(seed, 4, 2, 2) if is_loop else plant(seed)
    record = loop_record(truth, seed, 1500) if is_loop else record_of(truth, seed, **options)
    fit = sysid.fit(record, "state_space")
    ends = np.array([own.interval()["k"] for own in fit.channels.values()])
    gains = truth.dcgain().ravel()
    return (
        fit.to_control(pade=0).nstates == truth.nstates,
        error(fit, truth, 0 if is_loop else options.get("delays", 0)),
        np.mean((ends[:, 0] < gains) & (gains < ends[:, 1])),
        fit.quality == "good",
    )


def seeded(count, options) -> None:
    found = on_all_cores(_judged, [(FIRST_SEED + seed, options) for seed in range(count)])
    is_right, errors, covered, is_good = np.array(found).T
    print(
        f"{options or 'white inputs'}: of {count}, {is_right.sum():.0f} have the right order and "
        f"{(is_right * (errors < 0.05)).sum():.0f} are also within 5 %; median error "
        f"{np.median(errors):.1%}; the intervals hold {covered.mean():.1%} of the gains; "
        f"{is_good.sum():.0f} are good, and {(is_good * (errors > 0.2)).sum():.0f} of them 20 % off"
    )


def measured() -> None:
    for name, first, second in measured_records():
        for model in ("state_space", "auto"):
            fit = sysid.fit(first, model)
            unaided, free = (
                np.mean(list(fit.validate(second, initial=initial).fit_percent.values()))
                for initial in ("auto", "estimate")
            )
            structures = {own.model for own in fit.channels.values()}
            print(
                f"{name}, {model}: {unaided:.1f} %, or {free:.1f} % with a free start, against "
                f"{PEERS[name]} %; {', '.join(sorted(structures))}; quality {fit.quality}"
            )


def _cpu_time(function, *arguments):
    begun = time.process_time()
    function(*arguments)
    return time.process_time() - begun


def _subspace_starts(record):
    survey = Survey.of(Dataset.of([record], [parts_of(record)]), Request())
    return [subspace.modes(8) for subspace in survey.subspaces]


def speed() -> None:
    """SYSID_PEER_PYTHON names an interpreter that has the peers, if this one has not."""
    script, times = Path(__file__).with_name("state_space_peers.py"), []
    for seed in range(FIRST_SEED, FIRST_SEED + 3):
        record = record_of(plant(seed), seed)
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "record.npz"), y=record.y, u=record.u)
            command = [os.environ.get("SYSID_PEER_PYTHON", sys.executable), script, path, "8"]
            own = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        own["given order, s of CPU"] = _cpu_time(sysid.fit, record, "state_space(8)")
        left = sysid.fit(record, "state_space(8)").residuals / record.y.std(axis=0)
        own["given order, errors over outputs"] = left.std()
        own["chosen order, s of CPU"] = _cpu_time(sysid.fit, record, "state_space")
        own["subspace starts, s of CPU"] = _cpu_time(_subspace_starts, record)
        times.append(own)
    for name in times[0]:
        print(f"{name}: {np.mean([own[name] for own in times]):.3g}")


def _long_fit(count):
    import resource

    truth = plant(FIRST_SEED, 8, 5, 5)
    record = record_of(truth, FIRST_SEED, count)
    seconds = _cpu_time(sysid.fit, record, "state_space(8)")
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def growth() -> None:
    for count in (10_000, 100_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(_long_fit, count).result()
        print(f"5 by 5, {count} samples: {seconds:.1f} s of CPU, {peak:.0f} MB")


def main() -> None:
    seeded(40, {})
    seeded(20, {"hold": 5, "delays": [0, 7, 30]})
    seeded(20, "loop")
    speed()
    growth()
    measured()


if __name__ == "__main__":
    main()
