"""Fits and validations in words. The terminal, notebooks and pages show the same rows."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sysid.findings import Finding, Quality, with_code
from sysid.identification.problem.sweep import measured_band, sweeps_in, timed_in
from sysid.identification.results.validation import MatrixValidation, Validation
from sysid.identification.several.data import is_several
from sysid.models.oscillation import damping_to_decay
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import SECONDS_PER
from sysid.views.actuator_views import describe, kind_of
from sysid.views.formulas import Fraction, amount, duration, factored, root_list, unit_of

if TYPE_CHECKING:
    from sysid.arrays import Array
    from sysid.identification.assessment.residual_tests import Correlation
    from sysid.identification.results.matrix import FitMatrix
    from sysid.identification.results.result import Fit, Result

_WIDTH = 100
_BEYOND = 10.0  # a pole this far above a band changes the gain in it by under 1 %
#: Outside these relative gains, single loops fight each other (Skogestad and Postlethwaite).
_WEAK_INTERACTION = (0.67, 4.0)


class ParameterRow(NamedTuple):
    """One parameter, as text."""

    name: str
    value: str
    stderr: str
    interval: str
    unit: str


HEADINGS = ParameterRow("parameter", "value", "std. error", "95 % interval", "unit")
CANDIDATE_HEADINGS = ("model", "delay", "unknowns", "fit (%)", "score", "note")
ADVICE = {
    "good": "Design with this model.",
    "fair": "Use this model with care.",
    "poor": "Do not design with this model.",
}
ABOUT_PROCESS = "Those of the nearest plant with one lag. Any shorter lags add to its dead time."
ABOUT_SCORES = (
    "The score weighs misfit against complexity. Lower is better, and about 6 is a clear "
    "difference. A candidate with a note was set aside."
)


class ResidualTest(NamedTuple):
    """One test of a validation, with its words."""

    claim: str
    title: str  # of its plot
    passed: bool
    correlation: Correlation
    first_lag: int


class Summary(NamedTuple):
    """What there is to say about a result, before it is laid out as text or as HTML."""

    title: str
    facts: Sequence[tuple[str, str | Fraction]] = ()
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    code: Sequence[str] = ()  # lines to paste, which only pages show

    def __str__(self) -> str:
        lines = [self.title, *(f"  {name} = {text}" for name, text in self.facts)]
        lines += (
            ["", *_aligned([self.headings, *self.rows])] if self.headings else _aligned(self.rows)
        )
        return "\n".join([*lines, "", *remarks(self.notes, self.warnings)]).rstrip()


def sections(result: Any) -> list[Summary]:
    """Return the whole summary of any result. The notes and warnings come last."""
    if result.physical:
        return [physical_summary(result)]
    if not is_several(result.records[0]):
        return [fit_summary(result)]
    *parts, last = channel_summary(result), *shared_summaries(result), *gain_summaries(result)
    return [*parts, last._replace(notes=result.notes, warnings=result.warnings)]


def as_text(parts: Sequence[Summary]) -> str:
    """Lay summaries out for a terminal."""
    return "\n\n".join(str(part).replace("\n\n", "\n", not part.facts) for part in parts)


def fit_summary(fit: Fit) -> Summary:
    """Return the verdict, G(s), the parameters, the notes and the warnings."""
    formula, *facts = model_facts(fit)
    process = ", ".join(f"{name} {text}" for name, text in process_figures(fit).items())
    facts = [formula, ("process", process), *facts]
    title = headline(fit, f"{structure(fit)},")
    return Summary(title, facts, *_parameter_table(fit, fit.params), fit.notes, fit.warnings)


def physical_summary(result: Any) -> Summary:
    """Return the verdict and the parameters, with a lone channel's linearisation."""
    first = next(iter(result.channels.values()))
    facts = fit_summary(first).facts[:2] if first is result and result.has_input else ()
    title, table = headline(result, f"{structure(first)},"), _parameter_table(first, first.params)
    return Summary(title, facts, *table, result.notes, result.warnings)


