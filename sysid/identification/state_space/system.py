"""A fitted state-space model, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import linalg

from sysid.arrays import Array, read_only
from sysid.findings import note
from sysid.identification.assembly import STARTS
from sysid.identification.continuity import by_input
from sysid.identification.policy import POLICY, price_of
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.readings import pole_readings
from sysid.identification.state_space.dataset import Parts, driving, moves_late
from sysid.identification.state_space.modal import NUDGE, Modal, ModalSection
from sysid.identification.state_space.trial import Trial
from sysid.identification.system import JointSystem, Matrices, Reproduction, System
from sysid.lti.responses import power_responses
from sysid.lti.sampling import as_interval, sampled
from sysid.lti.systems import Realization
from sysid.lti.trains import IMPULSE, Train, input_trains
from sysid.models.structure import MOST_POLES
from sysid.records.record import Record
from sysid.solvers.problem import column_norms

_ARRAYS = ("d", "delays", "offsets", "levels", "singular_values")


@dataclass(frozen=True, eq=False)
class SharedModes(JointSystem, System):
    """y = offsets + (C (sI − A)⁻¹ B + D) (u − levels), with each input later by its delay."""

    kind = "state_space"

    modal: Modal
    d: Array
    delays: Array
    offsets: Array
    levels: Array
    singular_values: Array  # how strongly each further state showed in the records
    noise: Matrices | None = None

    @classmethod
    def of(cls, trial: Trial, singular_values: Array) -> Self:
        """Return a fitted model in the user's units, with no offsets or disturbance as yet."""
        assert trial.plant is not None
        run, (outputs, inputs, time) = trial.run, trial.run.data.units
        sections, b, c = trial.plant.time_scaled(time)
        return cls(
            modal=Modal(sections, b / inputs, c * outputs[:, None]).balanced(),
            d=run.split(run.linear)[1] * outputs[:, None] / inputs,
            delays=run.guess.delays * time,
            offsets=np.zeros(run.outputs),
            levels=np.array(run.data.levels[0]),
            singular_values=singular_values[:MOST_POLES],
        )

    @property
    def shared(self) -> tuple[str, ...]:
        return tuple(reading.name for reading in pole_readings(self.modal.poles))

    def simulate(self, record: Record, levels: Sequence[float]) -> Array:
        steady = self.frequency_response(np.zeros(1))[..., 0].real @ (levels - self.levels)
        return self.offsets + steady + self.shares(by_input(record), levels).sum(axis=0).T

    def shares(self, parts: Sequence[Record], levels: Sequence[float]) -> Array:
        """Return what each input adds to each output, from rest at `levels`."""
        t, span = _clock(parts[0])
        sources = [
            driving(part, x, 1.0, span).trains() for part, x in zip(parts, levels, strict=True)
        ]
        return _responses(self.modal.time_scaled(1 / span), self.d, self.delays / span, sources, t)

    def reproduce(self, parts: Parts, levels: Sequence[float], initial: str) -> list[Reproduction]:
        outputs, offsets, start = self.on(parts, levels, initial)
        return [
            Reproduction(
                read_only(output),
                [
                    *row[0].notes,
                    note(start, STARTS[start]),
                    note("estimated", "Estimated for this record: offset = {x:.6g}.", x=offset),
                ],
            )
            for row, output, offset in zip(parts, outputs, offsets, strict=True)
        ]

    def on(
        self, parts: Parts, levels: Sequence[float], initial: str, has_offset: bool = True
    ) -> tuple[Array, Array, str]:
        """Return the outputs on a record, their offsets, and the code of how it starts."""
        y, (t, span) = np.array([row[0].y for row in parts]), _clock(parts[0][0])
        sizes = np.nanstd(y, axis=1) + 1e-300
        if self.modal.is_unstable:
            modal, forced = self._observed(parts, levels, sizes)
            initial = "estimate"
        else:
            modal, forced = (
                self.modal.time_scaled(1 / span),
                self.shares(parts[0], levels).sum(axis=0),
            )
        rest = y - forced
        offsets = np.nanmean(rest, axis=1) if has_offset else np.zeros(len(y))
        outputs, start = forced + offsets[:, None], "rest"
        if initial == "estimate" or (initial == "auto" and moves_late(parts[0])):
            # Until a dead time has passed, the plant feels inputs that were not recorded.
            known = 0.0 if parts[0][0].history else min(self.delays.max() / span, 0.5)
            starts = [0.0, known] if t.searchsorted(known) > 2 else [0.0]
            states = np.concatenate(
                [modal.states([IMPULSE], t - x + NUDGE) for x in starts], axis=1
            )
            modes = np.tensordot(modal.c, states, 1)
            amounts, moving = _explained(rest, modes, sizes, has_offset)
            free = forced + moving[:, None] + np.tensordot(amounts, modes, (0, 1))
            if initial == "estimate" or _pays(y - free, free - outputs, sizes, len(modal.b)):
                outputs, offsets, start = (
                    free,
                    moving,
                    "observer" if self.modal.is_unstable else "state",
                )
        return outputs, offsets, start

    def frequency_response(self, s: Array) -> Array:
        a, b, c = self.modal.matrices
        rational = c @ np.linalg.solve(s[:, None, None] * np.eye(len(a)) - a, b[None]) + self.d
        return np.moveaxis(rational * np.exp(-np.outer(s, self.delays))[:, None], 0, -1)

    def linearised(self, pade: int, dt: float | None) -> Matrices:
        a, b, c = self.modal.matrices
        if dt is None:
            lines = [_WIRE.delayed(delay, pade) for delay in self.delays.tolist()]
            return Matrices.beside(lines).then(Matrices(a, b, c, self.d))
        dt, rows = as_interval(dt), np.eye(len(a))
        # The plant feels each input's newer and older value within a sample, as one channel does.
        columns = [
            sampled(Realization(a, column, rows[0], 0.0), delay, dt)
            for column, delay in zip(b.T, self.delays.tolist(), strict=True)
        ]
        step, order = columns[0].system.a[: len(a), : len(a)], len(a)
        split = [j for j, own in enumerate(columns) if len(own.system.a) > order]
        older = np.array([columns[j].system.a[:order, -1] for j in split]).reshape(-1, order).T
        newer = np.array([own.system.b[:order] for own in columns]).T
        is_whole = ~np.isin(np.arange(len(columns)), split)
        plant = Matrices(
            np.block([[step, older], [np.zeros((len(split), order + len(split)))]]),
            np.vstack([newer, np.eye(len(columns))[split]]),
            np.hstack([c, self.d[:, split]]),
            self.d * is_whole,
            dt,
        )
        lines = [own._replace(system=_WIRE).realization() for own in columns]
        return Matrices.beside(lines, dt).then(plant)

    def disturbance(self) -> Matrices | None:
        return self.noise

    def rescaled(self, time: float, amplitude: float) -> Self:
        noise, size = self.noise, abs(amplitude)
        return replace(
            self,
            modal=self.modal.time_scaled(time)._replace(c=self.modal.c * amplitude),
            d=self.d * amplitude,
            delays=self.delays * time,
            offsets=self.offsets * amplitude,
            noise=noise and noise._replace(c=noise.c * size, d=noise.d * size, dt=noise.dt * time),
        )

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return self.modal._asdict() | arrays | {"noise": self.noise and self.noise._asdict()}

    @classmethod
    def from_dict(cls, content: dict[str, Any], outputs: int, inputs: int) -> Self:
        sections = tuple(ModalSection(*own) for own in content["sections"])
        order = sum(section.order for section in sections)
        modal = Modal(
            sections, _array(content["b"], order, inputs), _array(content["c"], outputs, order)
        )
        shapes = (outputs, inputs), (inputs,), (outputs,), (inputs,), (-1,)
        arrays = {name: _array(content[name], *x) for name, x in zip(_ARRAYS, shapes, strict=True)}
        if noise := content["noise"]:
            size = len(noise["a"])
            sizes = {
                "a": (size, size),
                "b": (size, outputs),
                "c": (outputs, size),
                "d": (outputs, outputs),
            }
            a, b, c, d = (_array(noise[key], *shape) for key, shape in sizes.items())
            noise = Matrices(a, b, c, d, as_interval(noise["dt"]))
        poles = _array(abs(modal.poles), order)
        if not (0 < order <= MOST_POLES and poles.all() and arrays["delays"].min() >= 0):
            raise ValueError("there is no such system")
        return cls(modal, **arrays, noise=noise)

    def _observed(self, parts: Parts, levels: Sequence[float], sizes: Array) -> tuple[Modal, Array]:
        """Run the gentlest stable observer, which mirrors the unstable poles."""
        t, span = _clock(parts[0][0])
        a, b, c = self.modal.time_scaled(1 / span).matrices
        # A trace of process noise keeps a mirrored pole from falling on a stable one.
        trace = np.diag((1e-2 * abs(a).max(axis=1) / column_norms(c / sizes[:, None])) ** 2)
        spread = linalg.solve_continuous_are(a.T, c.T / sizes, trace, np.eye(len(c)))
        gain = spread @ c.T / sizes**2
        observer = Modal.of(a - gain @ c, np.hstack([b - gain @ self.d, gain]), c)
        sources = [
            driving(x, level, 1.0, span).trains() for x, level in zip(parts[0], levels, strict=True)
        ]
        for row in parts:
            seen = ~np.isnan(row[0].y)
            sources.append(input_trains(t[seen], row[0].y[seen], "linear"))
        d, delays = np.pad(self.d, ((0, 0), (0, len(c)))), np.pad(self.delays / span, (0, len(c)))
        return observer, _responses(observer, d, delays, sources, t).sum(axis=0)


