"""The page's plots, as the plain dicts that Plotly draws."""

import html
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.display import visible
from sysid.gui.state import State
from sysid.identification.validation import Validation
from sysid.records.record import Record
from sysid.views.actuator_views import PASSED, passed_input
from sysid.views.canvas import DATA, GUIDE, INPUT, MODEL, envelope, shortened

Figure = dict[str, Any]
Zoom = tuple[float, float] | None

_MOST_MARKERS = 1500  # more would be slow to draw, and would merge anyway
_CANDIDATE = "#8e3f9e"
_AXIS = {
    "gridcolor": "#edf0f2",
    "zerolinecolor": "#d8dee3",
    "tickformat": ".7~g",
    "automargin": True,
    "ticklabelstandoff": 4,
}
_MINOR, _GAP = 0.19, 0.05  # of the plot's height: a small panel, and the space between two
_ROOM = 45  # the letters that fit beside that whole height on a laptop
_CORNER = {
    "xref": "paper",
    "yref": "paper",
    "x": 0,
    "xanchor": "left",
    "yanchor": "bottom",
    "showarrow": False,
    "borderpad": 0,
}
_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39444d"},
    "margin": {"l": 68, "r": 16, "t": 32, "b": 44},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
}


class Panel(NamedTuple):
    """One of the stacked panels of signals."""

    name: str
    unit: str = ""
    is_main: bool = False


def plain(text: str) -> str:
    """Keep Plotly from reading a user's text as markup or as mathematics."""
    return html.escape(visible(text), quote=False).replace("$", "&#36;")


def signals(state: State) -> Figure:
    """Draw the data and the model above the residuals and the input."""
    if (record := state.view.record) is None:
        return {"data": [], "layout": _LAYOUT}
    draw = partial(curve, zoom=state.zoom)
    # Wide and pale, the data still show under a model that fits them well.
    name, y = as_fitted(record, state.view.current and state.view.current.fit.records[0])
    curves = [draw(name, record.t, y, "y", DATA, width=4.5) | {"opacity": 0.55}]
    if starting := state.view.starting:
        t, fit = starting.window.t, starting.fit
        curves.append(draw("starting values", t, fit.fitted, "y", GUIDE, dash="dash"))
    if record.setpoint is not None:
        curves.append(
            draw("set point", record.t, record.setpoint, "y", GUIDE, dash="dot", shape="hv")
        )
    onset = record.step_time
    if current := state.view.current:
        t, fit = current.window.t, current.fit
        name, onset = f"model: fit {fit.fit_percent:.2f} %", fit.params.get("t0", onset)
        curves.append(draw(name, t, fit.fitted, "y", MODEL, width=1.8))
        curves.append(draw("residual", t, fit.residuals, "y2", DATA, width=0.8))
    if candidate := state.candidate:
        t, fit = candidate.window.t, candidate.fit
        curves.append(draw("candidate", t, fit.fitted, "y", _CANDIDATE, width=1.8, dash="dash"))
        curves.append(draw("its residual", t, fit.residuals, "y2", _CANDIDATE, width=0.8))
    if record.u is not None:
        shape = "hv" if record.hold == "zero" else "linear"
        curves.append(draw("input", record.t, record.u, "y3", INPUT, shape=shape))
        if current and (passed := passed_input(current.fit)) is not None:
            through = draw(PASSED, current.window.t, passed, "y3", GUIDE, shape=shape)
            curves.append(through | {"showlegend": True})
    elif isinstance(onset, float):
        t = np.array([record.t[0], max(onset, record.t[0]), record.t[-1]])
        curves.append(draw("step", t, record.step * np.array([0, 1, 1]), "y3", INPUT, shape="hv"))
    names, units = record.names, record.units
    drive = Panel("step" if record.u is None else names.input, units.input)
    output = Panel(names.output, units.output, is_main=True)
    return over_time(state, curves, [output, Panel("residual"), drive])


def as_fitted(record: Record, used: Record | None) -> tuple[str, Array]:
    """Name the output, and blank what a fit has left out: a dropout would flatten all the rest."""
    if used is None:
        return "data", record.y
    is_out = np.isin(record.t, used.t[np.isnan(used.y)]) & ~np.isnan(record.y)
    name = f"data ({is_out.sum()} left out)" if is_out.any() else "data"
    return name, np.where(is_out, np.nan, record.y)


