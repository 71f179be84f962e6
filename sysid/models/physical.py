"""Models written in physical parameters: the user's own, and the resonant converter."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array, as_number
from sysid.errors import ModelError, OptionError
from sysid.lti.polynomials import Polynomials
from sysid.lti.systems import polynomials_of
from sysid.models.structure import TERMS, Model, Parameter, require_order

if TYPE_CHECKING:
    import control

_RESERVED = (*TERMS, "cost")


class Custom(Model):
    """The python-control system that a function returns."""

    def __init__(
        self, function: Callable[..., control.LTI], start: Mapping[str, float], name: str
    ) -> None:
        self.name, self._function = name, function
        self.start = {key: as_number(value, f"The start of {key}") for key, value in start.items()}
        self.parameters = tuple(Parameter(key, None) for key in start)
        # A coefficient may happen to be zero at the start, so the degrees are read nearby.
        values = list(self.start.values())
        nearby = [value * (1 + 1e-6 * i) or 1e-6 for i, value in enumerate(values, 1)]
        try:
            length = max(len(polynomials_of(self._system(v)).den) for v in (values, nearby))
        except ModelError:
            raise
        except (ArithmeticError, ValueError) as cause:
            raise ModelError(
                f"The {name} model fails at its start {self.start}: {cause}."
            ) from cause
        require_order(length - 1)
        self._length = length

    def _system(self, values: Sequence[float]) -> control.LTI:
        return self._function(**dict(zip(self.names, values, strict=True)))

    def polynomials(self, values: Sequence[float]) -> Polynomials:
        num, den = polynomials_of(self._system(values))
        return Polynomials(
            *(np.concatenate([np.zeros(self._length - len(p)), p]) for p in (num, den))
        )

    def derivatives(self, values: Sequence[float]) -> Polynomials:
        def at(index: int, entry: float) -> Array:
            return np.concatenate(self.polynomials([*values[:index], entry, *values[index + 1 :]]))

        rows = []
        for index, (value, start) in enumerate(zip(values, self.start.values(), strict=True)):
            step = 1e-5 * max(abs(value), 1e-4 * (abs(start) or 1.0))
            rows.append((at(index, value + step) - at(index, value - step)) / (2 * step))
        return Polynomials(*np.hsplit(np.array(rows), 2))


def custom(function: Callable[..., control.LTI], start: Mapping[str, float]) -> Model:
    """Return a structure defined by a function.

    Parameters
    ----------
    function : callable
        Takes the parameters by name, and returns a continuous-time python-control system with
        one input, one output and at most 30 poles. The fit adds the delay and the offset.
    start : mapping
        A plausible value for each parameter. The search looks a hundredfold either way.

    Returns
    -------
    Model

    See Also
    --------
    rational : Any ratio of polynomials, which needs no start.

    Examples
    --------
    >>> import control
    >>> custom(lambda m, c, k: control.tf(1, [m, c, k]), {"m": 1, "c": 0.5, "k": 4}).names
    ('m', 'c', 'k')
    """
    if not callable(function) or not isinstance(start, Mapping) or not start:
        raise OptionError("custom needs a function, and a dict with a start for each parameter.")
    for name in set(start) & set(_RESERVED):
        raise OptionError(f"The name {name!r} belongs to the fit. Give the parameter another.")
    try:
        inspect.signature(function).bind(**start)
    except TypeError as cause:
        raise OptionError(f"The start does not match the function's arguments: {cause}.") from None
    return Custom(function, start, "custom")


def converter(
    L: float = 197e-6,
    C: float = 100e-9,
    Vin: float = 14.0,
    Vout: float = 1.95,
    ws: float = 2 * math.pi * 40e3,
) -> Model:
    """Return the fourth-order averaged model of a series resonant converter.

    The five parameters cannot all be found from a response (`L` and `C` enter only as a
    product), so fix those that you know.

    Parameters
    ----------
    L, C : float
        Starting values of the tank's inductance and capacitance, in H and F.
    Vin, Vout : float
        Starting values of the input and output voltages, in V.
    ws : float
        Starting value of the switching frequency, in rad/s.

    Returns
    -------
    Model
        Called with no arguments, it gives the system for these values.

    See Also
    --------
    custom : A physical model of your own.

    Examples
    --------
    >>> print(f"{converter()().dcgain():.5e}")
    -1.46363e-03
    """
    return Custom(_converter, {"L": L, "C": C, "Vin": Vin, "Vout": Vout, "ws": ws}, "converter")


def _converter(L: float, C: float, Vin: float, Vout: float, ws: float) -> control.LTI:
    import control

    resonance = 1 / (L * C)
    total, gap = ws**2 + resonance, ws**2 - resonance
    m = 2 * math.sqrt(Vin**2 - Vout**2) / (math.pi * abs(1 - ws**2 * L * C))
    k = 2 * resonance * Vout / (math.pi * m * ws)
    return control.tf([-m * ws * k, -2 * m * ws * gap], [1, k, 2 * total, k * total, gap**2], dt=0)
