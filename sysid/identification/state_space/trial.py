"""A fitted state-space model with its score, which is the one that transfer functions get."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.identification.policy import hides_error, price_of
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.experiment import Experiment
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.modal import Modal
from sysid.identification.state_space.predictor import (
    Guess,
    ModalProblem,
    ModalRun,
    Weighting,
    Weightings,
    Wiring,
)
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Point
from sysid.solvers.problem import TRIAL_FAILURES

_OPTIMISM = 3.0  # times the fall in cost that a linear step promises, as in a single fit's search
_PRECISION = 0.5  # the χ² that a descent may leave during the search


@dataclass(frozen=True, kw_only=True)
class Brief(LevenbergMarquardt):
    """It follows no spare state's long, flat valley, and gives up if it cannot reach `aim`."""

    aim: float = math.inf

    def _is_done(self, point: Point, last_cost: float) -> bool:
        if point.cost - _OPTIMISM * point.removable > self.aim:
            return True
        return min(point.removable, last_cost - point.cost) <= self.tolerance * point.cost


@dataclass(frozen=True, eq=False)
class Trial:
    """One explanation of the records, fitted."""

    run: ModalRun

    @property
    def is_whitened(self) -> bool:
        return self.run.weightings[0][0].experiment.disturbance is not None

    @cached_property
    def plain(self) -> Weightings:
        """Weights that make each output's errors count by their own size."""
        return [
            [Weighting(e, 1 / max(x.std(), EXACT)) for e, x in zip(take.outputs, own, strict=True)]
            for take, own in zip(self.run.data.takes, self.run.errors, strict=True)
        ]

    @cached_property
    def whitened(self) -> Weightings:
        """The same, behind the disturbance models that it leaves."""
        return [
            [_whitening(weighting.experiment, x) for weighting, x in zip(*pair, strict=True)]
            for pair in zip(self.run.weightings, self.run.errors, strict=True)
        ]

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood."""
        return sum(e.disturbance.deviance for own in self.whitened for e, _ in own if e.disturbance)

    @property
    def score(self) -> float:
        return self.deviance + penalty(self.run.unknowns + self.is_whitened, self.run.data)

    @cached_property
    def white_deviance(self) -> float:
        """The deviance, but for a constant, if the errors were white."""
        return -2 * sum(len(e.t) * math.log(weight) for own in self.plain for e, weight in own)

    @property
    def weightings(self) -> Weightings:
        """Those with which to go on."""
        return self.whitened if self.is_whitened else self.plain

    @cached_property
    def is_quiet(self) -> bool:
        """Whether it leaves only white noise."""
        return not any(fit_ar(x, EXACT**2).is_coloured for own in self.run.errors for x in own)

    @cached_property
    def variances(self) -> tuple[float, float]:
        """Those of its output, and of its errors."""
        outputs = (e for take in self.run.data.takes for e in take.outputs)
        pairs = list(zip(outputs, chain(*self.run.errors), strict=True))
        return sum((e.y - x).var() for e, x in pairs), sum(x.var() for _, x in pairs)

    @cached_property
    def plant(self) -> Modal | None:
        """The plant's modes, or None if an observer implies none in continuous time."""
        try:
            return plant_of(
                self.run.modal, self.run.split(self.run.linear)[1], self.run.data.interval
            )
        except TRIAL_FAILURES:
            return None

    def hides_error(self, plain: "Trial") -> bool:
        """Tell whether a plain fit explains more of its disturbance than chance would allow."""
        if not self.is_whitened or self.run.wiring.is_observer:
            return False
        share = plain.run.unknowns / self.run.outputs / self.run.data.move_count
        return hides_error(self.variances, plain.variances, share, self.run.data.has_feedback)

    def apart_from(self, other: "Trial") -> float:
        """Return the size of the difference between two models' outputs, over this one's."""
        pairs = zip(chain(*self.run.errors), chain(*other.run.errors), strict=True)
        return math.sqrt(sum((a - b).var() for a, b in pairs) / self.variances[0])

    def refitted(self, weightings: Weightings, iterations: int) -> "Trial | None":
        """Descend from here, under other weights."""
        run = self.run
        return descended(ModalProblem(run.data, run.wiring, weightings, run.guess), iterations)

    def changed(self, wiring: Wiring, guess: Guess, iterations: int) -> "Trial | None":
        """Descend from a neighbour, under the same weights, while it might score better."""
        run = self.run
        problem = ModalProblem(run.data, wiring, run.weightings, guess)
        start = problem.evaluate(problem.point(guess))
        saved = start and penalty(run.unknowns, run.data) - penalty(start.unknowns, run.data)
        return descended(problem, iterations, run.cost + (saved or 0.0))


def penalty(unknowns: int, data: Dataset) -> float:
    """Return the price of so many parameters, which rises as they near the number of samples."""
    count = sum(int(take.seen.sum()) for take in data.takes)
    return unknowns * price_of(data.samples) * count / max(count - unknowns - 1, 1)


def descended(problem: ModalProblem, iterations: int, aim: float = math.inf) -> Trial | None:
    """Descend just far enough to compare scores."""
    count = sum(int(take.seen.sum()) for take in problem.data.takes)
    solver = Brief(damping=1e-4, tolerance=_PRECISION / count, max_iterations=iterations, aim=aim)
    reached = problem.descend(solver)
    return Trial(reached) if reached else None


def plant_of(modal: Modal, d: Array, interval: float) -> Modal:
    """Return the plant, given itself or an observer of it that runs every `interval`."""
    inputs = d.shape[1]
    if modal.b.shape[1] == inputs:
        return modal
    a, b, c = modal.matrices
    step = linalg.expm(a * interval)
    held = np.linalg.solve(a, step - np.eye(len(a))) @ b
    roots, vectors = np.linalg.eig(step + held[:, inputs:] @ c)
    if ((roots.imag == 0) & (roots.real <= 0)).any():
        raise ValueError("no continuous pole samples to a negative one")
    poles, driven = np.log(roots) / interval, held[:, :inputs] + held[:, inputs:] @ d
    b = (poles / (roots - 1))[:, None] * np.linalg.solve(vectors, driven)
    return Modal.of_poles(poles, b, c @ vectors)


def _whitening(experiment: Experiment, errors: Array) -> Weighting:
    # Under feedback the disturbance trades off with the plant, so it may move with it.
    found = replace(experiment.disturbance_in(errors), is_free=experiment.has_feedback)
    return Weighting(replace(experiment, disturbance=found), 1 / found.innovation)