_WIRE = Realization(np.empty((0, 0)), np.empty(0), np.empty(0), 1.0)


def _responses(
    modal: Modal, d: Array, delays: Array, sources: Sequence[list[Train]], t: Array
) -> Array:
    found = np.zeros((len(sources), len(d), len(t)))
    for j, trains in enumerate(sources):
        late = t - delays[j] + NUDGE
        found[j] = modal.c @ modal.driven(j, trains, late)
        found[j] += np.outer(d[:, j], power_responses([], trains, late)[0])
    return found


def _explained(rest: Array, modes: Array, sizes: Array, has_offset: bool) -> tuple[Array, Array]:
    """Return the initial state and the offsets that come nearest to `rest`."""
    rows, targets = [], []
    for own, y, size in zip(modes, rest, sizes, strict=True):
        signals = np.vstack([own, y])[:, ~np.isnan(y)] / size
        signals -= signals.mean(axis=1, keepdims=True) if has_offset else 0.0
        rows.append(signals[:-1].T)
        targets.append(signals[-1])
    design = np.concatenate(rows)
    norms = column_norms(design)
    amounts = np.linalg.lstsq(design / norms, np.concatenate(targets), rcond=1e-7)[0] / norms
    left = rest - np.tensordot(amounts, modes, (0, 1))
    return amounts, np.nanmean(left, axis=1) if has_offset else np.zeros(len(rest))


def _pays(errors: Array, transient: Array, sizes: Array, states: int) -> bool:
    """Tell whether a transient stands out of the errors by the price of its states."""
    statistic = 0.0
    for left, part, size in zip(errors, transient, sizes, strict=True):
        seen = ~np.isnan(left)
        noise = fit_ar(left[seen] / size, EXACT**2).variance_along(part[seen])
        statistic += (part[seen] @ part[seen]) / size**2 / (noise + POLICY.floor**2)
    return statistic > states * price_of(errors.shape[1])


def _clock(record: Record) -> tuple[Array, float]:
    span = float(record.t[-1] - record.t[0])
    return (record.t - record.t[0]) / span, span


def _array(given: Any, *shape: int) -> Array:
    array = np.array(given, dtype=float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return read_only(array)
