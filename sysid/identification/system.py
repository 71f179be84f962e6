"""What a fit found, for any number of inputs and outputs.

Simulation, validation, conversion and storage are written for this protocol, and know nothing of
poles. Signals go by position, in the order of the result's records and in their units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from sysid.arrays import Array
from sysid.lti.systems import Realization
from sysid.records.record import Record

if TYPE_CHECKING:
    from sysid.identification.data import ResultData


class Matrices(NamedTuple):
    """A linear system with any number of signals. It is discrete if it has a `dt`."""

    a: Array
    b: Array
    c: Array
    d: Array
    dt: float = 0.0

    @classmethod
    def beside(cls, parts: Sequence[Realization], dt: float = 0.0) -> Self:
        """Return systems of one input and one output as one, with no link between them."""
        blocks = [(part.a, part.b[:, None], part.c[None], [[part.d]]) for part in parts]
        a, b, c, d = (block_diag(np.empty((0, 0)), *(x[i] for x in blocks)) for i in range(4))
        return cls(a, b, c, d, dt)

    def then(self, other: Matrices) -> Matrices:
        """Return the series connection in which this system drives `other`, whose states lead."""
        a = block_diag(other.a, self.a)
        a[: len(other.a), len(other.a) :] = other.b @ self.c
        b, c = np.vstack([other.b @ self.d, self.b]), np.hstack([other.c, other.d @ self.c])
        return Matrices(a, b, c, other.d @ self.d, other.dt)


class Reproduction(NamedTuple):
    """One output of a model on another record, and what was estimated to get it."""

    output: Array
    notes: Sequence[str]
    onset: float = 0.0  # of a step that was not recorded


class Simulated(ABC):
    """What can be run on a record."""

    @abstractmethod
    def simulate(self, record: Record, levels: Sequence[float]) -> Array:
        """Return a column for each output, from rest with the inputs at `levels`."""

    @abstractmethod
    def reproduce(
        self, parts: Sequence[Sequence[Record]], levels: Sequence[float], initial: str
    ) -> list[Reproduction]:
        """Run on other data, and estimate only what belongs to that experiment.

        `parts` has the record of each output and, within that, of each input. `levels` are the
        inputs before it, if the plant was at rest.
        """


class System(Simulated):
    """A linear plant, with the disturbance that was found at its outputs."""

    @abstractmethod
    def frequency_response(self, s: Array) -> Array:
        """Return outputs by inputs by frequencies, with exact delays. A pole gives no number."""

    @abstractmethod
    def linearised(self, pade: int, dt: float | None) -> Matrices:
        """Return the linear part, with Padé approximants of the delays or sampled every `dt`."""

    @abstractmethod
    def disturbance(self) -> Matrices | None:
        """Return the filter from a unit white noise for each output, if one was estimated."""


class JointSystem(Simulated):
    """A system that is more than its channels side by side, and so is stored in a result."""

    #: Its tag in a saved file.
    kind: ClassVar[str]

    @property
    @abstractmethod
    def shared(self) -> tuple[str, ...]:
        """The parameters that all channels have in common."""

    @abstractmethod
    def rescaled(self, time: float, amplitude: float) -> Self:
        """Multiply every time, and every output value."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return plain data."""

    @classmethod
    @abstractmethod
    def from_dict(cls, content: dict[str, Any], outputs: int, inputs: int) -> Self:
        """Return what `to_dict` described, or raise a ValueError if that is no such system."""


class NonlinearSystem(JointSystem):
    """A physical model. What is linear about its result is that of the channels."""

    @property
    @abstractmethod
    def has_input(self) -> bool: ...

    @abstractmethod
    def to_control(self) -> Any:
        """Return python-control's nonlinear system."""

    @abstractmethod
    def linearize(self, result: ResultData, input: Any, state: Any) -> ResultData:
        """Return the linear result at an operating point."""

    @abstractmethod
    def with_code(self, model: Any) -> Self:
        """Return the system with the equations that a saved file lacks."""
