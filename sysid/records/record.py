"""One experiment: time stamps, the outputs and, if they were measured, the inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_number, read_only
from sysid.choices import HOLDS
from sysid.display import Displayed
from sysid.errors import DataError, OptionError, require_choice
from sysid.findings import as_finding, note
from sysid.frozen import FrozenDict
from sysid.records.signals import SECONDS_PER as SECONDS_PER
from sysid.records.signals import (
    Labels,
    check_stamps,
    each_label,
    elapsed_seconds,
    given_labels,
    labelled,
    position,
    scaled_units,
    set_points,
    signal,
    time_conversion,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sysid.records.frequency import FrequencyRecord


class History(NamedTuple):
    """The input before a record's first sample, which a window keeps."""

    t: Array
    u: Array


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record(Displayed):
    """An immutable record of one experiment.

    Parameters
    ----------
    t : array_like
        Time stamps that never fall. They may be uneven, repeated at a step, or Unix times.
        Date-times and durations become seconds from the first sample.
    y : array_like, mapping or pandas.DataFrame
        The output, or up to 20 outputs by name. NaN marks a missing sample.
    u : array_like, mapping or pandas.DataFrame, optional
        The input, or up to 20 inputs by name. Without it, the input is a step.
    setpoint : array_like, mapping or pandas.DataFrame, optional
        The controller's set point, or one for each output. It marks the record as closed-loop.
    step : float
        The size of the step that stands for an input that was not recorded.
    step_time : float or "estimate", optional
        When the step happened. The default is 0 for a record that starts at or just after 0,
        and "estimate" for any other: a fit then reports the onset `t0` instead of a delay.
        If `t` holds durations, it is in seconds on their clock, and is shifted with them.
    hold : {"zero", "linear"}
        Whether the input is held or ramped between samples.
    names, units : mapping, optional
        Text for "time", "input" and "output", shown in summaries and plots. For several
        signals, a list or a mapping by name; a single unit holds for all.
    notes : sequence of str
        What was assumed or left out in making the record. A fit repeats them.

    Attributes
    ----------
    t, y, u, setpoint : numpy.ndarray
        Read-only. Several signals have a column each, and tuples in `names` and `units`.

    See Also
    --------
    read : Make a record from a file.

    Examples
    --------
    >>> record = Record([0, 1, 2, 3], [0.0, 0.6, 0.9, 1.0], units={"time": "min"})
    >>> record.window(1, 2).y
    array([0.6, 0.9])
    >>> Record([0, 1, 2], {"T1": [20, 21, 23], "T2": [20, 20, 21]}, {"Q1": [0, 50, 50]})
    Record: Q1 → T1, T2, 3 samples, time from 0 to 2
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
    source: str  # the name of the file that it was read from, or ""
    unused: Mapping[str, Array]  # that file's other signals, at the same stamps

    def __init__(
        self,
        t: ArrayLike,
        y: ArrayLike | Mapping[str, ArrayLike],
        u: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        setpoint: ArrayLike | Mapping[str, ArrayLike] | None = None,
        step: float = 1.0,
        step_time: float | Literal["estimate"] | None = None,
        hold: str = "zero",
        names: Mapping[str, Any] | Labels | None = None,
        units: Mapping[str, Any] | Labels | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        require_choice("hold", hold, HOLDS)
        names, units = given_labels(names), given_labels(units)
        origin = 0.0
        if elapsed := elapsed_seconds(t):
            (t, origin), units["time"] = elapsed, "s"
        time = signal(t, "time")
        output, y_name, y_unit = labelled(y, "output", names.get("output"), units.get("output"))
        if output is None:
            raise DataError("A record needs an output, and y is None.")
        drive, u_name, u_unit = labelled(u, "input", names.get("input"), units.get("input"))
        target = None if setpoint is None else set_points(setpoint, each_label(y_name))
        check_stamps(time, {"output": output, "input": drive, "set point": target})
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
            step_time=_step_time(step_time, time, origin) if drive is None else None,
            hold=hold,
            names=Labels(str(names.get("time", "time")), u_name, y_name),
            units=Labels(str(units.get("time", "")), u_unit, y_unit),
            notes=tuple(map(as_finding, notes)),
            source="",
            unused=FrozenDict(),
        )

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        inputs = ", ".join(input_names(self)) or f"a step of {self.step:g}"
        loop = "" if self.setpoint is None else " in closed loop"
        span = f"{self.t[0]:.10g} to {self.t[-1]:.10g} {self.units.time}".rstrip()
        head = f"Record: {inputs} → {', '.join(output_names(self))}{loop}, {len(self)} samples, "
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

        See Also
        --------
        fit : It takes the input before a window as the plant's history.

        Examples
        --------
        >>> Record([0, 1, 2, 3], [0.0, 0.6, 0.9, 1.0], [1, 1, 1, 1]).window(2, None).t
        array([2., 3.])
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
            parts = [*([history] if history else []), (self.t[before], self.u[before])]
            history = History(*(read_only(np.concatenate(x)) for x in zip(*parts, strict=True)))
        signals = {name: getattr(self, name) for name in ("t", "y", "u", "setpoint")}
        cut = {name: values[kept] for name, values in signals.items() if values is not None}
        unused = {name: values[kept] for name, values in self.unused.items()}
        return replaced(self, **cut, history=history, unused=unused)

    def without(self, start: float | None, stop: float | None) -> Record:
        """Return the record with every output missing where ``start <= t <= stop``.

        Use it for a stretch in which the sensor failed or the plant was upset. The input stays,
        so a model is still simulated through the stretch, but is not compared with it.

        Parameters
        ----------
        start, stop : float or None
            The ends of the stretch. None is that end of the record.

        Returns
        -------
        Record
            With a note of what was left out.

        See Also
        --------
        window : Keep one stretch, and drop the rest.

        Examples
        --------
        >>> Record([0, 1, 2, 3], [0.0, 7.5, 0.9, 1.0], [1, 1, 1, 1]).without(0.5, 1.5).y
        array([0. , nan, 0.9, 1. ])
        """
        low = self.t[0] if start is None else as_number(start, "start")
        high = self.t[-1] if stop is None else as_number(stop, "stop")
        span = f"from {low:.10g} to {high:.10g} {self.units.time}".rstrip()
        gone = (self.t >= low) & (self.t <= high)
        y = self.y.copy()
        y[gone] = np.nan
        if not gone.any() or np.isfinite(y).sum(axis=0).min() < 2:
            problem = "would leave too little of the output" if gone.any() else "holds no sample"
            raise DataError(
                f"The stretch {span} {problem}. "
                f"The record runs from {self.t[0]:.10g} to {self.t[-1]:.10g}."
            )
        told = note("stretch_left_out", "The output {span} is left out.", span=span)
        return replaced(self, y=y, notes=(*self.notes, told))

    def frequency_response(self) -> FrequencyRecord:
        """Estimate the plant's frequency response, with no model.

        A periodic input is averaged over whole periods. A few steps are taken to start from rest.
        Any other input is analysed in narrow bands, each with its own transient. A set point is
        used as the instrument, so that feedback does not bias the result. The lag of the input's
        hold is removed, so the response is that of the continuous plant.

        Returns
        -------
        FrequencyRecord
            With `std` and `coherence`, and a trace for each output. The truth lies within
            1.73 `std` of 95 % of the values. Its `notes` say what was assumed.

        Raises
        ------
        DataError
            If there are several inputs, or the record shows no response above its noise.

        See Also
        --------
        fit : It takes the result, or the record itself.

        Examples
        --------
        >>> t = np.arange(0, 20, 0.01)
        >>> lag = Record(t, 2 * (1 - np.exp(-t))).frequency_response()
        >>> bool(np.allclose(lag.response[:9], 2 / (1 + 1j * lag.omega[:9]), rtol=1e-3))
        True
        """
        return import_module("sysid.records.spectra.estimate").estimate_response(self)

    def to_pandas(self) -> pd.DataFrame:
        """Return a copy of the time, inputs, outputs and set points, under their names.

        Returns
        -------
        pandas.DataFrame

        See Also
        --------
        read : Make a record from a DataFrame.

        Examples
        --------
        >>> list(Record([0, 1], {"rpm": [0, 410]}, {"pwm": [80, 80]}).to_pandas())
        ['time', 'pwm', 'rpm']
        """
        import pandas as pd

        names = [self.names.time, *input_names(self), *output_names(self)]
        if self.setpoint is not None:
            whose = [""] if self.setpoint.ndim == 1 else [f" {x}" for x in output_names(self)]
            names += [f"setpoint{output}" for output in whose]
        signals = [x for x in (self.t, self.u, self.y, self.setpoint) if x is not None]
        return pd.DataFrame(np.column_stack(signals), columns=names)

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw each output with its set point, above each input with its history.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            A figure or subfigure to draw in. The default is a new one.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        Fit.plot : The record beside a model of it.

        Examples
        --------
        >>> figure = Record([0, 1, 2, 3], [0.0, 0.0, 0.6, 0.9], [0, 1, 1, 1]).plot()
        >>> len(figure.axes)
        2
        """
        from sysid.views.record_plot import draw_record

        return draw_record(self, fig)


