"""The parts of the page that are about the files: which are open, and how they were read."""

from collections.abc import Callable

from dash import html
from dash.development.base_component import Component

from sysid.examples import list_examples
from sysid.gui.advice import worded
from sysid.gui.fields import FIELDS, MORE, NO_COLUMN, ROLES, WITHOUT, listed
from sysid.gui.page.elements import button, paragraphs
from sysid.gui.state import State
from sysid.readers.sweeps.points import band_of
from sysid.records.record import Record, input_names, output_names


def examples() -> Component:
    """Return a button for each record that comes with sysid."""
    rows = [
        html.Li([button(f"example:{each.name}", each.name, "link"), html.Span(each.description)])
        for each in list_examples()
    ]
    return html.Ul(rows, className="examples")


def about(state: State) -> list[Component]:
    """Name the file with its extent, and the further ones that are fitted with it."""
    lines = paragraphs([state.name], "name")
    if record := state.view.record:
        if isinstance(record, Record):
            span = f"samples, {record.t[0]:.10g} to {record.t[-1]:.10g} {record.units.time}"
        else:
            span = f"points, {band_of(record)}"
        lines += paragraphs([f"{len(record):,} {span}"], "quiet")
    for index, each in enumerate(state.joined):
        lines.append(html.P([f"with {each.name} ", button(f"unjoin:{index}", "Remove", "link")]))
    return lines


def notes(state: State) -> str:
    """Say what the reader inferred."""
    return " ".join(map(worded, state.view.record.notes)) if state.view.record else ""


def menu(role: str) -> Callable[[State], list[dict[str, str]]]:
    """Return what lists the columns in a role's menu."""

    def options(state: State) -> list[dict[str, str]]:
        # A menu would drop a choice that it does not list, and with it the user's setting.
        chosen = listed(state.entries.texts[role])
        names = [*state.view.columns, NO_COLUMN * (role in WITHOUT), *chosen]
        return [
            {"label": WITHOUT.get(role, name) if name == NO_COLUMN else name, "value": name}
            for name in dict.fromkeys(names)
            if name
        ]

    return options


def further(role: str) -> Callable[[State], list[str]]:
    """Return what lists the columns that may join a role."""

    def options(state: State) -> list[str]:
        taken = {state.entries.texts[other] for other in ROLES}
        free = [name for name in state.view.columns if name not in taken]
        return list(dict.fromkeys([*free, *listed(state.entries.texts[MORE[role]])]))

    return options


def inferred(role: str) -> Callable[[State], str]:
    """Return what a role's menu shows while the user has left the choice to the reader."""

    def placeholder(state: State) -> str:
        if not isinstance(record := state.view.record, Record):
            return "".join(state.columns_in(role)[:1]) or FIELDS[role].hint
        signals = {
            "time": [record.names.time] if record.names.time in state.view.columns else [],
            "input": list(input_names(record)),
            "output": list(output_names(record)),
        }
        if role in signals or record.setpoint is None:
            return ", ".join(signals.get(role, [])) or WITHOUT.get(role, "none")
        # A record keeps no name for its set point, which is the column that is left.
        named = {*record.unused, *(name for names in signals.values() for name in names)}
        left = [name for name in state.view.columns if name not in named]
        return left[0] if len(left) == 1 else "found"

    return placeholder
