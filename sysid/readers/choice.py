"""Choose among the tests, sheets, runs or segments of a file that has several."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from sysid.errors import DataError
from sysid.findings import note, parsed
from sysid.readers.labels import folded, listed
from sysid.readers.table import SourceTable

#: A file's tests by name. One that is read as a whole has the name "".
Tables: TypeAlias = dict[str, SourceTable]
Loader: TypeAlias = Callable[[], SourceTable]


class Extent(Enum):
    """How much of a file is wanted."""

    ONE = auto()  # a single table
    EXPERIMENTS = auto()  # each part that is an experiment of its own
    PARTS = auto()  # also the segments of one experiment


class Choice(NamedTuple):
    """What the user wants of a file."""

    sheet: str | int | None = None
    extent: Extent = Extent.ONE
    columns: Sequence[str] = ()  # that the user has named

    def among(
        self, parts: Mapping[str, Loader], whole: Loader, *, usual: str = "", are_apart: bool = True
    ) -> Tables:
        """Load the `parts` that are wanted, or else the `whole`, which may be the `usual` part.

        Parts that `are_apart` are experiments of their own.
        """
        if len(parts) < 2:
            return {"": whole()}
        if (name := self.named(parts)) is not None:
            table = parts[name]()
            return {name: replace(table, options=[*table.options, "sheet"])}
        if self.extent is Extent.PARTS or (self.extent is Extent.EXPERIMENTS and are_apart):
            return _each(parts)
        table = whole()
        if usual:
            only = note(
                "one_test",
                "Only {name} was read, of {count} tests: {names}. "
                "`read.sheet=` chooses another, and `sysid.read_all` reads them all.",
                name=repr(usual),
                count=len(parts),
                names=listed(list(parts)),
            )
            table = replace(table, notes=[*table.notes, only])
        return {"": table}

    def named(self, names: Iterable[str]) -> str | None:
        """Return the one of `names` that `sheet` spells, or counts from 0."""
        if self.sheet is None:
            return None
        wanted, known = str(self.sheet), list(names)
        for name in known:
            if folded(name) == folded(wanted):
                return name
        return known[int(wanted)] if wanted.isdecimal() and int(wanted) < len(known) else None


def left_out(name: str, cause: object) -> str:
    """Return the note for a part that cannot be used."""
    why = parsed(str(cause), "read")
    return note("test_left_out", "{name} was left out. {why}", name=repr(name), why=why)


def _each(parts: Mapping[str, Loader]) -> Tables:
    tables, faults = {}, {}
    for name, load in parts.items():
        try:
            tables[name] = load()
        except DataError as error:
            faults[name] = error
    if not tables:
        raise next(iter(faults.values()))
    notes = [left_out(name, error) for name, error in faults.items()]
    return {name: replace(x, skipped=[*x.skipped, *notes]) for name, x in tables.items()}
