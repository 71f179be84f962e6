"""The marks that a controller leaves in two signals, whatever they are called."""

import math
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array

_CLOSE = 0.1  # of the range
_HELD_THERE = 0.25  # of the time
_JUMP = 6.0  # times the median size of a change: four standard deviations of Gaussian noise
_LEAST_SAMPLES, _MOST_SAMPLES = 40, 20_000
_EXACT = 0.1  # of the variance, which rounding and a derivative's filter may leave


class Law(NamedTuple):
    """A PID law from one signal to another."""

    error: float = math.inf  # the share of the variance that it leaves
    integrates: bool = False  # with the sign of its proportional action


def stays_at(target: Array, y: Array) -> bool:
    """Tell whether `y` spends much of its time at `target`, once that has moved."""
    seen = ~np.isnan(y)
    # Any signal agrees with a target of 0 before the first move.
    asked = seen & (target != 0) & ((target != target[0]) | (not np.ptp(target)))
    size = np.ptp(target) or np.ptp(y[seen])
    return bool(asked.any() and np.mean(abs(y - target)[asked] < _CLOSE * size) > _HELD_THERE)


def is_kicked(target: Array, y: Array) -> bool:
    """Tell whether `y` jumps at once at most steps of `target`, and then moves on by itself.

    Proportional action does that. A measurement gathers pace, or else jumps and stays.
    """
    moves, changes = abs(np.diff(target)), np.diff(y)
    steps = np.flatnonzero(moves[:-3] > _CLOSE * np.ptp(target))[:100]
    if not len(steps) or np.isnan(changes).all():
        return False
    least = max(_JUMP * np.nanmedian(abs(changes)), _CLOSE * (np.nanmax(y) - np.nanmin(y)))
    kicks = 0
    for step, end in zip(steps, [*steps[1:], len(y) - 1], strict=True):
        at = step + int(abs(changes[step + 1]) > 3 * abs(changes[step]))  # logged a sample late
        jump, later = changes[at], y[at + 1 : end + 1] - y[at + 1]
        is_alone = abs(jump) > least and changes[at + 1] / jump < 1 / 4
        kicks += bool(is_alone and (abs(later) > max(abs(jump) / 2, least)).any())
    return kicks > len(steps) / 2


def leads(y: Array, u: Array) -> bool:
    """Tell whether `y` jumps with no cause in `u`, which itself never jumps alone."""
    return _jumps_alone(y, u) and not _jumps_alone(u, y)


def are_tied(u: Array, y: Array) -> bool:
    """Tell whether each signal's noise is in the other at once, as across a controller."""
    return _law(u, y).error < _EXACT


def is_computed(y: Array, u: Array) -> bool:
    """Tell whether `y` is a PI or PID law of `u`. The inverse of one has no integral action."""
    forward, inverse = _law(u, y), _law(y, u)
    is_better = forward.error < min(_EXACT, 1.2 * inverse.error)
    return is_better and forward.integrates and not inverse.integrates


def _law(u: Array, y: Array) -> Law:
    """Regress on second differences, from which a set point that is held drops out."""
    du, dy = np.diff(u[:_MOST_SAMPLES]), np.diff(y[:_MOST_SAMPLES])
    if len(du) < _LEAST_SAMPLES or np.count_nonzero(du) < len(du) / 4:
        return Law()
    bends, own = np.diff(du), np.diff(dy)
    # The integral term, the other two over three samples, and the derivative's filter.
    terms = np.array([du[2:-1], bends[2:], bends[1:-1], bends[:-2], own[1:-1]])
    target = own[2:]
    usual = np.isfinite(target + terms.sum(axis=0)) & ((dy[3:] != 0) | (dy[2:-1] != 0))
    for signal in (target, *terms[1:]):
        if usual.sum() >= _LEAST_SAMPLES:
            usual &= abs(signal) <= _JUMP * np.quantile(abs(signal[usual]), 0.75)
    terms, target = terms[:, usual], target[usual]
    # Any plant's answer to a smooth input would fit.
    if len(target) < _LEAST_SAMPLES or terms[1] @ terms[2] >= 0 or not target.any():
        return Law()
    gains = np.linalg.lstsq(terms.T, target, rcond=1e-6)[0]
    errors = target - gains @ terms
    integral, proportional = gains[0], gains[1:4].sum()
    if abs(integral) > abs(proportional) / 2:  # a plant's lag looks like integral action alone
        return Law()
    doubt = max(5 * errors.std() / np.linalg.norm(terms[0]), 1e-3 * abs(proportional))
    return Law(errors @ errors / (target @ target), integral * np.sign(proportional) > doubt)


def _jumps_alone(one: Array, other: Array) -> bool:
    """Tell whether `one` has a lasting jump, beside which `other` changes much less."""
    one, other = (x / (np.nanmax(x) - np.nanmin(x)) for x in (one, other))
    changes, beside = abs(np.diff(one)), abs(np.diff(other))
    least = max(_JUMP * np.median(np.nan_to_num(changes)), _CLOSE)
    return any(
        abs(one[at + 3] - one[at - 1]) > least / 2
        and beside[at - 1 : at + 1].max() < changes[at] / 3
        for at in np.flatnonzero(changes[1:-2] > least)[:100] + 1
    )
