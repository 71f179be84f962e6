"""Levenberg-Marquardt steps: (JᵀJ + λD)Δ = −Jᵀr, kept only if they lower the cost."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sysid.arrays import Array, as_number
from sysid.errors import OptionError, require_choice
from sysid.solvers.loop import Move, Notes, Point, Status, Stepper, StepRule

#: A run that is still going after this many iterations is crawling along a curved valley.
_RESTART_AFTER = 1000

#: λ has units unless D is the current diag(JᵀJ), so its floor only keeps it from reaching zero.
_FLOOR = 1e-200


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(StepRule):
    """Settings of the Levenberg-Marquardt solver.

    The defaults suit any problem in any units. The class methods give three classical variants.

    Parameters
    ----------
    max_iterations : int
        The limit on iterations. Reaching it is not convergence.
    tolerance : float
        Stop when a full step would remove less than this share of the cost.
    damping : float
        The first λ.
    scaling : {"largest", "current", "start", "identity"}
        The matrix D: the largest diag(JᵀJ) seen so far, its current value, the inverse
        squares of the starting values, or I. With "largest", a run that is still going after
        1,000 iterations is tried again with "start", and continues from the better of the two.
    factors : (float, float), optional
        What multiplies λ after a success and after a failure; each trial is then one iteration.
        By default λ follows the gain ratio, and rises until the step descends.
    gradient_tolerance : float, optional
        Also stop when ‖2Jᵀr‖² is at most this. It depends on the units.
    least_progress : float, optional
        Also stop when a step near a stationary point removes less than this share of the cost.

    See Also
    --------
    least_squares, fit, reduce : Take these settings as `solver`.
    DNLS : A line search along the Gauss-Newton step.

    Examples
    --------
    >>> LevenbergMarquardt.textbook(max_iterations=35).factors
    (0.8, 2.0)
    """

    damping: float = 1e-3
    scaling: str = "largest"
    factors: tuple[float, float] | None = None
    gradient_tolerance: float | None = None
    least_progress: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        as_number(self.damping, "damping", positive=True)
        require_choice("scaling", self.scaling, ("largest", "current", "start", "identity"))
        for name in ("gradient_tolerance", "least_progress"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name, positive=True)
        if self.factors is not None and not (
            np.shape(self.factors) == (2,) and 0 < self.factors[0] <= 1 < self.factors[1]
        ):
            raise OptionError(f"factors must lower and raise λ, as (0.8, 2) does: {self.factors}.")

    @classmethod
    def textbook(
        cls,
        *,
        damping: float = 1.0,
        max_iterations: int = StepRule.max_iterations,
        gradient_tolerance: float | None = None,
    ) -> Self:
        """Return the textbook variant: D = I, and λ times 0.8 on success or 2 on failure.

        With `gradient_tolerance`, it also stops at a small gradient.

        See Also
        --------
        least_squares : Takes it as `solver`.

        Examples
        --------
        >>> LevenbergMarquardt.textbook(damping=0.1).damping
        0.1
        """
        return cls(
            damping=damping,
            scaling="identity",
            factors=(0.8, 2.0),
            max_iterations=max_iterations,
            gradient_tolerance=gradient_tolerance,
        )

    @classmethod
    def marquardt(
        cls, *, damping: float = 1e6, max_iterations: int = StepRule.max_iterations
    ) -> Self:
        """Return Marquardt's variant: D = diag(JᵀJ), and a large λ divided or multiplied by 5.

        See Also
        --------
        least_squares : Takes it as `solver`.

        Examples
        --------
        >>> LevenbergMarquardt.marquardt(damping=0.1).damping
        0.1
        """
        return cls(
            damping=damping,
            scaling="current",
            factors=(0.2, 5.0),
            max_iterations=max_iterations,
            least_progress=1e-10,
        )

    @classmethod
    def lsoptim(
        cls, *, damping: float = 1e-3, max_iterations: int = StepRule.max_iterations
    ) -> Self:
        """Return lsoptim's variant: parameters scaled by their starting values.

        It stops when the cost falls by less than 1e-5 of itself. A start of zero is scaled by 1.

        See Also
        --------
        least_squares : Takes it as `solver`.

        Examples
        --------
        >>> LevenbergMarquardt.lsoptim(damping=0.1).damping
        0.1
        """
        return cls(
            damping=damping, scaling="start", max_iterations=max_iterations, least_progress=1e-5
        )

    def _stepper(self) -> Stepper:
        return _StepsWithRestart(self) if self.scaling == "largest" else DampedSteps(self)

    def _notes(self, point: Point) -> Notes:
        return {"damping": math.nan}

    def _is_done(self, point: Point, last_cost: float) -> bool:
        if self.gradient_tolerance is not None:
            gradient = 2 * point.projection @ point.factor
            if gradient @ gradient <= self.gradient_tolerance:
                return True
        # Heavy damping also makes little progress, far from any minimum.
        if self.least_progress and last_cost - point.cost < self.least_progress * last_cost:
            downhill = point.predicted_reduction(point.step(1e-6, point.norms))
            if downhill < self.least_progress * last_cost:
                return True
        return super()._is_done(point, last_cost)


class DampedSteps:
    """The λ and the D of one run."""

    def __init__(self, settings: LevenbergMarquardt) -> None:
        self.settings = settings
        self.damping = settings.damping
        self.scale: Array | None = None

    def __call__(self, point: Point) -> Move | Status:
        is_first = self.scale is None
        scale = self.scale = self._scale_at(point)
        step = point.step(self.damping, scale)
        if self.settings.factors is None:
            return self._descend(
                point, scale, self._shortened(point, scale, step) if is_first else step
            )
        visible = self._visible_step(point, scale, step) if is_first else step
        if visible is None:
            return Status.STALLED
        return self._try_once(point, visible, *self.settings.factors)

    def _shortened(self, point: Point, scale: Array, step: Array) -> Array:
        """A first step longer than x itself tends to throw a parameter onto a plateau.

        The less damping the settings ask for, the more they trust the start, and allow it.
        """
        trust = max(LevenbergMarquardt.damping / self.damping, 1.0) ** 0.25
        reach = trust * math.hypot(*(scale * point.x))
        while self.damping < 1e3 and 0 < reach < math.hypot(*(scale * step)):
            self.damping *= 2
            step = point.step(self.damping, scale)
        return step

    def _scale_at(self, point: Point) -> Array:
        match self.settings.scaling:
            case "identity":
                return np.ones(len(point.x))
            case "start" if self.scale is None:
                return 1 / np.where(point.x == 0, 1.0, abs(point.x))
            case "start" if self.scale is not None:
                return self.scale
            case "largest" if self.scale is not None:
                return np.maximum(self.scale, point.norms)
        return point.norms

    def _descend(self, point: Point, scale: Array, proposed: Array) -> Move | Status:
        """Raise λ until the cost falls, then adapt it to the gain ratio as Nielsen does."""
        step, growth = self._visible_step(point, scale, proposed), 2.0
        while step is not None:
            move = point.attempt(step, damping=self.damping)
            if move.cost < point.cost:
                gain = min((point.cost - move.cost) / point.predicted_reduction(step), 1.0)
                self.damping = max(self.damping * max(0.1, 1 - (2 * gain - 1) ** 3), _FLOOR)
                return move
            self.damping *= growth
            growth *= 2
            if _is_lost(point, step := point.step(self.damping, scale)):
                break
        return Status.STALLED

    def _visible_step(self, point: Point, scale: Array, step: Array) -> Array | None:
        """Return the step, after lowering a λ so heavy that the cost could not show it."""
        while _is_lost(point, step):
            if self.damping <= _FLOOR:
                return None
            self.damping /= 100
            step = point.step(self.damping, scale)
        return step

    def _try_once(self, point: Point, step: Array, lower: float, higher: float) -> Move | Status:
        move = point.attempt(step, damping=self.damping)
        if move.cost < point.cost:
            self.damping = max(self.damping * lower, _FLOOR)
            return move
        if _is_lost(point, step):
            return Status.STALLED
        self.damping *= higher
        return Move(point.x, point.cost, move.notes)


class _StepsWithRestart:
    """Damped steps that give a crawling run one more try from its start, scaled the other way.

    Column norms let a parameter of little influence move by orders of magnitude, which can lead
    into the far end of a valley. Relative scaling holds it back, and so takes another route.
    """

    def __init__(self, settings: LevenbergMarquardt) -> None:
        self.settings = settings
        self.steps = DampedSteps(settings)
        self.taken = 0

    def __call__(self, point: Point) -> Move | Status:
        if self.taken == 0:
            self.start = point.x
        self.taken += 1
        if self.taken == _RESTART_AFTER + 1:
            relative = replace(self.settings, scaling="start", max_iterations=_RESTART_AFTER)
            other = relative.descend(point.problem, self.start, point.region)
            if other.cost < point.cost:
                self.steps = DampedSteps(self.settings)
                return Move(other.x, other.cost, {})
        return self.steps(point)


def _is_lost(point: Point, step: Array) -> bool:
    """Tell whether `step` is too small for the cost to show it."""
    return not point.predicted_reduction(step) > 1e-16 * point.cost or point.is_negligible(
        step, 1e-16
    )
