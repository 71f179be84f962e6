"""A finished fit as plain data: all that views, storage and tuning read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, Quality
from sysid.frozen import FrozenDict
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.noise import NoiseFilter
from sysid.identification.problem.sweep import response_percent, sweeps_in, timed_in
from sysid.identification.process import FirstOrder, first_order
from sysid.identification.system import JointSystem, NonlinearSystem
from sysid.lti.plant import Plant
from sysid.models.actuators import Actuator
from sysid.records.frequency import FrequencyRecord, trace
from sysid.records.record import Record
from sysid.records.signals import each_label
from sysid.solvers.loop import Notes


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    """What a fit found, for any number of inputs and outputs, in the records' own units.

    All records have their signals in one order.
    """

    quality: Quality
    notes: tuple[Finding, ...]
    doubts: tuple[Finding, ...]  # the warnings
    records: tuple[Any, ...]  # each a Record or a FrequencyRecord, with those in time first
    joint: JointSystem | None = field(default=None, kw_only=True)  # if the channels share states

    if TYPE_CHECKING:  # each kind has these, as fields or as properties

        @property
        def channels(self) -> Mapping[tuple[str, str], FitData]:
            """From (output, input) to each channel that has an effect."""

        @property
        def params(self) -> Mapping[str, float]: ...

        @property
        def modelled(self) -> tuple[Array, ...]:
            """The model's output for each record, with a column for each output."""

        @property
        def offsets(self) -> Array:
            """Each output at rest, under the inputs' first levels in the first record."""

    @classmethod
    def of(cls, data: ResultData) -> Self:
        return cls(**{own.name: getattr(data, own.name) for own in fields(cls)})

    @property
    def physical(self) -> NonlinearSystem | None:
        return self.joint if isinstance(self.joint, NonlinearSystem) else None

    @property
    def has_input(self) -> bool:
        """Whether the model has one, as only a physical model may not."""
        return self.physical is None or self.physical.has_input

    @property
    def input_names(self) -> tuple[str, ...]:
        return inputs_of(self.records[0])

    @property
    def output_names(self) -> tuple[str, ...]:
        return outputs_of(self.records[0])

    @property
    def time_unit(self) -> str:
        return str(self.records[0].units.time)

    @cached_property
    def fitted(self) -> Array:
        """The model's free-run output, shaped as `y`; for several records, one after another.

        For a frequency record it is the model's complex response at each frequency.
        """
        whole = np.concatenate(self.modelled) if self.modelled[1:] else self.modelled[0]
        return read_only(whole.reshape(-1, *measured(self.records[0]).shape[1:]))

    @cached_property
    def residuals(self) -> Array:
        """``y - fitted``; NaN at a missing sample."""
        pairs = zip(self.records, self.modelled, strict=True)
        return read_only(np.concatenate([measured(*pair) for pair in pairs]) - self.fitted)

    @cached_property
    def percent_by_output(self) -> Mapping[str, float]:
        return FrozenDict((name, self._percent(i)) for i, name in enumerate(self.output_names))

    def _percent(self, output: int) -> float:
        """With records of both kinds, the kind that is fitted less well speaks."""
        timed, sweeps = timed_in(self.records), sweeps_in(self.records)
        own, found = [columns[:, output] for columns in self.modelled], []
        if timed:
            signals = [record.y.reshape(len(record), -1)[:, output] for record in timed]
            found.append(fit_percent(signals, own[: len(timed)]))
        if sweeps:
            found.append(response_percent([trace(r, output) for r in sweeps], own[len(timed) :]))
        return min(found)

    def row(self, output: str) -> dict[str, FitData]:
        """Return one output's channels, by input."""
        return {input: fit for (own, input), fit in self.channels.items() if own == output}

    def onset(self, index: int, output: str) -> float:
        """Return the time of one record's unrecorded step, if it was fitted, and otherwise 0."""
        return next((fit.own("t0", index) or 0.0 for fit in self.row(output).values()), 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class FitData(ResultData):
    """A result that is its own only channel."""

    model: str
    params: Mapping[str, float]
    converged: bool
    plant: Plant
    dimensions: tuple[tuple[int, int, int] | None, ...]  # of each parameter
    uncertainty: Uncertainty
    fitted_outputs: tuple[Array, ...]  # for each record
    trace_rows: list[Notes]
    candidate_rows: list[dict[str, Any]]
    actuator: Actuator | None = None
    noise: NoiseFilter | None = None

    @property
    def channels(self) -> Mapping[tuple[str, str], Self]:
        return {(self.output_names[0], self.input_names[0]): self}

    @property
    def modelled(self) -> tuple[Array, ...]:
        return tuple(output[:, None] for output in self.fitted_outputs)

    @property
    def offsets(self) -> Array:
        return np.array([self.own("offset", 0) or 0.0])

    @property
    def delay(self) -> float:
        """The dead time; 0.0 if there is none."""
        return self.plant.delay

    @cached_property
    def process(self) -> FirstOrder:
        """The nearest first-order description, as the named tuple (gain, lag, delay)."""
        return first_order(self.plant)

    @property
    def fit_percent(self) -> float:
        """100 (1 − ‖y − fitted‖ / ‖y − mean y‖), each record about its own mean.

        For a frequency record it is 100 (1 − the RMS of ``|log(response / fitted)|``).
        """
        return self.percent_by_output[self.output_names[0]]

    def own(self, family: str, index: int) -> float | None:
        """Return one record's offset, u0 or t0, if it was fitted."""
        return self.params.get(family, self.params.get(f"{family}_{index + 1}"))


def inputs_of(record: Record | FrequencyRecord) -> tuple[str, ...]:
    """Return the inputs' names, where a step that was not recorded counts as one."""
    names = record.names.input
    return (names,) if isinstance(names, str) else names


def outputs_of(record: Record | FrequencyRecord) -> tuple[str, ...]:
    """Return the names of the outputs, or of the traces."""
    return each_label(record.names.output)


def measured(record: Record | FrequencyRecord, modelled: Array | None = None) -> Array:
    """Return the output or the response. A bare magnitude gets the phase of what was `modelled`."""
    if isinstance(record, Record):
        return record.y
    if record.has_phase or modelled is None:
        return record.response
    return record.response * np.exp(1j * np.angle(modelled)).reshape(record.response.shape)


def fit_percent(measured: Sequence[Array], modelled: Sequence[Array]) -> float:
    """Return 100 (1 − ‖y − ŷ‖/‖y − mean y‖) over the samples that are not missing."""
    error = spread = 0.0
    for y, output in zip(measured, modelled, strict=True):
        seen = ~np.isnan(y)
        if not seen.all():
            y, output = y[seen], output[seen]
        error = math.hypot(error, np.linalg.norm(y - output))
        spread = math.hypot(spread, np.linalg.norm(y - y.mean()))
    return 100 * (1 - error / spread)
