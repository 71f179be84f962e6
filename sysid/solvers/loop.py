"""The one iteration that every step rule shares: linearise, test, step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysid.arrays import Array, as_count, as_number
from sysid.solvers.problem import Problem, column_norms
from sysid.solvers.region import Region

if TYPE_CHECKING:
    import pandas as pd

#: Damping that only removes directions lost in rounding.
LEAST_DAMPING = 1e-24

Notes = dict[str, float | bool]


class Status(Enum):
    """Why an iteration ended."""

    CONVERGED = "Converged: no step would lower the cost by more than the tolerance."
    EXHAUSTED = (
        "Not converged: the iteration limit was reached. Raise max_iterations, or start nearer."
    )
    STALLED = (
        "Not converged: no step lowers the cost, although its gradient is not zero. The residual "
        "may be noisy, kinked or undefined nearby, or the Jacobian may be wrong."
    )
    DIVERGED = (
        'Not converged: the step diverged. Use a damped solver such as "lm", or start nearer.'
    )


class Move(NamedTuple):
    """Where a step leads, and what the rule wants in the trace."""

    x: Array
    cost: float
    notes: Notes


class Point:
    """An iterate with its linear model."""

    def __init__(self, problem: Problem, region: Region, x: Array) -> None:
        self.problem, self.region, self.x = problem, region, x
        self.factor, self.projection, self.cost = problem.linearize(x)
        self.norms = column_norms(self.factor)

    def step(self, damping: float, scale: Array) -> Array:
        """Return the feasible step that solves (JᵀJ + damping·scale²)Δ = −Jᵀr."""
        return self.region.best_step(self.x, self.factor, -self.projection, scale, damping)

    @cached_property
    def full_step(self) -> Array:
        """The Gauss-Newton step."""
        return self.step(LEAST_DAMPING, self.norms)

    @cached_property
    def removable(self) -> float:
        """The part of the cost that the Gauss-Newton step is predicted to remove."""
        return self.predicted_reduction(self.full_step)

    def predicted_reduction(self, step: Array) -> float:
        """Return the fall in cost that the linear model predicts."""
        change = self.factor @ step
        return -float(change @ (2 * self.projection + change))

    def attempt(self, step: Array, **notes: float) -> Move:
        """Evaluate the cost after a step."""
        x = self.region.clip(self.x + step)
        cost = self.problem.cost(x)
        return Move(x, cost if math.isfinite(cost) else math.inf, notes)

    def is_negligible(self, step: Array, tolerance: float) -> bool:
        """Tell whether `step` changes every parameter by less than `tolerance` of itself."""
        return bool((abs(step) <= tolerance * abs(self.x)).all())

    def is_at_rounding(self, last_cost: float) -> bool:
        """Tell whether all that is left to remove is rounding error."""
        removable = math.sqrt(max(self.removable, 0.0))
        if removable > 1e-13 * math.hypot(*(self.norms * self.x).tolist()):
            return False  # the usual case, found cheaply
        if self.is_negligible(self.full_step, 1e-14):
            return True
        # No step is negligible beside a parameter that tends to zero; it shows as a crawl.
        return self.cost > last_cost / 2 and removable <= 1e-15 * self._term_size()

    def _term_size(self) -> float:
        """Return the length of the terms whose difference is the residual."""
        return math.hypot(*(self.factor * self.x).ravel())

    def is_stationary(self) -> bool:
        """Tell whether the gradient vanishes as far as rounding lets one see.

        Unlike `removable`, this also holds at a minimum whose Jacobian is singular.
        """
        rounding = 1e-14 * self._term_size()
        downhill = self.predicted_reduction(self.step(1e-3, self.norms))
        return downhill <= 1e-7 * self.cost + rounding * (rounding + math.sqrt(self.cost))


class Descent(NamedTuple):
    """The outcome of a minimisation."""

    x: Array
    cost: float
    factor: Array
    status: Status
    history: list[Move]

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED


Stepper = Callable[[Point], Move | Status]


@dataclass(frozen=True, kw_only=True)
class Solver(ABC):
    """Settings that all solvers have."""

    max_iterations: int = 2000
    tolerance: float = 1e-15

    def __post_init__(self) -> None:
        as_count(self.max_iterations, "max_iterations", least=0)
        as_number(self.tolerance, "tolerance", positive=True)

    @abstractmethod
    def descend(self, problem: Problem, start: Array, region: Region) -> Descent:
        """Run on the package's own kind of problem. Users call `least_squares`."""


@dataclass(frozen=True, kw_only=True)
class StepRule(Solver):
    """A solver that is only a way to propose the next step."""

    @abstractmethod
    def _stepper(self) -> Stepper:
        """Return a fresh function from a point to the next move, or to the reason for none."""

    def _notes(self, point: Point) -> Notes:
        """Return the columns that this rule adds to the trace."""
        return {}

    def _is_done(self, point: Point, last_cost: float) -> bool:
        """Apply the stopping test, given the cost before the last accepted step."""
        small = self.tolerance * point.cost
        if point.removable <= small or point.is_at_rounding(last_cost):
            return True
        return 0 <= last_cost - point.cost <= small and point.is_stationary()

    def descend(self, problem: Problem, start: Array, region: Region) -> Descent:
        advance = self._stepper()
        point = Point(problem, region, start)
        history: list[Move] = []
        last_cost = math.inf
        while True:
            if self._is_done(point, last_cost):
                move: Move | Status = Status.CONVERGED
            elif len(history) == self.max_iterations:
                move = Status.EXHAUSTED
            else:
                move = advance(point)
            history.append(Move(point.x, point.cost, self._notes(point)))
            if isinstance(move, Status):
                break
            history[-1].notes.update(move.notes)
            if move.x is not point.x:
                last_cost, point = point.cost, Point(problem, region, move.x)
        if move is Status.STALLED and point.is_stationary():
            move = Status.CONVERGED
        return Descent(point.x, point.cost, point.factor, move, history)


def minimize(
    problem: Problem, start: Array, solver: Solver, region: Region | None = None
) -> Descent:
    """Minimise `problem` from a `start` that lies in the region and has a finite cost."""
    with np.errstate(all="ignore"):
        if not len(start):
            cost = problem.cost(start)
            return Descent(start, cost, np.empty((0, 0)), Status.CONVERGED, [Move(start, cost, {})])
        return solver.descend(problem, start, region or Region.everywhere(len(start)))


def trace_rows(
    history: Sequence[Move], named: Callable[[Array], Mapping[str, float]], cost_unit: float = 1.0
) -> list[Notes]:
    """Describe each iterate: its parameters, its cost, and the step that was taken from it."""
    rows: list[Notes] = []
    for x, cost, notes in history:
        costs: Notes = {key: notes[key] * cost_unit for key in ("phi2", "delta2") if key in notes}
        rows.append({**named(x), "cost": cost * cost_unit, **notes, **costs})
    return rows


def trace_table(rows: Sequence[Notes]) -> pd.DataFrame:
    """Return the rows of a trace as a table."""
    import pandas as pd

    return pd.DataFrame(list(rows)).rename_axis("iteration")
