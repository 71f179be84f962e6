"""Time and memory, as ratios to what a user would otherwise write, in the same run."""

import ctypes
import os
import re
import subprocess
import sys
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import control
import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import sysid
from benchmarks import plants
from benchmarks.common import best_time, best_times

TRUTH = {"k": 2.0, "T1": 5.0, "T2": 1.5, "delay": 1.23, "offset": 10.0}
START = {
    name: value * factor
    for (name, value), factor in zip(TRUTH.items(), [1.2, 0.8] * 3, strict=False)
}


def double_lag(count, *, jitter=0.0, one_step=False):
    """A double lag with delay and offset, sampled at 0.1, with noise of 2 % of the gain."""
    random = np.random.default_rng(count)
    t = np.arange(count) * (40 / count if one_step else 0.1)
    t[1:] += jitter * t[1] * random.uniform(-1, 1, count - 1)
    u = (t >= 4.0).astype(float) if one_step else plants.random_binary(random, count, 30)
    k, slow, fast, delay, offset = TRUTH.values()
    y = offset + plants.respond([k], [slow * fast, slow + fast, 1], delay, t, u)
    return sysid.Record(t, y + 0.02 * k * random.standard_normal(count), u)


def ours(record, start=None):
    return sysid.fit(record, "double_inertial", start=start).interval()


def usual_script(record):
    def residual(p):
        k, slow, fast, delay, offset = p
        late = np.interp(record.t - delay, record.t, record.u)
        plant = control.tf(k, [slow * fast, slow + fast, 1])
        return offset + control.forced_response(plant, record.t, late).outputs - record.y

    found = optimize.least_squares(residual, list(START.values()))
    return np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / len(record)


def closed_form(record):
    def response(t, k, slow, fast, delay, offset):
        since = np.maximum(t - 4.0 - delay, 0)
        modes = slow * np.exp(-since / slow) - fast * np.exp(-since / fast)
        return offset + k * (1 - modes / (slow - fast))

    return optimize.curve_fit(response, record.t, record.y, list(START.values()))


def compare(title, peer, theirs, own):
    ratio = f"{theirs / own:.3g} times as fast as {peer} ({1e3 * theirs:.1f} ms)"
    print(f"{title}: {1e3 * own:.1f} ms, {ratio}")


def against_scripts():
    for count, rounds in ((1000, 15), (20_000, 2), (100_000, 1)):
        record = double_lag(count)
        calls = (partial(usual_script, record), partial(ours, record, START), partial(ours, record))
        theirs, *own = best_times(calls, rounds)
        for label, time in zip(("same start", "no start"), own, strict=True):
            compare(f"{count} samples, {label}", "the usual script", theirs, time)
    for count in (1000, 100_000):
        step = double_lag(count, one_step=True)
        lazy = partial(sysid.fit, step, "double_inertial", start=START)
        theirs, *own = best_times([partial(closed_form, step), lazy, partial(ours, step, START)], 5)
        for label, time in zip(("standard errors", "intervals too"), own, strict=True):
            compare(f"one step, {count} samples, same start, {label}", "curve_fit", theirs, time)


@contextmanager
def silenced():
    """pysib prints from C."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def against_pysib():
    import pysib

    def theirs(record, order):
        with silenced(), warnings.catch_warnings(action="ignore"):
            pysib.oe(record.u.copy(), record.y.copy(), order, order, 1)

    for order in (3, 4, 5, 6):
        times = []
        for seed in range(10):
            record, model, *_ = plants.high_order(seed, order=order)
            own = [
                best_time(partial(sysid.fit, record, model, delay=d), 2) for d in (False, "auto")
            ]
            times.append([best_time(partial(theirs, record, order), 1), *own])
        peer, *own = np.mean(times, axis=0)
        for label, time in zip(("no delay, like pysib", "delay searched too"), own, strict=True):
            compare(f"order {order}, 4000 samples, {label}", "pysib", peer, time)


def against_itself():
    even, uneven = best_times([partial(ours, double_lag(20_000, jitter=j)) for j in (0, 0.3)], 3)
    print(f"uneven stamps: {uneven / even:.2f} times the time for even ones")
    short, long = best_times([partial(ours, double_lag(count)) for count in (10**5, 10**6)], 2)
    print(f"a million samples: {long:.2f} s, {long / short:.1f} times the time for 100000")


def in_new_process(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True
    ).stdout


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def report_peak(count):
    record = double_lag(count)
    seconds = best_time(partial(ours, record), 1)
    print(f"{count} samples: {peak_megabytes():.0f} MB for the whole process, {seconds:.1f} s")


def memory():
    for count in (10**6, 10**7) if sys.platform == "linux" else ():
        code = f"from benchmarks.speed import report_peak; report_peak({count})"
        print(in_new_process("-c", code), end="")


def start_up():
    commands = [("-c", "import numpy"), ("-c", "import sysid"), ("-m", "sysid", "--help")]
    numpy, *times = best_times([partial(in_new_process, *words) for words in commands], 3)
    for arguments, time in zip(commands[1:], times, strict=True):
        ratio = time / numpy
        print(f"python {' '.join(arguments)}: {ratio:.2f} times the time of import numpy")


def main() -> None:
    with threadpool_limits(1):
        against_scripts()
        against_pysib()
        against_itself()
        memory()
        start_up()
