"""One channel's output for other inputs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.identification.continuity import by_input, rest_levels
from sysid.identification.data import FitData, ResultData
from sysid.identification.problem.experiment import Scales, drive, level_before, whole_input
from sysid.lti.plant import Plant
from sysid.lti.responses import power_responses
from sysid.models.actuators import Actuator
from sysid.records.record import Record, replaced


def shares(result: ResultData, record: Record, output: str) -> dict[str, Array]:
    """Return what each input adds to an output, by its moves in `record`."""
    parts, row = by_input(record), result.row(output)
    named = zip(result.input_names, parts, rest_levels(result.records, parts), strict=True)
    if result.physical:
        return {}  # its inputs' effects do not add
    if any(fit.plant.is_unstable for fit in row.values()):
        return {}  # an unstable plant's shares grow without bound, and only their sum is held
    return {name: channel_response(row[name], part, x) for name, part, x in named if name in row}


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
    return min(trials, key=lambda r: np.nanvar(r.y - channel_response(linear, r, level_before(r))))


def channel_response(fit: FitData, record: Record, level: float) -> Array:
    """Return one channel's departure from its rest under the input `level`."""
    step_time = fit.own("t0", 0) if record.step_time == "estimate" else record.step_time
    if record.u is None and (step_time is None or step_time > record.t[-1]):
        raise OptionError("The record's step time is unknown. Give its step_time, or use validate.")
    driven, passed = through(fit.actuator, record, level), _passed(fit.actuator, level)
    return response_from(passed, fit.plant, driven, float(step_time or 0.0))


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


def steady_change(fit: FitData, own: float, level: float) -> float:
    """Return how far rest under `level` lies from the offset, which was fitted under `own`."""
    num, den, u0 = fit.plant.num, fit.plant.den, fit.own("u0", 0)
    earlier = 0.0 if u0 is None else u0 - own  # u0 is counted from the first input
    change = _passed(fit.actuator, level) - _passed(fit.actuator, own) - earlier
    return num[-1] / den[-1] * change if den[-1] else 0.0
