"""What a model structure is: named parameters, and the two polynomials that they give."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from sysid.arrays import Array, as_number
from sysid.errors import OptionError, require_choice
from sysid.lti.polynomials import Polynomials

if TYPE_CHECKING:
    import control

#: Coefficients span the time scale to this power, which must stay within a double's range.
MOST_POLES = 30
#: What a fit estimates beside a model's parameters, each with its dimension as in `Parameter`.
TERMS = {"delay": (0, 0, 1), "t0": (0, 0, 1), "offset": (1, 0, 0), "u0": (0, 1, 0)}


def require_order(poles: int) -> None:
    """Refuse a model with more poles than polynomials can hold."""
    if poles > MOST_POLES:
        raise OptionError(
            f"A model may have at most {MOST_POLES} poles, not {poles}: the coefficients of a "
            "higher order are lost in rounding. Ask for a lower order."
        )


class Parameter(NamedTuple):
    """A parameter whose unit is output^a · input^b · time^c, with `dimension` = (a, b, c)."""

    name: str
    dimension: tuple[int, int, int] | None  # None if only the user knows
    positive: bool = False
    power: int | None = None  # if it is the numerator's coefficient of s^power


class Dynamics(NamedTuple):
    """The dynamics that a structure allows."""

    order: int  # the poles that are free to move
    powers: tuple[int, ...] = (0,)  # of s, in the numerator
    integrators: int = 0
    may_oscillate: bool = True


class Model(ABC):
    """A family of transfer functions with named parameters.

    Calling a model gives its python-control system.

    Attributes
    ----------
    name : str
        What a fit reports as its `model`.
    names : tuple of str
        The parameters.

    See Also
    --------
    rational, custom : Make a model.
    sysid.fit : Estimate its parameters.

    Examples
    --------
    >>> import sysid
    >>> float(sysid.models.inertial(k=2, T=5).dcgain())
    2.0
    """

    name: str
    parameters: tuple[Parameter, ...]
    start: Mapping[str, float] = MappingProxyType({})
    sizes: Mapping[str, float] = MappingProxyType({})  # of those whose start does not show it
    formula: tuple[str, str] | None = None  # numerator and denominator, in symbols
    descending: tuple[str, ...] = ()  # parameters that can swap places, largest first
    integrators: int = 0
    in_coefficients: bool = False  # whether its parameters are the polynomials' own coefficients
    is_resonance: bool = False  # whether a damping ratio is among them
    is_uncommon: bool = False  # whether a record must show more for it to be chosen
    #: What makes its errors in a fit, if that is not the simulator of transfer functions.
    predictor: Callable[..., Any] | None = None

    @property
    def dynamics(self) -> Dynamics | None:
        """What a search among poles needs to know. None if the parameters mean nothing to it."""
        return None

    @property
    def constant_term(self) -> str | None:
        """The parameter that is the denominator's last coefficient. At 0, the model integrates."""
        return "a0" if "a0" in self.names else None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def __call__(
        self, params: Mapping[str, float] | None = None, /, **values: float
    ) -> control.LTI:
        """Return the system for these values. A fit's delay and offset are ignored.

        Parameters
        ----------
        params : mapping, optional
            Values by name, such as a fit's `params`.
        **values : float
            More of them, which take precedence.

        Returns
        -------
        control.LTI
        """
        given = {**self.start, **(params or {}), **values}
        for name in values:
            require_choice("parameter", name, (*self.names, *TERMS))
        missing = [name for name in self.names if name not in given]
        if missing:
            raise OptionError(f"The {self.name} model also needs {', '.join(missing)}.")
        return self._system([as_number(given[name], name) for name in self.names])

    def __repr__(self) -> str:
        return f"<model {self.name}: {', '.join(self.names)}>"

    def nearest(self, poles: Array) -> dict[str, float]:
        """Return the denominator's parameters that come closest to these stable poles, if known."""
        return {}

    def _system(self, values: Sequence[float]) -> control.LTI:
        import control

        return control.tf(*self.polynomials(values), dt=0)

    @abstractmethod
    def polynomials(self, values: Sequence[float]) -> Polynomials: ...

    @abstractmethod
    def derivatives(self, values: Sequence[float]) -> Polynomials:
        """Return the derivatives of the polynomials, a row for each parameter."""


class WholeModel(Model):
    """A model that is no ratio of polynomials, and is fitted by a family of its own."""

    parameters: tuple[Parameter, ...] = ()

    def polynomials(self, values: Sequence[float]) -> NoReturn:
        raise OptionError(
            f"The {self.name} model is no transfer function to give values to. Fit it, and use "
            "the result's to_control()."
        )

    derivatives = polynomials


class PoleModel(Model):
    """A structure whose numerator is linear in its parameters, so a search needs only poles."""

    order: int
    may_oscillate: bool = True

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.order, self.powers, self.integrators, self.may_oscillate)

    @cached_property
    def powers(self) -> tuple[int, ...]:
        return tuple(p.power for p in self.parameters if p.power is not None)

    @abstractmethod
    def _coefficients(self, values: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        """Return the numerator and the denominator, using only sums and products."""

    def polynomials(self, values: Sequence[float]) -> Polynomials:
        num, den = self._coefficients(values)
        return Polynomials(np.array(num, dtype=float), np.array(den, dtype=float))

    def derivatives(self, values: Sequence[float]) -> Polynomials:
        # The complex step: exact for a polynomial, and free of cancellation.
        rows = []
        for index, value in enumerate(values):
            step = 1e-20 * (abs(value) or 1.0)
            num, den = self._coefficients(
                [*values[:index], complex(value, step), *values[index + 1 :]]
            )
            rows.append([entry.imag / step for entry in (*num, *den)])
        table = np.array(rows)
        return Polynomials(table[:, : len(num)], table[:, len(num) :])
