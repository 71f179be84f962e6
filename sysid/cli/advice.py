"""The library's advice names options. On the command line it must name flags that work."""

import os
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from sysid.cli.arguments import Invocation, parse
from sysid.errors import SysidError
from sysid.findings import Option, of_error, parsed

#: Their flags are repeated for a list.
_COLUMNS = ("input", "output", "setpoint", "magnitude", "phase", "real", "imaginary")
_BY_PARAMETER = ("start", "fixed", "bounds")
_ANY_CHANNEL = "OUTPUT/INPUT"
#: The command that does what a call does.
_COMMANDS = {
    "read": "fit",
    "read_all": "fit",
    "fit": "fit",
    "fit_many": "batch",
    "tune": "tune",
    "settings": "tune",
    "reduce": "reduce",
}


class Adviser(NamedTuple):
    """Words findings for one command line, and for what that was given."""

    call: Invocation
    channels: Collection[str] = ()  # as OUTPUT/INPUT, if there are several signals
    picked: str = ""  # the one of them that the command works on

    def worded(self, text: str) -> str:
        """Write ``loss="cauchy"`` as ``--loss cauchy``, and ``sysid.fit`` as ``sysid fit``."""
        finding = parsed(text)
        if finding.code == "unclear_columns" and (guess := finding.facts["suggestion"]):
            flags = _pasted(_all_words(guess, self.call.flags["read"]))
            return f"{finding.facts['problem']} The best guess is {flags}."
        heading = finding.facts.get("heading", "")
        channel = heading if heading in self.channels else self.picked
        return finding.worded(partial(self._spelled, channel, set()))

    @contextmanager
    def errors(self, stage: str) -> Iterator[None]:
        """Reword the errors of one stage of the command."""
        try:
            yield
        except SysidError as error:
            if guess := getattr(error, "suggestion", None):
                command = _pasted(_with_options(self.call.words, guess, self.call.flags["read"]))
                problem = getattr(error, "problem", "")
                raise SysidError(f"{problem} The best guess is:\n\n  sysid {command}\n") from None
            raise SysidError(self.worded(of_error(error, stage))) from None

    def _spelled(self, channel: str, named: set[str], option: Option) -> str:
        """A flag of another command follows that one's name, unless it is already `named`."""
        if option.call == "sysid":
            return f"sysid {_COMMANDS[option.name]}" if option.name in _COMMANDS else str(option)
        stage = "results" if option.call == "save" else option.call
        if stage == "fit" and option.name in self.call.flags.get("validate", {}):
            stage = "validate"  # which fits the initial state afresh
        command, flag = [], self.call.flags.get(stage, {}).get(option.name)
        if not flag and (other := _COMMANDS.get(stage)):
            flag = parse([other, "-"]).flags[stage].get(option.name)
            command = [] if other in named else ["sysid", other]
            named.add(other)
        if not flag:
            return f"{option} (in Python)"
        value = option.value if option.source else True
        if option.call == "fit" and self.channels:
            if option.name in _BY_PARAMETER and isinstance(value, dict):
                prefix = f"{channel or _ANY_CHANNEL}."
                value = {name if "." in name else prefix + name: x for name, x in value.items()}
            elif option.name == "model" and option.source and channel:
                value = f"{channel}={value}"
        return _pasted([*command, *_words(option.name, value, flag)])


def _words(option: str, value: Any, flag: str) -> list[str]:
    if isinstance(value, bool):
        return [flag if value else f"--no{flag[1:]}"]
    if isinstance(value, dict):
        return [flag, *(f"{name}={_text(item)}" for name, item in value.items())]
    if isinstance(value, list | tuple):
        if option in _COLUMNS:
            return [word for item in value for word in _words(option, item, flag)]
        return [flag, *map(_text, value)]
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, _text(value)]


def _all_words(options: Mapping[str, Any], flags: Mapping[str, str]) -> list[str]:
    return [word for name, value in options.items() for word in _words(name, value, flags[name])]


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
    return [*kept, *_all_words(options, flags), *words[end:]]


def _pasted(words: Sequence[str]) -> str:
    if os.name == "nt":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
