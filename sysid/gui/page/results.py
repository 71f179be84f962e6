"""The right-hand column: the verdict on a fit, and what follows from it."""

from typing import Any

from dash import html
from dash.development.base_component import Component

from sysid.gui.page import matrix
from sysid.gui.page.elements import button, heading, paragraphs, table
from sysid.gui.state import FinishedFit, State
from sysid.identification.result import Fit
from sysid.identification.validation import Validation
from sysid.views import matrix_summaries, summaries
from sysid.views.actuator_views import describe
from sysid.views.canvas import shortened

_MOST_ITERATIONS = 200  # rows of the trace; the plot has them all


def verdict(state: State) -> list[Component]:
    """Say how far the last fit can be trusted, and why."""
    if state.finished is None:
        advice = "No fit yet. Starting values are optional: the fit finds those that are blank."
        return [html.H2("Result"), html.P(advice, className="quiet")]
    fit = state.finished.fit
    badge = html.Span(fit.quality, className=f"badge {fit.quality}")
    if isinstance(fit, Fit):
        headline = summaries.headline(fit, f"{summaries.structure(fit)},")
        figures = _figures(fit, "actuator" in state.finished.call.options)
    else:
        headline, figures = summaries.headline(fit, "of"), matrix.gains(state)
    for name in (*fit.input_names, *fit.output_names):
        headline = headline.replace(name, shortened(name, 32))
    parts = [
        heading("Result", badge, html.Span(summaries.ADVICE[fit.quality], className="quiet")),
        html.P(_unbroken(headline), className="quiet"),
        *figures,
    ]
    if not state.shows_fit and state.activity is None:
        text = "Changed since this fit. The settings follow the page, and the downloads the fit."
        parts.append(html.P(text, className="stale"))
    return [*parts, html.Div(paragraphs(fit.warnings, "warning"), className="warnings")]


def summary(state: State) -> list[Component]:
    """Write the model out, with what was assumed."""
    if state.finished is None or (fit := state.last_fit) is None:
        return []
    facts = "\n".join(f"{name} = {text}" for name, text in summaries.model_facts(fit))
    # A channel's parameters are nowhere else on the page.
    rows = [(r.name, r.value, r.interval, r.unit) for r in summaries.parameter_rows(fit)]
    own = [table(("parameter", "value", "95 % interval", "unit"), rows)] if state.matrix else []
    return [html.Pre(facts), *own, *paragraphs(state.finished.fit.notes, "quiet")]


def candidates(state: State) -> list[Component]:
    """List the structures that were tried, each as a button that draws it."""
    if state.outcome is None:
        tried = (
            [row[:-1] for row in summaries.candidate_rows(state.last_fit)] if state.last_fit else []
        )
        return [table(summaries.CANDIDATE_HEADINGS[:-1], tried)]
    compared = state.outcome.comparison
    shown = _identity(state.candidate or state.outcome)
    rows = []
    for index, (name, *cells, note) in enumerate(summaries.candidate_rows(compared)):
        row = compared.candidate_rows[index]
        pressed = {"aria-pressed": str((row["model"], bool(row["delay"])) == shown).lower()}
        choice = button(f"candidate:{index}", name, "link", **pressed)
        rows.append([[choice, html.Small(note, className="quiet")], *cells])
    about = (
        f"Click a model to draw it beside the fit. {summaries.ABOUT_SCORES}"
        if rows[1:]
        else "To compare structures, choose the model “auto”, clear the table, and fit."
    )
    return [table(summaries.CANDIDATE_HEADINGS[:-1], rows), html.P(about, className="quiet")]


def offer(state: State) -> str:
    """Describe the candidate on the plot."""
    if state.candidate is None:
        return ""
    fit = state.candidate.fit
    return f"Candidate {summaries.structure(fit)}: {summaries.verdict(fit)}"


def validation(state: State) -> list[Component]:
    """Give the fit on the second file, and the residual tests."""
    if isinstance(state.validation, str):
        return paragraphs([state.validation], "warning")
    if isinstance(state.validation, Validation):
        result = summaries.validation_summary(state.validation)
    else:
        result = matrix_summaries.matrix_validation_summary(state.validation)
    name = state.validation_source.name if state.validation_source else ""
    return [
        html.P([html.B(name), html.Br(), _unbroken(result.title)]),
        table(result.headings, result.rows, "wrapped"),
        *paragraphs(result.warnings, "warning"),
        *paragraphs(result.notes, "quiet"),
    ]


def trace(state: State) -> Component | None:
    """List the iterations of the last descent."""
    if state.last_fit is None:
        return None
    steps = state.last_fit.trace.dropna(axis="columns", how="all").tail(_MOST_ITERATIONS)
    steps.insert(0, "cost", steps.pop("cost"))
    return table(["#", *steps.columns], [list(map(_figure, row)) for row in steps.itertuples()])


def settings(state: State) -> list[Component]:
    """Give the controller's settings and how its loop behaves, beside those in use."""
    parts = paragraphs([state.loop.problem], "stale")
    if result := state.loop.summary:
        said = state.last_fit.warnings if state.last_fit else []
        doubts = [text for text in result.warnings if not any(own in text for own in said)]
        parts.append(table(result.headings, result.rows, "settings"))
        parts.append(html.Div(paragraphs(doubts, "warning"), className="warnings"))
    return parts


def about_settings(state: State) -> list[Component]:
    """Give the controller's formula, and what the tuning assumed."""
    if (result := state.loop.summary) is None:
        return []
    formulas = [f"{name} = {text}" for name, text in result.facts]
    code = [html.Pre("\n".join(result.code))] if result.code else []
    return [*code, *paragraphs([f"{result.title}.", *formulas, *result.notes], "quiet")]


def _figures(fit: Fit, seeks_actuator: bool) -> list[Component]:
    figures = summaries.process_figures(fit).items()
    boxes = [html.Div([html.Dt(name), html.Dd(text)]) for name, text in figures]
    unit = fit.records[0].units.input
    found = describe(fit.actuator, unit) if fit.actuator else "the record shows none"
    actuator = [f"Actuator: {found}"] if seeks_actuator else []
    caveats = paragraphs(map(_unbroken, summaries.about_percent(fit)), "quiet")
    return [*caveats, html.Dl(boxes, title=summaries.ABOUT_PROCESS), *paragraphs(actuator)]


def _identity(finished: FinishedFit) -> tuple[str, bool]:
    """Return the structure and the delay of the row that a fit stands for."""
    row = finished.fit.candidate_rows[0]
    return row["model"], bool(row["delay"])


def _unbroken(text: str) -> str:
    return text.replace(" %", "\N{NO-BREAK SPACE}%")


def _figure(value: Any) -> str:
    return f"{value:.7g}".replace("nan", "") if isinstance(value, float) else str(value)
