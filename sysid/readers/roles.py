"""Decide which columns are the time, the inputs, the outputs and the set points."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from sysid.errors import DataError, OptionError
from sysid.findings import Option, as_finding, note
from sysid.readers.behaviour import abruptness, is_followed, is_stepped, outline, switches, varies
from sysid.readers.clocks import (
    Clock,
    find_clock,
    is_counter,
    is_declared_time,
    is_unix_time,
    own_clock,
)
from sysid.readers.labels import names_flag, words
from sysid.readers.loops import LoopColumns, controller_outputs, find_loop, is_tracked
from sysid.readers.pairing import Pair, choose_pair, is_response
from sysid.readers.table import Column, SourceTable
from sysid.readers.vocabulary import DRIVES, MEASUREMENTS, Hint, hint_of

# A role as the user gives it: one name, several, False for no column, or None to infer it.
Wanted = str | Sequence[str] | Literal[False] | None

_MOST_UNUSED = 20  # each costs a copy of a column
_OR_A_STEP = " If the input is a step that was not recorded, give `read.input=False`."


class UnclearColumns(DataError, OptionError):
    """The roles of the columns cannot be told without asking.

    Attributes
    ----------
    problem : str
        The message without its advice, which is in Python.
    suggestion : dict
        The likeliest options of `read`, such as ``{"input": "CO", "output": "PV"}``. Its keys
        are among "time", "dt", "input" and "output"; "input" may be False, for a step. It has no
        input and no output unless their behaviour backs them. For a frequency response, its keys
        are "frequency" and the parts of one trace.
    columns : tuple of str
        The names to choose from.
    """

    def __init__(
        self, problem: str, suggestion: Mapping[str, Any] | None = None, columns: Sequence[str] = ()
    ) -> None:
        self.problem, self.suggestion, self.columns = (
            problem,
            dict(suggestion or {}),
            tuple(columns),
        )
        call = ", ".join(f"{option}={value!r}" for option, value in self.suggestion.items())
        advice = " The best guess is read(source, {call})." if call else ""
        if columns and not call:
            advice = " Name them with `read.input=` and `read.output=`." + _OR_A_STEP
        if self.suggestion.get("input"):
            advice += _OR_A_STEP
        facts = {"problem": as_finding(problem), "suggestion": self.suggestion, "call": call}
        super().__init__(note("unclear_columns", "{problem}" + advice, **facts))


class Roles(NamedTuple):
    """The columns of a record. Time may come from an interval, and the input may be a step."""

    time: Column | None
    inputs: Sequence[Column]
    outputs: Sequence[Column]
    setpoints: Sequence[Column] = ()

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.time]), *self.inputs, *self.outputs, *self.setpoints]


def assign_roles(
    table: SourceTable,
    time: str | None,
    input: Wanted,
    output: Wanted,
    setpoint: Wanted,
    *,
    has_interval: bool,
) -> Roles:
    """Look up the columns that are named, and infer the others or say what to name."""
    roles = _named_roles(table, time, input, output, setpoint)
    roles = _with_stated_plant(table, roles, input is None, setpoint is None)
    free = [column for column in table.usable if column not in roles.columns]
    clock = Clock(roles.time)
    if roles.time is None and not has_interval:
        clock = find_clock(table, free, spare=len(free) - (not roles.outputs))
    signals = [column for column in free if column is not clock.column and _is_signal(column)]
    if not table.is_long:
        signals = [column for column in signals if not _is_occasional(column)] or signals
    roles, wants_input = roles._replace(time=clock.column), input is None and not roles.inputs
    roles, doubt = _with_signals(table, roles, signals, wants_input, setpoint is not False)
    lost_input = input is None and not roles.inputs
    _refuse_faults(table.columns if clock.doubt or doubt or lost_input else roles.columns)
    if clock.doubt or doubt:
        raise _unclear(table, roles, clock, doubt, input is None, output is None)
    if time is None and roles.time is not None:
        roles = roles._replace(time=own_clock(table, roles.time, [*roles.outputs, *roles.inputs]))
    if setpoint is None and not roles.setpoints:
        roles = roles._replace(setpoints=_setpoints(roles, signals))
    return roles


def other_signals(table: SourceTable, roles: Roles) -> list[Column]:
    """Return the first columns that vary and have no role, one of which may be a further input."""
    others = (column for column in table.usable if column not in roles.columns)
    return [column for column in others if _is_signal(column) and varies(column.values)][
        :_MOST_UNUSED
    ]


def doubts(table: SourceTable, roles: Roles, *, is_inferred: bool) -> list[str]:
    """Remark on roles that may not be what the user means."""
    if len(roles.inputs) != 1 or len(roles.outputs) != 1:
        return []
    drive, response = roles.inputs[0], roles.outputs[0]
    signals = [drive, response, *other_signals(table, roles), *roles.setpoints]
    loop = find_loop(signals, roles.setpoints)
    names = {"input": drive.name, "output": response.name}
    if loop and loop.is_sure and response is loop.input:
        wording = "{output} is a controller's output, so the model includes the controller."
        return [note("output_is_controller", wording, **names)]
    u, y = drive.values[:10_000], response.values[:10_000]
    # As in a log that names its columns from the controller's side.
    if is_inferred and switches(y) and not is_stepped(u) and abruptness(y) > 2 * abruptness(u):
        wording = (
            "{output} jumps as an input does. If it is one, give `read.input=` and `read.output=`."
        )
        return [note("output_jumps", wording, **names)]
    if hint_of(drive.name) is Hint.SETPOINT or (loop and loop.is_sure and drive is loop.setpoint):
        wording = "{input} is a set point, so the model includes the controller."
        return [note("input_is_setpoint", wording, **names)]
    if is_inferred and loop and drive is loop.setpoint:
        wording = "{output} follows {input} as it would a set point. If that is one, give {remedy}."
        remedy = Option("read", "input", repr(loop.input.name))
        return [note("input_may_be_setpoint", wording, remedy=remedy, **names)]
    return []


def _named_roles(
    table: SourceTable, time: str | None, input: Wanted, output: Wanted, setpoint: Wanted
) -> Roles:
    clocks = named_columns(table, time, "time")
    if len(clocks) > 1:
        raise OptionError(f"time names one column, not {len(clocks)}.")
    roles = Roles(
        next(iter(clocks), None),
        named_columns(table, input, "input"),
        named_columns(table, output, "output"),
        named_columns(table, setpoint, "set point"),
    )
    named = roles._replace(setpoints=list(dict.fromkeys(roles.setpoints))).columns
    for column in named:
        if named.count(column) > 1:
            raise OptionError(f"The column {column.name!r} is given two roles. Name another.")
    if not named and len(table.usable) > 10 > len(table.rows):
        raise DataError(
            f"There are {len(table.usable)} columns but only {len(table.rows)} rows. If each row "
            "is a signal, transpose the table; if not, name the columns with output= and input=."
        )
    return roles


def named_columns(table: SourceTable, wanted: Wanted, role: str) -> list[Column]:
    """Return the columns that the user has named for a role."""
    if wanted is None or wanted is False:
        return []
    names = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    if not names:
        raise OptionError(f"The list of {role}s is empty. Name a column, or leave the option out.")
    columns = [table.find(name) for name in names]
    _refuse_faults(columns)
    for column in columns:
        if column.is_time and role != "time":
            raise OptionError(
                f"The column {column.name!r} holds times, so it cannot be the {role}."
            )
        if not column.count:
            raise DataError(f"The column {column.name!r} holds no numbers. {listing(table)}")
    return columns


def _with_stated_plant(
    table: SourceTable, roles: Roles, wants_input: bool, wants_setpoint: bool
) -> Roles:
    """Complete `roles` from the one plant of the format that is named, or else that was driven."""
    plants = [
        Roles(roles.time, *([table.find(name)] if name else [] for name in plant))
        for plant in table.plants
    ]
    if roles.inputs or roles.outputs:
        plants = [
            x for x in plants if roles.inputs in ([], x.inputs) and roles.outputs in ([], x.outputs)
        ]
    elif plants:
        plants = [x for x in plants if np.nan_to_num(x.inputs[0].values).any()]
        if not plants:
            drives = ", ".join(plant.input for plant in table.plants)
            raise DataError(f"Nothing was driven: every input is 0 throughout ({drives}).")
    if plants[1:]:
        pairs = ", ".join(f"{x.inputs[0].name} → {x.outputs[0].name}" for x in plants)
        columns = [column.name for column in table.usable]
        raise UnclearColumns(f"There are several plants: {pairs}.", None, columns)
    if not plants:
        return roles
    return plants[0]._replace(
        inputs=plants[0].inputs if wants_input else roles.inputs,
        setpoints=plants[0].setpoints if wants_setpoint else roles.setpoints,
    )


def _refuse_faults(columns: Sequence[Column]) -> None:
    for column in columns:
        if column.fault:
            raise DataError(column.fault)


def _is_signal(column: Column) -> bool:
    if is_declared_time(column):
        return False
    if names_flag(column.name) and not (varies(column.values) and column.name.lower() != "quality"):
        return False  # but a "heater status" that changes may be the input
    return not (is_unix_time(column) or is_counter(column))


def _is_occasional(column: Column) -> bool:
    """Say whether `column` only marks a few events. An input that is logged on change is not so."""
    is_sparse = np.isnan(column.values[0]) and 10 * column.count < len(column.values)
    return is_sparse and hint_of(column.name) is Hint.NONE


def _with_signals(
    table: SourceTable,
    roles: Roles,
    signals: Sequence[Column],
    wants_input: bool,
    wants_setpoint: bool,
) -> tuple[Roles, str]:
    """Return `roles` with an input and an output, or else with any guess and with the doubt."""
    if roles.outputs and not (wants_input and signals):
        return roles, ""
    if not signals:
        _refuse_faults(table.columns)
        raise DataError(f"No column is left to be the output. {listing(table)}")
    drive, response = next(iter(roles.inputs), None), next(iter(roles.outputs), None)
    pair = choose_pair(signals, drive, response, wants_input=wants_input)
    loop = None
    if wants_input or drive:
        present = [*signals, *roles.inputs, *roles.outputs]
        loop = find_loop(present, roles.setpoints, response, named_only=not wants_setpoint)
    if loop and loop.is_sure and drive in (None, loop.input) and _overrules(loop, pair):
        pair = Pair(loop.input, loop.output, True)
        if wants_setpoint and not roles.outputs[1:]:
            roles = roles._replace(setpoints=[loop.setpoint])
    elif wants_input:
        pair = _from_controllers_side(pair, signals, roles)
    inputs = roles.inputs or ([pair.input] if pair.input else [])
    guess = roles._replace(inputs=inputs, outputs=roles.outputs or [pair.output])
    if pair.is_clear:
        return guess, ""
    if len(signals) == 1 and not roles.outputs:
        return roles, (
            f"The only signal, {pair.output.name}, looks like an input, so the output seems to be "
            "missing."
        )
    is_offered = pair.is_backed and not (loop or (drive is None and _may_span_loop(pair, signals)))
    doubt = "It is not clear which column is the input and which the output."
    return guess if is_offered else roles, doubt


def _overrules(loop: LoopColumns, pair: Pair) -> bool:
    """Say whether `pair` is in doubt, is no plant, or has a signal of `loop` on the wrong side."""
    if not pair.is_clear or pair.input in (loop.setpoint, loop.output):
        return True
    if pair[:2] == (loop.input, loop.output):
        return False
    return pair.output is loop.input or not is_response(pair.input, pair.output)


def _may_span_loop(pair: Pair, signals: Sequence[Column]) -> bool:
    """Say whether the input may be a loop's measurement, or its set point beside a drive."""
    others = [column for column in signals if column not in pair]
    if (
        pair.input
        and not is_stepped(pair.input.values)
        and any(is_tracked(c, pair.input) for c in others)
    ):
        return True
    if pair.input is None or all(is_stepped(column.values) for column in others):
        return False
    hint = hint_of(pair.input.name)
    return hint is Hint.SETPOINT or (hint not in DRIVES and is_tracked(pair.input, pair.output))


