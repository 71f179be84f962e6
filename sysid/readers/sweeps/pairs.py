"""Columns that hold a whole complex value in each cell, and decibels that are typed as such."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.readers.table import Column, SourceTable

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = rf"([-+]?{_UNSIGNED})"
#: Each way to write a cell, with the ending of the heading of each number in it.
_FORMS = {
    re.compile(rf"\({_NUMBER}dB, ?{_NUMBER}\D*\)"): ("magnitude (dB)", "phase (°)"),  # LTspice
    re.compile(rf"\(?{_NUMBER}, ?{_NUMBER}\)?"): ("real", "imaginary"),
    re.compile(rf"\(?{_NUMBER}? ?([-+] ?{_UNSIGNED}|^{_UNSIGNED})[ij]\)?"): ("real", "imaginary"),
    re.compile(r"([-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?) ?dB"): ("(dB)",),
}


def with_parts(table: SourceTable) -> SourceTable:
    """Give each part of a complex column a column of its own. Any other table is kept."""
    end = max(column.position for column in table.columns) + 1
    kept = [part for column in table.columns for part in list(_parts(column, end)) or [column]]
    for name, values in table.for_sweeps.items():
        parts = {f"{name} real": values.real, f"{name} imaginary": values.imag}
        for heading, part in (parts if np.iscomplexobj(values) else {name: values}).items():
            kept.append(Column.headed(2 * end + len(kept), heading, part))
    if kept == list(table.columns):
        return table
    skipped = [text for text in table.skipped if getattr(text, "code", "") != "complex_variables"]
    return replace(table, columns=kept, for_sweeps={}, skipped=skipped)


def _parts(column: Column, end: int) -> Iterator[Column]:
    if column.words is None:
        return
    cells, codes = [str(text).strip() for text in column.words.categories], column.words.codes
    for form, endings in _FORMS.items():
        found = [form.fullmatch(cell.replace("−", "-")) for cell in cells]
        if 2 * sum(map(bool, found)) <= len(cells):
            continue
        unread = {row: cells[at] for row, at in enumerate(codes) if at >= 0 and not found[at]}
        for place, ending in enumerate(endings):
            name = column.name if column.unit == "dB" else column.heading or column.name
            values = _numbers(found, place + 1)[codes]
            part = Column.headed(column.position + end * place, f"{name} {ending}", values)
            yield replace(part, unread=unread)
        return


def _numbers(found: list[re.Match[str] | None], group: int) -> Array:
    """The code of a missing cell is -1, which picks the NaN at the end."""
    texts = [(match[group] or "0") if match else "nan" for match in [*found, None]]
    return np.array([float(text.replace(" ", "").replace(",", ".")) for text in texts])
