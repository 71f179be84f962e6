"""What every estimator takes and gives. Frequencies are angles, in radians per sample."""

from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.findings import Finding


class Stretch(NamedTuple):
    """Evenly spaced signals with no gap."""

    y: Array  # a row for each output
    u: Array
    setpoint: Array | None

    @property
    def excitation(self) -> Array:
        """The signal that no disturbance has touched."""
        return self.u if self.setpoint is None else self.setpoint


class Lines(NamedTuple):
    """The response of the sampled plant, with a row for each output."""

    angles: Array
    response: Array
    variance: Array
    coherence: Array
    notes: tuple[Finding, ...] = ()

    def only(self, kept: Array) -> "Lines":
        rows = (x[:, kept] for x in (self.response, self.variance, self.coherence))
        return Lines(self.angles[kept], next(rows), next(rows), next(rows), self.notes)


def power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def error_power(response: Array, yy: Array, uu: Array, yu: Array) -> Array:
    """Return the power of y − response·u, from those of the noises in y and u, and their cross."""
    return np.maximum(yy + power(response) * uu - 2 * (response.conj() * yu).real, 0.0)


def widening(freedom: Array | float) -> Array:
    """Return the factor on a variance that rests on only this many complex values.

    It is Student's: with it, a complex error keeps to the normal law's 95 % circle.
    """
    normal = -np.log(0.05)
    return np.expm1(normal / freedom) * freedom / normal


def share(signal: Array, noise: Array) -> Array:
    """Return the coherence: the share of the output's power that the excitation explains."""
    return signal / (signal + noise + 1e-300)
