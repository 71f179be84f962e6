"""Every result as HTML, for a notebook. A new kind of result adds one line to `_SUMMARIES`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.lti.systems import polynomials_of
from sysid.views.formulas import factored
from sysid.views.markup import render
from sysid.views.settings import tuning_summary
from sysid.views.summaries import Summary, fit_summary, validation_summary

if TYPE_CHECKING:
    from sysid import Record, Reduction, Solution


def as_html(result: object) -> str:
    """Return a result's summary as a piece of HTML."""
    # By name, so that showing one kind of result imports no other.
    kind = next(kind for kind in type(result).__mro__ if kind.__name__ in _SUMMARIES)
    return render("summary.html", summary=_SUMMARIES[kind.__name__](result))


def _record_summary(record: Record) -> Summary:
    names, units = record.names, record.units
    signals = (
        ("time", names.time, units.time, record.t),
        ("input", names.input, units.input, record.u),
        ("set point", "", units.output, record.setpoint),
        ("output", names.output, units.output, record.y),
    )
    rows = [
        (role, name, unit, *(f"{end.reduce(values):.10g}" for end in (np.fmin, np.fmax)))
        for role, name, unit, values in signals
        if values is not None
    ]
    source = f"a step of {record.step:g}" if record.u is None else names.input
    title = f"Record: {source} → {names.output}, {len(record)} samples"
    return Summary(title, (), ("signal", "name", "unit", "from", "to"), rows, record.notes)


def _reduction_summary(reduction: Reduction) -> Summary:
    facts = [("G(s)", factored(*polynomials_of(reduction.tf), reduction.delay))]
    if reduction.closed_loop is not None:
        facts.append(("closed loop", factored(*polynomials_of(reduction.closed_loop))))
    share = 100 * math.sqrt(reduction.relative_error)
    return Summary(
        f"Reduced model {reduction.model}: step error {share:.3g} % of the transient, in rms",
        facts,
        ("parameter", "value"),
        [(name, f"{value:.6g}") for name, value in reduction.params.items()],
        [f"Times are in {reduction.time_unit}."] if reduction.time_unit else [],
        reduction.warnings,
    )


def _solution_summary(solution: Solution) -> Summary:
    state = "Converged" if solution.converged else "Not converged"
    estimates = enumerate(zip(solution.x, solution.stderr, strict=True))
    return Summary(
        f"{state}: cost {solution.cost:.6g} after {solution.evaluations} evaluations",
        headings=("parameter", "value", "std. error"),
        rows=[(f"x{i}", f"{value:.6g}", f"{error:.2g}") for i, (value, error) in estimates],
        notes=[solution.message] if solution.converged else [],
        warnings=[] if solution.converged else [solution.message],
    )


_SUMMARIES: dict[str, Callable[[Any], Summary]] = {
    "Fit": fit_summary,
    "Record": _record_summary,
    "Reduction": _reduction_summary,
    "Solution": _solution_summary,
    "Tuning": tuning_summary,
    "Validation": validation_summary,
}
