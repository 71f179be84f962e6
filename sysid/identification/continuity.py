"""The past of a simulated plant, chosen so that the output is continuous in the input.

A record says nothing of its past, so there are three conventions. A fit's own input has the past
that was fitted. A constant input stepped from 0. Any other was at rest at its first level.
Between them, one fades into the other.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sysid.arrays import Array
from sysid.identification.data import ResultData, inputs_of
from sysid.identification.problem.experiment import is_constant, level_before, whole_input
from sysid.identification.problem.sweep import timed_in
from sysid.identification.system import Simulated
from sysid.records.record import Record, channel, replaced

#: A fitted past counts in full up to the first distance from its input, and not from the second.
_NEAR = (0.01, 0.1)
#: The same for a constant input, by its range over the tested one. A real step may be small.
_STILL = (1e-4, 1e-3)


def simulate(result: ResultData, system: Simulated, record: Record) -> Array:
    """Return a column for each output, given a record with just the result's inputs, in order."""
    owns = tests = tuple(timed_in(result.records))
    if result.input_names[1:] and not record.history:
        # A fit may have added a history to its own record, which the user's copy lacks.
        owns = tuple(replaced(own, history=None) for own in owns)

    def run(driving: Record, past: Record) -> Array:
        return system.simulate(driving, rest_levels(tests, by_input(past)))

    return _blended(record, owns, result.modelled[: len(owns)], run)


def by_input(record: Record) -> list[Record]:
    """Return the first output's record for each input."""
    return [channel(record, 0, place) for place in range(len(inputs_of(record)))]


def rest_levels(tests: Sequence[Record], parts: Sequence[Record]) -> list[float]:
    """Return the input before each of a record's `parts`, judging their moves beside `tests`.

    A constant input was always there, unless all are constant: then they stepped from 0.
    """
    if parts[0].u is None:
        return [0.0]
    still = min(
        _stillness(
            part, max(_swing(channel(own, 0, place)) for own in tests) if tests else _swing(part)
        )
        for place, part in enumerate(parts)
    )
    return [(1 - still) * _first_level(part) for part in parts]


def _blended(
    record: Record,
    owns: Sequence[Record],
    fitted: Sequence[Array],
    run: Callable[[Record, Record], Array],
) -> Array:
    """Return the output for `record`, given a fit's own records and their fitted outputs.

    ``run(driving, past)`` is the output under one record's input, from the rest that the other's
    implies. Near an own input, the answer is its fitted output plus the response to the difference.
    """
    near: list[tuple[float, Record, Array]] = []
    for own, output in zip(owns, fitted, strict=True):
        gap = _distance(record, own)
        if gap == 0:
            return output.copy()
        # Of repeats with one input, the first speaks, as it does when the input is the very same.
        if gap < _NEAR[1] and all(_distance(own, earlier) for _, earlier, _ in near):
            near.append((gap, own, output))
    if not near:
        return run(record, record)
    gaps = np.array([gap for gap, _, _ in near])
    fades = np.interp(gaps, _NEAR, (1, 0))
    outputs = [output + (run(record, own) - run(own, own)) for _, own, output in near]
    # Inverse distances give each own input its own output, however near two of them are.
    carried = np.average(outputs, axis=0, weights=fades * (gaps.min() / gaps))
    share = fades.max()
    return carried if share == 1 else share * carried + (1 - share) * run(record, record)


def _stillness(record: Record, tested: float) -> float:
    """Return 1 for a constant input, and 0 for one that moves, beside a `tested` range."""
    return float(np.interp(np.ptp(whole_input(record)[1]) / (tested or 1.0), _STILL, (1, 0)))


def _first_level(record: Record) -> float:
    """Return the level at which a recorded input starts."""
    return float(whole_input(record)[1][0]) if is_constant(record) else level_before(record)


def _swing(record: Record) -> float:
    """Return the range of one input, or the size of the step that it stands for."""
    if record.u is None:
        return abs(record.step)
    u = whole_input(record)[1]
    return float(np.ptp(u) or abs(u[0]))


def _distance(record: Record, own: Record) -> float:
    """Return the largest relative difference of the inputs, as RMS, or of the times, in samples."""
    (t, u), (own_t, own_u) = _drive(record), _drive(own)
    if (_form(record), t.shape, u.shape) != (_form(own), own_t.shape, own_u.shape):
        return math.inf
    interval = np.ptp(own.t) / (len(own) - 1)
    sizes = np.where(np.ptp(own_u, axis=0), own_u.std(axis=0), abs(own_u[0]))
    sizes = np.where(sizes, sizes, sizes.max() or 1.0)  # for an input that stayed at 0
    differences = np.sqrt(np.mean(((u - own_u) / sizes) ** 2, axis=0))
    return float(max(differences.max(), abs(t - own_t).max() / interval))


def _form(record: Record) -> tuple[object, ...]:
    return len(record), record.hold, record.u is None, record.step_time == "estimate"


def _drive(record: Record) -> tuple[Array, Array]:
    """Return every time that shapes the response, and the values with a column for each input."""
    if record.u is None:
        onset = [record.step_time] if isinstance(record.step_time, float) else []
        return np.append(record.t, onset), np.array([[record.step]])
    parts = [*filter(None, [record.history]), (record.t, record.u)]
    t, u = (np.concatenate(signal) for signal in zip(*parts, strict=True))
    return t, u.reshape(len(t), -1)
