"""Choose one input and one output among the signals that the user has not named.

Names decide first, then shapes: an input is held between jumps. What is still open is ranked by
which signal answers which. That settles it only where one pair is far ahead. Failing that, the
commonest words outrank the others.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sysid.readers.behaviour import (
    abruptness,
    is_stepped,
    left_by,
    outline,
    rises,
    switches,
    unexplained_share,
    varies,
)
from sysid.readers.table import Column
from sysid.readers.vocabulary import DRIVES, MEASUREMENTS, Hint, hint_of, plain_hint_of

_Role = Callable[[Column], Hint]

_MOST_RANKED = 30  # columns on each side
# Round figures, checked on measured heater, motor and oscilloscope logs.
_ANSWERS = 0.2  # an output answers an input that leaves less than this share of it unexplained
_AGREES = 0.6  # or less than this, if both have names that suggest so
_AHEAD = 3.0  # and a rival pair must leave this many times as much
_EXACT = 0.002  # what the bank of lags itself may leave of an exact response
_LEAST_SWINGS = 3  # of a smooth input, since one smooth rise explains any other


class Pair(NamedTuple):
    """The likeliest input and output, and how much speaks for them."""

    input: Column | None
    output: Column
    is_clear: bool  # so that they can be taken without asking
    is_backed: bool = False  # by their behaviour, so that they are worth offering as a guess


def choose_pair(
    signals: Sequence[Column], drive: Column | None, response: Column | None, *, wants_input: bool
) -> Pair:
    """Fill the roles that are None from `signals`, which must hold an output if that is open."""
    running = _in_the_running(signals, drive, response, wants_input)
    u, y, is_whole = _by_name(running, drive, response, wants_input, _role)
    is_step = drive is None and _needs_no_input(running, response, wants_input)
    pair = Pair(u, y, True) if y and is_whole else _by_response(u, y, running, is_step)
    u, y, is_whole = _by_name(signals, drive, response, wants_input, _plain_role)
    if not (y and is_whole) or (pair.is_clear and pair[:2] == (u, y)):
        return pair
    is_aside = u is not None and u not in (drive, *running) and _hint(u) is Hint.SETPOINT
    if is_aside:  # for an actuator, so it does not come back as the input
        return pair
    is_better = not pair.is_clear or (
        is_response(u, y) and not is_response(pair.input, pair.output)
    )
    return Pair(u, y, True) if is_better else pair


def is_response(drive: Column | None, response: Column) -> bool:
    """Say whether `response` lags `drive`, whatever their names."""
    if drive is None or is_stepped(response.values):
        return False
    u, y = outline(drive.values), outline(response.values)
    return left_by(u, y) < min(_AGREES, left_by(y, u))


def _needs_no_input(signals: Sequence[Column], response: Column | None, wants_input: bool) -> bool:
    return not wants_input or len(signals) == (response is None)


def _by_name(
    signals: Sequence[Column],
    drive: Column | None,
    response: Column | None,
    wants_input: bool,
    role: _Role,
) -> tuple[Column | None, Column | None, bool]:
    """Return the input and the output as far as names and shapes tell, and whether that is all."""
    if _needs_no_input(signals, response, wants_input):
        response = response or _output(signals, role, has_input=drive is not None)
        return drive, response, response is not None
    if response:
        drive = _input(signals, role)
    elif len(signals) == 2:
        drive, response = _of_two(signals[0], signals[1], role)
    else:
        drive, response = (_named_as(signals, hint, role) for hint in (Hint.INPUT, Hint.OUTPUT))
    return drive, response, bool(drive and response)


def _by_response(
    drive: Column | None, response: Column | None, signals: Sequence[Column], is_step: bool = False
) -> Pair:
    """Rank the pairs that names and shapes suggest and, if none of them is clear, all the rest."""
    rest = [column for column in signals if column not in (drive, response)]
    inputs: Sequence[Column | None] = [drive] if drive or is_step else _likely_inputs(rest)
    others = [column for column in rest if [column] != inputs]
    outputs = [response] if response else _preferred(others, MEASUREMENTS)
    likely = _ranked(inputs, outputs, signals)
    widest = _ranked(inputs if drive or is_step else rest, outputs if response else rest, signals)
    if likely.is_clear:
        is_unrivalled = widest[:2] == likely[:2] or not widest.is_clear
        return likely._replace(is_clear=is_unrivalled, is_backed=is_unrivalled)
    if not _is_named(likely.input, likely.output):
        return widest if widest.is_clear else likely
    # A valve and a flow alone in a log need no more proof, which feedback would blur anyway.
    is_alone = len(signals) == 2 and drive is response is None and likely.input is signals[0]
    return likely._replace(is_clear=is_alone)


def _likely_inputs(signals: Sequence[Column]) -> list[Column]:
    """A device, such as a heater, may be on either side, so its shape must not speak against it."""
    named = _preferred(signals, DRIVES)
    if _role(named[0]) is Hint.INPUT:
        return named
    is_device = _role(named[0]) is Hint.ACTUATOR and any(switches(c.values) for c in named)
    return named if is_device else [c for c in signals if switches(c.values)] or named


def _in_the_running(
    signals: Sequence[Column], drive: Column | None, response: Column | None, wants_input: bool
) -> list[Column]:
    """Set aside what is all zero, ambient or a set point, as long as enough signals are left."""
    running, needed = list(signals), wants_input + (response is None)
    has_actuator = not wants_input or any(
        _hint(column) in DRIVES and varies(column.values) for column in signals
    )
    tests: list[Callable[[Column], bool]] = [
        lambda column: not (np.abs(column.values[:1000]) > 0).any() and not varies(column.values),
        lambda column: _hint(column) is Hint.AMBIENT,
        # With no actuator in the log, a set point that moves is the input, of the closed loop.
        lambda column: (
            _hint(column) is Hint.SETPOINT and (has_actuator or not varies(column.values))
        ),
    ]
    for is_aside in tests:
        rest = [column for column in running if not is_aside(column)]
        if len(rest) >= needed:
            running = rest
    return running


def _hint(column: Column) -> Hint:
    hint = hint_of(column.name)
    is_temperature = column.unit.lower().replace(" ", "") in ("°c", "°f", "degc", "degf")
    return Hint.QUANTITY if is_temperature and hint in (Hint.NONE, Hint.ACTUATOR) else hint


def _role(column: Column) -> Hint:
    """The hint of a signal that is in the running, where a set point can only be the input."""
    return Hint.INPUT if _hint(column) is Hint.SETPOINT else _hint(column)


def _plain_role(column: Column) -> Hint:
    return plain_hint_of(column.name)


def _preferred(signals: Sequence[Column], hints: Sequence[Hint]) -> list[Column]:
    """Return the signals with the first of `hints` that any has, or else all; moving ones first."""
    for hint in (*hints, None):
        if found := [column for column in signals if hint in (None, _role(column))]:
            return found if len(found) == 1 else [c for c in found if varies(c.values)] or found
    return []


def _named_as(signals: Sequence[Column], hint: Hint, role: _Role) -> Column | None:
    return _only(signals, lambda column: role(column) is hint)


def _of_two(first: Column, second: Column, role: _Role) -> tuple[Column | None, Column | None]:
    signals = [first, second]
    drive, response = _named_as(signals, Hint.INPUT, role), _named_as(signals, Hint.OUTPUT, role)
    if not (drive or response):
        drive = _only(signals, lambda column: is_stepped(column.values))
        if drive is None and abruptness(first.values) > 2 * abruptness(second.values):
            drive = first  # the usual order and the shapes agree
        if drive is None or role(drive) is Hint.OUTPUT or role(second) is Hint.INPUT:
            return None, None
    return (
        drive or (second if response is first else first),
        response or (second if drive is first else first),
    )


def _output(signals: Sequence[Column], role: _Role, *, has_input: bool) -> Column | None:
    if len(signals) == 1 and has_input:
        return signals[0]
    return _named_as(signals, Hint.OUTPUT, role) or _only(
        signals, lambda column: role(column) is not Hint.INPUT and not switches(column.values)
    )


def _input(signals: Sequence[Column], role: _Role) -> Column | None:
    if len(signals) == 1 and role(signals[0]) is not Hint.OUTPUT:
        return signals[0]
    return _named_as(signals, Hint.INPUT, role) or _only(signals, lambda c: switches(c.values))


def _ranked(
    inputs: Sequence[Column | None], outputs: Sequence[Column], signals: Sequence[Column]
) -> Pair:
    """Return the pair in which the output answers the input best. None is a step."""
    inputs, outputs = inputs[:_MOST_RANKED], outputs[:_MOST_RANKED]
    responses = np.column_stack([outline(column.values) for column in outputs])
    mute = [c for c in outputs if is_stepped(c.values) or rises(c.values, evenly=True)]
    shares = {}
    for drive in inputs:
        u = outline(drive.values) if drive else np.ones(len(responses))
        for response, y, share in zip(
            outputs, responses.T, unexplained_share(u, responses), strict=True
        ):
            if response is not drive:
                is_copy = np.ptp(u) and np.ptp(y) and abs(np.corrcoef(u, y)[0, 1]) > 0.9999
                shares[drive, response] = 1.0 if is_copy or response in mute else float(share)
    least = min(shares.values())
    reach = min(_AHEAD * least + _EXACT, least + 0.1)
    # Among pairs that the data do not tell apart, Q1 goes with T1, and then the first wins.
    close = [pair for pair, share in shares.items() if share <= reach]
    drive, response = max(close, key=lambda pair: _are_kin(*pair))
    rivals = {pair: share for pair, share in shares.items() if pair != (drive, response)}
    # A second input that is answered too would be left out of the model, unasked.
    is_ahead = all(
        share > (_AHEAD * least + _EXACT if pair[0] in (drive, response) else 1 - _ANSWERS)
        for pair, share in rivals.items()
    )
    answers = shares[drive, response] < (_AGREES if _is_named(drive, response) else _ANSWERS)
    is_clear = answers and is_ahead and _is_plausible(drive, response, signals)
    # Of two signals that answer one input, a closer fit does not say which the user is after.
    is_alone = _are_kin(drive, response) or not any(
        share < _ANSWERS and (pair[0] is drive or share <= reach) and pair != (response, drive)
        for pair, share in rivals.items()
    )
    return Pair(drive, response, is_clear, answers and is_alone and _leads(drive, response))


def _leads(drive: Column | None, response: Column) -> bool:
    """Say whether `drive` comes first, and is not merely a quicker measurement."""
    if _role(response) is Hint.INPUT:
        return False
    if drive is None or switches(drive.values):
        return True
    if not varies(drive.values) or _role(drive) in MEASUREMENTS:
        return _role(drive) in DRIVES
    u, y = outline(drive.values), outline(response.values)
    if np.count_nonzero(np.diff(u > u.mean())) < _LEAST_SWINGS:
        return False
    return bool(_AHEAD * unexplained_share(u, y[:, None])[0] < unexplained_share(y, u[:, None])[0])


def _is_plausible(drive: Column | None, response: Column, signals: Sequence[Column]) -> bool:
    """Ask for a second sign, since under feedback the input answers the output just as well."""
    if drive is None or _role(response) is Hint.INPUT:
        return False
    if drive not in signals or _role(drive) is Hint.INPUT or switches(drive.values):
        return True
    if not varies(drive.values):
        return _role(drive) is Hint.ACTUATOR
    u, y = outline(drive.values), outline(response.values)
    if unexplained_share(y, u[:, None]) < unexplained_share(u, y[:, None]):
        return _is_named(drive, response) and _role(response) is Hint.OUTPUT
    is_first = len(signals) == 2 and drive is signals[0] and _role(drive) not in MEASUREMENTS
    return is_first or _role(drive) is Hint.ACTUATOR


def _is_named(drive: Column | None, response: Column) -> bool:
    return drive is not None and _role(drive) in DRIVES and _role(response) in MEASUREMENTS


def _are_kin(drive: Column | None, response: Column) -> bool:
    if drive is None or not drive.heading:
        return False
    numbers = re.findall(r"\d+", drive.name)
    return bool(numbers) and numbers == re.findall(r"\d+", response.name)


def _only(columns: Sequence[Column], test: Callable[[Column], bool]) -> Column | None:
    passed = [column for column in columns if test(column)]
    return passed[0] if len(passed) == 1 else None
