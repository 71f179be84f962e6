"""Choose the encoding of a text file from its first bytes."""

import codecs
import io
import re

from sysid.errors import DataError, OptionError
from sysid.findings import note

_MARKS = {  # UTF-32 comes first, because its little-endian mark starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def choose_encoding(head: bytes, given: str | None) -> tuple[str, list[str]]:
    """Return the encoding of a file that starts with `head`, and a note if that is a guess."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or given or _unmarked(head)
    try:
        text = io.TextIOWrapper(io.BytesIO(head), encoding, "replace").read().rstrip("\0")
    except (LookupError, TypeError, ValueError):
        raise OptionError(
            f'The encoding {given!r} is unknown or does not fit. Give one such as "cp1250".'
        ) from None
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:4096])) > 0.03 * len(text[:4096]) + 2:
        raise DataError(
            "This is not a text file, or any other kind that is read. Save the data as CSV."
        )
    if encoding == "cp1252" and not given:
        wording = "The text is not UTF-8; cp1252 was assumed. `read.encoding=` can change that."
        return encoding, [note("encoding_assumed", wording)]
    return encoding, []


def is_same_encoding(given: str, chosen: str) -> bool:
    """Say whether two names are of one encoding, with or without a mark of its byte order."""
    try:
        return codecs.lookup(given).name[:6].rstrip("-") == codecs.lookup(chosen).name[:6].rstrip(
            "-"
        )
    except (LookupError, TypeError, ValueError):
        return False


def _unmarked(head: bytes) -> str:
    even, odd = head[0:2000:2], head[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 > 5 * low.count(0):
            return name
    # One stray byte, or a character cut at the end of `head`, does not overrule good UTF-8.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    return "utf-8" if sound >= broken else "cp1252"
