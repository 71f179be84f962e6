"""Lines as a program prints them, such as ``12:30:01.250 -> pwm: 80, speed: 41.5 rpm``.

Take the values out of a line, and what is left is its template. The lines that share the
commonest template are the rows, and the words in the template name the columns. Where values have
labels, a line may also leave some out, add others, or change their units.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from operator import add
from typing import NamedTuple, TextIO

from sysid.errors import DataError
from sysid.readers.formats.grid.body import above_table, assemble, blocks_of
from sysid.readers.formats.grid.cells import Kind, decimal_mark, kind_of
from sysid.readers.formats.grid.layout import Layout
from sysid.readers.formats.grid.units import PREFIXES
from sysid.readers.formats.text.splitting import digits_read, split, spread_lines
from sysid.readers.labels import is_unit
from sysid.readers.table import SourceTable
from sysid.readers.vocabulary import DRIVES, hint_of

_NOISE = re.compile(r"\x1b\[[\d;]*m|[\0\x1a]")  # colours and padding
# Thousands marks count only after a label, as nothing else tells them from separators.
_GROUPED = r"| (?: (?<=[:=]) | (?<=[:=]\ ) ) -?[1-9]\d?\d? (?:,\d{3})+ (?:\.\d+)? (?!\d|,\d)"
_VALUE = {
    (decimal, is_grouped): re.compile(
        rf"""(?<![\w.])(
            (?: \d+[-/.]\d+[-/.]\d+[T\ ] )? \d+:\d\d:\d\d (?:\.\d+ | ,\d{{3}}(?=[\ \]]))?
                (?: Z | [+-]\d\d:\d\d | \ [AP]M )?
            {_GROUPED if is_grouped and decimal == "." else ""}
            | [-+−–]? (?>(?:\d+ (?:[{decimal}]\d+)? | \.\d+) (?:[eE][+-]?\d+)?) (?!\s*[:=] | "\s*:)
            | (?i: -?(?:nan|inf|ovf|null|true|false) ) \b
        )""",
        re.VERBOSE,
    )
    for decimal in ".,"
    for is_grouped in (False, True)
}
_MOST_LABELS = 500
_PUNCTUATION = " ,;|>()[]{}\"'=-"
_LABEL = re.compile(r"""(?P<before>.*?)(?P<label>[^\W\d][^,;|>{"':=]*?)["']? ?[:=][ "']*""")


class Template(NamedTuple):
    """The text before, between and after the values of a line, and how they are spelled."""

    gaps: tuple[str, ...]
    decimal: str
    is_stamped: bool  # by the terminal or the logger, in front of what the program printed


class _Match(NamedTuple):
    """Where the values of a line go."""

    places: list[int]
    suffixes: list[str]  # a unit that is not the column's
    words: str  # what trails the last value
    is_sample: bool  # or else it gives an input, which belongs to the next sample


def find_template(lines: Sequence[str], separator: str, decimal: str | None) -> Template | None:
    """Return the template of most `lines`, if it reads them better than `separator` does."""
    sample = spread_lines(lines)
    votes: Counter[Template] = Counter()
    for mark in decimal or ".,":
        votes.update(template for line in sample if _is_regular(template := _cut(line, mark)[0]))
    # Lines that differ only in units, extra labels or trailing words support each other.
    support = Counter[tuple[str, ...]]()
    for template, count in votes.items():
        support[_opening(template)] += count

    def merit(template: Template) -> tuple[float, int]:
        is_drive = all(hint_of(name) in DRIVES for name in _labels(template)[0])
        return support[_opening(template)] * (0.5 if is_drive else 1), votes[template]

    if votes:
        template = max(votes, key=merit)
        count = support[_opening(template)]
        rows = [line for line in sample if _cut(line, template.decimal)[0] == template]
        ours = digits_read([_cut(line, template.decimal)[1] for line in rows])
        theirs = digits_read([split([line], separator)[0][0] for line in rows])
        # Behind the arrow of Arduino's monitor, the comma in 200,494 parts two numbers.
        is_monitor = template.is_stamped and template.gaps[1] == "->"
        if 3 * count > len(sample) and (ours > theirs or is_monitor or any(_labels(template)[0])):
            return template
    return None


def read_printed(
    file: TextIO, lines: Sequence[str], template: Template, decimal: str | None
) -> SourceTable:
    """Read the lines of `file` that keep to `template`. `lines` are its first ones."""
    columns = _Columns(template)
    file.seek(0)
    rows = columns.rows(file)
    grid = list(islice(rows, len(lines)))
    start = next(at for at, row in enumerate(grid) if len(row) > 1)
    above, grid = [row[0].removeprefix("# ") for row in grid[:start] if row], grid[start:]
    count = len(template.gaps) - 1
    if any(columns.names.values()):
        decimal = decimal or decimal_mark(cell for row in grid for cell in row)
    elif header := _header(lines[:start], template):
        columns.names |= enumerate(header)
        above.pop()
    kinds = {place: kind_of(cell) for place, cell in enumerate(grid[0][:count])}
    layout = Layout(0, kinds, columns.names, columns.units)  # which grow as the rest is read
    blocks = blocks_of(chain(grid, rows), start, count)
    table = assemble(grid, layout, blocks, decimal or template.decimal, "line")
    joined = f"Lines that give only an input were joined to the next sample: {columns.joined}."
    return replace(table, skipped=above_table(above, "line"), notes=[joined] * bool(columns.joined))


class _Columns:
    """Sorts the values of each line into columns.

    First come the template's, then one for words that trail a line, then one for each new label.
    """

    def __init__(self, template: Template) -> None:
        self._template = template
        self._usual, units = _labels(template)
        self.names = dict(enumerate([*self._usual, ""]))
        self.units = {place: unit for place, unit in enumerate(units) if not _is_prefix(unit)}
        self.joined = 0
        self._match = lru_cache(maxsize=1024)(self._matched)

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """Yield a row for each line. A remark is one cell that starts with #."""
        cells: dict[int, str] = {}
        for line in lines:
            found, values = _cut(line, self._template.decimal)
            match = self._match(found)
            if match is None:
                remark = _NOISE.sub("", line).strip()
                yield [f"# {remark}"] if remark else []
                continue
            cells.update(zip(match.places, map(add, values, match.suffixes), strict=True))
            if match.is_sample:
                cells[len(self._usual)] = match.words
                yield [cells.pop(place, "") for place in self.names]
            else:
                self.joined += 1
                yield []

    def _matched(self, found: Template) -> _Match | None:
        names, units = _labels(found)
        usual, stamps = self._usual, int(found.is_stamped)
        is_labelled = all(names[stamps:]) and len(names) > stamps and all(usual[stamps:])
        if found != self._template and not (is_labelled and len(set(names)) == len(names)):
            return None
        if len(names) == len(usual) and all(map(_is_same_label, names, usual, found.gaps)):
            places, is_sample = list(range(len(usual))), True
        else:
            # A sample starts as the template does, with its time, and has more in common with it.
            has_clock = names[0] == usual[0]
            rest = names[1 if has_clock else stamps :]
            is_drive = all(hint_of(name) in DRIVES for name in rest)
            is_sample = has_clock and (is_drive or len(usual) == 1 or bool({*rest} & {*usual}))
            if not (is_sample or (is_drive and not stamps)):
                return None
            places = [self._place(name, unit) for name, unit in zip(names, units, strict=True)]
        own = zip(places, units, strict=True)
        suffixes = ["" if unit in ("", self.units.get(at)) else f" {unit}" for at, unit in own]
        words = found.gaps[-1].removeprefix(units[-1]).strip(_PUNCTUATION)
        return _Match(places, suffixes, words and f"# {words}", is_sample)

    def _place(self, name: str, unit: str) -> int:
        for place, known in self.names.items():
            if known == name:
                return place
        place = len(self.names)
        if place > _MOST_LABELS:
            raise DataError(f"The lines have more than {_MOST_LABELS} different labels.")
        self.names[place], self.units[place] = name, "" if _is_prefix(unit) else unit
        return place


def _opening(template: Template) -> tuple[str, ...]:
    """Return the first two labels of a line, or its whole template if it has none."""
    names = [name for name in _labels(template)[0] if name]
    return template.decimal, *(names[:2] or template.gaps)


def _is_prefix(unit: str) -> bool:
    return unit in PREFIXES  # left in the cells, where the whole column tells milli from metres


def _is_same_label(name: str, usual: str, gap: str) -> bool:
    """Allow for a state that runs into the next label, as in "heating pwm:" or "mode=a pwm="."""
    if name == usual or name.endswith(f" {usual}") or usual.endswith(f" {name}"):
        return True
    return len(re.findall("[:=]", gap)) > 1 and name.split()[1:] == usual.split()[1:] != []


def _cut(line: str, decimal: str) -> tuple[Template, list[str]]:
    """Return the template of `line`, and its values."""
    is_grouped = "," in line and line.count(":") + line.count("=") > 1
    parts = _VALUE[decimal, is_grouped].split(_NOISE.sub("", line))
    values = parts[1::2]
    return _template(tuple(parts[::2]), decimal, bool(values) and ":" in values[0]), values


@lru_cache(maxsize=1024)  # most lines are alike
def _template(gaps: tuple[str, ...], decimal: str, is_stamped: bool) -> Template:
    return Template(tuple(" ".join(gap.split()) for gap in gaps), decimal, is_stamped)


def _is_regular(template: Template) -> bool:
    """Say whether every value has a label, or else all are parted alike by mere punctuation."""
    gaps = template.gaps[template.is_stamped :]
    if len(gaps) < 2:
        return False
    if all(map(_LABEL.fullmatch, gaps[:-1])):
        return True
    between = set(gaps[1:-1])
    # What may belong to a number must not pass for punctuation: - 5, (5), 1'000, >100.
    marks = "".join(between or [gaps[0].replace(">", "").replace("-", "")])
    is_safe = not (gaps[0].endswith("-") or set(marks) & set("-('>"))
    return len(between) <= 1 and is_safe and not "".join(template.gaps).strip(_PUNCTUATION)


def _labels(template: Template) -> tuple[list[str], list[str]]:
    """Return the name before each value and the unit after it, or "" where there is none."""
    names: list[str] = []
    units: list[str] = []
    for gap in template.gaps:
        match = _LABEL.fullmatch(gap)
        first = re.split("[,;| ]", gap)[0]
        label = match["label"].strip() if match else ""
        has_unit = bool(units) and (is_unit(first) or first in PREFIXES) and first != "-"
        if has_unit and match and not match["before"]:  # "ms Speed:" has both, "V =" only a name
            has_unit = label != first
            label = label.removeprefix(first).strip() if has_unit else label
        names.append(label.rpartition(" - ")[2])
        units.append(first if has_unit else "")
    return names[:-1], units[1:]


def _header(above: Sequence[str], template: Template) -> list[str]:
    """Return the names in the last line `above` the rows, if it has one for each value."""
    line = next((text for line in above[::-1] if (text := _NOISE.sub("", line).strip())), "")
    found, values = _cut(line, template.decimal)
    words = line.partition(values[0])[2].lstrip("->] ") if found.is_stamped else line
    count = len(template.gaps) - 1
    for pattern in (r"[,;|\t]", r"\s+"):
        names = [name.strip(" \"'=") for name in re.split(pattern, words.strip(",;"))]
        names = [""] * (template.is_stamped and len(names) < count) + names
        if len(names) == count and all(kind_of(name) is not Kind.NUMBER for name in names):
            return names
    return []
