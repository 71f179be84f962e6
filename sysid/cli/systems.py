"""`--model file.py:name`: the one place where the command runs a user's code."""

import re
import runpy
import traceback
from pathlib import Path
from typing import Any

from sysid.errors import FileError, ModelError, require_choice


def with_system(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options, with the system itself where `model` names one in a file."""
    named = re.fullmatch(r"(.+\.py)(?::(\w*))?", str(options.get("model")))
    return options | {"model": _system(named[1], named[2])} if named else options


def _system(file: str, name: str | None) -> Any:
    import control

    if not Path(file).is_file():
        raise FileError(f"Cannot open {file}: there is no such file.")
    try:
        found = runpy.run_path(file)
    except Exception as cause:
        lines = [x.lineno for x in traceback.extract_tb(cause.__traceback__) if x.filename == file]
        where = f" at line {lines[-1]}" if lines else ""
        raise ModelError(f"Your file {file} failed{where}: {cause!r}.") from cause
    systems = [key for key, x in found.items() if isinstance(x, control.NonlinearIOSystem)]
    if not systems:
        raise ModelError(f"{file} defines no system. Make one there with control.nlsys.")
    if name or systems[1:]:
        require_choice(f"system in {file}", name or "", systems)
    return found[name or systems[0]]
