"""Recognise a source by its content, and hand it to the module that reads that kind."""

import bz2
import gzip
import lzma
import os
import re
import stat
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple, TypeAlias

import pandas as pd

from sysid.display import visible
from sysid.errors import DataError, FileError, OptionError, SysidError, require_choice
from sysid.files import PathLike
from sysid.readers import limits
from sysid.readers.choice import Choice, Tables
from sysid.readers.formats.frames import read_frame
from sysid.readers.formats.json_tables import read_json
from sysid.readers.formats.matlab import read_matlab, read_octave, read_version_4
from sysid.readers.formats.numpy_files import read_numpy
from sysid.readers.formats.text.delimited import read_text
from sysid.readers.formats.variables import tables_of
from sysid.readers.labels import listed

Readable: TypeAlias = PathLike | IO[str] | IO[bytes] | pd.DataFrame

_START = 4096  # bytes by which a file is recognised
_MOST_LAYERS = 3  # of compression
_PACKERS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    # Its level, and then the mark of a block, since text too may start with "BZh".
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\0": ("xz", lzma.open),
}
_BY_PANDAS = "Export it as CSV, or in Python read it with pandas and pass the DataFrame"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old .xls or an encrypted workbook. Save it as .xlsx or CSV",
    b"MATLAB 7.3": "in MATLAB's v7.3 format, which is HDF5. Save it with save(filename, '-v7')",
    b"\x89HDF": "an HDF5 file. Export it as CSV, or in MATLAB's format with '-v7'",
    b"Octave-1-": "in Octave's binary format. Save it with save -v7",
    b"PAR1\x15": f"a Parquet file. {_BY_PANDAS}",
    b"ARROW1\0": f"a Feather file. {_BY_PANDAS}",
    b"TDSm": "a LabVIEW TDMS file. Export it as .lvm or CSV",
    b"MDF     ": "an ASAM MDF file. Export it as CSV",
    b"SQLite format 3\0": f"an SQLite database. {_BY_PANDAS}",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
}
_ZIPS_NOT_READ = {
    "xl/workbook.bin": "an .xlsb workbook. Save it as .xlsx or CSV",
    "content.xml": "an OpenDocument file, such as .ods. Save it as .xlsx or CSV",
}


class Form(NamedTuple):
    """What the user has said about a file. None is to be found from the file."""

    choice: Choice
    encoding: str | None
    separator: str | None
    decimal: str | None


def load_tables(source: Readable, form: Form) -> Tables:
    """Return the tables in `source`. Each lists the options that had a say in reading it."""
    if form.decimal is not None:
        require_choice("decimal mark", form.decimal, (".", ","))
    if isinstance(source, pd.DataFrame):
        return {"": read_frame(source, form.decimal)}
    if isinstance(source, str) and source == "-":
        return _read_stream(getattr(sys.stdin, "buffer", sys.stdin), "", form)
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(os.fsdecode(source)))  # noqa: PTH111, which may raise
        return _read_file(path, path.name, form)
    if hasattr(source, "read"):
        return _read_stream(source, name_of(source), form)
    raise OptionError(
        f"The source must be a path, an open file or a DataFrame, not {type(source).__name__}. "
        "For arrays, use sysid.Record(t, y, u)."
    )


