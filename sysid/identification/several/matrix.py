"""The course of a fit to several inputs or outputs: a row of channels for each output."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.errors import DataError, SysidError
from sysid.findings import Finding, as_finding, doubt, note, verdict, with_code
from sysid.frozen import FrozenDict
from sysid.identification.assembly import assemble
from sysid.identification.course import Identified, identify
from sysid.identification.data import FitData
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.request import Request
from sysid.identification.screening.faults import without_faults
from sysid.identification.selection.task import Progress
from sysid.identification.several.correlation import Weights, correlation, weights_of
from sysid.identification.several.data import MatrixData, inputs_of
from sysid.identification.several.links import Found, under_links
from sysid.identification.several.matching import alike
from sysid.identification.several.options import Plan, Structures, label, plans
from sysid.identification.several.row.collinearity import entangled
from sysid.identification.several.row.start import from_cold, is_cold
from sysid.identification.several.row.sweeps import SWEEPS, Row
from sysid.identification.several.row.unstable import UnstableRow, may_hide_a_pole, may_share_a_pole
from sysid.identification.several.signals import input_varies, time_since_first_move
from sysid.identification.several.unused import possible_inputs
from sysid.records.record import Record, channel, output_names, replaced

_SAMPLES_PER_INPUT = 10  # a channel has up to five parameters, before any choice of structure


class _Fitted(NamedTuple):
    """One output's part of the matrix."""

    channels: dict[str, FitData]
    measured: list[Array]  # for each record, without the samples that were left out
    modelled: list[Array]
    offset: float
    notes: list[Finding]
    doubts: list[Finding]
    weights: dict[str, Weights]


def fit_matrix(
    given: Sequence[Record],
    model: Structures,
    request: Request,
    constraints: Any,
    progress: Progress | None,
) -> MatrixData:
    """Fit each output to all the inputs."""
    records = alike(given)
    inputs, outputs = inputs_of(records[0]), output_names(records[0])
    is_open = inputs[1:] and request.initial == "auto"
    records = [from_cold(record) if is_open else record for record in records]
    wanted, links = plans(outputs, inputs, model, request, constraints)
    idle = [
        n for n in inputs if inputs[1:] and not any(input_varies(channel(r, 0, n)) for r in records)
    ]
    if len(idle) == len(inputs):
        raise DataError(f"None of the inputs ({', '.join(inputs)}) moves, so none shows an effect.")
    found: dict[str, Found] = {}
    budget, firsts = SWEEPS * len(inputs), {}
    for place, output in enumerate(outputs):
        own = {n: wanted[output, n] for n in inputs if (output, n) in wanted and n not in idle}
        parts = {n: [_part(record, output, n) for record in records] for n in inputs}
        firsts[output] = parts[inputs[0]]
        on_turn = _ticker(progress, place * budget, budget, len(outputs) * budget)
        with _naming(output):
            if own:
                found[output] = _searched(parts, own, request, on_turn)
            else:
                checked_records(
                    [replaced(r, u=None, history=None) for r in firsts[output]], request
                )
    if links:
        found = under_links(found, links)
    rows = {}
    for output in outputs:
        match found.get(output):
            case Row() as row:
                rows[output] = _of_several_inputs(row, output)
            case Identified() as lone:
                rows[output] = _of_one_input(lone, inputs[0], wanted[output, inputs[0]].is_named)
            case None:
                rows[output] = _of_no_input(firsts[output], [])
    if progress:
        progress(len(outputs) * budget, len(outputs) * budget)
    tried = [n for n in inputs if n not in idle and any((y, n) in wanted for y in outputs)]
    return _assembled(records, rows, idle, list(_cut_short(records, rows, tried)))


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


def _searched(
    parts: Mapping[str, list[Record]],
    wanted: Mapping[str, Plan],
    request: Request,
    on_turn: Callable[[], object],
) -> Found:
    """A lone input needs no sweeps, and its channel keeps the offset and the initial state."""
    first = next(iter(parts.values()))
    if len(parts) == 1:
        models, own, _ = next(iter(wanted.values()))
        return identify(checked_records(first, own), models, own)
    for name in wanted:
        checked_records(list(filter(input_varies, parts[name])), request)
    for record in first:
        if (seen := np.isfinite(record.y).sum()) < _SAMPLES_PER_INPUT * len(wanted):
            raise DataError(
                f"Too few samples: {seen} with an output, and {len(wanted)} inputs need at least "
                f"{_SAMPLES_PER_INPUT * len(wanted)}."
            )
    row = Row(parts, wanted, request)
    is_allowed = may_share_a_pole(wanted, request)
    row.fit(on_turn)
    if is_allowed and (request.unstable is True or may_hide_a_pole(row)):
        rival = UnstableRow(parts, wanted, request)
        rival.fit(on_turn)
        if rival.grows and rival.state.effects and rival.score < row.score:
            return rival
    return row


def _of_no_input(records: Sequence[Record], doubts: list[Finding]) -> _Fitted:
    means = [np.full(len(record), np.nanmean(record.y)) for record in records]
    return _Fitted({}, [record.y for record in records], means, means[0][0], [], doubts, {})


def _of_one_input(found: Identified, name: str, is_named: bool) -> _Fitted:
    fit = assemble(*found)
    if not is_named and with_code(fit.doubts, "no_response"):
        return _of_no_input(fit.records, [_no_response(fit.records[0].names.output)])
    return _Fitted(
        channels={name: fit},
        measured=[record.y for record in fit.records],
        modelled=list(fit.fitted_outputs),
        offset=fit.own("offset", 0) or 0.0,
        notes=list(map(as_finding, fit.notes)),
        doubts=list(_channel_doubts({name: fit})),
        weights={name: weights_of(found.estimate, dict(enumerate(fit.records)))},
    )


