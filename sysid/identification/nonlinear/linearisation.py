"""A physical model at an operating point, as transfer functions with their uncertainty."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sysid.arrays import Array, as_floats, read_only
from sysid.errors import ModelError, OptionError, require_choice
from sysid.findings import Finding, doubt, note, verdict
from sysid.frozen import FrozenDict
from sysid.identification.assessment.control_band import spread
from sysid.identification.assessment.intervals import quantile
from sysid.identification.assessment.uncertainty import Uncertainty
from sysid.identification.continuity import by_input, rest_levels
from sysid.identification.data import FitData, ResultData
from sysid.identification.nonlinear.equations import OUT_OF_RANGE, Equations
from sysid.identification.nonlinear.operating import equilibrium, holding, is_smooth, slopes_at
from sysid.identification.policy import POLICY
from sysid.identification.readings import pole_readings
from sysid.identification.results.channels import Channels
from sysid.identification.several.data import MatrixData
from sysid.identification.several.matching import parts_of
from sysid.identification.system import Matrices
from sysid.lti.plant import Plant
from sysid.lti.systems import Realization, transfer_function

_CHANGE = 1e-3  # of a parameter, over which the linearisation's slope is taken
_ROUNDING = 1e-8  # beside the fastest pole, below which one is an integrator


class Fitted(NamedTuple):
    """A system with its fitted numbers, and a state and inputs that are typical of its records."""

    equations: Equations
    p: Array
    delay: float
    deviations: Array  # independent ones of p and the delay, a row each
    offsets: Array
    state: Array
    level: Array


class Tangent(NamedTuple):
    """A linearisation, and on either side of it those along each deviation of the parameters."""

    x: Array
    u: Array
    is_balanced: bool
    matrices: Matrices
    beside: list[tuple[Matrices, Matrices, float]]  # with what turns their difference into one

    @classmethod
    def of(cls, fitted: Fitted, t: Array, u: Array | None, x: Array | None) -> "Tangent":
        """What is not given follows from the other by balance, and so moves with the parameters."""

        def at(p: Array, state: Array, level: Array) -> tuple[Array, Array, bool, Matrices]:
            rest = None
            if x is None:
                rest = equilibrium(fitted.equations, t[0], state, level, p, np.ptp(t))
                state = state if rest is None else rest
            elif u is None:
                level = holding(fitted.equations, t[0], x, level, p)
            return (
                state,
                level,
                rest is not None,
                slopes_at(fitted.equations, t[0], state, level, p),
            )

        own = at(fitted.p, fitted.state if x is None else x, fitted.level if u is None else u)
        beside = []
        for row in fitted.deviations[:, :-1]:
            share = _CHANGE / max(
                (abs(row) / np.maximum(abs(fitted.p), abs(row) + 1e-300)).max(initial=0), _CHANGE
            )
            above, below = (at(fitted.p + side * share * row, *own[:2])[3] for side in (1, -1))
            beside.append((above, below, 0.5 / share))
        return cls(*own, beside)

    def channel(self, fitted: Fitted, place: tuple[int, int]) -> tuple[Plant, Array]:
        """Return one channel, and the deviations of its numerator, denominator and delay."""
        kept = _linked(self.matrices, *place)
        num, den = _polynomials(self.matrices, place, kept)
        unit = np.flatnonzero(den)[-1]
        first = int((num != 0).argmax()) if num.any() else len(num) - 1

        def coefficients(matrices: Matrices) -> Array:
            own_num, own_den = _polynomials(matrices, place, kept)
            return np.concatenate([own_num[first:], own_den * (den != 0)]) / own_den[unit]

        own = coefficients(self.matrices)
        rows = [factor * (coefficients(a) - coefficients(b)) for a, b, factor in self.beside]
        plant = Plant(read_only(own[: -len(den)]), read_only(own[-len(den) :]), fitted.delay)
        return plant, np.column_stack([np.reshape(rows, (-1, len(own))), fitted.deviations[:, -1]])

    def operating_point(self, equations: Equations, inputs: Sequence[str]) -> str:
        """Write the operating point."""
        pairs = [*zip(inputs, self.u, strict=False), *zip(equations.states, self.x, strict=True)]
        return ", ".join(f"{name} = {value:.5g}" for name, value in pairs)


def linear_result(fitted: Fitted, result: ResultData, input: Any, state: Any) -> ResultData:
    """Return the linear model at an operating point. See `Fit.linearize`."""
    equations, t = fitted.equations, result.records[0].t
    if not equations.inputs:
        raise ModelError("The system has no input, so it has no transfer function.")
    u = _vector(input, "input", result.input_names, fitted.level)
    x = _vector(state, "state", equations.states, fitted.state)
    try:
        tangent = Tangent.of(fitted, t, u, x)
        channels = {
            place: tangent.channel(fitted, place) for place in np.ndindex(tangent.matrices.d.shape)
        }
    except OUT_OF_RANGE:
        raise ModelError("The system's functions have no slope at that operating point.") from None
    if x is None and not tangent.is_balanced and u is not None:
        raise ModelError(
            "No equilibrium was found for that input: the state keeps moving. Choose another "
            "input, or give the state too."
        )
    if not any(plant.num.any() for plant, _ in channels.values()):
        raise ModelError("At that operating point no input moves any output, as at a limit.")
    where = tangent.operating_point(equations, result.input_names)
    notes = (note("operating_point", "This is the linearisation at {where}.", where=where),)
    doubts = (*result.doubts, *_point_doubts(fitted, tangent, result))
    outputs = equations.output(t[0], tangent.x, tangent.u, fitted.p) + fitted.offsets
    fits, roots = {}, []
    for (i, j), (plant, deviations) in channels.items():
        if plant.num.any():
            pair = result.output_names[i], result.input_names[j]
            levels = {"offset": outputs[i], "u0": tangent.u[j]} if len(channels) == 1 else {}
            fits[pair], root = _linear(result.channels[pair], plant, deviations, levels)
            own = (*doubts, *_vague(fits[pair]))
            fits[pair] = replace(fits[pair], notes=notes, doubts=own, quality=verdict(own))
            roots.append(root / (np.linalg.norm(root, axis=0) + 1e-300))
    if isinstance(result, FitData):
        return _on_records(next(iter(fits.values())))
    first = rest_levels(result.records, by_input(result.records[0]))
    for (i, j), (plant, _) in channels.items():
        outputs[i] += plant.num[-1] * (first[j] - tangent.u[j]) if plant.den[-1] else 0.0
    root, own = (
        np.hstack(roots),
        tuple(dict.fromkeys(x for fit in fits.values() for x in fit.doubts)),
    )
    matrix = MatrixData(
        quality=verdict(own),
        notes=notes,
        doubts=own,
        records=result.records,
        channels=FrozenDict(fits),  # type: ignore[arg-type]
        modelled=result.modelled,
        offsets=read_only(outputs),
        correlation=read_only(root.T @ root),
    )
    return _on_records(matrix)


def _vector(given: Any, role: str, names: Sequence[str], usual: Array) -> Array | None:
    if given is None:
        return None
    if isinstance(given, Mapping):
        for name in given:
            require_choice(role, name, names)
        given = [given.get(name, x) for name, x in zip(names, usual, strict=True)]
    values = np.atleast_1d(as_floats(given, role, OptionError))
    if values.shape != usual.shape or not np.isfinite(values).all():
        raise OptionError(f"{role} needs a finite number for each of {', '.join(names)}.")
    return values


def _linked(matrices: Matrices, output: int, input: int) -> Array:
    """Mark the states that lie on a path from the input to the output."""
    paths = (matrices.a != 0) | np.eye(len(matrices.a), dtype=bool)
    paths = np.linalg.matrix_power(paths, len(paths))
    reached, seen = paths @ (matrices.b[:, input] != 0), (matrices.c[output] != 0) @ paths
    return reached & seen


def _polynomials(matrices: Matrices, place: tuple[int, int], kept: Array) -> tuple[Array, Array]:
    """Return the numerator at the denominator's length, with integrators exactly at 0."""
    a, b, c, d, _ = matrices
    if not kept.any():
        return np.array([d[place]]), np.ones(1)
    own = Realization(a[np.ix_(kept, kept)], b[kept, place[1]], c[place[0], kept], d[place])
    num, den = transfer_function(own.balanced())
    rates = abs(np.linalg.eigvals(own.a))
    den[len(den) - (rates <= _ROUNDING * rates.max()).sum() :] = 0.0
    return np.pad(num, (len(den) - len(num), 0)), den


