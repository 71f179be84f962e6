"""A model put to the test on data, its own or other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.display import Displayed
from sysid.errors import require_choice
from sysid.findings import Finding, as_finding, doubt, note
from sysid.frozen import FrozenDict
from sysid.identification.assessment.residual_tests import (
    Correlation,
    autocorrelation,
    input_correlation,
    input_signal,
)
from sysid.identification.continuity import rest_levels
from sysid.identification.data import ResultData, fit_percent
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.experiment import is_constant
from sysid.identification.problem.request import Request
from sysid.identification.screening.faults import without_faults
from sysid.identification.screening.feedback import find_loop
from sysid.identification.several.matching import parts_of
from sysid.identification.system import Reproduction, System
from sysid.identification.threads import one_blas_thread
from sysid.records.record import Record, channel, input_names, replaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A residual test fails below this p-value.
SIGNIFICANCE = 0.01


class _Shown(Displayed):
    """What a validation shows, whatever its number of outputs."""

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the data against the model and, for one channel, the residual tests.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            An empty figure or subfigure to draw in. By default pyplot opens a new one.

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        Fit.plot : The same for the data that the model was fitted to.

        Examples
        --------
        >>> import sysid
        >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
        >>> figure = fit.validate(sysid.read("data/heater_repeat.csv")).plot()
        """
        from sysid.views import canvas, fit_plots

        return fit_plots.draw_validation(self, canvas.window(fig))

    def _text(self: Any) -> str:
        from sysid.views.summaries import validation_summary

        return str(validation_summary(self))


@dataclass(frozen=True, eq=False)
class Validation(_Shown):
    """How well a model reproduces a record. It is made by `Fit.validate`.

    Attributes
    ----------
    fit_percent : float
        100 (1 − ‖y − simulated‖ / ‖y − mean y‖).
    simulated, residuals : ndarray
        The free-run output, and the measured output minus it.
    notes : tuple of str
        What was estimated or assumed for this record.

    See Also
    --------
    Fit.validate : Test a model on other data.

    References
    ----------
    G. M. Ljung and G. E. P. Box, "On a measure of lack of fit in time series models",
    Biometrika 65(2), 1978.

    Examples
    --------
    >>> import sysid
    >>> fit = sysid.fit(sysid.read("data/heater.csv"), "sopdt")
    >>> fit.validate(sysid.read("data/heater_repeat.csv")).passed
    True
    """

    fit_percent: float
    simulated: Array = field(repr=False)
    residuals: Array = field(repr=False)
    notes: tuple[Finding, ...]
    record: Record = field(repr=False)
    input: Array = field(repr=False)
    whiteness: Correlation = field(repr=False)
    independence: Correlation = field(repr=False)
    doubts: tuple[Finding, ...] = field(repr=False)

    @property
    def by_output(self) -> Mapping[str, Validation]:
        return {self.record.names.output: self}

    @property
    def autocorrelation(self) -> Array:
        """The residuals' correlation with themselves, at lags of 0, 1, … samples."""
        return self.whiteness.values.copy()

    @property
    def cross_correlation(self) -> Array:
        """The residuals' correlation with the input of 0, 1, … samples before."""
        return self.independence.values.copy()

    @property
    def white(self) -> bool:
        """Whether the residuals pass as white noise, by Ljung and Box's test at the 1 % level."""
        return self.whiteness.p_value >= SIGNIFICANCE

    @property
    def independent(self) -> bool:
        """Whether the residuals pass as independent of the input, at the 1 % level.

        A constant input allows no test. This is then True, and a note says so.
        """
        return self.independence.p_value >= SIGNIFICANCE

    @property
    def passed(self) -> bool:
        """Whether both residual tests pass."""
        return self.white and self.independent

    @property
    def warnings(self) -> list[str]:
        """What a failed test means, and what to do about it."""
        return list(self.doubts)


@dataclass(frozen=True, eq=False, repr=False)
class MatrixValidation(_Shown):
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
    by_output: Mapping[str, Validation]

    def __getitem__(self, output: str) -> Validation:
        require_choice("output", output, self.by_output)
        return self.by_output[output]

    @property
    def fit_percent(self) -> Mapping[str, float]:
        return FrozenDict({name: own.fit_percent for name, own in self.by_output.items()})

    @property
    def simulated(self) -> Array:
        return self._columns([own.simulated for own in self.by_output.values()])

    @property
    def residuals(self) -> Array:
        return self._columns([own.residuals for own in self.by_output.values()])

    @property
    def passed(self) -> bool:
        return all(own.passed for own in self.by_output.values())

    @property
    def notes(self) -> tuple[str, ...]:
        own = (each.under(name) for name, test in self.by_output.items() for each in test.notes)
        return (*self.record.notes, *own)

    @property
    def warnings(self) -> list[str]:
        return [each.under(name) for name, test in self.by_output.items() for each in test.doubts]

    def _columns(self, signals: Sequence[Array]) -> Array:
        return read_only(np.column_stack(signals).reshape(self.record.y.shape))

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {value:.2f} %" for name, value in self.fit_percent.items())
        return f"<MatrixValidation: {fits}>"


