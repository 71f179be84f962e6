"""What a kind of model supplies. All that is done with its result is written once, for any kind."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from sysid.identification.data import ResultData
from sysid.identification.problem.constraints import Written
from sysid.identification.problem.request import Request
from sysid.identification.selection.task import Progress
from sysid.identification.several.options import Structures
from sysid.identification.system import JointSystem


class Arguments(NamedTuple):
    """A call of `fit`. The constraints are as written, since only a family knows its names."""

    records: Sequence[Any]  # each a Record or, for the one family that takes it, a FrequencyRecord
    model: Structures
    request: Request
    constraints: Written | Iterable[Written] | None
    progress: Progress | None


class ModelFamily(NamedTuple):
    """A kind of model."""

    takes: Callable[[Arguments], bool]
    estimate: Callable[[Arguments], ResultData]
    #: Given another family's result, it returns that with any warning, or a better one.
    challenge: Callable[[Arguments, ResultData], ResultData] | None = None
    system: type[JointSystem] | None = None  # if its results hold one
