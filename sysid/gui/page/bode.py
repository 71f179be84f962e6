"""The page's plots of a sweep: the data and the models on Bode axes."""

from math import tau
from typing import Any

import numpy as np

from sysid.arrays import Array
from sysid.gui.page import figures
from sysid.gui.page.figures import CANDIDATE, Figure, Panel, axis, plain, stack
from sysid.gui.page.grid import Cell
from sysid.gui.state import State
from sysid.records.frequency import FrequencyRecord, omega_unit, trace, trace_names
from sysid.views.canvas import DATA, GUIDE, MODEL, envelope, input_colour, shortened

_LOG = {"type": "log", "tickformat": "~s", "dtick": 1, "minor": {"showgrid": True, "dtick": "D1"}}
_LEVEL = {"tickformat": ".4~g"}


def response(state: State) -> Figure:
    """Draw the record of either kind, with the models that are set against it."""
    record, window = state.view.record, state.view.window
    if not isinstance(record, FrequencyRecord):
        return figures.signals(state)
    levels, phases, errors = [], [], []
    for place, name in enumerate(trace_names(record)):
        own, colour = trace(record, place), input_colour(place - 1) if place else DATA
        label = plain(shortened(name, 24)) + " " if state.is_several else "data"
        phase = np.unwrap(np.angle(own.response))
        levels.append(_curve(label, own, _decibels(own.response), colour, is_data=True))
        phases.append(_curve(label, own, np.degrees(phase), colour, is_data=True))
        for title, shown, ink, dash in _models(state):
            part, gain = trace(shown.window, place), shown.modelled[:, place]
            error = np.log(part.response / gain + 0j)
            # A model's phase is drawn on the turn that the data are on.
            turned = phase[np.searchsorted(own.omega, part.omega)] - np.unwrap(error.imag)
            levels.append(_curve(title, part, _decibels(gain), ink, dash=dash))
            phases.append(_curve(title, part, np.degrees(turned), ink, dash=dash))
            if ink != GUIDE:
                size = 100 * abs(error if own.has_phase else error.real)
                errors.append(_curve("error", part, size, colour if ink == MODEL else ink))
    panels = [
        Panel("gain", "dB", levels, is_main=True),
        Panel("phase", "°", phases if record.has_phase else [], is_main=True),
        Panel("error", "%", errors),
    ]
    across = _across(record) | {"anchor": "free", "position": 0}
    return stack(panels, across, _ends(record), window and _ends(window), record.names)


def gains_against(record: FrequencyRecord, modelled: Array) -> Cell:
    """Draw one trace's magnitudes against a model's."""
    curves = [
        _curve("data", record, _decibels(record.response), DATA, is_data=True),
        _curve("model", record, _decibels(modelled), MODEL),
    ]
    return Cell(curves, _across(record), axis("gain", "dB", **_LEVEL))


def errors_of(record: FrequencyRecord, residuals: Array, modelled: Array) -> Cell:
    """Draw one trace's relative errors."""
    curve = _curve("residual", record, 100 * abs(residuals / modelled), DATA, is_data=True)
    return Cell([curve], _across(record), axis("error", "%", **_LEVEL))


def decades(low: float, high: float) -> Figure:
    """Return a logarithmic scale. A narrow band may hold no whole decade, so Plotly ticks it."""
    return _LOG if high > 100 * low else {"type": "log", "tickformat": ".3~s"}


def _models(state: State) -> list[tuple[str, Any, str, str]]:
    """Return each model's name, its fit with the window, its colour and its dashes."""
    last = state.view.current
    name = "model"
    if last and not state.is_several:
        name = f"model: fit {min(last.fit.percent_by_output.values()):.2f} %"
    models = [
        ("starting values", state.view.starting, GUIDE, "dash"),
        (name, last, MODEL, "solid"),
        ("candidate", state.offered, CANDIDATE, "dash"),
    ]
    return [model for model in models if model[1]]


def _curve(
    name: str, record: FrequencyRecord, y: Array, colour: str, is_data: bool = False, **line: Any
) -> Figure:
    shown = record.omega > 0  # a logarithmic axis has no 0
    omega, y = envelope(record.omega[shown], y[shown])
    in_hertz = " (%{customdata:.4~s}Hz)" if record.units.time == "s" else ""
    return {
        "name": name,
        "x": omega,
        "y": y,
        "customdata": omega / tau,
        "legendgroup": name,
        "mode": "markers" if is_data else "lines",
        "opacity": 0.55 if is_data else 1,
        "marker": {"color": colour, "size": 5},
        "line": {"color": colour, "width": 1.5, **line},
        "hovertemplate": f"%{{x:.5~g}}{in_hertz}, %{{y:.4~g}}",
    }


def _across(record: FrequencyRecord) -> Figure:
    return axis("frequency", omega_unit(record), **decades(*_ends(record)))


def _ends(record: FrequencyRecord) -> list[float]:
    return record.omega[record.omega > 0][[0, -1]].tolist()


def _decibels(gain: Array) -> Array:
    return 20 * np.log10(abs(gain))
