"""One self-contained HTML page about a fit: the answer first, and the evidence folded below it."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Any

import sysid
from sysid.findings import as_finding
from sysid.identification.problem.sweep import timed_in
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit, Result
from sysid.identification.results.validation import MatrixValidation, Validation, own_validations
from sysid.identification.several.options import label
from sysid.views import canvas, fit_plots, summaries
from sysid.views.actuator_views import describe
from sysid.views.markup import render
from sysid.views.settings import tuning_summary

if TYPE_CHECKING:
    from sysid import Tuning


def render_report(
    result: Result,
    tuning: Tuning | None = None,
    validation: Validation | MatrixValidation | None = None,
) -> str:
    """Return the page. A `Fit` suggests the settings in `tuning`, or else those of `sysid.tune`.

    A `validation` is shown, and may lower the verdict.
    """
    quality, advice = summaries.verdict_given(result, validation)
    is_driven = result.has_input
    kinds = fit_plots.KINDS if is_driven else {"fit": fit_plots.draw_fit}
    return render(
        "report.html",
        version=sysid.__version__,
        date=date.today().isoformat(),
        result=result,
        has_time=bool(timed_in(result.records)),
        sources=list(dict.fromkeys(record.source for record in result.records if record.source)),
        quality=quality,
        advice=advice,
        validation=validation and _validation(validation),
        physical=result.physical and summaries.physical_summary(result),
        lone=_lone_answer(result, tuning) if is_driven and isinstance(result, Fit) else None,
        matrix=_matrix_answer(result) if is_driven and isinstance(result, FitMatrix) else None,
        about_percent=summaries.about_percent(result),
        pictures={kind: canvas.embedded(draw, result) for kind, draw in kinds.items()},
        channels=[_channel(label(pair), fit) for pair, fit in result.channels.items() if is_driven],
        tests=[
            (
                index + 1,
                test.record.names.output,
                summaries.validation_summary(test).rows,
                canvas.embedded(fit_plots.draw_tests, test),
            )
            for index, test in own_validations(result)
        ],
        about_scores=summaries.ABOUT_SCORES,
    )


def _validation(validation: Validation | MatrixValidation) -> dict[str, Any]:
    by_output = validation.by_output
    codes = {own.verdict.code for own in by_output.values()}  # these stand at the top of the page
    return {
        "source": validation.record.source,
        "summary": summaries.validation_summary(validation),
        "reasons": [
            own.verdict.under(f"Validation of {name}" if len(by_output) > 1 else "Validation")
            for name, own in by_output.items()
            if own.quality != "good"
        ],
        "warnings": [each for each in validation.warnings if as_finding(each).code not in codes],
        "picture": canvas.embedded(fit_plots.draw_validation, validation),
    }


def _lone_answer(fit: Fit, tuning: Tuning | None) -> dict[str, Any]:
    try:
        settings, refusal = tuning_summary(tuning or sysid.tune(fit)), ""
    except sysid.SysidError as error:
        settings, refusal = None, str(error)
    return {
        "process": summaries.process_figures(fit),
        "about_process": summaries.ABOUT_PROCESS,
        "actuator": fit.actuator and describe(fit.actuator, fit.records[0].units.input),
        "settings": settings,
        "refusal": refusal,
    }


def _matrix_answer(matrix: FitMatrix) -> dict[str, Any]:
    return {
        "channels": summaries.channel_summary(matrix),
        "gains": summaries.gain_summaries(matrix),
    }


def _channel(name: str, fit: Fit) -> dict[str, Any]:
    return {
        "name": name,
        "summary": summaries.fit_summary(fit),
        "candidates": (summaries.CANDIDATE_HEADINGS, summaries.candidate_rows(fit)),
        "python": _python_code(fit),
        "matlab": _matlab_code(fit),
    }


def _python_code(fit: Fit) -> list[str]:
    """Return the lines that make the plant with python-control alone."""
    num, den = (polynomial.tolist() for polynomial in (fit.plant.num, fit.plant.den))
    lines = ["import control", "", f"num = {num}", f"den = {den}", "G = control.tf(num, den)"]
    lines[2:2] = _left_out(fit, "#")
    if not fit.delay:
        return [*lines, "plant = G"]
    delay = f"delay = {float(fit.delay)!r}"
    return [*lines, delay, "plant = G * control.tf(*control.pade(delay, 5))"]


def _matlab_code(fit: Fit) -> list[str]:
    """Return the lines that make the plant, with its exact delay, in MATLAB."""
    options = f", 'InputDelay', {float(fit.delay)!r}" if fit.delay else ""
    if unit := _MATLAB_TIME_UNITS.get(fit.time_unit):
        options += f", 'TimeUnit', '{unit}'"
    num, den = (polynomial.tolist() for polynomial in (fit.plant.num, fit.plant.den))
    lines = [f"num = {num};", f"den = {den};", f"plant = tf(num, den{options});"]
    return [*_left_out(fit, "%"), *lines]


def _left_out(fit: Fit, mark: str) -> list[str]:
    if fit.actuator is None:
        return []
    return [f"{mark} The linear part alone. Before it comes the {describe(fit.actuator)}."]


_MATLAB_TIME_UNITS = {  # seconds are its default
    "ns": "nanoseconds",
    "µs": "microseconds",
    "ms": "milliseconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
