"""The course of a fit to several inputs or outputs: a row of channels for each output."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.errors import DataError, OptionError, SysidError
from sysid.findings import Finding, verdict
from sysid.frozen import FrozenDict
from sysid.identification.assembly import assemble
from sysid.identification.assessment.doubts import Doubt
from sysid.identification.data import FitData
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.request import Request
from sysid.identification.result import Fit
from sysid.identification.screening.faults import without_faults
from sysid.identification.selection.task import Progress
from sysid.identification.several.data import MatrixData, inputs_of
from sysid.identification.several.matching import matched
from sysid.identification.several.options import Plan, Structures, label, plans
from sysid.identification.several.row.collinearity import entangled
from sysid.identification.several.row.effects import Identify
from sysid.identification.several.row.others import estimate_in
from sysid.identification.several.row.start import from_cold, is_cold
from sysid.identification.several.row.sweeps import SWEEPS, Row
from sysid.identification.several.signals import input_varies, time_since_first_move
from sysid.identification.several.unused import possible_inputs
from sysid.records.record import Record, channel, in_time_unit, output_names, replaced

_SAMPLES_PER_INPUT = 10  # a channel has up to five parameters, before any choice of structure


class _Fitted(NamedTuple):
    """One output's part of the matrix."""

    channels: dict[str, FitData]
    measured: list[Array]  # for each record, without the samples that were left out
    modelled: list[Array]
    offset: float
    notes: list[str]
    doubts: list[Finding]


def fit_matrix(
    given: Sequence[Record],
    model: Structures,
    request: Request,
    constraints: Any,
    identify: Identify,
    progress: Progress | None,
) -> MatrixData:
    """Fit each output to all the inputs. `identify` is the course of one channel's fit."""
    records = _checked(given, request)
    inputs, outputs = inputs_of(records[0]), output_names(records[0])
    is_open = inputs[1:] and request.initial == "auto"
    records = [from_cold(record) if is_open else record for record in records]
    wanted = plans(outputs, inputs, model, request, constraints)
    idle = [
        n for n in inputs if inputs[1:] and not any(input_varies(channel(r, 0, n)) for r in records)
    ]
    if len(idle) == len(inputs):
        raise DataError(f"None of the inputs ({', '.join(inputs)}) moves, so none shows an effect.")
    rows, budget = {}, SWEEPS * len(inputs)
    for place, output in enumerate(outputs):
        own = {n: wanted[output, n] for n in inputs if (output, n) in wanted and n not in idle}
        parts = {n: [_part(record, output, n) for record in records] for n in inputs}
        on_turn = _ticker(progress, place * budget, budget, len(outputs) * budget)
        with _naming(output):
            fit_row = _with_several_inputs if inputs[1:] and own else _with_one_input
            rows[output] = fit_row(parts, own, request, identify, on_turn)
    if progress:
        progress(len(outputs) * budget, len(outputs) * budget)
    tried = [n for n in inputs if n not in idle and any((y, n) in wanted for y in outputs)]
    return _assembled(records, rows, idle, list(_cut_short(records, rows, tried)))


def _checked(given: Sequence[Record], request: Request) -> list[Record]:
    records = list(given)
    inputs, outputs = inputs_of(records[0]), output_names(records[0])
    unit = next((record.units.time for record in records if record.units.time), "")
    for number, record in enumerate(records, 1):
        if (len(inputs_of(record)), len(output_names(record))) != (len(inputs), len(outputs)):
            raise DataError(
                f"Record {number} has {', '.join(inputs_of(record))} → "
                f"{', '.join(output_names(record))}, but the first has {', '.join(inputs)} → "
                f"{', '.join(outputs)}. Records that are fitted together need the same signals."
            )
    if request.actuator is not None:
        raise OptionError(
            "actuator= needs a record of one input and one output. Fit the matrix without it, "
            "and then one channel's record, matrix[output, input].records, with it."
        )
    if inputs[1:] and request.unstable is True:
        raise OptionError(
            "unstable=True needs a single input: an unstable plant's output is no sum of shares "
            "that can be simulated. Fit one input at a time."
        )
    return [matched(in_time_unit(record, unit), inputs, outputs) for record in records]


def _part(record: Record, output: str, input: str) -> Record:
    """Return one channel's record, whose notes are only those that concern its output."""
    return without_faults(replaced(channel(record, output, input), notes=()))


