"""A fit as the solver sees it: some parameters vary, some are solved for, the rest are held."""

import math
from collections.abc import Sequence
from typing import Generic

import numpy as np

from sysid.arrays import Array
from sysid.errors import SolverError
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Run
from sysid.solvers.loop import Descent, Solver, minimize
from sysid.solvers.problem import TRIAL_FAILURES, Linearization, linearization
from sysid.solvers.region import Region


class Objective(Generic[Run]):
    """The sum of squared output errors over the `free` parameters.

    If `separable`, the linear parameters are solved for at every point (variable projection, with
    Kaufman's Jacobian) and the positive ones vary by their logarithms. That converges from much
    further away. Parameters that the user has limited always vary as they are.
    """

    def __init__(
        self,
        space: ParameterSpace,
        experiments: Sequence[Experiment],
        terms: Terms,
        values: Array,
        *,
        separable: bool = False,
        free: Array | None = None,
    ) -> None:
        self.space, self.experiments, self.terms = space, experiments, terms
        self.base = space.with_held(values, terms) if free is None else values.copy()
        free = space.free(terms) if free is None else free
        plain = free & ~space.is_limited & separable
        solved = plain & space.is_linear & space.solves_linear
        self.solved, self.varied = np.flatnonzero(solved).tolist(), np.flatnonzero(free & ~solved)
        logarithmic = plain & space.is_positive
        if not logarithmic[space.ordered].all():
            logarithmic[space.ordered] = False
        self._logarithmic = logarithmic[self.varied]
        self.base[self.solved] = 0.0
        self._in_search = separable
        self._visited: dict[bytes, Array] = {}
        self._recent: dict[bytes, Run | None] = {}
        is_small = sample_count(experiments) < 20_000 and len(experiments) < 10
        self._memory = 64 if is_small else 2
        self.region = self._region(bool(logarithmic[space.ordered].any()))

    def point(self, values: Array) -> Array:
        """Return the solver's feasible point nearest to `values`."""
        inside = np.minimum(np.maximum(values, self.space.low), self.space.high)
        return self.region.enter(self._coordinates(inside))

    def values(self, x: Array) -> Array:
        """Return the parameters at `x`, before any is solved for."""
        values = self.base.copy()
        if self._in_search:
            x = np.exp(x, where=self._logarithmic, out=x.copy())
        values[self.varied] = x
        return values

    def evaluate(self, x: Array) -> Run | None:
        """Return the model at `x`, or None where it cannot be simulated."""
        key = x.tobytes()
        if key not in self._recent:
            if len(self._recent) == self._memory:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._evaluate(x)
        return self._recent[key]

    def cost(self, x: Array) -> float:
        evaluation = self.evaluate(x)
        return math.inf if evaluation is None else evaluation.cost

    def linearize(self, x: Array) -> Linearization:
        evaluation = self.evaluate(x)
        assert evaluation is not None
        self._visited[x.tobytes()] = evaluation.values
        jacobian = evaluation.jacobian(self.varied)
        if self._in_search:
            jacobian *= np.where(self._logarithmic, evaluation.values[self.varied], 1.0)
        return linearization(jacobian, evaluation.residual)

    def descend(self, values: Array, solver: Solver) -> tuple[Run, Descent] | None:
        """Minimise from `values`. Return None if the model cannot be simulated there.

        The descent is given in whole parameter vectors, and the evaluation keeps it as its path.
        """
        start = self.point(values)
        if self.evaluate(start) is None:
            return None
        descent = minimize(self, start, solver, self.region)
        reached = self.evaluate(descent.x)
        if reached is None:
            return None
        self._visited[descent.x.tobytes()] = reached.values
        reached.path = [
            move._replace(x=self._visited[move.x.tobytes()]) for move in descent.history
        ]
        return reached, descent._replace(x=reached.values, history=reached.path)

    def _evaluate(self, x: Array) -> Run | None:
        try:
            found: Run = self.space.predict(
                self.experiments, self.terms, self.values(x), self.solved
            )
            return found if found.is_usable(self.varied, self._in_search) else None
        except TRIAL_FAILURES:
            return None

    def _coordinates(self, values: Array) -> Array:
        x = values[self.varied]
        return np.log(x, where=self._logarithmic, out=x) if self._in_search else x

    def _region(self, has_logarithmic_order: bool) -> Region:
        space = self.space
        rows, floors = space.rows, space.floors
        held = self.base.copy()
        held[self.varied] = 0.0
        if set(space.ordered) & set(self.varied.tolist()) and held[space.ordered[0]] >= 0:
            row, floor = space.order_row(has_logarithmic_order)
            rows, floors = np.concatenate([rows, [row]]), np.concatenate([floors, [floor]])
        floors = floors - rows @ held
        binding = rows[:, self.varied].any(axis=1)
        if (floors[~binding] > 1e-12).any():
            raise SolverError("The fixed values violate the constraints: no point is feasible.")
        low, high = self._coordinates(space.low), self._coordinates(space.high)
        return Region(low, high, rows[binding][:, self.varied], floors[binding])
