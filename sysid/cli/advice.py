"""The library's advice names Python options. On the command line it must name flags."""

import ast
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from sysid.cli.arguments import Invocation
from sysid.errors import SysidError

_QUOTED = r"""(?:"[^"]*"|'(?:[^'\\]|\\.)*')"""
_VALUE = rf"{_QUOTED}|True|False|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|\{{[^{{}}]*\}}|[\[(][^][()]*[\])]"
_ASSIGNMENT = re.compile(rf"(?<![^\s(])(?P<option>[a-z_]+)=(?P<value>{_VALUE}|(?![\w/=]))")
_READ_CALL = re.compile(rf"read\(source((?:, \w+=(?:{_VALUE}))+)\)")
_COLUMNS = ("input", "output", "setpoint")  # their flags are repeated for a list


@contextmanager
def in_flags(call: Invocation, stage: str) -> Iterator[None]:
    """Reword the errors of one stage of a command."""
    try:
        yield
    except SysidError as error:
        flags = flags_of(call, stage)
        if suggestion := getattr(error, "suggestion", None):
            problem = reworded(getattr(error, "problem", ""), flags)
            command = _pasted(_with_options(call.words, suggestion, flags))
            raise SysidError(f"{problem} The best guess is:\n\n  sysid {command}\n") from None
        text = reworded(str(error), flags)
        for option in (option for option in flags if "_" in option):  # these are not words
            text = re.sub(rf"(?<!\S){option}(?=[.,]?(\s|$))", flags[option], text)
        raise SysidError(text) from None


def flags_of(call: Invocation, stage: str) -> dict[str, str]:
    """Return the flag of every option. Where stages share a name, `stage` has it."""
    stages = [*reversed(call.flags), *["read"] * (stage == "fit"), stage]
    return {option: flag for name in stages for option, flag in call.flags[name].items()}


def reworded(text: str, flags: Mapping[str, str]) -> str:
    """Write ``loss="cauchy"`` as ``--loss cauchy``, and ``sysid.fit`` as ``sysid fit``."""

    def as_flag(found: re.Match[str]) -> str:
        if found["option"] not in flags:
            return found[0]
        try:
            value = ast.literal_eval(found["value"].replace("\n ", "") or "True")
        except (SyntaxError, ValueError):
            return found[0]
        return _pasted(_words(found["option"], value, flags))

    text = _READ_CALL.sub(lambda call: re.sub(r", (?=\w+=)", " ", call[1]).strip(), text)
    return _ASSIGNMENT.sub(as_flag, re.sub(r"\bsysid\.(fit|reduce|tune)\b", r"sysid \1", text))


def _words(option: str, value: Any, flags: Mapping[str, str]) -> list[str]:
    flag = flags[option]
    if isinstance(value, bool):
        return [flag if value else f"--no{flag[1:]}"]
    if isinstance(value, dict):
        return [flag, *(f"{name}={_text(item)}" for name, item in value.items())]
    if isinstance(value, list | tuple):
        if option in _COLUMNS:
            return [word for item in value for word in _words(option, item, flags)]
        return [flag, *map(_text, value)]
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, _text(value)]


def _text(value: Any) -> str:
    if isinstance(value, tuple):  # bounds
        return ":".join("" if side is None else _text(side) for side in value)
    return "X" if value is ... else str(value)


def _with_options(
    words: Sequence[str], options: Mapping[str, Any], flags: Mapping[str, str]
) -> list[str]:
    """Return the command line with these options, in place of any values that it gave them."""
    end = words.index("--") if "--" in words else len(words)
    replaced = {flags[option] for option in options}
    kept = [
        word
        for before, word in zip(["", *words], words[:end], strict=False)
        if before not in replaced and word.partition("=")[0] not in replaced
    ]
    added = [word for option, value in options.items() for word in _words(option, value, flags)]
    return [*kept, *added, *words[end:]]


def _pasted(words: Sequence[str]) -> str:
    if os.name == "nt":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
