"""A result's linear model as a file for MATLAB or Octave."""

import io
import os
from pathlib import Path

import numpy as np

from sysid.arrays import Array
from sysid.errors import OptionError
from sysid.files import EXPORT_ENDINGS, EXPORT_TITLE, PathLike
from sysid.identification.data import FitData, ResultData
from sysid.identification.system import System

_HEADER = 116  # bytes of free text, with which a MAT-file begins


def exported(result: ResultData, system: System, path: PathLike) -> bytes | str:
    """Return the content of the file that the path's ending asks for."""
    ending = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if ending not in EXPORT_ENDINGS:
        raise OptionError(f"The name of an export must end in .mat or .m, unlike {path!r}.")
    variables = dict(zip("ABCD", system.linearised(0, None)[:4], strict=True))
    variables["delay"] = np.zeros(variables["D"].shape)
    for (output, input), fit in result.channels.items():
        place = result.output_names.index(output), result.input_names.index(input)
        variables["delay"][place] = fit.delay
    if isinstance(result, FitData):
        variables |= {"num": result.plant.num[None], "den": result.plant.den[None]}
    return _mat_file(variables) if ending == ".mat" else _script(variables, result)


def _mat_file(variables: dict[str, Array]) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, variables)
    title = f"MATLAB 5.0 MAT-file. {EXPORT_TITLE}".encode()
    return title.ljust(_HEADER) + buffer.getvalue()[_HEADER:]


def _script(variables: dict[str, Array], result: ResultData) -> str:
    """A user's names are written as Python literals, so that none can end its comment."""
    lines = [
        f"% {EXPORT_TITLE}",
        f"% Inputs: {list(result.input_names)!a}. Outputs: {list(result.output_names)!a}.",
        f"% Signals are departures from rest. Unit of time: {result.time_unit or 'as logged'!a}.",
        "% The matrices leave the dead times out. delay(i, j) is that from input j to output i.",
    ]
    if any(fit.actuator for fit in result.channels.values()):
        lines.append("% This is the linear part alone, without the actuator that comes before it.")
    for name, matrix in variables.items():
        rows = "; ".join(", ".join(map(repr, row)) for row in matrix.tolist())
        lines.append(f"{name} = [{rows}];" if matrix.size else f"{name} = zeros{matrix.shape};")
    return "\n".join(lines) + "\n"
