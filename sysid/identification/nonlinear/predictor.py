"""A physical model's parameters and errors, for the estimator that transfer functions use.

Each output of each record is an experiment of its own, scaled by that output's range.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from sysid.arrays import Array
from sysid.identification.nonlinear.equations import Equations, Point
from sysid.identification.nonlinear.grid import Excitation, StepGrid
from sysid.identification.nonlinear.stepping import Integrator, Scheme
from sysid.identification.problem.experiment import Experiment, Scales, normalise
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.screening.feedback import find_loop
from sysid.models.structure import Parameter, WholeModel
from sysid.records.record import Record
from sysid.solvers.loop import Move
from sysid.solvers.problem import TRIAL_FAILURES

_STEP = 1e-5  # of a difference, relative


class Rig:
    """The records, and the system that is run on them."""

    def __init__(
        self,
        equations: Equations,
        integrator: Integrator,
        parts: Sequence[Sequence[Sequence[Record]]],
    ) -> None:
        self.equations, self.integrator, self.parts = equations, integrator, parts
        self.outputs, width = len(parts[0]), len(equations.inputs)
        self.inputs = [Excitation.of(own[0], width) for own in parts]
        scaled = [normalise([own[i][0] for own in parts]) for i in range(self.outputs)]
        self.units = [scales.output for _, scales in scaled]
        self.scales: Scales = scaled[0][1]
        self.experiments = [
            replace(experiments[index], has_onset=False, has_feedback=_has_controller(own))
            for index, own in enumerate(parts)
            for experiments, _ in scaled
        ]
        self.times = [own[0][0].t - own[0][0].t[0] for own in parts]
        self.interval = min(float(np.median(x[x > 0])) for x in map(np.diff, self.times))
        self.grid = lru_cache(2 * len(parts) + 2)(self._grid)

    def initial_names(self, index: int) -> list[str]:
        """Return the names of one record's initial states."""
        suffix = f"_{index + 1}" if self.parts[1:] else ""
        return [f"{state}.initial{suffix}" for state in self.equations.states]

    def _grid(self, index: int, count: int, delay: float, substeps: int) -> StepGrid:
        times = self.times[index][:count]
        return StepGrid.of(self.inputs[index], times, delay, self.interval / substeps)


@dataclass(eq=False)
class Physics(WholeModel):
    """The parameters and every record's initial state, with a way to integrate."""

    rig: Rig
    start: Mapping[str, float] = field(default_factory=dict)
    parameters: tuple[Parameter, ...] = ()
    sizes: Mapping[str, float] = field(default_factory=dict)
    scheme: Scheme = Scheme()  # noqa: RUF009
    is_rough: bool = False  # whether the slopes need only guide a search

    def __post_init__(self) -> None:
        self.name, self.predictor = self.rig.equations.name, Integration


