"""An output whose channels share one unstable pole, and so have no free run.

Behind the stable filter (Ts + 1)/(Ls + 1), where T < 0 is that pole's time constant, the row is

    y = offset + γ·(y's own past through the lag L) + Σ Hⱼ uⱼ,

and each Hⱼ is the channel with L in the place of T. That is an ordinary row but for the one linear
parameter γ, which gives T. L is kept near −T, so that the filter leaves the noise as it is.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.course import Identified
from sysid.identification.policy import POLICY
from sysid.identification.problem.request import Request
from sysid.identification.selection.score import Candidate
from sysid.identification.selection.task import Task
from sysid.identification.several.options import Plan
from sysid.identification.several.row.observing import (
    mirroring_weight,
    newest_weight,
    own_past,
    smoothed,
)
from sysid.identification.several.row.sweeps import FINE, Row, score_of
from sysid.identification.several.signals import orthonormal
from sysid.models import named
from sysid.models.structure import Model
from sysid.records.record import Record, replaced
from sysid.solvers.loop import Move

#: The structures that can hold the pole, and its name in each.
_SHARED: dict[Model, str] = {named.inertial: "T", named.double_inertial: "T1"}
_SLOW = 10  # lags in a record; stable fits to simulated unstable loops have had fewer than 4
_ROUNDS = 3  # of each iteration here; γ enters linearly, so the second is already close


def may_share_a_pole(plans: Mapping[str, Plan], request: Request) -> bool:
    """Tell whether the options allow for the pole. Refuse them if it was asked for in vain."""
    is_possible = all(
        set(own.request.linear.named) <= {"delay"} and _SHARED.keys() & own.models
        for own in plans.values()
    )
    if request.unstable is True and not is_possible:
        raise OptionError(
            "With several inputs, unstable=True gives every channel the same unstable lag, and at "
            'most one stable one. Use model="auto", "fopdt" or "sopdt", and name no gain or lag '
            "in start, fixed, bounds or constraints."
        )
    return is_possible and request.unstable is not False


def may_hide_a_pole(row: Row) -> bool:
    """Tell whether a stable row under feedback has gone to the edge of stability, or has failed."""
    state, records = row.state, next(iter(row.records.values()))
    span = max(float(np.ptp(record.t)) for record in records)
    is_slow = any(-p.real * span < _SLOW for e in state.effects.values() for p in e.plant.poles)
    left = sum(e.var() for e in state.errors) / sum(t.experiment.y.var() for t in state.plain)
    return row.is_closed and (is_slow or bool(left > POLICY.gross_misfit**2))


class UnstableRow(Row):
    """Its state is that of the ordinary row, whose output is y less γ times its own past."""

    def __init__(
        self,
        records: Mapping[str, Sequence[Record]],
        plans: Mapping[str, Plan],
        request: Request,
    ) -> None:
        super().__init__(records, plans, replace(request, initial="estimate"))
        self._outputs = next(iter(records.values()))
        self._span = max(float(np.ptp(record.t)) for record in self._outputs)
        self._interval = self.state.plain[0].experiment.interval * self._span
        self._pole = 1 / math.sqrt(self._interval * self._span)  # midway between its limits
        self._past: list[Array] = []
        self._lag = self._weight = 0.0

    @property
    def grows(self) -> bool:
        """Whether the pole that was found is unstable, and fast enough for the records to show."""
        return 1 / self._span < self._pole < 1 / self._interval

    @property
    def score(self) -> float:
        return super().score + self.state.price

    def fit(self, on_turn: Callable[[], object]) -> None:
        """Find the channels and the pole in turns. Stop if it does not grow."""
        for _ in range(_ROUNDS):
            self._restart()
            super().fit(on_turn)
            change = sum(self._move_pole() for _ in range(_ROUNDS))
            is_settled = change < self.state.price and abs(self._lag * self._pole - 1) < POLICY.good
            if is_settled or not self.grows:
                return

    def reproduced(self) -> tuple[list[Array], list[Array], float]:
        filtered, modelled, offset = super().reproduced()
        fed_back = [self._weight * past for past in self._past]
        pairs = zip(self._outputs, filtered, strict=True)
        measured = [np.where(np.isnan(rest), np.nan, record.y) for record, rest in pairs]
        return measured, list(map(np.add, modelled, fed_back)), offset / (1 - self._weight)

    def finished(self, name: str) -> tuple[Identified, dict[int, Record], list[Array]]:
        effect, (measured, modelled, _) = self.state.effects[name], self.reproduced()
        whole = {i: replaced(self.records[name][i], y=measured[i]) for i in effect.channel.places}
        others = {i: self.state.outputs[i] - self.state.rest(i, but=name) for i in whole}
        others = {i: self._bounded(whole[i].t, shares) for i, shares in others.items()}
        records = {i: replaced(record, y=record.y - others[i]) for i, record in whole.items()}
        return self._observed(name, whole), records, [modelled[i] - others[i] for i in whole]

    def _fit(self, name: str, models: Sequence[Model], **options: bool) -> Identified:
        asked, fits = self.plans[name].request, []
        # A turn holds γ, and a delay that it pruned would be out of reach once γ has moved.
        asked = replace(asked, delay=asked.delay is not False)
        for model in filter(_SHARED.__contains__, models):
            held = replace(asked, fixed=asked.fixed | {_SHARED[model]: self._lag})
            fits.append(self._fit_as(name, [model], held, **options))
        return min(fits, key=score_of)

    def _is_open(self, name: str) -> bool:
        return False

    def _restart(self) -> None:
        """Go back to ladders, behind the filter that suits the present pole."""
        self._lag, self.state = 1 / self._pole, self._with_ladders()
        self._past = [own_past(record, self._lag, self._interval) for record in self._outputs]
        self._weight = 0.0
        self._feed_back(mirroring_weight(self._lag, self._interval))

    def _move_pole(self) -> float:
        """Take a Gauss–Newton step in γ, and let the channels follow. Return its χ²."""
        state, products, count = self.state, np.zeros((2, 2)), 0
        for index, (e, seen, unit) in enumerate(state.targets):
            assert e.regressors is not None
            free = orthonormal(np.vstack([e.regressors, state.slopes(index)[:, seen]]))
            rows = np.array([self._past[index][seen] / unit, state.errors[index]])
            rows = replace(e, regressors=free).weigh(rows)
            products, count = products + rows @ rows.T, count + len(e.t)
        step = products[0, 1] / (products[0, 0] + 1e-300)
        self._feed_back(step)
        self.state = self.state.descended(FINE)
        return float(count * step * products[0, 1] / (products[1, 1] + count * 1e-12))

    def _feed_back(self, step: float) -> None:
        """Add to γ."""
        self._weight += step
        newest = newest_weight(self._lag, self._interval)
        lead = 1 + self._weight * newest / (1 - newest)
        self._pole = (self._weight - 1) / (lead * self._lag)
        plain = [
            target._replace(experiment=replace(e, y=e.y - step * past[seen] / unit))
            for target, past in zip(self.state.plain, self._past, strict=True)
            for e, seen, unit in [target]
        ]
        outputs = [y - step * past for y, past in zip(self.state.outputs, self._past, strict=True)]
        self.state = replace(self.state, plain=plain, outputs=outputs).reshared()

    def _bounded(self, t: Array, shares: Array) -> Array:
        """Undo the filter. Backwards in time, the unstable pole is a stable one."""
        ratio = -self._lag * self._pole
        shares = np.interp(t, t[np.isfinite(shares)], shares[np.isfinite(shares)])
        backwards = smoothed(-t[::-1], shares[::-1], 1 / self._pole)[::-1]
        return (ratio * shares + (1 - ratio) * backwards) / (1 - self._weight)

    def _observed(self, name: str, records: Mapping[int, Record]) -> Identified:
        """Return a channel as a single unstable plant, with the others as its regressors."""
        state, effect = self.state, self.state.effects[name]
        twin, terms, found = effect.channel.space, effect.channel.terms, effect.channel.found
        model, params = twin.model, dict(zip(twin.names, twin.to_user(effect.values), strict=True))
        params |= {"k": params["k"] / (1 - self._weight), _SHARED[model]: -1 / self._pole}
        fixed = {key: x for key, x in twin.request.fixed.items() if key != _SHARED[model]}
        request = replace(twin.request, fixed=fixed, unstable=True)
        task = Task(list(records.values()), [model], request, observer=effect.plant.poles)
        space, experiments = task.space(model, True), []
        assert space is not None
        for index, e in zip(records, task.with_spikes, strict=True):
            weighed, seen, _ = state.targets[index]
            others = (state.outputs[index] - state.rest(index, but=name))[seen]
            rows = [state.starts[index].modes[:, seen], state.slopes(index, but=name)[:, seen]]
            if "T2" in params:  # the observer filters the others by this lag too, as it moves
                rows.append(smoothed(records[index].t[seen], others, params["T2"])[None])
            free = orthonormal(np.concatenate(rows))
            own = replace(e, disturbance=weighed.disturbance, weights=weighed.weights)
            experiments.append(replace(own, regressors=free))
        values = (np.array([params[key] for key in space.names]) - space.zero) / space.unit
        for index, slot in zip(records, space.offsets, strict=True):
            offset = state.starts[index].offset / (1 - self._weight)
            values[slot] = (offset - space.zero[slot]) / space.unit[slot]
        run = space.predict(experiments, terms, values)
        estimate = Estimate(run, [Move(run.values, run.cost, {})], found.estimate.status)
        return Identified(estimate, [Candidate(run)], task, found.choice)
