"""Every parameter of a fit as one normalised vector, with its limits.

The vector holds the model's parameters, then the delays (a shared delay, and an onset for each
record whose step time is unknown), then each record's offset and earlier input level. A term
that a fit leaves out keeps its place, held at its neutral value.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError, unknown
from sysid.identification.problem.element import conditions_on
from sysid.identification.problem.experiment import Experiment, Scales
from sysid.identification.problem.observer import ObserverError
from sysid.identification.problem.output_error import OutputError
from sysid.identification.problem.request import Request
from sysid.lti.polynomials import Polynomials, time_scaled
from sysid.models.actuators import Actuator
from sysid.models.structure import Model, Parameter

#: Time constants stay between this share of the sample interval and this many record lengths.
_FASTEST, _SLOWEST = 1e-2, 1e3
_DAMPING_RANGE = (1e-6, 1e4)
_AROUND_START = (1e-6, 1e6)  # for a positive parameter of unknown dimension
#: Two lags that may swap places stay this far apart: at equality no step could part them.
_APART = 1e-4
#: The most that a free run may grow over the record, as an exponent, where it may at all.
_MOST_GROWTH = 30.0


class Terms(NamedTuple):
    """What a fit estimates beside the model."""

    delay: bool
    offset: bool
    level: bool = False  # the input's level before the record
    state: bool = False  # the plant's state at the first sample


class Slot(NamedTuple):
    """A parameter whose value is ``zero + unit * normalised`` in the user's units."""

    parameter: Parameter
    family: str  # "" for the model's own
    unit: float
    zero: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    neutral: float = 0.0


