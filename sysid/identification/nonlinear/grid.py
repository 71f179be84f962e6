"""The steps of an integration: they end at every sample, and wherever the input has a corner."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.problem.experiment import whole_input
from sysid.records.record import Record


class Excitation(NamedTuple):
    """A record's inputs in the user's units, a column each, and the time of its first sample."""

    t: Array
    u: Array
    is_ramped: bool
    origin: float

    @classmethod
    def of(cls, parts: Sequence[Record], width: int) -> "Excitation":
        """Join the records of `width` inputs. A step that was not recorded starts from 0."""
        first = parts[0]
        if first.u is None:
            onset = first.step_time if isinstance(first.step_time, float) else first.t[0]
            t, u = np.full(2, onset), np.array([[0.0], [first.step]])
        else:
            t, u = whole_input(first)[0], np.column_stack([whole_input(x)[1] for x in parts])
        if first.hold == "zero":
            kept = np.append(True, (u[1:] != u[:-1]).any(axis=1))
            t, u = t[kept], u[kept]
        return cls(t - first.t[0], u[:, :width], first.hold == "linear", float(first.t[0]))

    def at(self, t: Array) -> tuple[Array, Array]:
        """Return the inputs just after these times from the first sample, and their slopes."""
        latest = self.t.searchsorted(t + 1e-12 * abs(t).max(), "right") - 1
        u, slopes = self.u[latest.clip(0)], np.zeros((len(t), self.u.shape[1]))
        if self.is_ramped:
            inside = (latest >= 0) & (latest < len(self.t) - 1)
            own = latest[inside]
            slopes[inside] = (self.u[own + 1] - self.u[own]) / (self.t[own + 1] - self.t[own])[
                :, None
            ]
            u[inside] += slopes[inside] * (t[inside] - self.t[own])[:, None]
        return u, slopes


class StepGrid(NamedTuple):
    """A row for each step: its time and length, the inputs and their slopes. The last is empty."""

    steps: Array
    samples: Array  # the rows at which they lie

    @classmethod
    def of(cls, inputs: Excitation, t: Array, delay: float, longest: float) -> "StepGrid":
        """Lay out steps of at most about `longest`, for samples at `t` from the record's start."""
        corners, close = inputs.t + delay, 1e-9 * longest
        times = np.sort(np.concatenate([[0.0], t, corners[(corners > 0) & (corners < t[-1])]]))
        times = times[np.append(True, np.diff(times) > close)]
        # Jitter in the stamps must not double the work.
        counts = np.ceil(np.diff(times) / longest - 0.3).clip(1).astype(int)
        if counts.max(initial=1) > 1:
            ends = np.append(0, counts.cumsum())
            times = np.interp(np.arange(ends[-1] + 1), ends, times)
        lengths, columns = np.diff(times, append=times[-1]), inputs.at(times - delay + close)
        steps = np.column_stack([times + inputs.origin, lengths, *columns])
        return cls(steps, times.searchsorted(t - 2 * close))

    @property
    def inputs(self) -> Array:
        return self.steps[:, 2 : self.steps.shape[1] // 2 + 1]
