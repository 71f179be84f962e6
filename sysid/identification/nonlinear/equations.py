"""A user's differential equation, as two plain functions of time, state, input and parameters."""

from __future__ import annotations

import numbers
import traceback
from collections.abc import Callable, Iterable
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.errors import ModelError, OptionError
from sysid.identification.nonlinear.grid import StepGrid
from sysid.models.structure import TERMS

if TYPE_CHECKING:
    import control

#: What a function may raise at a state that it was never meant for.
OUT_OF_RANGE = (ArithmeticError, ValueError)
#: The time, the state, the inputs and the parameters.
Point = tuple[float, Array, Array, Array]


class Equations:
    """ẋ = rate(t, x, u, p) and y = output(t, x, u, p), where p has the numbers among the params."""

    name = "nonlinear"
    #: A closed form of the states on a grid, from the initial state and the parameters.
    solution: Callable[[StepGrid, Array, Array], Array] | None = None

    def __init__(self, system: control.NonlinearIOSystem) -> None:
        import control

        if not isinstance(system, control.NonlinearIOSystem):
            raise ModelError(f"model must be python-control's nlsys, not {type(system).__name__}.")
        if system.isdtime(strict=True):
            raise ModelError("The system is discrete-time. Write it as a differential equation.")
        if not system.nstates:
            raise ModelError("The system has no states. Give nlsys their number or their names.")
        if system.ninputs is None or system.noutputs is None:
            raise ModelError("Give nlsys the number or the names of its inputs and its outputs.")
        self.system, self.states = system, tuple(system.state_labels)
        self.inputs, self.outputs = tuple(system.input_labels), tuple(system.output_labels)
        self.start = {key: float(x) for key, x in system.params.items() if _is_number(x)}
        if "delay" in self.start:
            raise OptionError("The name 'delay' belongs to the fit. Give the parameter another.")

    def rate(self, t: float, x: Array, u: Array, p: Iterable[Any]) -> Array:
        return self._called(self.system.updfcn, t, x, u, p)

    def output(self, t: float, x: Array, u: Array, p: Iterable[Any]) -> Array:
        return self._called(self.system.outfcn, t, x, u, p) if self.system.outfcn else x

    def rest(self, x: Array, u: Array, p: Array) -> Array | None:
        """Return the steady state, if it has a closed form."""
        return None

    def smooth(self, p: Array) -> Array:
        """Return the parameters at which to linearise."""
        return p

    def dimension(self, name: str) -> tuple[int, int, int] | None:
        """Return a parameter's dimension, if it is known."""
        return None if name in self.start else TERMS.get(name.split("_")[0])

    def to_control(self, p: Array) -> control.NonlinearIOSystem:
        """Return a copy of the system with these parameters."""
        system = copy(self.system)
        system.params = self.system.params | dict(zip(self.start, p.tolist(), strict=True))
        return system

    def check(self, t: float, x: Array, u: Array, p: Array) -> None:
        """Refuse functions that fail here, or that give too many values or too few."""
        for function, role, names in (
            (self.rate, "update function", self.states),
            (self.output, "output function", self.outputs),
        ):
            try:
                count = len(function(t, x, u, p))
            except OUT_OF_RANGE as cause:
                raise _theirs(cause) from cause
            if count != len(names):
                kind = "states" if function == self.rate else "outputs"
                raise ModelError(
                    f"The {role} returns {count} values, but the system has {len(names)} {kind}: "
                    f"{', '.join(names)}."
                )

    def _called(self, function: Any, t: float, x: Array, u: Array, p: Iterable[Any]) -> Array:
        params = self.system.params | dict(zip(self.start, p, strict=True))
        try:
            found = function(t, x, u, params)
        except OUT_OF_RANGE:
            raise
        except Exception as cause:
            raise _theirs(cause) from cause
        try:
            return np.array(found, x.dtype).ravel()
        except ValueError:  # numbers beside arrays of one, as `-x[0] + u` gives
            return np.hstack(found).astype(x.dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # the functions may be lambdas

        return _unpickled, (type(self), cloudpickle.dumps(vars(self)))


def _unpickled(kind: type[Equations], content: bytes) -> Equations:
    import cloudpickle

    equations = object.__new__(kind)
    vars(equations).update(cloudpickle.loads(content))
    return equations


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _theirs(cause: Exception) -> ModelError:
    """Name the first line of the user's own code that an error passed through."""
    frames = traceback.extract_tb(cause.__traceback__)
    own = next((frame for frame in frames if frame.filename != __file__), None)
    where = f" in {own.name}, at line {own.lineno} of {Path(own.filename).name}" if own else ""
    line = f"\n    {own.line}" if own and own.line else ""
    return ModelError(f"Your model's function failed{where}: {cause!r}.{line}")
