"""A finished matrix of fits as plain data: all that views and storage read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from sysid.arrays import Array, read_only
from sysid.frozen import FrozenDict
from sysid.identification.assessment.doubts import Quality
from sysid.identification.data import fit_percent
from sysid.identification.result import Fit
from sysid.identification.several.options import Pair
from sysid.records.record import Record, channel, output_names


@dataclass(frozen=True, eq=False, repr=False)
class MatrixData:
    """Everything is in the records' own units. All records have their signals in one order."""

    channels: Mapping[Pair, Fit]  # those that have an effect
    quality: Quality
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # the warnings
    records: tuple[Record, ...]
    modelled: tuple[Array, ...]  # for each record, with a column for each output
    offsets: Array  # each output at rest, under the inputs' first levels in the first record

    @classmethod
    def of(cls, data: "MatrixData") -> Self:
        return cls(**{field.name: getattr(data, field.name) for field in fields(MatrixData)})

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names."""
        return inputs_of(self.records[0])

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return output_names(self.records[0])

    @property
    def time_unit(self) -> str:
        return self.records[0].units.time

    @cached_property
    def fitted(self) -> Array:
        """The model's free-run outputs, shaped as `y`; for several records, one after another."""
        return read_only(np.concatenate(self.modelled).reshape(-1, *self.records[0].y.shape[1:]))

    @cached_property
    def residuals(self) -> Array:
        """``y - fitted``; NaN at a missing sample."""
        return read_only(np.concatenate([record.y for record in self.records]) - self.fitted)

    @cached_property
    def fit_percent(self) -> Mapping[str, float]:
        """For each output, 100 (1 − ‖y − fitted‖ / ‖y − mean y‖)."""
        return FrozenDict(
            {
                name: fit_percent(
                    [channel(record, i, 0).y for record in self.records],
                    [columns[:, i] for columns in self.modelled],
                )
                for i, name in enumerate(self.outputs)
            }
        )

    def row(self, output: str) -> dict[str, Fit]:
        """Return one output's channels, by input."""
        return {input: fit for (own, input), fit in self.channels.items() if own == output}


def inputs_of(record: Record) -> tuple[str, ...]:
    """Return the inputs' names, where a step that was not recorded counts as one."""
    names = record.names.input
    return (names,) if isinstance(names, str) else names


def is_several(record: object) -> bool:
    """Tell whether this is a record of several inputs or outputs."""
    return isinstance(record, Record) and len(inputs_of(record)) * len(output_names(record)) > 1
