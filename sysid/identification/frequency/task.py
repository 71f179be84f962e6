"""What a fit with frequency records works on: the normalised experiments, and their points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sysid.arrays import Array
from sysid.findings import with_code
from sysid.identification.assembly import assemble
from sysid.identification.assessment.bands import bode_bands
from sysid.identification.course import Identified, identify
from sysid.identification.frequency.factors import Allowed
from sysid.identification.frequency.points import Points
from sysid.identification.policy import POLICY
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.experiment import Experiment, Scales
from sysid.identification.problem.parameters import Terms
from sysid.identification.problem.request import Request
from sysid.identification.problem.sweep import Sweep, deviations, measured_band, trust, usable
from sysid.identification.screening.faults import without_faults
from sysid.identification.selection.structure import STRUCTURES
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record

_OWN_TERMS = ("delay", "offset", "u0", "t0")
_STAND_INS = 60  # points for the time records: three decades at an analyser's usual 20


@dataclass(frozen=True)
class SweepTask:
    """The time records, if there are any, come first among the experiments."""

    sweeps: Sequence[FrequencyRecord]
    request: Request
    scales: Scales
    experiments: Sequence[Experiment]
    points: Points
    pilot: Identified | None  # the time records' own fit

    @classmethod
    def of(
        cls, sweeps: Sequence[FrequencyRecord], timed: Sequence[Record], request: Request
    ) -> Self:
        pilot = _pilot(timed, request) if timed else None
        size = float(np.exp(np.log(abs(np.concatenate([r.response for r in sweeps]))).mean()))
        time = 1 / math.sqrt(math.prod(measured_band(sweeps)))
        scales = pilot.task.scales if pilot else Scales(size, 1.0, time)
        own = [
            Sweep.of(*pair)
            for pair in zip(sweeps, [scales] * len(sweeps), _precisions(sweeps), strict=True)
        ]
        shown, trusts = list(own), list(map(trust, sweeps))
        if pilot and (stand_in := _stand_in(pilot)):
            # Its errors are smooth and the sweeps' are not, so it gets no more than their weight.
            shown.append(Sweep.of(stand_in, scales, trust(stand_in)))
            trusts.append(trust(stand_in))
        every = Points.of(shown, trusts)
        experiments = [*(pilot.estimate.run.experiments if pilot else ()), *own]
        every = every if request.loss == "linear" else every.without_spikes()
        return cls(sweeps, request, scales, experiments, every, pilot)

    @property
    def has_phase(self) -> bool:
        return bool(self.pilot) or any(record.has_phase for record in self.sweeps)

    @property
    def delays(self) -> tuple[bool, ...]:
        """Whether a fit may lack a delay, have one, or both."""
        if self.request.delay != "auto":
            return (self.request.delay,)
        return (False, True) if self.has_phase else (False,)

    @property
    def limits(self) -> Allowed:
        request, time = self.request, self.scales.time
        low, high = request.bounds.get("delay", (0.0, math.inf))
        if "delay" in request.fixed:
            low = high = request.fixed["delay"]
        is_held = bool(self.pilot and self.pilot.estimate.space.is_unstable)
        may_be_unstable = self.has_phase and (request.unstable is True or is_held)
        return Allowed(max(low, 0.0) / time, max(high, 0.0) / time, may_be_unstable)

    def terms(self, has_delay: bool) -> Terms:
        if self.pilot:
            return self.pilot.estimate.terms._replace(delay=has_delay)
        return Terms(has_delay, offset=False)

    def reweighted(self, sizes: Sequence[float]) -> Self:
        """Weigh each sweep so that its errors match the first experiment's, given their `sizes`."""
        first = len(self.experiments) - len(self.sweeps)
        own = [
            Sweep.of(record, self.scales, e.precision * sizes[0] / size)
            for record, e, size in zip(
                self.sweeps, self.experiments[first:], sizes[first:], strict=True
            )
            if isinstance(e, Sweep)
        ]
        return replace(self, experiments=[*self.experiments[:first], *own])


def _precisions(sweeps: Sequence[FrequencyRecord]) -> list[Array]:
    """Return the inverse of each relative deviation, with a median of 1 in each record."""
    found = []
    for record in sweeps:
        kept, relative = usable(record), deviations(record)
        found.append(
            np.ones(kept.sum()) if relative is None else np.median(relative[kept]) / relative[kept]
        )
    return found


def _pilot(timed: Sequence[Record], request: Request) -> Identified:
    """Fit the time records alone, for their starts, their disturbances and their response."""
    own = request.only(lambda name: name.partition("_")[0] in _OWN_TERMS)
    return identify(
        [without_faults(record) for record in checked_records(timed, own)], STRUCTURES, own
    )


def _stand_in(pilot: Identified) -> FrequencyRecord | None:
    """Return the time records' response wherever they determine it, for the search."""
    fit = assemble(*pilot)
    if with_code(fit.doubts, "no_response", "unexcited_loop"):
        return None
    (omega, _, gain), (_, _, phase) = bode_bands(fit)
    relative = np.hypot(gain * math.log(10) / 20, np.radians(phase)) / 2
    response = fit.plant.rational_response(1j * omega) * np.exp(-1j * omega * fit.delay)
    # Far down its slope, a model of a time record is a guess, whatever its error bars say.
    is_shown = (relative < POLICY.good) & (abs(response) > POLICY.misfit * abs(response).max())
    kept = np.flatnonzero(is_shown)[:: len(omega) // _STAND_INS]
    if len(kept) < 2:
        return None
    std = np.maximum(relative[kept], POLICY.floor) * abs(response[kept])
    return FrequencyRecord(omega[kept], response[kept], std=std)
