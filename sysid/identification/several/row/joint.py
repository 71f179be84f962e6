"""The parameters of all an output's channels as one problem for the solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.request import DEFAULT_SOLVER
from sysid.identification.several.row.effects import Effect
from sysid.solvers.loop import Descent, Solver, Status, minimize
from sysid.solvers.problem import TRIAL_FAILURES, Linearization, Problem, triangle
from sysid.solvers.region import Region

_ITERATIONS = 30


class RowTarget(NamedTuple):
    """One record of the output. The experiment's regressors are its offset and its transient."""

    experiment: Experiment
    seen: Array  # which of the record's samples the experiment has
    unit: float  # of the output

    def rest(self, shares: Sequence[Array]) -> Array:
        """Return the normalised output, less these shares."""
        e = self.experiment
        return e.y + (e.centre - sum(share[self.seen] for share in shares)) / self.unit


class Joint:
    """The sum of squared weighted errors, over the parameters of all the channels."""

    def __init__(self, effects: Mapping[str, Effect], targets: Sequence[RowTarget]) -> None:
        self.targets, self.channels = targets, {n: e.channel for n, e in effects.items()}
        self.start = np.concatenate([effect.x for effect in effects.values()])
        self._ends = np.cumsum([len(effect.x) for effect in effects.values()])[:-1]
        self._latest = self.start, dict(effects)
        self.region = side_by_side([channel.layout.region for channel in self.channels.values()])
        families = [c.space.families[c.layout.varied] for c in self.channels.values()]
        self.is_kinked = np.concatenate(families) != ""

    def effects(self, x: Array) -> dict[str, Effect]:
        """Simulate every channel."""
        if not np.array_equal(x, self._latest[0]):
            parts = zip(self.channels.items(), np.split(x, self._ends), strict=True)
            self._latest = x, {name: channel.evaluated(own) for (name, channel), own in parts}
        return self._latest[1]

    def cost(self, x: Array) -> float:
        try:
            effects = self.effects(x).values()
        except TRIAL_FAILURES:
            return math.inf
        errors = (
            target.experiment.weigh(target.rest([e.shares[i] for e in effects])[None])[0]
            for i, target in enumerate(self.targets)
        )
        return float(sum(rest @ rest for rest in errors))

    def linearize(self, x: Array) -> Linearization:
        effects, triangles = self.effects(x).values(), []
        for i, target in enumerate(self.targets):
            slopes = [e.jacobians[i][:, target.seen] / target.unit for e in effects]
            rows = np.vstack([*slopes, -target.rest([e.shares[i] for e in effects])])
            triangles.append(triangle(target.experiment.weigh(rows).T))
        factor = triangle(np.concatenate(triangles))
        return Linearization(factor[:-1, :-1], factor[:-1, -1], self.cost(x))


def descended(
    effects: Mapping[str, Effect], targets: Sequence[RowTarget], precision: float, iterations: int
) -> tuple[dict[str, Effect], bool]:
    """Descend until the χ² that is left to gain is `precision`. Tell whether that was reached."""
    problem, count = Joint(effects, targets), sum(len(t.experiment.t) for t in targets)
    solver = replace(
        DEFAULT_SOLVER, tolerance=precision / count, max_iterations=min(iterations, _ITERATIONS)
    )
    descent = past_kinks(problem, problem.start, solver, problem.region, problem.is_kinked)
    return problem.effects(descent.x), descent.status is not Status.EXHAUSTED


def past_kinks(
    problem: Problem, start: Array, solver: Solver, region: Region, is_kinked: Array
) -> Descent:
    """Descend, and then again with the delays held if one on a kink has held up all the rest."""
    descent = minimize(problem, start, solver, region)
    if descent.converged:
        return descent
    low, high = (np.where(is_kinked, descent.x, side) for side in (region.low, region.high))
    return minimize(problem, descent.x, solver, Region(low, high, region.matrix, region.floor))


def side_by_side(regions: Sequence[Region]) -> Region:
    """Return the region of several vectors, one after another."""
    return Region(
        np.concatenate([region.low for region in regions]),
        np.concatenate([region.high for region in regions]),
        block_diag(*(region.matrix for region in regions)),
        np.concatenate([region.floor for region in regions]),
    )
