"""A model put to the test on data, its own or other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.arrays import Array, read_only
from sysid.display import Displayed
from sysid.errors import DataError, OptionError, require_choice
from sysid.findings import Finding, Quality, as_finding, doubt, note, verdict, with_code
from sysid.frozen import FrozenDict
from sysid.identification.assessment.residual_tests import (
    Correlation,
    autocorrelation,
    input_correlation,
    input_signal,
    mean_test,
)
from sysid.identification.continuity import rest_levels
from sysid.identification.data import ResultData, fit_percent, measured
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.experiment import is_constant
from sysid.identification.problem.request import Request
from sysid.identification.problem.sweep import (
    deviations,
    log_errors,
    response_percent,
    stacked,
    sweeps_in,
    timed_in,
    usable,
)
from sysid.identification.results.confirmation import judge_run, judge_sweep
from sysid.identification.screening.faults import without_faults
from sysid.identification.screening.feedback import find_loop
from sysid.identification.several.matching import parts_of
from sysid.identification.system import Reproduction, Simulated, System
from sysid.identification.threads import one_blas_thread
from sysid.records.frequency import FrequencyRecord, trace
from sysid.records.record import Record, channel, input_names, replaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A residual test fails below this p-value.
SIGNIFICANCE = 0.01
_MORE_THAN_NOISE = note(
    "more_than_noise",
    "The residuals are more than white noise, as they are on most real plants. The quality allows "
    "for that.",
)
_OWN_DATA = doubt("own_data", "The model was fitted to this record, which cannot confirm it.")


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
        The free-run output, and the measured output minus it. For a frequency record they are
        complex responses, and `fit_percent` is 100 less the RMS relative error in per cent.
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
    >>> fit.validate(sysid.read("data/heater_repeat.csv")).quality
    'good'
    """

    fit_percent: float
    simulated: Array = field(repr=False)
    residuals: Array = field(repr=False)
    notes: tuple[Finding, ...]
    record: Any = field(repr=False)  # a Record or a FrequencyRecord
    input: Array = field(repr=False)
    whiteness: Correlation = field(repr=False)
    independence: Correlation = field(repr=False)
    doubts: tuple[Finding, ...] = field(repr=False)
    verdict: Finding = field(default=_OWN_DATA, repr=False)

    @property
    def quality(self) -> Quality:
        """Whether this record bears the model out, at the frequencies that a controller needs.

        It is "good" if the record shows the plant to be within 20 % of the model there, and "poor"
        if it shows them to be over 50 % apart. It is "fair" in between, and if the record cannot
        tell. Noise, drift and feedback are allowed for.
        """
        return self.verdict.quality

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

        A constant input allows no test. This is then True, and a note says so. For a frequency
        record, the test is that the gain is right on average.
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
    quality : {"good", "fair", "poor"}
        The lowest of the outputs'.
    passed : bool
        Whether every output passes both residual tests.
    notes, warnings
        As for `Validation`, each under its output's name.
    """

    record: Any  # a Record or a FrequencyRecord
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
    def quality(self) -> Quality:
        return verdict(own.verdict for own in self.by_output.values())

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
        return read_only(np.column_stack(signals).reshape(measured(self.record).shape))

    def __repr__(self) -> str:
        fits = ", ".join(f"{name} {value:.2f} %" for name, value in self.fit_percent.items())
        return f"<MatrixValidation: {fits}>"


def validate(
    result: ResultData, system: Simulated, record: Record, initial: str
) -> Mapping[str, Validation]:
    """Test each output on a record that has just the result's signals. See `Fit.validate`."""
    request, parts, tests = Request(initial=initial), parts_of(record), timed_in(result.records)
    with np.errstate(all="ignore"), one_blas_thread(len(record)):
        for own in parts:
            checked_records(replaced(own[0], u=None, history=None, step_time="estimate"), request)
        parts = [list(map(without_faults, own)) for own in parts]
        found = zip(
            result.percent_by_output.items(),
            parts,
            system.reproduce(parts, rest_levels(tests, parts[0]), initial),
            strict=True,
        )
        tested = {
            name: _judged(_tested(own, run, percent), judge_run(result, name, own, run))
            for (name, percent), own, run in found
        }
    return FrozenDict(tested if tests else {y: _of_other_kind(x) for y, x in tested.items()})