def curve(name: str, t: Array, y: Array, axis: str, colour: str, zoom: Zoom, **line: Any) -> Figure:
    """Return one signal, on the panel "y", "y2", …."""
    t, y = _thinned(t, y, zoom)
    is_dots = colour == DATA and len(t) <= _MOST_MARKERS
    return {
        "name": name,
        "x": t,
        "y": y,
        "yaxis": axis,
        "showlegend": axis == "y",
        "mode": "markers" if is_dots else "lines",
        "marker": {"color": colour, "size": 5 if len(t) < 300 else 3.5},
        "line": {"color": colour, "width": 1.2, **line},
        "hovertemplate": "%{x:.12~g}, %{y:.6~g}",
    }


def over_time(state: State, curves: list[Figure], panels: Sequence[Panel]) -> Figure:
    """Stack the panels that have a curve on the record's time axis, with the window marked."""
    record, window = state.view.record, state.view.window
    assert record is not None
    names, ends = record.names, record.t[[0, -1]].tolist()
    is_far_from_zero = abs(ends[0]) > 1e3 * (ends[1] - ends[0])  # as Unix times are
    time = _axis(
        shortened(names.time, 50), record.units.time, anchor="free", position=0, zeroline=False
    )
    time["autorangeoptions"] = {"minallowed": ends[0], "maxallowed": ends[1]}
    axes = {f"y{i + 1 if i else ''}": panel for i, panel in enumerate(panels)}
    used = {each["yaxis"] for each in curves}
    layout = {
        **_LAYOUT,
        "xaxis": time | {"tickformat": ".13~g", "nticks": 5} if is_far_from_zero else time,
        **_stacked({axis: panel for axis, panel in axes.items() if axis in used}),
        "shapes": _shades(ends, window.t[[0, -1]].tolist()) if window else [],
        "showlegend": True,
        "dragmode": "select",
        "selectdirection": "h",
        "selections": [],
        # The user's zoom lasts as long as the record does; a selection, until it is the window.
        "uirevision": str([ends, names]),
        "selectionrevision": str(window and window.t[[0, -1]]),
    }
    return {"data": curves, "layout": layout}


def validation(state: State) -> Figure:
    """Draw the second file's output against the model's."""
    if isinstance(result := state.validation, str):
        return {"data": [], "layout": _LAYOUT}
    if not isinstance(result, Validation):  # of a matrix, whose picked channel has its output drawn
        picked = state.matrix and state.matrix.pair
        result = result.by_output.get(
            picked[0] if picked else "", next(iter(result.by_output.values()))
        )
    record = result.record
    t = record.t - record.t[0] * (abs(record.t[0]) > 1e3 * np.ptp(record.t))
    data = [
        _line("data", t, record.y, DATA, width=3) | {"opacity": 0.55},
        _line("model", t, result.simulated, MODEL),
    ]
    axes = {
        "xaxis": _axis("time", record.units.time, nticks=6),
        "yaxis": _axis(shortened(record.names.output, 16), shortened(record.units.output, 8)),
    }
    return {"data": data, "layout": _LAYOUT | axes | {"margin": {"l": 8, "r": 8, "t": 28, "b": 8}}}


