"""Where the data come from. Only `workbench` is given a path; the page sends bytes."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import sysid
from sysid.errors import FileError, OptionError, SysidError
from sysid.findings import of_error
from sysid.gui.entries import Entries
from sysid.gui.fields import FORMAT, LISTS, MORE, UNITS
from sysid.identification.results import storage
from sysid.identification.results.result import Result
from sysid.readers import reader
from sysid.readers.roles import UnclearColumns
from sysid.records.frequency import FrequencyRecord, replaced
from sysid.records.record import Record, carrying

READY_MADE = (Record, FrequencyRecord)
_SAVED_FIT = re.compile(rb'\W*\{\s*"format":\s*"%s"' % storage.FORMAT.encode())
_HEAD = 200  # bytes


@dataclass(frozen=True, eq=False)
class DataSource:
    """A file on disk, an uploaded file, a table or a record, with the name that the page shows."""

    name: str
    content: Path | bytes | pd.DataFrame | Record | FrequencyRecord

    @classmethod
    def of(cls, given: object) -> DataSource:
        """Check what `workbench` was called with."""
        if isinstance(given, Record | FrequencyRecord | pd.DataFrame):
            return cls(f"a {type(given).__name__} from Python", given)
        if not isinstance(given, str | os.PathLike):
            raise OptionError(
                f"The source must be a path, a DataFrame or a Record, not {type(given).__name__}."
            )
        path = Path(os.path.expanduser(given))  # noqa: PTH111, which raises for an unknown user
        if not os.path.isfile(path):  # noqa: PTH113, which raises for a name that is too long
            raise FileError(f"Cannot read {path}: there is no such file.")
        return cls(path.name, path.absolute())

    @property
    def is_model(self) -> bool:
        """Whether it is a file that begins as a saved fit does."""
        if isinstance(self.content, Path):
            with suppress(OSError), self.content.open("rb") as file:  # the reader will say why not
                return bool(_SAVED_FIT.match(file.read(_HEAD)))
        return isinstance(self.content, bytes) and bool(_SAVED_FIT.match(self.content[:_HEAD]))

    def load(self) -> Result:
        """Return the saved fit."""
        with self._readable() as readable:
            return sysid.load(readable)

    def columns_by(self, entries: Entries) -> list[str]:
        """Return the columns as the entries' format gives them, or none if it does not suit."""
        try:
            return self.columns(**entries.arguments(FORMAT))
        except SysidError:
            return []

    # Each source remembers its last answers, so an edit that does not concern it reads nothing.

    @cached_property
    def columns(self) -> Callable[..., list[str]]:
        """The names of the columns, given a format. A record has none left to choose from."""
        return lru_cache(4)(self._columns)

    @cached_property
    def preview(self) -> Callable[..., reader.Preview | None]:
        """Every column's values, with the reader's best guess of their roles."""
        return lru_cache(1)(self._preview)

    @cached_property
    def read(self) -> Callable[..., Any]:
        """The whole record, of either kind, given the fields' arguments."""
        return lru_cache(1)(self._read)

    def _columns(self, **options: Any) -> list[str]:
        if isinstance(self.content, READY_MADE):
            return []
        with self._readable() as readable:
            return reader.columns(readable, **options)

    def _preview(self, **options: Any) -> reader.Preview | None:
        if isinstance(self.content, READY_MADE):
            return None
        with self._readable() as readable:
            return reader.preview(readable, **options)

    def _read(self, **options: Any) -> Any:
        if isinstance(self.content, READY_MADE):
            return self.content
        with self._readable() as readable:
            record = reader.read(readable, **for_reader(**options))
        if not isinstance(self.content, bytes):
            return record
        if isinstance(record, FrequencyRecord):
            return replaced(record, source=self.name)
        return carrying(record, source=self.name, unused=record.unused)

    @contextmanager
    def _readable(self) -> Iterator[Any]:
        """Put an upload on disk, under a name of our own, for as long as it takes to read."""
        if not isinstance(self.content, bytes):
            yield self.content
            return
        with TemporaryDirectory(prefix="sysid-") as folder:
            # MATLAB's oldest format is the only one that is known by its suffix.
            path = Path(folder, "upload.mat" if self.name.lower().endswith(".mat") else "upload")
            path.write_bytes(self.content)
            try:
                yield path
            except SysidError as error:
                message = of_error(error, "read")
                error.args = (message.edited(lambda text: text.replace(str(path), self.name)),)
                if isinstance(error, UnclearColumns):
                    error.problem = error.problem.replace(str(path), self.name)
                raise


def for_reader(time_unit: str | None = None, **options: Any) -> dict[str, Any]:
    """Return the arguments of `read`, which takes a list of columns and a dict of units."""
    for role, more in MORE.items():
        if further := options.pop(more, ()):
            options[role] = list(dict.fromkeys(filter(None, [options.get(role), *further])))
    for key in LISTS & options.keys():
        if isinstance(names := options[key], tuple):
            options[key] = list(names) if names[1:] else names[0]
    units = {"time": time_unit} if time_unit else {}
    units |= {part: options.pop(key) for part, key in UNITS.items() if key in options}
    return options | {"units": units} if units else options
