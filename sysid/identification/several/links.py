"""Constraints across channels: one last descent of all the outputs that they concern.

Each output's noise has a size of its own, so the likelihood is Σ N log(cost) over the outputs.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sysid.arrays import Array
from sysid.errors import OptionError, SolverError
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.course import Identified
from sysid.identification.problem.experiment import sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.request import DEFAULT_SOLVER
from sysid.identification.several.options import Link, Pair, label
from sysid.identification.several.row.joint import Joint, past_kinks, side_by_side
from sysid.identification.several.row.sweeps import Row
from sysid.solvers.loop import Move, Status
from sysid.solvers.problem import Linearization
from sysid.solvers.region import Region

#: An output's channels, or its channel from the only input.
Found = Row | Identified


class _Part(NamedTuple):
    """One output's problem, and by input the parameters that its vector holds in turn."""

    problem: Joint | Objective
    start: Array
    samples: int
    layouts: dict[str, Objective]


class _Linked:
    """The geometric mean of the outputs' costs, which is least where the likelihood is greatest."""

    def __init__(self, parts: Sequence[_Part]) -> None:
        self._problems = [part.problem for part in parts]
        self._weights = np.array([p.samples for p in parts]) / sum(p.samples for p in parts)
        self.ends = np.cumsum([len(part.start) for part in parts])[:-1]

    def cost(self, x: Array) -> float:
        pairs = zip(self._problems, np.split(x, self.ends), strict=True)
        return math.exp(self._weights @ np.log([p.cost(own) + 1e-300 for p, own in pairs]))

    def linearize(self, x: Array) -> Linearization:
        cost, factors, projections = self.cost(x), [], []
        for p, own, weight in zip(
            self._problems, np.split(x, self.ends), self._weights, strict=True
        ):
            model = p.linearize(own)
            scale = math.sqrt(cost * weight / (model.cost + 1e-300))
            factors.append(scale * model.factor)
            projections.append(scale * model.projection)
        return Linearization(block_diag(*factors), np.concatenate(projections), cost)


def under_links(found: Mapping[str, Found], links: Sequence[Link]) -> dict[str, Found]:
    """Return each output's channels at the joint minimum that meets the `links`."""
    named = {output for link in links for (output, _), _ in link.terms}
    parts = {output: _part(own) for output, own in found.items() if output in named}
    layouts = {(y, u): layout for y, part in parts.items() for u, layout in part.layouts.items()}
    rows, floors = zip(*(_inequality(link, layouts) for link in links), strict=True)
    own = side_by_side([part.problem.region for part in parts.values()])
    region = Region(own.low, own.high, np.vstack([own.matrix, *rows]), np.append(own.floor, floors))
    start = np.concatenate([part.start for part in parts.values()])
    if (np.array(rows) @ start >= floors).all():
        return dict(found)
    problem = _Linked(list(parts.values()))
    is_kinked = np.concatenate([x.space.families[x.varied] != "" for x in layouts.values()])
    descent = past_kinks(problem, region.enter(start), DEFAULT_SOLVER, region, is_kinked)
    pairs = zip(parts.items(), np.split(descent.x, problem.ends), strict=True)
    converged = descent.status is not Status.EXHAUSTED
    return {**found, **{y: _moved(found[y], part.problem, x, converged) for (y, part), x in pairs}}


def _part(found: Found) -> _Part:
    if isinstance(found, Row):
        joint = Joint(found.state.effects, found.state.targets)
        count = sample_count([target.experiment for target in joint.targets])
        return _Part(joint, joint.start, count, {n: c.layout for n, c in joint.channels.items()})
    run = found.estimate.run
    own = Objective(run.space, run.experiments, run.terms, run.values)
    name = found.task.records[0].names.input
    return _Part(own, own.point(run.values), sample_count(run.experiments), {name: own})


def _inequality(link: Link, layouts: Mapping[Pair, Objective]) -> tuple[Array, float]:
    """Return a link in terms of the normalised parameters that vary."""
    rows, floor = {pair: np.zeros(len(own.varied)) for pair, own in layouts.items()}, link.floor
    for (pair, name), factor in link.terms.items():
        if pair not in layouts or name not in layouts[pair].space.names:
            raise OptionError(
                f"A constraint names {label(pair)}.{name}, which the record does not show. "
                "Leave that constraint out."
            )
        space, varied, held = layouts[pair].space, layouts[pair].varied, layouts[pair].base.copy()
        index, held[varied] = space.names.index(name), 0.0
        rows[pair][varied == index] = factor * space.unit[index]
        floor -= factor * space.to_user(held)[index]
    row = np.concatenate(list(rows.values()))
    if floor > 0 and not row.any():
        raise SolverError("The fixed values violate the constraints: no point is feasible.")
    return row, floor


def _moved(found: Found, problem: Joint | Objective, x: Array, converged: bool) -> Found:
    if isinstance(found, Row):
        assert isinstance(problem, Joint)
        found.state = replace(found.state, effects=problem.effects(x), converged=converged)
        return found
    assert isinstance(problem, Objective)
    if (run := problem.evaluate(x)) is None:
        raise SolverError("The model cannot be evaluated under the constraints. Relax one.")
    history = [*found.estimate.history, Move(run.values, run.cost, {})]
    status = found.estimate.status if converged else Status.EXHAUSTED
    return found._replace(estimate=Estimate(run, history, status))
