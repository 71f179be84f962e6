"""Bring numbers that are typed with units or SI prefixes, as in 990 mV and 1.01 V, to one unit."""

import unicodedata
from collections.abc import Mapping

from sysid.readers.labels import is_unit, time_unit
from sysid.records.record import SECONDS_PER

PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_OF_UNITS = PREFIXES | {"c": 1e-2, "h": 1e2}
_HABIT = 3  # a prefix on fewer cells than this is more likely a slip of the finger


def common_unit(counts: Mapping[str, int], heading: str) -> tuple[str, dict[str, float], str]:
    """Return a column's unit, the factor for each suffix that can be converted to it, and a note.

    `counts` says how many of its numbers, zeros aside, have each suffix or "" for none.
    `heading` is the unit that its heading states.
    """
    suffixes = [suffix for suffix in counts if suffix]
    prefixes = [suffix for suffix in suffixes if suffix in PREFIXES]
    if "m" in prefixes and not _is_milli(counts, heading):
        prefixes.remove("m")
    if sum(counts[prefix] for prefix in prefixes) < min(_HABIT, sum(counts.values())):
        prefixes = []
    units = [suffix for suffix in suffixes if suffix not in prefixes and is_unit(suffix)]
    usual = max(units, key=counts.__getitem__, default="")
    if sum(counts[unit] for unit in units) < counts.get("", 0):
        usual = ""
    unit = heading or usual
    is_foreign = bool(usual) and _ratio(usual, unit) is None
    ratios = {suffix: _ratio(suffix, usual if is_foreign else unit) for suffix in units}
    factors = {suffix: ratio for suffix, ratio in ratios.items() if ratio}
    factors |= {prefix: PREFIXES[prefix] for prefix in prefixes}
    note = ""
    if converted := [suffix for suffix, factor in factors.items() if factor != 1]:
        target = (usual if is_foreign else unit) or "plain numbers"
        note = f"values in {', '.join(converted)} were converted to {target}."
    elif is_foreign and not _bare(heading).startswith(_bare(usual)):  # not "C" under "Celsius"
        note = f"the heading says {heading} but the cells say {usual}. Nothing was converted."
    return unit, factors | {"": 1.0}, note


def _is_milli(counts: Mapping[str, int], heading: str) -> bool:
    """Tell the prefix of 900m, 1.1 from metres, and from the minutes of a time."""
    if heading:
        return _scale(heading)[1] not in ("m", "s")
    return counts.get("", 0) >= _HABIT or any(x in PREFIXES and x != "m" for x in counts)


def _ratio(unit: str, target: str) -> float | None:
    (size, base), (target_size, target_base) = _scale(unit), _scale(target)
    return size / target_size if base == target_base else None


def _scale(unit: str) -> tuple[float, str]:
    """Split "mV" into 0.001 and "V"."""
    if name := time_unit(unit):
        return SECONDS_PER[name], "s"
    text = unicodedata.normalize("NFKC", unit)
    if text[:1] in _OF_UNITS and is_unit(text[1:]) and is_unit(text):
        return _OF_UNITS[text[0]], _bare(text[1:])
    return 1.0, _bare(text)


def _bare(unit: str) -> str:
    word = unit.lower().removeprefix("deg").lstrip("° ") or "°"
    spelled_out = {"volt": "v", "amp": "a", "ampere": "a", "watt": "w", "percent": "%", "pct": "%"}
    return spelled_out.get(word.removesuffix("s"), word)
