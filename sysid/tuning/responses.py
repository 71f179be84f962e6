"""The step responses of a tuned loop."""

from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import Polynomials
from sysid.lti.systems import Realization, realize
from sysid.tuning.plants import Plant

_PADE_ORDER = 10
_SAMPLES = 1500
_SETTLED = 0.01  # of the largest deviation


class Responses(NamedTuple):
    """The output after a unit step in the set point, and after one at the plant's input."""

    t: Array
    set_point: Array
    load: Array


def loop_responses(controller: Polynomials, plant: Plant) -> Responses:
    """Simulate until the loop has settled, or has shown that it never will.

    The delay on the way to the output is exact. Only its return through the controller is a Padé
    approximant, whose ripple the plant then smooths.
    """
    import control

    process, pid = plant.realization.to_control(), realize(*controller).to_control()
    wire = Realization(np.empty((0, 0)), np.empty(0), np.empty(0), 1.0)
    wait = wire.delayed(plant.delay, _PADE_ORDER).to_control()
    loops = control.feedback(process * pid, wait), control.feedback(process, pid * wait)
    growth = loops[0].poles().real.max()
    span = (8 if growth < 0 else 3) / abs(growth)

    def simulate(span: float) -> tuple[Array, Array]:
        t = np.linspace(0, span, _SAMPLES)
        return t, np.array([control.step_response(loop, t).outputs for loop in loops])

    t, outputs = simulate(span)
    if growth < 0:  # the slowest pole may be all but cancelled
        deviations = abs(outputs - [[1.0], [0.0]])
        moving = (deviations > _SETTLED * deviations.max(axis=1, keepdims=True)).any(axis=0)
        t, outputs = simulate(1.2 * max(t[moving][-1], t[2]))
    set_point, load = np.pad(outputs, ((0, 0), (2, 0)))
    return Responses(np.concatenate([[0, plant.delay], plant.delay + t]), set_point, load)
