"""The parts of the page that show the state, and the list of them all."""

import re
from collections.abc import Callable
from typing import Any

from dash import dcc, html, no_update
from dash.development.base_component import Component

from sysid.gui.advice import worded
from sysid.gui.entries import COLUMNS, Cells, cell_key
from sysid.gui.fields import BAND, MORE, NO_COLUMN, ROLES, SWEEP_ROLES, WINDOW, WITHOUT, listed
from sysid.gui.page import bode, channels, figures, picker, results
from sysid.gui.page.elements import field_id, paragraphs, text_box
from sysid.gui.sources import READY_MADE
from sysid.gui.state import State
from sysid.readers.sweeps.points import band_of
from sysid.records.record import Record
from sysid.views.formulas import symbolic

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ONLY_IN_TIME = (
    *WINDOW,
    "time",
    "output",
    "setpoint",
    "dt",
    "time_unit",
    "hold",
    "offset",
    "initial",
    "disturbance",
    "actuator",
)
_MEANINGS = {
    "delay": "The dead time",
    "t0": "When the response begins. With a value, it takes the place of the delay",
    "offset": "The output at rest",
    "u0": "The input's level before the record",
    "backlash": "The whole width of the gap",
    "play": "What reaches the plant minus the input, at the start",
}


def texts(state: State) -> dict[str, str]:
    """Return what every field and cell should hold."""
    cells = {
        cell_key(column, name): text
        for name in state.table.names
        for column, text in state.entries.row(name)._asdict().items()
    }
    return {**state.entries.texts, **cells}


def parameter_table(state: State) -> Component:
    """Return the table that the user types in."""
    headings = ["Parameter", "Starting value", "Current value", "95 % interval"]
    headings += ["Min", "Max", "Fixed"]
    rows = [
        _parameter(name, unit, state.entries.row(name), interval(state, name))
        for name, unit in state.table.units.items()
    ]
    head = html.Thead(html.Tr([html.Th(heading) for heading in headings]))
    return html.Table([head, html.Tbody(rows)], className="parameters")


def interval(state: State, name: str) -> str:
    """Return a parameter's interval, for as long as it belongs to the current values."""
    if name not in state.table.used:
        return "replaced by t0"
    if not (state.outcome and state.outcome.rows and state.shows_fit):
        return ""
    row = state.outcome.rows.get(name)
    return row.interval.replace("-", "−") or row.stderr if row else "not in the model"


def _parameter(name: str, unit: str, row: Cells, interval: str) -> Component:
    start, current, low, high = (
        html.Td(
            html.Label(
                [
                    html.Span(f"{title} of {name}", className="unseen"),
                    text_box(
                        cell_key(column, name), getattr(row, column), "auto" * (column == "start")
                    ),
                ]
            )
        )
        for column, title in COLUMNS.items()
    )
    option = {"label": html.Span(f"fix {name}", className="unseen"), "value": "yes"}
    tick = dcc.Checklist([option], ["yes"] * bool(row.fixed), id=field_id(cell_key("fixed", name)))
    label = html.Th([name, html.Small(unit)], title=_MEANINGS.get(name))
    span = html.Td(interval, id={"interval": name}, className="interval")
    return html.Tr([label, start, current, span, low, high, html.Td(tick)])


def _activity(state: State) -> list[Component]:
    if state.activity is None:
        return []
    share = state.activity.share
    return [
        html.Progress(value=None if share is None else str(share)),
        html.Span(state.activity.text),
    ]


def _about(state: State) -> list[Component]:
    if state.source is None:
        return []
    lines = paragraphs([state.source.name], "name")
    if record := state.view.record:
        if isinstance(record, Record):
            span = f"samples, {record.t[0]:.10g} to {record.t[-1]:.10g} {record.units.time}"
        else:
            span = f"points, {band_of(record)}"
        lines += paragraphs([f"{len(record):,} {span}", *map(worded, record.notes)], "quiet")
    return lines


def _menu(role: str) -> Callable[[State], list[dict[str, str]]]:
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


def _further(role: str) -> Callable[[State], list[str]]:
    def options(state: State) -> list[str]:
        taken = {state.entries.texts[other] for other in ROLES}
        free = [name for name in state.view.columns if name not in taken]
        return list(dict.fromkeys([*free, *listed(state.entries.texts[MORE[role]])]))

    return options


