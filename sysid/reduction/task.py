"""A reduction in normalised units, from its source to the final descent."""

import math

import numpy as np

from sysid.arrays import Array, as_number
from sysid.errors import ModelError, OptionError
from sysid.lti.plant import Plant
from sysid.lti.polynomials import Polynomials
from sysid.lti.systems import realization_of, realize
from sysid.models.ratio import Rational
from sysid.models.structure import PoleModel
from sysid.reduction.criteria import AllTime, Criterion, UpToHorizon
from sysid.reduction.family import Target, TargetFamily, aligned
from sysid.reduction.feedback import Feedback, search_in_loop
from sysid.reduction.problem import Mismatch
from sysid.reduction.request import FullOrder, stable_poles
from sysid.reduction.search import search
from sysid.reduction.source import Transient, dc_gain, without_parasitic_poles
from sysid.reduction.units import Units
from sysid.solvers.loop import LEAST_DAMPING, Descent, Point, Solver, Status, minimize
from sysid.solvers.problem import Problem
from sysid.solvers.region import Region

_SPEED_LIMIT = 1e4  # times the source's fastest rate
_NOISE = 1e-14  # of the source's energy


class ReductionTask:
    """What is to be matched, by which models, and by which measure."""

    def __init__(
        self,
        full: FullOrder,
        model: PoleModel,
        *,
        delayed: bool,
        match_dc: bool,
        controller: Polynomials | None,
        horizon: float | None,
    ) -> None:
        #: The system whose step response is matched: the plant, or the loop around it.
        self.matched = full.system
        if controller is not None:
            forward = realize(*controller).then(full.system).to_control()
            self.matched = realization_of(forward.feedback())
        self.matched = without_parasitic_poles(self.matched)
        poles = stable_poles(self.matched, in_loop=controller is not None)
        self.source = source = Transient(self.matched, full.delay, poles)
        self.units, self.controller = Units(source.time, source.amplitude), None
        gain = source.gain
        if controller is not None:
            self.units, self.controller = _normalised(controller, source)
            gain = dc_gain(without_parasitic_poles(full.system)) / self.units.gain
        # Feedthrough shifts a response as a whole, which the integral over all time cannot see.
        is_blind = model.powers[0] == model.order and horizon is None
        self.target = Target(
            order=model.order,
            powers=model.powers,
            gain=gain if match_dc or is_blind else None,
            delayed=delayed,
            fastest=_SPEED_LIMIT * source.rates[1],
            named=not isinstance(model, Rational),
            real=not model.may_oscillate,
        )
        _require_reachable_gain(self.target, model.name)
        self.criterion = _criterion(source, horizon)

    def find_start(self) -> Plant:
        """Search for the best model."""
        if self.controller:
            minima = search_in_loop(self.source, self.criterion, self.target, self.controller)
        else:
            minima = search(self.source, self.criterion, self.target)
        if not minima:
            what = "gives a stable loop with this controller" if self.controller else "is stable"
            raise ModelError(
                f"No model of this structure was found that {what}. "
                "Change the order or the zeros, or pass a start."
            )
        return minima[0].plant

    def admit_start(self, start: Plant) -> Plant:
        """Return the user's start as a normalised plant.

        Under a plain gain, a plant and its loop have the same structure, and the start may be
        either. It is taken as whichever fits better.
        """
        readings = [self.units.inward(start)]
        if self.controller and self.controller.is_gain:
            loop = Units(self.source.time, self.source.amplitude).inward(start)
            readings.append(self.controller.opened(loop))
        problems = [self.problem(plant, is_given=True) for plant in readings]
        costs = [problem.cost(problem.family.start) for problem in problems]
        if min(costs) == math.inf:
            what = "gives an unstable loop" if self.controller else "is unstable"
            raise OptionError(f"The start {what}. Give a stable one, or leave it to the search.")
        return readings[int(np.argmin(costs))]

    def problem(self, plant: Plant, is_given: bool) -> Mismatch:
        """Return the least-squares problem that starts at `plant`."""
        family = TargetFamily(self.target, plant, anchored=is_given or self.controller is not None)
        return Mismatch(self.criterion, family, self.controller)

    def relative_error(self, family: TargetFamily, plant: Plant) -> float:
        """Return the integral over all time, whichever criterion was minimised."""
        return Mismatch(AllTime(self.source), family, self.controller).error(plant)


def _normalised(controller: Polynomials, source: Transient) -> tuple[Units, Feedback]:
    """Measure the plant's gain in the unit that gives the controller a size of 1."""
    scaled = aligned(*controller).time_scaled(1 / source.time)
    num, den = scaled.num, scaled.den
    top, bottom = abs(num).max(), abs(den).max()
    return Units(source.time, bottom / top), Feedback(num / top, den / bottom, source.amplitude)


def _require_reachable_gain(target: Target, name: str) -> None:
    if target.gain == 0 and target.powers == (0,):
        raise OptionError(
            "The DC gain is zero, and a model without zeros can keep that only by being zero. "
            'Allow a zero, or choose the "charge_amplifier" model.'
        )
    if target.gain and (0 not in target.powers or (target.named and math.isinf(target.gain))):
        raise OptionError(
            f"The {name} model cannot have this system's DC gain. "
            "Choose another model, or pass match_dc=False."
        )


def _criterion(source: Transient, horizon: float | None) -> Criterion:
    if horizon is None:
        return AllTime(source)
    span = as_number(horizon, "horizon", positive=True) / source.time
    if span <= source.delay:
        raise OptionError(
            f"The horizon ends before the dead time of {source.delay * source.time:.4g} does, "
            "so it shows no response. Lengthen it."
        )
    return UpToHorizon(source, span)


class _DampedStepsOnly(Region):
    """A region whose limit on the poles' speed binds only the Marquardt steps.

    The Gauss-Newton step stays as Štěpán defines it, to be shortened if it is unstable. A
    Marquardt step slides along the edge of stability, where it would otherwise come to rest.
    """

    def __init__(self, limited: Region) -> None:
        super().__init__(limited.low, limited.high)
        self._limited = limited

    def best_step(
        self, x: Array, factor: Array, target: Array, scale: Array, damping: float
    ) -> Array:
        best_step = self._limited.best_step if damping > LEAST_DAMPING else super().best_step
        return best_step(x, factor, target, scale, damping)


def descend(problem: Mismatch, solver: Solver) -> Descent:
    """Run the solver."""
    region = problem.family.region()
    descent = minimize(problem, problem.family.start, solver, _DampedStepsOnly(region))
    return judged(problem, region, descent)


def judged(problem: Problem, region: Region, descent: Descent) -> Descent:
    """Take a solver that went uphill back to its best iterate, and accept one stopped by noise."""
    best = min(descent.history, key=lambda move: move.cost)
    if descent.cost > best.cost * (1 + 1e-6) + _NOISE:
        return descent._replace(x=best.x, cost=best.cost, status=Status.DIVERGED)
    if not descent.converged and Point(problem, region, descent.x).removable < _NOISE:
        return descent._replace(status=Status.CONVERGED)
    return descent
