"""The responses of a system and of its reduction, as plain data for a plot."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.lti.systems import Realization
from sysid.reduction.original.matrices import DelayedMatrices
from sysid.reduction.request import FullOrder

_SAMPLES = 3000
_DEPTH = 1e-4  # of the peak gain: where the frequencies end


class Curves(NamedTuple):
    """One system's step response, gain, and phase in degrees."""

    order: int
    delay: float
    step: Array
    gain: Array
    phase: Array


class Comparison(NamedTuple):
    """Both systems, at the same times and frequencies."""

    t: Array
    omega: Array
    full: Curves
    reduced: Curves


def compare(full: FullOrder, reduced: Realization, delay: float, duration: float) -> Comparison:
    """Evaluate both systems. `delay` is that of the reduced one."""
    t, omega = np.linspace(0, duration, _SAMPLES), _frequencies(full.system, reduced)
    large, small = _curves(full.system, full.delay, t, omega), _curves(reduced, delay, t, omega)
    # Phases that agree may still have been unwrapped from either side of ±180°.
    turns = round((small.phase[0] - large.phase[0]) / 360)
    return Comparison(t, omega, large, small._replace(phase=small.phase - 360 * turns))


def step_responses(system: DelayedMatrices, duration: float) -> tuple[Array, Array]:
    """Return times, and every channel's step response: by output, input and time."""
    t = np.linspace(0, duration, _SAMPLES)
    outputs, inputs = system.d.shape
    transition = linalg.expm(system.a * t[1])
    state = np.linalg.solve(system.a, system.b)
    steps, gain = np.empty((outputs, inputs, len(t))), system.d - system.c @ state
    for k in range(len(t)):
        steps[:, :, k], state = gain + system.c @ state, transition @ state
    for place in np.ndindex(outputs, inputs):
        steps[place] = np.interp(t - system.delays[place], t, steps[place], left=0.0)
    return t, steps


def _frequencies(full: Realization, reduced: Realization) -> Array:
    """Span the poles, with a point on each resonance, until the full system has faded."""
    poles = np.concatenate([np.linalg.eigvals(full.a), np.linalg.eigvals(reduced.a)])
    grid = np.geomspace(np.abs(poles).min() / 30, np.abs(poles).max() * 30, 1000)
    omega = np.union1d(grid, poles.imag[poles.imag > grid[0]])
    size = abs(full.response(1j * omega))
    return omega[omega <= omega[size > _DEPTH * size.max()][-1]]


def _curves(system: Realization, delay: float, t: Array, omega: Array) -> Curves:
    import control

    undelayed = control.step_response(system.to_control(), t, squeeze=True).outputs
    step = np.interp(t - delay, t, undelayed, left=0.0)
    response = system.response(1j * omega)
    angle = np.unwrap(np.angle(response)) - omega * delay
    return Curves(len(system.a), delay, step, abs(response), np.degrees(angle))
