"""The Python script that repeats a fit. Whatever the user supplied enters it through `repr`."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sysid import __version__
from sysid.arrays import Array
from sysid.gui.fields import FORMAT, RECORD
from sysid.gui.sources import for_reader
from sysid.gui.state import FinishedFit
from sysid.gui.structures import CUSTOM
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record
from sysid.records.signals import each_label

_ABOUT_CUSTOM = "# A custom model is code, which only you have. Define it here, as `model`."


def script(outcome: FinishedFit) -> str:
    """Return a script that makes the same calls as the workbench did."""
    call, is_custom = outcome.call, outcome.call.model == CUSTOM
    is_file = isinstance(outcome.source.content, Path | bytes)
    window = outcome.entries.window(outcome.record)
    model = "model" if is_custom else repr(call.model)
    paragraphs = [
        f'"""Repeat a fit that was made in the workbench of sysid {__version__}."""',
        "import sysid" if is_file else "from math import nan\n\nimport sysid",
        _reading(outcome) if is_file else _samples(outcome.record),
        *[_statement("record = record.window", **_literals(window))] * bool(window),
        *[_ABOUT_CUSTOM] * is_custom,
        _statement("fit = sysid.fit", "record", model, **_literals(call.options)) + "\nprint(fit)",
    ]
    return "\n\n".join(paragraphs) + "\n"


def _reading(outcome: FinishedFit) -> str:
    source, entries = outcome.source, outcome.entries
    is_upload = isinstance(source.content, bytes)
    path = source.name if is_upload else str(source.content)
    lines = ["# A browser does not tell where a file is, so run this in its folder."] * is_upload
    options = _literals(for_reader(**entries.arguments(FORMAT | RECORD)))
    lines.append(_statement("record = sysid.read", repr(path), **options))
    return "\n".join(lines)


def _samples(record: Record | FrequencyRecord) -> str:
    """Data that came from Python have no file, so the script carries them."""
    if isinstance(record, FrequencyRecord):
        return _points(record)
    signals = {"t": record.t, "y": record.y, "u": record.u, "setpoint": record.setpoint}
    listed = {name: signal for name, signal in signals.items() if signal is not None}
    window = []
    if history := record.history:  # it was a window already, and is made as one again
        held = {name: x[:1].repeat(len(history.t), axis=0) for name, x in listed.items()}
        earlier = held | {"t": history.t, "u": history.u, "y": np.nan * held["y"]}
        listed = {name: np.concatenate([earlier[name], x]) for name, x in listed.items()}
        window = [f"record = record.window(start={float(record.t[0])!r})"]
    options = {name: getattr(record, name) for name in ("step", "step_time", "hold")}
    labels = {"names": record.names._asdict(), "units": record.units._asdict()}
    arrays = {name: _listed(signal) for name, signal in listed.items()}
    making = _statement("record = sysid.Record", **_literals(options | labels), **arrays)
    return "\n".join([making, *window])


def _points(record: FrequencyRecord) -> str:
    labels = _literals({"names": record.names._asdict(), "units": record.units._asdict()})
    if not record.has_phase:  # only the reader makes such a record
        traces = [f"{name} magnitude (linear)" for name in each_label(record.names.output)]
        columns = [f"omega (rad/{record.units.time})", *traces]
        rows = _listed(np.column_stack([record.omega, record.response]))
        frame = _statement("table = pandas.DataFrame", rows, columns=repr(columns))
        roles = _literals({"frequency": "col1", "magnitude": traces})
        return f"import pandas\n\n{frame}\n" + _statement(
            "record = sysid.read", "table", **roles, **labels
        )
    signals = {name: getattr(record, name) for name in ("omega", "response", "std")}
    arrays = {name: _listed(x) for name, x in signals.items() if x is not None}
    return _statement("record = sysid.FrequencyRecord", **labels, **arrays)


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
