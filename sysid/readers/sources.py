"""Recognise a source by its content, and hand it to the module that reads that kind."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from sysid.display import visible
from sysid.errors import DataError, FileError, OptionError, SysidError, require_choice
from sysid.files import PathLike
from sysid.readers import limits
from sysid.readers.formats.frames import read_frame
from sysid.readers.formats.text.delimited import read_text
from sysid.readers.table import SourceTable

Readable: TypeAlias = PathLike | pd.DataFrame

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "This is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
    b"\x89HDF": "HDF5 is not supported. Save it as CSV, or in MATLAB's format with '-v7'.",
}


def load_table(
    source: PathLike | pd.DataFrame,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
) -> SourceTable:
    """Return the table in `source`. Options that do not apply to its kind have no effect."""
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    if isinstance(source, pd.DataFrame):
        return read_frame(source, decimal)
    if not isinstance(source, str | os.PathLike):
        raise OptionError(
            f"The source must be a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use sysid.Record(t, y, u)."
        )
    path = Path(os.path.expanduser(source))  # noqa: PTH111, which raises for an unknown user
    start = _first_bytes(path)
    for signature, message in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise DataError(message)
    if start.startswith(b"PK\x03\x04"):
        from sysid.readers.formats.workbook import read_workbook

        with _guarded("an .xlsx workbook"), warnings.catch_warnings(action="ignore"):
            return read_workbook(path, sheet, decimal)
    is_version_4 = path.suffix.lower() == ".mat" and b"\0" in start
    if start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or is_version_4:
        from sysid.readers.formats.matlab import read_matlab

        with _guarded("a MATLAB file"), warnings.catch_warnings(action="ignore"):
            return read_matlab(path)
    with _guarded("delimited text"):
        return read_text(path, encoding, separator, decimal)


def name_of(source: object) -> str:
    """Return the path of `source` as text that can be shown, or "" if it has none."""
    return visible(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else ""


def _first_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ValueError("it is not a regular file")
        with path.open("rb") as file:
            start = file.read(16)
    except (OSError, ValueError) as cause:
        raise FileError(f"Cannot read {path}: {getattr(cause, 'strerror', cause)}.") from None
    limits.require_within(limits.MAX_BYTES, status.st_size, "bytes")
    return start


@contextmanager
def _guarded(kind: str) -> Iterator[None]:
    """Explain a parser's failure. On a damaged file it may raise nearly any exception."""
    try:
        yield
    except (SysidError, MemoryError):
        raise
    except Exception as cause:
        raise DataError(
            f"The file is damaged, or is not {kind} ({cause}). Save it again, or as CSV."
        ) from cause
