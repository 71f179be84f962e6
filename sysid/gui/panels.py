"""The parts of the page that show the state. Text goes into elements, never into markup."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from dash import dcc, html, no_update
from dash.development.base_component import Component

from sysid.gui import figures
from sysid.gui.fields import NO_INPUT
from sysid.gui.layout import ROLES, field_id, text_box
from sysid.gui.settings import COLUMNS, Row, cell_key
from sysid.gui.state import State
from sysid.gui.structures import formula
from sysid.identification.result import Fit
from sysid.records.record import Record
from sysid.views.summaries import headline, model_facts

_MOST_ITERATIONS = 200  # rows of the trace; the plot has them all
_MEANINGS = {
    "delay": "The dead time",
    "t0": "When the response begins. With a value, it takes the place of the delay",
    "offset": "The output at rest",
    "u0": "The input's level before the record",
}


def texts(state: State) -> dict[str, str]:
    """Return what every field and cell should hold."""
    cells = {
        cell_key(column, name): text
        for name in state.table.names
        for column, text in state.settings.row(name)._asdict().items()
    }
    return {**state.settings.texts, **cells}


def parameter_table(state: State) -> Component:
    """Return the table that the user types in."""
    headings = ["Parameter", "Starting value", "Current value", "95 % interval"]
    headings += ["Min", "Max", "Fixed"]
    rows = [
        _parameter(name, unit, state.settings.row(name), interval(state, name))
        for name, unit in state.table.units.items()
    ]
    head = html.Thead(html.Tr([html.Th(heading) for heading in headings]))
    return html.Table([head, html.Tbody(rows)], className="parameters")


def interval(state: State, name: str) -> str:
    """Return a parameter's interval, for as long as it belongs to the current values."""
    if name not in state.table.used:
        return "replaced by t0"
    if not (state.outcome and state.shows_fit):
        return ""
    row = state.outcome.rows.get(name)
    return row.interval or row.stderr if row else "not in the model"


def _parameter(name: str, unit: str, row: Row, interval: str) -> Component:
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
    lines = _paragraphs([state.source.name], "name")
    if record := state.view.record:
        span = f"{record.t[0]:.10g} to {record.t[-1]:.10g} {record.units.time}"
        lines += _paragraphs([f"{len(record):,} samples, {span}", *record.notes], "quiet")
    return lines


def _menu(role: str) -> Callable[[State], list[dict[str, str]]]:
    def options(state: State) -> list[dict[str, str]]:
        # A menu would drop a choice that it does not list, and with it the user's setting.
        names = [*state.view.columns, NO_INPUT * (role == "input"), state.settings.texts[role]]
        return [
            {"label": "none (a step)" if name == NO_INPUT else name, "value": name}
            for name in dict.fromkeys(names)
            if name
        ]

    return options


def _formula(state: State) -> str:
    name, model = state.settings.structure, state.table.model
    if model is None:
        return "The fit will choose the structure."
    origin = f"auto chose {name}" if state.settings.texts["model"] == "auto" else name
    return f"{origin}: G(s) = {text}" if (text := formula(name, model)) else origin


def _verdict(state: State) -> list[Component]:
    if state.outcome is None:
        advice = "No fit yet. Starting values are optional: the fit finds those that are blank."
        return [html.H2("Result"), html.P(advice, className="quiet")]
    fit = state.outcome.fit
    verdict = "Converged" if fit.converged else "Not converged"
    badge = html.Span(verdict, className="badge" if fit.converged else "badge bad")
    parts = [
        html.Div([html.H2("Result"), badge], className="heading"),
        html.P(headline(fit).replace(" %", "\N{NO-BREAK SPACE}%")),
    ]
    if not state.shows_fit and state.activity is None:
        text = (
            "The values or the data have changed since. This and the downloads are of the last fit."
        )
        parts.append(html.P(text, className="stale"))
    return parts + _paragraphs(fit.warnings, "warning")


def _summary(fit: Fit) -> list[Component]:
    facts = "\n".join(f"{name} = {text}" for name, text in model_facts(fit))
    return [html.Pre(facts), *_paragraphs(fit.notes, "quiet")]


