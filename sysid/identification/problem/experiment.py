"""Records in units in which time, input and output are all about 1.

Every tolerance in the package applies to these, so none depends on the user's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.identification.policy import POLICY
from sysid.identification.problem.disturbance import EXACT, Disturbance, fit_disturbance
from sysid.lti.trains import Train, input_trains
from sysid.records.record import Record

#: A change of this share of the input's range is a move, and not noise.
_MOVE = 0.25
_EDGE = 2  # samples that one move may take
_MOST_CHANGES = 3000  # that are looked at for moves
#: It takes this many samples to see whether a signal is steady.
LEAST_BASELINE = 8


class Scales(NamedTuple):
    """The user's units per normalised unit, in the order of a parameter's dimension."""

    output: float
    input: float
    time: float


class Input(NamedTuple):
    """A normalised input, as a departure from its earlier level. Its first value is 0."""

    t: Array
    u: Array
    hold: str

    def trains(self) -> list[Train]:
        return input_trains(*self)


@dataclass(frozen=True, eq=False)
class Experiment:
    """One normalised record, whose clock starts at its first stamp, and how to weigh its errors."""

    t: Array  # of the samples that have an output
    y: Array
    input: Input
    trains: list[Train]  # the same, for the simulator
    interval: float  # the sample interval where the response begins
    input_start: float  # below 0 if the record has a history
    first_move: float  # the first that the record sees, or else the last before it
    move_count: int  # how many it sees
    end: float  # the last stamp, which thinning does not change
    is_late: bool  # whether the input moves late enough to tell its effect from the past's
    is_measured: bool  # whether the input is a varying column, with a level before it
    has_onset: bool  # whether the step's time is to be estimated
    origin: float  # this and the next two are in the user's units
    centre: float
    level: float
    #: Rows of which any combination may be added to the output, such as other inputs' effects.
    regressors: Array | None = None
    disturbance: Disturbance | None = None
    has_feedback: bool = False
    observer: tuple[complex, ...] = ()  # the poles of a stable predictor, for an unstable plant
    weights: Array | None = None  # their square roots, for a robust loss

    def sampled(self, kept: Array) -> "Experiment":
        """Return the same experiment, observed at only some of its samples."""
        regressors = None if self.regressors is None else self.regressors[:, kept]
        return replace(self, t=self.t[kept], y=self.y[kept], regressors=regressors)

    @property
    def is_weighted(self) -> bool:
        return not (self.regressors is self.disturbance is self.weights is None)

    def weigh(self, rows: Array) -> Array:
        """Turn rows of errors into those whose squares are summed."""
        rows = self.whiten(rows)
        if self.weights is not None:
            rows = rows * self.weights
        if len(self._nuisance):
            rows = rows - rows @ self._nuisance.T @ self._nuisance
        return rows

    def whiten(self, rows: Array) -> Array:
        return self.disturbance.whiten(rows) if self.disturbance else rows

    def disturbance_in(self, residuals: Array) -> Disturbance:
        """Fit a disturbance model. Under feedback it has no floor, which would leave a bias."""
        floor = EXACT if self.has_feedback else POLICY.floor * max(len(self.t) / 1000, 1) ** 0.5
        return fit_disturbance(self.t, residuals, self.disturbance, floor)

    def least_deviance(self, residuals: Array) -> float:
        """Return that of the likeliest disturbance, in residuals whose level is unknown.

        A random walk starts from the first sample, and other noise lies about the mean.
        """
        levels = residuals[0], residuals.mean()
        return min(self.disturbance_in(residuals - level).deviance for level in levels)

    def less_regressors(self, residuals: Array) -> Array:
        """Return `residuals`, less what the regressors make of them."""
        if self.regressors is None:
            return residuals
        white = self.whiten(np.vstack([self.regressors, residuals]))
        white = white if self.weights is None else white * self.weights
        return residuals - np.linalg.lstsq(white[:-1].T, white[-1], rcond=1e-9)[0] @ self.regressors

    @cached_property
    def changes(self) -> Input:
        """The input, without the samples at which it is merely held."""
        t, u, hold = self.input
        kept = np.append(True, u[1:] != u[:-1]) | (hold != "zero")
        return Input(t[kept], u[kept], hold)

    @cached_property
    def output_trains(self) -> list[Train]:
        return input_trains(self.t, self.y, "linear")

    @cached_property
    def _nuisance(self) -> Array:
        """An orthonormal basis of the weighted signals that are free to enter the errors."""
        parts = [] if self.regressors is None else [self.whiten(self.regressors)]
        if self.disturbance and self.disturbance.is_free:
            parts.append(self.disturbance.slopes())
        if not sum(map(len, parts)):
            return np.empty((0, len(self.t)))
        rows = np.concatenate(parts) * (1.0 if self.weights is None else self.weights)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        sizes, axes = np.linalg.eigh(rows @ rows.T)
        kept = sizes > 1e-11
        return (axes[:, kept] / np.sqrt(sizes[kept])).T @ rows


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


def whole_input(record: Record) -> tuple[Array, Array]:
    """Return the stamps and the values of a recorded input, its history included."""
    assert record.u is not None
    if record.history is None:
        return record.t, record.u
    return np.append(record.history.t, record.t), np.append(record.history.u, record.u)


def is_constant(record: Record) -> bool:
    """Tell whether the record has an input column that never changes."""
    return record.u is not None and not _varies(whole_input(record)[1])


def level_before(record: Record) -> float:
    """Return the input's level before the record, if the plant was at rest.

    The first sample of a noisy input is a poor guide, so its whole quiet start is averaged.
    """
    if record.u is None or is_constant(record):
        return 0.0
    u = whole_input(record)[1]
    baseline = u[: int((abs(u - u[0]) > _MOVE * np.ptp(u)).argmax()) * 9 // 10]
    if len(baseline) >= LEAST_BASELINE and _varies(baseline):
        is_noise = baseline.var() < 4 * np.diff(baseline).var()
        if is_noise:
            return float(baseline.mean())
    return float(u[0])


def drive(record: Record, level: float, scales: Scales, step_time: float) -> Input:
    """Return the record's normalised input, as a departure from `level`."""
    if record.u is None:
        when = (step_time - record.t[0]) / scales.time
        return Input(np.full(2, when), np.array([0, record.step / scales.input]), "zero")
    t, u = whole_input(record)
    t, u = (t - record.t[0]) / scales.time, (u - level) / scales.input
    if u[0]:
        t, u = np.append(t[0], t), np.append(0.0, u)
    return Input(t, u, record.hold)


