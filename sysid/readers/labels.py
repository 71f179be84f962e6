"""What a column's heading says: its name, its unit, and whether it is a signal at all."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "ns": "ns nsec nanos nanosecond",
        "µs": "μs us μsec usec micros microsecond",
        "ms": "ms msec millis millisec millisecond",
        "s": "s sec second sek sekunde sekunden seg segundo seconde",
        "min": "min minute minuten minuto",
        "h": "h hr hour stunde stunden hora heure",
        "d": "d day",
    }.items()
    for spelling in spellings.split()
}
_UNIT = re.compile(
    r"[nuμmckMh]?(V|A|W|N|Nm|Pa|Hz|m|g|l|L|bar|rad|Ω)|[CFK%-]|°.?"
    r"|(?i:volts?|amp(ere)?s?|watts?|deg ?[cf]?|rpm|psi|pct|percent|counts?|sequence)"
)
_BRACKETED = re.compile(r"(?P<name>.*?)(?P<gap>\s*)[(\[](?P<unit>[^(\[]*)[)\]]")
_SUFFIXED = re.compile(r"(?P<name>.+?)(?P<gap> in |\s*[/,]\s*|[_ ])(?P<unit>[^_ ]+)")

_TIME = re.compile(
    r"\b(time|timestamp|datetime|elapsed|zeit|tiempo|tempo|temps|czas|tijd|tid|aika|čas|zaman|zeitstempel|время|时间|時間|시간)\b"
    r"|^(t|tout|date|uhrzeit|fecha|hora|datum|x axis|x value)$"
    r"|^(millis|micros|seconds|secs|minutes|hours)$"
)
_COUNTER = re.compile(
    r"|#|index|idx|samples?( n[or])?|row|step|[ikn]|n[or]|unnamed 0|record|scan|number|id"
)
_FLAG = re.compile(r"\b(quality|status|alarm|flags?|mode|ofl|overflow)\b")
_TAG = re.compile(r"(tag|signal|sensor|channel|variable|var|entity) ?(name|id|index)?|topic")


def listed(names: Sequence[str], most: int = 12) -> str:
    """Join `names` for a note. Beyond the first `most`, they are only counted."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def folded(text: str) -> str:
    """Return `text` without what does not tell names apart: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def time_unit(text: str) -> str:
    """Return the key of `SECONDS_PER` that `text` spells, or "" if it spells none."""
    word = folded(text).rstrip(".")
    plural = len(word) > 3 and word.endswith("s")
    return _TIME_UNITS.get(word) or _TIME_UNITS.get(word[:-1] if plural else word, "")


@lru_cache(maxsize=1024)  # asked of every cell that has one
def is_unit(text: str) -> bool:
    """Say whether `text` is a common unit, or a ratio that starts with one."""
    numerator = unicodedata.normalize("NFKC", text).partition("/")[0].strip()
    return bool(_UNIT.fullmatch(numerator) or time_unit(numerator))


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as "Speed (rad/s)", "U / V" or "time_ms" into name and unit."""
    text = heading.translate(str.maketrans("（）［］", "()[]")).strip()
    if match := _BRACKETED.fullmatch(text):
        name, unit = match["name"], match["unit"].strip()
        is_tight = 0 < len(name) <= 2 and not match["gap"]
        if not (is_tight and (not is_unit(unit) or _is_node(name, unit))):  # V(out), y(t), V(d)
            return name.rstrip("_"), unit
    elif match := _SUFFIXED.fullmatch(text):
        name, unit = match["name"], match["unit"]
        # After a mere space or underscore, a signal's "unit" is too often a part of its name.
        if time_unit(unit) if names_time(name) else is_unit(unit) and match["gap"] not in "_ ":
            return name, unit
    return text, ""


def _is_node(name: str, unit: str) -> bool:
    """Say whether this is SPICE's voltage at a node or current in a part: V(g), but not V(mV)."""
    return name in ("V", "I") and not unit.endswith(("V", "A", "olt", "olts")) and "/" not in unit


def stem(heading: str) -> str:
    """Return `heading` without anything that might be a unit, for lenient matching."""
    match = _SUFFIXED.fullmatch(heading)
    if match and is_unit(match["unit"]):
        return match["name"]
    return split_unit(heading)[0]


def names_time(name: str) -> bool:
    """Say whether `name` is one that people give to time."""
    return bool(_TIME.search(words(name)))


def names_counter(name: str) -> bool:
    """Say whether `name` is one that people give to a row number."""
    return bool(_COUNTER.fullmatch(words(name)))


def names_flag(name: str) -> bool:
    """Say whether `name` is one that people give to a code about a value, such as its quality."""
    return bool(_FLAG.search(words(name)))


def names_tag(name: str) -> bool:
    """Say whether `name` is one for a column that says which signal each row belongs to."""
    return bool(_TAG.fullmatch(words(name)))


def names_value(name: str) -> bool:
    """Say whether `name` is one for a column that holds the values of any signal."""
    return words(name) in ("value", "val", "var value", "reading", "state")


def names_milliseconds(name: str) -> bool:
    """Say whether `name` is one for the part of a time stamp that is below a second."""
    return time_unit(name) == "ms" or words(name) == "millitm"


def words(name: str) -> str:
    """Return the words of `name`, folded, with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))
