"""How a result shows itself: as text that a terminal can take, and as HTML in a notebook."""

import re
import sys
from typing import Any

# The signs in our own sentences that a Windows code page lacks.
_SPELLED = str.maketrans(
    {"→": "->", "−": "-", "≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "‖": "|", "τ": "tau"}
)
# Control codes but the line feed, lone surrogates, and the marks that reverse the text's direction.
_UNPRINTABLE = re.compile("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


class Displayed:
    """A result that prints its summary, and shows it in a notebook.

    A subclass gives its text in `_text`, and has its HTML in `sysid.views.notebook`.
    """

    def _text(self) -> str:
        return repr(self)

    def __str__(self) -> str:
        return printable(self._text())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        from sysid.views.notebook import as_html

        return as_html(self)


def printable(text: str) -> str:
    """Return `text` as standard output can take it. What its encoding lacks is escaped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelled = visible(text).translate(_SPELLED)
    return spelled.encode(encoding, "backslashreplace").decode(encoding)


def visible(text: str) -> str:
    """Write out the control codes in `text`, which a terminal would obey and a font lacks."""
    return _UNPRINTABLE.sub(lambda code: code[0].encode("unicode_escape").decode(), text)
