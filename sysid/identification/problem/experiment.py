"""Records in units in which time, input and output are all about 1.

Every tolerance in the package applies to these, so none depends on the user's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.lti.trains import Train, input_trains
from sysid.records.record import Record

#: A change of this share of the input's range is a move, and not noise.
_MOVE = 0.25
_LEAST_BASELINE = 8


class Scales(NamedTuple):
    """The user's units per normalised unit, in the order of a parameter's dimension."""

    output: float
    input: float
    time: float


@dataclass(frozen=True, eq=False)
class Experiment:
    """One normalised record. Its clock starts at its first stamp."""

    t: Array  # of the samples that have an output
    y: Array
    trains: list[Train]  # the input, as a departure from `level`
    interval: float  # the sample interval where the response begins
    first_move: float
    end: float  # the last stamp, which thinning does not change
    is_late: bool  # whether the input moves late enough to tell its effect from the past's
    is_measured: bool  # whether the input is a varying column, with a level before it
    has_onset: bool  # whether the step's time is to be estimated
    origin: float  # this and the next two are in the user's units
    centre: float
    level: float
    weights: Array | None = None  # the square roots

    def sampled(self, kept: Array) -> "Experiment":
        """Return the same experiment, observed at only some of its samples."""
        return replace(self, t=self.t[kept], y=self.y[kept])


def normalise(records: Sequence[Record]) -> tuple[list[Experiment], Scales]:
    """Put `records` on common scales."""
    levels = [level_before(record) for record in records]
    swings = [_swing(record, level) for record, level in zip(records, levels, strict=True)]
    outputs = [_observed(record)[1] for record in records]
    scales = Scales(
        output=max(float(np.ptp(y)) for y in outputs) or 1.0,
        input=max(swings) or 1.0,
        time=max(float(record.t[-1] - record.t[0]) for record in records),
    )
    return [_experiment(*pair, scales) for pair in zip(records, levels, strict=True)], scales


def sample_count(experiments: Sequence[Experiment]) -> int:
    """Count the samples that have an output."""
    return sum(len(experiment.t) for experiment in experiments)


def is_constant(record: Record) -> bool:
    """Tell whether the record has an input column that never changes."""
    return record.u is not None and bool(record.u.min() == record.u.max())


def level_before(record: Record) -> float:
    """Return the input's level before the record, if the plant was at rest.

    The first sample of a noisy input is a poor guide, so its whole quiet start is averaged.
    """
    if record.u is None or is_constant(record):
        return 0.0
    baseline = record.u[: _first_move(record.u) * 9 // 10]
    if len(baseline) >= _LEAST_BASELINE and np.ptp(baseline) > 0:
        is_noise = baseline.var() < 4 * np.diff(baseline).var()
        if is_noise:
            return float(baseline.mean())
    return float(record.u[0])


def drive(record: Record, level: float, scales: Scales, step_time: float) -> list[Train]:
    """Return the record's normalised input, as a departure from `level`."""
    if record.u is None:
        when = (step_time - record.t[0]) / scales.time
        return [Train(np.array([when]), np.array([record.step / scales.input]), 1)]
    t = (record.t - record.t[0]) / scales.time
    u = (record.u - level) / scales.input
    if u[0]:
        t, u = np.concatenate([[0.0], t]), np.concatenate([[0.0], u])
    return input_trains(t, u, record.hold)


def _experiment(record: Record, level: float, scales: Scales) -> Experiment:
    origin = float(record.t[0])
    t, y = _observed(record)
    t, centre = (t - origin) / scales.time, float(y.mean())
    step_time = record.step_time if isinstance(record.step_time, float) else origin
    first_move = last_move = (step_time - origin) / scales.time
    is_measured = record.u is not None and not is_constant(record)
    if record.u is not None and is_measured:
        moves = [_first_move(record.u), len(record) - _first_move(record.u[::-1])]
        first_move, last_move = ((record.t[moves] - origin) / scales.time).tolist()
    return Experiment(
        t=t,
        y=(y - centre) / scales.output,
        trains=drive(record, level, scales, step_time),
        interval=_interval(t, first_move),
        first_move=first_move,
        end=float(t[-1]),
        is_late=bool(t.searchsorted(last_move) >= _LEAST_BASELINE),
        is_measured=is_measured,
        has_onset=record.step_time == "estimate",
        origin=origin,
        centre=centre,
        level=level,
    )


def _observed(record: Record) -> tuple[Array, Array]:
    missing = np.isnan(record.y)
    if not missing.any():
        return record.t, record.y
    t, y = record.t[~missing], record.y[~missing]
    if len(t) < 2 or t[0] == t[-1]:
        raise DataError(f"Too few samples: {missing.sum()} of {len(record)} outputs are missing.")
    return t, y


def _swing(record: Record, level: float) -> float:
    if record.u is None:
        return abs(record.step)
    return float(max(record.u.max(), level) - min(record.u.min(), level))


def _first_move(u: Array) -> int:
    return int((abs(u - u[0]) > _MOVE * np.ptp(u)).argmax())


def _interval(t: Array, first_move: float) -> float:
    """Return the usual interval, or that after the first move if the logger sped up there."""
    stride, after = len(t) // 500 + 1, int(t.searchsorted(first_move))
    found = [float(t[-1] - t[0]) / (len(t) - 1)] * 2
    for gaps in (t[1::stride] - t[:-1:stride], np.diff(t[after : after + 40])):
        gaps = np.sort(gaps[gaps > 0])
        if len(gaps) > 3:
            found.append(float(gaps[len(gaps) // 2]))
    return min(found[2:] or found)