def _fit_label(state: State) -> str:
    if state.table.takes_values:
        return "Fit from starting values"
    return "Fit all channels" if state.is_several else "Fit"


def _has_no_table(state: State) -> bool:
    return not state.table.takes_values


def _formula(state: State) -> str:
    name, model = state.entries.structure, state.table.model
    if model is None:
        return "The fit will choose the structure."
    origin = f"auto chose {name}" if state.entries.texts["model"] == "auto" else name
    if (fraction := symbolic(model, state.table.has_delay)) is None:
        return origin
    text = re.sub(r"\^(\d+)", lambda power: power[1].translate(_RAISED), str(fraction))
    return f"{origin}:\nG(s) = {text.replace('-', '−')}"


def _is_ready_made(state: State) -> bool:
    return state.source is not None and isinstance(state.source.content, READY_MADE)


def _has_input(state: State) -> bool:
    return state.is_sweep or (state.view.record is not None and state.view.record.u is not None)


def _has_sweep(state: State) -> bool:
    """Until a sweep has been read, the fields of a log stay, since the guess may be wrong."""
    return state.is_sweep and state.view.record is not None


def _cannot_read(state: State) -> bool:
    return bool(
        state.refused or state.view.lacks_time or (state.view.problem and not state.view.record)
    )


def _is_fitting(state: State) -> bool:
    return bool(state.activity and state.activity.is_fit)


#: Each property that follows from the state: its element, its name, and how to work it out.
PARTS: list[tuple[Any, str, Callable[[State], Any]]] = [
    ("activity", "children", _activity),
    ("messages", "children", lambda state: paragraphs(state.messages, "error")),
    ("downloads", "hidden", lambda state: state.outcome is None),
    ("about", "children", _about),
    ("reading", "hidden", _is_ready_made),
    ("rarer", "open", lambda state: _cannot_read(state) or no_update),  # the user closes it
    ("step", "hidden", _has_input),
    *((field_id(role), "options", _menu(role)) for role in (*ROLES, *SWEEP_ROLES)),
    *((f"label-{key}", "hidden", _has_sweep) for key in _ONLY_IN_TIME),
    *((f"label-{key}", "hidden", lambda state: not _has_sweep(state)) for key in BAND),
    ("further", "hidden", _has_sweep),
    ("sweep", "open", lambda state: (state.is_sweep and state.is_picking) or no_update),
    *((field_id(more), "options", _further(role)) for role, more in MORE.items()),
    ("further", "open", lambda state: state.is_several or no_update),
    ("welcome", "hidden", lambda state: state.view.record is not None or state.is_picking),
    ("picker", "hidden", lambda state: not state.is_picking),
    ("picking", "children", picker.advice),
    ({"action": "several"}, "className", lambda state: "pressed" * state.picks_several),
    ("cards", "children", picker.cards),
    ("plot", "hidden", lambda state: state.view.record is None or state.is_picking),
    ("signals", "figure", bode.response),
    ("offer", "hidden", lambda state: state.candidate is None),
    ("offered", "children", results.offer),
    ("formula", "children", _formula),
    ("single", "hidden", _has_no_table),
    ("fitted", "hidden", lambda state: state.table.takes_values),
    ("fitted", "children", channels.fitted),
    ({"action": "fit-start"}, "children", _fit_label),
    *(({"action": name}, "hidden", _has_no_table) for name in ("fit-current", "copy")),
    ("actions", "disabled", lambda state: state.source is None or _is_fitting(state)),
    ({"action": "cancel"}, "hidden", lambda state: not _is_fitting(state)),
    ("verdict", "children", results.verdict),
    ("tabs", "hidden", lambda state: state.model_shown is None),
    ("picked", "children", channels.picked),
    ("tuning", "children", results.settings),
    ("loop", "figure", figures.loop),
    ("responses", "hidden", lambda state: state.loop.tuning is None),
    ("pace", "hidden", lambda state: state.entries.texts["rule"] == "AMIGO"),  # it has no knob
    ("about-tuning", "children", results.about_settings),
    ("candidates", "children", results.candidates),
    ("validation", "children", results.validation),
    ("retest", "figure", bode.validation),
    ("retested", "hidden", lambda state: isinstance(state.validation, str)),
    ("summary", "children", results.summary),
    ("descent", "figure", figures.descent),
    ("trace", "children", results.trace),
]
