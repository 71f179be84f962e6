"""How often an unaided fit finds the best minimum."""

from functools import partial

import numpy as np
from scipy import signal

import sysid
from benchmarks import plants
from benchmarks.common import on_all_cores

CLOSE = 1.005


def cost(fit) -> float:
    return float(fit.residuals @ fit.residuals)


def low_order_ratio(seed: int) -> float:
    """The unaided cost over that of a fit started at the truth."""
    record, model, truth, _ = plants.low_order(seed)
    options = {"delay": True, "offset": True}
    aided = sysid.fit(record, model, start=truth, initial="rest", **options)
    return cost(sysid.fit(record, model, **options)) / cost(aided)


def true_system_ratio(make, seed: int) -> float:
    """The unaided cost, with default options, over that of the true system."""
    record, model, _, clean = make(seed)
    return cost(sysid.fit(record, model)) / np.sum((record.y - clean) ** 2)


def resonant(seed: int, order: int, zeros: int) -> tuple[sysid.Record, dict[str, float]]:
    """A structure's modes over 1.5 decades, with ξ from 0.005 to 0.05, and its true parameters."""
    random = np.random.default_rng([seed, order, zeros])

    def pairs(rates):
        damping = np.exp(random.uniform(np.log(0.005), np.log(0.05), len(rates)))
        upper = rates * (-damping + 1j * np.sqrt(1 - damping**2))
        return np.append(upper, upper.conj())

    places = (np.arange(order // 2) + random.uniform(0.1, 0.9, order // 2)) / (order // 2)
    rates = 0.15 * 30**places
    # Antiresonances lie between the modes, from the lowest up.
    between = rates[:-1] * (rates[1:] / rates[:-1]) ** random.uniform(0.2, 0.8, len(rates) - 1)
    roots = np.append(pairs(between[: zeros // 2]), -random.uniform(0.5, 5, zeros % 2))
    num, den = np.poly(roots).real, np.poly(pairs(rates)).real
    num *= den[-1] / num[-1]
    t, u = 0.25 * np.arange(4000), random.choice([-1.0, 1.0], 4000)
    u[:20] = 0
    clean = signal.lsim((num, den), u, t, interp=False)[1]
    record = sysid.Record(t, clean + 0.05 * clean.std() * random.normal(size=len(t)), u)
    truth = {f"b{k}": b for k, b in enumerate(num[::-1])}
    return record, truth | {f"a{k}": a for k, a in enumerate(den[:0:-1])}


def resonant_ratio(order: int, zeros: int, seed: int) -> float:
    """The unaided cost, with default options, over that of a descent from the truth."""
    record, truth = resonant(100 + seed, order, zeros)  # the search was developed on lower seeds
    model = f"rational({order}, {zeros})"
    aided = sysid.fit(record, model, start=truth, delay=False, initial="rest", disturbance=False)
    return cost(sysid.fit(record, model)) / cost(aided)


def main() -> None:
    delayed = partial(plants.high_order, delayed=True)
    for title, ratio, runs in (
        ("first and second order, with delay", low_order_ratio, 1200),
        ("orders 3 to 6", partial(true_system_ratio, plants.high_order), 200),
        ("orders 3 to 6, with delay", partial(true_system_ratio, delayed), 200),
        ("order 8, with delay", partial(true_system_ratio, partial(delayed, order=8)), 40),
        *(
            (f"{order} resonant poles, {zeros} zeros", partial(resonant_ratio, order, zeros), 20)
            for order, zeros in ((12, 11), (16, 15), (12, 6), (16, 10))
        ),
        ("not at rest", partial(true_system_ratio, plants.restless), 300),
        ("many minima in the delay", partial(true_system_ratio, plants.many_minima), 50),
    ):
        reached = np.array(on_all_cores(ratio, range(runs))) <= CLOSE
        print(f"{title}: {reached.sum()} of {runs} within 0.5 % ({reached.mean():.1%})")
