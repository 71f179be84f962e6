"""`load`, for a saved fit of either kind."""

from dataclasses import replace
from typing import Any

import numpy as np

from sysid.arrays import read_only
from sysid.errors import OptionError
from sysid.files import PathLike
from sysid.frozen import FrozenDict
from sysid.identification.data import inputs_of, outputs_of
from sysid.identification.families import SYSTEMS, presented
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.identification.results.storage import (
    read_saved,
    require,
    unpacked_fit,
    unpacked_records,
    unpacked_verdict,
)
from sysid.identification.several.data import MatrixData, is_several


def load(path: PathLike, model: Any = None) -> Fit | FitMatrix:
    """Read what `Fit.save` or `FitMatrix.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : path
    model : control.NonlinearIOSystem, optional
        The system that a physical model was fitted with. The file holds no code, so without it
        such a fit has its numbers and its plots, but cannot simulate, validate or linearize.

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
    result = read_saved(path, _unpacked)
    if model is None:
        return result
    if result.physical is None:
        raise OptionError(f"{path} holds a linear model, so model= has no effect. Leave it out.")
    return replace(result, joint=result.physical.with_code(model))


def _unpacked(content: dict[str, Any]) -> Fit | FitMatrix:
    result = _matrix(content) if "channels" in content else unpacked_fit(content)
    if own := content.get("system"):
        shape = len(result.output_names), len(result.input_names)
        result = replace(result, joint=SYSTEMS[own["kind"]].from_dict(own, *shape))
    if isinstance(result, MatrixData) and result.correlation is not None:
        require(result.correlation.shape == (len(result.params),) * 2)
    return presented(result)


def _matrix(content: dict[str, Any]) -> MatrixData:
    """Return the matrix in a file's content, or raise a ValueError if it makes none."""
    records, fitted = unpacked_records(content)
    fits = [unpacked_fit(own) for own in content["channels"]]
    channels = {pair: fit for fit in fits for pair in fit.channels}
    inputs, outputs = inputs_of(records[0]), outputs_of(records[0])
    offsets, correlation = (
        np.array(content["offsets"], dtype=float),
        content.get("correlation") or None,
    )
    require(
        is_several(records[0]),
        all((inputs_of(r), outputs_of(r)) == (inputs, outputs) for r in records),
        len(channels) == len(fits),
        all(output in outputs and input in inputs for output, input in channels),
        offsets.shape == (len(outputs),) and np.isfinite(offsets).all(),
    )
    return MatrixData(
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        **unpacked_verdict(content),
        records=records,
        modelled=tuple(columns.reshape(len(columns), -1) for columns in fitted),
        offsets=read_only(offsets),
        correlation=None if correlation is None else read_only(np.array(correlation, dtype=float)),
    )
