"""A fit in frequency: against its sweeps on Bode axes, as a Nyquist curve, and by its roots."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.errors import SysidError
from sysid.identification.assessment.bands import bode_bands
from sysid.identification.problem.sweep import log_errors, sweeps_in, timed_in, usable
from sysid.records.frequency import FrequencyRecord, omega_unit, trace, trace_names
from sysid.views.canvas import DATA, GUIDE, MODEL, label, panels, shortened
from sysid.views.formulas import unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sysid.identification.results.result import Fit

_DECIBELS = 20 / np.log(10)
_HEIGHTS = (2.2, 1.8, 1.3)  # inches: the gain, the phase and the errors
#: Roots that span more than this factor would hide each other on linear axes.
_WIDE = 30.0


def sweep_size(records: Sequence[FrequencyRecord]) -> tuple[float, float]:
    """Return the size in inches of a figure with a column for each trace."""
    return 4.5 + 4 * len(trace_names(records[0])), 1 + sum(_HEIGHTS)


def draw_sweeps(figure: Any, records: Sequence[FrequencyRecord], modelled: Sequence[Array]) -> None:
    """Draw each trace's gain and phase under the model's, with the errors below."""
    names = trace_names(records[0])
    grid = panels(figure, None, 3, len(names), sharex="col", height_ratios=_HEIGHTS)
    for place, (gain, phase, errors) in enumerate(grid.T):
        for index, (whole, columns) in enumerate(zip(records, modelled, strict=True)):
            record, fitted = trace(whole, place), columns.reshape(len(whole), -1)[:, place]
            shown, is_first = record.omega > 0, index == 0
            omega, model = record.omega[shown], fitted[shown]
            curves = _DECIBELS * np.log(abs(model)), np.degrees(np.unwrap(np.angle(model)))
            _draw_points(gain, phase, record, fitted, curves[1], "data" if is_first else None)
            for axes, curve in zip((gain, phase), curves, strict=True):
                axes.plot(omega, curve, color=MODEL, lw=1.4, label="model" if is_first else None)
            own, used = 100 * log_errors(record, fitted), record.omega[usable(record)]
            errors.plot(used, own.real, label="gain" if is_first else None, **_dots(record))
            if record.has_phase:
                style = _dots(record) | {"color": GUIDE, "marker": "x", "markeredgewidth": 0.6}
                errors.plot(used, own.imag, label="phase" if is_first else None, **style)
        errors.axhline(0, color=GUIDE, linewidth=0.8)
        gain.set(xscale="log", ylabel="gain (dB)")
        gain.set_title(label(shortened(names[place], 50)), loc="left", fontsize="medium")
        phase.set_ylabel("phase (°)")
        errors.set_ylabel("error (%)")
        errors.set_xlabel(label("frequency", omega_unit(records[0])))
        if max(r.omega[-1] for r in records) > 10 * min(r.omega[0] for r in records):
            errors.tick_params(axis="x", which="minor", labelbottom=False)  # they would overlap
        gain.legend()
        beside = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False, "borderpad": 0}
        errors.legend(ncols=2, fontsize="small", **beside)
    figure.align_ylabels(grid[:, 0])


def draw_measured(gain: Axes, phase: Axes | None, fit: Fit, omega: Array, lag: Array) -> None:
    """Put what the records show under a Bode plot, whose model has the phase `lag` at `omega`."""
    for index, (record, name) in enumerate(_measured(fit)):
        fitted, shown = _response(fit, record.omega), record.omega > 0
        own = np.degrees(np.angle(fitted[shown]))
        turns = np.round((np.interp(record.omega[shown], omega, lag) - own) / 360)
        _draw_points(gain, phase, record, fitted, own + 360 * turns, None if index else name)
    gain.set_xlim(omega[0] / 1.2, omega[-1] * 1.2)


def draw_nyquist(axes: Axes, fit: Fit) -> None:
    """Draw the response in the complex plane, for positive frequencies."""
    band = bode_bands(fit)[0].x
    # A resonance is a circle, which needs points of its own.
    peaks = [
        p.imag + p.real * np.tan(np.linspace(-1.5, 1.5, 61)) for p in fit.plant.poles if p.imag > 0
    ]
    omega = np.unique(np.concatenate([np.geomspace(band[0], band[-1], 3000), *peaks]))
    curve = _response(fit, omega[(band[0] <= omega) & (omega <= band[-1])])
    axes.plot(curve.real, curve.imag, color=MODEL, linewidth=1.4, label="model")
    for index, record in enumerate(r for r in sweeps_in(fit.records) if r.has_phase):
        points = record.response[usable(record)]
        axes.plot(points.real, points.imag, label=None if index else "data", **_dots(record))
    along = np.append(0, abs(np.diff(curve)).cumsum())
    middle = int(np.clip(along.searchsorted(along[-1] / 2), 1, len(curve) - 1))
    tail, head = ((z.real, z.imag) for z in curve[middle - 1 : middle + 1])
    arrow = {"arrowstyle": "-|>", "color": MODEL, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", head, tail, arrowprops=arrow)  # towards higher frequencies
    _draw_axes(axes, unit_of((1, -1, 0), fit.records[0].units))
    if 0 not in fit.plant.poles:  # an integrator's curve is all height
        axes.set_aspect("equal", adjustable="datalim")


def draw_roots(axes: Axes, fit: Fit) -> None:
    """Draw the poles and the zeros."""
    kinds = ("poles", fit.plant.poles, "x", MODEL), ("zeros", fit.plant.zeros, "o", DATA)
    for name, found, marker, colour in kinds:
        if found:
            x, y = np.real(found), np.imag(found)
            axes.plot(x, y, marker, label=name, color=colour, fillstyle="none", ms=8, mew=1.5)
    sizes = [abs(root) for root in (*fit.plant.poles, *fit.plant.zeros) if root]
    if sizes and max(sizes) > _WIDE * min(sizes):
        least = 10 ** np.floor(np.log10(min(sizes)))
        axes.set_xscale("symlog", linthresh=least)
        axes.set_yscale("symlog", linthresh=least)
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    _draw_axes(axes, unit_of((0, 0, -1), fit.records[0].units))
    axes.margins(0.1)
    room = 3.0 if axes.get_yscale() == "symlog" else 1.3
    height = room * max(abs(np.imag(root)) for root in (0, *fit.plant.poles, *fit.plant.zeros))
    height = height or min(sizes, default=1.0)
    axes.set_ylim(-height, height)


PLANES = {"nyquist": draw_nyquist, "poles": draw_roots}


def _draw_axes(axes: Axes, unit: str) -> None:
    for line in (axes.axhline, axes.axvline):
        line(0, color=GUIDE, linewidth=0.8, zorder=1)
    axes.set(xlabel=label("real part", unit), ylabel=label("imaginary part", unit))
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _measured(fit: Fit) -> list[tuple[FrequencyRecord, str]]:
    """Return the sweeps or else, unless an actuator bends them, the time records' estimates."""
    found = [(record, "data") for record in sweeps_in(fit.records)]
    for record in () if found or fit.actuator else timed_in(fit.records):
        with suppress(SysidError):  # a record may show no response above its noise
            found.append((record.frequency_response(), "estimate from the record"))
    return found


def _response(fit: Fit, omega: Array) -> Array:
    with np.errstate(all="ignore"):
        return fit.plant.rational_response(1j * omega) * np.exp(-1j * omega * fit.delay)


def _draw_points(
    gain: Axes, phase: Axes | None, record: FrequencyRecord, fitted: Array, lag: Array, name: Any
) -> None:
    """Each phase is drawn within half a turn of the model's `lag`. Noisy points are faint."""
    shown = record.omega > 0
    omega, response, counts = record.omega[shown], record.response[shown], usable(record)[shown]
    curves = [(gain, _DECIBELS * np.log(abs(response)))]
    if phase is not None and record.has_phase:
        curves.append((phase, lag + np.degrees(np.angle(response / fitted[shown]))))
    for axes, values in curves:
        axes.plot(omega[counts], values[counts], label=name, **_dots(record))
        if not counts.all():
            axes.plot(omega[~counts], values[~counts], alpha=0.2, **_dots(record))


def _dots(record: FrequencyRecord) -> dict[str, Any]:
    size = 5 if len(record) < 150 else 3
    return {"color": DATA, "marker": ".", "linestyle": "", "markersize": size, "zorder": 1.5}
