"""Fits and validations in words. The terminal, notebooks and pages show the same rows."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysid.models.oscillation import damping_to_decay
from sysid.views.actuator_views import describe, kind_of
from sysid.views.formulas import Fraction, amount, duration, factored, root_list, unit_of

if TYPE_CHECKING:
    from sysid.identification.assessment.residual_tests import Correlation
    from sysid.identification.result import Fit, Result
    from sysid.identification.validation import Validation

_WIDTH = 100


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


def fit_summary(fit: Fit) -> Summary:
    """Return the verdict, G(s), the parameters, the notes and the warnings."""
    rows = [_with_seconds(row, fit.params[row.name]) for row in parameter_rows(fit)]
    table: Sequence[Sequence[str]] = [HEADINGS, *rows]
    if not any(row.unit for row in rows):
        table = [row[:-1] for row in table]
    formula, *facts = model_facts(fit)
    process = ", ".join(f"{name} {text}" for name, text in process_figures(fit).items())
    facts = [formula, ("process", process), *facts]
    title = headline(fit, f"{structure(fit)},")
    return Summary(title, facts, table[0], table[1:], fit.notes, fit.warnings)


def validation_summary(validation: Validation) -> Summary:
    """Return the fit % and the verdict of each residual test."""
    title = f"Validation: fit {validation.fit_percent:.2f} % on {len(validation.simulated)} samples"
    rows = [
        (test.claim, "pass" if test.passed else "FAIL", _p_value(test.correlation.p_value))
        for test in residual_tests(validation)
    ]
    return Summary(title, rows=rows, notes=validation.notes, warnings=validation.warnings)


def remarks(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Wrap notes and warnings for a terminal."""
    texts = [*(f"Note: {note}" for note in notes), *(f"Warning: {text}" for text in warnings)]
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return [wrapper.fill(text) for text in texts]


def headline(result: Result, model: str) -> str:
    """Say what was fitted to what, and how well. `model` leads up to the signals' names."""
    records = result.records
    source = "a step" if records[0].u is None else ", ".join(result.input_names)
    among = f" in {len(records)} records" if records[1:] else ""
    return (
        f"Model {model} {source} → {', '.join(result.output_names)}: "
        f"{verdict(result)} on {sum(map(len, records))} samples{among}"
    )


def about_percent(result: Result) -> list[str]:
    """Return the notes without which the fit % would mislead, as a low one of a good model does."""
    return [note for note in result.notes if "fit %" in note]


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
    if np.ptp(validation.input[~np.isnan(validation.residuals)]):
        claim, title = "residuals are independent of the input", "Correlation with the input"
        tests.append(ResidualTest(claim, title, validation.independent, validation.independence, 0))
    return tests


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
