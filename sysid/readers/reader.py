"""From a file, as it was saved, to a record: source → table → roles → samples."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any, Literal, NamedTuple

import numpy as np

from sysid.arrays import Array, as_number
from sysid.display import visible
from sysid.errors import DataError, OptionError, SysidError, require_choice
from sysid.findings import Option, as_finding, note, of_error
from sysid.readers.choice import Choice, Extent, Tables
from sysid.readers.clocks import find_clock, is_declared_time
from sysid.readers.labels import listed, time_unit
from sysid.readers.roles import Roles, UnclearColumns, Wanted, assign_roles, doubts, other_signals
from sysid.readers.samples import Samples, plain_values, take_samples
from sysid.readers.sources import Form, Readable, load_tables, name_of
from sysid.readers.sweeps.headings import PARTS, Part
from sysid.readers.sweeps.pairs import with_parts
from sysid.readers.sweeps.points import take_points
from sysid.readers.sweeps.roles import SweepRoles, assign_traces, find_frequency, is_sweep
from sysid.readers.table import Column, SourceTable
from sysid.readers.tags import with_column_per_tag
from sysid.records.frequency import FrequencyRecord, replaced
from sysid.records.record import Record, carrying
from sysid.records.signals import given_labels


class ColumnPreview(NamedTuple):
    """A numeric column, with a value or NaN for each row of its source."""

    name: str
    unit: str
    values: Array


class Preview(NamedTuple):
    """A source's numeric columns, and the best guess of their roles."""

    columns: list[ColumnPreview]
    suggestion: dict[str, Any]  # options of `read`: "dt", and those that name columns
    problem: str  # why `read` would not take that guess unasked, or ""


def read(
    source: Readable,
    *,
    time: str | None = None,
    input: str | Sequence[str] | Literal[False] | None = None,
    output: str | Sequence[str] | None = None,
    setpoint: str | Sequence[str] | Literal[False] | None = None,
    dt: float | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    step: float = 1.0,
    step_time: float | Literal["estimate"] | None = None,
    hold: str = "zero",
    names: Mapping[str, Any] | None = None,
    units: Mapping[str, Any] | None = None,
    frequency: str | None = None,
    magnitude: str | Sequence[str] | None = None,
    phase: str | Sequence[str] | Literal[False] | None = None,
    real: str | Sequence[str] | None = None,
    imaginary: str | Sequence[str] | None = None,
) -> Any:  # a union would fail the type checks of programs that read only logs
    """Read one experiment from text, a workbook, a MATLAB, NumPy or JSON file, or a DataFrame.

    Whatever is inferred, assumed or left out is stated in the record's `notes`.

    Parameters
    ----------
    source : path, file object or pandas.DataFrame
        A file is recognised by its content, and may be compressed. "-" is standard input.
        A DataFrame's index counts as a column if it holds time.
    time : str, optional
        A column's name, ignoring letter case, outer spaces and a unit suffix; a unique ending of
        it; or "col1", "col2", … by position. Roles that are clear need no name.
    input, output : str or list of str, optional
        One such name, or up to 20. Only one of each is ever inferred. ``input=False`` uses no
        input column, so that the input is a step.
    setpoint : str, list of str or False, optional
        The controller's set point, or one for each output. It marks the record as closed-loop.
        By default it is a column that is named as one and that the output follows.
    dt : float, optional
        The sample interval, in place of a time column.
    sheet : str or int, optional
        The name of a sheet or of a test, or its position from 0. Needed if several sheets hold
        numbers.
    encoding : str, optional
        The code page of text that is not Unicode. The default is "cp1252".
    separator : str, optional
        One character, "tab" or "space". By default it is found from the file.
    decimal : {".", ","}, optional
        The decimal mark. Needed if a number like 1,234 is all that there is to go by.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed if it matters and the dates do not tell.
    step, step_time, hold
        As for `Record`. Giving `step` or `step_time` with no `input` implies ``input=False``.
    names, units : mapping, optional
        Text for "time", "input" and "output", in place of the source's. Nothing is converted.
        For several signals, a list, or a mapping by the source's names. For a frequency response,
        `units` may also say what its columns are in: "frequency" ("Hz", "kHz", "rad/s", …),
        "magnitude" ("dB" or "linear") and "phase" ("deg" or "rad").
    frequency : str, optional
        The column of frequencies. It marks the source as a frequency response, as do the next four.
    magnitude, phase, real, imaginary : str or list of str, optional
        The columns of a trace, as one pair or the other, or lists for several traces. A part that
        is left out is found by its heading. ``phase=False`` uses the magnitude alone. `output` may
        name whole traces instead, and `input` a trace to divide them by.

    Returns
    -------
    Record or FrequencyRecord
        Numeric time keeps its unit. Dates and clock times become seconds from the first sample.
        An analyser's sweep gives a `FrequencyRecord`, with Hz converted to rad/s.

    Raises
    ------
    SysidError
        If the source cannot be opened, is damaged or too large, or is ambiguous. The message
        names the option that settles an ambiguity.

    See Also
    --------
    read_all : Read each test of a file that has several.
    Record : Make a record from arrays.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"Time (ms)": [0, 5, 10], "pwm": [0, 80, 80], "rpm": [0, 0, 410]})
    >>> record = read(log)
    >>> record.names.output, record.units.time
    ('rpm', 'ms')
    >>> len(read("data/filter_sweep.csv").omega)
    137
    """
    options = ReadOptions(
        *(time, input, output, setpoint, dt),
        *(sheet, encoding, separator, decimal, dayfirst),
        *(step, step_time, hold, names, units),
        *(frequency, magnitude, phase, real, imaginary),
    ).checked()
    with blamed_on(source):
        (table,) = options.tables(source, Extent.ONE).values()
        return options.record(source, table)