def _of_several_inputs(row: Row, output: str) -> _Fitted:
    state, channels, weights = row.state, {}, {}
    for name in filter(state.effects.__contains__, row.plans):
        channels[name], weights[name] = _channel(row, name)
    doubts = [] if channels else [_no_response(output)]
    if not state.converged:
        wording = "The channels did not settle on how to share the output. Try simpler structures."
        doubts.append(doubt("shares_not_converged", wording).under(output))
    doubts += _channel_doubts(channels, [name for name in channels if state.is_minor(name)])
    doubts += entangled(row, channels)
    return _Fitted(channels, *row.reproduced(), list(_row_notes(row, channels)), doubts, weights)


def _channel(row: Row, name: str) -> tuple[FitData, Weights]:
    """Assemble a channel against the others' final shares, with the row's own offsets."""
    found, records, outputs = row.finished(name)
    fit = assemble(*found)
    taken = [f"the effect of {other}" for other in row.state.effects if other != name]
    if any(len(start.modes) for start in row.state.starts):
        taken.append("the initial transient")
    if taken:
        taken_out = note("taken_out", "Taken out of the output: {parts}.", parts=", ".join(taken))
        fit = replace(fit, notes=(taken_out, *fit.notes))
    fit = replace(
        fit, records=tuple(records.values()), fitted_outputs=tuple(map(read_only, outputs))
    )
    return fit, weights_of(found.estimate, records)


def _row_notes(row: Row, channels: Mapping[str, FitData]) -> Iterator[Finding]:
    records = next(iter(row.records.values()))
    for index, record in enumerate(records):
        own = list(map(as_finding, record.notes))
        if missing := int(np.isnan(record.y).sum()):
            wording = "Missing output samples were skipped: {count}."
            own.append(note("missing_samples", wording, count=missing))
        if unsound := int(np.isnan(row.state.outputs[index]).sum()) - missing:
            wording = "Output samples left out as spikes or as pinned at a limit: {count}."
            own.append(note("unsound_samples", wording, count=unsound))
        for each in (*own, row.state.starts[index].note):
            yield each.under(f"Record {index + 1}") if records[1:] else each
    if isinstance(row, UnstableRow):
        yield note(
            "observer",
            "The channels share an unstable pole, so the fitted output and the fit % are not those "
            "of a free run: an observer corrects them by the measured output.",
        )
    if row.is_closed:
        wording = "The record shows feedback: an input answers the output, as in a closed loop."
        yield note("feedback", wording)
    if row.state.is_disturbed and channels:
        wording = "A disturbance model was estimated with the plant. The fit % still holds it."
        yield note("disturbance_model", wording)
    if absent := [name for name in row.plans if name not in channels]:
        yield note("no_effect", "The record shows no effect of {names}.", names=" or ".join(absent))


def _channel_doubts(
    channels: Mapping[str, FitData], minor: Container[str] = ()
) -> Iterator[Finding]:
    """Give each warning once, under the channels that have it. A minor one is at worst fair."""
    for each in dict.fromkeys(each for fit in channels.values() for each in fit.doubts):
        own = {name: fit for name, fit in channels.items() if each in fit.doubts}
        where = ", ".join(label((fit.records[0].names.output, name)) for name, fit in own.items())
        is_poor = any(fit.quality == "poor" for name, fit in own.items() if name not in minor)
        yield as_finding(each).graded("poor" if is_poor else "fair").under(where)


def _no_response(output: str) -> Finding:
    return doubt(
        "no_response",
        "{output} shows no real response to any input. Check the choice of columns, or repeat "
        "the test with larger moves.",
        "poor",
        output=output,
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
            yield doubt(
                "late_input",
                "The input {name} first moves so near the end of the record that its effect is "
                "unknown, and is left out. Record for longer, or end the window later.",
                name=name,
            )


def _assembled(
    records: Sequence[Record], rows: Mapping[str, _Fitted], idle: Sequence[str], late: list[Finding]
) -> MatrixData:
    doubts = [each for row in rows.values() for each in row.doubts] + late
    doubts += [
        doubt(
            "constant_input",
            "The input {name} is constant, so its effect is unknown, and is left out. Move it too.",
            name=name,
        )
        for name in idle
    ]
    doubts += [
        doubt(
            "assumed_step",
            "The gains from {name} rest on an assumption: it is constant, and is taken to have "
            "been 0 before the record. If it was not, they are wrong. Move it during the test.",
            name=name,
        )
        for name in inputs_of(records[0])
        if name not in idle and all(_is_assumed(channel(record, 0, name)) for record in records)
    ]
    notes = [
        as_finding(each).under(f"Record {number}") if records[1:] else each
        for number, record in enumerate(records, 1)
        for each in record.notes
    ]
    for output, row in rows.items():
        residuals = [y - own for y, own in zip(row.measured, row.modelled, strict=True)]
        notes += [each.under(output) for each in row.notes + possible_inputs(records, residuals)]
    channels = {(output, n): fit for output, row in rows.items() for n, fit in row.channels.items()}
    weights = {(output, n): own for output, row in rows.items() for n, own in row.weights.items()}
    return MatrixData(
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        quality=verdict(doubts),
        notes=tuple(map(as_finding, notes)),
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
        correlation=correlation(channels, weights),
    )
