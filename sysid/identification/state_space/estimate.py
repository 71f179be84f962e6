"""The best model taken to its minimum, and the uncertainty of what can be read from it."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.identification.assessment.covariance import sandwich
from sysid.identification.noise import noise_filter_of
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT, fit_disturbance
from sysid.identification.problem.request import DEFAULT_SOLVER, Request
from sysid.identification.readings import pole_readings
from sysid.identification.state_space.modal import Modal
from sysid.identification.state_space.predictor import ModalProblem, Weighting, weighed
from sysid.identification.state_space.ratios import polynomials
from sysid.identification.state_space.trial import Brief, Trial, plant_of
from sysid.identification.system import Matrices
from sysid.solvers.covariance import invert
from sysid.solvers.loop import Descent, Solver, Status, minimize
from sysid.solvers.problem import triangle
from sysid.solvers.region import Region
from sysid.solvers.robust import influence

_PRECISION = 0.01  # the χ² that may be left: a tenth of a standard error
_ROBUST_TURNS = 3
_NUDGE = 1e-6


class Readable(NamedTuple):
    """A model in normalised units or, with a further first axis, its deviations."""

    poles: Array  # as `pole_readings` lists them
    num: Array
    den: Array
    delays: Array


class ModalEstimate:
    """A minimum, how it was reached, and its uncertainty."""

    def __init__(self, trial: Trial, request: Request) -> None:
        count = sum(int(take.seen.sum()) for take in trial.run.data.takes)
        solver = replace(
            request.solver, tolerance=max(request.solver.tolerance, _PRECISION / count)
        )
        if request.solver == DEFAULT_SOLVER:
            solver = Brief(
                damping=1e-5, tolerance=solver.tolerance, max_iterations=solver.max_iterations
            )
        for _ in range(1 if request.loss == "linear" else _ROBUST_TURNS):
            run = trial.run
            self.problem = ModalProblem(
                run.data, run.wiring, _weighed(trial, request.loss), run.guess
            )
            self.descent = _descended(self.problem, solver)
            reached = self.problem.evaluate(self.descent.x)
            trial = Trial(reached) if reached and Trial(reached).plant else trial
        self.trial, self.run = trial, trial.run
        self.plant, self.d = self._plant(self._vector)

    @property
    def converged(self) -> bool:
        """Errors that count as none leave the solver only rounding to work on."""
        is_exact = all(x.std() < EXACT for own in self.run.errors for x in own)
        return self.descent.converged or is_exact

    @cached_property
    def readable(self) -> Readable:
        return self._read(self._vector)

    @cached_property
    def deviations(self) -> Readable:
        """Independent standard deviations, by the delta method."""
        rows = []
        for direction in self._spread[0].T:
            step = _NUDGE / max((abs(direction) / (abs(self._vector) + 1)).max(), 1e-6)
            moved = self._read(self._vector + step * direction)
            rows.append([(a - b) / step for a, b in zip(moved, self.readable, strict=True)])
        # With feedthrough, a dead time is known only to the sample.
        for source in np.flatnonzero(self.run.wiring.is_direct & (self.readable.delays > 0)):
            rows.append([np.zeros(own.shape) for own in self.readable])
            rows[-1][-1][source] = self.run.data.interval / 12**0.5
        return Readable(*map(np.array, zip(*rows, strict=True)))

    @property
    def freedom(self) -> float:
        """Student's degrees of freedom."""
        return self._spread[1]

    def noise(self) -> Matrices:
        """Return the filter from unit white noises to the disturbance, in the longest record."""
        run, data = self.run, self.run.data
        index = max(range(len(data.takes)), key=lambda i: len(data.takes[i].t))
        take, filters = data.takes[index], []
        white = np.zeros(take.seen.shape)
        for row, seen, e, errors in zip(
            white, take.seen, take.outputs, run.errors[index], strict=True
        ):
            found = fit_disturbance(e.t, errors)
            filters.append(noise_filter_of(found, e.t).realization(data.interval))
            row[seen] = found.whiten(errors[None])[0]
        white /= np.linalg.norm(white, axis=1, keepdims=True) + 1e-300
        mixing = np.linalg.cholesky(white @ white.T + 1e-9 * np.eye(len(white)))
        noise = Matrices.beside(filters, data.interval)
        noise = noise._replace(b=noise.b @ mixing, d=noise.d @ mixing)
        if run.wiring.is_observer:  # its errors drive the plant's states, through its gain
            a, b, c = run.modal.matrices
            step = linalg.expm(a * data.interval)
            gain = np.linalg.solve(a, step - np.eye(len(a))) @ b[:, run.inputs :]
            noise = noise.then(Matrices(step + gain @ c, gain, c, np.eye(len(c)), data.interval))
        units = data.units.outputs[:, None]
        return noise._replace(c=noise.c * units, d=noise.d * units, dt=noise.dt * data.units.time)

    @cached_property
    def _vector(self) -> Array:
        return np.append(self.problem.point(self.run.guess), self.run.linear)

    def _plant(self, vector: Array) -> tuple[Modal, Array]:
        x, linear = np.split(vector, [len(self.descent.x)])
        guess, (b, d) = self.problem.guess(x), self.run.split(linear)
        return plant_of(Modal(guess.sections, b.T, guess.c), d, self.run.data.interval), d

    def _read(self, vector: Array) -> Readable:
        modal, d = self._plant(vector)
        poles = [reading.value for reading in pole_readings(modal.poles, self.plant.poles)]
        delays = self.problem.guess(vector[: len(self.descent.x)]).delays
        return Readable(np.array(poles), *polynomials(modal, d), delays)

    @cached_property
    def _spread(self) -> tuple[Array, float]:
        """Return a root of the covariance, which allows for each output's coloured errors."""
        run, free = self.run, np.append(self.problem.free, np.ones(len(self.run.linear), bool))
        indices = range(len(run.data.takes))
        reduced = (run.sensitivities(index)[1][:, free] for index in indices)
        root = invert(triangle(np.concatenate([triangle(x) for x in reduced])), 1e-7).root
        rank, parts, freedoms = root.shape[1], [], []
        for index, take in enumerate(run.data.takes):
            directions, basis = (
                np.tensordot(root.T, run.sensitivities(index)[0][free], 1),
                run.basis(index),
            )
            for output, (e, weight) in enumerate(run.weightings[index]):
                errors = weight * e.weigh(run.errors[index][output][None])
                slopes = weighed(weight * directions[:, output] @ basis, take.seen[output], e)
                unknowns = round(run.unknowns / run.outputs * len(e.t) / run.data.samples)
                own = sandwich(
                    np.eye(rank), [np.vstack([errors, slopes])], [fit_ar(errors[0])], unknowns
                )
                parts.append(own.root.T)
                freedoms.append(np.median(own.freedom))
        return root @ triangle(np.concatenate(parts)).T, float(min(freedoms) * len(indices))


def _weighed(trial: Trial, loss: str) -> list[list[Weighting]]:
    weightings = [list(own) for own in trial.weightings]
    if loss != "linear":
        for own, errors in zip(weightings, trial.run.errors, strict=True):
            for output, (e, weight) in enumerate(own):
                robust = influence(loss, e.whiten(errors[output][None])[0], EXACT)
                own[output] = Weighting(replace(e, weights=np.sqrt(robust.weights)), weight)
    return weightings


def _descended(problem: ModalProblem, solver: Solver) -> Descent:
    """The cost has a kink where a dead time passes a sample, so finish with those held."""
    descent = minimize(problem, problem.point(problem.start), solver, problem.region)
    if descent.status is Status.STALLED and (count := sum(problem.wiring.is_delayed)):
        low, high = problem.region.low.copy(), problem.region.high.copy()
        low[-count:] = high[-count:] = descent.x[-count:]
        rest = minimize(problem, descent.x, solver, Region(low, high))
        descent = rest._replace(history=descent.history[:-1] + rest.history)
    return descent
