"""Starts for a shape: by vector fitting, or by taking roots out of a larger fit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.identification.frequency.factors import Allowed, Degrees, TrialPlant
from sysid.identification.frequency.points import Points
from sysid.identification.search.vector_fitting import vector_fit
from sysid.solvers.problem import TRIAL_FAILURES

_ROUNDS = 5  # the descent that follows does more for the same time


def regressed(
    points: Points,
    shape: Degrees,
    limits: Allowed,
    delay: float,
    poles: Sequence[complex] | None = None,
    rounds: int = _ROUNDS,
) -> Iterator[TrialPlant]:
    """Yield the vector fit at this delay, from these poles if any, unless it breaks down."""
    delay = min(max(delay, limits.shortest), limits.longest) if shape.has_delay else 0.0
    s = points.s
    turned = np.where(points.has_phase, np.exp(delay * s), 1)
    response = points.completed * turned * s**shape.integrators
    with suppress(*TRIAL_FAILURES):
        plant = vector_fit(
            s.imag,
            response,
            shape.poles if poles is None else poles,
            shape.zeros,
            weights=points.precision / abs(response),
            stable=not limits.may_be_unstable,
            rounds=rounds,
        )
        yield TrialPlant(
            points, shape, plant.num / plant.den[0], np.array(plant.poles, complex), delay
        )


def pruned(parent: TrialPlant, shape: Degrees, limits: Allowed) -> Iterator[TrialPlant]:
    """Yield the parent without the roots that it misses least, once gain and delay make up."""
    points, s = parent.points, parent.points.s
    poles, by_poles = _fewer(parent.poles, parent.shape.poles - shape.poles, s)
    zeros, by_zeros = _fewer(parent.zeros, len(parent.zeros) - shape.zeros, s)
    if not (poles and zeros):
        return
    changes = (by_zeros[None] - by_poles[:, None]).reshape(-1, len(s)) + parent.delay * s
    errors = changes.view(float) * points.weights + parent.errors.view(float)
    by_gain, by_delay = (x.view(float) * points.weights for x in (np.ones_like(s), -s))
    gains = -errors @ by_gain / (by_gain @ by_gain)
    delays = -errors @ by_delay / (by_delay @ by_delay or 1.0)
    delays = delays.clip(limits.shortest, limits.longest) * shape.has_delay
    errors += np.outer(gains, by_gain) + np.outer(delays, by_delay)
    best = int(np.nan_to_num((errors**2).sum(axis=1), nan=np.inf).argmin())
    num = np.atleast_1d(np.poly(zeros[best % len(zeros)]).real)
    yield _with_gain(TrialPlant(points, shape, num, poles[best // len(zeros)], float(delays[best])))


def integrating(parent: TrialPlant) -> Iterator[TrialPlant]:
    """Yield the parent with its slowest pole at the origin, if that lies below the band."""
    poles, shape = parent.poles[np.argsort(abs(parent.poles))], parent.shape
    if len(poles) and abs(poles[0]) < parent.points.low:
        rest = np.append(2 * poles[0].real, poles[2:]) if poles[0].imag else poles[1:]
        shape = shape._replace(poles=len(rest), integrators=shape.integrators + 1)
        yield replace(parent, shape=shape, poles=rest)


def lagging(parent: TrialPlant) -> Iterator[TrialPlant]:
    """Yield the parent with a lag in place of its delay, if that could pass for one."""
    if 0 < parent.delay * parent.points.high < 1:
        shape = parent.shape._replace(poles=parent.shape.poles + 1, has_delay=False)
        poles = np.append(parent.poles, -1 / parent.delay)
        yield TrialPlant(parent.points, shape, parent.num / parent.delay, poles, 0.0)


def minimum_phase(trial: TrialPlant) -> TrialPlant:
    """Return the plant of the same magnitude with no zero on the right, and a positive gain."""
    zeros = -abs(trial.zeros.real) + 1j * trial.zeros.imag
    lead = abs(trial.num[-len(zeros) - 1])
    num = lead * np.atleast_1d(np.poly(zeros).real)
    return replace(trial, num=np.pad(num, (len(trial.num) - len(num), 0)))


def _with_gain(trial: TrialPlant) -> TrialPlant:
    points = trial.points
    ratios, weights = points.response / trial.response, points.precision**2
    size = np.exp(weights @ np.log(abs(ratios)) / weights.sum())
    agreement = (weights * points.has_phase) @ (ratios.real / abs(ratios))
    return replace(trial, num=trial.num * (-size if agreement < 0 else size))


def _fewer(found: Array, count: int, s: Array) -> tuple[list[Array], Array]:
    """Return each way to have `count` roots fewer, and what it adds to log Π(1 − s/root)."""
    pairs = found[found.imag > 0].tolist()
    real = sorted(found.real[found.imag == 0].tolist(), key=abs)
    ways: list[tuple[list[complex], list[complex]]] = [([], [])] if count == 0 else []
    if count == 1:
        ways = [([root], []) for root in real]
        ways += [([p, p.conjugate()], [np.copysign(abs(p), p.real)]) for p in pairs]
    elif count == 2:
        ways = [([p, p.conjugate()], []) for p in pairs]
        ways += [(real[i : i + 2], []) for i in range(len(real) - 1)]
    elif count > 2:  # so many can only be missed if they are the fastest
        fastest = sorted(found.tolist(), key=abs)[-count:]
        ways = [(fastest, [])] if not sum(np.sign(np.imag(fastest))) else []
    kept, changes = [], np.zeros((len(ways), len(s)), complex)
    for (gone, new), change in zip(ways, changes, strict=True):
        rest = found.tolist()
        for root in gone:
            rest.remove(root)
            change -= np.log(1 - s / root)
        for root in new:
            change += np.log(1 - s / root)
        kept.append(np.array(rest + new, complex))
    return kept, changes
