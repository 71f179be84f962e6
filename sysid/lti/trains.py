"""What the two simulators have in common.

A held input is a train of impulses, integrated once; a ramped one adds a second train,
integrated twice. A simulator gives the response of 1/N(s) to one train as a few basis signals.
The responses of sⁱ/N and sⁱ/N² are all combinations of these, and so are a model's output and
every sensitivity of it, since ∂(M/N) = ∂M/N − M·∂N/N² and a delay's derivative is −s·M/N.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sysid.arrays import Array


class Train(NamedTuple):
    """Impulses at ascending `times`, integrated `integrations` times."""

    times: Array
    weights: Array
    integrations: int


#: One bare impulse at time 0, whose responses span those to every initial state.
IMPULSE = Train(np.zeros(1), np.ones(1), 0)


class Response(Protocol):
    """The response of a denominator N of degree n, with leading coefficient 1, to a train.

    Attributes
    ----------
    tables : list of ndarray
        Row i of ``tables[0]`` combines the basis into the response of sⁱ/N, for i ≤ n + 1.
        Row i of ``tables[1]``, if sensitivities were asked for, does so for sⁱ/N², i ≤ 2n.
        Impulses in a response are left out.
    """

    tables: list[Array]

    def basis(self, t: Array, out: Array) -> None:
        """Write the basis signals at the ascending times `t` into the rows of `out`."""


#: Takes the poles, a train, the last time of interest, and whether sensitivities are needed.
Simulator = Callable[[Sequence[complex], Train, float, bool], Response]


def unit_step(time: float) -> Train:
    """Return a step of size 1."""
    return Train(np.array([time]), np.ones(1), 1)


def input_trains(t: Array, u: Array, hold: str) -> list[Train]:
    """Describe how `u` departs from its first sample."""
    changes, spans = u[1:] - u[:-1], t[1:] - t[:-1]
    if hold == "zero":
        trains = [(t[1:], changes, 1)]
    else:
        ramps = spans > 0
        slopes = np.divide(changes, spans, out=np.zeros(len(spans)), where=ramps)
        trains = [(t[1:], np.where(ramps, 0, changes), 1), (t[:-1], np.diff(slopes, prepend=0), 2)]
    present = ((times, weights, weights != 0, count) for times, weights, count in trains)
    return [
        Train(times[at], weights[at], count) for times, weights, at, count in present if at.any()
    ]
