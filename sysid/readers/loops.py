"""Find a control loop among the signals of a log.

A loop has a set point, a measurement that follows it, and a drive that the measurement lags.
Each may be known by its name or by how it behaves.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.readers.behaviour import is_stepped, is_white, left_by, outline, switches, varies
from sysid.readers.labels import words
from sysid.readers.table import Column
from sysid.readers.vocabulary import (
    DRIVES,
    MEASUREMENTS,
    Hint,
    hint_of,
    may_be_controllers,
    plain_hint_of,
)

_MOST_SIGNALS, _MOST_SETPOINTS = 30, 3
_MOST_UNNAMED = 8  # among more signals than this, one may follow another by chance
_LEAST_POINTS = 20
_LEAST_HOLD = 8  # points, for the measurement to arrive
# How far a measurement may settle from its set point, as a share of their range. A name allows
# for the offset of proportional control.
_CLOSE, _NEAR = 0.1, 0.6
_ANSWERS = 0.3  # a measurement lags a drive that leaves less than this share of it unexplained
_AGREES = 0.8  # or less than this, if the drive is named as one
_AHEAD = 3.0  # and a rival must do worse by this factor
_COPY = 0.998  # the correlation of one signal in two units


class LoopColumns(NamedTuple):
    """The signals of one loop."""

    setpoint: Column
    output: Column
    input: Column
    is_sure: bool  # or else a plant of gain 1 with a second output would give the same signals


def find_loop(
    signals: Sequence[Column],
    setpoints: Sequence[Column],
    output: Column | None = None,
    *,
    named_only: bool = False,
) -> LoopColumns | None:
    """Return the only loop among `signals`, or None if there is none or there are several.

    `setpoints` and `output` are those that the user has named.
    """
    signals = [column for column in signals if column not in setpoints][:_MOST_SIGNALS]
    if len(signals) + len(setpoints) < 3 or len(signals[0].values) < _LEAST_POINTS:
        return None
    named = setpoints or [column for column in signals if hint_of(column.name) is Hint.SETPOINT]
    if len(named) > _MOST_SETPOINTS or (not named and (named_only or len(signals) > _MOST_UNNAMED)):
        return None
    shapes = {column: outline(column.values) for column in (*signals, *setpoints)}
    unnamed = [column for column in signals if _may_be_setpoint(column, shapes[column])]
    moving = [column for column in signals if column not in named and varies(shapes[column])]
    loops = [
        loop
        for target in named or unnamed
        if not is_white(shapes[target])
        and (loop := _loop_of(target, moving, shapes, output, is_named=bool(named)))
    ]
    # A measurement may pass a constant by chance, but it follows no steps by chance.
    loops = [loop for loop in loops if switches(loop.setpoint.values)] or loops
    return loops[0] if len(loops) == 1 else None


def controller_outputs(signals: Sequence[Column]) -> list[Column]:
    """Return the signals called "output" or "control" that the rest of the log makes drives."""
    targets = [column for column in signals if hint_of(column.name) is Hint.SETPOINT]
    called = [c for c in signals if targets and may_be_controllers(c.name) and varies(c.values)]
    rest = [column for column in signals if called and column not in (*called, *targets)]
    measured = [c for c in rest if hint_of(c.name) in MEASUREMENTS and varies(c.values)]
    if not measured or any(hint_of(c.name) in DRIVES and varies(c.values) for c in rest):
        return []
    nearest = min(_least_miss(targets, column) for column in measured)
    return [c for c in called if not _least_miss(targets, c) < min(nearest, _NEAR)]


def is_tracked(held: Column, column: Column) -> bool:
    """Say whether `column` settles on the very values of `held`, as it would on a set point."""
    target = outline(held.values)
    return _is_held(target) and _miss(target, outline(column.values)) < _CLOSE


def _loop_of(
    target: Column,
    moving: Sequence[Column],
    shapes: dict[Column, Array],
    output: Column | None,
    *,
    is_named: bool,
) -> LoopColumns | None:
    """Return the loop of one set point. Of several followers, one must be much the closest."""
    sp = shapes[target]
    misses = {column: _miss(sp, shapes[column]) for column in moving if column is not target}
    # Many logs have the error too. Of two signals that add up to the set point, one is measured.
    summands = [
        a
        for a, b in permutations(misses, 2)
        if _is_error(shapes[a], sp, shapes[b]) or _is_error(shapes[b], sp, shapes[a])
    ]
    others = [column for column in misses if column not in summands or _is_named_drive(column)]
    candidates = [c for c in others if not _is_sensor(c, sp, shapes[c], misses[c])]
    kicked = [column for column in candidates if np.ptp(sp) and _kicks(sp, shapes[column])]
    drives = {}
    for follower in dict.fromkeys(summands or others):
        if output not in (None, follower):
            continue
        rest = candidates
        if misses[follower] >= (_NEAR if is_named else _CLOSE):
            rest = [c for c in kicked if _is_controlled(shapes[c], sp, shapes[follower])]
        rest = [column for column in rest if column is not follower]
        if (
            rest
            and _may_be_measured(follower, target)
            and (drive := _drive(sp, follower, rest, shapes))
        ):
            drives[follower] = drive
    if not (measured := _far_least({column: misses[column] for column in drives}, floor=0.003)):
        return None
    drive = drives[measured]
    if not (is_named or np.ptp(sp)) and is_stepped(drive.values):
        return None  # a plant that is switched off returns to its ambient level by itself
    is_sure = is_named or _is_named_drive(drive) or _kicks(sp, shapes[drive])
    return LoopColumns(target, measured, drive, is_sure)


def _drive(
    target: Array, measured: Column, rivals: Sequence[Column], shapes: dict[Column, Array]
) -> Column | None:
    """Return the one of `rivals` that drives `measured`. Those with a drive's name come first."""
    y = shapes[measured]
    # A lone settling curve looks the same in the drive, so then a controller's name must do.
    distinct = [c for c in rivals if abs(np.corrcoef(shapes[c], y)[0, 1]) < _COPY]
    if not any(hint_of(column.name) in DRIVES for column in rivals):
        distinct += [c for c in rivals if may_be_controllers(c.name) and c not in distinct]
    rivals = distinct
    if not _is_held(target) and any(is_stepped(column.values) for column in rivals):
        return None  # what is held is the cause of the rest, whatever their names
    named = [column for column in rivals if _is_named_drive(column)]
    shares = {}
    for column in named or [c for c in rivals if hint_of(c.name) is Hint.NONE]:
        u = shapes[column]
        forward, is_said = left_by(u, y), bool(named) and not _is_named_drive(measured)
        # A controller's output follows from the measurement as exactly as the other way round.
        leads = forward < left_by(y, u) or _is_controlled(u, target, y)
        lags = leads and forward < (_AGREES if is_said else _ANSWERS)
        # Under a steady set point the drive only answers disturbances, and explains little.
        is_blurred = not np.ptp(target) and _miss(target, y) < min(_miss(target, u), _CLOSE)
        if lags or (is_said and is_blurred and may_be_controllers(column.name)):
            shares[column] = forward
    return _far_least(shares, floor=0.002)