def loop(state: State) -> Figure:
    """Draw the output after a step in the set point and after one in the load, side by side."""
    tuning, data = state.loop.tuning, []
    if tuning is None:
        return {"data": [], "layout": _LAYOUT}
    for name, each, colour in (("in use", tuning.current, GUIDE), ("new", tuning, DATA)):
        if each is not None:
            t, style = each.responses.t, {"dash": "solid" if each is tuning else "dot"}
            second = {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
            data.append(_line(name, t, each.responses.setpoint, colour, **style))
            data.append(_line(name, t, each.responses.load, colour, **style) | second)
    small = {**_AXIS, "nticks": 4, "automargin": False, "tickfont": {"size": 10}}
    time = small | {"ticksuffix": plain(f" {tuning.time_unit}"), "showticksuffix": "last"}
    time |= {"tickangle": 0, "tickformat": "", "exponentformat": "e", "showexponent": "all"}
    size = small | {"tickformat": ".3~g"}
    title = {**_CORNER, "y": 1}
    layout = {
        **_LAYOUT,
        "margin": {"l": 30, "r": 12, "t": 22, "b": 22},
        "xaxis": time | {"domain": [0, 0.43]},
        "xaxis2": time | {"domain": [0.57, 1], "anchor": "y2"},
        "yaxis": size,
        "yaxis2": size | {"anchor": "x2"},
        "annotations": [
            title | {"text": "set-point step"},
            title | {"text": "load step", "x": 0.57},
        ],
        "showlegend": tuning.current is not None,
        "legend": {
            "x": 0.43,
            "xanchor": "right",
            "y": 0,
            "font": {"size": 10},
            "bgcolor": "rgba(0,0,0,0)",
        },
    }
    return {"data": data, "layout": layout}


def descent(state: State) -> Figure:
    """Draw the cost against the iteration."""
    costs = [] if state.last_fit is None else state.last_fit.trace["cost"].tolist()
    is_wide = bool(costs) and 0 < 10 * min(costs) < max(costs)
    layout = {
        **_LAYOUT,
        "margin": {"l": 84, "r": 16, "t": 8, "b": 40},
        "xaxis": _axis("iteration", zeroline=False, dtick=1 if len(costs) < 12 else None),
        "yaxis": _axis("cost", type="log" if is_wide else "linear", nticks=5),
    }
    curve = {"y": costs, "mode": "lines+markers", "line": {"color": MODEL}}
    return {"data": [curve], "layout": layout}


def _line(name: str, t: Array, y: Array, colour: str, **style: Any) -> Figure:
    t, y = envelope(t, y)
    return {"name": name, "x": t, "y": y, "mode": "lines", "line": {"color": colour, **style}}


def _thinned(t: Array, y: Array, zoom: Zoom) -> tuple[Array, Array]:
    """Thin what is in view apart from the rest, so that zooming in comes down to the samples."""
    cuts = np.searchsorted(t, zoom or [])
    parts = map(envelope, np.split(t, cuts), np.split(y, cuts))
    times, values = zip(*parts, strict=True)
    return np.concatenate(times), np.concatenate(values)


def _axis(name: str, unit: str = "", **options: Any) -> Figure:
    title = plain(f"{name} ({unit})" if unit else name)
    return {**_AXIS, "title": {"text": title, "standoff": 8, "font": {"size": 12}}, **options}


def _stacked(panels: Mapping[str, Panel]) -> Figure:
    """Share the height among the panels. The main ones have what the others leave."""
    layout: Figure = {"annotations": []}
    floor, mains = 0.0, sum(panel.is_main for panel in panels.values())
    left = 1 - _GAP * (len(panels) - 1) - _MINOR * (len(panels) - mains)
    for axis, (name, unit, is_main) in reversed(list(panels.items())):
        height = left / mains if is_main else _MINOR
        top = min(floor + height, 1.0)
        options = {"domain": [floor, top], "nticks": 0 if height > 0.4 else 4}
        if len(name + unit) > min(_ROOM * height, 20):  # it would overprint its neighbour
            text = _axis(shortened(name, 60), shortened(unit, 20))["title"]["text"]
            layout["annotations"].append({**_CORNER, "text": text, "y": top})
            name = unit = ""
            if axis == "y":  # where the legend would be
                layout["legend"] = {"orientation": "h", "x": 0, "y": 1.05, "yanchor": "bottom"}
        layout[axis.replace("y", "yaxis")] = _axis(name, unit, **options)
        floor = top + _GAP
    return layout


def _shades(whole: list[float], window: list[float]) -> list[Figure]:
    """Grey out what the window leaves out."""
    style = {"fillcolor": "rgba(120, 132, 142, 0.2)", "line": {"width": 0}}
    return [
        {"type": "rect", "x0": end, "x1": edge, "yref": "paper", "y0": 0, "y1": 1, **style}
        for end, edge in zip(whole, window, strict=True)
        if end != edge
    ]
