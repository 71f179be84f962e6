"""One self-contained HTML page about a tuned loop: the settings first, then the loop's plots."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array
from sysid.choices import FORMS
from sysid.errors import OptionError
from sysid.lti.plant import Plant
from sysid.tuning.controller import Controller
from sysid.tuning.forms.notation import Notation
from sysid.tuning.margins import crossover_frequencies, loop_response
from sysid.tuning.plants import time_scales
from sysid.views import canvas
from sysid.views.formulas import amount, duration, factored
from sysid.views.markup import render
from sysid.views.settings import tuning_summary, typed_settings
from sysid.views.tuning_views import plot_tuning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid import Tuning

_BELOW, _ABOVE = 50, 20  # how far the plot reaches past the crossovers, as factors
_LANGUAGES = {"c": "C", "python": "Python", "structured_text": "structured text"}


def render_tuning(tuning: Tuning, **form: Any) -> str:
    """Return the page. The options are those of `Tuning.settings`."""
    plant = tuning.plant
    return render(
        "tuning_report.html",
        date=date.today().isoformat(),
        tuning=tuning,
        output=tuning.names.output.replace("y[0]", "the output"),  # python-control's default
        interval=tuning.dt and duration(tuning.dt, tuning.time_unit, 5),
        verdict=_verdict(tuning),
        summary=tuning_summary(tuning, **form),
        responses=canvas.embedded(plot_tuning, tuning),
        margins=canvas.embedded(draw_margins, tuning),
        forms=_other_forms(tuning),
        code={name: tuning.code(key) for key, name in _LANGUAGES.items() if tuning.dt},
        plant=factored(plant.num, plant.den, plant.delay) if isinstance(plant, Plant) else None,
    )


def draw_margins(tuning: Tuning, figure: Figure) -> Figure:
    """Draw the loop's gain, its phase and its sensitivity."""
    shown = {"new": tuning} | ({"current": tuning.current} if tuning.current else {})
    omega = _frequencies(list(shown.values()))
    panels = canvas.panels(figure, (10, 6), 3, sharex=True)[:, 0]
    for (name, each), colour in zip(shown.items(), (canvas.DATA, canvas.MODEL), strict=False):
        gain, phase = loop_response(Controller.of(each), each.plant, omega)
        phase -= 2 * np.pi * math.ceil(phase[0] / (2 * np.pi) - 0.125)  # to start as a lag
        curves = gain, np.degrees(phase), 1 / abs(1 + gain * np.exp(1j * phase))
        for axes, curve in zip(panels, curves, strict=True):
            axes.semilogx(omega, curve, color=colour, label=name)
    guides = {"loop gain": 1, "phase (°)": -180, "sensitivity": 1}
    for axes, (name, level) in zip(panels, guides.items(), strict=True):
        axes.axhline(level, color=canvas.GUIDE, linewidth=1, linestyle=":")
        axes.set_ylabel(name)
    panels[0].set_yscale("log")
    panels[1].set_ylim(-360, 45)
    panels[2].set_xlabel(canvas.label("frequency", f"rad/{tuning.time_unit or 'unit of time'}"))
    if tuning.current:
        panels[0].legend(frameon=False)
    return figure


def _frequencies(tunings: list[Tuning]) -> Array:
    plant, dt = tunings[0].plant, tunings[0].dt
    found = np.hstack([crossover_frequencies(Controller.of(each), plant) for each in tunings])
    rates = found.tolist() or [1 / time for time in time_scales(plant, dt)] or [1.0]
    highest = min(_ABOVE * max(rates), math.pi / dt if dt else math.inf)
    return np.geomspace(min(*rates, highest) / _BELOW, highest, 1000)


def _verdict(tuning: Tuning) -> tuple[str, str]:
    """Return a grade, as for a fit, and its sentence."""
    if tuning.ms == math.inf:
        return "poor", "The loop is unstable. Do not use these settings."
    peak = f"On the model, the loop is stable, with a peak sensitivity of {amount(tuning.ms)}."
    if not tuning.warnings:
        return "good", peak
    is_poor = any(getattr(text, "quality", "") == "poor" for text in tuning.warnings)
    return "poor" if is_poor else "fair", f"{peak} Read the warnings before you use the settings."


def _other_forms(tuning: Tuning) -> list[tuple[str, ...]]:
    """Return a row for each general form that needs nothing more to be known."""
    rows = []
    for form in map(Notation, FORMS):
        with suppress(OptionError):
            if not form.product:
                typed = typed_settings(tuning, form)
                rows.append((form.form, *(f"{name} = {text}" for name, text in typed.items())))
    return rows
