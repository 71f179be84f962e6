"""One trace: the columns that hold it, their units, and the complex values that they give."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.findings import Option, note
from sysid.readers.behaviour import known
from sysid.readers.labels import folded
from sysid.readers.samples import plain_values
from sysid.readers.sweeps.behaviour import implausibility
from sysid.readers.sweeps.headings import Part, in_degrees, is_decibels, meaning_of
from sysid.readers.table import Column

_MOST_RADIANS = 6.5  # a whole turn, and some noise
_CLEAR = 0.7  # of the usual reading's implausibility, which a rarer one must get below


class Trace(NamedTuple):
    """A magnitude with its phase or with none, or else a real and an imaginary part."""

    first: Column
    second: Column | None
    is_polar: bool

    @property
    def parts(self) -> dict[Part, Column]:
        names: tuple[Part, Part] = (
            ("magnitude", "phase") if self.is_polar else ("real", "imaginary")
        )
        return {name: x for name, x in zip(names, self[:2], strict=True) if isinstance(x, Column)}

    @property
    def name(self) -> str:
        """What the headings call it, or ""."""
        return meaning_of(self.first).trace


class Gains(NamedTuple):
    """A trace's complex value or NaN in each row, their unit, and what was assumed."""

    values: Array
    unit: str
    notes: list[str]


def gains_of(trace: Trace, frequency: Column, stated: Mapping[str, str]) -> Gains:
    """Return the values of `trace`. `stated` has the user's units, by part."""
    notes: list[str] = [
        note("negated", "{name} was negated, as its heading says.", name=column.name)
        for column in trace.parts.values()
        if meaning_of(column).sign < 0
    ]
    owners = {folded(meaning_of(column).trace) for column in trace.parts.values()} - {""}
    if trace.second and len(owners) > 1:
        wording = "{one} and {other} were paired, though their headings name different traces."
        notes.append(note("mixed_traces", wording, one=trace.first.name, other=trace.second.name))
    first, unit = _signed(trace.first), meaning_of(trace.first).unit
    second = np.zeros(len(first)) if trace.second is None else _signed(trace.second)
    if not trace.is_polar:
        return Gains(first + 1j * second, unit, notes)
    unit = stated.get("magnitude", unit)
    angle = stated.get("phase", meaning_of(trace.second).unit) if trace.second else "deg"
    if angle and in_degrees(angle) is None:
        raise OptionError(
            f"The phase is in {angle!r}, which is no unit of angle. "
            "Give units={'phase': 'deg'} or units={'phase': 'rad'}."
        )
    # Each unit that is not stated has its possible readings, the usual one first.
    is_signed, is_wide = (known(first) < 0).any(), (abs(known(second)) > _MOST_RADIANS).any()
    scales = [is_decibels(unit)] if unit else [True] if is_signed else [False, True]
    angles = [bool(in_degrees(angle))] if angle else [True] if is_wide else [True, False]
    readings = {key: _polar(first, second, *key) for key in product(scales, angles)}
    chosen = usual = next(iter(readings))
    if trace.second and len(readings) > 1:
        doubt = {key: implausibility(frequency.values, x) for key, x in readings.items()}
        best = min(doubt, key=doubt.__getitem__)
        chosen = best if doubt[best] < _CLEAR * doubt[usual] else usual
    if not unit:
        words = ("in dB", "linear") if chosen[0] else ("linear", "dB")
        notes.append(assumed(trace.first, "magnitude", *words))
    if trace.second and not angle:
        words = ("in degrees", "rad") if chosen[1] else ("in radians", "deg")
        notes.append(assumed(trace.second, "phase", *words))
    if is_signed and not chosen[0]:
        raise OptionError(
            f"The magnitude {trace.first.name!r} has negative values, so it cannot be linear. "
            "If it is in decibels, give units={'magnitude': 'dB'}."
        )
    return Gains(readings[chosen], "" if chosen[0] or unit == "linear" else unit, notes)


def assumed(column: Column, part: Part, taken: str, other: str) -> str:
    """Return the note for a column that states no unit."""
    return note(
        "unit_assumed",
        "{name} has no unit, and was taken to be {taken}. If it is not, give {remedy}.",
        name=column.name,
        taken=taken,
        remedy=Option("read", "units", repr({part: other})),
    )


def _signed(column: Column) -> Array:
    return meaning_of(column).sign * plain_values(column, None)


def _polar(size: Array, angle: Array, in_decibels: bool, is_degrees: bool) -> Array:
    size = 10 ** (size / 20) if in_decibels else size
    return size * np.exp(1j * (np.radians(angle) if is_degrees else angle))
