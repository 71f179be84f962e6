"""What one cell holds, and how numbers are spelled."""

import math
import re
import unicodedata
from collections.abc import Iterable
from enum import IntEnum, auto
from functools import lru_cache

from sysid.errors import DataError
from sysid.readers.formats.grid.units import PREFIXES
from sysid.readers.labels import is_unit
from sysid.readers.stamps import STAMP

Cell = str | float
MISSING = ("", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-")

_SWITCH = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "high": 1.0, "low": 0.0}
_DASHES = str.maketrans("−–—‒‐", "-----")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d?\d?[.,]\d\d\d")
_USUAL = re.compile(r"(-?\d+(?:\.\d+)?) ?([a-zA-Z%]*)", re.ASCII)  # spared the general way
_WITH_UNIT = re.compile(r"(.*\d)\s*(\D+)")
_NUMBER = {
    decimal: re.compile(
        rf"""(?:[+-]\ *)?
        (?: (?: \d+ | [1-9]\d?\d? (?:[{group} '’]\d\d\d)+ ) (?:[{decimal}]\d*)? | [{decimal}]\d+ )
        (?: [eEdD][+-]?\d+ )? (?<!,)""",
        re.ASCII | re.VERBOSE,
    )
    for decimal, group in (".,", ",.")
}
_TO_PYTHON = {
    decimal: str.maketrans(decimal + "dD", ".ee", group + " '’") for decimal, group in (".,", ",.")
}


class Kind(IntEnum):
    """The kinds of cell that tell a table from what surrounds it."""

    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()

    @property
    def is_value(self) -> bool:
        return self in _VALUES


_VALUES = (Kind.NUMBER, Kind.STAMP)


@lru_cache(maxsize=8192)  # the first rows of a file are looked over several times
def kind_of(cell: Cell) -> Kind:
    """Classify `cell`, accepting either decimal mark."""
    if not isinstance(cell, str):
        return Kind.NUMBER
    text = _plain(cell)
    if text in MISSING:
        return Kind.EMPTY
    number = _split_suffix(text)[0]
    if _NUMBER["."].fullmatch(number) or _NUMBER[","].fullmatch(number):
        return Kind.NUMBER
    return Kind.STAMP if STAMP.fullmatch(text) else Kind.TEXT


def number_in(cell: Cell, decimal: str) -> float | None:
    """Return the number in `cell`: NaN if it is marked missing, None if it is something else."""
    number, suffix = quantity_in(cell, decimal)
    return None if suffix else number


def quantity_in(cell: Cell, decimal: str) -> tuple[float | None, str]:
    """Return the number in `cell` as `number_in` does, and the unit or SI prefix after it."""
    if not isinstance(cell, str):
        return float(cell), ""
    if decimal == "." and (usual := _USUAL.fullmatch(cell)) and _is_suffix(usual[2]):
        return float(usual[1]), usual[2]
    text = _plain(cell)
    digits, suffix = _split_suffix(text)
    if _NUMBER[decimal].fullmatch(digits):
        return float(digits.translate(_TO_PYTHON[decimal])), suffix
    return math.nan if text in MISSING else _SWITCH.get(text.lower()), ""


def decimal_mark(cells: Iterable[Cell]) -> str:
    """Return the decimal mark under which more of `cells` are numbers."""
    texts = [
        _split_suffix(_plain(cell))[0] for cell in dict.fromkeys(cells) if isinstance(cell, str)
    ]
    if not any("," in text for text in texts):
        return "."
    point, comma = ([text for text in texts if _NUMBER[mark].fullmatch(text)] for mark in ".,")
    if len(comma) != len(point):
        return "," if len(comma) > len(point) else "."
    for text in comma:
        if "," in text:
            raise DataError(
                f"The comma in {text!r} may mark decimals or thousands. "
                'Give decimal="," for decimals, or decimal="." for thousands.'
            )
    return "."


def own_mark(cells: list[Cell], decimal: str) -> str:
    """Return a column's decimal mark: the file's, unless it plainly has the other one.

    A spreadsheet leaves a column as it was if it does not take its cells for numbers.
    """
    other = "," if decimal == "." else "."
    failures = sum(quantity_in(cell, decimal)[0] is None for cell in cells)
    if 2 * failures > len(cells) and all(quantity_in(cell, other)[0] is not None for cell in cells):
        return other
    return decimal


def reads_two_ways(cell: Cell) -> bool:
    """Say whether the value of `cell` depends on the decimal mark, as that of 1,234 does."""
    return isinstance(cell, str) and bool(_TWO_WAYS.fullmatch(_split_suffix(cell.strip())[0]))


def _split_suffix(text: str) -> tuple[str, str]:
    match = None if text[-1:].isdigit() else _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and _is_suffix(match[2]) else (text, "")


def _is_suffix(text: str) -> bool:
    return not text or text in PREFIXES or (text != "-" and is_unit(text))


def _plain(text: str) -> str:
    """Spell wide digits, no-break spaces and dashes in ASCII."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return text.strip()
