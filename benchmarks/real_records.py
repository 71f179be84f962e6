"""How near the default call comes to the true plant, and how far its verdict can be trusted."""

from functools import partial
from typing import NamedTuple

import numpy as np

import sysid
from benchmarks import families
from benchmarks.common import on_all_cores

#: The constants of the selection were chosen on seeds below 100.
SEEDS = range(1000, 1040)


class Run(NamedTuple):
    error: float
    quality: str
    is_silent: bool
    holds_gain: float  # NaN where the true gain is infinite


def gain_interval(fit):
    """The interval of `k`, or the linearised one of a rational model's DC gain."""
    if "k" in fit.params:
        return fit.interval()["k"]
    if not fit.params.get("a0"):
        return 0.0, 0.0
    gain = fit.params["b0"] / fit.params["a0"]
    slopes = np.array([1, -gain]) / fit.params["a0"]
    variance = slopes @ fit.covariance.loc[["b0", "a0"], ["b0", "a0"]].to_numpy() @ slopes
    return gain + 1.96 * variance**0.5 * np.array([-1, 1])


def run(family, seed: int) -> Run:
    record, truth = families.case(family, seed)
    fit = sysid.fit(record)
    low, high = gain_interval(fit)
    holds = float(low <= truth.gain <= high) if np.isfinite(truth.gain) else np.nan
    return Run(families.error(fit, truth), fit.quality, not fit.warnings, holds)


def named_gain_error(model: str, seed: int) -> float:
    record, truth = families.case(families.many_lags, seed)
    return abs(sysid.fit(record, model).params["k"] / truth.gain - 1)


def main() -> None:
    for model in ("fopdt", "sopdt"):
        missed = np.array(on_all_cores(partial(named_gain_error, model), range(1000, 1200)))
        print(f"many lags, {model}: gain within 10 % in {np.sum(missed <= 0.1)} of {len(missed)}")
    everything = []
    print(f"{'family':22} median   90 %  good  silent  gain held")
    for family in families.FAMILIES:
        runs = on_all_cores(partial(run, family), SEEDS)
        errors, qualities, silent, held = map(np.array, zip(*runs, strict=True))
        median, high = np.percentile(errors, [50, 90])
        shares = (np.mean(qualities == "good"), silent.mean(), held.mean())
        print(f"{family.__name__:22}{median:7.1%}{high:7.1%}", *(f"{x:6.0%}" for x in shares))
        everything += runs
    good = [r.error <= 0.2 for r in everything if r.quality == "good"]
    close = [r.quality == "poor" for r in everything if r.error <= 0.1]
    print(f"Of {len(good)} graded good, {np.mean(good):.1%} are within 20 %.")
    print(f"Of {len(close)} within 10 %, {np.mean(close):.1%} are graded poor.")
