"""The step responses of a tuned loop, and the figures that are read from them."""

import math
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.tuning.controller import Controller
from sysid.tuning.inversion import Inversion
from sysid.tuning.margins import crossover_frequencies
from sysid.tuning.plants import FullPlant, time_scales

SETTLING_BAND = 0.02  # of the final value, as in python-control's step_info
_FINENESS = 8
_SAMPLES = 1500
_SHOWN, _SETTLED = 1e-2, 1e-3  # of the largest deviation: where plots and the simulation end
_RUNAWAY = 10  # set-point steps: enough to show that a loop is unstable


class Responses(NamedTuple):
    """A loop's answers to a unit step in the set point, and to one added to the plant's input.

    `setpoint` and `load` are the plant's output, and the other two the controller's. The times `t`
    are uneven. For a sampled loop they are sampling instants, and all of them if those are few.
    Each signal starts from 0, but a controller's output with limits has the actuator's own scale.
    """

    t: Array
    setpoint: Array
    load: Array
    setpoint_control: Array
    load_control: Array


class Performance(NamedTuple):
    """The responses, and figures that are infinite if the loop is unstable."""

    responses: Responses
    iae: float
    overshoot: float
    settling_time: float


@np.errstate(all="ignore")
def performance(controller: Controller, plant: FullPlant, is_stable: bool) -> Performance:
    """Follow the loop until it has settled, or has shown that it never will."""
    own = [time for time in (controller.ti, controller.filter_time) if 0 < time < math.inf]
    own += list(1 / crossover_frequencies(controller, plant))
    scales = [*time_scales(plant, controller.dt), *own] or [1.0]
    inversion = Inversion(plant, controller.dt, min(scales) / 16, _FINENESS)
    finals = final_values(controller, plant)
    t, signals = _simulate(controller, inversion, finals, is_stable)
    delay, deviations = inversion.plant.delay, abs(signals[:2] - finals[:, None])
    if not is_stable:
        away = t[deviations[0] > _RUNAWAY]
        end = max(away[0], delay, 10 * t[1]) if away.size else t[-1]
        shown = _resampled(t, signals, delay, min(end, t[-1]), controller.dt)
        return Performance(shown, math.inf, math.inf, math.inf)
    moving = t[(deviations > _SHOWN * deviations.max(axis=1, keepdims=True)).any(axis=0)]
    end = 1.2 * moving.max(initial=t[10])
    outside = np.flatnonzero(deviations[0, :-1] > SETTLING_BAND * abs(finals[0]))
    return Performance(
        _resampled(t, signals, delay, end, controller.dt),
        iae=inversion.load_iae(controller) if controller.ti < math.inf else math.inf,
        overshoot=overshoot_of(signals[0], finals[0]),
        settling_time=delay + float(t[outside[-1] + 1] if outside.size else 0.0),
    )


def overshoot_of(output: Array, final: float) -> float:
    overshoot = 100 * (output / final - 1).max()
    return float(overshoot) if overshoot > 1e-3 else 0.0  # less is numerical error


def final_values(controller: Controller, plant: FullPlant) -> Array:
    """Return where the output ends after a step in the set point, and after one in the load."""
    if controller.ti < math.inf:
        return np.array([1.0, 0.0])
    s = np.array([1e-12 / max(time_scales(plant, controller.dt), default=1.0)])
    gain, kp = plant.rational_response(s)[0].real, controller.kp
    return np.array([gain * kp * controller.setpoint_weight, gain]) / (1 + gain * kp)


def _simulate(
    controller: Controller, inversion: Inversion, finals: Array, is_stable: bool
) -> tuple[Array, Array]:
    """Return times, and as rows the four responses. Only the third keeps its dead time."""
    times: list[Array] = []
    pieces, peaks = [], np.zeros(2)
    for window in inversion:
        control = controller.response(window.operators)
        error = window.step * window.smooth / (1 + control * window.delayed)
        ahead, plant = controller.setpoint_response(window.operators), window.rational
        transforms = np.array([ahead * plant, plant, ahead, -control * plant]) * error
        if times and not (is_stable or window.holds(transforms[3])):
            break
        times.append(window.t)
        pieces.append(window.invert(transforms))
        deviations = abs(pieces[-1][:2] - finals[:, None]).max(axis=1)
        peaks = np.maximum(peaks, deviations)
        if is_stable and (deviations <= _SETTLED * peaks).all():
            break
    return np.concatenate(times), np.hstack(pieces)


def _resampled(t: Array, signals: Array, delay: float, end: float, dt: float | None) -> Responses:
    """Put the dead time back, on a grid that is finer after the step and after its arrival."""
    early = np.geomspace(1e-5, 0.02, 60) * end
    grid = np.concatenate([np.linspace(0, delay + end, _SAMPLES), early, delay + early])
    if dt:
        grid = np.unique(np.round(np.append(grid, delay) / dt)) * dt
    else:
        grid = np.union1d(grid, [delay * (1 - 1e-9), delay])
    setpoint, load, against_load = (
        np.interp(grid - delay, t, y) * (grid >= delay) for y in signals[[0, 1, 3]]
    )
    rows = grid, setpoint, load, np.interp(grid, t, signals[2]), against_load
    return Responses(*map(read_only, rows))
