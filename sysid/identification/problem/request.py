"""The options of a fit, checked once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

from sysid.arrays import as_number
from sysid.choices import ACTUATORS, INITIALS, LOSSES
from sysid.errors import OptionError, require_choice
from sysid.identification.problem.constraints import Constraint
from sysid.lti.exact import ExactResponse
from sysid.lti.trains import Simulator
from sysid.models.actuators import FAMILIES, Actuator
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Solver

Switch = bool | Literal["auto"]

#: A fit is normalised and starts near its minimum, so it needs little damping.
DEFAULT_SOLVER = LevenbergMarquardt(damping=1e-5, tolerance=1e-8, max_iterations=500)


@dataclass(frozen=True)
class Request:
    """What the user asked for, in the user's units."""

    delay: Switch = "auto"
    offset: Switch = "auto"
    initial: str = "auto"
    disturbance: Switch = "auto"
    unstable: Switch = "auto"
    actuator: str | None = None
    element: Actuator | None = None  # once it is known which, with values to start from
    start: dict[str, float] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    loss: str = "linear"
    solver: Solver = DEFAULT_SOLVER
    simulator: Simulator = ExactResponse

    def __post_init__(self) -> None:
        require_choice("initial", self.initial, INITIALS)
        if self.actuator is not None:
            require_choice("actuator", self.actuator, ACTUATORS)
        require_choice("loss", self.loss, LOSSES)

    @cached_property
    def named(self) -> list[str]:
        """Every parameter that an option mentions."""
        constrained = (name for constraint in self.constraints for name in constraint.terms)
        return list(dict.fromkeys([*self.start, *self.fixed, *self.bounds, *constrained]))

    def only(self, is_kept: Callable[[str], bool]) -> Self:
        """Return the request with only those starts and limits whose parameters are kept."""
        return replace(
            self,
            start={name: x for name, x in self.start.items() if is_kept(name)},
            fixed={name: x for name, x in self.fixed.items() if is_kept(name)},
            bounds={name: x for name, x in self.bounds.items() if is_kept(name)},
            constraints=[c for c in self.constraints if all(map(is_kept, c.terms))],
        )

    @property
    def linear(self) -> Self:
        """The request without what it says of an actuator's parameters."""
        return self.only(lambda name: not name.startswith(FAMILIES)) if self.actuator else self

    def with_element(self, element: Actuator, asked: "Request") -> Self | None:
        """Add an element and what `asked` says of its parameters, unless one is lacking."""
        own, rest = asked.only(lambda name: name.startswith(FAMILIES)), self.linear
        if any(name not in element.params and name[:5] != "play_" for name in own.named):
            return None
        return replace(
            rest,
            element=element,
            start=rest.start | own.start,
            fixed=rest.fixed | own.fixed,
            bounds=rest.bounds | own.bounds,
            constraints=rest.constraints + own.constraints,
        )

    def mentions(self, family: str) -> bool:
        """Tell whether an option names `family`, or one record's member of it."""
        return any(name == family or name.startswith(f"{family}_") for name in self.named)


def as_switch(value: Any, name: str) -> Switch:
    """Check an option that is True, False or "auto"."""
    if isinstance(value, str) and value == "auto":
        return "auto"
    if type(value).__name__ == "bool":  # numpy's as well
        return bool(value)
    message = f'{name} must be True, False or "auto", not {value!r}.'
    if name in ("delay", "offset"):
        message += f' To give it a value, use fixed={{"{name}": ...}}.'
    raise OptionError(message)


def as_values(given: Mapping[str, float] | None, option: str) -> dict[str, float]:
    """Check a mapping from name to number."""
    return {name: as_number(v, f"{option}[{name!r}]") for name, v in _items(given, option)}


def as_bounds(given: Mapping[str, Any] | None) -> dict[str, tuple[float, float]]:
    """Check a mapping from name to (low, high), in which None leaves a side open."""
    bounds = {}
    for name, pair in _items(given, "bounds"):
        try:
            low, high = pair
            low = -math.inf if low is None else float(low)
            high = math.inf if high is None else float(high)
        except (TypeError, ValueError):
            raise OptionError(f"bounds[{name!r}] must be (low, high), not {pair!r}.") from None
        if not low <= high or low == math.inf or high == -math.inf:
            raise OptionError(f"The bounds of {name} contradict each other: {low:g} to {high:g}.")
        bounds[name] = (low, high)
    return bounds


def _items(given: Mapping[str, Any] | None, option: str) -> list[tuple[str, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise OptionError(f"{option} must be a dict by parameter name, not {given!r}.")
    return [(str(name), value) for name, value in (given or {}).items()]
