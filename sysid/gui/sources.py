"""Where the data come from. Only `workbench` is given a path; the page sends bytes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from sysid.errors import FileError, OptionError, SysidError
from sysid.findings import of_error
from sysid.gui.fields import LISTS, MORE, UNITS
from sysid.readers import reader
from sysid.readers.roles import UnclearColumns
from sysid.records.frequency import FrequencyRecord, replaced
from sysid.records.record import Record, carrying

READY_MADE = (Record, FrequencyRecord)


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

    def columns(self, **options: Any) -> list[str]:
        """Return the names of the columns. A record has none left to choose from."""
        if isinstance(self.content, READY_MADE):
            return []
        with self._readable() as readable:
            return reader.columns(readable, **options)

    def preview(self, **options: Any) -> reader.Preview | None:
        """Return every column's values, with the reader's best guess of their roles."""
        if isinstance(self.content, READY_MADE):
            return None
        with self._readable() as readable:
            return reader.preview(readable, **options)

    def read(self, **options: Any) -> Any:
        """Return the whole record, of either kind."""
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
