"""Notes and warnings, each a code with its facts.

Logic goes by the code. The wording comes last, since an option that it recommends is an argument
in Python, a flag on the command line and a field in the workbench.
"""

import ast
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import takewhile
from string import Formatter
from typing import Any, Literal, NamedTuple, Self, get_args

Quality = Literal["good", "fair", "poor"]

#: The options that plain text may name, by call. A call names only its own and those above it.
OPTIONS = {
    "read": "time input output setpoint dt sheet encoding separator decimal dayfirst step "
    "step_time hold names units frequency magnitude phase real imaginary",
    "fit": "model delay offset initial disturbance unstable actuator start fixed bounds "
    "constraints loss solver simulator max_iterations",
    "tune": "delay rule kind tau_c ms dt derivative_filter current noise_gain "
    "setpoint_weight derivative_on limits",
    "settings": "form time_unit input_span output_span",
    "reduce": "order zeros model delay match_dc controller horizon start solver tolerance "
    "input_weights output_weights",
    "validate": "initial",
    "save": "force",
}
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_VALUE = rf"{_QUOTED}|True|False|{_NUMBER}|\{{[^{{}}]*\}}|[\[(][^][()]*[\])]|(?![\w/=])"
_REFUSED = re.compile(" (must be|needs|is the) ")
# What stands in quotes is a user's text, and is passed over.
_MENTION = re.compile(
    rf"(?<![^\s(])(?:{_QUOTED}|sysid\.(?P<call>[a-z_]+)\b(?![(.]\w)"
    rf"|(?P<name>[a-z_]+)(?:=(?P<source>{_VALUE})|(?=[.,]?(?:\s|$))))"
)


class Option(NamedTuple):
    """An option of a public call. Its value is Python source, and empty if it is the user's.

    A call is itself named as an option of "sysid".
    """

    call: str
    name: str
    source: str | None  # None if the option is only named

    @property
    def value(self) -> Any:
        return ast.literal_eval(self.source or "None")

    def __str__(self) -> str:
        if self.call == "sysid":
            return f"sysid.{self.name}"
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
        parts = tuple(
            str(part) if isinstance(part, Option) and not _is_literal(part.source) else part
            for part in parts
        )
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
        facts = {**self.facts, "heading": heading}
        return Finding(self.code, self.quality, facts, (f"{heading}: ", *self.parts))

    def edited(self, change: Callable[[str], str]) -> "Finding":
        """Return the same finding, with `change` applied to the text between its options."""
        parts = (part if isinstance(part, Option) else change(part) for part in self.parts)
        return Finding(self.code, self.quality, self.facts, parts)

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


def parsed(text: str, call: str = "fit", quality: Quality = "good") -> Finding:
    """Find the options in text that has no parts: an error, or a warning of an earlier release.

    An option that several calls have is taken for that of `call`.
    """
    if isinstance(text, Finding):
        return text
    parts: list[str | Option] = []
    end = 0
    for found in _MENTION.finditer(text):
        if option := _mentioned(found, call):
            parts += [text[end : found.start()], option]
            end = found.end()
    return Finding("text", quality, {}, [*parts, text[end:]])


def of_error(error: Exception, call: str = "fit") -> Finding:
    """Return the message of an error that `call` raised, with its options."""
    message = error.args[0] if error.args else None
    return message if isinstance(message, Finding) else parsed(str(error), call)


def packed(finding: Finding) -> dict[str, Any]:
    """Return a finding as plain JSON data, for `unpacked`."""
    return {
        "code": finding.code,
        "quality": finding.quality,
        "facts": {name: _packed_fact(fact) for name, fact in finding.facts.items()},
        "parts": [list(x) if isinstance(x, Option) else str(x) for x in finding.parts if x],
    }


def unpacked(data: Any) -> Finding:
    """Return the finding that was `packed`. Raise ValueError or TypeError if it is damaged.

    Facts that were sequences come back as tuples, and those of other types than JSON's as text.
    """
    match data:
        case {"code": str(code), "quality": quality, "facts": dict(facts), "parts": list(parts)}:
            if quality not in get_args(Quality):
                raise ValueError("a finding has an unknown quality")
            facts = {name: _unpacked_fact(fact) for name, fact in facts.items()}
            parts = [part if isinstance(part, str) else _unpacked_option(part) for part in parts]
            return Finding(code, quality, facts, parts)
    raise TypeError("a finding needs a code, a quality, facts and parts")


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


def _mentioned(found: re.Match[str], call: str) -> Option | None:
    if found["call"]:
        return Option("sysid", found["call"], None)
    name, source = found["name"], found["source"]
    # Alone, a name is just a word, unless a refusal begins with it. Those of fit may be parameters.
    is_refused = call != "fit" and not found.start() and _REFUSED.match(found.string, found.end())
    if not name or (source is None and "_" not in name and not is_refused):
        return None
    earlier = takewhile(call.__ne__, OPTIONS)
    owners = [own for own in (call, *earlier) if name in OPTIONS.get(own, "").split()]
    return Option(owners[0], name, source) if owners and _is_literal(source) else None


def _is_literal(source: str | None) -> bool:
    try:
        ast.literal_eval(source or "None")
    except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
        return False
    return True


def _packed_fact(fact: Any) -> Any:
    fact = fact.tolist() if hasattr(fact, "tolist") else fact  # from NumPy
    match fact:
        case Finding():
            return {"finding": packed(fact)}
        case Option():
            return {"option": list(fact)}
        case float() if not math.isfinite(fact):
            return {"number": str(fact)}
        case None | int() | float() | str():
            return fact
        case list() | tuple():
            return [_packed_fact(item) for item in fact]
    return str(fact)


def _unpacked_fact(data: Any) -> Any:
    match data:
        case {"finding": finding}:
            return unpacked(finding)
        case {"option": option}:
            return _unpacked_option(option)
        case {"number": str(number)}:
            return float(number)
        case None | int() | float() | str():
            return data
        case list():
            return tuple(map(_unpacked_fact, data))
    raise TypeError("a finding has a fact of an unknown kind")


def _unpacked_option(data: Any) -> Option:
    match data:
        case [str(call), str(name), str() | None as source] if _is_literal(source):
            return Option(call, name, source)
    raise ValueError("a finding has a damaged option")
