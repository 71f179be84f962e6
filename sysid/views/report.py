"""One self-contained HTML page about a fit: the answer first, and the evidence folded below it."""

from __future__ import annotations

import base64
from collections.abc import Callable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import sysid
from sysid.views import canvas, fit_plots, summaries
from sysid.views.actuator_views import describe
from sysid.views.markup import render
from sysid.views.settings import tuning_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid import Fit, Tuning, Validation


def render_report(fit: Fit, validations: Sequence[Validation], tuning: Tuning | None = None) -> str:
    """Return the page. It suggests the settings in `tuning`, or else those of `sysid.tune`."""
    try:
        settings, refusal = tuning_summary(tuning or sysid.tune(fit)), ""
    except sysid.SysidError as error:
        settings, refusal = None, str(error)
    return render(
        "report.html",
        version=sysid.__version__,
        date=date.today().isoformat(),
        output=fit.records[0].names.output,
        sources=list(dict.fromkeys(record.source for record in fit.records if record.source)),
        quality=fit.quality,
        advice=summaries.ADVICE[fit.quality],
        about_process=summaries.ABOUT_PROCESS,
        process=summaries.process_figures(fit),
        actuator=fit.actuator and describe(fit.actuator, fit.records[0].units.input),
        about_percent=summaries.about_percent(fit),
        summary=summaries.fit_summary(fit),
        data=_embedded(fit_plots.draw_fit, fit),
        settings=settings,
        refusal=refusal,
        tests=[
            (summaries.validation_summary(v).rows, _embedded(fit_plots.draw_tests, v))
            for v in validations
        ],
        step=_embedded(fit_plots.draw_step, fit),
        bode=_embedded(fit_plots.draw_bode, fit),
        candidates=(summaries.CANDIDATE_HEADINGS, summaries.candidate_rows(fit)),
        about_scores=summaries.ABOUT_SCORES,
        python=python_code(fit),
        matlab=matlab_code(fit),
    )


def python_code(fit: Fit) -> list[str]:
    """Return the lines that make the plant with python-control alone."""
    num, den = (polynomial.tolist() for polynomial in (fit.plant.num, fit.plant.den))
    lines = ["import control", "", f"num = {num}", f"den = {den}", "G = control.tf(num, den)"]
    lines[2:2] = _left_out(fit, "#")
    if not fit.delay:
        return [*lines, "plant = G"]
    delay = f"delay = {float(fit.delay)!r}"
    return [*lines, delay, "plant = G * control.tf(*control.pade(delay, 5))"]


def matlab_code(fit: Fit) -> list[str]:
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


def _embedded(draw: Callable[[Any, Figure], Figure], subject: Any) -> str:
    png = canvas.picture(draw(subject, canvas.sheet()))
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
