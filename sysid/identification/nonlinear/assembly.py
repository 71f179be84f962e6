"""From the estimate of a physical model to a result in the user's units.

Its channels are those of the linearisation at a typical point, and all have every parameter.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from sysid.arrays import Array, read_only
from sysid.findings import Finding, as_finding, note, verdict
from sysid.frozen import FrozenDict
from sysid.identification.assembly import record_notes
from sysid.identification.assessment.estimate import Estimate
from sysid.identification.assessment.intervals import profiled_reaches
from sysid.identification.assessment.uncertainty import parameter_uncertainty
from sysid.identification.data import FitData, ResultData, fit_percent
from sysid.identification.noise import NoiseFilter, noise_filter_of
from sysid.identification.nonlinear.equations import OUT_OF_RANGE
from sysid.identification.nonlinear.linearisation import Fitted, Tangent
from sysid.identification.nonlinear.predictor import Integration
from sysid.identification.nonlinear.search import valley_of
from sysid.identification.nonlinear.stepping import Plain
from sysid.identification.nonlinear.system import Physical
from sysid.identification.several.data import MatrixData, is_several
from sysid.lti.plant import Plant
from sysid.records.record import Record
from sysid.solvers.loop import trace_rows


def assemble(
    estimate: Estimate[Integration], records: Sequence[Record], findings: Sequence[Finding]
) -> ResultData:
    """Return the result. Of the `findings`, those that lower no quality are notes."""
    run, space, rig = estimate.run, estimate.space, estimate.run.rig
    reported = np.flatnonzero(space.present(estimate.terms))
    names = [space.names[index] for index in reported]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, space.to_user(values)[reported].tolist(), strict=True))

    uncertainty = parameter_uncertainty(estimate, reported)
    # A valley is seldom a parabola. To follow it takes many fits, so that is done when first asked.
    if estimate.converged and not isinstance(rig.integrator, Plain) and valley_of(run) is not None:
        unit = space.unit[reported, None]
        reach = cache(lambda: profiled_reaches(estimate)[reported] * unit)
        uncertainty = replace(uncertainty, reach=reach)
    fitted = _fitted(run, uncertainty.deviations[:, [*range(len(run.p)), space.delays[0]]])
    modelled = tuple(read_only(run.outputs(index)) for index in range(len(records)))
    places = list(np.ndindex(rig.outputs, len(rig.parts[0][0])))
    plants = dict.fromkeys(places, (Plant(np.zeros(1), np.ones(1), run.delay), np.zeros((0, 3))))
    notes = [*_notes(run, records), *(each for each in findings if each.quality == "good")]
    with suppress(*OUT_OF_RANGE):
        if rig.equations.inputs:
            tangent = Tangent.of(fitted, records[0].t, None, None)
            plants = {place: tangent.channel(fitted, place) for place in places}
            notes += _linearised(tangent, fitted, records[0])
    doubts = tuple(each for each in findings if each.quality != "good")
    common = {"quality": verdict(doubts), "doubts": doubts, "notes": tuple(notes)}
    channels = {}
    for (i, j), (plant, deviations) in plants.items():
        parts, outputs = [own[i][j] for own in rig.parts], [own[:, i] for own in modelled]
        row = {"model": rig.equations.name, "delay": estimate.terms.delay, "note": "", "score": 0.0}
        row |= {"poles": len(fitted.state), "parameters": len(estimate.free)}
        fit = FitData(
            **common,  # type: ignore[arg-type]
            records=tuple(parts),
            model=rig.equations.name,
            params=FrozenDict(named(estimate.values)),
            converged=estimate.converged,
            plant=plant,
            dimensions=tuple(map(rig.equations.dimension, names)),
            uncertainty=replace(uncertainty, deviations=deviations),
            fitted_outputs=tuple(outputs),
            trace_rows=trace_rows(estimate.history, named, space.scales.output**2),
            candidate_rows=[row | {"fit_percent": fit_percent([x.y for x in parts], outputs)}],
            noise=_noise(run, i),
        )
        channels[next(iter(fit.channels))] = fit
    joint = Physical(
        name=rig.equations.name,
        states=rig.equations.states,
        values=dict(zip(rig.equations.start, run.p.tolist(), strict=True)),
        initial=run.initial[0],
        longest_step=rig.interval / run.model.scheme.substeps,
        is_stiff=run.model.scheme.is_stiff,
        shared=tuple(names),
        **{name: x for name, x in fitted._asdict().items() if name != "p"},
    )
    if not is_several(records[0]):
        return replace(fit, joint=joint)
    return MatrixData(
        **common,  # type: ignore[arg-type]
        records=tuple(records),
        joint=joint,
        channels=FrozenDict(channels),  # type: ignore[arg-type]
        modelled=modelled,
        offsets=read_only(modelled[0][0]),
    )


def _fitted(run: Integration, deviations: Array) -> Fitted:
    grid, _, states = run.runs[0]
    level, state = (np.median(x[grid.samples], axis=0) for x in (grid.inputs, states))
    offsets = run.own[run.space.offsets[: run.rig.outputs]] * run.terms.offset
    return Fitted(run.rig.equations, run.p, run.delay, deviations, offsets, state, level)


def _noise(run: Integration, output: int) -> NoiseFilter | None:
    """Weights by the size of the errors alone are no disturbance model."""
    if not run.is_whitened:
        return None
    e, rest = run.experiments[output], run.residuals[output]
    num, den, _ = noise_filter_of(e.disturbance_in(rest), e.t)
    return NoiseFilter(num * run.rig.units[output], den, run.rig.interval)


def _linearised(tangent: Tangent, fitted: Fitted, record: Record) -> Iterator[Finding]:
    if fitted.equations.solution:
        yield note("turning", "G(s) and the settings are those of the motor while it turns.")
        return
    yield note(
        "linearised",
        "G(s) and the settings hold only near {where}, which is typical of the record. The "
        "result's linearize gives them elsewhere.",
        where=tangent.operating_point(fitted.equations, np.atleast_1d(record.names.input).tolist()),
    )


def _notes(run: Integration, records: Sequence[Record]) -> Iterator[Finding]:
    for number, (record, parts) in enumerate(zip(records, run.rig.parts, strict=True), 1):
        own = list(record_notes(record if is_several(record) else parts[0][0]))
        if record.u is not None or not run.rig.equations.inputs:  # the state stands for the past
            own = [each for each in own if each.code not in ("assumed_step", "history")]
        if is_several(record):
            own += [as_finding(x).under(row[0].names.output) for row in parts for x in row[0].notes]
        yield from (each.under(f"Record {number}") if records[1:] else each for each in own)
    if run.is_whitened:
        yield note(
            "disturbance",
            "A disturbance model was estimated with the plant. The fit % still holds it.",
        )
