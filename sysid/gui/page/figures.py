"""The response's plot, and what all plots share. Each is a plain dict that Plotly draws."""

import html
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.display import visible
from sysid.gui.state import State
from sysid.identification.prediction import shares
from sysid.identification.screening.faults import without_faults
from sysid.records.record import Labels, Record, channel, input_names, output_names
from sysid.views.actuator_views import PASSED, passed_input
from sysid.views.canvas import DATA, GUIDE, INPUT, MODEL, envelope, input_colour, shortened

Figure = dict[str, Any]
Zoom = tuple[float, float] | None

_MOST_MARKERS = 1500  # more would be slow to draw, and would merge anyway
CANDIDATE = "#8e3f9e"
_OUTSIDE, _LEFT_OUT = "rgba(120, 132, 142, 0.2)", "rgba(192, 57, 43, 0.15)"
_AXIS = {
    "gridcolor": "#edf0f2",
    "zerolinecolor": "#d8dee3",
    "tickformat": ".7~g",
    "automargin": True,
    "ticklabelstandoff": 4,
}
_MINOR, _GAP = 0.19, 0.05  # of the plot's height: a small panel, and the space between two
_REACH = 2  # how far from their middle the data outside a window are drawn, in the usual range
_ROOM = 45  # the letters that fit beside that whole height on a laptop
CORNER = {
    "xref": "paper",
    "yref": "paper",
    "x": 0,
    "xanchor": "left",
    "yanchor": "bottom",
    "showarrow": False,
    "borderpad": 0,
}
LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39444d"},
    "margin": {"l": 68, "r": 16, "t": 32, "b": 44},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
}
BLANK = {"data": [], "layout": LAYOUT}


class Panel(NamedTuple):
    """One of the stacked panels of signals."""

    name: str
    unit: str
    curves: list[Figure]
    is_main: bool = False


def plain(text: str) -> str:
    """Keep Plotly from reading a user's text as markup or as mathematics."""
    return html.escape(visible(text), quote=False).replace("$", "&#36;")


def signals(state: State) -> Figure:
    """Draw each output with the model, above one channel's residuals and the inputs."""
    if not isinstance(record := state.view.record, Record):
        return BLANK
    panels = []
    for place, name in enumerate(output_names(record)):
        unit = channel(record, place, 0).units.output
        panels.append(Panel(name, unit, _outputs(state, record, place), is_main=True))
    if not state.is_several:
        panels.append(Panel("residual", "", _residuals(state, record)))
    figure = _over_time(state, [*panels, _inputs(state, record)])
    if state.is_several:
        figure["layout"]["margin"] = figure["layout"]["margin"] | {"t": 48}  # a long legend
    return figure


def _outputs(state: State, record: Record, place: int) -> list[Figure]:
    """Return one output's curves: the data, and all that is set against them."""
    draw, own = partial(_curve, zoom=state.zoom), channel(record, place, 0)
    last, (name, y) = state.view.current, _shown(state, place)
    # Wide and pale, the data still show under a model that fits them well.
    curves = [draw(name, record.t, y, DATA, width=4.5) | {"opacity": 0.55, "legendrank": 1}]
    if starting := state.view.starting:
        curves.append(
            draw("starting values", starting.window.t, starting.modelled[:, 0], GUIDE, dash="dash")
        )
    if own.setpoint is not None and not state.is_several:
        curves.append(draw("set point", record.t, own.setpoint, GUIDE, dash="dot", shape="hv"))
    if last:
        fit, output, inputs = last.fit, last.fit.output_names[place], last.fit.input_names
        window, fitted = last.used, last.modelled[:, place]
        for name, share in shares(fit, window, output).items() if inputs[1:] else ():
            colour, y = input_colour(inputs.index(name)), fitted[0] + share - share[0]
            curves.append(draw(_legend(name, inputs), window.t, y, colour))
        name = "model" if state.is_several else f"model: fit {fit.percent_by_output[output]:.2f} %"
        curves.append(draw(name, window.t, fitted, MODEL, width=1.8) | {"legendrank": 2})
    if (outside := state.view.outside) is not None:
        rest = draw("outside", record.t, outside[:, place], MODEL, width=1.8, dash="dot")
        curves.append(rest | {"legendrank": 3})
    if (candidate := state.offered) and not state.is_several:
        t, y = candidate.window.t, candidate.modelled[:, 0]
        curves.append(draw("candidate", t, y, CANDIDATE, width=1.8, dash="dash"))
    return curves


def errors_outside(state: State) -> tuple[float, float] | None:
    """Return the picked output's RMS error in the window, and over what is drawn outside it."""
    last, outside, fit = state.view.current, state.view.outside, state.model_shown
    if last is None or outside is None or fit is None:
        return None
    place = last.fit.output_names.index(fit.output_names[0])
    here = channel(last.used, place, 0).y - last.modelled[:, place]
    there = _shown(state, place)[1] - outside[:, place]
    if np.isnan(there).all():
        return None
    return float(np.sqrt(np.nanmean(here**2))), float(np.sqrt(np.nanmean(there**2)))