def _linear(
    own: FitData, plant: Plant, deviations: Array, levels: Mapping[str, float]
) -> tuple[FitData, Array]:
    """Return a channel with its gain and its poles for parameters, and their deviations."""
    poles = np.array([pole for pole in plant.poles if pole], complex)

    def read(change: Array) -> list[float]:
        moved = np.roots(plant.den + change[len(plant.num) : -1])
        gain = plant.num[-1] + change[len(plant.num) - 1]
        return [gain, *(x.value for x in pole_readings(moved, poles)), plant.delay + change[-1]]

    readings = pole_readings(poles)
    rows = [("k", (1, -1, len(poles) - len(plant.poles)), plant.num[-1]), *readings]
    if plant.delay:
        rows.append(("delay", (0, 0, 1), plant.delay))
    root = np.array([np.subtract(read(_CHANGE * x), read(-_CHANGE * x)) for x in deviations])
    root = root.reshape(-1, len(readings) + 2)[:, : len(rows)] / (2 * _CHANGE)
    rows += [(name, (1, 0, 0) if name == "offset" else (0, 1, 0), x) for name, x in levels.items()]
    root = np.pad(root, ((0, 0), (0, len(levels))))
    freedom = np.full(len(rows), own.uncertainty.freedom.min(initial=1e9))
    uncertainty = Uncertainty(
        covariance=root.T @ root,
        freedom=freedom,
        limits=np.tile([-np.inf, np.inf], (len(rows), 1)),
        deviations=deviations,
        reach=np.tile(np.linalg.norm(root, axis=0) * quantile(freedom), (2, 1)).T,
    )
    fit = replace(
        FitData.of(own),
        model="linearization",
        params=FrozenDict((name, float(value)) for name, _, value in rows),
        dimensions=tuple(dimension for _, dimension, _ in rows),
        plant=plant,
        uncertainty=uncertainty,
        joint=None,
        trace_rows=[{"cost": row["cost"]} for row in own.trace_rows],
    )
    return fit, root


