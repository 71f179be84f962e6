"""What a fit is a model of, from its records, their names and its gain.

All of these are in a saved fit of any version. It takes two independent signs to be sure.
"""

import re
from enum import Enum, auto

import numpy as np

from sysid.identification.data import FitData
from sysid.identification.problem.sweep import timed_in
from sysid.identification.screening.feedback import find_loop
from sysid.readers.labels import words
from sysid.readers.vocabulary import Hint, hint_of
from sysid.records.record import Record
from sysid.tuning.scope.signs import are_tied, is_computed, is_kicked, leads, stays_at

_ERROR = re.compile(r"\b(err|error|deviation)\d*\b|abweichung|^e$")
_UNIT_GAIN = 0.1  # how near to 1 a loop's gain is, beside a name that suggests one
_EXACT_GAIN = 0.05  # and without such a name


class Scope(Enum):
    """What lies between a model's input and its output. The gravest comes first."""

    UNEXCITED_LOOP = auto()
    CONTROLLER = auto()
    CLOSED_LOOP = auto()
    PERHAPS_CONTROLLER = auto()
    PERHAPS_CLOSED_LOOP = auto()
    PLANT = auto()


def scope_of(fit: FitData) -> Scope:
    """Return the gravest scope that any of the fit's time records shows."""
    records = timed_in(fit.records)
    with np.errstate(all="ignore"):
        found = {_scope(record, fit.process.gain) for record in records}
        if not any(find_loop(record).is_excited for record in records):
            found.add(Scope.UNEXCITED_LOOP)
    return min(found, key=lambda scope: scope.value)


def _scope(record: Record, gain: float) -> Scope:
    u, y, target = record.u, record.y, record.setpoint
    if u is None:  # the step that was not recorded is then the set point's
        if target is None:
            return Scope.PLANT
        return Scope.CLOSED_LOOP if stays_at(target, y) else Scope.PERHAPS_CLOSED_LOOP
    if target is not None and np.array_equal(u, target):
        return Scope.CONTROLLER if is_kicked(u, y) else Scope.CLOSED_LOOP
    if hint_of(record.names.input) is Hint.SETPOINT:
        return _from_set_point(record, gain)
    return _from_other(record, gain)


def _from_set_point(record: Record, gain: float) -> Scope:
    """The input is named as a set point. It is a cascade's inner one if a controller moves it."""
    if record.setpoint is not None or _answers(record):
        return Scope.PERHAPS_CLOSED_LOOP
    assert record.u is not None
    if stays_at(record.u, record.y) or _reaches_input(record, gain, _UNIT_GAIN):
        return Scope.CLOSED_LOOP
    is_drive = _names_drive(record) or is_kicked(record.u, record.y)
    return Scope.CONTROLLER if is_drive else Scope.PERHAPS_CLOSED_LOOP


def _from_other(record: Record, gain: float) -> Scope:
    """The input may be the error or the measurement, or a set point that is not named as one."""
    assert record.u is not None
    u, y, target = record.u, record.y, record.setpoint
    source = hint_of(record.names.input)
    is_error = bool(_ERROR.search(words(record.names.input)))
    is_measurement = source in (Hint.OUTPUT, Hint.QUANTITY) and not _is_plain(record.names.input)
    names_drive = _names_drive(record)
    is_named = is_error or (is_measurement and names_drive)
    u_follows, y_follows = (target is not None and stays_at(target, x) for x in (u, y))
    if y_follows and not (u_follows or is_named):
        return Scope.PLANT
    if target is not None and not y_follows and is_kicked(target, y):
        return Scope.CONTROLLER
    is_first, is_law = leads(y, u), is_computed(y, u)
    if is_first and (is_named or are_tied(u, y)):
        return Scope.CONTROLLER
    if (is_named and is_law) or (is_error and names_drive):
        return Scope.CONTROLLER
    is_misplaced = (u_follows and not y_follows) or hint_of(record.names.output) is Hint.SETPOINT
    if is_named or is_law or is_misplaced or (is_first and _answers(record)):
        return Scope.PERHAPS_CONTROLLER
    if source is Hint.NONE and _is_held(record) and _reaches_input(record, gain, _EXACT_GAIN):
        return Scope.PERHAPS_CLOSED_LOOP
    return Scope.PLANT


def _answers(record: Record) -> bool:
    """Tell whether the input answers the output."""
    return not _is_held(record) and find_loop(record).is_closed


def _is_plain(name: str) -> bool:
    """In a loop's log, a bare "output" or "control" is the controller's."""
    return words(name) in ("out", "output", "control")


def _names_drive(record: Record) -> bool:
    return hint_of(record.names.output) is Hint.INPUT or _is_plain(record.names.output)


def _is_held(record: Record) -> bool:
    assert record.u is not None
    return bool(np.count_nonzero(np.diff(record.u)) < len(record) / 10)


def _reaches_input(record: Record, gain: float, tolerance: float) -> bool:
    """Tell whether the output would settle on the input's own value, and not just move as far."""
    assert record.u is not None
    low, high = np.nanmin(record.y), np.nanmax(record.y)
    level = np.nanmedian(record.y)
    is_level = record.u.min() - (high - low) / 4 <= level <= record.u.max() + (high - low) / 4
    return bool(abs(gain - 1) < tolerance and is_level)