def name_of(source: object) -> str:
    """Return the path of `source` as text that can be shown, or "" if it has none."""
    if isinstance(source, str) and source == "-":
        return "standard input"
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        source = getattr(source, "name", None)
    return visible(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else ""


def _read_stream(stream: Any, name: str, form: Form) -> Tables:
    with TemporaryDirectory(prefix="sysid-") as folder:
        path = Path(folder, "stream")
        try:
            is_text = _copy(stream, path)
        except SysidError:
            raise
        except (OSError, ValueError, EOFError, AttributeError) as cause:
            raise FileError(f"Cannot read {name or 'the stream'}: {cause}.") from None
        if not is_text:
            return _read_file(path, name, form)
        tables = _read_file(path, name, form._replace(encoding="utf-8"))
    # Whoever opened the stream has decoded it.
    return {
        title: replace(table, options=[option for option in table.options if option != "encoding"])
        for title, table in tables.items()
    }


def _copy(stream: Any, path: Path) -> bool:
    """Put `stream` on disk, where parsers can go back and forth. Say whether it gave text."""
    is_text = False
    with path.open("wb") as file:
        while block := stream.read(1 << 20):
            is_text = isinstance(block, str)
            file.write(block.encode("utf-8", "replace") if is_text else block)
            limits.require_within(limits.MAX_BYTES, file.tell(), "bytes when unpacked")
    return is_text


def _read_file(path: Path, name: str, form: Form, layers: int = 0) -> Tables:
    start = _first_bytes(path)
    for signature, advice in _NOT_READ.items():
        if start.startswith(signature):
            raise DataError(f"This format is not read: it is {advice}.")
    if start[257:263] in (b"ustar\0", b"ustar "):
        raise DataError("This format is not read: it is a tar archive. Unpack it first.")
    for signature, (packer, unpack) in _PACKERS.items():
        if start.startswith(signature):
            with _guarded(f"compressed with {packer}"), unpack(path) as stream:
                return _read_packed(stream, PurePath(name).stem, form, layers)
    if start.startswith(b"PK\x03\x04"):
        with _guarded("an .xlsx workbook or a zip archive"), zipfile.ZipFile(path) as archive:
            return _read_zip(path, archive, form, layers)
    if start.startswith(b"\x93NUMPY"):
        with _guarded("a NumPy file"):
            return tables_of(read_numpy(path), form.choice)
    if start.startswith(b"# Created by Octave") and b"\n# name: " in start:
        with _guarded("Octave's text"):
            return tables_of(read_octave(path), form.choice)
    if start.startswith(b"MATLAB 5.0 MAT"):
        with _guarded("a MATLAB file"):
            return tables_of(read_matlab(path), form.choice)
    if name.lower().endswith(".mat") and b"\0" in start[:16]:
        with _guarded("a MATLAB file"), _unwarned():
            read = read_version_4 if b"\0" in start[:4] else read_matlab
            return tables_of(read(path), form.choice)
    with _guarded("a table in text"):
        return read_json(path, start, form.decimal, form.choice) or read_text(
            path, form.encoding, form.separator, form.decimal, form.choice
        )


def _read_zip(path: Path, archive: zipfile.ZipFile, form: Form, layers: int) -> Tables:
    names = archive.namelist()
    unpacked = sum(member.file_size for member in archive.infolist())
    for member, advice in _ZIPS_NOT_READ.items():
        if member in names:
            raise DataError(f"This format is not read: it is {advice}.")
    if "[Content_Types].xml" in names:
        from sysid.readers.formats.workbook import read_workbook

        limits.require_within(limits.MAX_WORKBOOK_BYTES, unpacked, "bytes in an unpacked workbook")
        with _unwarned():
            return read_workbook(path, form.choice, form.decimal)
    limits.require_within(limits.MAX_BYTES, unpacked, "bytes when unpacked")
    files = [x for x in names if not (x.endswith(("/", ".DS_Store")) or x.startswith("__MACOSX/"))]
    if files and all(name.endswith(".npy") for name in names):
        return tables_of(read_numpy(path), form.choice)
    if len(files) != 1:
        raise DataError(
            f"The archive holds {len(files)} files: {listed(files)}. Unpack it, and name one."
        )
    if archive.getinfo(files[0]).flag_bits & 1:
        raise DataError("The archive has a password. Unpack it first.")
    with archive.open(files[0]) as stream:
        return _read_packed(stream, files[0], form, layers)


def _read_packed(stream: IO[bytes], name: str, form: Form, layers: int) -> Tables:
    if layers == _MOST_LAYERS:
        raise DataError("This is an archive within archives. Unpack it first.")
    with TemporaryDirectory(prefix="sysid-") as folder:
        path = Path(folder, "unpacked")
        _copy(stream, path)
        return _read_file(path, name, form, layers + 1)


def _first_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ValueError("it is not a regular file")
        with path.open("rb") as file:
            start = file.read(_START)
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", cause)
        raise FileError(visible(f"Cannot read {path}: {reason}.")) from None
    limits.require_within(limits.MAX_BYTES, status.st_size, "bytes")
    return start


@contextmanager
def _guarded(kind: str) -> Iterator[None]:
    """Explain a parser's failure. On a damaged file it may raise nearly any exception."""
    try:
        yield
    except SysidError:
        raise
    except MemoryError:
        raise DataError("The file needs more memory than there is, or is damaged.") from None
    except Exception as cause:
        raise DataError(
            f"The file is damaged, or is not {kind} ({cause}). Save it again, or as CSV."
        ) from cause


@contextmanager
def _unwarned() -> Iterator[None]:
    """Silence the libraries' remarks on styles and the like, and no other warning.

    `warnings.catch_warnings` swaps the whole list of filters, which is not safe among threads.
    Here each reader adds one entry, and takes one out.
    """
    filters: Any = warnings.filters
    entry = ("ignore", None, UserWarning, re.compile(r"openpyxl\.|scipy\.io\."), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters have been reset meanwhile
            filters.remove(entry)
