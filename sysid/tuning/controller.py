"""The PID controller, continuous or run once a sample.

Sampled, it integrates by trapezoids, which add no lag, and differentiates by a backward difference,
which does not ring when the filter is faster than the sampling.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import Polynomials, trimmed
from sysid.lti.systems import Realization, realize

#: The derivative's filter is by default this many times faster than td. It makes the controller
#: proper, and leaves the margins close to those of the unfiltered form that the rules assume.
DERIVATIVE_FILTER = 100


class Operators(NamedTuple):
    """What stands for 1/s and for s in a controller, at some complex frequencies."""

    integral: Array
    derivative: Array

    @classmethod
    def at(cls, s: Array, dt: float | None) -> "Operators":
        if dt is None:
            return cls(1 / s, s)
        return cls(dt / 2 + dt / np.expm1(s * dt), -np.expm1(-s * dt) / dt)


class Recursion(NamedTuple):
    """The coefficients of u = proportional·e + i + d, for the error e.

    Before u is formed, d ← memory·d + derivative·Δe. After it, i ← i + integral·e.
    """

    proportional: float
    integral: float
    derivative: float
    memory: float


class Controller(NamedTuple):
    """kp·(1 + 1/(ti·s) + td·s/(td·s/derivative_filter + 1)), run every `dt` if that is given.

    That is its answer to the measurement, and all that the margins depend on. The last three fields
    change only the responses.
    """

    kp: Any  # a search evaluates columns of settings at once
    ti: Any
    td: Any = 0.0
    derivative_filter: float = DERIVATIVE_FILTER
    dt: float | None = None
    setpoint_weight: float = 1.0
    derivative_on: str = "error"
    limits: tuple[float, float] | None = None

    @classmethod
    def of(cls, tuning: Any) -> "Controller":
        """Return the controller of a result, which has the same fields."""
        return cls(*(getattr(tuning, name) for name in cls._fields))

    @property
    def withheld(self) -> float:
        """The part of kp that does not act on the set point."""
        return float(self.kp * (1 - self.setpoint_weight))

    @property
    def filter_time(self) -> Any:
        return self.td / self.derivative_filter

    @property
    def polynomials(self) -> Polynomials:
        """The continuous controller."""
        num, den = np.array([self.td + self.filter_time, 1.0]), np.array([self.filter_time, 1.0])
        if self.ti < math.inf:
            num, den = np.append(self.ti * num, 0) + np.append(0, den), np.append(self.ti * den, 0)
        return Polynomials(trimmed(self.kp * num), trimmed(den))

    @property
    def noise_gain(self) -> Any:
        """The gain at the highest frequency: infinity, or half the sampling rate."""
        if self.dt is None:
            return abs(self.kp) * (1 + self.derivative_filter * (self.td > 0))
        return abs(self.kp) * (1 + self.td / (self.filter_time + self.dt / 2))

    def response(self, operators: Operators) -> Array:
        """Evaluate the transfer function."""
        integral, derivative = operators
        rate = self.td * derivative / (1 + self.filter_time * derivative)
        return self.kp * (1 + integral * (1 / self.ti) + rate)

    def setpoint_response(self, operators: Operators) -> Array:
        """Evaluate the transfer function from the set point."""
        acting = self if self.derivative_on == "error" else self._replace(td=0.0)
        return acting.response(operators) - self.withheld

    def recursion(self, dt: float) -> Recursion:
        """Return the coefficients of the difference equation."""
        integral, span = self.kp * dt / self.ti, self.filter_time + dt
        return Recursion(
            self.kp + integral / 2, integral, self.kp * self.td / span, self.filter_time / span
        )

    def realization(self) -> Realization:
        """Return the controller's matrices, which are those of a discrete system if it has `dt`."""
        if self.dt is None:
            return realize(*self.polynomials)
        proportional, integral, derivative, memory = self.recursion(self.dt)
        b = np.array([integral, (memory - 1) * derivative])
        used = b != 0
        poles = np.array([1.0, memory])[used]
        return Realization(np.diag(poles), b[used], np.ones(len(poles)), proportional + derivative)
