"""The search for one output's channels.

A sweep gives each input a turn, in which its structure is chosen as a single one's is, for the
output less the other shares. Meanwhile those may move along their slopes, so the turn is a
Gauss–Newton step on the joint problem, and a joint descent then makes good what it took on trust.
Until a channel has a model, a ladder of lags stands in.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sysid.arrays import Array
from sysid.identification.course import Identified, identify
from sysid.identification.policy import POLICY
from sysid.identification.problem.experiment import normalise
from sysid.identification.problem.request import DEFAULT_SOLVER, Request
from sysid.identification.screening.feedback import find_loop
from sysid.identification.selection.score import Hypothesis
from sysid.identification.several.options import Plan
from sysid.identification.several.row.effects import Channel, Ladder
from sysid.identification.several.row.evidence import (
    USUAL_DELAY,
    gain_over,
    is_significant,
    is_suspect,
    is_usual,
    whitening_hides_error,
)
from sysid.identification.several.row.joint import RowTarget
from sysid.identification.several.row.others import estimate_in, regressors
from sysid.identification.several.row.start import was_moving
from sysid.identification.several.row.state import RowState
from sysid.identification.several.signals import input_varies, ladders
from sysid.models import named
from sysid.models.structure import Model
from sysid.records.record import Record, replaced

SWEEPS = 3  # at most: one that probes each input, and two that choose structures
_RESOLUTION = 1e-4  # of the output's range: what is left of an exact record once sweeps settle
_RARE = 2  # parameters' prices, for a structure that few plants have
_OVERSHOOT = 1.2  # a change in the squared errors that a linear step does not explain
_ROUGH, FINE = 1.0, 0.01  # the χ² that a descent may leave, during the search and at its end
_PROBING = replace(DEFAULT_SOLVER, tolerance=1e-4, max_iterations=5)


class Row:
    """The channels of one output.

    `records` has, by input, that channel's part of each record. `plans` has the inputs to try.
    """

    def __init__(
        self,
        records: Mapping[str, Sequence[Record]],
        plans: Mapping[str, Plan],
        request: Request,
    ) -> None:
        self.records, self.plans, self.request = records, plans, request
        self.is_closed = any(find_loop(r).is_closed for name in plans for r in records[name])
        self.state = self._with_ladders()
        self.floor = _RESOLUTION * self.state.plain[0].unit

    def fit(self, on_turn: Callable[[], object]) -> None:
        """Sweep until a sweep changes nothing on which its own choices rested."""
        while True:  # a weak input may show once the others are known
            waiting = [name for name in self._by_size() if name in self.state.ladders]
            for name in waiting:
                self._probe(name)
                on_turn()
            if len(self.state.ladders) in (0, len(waiting)):
                break
        self.state = replace(self.state, ladders={}).descended(_ROUGH)
        self._judge_start()
        self._judge_disturbance()
        for _ in range(SWEEPS - 1):
            earlier = self.state
            for place, name in enumerate(self._by_size()):
                self._choose(name, is_judge=not place and self._needs_judge())
                on_turn()
            self._judge_start()
            weighed = self.state.is_disturbed
            self._judge_disturbance()
            if self._is_as_assumed(earlier, weighed):
                break
        self.state = self.state.descended(FINE)

    @property
    def score(self) -> float:
        """The deviance, and the price of the channels and the transients."""
        state = self.state
        size = sum(len(e.x) for e in state.effects.values()) + sum(
            len(s.modes) for s in state.starts
        )
        return state.deviance + size * state.price

    def reproduced(self) -> tuple[list[Array], list[Array], float]:
        """Return each record's sound readings, the model's output for them, and the offset."""
        state = self.state
        modelled = [
            start.offset + start.transient + sum(e.shares[i] for e in state.effects.values())
            for i, start in enumerate(state.starts)
        ]
        return list(state.outputs), modelled, state.starts[0].offset

    def finished(self, name: str) -> tuple[Identified, dict[int, Record], list[Array]]:
        """Return a channel at the joint minimum, its own records, and its output for each."""
        effect, records = self.state.effects[name], self.own_records(name)
        found = effect.channel.found._replace(estimate=estimate_in(self.state, name))
        return found, records, [self.state.starts[i].offset + effect.shares[i] for i in records]

    def own_records(self, name: str) -> dict[int, Record]:
        """Return the records in which an input moves, with all else taken out of the output."""
        state = self.state
        return {
            index: replaced(record, y=state.rest(index, but=name) - state.starts[index].transient)
            for index, record in enumerate(self.records[name])
            if input_varies(record)
        }

    def _by_size(self) -> list[str]:
        return sorted(self.plans, key=self.state.size, reverse=True)

    def _is_open(self, name: str) -> bool:
        return len(self.plans[name].models) > 1 and not self.plans[name].request.named

    def _fit(self, name: str, models: Sequence[Model], **options: bool) -> Identified:
        return self._fit_as(name, models, self.plans[name].request, **options)

    def _fit_as(
        self,
        name: str,
        models: Sequence[Model],
        asked: Request,
        *,
        is_judge: bool = False,
        is_plain: bool = False,
        holds_others: bool = False,
        is_probe: bool = False,
    ) -> Identified:
        """Fit structures to one channel. If it `is_plain`, its delay is a usual one."""
        state, records = self.state, self.own_records(name)
        request = replace(
            asked,
            initial="rest",
            offset=self.request.offset is not False,
            disturbance="auto" if is_judge else state.is_disturbed,
            unstable=False,
        )
        if holds_others and state.ladders:  # an element would bend to the ladders' errors
            request = replace(request.linear, actuator=None)
        if is_probe:  # a delay that it pruned would be out of the joint descent's reach
            delay = request.delay is not False
            request = replace(request, delay=delay, actuator=None, solver=_PROBING)
        if is_plain and request.delay:
            span = max(float(np.ptp(record.t)) for record in records.values())
            request = replace(request, bounds={"delay": (0.0, USUAL_DELAY * span)})
        others = [] if holds_others else [regressors(state, name, *x) for x in records.items()]
        return identify(list(records.values()), models, request, None, others)

    def _with(self, name: str, found: Identified) -> RowState:
        return self.state.with_effect(name, Channel(found, self.records[name]).fitted())

    def _is_real(self, name: str, found: Identified) -> bool:
        return self.plans[name].is_named or is_significant(found.estimate, self.floor)

    def _probe(self, name: str) -> None:
        """Put a model in place of a ladder. Over two poles would only fit the ladder's errors."""
        held = partial(self._fit, name, holds_others=True)
        if self._is_open(name):
            found = held([named.double_inertial], is_plain=True, is_probe=True)
            free = held([named.oscillatory], is_probe=True)
            gain = score_of(found) - score_of(free)
            if gain > self.state.price and is_usual(free, self.state.is_minor(name)):
                found = free
        else:
            found = held(self.plans[name].models)
        if self._is_real(name, found):
            self.state = self._with(name, found).reshared()

    def _needs_judge(self) -> bool:
        """After few moves Hausman's test passes anything, so the strongest channel decides."""
        state, is_open = self.state, self.request.disturbance == "auto" and not self.is_closed
        return is_open and state.move_count < POLICY.many_moves and state.is_coloured

    def _judge_disturbance(self) -> None:
        """Whiten coloured errors, unless that only hides the model's own."""
        state = self.state
        if self.request.disturbance != "auto" or self.is_closed or self._needs_judge():
            return
        if state.is_coloured or state.is_disturbed:
            other = replace(state, is_disturbed=not state.is_disturbed).descended(_ROUGH)
            whitened, plain = (state, other) if state.is_disturbed else (other, state)
            is_sound = state.is_coloured and not whitening_hides_error(whitened, plain)
            self.state = whitened if is_sound else plain

    def _choose(self, name: str, is_judge: bool) -> None:
        """Choose a channel's structure and, if it is their judge, how all weigh the errors."""
        if self._is_open(name) and name not in self.state.effects:
            probe = self._fit(name, [named.oscillatory], is_probe=True)
            if not self._is_real(name, probe):
                return
        found = self._fit(name, self.plans[name].models, is_judge=is_judge)
        if not self._is_real(name, found):
            self.state = self.state.with_effect(name, None).descended(_ROUGH)
            return
        if is_judge:
            is_disturbed = any(e.disturbance for e in found.estimate.run.experiments)
            self.state = replace(self.state, is_disturbed=is_disturbed)
        self._leave_out(name, found)
        best = self._joined(name, found)
        found = best.effects[name].channel.found
        if self._is_open(name) and is_suspect(found, best.is_minor(name)):
            plain = self._plainest(name)
            further = max(len(best.effects[name].x) - len(plain.effects[name].x), 0)
            if gain_over(best, plain) < (further + _RARE) * best.price:
                best = plain
        self.state = best

    def _plainest(self, name: str) -> RowState:
        """Return the row with one lag in this channel, or two, and a usual delay."""
        one, two = (
            self._joined(name, self._fit(name, [model], is_plain=True), is_plain=True)
            for model in (named.inertial, named.double_inertial)
        )
        return two if two.deviance + two.price < one.deviance else one

    def _joined(self, name: str, found: Identified, is_plain: bool = False) -> RowState:
        """Descend from a turn. If the others cannot go where their slopes led, hold them."""
        state = self._with(name, found).descended(self.state.price)
        if state.cost_under(self.state) < _OVERSHOOT * self.state.cost_under(self.state):
            return state
        held = self._fit(name, found.task.models, is_plain=is_plain, holds_others=True)
        careful = self._with(name, held).descended(state.price)
        return min(state, careful, key=lambda trial: trial.cost_under(self.state))

    def _leave_out(self, name: str, found: Identified) -> None:
        """Leave out of the row the readings that a channel's fit left out."""
        plain, outputs = list(self.state.plain), list(self.state.outputs)
        places = [index for index, record in enumerate(self.records[name]) if input_varies(record)]
        for index, e in zip(places, found.estimate.run.experiments, strict=True):
            experiment, seen, unit = plain[index]
            t = (self.records[name][index].t - e.origin) / found.task.scales.time
            if not (kept := np.isin(t, e.t))[seen].all():
                plain[index] = RowTarget(experiment.sampled(kept[seen]), seen & kept, unit)
                outputs[index] = np.where(kept, outputs[index], np.nan)
                self.state = replace(self.state, plain=plain, outputs=outputs)

    def _judge_start(self) -> None:
        state, found = self.state, []
        for index in range(len(state.outputs)):
            own = [self.records[name][index] for name in self.plans]
            rest, modes, slopes = state.rest(index), state.modes(index), state.slopes(index)
            found.append(was_moving(own, rest, modes, slopes, self.request.initial))
        if found != state.is_moving:
            self.state = replace(state, is_moving=found).descended(_ROUGH)

    def _is_as_assumed(self, earlier: RowState, weighed: bool) -> bool:
        """Tell whether the turns saw the other channels about as they now are."""
        now = self.state
        if (now.is_moving, set(now.effects)) != (earlier.is_moving, set(earlier.effects)):
            return False
        if now.is_disturbed != weighed:
            return False
        earlier = replace(earlier, plain=now.plain, outputs=now.outputs)  # on the same samples
        return earlier.cost_under(now) < _OVERSHOOT * now.cost_under(now)

    def _with_ladders(self) -> RowState:
        records = next(iter(self.records.values()))
        experiments, scales = normalise(records)
        plain = [
            RowTarget(replace(e, has_feedback=self.is_closed), ~np.isnan(record.y), scales.output)
            for e, record in zip(experiments, records, strict=True)
        ]
        all_modes: list[Array] = []
        parts, is_moving = {name: Ladder([], [], all_modes) for name in self.plans}, []
        for index, record in enumerate(records):
            own = [self.records[name][index] for name in parts]
            rungs, modes = ladders(own)
            is_moving.append(
                was_moving(own, record.y, modes, np.concatenate(rungs), self.request.initial)
            )
            all_modes.append(modes)
            for part, slopes in zip(parts.values(), rungs, strict=True):
                part.slopes.append(slopes)
        asked = self.request.disturbance
        is_disturbed = self.is_closed if asked == "auto" else asked
        outputs = [record.y for record in records]
        return RowState(outputs, plain, is_moving, self.request, {}, parts, is_disturbed).reshared()


def score_of(found: Identified) -> float:
    """Return the score of a channel's own fit."""
    return Hypothesis(found.estimate.run).score