@contextmanager
def _naming(output: str) -> Iterator[None]:
    try:
        yield
    except SysidError as error:
        raise type(error)(f"{output}: {error}") from None


def _ticker(progress: Progress | None, first: int, budget: int, total: int) -> Callable[[], object]:
    turns = count(1)
    if progress:
        progress(first, total)
    return lambda: progress and progress(first + min(next(turns), budget - 1), total)


def _with_one_input(
    parts: Mapping[str, list[Record]],
    wanted: Mapping[str, Plan],
    request: Request,
    identify: Identify,
    on_turn: Callable[[], object],
) -> _Fitted:
    """A lone input needs no sweeps, and its channel keeps the offset and the initial state."""
    records, doubts = next(iter(parts.values())), []
    if not wanted:
        checked_records([replaced(r, u=None, history=None) for r in records], request)
    for name, (models, own, is_named) in wanted.items():
        fit = assemble(*identify(checked_records(records, own), models, own))
        if is_named or not any("no real response" in text for text in fit.doubts):
            output, measured = records[0].names.output, [record.y for record in fit.records]
            notes = [f"{output}: {note}" for note in fit.notes]
            doubts = list(_channel_doubts({name: fit}))
            offset = fit.own("offset", 0) or 0.0
            return _Fitted({name: fit}, measured, list(fit.outputs), offset, notes, doubts)
        doubts = [_no_response(records[0].names.output)]
    means = [np.full(len(record), np.nanmean(record.y)) for record in records]
    return _Fitted({}, [record.y for record in records], means, means[0][0], [], doubts)


def _with_several_inputs(
    parts: Mapping[str, list[Record]],
    wanted: Mapping[str, Plan],
    request: Request,
    identify: Identify,
    on_turn: Callable[[], object],
) -> _Fitted:
    for name in wanted:
        checked_records(list(filter(input_varies, parts[name])), request)
    first = next(iter(parts.values()))
    for record in first:
        if (seen := np.isfinite(record.y).sum()) < _SAMPLES_PER_INPUT * len(wanted):
            raise DataError(
                f"Too few samples: {seen} with an output, and {len(wanted)} inputs need at least "
                f"{_SAMPLES_PER_INPUT * len(wanted)}."
            )
    row = Row(parts, wanted, request, identify)
    row.fit(on_turn)
    output, channels = (
        first[0].names.output,
        {n: _channel(row, n) for n in wanted if n in row.state.effects},
    )
    doubts = [] if channels else [_no_response(output)]
    if not row.state.converged:
        text = "The channels did not settle on how to share the output. Try simpler structures."
        doubts.append(Doubt(f"{output}: {text}"))
    doubts += _channel_doubts(channels, [name for name in channels if row.state.is_minor(name)])
    doubts += entangled(row, channels)
    modelled = [
        start.offset
        + start.transient
        + sum(effect.shares[i] for effect in row.state.effects.values())
        for i, start in enumerate(row.state.starts)
    ]
    notes = [f"{output}: {note}" for note in _row_notes(row, channels)]
    return _Fitted(
        channels, list(row.state.outputs), modelled, row.state.starts[0].offset, notes, doubts
    )


def _channel(row: Row, name: str) -> FitData:
    """Assemble a channel against the others' final shares, with the row's own offsets."""
    effect, records = row.state.effects[name], row.own_records(name)
    fit = assemble(*effect.channel.found._replace(estimate=estimate_in(row.state, name)))
    outputs = [read_only(row.state.starts[i].offset + effect.shares[i]) for i in records]
    taken = [f"the effect of {other}" for other in row.state.effects if other != name]
    taken += ["the initial transient"] * any(len(start.modes) for start in row.state.starts)
    notes = [f"Taken out of the output: {', '.join(taken)}."] * bool(taken)
    return replace(
        fit,
        records=tuple(records.values()),
        outputs=tuple(outputs),
        notes=(*notes, *fit.notes),
    )