def _candidates(fit: Fit) -> list[Component]:
    rows = [
        (
            c.model,
            "yes" if c.delay else "no",
            c.parameters,
            f"{c.fit_percent:.2f}",
            f"{c.score:.1f}",
            c.note,
        )
        for c in fit.candidates.itertuples()
    ]
    table = _table(("Model", "Delay", "Unknowns", "Fit (%)", "Score", "Note"), rows)
    about = (
        "The score weighs misfit against complexity. Lower is better; 6 is a clear difference."
        if rows[1:]
        else "To compare structures, choose the model “auto”, clear the table, and fit."
    )
    return [html.Div(table, className="scroll"), html.P(about, className="quiet")]


def _trace(fit: Fit) -> Component:
    trace = fit.trace.dropna(axis="columns", how="all").tail(_MOST_ITERATIONS)
    trace.insert(0, "cost", trace.pop("cost"))
    rows = [list(map(_figure, row)) for row in trace.itertuples()]
    return _table(["#", *trace.columns], rows)


def _tuning(state: State) -> list[Component]:
    tuning = state.tuning
    if isinstance(tuning, str):
        return _paragraphs([tuning], "stale") if tuning else []
    time = tuning.time_unit
    tiles = {
        "kp": f"{tuning.kp:.4g}",
        "ti": f"{tuning.ti:.4g} {time}",
        "td": f"{tuning.td:.4g} {time}" if tuning.kind == "pid" else "–",
        "Gain margin": f"{tuning.gain_margin:.3g}",
        "Phase margin": f"{tuning.phase_margin:.3g}°",
        "Peak sensitivity": f"{tuning.ms:.3g}",
    }
    form = "C(s) = kp (1 + 1/(ti s) + td s)"
    form += f", for τc = {tuning.tau_c:.4g} {time}".rstrip() if tuning.tau_c else ""
    return [
        html.Dl([html.Div([html.Dt(name), html.Dd(text)]) for name, text in tiles.items()]),
        *_paragraphs(tuning.warnings, "warning"),
        *_paragraphs([f"{form}.", *tuning.notes], "quiet"),
    ]


def _of_fit(draw: Callable[[Fit], Any]) -> Callable[[State], Any]:
    return lambda state: state.outcome and draw(state.outcome.fit)


def _paragraphs(sentences: Iterable[str], style: str) -> list[Component]:
    return [html.P(sentence, className=style) for sentence in sentences]


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> Component:
    body = [html.Tr([html.Td(cell) for cell in row]) for row in rows]
    return html.Table([html.Thead(html.Tr([html.Th(h) for h in headings])), html.Tbody(body)])


def _figure(value: Any) -> str:
    return f"{value:.7g}".replace("nan", "") if isinstance(value, float) else str(value)


def _is_ready_made(state: State) -> bool:
    return state.source is not None and isinstance(state.source.content, Record)


def _has_input(state: State) -> bool:
    return state.view.record is not None and state.view.record.u is not None


def _cannot_read(state: State) -> bool:
    return bool(state.refused or (state.view.problem and not state.view.record))


def _cannot_fit(state: State) -> bool:
    return state.source is None or bool(state.activity and state.activity.is_fit)


#: Each property that follows from the state: its element, its name, and how to work it out.
PARTS: list[tuple[Any, str, Callable[[State], Any]]] = [
    ("activity", "children", _activity),
    ("messages", "children", lambda state: _paragraphs(state.messages, "error")),
    ("downloads", "hidden", lambda state: state.outcome is None),
    ("about", "children", _about),
    ("reading", "hidden", _is_ready_made),
    ("rarer", "open", lambda state: _cannot_read(state) or no_update),  # the user closes it
    ("step", "hidden", _has_input),
    *((field_id(role), "options", _menu(role)) for role in ROLES),
    ("welcome", "hidden", lambda state: state.view.record is not None),
    ("plot", "hidden", lambda state: state.view.record is None),
    ("signals", "figure", figures.signals),
    ("formula", "children", _formula),
    ("actions", "disabled", _cannot_fit),
    ("verdict", "children", _verdict),
    ("tabs", "hidden", lambda state: state.outcome is None),
    ("summary", "children", _of_fit(_summary)),
    ("candidates", "children", _of_fit(_candidates)),
    ("descent", "figure", lambda state: figures.descent(state.outcome and state.outcome.fit)),
    ("trace", "children", _of_fit(_trace)),
    ("tuning", "children", _tuning),
]
