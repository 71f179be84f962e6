"""The library's advice names options. On the page it must name fields and their choices."""

import logging

from sysid.errors import SysidError
from sysid.findings import Option, of_error, parsed
from sysid.gui.fields import FIELDS, FIT, FORM, FORMAT, MODEL, RECORD, TUNING, UNITS, WITHOUT

#: The fields of each call, where they go by the names of its options.
_FIELDS_OF = {"read": FORMAT | RECORD, "fit": MODEL | FIT, "tune": TUNING, "settings": FORM}
_RENAMED = {
    ("read", "units"): "time_unit",
    ("tune", "dt"): "controller_dt",
    ("settings", "time_unit"): "settings_unit",
}
_ELSEWHERE = {
    ("fit", "start"): "“Starting value” in the table",
    ("fit", "fixed"): "“Fixed” in the table",
    ("fit", "bounds"): "“Min” and “Max” in the table",
    ("tune", "delay"): "“delay” in the table",
    ("tune", "current"): "“Settings in use”",
    ("tune", "limits"): "“Low limit” and “High limit”",
}


def worded(text: str) -> str:
    """Write ``loss="cauchy"`` as “Loss: cauchy”."""
    return parsed(text).worded(_spelled)


def explained(error: Exception, call: str = "fit") -> str:
    """Return the page's message for an error of a call. A custom model may raise anything."""
    if isinstance(error, SysidError):
        # Where the remedy is a call in Python, the error has what comes before it as a fact.
        finding = of_error(error, call)
        return worded(finding.facts.get("problem", finding))
    logging.getLogger("sysid").error("Unexpected error in the workbench", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}. The terminal has the details."


def _spelled(option: Option) -> str:
    place, value = (option.call, option.name), option.value
    key = _RENAMED.get(place, option.name)
    if place == ("read", "units") and isinstance(value, dict) and value.keys() & UNITS:
        part = next(part for part in value if part in UNITS)
        key, value = UNITS[part], value[part]
    if key not in _FIELDS_OF.get(option.call, {}):
        return _ELSEWHERE.get(place, f"“{option.name.replace('_', ' ')}” (only in Python)")
    field = FIELDS[key]
    if isinstance(value, dict):  # of units
        value = value.get("time")
    if value is None:
        return f"“{field.label}”"
    choice = WITHOUT[key] if value is False and key in WITHOUT else field.text(value)
    return f"“{field.label}: {choice}”"
