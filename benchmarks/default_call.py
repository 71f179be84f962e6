"""The time of sysid.fit(record), over that of the usual script's one local fit of 1,000 samples."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import sysid
from benchmarks import factors, families, measured, plants, speed
from benchmarks.common import best_time


def ratios(records) -> np.ndarray:
    """Time the script beside each record, so that a slow spell of the machine falls on both."""
    script = partial(speed.usual_script, speed.double_lag(1000))
    return np.array([best_time(partial(sysid.fit, r), 2) / best_time(script, 1) for r in records])


def against_the_script():
    print(f"1000 clean samples: {np.median(ratios([speed.double_lag(1000)] * 5)):.2f}")
    draws = [factors.draw(seed) for seed in range(1000, 1200)]
    usual = [draw for draw in draws if factors.is_usual(draw.levels)]
    for title, own in (("usual", usual[:40]), ("all", draws[:40])):
        median, high = np.percentile(ratios([draw.record for draw in own]), [50, 90])
        print(f"mixed records, {title} levels: median {median:.2f}, 90th percentile {high:.1f}")
    found = ratios(measured.records().values())
    print(f"measured files: median {np.median(found):.2f}, at most {found.max():.1f}")


def drifting(count):
    random = np.random.default_rng(0)
    u, (white, walk) = plants.random_binary(random, count, 200), random.normal(size=(2, count))
    y = families.respond(families.lags(2, [40, 10], 7.3), u) + 0.02 * white + 0.01 * walk.cumsum()
    return sysid.Record(np.arange(count), y, u)


def repeated(count):
    first, random = speed.double_lag(1000), np.random.default_rng(0)
    noises = 0.02 * random.standard_normal((count, len(first)))
    return [sysid.Record(first.t, first.y + i + noise, first.u) for i, noise in enumerate(noises)]


def growth():
    for make, sizes in (("drifting", (10**5, 10**6)), ("repeated", (10, 100))):
        for size in sizes:
            code = f"from benchmarks.default_call import *; report_peak({make}, {size})"
            print(speed.in_new_process("-c", code), end="")


def report_peak(make, size):
    with threadpool_limits(1):
        sysid.fit(speed.double_lag(1000))
        seconds = best_time(partial(sysid.fit, make(size)), 2)
    print(f"{make.__name__} {size}: {seconds:.2f} s, {speed.peak_megabytes():.0f} MB in all")


def main() -> None:
    with threadpool_limits(1):
        for part in (growth, against_the_script):
            part()
