"""The parts of the page that show the state, and the list of them all."""

import re
from collections.abc import Callable
from typing import Any

from dash import dcc, html, no_update
from dash.development.base_component import Component

from sysid.gui.entries import COLUMNS, Cells, cell_key
from sysid.gui.fields import BAND, IN_USE, LEFT_OUT, MORE, ROLES, SWEEP_ROLES, WINDOW
from sysid.gui.page import bode, channels, figures, files, picker, pictures, results
from sysid.gui.page.elements import field_id, paragraphs, text_box
from sysid.gui.sources import READY_MADE
from sysid.gui.stages.loop import names_in_use
from sysid.gui.state import LOOP, RESPONSE, State
from sysid.views.formulas import symbolic

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ONLY_IN_TIME = (
    *WINDOW,
    *LEFT_OUT,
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


def _dragging(state: State) -> str:
    return "Drag across the bad stretch." if state.is_cutting else "Drag to choose the window."


def _in_use(key: str) -> Callable[[State], str]:
    return lambda state: f"{names_in_use(state.entries)[key]} in use"


def _shows_other(state: State) -> bool:
    return pictures.shown(state) != RESPONSE


def _is_tuning(state: State) -> bool:
    return pictures.shown(state) == LOOP and not state.in_picker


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
    ("about", "children", files.about),
    ("notes", "children", files.notes),
    ("reading", "hidden", _is_ready_made),
    ("rarer", "open", lambda state: _cannot_read(state) or no_update),  # the user closes it
    ("step", "hidden", _has_input),
    *((field_id(role), "options", files.menu(role)) for role in (*ROLES, *SWEEP_ROLES)),
    *((field_id(role), "placeholder", files.inferred(role)) for role in (*ROLES, *SWEEP_ROLES)),
    *((f"label-{key}", "hidden", _has_sweep) for key in _ONLY_IN_TIME),
    *((f"label-{key}", "hidden", lambda state: not _has_sweep(state)) for key in BAND),
    ("further", "hidden", _has_sweep),
    ("sweep", "open", lambda state: (state.is_sweep and state.is_picking) or no_update),
    *((field_id(more), "options", files.further(role)) for role, more in MORE.items()),
    ("further", "open", lambda state: state.is_several or no_update),
    ("welcome", "hidden", lambda state: bool(state.view.record or state.in_picker)),
    ("picker", "hidden", lambda state: not state.in_picker),
    ("whose", "children", picker.title),
    ("picking", "children", picker.advice),
    (
        {"action": "several"},
        "className",
        lambda state: "pressed" * (state.in_picker or state).picks_several,
    ),
    ("cards", "children", picker.cards),
    ("plot", "hidden", lambda state: state.view.record is None or bool(state.in_picker)),
    ("pictures", "children", pictures.choices),
    *((name, "hidden", _shows_other) for name in ("over-data", "windowing", "parameters")),
    ("instead", "hidden", lambda state: not _shows_other(state)),
    ("signals", "figure", bode.response),
    ("picture", "figure", pictures.figure),
    ("dragging", "children", _dragging),
    ({"action": "cut"}, "className", lambda state: "pressed" * state.is_cutting),
    ({"action": "cut"}, "hidden", _has_sweep),
    ("aims", "hidden", lambda state: not _is_tuning(state)),
    ({"action": f"show:{LOOP}:tab"}, "hidden", _is_tuning),
    ("handover", "hidden", lambda state: state.outcome is None),
    *((f"title-{key}", "children", _in_use(key)) for key in IN_USE),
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
    ("pace", "hidden", lambda state: state.entries.texts["rule"] == "AMIGO"),  # it has no knob
    ("about-tuning", "children", results.about_settings),
    ("candidates", "children", results.candidates),
    ("validation", "children", results.validation),
    ("second", "hidden", lambda state: state.second is None),
    ({"action": "together"}, "hidden", lambda state: state.tested is None),
    ("summary", "children", results.summary),
    ("descent", "figure", figures.descent),
    ("trace", "children", results.trace),
]
