"""What a heading in an analyser's file says: which part of which trace, and in what unit."""

import re
import unicodedata
from math import tau
from typing import Literal, NamedTuple

from sysid.readers.labels import time_unit
from sysid.readers.table import Column

Part = Literal["frequency", "magnitude", "phase", "real", "imaginary"]
PARTS: tuple[Part, ...] = ("frequency", "magnitude", "phase", "real", "imaginary")

_HERTZ = {"": 1.0, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_DECIBELS = re.compile(r"d ?b ?([muμ]?v?|w|fs|ohms?|ω)|de[cz]ibels?", re.IGNORECASE)
_DEGREES = re.compile(r"[°ºo∘\ufffd]|deg\.?|degrees?|degrés?|grad(os|i)?|graus", re.IGNORECASE)
_RADIANS = re.compile(r"rads?|radian[st]?", re.IGNORECASE)
# A unit that the table's reader leaves in the name, as in "Gain in dB", "freq_hz" or "Z/Ohm".
_ENDING = re.compile(
    r"(?P<name>.+?)(?: in |[ _/,]+|(?<=[a-z])(?=Hz|dB|Db|Deg|Rad))"
    r"(?P<unit>(?i:[kmg]?hz|db[mv]?|deg(?:rees?)?|rad(?:[/_]s(?:ec)?)?|[km]?(?:ohms?|ω)|vpp)|°)"
)


def _word(choices: str) -> re.Pattern[str]:
    """Match one of `choices` as a word, which may be joined to the Z of an impedance."""
    before = r"(?:(?<![^\W\d_])|(?<=\bz)|(?-i:(?<=[a-z])(?=[A-Z])))"
    return re.compile(rf"{before}(?:{'|'.join(choices.split())})(?![^\W\d_z])(?!z\w)", re.I)


_FREQUENCY = _word(
    "frequency frequencies frequenz frequenza fr[eé]quence frecuencia frequ[eê]ncia frequentie"
    " frekvens częstotliwość частота 频率 周波数 freq frq ^f$ ^[kmg]?hz$"
)
_ANGULAR = _word("omega ω ^w$ ^wout$ angular kreisfrequenz pulsation")
# The first that matches decides: "Gain: Real" is a real part, and "Gain Phase" a phase.
_WORDS: dict[Part, re.Pattern[str]] = {
    "imaginary": re.compile(
        _word(r"imaginary(\spart)? imaginärteil imag img im reactance").pattern
        + r"""|(?<=\w)(?:''|"|″)(?:\s?\(b\))?""",
        re.I,
    ),
    "real": re.compile(
        _word(r"real(\spart)? realteil re resistance").pattern + r"|(?<=\w)['′](?:\s?\(a\))?", re.I
    ),
    "phase": _word(
        r"phase(\s(angle|shift))? phasen\w+ phz phs angle arg phi φ ϕ fase faza фаза 相位 位相"
    ),
    "magnitude": _word(
        "magnitude magnitud magn mag amplitude amplitud ampl amp modulus module m[oó]dulo mod abs"
        " betrag ampiezza амплитуда 幅值 振幅"
    ),
}
_GAIN = _word(
    r"gain ratio verstärkung ganancia ganho guadagno 增益 利得 ^db$ vout\s?/\s?vin ua\s?/\s?ue"
)


class Meaning(NamedTuple):
    """What a column holds, as far as its heading tells."""

    part: Part | None
    trace: str  # what is left of the name, which the parts of one trace share
    unit: str
    sign: int = 1  # impedance analysers write -Im(Z)
    is_ratio: bool = False  # a gain, where a mere amplitude may be the generator's


def meaning_of(column: Column) -> Meaning:
    """Return what the name and the unit of `column` say."""
    name, unit = (column.name if column.heading else ""), column.unit
    if unit:  # columns of one name are told apart by their whole headings
        name = re.sub(rf"\s*[(\[]{re.escape(unit)}[)\]]$", "", name)
    elif found := _ENDING.fullmatch(name):
        name, unit = found["name"], found["unit"]
    elif radians_per(name) or is_decibels(name) or (name[1:] and in_degrees(name)):
        name, unit = "", name
    if name.endswith(("'", '"')) and unit in ("a", "b"):  # ZView's Z'(a) and Z''(b)
        unit = ""
    sign = -1 if name.startswith(("-", "−")) else 1
    name = name.lstrip("-− ")
    is_ratio = is_decibels(unit) or bool(_GAIN.search(name))
    part = _part(name, unit, is_ratio)
    if part == "frequency":
        return Meaning(part, name, unit)
    rest = _WORDS[part].sub(" ", name) if part else name
    return Meaning(part, _tidied(_GAIN.sub(" ", rest)), unit, sign, is_ratio)


def names_frequency(name: str) -> bool:
    """Say whether `name` is one that people give to a frequency."""
    return bool(_FREQUENCY.search(name)) or names_omega(name)


def names_omega(name: str) -> bool:
    """Say whether `name` is one for a frequency in radians."""
    return bool(_ANGULAR.search(name))


def radians_per(unit: str) -> tuple[float, str] | None:
    """Return a unit of frequency as so many radians per a unit of time, or None for any other."""
    text = unicodedata.normalize("NFKC", unit).strip()
    if found := re.fullmatch(r"(.?)(?i:hz|hertz|гц)", text):
        # Only "mHz" is spelt with care enough to mean millihertz.
        size = _HERTZ.get(found[1].upper() if text in ("mhz", "ghz") else found[1])
        return (tau * size, "s") if size else None
    if found := re.fullmatch(r"(?i:(k?)rad(?:ian)?s?|(cycles?))\s?[/_]\s?(\w+)", text):
        size = tau if found[2] else 1e3 if found[1] else 1.0
        return (size, per) if (per := time_unit(found[3])) else None
    return None


def is_decibels(unit: str) -> bool:
    """Say whether `unit` is dB, on any reference."""
    return bool(_DECIBELS.fullmatch(unicodedata.normalize("NFKC", unit)))


def in_degrees(unit: str) -> bool | None:
    """Say whether an angle is in degrees or in radians; None if `unit` is neither."""
    text = unit.removeprefix("Â")  # what a degree sign in UTF-8 leaves in a Windows code page
    return True if _DEGREES.fullmatch(text) else False if _RADIANS.fullmatch(text) else None


def _part(name: str, unit: str, is_ratio: bool) -> Part | None:
    if radians_per(unit):
        return "frequency"
    if in_degrees(unit) is not None:
        return "phase"
    if is_decibels(unit):
        return "magnitude"
    for part, pattern in _WORDS.items():
        if pattern.search(name) and not (part == "phase" and unit):  # not "Phase A (V)"
            return part
    if is_ratio or re.fullmatch(r"\|.+\||Z|[Ii]mpedan(ce|z)", name):
        return "magnitude"
    return "frequency" if names_frequency(name) else None


def _tidied(text: str) -> str:
    """Remove the punctuation that joined a trace's name to the word for its part."""
    text = " ".join(text.replace("|", " ").split()).strip(" :_,.-/")
    return text[1:-1].strip() if re.fullmatch(r"\(.*\)", text) else text
