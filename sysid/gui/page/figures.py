"""The page's plots, as the plain dicts that Plotly draws."""

import html
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.display import visible
from sysid.gui.state import State
from sysid.identification.prediction import shares
from sysid.identification.results.validation import Validation
from sysid.records.record import Labels, Record, channel, input_names, output_names
from sysid.views.actuator_views import PASSED, passed_input
from sysid.views.canvas import DATA, GUIDE, INPUT, MODEL, envelope, input_colour, shortened

Figure = dict[str, Any]
Zoom = tuple[float, float] | None

_MOST_MARKERS = 1500  # more would be slow to draw, and would merge anyway
CANDIDATE = "#8e3f9e"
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
LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39444d"},
    "margin": {"l": 68, "r": 16, "t": 32, "b": 44},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
}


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
        return {"data": [], "layout": LAYOUT}
    panels = []
    for place, name in enumerate(output_names(record)):
        unit = channel(record, place, 0).units.output
        panels.append(Panel(name, unit, _outputs(state, record, place), is_main=True))
    if not state.is_several:
        residuals = [
            _curve(name, own.window.t, own.fit.residuals, colour, state.zoom, width=0.8)
            for name, own, colour in (
                ("residual", state.view.current, DATA),
                ("its residual", state.candidate, CANDIDATE),
            )
            if own
        ]
        panels.append(Panel("residual", "", residuals))
    figure = _over_time(state, [*panels, _inputs(state, record)])
    if state.is_several:
        figure["layout"]["margin"] = figure["layout"]["margin"] | {"t": 48}  # a long legend
    return figure


def _outputs(state: State, record: Record, place: int) -> list[Figure]:
    """Return one output's curves: the data, and all that is set against them."""
    draw, own = partial(_curve, zoom=state.zoom), channel(record, place, 0)
    last = state.view.current
    name, y = _as_fitted(own, last and channel(last.fit.records[0], place, 0))
    # Wide and pale, the data still show under a model that fits them well.
    curves = [draw(name, record.t, y, DATA, width=4.5) | {"opacity": 0.55, "legendrank": 1}]
    if starting := state.view.starting:
        curves.append(
            draw("starting values", starting.window.t, starting.fit.fitted, GUIDE, dash="dash")
        )
    if own.setpoint is not None and not state.is_several:
        curves.append(draw("set point", record.t, own.setpoint, GUIDE, dash="dot", shape="hv"))
    if last:
        fit, output, inputs = last.fit, last.fit.output_names[place], last.fit.input_names
        window, fitted = fit.records[0], fit.modelled[0][:, place]
        for name, share in shares(fit, window, output).items() if inputs[1:] else ():
            colour, y = input_colour(inputs.index(name)), fitted[0] + share - share[0]
            curves.append(draw(_legend(name, inputs), window.t, y, colour))
        name = "model" if state.is_several else f"model: fit {fit.percent_by_output[output]:.2f} %"
        curves.append(draw(name, window.t, fitted, MODEL, width=1.8) | {"legendrank": 2})
    if (candidate := state.candidate) and not state.is_several:
        t, y = candidate.window.t, candidate.fit.fitted
        curves.append(draw("candidate", t, y, CANDIDATE, width=1.8, dash="dash"))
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


def _as_fitted(record: Record, used: Record | None) -> tuple[str, Array]:
    """Name the output, and blank what a fit has left out: a dropout would flatten all the rest."""
    if used is None:
        return "data", record.y
    is_out = np.isin(record.t, used.t[np.isnan(used.y)]) & ~np.isnan(record.y)
    name = f"data ({is_out.sum()} left out)" if is_out.any() else "data"
    return name, np.where(is_out, np.nan, record.y)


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
    names, ends = record.names, record.t[[0, -1]].tolist()
    is_far_from_zero = abs(ends[0]) > 1e3 * (ends[1] - ends[0])  # as Unix times are
    time = axis(
        shortened(names.time, 50), record.units.time, anchor="free", position=0, zeroline=False
    )
    time["autorangeoptions"] = {"minallowed": ends[0], "maxallowed": ends[1]}
    time |= {"tickformat": ".13~g", "nticks": 5} if is_far_from_zero else {}
    return stack(panels, time, ends, window and window.t[[0, -1]].tolist(), names)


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


def tested(state: State) -> Validation | None:
    """Return the test on the second file; of several outputs, that of the picked channel's."""
    if isinstance(state.validation, str):
        return None
    by_output, picked = state.validation.by_output, state.outcome and state.outcome.pair
    return by_output.get(picked[0] if picked else "", next(iter(by_output.values())))


def validation(state: State) -> Figure:
    """Draw the second file's output against the model's."""
    if (result := tested(state)) is None:
        return {"data": [], "layout": LAYOUT}
    record = result.record
    t = record.t - record.t[0] * (abs(record.t[0]) > 1e3 * np.ptp(record.t))
    data = [
        _line("data", t, record.y, DATA, width=3) | {"opacity": 0.55},
        _line("model", t, result.simulated, MODEL),
    ]
    axes = {
        "xaxis": axis("time", record.units.time, nticks=6),
        "yaxis": axis(shortened(record.names.output, 16), shortened(record.units.output, 8)),
    }
    return {"data": data, "layout": LAYOUT | axes | {"margin": {"l": 8, "r": 8, "t": 28, "b": 8}}}


def loop(state: State) -> Figure:
    """Draw the output after a step in the set point and after one in the load, side by side."""
    tuning, data = state.loop.tuning, []
    if tuning is None:
        return {"data": [], "layout": LAYOUT}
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
        **LAYOUT,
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


def _line(name: str, t: Array, y: Array, colour: str, **style: Any) -> Figure:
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
            layout["annotations"].append({**_CORNER, "text": text, "y": top})
            name = unit = ""
            if own == "y":  # where the legend would be
                layout["legend"] = {"orientation": "h", "x": 0, "y": 1.05, "yanchor": "bottom"}
        layout[own.replace("y", "yaxis")] = axis(name, unit, **options)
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