class Integration:
    """The `Prediction` of a free run."""

    states = 0

    def __init__(
        self,
        space: ParameterSpace,
        experiments: Sequence[Experiment],
        terms: Terms,
        values: Array,
        solved: Sequence[int] = (),
    ) -> None:
        self.space, self.experiments, self.terms, self.values = (
            space,
            experiments,
            terms,
            values.copy(),
        )
        assert isinstance(space.model, Physics)
        self.model, self.rig = space.model, space.model.rig
        self.path: list[Move] = []
        self.own, count = space.to_user(values), len(self.rig.equations.start)
        self.p = self.own[:count]
        self.initial = self.own[count : space.size].reshape(len(self.rig.parts), -1)
        self.delay = float(self.own[space.delays[0]])
        self.runs = [self.run(index, self.delay) for index in range(len(self.initial))]
        self.residuals = [e.y - self.output(i, e.t) for i, e in enumerate(experiments)]
        for index in solved:  # only offsets are linear
            place = space.offsets.index(index)
            unit, e = self._unit(place), experiments[place]
            constant, rest = e.weigh(np.array([np.ones(len(e.t)), self.residuals[place]]))
            change = constant @ rest / (constant @ constant + 1e-300)
            self.values[index] += change * unit / space.unit[index]
            self.own[index] += change * unit
            self.residuals[place] = self.residuals[place] - change
        pairs = zip(experiments, self.residuals, strict=True)
        self.residual = -np.concatenate([e.weigh(rest[None])[0] for e, rest in pairs])
        self.cost = float(self.residual @ self.residual)
        if not np.isfinite(self.cost):
            raise OverflowError("the response overflows")

    def run(
        self, index: int, delay: float, scheme: Scheme | None = None
    ) -> tuple[StepGrid, Array, Array]:
        """Return one record's grid, as far as the experiments go, with outputs and states."""
        scheme, rig = scheme or self.model.scheme, self.rig
        own = self.experiments[index * rig.outputs : (index + 1) * rig.outputs]
        end = max(e.t[-1] for e in own) * rig.scales.time
        count = int(rig.times[index].searchsorted(end * (1 + 1e-12), "right"))
        grid = rig.grid(index, count, delay, scheme.substeps)
        return grid, *rig.integrator.run(grid, self.initial[index], self.p, scheme.is_stiff)

    def output(self, index: int, t: Array) -> Array:
        (grid, outputs, _), place = self.runs[index // self.rig.outputs], index % self.rig.outputs
        modelled = outputs[self._rows(index, grid, t), place] + self.own[self.space.offsets[index]]
        return (modelled - self.experiments[index].centre) / self._unit(index)

    def outputs(self, index: int) -> Array:
        """Return one record's outputs at every stamp, in the user's units."""
        rig, offsets = self.rig, self.own[self.space.offsets].reshape(-1, self.rig.outputs)
        grid = rig.grid(index, len(rig.times[index]), self.delay, self.model.scheme.substeps)
        run = self.runs[index][1:]
        if len(grid.steps) > len(run[0]):  # the last outputs are missing
            run = rig.integrator.run(grid, self.initial[index], self.p, self.model.scheme.is_stiff)
        return run[0][grid.samples] + offsets[index]

    def points(self) -> list[Point]:
        """Return some points along the runs, with those at which a state or an input is extreme."""
        found = []
        for grid, _, states in self.runs:
            signals = np.hstack([states, grid.inputs])
            rows = {*signals.argmin(axis=0), *signals.argmax(axis=0), 0, len(states) - 1}
            found += [(grid.steps[i, 0], states[i], grid.inputs[i], self.p) for i in rows]
        return found

    @property
    def is_whitened(self) -> bool:
        return any(e.disturbance and len(e.disturbance.steady) for e in self.experiments)

    def jacobian(self, indices: Array) -> Array:
        pairs = zip(self.experiments, self._slopes, strict=True)
        return np.hstack([e.weigh(rows[indices]) for e, rows in pairs]).T

    def samples(self, indices: Array, directions: Array) -> list[Array]:
        pairs = zip(self.residuals, self._slopes, strict=True)
        return [np.vstack([rest, directions @ rows[indices]]) for rest, rows in pairs]

    def is_usable(self, varied: Array, in_search: bool) -> bool:
        return True

    def integration_error(self, scheme: Scheme) -> float:
        """Return by how much another scheme moves an output, as RMS over its range."""
        found = []
        for index, (grid, outputs, _) in enumerate(self.runs):
            other, others, _ = self.run(index, self.delay, scheme)
            change = (others[other.samples] - outputs[grid.samples]) / self.rig.units
            found.append(np.sqrt((change**2).mean(axis=0)).max())
        return float(np.max(found))

    def _unit(self, index: int) -> float:
        return self.rig.units[index % self.rig.outputs]

    def _rows(self, index: int, grid: StepGrid, t: Array) -> Array:
        times = self.rig.times[index // self.rig.outputs][: len(grid.samples)]
        if len(t) == len(times):
            return grid.samples
        return grid.samples[times.searchsorted(t * self.rig.scales.time * (1 - 1e-12))]

    @cached_property
    def _slopes(self) -> list[Array]:
        """For each experiment, a row for each parameter."""
        space, rig, model, count = self.space, self.rig, self.model, len(self.p)
        free, found = space.free(self.terms), []
        steps = (
            _STEP * np.maximum(abs(self.own), 1e-2 * abs(space.unit) * ~space.is_positive) * free
        )
        for index, ((grid, outputs, _), x) in enumerate(zip(self.runs, self.initial, strict=True)):
            own = np.r_[:count, count + index * len(x) : count + (index + 1) * len(x)]
            table = np.zeros((len(grid.samples), rig.outputs, len(self.values)))
            with suppress(*TRIAL_FAILURES):  # the descent then ends here
                slopes = rig.integrator.slopes(
                    grid, x, self.p, model.scheme.is_stiff, steps[own], model.is_rough
                )
                table[..., own] = slopes[grid.samples]
                if free[space.delays[0]]:
                    step = 1e-4 * rig.interval
                    later, moved, _ = self.run(index, self.delay + step)
                    table[..., space.delays[0]] = (
                        moved[later.samples] - outputs[grid.samples]
                    ) / step
            for output in range(rig.outputs):
                place = index * rig.outputs + output
                table[:, output, space.offsets[place]] = 1.0
                kept = grid.samples.searchsorted(self._rows(place, grid, self.experiments[place].t))
                rows = table[kept, output] * space.unit / self._unit(place)
                found.append(np.nan_to_num(rows.T, posinf=0.0, neginf=0.0))
        return found


def _has_controller(parts: Sequence[Sequence[Record]]) -> bool:
    return any(find_loop(part).is_computed for row in parts for part in row)
