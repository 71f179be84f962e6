"""A finished matrix of fits as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sysid.arrays import Array
from sysid.frozen import FrozenDict
from sysid.identification.data import FitData, ResultData, inputs_of, outputs_of
from sysid.identification.several.options import Pair, label
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record


@dataclass(frozen=True, eq=False, repr=False)
class MatrixData(ResultData):
    """A result whose channels are each a whole fit."""

    channels: Mapping[Pair, FitData]
    modelled: tuple[Array, ...]
    offsets: Array
    correlation: Array | None = None  # of `params`

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names."""
        return self.input_names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return self.output_names

    @cached_property
    def homes(self) -> Mapping[str, tuple[Pair, int]]:
        """For each parameter, a channel that has it and its place there. Shared ones come last."""
        shared = self.joint.shared if self.joint else ()
        own, common = {}, {}
        for pair, fit in self.channels.items():
            for place, name in enumerate(fit.params):
                if name in shared:
                    common[name] = pair, place
                else:
                    own[f"{label(pair)}.{name}"] = pair, place
        return own | common

    @property
    def params(self) -> Mapping[str, float]:
        """Every channel's parameters, named as in "T1/Q2.k", and then any that they share."""
        values = {pair: list(fit.params.values()) for pair, fit in self.channels.items()}
        return FrozenDict((name, values[pair][place]) for name, (pair, place) in self.homes.items())

    @property
    def fit_percent(self) -> Mapping[str, float]:
        """For each output, 100 (1 − ‖y − fitted‖ / ‖y − mean y‖)."""
        return self.percent_by_output


def is_several(record: object) -> bool:
    """Tell whether this is a record of several inputs or outputs."""
    if not isinstance(record, Record | FrequencyRecord):
        return False
    return len(inputs_of(record)) * len(outputs_of(record)) > 1
