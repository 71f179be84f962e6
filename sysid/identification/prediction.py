"""A fitted model's output for other inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError, OptionError
from sysid.identification.continuity import blended, first_level, stillness, swing
from sysid.identification.data import FitData, ResultData
from sysid.identification.problem.experiment import Scales, drive, level_before, whole_input
from sysid.lti.plant import Plant
from sysid.lti.responses import power_responses
from sysid.models.actuators import Actuator
from sysid.records.record import Record, channel, input_names, output_names, replaced


def simulate(result: ResultData, record: Record) -> Array:
    """Return a column for each output, given a record with just the result's inputs, in order."""
    owns = result.records
    if result.input_names[1:] and not record.history:
        # A fit may have added a history to its own record, which the user's copy lacks.
        owns = tuple(replaced(own, history=None) for own in owns)

    def run(driving: Record, past: Record) -> Array:
        return _from_rest(result, driving, _levels(result, past, result.records))

    return blended(record, owns, result.modelled, run)


def shares(result: ResultData, record: Record, output: str) -> dict[str, Array]:
    """Return what each input adds to an output, by its moves in `record`."""
    levels, row = _levels(result, record, result.records), result.row(output)
    return {
        name: _response(row[name], channel(record, 0, place), levels[place])
        for place, name in enumerate(result.input_names)
        if name in row
    }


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
    return min(trials, key=lambda r: np.nanvar(r.y - _response(linear, r, level_before(r))))


def _levels(result: ResultData, record: Record, tests: Sequence[Record]) -> list[float]:
    """Return the inputs before the record, judging their moves beside those in `tests`.

    A constant input was always there, unless all are constant: then they stepped from 0.
    """
    if record.u is None:
        return [0.0]
    parts = [channel(record, 0, place) for place in range(len(result.input_names))]
    still = min(
        stillness(part, max(swing(channel(own, 0, place)) for own in tests))
        for place, part in enumerate(parts)
    )
    return [(1 - still) * first_level(part) for part in parts]


def _from_rest(result: ResultData, record: Record, levels: list[float]) -> Array:
    """Return the outputs of a plant that was at rest with its inputs at `levels`."""
    columns = np.tile(result.offsets, (len(record), 1))
    first = result.records[0]
    own_levels = _levels(result, first, [first])
    for (output, input), fit in result.channels.items():
        row, place = result.output_names.index(output), result.input_names.index(input)
        columns[:, row] += _response(fit, channel(record, 0, place), levels[place])
        # A lone channel without an offset is a model of departures from rest, at any level.
        has_level = result.input_names[1:] or fit.own("offset", 0) is not None
        if has_level and record.u is not None and first.u is not None:
            columns[:, row] += _steady_change(fit, own_levels[place], levels[place])
    return columns


def _response(fit: FitData, record: Record, level: float) -> Array:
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


def _steady_change(fit: FitData, own: float, level: float) -> float:
    """Return how far rest under `level` lies from the offset, which was fitted under `own`."""
    num, den, u0 = fit.plant.num, fit.plant.den, fit.own("u0", 0)
    earlier = 0.0 if u0 is None else u0 - own  # u0 is counted from the first input
    change = _passed(fit.actuator, level) - _passed(fit.actuator, own) - earlier
    return num[-1] / den[-1] * change if den[-1] else 0.0
