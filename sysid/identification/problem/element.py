"""An actuator inside a fit: the input's train is built from f(u), and each ∂f/∂θ is one more."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sysid.identification.problem.constraints import Constraint
from sysid.identification.problem.experiment import Experiment, Input
from sysid.lti.trains import Train
from sysid.models.actuators import Actuator

_STEP = 1e-6  # of the input's range; f is piecewise linear in θ, so any small step is exact
_SHORTEST_SEGMENT = 0.02  # of that range


def passed(element: Actuator, experiment: Experiment, scale: float) -> Input:
    """Return what gets through to the plant, as a normalised departure from its first value."""
    driving = experiment.changes
    through = element(experiment.level + scale * driving.u)
    return driving._replace(u=(through - through[0]) / scale)


def slope(element: Actuator, name: str, experiment: Experiment, scale: float) -> list[Train]:
    """Return the derivative of that signal by one normalised parameter."""
    below, above = (
        passed(replace(element, params={**element.params, name: value}), experiment, scale)
        for value in element.params[name] + _STEP * scale * np.array([-1, 1])
    )
    return above._replace(u=((above.u - below.u) / (2 * _STEP)).round(6)).trains()


def conditions_on(element: Actuator, plays: list[str]) -> Iterator[Constraint]:
    """Yield what keeps the element's parameters in order."""
    names, (low, high) = list(element.params), element.span
    if element.kind == "backlash":
        for play in plays:
            yield from (Constraint({"backlash": 0.5, play: sign}, 0.0) for sign in (-1, 1))
    elif element.kind != "curve":
        yield from (Constraint({a: -1, b: 1}, 0.0) for a, b in pairwise(names))
    else:
        for side, least in (("in", _SHORTEST_SEGMENT * (high - low)), ("out", 0.0)):
            own = [name for name in names if name.startswith(f"curve_{side}")]
            yield Constraint({own[0]: 1}, low + least)
            yield from (Constraint({a: -1, b: 1}, least) for a, b in pairwise(own))
            yield Constraint({own[-1]: -1}, least - high)