def _row_notes(row: Row, channels: Mapping[str, FitData]) -> Iterator[str]:
    records = next(iter(row.records.values()))
    for number, (record, start) in enumerate(zip(records, row.state.starts, strict=True), 1):
        missing = np.isnan(record.y).sum()
        skipped = [f"Missing output samples were skipped: {missing}."] * bool(missing)
        if unsound := np.isnan(row.state.outputs[number - 1]).sum() - missing:
            skipped.append(f"Output samples left out as spikes or as pinned at a limit: {unsound}.")
        for note in (*record.notes, *skipped, start.note):
            yield f"Record {number}: {note}" if records[1:] else note
    if row.is_closed:
        yield "The record shows feedback: an input answers the output, as in a closed loop."
    if row.state.is_disturbed and channels:
        yield "A disturbance model was estimated with the plant. The fit % still holds it."
    if absent := [name for name in row.plans if name not in channels]:
        yield f"The record shows no effect of {' or '.join(absent)}."


def _channel_doubts(
    channels: Mapping[str, FitData], minor: Container[str] = ()
) -> Iterator[Finding]:
    """Give each warning once, under the channels that have it. A minor one is at worst fair."""
    for text in dict.fromkeys(text for fit in channels.values() for text in fit.doubts):
        own = {name: fit for name, fit in channels.items() if text in fit.doubts}
        where = ", ".join(label((fit.records[0].names.output, name)) for name, fit in own.items())
        is_poor = any(fit.quality == "poor" for name, fit in own.items() if name not in minor)
        yield Doubt(f"{where}: {text}", "poor" if is_poor else "fair")


def _no_response(output: str) -> Finding:
    return Doubt(
        f"{output} shows no real response to any input. Check the choice of columns, or repeat "
        "the test with larger moves.",
        "poor",
    )


def _is_assumed(record: Record) -> bool:
    """Tell whether an input moves only by the step that `from_cold` put before the record."""
    return record.u is not None and is_cold(record) and not np.ptp(record.u)


def _cut_short(
    records: Sequence[Record], rows: Mapping[str, _Fitted], tried: Sequence[str]
) -> Iterator[Finding]:
    """Doubt that an input has no effect, if the record ends before any other would show one."""
    found = [fit.process for row in rows.values() for fit in row.channels.values()]
    needed = min((p.delay + (p.lag if 0 < p.lag < np.inf else 0.0) for p in found), default=0.0)
    for name in tried:
        is_absent = all(name not in row.channels for row in rows.values())
        if (
            is_absent
            and max(time_since_first_move(channel(record, 0, name)) for record in records) < needed
        ):
            yield Doubt(
                f"The input {name} first moves so near the end of the record that its effect is "
                "unknown, and is left out. Record for longer, or end the window later."
            )


def _assembled(
    records: Sequence[Record], rows: Mapping[str, _Fitted], idle: Sequence[str], late: list[Finding]
) -> MatrixData:
    doubts = [doubt for row in rows.values() for doubt in row.doubts] + late
    doubts += [
        Doubt(
            f"The input {name} is constant, so its effect is unknown, and is left out. Move it too."
        )
        for name in idle
    ]
    doubts += [
        Doubt(
            f"The gains from {name} rest on an assumption: it is constant, and is taken to have "
            "been 0 before the record. If it was not, they are wrong. Move it during the test."
        )
        for name in inputs_of(records[0])
        if name not in idle and all(_is_assumed(channel(record, 0, name)) for record in records)
    ]
    notes = [
        f"Record {number}: {note}" if records[1:] else note
        for number, record in enumerate(records, 1)
        for note in record.notes
    ]
    for output, row in rows.items():
        residuals = [y - own for y, own in zip(row.measured, row.modelled, strict=True)]
        notes += row.notes + [f"{output}: {note}" for note in possible_inputs(records, residuals)]
    channels = {
        (output, n): Fit.of(fit) for output, row in rows.items() for n, fit in row.channels.items()
    }
    return MatrixData(
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        quality=verdict(doubts),
        notes=tuple(notes),
        doubts=tuple(dict.fromkeys(d for d in sorted(doubts, key=lambda d: d.quality != "poor"))),
        records=tuple(
            replaced(record, y=np.column_stack([row.measured[i] for row in rows.values()]))
            for i, record in enumerate(records)
        ),
        modelled=tuple(
            read_only(np.column_stack([row.modelled[i] for row in rows.values()]))
            for i in range(len(records))
        ),
        offsets=read_only(np.array([row.offset for row in rows.values()])),
    )
