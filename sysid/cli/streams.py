"""Results on stdout; progress and failures on stderr. Either may be full, closed or not UTF-8."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO

from sysid.display import printable
from sysid.errors import FileError

_QUICK = 1.0  # seconds; work that is done sooner needs no bar


def say(text: str) -> None:
    """Print a result."""
    with _checked_stdout():
        print(printable(text), flush=True)


def flush() -> None:
    """Write out what others have printed."""
    with _checked_stdout():
        print(end="", flush=True)


def complain(text: str) -> None:
    """Print an error or a remark that is no part of the result."""
    if sys.stderr is None:
        return
    try:
        print(printable(f"sysid: {text}"), file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


@contextmanager
def progress(unit: str, *, always: bool) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback that draws a bar; unless `always`, only on a terminal and for long work."""
    start, bar = time.monotonic(), None
    is_wanted = sys.stderr is not None and (always or sys.stderr.isatty())

    def advance(done: int, total: int) -> None:
        nonlocal bar
        try:
            if bar is None and is_wanted and (always or time.monotonic() > start + _QUICK):
                bar = stack.enter_context(_bar(unit, total, leave=always))
            if bar is not None:
                bar.total = total
                bar.update(done - bar.n)
        except OSError:
            _abandon(sys.stderr)

    with ExitStack() as stack:
        yield advance


def _bar(unit: str, total: int, *, leave: bool) -> Any:
    from tqdm import tqdm

    layout = "{n_fmt}/{total_fmt} {desc} |{bar}| {elapsed}"
    return tqdm(desc=unit, total=total, bar_format=layout, mininterval=0.5, leave=leave)


@contextmanager
def _checked_stdout() -> Iterator[None]:
    try:
        yield
    except OSError as cause:
        _abandon(sys.stdout)
        if isinstance(cause, BrokenPipeError):
            raise
        raise FileError(f"Cannot write to standard output: {cause.strerror or cause}.") from None


def _abandon(stream: TextIO) -> None:
    """Python flushes each stream as it exits, and that would fail again."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