class ReadOptions(NamedTuple):
    """The options of `read`, and the steps that they steer."""

    time: str | None
    input: Wanted
    output: Wanted
    setpoint: Wanted
    dt: float | None
    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    dayfirst: bool | None
    step: float
    step_time: float | Literal["estimate"] | None
    hold: str
    names: Any
    units: Any
    frequency: str | None
    magnitude: Wanted
    phase: Wanted
    real: Wanted
    imaginary: Wanted

    @property
    def parts(self) -> dict[Part, Wanted]:
        """The options that were given of those which only a frequency response has."""
        return {part: getattr(self, part) for part in PARTS if getattr(self, part) is not None}

    @property
    def in_time(self) -> list[str]:
        """The options that were given of those which only signals in time have."""
        unset = {"time": None, "dt": None, "step": 1, "step_time": None, "hold": "zero"}
        given = [name for name, default in unset.items() if getattr(self, name) != default]
        return [*given, "setpoint"] if self.setpoint not in (None, False) else given

    def checked(self) -> ReadOptions:
        """Refuse what no source could make sense of, and fill in what the options imply."""
        dt = None if self.dt is None else as_number(self.dt, "dt", positive=True)
        if dt is not None and self.time is not None:
            raise OptionError("Give either time, a column, or dt, the sample interval; not both.")
        if self.dayfirst not in (None, True, False):
            raise OptionError(f"dayfirst must be True or False, not {self.dayfirst!r}.")
        is_step = self.input is None and (self.step != 1 or self.step_time is not None)
        names, units = given_labels(self.names), given_labels(self.units, also=PARTS[:3])
        if self.parts and self.in_time:
            raise OptionError(
                f"{next(iter(self.parts))}= is for a frequency response, and {self.in_time[0]}= "
                "for signals in time. Give one or the other."
            )
        return self._replace(
            dt=dt, input=False if is_step else self.input, names=names, units=units
        )

    def tables(self, source: Readable, extent: Extent) -> Tables:
        """Return the tables of `source` that are in `extent`."""
        roles = (self.time, self.input, self.output, self.setpoint, *self.parts.values())
        named = [
            str(x) for role in roles for x in (role if isinstance(role, list | tuple) else [role])
        ]
        choice = Choice(self.sheet, extent, named)
        return _tables(source, Form(choice, self.encoding, self.separator, self.decimal))

    def roles(self, table: SourceTable) -> Roles:
        """Return the columns that are named or inferred."""
        wanted = self.time, self.input, self.output, self.setpoint
        return assign_roles(table, *wanted, has_interval=self.dt is not None)

    def record(
        self, source: Readable, table: SourceTable, alike: ReadOptions | None = None
    ) -> Record | FrequencyRecord:
        """Make the record, with a note for all that was inferred or left out.

        What can be read as signals in time is, unless an option says that it is a sweep. `alike`
        names the roles that the signals have in the file's other tests.
        """
        if not (self.parts or (self.units.keys() & set(PARTS) and not self.in_time)):
            try:
                return self._in_time(source, table, (alike or self).roles(table))
            except (DataError, OptionError):
                if self.in_time or not is_sweep(table):
                    raise
        return self._in_frequency(source, with_parts(table))

    def _in_frequency(self, source: Readable, table: SourceTable) -> FrequencyRecord:
        roles = assign_traces(table, self.parts, self.input, self.output)
        record = take_points(table, roles, self.names, self.units)
        notes = [
            *_inferred_parts(roles, self.parts),
            *self._without_effect(table, Roles(None, (), ())),
            *_not_used(table, roles),
            *table.skipped,
            *table.notes,
            *record.notes,
        ]
        notes = [as_finding(text).edited(visible) for text in notes]
        return replaced(record, notes=notes, source=PurePath(name_of(source)).name)

    def _in_time(self, source: Readable, table: SourceTable, roles: Roles) -> Record:
        others, unit = other_signals(table, roles), str(self.units.get("time", ""))
        samples = take_samples(table, roles, others, self.dt, self.dayfirst, unit)
        is_open = [role is None for role in (self.input, self.output, self.setpoint)]
        notes = [
            *_inferences(table, roles, self.time is None and self.dt is None, *is_open),
            *self._without_effect(table, roles),
            *_not_used(table, roles),
            *table.skipped,
            *doubts(table, roles, is_inferred=any(is_open[:2])),
            *([] if self.in_time else _may_be_sweep(table, roles)),
            *table.notes,
            *samples.notes,
        ]
        record = Record(
            samples.t,
            _signals(samples, roles.outputs),
            _signals(samples, roles.inputs) or None,
            setpoint=_setpoints(samples, roles.setpoints),
            step=self.step,
            step_time=self.step_time,
            hold=self.hold,
            names=({"time": roles.time.name} if roles.time else {}) | self.names,
            units=_units(samples, roles, self.units),
            notes=[as_finding(text).edited(visible) for text in notes],
        )
        unused = {column.name: samples.values[column] for column in others}
        unused = {name: values for name, values in unused.items() if np.ptp(values) > 0}
        return carrying(record, source=PurePath(name_of(source)).name, unused=unused)

    def _without_effect(self, table: SourceTable, roles: Roles) -> list[str]:
        has_stamps = roles.time is not None and roles.time.values.dtype == object
        heeded = [*table.options, "dayfirst"] if has_stamps else table.options
        idle = {
            name: "this source"
            for name in ("sheet", "encoding", "separator", "decimal", "dayfirst")
            if getattr(self, name) is not None and name not in heeded
        }
        if self.hold != "zero" and not roles.inputs:
            idle["hold"] = "a step"
        return [
            note(
                "no_effect",
                "{option} has no effect on {what}.",
                option=Option("read", name, repr(getattr(self, name))),
                what=what,
            )
            for name, what in idle.items()
        ]


