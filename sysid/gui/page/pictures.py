"""What the main panel can show in place of the response, and the buttons that turn to it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from dash.development.base_component import Component

from sysid.arrays import Array
from sysid.gui.page import bode
from sysid.gui.page.elements import button
from sysid.gui.page.figures import BLANK, Figure, axis, line, time_axis
from sysid.gui.page.grid import Cell, grid
from sysid.gui.state import LOOP, RESPONSE, VALIDATION, State
from sysid.identification.assessment.bands import Band, bode_bands
from sysid.identification.results.result import Result
from sysid.identification.results.validation import Validation, own_validations
from sysid.records.frequency import FrequencyRecord, trace
from sysid.records.record import channel
from sysid.views.canvas import DATA, GUIDE, MODEL, shortened
from sysid.views.formulas import unit_of
from sysid.views.summaries import residual_tests

_TURNS = 720  # degrees of phase that are shown, since a delay has no floor
_SHORT: Figure = {"tickformat": ".4~g", "nticks": 6}


class Picture(NamedTuple):
    """How to draw one, and what it is of. It is on offer while there is such a thing."""

    subject: Callable[[State], Any]
    draw: Callable[[Any], Figure]


def shown(state: State) -> str:
    """Return the picture that was asked for, or else the response."""
    return state.picture if state.picture in _on_offer(state) else RESPONSE


def choices(state: State) -> list[Component]:
    """Return a button for each picture on offer."""
    return [
        button(f"show:{name}", name, **{"aria-pressed": str(name == shown(state)).lower()})
        for name in (RESPONSE, *_on_offer(state))
    ]


def figure(state: State) -> Figure:
    """Draw the picture that is shown, unless that is the response."""
    if (name := shown(state)) == RESPONSE:
        return BLANK
    return PICTURES[name].draw(PICTURES[name].subject(state))


def _on_offer(state: State) -> list[str]:
    return [name for name, picture in PICTURES.items() if picture.subject(state)]


def _loop(state: State) -> Figure:
    """Draw the plant's output above the controller's, after each of the two steps."""
    if (tuning := state.loop.tuning) is None:
        return BLANK
    loops = [("in use", tuning.current, GUIDE, "dot"), ("new settings", tuning, DATA, "solid")]
    time = axis("time", tuning.time_unit, tickformat=".5~g", nticks=5, tickangle=0)

    def cell(signal: str, name: str, unit: str, title: str = "") -> Cell:
        curves = [
            line(label, own.responses.t, getattr(own.responses, signal), colour, dash=dash)
            for label, own, colour, dash in loops
            if own
        ]
        return Cell(curves, time, axis(name, shortened(unit, 10), **_SHORT), title)

    output = shortened(tuning.names.output, 20), tuning.units.output
    effort = "controller's output", tuning.units.input
    upper = [
        cell("setpoint", *output, "Unit step in the set point"),
        cell("load", *output, "Unit step in the load"),
    ]
    lower = [cell("setpoint_control", *effort), cell("load_control", *effort)]
    return grid([upper, lower], shares_x=True)


def _validation(test: Any) -> Figure:
    """Draw each output of the second file against the model's."""
    rows = [[_against(own.record, own.simulated)] for own in test.by_output.values()]
    return grid(rows, shares_x=True)


def _files(state: State) -> Figure:
    """Draw the picked output in each of the files that were fitted together."""
    assert state.outcome
    fit, pair = state.outcome.fit, state.outcome.pair
    place = fit.output_names.index(pair[0]) if pair else 0
    rows = []
    for record, outputs in zip(fit.records, fit.modelled, strict=True):
        is_sweep = isinstance(record, FrequencyRecord)
        own = trace(record, place) if is_sweep else channel(record, place, 0)
        rows.append([_against(own, outputs[:, place])._replace(title=shortened(record.source, 70))])
    return grid(rows)


def _against(record: Any, modelled: Array) -> Cell:
    if isinstance(record, FrequencyRecord):
        return bode.gains_against(record, modelled)
    curves = [
        line("data", record.t, record.y, DATA, width=3) | {"opacity": 0.55},
        line("model", record.t, modelled, MODEL),
    ]
    name, unit = shortened(record.names.output, 20), shortened(record.units.output, 10)
    return Cell(curves, time_axis(record), axis(name, unit))


