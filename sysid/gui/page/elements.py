"""The small pieces that the page is made of. Text goes into elements, never into markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component


def field_id(key: str) -> dict[str, Any]:
    """Identify a control whose value is an entry."""
    return {"field": key}


def text_box(key: str, text: str = "", hint: str = "") -> Component:
    """Return a box that reports its text on Enter, or when it is left."""
    return dcc.Input(
        id=field_id(key), value=text, placeholder=hint, debounce=True, autoComplete="off"
    )


def button(action: str, label: str, style: str = "", **options: Any) -> Component:
    """Return a button for one of the actions in `exchange`."""
    return html.Button(label, id={"action": action}, className=style, **options)


def heading(title: str, *rest: Component) -> Component:
    """Return a section's title, with whatever stands beside it."""
    return html.Div([html.H2(title), *rest], className="heading")


def paragraphs(sentences: Iterable[str], style: str = "") -> list[Component]:
    """Return a paragraph for each sentence that is not empty."""
    return [html.P(sentence, className=style) for sentence in sentences if sentence]


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], style: str = "") -> Component:
    """Return a table, which scrolls if it lacks room."""
    head = html.Thead(html.Tr([html.Th(text) for text in headings]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])
    return html.Div(html.Table([head, body], className=style), className="scroll")
