"""Take a frequency record's points from its columns, and account for every row that is left out."""

import re
from collections.abc import Mapping, Sequence
from math import tau
from typing import Any

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError, OptionError
from sysid.findings import note
from sysid.readers.samples import account, plain_values, refuse_misspelled
from sysid.readers.sweeps.headings import PARTS, meaning_of, names_omega, radians_per
from sysid.readers.sweeps.roles import SweepRoles
from sysid.readers.sweeps.traces import Trace, assumed, gains_of
from sysid.readers.table import Column, SourceTable
from sysid.records.frequency import FrequencyRecord, in_time_unit, omega_unit, replaced
from sysid.records.signals import SECONDS_PER

_QUANTITY = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\D.*)")


def take_points(
    table: SourceTable, roles: SweepRoles, names: Mapping[str, Any], units: Mapping[str, Any]
) -> FrequencyRecord:
    """Return the record, with a note for all that was assumed or left out in making it."""
    stated: dict[str, str] = {part: str(units[part]) for part in PARTS if part in units}
    omega, per, notes = _omega(roles.frequency, stated.get("frequency", ""))
    has_phase = all(trace.second for trace in roles.traces)
    if not has_phase and any(trace.second for trace in roles.traces):
        raise OptionError("Only some of the traces have a phase. Read them one at a time.")
    gains = [gains_of(trace, roles.frequency, stated) for trace in roles.traces]
    values = np.column_stack([own.values for own in gains])
    notes += [text for own in gains for text in own.notes]
    labels = {"time": roles.frequency.name if roles.frequency.heading else "frequency"}
    own_units: dict[str, Any] = {"time": per, "output": [own.unit for own in gains]}
    if reference := roles.reference:
        divisor = gains_of(reference, roles.frequency, stated)
        values, own_units["input"] = values / divisor.values[:, None], divisor.unit
        labels["input"] = reference.name or reference.first.name
        notes += [*divisor.notes, _divided(reference, has_phase)]
    else:
        notes += _levels(roles.traces, stated)
    notes += dict.fromkeys(column.note for column in roles.columns if column.note)
    kept, left_out = _usable_rows(table, roles, omega, values)
    record = FrequencyRecord(
        omega[kept],
        dict(zip(_names(roles.traces), values[kept].T, strict=True)),
        names=labels | dict(names),
        units=own_units | {role: units[role] for role in ("input", "output") if role in units},
    )
    notes += [*left_out, *_repeats(omega[kept])]
    record = replaced(record, has_phase=has_phase, notes=notes)
    return in_time_unit(record, str(units.get("time", "")))


def in_radians(text: str, per: str = "s") -> float | None:
    """Return a frequency such as "2 kHz" in radians per a unit of time; None if it is not one."""
    found = _QUANTITY.fullmatch(text)
    if not (found and (unit := radians_per(found[2])) and (per or "s") in SECONDS_PER):
        return None
    try:
        return float(found[1]) * unit[0] * SECONDS_PER[per or "s"] / SECONDS_PER[unit[1]]
    except ValueError:
        return None


def in_band(record: FrequencyRecord, ends: Sequence[float | str | None]) -> FrequencyRecord:
    """Return a window whose ends may have units. Its note has both, lest they be confused."""
    if all(end is None for end in ends):
        return record
    band = [in_radians(end, record.units.time) if isinstance(end, str) else end for end in ends]
    for given, end in zip(ends, band, strict=True):
        if end is None and given is not None:
            raise OptionError(
                f"An end of the window is a number in {omega_unit(record)}, or a frequency such "
                f"as 2kHz, and not {given!r}."
            )
    part = record.window(*band)
    told = note("band", "The window keeps the points from {band}.", band=band_of(part))
    return replaced(part, notes=(*part.notes, told))


def band_of(record: FrequencyRecord) -> str:
    """Describe the range of frequencies, in Hz too where there is such a thing."""
    low, high = record.omega[[0, -1]]
    hertz = f" ({low / tau:.4g} to {high / tau:.4g} Hz)" if record.units.time == "s" else ""
    return f"{low:.4g} to {high:.4g} {omega_unit(record)}{hertz}"


def _omega(column: Column, stated: str) -> tuple[Array, str, list[str]]:
    """Return the frequencies in radians per a unit of time, that unit, and what was assumed."""
    unit, notes = stated or meaning_of(column).unit, []
    if not unit:
        unit, other = ("rad/s", "Hz") if names_omega(column.name) else ("Hz", "rad/s")
        notes.append(assumed(column, "frequency", f"in {unit}", other))
    if (known := radians_per(unit)) is None:
        raise OptionError(
            f"The frequency is in {unit!r}, which is not Hz, kHz, rad/s, cycles/min or the like. "
            "Give its unit, as in units={'frequency': 'Hz'}."
        )
    return known[0] * plain_values(column, None), known[1], notes


def _usable_rows(
    table: SourceTable, roles: SweepRoles, omega: Array, values: Array
) -> tuple[Array, list[str]]:
    has_value = ~np.all([np.isnan(column.values) for column in roles.columns[1:]], axis=0)
    refuse_misspelled(table, roles.frequency, roles.frequency.unread, has_value)
    for column in roles.columns[1:]:
        refuse_misspelled(table, column, column.unread, np.isfinite(omega))
    kept, notes = np.ones(len(omega), bool), []
    for code, reason, is_bad, quoted in (
        ("no_frequency", "no frequency", ~np.isfinite(omega), roles.frequency),
        ("negative_frequency", "a negative frequency", omega < 0, roles.frequency),
        ("no_response", "no finite response", ~np.isfinite(values).all(1), roles.traces[0].first),
        ("zero_response", "a response of 0", (values == 0).any(1), None),
    ):
        notes += account(
            code, f"Left out for having {reason}: {{rows}}.", table, kept & is_bad, quoted
        )
        kept &= ~is_bad
    if kept.sum() < 2:
        raise DataError(" ".join([f"Too few points can be used: {kept.sum()}.", *notes]))
    return kept, notes


def _names(traces: Sequence[Trace]) -> list[str]:
    names = [trace.name or "output" for trace in traces]
    is_apart = len(set(names)) == len(names)
    return names if is_apart else [trace.first.name for trace in traces]


def _divided(reference: Trace, has_phase: bool) -> str:
    wording = "The response was divided by {name}."
    if has_phase and reference.second is None:
        wording += " That has no phase, so the phase was taken to be relative to it already."
    return note("divided", wording, name=reference.name or reference.first.name)


def _levels(traces: Sequence[Trace], stated: Mapping[str, str]) -> list[str]:
    """Remark on a magnitude whose unit is that of a signal, and not of a gain."""
    wording = (
        "{name} is in {unit}. If it is a level and not a ratio, the gain includes the input's "
        "size; `read.input=` names the trace to divide by."
    )
    units = {x.first.name: stated.get("magnitude", meaning_of(x.first).unit) for x in traces}
    return [
        note("level", wording, name=name, unit=unit)
        for name, unit in units.items()
        if re.fullmatch(r"(?i)db ?[muμµ]?[vm]|m?v(pp|rms)?", unit)
    ]


def _repeats(omega: Array) -> list[str]:
    """Several sweeps in one table may be of different plants, as a stepped simulation's are."""
    if 3 * (len(omega) - len(distinct := np.unique(omega))) < len(distinct):
        return []
    wording = "There are {points} points at {count} frequencies. All are taken to be of one plant."
    return [note("repeated_sweep", wording, points=len(omega), count=len(distinct))]
