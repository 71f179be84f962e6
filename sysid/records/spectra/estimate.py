"""Choose the estimator that suits a record's input, and return its result in the user's units."""

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.findings import Finding, doubt, note
from sysid.records import frequency
from sysid.records.record import Record, input_names, output_names
from sysid.records.spectra.hold import HIGHEST, continuous
from sysid.records.spectra.lines import Lines, Stretch, power
from sysid.records.spectra.local import locally
from sysid.records.spectra.periodic import by_periods
from sysid.records.spectra.spacing import Spaced, spaced
from sysid.records.spectra.steps import from_rest

_ROUNDING = 1e-12  # the least relative error, since exact data must still have a weight


def estimate_response(record: Record, highest: float = HIGHEST) -> frequency.FrequencyRecord:
    """Do the work of `Record.frequency_response`, up to `highest` radians per sample."""
    _check(record)
    found, grid, notes = _sampled_response(record)
    _require_lines(found)
    found = continuous(found, "zero" if record.u is None else record.hold)
    notes += [*grid.notes, *found.notes]
    if record.setpoint is not None:
        wording = "The set point was the instrument, so feedback does not bias the response."
        notes.append(note("spectrum_instrument", wording))
    if (found.angles > highest).any():
        wording = "Frequencies above {omega:.4g}, with under 4 samples to a cycle, were left out."
        notes.append(note("spectrum_aliased", wording, omega=highest / grid.interval))
    found = found.only(found.angles <= highest)
    _require_lines(found)
    # A straight line across a gap loses this share of a sine, at most.
    lost = grid.bridged * np.minimum((found.angles * grid.bridge) ** 2 / 8, 1.0)
    std = np.sqrt(found.variance + (lost**2 + _ROUNDING**2) * power(found.response))
    names = output_names(record)
    for name, row in zip(names, found.response, strict=True):
        if not row.all():
            raise DataError(f"The output {name} does not respond to the input.")

    def shaped(rows: Array) -> Array:
        return rows.T if record.y.ndim > 1 else rows[0]

    estimate = frequency.FrequencyRecord(
        found.angles / grid.interval,
        dict(zip(names, found.response, strict=True)) if record.y.ndim > 1 else found.response[0],
        std=shaped(std),
        names=record.names._replace(time="frequency"),
        units=record.units,
    )
    return frequency.replaced(
        estimate,
        coherence=shaped(found.coherence),
        notes=(*record.notes, *notes),
        source=record.source,
    )


def _check(record: Record) -> None:
    if len(inputs := input_names(record)) > 1:
        raise DataError(
            f"A frequency response has one input, and this record has {len(inputs)}: "
            f"{', '.join(inputs)}. If only one of them moves, read that one alone. Otherwise fit "
            "the record, and take the fit's frequency response."
        )
    if record.setpoint is None:
        return
    if record.u is None:
        raise DataError(
            "The record has a set point but no input, so it cannot show the plant. For the "
            "response of the whole loop, give the set point as the input."
        )
    if record.setpoint.ndim > 1:
        raise DataError(
            "A frequency response takes one set point as its instrument, and this record has "
            f"{record.setpoint.shape[1]}. Read one output with its own set point."
        )
    if not np.ptp(record.setpoint):
        raise DataError(
            "The set point never moves, so the signals show the controller as much as the plant. "
            "If a test signal was added to the input, give that signal as the set point."
        )


def _sampled_response(record: Record) -> tuple[Lines, Spaced, list[Finding]]:
    u, step_time, notes = _input(record)
    grid = spaced(record, u, step_time, cut=u is not None)
    longest = max(grid.stretches, key=lambda stretch: len(stretch.u))
    if np.ptp(longest.excitation) and (found := by_periods(longest)):
        if grid.stretches[1:]:
            wording = "Only the longest stretch was used, which has {count} samples."
            notes.append(note("spectrum_longest", wording, count=len(longest.u)))
        return found, grid, notes
    whole = grid
    if grid.stretches[1:] and np.ptp(record.t) < 2 * len(record) * grid.interval:
        whole = spaced(record, u, step_time, cut=False)  # a step's response must be in one piece
    if not whole.stretches[1:] and (found := from_rest(_with_rest(record, whole.stretches[0]))):
        return found, whole, notes
    if u is None or not any(np.ptp(stretch.excitation) for stretch in grid.stretches):
        raise DataError(
            "The input does not move early enough in the record to show a frequency response."
        )
    return locally(grid.stretches), grid, notes


def _input(record: Record) -> tuple[Array | None, float, list[Finding]]:
    """Return the input, or None and the time of a step that stands for it."""
    start = float(record.t[0])
    if record.u is not None:
        if np.ptp(record.u) or record.history is not None:
            return record.u, start, []
        wording = "The input is constant, and was taken to step from 0 at the first sample."
        return record.u, start, [note("spectrum_constant_input", wording)]
    if isinstance(record.step_time, float):
        if record.step_time < start - 2.5 * np.ptp(record.t) / (len(record) - 1):
            raise DataError(
                f"The record starts at {start:g}, after the step at {record.step_time:g}. "
                "A frequency response needs the whole of a step response."
            )
        return None, record.step_time, []
    wording = (
        "The time of the step is not known, so the phase counts from the first sample, and takes "
        "any wait for a dead time. Give `read.step_time=`."
    )
    return None, start, [doubt("spectrum_step_time", wording)]


def _with_rest(record: Record, stretch: Stretch) -> Stretch:
    """Add the samples of rest that a record lacks if its input has moved by the first stamp."""
    ahead: list[float] = []
    if record.u is None:
        if stretch.u[0]:
            ahead = [0.0]
    elif record.history is not None:
        if not np.ptp(record.history.u) and record.history.u[0] != record.u[0]:
            ahead = [record.history.u[0]]
    elif not np.ptp(record.u):
        ahead = [0.0]
    elif record.t[1] == record.t[0]:  # the stamp is repeated at the step
        ahead = [record.u[0]]
    if not ahead:
        return stretch
    y = np.hstack([stretch.y[:, : len(ahead)], stretch.y])
    target = stretch.setpoint
    if target is not None and record.setpoint is not None:
        target = np.append(record.setpoint[0], target)
    return Stretch(y, np.append(ahead, stretch.u), target)


def _require_lines(found: Lines) -> None:
    if len(found.angles) < 2:
        raise DataError(
            f"The record shows a response at too few frequencies ({len(found.angles)}). It needs "
            "an input that is larger against the noise, or richer, such as a step, a chirp or a "
            "random signal, with at least 4 samples to a cycle."
        )
