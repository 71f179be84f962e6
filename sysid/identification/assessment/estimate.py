"""A structure polished on all the data by the user's solver, with its covariance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Generic

import numpy as np

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.identification.assessment.covariance import Spread, sandwich
from sysid.identification.assessment.outliers import resolution
from sysid.identification.problem.autoregression import Noise, fit_ar
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import Run
from sysid.solvers.covariance import invert
from sysid.solvers.loop import Descent, Move, Solver, Status
from sysid.solvers.robust import Influence, influence, reweight


class Estimate(Generic[Run]):
    """A minimum, how it was reached, and its uncertainty. `history` has whole parameter vectors."""

    def __init__(
        self, run: Run, history: Sequence[Move] = (), status: Status = Status.CONVERGED
    ) -> None:
        self.run, self.history, self.status = run, list(history), status
        self.space, self.terms, self.values = run.space, run.terms, run.values
        self.reported = run  # or the same plant, with other values of what is loosely determined
        self.free = np.flatnonzero(self.space.free(self.terms))
        self.inverse = invert(run.jacobian(self.free))

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @cached_property
    def samples(self) -> list[Array]:
        """For each record: its residuals, above the Jacobian in orthonormal coordinates."""
        return self.run.samples(self.free, self.inverse.root.T)

    @property
    def residuals(self) -> list[Array]:
        return [rows[0] for rows in self.samples]

    @cached_property
    def _effective(self) -> list[Array]:
        """The samples of a plain fit that would be as uncertain as this one."""
        experiments, loss = self.run.experiments, self.space.request.loss
        effective = [e.weigh(rows) for e, rows in zip(experiments, self.samples, strict=True)]
        if loss == "linear":
            return effective
        effective = [rows.copy() for rows in effective]
        for e, rows, rest in zip(experiments, effective, self.residuals, strict=True):
            white = e.whiten(e.less_regressors(rest)[None])[0]
            robust = _influence(loss, e, white)
            rows[0] = robust.pseudo_residuals(white) * np.sqrt(robust.weights.mean())
        return effective

    @property
    def errors(self) -> list[Array]:
        """The weighted errors, with outliers tamed as far as the loss tames them."""
        return [rows[0] for rows in self._effective]

    @cached_property
    def noises(self) -> list[Noise]:
        return [fit_ar(residuals) for residuals in self.errors]

    @cached_property
    def spread(self) -> Spread:
        """The uncertainty of the free parameters, in the directions that the data determine."""
        if not self.inverse.rank:
            return Spread(self.inverse.root, np.ones(len(self.free)))
        unknowns = self.inverse.rank + self.run.states
        return sandwich(self.inverse.root, self._effective, self.noises, unknowns)

    @cached_property
    def covariance(self) -> Array:
        """That of all parameters: zero for a held one, infinite for an undetermined one."""
        covariance = np.zeros((len(self.values),) * 2)
        root = self.spread.root
        covariance[self.free[:, None], self.free] = self.inverse.marked(root @ root.T)
        return covariance


def appraise(found: Run) -> Estimate[Run]:
    """Return the uncertainty where a search ended, of the parameters that it solved for too."""
    run: Run = found.space.predict(found.experiments, found.terms, found.values)
    run.path = found.path
    return Estimate(run)


def polish(
    space: ParameterSpace,
    experiments: Sequence[Experiment],
    terms: Terms,
    values: Array,
    earlier: Sequence[Move] = (),
) -> Estimate[Run]:
    """Minimise the plain sum of squares from `values`, to which the `earlier` iterates led."""
    run, descent = _descend(Objective[Run](space, experiments, terms, values), values)
    return Estimate(run, [*earlier, *descent.history], descent.status)


def polish_robustly(start: Estimate[Run], experiments: Sequence[Experiment]) -> Estimate[Run]:
    """Minimise the robust loss on `experiments`, from a fit that outliers have not spoilt."""
    space, terms = start.space, start.terms
    if start.run.experiments[0].disturbance:  # its filter would smear each spike over many samples
        experiments = start.run.experiments
    sizes = np.cumsum([len(experiment.t) for experiment in experiments])[:-1]
    latest = start.run

    def weigh(_: Array) -> Array:
        residuals = _residuals_on(latest, experiments)
        parts = (
            _influence(space.request.loss, e, e.weigh(rest[None])[0])
            for e, rest in zip(experiments, residuals, strict=True)
        )
        return np.concatenate([part.weights for part in parts])

    def solve(values: Array, weights: Array) -> Descent:
        nonlocal latest
        roots = np.split(np.sqrt(weights), sizes)
        weighted = [replace(e, weights=root) for e, root in zip(experiments, roots, strict=True)]
        latest, descent = _descend(Objective[Run](space, weighted, terms, values), values)
        return descent

    begun = Descent(start.values, start.run.cost, np.empty(0), start.status, start.history)
    descent = reweight(begun, weigh, solve, tolerance=1e-4)
    return Estimate(latest, descent.history, descent.status)


def _residuals_on(run: Run, experiments: Sequence[Experiment]) -> list[Array]:
    return [e.y - run.output(i, e.t) for i, e in enumerate(experiments)]


def _influence(loss: str, experiment: Experiment, errors: Array) -> Influence:
    # Quantised data can leave most residuals at zero, which says nothing about the noise.
    return influence(loss, errors, max(0.3 * resolution(experiment.y), 1e-7))


def _descend(problem: Objective[Run], values: Array) -> tuple[Run, Descent]:
    """Run the user's solver. If it stalls on a kink, finish with what causes kinks held.

    Those are the delay, at each sample, and an actuator's corners, at each level of the input.
    """
    space, solver = problem.space, problem.space.request.solver
    kinked = {*space.delays, *(index for own in space.elements for index in own.values())}
    kinks = sorted(kinked & set(problem.varied.tolist()))
    run, descent = _run(problem, values, solver)
    for _ in range(3):
        left = solver.max_iterations - len(descent.history)
        if descent.status is not Status.STALLED or not kinks or left < 2:
            break
        free = space.free(problem.terms)
        free[kinks] = False
        held = Objective[Run](space, problem.experiments, problem.terms, run.values, free=free)
        rest, second = _run(held, run.values, replace(solver, max_iterations=left))
        left = max(left - len(second.history), 0)
        run, third = _run(problem, rest.values, replace(solver, max_iterations=left))
        is_minimum = second.converged and run.cost >= rest.cost * (1 - 1e-7)
        status = Status.CONVERGED if is_minimum and third.status is Status.STALLED else third.status
        history = descent.history[:-1] + second.history[:-1] + third.history
        descent = third._replace(status=status, history=history)
    return run, descent


def _run(problem: Objective[Run], values: Array, solver: Solver) -> tuple[Run, Descent]:
    space = problem.space
    reached = problem.descend(values, solver)
    if reached is None:
        own = dict(zip(space.names, space.own(problem.values(problem.point(values))), strict=False))
        raise ModelError(
            f"The {space.model.name} model is unstable or cannot be evaluated at {own}. "
            "Check the starting and fixed values."
        )
    return reached
