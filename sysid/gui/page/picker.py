"""Every column of a file as a small plot, under which its role is chosen."""

from urllib.parse import quote

import numpy as np
from dash import html
from dash.development.base_component import Component

from sysid.arrays import Array
from sysid.gui.fields import FIELDS
from sysid.gui.page.elements import button, paragraphs
from sysid.gui.state import State
from sysid.readers.reader import ColumnPreview
from sysid.views.canvas import DATA

_WIDTH, _HEIGHT = 200, 50  # of a small plot, in its own units


def cards(state: State) -> list[Component]:
    """Return what the reader is in doubt about, and a card for each column."""
    if not ((file := state.in_picker) and (preview := file.view.preview)):
        return []
    roles = {role: file.columns_in(role) for role in file.role_names}
    grid = [_card(index, column, roles) for index, column in enumerate(preview.columns)]
    question = file.view.question
    if file.view.lacks_time:
        is_first = file is state  # the field is that file's
        question += " Type the interval under “Interval dt”." if is_first else " Add a time column."
    return [*paragraphs([question], "stale"), html.Div(grid, className="cards")]


def title(state: State) -> str:
    """Say which file the columns are of."""
    is_second = state.second and state.in_picker is state.second
    return "The second file's columns" if is_second else "Which column is which?"


def advice(state: State) -> str:
    """Say what a click does."""
    file = state.in_picker or state
    if file.picks_several:
        return "A click adds or removes."
    if file.view.preview and not file.is_sweep and "output" not in file.view.preview.suggestion:
        return "Choose the input and the output."
    return "The best guess is selected."


def _card(index: int, column: ColumnPreview, roles: dict[str, list[str]]) -> Component:
    known = column.values[np.isfinite(column.values)]
    span = f"{known.min():.6g} to {known.max():.6g} {column.unit}" if known.size else "no numbers"
    choices = [
        button(
            f"role:{role}:{index}",
            FIELDS[role].label,
            **{"aria-pressed": str(column.name in roles[role]).lower()},
        )
        for role in roles
    ]
    parts = [
        html.B(column.name),
        html.Small(span, className="quiet"),
        html.Img(src=_sparkline(known), alt=f"The values of {column.name}"),
        html.Div(choices, className="roles"),
    ]
    style = "card chosen" if any(column.name in names for names in roles.values()) else "card"
    return html.Div(parts, className=style, role="group", **{"aria-label": column.name})  # type: ignore[arg-type]


def _sparkline(values: Array) -> str:
    """Draw the extremes of each stretch as a picture, since a file may have hundreds of columns."""
    points = ""
    if values.size:
        starts = np.linspace(0, values.size, min(values.size, _WIDTH), endpoint=False).astype(int)
        ends = np.column_stack([end.reduceat(values, starts) for end in (np.minimum, np.maximum)])
        ends = ends.ravel() / (abs(values).max() or 1.0)  # so that no difference overflows
        y = (ends.max() - ends) / np.ptp(ends) if np.ptp(ends) else np.full(ends.size, 0.5)
        x = np.linspace(0, _WIDTH, starts.size).repeat(2)
        points = " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(x, _HEIGHT * y, strict=True))
    return "data:image/svg+xml," + quote(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -2 {_WIDTH} {_HEIGHT + 4}">'
        f'<polyline points="{points}" fill="none" stroke="{DATA}" stroke-linejoin="round"/></svg>'
    )
