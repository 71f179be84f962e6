"""One controller, written as real controllers ask for it, and read back from that."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from sysid.arrays import as_number
from sysid.choices import FORMS
from sysid.errors import OptionError, require_choice
from sysid.findings import Option, doubt
from sysid.records.record import SECONDS_PER, Labels
from sysid.tuning.forms import TIME_UNITS
from sysid.tuning.forms.products import PRODUCTS, FullPower, Product
from sysid.tuning.rules import Settings

_KEYS = {
    "ideal": ("kp", "ti", "td"),
    "series": ("kp", "ti", "td"),
    "parallel": ("kp", "ki", "kd"),
    "band": ("band", "ti", "td"),
}
#: For a positive kp, and a negative one. A reverse-acting controller lowers its output when the
#: measurement rises.
_ACTION = ("action", "reverse", "direct")


class PlantScales(NamedTuple):
    """What is known of the scales of the plant's signals."""

    units: Labels
    highest_input: float | None = None  # in the records, or as a limit


class Notation(NamedTuple):
    """A way to write the settings. The fields are the arguments of `Tuning.settings`."""

    form: str = "ideal"
    time_unit: str | None = None
    input_span: float | None = None
    output_span: float | None = None

    @property
    def product(self) -> Product | None:
        require_choice("form", self.form, FORMS)
        return PRODUCTS.get(self.form)

    @property
    def keys(self) -> tuple[str, str, str]:
        """The names of the proportional, the integral and the derivative setting."""
        return self.product.keys if self.product else _KEYS[self.form]

    @property
    def switch(self) -> tuple[str, str, str] | None:
        """The setting that carries the sign, and its words for a positive kp and a negative one."""
        return self.product.switch if self.product else _ACTION

    @property
    def is_parallel(self) -> bool:
        return bool(self.product) or self.form == "parallel"

    @property
    def is_in_percent(self) -> bool:
        """Whether the gain is in % per %."""
        has_span = self.input_span is not None or self.output_span is not None
        return self.form == "band" or (has_span and not (self.product and self.product.full_power))

    def write(self, ideal: Settings, scales: PlantScales) -> dict[str, float | str]:
        """Return the settings to type in."""
        gain, stretch = self._gain_factor(scales), self._time_factor(scales.units.time)
        kp, ti, td = abs(ideal.kp) * gain, ideal.ti * stretch, ideal.td * stretch
        numbers = (100 / kp if self.form == "band" else kp, ti, td)
        if self.form == "series":
            numbers = _series(kp, ti, td)
        elif self.is_parallel:
            numbers = kp, kp / ti, kp * td
        typed = dict(zip(self.keys, numbers, strict=True))
        if self.switch:
            key, positive, negative = self.switch
            return {**typed, key: positive if ideal.kp > 0 else negative}
        if ideal.kp > 0:
            return {**typed}
        if self.product and not self.product.is_signed:
            raise OptionError(
                f"{self.product.name} takes no negative gain, which this plant needs. Check the "
                "columns of the fit, or reverse the actuator or the sensor and test again."
            )
        return {key: 0.0 - number for key, number in typed.items()}

    def read(self, typed: Mapping[str, Any], scales: PlantScales, sign: float) -> Settings:
        """Undo `write`. `sign` is that of kp if a switch would give it, and is left out."""
        known = [*self.keys, *(self.switch or ())[:1]]
        given = {str(key).lower(): value for key, value in typed.items()}
        first, second, third, *word = (given.pop(key.lower(), None) for key in known)
        if given or first is None:
            problem = f"has no {next(iter(given))!r}" if given else f"needs {known[0]}"
            raise OptionError(
                f"current in the {self.form} form {problem}. Its settings are {', '.join(known)}."
            )
        kp = as_number(first, f"The current {known[0]}")
        is_negated = kp < 0 and self.product is not None and self.product.is_signed
        if not self.switch:
            sign = -1.0 if is_negated else 1.0
        elif word[0] is not None:
            words = [each.lower() for each in self.switch[1:]]
            require_choice(known[-1], str(word[0]).lower(), words)
            sign = 1.0 if str(word[0]).lower() == words[0] else -1.0
        kp, ti, td = self._unscaled(first, second, third, -1.0 if is_negated else 1.0)
        gain, stretch = self._gain_factor(scales), self._time_factor(scales.units.time)
        return Settings(sign * kp / gain, ti / stretch, td / stretch)

    def _unscaled(self, first: Any, second: Any, third: Any, sign: float) -> Settings:
        """Return the ideal form of three typed numbers. A term that is left out is switched off."""
        is_off = second is None or (second == math.inf and not self.is_parallel)
        p, i, d = (
            sign * as_number(value, f"The current {key}")
            for key, value in zip(
                self.keys, (first, 0 if is_off else second, third or 0), strict=True
            )
        )
        if p <= 0 or min(i, d) < 0 or not (i or is_off or self.is_parallel):
            raise OptionError(self._about_signs())
        if self.is_parallel:
            return Settings(p, p / i if i else math.inf, d / p)
        if self.form == "series" and i:
            return Settings.from_series(p, i, d)
        return Settings(100 / p if self.form == "band" else p, i or math.inf, d)

    def _about_signs(self) -> str:
        p, i, d = self.keys
        if self.product and self.product.is_signed:
            return f"The current {p} must not be 0, and {i} and {d} must have its sign."
        integral = "at least 0" if self.is_parallel else "positive (or left out, for none)"
        sign = f" The sign is given by {self.switch[0]}." if self.switch else ""
        return f"The current {p} must be positive, {i} {integral} and {d} at least 0.{sign}"

    def _gain_factor(self, scales: PlantScales) -> float:
        units = scales.units
        if self.is_in_percent:
            output = _span(self.output_span, "output", units.output)
            return output / _span(self.input_span, "input", units.input)
        if not (self.product and (full := self.product.full_power)):
            return 1.0
        if self.output_span is not None or units.output.upper().endswith("F"):
            wording = "{name} works in °C. Fit in °C, and leave `settings.output_span` out."
            raise OptionError(doubt("not_celsius", wording, name=self.product.name))
        return full.in_settings / self._full_input(full, scales)

    def _full_input(self, full: FullPower, scales: PlantScales) -> float:
        """Return the plant's input at full power. A wrong guess would be wrong a hundredfold."""
        unit, highest = scales.units.input, scales.highest_input
        if self.input_span is not None or unit == "%":
            return _span(self.input_span, "input", unit)
        if not unit and highest in (None, full.output):
            return full.output
        if not unit and highest is not None and highest <= 1:
            return 1.0
        wording = (
            "A printer's settings depend on the heater's full power. Pass the value that the "
            "plant's input has there as `settings.input_span`."
        )
        raise OptionError(doubt("no_full_power", wording))

    def _time_factor(self, own: str) -> float:
        wanted = self.time_unit
        if self.product:
            if wanted not in (None, "s"):
                wording = "{name} works in seconds. Leave `settings.time_unit` out."
                raise OptionError(doubt("not_seconds", wording, name=self.product.name))
            own, wanted = own or "s", "s"
        if wanted is None or wanted == own:
            return 1.0
        require_choice("time_unit", wanted, TIME_UNITS)
        if own not in SECONDS_PER:
            remedy = "Give" if self.product else "Leave time_unit out, or give"
            raise OptionError(
                f"The plant's unit of time is {repr(own) if own else 'not known'}, so the settings "
                f"cannot be converted to {wanted}. {remedy} the record its unit, "
                'as in units={"time": "s"}.'
            )
        return SECONDS_PER[own] / SECONDS_PER[wanted]


