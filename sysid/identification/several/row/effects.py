"""What one input does to the output, with its slopes by the channel's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.course import Identified
from sysid.identification.problem.objective import Objective
from sysid.identification.several.signals import input_varies, transients
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.records.record import Record

_INSIDE = 1e-6  # relative: a parameter this near a limit is held by it
_EQUAL = 0.01


class Channel:
    """A structure between one input and the output, and the limits of its parameters."""

    def __init__(self, found: Identified, records: Sequence[Record]) -> None:
        self.found, self.records = found, records
        self.space, self.terms = found.estimate.space, found.estimate.terms
        self.places = [index for index, record in enumerate(records) if input_varies(record)]
        self._silent = []  # with no output, so that the errors are the channel's response
        for index, e in zip(self.places, found.task.experiments, strict=True):
            t = (records[index].t - e.origin) / self.space.scales.time
            self._silent.append(replace(e, t=t, y=np.zeros(len(t)), regressors=None))
        values, free = found.estimate.values.copy(), self.space.free(self.terms)
        values[self.space.offsets], free[self.space.offsets] = 0.0, False
        self.layout = Objective(self.space, self._silent, self.terms, values, free=free)

    def fitted(self) -> "Effect":
        """Return the effect where the channel's own fit ended."""
        return self.evaluated(self.layout.point(self.found.estimate.values))

    def evaluated(self, x: Array) -> "Effect":
        """Simulate at these values of the parameters that vary."""
        values, unit = self.layout.values(x), self.space.scales.output
        run = self.space.predict(self._silent, self.terms, values)
        rows = [np.zeros((1 + len(x), len(record))) for record in self.records]
        samples = run.samples(self.layout.varied, np.eye(len(x)))
        for index, own in zip(self.places, samples, strict=True):
            if not np.isfinite(own).all():
                raise OverflowError("the response overflows")
            rows[index] = unit * own
        return Effect(self, x, [-own[0] for own in rows], [own[1:] for own in rows])


@dataclass(frozen=True, eq=False)
class Effect:
    """A channel at one point. Each list has an entry for each record, in the output's units."""

    channel: Channel
    x: Array
    shares: list[Array]
    jacobians: list[Array]  # a row for each of `x`

    @property
    def values(self) -> Array:
        return self.channel.layout.values(self.x)

    @cached_property
    def plant(self) -> Plant:
        space, values = self.channel.space, self.values
        num, den = space.model.polynomials(space.own(values))
        return Plant(trimmed(num), trimmed(den), values[space.delays[0]] * space.scales.time)

    @cached_property
    def modes(self) -> list[Array]:
        return [transients(self.plant, record) for record in self.channel.records]

    @property
    def slopes(self) -> list[Array]:
        """The ways in which the share may still change: no limit holds them."""
        space, varied = self.channel.space, self.channel.layout.varied
        margin = _INSIDE * (abs(self.x) + 1e-2 * ~space.is_positive[varied])
        is_inside = (space.low[varied] + margin < self.x) & (self.x < space.high[varied] - margin)
        directions, lags = np.eye(len(varied)), np.flatnonzero(np.isin(varied, space.ordered))
        # Equal lags can only move together: their difference would lead on to a resonance.
        if lags[1:].size and np.ptp(self.x[lags]) < _EQUAL * self.x[lags].max():
            directions[lags[0], lags], is_inside[lags[1:]] = 1.0, False
        return [directions[is_inside] @ rows for rows in self.jacobians]


class Ladder(NamedTuple):
    """What stands in for an effect until its channel has a model."""

    shares: list[Array]
    slopes: list[Array]
    modes: list[Array]
