"""Have pandas parse delimited text of a known form, and catch rows that do not keep to it."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from sysid.errors import DataError
from sysid.readers.formats.grid.body import BLOCK_ROWS, assemble
from sysid.readers.formats.grid.cells import MISSING, Kind, kind_of
from sysid.readers.formats.grid.layout import Layout
from sysid.readers.formats.text.alignment import usual_width
from sysid.readers.formats.text.splitting import SPACES, Rows, split
from sysid.readers.table import SourceTable

_WIDEST_REMARK = 50  # fields
_LONG_FIXED = re.compile(r"(?<![\d.])0(?=[0.,]{5})[\d.,]{18}")  # many zeros, then many digits
_RARE = 0.05  # more rows than this share are short by habit, not by accident


@dataclass(frozen=True)
class DelimitedParser:
    """Reads the table that starts after `skip` lines. The first `lines` split into `grid`."""

    file: TextIO
    lines: list[str]
    skip: int
    grid: Rows
    layout: Layout
    separator: str
    decimal: str

    def table(self) -> SourceTable:
        fields = max(self._width, *map(len, self.grid[self.layout.start :]))
        while True:
            try:
                table = assemble(self.grid, self.layout, self._blocks(fields), self.decimal, "line")
            except pd.errors.ParserError as cause:
                fields = self._room_needed(cause, fields)
            else:
                return self._without_short_rows(table)

    @cached_property
    def _width(self) -> int:
        return max(usual_width(self.grid, self.layout), max(self.layout.headings, default=0) + 1)

    def _blocks(self, fields: int) -> Iterator[pd.DataFrame]:
        """Yield the rows, of up to `fields` fields, in blocks that are indexed by line."""
        fraction = self.layout.fraction
        for block in self._parsed(fields):
            block.index += self.skip + 1
            self._check(block)
            if fraction is not None:
                block[fraction - 1] += "." + block.pop(fraction)
            yield block

    def _parsed(self, fields: int) -> Iterator[pd.DataFrame]:
        kinds, spaced = self.layout.kinds, self.separator == SPACES
        # A written NaN must not look like a blank line.
        literal = min(kinds)
        options: dict[str, Any] = {
            "sep": r"\s+" if spaced else self.separator,
            "decimal": "." if self.decimal == self.separator else self.decimal,
            "names": range(fields),
            "index_col": False,
            "na_values": {place: [""] if place == literal else MISSING for place in range(fields)},
            "keep_default_na": False,
            "skip_blank_lines": False,
        }
        if _counts_zeros() and any(map(_LONG_FIXED.search, self.lines[self.skip :])):
            options["float_precision"] = "round_trip"
        stamps = [place for place, kind in kinds.items() if kind is Kind.STAMP]
        if not stamps and self._is_plain():
            # Only by path and in one piece does pandas use several cores. Stray text ends the try.
            types = {
                place: "category" if self._is_text(place) else float for place in range(fields)
            }
            with suppress(ValueError):
                whole = {"skiprows": self.skip, "dtype": types, "compression": None}
                return iter([pd.read_csv(self.file.name, **whole, **options)])
        self._seek(self.skip)
        text = {place: object for place in (*stamps, self.layout.fraction) if place is not None}
        options |= {"dtype": text, "skipinitialspace": True, "low_memory": False}
        return pd.read_csv(self.file, chunksize=BLOCK_ROWS, **options)

    def _is_text(self, place: int) -> bool:
        cells = (row[place] for row in self.grid[self.layout.start :] if place < len(row))
        return place not in self.layout.kinds and any(kind_of(cell) is Kind.TEXT for cell in cells)

    def _is_plain(self) -> bool:
        """Say whether pandas, left to itself, would decode and count the lines as we did."""
        return (
            self.file.encoding in ("utf-8", "utf-8-sig")
            and self.file.newlines in ("\n", "\r\n")
            and self.skip == self.layout.start
            and not any(line.count('"') % 2 for line in self.lines[: self.skip])
        )

    def _seek(self, lines: int) -> None:
        self.file.seek(0)
        for _ in range(lines):
            self.file.readline()

    def _room_needed(self, error: Exception, fields: int) -> int:
        """Return how many fields to allow after pandas met a long row, which may be a remark."""
        match = re.search(r"in line (\d+), saw (\d+)", str(error))
        if match is None:
            raise DataError("A quote is opened and never closed. Remove it.") from None
        if not fields < int(match[2]) <= _WIDEST_REMARK:
            raise _misaligned(self.skip + int(match[1]), "more") from None
        return int(match[2])

    def _check(self, block: pd.DataFrame) -> None:
        """Refuse values that may have slid into the wrong columns, or into a quoted remark."""
        first = min(self.layout.kinds)
        for place, cells in block.items():
            if place >= self._width:
                for line, cell in cells.dropna().items():
                    if kind_of(cell).is_value and kind_of(block.at[line, first]).is_value:
                        raise _misaligned(line, "more")
            elif place not in self.layout.kinds and cells.dtype.kind == "O":
                row = rf"\n[-\d.:/ ]+{re.escape(self.separator)}.*"
                if swallowed := re.search(row, "".join(map(str, cells.unique()))):
                    raise DataError(
                        f"A quote is left open before the row {swallowed[0].strip()!r}."
                    )

    def _without_short_rows(self, table: SourceTable) -> SourceTable:
        """Blank the rows that lack fields, as when a capture is cut or a character is lost.

        pandas fills such a row up with NaN, so only the line itself tells it from a gap.
        """
        last = next(item for item in table.columns[::-1] if item.position <= max(self.layout.kinds))
        gaps = np.flatnonzero(pd.isna(last.values)) if not last.is_time else np.empty(0, int)
        rare = _RARE * len(table.rows) + 2
        if not gaps.size or (len(gaps) > rare and self.separator != SPACES):
            return table
        if self._has_every_separator(len(table.rows)):
            return table
        self._seek(0)
        short, first = [], min(self.layout.kinds)
        for row, advance in zip(gaps, np.diff(table.rows[gaps], prepend=0), strict=True):
            line = next(islice(self.file, advance - 1, None), "")
            cells = split([line], self.separator)[0][0]
            if first < len(cells) <= last.position and kind_of(cells[first]).is_value:
                short.append(int(row))
        if len(short) > rare:
            raise _misaligned(table.rows[short[0]], "fewer")
        if not short:
            return table
        note = f"Too few fields to tell which value is which: {table.places(short)}."
        columns = [column.blanked(short) for column in table.columns]
        return replace(table, columns=columns, notes=[*table.notes, note])

    def _has_every_separator(self, rows: int) -> bool:
        """Say whether no row can be short. Counting is far quicker than finding lines."""
        count = -"".join(self.lines[: self.skip]).count(self.separator)
        with Path(self.file.name).open("rb") as raw:
            while block := raw.read(1 << 18):
                count += int(
                    np.count_nonzero(np.frombuffer(block, np.uint8) == ord(self.separator))
                )
        return self.separator != SPACES and count == rows * (self._width - 1)


@cache
def _counts_zeros() -> bool:
    """Say whether pandas counts leading zeros among the 17 digits that it reads, as 2.2 does."""
    return bool(pd.read_csv(io.StringIO(f"0.{'0' * 20}1"), header=None).iat[0, 0] == 0)


def _misaligned(line: int, how: str) -> DataError:
    return DataError(
        f"Line {line} has {how} fields than the rows before it, so its values cannot be matched "
        "to columns. Correct or remove that line."
    )
