"""The search for one output's channels.

A sweep gives each input a turn, in which its structure is chosen as a single one's is, for the
output less the other shares. Meanwhile those may move along their slopes, so the turn is a
Gauss–Newton step on the joint problem, and a joint descent then makes good what it took on trust.
Until a channel has a model, a ladder of lags stands in.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sysid.identification.problem.experiment import normalise
from sysid.identification.problem.request import Request, Switch
from sysid.identification.screening.feedback import find_loop
from sysid.identification.several.options import Plan
from sysid.identification.several.row.effects import Channel, Identified, Identify, Ladder
from sysid.identification.several.row.evidence import USUAL_DELAY, gain_over, is_suspect, responds
from sysid.identification.several.row.joint import Target
from sysid.identification.several.row.others import regressors
from sysid.identification.several.row.start import was_moving
from sysid.identification.several.row.state import State
from sysid.identification.several.signals import ladders, moves, shared_out
from sysid.models import named
from sysid.models.structure import Model
from sysid.records.record import Record, replaced

SWEEPS = 3  # at most: one that probes each input, and two that choose structures
_MINOR = 1 / 3  # of an output's largest share
_RESOLUTION = 1e-4  # of the output's range: what is left of an exact record once sweeps settle
_ROUGH, _FINE = 1.0, 0.01  # the χ² that a descent may leave, during the search and at its end


class Row:
    """The channels of one output.

    `records` has, by input, that channel's part of each record. `plans` has the inputs to try.
    """

    def __init__(
        self,
        records: Mapping[str, Sequence[Record]],
        plans: Mapping[str, Plan],
        request: Request,
        identify: Identify,
    ) -> None:
        self.records, self.plans, self.request, self._identify = records, plans, request, identify
        self.is_closed = any(find_loop(r).is_closed for name in plans for r in records[name])
        self.state = self._with_ladders()
        self.floor = _RESOLUTION * self.state.plain[0].unit

    def fit(self, on_turn: Callable[[], object]) -> None:
        """Sweep until a sweep changes nothing on which its own choices rested."""
        for name in self._by_size():
            self._probe(name)
            on_turn()
        self.state = replace(self.state, ladders={}).descended(_ROUGH)
        self._judge_start()
        for _ in range(SWEEPS - 1):
            earlier = self.state
            for place, name in enumerate(self._by_size()):
                self._choose(name, is_strongest=not place)
                on_turn()
            self._judge_start()
            if self._is_as_assumed(earlier):
                break
        self.state = self.state.descended(_FINE)

    def is_minor(self, name: str) -> bool:
        """Tell whether an input's share is small beside the largest."""
        return self.state.size(name) < _MINOR * max(map(self.state.size, self.plans))

    def own_records(self, name: str) -> dict[int, Record]:
        """Return the records in which an input moves, with all else taken out of the output."""
        state = self.state
        return {
            index: replaced(record, y=state.rest(index, but=name) - state.starts[index].transient)
            for index, record in enumerate(self.records[name])
            if moves(record)
        }

    def _by_size(self) -> list[str]:
        return sorted(self.plans, key=self.state.size, reverse=True)

    def _is_open(self, name: str) -> bool:
        return len(self.plans[name].models) > 1 and not self.plans[name].request.named

    def _course(self, name: str, disturbance: Switch) -> Callable[..., Identified]:
        """Return the means to fit structures to one channel, beside the others as they are."""
        records = self.own_records(name)
        others = [regressors(self.state, name, *pair) for pair in records.items()]
        request = replace(
            self.plans[name].request,
            initial="rest",
            offset=self.request.offset is not False,
            disturbance=disturbance,
            unstable=False,
        )

        def course(models: Sequence[Model], longest: float | None = None) -> Identified:
            is_bounded = longest is not None and request.delay
            own = replace(request, bounds={"delay": (0.0, longest)}) if is_bounded else request  # type: ignore[dict-item]
            return self._identify(list(records.values()), models, own, None, others)

        return course

    def _with(self, name: str, found: Identified) -> State:
        return self.state.with_effect(name, Channel(found, self.records[name]).fitted())

    def _is_real(self, name: str, found: Identified) -> bool:
        return self.plans[name].is_named or responds(found.estimate, self.floor)

    def _probe(self, name: str) -> None:
        """Two lags show whether there is an effect. More would only fit the ladders' errors."""
        course = self._course(name, self.state.is_disturbed)
        found = course([named.oscillatory] if self._is_open(name) else self.plans[name].models)
        if self._is_real(name, found):
            self.state = self._plainest(name, found, course, lambda state: state)
            self._leave_out(name, found)

    def _choose(self, name: str, is_strongest: bool) -> None:
        """The strongest channel judges the disturbance, and all must weigh the errors alike."""
        is_judge = is_strongest and self.request.disturbance == "auto" and not self.is_closed
        course = self._course(name, "auto" if is_judge else self.state.is_disturbed)
        is_absent = self._is_open(name) and name not in self.state.effects
        if is_absent and not self._is_real(name, course([named.oscillatory])):
            return
        found = course(self.plans[name].models)
        if not self._is_real(name, found):
            self.state = self.state.with_effect(name, None).descended(_ROUGH)
            return
        if is_judge:
            is_disturbed = any(e.disturbance for e in found.estimate.at.experiments)
            self.state = replace(self.state, is_disturbed=is_disturbed)
        self._leave_out(name, found)
        self.state = self._plainest(name, found, course, lambda state: state.descended(state.price))

    def _plainest(
        self,
        name: str,
        found: Identified,
        course: Callable[..., Identified],
        settled: Callable[[State], State],
    ) -> State:
        """Return the row with this channel, or with plain lags if it gains too little on them."""
        bold = settled(self._with(name, found))
        if not (self._is_open(name) and is_suspect(found, self.is_minor(name))):
            return bold
        longest = USUAL_DELAY * found.task.scales.time
        one, two = (
            settled(self._with(name, course([model], longest)))
            for model in (named.inertial, named.double_inertial)
        )
        plain = two if two.deviance + two.price < one.deviance else one
        further = len(bold.effects[name].x) - len(plain.effects[name].x)
        return bold if gain_over(bold, plain) > max(further, 1) * bold.price else plain

    def _leave_out(self, name: str, found: Identified) -> None:
        """Leave out of the row the spikes that a channel's fit left out."""
        plain, state = list(self.state.plain), self.state
        places = [index for index, record in enumerate(self.records[name]) if moves(record)]
        for index, e in zip(places, found.estimate.at.experiments, strict=True):
            experiment, seen, unit = plain[index]
            t = (self.records[name][index].t - e.origin) / found.task.scales.time
            if not (kept := np.isin(t, e.t))[seen].all():
                plain[index] = Target(experiment.sampled(kept[seen]), seen & kept, unit)
                self.state = replace(state, plain=plain)

    def _judge_start(self) -> None:
        state, found = self.state, []
        for index in range(len(state.outputs)):
            own = [self.records[name][index] for name in self.plans]
            rest, modes, slopes = state.rest(index), state.modes(index), state.slopes(index)
            found.append(was_moving(own, rest, modes, slopes, self.request.initial))
        if found != state.is_moving:
            self.state = replace(state, is_moving=found).descended(_ROUGH)

    def _is_as_assumed(self, earlier: State) -> bool:
        """Tell whether the turns saw the other channels about as they now are."""
        now = self.state
        if (now.is_moving, set(now.effects)) != (earlier.is_moving, set(earlier.effects)):
            return False
        before, after = (sum(e @ e for e in state.errors) for state in (earlier, now))
        return bool(before < 1.2 * after)

    def _with_ladders(self) -> State:
        records = next(iter(self.records.values()))
        experiments, scales = normalise(records)
        plain = [
            Target(replace(e, has_feedback=self.is_closed), ~np.isnan(record.y), scales.output)
            for e, record in zip(experiments, records, strict=True)
        ]
        all_modes: list[np.ndarray] = []
        parts, is_moving = {name: Ladder([], [], all_modes) for name in self.plans}, []
        for index, record in enumerate(records):
            own = [self.records[name][index] for name in parts]
            rungs, modes = ladders(own)
            is_moving.append(
                was_moving(own, record.y, modes, np.concatenate(rungs), self.request.initial)
            )
            all_modes.append(modes)
            shares = shared_out(rungs, modes if is_moving[-1] else modes[:0], record.y)
            for part, slopes, share in zip(parts.values(), rungs, shares, strict=True):
                part.shares.append(share)
                part.slopes.append(slopes)
        asked = self.request.disturbance
        is_disturbed = self.is_closed if asked == "auto" else asked
        outputs = [record.y for record in records]
        return State(outputs, plain, is_moving, self.request, {}, parts, is_disturbed)
