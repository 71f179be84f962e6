"""NumPy's .npz and .npy files. Pickled objects in them are never loaded."""

from pathlib import Path
from typing import Any

import numpy as np

from sysid.readers.formats.variables import Opaque


def read_numpy(path: Path) -> dict[str, Any]:
    """Return the arrays of an archive, or a single one."""
    with path.open("rb") as file:
        loaded = np.load(file, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"array": _by_field(loaded)}
        return {name: _member(loaded, name) for name in loaded.files}


def _member(archive: Any, name: str) -> Any:
    try:
        return _by_field(archive[name])
    except ValueError as cause:
        if "allow_pickle" not in str(cause):
            raise
        return Opaque("Python objects")


def _by_field(array: Any) -> Any:
    names = array.dtype.names
    return {name: _by_field(array[name]) for name in names} if names else array
