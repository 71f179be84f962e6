"""From the text of a flag to the value of its option."""

import argparse
import re
from collections.abc import Callable
from typing import Any

_SWITCHES = {"yes": True, "true": True, "no": False, "false": False, "auto": "auto"}


def by_name(convert: Callable[[str], Any]) -> dict[str, Any]:
    """Settings for a flag that takes NAME=VALUE items, apart or joined by commas, into a dict."""

    class Collect(argparse.Action):
        def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
            found = vars(namespace).setdefault(self.dest, {})
            for item in (item for text in values for item in re.split(r",(?=\s*[\w./]+=)", text)):
                try:
                    name, value = item.split("=", 1)
                    found[name.strip()] = convert(value)
                except ValueError:
                    parser.error(f"{flag} expects {self.metavar}, not {item!r}")

    return {"nargs": "+", "action": Collect}


class Columns(argparse.Action):
    """One name, or a list of them if the flag is repeated."""

    def __call__(self, parser: Any, namespace: Any, name: Any, flag: Any = None) -> None:
        earlier = vars(namespace).get(self.dest) or []
        names = list(
            dict.fromkeys([earlier, name] if isinstance(earlier, str) else [*earlier, name])
        )
        setattr(namespace, self.dest, names if names[1:] else name)


class Structures(argparse.Action):
    """A model's name, or OUTPUT/INPUT=NAME for one channel each time that the flag is given."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: Any = None) -> None:
        if channel := re.fullmatch(r"(.+?)/(.+)=(.+)", text):
            output, input, name = channel.groups()
            earlier = vars(namespace).get(self.dest)
            text = earlier if isinstance(earlier, dict) else {}
            text[output, input] = None if name.lower() == "none" else name
        setattr(namespace, self.dest, text)


class Joined(argparse.Action):
    """Numbers, apart or joined by commas, as one list."""

    def __call__(self, parser: Any, namespace: Any, parts: Any, flag: Any = None) -> None:
        setattr(namespace, self.dest, [number for part in parts for number in part])


class Weighted(argparse.Action):
    """A list of numbers, or a dict if each is given as NAME=X."""

    named: Callable[[str], Any] = float

    def __call__(self, parser: Any, namespace: Any, parts: Any, flag: Any = None) -> None:
        if any("=" in part for part in parts):
            if isinstance(vars(namespace).get(self.dest), list):
                parser.error(f"{flag} takes either numbers in order or NAME=X, and not both")
            collect = by_name(self.named)["action"]([], self.dest, metavar="NAME=X")
            collect(parser, namespace, parts, flag)
            return
        try:
            setattr(namespace, self.dest, [number for part in parts for number in numbers(part)])
        except argparse.ArgumentTypeError as error:
            parser.error(f"{flag}: {error}")


class InUse(Weighted):
    """Likewise, but what has a name may be a word, as in action=direct."""

    @staticmethod
    def named(text: str) -> Any:
        return or_word(float)(text)


def interval(text: str) -> tuple[float | None, float | None]:
    low, high = (float(side) if side.strip() else None for side in re.split("[:,]", text))
    return low, high


def switch(text: str) -> object:
    if text.lower() not in _SWITCHES:
        raise argparse.ArgumentTypeError(
            f"expected yes, no or auto, not {text!r}; to set a value, use --fixed"
        )
    return _SWITCHES[text.lower()]


def or_word(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            return text

    return parse


def end(text: str) -> float | str:
    """A number, or a frequency with its unit, which only the record can convert."""
    if re.fullmatch(r"[\d.].*(hz|/\w+)", text, re.IGNORECASE):
        return text
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number, not {text!r}") from None


def numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in re.split(r"[,\s]+", text.strip("[], "))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers, not {text!r}") from None


def ratio(text: str) -> list[list[float]]:
    return [numbers(part) for part in text.split("/", 1)]


NUMBERS: dict[str, Any] = {"nargs": "+", "type": numbers, "action": Joined}
