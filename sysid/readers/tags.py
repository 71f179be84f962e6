"""Tables in the long form of historians: a row for each value, and a tag that says whose it is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.readers.labels import names_tag, names_time, names_value
from sysid.readers.roles import Roles
from sysid.readers.table import Column, SourceTable

_MOST_TAGS = 50


def with_column_per_tag(table: SourceTable) -> SourceTable:
    """Give each tag a column, which is NaN in the rows of the others. A wide table is kept."""
    others = [item for item in table.usable if not (item.is_time or names_time(item.name))]
    values = [item for item in others if names_value(item.name)] or others
    if len(values) != 1 or len(others) == len(table.usable):
        return table
    value = values[0]
    for column in table.columns:
        codes, tags = _tags(column)
        if column is value or not 1 < len(tags) <= min(_MOST_TAGS, len(codes) / 2):
            continue
        alternates = np.mean(np.diff(codes) != 0) > 0.9  # as a state, such as "heating", does not
        if alternates or (column.words is not None and names_tag(column.name)):
            spread = [
                replace(
                    Column.headed(len(table.columns) + code, tag, value.values, value.unit),
                    values=np.where(codes == code, value.values, np.nan),
                    unread={row: text for row, text in value.unread.items() if codes[row] == code},
                )
                for code, tag in enumerate(tags)
            ]
            times = [item for item in table.usable if item not in others]
            note = f"The column {value.name} was split by {column.name}, and sorted by time."
            return replace(table, columns=times + spread, is_long=True, notes=[*table.notes, note])
    return table


def merged(
    table: SourceTable, roles: Roles, t: Array, u: Array | None, y: Array
) -> tuple[Array, Array | None, Array, list[str]]:
    """Put the rows of the input's and the output's tags on one clock, holding the input."""
    if roles.time is None:
        raise OptionError("A table with a row for each tag's value needs its stamps. Omit dt=.")
    notes = [
        f"{column.name} has no value in {table.places(list(column.unread))}."
        for column in (roles.input, roles.output)
        if column and column.unread
    ]
    output = pd.Series(y).groupby(t).last()
    if u is None:
        return output.index.to_numpy(), None, output.to_numpy(), notes
    held = pd.Series(u).groupby(t).last().ffill().dropna()
    if early := len(output) - len(held):
        notes.append(f"Left out for coming before the first input: {early} of the samples.")
    return held.index.to_numpy(), held.to_numpy(), output.to_numpy()[early:], notes


def _tags(column: Column) -> tuple[Array, list[str]]:
    """Return the distinct words of `column`, or its channel numbers, and which each row has."""
    if column.words is not None:
        return column.words.codes, [
            str(word).strip() for word in column.words.categories[: _MOST_TAGS + 1]
        ]
    if names_tag(column.name) and not column.is_time:
        codes, numbers = pd.factorize(column.values)
        return codes, [f"{column.name} {number:g}" for number in numbers[: _MOST_TAGS + 1]]
    return np.empty(0), []
