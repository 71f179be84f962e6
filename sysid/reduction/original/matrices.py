"""A state-space system with any number of signals, and a dead time for each channel."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.lti.sampling import Sampled, sampled
from sysid.lti.systems import HIGHEST_PADE_ORDER, Realization

_UNITY = Realization(np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0)
#: The error sees a delay only at the mirror images of the poles. There, this order is off by less
#: than 3e-5 for every lag up to 50 times shorter than the delay; shorter lags hold little energy.
_FINE_PADE_ORDER = 16


class DelayedMatrices(NamedTuple):
    """ẋ = a·x + b·u and y = c·x + d·u, with each channel then late by its entry of `delays`."""

    a: Array
    b: Array
    c: Array
    d: Array
    delays: Array

    @classmethod
    def of_channels(
        cls, parts: Mapping[tuple[int, int], Realization], shape: tuple[int, ...]
    ) -> DelayedMatrices:
        """Put channels side by side, each at its (output, input) and with states of its own."""
        a = linalg.block_diag(np.zeros((0, 0)), *(part.a for part in parts.values()))
        b, c, d = np.zeros((len(a), shape[1])), np.zeros((shape[0], len(a))), np.zeros(shape)
        own = slice(0, 0)
        for (i, j), part in parts.items():
            own = slice(own.stop, own.stop + len(part.a))
            b[own, j], c[i, own], d[i, j] = part.b, part.c, part.d
        return cls(a, b, c, d, np.zeros(shape))

    @classmethod
    def of_channel(cls, system: Realization, delay: float) -> DelayedMatrices:
        """Return a system with one input and one output."""
        return cls.of_channels({(0, 0): system}, (1, 1))._replace(delays=np.array([[delay]]))

    def channel(self, output: int, input: int) -> Realization:
        """Return one channel without its delay, and without the states of other channels."""
        from scipy.sparse.csgraph import connected_components

        _, groups = connected_components(self.a != 0, directed=False)
        b, c = self.b[:, input], self.c[output]
        own = np.isin(groups, groups[b != 0]) & np.isin(groups, groups[c != 0])
        return Realization(self.a[np.ix_(own, own)], b[own], c[own], float(self.d[output, input]))

    def transposed(self) -> DelayedMatrices:
        """Exchange the inputs and the outputs."""
        return DelayedMatrices(self.a.T, self.c.T, self.b.T, self.d.T, self.delays.T)

    def weighted(self, outputs: Array, inputs: Array) -> DelayedMatrices:
        """Multiply each channel by the weights of its output and its input."""
        rows = outputs[:, None]
        return self._replace(b=self.b * inputs, c=rows * self.c, d=rows * self.d * inputs)

    def balanced(self) -> DelayedMatrices:
        """Rescale the states by powers of two until rows and columns have like sizes."""
        if not len(self.a):
            return self
        with np.errstate(invalid="ignore"):  # scipy casts the scales to an unused permutation
            a, (scale, _) = linalg.matrix_balance(self.a, permute=False, separate=True)
        return self._replace(a=a, b=self.b / scale[:, None], c=self.c * scale)

    def with_pade(self, order: int | None = None) -> DelayedMatrices:
        """Replace the delays by Padé approximants; by default, ones fine enough for the error."""
        if order is None:
            turns = abs(np.linalg.eigvals(self.a).imag).max(initial=0.0) * self.delays.max()
            order = min(_FINE_PADE_ORDER + math.ceil(turns / 2), HIGHEST_PADE_ORDER)
        if (self.delays == self.delays[0]).all():
            fronts = {(j, j): _UNITY.delayed(late, order) for j, late in enumerate(self.delays[0])}
            return self.after(self.of_channels(fronts, (len(fronts),) * 2))
        channels = {(i, j): self.channel(i, j) for i, j in np.ndindex(self.d.shape)}
        parts = {
            place: part.delayed(float(self.delays[place]), order)
            for place, part in channels.items()
            if len(part.a) or part.d
        }
        return self.of_channels(parts, self.d.shape)

    def held(self, dt: float) -> DelayedMatrices:
        """Return the exact discrete system for held inputs, if each input has one delay."""
        states, (outputs, inputs) = len(self.a), self.d.shape
        # A fraction of a sample makes an input act twice: at once, and again one sample later.
        b, d, lines = np.zeros((states, 2 * inputs)), np.zeros((outputs, 2 * inputs)), {}
        for j, delay in enumerate(self.delays[0]):
            own, late = sampled(Realization(self.a, self.b[:, j], np.zeros(states), 0.0), delay, dt)
            is_split = len(own.a) > states
            b[:, 2 * j], d[:, 2 * j + is_split] = own.b[:states], self.d[:, j]
            if is_split:
                b[:, 2 * j + 1] = own.a[:states, -1]
            lines[2 * j + is_split, j] = Sampled(_UNITY, late + is_split).realization()
        front = self.of_channels(lines, (2 * inputs, inputs))
        for tap, _ in lines:
            if tap % 2:  # the newer value is the one about to enter the last state of the line
                last = int(np.flatnonzero(front.c[tap])[0])
                front.c[tap - 1], front.d[tap - 1] = front.a[last], front.b[last]
        return self._replace(a=own.a[:states, :states], b=b, d=d).after(front)

    def after(self, front: DelayedMatrices) -> DelayedMatrices:
        """Return the series connection, with this system's own states first."""
        a = linalg.block_diag(self.a, front.a)
        a[: len(self.a), len(self.a) :] = self.b @ front.c
        b, c = np.vstack([self.b @ front.d, front.b]), np.hstack([self.c, self.d @ front.c])
        d = self.d @ front.d
        return DelayedMatrices(a, b, c, d, np.zeros(d.shape))