def input_names(record: Record | FrequencyRecord) -> tuple[str, ...]:
    """Return the name of each recorded input. A step that was not recorded has none."""
    return () if isinstance(record, Record) and record.u is None else each_label(record.names.input)


def channel_labels(record: Record | FrequencyRecord) -> tuple[str, ...]:
    """Return OUTPUT/INPUT for every channel of a record of several signals, and otherwise none."""
    inputs = input_names(record) or (record.names.input,)
    labels = tuple(f"{output}/{input}" for output in output_names(record) for input in inputs)
    return labels if labels[1:] else ()


def output_names(record: Record | FrequencyRecord) -> tuple[str, ...]:
    """Return the name of each output."""
    return each_label(record.names.output)


def channel(record: Record, output: str | int, input: str | int | None = None) -> Record:
    """Return the record of one output and one input, each given by name or by position.

    `input` may be left out if there is at most one.
    """
    if input is None and len(input_names(record)) < 2:
        input = 0
    row = position("output", output, output_names(record))
    column = position("input", input, each_label(record.names.input))

    def of(values: Any, place: int) -> Any:
        return values if values is None or values.ndim == 1 else values[:, place]

    def own(labels: Labels) -> Labels:
        return Labels(labels.time, each_label(labels.input)[column], each_label(labels.output)[row])

    return replaced(
        record,
        y=of(record.y, row),
        u=of(record.u, column),
        setpoint=of(record.setpoint, row),
        history=record.history and record.history._replace(u=of(record.history.u, column)),
        names=own(record.names),
        units=own(record.units),
    )


