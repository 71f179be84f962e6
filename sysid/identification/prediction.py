"""A fitted model's output for other inputs, and how near an output is to the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.identification.data import FitData
from sysid.identification.problem.checks import require_record
from sysid.identification.problem.experiment import Scales, drive, level_before, whole_input
from sysid.lti.polynomials import roots, time_scaled
from sysid.lti.responses import power_responses
from sysid.models.actuators import Actuator
from sysid.records.record import Record, in_time_unit, replaced


def simulate(fit: FitData, record: Record) -> Array:
    """Return the output from rest. See `Fit.simulate`."""
    record = in_time_unit(require_record(record), fit.time_unit)
    for fitted, output in zip(fit.records, fit.outputs, strict=True):
        if _has_same_input(fitted, record):
            return output.copy()
    record, own = through(fit.actuator, record), through(fit.actuator, fit.records[0])
    step_time = fit.own("t0", 0) if record.step_time == "estimate" else record.step_time
    if record.u is None and (step_time is None or step_time > record.t[-1]):
        raise OptionError("The record's step time is unknown. Give its step_time, or use validate.")
    span, level = float(record.t[-1] - record.t[0]), level_before(record)
    trains = drive(record, level, Scales(1.0, 1.0, span), float(step_time or 0.0)).trains()
    num, den = (time_scaled(polynomial, 1 / span) for polynomial in (fit.plant.num, fit.plant.den))
    t = (record.t - record.t[0] - fit.delay) / span + 4e-16
    response = num[::-1] / den[0] @ power_responses(roots(den), trains, t)[: len(num)]
    return _steady_output(fit, own, None if record.u is None else level) + response


def through(element: Actuator | None, record: Record) -> Record:
    """Return the record with the input that gets through an actuator."""
    if element is None:
        return record
    if record.u is None:
        return replaced(record, step=np.diff(element([0.0, record.step])).item())
    u = whole_input(record)[1]
    passed = element(np.append(level_before(record), u))[1:]
    history = record.history and record.history._replace(u=passed[: -len(record)])
    return replaced(record, u=passed[-len(record) :], history=history)


def as_driven(fit: FitData, record: Record) -> Record:
    """Return the record behind the fit's actuator, with a backlash started where it fits best."""
    element = fit.actuator
    if element is None or element.kind != "backlash":
        return through(element, record)
    plays = (element.params["backlash"] * np.linspace(-0.5, 0.5, 21)).tolist()
    trials = [
        through(replace(element, params={**element.params, "play": p}), record) for p in plays
    ]
    linear = replace(fit, actuator=None)
    return min(trials, key=lambda trial: np.nanvar(trial.y - simulate(linear, trial)))


def _steady_output(fit: FitData, own: Record, level: float | None) -> float:
    """Return the output at rest under the input `level`, going by the first record."""
    offset = fit.own("offset", 0)
    num, den = fit.plant.num, fit.plant.den
    if offset is None or level is None or own.u is None or not den[-1]:
        return offset or 0.0
    # u0 is counted from the first input, and `own` is what gets through an actuator.
    u0 = fit.own("u0", 0)
    earlier = 0.0 if u0 is None else u0 - level_before(fit.records[0])
    return offset + num[-1] / den[-1] * (level - level_before(own) - earlier)


def _has_same_input(one: Record, other: Record) -> bool:
    if (one.history is None) != (other.history is None) or not all(
        map(np.array_equal, one.history or (), other.history or ())
    ):
        return False
    if (one.step, one.step_time, one.hold) != (other.step, other.step_time, other.hold):
        return False
    return np.array_equal(one.t, other.t) and (one.u is None or np.array_equal(one.u, other.u))  # type: ignore[arg-type]
