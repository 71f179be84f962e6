"""Whether the input answers the output, as a controller's does.

The input is regressed on its own past, and then on the output as well (Granger's test). The
largest changes of the input are left out of the regression, since under feedback they come from
the set point.

A link within one sample may also be a plant that jumps. It counts as a controller if the output
does not show those large changes at once, if the link opposes the plant's gain, or if it is exact
and has a controller's form.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sysid.arrays import Array
from sysid.identification.policy import POLICY
from sysid.records.record import Record

_LAGS = 8  # enough for a filtered PID controller and a few samples of lag in the logger
_MOST_ROWS = 4000
_LARGE = 6.0  # times the median size: four standard deviations of Gaussian noise


class Loop(NamedTuple):
    """What a record shows of a controller."""

    is_closed: bool = False
    is_excited: bool = True  # by anything but the disturbance
    is_computed: bool = False  # whether a controller is known to make the input


def find_loop(record: Record) -> Loop:
    """Look for feedback in a record."""
    if record.u is None:
        return Loop()
    has_target = record.setpoint is not None
    target_moves = record.setpoint is not None and bool(np.ptp(record.setpoint))
    # An input that is mostly held tells the regression nothing.
    if np.count_nonzero(record.u[1:] != record.u[:-1]) < len(record) / 10:
        return Loop(target_moves)
    if len(record) <= _LAGS:
        return Loop(has_target)
    past, outputs, target = _regression(record.u, record.y)
    if len(target) < 10 * _LAGS:
        return Loop(has_target)
    everything, usual = np.hstack([past, outputs]), np.ones(len(target), bool)
    for regressors in (past, everything):
        errors = abs(_errors(regressors, target, usual)[0])
        usual &= errors <= _LARGE * np.median(errors) + 1e-9
    alone, delayed, (errors, gains) = (
        _errors(past, target, usual)[0],
        _errors(everything[:, :-1], target, usual)[0],
        _errors(everything, target, usual),
    )
    if alone[usual] @ alone[usual] < 1e-10 * (target[usual] @ target[usual]) + 1e-20:
        return Loop(target_moves)  # a programmed input, such as a sine
    chance = 3 * _LAGS / usual.sum()
    by_past, by_all = (_explained(e[usual], alone[usual]) - chance for e in (delayed, errors))
    large = abs(alone) > _LARGE * np.median(abs(alone))
    has_kicks = large.any() and _explained(errors[large], alone[large]) < 0.5
    is_exact = _explained(errors, alone) > 1 - POLICY.excitation
    opposes = gains[-1] * (past[:, 0] @ outputs[:, -1]) < 0
    # A plant smooths its input, so its inverse is rough, and it has no integral action.
    is_controller = (
        abs(gains[:_LAGS].sum()) < 0.02 or target.var() < 2 * np.diff(outputs[:, -2:]).var()
    )
    is_at_once = has_target or has_kicks or opposes or (is_exact and is_controller)
    is_closed = target_moves or (max(by_past, by_all) if is_at_once else by_past) > POLICY.feedback
    has_outliers = abs(errors).max() > 2 * _LARGE * np.median(abs(errors))
    is_excited = target_moves or has_outliers or not is_exact
    is_computed = is_closed and (has_target or by_all + chance > 1 - POLICY.excitation)
    return Loop(bool(is_closed), bool(is_excited or not is_closed), bool(is_computed))


def _regression(u: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the input's past, the output's past and present, and the input's latest change."""
    seen = np.where(np.isnan(y), 0, np.arange(len(y)))
    latest = np.maximum.accumulate(seen)
    y = np.where(np.arange(len(y)) - latest > 2, np.nan, y[latest])  # held over short gaps
    u, y = (sliding_window_view((x - np.nanmean(x)) / np.nanstd(x), _LAGS + 1) for x in (u, y))
    rows = np.arange(0, len(u), len(u) // _MOST_ROWS + 1)
    if len(rows) < len(u):  # the set point's steps must not be thinned away
        changes = abs(u[:, -1] - u[:, -2])
        rows = np.union1d(rows, np.argpartition(changes, -_LAGS)[-_LAGS:])
    rows = rows[~np.isnan(y[rows]).any(axis=1)]
    u, y = u[rows], y[rows]
    return np.column_stack([u[:, :-1], np.ones(len(u))]), y, u[:, -1] - u[:, -2]


def _errors(regressors: Array, target: Array, rows: Array) -> tuple[Array, Array]:
    """Fit on some rows, and return the errors on all, with the coefficients."""
    used = regressors[rows]
    gram = used.T @ used
    gram.flat[:: len(gram) + 1] += 1e-13 * gram.trace() + 1e-300
    gains = np.linalg.solve(gram, target[rows] @ used)
    return target - regressors @ gains, gains


def _explained(errors: Array, before: Array) -> float:
    return float(1 - errors @ errors / (before @ before + 1e-300))
