"""What a column's heading says: its name, its unit, and the role that it hints at."""

import re
import unicodedata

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
    r"\b(time|timestamp|datetime|elapsed|zeit|tiempo|tempo|temps|czas|tijd|время|时间|時間)\b"
    r"|^(t|tout|date|uhrzeit|fecha|hora|datum|x axis|x value)$"
    r"|^(millis|micros|seconds|secs|minutes|hours)$"
)
_COUNTER = re.compile(
    r"|#|index|idx|samples?( n[or])?|row|step|[ikn]|n[or]|unnamed 0|record|scan|number|id"
)
_FLAG = re.compile(r"\b(quality|status|alarm|flags?)\b")
_TAG = re.compile(r"(tag|signal|sensor|channel|variable|var|entity) ?(name|id|index)?|topic")
_INPUT = re.compile(
    r"\b(u|input|vin|uin|pwm|duty|command|cmd|setpoint|set point|sp|step|excitation|stimulus"
    r"|drive|throttle|op|mv)\b|^(v )?in$"
)
_OUTPUT = re.compile(
    r"\b(y|yout|output|out|vout|uout|response|pv|measured|measurement|rpm|speed|velocity"
    r"|position|temperature|temp|level)\b"
)


def folded(text: str) -> str:
    """Return `text` without what does not tell names apart: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def time_unit(text: str) -> str:
    """Return the key of `SECONDS_PER` that `text` spells, or "" if it spells none."""
    word = folded(text).rstrip(".")
    plural = len(word) > 3 and word.endswith("s")
    return _TIME_UNITS.get(word) or _TIME_UNITS.get(word[:-1] if plural else word, "")


def is_unit(text: str) -> bool:
    """Say whether `text` is a common unit, or a ratio that starts with one."""
    numerator = unicodedata.normalize("NFKC", text).partition("/")[0].strip()
    return bool(_UNIT.fullmatch(numerator) or time_unit(numerator))


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as "Speed (rad/s)", "U / V" or "time_ms" into name and unit."""
    text = heading.translate(str.maketrans("（）［］", "()[]")).strip()
    if match := _BRACKETED.fullmatch(text):
        name, unit = match["name"], match["unit"].strip()
        is_function = 0 < len(name) <= 2 and not match["gap"] and not is_unit(unit)  # V(out), y(t)
        if not is_function:
            return name.rstrip("_"), unit
    elif match := _SUFFIXED.fullmatch(text):
        name, unit = match["name"], match["unit"]
        # After a mere space or underscore, a signal's "unit" is too often a part of its name.
        if time_unit(unit) if names_time(name) else is_unit(unit) and match["gap"] not in "_ ":
            return name, unit
    return text, ""


def stem(heading: str) -> str:
    """Return `heading` without anything that might be a unit, for lenient matching."""
    match = _SUFFIXED.fullmatch(heading)
    if match and is_unit(match["unit"]):
        return match["name"]
    return split_unit(heading)[0]


def names_time(name: str) -> bool:
    """Say whether `name` is one that people give to time."""
    return bool(_TIME.search(_words(name)))


def names_counter(name: str) -> bool:
    """Say whether `name` is one that people give to a row number."""
    return bool(_COUNTER.fullmatch(_words(name)))


def names_flag(name: str) -> bool:
    """Say whether `name` is one that people give to a code about a value, such as its quality."""
    return bool(_FLAG.search(_words(name)))


def names_tag(name: str) -> bool:
    """Say whether `name` is one for a column that says which signal each row belongs to."""
    return bool(_TAG.fullmatch(_words(name)))


def names_value(name: str) -> bool:
    """Say whether `name` is one for a column that holds the values of any signal."""
    return _words(name) in ("value", "val", "var value", "reading", "state")


def names_milliseconds(name: str) -> bool:
    """Say whether `name` is one for the part of a time stamp that is below a second."""
    return time_unit(name) == "ms" or _words(name) == "millitm"


def hinted_role(name: str) -> str:
    """Return "input" or "output" if `name` suggests one. A "speed setpoint" is an input."""
    words = _words(name)
    return "input" if _INPUT.search(words) else "output" if _OUTPUT.search(words) else ""


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))
