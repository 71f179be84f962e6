"""How often actuator="auto" names the true element, and finds none on a linear plant."""

from functools import partial

import numpy as np

import sysid
from benchmarks import families
from benchmarks.common import on_all_cores

KINDS = ("dead_band", "saturation", "backlash", "curve")
SEEDS = range(1000, 1025)


def through(kind, u, random):
    """What a random element of this kind passes, written without sysid."""
    if kind == "dead_band":
        return u - u.clip(-random.uniform(0.1, 0.3), random.uniform(0.1, 0.3))
    if kind == "saturation":
        return u.clip(-random.uniform(0.5, 0.75), random.uniform(0.5, 0.75))
    if kind == "curve":
        bend = random.choice([-1, 1]) * random.uniform(0.2, 0.35)
        return u + bend * (u - u.min()) * (u - u.max())
    if kind == "backlash":
        half, passed = random.uniform(0.05, 0.2), np.zeros(len(u) + 1)
        for i, value in enumerate(u):
            passed[i + 1] = np.clip(passed[i], value - half, value + half)
        return passed[1:]
    return u


def twelve_moves(kind, seed, drift=0.0):
    """Twelve levels across the range, in random order, with noise of 1 % of the gain."""
    random = np.random.default_rng(seed)
    truth = families.quiet(random).truth
    levels = random.permutation(np.linspace(-1, 1, 12) + random.uniform(-0.05, 0.05, 12))
    u = np.repeat(np.append(0, levels), 150)
    passed = through(kind, u, random)
    noise = 0.01 * random.standard_normal(len(u))
    noise += drift * random.standard_normal(len(u)).cumsum() / len(u) ** 0.5
    y = 20 + families.respond(truth, passed - passed[0]) + truth.gain * noise
    return families.Case(sysid.Record(np.arange(len(u)), y, u), truth)


def run(make, seed):
    record, truth = make(seed)
    fit = sysid.fit(record, actuator="auto")
    return fit.actuator and fit.actuator.kind, families.error(fit, truth)


def main() -> None:
    for kind in KINDS:
        runs = on_all_cores(partial(run, partial(twelve_moves, kind)), SEEDS)
        right = sum(found == kind and error < 0.05 for found, error in runs)
        print(f"{kind}: named, with G(s) within 5 %, in {right} of {len(runs)}")
    for title, make in (
        ("quiet", partial(twelve_moves, None)),
        ("with drift", partial(twelve_moves, None, drift=0.4)),
        ("under feedback", partial(families.case, families.closed_loop)),
    ):
        runs = on_all_cores(partial(run, make), SEEDS)
        print(
            f"linear, {title}: no element in {sum(not found for found, _ in runs)} of {len(runs)}"
        )
