"""Whether a record bears a model out: the error that it reveals, judged and put into words."""

from collections.abc import Sequence

import numpy as np

from sysid.arrays import Array
from sysid.findings import Finding, Quality, doubt, note, with_code
from sysid.identification.assessment.model_error import (
    UNKNOWN,
    Path,
    RevealedError,
    error_in_frequency,
    error_in_time,
)
from sysid.identification.assessment.outliers import outliers
from sysid.identification.assessment.rivals import percent
from sysid.identification.data import ResultData
from sysid.identification.policy import POLICY
from sysid.identification.prediction import channel_response
from sysid.identification.problem.experiment import is_constant, level_before, whole_input
from sysid.identification.problem.sweep import (
    log_errors,
    measured_band,
    sweeps_in,
    timed_in,
    usable,
)
from sysid.identification.screening.feedback import find_loop
from sysid.identification.system import Reproduction
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record, channel

_AT_REST = ("rest", "rest_at_level", "at_rest")  # the notes that say so
_MORE_MOVES = "Validate on larger or more sudden moves"


def judge_run(
    result: ResultData, output: str, parts: Sequence[Record], run: Reproduction
) -> Finding:
    """Judge one output of a time record, of which `parts` has the record of each input."""
    first = parts[0]
    residuals, seen = first.y - run.output, np.flatnonzero(~np.isnan(first.y))
    scale = np.ptp(first.y[seen])
    residuals[seen[outliers(first.y[seen] / scale, residuals[seen] / scale)]] = np.nan
    misfit = float(np.nanstd(residuals) / first.y[~np.isnan(residuals)].std())
    if not result.has_input:
        return _free_verdict(misfit)
    if all(map(is_constant, parts)) and misfit * POLICY.misfit > 1:
        return _verdict(UNKNOWN, misfit)  # a steady plant, and not the step that was assumed
    paths = _paths(result, output, parts, run.output)
    is_at_rest = bool(with_code(run.notes, *_AT_REST)) and not any(x.history for x in parts)
    error = error_in_time(first.t, residuals, paths, 1 / _known(result)[1], is_at_rest)
    # A model that explains under half of an excited record gets no benefit of the doubt.
    is_refuted = misfit > POLICY.poor and all(find_loop(part).is_excited for part in parts)
    return _verdict(error, misfit, is_refuted=is_refuted)


def judge_sweep(
    result: ResultData, output: str, record: FrequencyRecord, response: Array, misfit: float
) -> Finding:
    """Judge one trace of a frequency record, whose RMS relative error is `misfit`."""
    omega, errors = record.omega[usable(record)], np.expm1(log_errors(record, response))
    fit = next(iter(result.row(output).values()), None)
    error = error_in_frequency(omega, errors, fit.plant, _known(result)) if fit else UNKNOWN
    return _verdict(
        error, misfit, "Sweep a wider band" if record.has_phase else "Measure the phase too"
    )


def _paths(result: ResultData, output: str, parts: Sequence[Record], whole: Array) -> list[Path]:
    """The paths of a nonlinear or an unstable plant do not add, so the `whole` stands for them."""
    row, tests = result.row(output), timed_in(result.records)
    plants = [fit.plant for fit in row.values()]
    is_unstable = any(plant.is_unstable for plant in plants)
    if not plants[1:] or result.physical or is_unstable:
        return [Path(plant, whole) for plant in plants[:1]]
    return [
        Path(
            row[name].plant,
            channel_response(row[name], part, level_before(part)),
            max(np.ptp(whole_input(channel(test, 0, place))[1]) for test in tests),
        )
        for place, (name, part) in enumerate(zip(result.input_names, parts, strict=True))
        if name in row
    ]


def _known(result: ResultData) -> tuple[float, float]:
    """Return the lowest and the highest frequency that the model's own records could show."""
    bands = [(0.0, (len(test) - 1) / float(np.ptp(test.t))) for test in timed_in(result.records)]
    bands += [measured_band([sweep]) for sweep in sweeps_in(result.records)]
    return min(low for low, _ in bands), max(high for _, high in bands)


def _verdict(
    error: RevealedError, misfit: float, remedy: str = _MORE_MOVES, is_refuted: bool = False
) -> Finding:
    """`misfit` is the size of the residuals, over that of the output."""
    facts: dict[str, float | str] = {
        "error": error.size,
        "uncertainty": error.uncertainty,
        "size": percent(error.size),
        "width": percent(error.uncertainty),
    }
    is_poor = error.size > POLICY.poor and (error.least > POLICY.good or is_refuted)
    if is_poor or (error.size > POLICY.good and error.least > 0):
        is_rough = error.size - error.least > POLICY.good and error.size < 1
        return doubt(
            "contradicted",
            "The record's plant differs from the model by {about}{size}, at frequencies that "
            "a controller needs. Fit that record too, and compare the two models.",
            "poor" if is_poor else "fair",
            about="very roughly " if is_rough else "",
            **facts,
        )
    if max(error.size, error.uncertainty) > POLICY.good:
        return doubt(
            "inconclusive",
            "This record cannot confirm the model: an error of {width} could hide in it, at "
            "frequencies that a controller needs. {remedy}.",
            remedy=remedy,
            **facts,
        )
    if misfit > POLICY.poor:
        return doubt(
            "unexplained",
            "This record cannot confirm the model, which explains less than half of it. Look at "
            "the plot for a disturbance, or for an effect that the model lacks.",
            **facts,
        )
    return note(
        "confirmed",
        "This record bears the model out: at the frequencies that a controller needs, the plant "
        "differs from it by {size}, give or take {width}.",
        **facts,
    )


def _free_verdict(misfit: float) -> Finding:
    """A system with no input has no loop, so all that it misses counts."""
    quality: Quality = (
        "poor" if misfit > POLICY.poor else "fair" if misfit > POLICY.good else "good"
    )
    wording = "The model misses {size} of this record's free response."
    return doubt("free_response", wording, quality, size=percent(misfit))
