"""A fit to several inputs or outputs: its channels and its gains."""

from dash import html
from dash.development.base_component import Component

from sysid.gui.page.elements import button, paragraphs, table
from sysid.gui.state import State
from sysid.views.canvas import shortened
from sysid.views.matrix_summaries import channel_summary, gain_summaries


def channels(state: State) -> list[Component]:
    """List the channels. Each that has an effect is a button, which picks it for the tabs."""
    if (last := state.matrix) is None:
        return paragraphs(["Each output is fitted to all the inputs together."], "quiet")
    summary, rows = channel_summary(last.fit), []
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
    parts = gain_summaries(state.matrix.fit)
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