def _on_records(linear: Any) -> ResultData:
    """Give a linear result its own fitted outputs. A matrix's channels keep the physical ones."""
    modelled = []
    for record in linear.records:
        parts = parts_of(record)
        runs = Channels(linear).reproduce(parts, rest_levels(linear.records, parts[0]), "auto")
        modelled.append(read_only(np.column_stack([run.output for run in runs])))
    if isinstance(linear, FitData):
        return replace(linear, fitted_outputs=tuple(columns[:, 0] for columns in modelled))
    return replace(linear, modelled=tuple(modelled))


def _point_doubts(fitted: Fitted, tangent: Tangent, result: ResultData) -> Iterator[Finding]:
    t = result.records[0].t[0]
    if not is_smooth(fitted.equations, t, tangent.x, tangent.u, fitted.p):
        yield doubt(
            "corner",
            "The system has a corner or a jump at this operating point, so no linear model holds "
            "there. Choose a point beside it.",
            "poor",
        )
    if all(record.u is not None for record in result.records):
        tested = np.vstack([record.u.reshape(len(record), -1) for record in result.records])
        low, high = tested.min(axis=0), tested.max(axis=0)
        for j in np.flatnonzero((tangent.u < low) | (tangent.u > high)).tolist():
            yield doubt(
                "untested_point",
                "The records have {name} only from {low:.4g} to {high:.4g}, so at {level:.4g} the "
                "model rests on its equations alone.",
                name=result.input_names[j],
                low=float(low[j]),
                high=float(high[j]),
                level=float(tangent.u[j]),
            )


def _vague(fit: FitData) -> Iterator[Finding]:
    interval = float(np.ptp(fit.records[0].t)) / len(fit.records[0])
    size = fit.uncertainty.band_width * spread(fit.plant, fit.uncertainty.deviations, interval)
    if size > POLICY.good:
        yield doubt(
            "vague_linearisation",
            "At this operating point the response of {output} to {input} is uncertain by "
            "{size:.0%}, where a controller needs it. Test nearer to it, or with larger moves.",
            "poor" if size > POLICY.poor else "fair",
            output=fit.output_names[0],
            input=fit.input_names[0],
            size=size,
        )
