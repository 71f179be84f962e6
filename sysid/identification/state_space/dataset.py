"""Records of several signals, with each signal and the time scaled to about 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.identification.continuity import rest_levels
from sysid.identification.problem.experiment import Experiment, Input, Scales, drive, normalise
from sysid.identification.screening.feedback import find_loop
from sysid.lti.trains import Train, input_trains
from sysid.records.record import Record, replaced

#: A record for each output and, within that, for each input.
Parts = Sequence[Sequence[Record]]


class SignalUnits(NamedTuple):
    """The user's units per normalised unit."""

    outputs: Array
    inputs: Array
    time: float


@dataclass(frozen=True, eq=False)
class Take:
    """One record. Each output is an experiment of its own, which says how to weigh its errors."""

    t: Array
    inputs: Sequence[Input]
    outputs: Sequence[Experiment]
    seen: Array  # outputs by samples
    first_changes: Array  # of each input; infinite if it has none, or if its history is known
    is_late: bool  # whether an input moves late enough to tell its effect from the past's
    start: float = 0.0  # before which its outputs do not count

    @cached_property
    def trains(self) -> list[list[Train]]:
        """Each input and then each output, held, for the simulator."""
        measured = [input_trains(e.t, e.y, "zero") for e in self.outputs]
        return [*(own.trains() for own in self.inputs), *measured]

    @cached_property
    def held_inputs(self) -> Array:
        """The inputs at the stamps."""
        return np.array(
            [u[(t.searchsorted(self.t, "right") - 1).clip(0)] for t, u, _ in self.inputs]
        )

    def after(self, time: float) -> "Take":
        """Return the record with its outputs missing until then."""
        outputs = [e.sampled(e.t >= time) for e in self.outputs]
        return replace(self, outputs=outputs, seen=self.seen & (self.t >= time), start=time)


@dataclass(frozen=True, eq=False)
class Dataset:
    """All the records of a fit."""

    records: Sequence[Record]
    parts: Sequence[Parts]
    levels: Sequence[Sequence[float]]  # of the inputs before each record, in the user's units
    takes: Sequence[Take]
    units: SignalUnits
    move_count: int
    watched: float  # the longest time for which a response was recorded
    answers: Array  # for each input, whether it answers an output
    has_controller: bool  # known from a set point, or from an input that obeys a law
    is_excited: bool  # by anything but the disturbance
    ignores_feedback: bool = False

    @classmethod
    def of(cls, records: Sequence[Record], parts: Sequence[Parts]) -> "Dataset":
        """Scale the records. Their `parts` may have had faults taken out."""
        by_output = [normalise([own[i][0] for own in parts]) for i in range(len(parts[0]))]
        by_input = [normalise([own[0][j] for own in parts]) for j in range(len(parts[0][0]))]
        units = SignalUnits(
            np.array([scales.output for _, scales in by_output]),
            np.array([scales.input for _, scales in by_input]),
            by_output[0][1].time,
        )
        loops = np.array([[list(map(find_loop, row)) for row in own] for own in parts])
        is_closed, is_excited, is_computed = np.moveaxis(loops, -1, 0)
        levels, takes, moving = [rest_levels(records, own[0]) for own in parts], [], []
        for index, own in enumerate(parts):
            sources = zip(own[0], levels[index], units.inputs, strict=True)
            drives = [driving(*source, units.time) for source in sources]
            tests = [experiments[index] for experiments, _ in by_input]
            varied = [e for e, u in zip(tests, drives, strict=True) if u.u.any()]
            is_open = [e in varied and e.is_measured and not e.input_start for e in tests]
            take = Take(
                t=(own[0][0].t - own[0][0].t[0]) / units.time,
                inputs=drives,
                outputs=[
                    replace(x[index], has_feedback=is_closed[index].any()) for x, _ in by_output
                ],
                seen=~np.isnan([row[0].y for row in own]),
                first_changes=np.where(is_open, [u.t[(u.u != 0).argmax()] for u in drives], np.inf),
                is_late=any(e.is_late for e in varied),
            )
            takes.append(take)
            moving += varied
        return cls(
            records=list(map(_joined, records, parts)),
            parts=parts,
            levels=levels,
            takes=takes,
            units=units,
            move_count=sum(e.move_count for e in moving),
            watched=max((e.end - e.first_move for e in moving), default=0.0),
            answers=is_closed.any(axis=(0, 1)),
            has_controller=bool(is_computed.any()),
            is_excited=bool(is_excited.any()),
        )

    @cached_property
    def interval(self) -> float:
        """The usual one between stamps."""
        return min(float(np.median(gaps[gaps > 0])) for gaps in (np.diff(x.t) for x in self.takes))

    @property
    def has_feedback(self) -> bool:
        return bool(self.answers.any())

    @cached_property
    def is_driven(self) -> Array:
        """For each input, whether it moves in any record."""
        return np.any([[own.u.any() for own in take.inputs] for take in self.takes], axis=0)

    @cached_property
    def samples(self) -> int:
        """How many stamps have an output."""
        return sum(int(take.seen.any(axis=0).sum()) for take in self.takes)

    def with_feedback(self, answers: Array) -> "Dataset":
        """Return the same records, taking just these inputs to answer the outputs."""
        is_closed = bool(answers.any())
        takes = [
            replace(take, outputs=[replace(e, has_feedback=is_closed) for e in take.outputs])
            for take in self.takes
        ]
        return replace(self, takes=takes, answers=answers, ignores_feedback=not is_closed)

    def with_known_past(self, delays: Array) -> "Dataset":
        """Leave out the outputs that answer an input from before the record, if that was moving."""
        times = [
            min(delays[take.first_changes < delays].max(initial=0.0), take.t[-1] / 4)
            for take in self.takes
        ]
        takes = [take.after(x) if x else take for take, x in zip(self.takes, times, strict=True)]
        return replace(self, takes=takes)


def driving(part: Record, level: float, unit: float, time: float) -> Input:
    """Return one input's departure from `level`, in these units of input and of time."""
    require_onset(part)
    return drive(part, level, Scales(1.0, unit, time), float(part.step_time or 0.0))


def moves_late(parts: Sequence[Record]) -> bool:
    """Tell whether some input moves late enough to tell its effect from that of the past."""
    return any(normalise([part])[0][0].is_late for part in parts)


def require_onset(record: Record) -> None:
    """Refuse a step whose time is unknown."""
    if record.step_time == "estimate":
        raise OptionError(
            "A state-space model needs to know when the input moved. Log the input, or give the "
            "record's step_time."
        )


def _joined(record: Record, parts: Parts) -> Record:
    """Return the whole record, with the samples that its parts have."""
    if len(parts) * len(parts[0]) == 1:
        return parts[0][0]
    y = np.column_stack([row[0].y for row in parts]).reshape(record.y.shape)
    return replaced(record, y=y)
