"""The page's options: what each is called, and how its text becomes an argument.

A field goes by the name of the argument that it fills, and leaves it out if it is blank.
"""

import math
import re
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, NamedTuple

from sysid.choices import (
    ACTUATORS,
    DERIVATIVE_SIGNALS,
    FORMS,
    HOLDS,
    INITIALS,
    KINDS,
    LOSSES,
    RULES,
    SOLVERS,
)
from sysid.errors import OptionError, require_choice
from sysid.readers.sweeps.headings import PARTS
from sysid.readers.sweeps.points import in_radians
from sysid.tuning.controller import DERIVATIVE_FILTER
from sysid.tuning.design import tune
from sysid.tuning.forms import TIME_UNITS
from sysid.tuning.request import RULE_ALIASES

#: Stands for False as a column. No column can have this name, since the reader strips theirs.
NO_COLUMN = " none"
#: What the menu of a role calls that.
WITHOUT = {"input": "none (a step)", "setpoint": "none", "phase": "none"}
#: Parts the columns in a field that holds several.
SEPARATOR = "\N{INFORMATION SEPARATOR ONE}"
FASTEST = 2  # the slider's end; the calm one is its negative
_RULE_TITLES = {"simc": "SIMC", "lambda": "Lambda", "amigo": "AMIGO"}
_RULES = {_RULE_TITLES.get(rule, rule): rule for rule in RULES if rule not in RULE_ALIASES}
USUAL_MS: float = signature(tune).parameters["ms"].default


