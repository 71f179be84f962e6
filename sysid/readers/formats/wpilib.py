"""The JSON of WPILib's SysId: four tests, whose rows have their signals in a fixed order.

References
----------
"Data Collection", docs/data-collection.md in github.com/wpilibsuite/sysid.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from sysid.readers.table import SourceTable, StatedRoles

_TESTS = {"slow-forward", "slow-backward", "fast-forward", "fast-backward"}
_MECHANISM = ["time", "voltage", "position", "velocity"]
_DRIVETRAIN = [
    "time",
    *(f"{side} {signal}" for signal in _MECHANISM[1:] for side in ("left", "right")),
    "angle",
    "angular rate",
]
_SYMBOLS = {"Meters": "m", "Feet": "ft", "Inches": "in", "Radians": "rad", "Degrees": "°"}


def described(
    table: SourceTable, tests: Collection[str], keys: Mapping[str, Any], *, is_renamed: bool
) -> SourceTable:
    """Give the columns their headings, units and roles, if `table` is one of SysId's `tests`.

    Unless `is_renamed`, they answer to those headings but keep the names col1, col2, ….
    """
    # An older tool wrote nine other columns under the same tests, and no key "sysid".
    is_drivetrain = len(table.columns) == len(_DRIVETRAIN) and "sysid" in keys
    headings = _DRIVETRAIN if is_drivetrain else _MECHANISM
    is_known = tests and set(tests) <= _TESTS and len(table.columns) == len(headings)
    if not is_known or any(column.heading for column in table.columns):
        return table
    # Distances are logged in rotations, which are the stated unit only if it is one per rotation.
    length = _SYMBOLS.get(str(keys.get("units")), "") * (keys.get("unitsPerRotation", 1) == 1)
    units = {"time": "s", "voltage": "V", "position": length, "velocity": length and f"{length}/s"}
    columns = [
        replace(
            column,
            heading=heading,
            name=heading if is_renamed else column.name,
            unit=units.get(heading.split()[-1], ""),
        )
        for column, heading in zip(table.columns, headings, strict=True)
    ]
    sides = ("left ", "right ") if is_drivetrain else ("",)
    plants = [StatedRoles(f"{side}voltage", f"{side}velocity") for side in sides]
    note = f"The columns were taken to be those of WPILib's SysId: {', '.join(headings)}."
    return replace(table, columns=columns, plants=plants, notes=[*table.notes, note])
