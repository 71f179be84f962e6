"""One measured frequency response: a complex gain at each frequency."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sysid.arrays import Array, as_floats, read_only
from sysid.display import Displayed
from sysid.errors import DataError
from sysid.findings import as_finding
from sysid.records.signals import (
    Labels,
    each_label,
    given_labels,
    labelled,
    position,
    scaled_units,
    time_conversion,
)

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FrequencyRecord(Displayed):
    """An immutable record of a frequency response, sorted by frequency.

    Parameters
    ----------
    omega : array_like
        Frequencies in radians per unit of time, such as rad/s. They may descend or repeat.
    response : array_like, mapping or pandas.DataFrame
        The complex ratio of output to input, or up to 20 such traces by name.
    std : array_like or mapping, optional
        The standard deviation of each complex value, in the response's units. One number holds
        for all. Without it, a fit takes the errors to be proportional to the response.
    names, units : mapping, optional
        Text for "time", "input" and "output", as for a `Record`. The name under "time" is the
        frequency's, and the unit is that of time: "s" for rad/s.

    Attributes
    ----------
    omega, response, std : numpy.ndarray
        Read-only. Several traces have a column each, and tuples in `names` and `units`.
    coherence : numpy.ndarray or None
        From 0 to 1, for a response that was estimated from a time record.
    has_phase : bool
        False if only the magnitude was measured. `response` is then real and positive.
    notes : tuple of str
        What was assumed or left out in making the record. A fit repeats them.

    See Also
    --------
    read : Make one from an analyser's file.
    Record : Signals in time.

    Examples
    --------
    >>> sweep = FrequencyRecord([10, 1, 0.1], [0.01 - 0.1j, 0.5 - 0.5j, 0.99 - 0.1j])
    >>> sweep
    FrequencyRecord: input → output, 3 points, frequency from 0.1 to 10 rad per unit of time
    >>> sweep.response[1]
    np.complex128(0.5-0.5j)
    """

    omega: Array
    response: Array
    std: Array | None
    coherence: Array | None
    has_phase: bool
    names: Labels
    units: Labels
    notes: tuple[str, ...]
    source: str  # the name of the file that it was read from, or ""

    def __init__(
        self,
        omega: ArrayLike,
        response: ArrayLike | Mapping[str, ArrayLike],
        *,
        std: ArrayLike | Mapping[str, ArrayLike] | None = None,
        names: Mapping[str, Any] | Labels | None = None,
        units: Mapping[str, Any] | Labels | None = None,
    ) -> None:
        names, units = given_labels(names), given_labels(units)
        frequencies = _frequencies(omega)
        if response is None:
            raise DataError("A frequency record needs a response, and it is None.")
        _, u_name, u_unit = labelled(None, "input", names.get("input"), units.get("input"))
        values, y_name, y_unit = labelled(
            response, "output", names.get("output"), units.get("output"), check=_gains
        )
        assert values is not None
        if len(values) != len(frequencies):
            raise DataError(
                f"The arrays have unequal lengths: {len(frequencies)} frequencies but "
                f"{len(values)} values of the response."
            )
        spread = None if std is None else _deviations(std, values.shape, each_label(y_name))
        order = np.argsort(frequencies, kind="stable")
        vars(self).update(
            omega=read_only(frequencies[order]),
            response=read_only(values[order]),
            std=None if spread is None else read_only(spread[order]),
            coherence=None,
            has_phase=True,
            names=Labels(str(names.get("time", "frequency")), u_name, y_name),
            units=Labels(str(units.get("time", "")), u_unit, y_unit),
            notes=(),
            source="",
        )

    def __len__(self) -> int:
        return len(self.omega)

    def __repr__(self) -> str:
        span = f"from {self.omega[0]:.6g} to {self.omega[-1]:.6g} {omega_unit(self)}"
        head = f"FrequencyRecord: {self.names.input} → {', '.join(trace_names(self))}"
        return "\n  ".join([f"{head}, {len(self)} points, {self.names.time} {span}", *self.notes])

    def window(self, low: float | None = None, high: float | None = None) -> FrequencyRecord:
        """Return the points with ``low <= omega <= high``.

        Parameters
        ----------
        low, high : float, optional
            The ends of the band, in the unit of `omega`. None leaves that end as it is.

        Returns
        -------
        FrequencyRecord

        See Also
        --------
        Record.window : The same in time.

        Examples
        --------
        >>> FrequencyRecord([0.1, 1, 10], [1, 0.5 - 0.5j, -0.1j]).window(1, None).omega
        array([ 1., 10.])
        """
        low = self.omega[0] if low is None else low
        high = self.omega[-1] if high is None else high
        # An end that was converted from Hz must not miss its own point by a rounding.
        kept = (self.omega >= low * (1 - 1e-12)) & (self.omega <= high * (1 + 1e-12))
        if kept.sum() < 2:
            raise DataError(
                f"The window from {low:g} to {high:g} holds too few points ({kept.sum()}). "
                f"The record runs from {self.omega[0]:g} to {self.omega[-1]:g} {omega_unit(self)}."
            )
        return points(self, kept)

    def to_control(self) -> control.FrequencyResponseData:
        """Return the response as python-control holds it, with an output for each trace.

        The values at a repeated frequency are averaged.

        Returns
        -------
        control.FrequencyResponseData

        See Also
        --------
        fit : It takes either form.

        Examples
        --------
        >>> FrequencyRecord([1, 10], [0.5 - 0.5j, -0.1j]).to_control().omega
        array([ 1., 10.])
        """
        import control

        if not self.has_phase:
            raise DataError(
                "This record has no phase, which python-control would take to be 0. "
                "Fit a model to it, and convert that."
            )
        omega, first, counts = np.unique(self.omega, return_index=True, return_counts=True)
        means = np.add.reduceat(self.response.reshape(len(self), -1), first).T / counts
        # python-control keeps the dot for naming a system's signal.
        inputs, *outputs = (x.replace(".", "_") for x in (self.names.input, *trace_names(self)))
        return control.frd(means[:, None, :], omega, inputs=[inputs], outputs=outputs)

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the magnitude above the phase, and the coherence if there is one.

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
        >>> len(FrequencyRecord([0.1, 1, 10], [1, 0.5 - 0.5j, -0.1j]).plot().axes)
        2
        """
        from sysid.views.record_plot import draw_sweep

        return draw_sweep(self, fig)


