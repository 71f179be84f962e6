"""A transfer function with dead time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array
from sysid.lti.polynomials import roots, time_scaled
from sysid.lti.sampling import as_interval, sampled
from sysid.lti.systems import PADE_ORDER, Realization, realize

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False)
class Plant:
    """num(s)/den(s) · exp(−delay·s), with the coefficients in descending powers."""

    num: Array
    den: Array
    delay: float = 0.0

    @cached_property
    def poles(self) -> list[complex]:
        return roots(self.den)

    @cached_property
    def zeros(self) -> list[complex]:
        return roots(self.num)

    @property
    def is_unstable(self) -> bool:
        """Whether a pole lies in the right half-plane. An integrator does not count."""
        return any(pole.real > 0 for pole in self.poles)

    @property
    def realization(self) -> Realization:
        """The rational part, as balanced matrices."""
        return realize(self.num, self.den)

    def rational_response(self, s: Array) -> Array:
        """Evaluate num/den, without the delay, at complex frequencies."""
        return np.polyval(self.num, s) / np.polyval(self.den, s)

    def time_scaled(self, factor: float) -> Plant:
        """Return the same plant with every time multiplied by `factor`."""
        num, den = time_scaled(self.num, factor), time_scaled(self.den, factor)
        return Plant(num, den, self.delay * factor)

    def to_control(
        self,
        pade: int = PADE_ORDER,
        dt: float | None = None,
        *,
        input: str = "input",
        output: str = "output",
    ) -> control.StateSpace:
        """Return a well-scaled state-space system, whose signals have these names.

        Without `dt` it is continuous, and a Padé approximant of order `pade` stands for the delay.
        With `dt` it is discrete, and exact for an input that is held between samples.
        """
        rational = self.realization
        if dt is None:
            return rational.delayed(self.delay, pade).to_control(input=input, output=output)
        dt = as_interval(dt)
        system = sampled(rational, self.delay, dt).realization()
        return system.to_control(dt, input=input, output=output)
