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
            rest = [item for item in table.columns if item not in (*times, column, value)]
            if lost := [item.name for item in rest if item.count or item.words is not None]:
                note += f" Not used: {', '.join(lost)}."
            if (untagged := np.flatnonzero((codes < 0) & ~np.isnan(value.values))).size:
                note += f" Left out for having no tag: {table.places(untagged)}."
            return replace(table, columns=times + spread, is_long=True, notes=[*table.notes, note])
    return table


def merged(
    table: SourceTable, roles: Roles, t: Array, values: dict[Column, Array]
) -> tuple[Array, dict[Column, Array], list[str]]:
    """Put the tags on one clock, which has every stamp of an input or an output.

    An output is missing between its own stamps. Any other signal is held.
    """
    if roles.time is None:
        raise OptionError("A table with a row for each tag's value needs its stamps. Omit dt=.")
    signals = [*roles.inputs, *roles.outputs]
    notes = [
        f"{column.name} has no value in {table.places(list(column.unread))}."
        for column in signals
        if column.unread
    ]
    frame = pd.DataFrame(dict(enumerate(values.values()))).groupby(t).last()
    place = {column: number for number, column in enumerate(values)}
    is_sample = frame[[place[column] for column in signals]].notna().any(axis=1)
    for column in roles.inputs:
        own = frame.index[frame[place[column]].notna()]
        if len(own) > 20 and frame.index[is_sample][-1] - own[-1] > 0.1 * (own[-1] - own[0]):
            notes.append(f"{column.name} ends before the output does, and keeps its last value.")
    held = [place[column] for column in values if column not in roles.outputs]
    frame[held] = frame[held].ffill()
    has_input = frame[[place[column] for column in roles.inputs]].notna().all(axis=1)
    if early := int((is_sample & ~has_input).sum()):
        notes.append(f"Left out for coming before the first input: {early} of the samples.")
    frame = frame[is_sample & has_input]
    return frame.index.to_numpy(), {c: frame[place[c]].to_numpy() for c in values}, notes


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