def replaced(record: Record, **changes: Any) -> Record:
    """Return a copy of `record` with some arguments, or what `carrying` sets, changed."""
    arguments = {**vars(record), **changes}
    carried = {name: arguments.pop(name) for name in ("history", "source", "unused")}
    return carrying(Record(**arguments), **carried)


def carrying(
    record: Record, *, source: str, unused: Mapping[str, Array], history: History | None = None
) -> Record:
    """Complete a `record` that was just made with what its constructor does not take."""
    aligned = {name: read_only(x) for name, x in unused.items() if len(x) == len(record)}
    vars(record).update(history=history, source=source, unused=FrozenDict(aligned))
    return record


def in_time_unit(record: Record, unit: str) -> Record:
    """Convert `record` to another unit of time. An unstated unit is taken to agree."""
    if not (conversion := time_conversion(record.units.time, unit)):
        return record
    factor, told = conversion
    units = record.units._replace(time=unit)
    return replaced(stretched(record, factor, 1.0), units=units, notes=(*record.notes, told))


def stretched(record: Record, time: float, amplitude: float) -> Record:
    """Multiply times and output values. A unit that no longer holds is renamed or dropped."""
    onset = record.step_time * time if isinstance(record.step_time, float) else record.step_time
    return replaced(
        record,
        t=record.t * time,
        y=record.y * amplitude,
        setpoint=None if record.setpoint is None else record.setpoint * amplitude,
        history=record.history and record.history._replace(t=read_only(record.history.t * time)),
        step_time=onset,
        units=scaled_units(record.units, time, amplitude),
    )


def _step_time(
    given: float | str | None, time: Array, origin: float
) -> float | Literal["estimate"]:
    """Return the step's time on the record's clock, whose 0 was `origin` on the user's."""
    if given is None:
        interval = (time[-1] - time[0]) / (len(time) - 1)
        starts_near_zero = -1e-6 * interval <= time[0] + origin <= 2.5 * interval
        return float(0.0 - origin) if starts_near_zero else "estimate"
    if given == "estimate":
        return "estimate"
    return float(as_number(given, 'step_time, unless it is "estimate",') - origin)