def _from_controllers_side(pair: Pair, signals: Sequence[Column], roles: Roles) -> Pair:
    """Mend `pair` where the names are the controller's, though the loop shows too little."""
    if not roles.outputs and _is_from_controller(pair, signals):
        return Pair(pair.output, pair.input or pair.output, pair.is_clear)
    drives = controller_outputs([*signals, *roles.outputs, *roles.setpoints])
    is_from_setpoint = pair.input is not None and hint_of(pair.input.name) is Hint.SETPOINT
    is_wrong = not pair.is_clear or is_from_setpoint or pair.output in drives
    if len(drives) != 1 or drives[0] not in signals or not is_wrong:
        return pair
    rest = [c for c in signals if c not in drives and hint_of(c.name) in MEASUREMENTS]
    return choose_pair(rest, drives[0], next(iter(roles.outputs), None), wants_input=False)


def _is_from_controller(pair: Pair, signals: Sequence[Column]) -> bool:
    """Say whether "Input" is what follows the set point, as Arduino's PID library names it."""
    if pair.input is None or "input" not in words(pair.input.name).split():
        return False
    targets = [outline(c.values) for c in signals if hint_of(c.name) is Hint.SETPOINT]
    u, y = outline(pair.input.values), outline(pair.output.values)
    return not is_stepped(pair.input.values) and any(
        target.any() and 5 * np.median(np.abs(u - target)) < np.median(np.abs(y - target))
        for target in targets
    )


