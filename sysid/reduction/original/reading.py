"""From a python-control system, a fit or a reduction to matrices, names and notes."""

from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.findings import Finding, note, with_code
from sysid.lti.polynomials import trimmed
from sysid.lti.systems import Realization, check_system, realize, signal_labels
from sysid.records.frequency import FrequencyRecord
from sysid.reduction.original.matrices import DelayedMatrices
from sysid.reduction.original.sampled import continuous
from sysid.reduction.request import FullOrder, is_result


class Original(NamedTuple):
    """A system in continuous time, with what else a reduction needs to know of it."""

    system: DelayedMatrices
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    time_unit: str = ""
    notes: tuple[Finding, ...] = ()
    weights: tuple[Array, Array] | None = None  # of the outputs and the inputs, if it brings any

    @property
    def is_several(self) -> bool:
        return self.system.d.size > 1

    @property
    def only_channel(self) -> FullOrder:
        a, b, c, d, delay = self.system
        system = Realization(a, b[:, 0], c[0], d.item()).balanced()
        return FullOrder(system, delay.item(), self.time_unit, self.inputs[0], self.outputs[0])

    def labels(self) -> dict[str, list[str]]:
        """Return the keywords that give a python-control system these signals, all distinct."""
        return signal_labels(self.inputs, self.outputs)


def read_original(thing: Any) -> Original:
    """Accept a python-control system, a result of `fit` or a Reduction."""
    if isinstance(reduced := getattr(thing, "_reduced", None), Original):
        return reduced
    if hasattr(thing, "channels") and len(thing.input_names) * len(thing.output_names) > 1:
        original = _of_matrix(thing)
    elif is_result(thing):
        original = _of_control(thing.tf)
        original.system.delays[:] = thing.delay
        if records := getattr(thing, "records", None):
            names = records[0].names
            original = original._replace(inputs=(names.input,), outputs=(names.output,))
    else:
        return _of_control(thing)
    notes = (*_dropped(thing), *with_code(getattr(thing, "notes", ()), "actuator_dropped"))
    return original._replace(time_unit=getattr(thing, "time_unit", ""), notes=notes)


def _of_control(system: Any) -> Original:
    import control

    if not isinstance(system, control.TransferFunction | control.StateSpace):
        check_system(system)
    shape = system.noutputs, system.ninputs
    if not min(shape):
        raise ModelError("The system has no input or no output, so it has no step response.")
    if isinstance(system, control.StateSpace):
        a, b, c, d = (np.array(part, float) for part in (system.A, system.B, system.C, system.D))
        if not all(np.isfinite(part).all() for part in (a, b, c, d)):
            raise ModelError("The system has a coefficient that is not finite.")
        matrices = DelayedMatrices(a, b, c, d, np.zeros(shape))
    else:
        parts = {(i, j): _entry(system, i, j) for i, j in np.ndindex(shape)}
        matrices = DelayedMatrices.of_channels(parts, shape)
    notes: list[Finding] = []
    if system.isdtime(strict=True):
        matrices, notes = continuous(matrices, float(system.dt))
        if system.dt is True:
            wording = "The system does not state its sample interval, so times are in samples."
            notes.append(note("no_interval", wording))
    return Original(
        matrices, tuple(system.input_labels), tuple(system.output_labels), "", (*notes,)
    )


def _entry(system: Any, i: int, j: int) -> Realization:
    import control

    num, den = (trimmed(np.array(part[i][j], float)) for part in (system.num, system.den))
    pair = f"The channel from {system.input_labels[j]} to {system.output_labels[i]}"
    check_system(control.tf(num, den, 0), "The system" if system.issiso() else pair)
    return realize(num, den)


def _of_matrix(fit: Any) -> Original:
    inputs, outputs = tuple(fit.input_names), tuple(fit.output_names)
    a, b, c, d, _ = fit.system.linearised(0, None)
    delays = np.full(d.shape, np.nan)
    for (output, input), channel in fit.channels.items():
        delays[outputs.index(output), inputs.index(input)] = channel.delay
    # A channel without an effect may have any delay. Its input's shortest keeps the column alike.
    delays = np.where(np.isnan(delays), np.nan_to_num(np.fmin.reduce(delays)), delays)
    records = fit.records
    if isinstance(records[0], FrequencyRecord):  # each trace counts by its largest gain
        weights = 1 / np.max([abs(r.response).max(axis=0) for r in records], axis=0), np.ones(1)
    else:
        moves = [r.step * np.eye(2, 1) if r.u is None else r.u for r in records]
        weights = 1 / _ranges([record.y for record in records]), _ranges(moves)
    return Original(DelayedMatrices(a, b, c, d, delays), inputs, outputs, weights=weights)


def _ranges(signals: list[Array]) -> Array:
    """Return each signal's widest range in any one record, since records may differ in level."""
    columns = [signal.reshape(len(signal), -1) for signal in signals]
    widest = np.fmax.reduce([np.fmax.reduce(part) - np.fmin.reduce(part) for part in columns])
    return np.where(widest > 0, widest, 1.0)


def _dropped(fit: Any) -> tuple[Finding, ...]:
    """Say that a fit's actuators are no part of a linear model."""
    channels = getattr(fit, "channels", {})
    wording = (
        "The fit's actuator ({kind}) from {input} to {output} was dropped. The model is of the "
        "linear part, so its input is what the actuator passes."
    )
    return tuple(
        note("actuator_dropped", wording, kind=own.actuator.kind, input=input, output=output)
        for (output, input), own in channels.items()
        if own.actuator is not None
    )
