"""A matrix put to the test on data, its own or other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array, read_only
from sysid.display import Displayed
from sysid.errors import require_choice
from sysid.frozen import FrozenDict
from sysid.identification import validation
from sysid.identification.prediction import shares
from sysid.identification.problem.checks import checked_records, require_record
from sysid.identification.problem.request import Request
from sysid.identification.screening.faults import without_faults
from sysid.identification.several.data import MatrixData
from sysid.identification.several.matching import matched
from sysid.identification.several.row.start import estimate_start, was_moving
from sysid.identification.several.signals import orthonormal, stacked, transients
from sysid.identification.validation import Validation, assess
from sysid.records.record import Record, channel, in_time_unit, replaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class MatrixValidation(Displayed):
    """How well a `FitMatrix` reproduces a record. ``validation[output]`` is a `Validation`.

    Attributes
    ----------
    fit_percent : mapping
        By output, 100 (1 − ‖y − simulated‖ / ‖y − mean y‖).
    simulated, residuals : ndarray
        The free-run outputs, and the measured ones minus them, shaped as the record's `y`.
    passed : bool
        Whether every output passes both residual tests.
    notes, warnings
        As for `Validation`, each under its output's name.
    """

    record: Record
    by_output: Mapping[str, Validation] = field(repr=False)

    def __getitem__(self, output: str) -> Validation:
        require_choice("output", output, self.by_output)
        return self.by_output[output]

    @property
    def fit_percent(self) -> Mapping[str, float]:
        return FrozenDict({name: own.fit_percent for name, own in self.by_output.items()})

    @property
    def simulated(self) -> Array:
        columns = np.column_stack([own.simulated for own in self.by_output.values()])
        return read_only(columns.reshape(self.record.y.shape))

    @property
    def residuals(self) -> Array:
        columns = np.column_stack([own.residuals for own in self.by_output.values()])
        return read_only(columns.reshape(self.record.y.shape))

    @property
    def passed(self) -> bool:
        return all(own.passed for own in self.by_output.values())

    @property
    def notes(self) -> tuple[str, ...]:
        own = (f"{name}: {note}" for name, v in self.by_output.items() for note in v.notes)
        return (*self.record.notes, *own)

    @property
    def warnings(self) -> list[str]:
        return [f"{name}: {text}" for name, own in self.by_output.items() for text in own.warnings]

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot each output against the model, above the inputs.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            An empty figure or subfigure to draw in. By default pyplot opens a new one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sysid.views import canvas, fit_plots

        return fit_plots.draw_matrix_validation(self, canvas.window(fig))

    def _text(self) -> str:
        from sysid.views.matrix_summaries import matrix_validation_summary

        return str(matrix_validation_summary(self))

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {value:.2f} %" for name, value in self.fit_percent.items())
        return f"<MatrixValidation: {fits}>"


def validate(matrix: MatrixData, record: Record, initial: str) -> MatrixValidation:
    """Estimate what belongs to the experiment, and test the rest. See `FitMatrix.validate`."""
    request = Request(initial=initial)
    record = in_time_unit(require_record(record), matrix.time_unit)
    record = matched(record, matrix.inputs, matrix.outputs)
    with np.errstate(all="ignore"):
        found = {name: _validated(matrix, record, name, request) for name in matrix.outputs}
    return MatrixValidation(record, FrozenDict(found))


def _validated(matrix: MatrixData, record: Record, output: str, request: Request) -> Validation:
    parts = {
        name: without_faults(replaced(channel(record, output, name), notes=()))
        for name in matrix.inputs
    }
    row, first = matrix.row(output), parts[matrix.inputs[0]]
    if row and not matrix.inputs[1:]:
        return validation.validate(row[matrix.inputs[0]], first, request.initial)
    checked_records(replaced(first, u=None, history=None, step_time="estimate"), request)
    own = shares(matrix, record, output)
    forced = sum(own.values(), np.zeros(len(record)))
    rest = first.y - forced
    modes = orthonormal(stacked([transients(fit.plant, first) for fit in row.values()], len(rest)))
    is_moving = was_moving(list(parts.values()), rest, modes, modes[:0], request.initial)
    start = estimate_start(rest, modes if is_moving else modes[:0])
    notes = (*first.notes, start.note, f"Estimated for this record: offset = {start.offset:.6g}.")
    simulated = read_only(start.offset + start.transient + forced)
    return assess(list(parts.values()), simulated, 0.0, notes, matrix.fit_percent[output])
