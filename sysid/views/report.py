"""One self-contained HTML page about a fit. The template escapes every piece of text."""

from __future__ import annotations

import base64
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import jinja2

from sysid import __version__
from sysid.identification.validation import Validation
from sysid.views import canvas, fit_plots, summaries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid.identification.result import Fit


def render_report(fit: Fit, validations: Sequence[Validation]) -> str:
    """Return the page."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("sysid.views", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template("report.html").render(
        fit=fit,
        version=__version__,
        output=fit.records[0].names.output,
        headline=summaries.headline(fit),
        facts=summaries.model_facts(fit),
        headings=summaries.HEADINGS,
        parameters=summaries.parameter_rows(fit),
        data=_embedded(fit_plots.draw_fit, fit),
        tests=[(summaries.test_rows(v), _embedded(fit_plots.draw_tests, v)) for v in validations],
        step=_embedded(fit_plots.draw_step, fit),
        bode=_embedded(fit_plots.draw_bode, fit),
        candidates=fit.candidate_rows,
        code=rebuilding_code(fit),
    )


def rebuilding_code(fit: Fit) -> str:
    """Return Python that makes the plant with python-control alone."""
    num, den = (polynomial.tolist() for polynomial in (fit.plant.num, fit.plant.den))
    lines = ["import control", "", f"num = {num}", f"den = {den}", "G = control.tf(num, den)"]
    if fit.delay:
        lines += [f"delay = {fit.delay!r}", "plant = G * control.tf(*control.pade(delay, 5))"]
    return "\n".join(lines if fit.delay else [*lines, "plant = G"])


def _embedded(draw: Callable[[Any, Figure], Figure], subject: Any) -> str:
    png = canvas.picture(draw(subject, canvas.sheet()))
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
