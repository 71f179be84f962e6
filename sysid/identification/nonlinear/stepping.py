"""One step of an integration, written once for numbers and for symbols, and the plain path."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from sysid.arrays import Array
from sysid.identification.nonlinear.equations import Equations, Point
from sysid.identification.nonlinear.grid import StepGrid

#: From the time into the step and the state, to the state's rate of change.
Rate = Callable[[Any, Any], Any]


class Scheme(NamedTuple):
    """How to integrate: with which formula, and in how many steps a sample."""

    substeps: int = 1
    is_stiff: bool = False

    @property
    def tighter(self) -> "Scheme":
        return self._replace(substeps=2 * self.substeps)


class Integrator(Protocol):
    """What runs a system over a grid. Its results have a row for each step."""

    def run(self, grid: StepGrid, x: Array, p: Array, is_stiff: bool) -> tuple[Array, Array]:
        """Return the outputs and the states."""

    def agrees(self, equations: Equations, points: Iterable[Point]) -> bool:
        """Tell whether it has the functions' own values at these points."""

    def slopes(
        self, grid: StepGrid, x: Array, p: Array, is_stiff: bool, steps: Array, is_rough: bool
    ) -> Array:
        """Return the outputs' derivatives by `p` and then by `x`, along the last axis.

        `steps` are small changes of each, and 0 for those that are not needed.
        """


def explicit_step(rate: Rate, x: Any, h: Any) -> Any:
    """The classical formula of Runge and Kutta."""
    first = rate(0.0, x)
    second = rate(h / 2, x + h / 2 * first)
    third = rate(h / 2, x + h / 2 * second)
    return x + h / 6 * (first + 2 * (second + third) + rate(h, x + h * third))


def stiff_step(rate: Rate, x: Any, h: Any, inverse: Callable[[Any], Any]) -> Any:
    """Linearly implicit Euler steps, extrapolated to third order. `inverse(h)` is (I − hJ)⁻¹.

    See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9.
    """
    total = 0.0
    for count, weight in ((1, 0.5), (2, -4.0), (3, 4.5)):
        state, part = x, h / count
        damping = inverse(part)
        for index in range(count):
            state = state + part * (damping @ rate((index + 1) * part, state))
        total = total + weight * state
    return total


class Plain:
    """The user's functions as they are, with derivatives by differences of whole runs."""

    def __init__(self, equations: Equations, on_run: Callable[[], object] | None = None) -> None:
        self.equations, self._on_run = equations, on_run

    def run(self, grid: StepGrid, x: Array, p: Array, is_stiff: bool) -> tuple[Array, Array]:
        if self._on_run:
            self._on_run()
        if self.equations.solution:
            solved = self.equations.solution(grid, x, p)
            return solved[:, :1], solved
        values, count = p.tolist(), grid.inputs.shape[1]
        outputs, states = [], []
        for (t, h), inputs in zip(grid.steps[:, :2].tolist(), grid.steps[:, 2:], strict=True):
            u, slope = inputs[:count], inputs[count:]
            outputs.append(self.equations.output(t, x, u, values))
            states.append(x)
            x = self._stepped(t, h, x, u, slope, values, is_stiff)
            if not np.isfinite(x).all():
                raise OverflowError("the state overflows")
        return np.array(outputs), np.array(states)

    def slopes(
        self, grid: StepGrid, x: Array, p: Array, is_stiff: bool, steps: Array, is_rough: bool
    ) -> Array:
        def outputs(change: Array) -> Array:
            return self.run(grid, x + change[len(p) :], p + change[: len(p)], is_stiff)[0]

        centre = outputs(0 * steps)
        found = np.zeros((*centre.shape, len(steps)))
        for index in np.flatnonzero(steps).tolist():
            change = steps * (np.arange(len(steps)) == index)
            below = centre if is_rough else outputs(-change)
            found[..., index] = (outputs(change) - below) / (steps[index] * (1 if is_rough else 2))
        return found

    def agrees(self, equations: Equations, points: Iterable[Point]) -> bool:
        return True

    def _stepped(
        self, t: float, h: float, x: Array, u: Array, slope: Array, p: list[float], is_stiff: bool
    ) -> Array:
        def rate(since: float, state: Array) -> Array:
            return self.equations.rate(t + since, state, u + slope * since if since else u, p)

        if not is_stiff:
            return explicit_step(rate, x, h)
        jacobian = differences(lambda state: rate(0.0, state), x)
        return stiff_step(rate, x, h, lambda part: np.linalg.inv(np.eye(len(x)) - part * jacobian))


def differences(function: Callable[[Array], Array], x: Array, share: float = 1e-5) -> Array:
    """Return a function's Jacobian by central differences."""
    steps = share * np.maximum(abs(x), 1e-3 * abs(x).max(initial=0.0) or 1.0)
    columns = [(function(x + d) - function(x - d)) / (2 * d.max()) for d in np.diag(steps)]
    return np.column_stack(columns) if columns else np.empty((len(function(x)), 0))
