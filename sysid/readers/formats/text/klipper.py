"""Klipper's klippy.log, in which a line of statistics is written each second among other lines.

Such a line is ``Stats 20.0: gcodein=0 heater_bed: target=60 temp=30.2 pwm=0.800 sysload=0.1``.
Fields come and go, and those of the host follow a section with nothing to mark its end. So only
the three fields of heaters and sensors are read. Nothing is written while the printer is idle.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TextIO

import numpy as np

from sysid.errors import DataError
from sysid.readers.choice import Choice, Tables
from sysid.readers.table import Column, SourceTable, StatedRoles

_STATS = re.compile(r"(?:INFO:root:)?Stats (\d+(?:\.\d+)?): ")
_SECTION = re.compile(r"(?<= )([^\s=]+):((?: (?:target|temp|pwm)=-?\d+(?:\.\d+)?(?!\S))+)")
_SAMPLE = re.compile(rf"^{_STATS.pattern}(.* )?\S+: (target=\S+ )?temp=", re.MULTILINE)
_PREAMBLE = re.compile(
    r"^(Starting Klippy\.\.\.|===== Config file =====|=+ Log rollover at )", re.MULTILINE
)
_RESTART = "Start printer at "
_LONGEST_PAUSE = 30.0  # seconds without statistics, after which the printer was idle
_UNITS = {"target": "°C", "temp": "°C", "pwm": ""}


@dataclass
class _Run:
    """A stretch of statistics with no restart and no pause."""

    times: list[float] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    fields: dict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def heating(self) -> int:
        """The number of samples in which a heater is on."""
        drives = (values for name, values in self.fields.items() if name.endswith(".pwm"))
        return sum(value > 0 for values in drives for value in values.values())


def is_klipper_log(head: str) -> bool:
    """Say whether a file that starts with `head` is one. Its settings may fill all of that."""
    if "Stats " in head and _SAMPLE.search(head):
        return True
    return ("Klippy" in head or "=====" in head) and bool(_PREAMBLE.search(head))


def read_klipper_log(file: TextIO, choice: Choice) -> Tables:
    """Read each run, or the one in which the heaters do most."""
    file.seek(0)
    found, others = _runs(file)
    if not found:
        raise DataError(
            "This log of Klipper's has no Stats lines with a temperature. They are written while "
            "a heater is on."
        )
    runs = {f"run {number}": run for number, run in enumerate(found, 1)}
    usual = max(runs, key=lambda name: (runs[name].heating, len(runs[name].times)))
    parts = {name: partial(_table, run, others) for name, run in runs.items()}
    return choice.among(parts, parts[usual], usual=usual)


def _runs(lines: Iterable[str]) -> tuple[list[_Run], int]:
    """Return the runs, and how many lines are in none."""
    runs, others = [_Run()], 0
    for number, line in enumerate(lines, 1):
        stats = _STATS.match(line)
        sections = _SECTION.findall(line) if stats else []
        if not (stats and sections):
            others += bool(line.strip())
            if line.startswith(_RESTART):
                runs.append(_Run())
            continue
        time = float(stats[1])
        if runs[-1].times and not 0 <= time - runs[-1].times[-1] <= _LONGEST_PAUSE:
            runs.append(_Run())
        run = runs[-1]
        for section, fields in sections:
            for name, _, value in (item.partition("=") for item in fields.split()):
                run.fields[f"{section}.{name}"][len(run.times)] = float(value)
        run.times.append(time)
        run.lines.append(number)
    return [run for run in runs if run.times], others


def _table(run: _Run, others: int) -> SourceTable:
    columns = [Column.headed(0, "time", np.array(run.times), "s")]
    for name, by_row in run.fields.items():
        values = np.full(len(run.times), np.nan)
        values[list(by_row)] = list(by_row.values())
        columns.append(Column.headed(len(columns), name, values, _UNITS[name.rpartition(".")[2]]))
    names = {column.name for column in columns}
    sections = dict.fromkeys(column.name.rpartition(".")[0] for column in columns)
    heaters = (StatedRoles(f"{x}.pwm", f"{x}.temp", f"{x}.target") for x in sections)
    note = f"Only target, temp and pwm were read from the Stats lines. Other lines: {others}."
    plants = [heater for heater in heaters if names.issuperset(heater)]
    return SourceTable(columns, np.array(run.lines), "line", skipped=[note], plants=plants)
