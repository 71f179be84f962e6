"""Whether default settings are safe on the true plant, and what the optimal rule gains.

The loops are judged by code that shares nothing with sysid: difference equations from scipy.
"""

import itertools
import time

import control
import numpy as np
from scipy import signal

import sysid
from benchmarks import families
from benchmarks.common import on_all_cores
from benchmarks.families import Truth
from benchmarks.plants import log_uniform

SEEDS = range(100, 120)  # the constants were chosen on seeds below these
SAFE = 2.2
CLASSICAL = ("simc", "lambda", "amigo")


def once_a_sample(kp: float, ti: float, truth: Truth) -> tuple[float, float]:
    """Return the peak sensitivity and the load IAE of a PI controller at the record's rate.

    It sums the error by rectangles, as many controllers do.
    """
    num, den = families.sampled(truth)
    opened = np.convolve(den, [1, -1])
    closed = np.polynomial.polynomial.polyadd(opened, np.convolve(num, [kp + kp / ti, -kp]))
    if abs(np.roots(closed)).max() >= 1:
        return np.inf, np.inf
    _, sensitivity = signal.freqz(opened, closed, np.geomspace(1e-4, np.pi, 4000))
    load = signal.lfilter(num, closed, signal.unit_impulse(50_000))
    return abs(sensitivity).max(), max(abs(load).sum(), abs(ti / kp))


def default_loop(task) -> tuple[float, float]:
    """Return the default PI's peak on the true plant, and its IAE over that of the ideal PI."""
    record, truth = families.case(*task)
    try:
        found = sysid.tune(sysid.fit(record))
    except sysid.SysidError:
        return np.inf, np.inf
    ideal = sysid.tune(control.tf(truth.num, truth.den), delay=truth.delay, dt=1)
    peak, iae = once_a_sample(found.kp, found.ti, truth)
    return peak, iae / once_a_sample(ideal.kp, ideal.ti, truth)[1]


def report_defaults(seeds=SEEDS) -> None:
    stable = [f for f in families.FAMILIES if f is not families.closed_loop_unstable]
    results = np.array(on_all_cores(default_loop, list(itertools.product(stable, seeds))))
    groups = zip(stable, results.reshape(len(stable), -1, 2), strict=True)
    print(f"{'default PI':<20}{f'Ms <= {SAFE}':>12}{'worst Ms':>10}{'median IAE ratio':>18}")
    for name, rows in [*((family.__name__, rows) for family, rows in groups), ("all", results)]:
        peaks, ratios = rows.T
        count = f"{(peaks <= SAFE).sum()}/{len(peaks)}"
        print(f"{name:<20}{count:>12}{peaks.max():>10.2f}{np.median(ratios):>18.2f}")


def lag_dominant(random):
    return families.lags(1, [1, *log_uniform(random, 0.01, 0.5) * np.ones(random.integers(2))], 0.1)


def delay_dominant(random):
    return families.lags(1, random.uniform(0.05, 0.6, random.integers(1, 3)), 1)


def high_order(random):
    times = random.uniform(0.3, 1) ** np.arange(random.integers(3, 9))
    return families.lags(1, times, 0.2 * random.integers(2))


def integrating(random):
    return families.lags(1, random.uniform(0.1, 3, random.integers(3)), 0.5, integrates=True)


def inverse_response(random):
    zero = [-log_uniform(random, 0.1, 3), 1]
    return families.lags(1, random.uniform(0.2, 1, random.integers(2, 4)), 0.1, zero)


def resonant(random):
    plant = families.lags(1, random.uniform(0.1, 3, random.integers(2)), 0.3)
    return plant._replace(den=np.convolve(plant.den, [1, 2 * log_uniform(random, 0.03, 0.6), 1]))


PLANTS = (lag_dominant, delay_dominant, high_order, integrating, inverse_response, resonant)


def simulated_iae(tuning, plant, delay: float) -> float:
    """Return the load IAE by python-control, with a Padé approximant in the feedback path."""
    wait = control.ss(control.tf(*control.pade(delay, 8))) if delay else 1
    loop = control.feedback(control.ss(plant), control.ss(tuning.tf) * wait)
    end = 12 / abs(loop.poles().real.max())
    t = np.append(0, np.geomspace(1e-5 * end, end, 20_000))
    poles, vectors = np.linalg.eig(loop.A)
    residues = (loop.C @ vectors)[0] * np.linalg.solve(vectors, loop.B)[:, 0] / poles
    return float(np.trapezoid(abs((np.exp(np.outer(t, poles)) @ residues).real), t))


def optimal_against_rules(task) -> list[tuple[float, float]]:
    """Return, for each stable classical design, optimal's IAE over its own, and optimal's time."""
    family, seed, kind = task
    random = np.random.default_rng([seed, PLANTS.index(family)])
    truth = family(random)
    plant, delay = control.tf(truth.num, truth.den), truth.delay * log_uniform(random, 0.3, 3)
    rows = []
    for rule in CLASSICAL:
        rival = sysid.tune(plant, delay=delay, rule=rule, kind=kind)
        if rival.ms == np.inf:
            rows.append((np.nan, np.nan))
            continue
        begun = time.process_time()
        best = sysid.tune(plant, delay=delay, rule="optimal", kind=kind, ms=rival.ms)
        spent = time.process_time() - begun
        ratio = simulated_iae(best, plant, delay) / simulated_iae(rival, plant, delay)
        rows.append((ratio if best.ms <= rival.ms * (1 + 1e-4) else np.inf, spent))
    return rows


def report_optimal(seeds=SEEDS) -> None:
    print("optimal IAE over     designs  median   worst  median s  most s")
    for kind in ("pi", "pid"):
        tasks = list(itertools.product(PLANTS, seeds, [kind]))
        results = np.array(on_all_cores(optimal_against_rules, tasks))
        for rule, rows in zip(CLASSICAL, results.swapaxes(0, 1), strict=True):
            ratios, times = rows[~np.isnan(rows[:, 0])].T
            print(
                f"{f'{rule} {kind.upper()}':<20}{len(ratios):>8}{np.median(ratios):>8.3f}"
                f"{ratios.max():>8.3f}{np.median(times):>10.2f}{times.max():>8.2f}"
            )


def main() -> None:
    report_optimal()
    print()
    report_defaults()