def _tables(source: Readable, form: Form) -> Tables:
    return {name: with_column_per_tag(x) for name, x in load_tables(source, form).items()}


def _shown(source: Readable, form: Form) -> SourceTable:
    """Return the table as its user sees it: a sweep has a column for each part of a value."""
    (table,) = _tables(source, form).values()
    has_clock = any(map(is_declared_time, table.usable))
    return with_parts(table) if not has_clock and is_sweep(table) else table


def columns(
    source: Readable,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> list[str]:
    """Return the names of the columns that `read` can use, in the source's order.

    Parameters
    ----------
    source, sheet, encoding, separator, decimal, dayfirst
        As for `read`, so that one set of options serves both. No name depends on `dayfirst`.

    Returns
    -------
    list of str
    """
    with blamed_on(source):
        table = _shown(source, Form(Choice(sheet), encoding, separator, decimal))
    return [column.name for column in table.usable]


def preview(
    source: Readable,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Preview:
    """Return every numeric column with the best guess of roles, even where `read` would ask.

    Parameters
    ----------
    source, sheet, encoding, separator, decimal, dayfirst
        As for `read`.

    Returns
    -------
    Preview
        Date-times are given as seconds. The suggestion lacks the roles that cannot be guessed.
    """
    with blamed_on(source):
        table = _shown(source, Form(Choice(sheet), encoding, separator, decimal))
        shown = [
            ColumnPreview(c.name, "s" if c.is_time else c.unit, plain_values(c, dayfirst))
            for c in table.usable
        ]
        try:
            roles = assign_roles(table, None, None, None, None, has_interval=False)
            return Preview(shown, _as_options(roles), "")
        except SysidError as error:
            if is_sweep(table):
                return Preview(shown, *_sweep_guess(table))
            if isinstance(error, UnclearColumns):
                return Preview(shown, _guess(table, error.suggestion), error.problem)
            return Preview(shown, {}, str(error))


def _sweep_guess(table: SourceTable) -> tuple[dict[str, Any], str]:
    try:
        return assign_traces(table, {}, None, None).as_options(), ""
    except UnclearColumns as error:
        return error.suggestion, error.problem
    except SysidError as error:
        return {}, str(error)


def _guess(table: SourceTable, options: dict[str, Any]) -> dict[str, Any]:
    """Return `options` with a name for every role that they leave open, as far as one is known."""
    time, input, output = map(options.get, ("time", "input", "output"))
    try:
        roles = assign_roles(table, time, input, output, None, has_interval="dt" in options)
    except SysidError:
        clock = find_clock(table, table.usable, len(table.usable) - 1).column
        return ({"time": clock.name} if clock else {}) | options
    return options | _as_options(roles)


def _as_options(roles: Roles) -> dict[str, Any]:
    chosen: dict[str, Sequence[Column | None]] = {
        "time": [roles.time],
        "input": roles.inputs,
        "output": roles.outputs,
        "setpoint": roles.setpoints,
    }
    names = {role: found[0].name for role, found in chosen.items() if found and found[0]}
    return {"input": False} | names


def _signals(samples: Samples, columns: Sequence[Column]) -> dict[str, Array]:
    return {column.name: samples.values[column] for column in columns}


def _setpoints(samples: Samples, columns: Sequence[Column]) -> dict[str, Array] | None:
    """Keyed by position, since two outputs may share one."""
    return {f"#{n}": samples.values[column] for n, column in enumerate(columns)} or None


def _units(samples: Samples, roles: Roles, given: dict[str, Any]) -> dict[str, Any]:
    units: dict[str, Any] = {"time": time_unit(samples.time_unit) or samples.time_unit}
    for role, columns in (("input", roles.inputs), ("output", roles.outputs)):
        stated = given.get(role, {})
        if not isinstance(stated, Mapping):
            units[role] = stated
        elif columns:
            for name in stated:
                require_choice(role, name, (column.name for column in columns))
            units[role] = [stated.get(column.name, column.unit) for column in columns]
    return units


def _inferences(table: SourceTable, roles: Roles, *is_open: bool) -> list[str]:
    """Say in one sentence which roles the user left open, and how each was filled."""
    origin = table.time_base.origin if table.time_base else ""
    filled = {
        "time": roles.time.name if roles.time else f"from {origin}",
        "input": " and ".join(column.name for column in roles.inputs) or "a step",
        "output": " and ".join(column.name for column in roles.outputs),
        "set point": " and ".join(dict.fromkeys(column.name for column in roles.setpoints)),
    }
    parts = [
        f"{role} is {name}"
        for (role, name), was_open in zip(filled.items(), is_open, strict=True)
        if was_open and name and name.lower().replace(" ", "") != role.replace(" ", "")
    ]
    return [note("inferred", "Inferred: {roles}.", roles=", ".join(parts))] if parts else []


def _inferred_parts(roles: SweepRoles, named: Mapping[Part, Wanted]) -> list[str]:
    filled: dict[Part, list[str]] = {"frequency": [roles.frequency.name]}
    for trace in roles.traces:
        for part, column in trace.parts.items():
            filled.setdefault(part, []).append(column.name)
    parts = [
        f"{part} is {' and '.join(names)}"
        for part, names in filled.items()
        if part not in named and [name.lower() for name in names] != [part]
    ]
    return [note("inferred", "Inferred: {roles}.", roles=", ".join(parts))] if parts else []


def _may_be_sweep(table: SourceTable, roles: Roles) -> list[str]:
    """Evenly spaced frequencies pass for time."""
    if not (is_sweep(table) and (column := find_frequency(table, table.usable))):
        return []
    if not column.heading and column in roles.outputs:  # a decay has even ratios too
        return []
    wording = "This was read as signals in time. If it is a frequency response, give {remedy}."
    remedy = Option("read", "frequency", repr(column.name))
    return [note("may_be_sweep", wording, remedy=remedy)]


def _not_used(table: SourceTable, roles: Roles | SweepRoles) -> list[str]:
    """Name every column that has no role, since it may have been meant for one."""
    numeric, texts, empty = [], [], []
    for column in table.columns:
        if column in roles.columns:
            continue
        if column not in table.usable and (text := column.first_text) is not None:
            texts.append(f"{column.name} ({text[:20]!r})")
        elif column.count:
            numeric.append(column.name)
        elif column.heading:
            empty.append(column.name)
    sentences = {"Not used": numeric, "Not used, for holding text": texts, "Empty": empty}
    return [
        note("not_used", start + ": {names}.", names=listed(names))
        for start, names in sentences.items()
        if names
    ]


@contextmanager
def blamed_on(source: object) -> Iterator[None]:
    """Put the file's name before any complaint, for those who read many files."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (DataError, OptionError) as error:
        prefix = f"{name}: " if (name := name_of(source)) else ""
        message = of_error(error, "read")
        error.args = ((message.under(name) if name else message).edited(visible),)
        if isinstance(error, UnclearColumns):
            error.problem = prefix + error.problem
        raise