class ParameterSpace:
    """The parameters of one model on one set of experiments.

    If `unstable`, one of its poles, or one pair, lies in the right half-plane.
    """

    solves_linear = True  # whether its predictor can solve for the linear parameters

    def __init__(
        self,
        model: Model,
        experiments: Sequence[Experiment],
        scales: Scales,
        request: Request,
        *,
        unstable: bool = False,
    ) -> None:
        self.model, self.experiments = model, experiments
        self.scales, self.request = scales, request
        self.is_unstable = unstable
        self.growth = _MOST_GROWTH if unstable or not model.dynamics else 1e-9
        self.fixes_constant_term = model.constant_term in request.fixed
        self.integrates = (
            bool(model.integrators) or request.fixed.get(model.constant_term or "") == 0
        )
        self.interval = min(experiment.interval for experiment in experiments)
        slots = [self._own_slot(parameter) for parameter in model.parameters]
        if unstable:
            slots = _destabilised(slots, model)
        self.size = len(slots)
        self.delays, self.offsets, self.levels = self._add_record_slots(slots, experiments)
        self.elements = self._add_element_slots(slots)
        self.parameters = [slot.parameter for slot in slots]
        self.names = [parameter.name for parameter in self.parameters]
        self.families = np.array([slot.family for slot in slots])
        self.unit, self.zero, self.low, self.high, self.neutral = np.array([s[2:] for s in slots]).T
        self.is_linear = np.array([p.power is not None for p in self.parameters])
        self.is_linear[self.offsets] = True
        self.is_positive = np.array([parameter.positive for parameter in self.parameters])
        self.may_have_state = [e.is_late or request.initial == "estimate" for e in experiments]

        self.start, self.fixed = self._normalised(request.start), self._normalised(request.fixed)
        self.is_limited = np.zeros(len(slots), dtype=bool)  # by the user
        self.bounds = {
            i: pair for name, pair in request.bounds.items() for i in self._indices(name)
        }
        self._apply_bounds()
        self.rows, self.floors = self._constraints()
        self.ordered = [self.names.index(name) for name in model.descending if not unstable]
        self._conversions: Polynomials | None = None
        self._present: dict[Terms, Array] = {}

    def predict(
        self,
        experiments: Sequence[Experiment],
        terms: Terms,
        values: Array,
        solved: Sequence[int] = (),
    ) -> Any:
        """Return the model's `Prediction`, with the linear parameters in `solved` at their best.

        Raise an ArithmeticError or a ValueError where there is none.
        """
        predictor = self.model.predictor or (
            ObserverError if experiments[0].observer else OutputError
        )
        return predictor(self, experiments, terms, values, solved)

    def to_user(self, values: Array) -> Array:
        """Return `values` in the user's units; a fixed one exactly as it was given."""
        converted = self.zero + self.unit * values
        for name, value in self.request.fixed.items():
            converted[self._indices(name)] = value
        return converted

    def own(self, values: Array) -> list[float]:
        """Return the model's own parameters, in the user's units."""
        return (values[: self.size] * self.unit[: self.size]).tolist()

    def polynomials(self, values: Array) -> Polynomials:
        """Return the normalised plant."""
        return self._converted(self.model.polynomials(self.own(values)))

    def derivatives(self, values: Array) -> Polynomials:
        """Return its derivatives by the model's normalised parameters."""
        num, den = self._converted(self.model.derivatives(self.own(values)))
        unit = self.unit[: self.size, None]
        return Polynomials(num * unit, den * unit)

    def present(self, terms: Terms) -> Array:
        """Mark the parameters that a fit with these terms reports."""
        if terms not in self._present:
            wanted = {"delay": terms.delay, "offset": terms.offset, "u0": terms.level}
            self._present[terms] = np.array([wanted.get(x, True) for x in self.families.tolist()])
        return self._present[terms].copy()

    def free(self, terms: Terms) -> Array:
        """Mark the parameters that it estimates."""
        free = self.present(terms)
        for index in self.fixed:
            free[index] = False
        return free

    def with_held(self, values: Array, terms: Terms) -> Array:
        """Return `values` with what is not estimated at its fixed or neutral value."""
        values = np.where(self.present(terms), values, self.neutral)
        for index, value in self.fixed.items():
            values[index] = value
        if self.ordered and not set(self.ordered) & set(self.fixed):
            values[self.ordered] = sorted(values[self.ordered], reverse=True)
        return values

    def nearest(self, poles: Array) -> Array:
        """Return neutral values, but for a denominator as near as can be to these poles."""
        values = self.neutral.copy()
        for name, value in self.model.nearest(poles / self.scales.time).items():
            index = self.names.index(name)
            values[index] = value / abs(self.unit[index])
        return values

    def element_at(self, values: Array, record: int) -> Actuator:
        """Return the actuator, with one record's own starting position."""
        assert self.request.element is not None
        converted = self.to_user(values).tolist()
        params = {name: converted[index] for name, index in self.elements[record].items()}
        return replace(self.request.element, params=params)

    def with_element(self, values: Array, element: Actuator) -> Array:
        """Return `values` with an element's parameters, but for those that the user has started."""
        values = values.copy()
        for own in self.elements:
            for name, index in own.items():
                value = (element.params[name] - self.zero[index]) / self.unit[index]
                values[index] = self.start.get(index, value)
        return values

    def order_row(self, logarithmic: bool) -> tuple[Array, float]:
        """Return the constraint that keeps the slower of two like lags first."""
        row = np.zeros(len(self.names))
        row[self.ordered] = (1, -1) if logarithmic else (1, -1 - _APART)
        return row, math.log1p(_APART) if logarithmic else 0.0

    def _converted(self, polynomials: Polynomials) -> Polynomials:
        if self._conversions is None:
            output, drive, time = self.scales
            num, den = (time_scaled(np.ones(p.shape[-1]), 1 / time) for p in polynomials)
            self._conversions = Polynomials(num * drive / output, den)
        return Polynomials(
            polynomials.num * self._conversions.num, polynomials.den * self._conversions.den
        )

    def _own_slot(self, parameter: Parameter) -> Slot:
        if parameter.dimension is None:
            start = self.model.start[parameter.name]
            size = self.model.sizes.get(parameter.name)
            unit = size or abs(self.request.start.get(parameter.name, start)) or 1.0
            low, high = _AROUND_START if parameter.positive else (-math.inf, math.inf)
            return Slot(parameter, "", unit, low=low, high=high, neutral=start / unit)
        unit = math.prod(
            s**power for s, power in zip(self.scales, parameter.dimension, strict=True)
        )
        if not parameter.positive:
            return Slot(parameter, "", unit)
        power = parameter.dimension[-1]
        times = sorted(time**power for time in (_FASTEST * self.interval, _SLOWEST))
        low, high = times if power else _DAMPING_RANGE
        return Slot(parameter, "", unit, low=low, high=high, neutral=1.0)

    def _add_record_slots(
        self, slots: list[Slot], experiments: Sequence[Experiment]
    ) -> tuple[list[int], list[int], list[int | None]]:
        output, drive, time = self.scales
        suffixes = [f"_{i}" for i in range(1, len(experiments) + 1)] if experiments[1:] else [""]
        numbered = list(zip(experiments, suffixes, strict=True))

        def add(family: str, suffix: str, dimension: tuple[int, int, int], *rest: float) -> int:
            slots.append(Slot(Parameter(family + suffix, dimension), family, *rest))
            return len(slots) - 1

        rooms = [_longest_delay(e) for e in experiments if not e.has_onset]
        delay = add("delay", "", (0, 0, 1), time, 0.0, 0.0, max(rooms)) if rooms else -1
        delays = [
            add("t0", suffix, (0, 0, 1), time, e.origin, 0.0, e.t[-1]) if e.has_onset else delay
            for e, suffix in numbered
        ]
        offsets = [
            add(
                "offset",
                suffix,
                (1, 0, 0),
                output,
                e.centre,
                -math.inf,
                math.inf,
                -e.centre / output,
            )
            for e, suffix in numbered
        ]
        levels = [
            add("u0", suffix, (0, 1, 0), drive, e.level) if e.is_measured and e.is_late else None
            for e, suffix in numbered
        ]
        return delays, offsets, levels

    def _add_element_slots(self, slots: list[Slot]) -> list[dict[str, int]]:
        """Return, for each record, where the actuator's parameters are. Only `play` is its own."""
        element, unit, count = self.request.element, self.scales.input, len(self.experiments)
        places: list[dict[str, int]] = [{} for _ in range(count)]
        if element is None:
            return places
        low, high = element.span
        for name, value in element.params.items():
            zero = 0.0 if element.kind == "backlash" else low
            limits = (0.0, (high - low) / unit * (2 if name == "backlash" else 1))
            for record, own in enumerate(places):
                if name == "play" or not record:
                    suffix = f"_{record + 1}" if name == "play" and count > 1 else ""
                    lowest, highest = (-math.inf, math.inf) if name == "play" else limits
                    parameter = Parameter(name + suffix, (0, 1, 0))
                    neutral = (value - zero) / unit
                    slots.append(Slot(parameter, "actuator", unit, zero, lowest, highest, neutral))
                own[name] = len(slots) - 1
        return places

    def _indices(self, name: str) -> list[int]:
        """Find a parameter, or every record's member of a family such as "offset"."""
        if name in self.names:
            return [self.names.index(name)]
        if not name or name not in self.families:
            raise unknown("parameter", name, self.names)
        return np.flatnonzero(self.families == name).tolist()

    def _normalised(self, given: Mapping[str, float]) -> dict[int, float]:
        values = {}
        for name, value in given.items():
            for index in self._indices(name):
                values[index] = (value - self.zero[index]) / self.unit[index]
                if values[index] < 0 and (self.is_positive[index] or name == "delay"):
                    sign = "negative" if value < 0 else "positive in an unstable plant"
                    raise OptionError(f"{name} cannot be {sign}, as {value:g} is.")
        return values

    def _apply_bounds(self) -> None:
        """Let the user's starts and bounds override the built-in limits, but not a sign."""
        for index, value in self.start.items():
            if value > 0 or self.families[index] == "t0":
                self.low[index] = min(self.low[index], value)
        for index, pair in self.bounds.items():
            name = self.names[index]
            low, high = sorted((np.array(pair) - self.zero[index]) / self.unit[index])
            if (self.is_positive[index] and high <= 0) or (name == "delay" and high < 0):
                raise OptionError(f"The bounds of {name} leave it no positive value.")
            if not low <= self.fixed.get(index, low) <= high:
                raise OptionError(f"{name} is fixed outside its own bounds, {pair}.")
            is_signed = not self.is_positive[index] and name != "delay"
            keeps_limit = low == -math.inf or (low <= 0 and not is_signed)
            self.low[index] = min(self.low[index], high) if keeps_limit else low
            self.high[index] = max(self.high[index], low) if high == math.inf else high
            self.is_limited[index] = True
            if self.low[index] == self.high[index]:
                self.fixed[index] = self.low[index]

    def _constraints(self) -> tuple[Array, Array]:
        constraints = self.request.constraints
        if element := self.request.element:
            plays = [name for name in self.names if name.startswith("play")]
            constraints = [*constraints, *conditions_on(element, plays)]
        rows = np.zeros((len(constraints), len(self.names)))
        for row, constraint in zip(rows, constraints, strict=True):
            for name, factor in constraint.terms.items():
                if name not in self.names:
                    raise unknown("parameter", name, self.names)
                row[self.names.index(name)] = factor
        self.is_limited |= rows.any(axis=0)
        floors = np.array([constraint.floor for constraint in constraints])
        return rows * self.unit, floors - rows @ self.zero


def _destabilised(slots: list[Slot], model: Model) -> list[Slot]:
    """Turn the sign of a named model's first lag or damping. Free those of a ratio's terms."""
    signed = [index for index, slot in enumerate(slots) if slot.parameter.positive]
    if model.in_coefficients:
        return [Slot(s.parameter._replace(positive=False), "", s.unit) for s in slots]
    return [s._replace(unit=-s.unit) if [i] == signed[:1] else s for i, s in enumerate(slots)]


def _longest_delay(experiment: Experiment) -> float:
    """A window that sees no move must show the answer to the last one, and not to an older."""
    is_blind = experiment.input_start < experiment.first_move < 0
    return (experiment.t[-1] - min(experiment.first_move, 0.0)) / (2 if is_blind else 1)