def validate_sweep(
    result: ResultData, system: System, record: FrequencyRecord, initial: str
) -> Mapping[str, Validation]:
    """The same for a frequency record, of which nothing has to be estimated."""
    if Request(initial=initial).initial == "estimate":
        raise OptionError("A frequency record has no initial state. Leave initial out.")
    with np.errstate(all="ignore"):
        responses = system.frequency_response(1j * record.omega)[:, 0]
        tested = {}
        for place, (name, percent) in enumerate(result.percent_by_output.items()):
            test = _tested_sweep(trace(record, place), responses[place], percent)
            misfit = 1 - test.fit_percent / 100
            found = judge_sweep(result, name, test.record, test.simulated, misfit)
            tested[name] = _judged(test, found)
    is_alike = bool(sweeps_in(result.records))
    return FrozenDict(tested if is_alike else {y: _of_other_kind(x) for y, x in tested.items()})


def _judged(test: Validation, found: Finding) -> Validation:
    """Give a test its verdict. What the residual tests find in a sound model needs no action."""
    if found.quality != "good":
        place = len(with_code(test.doubts, "worse_fit"))  # which stays the first warning
        doubts = (*test.doubts[:place], found, *test.doubts[place:])
        return replace(test, verdict=found, doubts=doubts)
    minor = with_code(test.doubts, "not_white", "correlated_with_input", "systematic_errors")
    notes = (found, _MORE_THAN_NOISE) if minor else (found,)
    doubts = tuple(each for each in test.doubts if each not in minor)
    return replace(test, verdict=found, notes=(*notes, *test.notes), doubts=doubts)


def _of_other_kind(test: Validation) -> Validation:
    """A fit % in time and one in frequency differ by their noise alone, if the tests pass."""
    doubts = tuple(each for each in test.doubts if each.code != "worse_fit")
    return replace(test, doubts=doubts) if test.passed else test


def _tested_sweep(record: FrequencyRecord, response: Array, expected: float) -> Validation:
    """The errors must not follow each other along the band, nor share a factor."""
    kept, relative = usable(record), deviations(record)
    if not (np.isfinite(response[kept]).all() and response[kept].all()):
        raise DataError("The model's response is 0 or infinite at one of the record's frequencies.")
    percent = response_percent([record], [response])
    errors = log_errors(record, response) / (1.0 if relative is None else relative[kept])
    errors = errors * (percent < 100 - 1e-4)  # rounding errors are no evidence
    whiteness, level = autocorrelation(stacked(errors, record.has_phase)), mean_test(errors.real)
    residuals, notes = measured(record, response) - response, tuple(map(as_finding, record.notes))
    signals = read_only(response), read_only(residuals), notes, record, record.omega
    found = Validation(percent, *signals, whiteness, level, ())
    doubts = list(_worse_fit(found, expected))
    if not found.passed:
        wording = (
            "The errors are systematic, and not noise alone: {size:.1f} % in RMS. The model misses "
            "part of the response. Look at the plot to tell whether that part matters."
        )
        doubts.append(doubt("systematic_errors", wording, size=100 - percent))
    return replace(found, doubts=tuple(doubts))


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
        if isinstance(record, FrequencyRecord):
            for place, response in enumerate(columns.T):
                yield index, _tested_sweep(trace(record, place), response, -np.inf)
            continue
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


def _worse_fit(test: Validation, expected: float) -> Iterator[Finding]:
    if 100 - test.fit_percent > 2 * (100 - expected) + 5:
        yield doubt(
            "worse_fit",
            "The model fits these data much worse ({found:.1f} %) than its own ({own:.1f} %). "
            "Check the units and the operating point, or fit both records together.",
            found=test.fit_percent,
            own=expected,
        )


def _doubts(test: Validation, expected: float) -> Iterator[Finding]:
    yield from _worse_fit(test, expected)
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
