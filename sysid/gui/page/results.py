"""The right-hand column: the verdict on a fit, and what follows from it."""

from collections.abc import Iterable
from typing import Any

from dash import html
from dash.development.base_component import Component

from sysid.findings import with_code
from sysid.gui.advice import worded
from sysid.gui.page import channels
from sysid.gui.page.elements import button, heading, paragraphs, table
from sysid.gui.page.figures import errors_outside
from sysid.gui.state import State
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.views import summaries
from sysid.views.actuator_views import describe
from sysid.views.canvas import shortened
from sysid.views.formulas import amount, duration

_MOST_ITERATIONS = 200  # rows of the trace; the plot has them all


def verdict(state: State) -> list[Component]:
    """Say how far the last fit can be trusted, and why."""
    if (last := state.outcome) is None:
        advice = "No fit yet. Starting values are optional: the fit finds those that are blank."
        return [html.H2("Result"), html.P(advice, className="quiet")]
    fit = last.fit
    quality, advice = summaries.verdict_given(fit, state.fit_tested)
    headline, figures = summaries.sections(fit)[0].title, []
    if isinstance(fit, FitMatrix):
        figures = channels.gains(fit)
    elif last.channel:
        figures = _figures(last.channel, "actuator" in last.call.options)
    for name in (*fit.input_names, *fit.output_names):
        headline = headline.replace(name, shortened(name, 32))
    if quality != fit.quality:
        headline = f"Before the validation: {headline}"
    parts = [
        heading("Result", _badge(quality), html.Span(advice, className="quiet")),
        html.P(_unbroken(headline), className="quiet"),
        *figures,
    ]
    if errors := errors_outside(state):
        unit = state.model_shown.records[0].units.output if state.model_shown else ""
        here, there = (amount(error, unit) for error in errors)
        parts += paragraphs([f"RMS error: {here} in the window, {there} outside."], "quiet")
    if not state.shows_fit and state.activity is None:
        text = "Changed since this fit. The settings follow the page, and the downloads the fit."
        parts.append(html.P(text, className="stale"))
    return [*parts, *_said(fit.warnings, "warning")]


def summary(state: State) -> list[Component]:
    """Write the model out, with what was assumed."""
    if (last := state.outcome) is None or (fit := last.channel) is None:
        return []
    facts = "\n".join(f"{name} = {text}" for name, text in summaries.model_facts(fit))
    own = [] if last.rows and not last.joined else [channels.parameters(fit)]
    return [html.Pre(facts), *own, *_said(last.fit.notes, "quiet")]


def candidates(state: State) -> list[Component]:
    """List the structures that were tried. Each that the table can take is a button."""
    if (last := state.outcome) is None or (compared := last.comparison) is None:
        tried = summaries.candidate_rows(state.last_fit) if state.last_fit else []
        return [table(summaries.CANDIDATE_HEADINGS[:-1], [row[:-1] for row in tried])]
    shown = _identity((state.candidate or last).channel or compared)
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
    if (fit := state.candidate and state.candidate.channel) is None:
        return ""
    return f"Candidate {summaries.structure(fit)}: {summaries.verdict(fit)}"


def validation(state: State) -> list[Component]:
    """Say whether the second file bears the model out, and then give the residual tests."""
    if isinstance(state.validation, str):
        return paragraphs([state.validation], "warning")
    result = summaries.validation_summary(state.validation)
    name = state.second.name if state.second else ""
    return [
        html.P(
            [
                _badge(state.validation.quality),
                " ",
                html.B(name),
                html.Br(),
                _unbroken(result.title),
            ]
        ),
        *_said(result.warnings, "warning"),
        table(result.headings, result.rows, "wrapped"),
        *_said(result.notes, "quiet"),
    ]


def trace(state: State) -> Component | None:
    """List the iterations of the last descent."""
    if state.last_fit is None or not state.last_fit.trace_rows:
        return None
    steps = state.last_fit.trace.dropna(axis="columns", how="all").tail(_MOST_ITERATIONS)
    steps.insert(0, "cost", steps.pop("cost"))
    return table(["#", *steps.columns], [list(map(_figure, row)) for row in steps.itertuples()])


def settings(state: State) -> list[Component]:
    """Give the controller's settings and how its loop behaves, beside those in use."""
    parts = paragraphs([state.loop.problem], "stale")
    if result := state.loop.summary:
        said = state.last_fit.warnings if state.last_fit else []  # in the verdict
        passed_on = with_code(result.warnings, "from_fit")
        repeats = [finding for finding in passed_on if finding.facts["finding"] in said]
        doubts = [finding for finding in result.warnings if finding not in repeats]
        parts.append(
            table(result.headings, result.rows, "" if state.loop.form is None else "settings")
        )
        parts += _said(doubts, "warning")
    texts = state.entries.texts
    if texts["pace"] and (texts["tau_c"] or texts["ms"]):
        parts += paragraphs(["The aim that you typed holds at the slider's middle."], "quiet")
    return parts


def about_settings(state: State) -> list[Component]:
    """Give the controller's formula, and what the tuning assumed."""
    if (result := state.loop.summary) is None:
        return []
    formulas = [f"{name} = {text}" for name, text in result.facts]
    code = [html.Pre("\n".join(result.code))] if result.code else []
    return [*code, *paragraphs([*formulas, " ".join(map(worded, result.notes))], "quiet")]


def _figures(fit: Fit, seeks_actuator: bool) -> list[Component]:
    figures = summaries.process_figures(fit).items()
    boxes = [html.Div([html.Dt(name), html.Dd(text)]) for name, text in figures]
    unit = fit.records[0].units.input
    found = describe(fit.actuator, unit) if fit.actuator else "the record shows none"
    actuator = [f"Actuator: {found}"] if seeks_actuator else []
    caveats = paragraphs((_unbroken(worded(x)) for x in summaries.about_percent(fit)), "quiet")
    shown = html.Dl(boxes, title=summaries.ABOUT_PROCESS)
    return [*caveats, shown, *paragraphs([_about_dead_time(fit)], "quiet"), *paragraphs(actuator)]


def _about_dead_time(fit: Fit) -> str:
    """Say why the dead time is not the delay in the table, if it is not."""
    dead_time, delay = (duration(x, fit.time_unit) for x in (fit.process.delay, fit.delay))
    if dead_time == delay:
        return ""
    parts = f"the delay of {delay} plus the shorter lags" if fit.delay else "the shorter lags"
    return f"These are for one lag, so the dead time stands for {parts}."


def _badge(quality: str) -> Component:
    return html.Span(quality, className=f"badge {quality}")


def _said(findings: Iterable[str], style: str) -> list[Component]:
    return paragraphs(map(worded, findings), style)


def _identity(fit: Fit) -> tuple[str, bool]:
    """Return the structure and the delay of the row that a fit stands for."""
    row = fit.candidate_rows[0]
    return row["model"], bool(row["delay"])


def _unbroken(text: str) -> str:
    return text.replace(" %", "\N{NO-BREAK SPACE}%")


def _figure(value: Any) -> str:
    return f"{value:.7g}".replace("nan", "") if isinstance(value, float) else str(value)
