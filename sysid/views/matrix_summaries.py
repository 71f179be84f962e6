"""A matrix of fits in words: its channels, its gains, and how its loops would interact."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sysid.views.formulas import amount, factored
from sysid.views.summaries import Summary, headline, parameter_rows, process_figures, structure

if TYPE_CHECKING:
    from sysid.arrays import Array
    from sysid.identification.result import Fit
    from sysid.identification.several.result import FitMatrix
    from sysid.identification.several.validation import MatrixValidation

#: Outside these relative gains, single loops fight each other (Skogestad and Postlethwaite).
_WEAK_INTERACTION = (0.67, 4.0)


def matrix_text(matrix: FitMatrix) -> str:
    """Return the whole summary, for a terminal."""
    return "\n\n".join(str(part).replace("\n\n", "\n", not part.facts) for part in sections(matrix))


def sections(matrix: FitMatrix) -> list[Summary]:
    """Return the channels, the gains, the relative gains, and last the notes and warnings."""
    parts = [channel_summary(matrix), *gain_summaries(matrix)]
    return [*parts[:-1], parts[-1]._replace(notes=matrix.notes, warnings=matrix.warnings)]


def channel_summary(matrix: FitMatrix) -> Summary:
    """Write each G(s), and its nearest first-order description."""
    facts = [
        ("/".join(pair), factored(fit.plant.num, fit.plant.den, fit.delay))
        for pair, fit in matrix.channels.items()
    ]
    rows = [
        (f"{output}/{input}", *_described(matrix[output, input]))
        for output in matrix.outputs
        for input in matrix.inputs
    ]
    headings = ("channel", "model", "gain", "95 % interval", "lag", "dead time", "quality")
    return Summary(headline(matrix, "of"), facts, headings, rows)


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


def matrix_validation_summary(validation: MatrixValidation) -> Summary:
    """Return each output's fit %, and the verdicts of its residual tests."""
    rows = [
        (
            name,
            f"{own.fit_percent:.2f}",
            *("pass" if x else "FAIL" for x in (own.white, own.independent)),
        )
        for name, own in validation.by_output.items()
    ]
    headings = ("output", "fit (%)", "white residuals", "independent of the inputs")
    title = f"Validation on {len(validation.record)} samples"
    return Summary(title, (), headings, rows, validation.notes, validation.warnings)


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
