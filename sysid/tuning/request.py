"""The checks that the arguments of `tune` pass, and the plant with all that is known about it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import as_number
from sysid.errors import ModelError, OptionError
from sysid.findings import Finding, doubt, with_code
from sysid.identification.data import FitData
from sysid.identification.problem.sweep import timed_in
from sysid.lti.plant import Plant
from sysid.lti.systems import check_system, polynomials_of, realization_of
from sysid.models.actuators import Actuator
from sysid.records.record import Labels
from sysid.reduction.request import inherited_warnings, is_result
from sysid.reduction.result import Reduction
from sysid.tuning.evidence import Evidence, band_of, evidence_of
from sysid.tuning.forms.notation import PlantScales, from_typed
from sysid.tuning.plants import FullPlant, feedback_sign, from_matrices, from_polynomials
from sysid.tuning.rules import Settings
from sysid.tuning.scope.judgement import scope_of
from sysid.tuning.scope.wording import caution

RULE_ALIASES = {"imc": "lambda"}

_DRAWS = 200
_UNKNOWN_PHASE = doubt(
    "unknown_phase",
    "The model is from the magnitude alone. With a dead time or a gain of the other sign, which "
    "it cannot show, the loop may be unstable. Measure the phase before you use these settings.",
    "poor",
)


class Subject(NamedTuple):
    """The plant to tune for. Only a fit has evidence, draws from its uncertainty and a quality."""

    plant: FullPlant
    names: Labels = Labels("time", "input", "output")
    units: Labels = Labels()
    warnings: tuple[Finding, ...] = ()
    evidence: Evidence | None = None
    draws: tuple[Plant, ...] = ()
    quality: str | None = None
    actuator: Actuator | None = None
    caution: Finding | None = None  # that the model may not be the plant
    band: tuple[float, float] | None = None  # in which it was measured, if by a sweep
    usual_input: float = 0.0  # the mean in the records
    highest_input: float | None = None

    def scales(self, limits: tuple[float, float] | None) -> PlantScales:
        known = [self.highest_input, limits[1] if limits and limits[1] < math.inf else None]
        return PlantScales(self.units, max((x for x in known if x is not None), default=None))

    def draws_as_run(self, dt: float | None) -> list[Plant]:
        """Return the plants that a design for a fit has to be robust on.

        Without `dt` they are as late as a hold at the record's rate makes them. A draw whose gain
        has the other sign is beyond any controller, and is left for `spread` to show.
        """
        if not (self.evidence and isinstance(self.plant, Plant)):
            return []
        sign, hold = feedback_sign(self.plant), 0.0 if dt else self.evidence.interval / 2
        draws = [draw for draw in self.draws if feedback_sign(draw) == sign] or [self.plant]
        return [Plant(draw.num, draw.den, draw.delay + hold) for draw in draws]


def read_subject(thing: Any, delay: float | None) -> Subject:
    """Accept a Fit, a Reduction or a python-control system."""
    if isinstance(delay, bool) or (delay is not None and as_number(delay, "delay") < 0):
        raise OptionError(f"delay must be the dead time, a number of at least 0, not {delay!r}.")
    origin = thing.origin if isinstance(thing, Reduction) else thing
    told = None
    if isinstance(origin, FitData) and (timed := timed_in(origin.records)):
        told = caution(scope_of(origin), timed[0])  # a sweep cannot show a controller
    subject = _from_fit(thing, delay) if isinstance(thing, FitData) else _from_system(thing, delay)
    if not feedback_sign(subject.plant):
        raise ModelError(
            "The plant's DC gain is zero, so no steady input can hold the output at a set point, "
            "and integral action would wind up. Control an output that responds to a steady input."
        )
    warnings = inherited_warnings(thing)
    if not isinstance(origin, FitData):
        return subject._replace(warnings=tuple(warnings))
    warnings += [_UNKNOWN_PHASE] if with_code(origin.notes, "minimum_phase") else []
    return subject._replace(warnings=tuple(warnings), caution=told, band=band_of(origin))


def read_ms(ms: Any) -> float:
    peak = as_number(ms, "ms")
    if peak <= 1:
        raise OptionError(
            f"ms is the peak sensitivity, and must be above 1, not {ms!r}. "
            "From 1.2 for a calm loop to 2 for a fast one is usual."
        )
    return peak


def read_weight(setpoint_weight: Any) -> float:
    weight = as_number(setpoint_weight, "setpoint_weight")
    if not 0 <= weight <= 1:
        raise OptionError(f"setpoint_weight must be from 0 to 1, not {setpoint_weight!r}.")
    return weight


def read_limits(limits: Any) -> tuple[float, float] | None:
    """Accept (low, high). A side that is None has no limit."""
    if limits is None:
        return None
    try:
        low, high = [] if isinstance(limits, str | Mapping) else limits
        low, high = (
            float(-math.inf if low is None else low),
            float(math.inf if high is None else high),
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise OptionError(
            f"limits must be the actuator's lowest value and then its highest, not {limits!r}."
        )
    return None if (low, high) == (-math.inf, math.inf) else (low, high)


def read_current(current: Any, plant: FullPlant, scales: PlantScales) -> Settings:
    """Accept settings by name, (kp, ti) or (kp, ti, td). An infinite ti is no integral action."""
    if isinstance(current, Mapping):
        return from_typed(current, scales, feedback_sign(plant))
    try:
        settings = Settings(*map(float, () if isinstance(current, str) else current))
    except (TypeError, ValueError):
        raise OptionError(
            f"current must be the settings in use, as (kp, ti, td) or by name, not {current!r}."
        ) from None
    if not (0 < abs(settings.kp) < math.inf and settings.ti > 0 and 0 <= settings.td < math.inf):
        raise OptionError(
            "current needs a kp that is not 0, a positive ti (inf for no integral action) and a td "
            f"of at least 0, not {current!r}."
        )
    return settings


def _from_fit(fit: FitData, delay: float | None) -> Subject:
    def prepared(plant: Plant) -> Plant:
        return from_polynomials(
            plant.num, plant.den, float(plant.delay if delay is None else delay)
        )

    timed = timed_in(fit.records)
    inputs = np.hstack([[], *(record.step if record.u is None else record.u for record in timed)])
    is_logged = bool(timed) and all(record.u is not None for record in timed)
    return Subject(
        prepared(fit.plant),
        names=fit.records[0].names,
        units=fit.records[0].units,
        evidence=evidence_of(fit),
        draws=tuple(map(prepared, fit.uncertainty.draws(fit.plant, _DRAWS))),
        quality=fit.quality,
        actuator=fit.actuator,
        usual_input=float(np.nanmean(inputs)) if is_logged else 0.0,
        highest_input=float(np.nanmax(abs(inputs))) if timed else None,
    )


def _from_system(thing: Any, delay: float | None) -> Subject:
    import control

    system, own_delay = (thing.tf, thing.delay) if is_result(thing) else (thing, 0.0)
    if not isinstance(system, control.LTI):
        raise ModelError(
            "The plant must be a Fit, a Reduction or a python-control system, not "
            f"{type(thing).__name__}. Fit a record first. Of a model with several inputs or "
            "outputs, take one channel, as in matrix[output, input]."
        )
    check_system(system, "The plant")
    delay = float(own_delay if delay is None else delay)
    if isinstance(system, control.StateSpace):
        plant = from_matrices(realization_of(system), delay)
    else:
        plant = from_polynomials(*polynomials_of(system), delay)
    names = Labels("time", system.input_labels[0], system.output_labels[0])
    return Subject(plant, names, Labels(time=getattr(thing, "time_unit", "")))
