"""`load`, for a saved fit of either kind."""

from typing import Any

from sysid.files import PathLike
from sysid.identification.result import Fit
from sysid.identification.several.result import FitMatrix
from sysid.identification.several.storage import unpacked_matrix
from sysid.identification.storage import read_saved, unpacked_fit


def load(path: PathLike) -> Fit | FitMatrix:
    """Read what `Fit.save` or `FitMatrix.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit or FitMatrix
        It does everything that the saved one did.

    Raises
    ------
    SysidError
        If the file is missing, is damaged, is over 2 GB, or comes from a newer version of sysid.

    See Also
    --------
    Fit.save : Write such a file.

    Examples
    --------
    >>> import sysid
    >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
    >>> fit.save("heater.json")
    >>> sysid.load("heater.json").model
    'double_inertial'
    """
    return read_saved(path, _unpacked)


def _unpacked(content: dict[str, Any]) -> Fit | FitMatrix:
    if "channels" in content:
        return FitMatrix.of(unpacked_matrix(content))
    return Fit.of(unpacked_fit(content))
