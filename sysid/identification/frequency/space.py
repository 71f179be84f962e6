"""A model's parameters and errors on sweeps, and on any time records beside them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sysid.arrays import Array
from sysid.identification.frequency.factors import FASTEST, SLOWEST
from sysid.identification.problem.experiment import Experiment, Scales
from sysid.identification.problem.parameters import ParameterSpace, Slot, Terms
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.problem.request import Request
from sysid.identification.problem.sweep import Sweep, stacked
from sysid.lti.polynomials import roots, trimmed
from sysid.models.structure import Model, Parameter
from sysid.solvers.loop import Move
from sysid.solvers.problem import triangle


class SweepSpace(ParameterSpace):
    """The parameters of one model on experiments of which the last, or all, are sweeps."""

    solves_linear = False  # a log error is linear in nothing

    def __init__(
        self,
        model: Model,
        experiments: Sequence[Experiment],
        scales: Scales,
        request: Request,
        *,
        unstable: bool = False,
    ) -> None:
        self.timed = sum(not isinstance(e, Sweep) for e in experiments)
        super().__init__(model, experiments, scales, request, unstable=unstable)

    def predict(
        self,
        experiments: Sequence[Experiment],
        terms: Terms,
        values: Array,
        solved: Sequence[int] = (),
    ) -> "LogError":
        timed = experiments[: self.timed]
        in_time = super().predict(timed, terms, values) if timed else None
        return LogError(self, experiments, terms, values, in_time)

    @cached_property
    def delay(self) -> int:
        """The place of the dead time."""
        return self.names.index("delay")

    def _own_slot(self, parameter: Parameter) -> Slot:
        slot = super()._own_slot(parameter)
        if not (parameter.positive and parameter.dimension and (power := parameter.dimension[-1])):
            return slot
        times = np.array([self.interval / FASTEST, max(e.end for e in self.experiments) * SLOWEST])
        if self.model.in_coefficients and self.model.dynamics:
            # A coefficient is a sum of products of poles, which may have next to no damping.
            times *= [1 / self.model.dynamics.order, SLOWEST]
        low, high = sorted((times**power).clip(1e-300, 1e300).tolist())
        return slot._replace(low=low, high=high)

    def _add_record_slots(
        self, slots: list[Slot], experiments: Sequence[Experiment]
    ) -> tuple[list[int], list[int], list[int | None]]:
        timed = experiments[: self.timed]
        places = super()._add_record_slots(slots, timed) if timed else ([], [], [])
        if all(slot.family != "delay" for slot in slots):
            slots.append(Slot(Parameter("delay", (0, 0, 1)), "delay", self.scales.time, low=0.0))
        return places


class LogError:
    """The `Prediction` of sweeps, after that of the time records if there are any."""

    def __init__(
        self,
        space: SweepSpace,
        experiments: Sequence[Experiment],
        terms: Terms,
        values: Array,
        in_time: RationalPrediction | None,
    ) -> None:
        self.space: ParameterSpace = space
        self.experiments, self.terms = experiments, terms
        self._delay, self._timed = space.delay, space.timed
        self.delay = float(values[space.delay])
        self.values, self.in_time = values.copy(), in_time
        self.path: list[Move] = []
        self.states = in_time.states if in_time else 0
        self.sweeps = [e for e in experiments if isinstance(e, Sweep)]
        num, den = space.polynomials(values)
        if len(trimmed(num)) > len(trimmed(den)):
            raise ValueError("the model is improper")
        self.poles = roots(den)
        if not space.is_unstable and any(pole.real > 1e-9 * abs(pole) for pole in self.poles):
            raise OverflowError("the model is unstable")
        self._sides = [(np.polyval(num, e.s), np.polyval(den, e.s)) for e in self.sweeps]
        errors = [
            np.log(e.response * below / above * np.exp(self.delay * e.s))
            for e, (above, below) in zip(self.sweeps, self._sides, strict=True)
        ]
        self._own = [_samples(e, x) for e, x in zip(self.sweeps, errors, strict=True)]
        parts = [-e.weigh(rest) for e, rest in zip(self.sweeps, self._own, strict=True)]
        self._weighted = np.concatenate([in_time.residual, *parts] if in_time else parts)
        self.cost = float(self._weighted @ self._weighted)
        if not math.isfinite(self.cost):
            raise OverflowError("the response overflows")

    @property
    def residuals(self) -> list[Array]:
        return [*(self.in_time.residuals if self.in_time else ()), *self._own]

    @cached_property
    def residual(self) -> Array:
        return self._reduced[:, -1]

    def jacobian(self, indices: Array) -> Array:
        return self._reduced[:, indices]

    def samples(self, indices: Array, directions: Array) -> list[Array]:
        own = zip(self._own, self._slopes, strict=True)
        parts = [np.vstack([rest, directions @ slopes[indices]]) for rest, slopes in own]
        return [*(self.in_time.samples(indices, directions) if self.in_time else ()), *parts]

    def output(self, index: int, t: Array) -> Array:
        if self.in_time and index < self._timed:
            return self.in_time.output(index, t)
        return (self.experiments[index].y - self._own[index - self._timed])[t.astype(int)]

    def is_usable(self, varied: Array, in_search: bool) -> bool:
        # A user's function may fail right beside a point.
        return bool(self.space.model.dynamics or np.isfinite(self.jacobian(varied)).all())

    @cached_property
    def _reduced(self) -> Array:
        """The Jacobian of all parameters beside the residual, as one small triangle."""
        parts = [e.weigh(rows).T for e, rows in zip(self.sweeps, self._slopes, strict=True)]
        if self.in_time:
            parts.insert(0, self.in_time.jacobian(np.arange(len(self.values))))
        return triangle(np.column_stack([np.vstack(parts), self._weighted]))

    @cached_property
    def _slopes(self) -> list[Array]:
        """For each sweep, the derivatives of its modelled samples, a row for each parameter."""
        space, found = self.space, []
        by_num, by_den = space.derivatives(self.values)
        for e, (above, below) in zip(self.sweeps, self._sides, strict=True):
            powers = np.vander(e.s, max(by_num.shape[1], by_den.shape[1])).T
            rows = np.zeros((len(self.values), len(e.s)), complex)
            rows[: space.size] = by_num @ powers[-by_num.shape[1] :] / above
            rows[: space.size] -= by_den @ powers[-by_den.shape[1] :] / below
            rows[self._delay] = -e.s
            found.append(_samples(e, rows))
        return found


def _samples(sweep: Sweep, errors: Array) -> Array:
    return stacked(errors * sweep.precision, sweep.has_phase)