def channel_summary(matrix: FitMatrix) -> Summary:
    """Write each G(s), unless they share their poles, and its nearest first-order description."""
    facts = [
        ("/".join(pair), factored(fit.plant.num, fit.plant.den, fit.delay))
        for pair, fit in matrix.channels.items()
        if not matrix.joint
    ]
    rows = [
        (f"{output}/{input}", *_described(matrix[output, input]))
        for output in matrix.outputs
        for input in matrix.inputs
    ]
    headings = ("channel", "model", "gain", "95 % interval", "lag", "dead time", "quality")
    return Summary(headline(matrix, "of"), facts, headings, rows)


def shared_summaries(matrix: FitMatrix) -> list[Summary]:
    """Return the parameters that all channels have in common, if there are any."""
    if not (matrix.joint and matrix.channels):
        return []
    table = _parameter_table(next(iter(matrix.channels.values())), matrix.joint.shared)
    return [Summary("Shared by all channels", (), *table)]


def gain_summaries(matrix: FitMatrix) -> list[Summary]:
    """Return the gains and, for a square plant, the relative gain array with its advice."""
    parts = [_table("Steady-state gains", matrix, matrix.gains.to_numpy())]
    if (rga := matrix.rga) is None:
        return parts
    array = rga.to_numpy()
    if math.isnan(array[0, 0]):
        why = "The gains are singular, so these inputs cannot set the outputs independently."
        return [*parts, Summary(f"No relative gain array (RGA) and no pairing. {why}")]
    table = _table("Relative gain array (RGA)", matrix, array.round(3) + 0.0)
    return [*parts, table, Summary(_advice(matrix, array))]


def validation_summary(validation: Validation | MatrixValidation) -> Summary:
    """Return the quality, each output's fit %, and the outcomes of its residual tests."""
    title = f"{validation_verdict(validation)} on {_counted([validation.record])}"
    said = validation.notes, validation.warnings
    if isinstance(validation, Validation):
        rows = [
            (test.claim, _passed(test.passed), _p_value(test.correlation.p_value))
            for test in residual_tests(validation)
        ]
        return Summary(title, (), (), rows, *said)
    outputs = [
        (name, own.quality, f"{own.fit_percent:.2f}", _passed(own.white), _passed(own.independent))
        for name, own in validation.by_output.items()
    ]
    is_sweep = isinstance(validation.record, FrequencyRecord)
    second = "right on average" if is_sweep else "independent of the inputs"
    headings = ("output", "quality", "fit (%)", "white residuals", second)
    return Summary(title, (), headings, outputs, *said)


def validation_verdict(validation: Validation | MatrixValidation) -> str:
    """Say whether the record bears the model out, with each output's fit %."""
    fits = ", ".join(f"{own.fit_percent:.2f} %" for own in validation.by_output.values())
    return f"Validation: quality {validation.quality}, fit {fits}"


def verdict_given(
    result: Result, validation: Validation | MatrixValidation | None
) -> tuple[Quality, str]:
    """Return the model's quality and the advice, once a validation, if any, has had its say.

    A validation can lower the quality. It never raises it, since the fit's warnings still hold.
    """
    if validation is None:
        return result.quality, ADVICE[result.quality]
    quality = max(result.quality, validation.quality, key=list(ADVICE).index)
    if validation.quality == "good":
        outcome = "bears it out" + ("" if quality == "good" else ", but the fit's warnings hold")
    elif validation.quality == "poor":
        outcome = "contradicts it"
    else:
        outcome = "does not fully bear it out"
    lead = "The" if quality == result.quality else f"The fit alone is {result.quality}, but the"
    return quality, f"{ADVICE[quality]} {lead} validation {outcome}."


