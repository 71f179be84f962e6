"""A finished fit, with everything that went into it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from sysid.gui.entries import Entries
from sysid.gui.fields import written
from sysid.gui.sources import DataSource
from sysid.gui.stages.reading import Reading
from sysid.gui.table import Call, ParameterTable
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit, Result
from sysid.identification.several.data import is_several
from sysid.models.structure import TERMS, Model
from sysid.views.summaries import ParameterRow, parameter_rows

_OF_ONE_RECORD = re.compile(rf"({'|'.join(TERMS)})_(\d+)")


class FinishedFit(NamedTuple):
    """A result and its making, and the channel that the tabs are about."""

    fit: Result
    source: DataSource
    record: Any  # a Record or a FrequencyRecord, here and below
    window: Any
    entries: Entries
    call: Call
    joined: Sequence[Reading] = ()  # the further files that were fitted with it
    saved_as: DataSource | None = None  # if it was not made here, but opened
    pair: tuple[str, str] | None = None  # None if no input has an effect
    rows: Mapping[str, ParameterRow] = {}  # for the table, if that takes this model's values
    comparison: Fit | None = None  # whose candidates are on offer: this fit, or the one it rivals

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Every channel, whether or not it has an effect."""
        return list(product(self.fit.output_names, self.fit.input_names))

    @property
    def channel(self) -> Fit | None:
        """The channel that is picked."""
        return self.pair and self.fit.channels[self.pair]

    @property
    def values(self) -> dict[str, float]:
        """The parameters as the table shows them."""
        return {name: float(row.value) for name, row in self.rows.items()}

    def presented(self, models: Mapping[str, Model]) -> FinishedFit:
        """Pick the first loop, and fill the table if that takes this model's values."""
        loops = self.fit.pairing.items() if isinstance(self.fit, FitMatrix) else ()
        shown = self._replace(pair=next(iter([*loops, *self.fit.channels]), None))
        if (own := shown.channel) and self.call.model == "auto" and not is_several(self.record):
            chosen = own.model if own.model in models else ""
            shown = shown._replace(entries=replace(self.entries, chosen=chosen))
        table = ParameterTable(shown.entries, self.record, models)
        if own and table.model and table.takes_values and own.params.keys() >= {*table.model.names}:
            return shown._replace(rows=table_rows(own, self.call), comparison=own)
        return shown


def table_rows(fit: Fit, call: Call) -> dict[str, ParameterRow]:
    """Return the table's rows. Of a term that each record has, they hold the first one's."""
    rows = {}
    for row in parameter_rows(fit):
        own = _OF_ONE_RECORD.fullmatch(row.name) if fit.records[1:] else None
        if own is None or own[2] == "1":
            rows[own[1] if own else row.name] = row
    for name, value in call.options.get("fixed", {}).items():
        rows[name] = rows[name]._replace(value=written(value))  # to the last digit
    return rows


def records_of(window: Any, joined: Sequence[Reading]) -> Any:
    """Return the first argument of `fit`."""
    return [window, *(each.view.record for each in joined)] if joined else window