def trace_names(record: FrequencyRecord) -> tuple[str, ...]:
    """Return the name of each trace."""
    return each_label(record.names.output)


def omega_unit(record: FrequencyRecord) -> str:
    """Return the unit of `omega`, as text."""
    return f"rad/{record.units.time}" if record.units.time else "rad per unit of time"


def replaced(record: FrequencyRecord, **changes: Any) -> FrequencyRecord:
    """Return a copy of `record` with any of its members changed.

    Arrays are given in the order of the copy's `omega`, and are sorted with it.
    """
    members = {**vars(record), **changes}
    coherence, has_phase = members.pop("coherence"), bool(members.pop("has_phase"))
    notes, source = tuple(map(as_finding, members.pop("notes"))), members.pop("source")
    copy = FrequencyRecord(**members)
    if coherence is not None:
        order = np.argsort(np.ravel(members["omega"]), kind="stable")
        coherence = as_floats(coherence, "The coherence").reshape(copy.response.shape)
        coherence = read_only(coherence[order])
    if not has_phase:
        vars(copy)["response"] = read_only(abs(copy.response))
    vars(copy).update(coherence=coherence, has_phase=has_phase, notes=notes, source=source)
    return copy


def points(record: FrequencyRecord, kept: Array | slice) -> FrequencyRecord:
    """Return the record of the points that `kept` indexes."""
    arrays = {name: getattr(record, name) for name in ("omega", "response", "std", "coherence")}
    return replaced(record, **{name: x[kept] for name, x in arrays.items() if x is not None})


def trace(record: FrequencyRecord, output: str | int) -> FrequencyRecord:
    """Return the record of one trace, given by name or by position."""
    place = position("output", output, trace_names(record))
    if record.response.ndim == 1:
        return record
    arrays = {name: getattr(record, name) for name in ("response", "std", "coherence")}
    return replaced(
        record,
        **{name: x[:, place] for name, x in arrays.items() if x is not None},
        names=record.names._replace(output=record.names.output[place]),
        units=record.units._replace(output=record.units.output[place]),
    )


