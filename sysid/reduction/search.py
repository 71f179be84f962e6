"""The global search: grow the model a pole or a pair at a time, beside balanced reductions.

The error has a local minimum for every choice of modes to keep. So the best few models of each
order are tried with one more lag and with one more oscillation, and the most promising of these
descend. The DC-matched balanced reduction always descends too, so the result cannot be worse.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from sysid.arrays import Array
from sysid.lti.plant import Plant
from sysid.reduction.balancing import Balancing
from sysid.reduction.criteria import Criterion
from sysid.reduction.family import Target, TargetFamily
from sysid.reduction.problem import PoleMismatch, Scored, best_numerator
from sysid.reduction.source import Transient
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import minimize
from sysid.solvers.problem import TRIAL_FAILURES

#: Enough to rank the minima. The user's solver finishes the best.
ROUGH_SOLVER = LevenbergMarquardt(tolerance=1e-6, max_iterations=40, scaling="current")

_PARENTS = 2  # models of each order that are grown
_CHILDREN = 2  # descents for each parent and kind of factor
_SPARE_MODES = 16  # dominant poles on offer, beyond the order
_SKIPPED = (0.03, 0.1, 0.25, 0.45, 0.65, 0.85)  # shares of the energy that a delay may skip


def search(source: Transient, criterion: Criterion, target: Target) -> list[Scored]:
    """Return the best local minima that were found, best first."""
    balancing = Balancing(source)
    factors_by_degree = _factors(source, balancing.truncated(target.order + _SPARE_MODES))
    delays = [0.0]
    if target.delayed:
        delays = [source.delay + extra for extra in (0.0, *map(source.time_to_spend, _SKIPPED))]
    parents = {0: [Plant(np.ones(1), np.ones(1), delay) for delay in dict.fromkeys(delays)]}
    for order in range(1, target.order + 1):
        stage = _lowered(target, order)
        starts = [
            best_numerator(criterion, stage, np.poly(poles).real, delays[0])
            for poles in (balancing.perturbed(order), balancing.truncated(order))
            if len(poles) == order
        ]
        for degree, factors in factors_by_degree.items():
            for parent in parents.get(order - degree, []):
                starts += _children(criterion, stage, parent, factors)
        minima = distinct(_descents(criterion, stage, starts))
        parents[order] = [plant for _, plant in minima[:_PARENTS]]
    return minima


def distinct(candidates: Iterable[Scored]) -> list[Scored]:
    """Rank stable candidates, and drop those that reached the same minimum as a better one."""
    kept: list[Scored] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.cost):
        if (kept[-1].cost * (1 + 1e-4) if kept else -1) < candidate.cost < np.inf:
            kept.append(candidate)
    return kept


def _factors(source: Transient, dominant: Array) -> dict[int, list[Array]]:
    """Return the lags and the oscillations to try, each from slow to fast."""
    slowest, fastest = source.rates
    rates = np.geomspace(slowest / 3, 3 * fastest, 12)
    pairs = [*dominant[dominant.imag > 0], *(rates * np.exp(0.7j * np.pi))]
    return {
        1: [np.array([1 / rate, 1]) for rate in (*rates, 100 * fastest)],
        2: [np.array([1, -2 * p.real, abs(p) ** 2]) / abs(p) ** 2 for p in sorted(pairs, key=abs)],
    }


def _lowered(target: Target, order: int) -> Target:
    """Return a target of lower order, which a pole and a zero at a time turn into `target`."""
    if order == target.order:
        return target
    # Without a zero, the only model with no DC gain is 0.
    zeros = max(target.powers[0] - (target.order - order), int(target.gain == 0))
    return target._replace(order=order, powers=tuple(range(zeros, -1, -1)), real=False)


def _children(
    criterion: Criterion, target: Target, parent: Plant, factors: list[Array]
) -> list[Scored]:
    """Try each factor on `parent`, and return those that fit better than their neighbours."""
    # A factor lags by its coefficient of s, which a delay that is already fitted can give up.
    shortens_delay = len(parent.den) > 1 and target.powers[0] == 0
    tried = [
        best_numerator(
            criterion,
            target,
            np.convolve(parent.den, factor),
            max(parent.delay - factor[-2], 0.0) if shortens_delay else parent.delay,
        )
        for factor in factors
    ]
    costs = np.array([np.inf, *(cost for cost, _ in tried), np.inf])
    dips = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
    return distinct(tried[index] for index in dips)[:_CHILDREN]


def _descents(criterion: Criterion, target: Target, starts: list[Scored]) -> Iterator[Scored]:
    for _, plant in distinct(starts):
        try:
            family = TargetFamily(target, plant)
            problem, x = PoleMismatch(criterion, family), family.start[family.linear :]
            if problem.cost(x) < np.inf:
                yield problem.best(
                    minimize(problem, x, ROUGH_SOLVER, family.region(family.linear)).x
                )
        except TRIAL_FAILURES:
            continue