def remarks(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Wrap notes and warnings for a terminal."""
    texts = [*(f"Note: {note}" for note in notes), *(f"Warning: {text}" for text in warnings)]
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return [wrapper.fill(text) for text in texts]


def headline(result: Result, model: str) -> str:
    """Say what was fitted to what, and how well. `model` leads up to the signals' names."""
    records = result.records
    is_step = any(record.u is None for record in timed_in(records)[:1])
    source = "a step" if is_step else ", ".join(result.input_names)
    source = source if result.has_input else "no input"
    among = f" in {len(records)} records" if records[1:] else ""
    return (
        f"Model {model} {source} → {', '.join(result.output_names)}: "
        f"{verdict(result)} on {_counted(records)}{among}"
    )


def about_percent(result: Result) -> list[Finding]:
    """Return the notes without which the fit % would mislead, as a low one of a good model does."""
    return with_code(result.notes, "disturbance", "observer", "band", "minimum_phase")


def structure(fit: Fit) -> str:
    """Name the structure."""
    extras = ["delay"] if fit.delay else []
    extras += [kind_of(fit.actuator)] if fit.actuator else []
    return f"{fit.model} with {' and '.join(extras)}" if extras else fit.model


def verdict(result: Result) -> str:
    """Say how good the fit is, with each output's fit %."""
    fits = ", ".join(f"{value:.2f} %" for value in result.percent_by_output.values())
    return f"quality {result.quality}, fit {fits}"


def process_figures(fit: Fit) -> dict[str, str]:
    """Write the gain, the lag and the dead time of the nearest first-order plant."""
    (gain, lag, delay), units = fit.process, fit.records[0].units
    if lag == math.inf:
        figures = {"slope": amount(gain, unit_of((1, -1, -1), units)), "lag": "none (integrates)"}
    else:
        figures = {
            "gain": amount(gain, unit_of((1, -1, 0), units)),
            "lag": duration(lag, units.time),
        }
        figures["lag"] += " (unstable)" if lag < 0 else ""
    return figures | {"dead time": duration(delay, units.time)}


def model_facts(fit: Fit) -> list[tuple[str, str | Fraction]]:
    """Write G(s) out, with what its parameters do not show at a glance."""
    num, den, units = fit.plant.num, fit.plant.den, fit.records[0].units
    facts = [("actuator", describe(fit.actuator, units.input))] if fit.actuator else []
    rate = unit_of((0, 0, -1), units)
    if fit.model == "oscillatory" and abs(fit.params["xi"]) < 1:
        _, gamma, beta = damping_to_decay(*(fit.params[name] for name in ("k", "xi", "T")))
        facts.append(("decay rate gamma", f"{gamma:.5g} {rate}"))
        facts.append(("frequency beta", f"{beta:.5g} {rate.replace('1/', 'rad/', 1)}"))
    elif "k" not in fit.params or None in fit.dimensions:
        if den[-1]:
            facts.append(("DC gain", f"{num[-1] / den[-1]:.5g} {unit_of((1, -1, 0), units)}"))
        listed = (("poles", fit.plant.poles), ("zeros", fit.plant.zeros))
        facts += [(name, f"{root_list(found)} {rate}") for name, found in listed if found]
    if lag := _only_lag(fit):
        facts.append(("time constant", amount(lag, units.time, 5)))
        if units.time in SECONDS_PER:
            hertz = 1 / (2 * math.pi * abs(lag) * SECONDS_PER[units.time])
            facts.append(("corner frequency", amount(hertz, "Hz", 5)))
    return [("G(s)", factored(num, den, fit.delay)), *((n, text.rstrip()) for n, text in facts)]


def parameter_rows(fit: Fit) -> list[ParameterRow]:
    """Write each parameter to the digits that its uncertainty warrants."""
    rows, intervals, errors = [], fit.interval(), fit.stderr
    for (name, value), dimension in zip(fit.params.items(), fit.dimensions, strict=True):
        error, unit = errors[name], unit_of(dimension, fit.records[0].units)
        if not 0 < error < math.inf:
            state = "fixed" if error == 0 else "undetermined"
            rows.append(ParameterRow(name, f"{value:.{6 if error else 12}g}", state, "", unit))
            continue
        digits = min(
            max(math.ceil(math.log10(abs(value) / error + 1)) + 2, 4), 13 if "t0" in name else 8
        )
        low, high = intervals[name]
        interval = f"{low:.{digits}g} to {high:.{digits}g}"
        rows.append(ParameterRow(name, f"{value:.{digits}g}", f"{error:.2g}", interval, unit))
    return rows


def candidate_rows(fit: Fit) -> list[tuple[str, ...]]:
    """Write each structure that was tried, under `CANDIDATE_HEADINGS`."""
    return [
        (
            row["model"],
            "yes" if row["delay"] else "no",
            str(row["parameters"]),
            f"{row['fit_percent']:.2f}",
            f"{row['score']:z.1f}",
            row["note"],
        )
        for row in fit.candidate_rows
    ]


def residual_tests(validation: Validation) -> list[ResidualTest]:
    """Return the tests that could have failed. Nothing correlates with a constant input."""
    claim, title = "residuals are white", "Residual autocorrelation"
    tests = [ResidualTest(claim, title, validation.white, validation.whiteness, 1)]
    if isinstance(validation.record, FrequencyRecord):
        claim, title = "the gain is right on average", "Mean error of the gain"
        tests.append(ResidualTest(claim, title, validation.independent, validation.independence, 0))
    elif np.ptp(validation.input[~np.isnan(validation.residuals)]):
        claim, title = "residuals are independent of the input", "Correlation with the input"
        tests.append(ResidualTest(claim, title, validation.independent, validation.independence, 0))
    return tests


def _only_lag(fit: Fit) -> float | None:
    """Return the time constant of a sweep's model that has one pole, or only one near its band."""
    if not (sweeps := sweeps_in(fit.records)):
        return None
    poles, top = fit.plant.poles, measured_band(sweeps)[1]
    shown = [pole for pole in poles if abs(pole) < _BEYOND * top] if poles[1:] else poles
    return -1 / shown[0].real if len(shown) == 1 and shown[0] else None


def _counted(records: Sequence[Any]) -> str:
    kinds = ("samples", timed_in(records)), ("frequencies", sweeps_in(records))
    return " and ".join(f"{sum(map(len, own))} {what}" for what, own in kinds if own)


def _parameter_table(fit: Fit, names: Container[str]) -> tuple[Sequence[str], list[Sequence[str]]]:
    rows = [
        _with_seconds(row, fit.params[row.name]) for row in parameter_rows(fit) if row.name in names
    ]
    width = len(HEADINGS) if any(row.unit for row in rows) else -1
    return HEADINGS[:width], [row[:width] for row in rows]


def _described(fit: Fit | None) -> tuple[str, ...]:
    if fit is None:
        return ("no effect", *[""] * 5)
    gain, lag, delay = process_figures(fit).values()
    is_gain = "k" in fit.params and math.isclose(fit.params["k"], fit.process.gain)
    ends = next((row.interval for row in parameter_rows(fit) if is_gain and row.name == "k"), "")
    return structure(fit), gain, ends, lag, delay, fit.quality


def _table(title: str, matrix: FitMatrix, values: Array) -> Summary:
    rows = [
        (output, *(amount(value, digits=4) for value in row))
        for output, row in zip(matrix.outputs, values, strict=True)
    ]
    return Summary(title, (), ("", *matrix.inputs), rows)


def _advice(matrix: FitMatrix, array: Array) -> str:
    if matrix.loops is None:
        return (
            "The record does not decide the pairing: the gains are too uncertain. Move each input "
            "by itself, and wait for the outputs to settle."
        )
    if not matrix.loops:
        return "No pairing has only positive relative gains: use a multivariable controller."
    loops = matrix.pairing.items()
    low, high = _WEAK_INTERACTION
    own = [array[matrix.outputs.index(y), matrix.inputs.index(u)] for y, u in loops]
    care = "" if low <= min(own) and max(own) <= high else " The loops will interact strongly."
    return f"Suggested pairing: {', '.join(f'{y} with {u}' for y, u in loops)}.{care}"


def _passed(passed: bool) -> str:
    return "yes" if passed else "no"


def _with_seconds(row: ParameterRow, value: float) -> ParameterRow:
    """The value stays in the unit that `fixed` and `start` take."""
    text = duration(value, row.unit, 5)
    is_converted = row.name != "t0" and text != amount(value, row.unit, 5)
    return row._replace(unit=f"{row.unit} ({text})") if is_converted else row


def _p_value(p: float) -> str:
    return f"p = {p:.2g}" if p > 1e-6 else "p < 1e-06"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
