"""Instruments that keep the time base or the units among their settings."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sysid.readers.formats.grid.cells import Cell, number_in
from sysid.readers.formats.grid.layout import CellGrid, Layout
from sysid.readers.labels import is_unit, time_unit
from sysid.readers.table import TimeBase
from sysid.records.record import SECONDS_PER

_NUMBER = r"[ :=]+(?P<number>[-+]?\d[\d.,]*(?:e[-+]?\d+)?)"
_START = re.compile(rf"\bt0{_NUMBER}", re.IGNORECASE)
_INTERVAL = re.compile(
    rf"\b(tinc|(time|sampl\w+) (interval|period))(?![ :=]+-){_NUMBER} ?(?P<unit>\w*)", re.IGNORECASE
)


def with_settings(grid: CellGrid, layout: Layout, decimal: str) -> tuple[Layout, TimeBase | None]:
    """Return `layout` with the units that the settings state, and their time base if any."""
    settings = {row[0]: row for row in reversed(grid[: layout.start + 20]) if len(row) > 1}
    units, kinds = dict(layout.units), layout.kinds
    start: Cell = ""
    interval: Cell = ""
    places = {heading: place for place, heading in layout.headings.items()}
    if "Delta_X" in settings:  # LabVIEW: a row per setting, with a cell per channel
        start, interval = _cell(settings.get("X0", ()), 1), settings["Delta_X"][1]
        units |= {place: str(_cell(settings.get("Y_Unit_Label", ()), place)) for place in kinds}
        units |= {place: "s" for place, name in layout.headings.items() if name == "X_Value"}
    elif "Start" in places and "Increment" in places:  # Rigol: values in the row of units
        start, interval = (units.get(places[name], "") for name in ("Start", "Increment"))
        rest = {at: name for name, at in places.items() if name not in ("Start", "Increment")}
        layout = replace(layout, headings=rest)
    elif "Horizontal Units" in settings and len(kinds) > 1:  # Tektronix: above or beside the data
        time, *signals = kinds
        stated = [settings["Horizontal Units"][1], *settings.get("Vertical Units", ())[1:]]
        pairs = zip((time, *signals), map(str, stated), strict=False)
        units = {place: unit for place, unit in pairs if is_unit(unit)} | units
    else:
        return layout, _stated_interval(grid[: layout.start], decimal)
    first, step = number_in(start or "0", decimal), number_in(interval, decimal)
    base = TimeBase(first, step) if first is not None and step is not None and step > 0 else None
    return replace(layout, units=units), base


def _stated_interval(header: CellGrid, decimal: str) -> TimeBase | None:
    """Find a setting like "Sample interval: 2 ms" or "t0 = -1e-3, tInc = 2e-6"."""
    text = "\n".join(" ".join(map(str, row)) for row in header)
    start, match = _START.search(text), _INTERVAL.search(text)
    if match is None:
        return None
    step = number_in(match["number"], decimal)
    # A bare number may be in any unit, except where the instrument is known to use seconds.
    unit = time_unit(match["unit"]) or ("s" if start else "")
    if not (step and unit):
        return None
    first = number_in(start["number"], decimal) if start else None
    return TimeBase(first or 0.0, step * SECONDS_PER[unit])


def _cell(row: Sequence[Cell], place: int) -> Cell:
    return row[place] if place < len(row) else ""
