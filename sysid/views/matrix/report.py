"""A matrix of fits as HTML: in a notebook, and as one self-contained page."""

from __future__ import annotations

import base64
from datetime import date
from typing import TYPE_CHECKING

import sysid
from sysid.identification.several.options import label
from sysid.views import canvas
from sysid.views.markup import render
from sysid.views.matrix import plots, summaries
from sysid.views.report import matlab_code, python_code
from sysid.views.summaries import ADVICE, Summary, fit_summary

if TYPE_CHECKING:
    from sysid import FitMatrix


def as_html(*parts: Summary) -> str:
    """Return summaries as a piece of HTML."""
    return "".join(render("summary.html", summary=part) for part in parts)


def matrix_html(matrix: FitMatrix) -> str:
    """Return the summary, for a notebook."""
    return as_html(*summaries.sections(matrix))


def render_matrix_report(matrix: FitMatrix) -> str:
    """Return the page: the answer first, and each channel folded below it."""
    pictures = {
        kind: base64.b64encode(canvas.picture(draw(matrix, canvas.sheet()))).decode()
        for kind, draw in plots.KINDS.items()
        if kind != "bode"
    }
    return render(
        "matrix_report.html",
        version=sysid.__version__,
        date=date.today().isoformat(),
        matrix=matrix,
        sources=list(dict.fromkeys(record.source for record in matrix.records if record.source)),
        advice=ADVICE[matrix.quality],
        summary=summaries.channel_summary(matrix),
        gains=summaries.gain_summaries(matrix),
        pictures=pictures,
        channels=[
            (label(pair), fit_summary(fit), python_code(fit), matlab_code(fit))
            for pair, fit in matrix.channels.items()
        ],
    )
