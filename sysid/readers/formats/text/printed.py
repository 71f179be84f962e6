"""Lines as a program prints them, such as ``12:30:01.250 -> pwm: 80, speed: 41.5 rpm``.

Take the values out of a line, and what is left is its template. The lines that share the
commonest template are the rows, and the words in the template name the columns.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple, TextIO

from sysid.readers.formats.grid.body import assemble, blocks_of
from sysid.readers.formats.grid.cells import Kind, kind_of
from sysid.readers.formats.grid.layout import Layout
from sysid.readers.formats.text.splitting import digits_read, split, spread_lines
from sysid.readers.labels import is_unit
from sysid.readers.table import SourceTable

_NOISE = re.compile(r"\x1b\[[\d;]*m|[\0\x1a]")  # colours and padding
_VALUE = {
    decimal: re.compile(
        rf"""(?<![\w.])(
            (?: \d+[-/.]\d+[-/.]\d+[T\ ] )? \d+:\d\d:\d\d (?:\.\d+ | ,\d{{3}}(?=[\ \]]))?
                (?: Z | [+-]\d\d:\d\d | \ [AP]M )?
            | [+-]? (?>(?:\d+ (?:[{decimal}]\d+)? | \.\d+) (?:[eE][+-]?\d+)?) (?!\s*[:=] | "\s*:)
            | (?i: -?(?:nan|inf|ovf|null|true|false) ) \b
        )""",
        re.VERBOSE,
    )
    for decimal in ".,"
}
_PUNCTUATION = " ,;|>()[]{}\"'=-"
_LABEL = re.compile(r"""(?P<before>.*?)(?P<label>[^\W\d][^,;|>{"':=]*?)["']? ?[:=][ "']*""")


class Template(NamedTuple):
    """The text before, between and after the values of a line, and how they are spelled."""

    gaps: tuple[str, ...]
    decimal: str
    is_stamped: bool  # by the terminal or the logger, in front of what the program printed


def find_template(lines: Sequence[str], separator: str, decimal: str | None) -> Template | None:
    """Return the template of most `lines`, if it reads them better than `separator` does."""
    sample = spread_lines(lines)
    votes: Counter[Template] = Counter()
    for mark in decimal or ".,":
        votes.update(template for line in sample if _is_regular(template := _cut(line, mark)[0]))
    for template, count in votes.most_common(1):
        rows = [line for line in sample if _cut(line, template.decimal)[0] == template]
        ours = digits_read([_cut(line, template.decimal)[1] for line in rows])
        theirs = digits_read([split([line], separator)[0][0] for line in rows])
        if 3 * count > len(sample) and (ours > theirs or any(_labels(template)[0])):
            return template
    return None


def read_printed(file: TextIO, lines: Sequence[str], template: Template) -> SourceTable:
    """Read the lines of `file` that keep to `template`. `lines` are its first ones."""

    def cells(line: str) -> list[str]:
        found, values = _cut(line, template.decimal)
        remark = _NOISE.sub("", line).strip()
        return values if found == template else [f"# {remark}" if remark else ""]

    start = next(at for at, line in enumerate(lines) if _cut(line, template.decimal)[0] == template)
    grid = [cells(line) for line in lines[start:]]
    names, units = _labels(template)
    if not any(names):
        names = _header(lines[:start], template)
    kinds = {place: kind_of(cell) for place, cell in enumerate(grid[0])}
    layout = Layout(0, kinds, dict(enumerate(names)), dict(enumerate(units)))
    file.seek(0)
    blocks = blocks_of(map(cells, islice(file, start, None)), start, len(kinds))
    return assemble(grid, layout, blocks, template.decimal, "line")


def _cut(line: str, decimal: str) -> tuple[Template, list[str]]:
    """Return the template of `line`, and its values."""
    parts = _VALUE[decimal].split(_NOISE.sub("", line))
    gaps, values = tuple(" ".join(gap.split()) for gap in parts[::2]), parts[1::2]
    return Template(gaps, decimal, bool(values) and ":" in values[0]), values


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
        has_unit = bool(units) and is_unit(first) and first != "-"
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
