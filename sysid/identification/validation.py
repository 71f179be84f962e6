"""A model put to the test on data, its own or other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import Array, read_only
from sysid.display import Displayed
from sysid.identification.assembly import assemble
from sysid.identification.assessment.control_band import effective_delay
from sysid.identification.assessment.residual_tests import (
    Correlation,
    autocorrelation,
    input_correlation,
    input_signal,
)
from sysid.identification.data import fit_percent, inputs_of
from sysid.identification.prediction import as_driven, position_of
from sysid.identification.problem.checks import checked_records, require_record
from sysid.identification.problem.experiment import is_constant
from sysid.identification.problem.request import Request
from sysid.identification.screening.faults import without_faults
from sysid.identification.screening.feedback import find_loop
from sysid.identification.selection.pruning import finish
from sysid.identification.selection.stability import observer_poles
from sysid.identification.selection.stepwise import select
from sysid.identification.selection.task import Task
from sysid.identification.threads import one_blas_thread
from sysid.lti.plant import Plant
from sysid.lti.polynomials import Polynomials
from sysid.models.structure import Model
from sysid.records.record import Record, channel, in_time_unit, input_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysid.identification.data import FitData, ResultData

#: A residual test fails below this p-value.
SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class Validation(Displayed):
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
    notes: tuple[str, ...]
    record: Record = field(repr=False)
    input: Array = field(repr=False)
    whiteness: Correlation = field(repr=False)
    independence: Correlation = field(repr=False)
    doubts: tuple[str, ...] = field(repr=False)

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

    def plot(self, *, fig: Figure | None = None) -> Figure:
        """Plot the data against the model, and the residual tests.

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

    def _text(self) -> str:
        from sysid.views.summaries import validation_summary

        return str(validation_summary(self))


def validate(fit: FitData, record: Record, initial: str) -> Validation:
    """Estimate what belongs to the experiment, and test the rest. See `Fit.validate`."""
    whole = in_time_unit(require_record(record), fit.time_unit)
    record = channel(whole, position_of(fit, whole, "output"), position_of(fit, whole, "input"))
    has_delay = record.step_time != "estimate"
    request = Request(
        delay=True if has_delay else "auto",
        fixed={"delay": fit.delay} if has_delay else {},
        offset="auto" if fit.own("offset", 0) is None else True,
        initial=initial,
        disturbance=False,
        unstable=False,
    )
    with np.errstate(all="ignore"), one_blas_thread(len(record)):
        record = without_faults(checked_records(record, request)[0])
        observer = _observer(fit.plant, record)
        task = Task([as_driven(fit, record)], [_Known(fit.plant)], request, observer=observer)
        again = assemble(*finish(select(task), task), task)
    estimated = [f"{name} = {value:.6g}" for name, value in again.params.items() if name != "delay"]
    notes = [f"Estimated for this record: {', '.join(estimated)}."] * bool(estimated)
    found = assess(
        [record], again.fitted, again.params.get("t0", 0.0), (*again.notes, *notes), fit.fit_percent
    )
    return replace(found, doubts=(*_other_inputs(whole, record.names.input), *found.doubts))


def _other_inputs(record: Record, own: str) -> list[str]:
    """Warn of the moving inputs that a model of one input leaves out."""
    others = [name for name in input_names(record) if name != own]
    moving = [name for name in others if not is_constant(channel(record, 0, name))]
    if not moving:
        return []
    return [
        f"The model has only the input {own}, so any effect of {' or '.join(moving)} counts as "
        "its error. To test a channel of a matrix, validate the whole matrix."
    ]


def _observer(plant: Plant, record: Record) -> list[complex]:
    """See an unstable plant through an observer like its fit's, so that the fit % compares."""
    if all(pole.real <= 0 for pole in plant.poles):
        return []
    interval = float(np.ptp(record.t)) / (len(record) - 1)
    return observer_poles(len(plant.poles), effective_delay(plant, interval))


def own_validations(result: ResultData) -> Iterator[tuple[int, Validation]]:
    """Test the residuals of each output in each of the result's records, numbered from 0."""
    for index, (record, columns) in enumerate(zip(result.records, result.modelled, strict=True)):
        for place, name in enumerate(result.output_names):
            parts = [channel(record, place, input) for input in inputs_of(record)]
            yield index, assess(parts, columns[:, place], result.onset(index, name))


def assess(
    parts: Sequence[Record],
    output: Array,
    onset: float,
    notes: Sequence[str] = (),
    expected: float = -np.inf,
) -> Validation:
    """Test the residuals of `output`, from a model that fitted its own data to `expected` %.

    `parts` has that output's record for each input. The residuals must be independent of all of
    them, so the least favourable one speaks.
    """
    tests = [_assess(part, output, onset, notes, expected) for part in parts]
    return min(tests, key=lambda test: test.independence.p_value)


def _assess(
    record: Record, output: Array, onset: float, notes: Sequence[str], expected: float
) -> Validation:
    residuals, u, seen = record.y - output, input_signal(record, onset), ~np.isnan(record.y)
    percent = fit_percent([record.y], [output])
    tested = residuals[seen] * (percent < 100 - 1e-4)  # rounding errors are no evidence
    own, cross = autocorrelation(tested), input_correlation(tested, u[seen])
    if not np.ptp(u[seen]):
        notes = (*notes, "The input is constant, so the residuals were not tested against it.")
    warnings = []
    if 100 - percent > 2 * (100 - expected) + 5:
        warnings.append(
            f"The model fits these data much worse ({percent:.1f} %) than its own "
            f"({expected:.1f} %). "
            "Check the units and the operating point, or fit both records together."
        )
    if cross.p_value < SIGNIFICANCE and find_loop(record).is_closed:
        warnings.append(
            "The residuals are correlated with the input, as even a right model's are in a closed "
            "loop, where the input answers every disturbance. To judge the model, fit this record "
            "too and compare the two, or validate on a test in manual."
        )
    elif cross.p_value < SIGNIFICANCE:
        warnings.append(
            "The residuals are correlated with the input: the model misses part of the response. "
            "Try a higher order, or a smaller step if the plant is nonlinear."
        )
    if own.p_value < SIGNIFICANCE:
        warnings.append(
            "The residuals are not white but autocorrelated: there is a disturbance, or dynamics "
            "that the model lacks. Look at the plot to tell which."
        )
    return Validation(
        percent, output, read_only(residuals), tuple(notes), record, u, own, cross, tuple(warnings)
    )


class _Known(Model):
    """A plant with nothing left to estimate."""

    name = "known"
    parameters = ()

    def __init__(self, plant: Plant) -> None:
        self._plant = Polynomials(plant.num, plant.den)

    def polynomials(self, values: Sequence[float]) -> Polynomials:
        return self._plant

    def derivatives(self, values: Sequence[float]) -> Polynomials:
        return Polynomials(*(np.empty((0, len(polynomial))) for polynomial in self._plant))
