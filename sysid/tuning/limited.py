"""The step responses of a loop whose actuator has limits.

No transform holds once a limit is met, so the difference equation is run around the exactly
sampled plant. A continuous controller is run at an interval far shorter than the loop's response.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array, read_only
from sysid.lti.sampling import sampled
from sysid.tuning.controller import Controller
from sysid.tuning.margins import crossover_frequencies
from sysid.tuning.plants import FullPlant, feedthrough, integrators, time_scales, unstable_poles
from sysid.tuning.responses import (
    SETTLING_BAND,
    Performance,
    Responses,
    final_values,
    overshoot_of,
)

_FEWEST_STEPS, _USUAL_STEPS, _MOST_STEPS = 2_000, 20_000, 160_000
_PER_RADIAN = 50  # steps, at the highest crossover
_SHOWN, _SETTLED = 1e-2, 1e-4  # of the largest deviation: where plots and the simulation end
_RUNAWAY = 100  # times the largest output without limits: an unstable plant is then lost
_POINTS = 3000


class Reach(NamedTuple):
    """Whether the actuator can hold the set point after each of the unit steps."""

    setpoint: bool
    load: bool

    @classmethod
    def of(cls, plant: FullPlant, limits: tuple[float, float], rest: float) -> "Reach":
        slowly = np.array([1e-9 / max(time_scales(plant), default=1.0)])
        move = 0.0 if integrators(plant) else 1 / plant.rational_response(slowly)[0].real
        low, high = limits
        return cls(bool(low < rest + move < high), low < rest - 1)


def resting_input(plant: FullPlant, limits: tuple[float, float], usual: float) -> float:
    """Return where the steps start: at the usual input or, if only that leaves room, mid-range."""
    nearest, middle = min(max(usual, limits[0]), limits[1]), sum(limits) / 2
    starts = [nearest, middle] if math.isfinite(middle) else [nearest]
    return next((rest for rest in starts if all(Reach.of(plant, limits, rest))), nearest)


@np.errstate(all="ignore")
def within_limits(
    linear: Performance, controller: Controller, plant: FullPlant, rest: float, is_stable: bool
) -> Performance:
    """Return what becomes of `linear`. The controller's output starts at `rest`."""
    assert controller.limits
    low, high = controller.limits
    t, *outputs, to_setpoint, to_load = linear.responses
    efforts = read_only(rest + np.array([to_setpoint, to_load]))
    step = _interval(controller, plant, t[-1])
    finals = final_values(controller, plant)
    reach = np.array(Reach.of(plant, controller.limits, rest)) | (controller.ti == math.inf)
    bounds = _RUNAWAY * abs(np.array(outputs)).max(axis=1)
    if not unstable_poles(plant):
        bounds[:] = math.inf
    runs = [
        _run(controller, plant, step, rest, setpoint, 1 - setpoint, bound)
        for setpoint, bound in zip((1.0, 0.0), bounds, strict=True)
    ]
    count = min(round(t[-1] / step) + 2, _MOST_STEPS)
    y, u, met = _follow(runs, count, finals, reach & is_stable)
    met = met.any(axis=1) | ((efforts < low) | (efforts > high)).any(axis=1)
    if not met.any():
        return linear._replace(responses=Responses(t, *outputs, *efforts))

    deviations = abs(y - finals[:, None])
    away = deviations > _SHOWN * deviations.max(axis=1, keepdims=True)
    ends_well = reach & is_stable & ~away[:, -len(y[0]) // 8 :].any(axis=1)
    end = max(1.2 * np.flatnonzero(away[ends_well].any(axis=0)).max(initial=0), count)
    shown = _thinned(min(int(end), len(y[0])))
    rows = step * shown, *y[:, shown], *u[:, shown]
    found = linear._replace(responses=Responses(*map(read_only, rows)))
    if met[0] and is_stable:
        outside = np.flatnonzero(deviations[0] > SETTLING_BAND * abs(finals[0])).max(initial=-1)
        settling_time = float(step * (outside + 1)) if ends_well[0] else math.inf
        overshoot = overshoot_of(y[0], finals[0]) if abs(y[0]).max() < bounds[0] else math.inf
        found = found._replace(overshoot=overshoot, settling_time=settling_time)
    if met[1] and linear.iae < math.inf:
        found = found._replace(iae=float(step * abs(y[1]).sum()) if ends_well[1] else math.inf)
    return found


def _interval(controller: Controller, plant: FullPlant, horizon: float) -> float:
    """Return the controller's own interval, unless that would take too many steps."""
    dt = controller.dt
    finest = horizon / _USUAL_STEPS
    wanted = dt or min(horizon / _FEWEST_STEPS, controller.filter_time / 4 or math.inf)
    fastest = crossover_frequencies(controller, plant).max(initial=1 / horizon)
    step = float(min(max(wanted, finest), 1 / (_PER_RADIAN * fastest)))
    return dt * max(math.floor(step / dt), 1) if dt else step


def _follow(
    runs: list[Iterator[tuple[float, ...]]], count: int, finals: Array, awaited: Array
) -> Array:
    """Run for `count` steps, and on until the awaited outputs have settled."""
    rows = np.empty((3, len(runs), 0))
    while True:
        more = np.array([list(islice(run, count)) for run in runs]).transpose(2, 0, 1)
        rows = np.concatenate([rows, more], axis=2)
        deviations, count = abs(rows[0] - finals[:, None]), rows.shape[2]
        moving = deviations[:, -count // 4 :].max(axis=1) > _SETTLED * deviations.max(axis=1)
        if not (moving & awaited).any() or 2 * count > _MOST_STEPS:
            return rows


def _run(
    controller: Controller,
    plant: FullPlant,
    step: float,
    rest: float,
    setpoint: float,
    load: float,
    bound: float,
) -> Iterator[tuple[float, ...]]:
    """Yield the output, the controller's output and whether a limit acts, at each step."""
    assert controller.limits
    low, high = controller.limits
    # A hold delays by half its interval, and that of the simulation is no part of the loop.
    delay = max(plant.delay - (step - (controller.dt or 0.0)) / 2, 0.0)
    if feedthrough(plant):  # the output is read before the input moves
        delay = max(delay, 1e-6 * step)
    (a, b, c, through), lateness = sampled(plant.realization, delay, step)
    proportional, integral, derivative, memory = controller.recursion(step)
    on_error = controller.derivative_on == "error"
    state, on_the_way = np.zeros(len(a)), deque([0.0] * lateness)
    i, d, old, y = rest - controller.withheld * setpoint, 0.0, 0.0, 0.0
    while abs(y := float(c @ state + (through * on_the_way[0] if lateness else 0.0))) < bound:
        e = setpoint - y
        new = e if on_error else -y
        d, old = derivative * (new - old) + memory * d, new
        wanted = proportional * e + i
        u, followed = min(max(wanted + d, low), high), min(max(wanted, low), high)
        yield y, u, u != wanted + d or followed != wanted
        i += integral / proportional * (followed - i)
        on_the_way.append(u - rest + load)
        state = a @ state + b * on_the_way.popleft()
    while True:
        yield math.copysign(bound, y), low if controller.kp * y > 0 else high, True


def _thinned(count: int) -> Array:
    """Return the samples to show: all of them if they are few, and always the first ones."""
    even = np.linspace(0, count - 1, min(count, _POINTS)).round().astype(int)
    return np.union1d(even, np.arange(min(count, _POINTS // 10)))