def validate(
    result: ResultData, system: System, record: Record, initial: str
) -> Mapping[str, Validation]:
    """Test each output on a record that has just the result's signals. See `Fit.validate`."""
    request, parts = Request(initial=initial), parts_of(record)
    with np.errstate(all="ignore"), one_blas_thread(len(record)):
        for own in parts:
            checked_records(replaced(own[0], u=None, history=None, step_time="estimate"), request)
        parts = [list(map(without_faults, own)) for own in parts]
        found = zip(
            result.percent_by_output.items(),
            parts,
            system.reproduce(parts, rest_levels(result.records, parts[0]), initial),
            strict=True,
        )
        return FrozenDict((name, _tested(own, run, percent)) for (name, percent), own, run in found)


def with_other_inputs(validation: Validation, whole: Record) -> Validation:
    """Warn of the moving inputs of `whole` that a model of one input leaves out."""
    own = validation.record.names.input
    others = [name for name in input_names(whole) if name != own]
    if not (moving := [name for name in others if not is_constant(channel(whole, 0, name))]):
        return validation
    left_out = doubt(
        "other_inputs",
        "The model has only the input {own}, so any effect of {others} counts as its error. To "
        "test a channel of a matrix, validate the whole matrix.",
        own=own,
        others=" or ".join(moving),
    )
    return replace(validation, doubts=(left_out, *validation.doubts))


def own_validations(result: ResultData) -> Iterator[tuple[int, Validation]]:
    """Test the residuals of each output in each of the result's records, numbered from 0."""
    for index, (record, columns) in enumerate(zip(result.records, result.modelled, strict=True)):
        parts = parts_of(record)
        for name, own, output in zip(result.output_names, parts, columns.T, strict=True):
            yield index, _tested(own, Reproduction(output, (), result.onset(index, name)), -np.inf)


def _tested(parts: Sequence[Record], run: Reproduction, expected: float) -> Validation:
    """Test one output of a model that fitted its own data to `expected` %.

    The residuals must be independent of every input, so the least favourable one speaks.
    """
    y, notes = parts[0].y, list(map(as_finding, run.notes))
    residuals, seen, percent = y - run.output, ~np.isnan(y), fit_percent([y], [run.output])
    tested = residuals[seen] * (percent < 100 - 1e-4)  # rounding errors are no evidence
    inputs = [input_signal(part, run.onset) for part in parts]
    crosses = [input_correlation(tested, u[seen]) for u in inputs]
    worst = int(np.argmin([cross.p_value for cross in crosses]))
    if not np.ptp(inputs[worst][seen]):
        wording = "The input is constant, so the residuals were not tested against it."
        notes.append(note("untested_input", wording))
    signals = run.output, read_only(residuals), tuple(notes), parts[worst], inputs[worst]
    found = Validation(percent, *signals, autocorrelation(tested), crosses[worst], ())
    return replace(found, doubts=tuple(_doubts(found, expected)))


def _doubts(test: Validation, expected: float) -> Iterator[Finding]:
    if 100 - test.fit_percent > 2 * (100 - expected) + 5:
        yield doubt(
            "worse_fit",
            "The model fits these data much worse ({found:.1f} %) than its own ({own:.1f} %). "
            "Check the units and the operating point, or fit both records together.",
            found=test.fit_percent,
            own=expected,
        )
    if not test.independent and find_loop(test.record).is_closed:
        yield doubt(
            "correlated_by_feedback",
            "The residuals are correlated with the input, as even a right model's are in a closed "
            "loop, where the input answers every disturbance. To judge the model, fit this record "
            "too and compare the two, or validate on a test in manual.",
        )
    elif not test.independent:
        yield doubt(
            "correlated_with_input",
            "The residuals are correlated with the input: the model misses part of the response. "
            "Try a higher order, or a smaller step if the plant is nonlinear.",
        )
    if not test.white:
        yield doubt(
            "not_white",
            "The residuals are not white but autocorrelated: there is a disturbance, or dynamics "
            "that the model lacks. Look at the plot to tell which.",
        )
