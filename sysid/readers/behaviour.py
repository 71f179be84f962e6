"""What a column's values say of its role: how they rise, jump, and answer another column."""

import numpy as np
import pandas as pd

from sysid.arrays import Array

_POINTS = 1000  # enough to tell which signal answers which, in a few milliseconds
_LAGS = np.geomspace(0.5, _POINTS, 8) / _POINTS  # time constants, as shares of the record


def known(values: Array) -> Array:
    """Return `values` without their gaps."""
    finite = np.isfinite(values)
    return values if finite.all() else values[finite]


def varies(values: Array) -> bool:
    """Say whether `values` are not all the same."""
    return any(np.fmin.reduce(part) < np.fmax.reduce(part) for part in (values[:1000], values))


def rises(values: Array, *, evenly: bool = False) -> bool:
    """Say whether `values` rise as time does. A few faults are left for a better message."""
    head = values[:10_000]
    steps = np.diff(pd.factorize(head)[0] if head.dtype == object else known(head))
    if not steps.size or (evenly and 2 * steps.size < head.size - 1):
        return False
    if evenly:
        typical = np.median(steps)
        return bool(typical > 0 and np.mean(np.abs(steps - typical) <= 0.25 * typical) >= 0.8)
    return bool(np.mean(steps > 0) >= 0.5 and np.mean(steps < 0) <= 0.05)


def is_stepped(values: Array) -> bool:
    """Say whether `values` are constant, or are held between jumps that are large."""
    values = known(values)
    jumps = np.abs(np.diff(values))
    jumps = jumps[jumps > 0]
    if not jumps.size:
        return True
    return bool(jumps.size <= 0.6 * (values.size - 1) and np.median(jumps) >= 0.15 * np.ptp(values))


def switches(values: Array) -> bool:
    """Say whether `values` are stepped, and do jump."""
    return varies(values) and is_stepped(values)


def abruptness(values: Array) -> float:
    """Return the largest jump, as a share of the range."""
    values = known(values)
    span = np.ptp(values) if values.size else 0.0
    return float(np.abs(np.diff(values)).max() / span) if span else 0.0


def is_followed(setpoint: Array, output: Array, drive: Array | None) -> bool:
    """Say whether a controller seems to hold `output` at `setpoint`. Many logs have an idle one."""
    target, y = outline(setpoint), outline(output)
    is_manual = drive is None or is_stepped(drive)
    if np.ptp(target):
        reaches = target.min() <= y.max() + np.ptp(y) and target.max() >= y.min() - np.ptp(y)
        return bool(reaches and not (is_manual and np.mean(target == y) > 0.9))  # PV tracking
    if is_manual:  # or on-off control, which keeps crossing its set point
        crossings = np.count_nonzero(np.diff(y > target))
        return bool(crossings > 3 and 0.2 < np.mean(y > target) < 0.8 and _switchings(drive) > 3)
    margin = np.ptp(y) * bool(target[0])  # an unused set point is mostly 0
    return bool(np.quantile(y, 0.1) - margin <= target[0] <= np.quantile(y, 0.9) + margin)


def outline(values: Array) -> Array:
    """Return at most about a thousand of `values`, with gaps bridged and outliers clipped."""
    finite = np.isfinite(values)
    rows = np.arange(0, len(values), len(values) // _POINTS + 1)
    if not finite.all():
        present = np.flatnonzero(finite)
        if not present.size:
            return np.zeros(len(rows))
        rows = present[(np.searchsorted(present, rows, side="right") - 1).clip(0)]
    picked = values[rows].clip(-1e100, 1e100)  # so that squares stay finite
    low, high = np.quantile(picked, [0.01, 0.99])
    return picked.clip(2 * low - high, 2 * high - low) if high > low else picked


def unexplained_share(drive: Array, outputs: Array) -> Array:
    """Return the share of each output that no linear response to `drive` explains.

    All are outlines, the outputs in columns. Each is regressed on a bank of lags of the input.
    Lags cannot lead, so an input is explained badly by its own response. A straight line is taken
    out first, since any input explains one. A constant input counts as a step at the start.
    """
    count = len(drive)
    moves = drive - drive[0] if np.ptp(drive) else np.ones(count)
    kernels = np.exp(-np.arange(count)[:, None] / (count * _LAGS))
    kernels[0] = 0  # no feedthrough
    spectrum = np.fft.rfft(kernels, 2 * count, axis=0) * np.fft.rfft(moves, 2 * count)[:, None]
    lagged = np.fft.irfft(spectrum, axis=0)[:count]
    line = np.vander(np.linspace(-1, 1, count), 2)
    lagged /= np.abs(lagged).max(axis=0) + 1e-300
    before, after = (_residual(basis, outputs) for basis in (line, np.hstack([line, lagged])))
    floor = 1e-6 * count * outputs.var(axis=0) + 1e-300  # closer fits than this are all alike
    return (after + floor) / (before + floor)


def left_by(drive: Array, output: Array) -> float:
    """Return `unexplained` for one output, whether `drive` was steady before the log or off."""
    share = unexplained_share(drive, output[:, None])[0]
    if is_white(drive):  # slow lags of noise fit much of any smooth curve
        return float(share) if share < 0.02 else 1.0
    if 3 * np.ptp(drive) > abs(drive[0]) > 0:  # or else the start would be all that explains
        from_off = np.append(0, drive), np.append(output[0], output)[:, None]
        share = min(share, unexplained_share(*from_off)[0])
    return float(share)


def is_white(values: Array) -> bool:
    """Say whether each of `values` owes next to nothing to the one before, as with noise."""
    return bool(np.diff(values).var() > 1.5 * values.var())


def _residual(basis: Array, outputs: Array) -> Array:
    weights = np.linalg.lstsq(basis, outputs, rcond=1e-8)[0]
    return np.sum((outputs - basis @ weights) ** 2, axis=0)


def _switchings(values: Array | None) -> int:
    return 0 if values is None else int(np.count_nonzero(np.diff(known(values))))
