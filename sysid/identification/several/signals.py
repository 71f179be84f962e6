"""Responses to one input of a record, in the record's own units, and regressions on them."""

from collections.abc import Sequence

import numpy as np

from sysid.arrays import Array
from sysid.identification.prediction import response_from
from sysid.identification.problem.experiment import level_before, whole_input
from sysid.lti.plant import Plant
from sysid.lti.responses import power_responses, step_responses
from sysid.lti.trains import IMPULSE
from sysid.records.record import Record

_RUNGS = 8
_RIDGE = 0.003  # by which a signal that no other resembles is shrunk
_RESHAPINGS = 4
_RANK = 1e-7  # a direction this much weaker than the strongest is rounding


def input_varies(record: Record) -> bool:
    """Tell whether the record's input changes before the last sample, which cannot show it."""
    return time_since_first_move(record) > 0


def time_since_first_move(record: Record) -> float:
    """Return the time from the input's first change to the record's end, or 0."""
    if record.u is None:
        return 0.0
    t, u = whole_input(record)
    return float(t[-1] - t[u != u[0]].min(initial=t[-1]))


def response(plant: Plant, record: Record) -> Array:
    """Return the response, from rest, to the input's departure from its first level."""
    return response_from(level_before(record), plant, record)


def transients(plant: Plant, record: Record) -> Array:
    """Return rows that span what an unknown past leaves in the output.

    They are the plant's modes, and its answer to an input that changed as the record began.
    Each dies away, so that the offset stays the steady state, but for an integrator's ramp.
    """
    t, span = _clock(record)
    scaled = plant.time_scaled(1 / span)
    poles = [pole for pole in scaled.poles if pole]
    step = step_responses(scaled.num, scaled.den, t - scaled.delay)
    final = scaled.num[-1] / scaled.den[-1] if scaled.den[-1] else 0.0
    modes = list(power_responses(poles, [IMPULSE], t + 4e-16)[: len(poles)]) if poles else []
    return np.vstack([step - final, *modes, *[t] * (not scaled.den[-1])])


def ladder(record: Record, count: int) -> Array:
    """Return the input through `count` lags, from a sample to the record's length.

    Together they approximate the response of any well-damped plant.
    """
    return np.array([response(lag(time), record) for time in _lag_times(record, count)])


def ladders(records: Sequence[Record]) -> tuple[list[Array], Array]:
    """Return a ladder for each input of one output, as long as the samples allow, and its modes."""
    first = records[0]
    count = int(np.clip(np.isfinite(first.y).sum() // (5 * len(records) + 5), 1, _RUNGS))
    rungs = [ladder(r, count) if input_varies(r) else np.empty((0, len(r))) for r in records]
    return rungs, np.exp(-(first.t - first.t[0]) / _lag_times(first, count)[::2, None])


def _lag_times(record: Record, count: int) -> Array:
    return _clock(record)[1] * np.geomspace(1 / len(record), 0.5, count + 2)[1:][:count]


def lag(time: float) -> Plant:
    return Plant(np.ones(1), np.array([time, 1.0]))


def combination(rows: Array, target: Array) -> Array:
    """Return the amounts of `rows` that come nearest to `target`, wherever it is not missing."""
    seen = ~np.isnan(target)
    norms = np.linalg.norm(rows[:, seen], axis=1) + 1e-300
    return np.linalg.lstsq(rows[:, seen].T / norms, target[seen], rcond=_RANK)[0] / norms


def regression_residuals(rows: Array, target: Array) -> Array:
    """Return `target`, less the nearest combination of a constant and `rows`."""
    rows = np.vstack([np.ones(len(target)), *rows])
    return target - combination(rows, target) @ rows


def shared_out(groups: Sequence[Array], free: Array, target: Array) -> list[Array]:
    """Split `target` among the inputs' ladders, beside a constant and the `free` rows.

    The slow lags of all inputs look alike, so a ridge keeps their gains from being large and
    cancelling each other. It is the stronger on a rung, the less use all inputs have for it.
    """
    seen, rungs = ~np.isnan(target), np.concatenate(groups)
    if not len(rungs):
        return [np.zeros(len(target)) for _ in groups]
    known = orthonormal(np.vstack([np.ones(len(target)), free])[:, seen])
    rows, norms = rungs[:, seen], rungs.std(axis=1) * np.sqrt(seen.sum()) + 1e-300
    rows = (rows - rows @ known.T @ known) / norms[:, None]
    gram, moments, use = rows @ rows.T, rows @ target[seen], np.ones(max(map(len, groups)))
    for _ in range(_RESHAPINGS):
        amounts = np.linalg.solve(gram + np.diag(_RIDGE / np.resize(use, len(gram))), moments)
        use = np.square(amounts).reshape(-1, len(use)).mean(axis=0) + 1e-300
        use = use / use.max() + 1e-6
    parts = np.split(amounts / norms, np.cumsum(list(map(len, groups))))
    return [amount @ group for amount, group in zip(parts, groups, strict=False)]


def orthonormal(rows: Array) -> Array:
    """Return a well-conditioned basis of the same signals."""
    if not len(rows):
        return rows
    norms = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    _, sizes, axes = np.linalg.svd(rows / norms, full_matrices=False)
    return axes[sizes > 10 * _RANK]


def stacked(parts: list[Array], length: int) -> Array:
    """Join groups of rows, of which there may be none."""
    return np.concatenate([np.empty((0, length)), *parts])


def _clock(record: Record) -> tuple[Array, float]:
    span = float(record.t[-1] - record.t[0])
    return (record.t - record.t[0]) / span, span
