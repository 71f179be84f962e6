"""The Python script that repeats the work. Whatever the user supplied enters it through `repr`."""

import ast
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sysid import __version__
from sysid.arrays import Array
from sysid.gui.fields import FORMAT, RECORD
from sysid.gui.sources import DataSource, for_reader
from sysid.gui.stages.outcome import FinishedFit
from sysid.gui.stages.reading import Reading, View
from sysid.gui.state import Handover
from sysid.gui.structures import CUSTOM
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record
from sysid.records.signals import each_label

_ABOUT_UPLOAD = "# A browser does not tell where a file is, so run this in its folder."
_ABOUT_CUSTOM = "# A custom model is code, which only you have. Define it here, as `model`."


def script(handover: Handover) -> str:
    """Return a script that makes the same calls as the workbench did."""
    outcome, loop, second, validation = handover
    paragraphs = _fitting(outcome)
    if second and validation:
        paragraphs += [_reading("other", second), "validation = fit.validate(other)"]
        paragraphs[-1] += "\nprint(validation)"
    if loop.tuning:
        plant = "fit" if outcome.channel is outcome.fit else f"fit[{outcome.pair!r}]"
        lines = [_statement("tuning = sysid.tune", plant, **_literals(loop.options))]
        lines.append("print(tuning)")
        if loop.form:
            lines += [_statement("settings = tuning.settings", **_literals(loop.form))]
            lines.append("print(settings)")
        paragraphs.append("\n".join(lines))
    about = f'"""Repeat what was done in the workbench of sysid {__version__}."""'
    body = "\n\n".join(paragraphs)
    return f"{about}\n\n{_imports(body)}\n\n{body}\n"


def _imports(body: str) -> str:
    """`repr` writes a missing sample and an endless time as bare names."""
    names = {node.id for node in ast.walk(ast.parse(body)) if isinstance(node, ast.Name)}
    special = ", ".join(sorted(names & {"inf", "nan"}))
    return f"from math import {special}\n\nimport sysid" if special else "import sysid"


def _fitting(outcome: FinishedFit) -> list[str]:
    if outcome.saved_as:
        return [_opening("fit = sysid.load", outcome.saved_as) + "\nprint(fit)"]
    entries, record, call = outcome.entries, outcome.record, outcome.call
    first = Reading(source=outcome.source, entries=entries, view=View(record=record))
    cuts = [f"record = record.without{ends!r}" for ends in entries.left_out(record)]
    if window := entries.window(record):
        cuts.append(_statement("record = record.window", **_literals(window)))
    further = {f"record_{number}": each for number, each in enumerate(outcome.joined, 2)}
    paragraphs = [
        "\n".join([_reading("record", first), *cuts]),
        *map(_reading, further, outcome.joined),
    ]
    if call.model == CUSTOM:
        paragraphs.append(_ABOUT_CUSTOM)
    records = f"[record, {', '.join(further)}]" if further else "record"
    model = "model" if call.model == CUSTOM else repr(call.model)
    fitting = _statement("fit = sysid.fit", records, model, **_literals(call.options))
    return [*paragraphs, f"{fitting}\nprint(fit)"]


def _reading(variable: str, reading: Reading) -> str:
    if not (reading.source and isinstance(reading.source.content, Path | bytes)):
        return _samples(variable, reading.view.record)
    options = _literals(for_reader(**reading.entries.arguments(FORMAT | RECORD)))
    return _opening(f"{variable} = sysid.read", reading.source, **options)


def _opening(head: str, source: DataSource, /, **options: str) -> str:
    if isinstance(source.content, Path):
        return _statement(head, repr(str(source.content)), **options)
    return f"{_ABOUT_UPLOAD}\n{_statement(head, repr(source.name), **options)}"


def _samples(variable: str, record: Record | FrequencyRecord) -> str:
    """Data that came from Python have no file, so the script carries them."""
    if isinstance(record, FrequencyRecord):
        return _points(variable, record)
    signals = {"t": record.t, "y": record.y, "u": record.u, "setpoint": record.setpoint}
    listed = {name: signal for name, signal in signals.items() if signal is not None}
    window = []
    if history := record.history:  # it was a window already, and is made as one again
        held = {name: x[:1].repeat(len(history.t), axis=0) for name, x in listed.items()}
        earlier = held | {"t": history.t, "u": history.u, "y": np.nan * held["y"]}
        listed = {name: np.concatenate([earlier[name], x]) for name, x in listed.items()}
        window = [f"{variable} = {variable}.window(start={float(record.t[0])!r})"]
    options = {name: getattr(record, name) for name in ("step", "step_time", "hold")}
    labels = {"names": record.names._asdict(), "units": record.units._asdict()}
    arrays = {name: _listed(signal) for name, signal in listed.items()}
    making = _statement(f"{variable} = sysid.Record", **_literals(options | labels), **arrays)
    return "\n".join([making, *window])


def _points(variable: str, record: FrequencyRecord) -> str:
    labels = _literals({"names": record.names._asdict(), "units": record.units._asdict()})
    if not record.has_phase:  # only the reader makes such a record
        traces = [f"{name} magnitude (linear)" for name in each_label(record.names.output)]
        columns = [f"omega (rad/{record.units.time})", *traces]
        rows = _listed(np.column_stack([record.omega, record.response]))
        frame = _statement("table = pandas.DataFrame", rows, columns=repr(columns))
        roles = _literals({"frequency": "col1", "magnitude": traces})
        return f"import pandas\n\n{frame}\n" + _statement(
            f"{variable} = sysid.read", "table", **roles, **labels
        )
    signals = {name: getattr(record, name) for name in ("omega", "response", "std")}
    arrays = {name: _listed(x) for name, x in signals.items() if x is not None}
    return _statement(f"{variable} = sysid.FrequencyRecord", **labels, **arrays)


def _listed(signal: Array) -> str:
    numbers = list(map(repr, signal.tolist()))
    width = 4 if signal.ndim == 1 else 1
    rows = (", ".join(numbers[i : i + width]) + ",\n" for i in range(0, len(numbers), width))
    return f"[\n{textwrap.indent(''.join(rows), ' ' * 8)}    ]"


def _literals(options: Mapping[str, Any]) -> dict[str, str]:
    return {name: repr(value) for name, value in options.items()}


def _statement(head: str, /, *positional: str, **keywords: str) -> str:
    arguments = [*positional, *(f"{name}={code}" for name, code in keywords.items())]
    line = f"{head}({', '.join(arguments)})"
    return (
        line
        if len(line) <= 88
        else "\n    ".join([f"{head}(", *(f"{a}," for a in arguments)]) + "\n)"
    )
