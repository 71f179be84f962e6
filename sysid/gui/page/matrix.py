"""A fit to several inputs or outputs: its plot, its channels and its verdict."""

import numpy as np
from dash import html
from dash.development.base_component import Component

from sysid.arrays import Array
from sysid.gui.page import figures
from sysid.gui.page.elements import button, paragraphs, table
from sysid.gui.page.figures import Figure, Panel
from sysid.gui.state import State
from sysid.identification.prediction import shares
from sysid.records.record import Record, channel, input_names, output_names
from sysid.views.canvas import DATA, MODEL, input_colour, shortened
from sysid.views.matrix import summaries


def signals(state: State) -> Figure:
    """Draw each output with the model and each input's share, above the inputs."""
    record, last = state.view.record, state.matrix
    assert record is not None
    last = last if last and last.record is record else None
    inputs, outputs = input_names(record), output_names(record)
    curves: list[Figure] = []
    panels: list[Panel] = []

    def curve(name: str, t: Array, y: Array, colour: str, **line: object) -> Figure:
        axis = f"y{len(panels)}" if panels[1:] else "y"  # the panel that was added last
        is_new = name not in (earlier["name"] for earlier in curves)
        drawn = figures.curve(name, t, y, axis, colour, state.zoom, **line)
        return drawn | {"showlegend": is_new, "legendgroup": name}

    for place, output in enumerate(outputs):
        own = channel(record, output, 0)
        name, y = figures.as_fitted(own, last and channel(last.fit.records[0], output, 0))
        panels.append(Panel(output, own.units.output, is_main=True))
        curves.append(
            curve(name, record.t, y, DATA, width=4.5) | {"opacity": 0.55, "legendrank": 1}
        )
        if last:
            window, fitted = last.fit.records[0], last.fit.modelled[0][:, place]
            for name, share in shares(last.fit, window, output).items() if inputs[1:] else ():
                colour, y = input_colour(inputs.index(name)), fitted[0] + share - share[0]
                curves.append(curve(_legend(name, inputs), window.t, y, colour))
            curves.append(curve("model", window.t, fitted, MODEL, width=1.8) | {"legendrank": 2})
    if record.u is not None:
        panel, drives = _on_one_scale(record)
        panels.append(panel)
        shape = "hv" if record.hold == "zero" else "linear"
        for place, (name, u) in enumerate(zip(inputs, drives.T, strict=True)):
            curves.append(
                curve(_legend(name, inputs), record.t, u, input_colour(place), shape=shape)
            )
    figure = figures.over_time(state, curves, panels)
    figure["layout"]["margin"] = figure["layout"]["margin"] | {"t": 48}  # a long legend
    return figure


def channels(state: State) -> list[Component]:
    """List the channels. Each that has an effect is a button, which picks it for the tabs."""
    if (last := state.matrix) is None:
        return paragraphs(["Each output is fitted to all the inputs together."], "quiet")
    summary, rows = summaries.channel_summary(last.fit), []
    kept = [i for i, heading in enumerate(summary.headings) if "interval" not in heading]
    headings, *texts = ([row[i] for i in kept] for row in (summary.headings, *summary.rows))
    for index, (pair, (name, *cells)) in enumerate(zip(last.pairs, texts, strict=True)):
        pressed = {"aria-pressed": str(pair == last.pair).lower()}
        choice = button(f"channel:{index}", shortened(name, 32), "link", title=name, **pressed)
        rows.append([choice if last.fit[pair] else shortened(name, 32), *cells])
    return [table(headings, rows)]


def gains(state: State) -> list[Component]:
    """Give the steady-state gains with the relative gains, and then the pairing."""
    if state.matrix is None:
        return []
    parts = summaries.gain_summaries(state.matrix.fit)
    steady, *relative = (part for part in parts if part.rows)
    rows = [[shortened(output, 18), *cells] for output, *cells in steady.rows]
    for array in relative:
        for row, (_, *cells) in zip(rows, array.rows, strict=True):
            row[1:] = map("{} ({})".format, row[1:], cells)
    corner = "gain (relative)" if relative else "gain"
    headings = [corner, *(shortened(name, 18) for name in steady.headings[1:])]
    advice = paragraphs(part.title for part in parts if not part.rows)
    return [html.Div([table(headings, rows), *advice], className="gains")]


def picked(state: State) -> str:
    """Say which channel the tabs are about."""
    if state.view.current or not (state.matrix and state.matrix.pair):
        return ""
    output, input = state.matrix.pair
    return f"Channel {input} → {output}"


def _legend(name: str, inputs: tuple[str, ...]) -> str:
    """An input and its shares have one colour, and one entry."""
    return figures.plain(shortened(name, max(60 // len(inputs), 10))) + " "  # never "data"


def _on_one_scale(record: Record) -> tuple[Panel, Array]:
    """Inputs share a panel, so unlike ones are each drawn over their own range."""
    assert record.u is not None
    u = record.u.reshape(len(record), -1)
    units, ranges = (
        {channel(record, 0, i).units.input for i in range(u.shape[1])},
        np.ptp(u, axis=0),
    )
    if len(units) == 1 and np.ptp(u) <= 4 * ranges.min():
        return Panel("input" if u.shape[1] == 1 else "inputs", units.pop()), u
    return Panel("inputs, each over its range"), (u - u.min(axis=0)) / np.where(ranges, ranges, 1)
