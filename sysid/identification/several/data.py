"""A finished matrix of fits as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass

from sysid.arrays import Array
from sysid.identification.data import ResultData, inputs_of
from sysid.identification.result import Fit
from sysid.identification.several.options import Pair
from sysid.records.record import Record, output_names


@dataclass(frozen=True, eq=False, repr=False)
class MatrixData(ResultData):
    """A result whose channels are each a whole fit."""

    channels: Mapping[Pair, Fit]
    modelled: tuple[Array, ...]
    offsets: Array
    correlation: Array | None = None  # of all the channels' parameters, in order

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names."""
        return self.input_names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return self.output_names

    @property
    def fit_percent(self) -> Mapping[str, float]:
        """For each output, 100 (1 − ‖y − fitted‖ / ‖y − mean y‖)."""
        return self.percent_by_output


def is_several(record: object) -> bool:
    """Tell whether this is a record of several inputs or outputs."""
    return isinstance(record, Record) and len(inputs_of(record)) * len(output_names(record)) > 1
