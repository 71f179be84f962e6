"""The ``sysid`` command: arguments in, public calls, results on stdout."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from sysid.cli import streams
from sysid.cli.arguments import parse
from sysid.errors import SysidError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if argv is None:
        _prepare_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks "→"
    try:
        try:
            call = parse(sys.argv[1:] if argv is None else argv)
        except SystemExit:
            streams.flush()  # the help may not fit either
            raise

        from sysid.cli import commands  # only now, so that --help is instant

        return getattr(commands, call.command)(call) or 0
    except SysidError as error:
        streams.complain(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141


def _prepare_process() -> None:
    """Most of a command's time goes on imports. These settings suit a process that is ours."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a fit uses one; the rest would only spin
    gc.set_threshold(200_000)  # imports make this many objects, and next to no garbage
    atexit.register(gc.freeze)  # nor is there any point in looking for it on the way out
