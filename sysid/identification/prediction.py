"""A fitted model's output for other inputs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError, OptionError
from sysid.identification.continuity import blended, first_level, stillness, swing
from sysid.identification.data import FitData
from sysid.identification.problem.checks import require_record
from sysid.identification.problem.experiment import Scales, drive, level_before, whole_input
from sysid.lti.plant import Plant
from sysid.lti.responses import power_responses
from sysid.models.actuators import Actuator
from sysid.records.record import Record, channel, in_time_unit, input_names, output_names, replaced


def simulate(fit: FitData, record: Record) -> Array:
    """Return the output for the record's input. See `Fit.simulate`."""
    record = in_time_unit(require_record(record), fit.time_unit)
    record = channel(record, 0, position_of(fit, record, "input"))

    def run(driving: Record, past: Record) -> Array:
        return _from_rest(fit, driving, _level(fit, past))

    return blended(record, fit.records, fit.outputs, run)


def position_of(fit: FitData, record: Record, role: str) -> int:
    """Find the fit's "input" or "output" in a record: by its name, if there are several."""
    names = input_names(record) if role == "input" else output_names(record)
    wanted = getattr(fit.records[0].names, role)
    if names[1:] and wanted not in names:
        raise DataError(
            f"The record's {role}s are {', '.join(names)}, and the model has one, {wanted}. "
            f"Choose one with {role}=, or rename it."
        )
    return names.index(wanted) if names[1:] else 0


def response_from(level: float, plant: Plant, record: Record, step_time: float = 0.0) -> Array:
    """Return the response to the input's departure from `level`, at which the plant was at rest."""
    span = float(record.t[-1] - record.t[0])
    scaled = plant.time_scaled(1 / span)
    trains = drive(record, level, Scales(1.0, 1.0, span), step_time).trains()
    # A sample that coincides with a step shows a plant's jump.
    t = (record.t - record.t[0] - plant.delay) / span + 4e-16
    powers = power_responses(scaled.poles, trains, t)
    return scaled.num[::-1] / scaled.den[0] @ powers[: len(scaled.num)]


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
    return min(trials, key=lambda r: np.nanvar(r.y - _from_rest(linear, r, level_before(r))))


def _level(fit: FitData, record: Record) -> float:
    """Return the input before the record. A constant one stepped from 0, as it does in a fit."""
    if record.u is None:
        return 0.0
    return (1 - stillness(record, max(map(swing, fit.records)))) * first_level(record)


def _from_rest(fit: FitData, record: Record, level: float) -> Array:
    """Return the output of a plant that was at rest under the input `level`."""
    step_time = fit.own("t0", 0) if record.step_time == "estimate" else record.step_time
    if record.u is None and (step_time is None or step_time > record.t[-1]):
        raise OptionError("The record's step time is unknown. Give its step_time, or use validate.")
    driven, passed = through(fit.actuator, record, level), _passed(fit.actuator, level)
    response = response_from(passed, fit.plant, driven, float(step_time or 0.0))
    return _steady_output(fit, None if record.u is None else passed) + response


def _passed(element: Actuator | None, level: float) -> float:
    return level if element is None else element([level]).item()


def through(element: Actuator | None, record: Record, level: float | None = None) -> Record:
    """Return the record with the input that gets through an actuator, which starts at `level`."""
    if element is None:
        return record
    if record.u is None:
        return replaced(record, step=np.diff(element([0.0, record.step])).item())
    level = level_before(record) if level is None else level
    passed = element(np.append(level, whole_input(record)[1]))[1:]
    history = record.history and record.history._replace(u=passed[: -len(record)])
    return replaced(record, u=passed[-len(record) :], history=history)


def _steady_output(fit: FitData, passed: float | None) -> float:
    """Return the output at rest while `passed` reaches the plant, going by the first record."""
    offset, own = fit.own("offset", 0), fit.records[0]
    num, den = fit.plant.num, fit.plant.den
    if offset is None or passed is None or own.u is None or not den[-1]:
        return offset or 0.0
    level, u0 = level_before(own), fit.own("u0", 0)
    earlier = 0.0 if u0 is None else u0 - level  # u0 is counted from the first input
    return offset + num[-1] / den[-1] * (passed - _passed(fit.actuator, level) - earlier)