def from_typed(current: Mapping[str, Any], scales: PlantScales, sign: float) -> Settings:
    """Read what `Tuning.settings` gives, together with the arguments that it took."""
    form = Notation(**{key: current[key] for key in Notation._fields if key in current})
    return form.read({k: v for k, v in current.items() if k not in Notation._fields}, scales, sign)


def _series(kp: float, ti: float, td: float) -> tuple[float, float, float]:
    """Factor the ideal form into kp·(1 + 1/(ti·s))·(1 + td·s)."""
    discriminant = 1 - 4 * td / ti
    if discriminant < -1e-9:
        raise OptionError(
            f"These settings have no series form, because ti is only {ti / td:.3g} times td, and "
            'a series controller needs 4. Use another form, or tune with rule="simc" or kind="pi".'
        )
    share = (1 + math.sqrt(max(discriminant, 0.0))) / 2
    return kp * share, ti * share, td / share


def _span(span: float | None, signal: str, unit: str) -> float:
    """Return the range that the controller calls 100 %."""
    if span is not None:
        return as_number(span, f"{signal}_span", positive=True)
    if unit not in ("", "%"):
        wording = (
            "The plant's {signal} is in {unit}, and these settings are in % of its range. "
            "Pass that range as {option}."
        )
        option = Option("settings", f"{signal}_span", None)
        raise OptionError(doubt("no_span", wording, signal=signal, unit=unit, option=option))
    return 100.0
