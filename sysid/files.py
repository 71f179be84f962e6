"""Writing a result without losing anything.

A file is either the old one or the whole new one, and keeps its permissions. Measurements cannot
be made again, and they come in any format, so the test is for what is safe to replace: an earlier
result, or text with too few numbers to be a record. Anything else needs `force`.
"""

import errno
import os
import re
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sysid.errors import FileError, OptionError

PathLike = str | os.PathLike[str]

#: How each kind of result starts, in every release.
SAVED_FIT = rb'\s*\{.*?"format":\s*"sysid '  # or a workbench set-up
BATCH_TABLE = rb"(\xef\xbb\xbf)?source,input,output,model,"
EXPORT_TITLE = "A model exported by sysid."
EXPORT_ENDINGS = (".mat", ".m")
_RESULTS = (
    rb"(% |MATLAB 5.0 MAT-file. )" + EXPORT_TITLE.encode(),
    SAVED_FIT,
    BATCH_TABLE,
    rb'\{\s*"(model|rule|fit_percent)":.*"warnings":',  # what --json prints
    rb"<!doctype html>.*(<title>Model of |sysid)",  # a report
    rb"\x89PNG|\xff\xd8\xff|%PDF-|(<\?xml[^>]*>\s*)?<(!DOCTYPE )?svg",  # a plot
)
_HEAD = 1 << 16  # bytes that are read to tell
_FEWEST_NUMBERS = 4  # in a record: two rows of two
_READER_PATIENCE = 5.0  # seconds that a named pipe's reader may take to open it


def write_atomically(path: PathLike, content: str | bytes, *, force: bool = False) -> None:
    """Write beside `path`, then move the finished file into place.

    A file that may hold measured data is replaced only if `force` is true, and a read-only file
    never. A pipe or a terminal is written to, not replaced.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    old = check_writable(path, force=force)
    with _explained(path):
        if old and not stat.S_ISREG(old.st_mode):
            _stream(Path(path).expanduser(), data)
        else:
            _replace(Path(path).expanduser().resolve(), data, old)


def check_writable(path: PathLike, *, force: bool = False) -> os.stat_result | None:
    """Raise unless a result may be written to `path`. Return the status of what is there now."""
    with _explained(path):
        target = Path(path).expanduser()
        try:
            old = target.stat()
        except FileNotFoundError:
            if target.parent.is_dir():
                return None
            raise FileError("its folder does not exist") from None
        if stat.S_ISFIFO(old.st_mode) or stat.S_ISCHR(old.st_mode):
            return old
        if not stat.S_ISREG(old.st_mode):
            raise FileError("it is a folder" if target.is_dir() else "it is not a file")
        if not (force or _is_replaceable(target)):
            raise FileError(
                "that would replace a file that sysid did not write, and it may hold measured "
                "data. Choose another name, or give force=True"
            )
        if not old.st_mode & 0o222 or not os.access(target, os.W_OK):  # root has access to all
            raise FileError("it is read-only")
        return old


def starts_as(path: PathLike, result: bytes) -> bool:
    """Whether `path` is a regular file that holds this kind of result."""
    with suppress(OSError, ValueError, RuntimeError):
        file = Path(path).expanduser()
        return file.is_file() and bool(re.match(result, _head(file), re.DOTALL))
    return False


def holds(path: Path, content: bytes) -> bool:
    """Whether `path` is a regular file with exactly this content."""
    with suppress(OSError):
        is_as_long = path.is_file() and path.stat().st_size == len(content)
        return is_as_long and path.read_bytes() == content
    return False


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _is_replaceable(path: Path) -> bool:
    """Whether this regular file is an earlier result, or is text that cannot be a record."""
    head = _head(path)
    if any(re.match(start, head, re.DOTALL) for start in _RESULTS):
        return True
    is_short_text = len(head) < _HEAD and not re.search(rb"[\x00-\x08]", head)
    return is_short_text and len(re.findall(rb"\d+", head)) < _FEWEST_NUMBERS


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"A result needs a path to be written to, not {path!r}.")
    try:
        yield
    except (OSError, ValueError, RuntimeError) as cause:  # also a null byte, or an unknown ~user
        reason = getattr(cause, "strerror", None) or str(cause).rstrip(".")
        raise FileError(f"Cannot write {path}: {reason}.") from None


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    draft = target.parent / f".sysid-{os.urandom(6).hex()}.tmp"
    first_mode = 0o600 if old else 0o666  # the draft of a private file is private from the start
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, first_mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            _inherit(draft, old)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Keep the group, the owner and the mode, as far as this user and this file system can."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, group)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


def _stream(target: Path, data: bytes) -> None:
    """Write to a pipe or a device. Opening a pipe that nobody reads would block for ever."""
    no_wait, deadline = getattr(os, "O_NONBLOCK", 0), time.monotonic() + _READER_PATIENCE
    while True:
        try:
            descriptor = os.open(target, os.O_WRONLY | no_wait)
            break
        except OSError as cause:
            if cause.errno != errno.ENXIO or not target.is_fifo():
                raise
            if time.monotonic() > deadline:
                raise FileError("it is a named pipe, and no program reads it") from None
            time.sleep(0.02)
    with os.fdopen(descriptor, "wb") as file:
        if no_wait:
            os.set_blocking(descriptor, True)
        file.write(data)