def in_time_unit(record: FrequencyRecord, unit: str) -> FrequencyRecord:
    """Convert `omega` to radians per another unit of time. An unstated unit is taken to agree."""
    if not (conversion := time_conversion(record.units.time, unit)):
        return record
    factor, told = conversion
    units = record.units._replace(time=unit)
    return replaced(record, omega=record.omega / factor, units=units, notes=(*record.notes, told))


def stretched(record: FrequencyRecord, time: float, amplitude: float) -> FrequencyRecord:
    """Multiply times, which divides the frequencies, and output values."""
    return replaced(
        record,
        omega=record.omega / time,
        response=record.response * amplitude,
        std=None if record.std is None else record.std * abs(amplitude),
        units=scaled_units(record.units, time, amplitude),
    )


def from_control(data: control.FrequencyResponseData) -> FrequencyRecord:
    """Return python-control's response of one input as a record, with a trace for each output."""
    if data.ninputs != 1:
        raise DataError(
            f"This frequency response has {data.ninputs} inputs, and a record has one. "
            "Take one input at a time, as in data[:, 0]."
        )
    gains = data.frdata if hasattr(data, "frdata") else data.fresp  # renamed in 0.10.2
    outputs = ["output"] if data.output_labels == ["y[0]"] else data.output_labels
    name = "input" if data.input_labels == ["u[0]"] else data.input_labels[0]
    traces = dict(zip(outputs, gains[:, 0], strict=True))
    return FrequencyRecord(data.omega, traces, names={"input": name})


def _frequencies(omega: ArrayLike) -> Array:
    values = _one_column(as_floats(omega, "omega"), "omega", "")
    if (bad := np.flatnonzero(~np.isfinite(values) | (values < 0))).size:
        raise DataError(
            f"The frequency is {values[bad[0]]:g} at point {bad[0] + 1}, and must be finite and "
            "not negative. Leave out such points."
        )
    if len(values) < 2:
        raise DataError(f"Too few points: a record needs at least 2, and this has {len(values)}.")
    if values.min() == values.max():
        raise DataError(f"The frequency never changes: every point is at {values[0]:g}.")
    return values


def _gains(values: Any, role: str) -> Array:
    """Return a copy of one trace."""
    what = f"The response{role.removeprefix('output')}"
    try:
        column = np.array(np.ma.filled(np.ma.asarray(values).astype(complex), np.nan))
    except (TypeError, ValueError) as cause:
        raise DataError(f"{what} must hold numbers: {cause}.") from None
    column = _one_column(column, what, " Give several as a mapping from name to array.")
    if (bad := np.flatnonzero(~np.isfinite(column))).size:
        raise DataError(f"{what} is not finite at point {bad[0] + 1}. Leave out such points.")
    if (bad := np.flatnonzero(column == 0)).size:
        raise DataError(
            f"{what} is 0 at point {bad[0] + 1}, where it has no phase and no relative error. "
            "Leave out such points."
        )
    return column


def _one_column(values: Array, what: str, hint: str) -> Array:
    if values.ndim == 0 or sum(size > 1 for size in values.shape) > 1:
        raise DataError(f"{what} must be one column of numbers; its shape is {values.shape}.{hint}")
    return values.ravel()


def _deviations(std: Any, shape: tuple[int, ...], traces: Sequence[str]) -> Array:
    """Return a standard deviation for each value of a response of this shape."""
    if hasattr(std, "keys") and np.ndim(std) != 1:  # a mapping or a DataFrame, but no Series
        by_name = {str(name): std[name] for name in list(std.keys())}
        if set(by_name) != set(traces):
            raise DataError(f"std needs an entry for each trace: {', '.join(traces)}.")
        return np.column_stack([_deviations(by_name[x], shape[:1], [x]) for x in traces]).reshape(
            shape
        )
    values = as_floats(std, "std")
    if values.shape in ((), shape[:1], (shape[0], 1)):
        values = np.broadcast_to(values.ravel(), shape[::-1]).T
    if values.shape != shape:
        raise DataError(f"std has the shape {values.shape}, and the response has {shape}.")
    if (bad := np.argwhere(~(np.isfinite(values) & (values > 0)))).size:
        raise DataError(
            f"std is {values[tuple(bad[0])]:g} at point {bad[0, 0] + 1}, and must be positive "
            "and finite."
        )
    return values