def _varies(u: Array) -> bool:
    return bool((u != u[0]).any())


def _experiment(record: Record, level: float, scales: Scales) -> Experiment:
    origin = float(record.t[0])
    t, y = _observed(record)
    t, centre = (t - origin) / scales.time, float(y.mean())
    step_time = record.step_time if isinstance(record.step_time, float) else origin
    start, moves = origin, np.array([step_time])
    is_measured = record.u is not None and not is_constant(record)
    if record.u is not None:
        stamps, u = whole_input(record)
        start, moves = stamps[0], stamps[_moves(u) if is_measured else [0]]
    moves = (moves - origin) / scales.time
    moves = moves[min(moves.searchsorted(0.0), len(moves) - 1) :]
    driving = drive(record, level, scales, step_time)
    return Experiment(
        t=t,
        y=(y - centre) / scales.output,
        input=driving,
        trains=driving.trains(),
        interval=_interval(t, moves[0]),
        input_start=float(start - origin) / scales.time,
        first_move=float(moves[0]),
        move_count=len(moves),
        end=float(t[-1]),
        is_late=bool(t.searchsorted(moves[-1]) >= LEAST_BASELINE),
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
    u = whole_input(record)[1]
    return float(max(u.max(), level) - min(u.min(), level))


def _moves(u: Array) -> Array:
    """Index the samples at which the input has gone a move's length from where it last settled."""
    length = _MOVE * np.ptp(u)
    moves = [int((abs(u - u[0]) > length).argmax())]
    changes = np.flatnonzero(u[moves[0] + 1 :] != u[moves[0] : -1]) + moves[0] + 1
    changes, level = changes[:: len(changes) // _MOST_CHANGES + 1], u[moves[0]]
    for index, value in zip(changes.tolist(), u[changes].tolist(), strict=True):
        if index - moves[-1] <= _EDGE:
            level = value
        elif abs(value - level) > length:
            moves.append(index)
            level = value
    return np.array(moves)


def _interval(t: Array, first_move: float) -> float:
    """Return the usual interval, or that after the first move if the logger sped up there."""
    stride, after = len(t) // 500 + 1, int(t.searchsorted(first_move))
    found = [float(t[-1] - t[0]) / (len(t) - 1)] * 2
    for gaps in (t[1::stride] - t[:-1:stride], np.diff(t[after : after + 40])):
        gaps = np.sort(gaps[gaps > 0])
        if len(gaps) > 3:
            found.append(float(gaps[len(gaps) // 2]))
    return min(found[2:] or found)
