"""The system that a result's channels make: a transfer function and a dead time for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, as_finding, note
from sysid.identification.assembly import assemble
from sysid.identification.assessment.control_band import effective_delay
from sysid.identification.continuity import by_input, rest_levels
from sysid.identification.data import FitData, ResultData
from sysid.identification.noise import NoiseFilter
from sysid.identification.prediction import as_driven, channel_response, steady_change
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.request import Request
from sysid.identification.selection.pruning import finish
from sysid.identification.selection.stability import observer_poles
from sysid.identification.selection.stepwise import select
from sysid.identification.selection.task import Task
from sysid.identification.several.row.observing import observed
from sysid.identification.several.row.start import estimate_start, was_moving
from sysid.identification.several.signals import orthonormal, stacked, transients
from sysid.identification.system import Matrices, Reproduction, System
from sysid.lti.plant import Plant
from sysid.lti.polynomials import Polynomials
from sysid.lti.sampling import as_interval, sampled
from sysid.lti.systems import Realization
from sysid.models.structure import Model
from sysid.records.record import Record, channel

_Place = tuple[int, int]  # an output and an input


@dataclass(frozen=True)
class Channels(System):
    """Each output is the sum of its channels' responses. They share no state."""

    result: ResultData

    def simulate(self, record: Record, levels: Sequence[float]) -> Array:
        result, first = self.result, self.result.records[0]
        columns = np.tile(result.offsets, (len(record), 1))
        # Sweeps show no operating point, so their model is one of departures from rest.
        tested = rest_levels([first], by_input(first)) if isinstance(first, Record) else []
        for (i, j), fit in self._fits.items():
            columns[:, i] += channel_response(fit, channel(record, 0, j), levels[j])
            # A lone channel without an offset is a model of departures from rest, at any level.
            has_level = levels[1:] or fit.own("offset", 0) is not None
            if tested and has_level and record.u is not None and first.u is not None:
                columns[:, i] += steady_change(fit, tested[j], levels[j])
        return columns

    def reproduce(
        self, parts: Sequence[Sequence[Record]], levels: Sequence[float], initial: str
    ) -> list[Reproduction]:
        found = []
        for name, records in zip(self.result.output_names, parts, strict=True):
            row = self.result.row(name)
            if len(row) == len(records) == 1:
                found.append(_with_one_input(next(iter(row.values())), records[0], initial))
            else:
                found.append(self._with_several_inputs(row, records, levels, initial))
        return found

    def frequency_response(self, s: Array) -> Array:
        response = np.zeros((*self._shape, len(s)), complex)
        for place, fit in self._fits.items():
            response[place] = fit.plant.rational_response(s) * np.exp(-s * fit.delay)
        return response

    def linearised(self, pade: int, dt: float | None) -> Matrices:
        interval = 0.0 if dt is None else as_interval(dt)
        parts = {place: _realised(fit.plant, pade, interval) for place, fit in self._fits.items()}
        return _side_by_side(parts, self._shape, interval)

    def disturbance(self) -> Matrices | None:
        # The channels of an output share its errors, so any one of them has the filter.
        filters = {i: fit.noise for (i, _), fit in self._fits.items() if fit.noise}
        if not filters:
            return None
        dt, residuals = min(noise.dt for noise in filters.values()), self.result.residuals.real
        sizes = np.nanstd(residuals.reshape(len(residuals), -1), axis=0)
        parts = {
            (i, i): filters.get(i, NoiseFilter(np.array([size]), np.ones(1), dt)).realization(dt)
            for i, size in enumerate(sizes)
        }
        return _side_by_side(parts, (len(sizes), len(sizes)), dt)

    @property
    def _shape(self) -> _Place:
        return len(self.result.output_names), len(self.result.input_names)

    @property
    def _fits(self) -> dict[_Place, FitData]:
        outputs, inputs = self.result.output_names, self.result.input_names
        return {
            (outputs.index(output), inputs.index(input)): fit
            for (output, input), fit in self.result.channels.items()
        }

    def _with_several_inputs(
        self,
        row: Mapping[str, FitData],
        records: Sequence[Record],
        levels: Sequence[float],
        initial: str,
    ) -> Reproduction:
        first = records[0]
        forced, fed_back, factor = np.zeros(len(first)), np.zeros(len(first)), 1.0
        row = dict(row)
        for name, fit in row.items():  # unstable channels share their pole, and so the last two
            plant, fed_back, factor = observed(fit.plant, first)
            row[name] = replace(FitData.of(fit), plant=plant)
        for name, record, level in zip(self.result.input_names, records, levels, strict=True):
            if name in row:
                forced += channel_response(row[name], record, level)
        forced += fed_back
        rest = first.y - forced
        modes = [transients(fit.plant, first) for fit in row.values()]
        basis = orthonormal(stacked(modes, len(rest)))
        is_moving = was_moving(records, rest, basis, basis[:0], initial) or factor != 1
        start = estimate_start(rest, basis if is_moving else basis[:0])
        notes = [
            *map(as_finding, [*first.notes, start.note]),
            *_estimated({"offset": start.offset / factor}),
        ]
        return Reproduction(read_only(start.offset + start.transient + forced), notes)


def _with_one_input(fit: FitData, record: Record, initial: str) -> Reproduction:
    """Choose the start as a fit would, for a model that has nothing else to estimate."""
    has_delay = record.step_time != "estimate"
    request = Request(
        delay=True if has_delay else "auto",
        fixed={"delay": fit.delay} if has_delay else {},
        offset="auto" if fit.own("offset", 0) is None else True,
        initial=initial,
        disturbance=False,
        unstable=False,
    )
    driven = as_driven(fit, checked_records(record, request)[0])
    task = Task([driven], [_Known(fit.plant)], request, observer=_observer(fit.plant, record))
    again = assemble(*finish(select(task), task), task)
    own = {name: value for name, value in again.params.items() if name != "delay"}
    return Reproduction(again.fitted, [*again.notes, *_estimated(own)], own.get("t0", 0.0))


def _estimated(values: Mapping[str, float]) -> Iterator[Finding]:
    if listed := ", ".join(f"{name} = {value:.6g}" for name, value in values.items()):
        yield note("estimated", "Estimated for this record: {listed}.", listed=listed)


def _observer(plant: Plant, record: Record) -> list[complex]:
    """See an unstable plant through an observer like its fit's, so that the fit % compares."""
    if all(pole.real <= 0 for pole in plant.poles):
        return []
    interval = float(np.ptp(record.t)) / (len(record) - 1)
    return observer_poles(len(plant.poles), effective_delay(plant, interval))


def _realised(plant: Plant, pade: int, dt: float) -> Realization:
    if dt:
        return sampled(plant.realization, plant.delay, dt).realization()
    return plant.realization.delayed(plant.delay, pade)


def _side_by_side(parts: Mapping[_Place, Realization], shape: _Place, dt: float) -> Matrices:
    a, b, c, d, _ = Matrices.beside(list(parts.values()))
    adds = np.eye(shape[0])[:, [output for output, _ in parts]]
    feeds = np.eye(shape[1])[[input for _, input in parts]]
    return Matrices(a, b @ feeds, adds @ c, adds @ d @ feeds, dt)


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