def _setpoints(roles: Roles, signals: Sequence[Column]) -> list[Column]:
    """Return the set point of each output, if each has one by name and follows it."""
    named = [c for c in signals if c not in roles.columns and hint_of(c.name) is Hint.SETPOINT]
    if not named or any(hint_of(column.name) is Hint.SETPOINT for column in roles.inputs):
        return []
    drive = roles.inputs[0].values if roles.inputs else None
    found = []
    for output in roles.outputs:
        shared = {column: len(_parts(column) & _parts(output)) for column in named}
        own = [column for column in named if shared[column] == max(shared.values())]
        found += [c for c in own if len(own) == 1 and is_followed(c.values, output.values, drive)]
    return found if len(found) == len(roles.outputs) else found[:1]


def _parts(column: Column) -> set[str]:
    """The words and numbers by which "TIC2.SP" goes with "TIC2.PV", or "SP2" with "T2"."""
    spaced = words(column.name)
    return {*spaced.split(), *"".join(x if x.isdigit() else " " for x in spaced).split()}


def listing(table: SourceTable) -> str:
    """Name the columns to choose from, for a message."""
    return f"The columns are: {', '.join(column.name for column in table.usable)}."


def _unclear(
    table: SourceTable,
    guess: Roles,
    clock: Clock,
    doubt: str,
    wants_input: bool,
    wants_output: bool,
) -> UnclearColumns:
    suggestion: dict[str, Any] = {}
    if clock.doubt:
        suggestion = {"time": clock.column.name} if clock.column else {"dt": 1}
    if doubt and guess.outputs and wants_input and (guess.inputs or wants_output):
        suggestion["input"] = guess.inputs[0].name if guess.inputs else False
    if doubt and guess.outputs and wants_output:
        suggestion["output"] = guess.outputs[0].name
    problem = " ".join(filter(None, [clock.doubt, doubt, listing(table)]))
    return UnclearColumns(problem, suggestion, [column.name for column in table.usable])
