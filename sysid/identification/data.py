"""A finished fit as plain data: all that views, storage and tuning read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from sysid.arrays import Array, read_only
from sysid.identification.assessment.doubts import Quality
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.process import FirstOrder, first_order
from sysid.lti.plant import Plant
from sysid.models.actuators import Actuator
from sysid.records.record import Record
from sysid.solvers.loop import Notes


@dataclass(frozen=True, eq=False, repr=False)
class FitData:
    """Everything is in the records' own units."""

    model: str
    params: Mapping[str, float]
    converged: bool
    quality: Quality
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # the warnings
    plant: Plant
    dimensions: tuple[tuple[int, int, int] | None, ...]  # of each parameter
    uncertainty: Uncertainty
    records: tuple[Record, ...]
    outputs: tuple[Array, ...]  # the model's, for each record
    trace_rows: list[Notes]
    candidate_rows: list[dict[str, Any]]
    actuator: Actuator | None = None

    @classmethod
    def of(cls, data: "FitData") -> Self:
        return cls(**{field.name: getattr(data, field.name) for field in fields(FitData)})

    @property
    def delay(self) -> float:
        """The dead time; 0.0 if there is none."""
        return self.plant.delay

    @property
    def time_unit(self) -> str:
        return self.records[0].units.time

    @cached_property
    def process(self) -> FirstOrder:
        """The nearest first-order description, as the named tuple (gain, lag, delay)."""
        return first_order(self.plant)

    @cached_property
    def fitted(self) -> Array:
        """The model's free-run output at every stamp; for several records, one after another."""
        return read_only(np.concatenate(self.outputs) if self.outputs[1:] else self.outputs[0])

    @cached_property
    def residuals(self) -> Array:
        """``y - fitted``; NaN at a missing sample."""
        return read_only(np.concatenate([record.y for record in self.records]) - self.fitted)

    @cached_property
    def fit_percent(self) -> float:
        """100 (1 − ‖y − fitted‖ / ‖y − mean y‖), each record about its own mean."""
        return fit_percent([record.y for record in self.records], self.outputs)

    def own(self, family: str, index: int) -> float | None:
        """Return one record's offset, u0 or t0, if it was fitted."""
        return self.params.get(family, self.params.get(f"{family}_{index + 1}"))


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