def _residuals(state: State, record: Record) -> list[Figure]:
    draw, view = partial(_curve, zoom=state.zoom, width=0.8), state.view
    models = ("residual", view.current, DATA), ("its residual", state.offered, CANDIDATE)
    curves = [
        draw(name, own.window.t, own.used.y - own.modelled[:, 0], colour)
        for name, own, colour in models
        if own
    ]
    if view.outside is not None:
        curves.append(draw("residual", record.t, _shown(state, 0)[1] - view.outside[:, 0], DATA))
    return curves


def _inputs(state: State, record: Record) -> Panel:
    """Inputs share a panel, so unlike ones are each drawn over their own range."""
    draw, current, names = partial(_curve, zoom=state.zoom), state.view.current, input_names(record)
    fit = current and state.model_shown
    if record.u is None:
        onset = fit.params.get("t0", record.step_time) if fit else record.step_time
        if not isinstance(onset, float):
            return Panel("step", "", [])
        t = np.array([record.t[0], max(onset, record.t[0]), record.t[-1]])
        step = draw("step", t, record.step * np.array([0, 1, 1]), INPUT, shape="hv")
        return Panel("step", record.units.input, [step])
    u, shape = record.u.reshape(len(record), -1), "hv" if record.hold == "zero" else "linear"
    title, ranges = "inputs" if names[1:] else names[0], np.ptp(u, axis=0)
    unit, *others = {channel(record, 0, name).units.input for name in names}
    if others or np.ptp(u) > 4 * ranges.min():
        title, unit = "inputs, each over its range", ""
        u = (u - u.min(axis=0)) / np.where(ranges, ranges, 1)
    curves = [
        draw(
            _legend(name, names) if names[1:] else "input",
            record.t,
            u[:, place],
            input_colour(place),
            shape=shape,
        )
        | {"showlegend": bool(names[1:])}
        for place, name in enumerate(names)
    ]
    if current and fit and (passed := passed_input(fit)) is not None:
        curves.append(
            draw(PASSED, current.window.t, passed, GUIDE, shape=shape) | {"showlegend": True}
        )
    return Panel(title, unit, curves)


