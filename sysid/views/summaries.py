"""Fits and validations in words. The terminal and the report show the same rows."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from sysid.lti.polynomials import roots
from sysid.models.oscillation import damping_to_decay
from sysid.views.formulas import formula, root_list, unit_of

if TYPE_CHECKING:
    from sysid.identification.result import Fit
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


def summarize_fit(fit: Fit) -> str:
    """Return G(s), the parameters, the notes and the warnings."""
    lines = [headline(fit), *(f"  {name} = {text}" for name, text in model_facts(fit))]
    rows = [HEADINGS, *parameter_rows(fit)]
    lines += ["", *_aligned(rows if any(row.unit for row in rows[1:]) else [r[:-1] for r in rows])]
    return "\n".join([*lines, "", *remarks(fit.notes, fit.warnings)]).rstrip()


def summarize_validation(validation: Validation) -> str:
    """Return the fit % and the verdict of each residual test."""
    lines = [
        f"Validation: fit {validation.fit_percent:.2f} % on {len(validation.simulated)} samples"
    ]
    lines += _aligned(test_rows(validation))
    return "\n".join([*lines, "", *remarks(validation.notes, validation.warnings)]).rstrip()


def remarks(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Wrap notes and warnings for a terminal."""
    texts = [*(f"Note: {note}" for note in notes), *(f"Warning: {text}" for text in warnings)]
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return [wrapper.fill(text) for text in texts]


def headline(fit: Fit) -> str:
    """Say what was fitted to what, and how well."""
    first, count = fit.records[0], sum(map(len, fit.records))
    source = "a step" if first.u is None else first.names.input
    records = f" in {len(fit.records)} records" if fit.records[1:] else ""
    return (
        f"Model {fit.model}{' with delay' * bool(fit.delay)}, {source} → {first.names.output}: "
        f"fit {fit.fit_percent:.2f} % on {count} samples{records}"
    )


def model_facts(fit: Fit) -> list[tuple[str, str]]:
    """Write G(s) out, with what its parameters do not show at a glance."""
    num, den = fit.plant.num, fit.plant.den
    facts, units = [("G(s)", formula(num, den, fit.delay))], fit.records[0].units
    rate = unit_of((0, 0, -1), units)
    if fit.model == "oscillatory" and fit.params["xi"] < 1:
        _, gamma, beta = damping_to_decay(*(fit.params[name] for name in ("k", "xi", "T")))
        facts.append(("decay rate gamma", f"{gamma:.5g} {rate}"))
        facts.append(("frequency beta", f"{beta:.5g} {rate.replace('1/', 'rad/', 1)}"))
    elif "k" not in fit.params or None in fit.dimensions:
        if den[-1]:
            facts.append(("DC gain", f"{num[-1] / den[-1]:.5g} {unit_of((1, -1, 0), units)}"))
        listed = (("poles", roots(den)), ("zeros", roots(num)))
        facts += [(name, f"{root_list(found)} {rate}") for name, found in listed if found]
    return [(name, text.rstrip()) for name, text in facts]


def parameter_rows(fit: Fit) -> list[ParameterRow]:
    """Write each parameter to the digits that its uncertainty warrants."""
    rows, intervals, errors = [], fit.interval(), fit.stderr
    for (name, value), dimension in zip(fit.params.items(), fit.dimensions, strict=True):
        error, unit = errors[name], unit_of(dimension, fit.records[0].units)
        if not 0 < error < math.inf:
            verdict = "fixed" if error == 0 else "undetermined"
            rows.append(ParameterRow(name, f"{value:.{6 if error else 12}g}", verdict, "", unit))
            continue
        digits = min(
            max(math.ceil(math.log10(abs(value) / error + 1)) + 2, 4), 13 if "t0" in name else 8
        )
        low, high = intervals[name]
        interval = f"{low:.{digits}g} to {high:.{digits}g}"
        rows.append(ParameterRow(name, f"{value:.{digits}g}", f"{error:.2g}", interval, unit))
    return rows


def test_rows(validation: Validation) -> list[tuple[str, str, str]]:
    """Give each residual test's verdict and p-value."""
    tests = (
        ("residuals are white", validation.white, validation.whiteness),
        ("residuals are independent of the input", validation.independent, validation.independence),
    )
    return [
        (
            claim,
            "pass" if passed else "FAIL",
            f"p = {test.p_value:.2g}" if test.p_value > 1e-6 else "p < 1e-06",
        )
        for claim, passed, test in tests
    ]


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