def _residuals(state: State) -> Figure:
    """Draw the picked output's residuals, above their tests."""
    assert state.result_shown and state.model_shown
    test = _tested(state.result_shown, state.model_shown.output_names[0])
    record, tests = test.record, residual_tests(test)
    if isinstance(record, FrequencyRecord):
        errors, tests = bode.errors_of(record, test.residuals, test.simulated), tests[:1]
    else:
        curve = line("residual", record.t, test.residuals, DATA, width=0.8)
        errors = Cell([curve], time_axis(record), axis("data less model", record.units.output))
    cells = []
    for each in tests:
        values, limit = each.correlation.values[each.first_lag :], each.correlation.limit
        lags = each.first_lag + np.arange(len(values))
        bars = {
            "name": "residual",
            "type": "bar",
            "x": lags,
            "y": values,
            "marker": {"color": DATA},
        }
        chance = Band(lags[[0, -1]] + [-0.5, 0.5], np.zeros(2), np.full(2, limit))
        title = f"{each.title}: {'pass' if each.passed else 'fail'}"
        curves = [_band("range of chance", chance, GUIDE), bars]
        cells.append(Cell(curves, axis("lag", "samples"), axis("", **_SHORT), title))
    return grid([[errors], cells])


@lru_cache(1)
def _tested(result: Result, output: str) -> Validation:
    return next(test for _, test in own_validations(result) if test.record.names.output == output)


def _bode(fit: Any) -> Figure:
    """Draw the gain and the phase, with their bands."""
    gain, phase = bode_bands(fit)
    frequency = axis("frequency", f"rad/{fit.time_unit or 'unit of time'}")
    frequency |= bode.decades(*gain.x[[0, -1]]) | {"tickformat": ".3~g"}
    rows = []
    for band, name, unit, depth in ((gain, "gain", "dB", math.inf), (phase, "phase", "°", _TURNS)):
        high = band.y.max()
        low = max(band.y.min(), high - depth)
        room = 0.1 * (high - low) or 1.0  # a wide band must not flatten the curve
        curves = [_band("95 % band", band, MODEL), line("model", band.x, band.y, MODEL)]
        rows.append([Cell(curves, frequency, axis(name, unit, range=[low - room, high + room]))])
    return grid(rows, shares_x=True)


def _roots(fit: Any) -> Figure:
    """Draw the poles and the zeros."""
    kinds = (
        ("poles", fit.plant.poles, "x-thin", MODEL),
        ("zeros", fit.plant.zeros, "circle-open", DATA),
    )
    curves = [
        {
            "name": name,
            "x": np.real(roots),
            "y": np.imag(roots),
            "mode": "markers",
            "marker": {"symbol": symbol, "size": 11, "color": colour}
            | {"line": {"color": colour, "width": 2}},
        }
        for name, roots, symbol, colour in kinds
        if roots
    ]
    unit = unit_of((0, 0, -1), fit.records[0].units)
    roots = np.array([0, *fit.plant.poles, *fit.plant.zeros], dtype=complex)
    room = 0.1 * abs(roots).max() or 1.0
    height = max(abs(roots.imag).max() + room, 3 * room)
    style = _SHORT | {"zerolinecolor": GUIDE}
    ends = [roots.real.min() - room, roots.real.max() + room]
    real = axis("real part", unit, range=ends, **style)
    imaginary = axis("imaginary part", unit, range=[-height, height], **style)
    return grid([[Cell(curves, real, imaginary)]])


def _band(name: str, band: Band, colour: str) -> Figure:
    x, y, half_width = band
    outline = {"x": np.append(x, x[::-1]), "y": np.append(y - half_width, (y + half_width)[::-1])}
    style = {"mode": "none", "fill": "toself", "fillcolor": colour, "opacity": 0.22}
    return {"name": name, "hoverinfo": "skip", **outline, **style}


PICTURES = {
    "All files": Picture(lambda state: state.outcome and state.outcome.joined and state, _files),
    "Residuals": Picture(lambda state: state.model_shown and state, _residuals),
    "Bode": Picture(lambda state: state.model_shown, _bode),
    "Poles": Picture(lambda state: state.model_shown, _roots),
    VALIDATION: Picture(lambda state: state.tested, _validation),
    LOOP: Picture(lambda state: state.model_shown and state, _loop),
}
