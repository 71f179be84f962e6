"""System identification by simulation: from a step test to a transfer function.

Names are imported on first use, so that ``import sysid`` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sysid.errors import SysidError

if TYPE_CHECKING:
    from sysid import models
    from sysid.examples import example
    from sysid.gui import workbench
    from sysid.identification.batch import fit_many
    from sysid.identification.fit import fit
    from sysid.identification.loading import load
    from sysid.identification.results.matrix import FitMatrix
    from sysid.identification.results.result import Fit
    from sysid.identification.results.validation import Validation
    from sysid.models.oscillation import damping_to_decay, decay_to_damping
    from sysid.readers.reader import read
    from sysid.readers.runs import read_all
    from sysid.records.frequency import FrequencyRecord
    from sysid.records.record import Record
    from sysid.reduction.reducing import reduce
    from sysid.reduction.result import Reduction
    from sysid.rescaling import rescale
    from sysid.solvers.dnls import DNLS
    from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
    from sysid.solvers.recursive import RecursiveLeastSquares
    from sysid.solvers.sampled import least_squares
    from sysid.solvers.solution import Solution
    from sysid.tuning.design import tune
    from sysid.tuning.result import Tuning

__version__ = "0.3.0"

__all__ = [
    "DNLS",
    "Fit",
    "FitMatrix",
    "FrequencyRecord",
    "LevenbergMarquardt",
    "Record",
    "RecursiveLeastSquares",
    "Reduction",
    "Solution",
    "SysidError",
    "Tuning",
    "Validation",
    "damping_to_decay",
    "decay_to_damping",
    "example",
    "fit",
    "fit_many",
    "least_squares",
    "load",
    "models",
    "read",
    "read_all",
    "reduce",
    "rescale",
    "tune",
    "workbench",
]

_HOMES = {
    "DNLS": "solvers.dnls",
    "Fit": "identification.results.result",
    "FitMatrix": "identification.results.matrix",
    "FrequencyRecord": "records.frequency",
    "LevenbergMarquardt": "solvers.levenberg_marquardt",
    "Record": "records.record",
    "RecursiveLeastSquares": "solvers.recursive",
    "Reduction": "reduction.result",
    "Solution": "solvers.solution",
    "Tuning": "tuning.result",
    "Validation": "identification.results.validation",
    "damping_to_decay": "models.oscillation",
    "decay_to_damping": "models.oscillation",
    "example": "examples",
    "fit": "identification.fit",
    "fit_many": "identification.batch",
    "least_squares": "solvers.sampled",
    "load": "identification.loading",
    "read": "readers.reader",
    "read_all": "readers.runs",
    "reduce": "reduction.reducing",
    "rescale": "rescaling",
    "tune": "tuning.design",
    "workbench": "gui",
}


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("sysid.models")
    if name in _HOMES:
        return getattr(import_module(f"sysid.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sysid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