def _legend(name: str, inputs: tuple[str, ...]) -> str:
    """An input and its shares have one colour, and one entry."""
    return plain(shortened(name, max(60 // len(inputs), 10))) + " "  # never "data"


def _shown(state: State, place: int) -> tuple[str, Array]:
    """Name an output, and blank what must not set its axis: a dropout would flatten the rest."""
    view = state.view
    y = _legible(view.kept or view.record, view.window, view.current and view.current.used, place)
    count = np.isnan(y).sum() - np.isnan(channel(view.record, place, 0).y).sum()
    return f"data ({count} left out)" if count else "data", y


@lru_cache(4)
def _legible(record: Record, window: Record | None, used: Record | None, place: int) -> Array:
    """Blank what the fit left out and, outside the window, faults and what lies far off."""
    own = channel(record, place, 0)
    y = own.y.copy()
    if used:
        y[np.isin(own.t, used.t[np.isnan(channel(used, place, 0).y)])] = np.nan
    is_outside = ~np.isin(own.t, (window or record).t)
    if is_outside.any() and not np.isnan(y).all():
        sound = without_faults(own).y
        usual = np.append(y[~is_outside], np.nanpercentile(sound, [25, 75]))
        low, high = np.nanmin(usual), np.nanmax(usual)
        is_near = abs(sound - (low + high) / 2) <= _REACH * (high - low)
        y[is_outside & ~is_near] = np.nan
    return y


def _curve(name: str, t: Array, y: Array, colour: str, zoom: Zoom, **line: Any) -> Figure:
    t, y = _thinned(t, y, zoom)
    is_dots = colour == DATA and len(t) <= _MOST_MARKERS
    return {
        "name": name,
        "x": t,
        "y": y,
        "legendgroup": name,
        "mode": "markers" if is_dots else "lines",
        "marker": {"color": colour, "size": 5 if len(t) < 300 else 3.5},
        "line": {"color": colour, "width": 1.2, **line},
        "hovertemplate": "%{x:.12~g}, %{y:.6~g}",
    }


def _over_time(state: State, panels: Sequence[Panel]) -> Figure:
    """Stack the panels on the record's time axis."""
    record, window = state.view.record, state.view.window
    assert isinstance(record, Record)
    ends, time = record.t[[0, -1]].tolist(), time_axis(record) | {"anchor": "free", "position": 0}
    figure = stack(panels, time, ends, window and window.t[[0, -1]].tolist(), record.names)
    stretches = state.view.left_out
    figure["layout"]["shapes"] += [_shade(*own, _LEFT_OUT) for own in stretches]
    figure["layout"]["selectionrevision"] += str(stretches)
    return figure


def time_axis(record: Record) -> Figure:
    """Return an axis that spans a record."""
    start, stop = record.t[[0, -1]].tolist()
    time = axis(shortened(record.names.time, 50), record.units.time, zeroline=False)
    time["autorangeoptions"] = {"minallowed": start, "maxallowed": stop}
    is_far_from_zero = abs(start) > 1e3 * (stop - start)  # as Unix times are
    return time | {"tickformat": ".13~g", "nticks": 5} if is_far_from_zero else time


def stack(
    panels: Sequence[Panel], across: Figure, ends: list[float], window: Any, names: Labels
) -> Figure:
    """Stack the panels that have a curve on one axis, with the ends of the `window` marked."""
    axes = {f"y{i + 1 if i else ''}": panel for i, panel in enumerate(panels) if panel.curves}
    curves: list[Figure] = []
    for own, panel in axes.items():
        for curve in panel.curves:
            is_new = all(curve["name"] != earlier["name"] for earlier in curves)
            is_listed = is_new and curve.get("showlegend", panel.is_main)
            curves.append(curve | {"yaxis": own, "showlegend": is_listed})
    layout = {
        **LAYOUT,
        "xaxis": across,
        **_stacked(axes),
        "shapes": _shades(ends, window) if window else [],
        "showlegend": True,
        "dragmode": "select",
        "selectdirection": "h",
        "selections": [],
        # The user's zoom lasts as long as the record does; a selection, until it is the window.
        "uirevision": str([ends, names]),
        "selectionrevision": str(window),
    }
    return {"data": curves, "layout": layout}


def descent(state: State) -> Figure:
    """Draw the cost against the iteration."""
    fit = state.last_fit
    costs = fit.trace["cost"].tolist() if fit and fit.trace_rows else []
    is_wide = bool(costs) and 0 < 10 * min(costs) < max(costs)
    layout = {
        **LAYOUT,
        "margin": {"l": 84, "r": 16, "t": 8, "b": 40},
        "xaxis": axis("iteration", zeroline=False, dtick=1 if len(costs) < 12 else None),
        "yaxis": axis("cost", type="log" if is_wide else "linear", nticks=5),
    }
    curve = {"y": costs, "mode": "lines+markers", "line": {"color": MODEL}}
    return {"data": [curve], "layout": layout}


def line(name: str, t: Array, y: Array, colour: str, **style: Any) -> Figure:
    """Return a curve, thinned if it is long."""
    t, y = envelope(t, y)
    return {"name": name, "x": t, "y": y, "mode": "lines", "line": {"color": colour, **style}}


def _thinned(t: Array, y: Array, zoom: Zoom) -> tuple[Array, Array]:
    """Thin what is in view apart from the rest, so that zooming in comes down to the samples."""
    cuts = np.searchsorted(t, zoom or [])
    parts = map(envelope, np.split(t, cuts), np.split(y, cuts))
    times, values = zip(*parts, strict=True)
    return np.concatenate(times), np.concatenate(values)


def axis(name: str, unit: str = "", **options: Any) -> Figure:
    """Return an axis whose title is plain text."""
    title = plain(f"{name} ({unit})" if unit else name)
    return {**_AXIS, "title": {"text": title, "standoff": 8, "font": {"size": 12}}, **options}


def _stacked(panels: Mapping[str, Panel]) -> Figure:
    """Share the height among the panels. The main ones have what the others leave."""
    layout: Figure = {"annotations": []}
    floor, mains = 0.0, sum(panel.is_main for panel in panels.values())
    left = 1 - _GAP * (len(panels) - 1) - _MINOR * (len(panels) - mains)
    for own, (name, unit, _, is_main) in reversed(list(panels.items())):
        height = left / mains if is_main else _MINOR
        top = min(floor + height, 1.0)
        options = {"domain": [floor, top], "nticks": 0 if height > 0.4 else 4}
        if len(name + unit) > min(_ROOM * height, 20):  # it would overprint its neighbour
            text = axis(shortened(name, 60), shortened(unit, 20))["title"]["text"]
            layout["annotations"].append({**CORNER, "text": text, "y": top})
            name = unit = ""
            if own == "y":  # where the legend would be
                layout["legend"] = {"orientation": "h", "x": 0, "y": 1.05, "yanchor": "bottom"}
        layout[own.replace("y", "yaxis")] = axis(name, unit, **options)
        floor = top + _GAP
    return layout


def _shades(whole: list[float], window: list[float]) -> list[Figure]:
    """Grey out what the window leaves out."""
    ends = zip(whole, window, strict=True)
    return [_shade(end, edge, _OUTSIDE) for end, edge in ends if end != edge]


def _shade(start: float, stop: float, colour: str) -> Figure:
    style = {"fillcolor": colour, "line": {"width": 0}}
    return {"type": "rect", "x0": start, "x1": stop, "yref": "paper", "y0": 0, "y1": 1, **style}