def number(text: str, label: str) -> float:
    """Read a finite number. Arithmetic is refused, since nothing typed is ever evaluated."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise OptionError(f"{label} must be a number, such as 2.5 or 3e-9, not {text!r}.")


def written(value: Any) -> str:
    """Write a value so that it reads back the same, preferring 4.6e+10 to 46000000000.0."""
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    texts = (f"{value:.{digits}g}" for digits in range(6, 18))
    return next(text for text in texts if float(text) == value)


def _count(text: str, label: str) -> int:
    value = number(text, label)
    if value < 0 or not value.is_integer():
        raise OptionError(f"{label} must be a whole number, not {text!r}.")
    return int(value)


def _pace(text: str, label: str) -> float:
    if abs(value := number(text, label)) > FASTEST:
        raise OptionError(f"{label} must lie between {-FASTEST} and {FASTEST}, not {text!r}.")
    return value


def _omega(text: str, label: str) -> float:
    """Read a number in rad/s, or a frequency with its unit."""
    omega = in_radians(text)
    return number(text, label) if omega is None or not math.isfinite(omega) else omega


def stretches(text: str, label: str) -> tuple[tuple[float, float], ...]:
    """Read "100 to 150; 400" as two stretches of time, of which the second is one instant."""
    found = []
    for part in filter(str.strip, re.split(r";|,\s", text)):
        try:
            ends = [number(end, label) for end in part.split("to", 1)]
        except OptionError:
            raise OptionError(
                f"{label} must be times, such as 100 to 150; 400 to 420, not {text!r}."
            ) from None
        found.append((min(ends), max(ends)))
    return tuple(found)


def listed(text: str, label: str = "") -> tuple[str, ...]:
    """Read the columns in a field that holds several."""
    return tuple(filter(None, text.split(SEPARATOR)))


def _verbatim(text: str, label: str) -> str:
    return text


class Field(NamedTuple):
    """One option. It is a menu if it has `choices`, which map each text to its argument."""

    label: str
    hint: str = "automatic"  # what blank means
    parse: Callable[[str, str], Any] | None = _verbatim  # for a text that is not a choice
    choices: Mapping[str, Any] = {}
    default: str = ""

    def value(self, text: str) -> Any:
        """Return the argument that `text` stands for."""
        if self.parse is None or text in self.choices:
            require_choice(self.label.lower(), text, self.choices)
            return self.choices[text]
        return self.parse(text, self.label)

    def text(self, value: Any) -> str:
        """Return the text that stands for an argument."""
        if self.parse is listed and isinstance(value, list | tuple):
            return SEPARATOR.join(value)
        if self.parse is stretches and isinstance(value, list | tuple):
            return "; ".join(" to ".join(map(written, ends)) for ends in value)
        matches = (t for t, v in self.choices.items() if type(v) is type(value) and v == value)
        return next(matches, written(value))


def _menu(label: str, *names: str, default: str = "", **others: Any) -> Field:
    choices = {name: name for name in names} | others
    return Field(label, parse=None, choices=choices, default=default)


#: How to find the table in a file.
FORMAT = {
    "sheet": Field("Sheet"),
    "encoding": Field("Encoding"),
    "separator": Field("Separator"),
    "decimal": _menu("Decimal mark", point=".", comma=","),
    "dayfirst": _menu("Day first", yes=True, no=False),
}
ROLES = ("time", "input", "output", "setpoint")
#: The field that holds a role's further columns.
MORE = {"input": "more_inputs", "output": "more_outputs"}
#: The roles in a sweep. Those of a trace may each hold several columns.
SWEEP_ROLES: tuple[str, ...] = PARTS
#: The field that states the unit of each of them.
UNITS = {part: f"{part}_unit" for part in SWEEP_ROLES[:3]}
_STATED = "from the file"
SWEEP = {
    "frequency": Field("Frequency"),
    "frequency_unit": _menu("Frequency in", "Hz", "kHz", "MHz", "rad/s")._replace(hint=_STATED),
    "magnitude": Field("Magnitude", parse=listed),
    "magnitude_unit": _menu("Magnitude in", "dB", "linear")._replace(hint=_STATED),
    "phase": Field("Phase", parse=listed, choices={NO_COLUMN: False}),
    "phase_unit": _menu("Phase in", "deg", "rad")._replace(hint=_STATED),
    "real": Field("Real", parse=listed),
    "imaginary": Field("Imaginary", parse=listed),
}
#: How to make a record of the table.
RECORD = {
    "time": Field("Time"),
    "input": Field("Input", choices={NO_COLUMN: False}),
    "output": Field("Output"),
    "setpoint": Field("Set point", choices={NO_COLUMN: False}),
    "more_inputs": Field("More inputs", "none", listed),
    "more_outputs": Field("More outputs", "none", listed),
    "dt": Field("Interval dt", "from the file", number),
    "step": Field("Step size", "1", number),
    "step_time": Field("Step time", "automatic", number, {"estimate": "estimate"}),
    "time_unit": Field("Time unit", "from the file"),
    "hold": _menu("Input hold", *HOLDS)._replace(hint=HOLDS[0]),
    **SWEEP,
}
WINDOW = {
    "start": Field("Window from", "the start", number),
    "stop": Field("Window to", "the end", number),
}
LEFT_OUT = {"left_out": Field("Leave out", "as in 100 to 150; 400 to 420", stretches)}
#: The window of a sweep.
BAND = {
    "low": Field("From, rad/s", "or as 2 kHz", _omega),
    "high": Field("To, rad/s", "the end", _omega),
}
FIT = {
    "delay": _menu("Delay", "auto", yes=True, no=False, default="auto"),
    "offset": _menu("Offset", "auto", yes=True, no=False, default="auto"),
    "initial": _menu("Initial state", *INITIALS, default="auto"),
    "disturbance": _menu("Disturbance", yes=True, no=False)._replace(hint="auto"),
    "unstable": _menu("Unstable plant", yes=True, no=False)._replace(hint="auto"),
    "actuator": _menu("Actuator", *ACTUATORS)._replace(hint="linear"),
    "loss": _menu("Loss", *LOSSES, default="linear"),
    "solver": _menu("Solver", *SOLVERS, default="lm"),
    "max_iterations": Field("Iteration limit", "default", _count),
}
#: The arguments of `tune`. Its `dt` is not the record's, so that field has another name.
TUNING = {
    "rule": _menu("Rule", **_RULES, default="SIMC"),
    "kind": _menu("Controller", **{kind.upper(): kind for kind in KINDS}, default="PI"),
    "tau_c": Field("Loop time τc", "automatic", number),
    "ms": Field("Peak sensitivity", f"{USUAL_MS:g}", number),
    "noise_gain": Field("Noise gain", "automatic", number),
    "controller_dt": Field("Runs every", "continuous", number),
    "derivative_filter": Field("Filter N", f"{DERIVATIVE_FILTER:g}", number),
    "setpoint_weight": Field("Set-point weight", "1", number),
    "derivative_on": _menu("Derivative on", *DERIVATIVE_SIGNALS)._replace(
        hint=DERIVATIVE_SIGNALS[0]
    ),
}
LIMITS = {
    "low_limit": Field("Low limit", "none", number),
    "high_limit": Field("High limit", "none", number),
}
PACE = {"pace": Field("Pace", "0", _pace)}
#: The three settings in use. `current_form` says what they are, and so what they are called.
IN_USE = {name: Field(f"{name} in use", "none", number) for name in ("kp", "ti", "td")}
IN_USE_FORM = {"current_form": _menu("Form in use", *FORMS)._replace(hint="as logged")}
#: The arguments of `Tuning.settings`.
FORM = {
    "form": _menu("Form", *FORMS)._replace(hint=FORMS[0]),
    "settings_unit": _menu("Times in", *TIME_UNITS)._replace(hint="as logged"),
    "input_span": Field("Input span", "none", number),
    "output_span": Field("Output span", "none", number),
}
CONTROLLER = TUNING | LIMITS | PACE | IN_USE | IN_USE_FORM | FORM
MODEL = {"model": Field("Model", default="auto")}
# A field that is added here must be blank by default, so that an older set-up means what it did.
FIELDS = FORMAT | RECORD | WINDOW | LEFT_OUT | BAND | MODEL | FIT | CONTROLLER
#: The fields that hold several columns.
LISTS = {key for key, field in FIELDS.items() if field.parse is listed}
#: The fields that say nothing about a file or a plant, and so outlast a change of either.
PREFERENCES = ("model", "loss", "solver", "max_iterations", "rule", "kind", "form")
