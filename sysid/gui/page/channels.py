"""What the parameter table cannot hold: several channels, and values that are only read."""

from dash import html
from dash.development.base_component import Component

from sysid.gui.page.elements import button, heading, paragraphs, table
from sysid.gui.state import FinishedFit, State
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.views.canvas import shortened
from sysid.views.summaries import channel_summary, gain_summaries, parameter_rows


def fitted(state: State) -> list[Component]:
    """Stand in for the parameter table, where that takes no values."""
    if state.table.takes_values:
        return []
    last = state.outcome
    if not state.is_several:
        about = html.Span("This model's values cannot be typed or fixed.", className="quiet")
        is_own = last and state.view.current and last.entries.structure == state.entries.structure
        own = [parameters(state.model_shown)] if is_own and state.model_shown else []
        return [heading("Parameters", about), *own]
    title = heading(
        "Channels", html.Span("After a fit, click a channel to tune its loop.", className="quiet")
    )
    if last and isinstance(last.fit, FitMatrix):
        return [title, _channels(last.fit, last)]
    return [title, *paragraphs(["Each output is fitted to all the inputs together."], "quiet")]


def parameters(fit: Fit) -> Component:
    """List one channel's parameters."""
    rows = [(row.name, row.value, row.interval, row.unit) for row in parameter_rows(fit)]
    return table(("parameter", "value", "95 % interval", "unit"), rows)


def _channels(matrix: FitMatrix, last: FinishedFit) -> Component:
    """List the channels. Each that has an effect is a button, which picks it for the tabs."""
    summary, rows = channel_summary(matrix), []
    kept = [i for i, name in enumerate(summary.headings) if "interval" not in name]
    headings, *texts = ([row[i] for i in kept] for row in (summary.headings, *summary.rows))
    for index, (pair, (name, *cells)) in enumerate(zip(last.pairs, texts, strict=True)):
        pressed = {"aria-pressed": str(pair == last.pair).lower()}
        choice = button(f"channel:{index}", shortened(name, 32), "link", title=name, **pressed)
        rows.append([choice if pair in matrix.channels else shortened(name, 32), *cells])
    return table(headings, rows)


def gains(matrix: FitMatrix) -> list[Component]:
    """Give the steady-state gains with the relative gains, and then the pairing."""
    parts = gain_summaries(matrix)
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
    last = state.outcome
    if not (last and last.pair and last.pairs[1:] and state.result_shown is last.fit):
        return ""
    output, input = last.pair
    return f"Channel {input} → {output}"
