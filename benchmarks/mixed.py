"""The default call on records that mix plant, test, start, disturbance and logger at random."""

from functools import partial
from typing import NamedTuple

import numpy as np

import sysid
from benchmarks import factors
from benchmarks.common import on_all_cores
from benchmarks.families import Truth
from benchmarks.reference import least_error

#: The constants of the selection were chosen on seeds below 400, and on no level that is aside.
SEEDS, ASIDE_SEEDS = range(1000, 1500), range(2000, 2030)
IDENTIFIABLE, NEAR, SAFE = 0.1, 0.2, 2.2


class Outcome(NamedTuple):
    error: float
    least_error: float  # that the record allows
    quality: str
    peak: float  # the default PI's peak sensitivity on the true plant; NaN for a poor fit
    is_usual: bool


def outcome(seed: int, **levels: str) -> Outcome:
    draw = factors.draw(seed, **levels)
    fit = sysid.fit(draw.record)
    plant = Truth(fit.tf.num[0][0], fit.tf.den[0][0], fit.delay, 0)
    return Outcome(
        factors.error(plant, draw.truth, draw.pace),
        least_error(draw),
        fit.quality,
        np.nan if fit.quality == "poor" else default_peak(fit, draw.truth),
        factors.is_usual(draw.levels),
    )


def default_peak(fit, truth: Truth) -> float:
    """The peak sensitivity of the default PI, run once a sample. It is NaN if tune refuses."""
    try:
        found = sysid.tune(fit)
    except sysid.SysidError:
        return np.nan
    omega = np.geomspace(1e-9, np.pi, 40_000)
    held = found.kp * (1 + 1 / (1j * omega * found.ti)) * np.exp(-0.5j * omega)
    difference = 1 + held * factors.response(truth, omega)
    # By the argument principle, 1 + L turns this far if the loop is stable.
    integrators = np.isfinite(found.ti) + int(not truth.den[-1])
    wanted = np.pi * ((np.roots(truth.den).real > 0).sum() + integrators / 2)
    turned = np.diff(np.unwrap(np.angle(difference))).sum()
    return 1 / abs(difference).min() if abs(turned - wanted) < np.pi / 2 else np.inf


def summary(outcomes: list[Outcome]) -> dict[str, float]:
    errors, least, qualities, peaks, _ = map(np.array, zip(*outcomes, strict=True))
    shown, good, tuned = least < IDENTIFIABLE, qualities == "good", ~np.isnan(peaks)
    return {
        "identifiable": shown.mean(),
        "near": np.mean(errors[shown] < NEAR),
        "90th percentile": np.percentile(errors[shown], 90),
        "the reference's": np.percentile(least[shown], 90),
        "good": good.mean(),
        "good and near": np.mean(errors[good] < NEAR),
        "tuned": tuned.mean(),
        "fragile": np.mean(peaks[tuned] > SAFE),
    }


def report(title: str, outcomes: list[Outcome]) -> None:
    figures = ", ".join(f"{name} {share:.1%}" for name, share in summary(outcomes).items())
    print(f"{title} ({len(outcomes)}): {figures}", flush=True)


def main() -> None:
    outcomes = on_all_cores(outcome, SEEDS)
    report("all levels", outcomes)
    report("only the usual ones", [own for own in outcomes if own.is_usual])
    for name, factor in factors.FACTORS.items():
        aside = partial(outcome, **{name: factor.aside})
        report(f"{name} {factor.aside}", on_all_cores(aside, ASIDE_SEEDS))
