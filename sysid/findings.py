"""Notes and warnings, each a code with its facts.

Logic goes by the code. The wording comes last, since an option that it recommends is an argument
in Python, a flag on the command line and a field in the workbench.
"""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping
from string import Formatter
from typing import Any, Literal, NamedTuple, Self

Quality = Literal["good", "fair", "poor"]


class Option(NamedTuple):
    """An option of a public call. Its value is Python source, and empty if it is the user's."""

    call: str
    name: str
    source: str | None  # None if the option is only named

    @property
    def value(self) -> Any:
        return ast.literal_eval(self.source or "None")

    def __str__(self) -> str:
        return self.name if self.source is None else f"{self.name}={self.source}"


class Finding(str):
    """What was seen or assumed. As a string, it is worded for Python.

    `quality` is the best that a result can have in spite of it.
    """

    code: str
    quality: Quality
    facts: Mapping[str, Any]
    parts: tuple[str | Option, ...]

    def __new__(
        cls, code: str, quality: Quality, facts: Mapping[str, Any], parts: Iterable[str | Option]
    ) -> Self:
        parts = tuple(parts)
        finding = super().__new__(cls, "".join(map(str, parts)))
        vars(finding).update(code=code, quality=quality, facts=facts, parts=parts)
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return Finding, (self.code, self.quality, self.facts, self.parts)

    def graded(self, quality: Quality) -> "Finding":
        """Return the same finding with another bearing on the verdict."""
        return Finding(self.code, quality, self.facts, self.parts)

    def under(self, heading: str) -> "Finding":
        """Return the same finding, said of one record, output or channel."""
        return Finding(self.code, self.quality, self.facts, (f"{heading}: ", *self.parts))

    def worded(self, spell: Callable[[Option], str]) -> str:
        """Return the text, with each option as `spell` writes it."""
        return "".join(spell(part) if isinstance(part, Option) else part for part in self.parts)


def note(code: str, wording: str, /, **facts: Any) -> Finding:
    """Say what was assumed or done. See `doubt` for the wording."""
    return Finding(code, "good", facts, _parts(wording, facts))


def doubt(code: str, wording: str, quality: Quality = "fair", /, **facts: Any) -> Finding:
    """Say what is wrong, and what to do about it.

    `wording` is ours, and never holds a user's text. It takes facts as `str.format` does, and a
    fact may be an `Option` or another finding. An option is also written in backticks, as in
    `loss="cauchy"`, `fixed` or, if it is not one of fit's, `read.step=`.
    """
    return Finding(code, quality, facts, _parts(wording, facts))


def as_finding(text: str, quality: Quality = "good") -> Finding:
    """Take plain text, such as a user's own note, as a finding that no logic will ask for."""
    return text if isinstance(text, Finding) else Finding("text", quality, {}, [text])


def with_code(findings: Iterable[str], *codes: str) -> list[Finding]:
    """Return those that have one of these codes."""
    return [each for each in map(as_finding, findings) if each.code in codes]


def verdict(findings: Iterable[Finding]) -> Quality:
    """Return the lowest quality among them."""
    qualities = {finding.quality for finding in findings}
    return "poor" if "poor" in qualities else "fair" if "fair" in qualities else "good"


def _parts(wording: str, facts: Mapping[str, Any]) -> Iterator[str | Option]:
    for place, piece in enumerate(wording.split("`")):
        if place % 2:
            target, is_set, source = piece.partition("=")
            call, _, name = target.rpartition(".")
            yield Option(call or "fit", name, source if is_set else None)
            continue
        for literal, field, layout, _ in Formatter().parse(piece):
            yield literal
            if isinstance(fact := facts[field] if field else "", Finding):
                yield from fact.parts
            else:
                yield fact if isinstance(fact, Option) else format(fact, layout or "")
