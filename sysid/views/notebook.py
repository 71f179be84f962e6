"""Every result as HTML, for a notebook. A new kind of result adds one line to `_SUMMARIES`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.lti.systems import polynomials_of
from sysid.records.frequency import omega_unit, trace_names
from sysid.records.record import input_names, output_names
from sysid.views.formulas import factored
from sysid.views.markup import render
from sysid.views.reduction_views import has_several, several_summary
from sysid.views.settings import tuning_summary
from sysid.views.summaries import Summary, sections, validation_summary

if TYPE_CHECKING:
    from sysid import FrequencyRecord, Record, Reduction, Solution


def as_html(result: object) -> str:
    """Return a result's summary as a piece of HTML."""
    # By name, so that showing one kind of result imports no other.
    kind = next(kind for kind in type(result).__mro__ if kind.__name__ in _SUMMARIES)
    found = _SUMMARIES[kind.__name__](result)
    parts = found if isinstance(found, list) else [found]
    return "".join(render("summary.html", summary=part) for part in parts)


def _record_summary(record: Record) -> Summary:
    inputs, outputs, units = input_names(record), output_names(record), record.units
    groups = (
        ("time", [record.names.time], units.time, record.t),
        ("input", inputs, units.input, record.u),
        ("output", outputs, units.output, record.y),
        ("set point", [f"of {name}" for name in outputs], units.output, record.setpoint),
    )
    rows = []
    for role, names, unit, values in groups:
        if values is not None:
            each = [unit] if isinstance(unit, str) else unit
            for name, own, signal in zip(names, each, np.atleast_2d(values.T), strict=True):
                ends = (f"{end.reduce(signal):.10g}" for end in (np.fmin, np.fmax))
                rows.append((role, name, own, *ends))
    source = ", ".join(inputs) or f"a step of {record.step:g}"
    title = f"Record: {source} → {', '.join(outputs)}, {len(record)} samples"
    return Summary(title, (), ("signal", "name", "unit", "from", "to"), rows, record.notes)


def _sweep_summary(record: FrequencyRecord) -> Summary:
    traces = trace_names(record)
    levels = 20 * np.log10(abs(record.response)).reshape(len(record), -1).T
    signals = [("frequency", record.names.time, omega_unit(record), record.omega)]
    signals += [("magnitude", name, "dB", x) for name, x in zip(traces, levels, strict=True)]
    rows = [(*labels, f"{x.min():.6g}", f"{x.max():.6g}") for *labels, x in signals]
    title = f"FrequencyRecord: {record.names.input} → {', '.join(traces)}, {len(record)} points"
    return Summary(title, (), ("signal", "name", "unit", "from", "to"), rows, record.notes)


def _reduction_summary(reduction: Reduction) -> Summary:
    if has_several(reduction):
        return several_summary(reduction)
    times = [f"Times are in {reduction.time_unit}."] if reduction.time_unit else []
    facts = [("G(s)", factored(*polynomials_of(reduction.tf), reduction.delay))]
    if reduction.closed_loop is not None:
        facts.append(("closed loop", factored(*polynomials_of(reduction.closed_loop))))
    share = 100 * math.sqrt(reduction.relative_error)
    return Summary(
        f"Reduced model {reduction.model}: step error {share:.3g} % of the transient, in rms",
        facts,
        ("parameter", "value"),
        [(name, f"{value:.6g}") for name, value in reduction.params.items()],
        [*times, *reduction.notes],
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


_SUMMARIES: dict[str, Callable[[Any], Summary | list[Summary]]] = {
    "FrequencyRecord": _sweep_summary,
    "MatrixValidation": validation_summary,
    "Record": _record_summary,
    "Reduction": _reduction_summary,
    "Result": sections,
    "Solution": _solution_summary,
    "Tuning": tuning_summary,
    "Validation": validation_summary,
}
