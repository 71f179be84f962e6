"""One experiment: time stamps, an output and, if it was measured, an input."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_floats, as_number, read_only
from sysid.errors import DataError, OptionError, require_choice

if TYPE_CHECKING:
    import pandas as pd

SECONDS_PER = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


class Labels(NamedTuple):
    """One piece of text for each of a record's three signals."""

    time: str = ""
    input: str = ""
    output: str = ""


class History(NamedTuple):
    """The input before a record's first sample, which a window keeps."""

    t: Array
    u: Array


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record:
    """An immutable record of one experiment.

    Parameters
    ----------
    t : array_like
        Time stamps that never fall. They may be uneven, repeated at a step, or Unix times.
        Date-times become seconds from the first sample.
    y : array_like
        The output. NaN marks a missing sample.
    u : array_like, optional
        The input. Without it, the input is a step.
    setpoint : array_like, optional
        The controller's set point. It marks the record as closed-loop.
    step : float
        The size of that step.
    step_time : float or "estimate", optional
        When the step happened. The default is 0 for a record that starts at or just after 0,
        and "estimate" for any other: a fit then reports the onset `t0` instead of a delay.
    hold : {"zero", "linear"}
        Whether the input is held or ramped between samples.
    names, units : mapping, optional
        Text for "time", "input" and "output", shown in summaries and plots.
    notes : sequence of str
        What was assumed or left out in making the record. A fit repeats them.

    Examples
    --------
    >>> record = Record([0, 1, 2, 3], [0.0, 0.6, 0.9, 1.0], units={"time": "min"})
    >>> record.window(1, 2).y
    array([0.6, 0.9])
    """

    t: Array
    y: Array
    u: Array | None
    setpoint: Array | None
    history: History | None
    step: float
    step_time: float | Literal["estimate"] | None
    hold: str
    names: Labels
    units: Labels
    notes: tuple[str, ...]

    def __init__(
        self,
        t: ArrayLike,
        y: ArrayLike,
        u: ArrayLike | None = None,
        *,
        setpoint: ArrayLike | None = None,
        step: float = 1.0,
        step_time: float | Literal["estimate"] | None = None,
        hold: str = "zero",
        names: Mapping[str, str] | Labels | None = None,
        units: Mapping[str, str] | Labels | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        require_choice("hold", hold, ("zero", "linear"))
        labels = _labels(units, Labels())
        seconds = _elapsed_seconds(t)
        if seconds is not None:
            t, labels = seconds, labels._replace(time="s")
        time, output = _signal(t, "time"), _signal(y, "output", may_be_missing=True)
        drive = None if u is None else _signal(u, "input")
        target = None if setpoint is None else _signal(setpoint, "set point")
        _check_stamps(time, {"output": output, "input": drive, "set point": target})
        step = as_number(step, "step")
        if step == 0:
            raise OptionError("step is 0, so there is no input. Give the size of the step.")
        if drive is not None and (step != 1 or step_time is not None):
            raise OptionError(
                "step and step_time describe an input that was not recorded. "
                "Give either them or the input, not both."
            )
        vars(self).update(
            t=time,
            y=output,
            u=drive,
            setpoint=target,
            history=None,
            step=step,
            step_time=_step_time(step_time, time) if drive is None else None,
            hold=hold,
            names=_labels(names, Labels("time", "input", "output")),
            units=labels,
            notes=tuple(notes),
        )

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        source = self.names.input if self.u is not None else f"a step of {self.step:g}"
        span = f"{self.t[0]:.10g} to {self.t[-1]:.10g} {self.units.time}".rstrip()
        head = f"Record: {source} → {self.names.output}, {len(self)} samples, "
        return "\n  ".join([f"{head}{self.names.time} from {span}", *self.notes])

    def window(self, start: float | None = None, stop: float | None = None) -> Record:
        """Return the samples with ``start <= t <= stop``, on the same clock.

        The input before `start` is kept as the plant's history, since the output still answers it.

        Parameters
        ----------
        start, stop : float, optional
            The ends of the window. None leaves that end as it is.

        Returns
        -------
        Record
        """
        low = self.t[0] if start is None else start
        high = self.t[-1] if stop is None else stop
        kept = (self.t >= low) & (self.t <= high)
        if kept.sum() < 2:
            raise DataError(
                f"The window from {low:g} to {high:g} holds too few samples ({kept.sum()}). "
                f"The record runs from {self.t[0]:g} to {self.t[-1]:g}."
            )
        history, before = self.history, self.t < low
        if self.u is not None and before.any():
            earlier = zip(history or ([], []), (self.t[before], self.u[before]), strict=True)
            history = History(*(read_only(np.concatenate(parts)) for parts in earlier))
        signals = {name: getattr(self, name) for name in ("t", "y", "u", "setpoint")}
        cut = {name: signal[kept] for name, signal in signals.items() if signal is not None}
        return replaced(self, **cut, history=history)

    def to_pandas(self) -> pd.DataFrame:
        """Return a copy of the signals as a table, under their names.

        Returns
        -------
        pandas.DataFrame
        """
        import pandas as pd

        signals = zip(self.names, (self.t, self.u, self.y), strict=True)
        columns = [pd.Series(x.copy(), name=name) for name, x in signals if x is not None]
        return pd.concat(columns, axis=1)


def replaced(record: Record, **changes: Any) -> Record:
    """Return a copy of `record` with some of its arguments changed."""
    arguments = {**vars(record), **changes}
    history = arguments.pop("history")
    copy = Record(**arguments)
    vars(copy)["history"] = history
    return copy


def in_time_unit(record: Record, unit: str) -> Record:
    """Convert `record` to another unit of time. An unstated unit is taken to agree."""
    own = record.units.time
    if own == unit or not own or not unit:
        return record
    if own not in SECONDS_PER or unit not in SECONDS_PER:
        raise DataError(f"Cannot convert time from {own!r} to {unit!r}. Use sysid.rescale.")
    factor = SECONDS_PER[own] / SECONDS_PER[unit]
    return replaced(
        stretched(record, factor, 1.0),
        units=record.units._replace(time=unit),
        notes=(*record.notes, f"Time was converted from {own} to {unit}."),
    )


def stretched(record: Record, time: float, amplitude: float) -> Record:
    """Multiply times and output values. A unit that no longer holds is renamed or dropped."""
    units = record.units
    if time != 1:
        seconds = SECONDS_PER.get(units.time, np.nan) / time
        matches = (name for name, size in SECONDS_PER.items() if abs(seconds / size - 1) < 1e-9)
        units = units._replace(time=next(matches, ""))
    if amplitude != 1:
        units = units._replace(output="")
    onset = record.step_time * time if isinstance(record.step_time, float) else record.step_time
    return replaced(
        record,
        t=record.t * time,
        y=record.y * amplitude,
        setpoint=None if record.setpoint is None else record.setpoint * amplitude,
        history=record.history and record.history._replace(t=read_only(record.history.t * time)),
        step_time=onset,
        units=units,
    )


def _labels(given: Mapping[str, str] | Labels | None, default: Labels) -> Labels:
    if given is None or isinstance(given, Labels):
        return given or default
    if not isinstance(given, Mapping):
        raise OptionError('names and units are mappings, such as {"time": "s", "output": "V"}.')
    for role in given:
        require_choice("signal", role, Labels._fields)
    return default._replace(**{role: str(text) for role, text in given.items()})


def _elapsed_seconds(stamps: ArrayLike) -> Array | None:
    """Seconds from the first stamp if these are date-times or durations, else None."""
    values = np.asarray(stamps)
    if values.ndim != 1 or not values.size:
        return None
    if values.dtype.kind in "mM":
        return (values - values[0]) / np.timedelta64(1, "s")
    if hasattr(values[0], "timestamp") or hasattr(values[0], "total_seconds"):
        return np.array([(stamp - values[0]).total_seconds() for stamp in values])
    return None


def _signal(values: ArrayLike, role: str, *, may_be_missing: bool = False) -> Array:
    signal = as_floats(values, f"The {role}")
    if signal.ndim == 2 and 1 in signal.shape:
        signal = signal.ravel()
    if signal.ndim != 1:
        raise DataError(f"The {role} must be one column of numbers; its shape is {signal.shape}.")
    bad = np.flatnonzero(np.isinf(signal) if may_be_missing else ~np.isfinite(signal))
    if bad.size:
        raise DataError(
            f"The {role} is {signal[bad[0]]} at sample {bad[0] + 1}, and must be finite. "
            "Only the output may have missing samples, marked NaN."
        )
    return read_only(signal)


def _check_stamps(time: Array, signals: Mapping[str, Array | None]) -> None:
    for role, signal in signals.items():
        if signal is not None and len(signal) != len(time):
            raise DataError(
                f"The arrays have unequal lengths: {len(time)} time stamps but {len(signal)} "
                f"{role} samples."
            )
    if len(time) < 2:
        raise DataError(f"Too few samples: a record needs at least 2, and this has {len(time)}.")
    falls = np.flatnonzero(time[1:] < time[:-1])
    if falls.size:
        at = falls[0]
        raise DataError(
            f"Time runs backwards at sample {at + 2}, from {time[at]:.12g} to {time[at + 1]:.12g}. "
            "Sort the rows so that time is increasing, or split the data into separate records."
        )
    if time[0] == time[-1]:
        raise DataError(f"Time never advances: every stamp is {time[0]:g}.")


def _step_time(given: float | str | None, time: Array) -> float | Literal["estimate"]:
    if given is None:
        interval = (time[-1] - time[0]) / (len(time) - 1)
        starts_near_zero = -1e-6 * interval <= time[0] <= 2.5 * interval
        return 0.0 if starts_near_zero else "estimate"
    if given == "estimate":
        return "estimate"
    return as_number(given, 'step_time, unless it is "estimate",')