def _far_least(scores: dict[Column, float], floor: float) -> Column | None:
    """Return the column whose score is far below all others. Scores below `floor` are alike."""
    ranked = sorted(scores, key=scores.__getitem__)
    if not ranked or (ranked[1:] and scores[ranked[1]] <= _AHEAD * scores[ranked[0]] + floor):
        return None
    return ranked[0]


def _is_named_drive(column: Column) -> bool:
    hint = hint_of(column.name)
    is_raw = hint is Hint.AMBIENT and plain_hint_of(column.name) is Hint.INPUT
    return hint in DRIVES or is_raw or may_be_controllers(column.name)


def _may_be_setpoint(column: Column, shape: Array) -> bool:
    return hint_of(column.name) in (Hint.NONE, *MEASUREMENTS) and _is_held(shape)


def _may_be_measured(column: Column, target: Column) -> bool:
    """Arduino's PID library calls the measurement "Input". A copy of the set point is none."""
    if hint_of(column.name) is Hint.INPUT and "input" not in words(column.name).split():
        return False
    is_copy = np.mean(column.values == target.values) > 0.98
    return not (is_copy or is_stepped(column.values))


def _is_sensor(column: Column, target: Array, values: Array, miss: float) -> bool:
    """Say whether `column` follows the set point too, as a second sensor would. It may lead."""
    if _is_named_drive(column) or miss >= _CLOSE:
        return False
    return not (np.ptp(target) and _kicks(target, values))


def _is_error(values: Array, target: Array, y: Array) -> bool:
    """Say whether `values` are the control error, of either sign."""
    error, margin = target - y, 0.1 * min(values.std(), y.std())
    return any(np.abs(values - sign * error).mean() < margin for sign in (1, -1))


def _is_controlled(u: Array, target: Array, y: Array) -> bool:
    """Say whether `u` is what a PI controller makes of the error, wherever it is not at a limit."""
    free, error = (u > u.min()) & (u < u.max()), target - y
    if free.sum() < _LEAST_POINTS or not _kicks(target, u):
        return False
    terms = np.column_stack([error, error.cumsum(), np.ones(len(u))])[free]
    left = u[free] - terms @ np.linalg.lstsq(terms, u[free], rcond=None)[0]
    return bool(left.var() < (1 - _COPY**2) * u[free].var())


def _is_held(values: Array) -> bool:
    return bool(values.any() and np.mean(np.diff(values) != 0) < 1 / _LEAST_HOLD)


def _least_miss(targets: Sequence[Column], column: Column) -> float:
    return min(_miss(outline(target.values), outline(column.values)) for target in targets)


def _miss(target: Array, y: Array) -> float:
    """Return how far `y` settles from `target`, as a share of their range."""
    span = max(np.ptp(target), np.ptp(y))
    if not (span and target.any()):
        return np.inf
    holds = np.split(np.arange(len(y)), np.flatnonzero(np.diff(target)) + 1)
    # A set point of 0 often means "off", and any plant at rest agrees with it.
    ends = [
        rows[-len(rows) // 3 :] for rows in holds if len(rows) >= _LEAST_HOLD and target[rows[0]]
    ]
    if not (ends and _is_held(target)):
        return float(np.median(np.abs(y - target)[target != 0]) / span)
    errors = [abs(np.median((y - target)[rows])) for rows in ends]
    return float(np.quantile(errors, 0.75) / span)


def _kicks(target: Array, u: Array) -> bool:
    """Say whether `u` jumps when `target` does, or turns back later, as no lag would."""
    changes, starts = np.abs(np.diff(u)), np.flatnonzero(np.diff(target))
    starts = starts[starts < len(changes) - _LEAST_HOLD]
    if not starts.size:
        return bool(abs(u[-1] - u[0]) < 0.8 * np.ptp(u) or (u[-1] - u[0]) * u[0] < 0)
    at_once = np.array([changes[at : at + 2].max() for at in starts])
    later = np.array([np.median(changes[at + 2 : at + 5]) for at in starts])
    return bool(np.median(at_once) > 4 * max(np.median(later), np.median(changes)))
