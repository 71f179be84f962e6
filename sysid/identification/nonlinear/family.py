"""Physical models as a kind of model: a user's system, or a motor by name."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from sysid.errors import DataError, OptionError
from sysid.findings import Finding, note
from sysid.identification.data import ResultData, inputs_of, outputs_of
from sysid.identification.family import Arguments, ModelFamily
from sysid.identification.nonlinear.assembly import assemble
from sysid.identification.nonlinear.diagnosis import diagnose
from sysid.identification.nonlinear.equations import Equations
from sysid.identification.nonlinear.friction import fitting_of_motor, with_friction_named
from sysid.identification.nonlinear.paths import integrator_for
from sysid.identification.nonlinear.predictor import Rig
from sysid.identification.nonlinear.search import Fitting
from sysid.identification.nonlinear.stepping import Plain
from sysid.identification.nonlinear.system import Physical
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.constraints import as_constraints
from sysid.identification.problem.request import Request
from sysid.identification.screening.faults import without_faults
from sysid.identification.several.matching import alike, matched, parts_of
from sysid.models.catalogue import find_model
from sysid.models.drives import DRIVES, Drive
from sysid.records.record import Record, replaced

#: The most starts of a search, if a run is compiled and if it is not.
_STARTS, _PLAIN_STARTS = 24, 4


def _takes(arguments: Arguments) -> bool:
    model = arguments.model
    if isinstance(model, str | Drive):
        return isinstance(model, Drive) or model.lower() in DRIVES
    control = sys.modules.get("control")  # if it is not loaded, no system can be one of its own
    if control is None or isinstance(model, control.LTI):
        return False
    return isinstance(model, control.NonlinearIOSystem)


def _estimate(arguments: Arguments) -> ResultData:
    records, model, request, constraints, progress = arguments
    request, records = replace(request, constraints=as_constraints(constraints)), alike(records)
    if request.actuator or request.initial == "rest":
        raise OptionError(
            "A physical model has its actuator in its equations, and its initial states among its "
            "parameters. Leave out actuator= and initial=, and fix the states that are known."
        )
    if request.unstable is False or request.simulator is not Request.simulator:
        raise OptionError("unstable= and simulator= have no effect on a physical model.")
    if isinstance(model, str | Drive):
        _require_signals(records[0], ["the drive"], ["the speed or the position"])
        fitting = fitting_of_motor(find_model(model).name, _screened(records), request)
        estimate = fitting.estimate(starts=1)  # the regression is near
        return assemble(estimate, records, diagnose(estimate, fitting))
    equations = Equations(model)
    if request.offset is True and "offset" in equations.start:
        raise OptionError("offset=True adds a parameter named offset, and the system has its own.")
    records = [_in_order(record, equations) for record in records]
    parts = _screened(records)
    fitting = Fitting(Rig(equations, Plain(equations), parts), request, equations.start)
    points = fitting.points()
    while True:
        fitting.rig.integrator, slow = integrator_for(equations, points)
        starts = _PLAIN_STARTS if slow else _STARTS
        with _shown(fitting.rig, is_wanted=bool(slow) and not progress):
            estimate = fitting.estimate(starts, progress)
        # A trace holds one branch of any choice that it could not see, so it is checked again.
        if slow or fitting.rig.integrator.agrees(equations, points := estimate.run.points()):
            break
        fitting = Fitting(fitting.rig, request, equations.start)
    if progress:
        progress(starts, starts)
    findings = [*filter(None, [slow]), *_order_notes(records[0], equations)]
    return assemble(estimate, records, [*findings, *diagnose(estimate, fitting)])


def _require_signals(record: Record, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    given = () if record.u is None and len(inputs) != 1 else inputs_of(record)
    for role, own, wanted in (("input", given, inputs), ("output", outputs_of(record), outputs)):
        if len(own) != len(wanted):
            raise DataError(
                f"The system has {len(wanted)} {role}(s), {list(wanted)}, and the record has "
                f"{len(own)}, {list(own)}. Choose the record's with {role}=."
            )
    if inputs and record.step_time == "estimate":
        raise DataError("A physical model needs the time of the step. Give step_time=.")


def _in_order(record: Record, equations: Equations) -> Record:
    """Take the signals by the system's names where the record has them all, or else in order."""
    inputs, outputs = (
        wanted if wanted and set(wanted) <= set(own) else own
        for own, wanted in _signals(record, equations)
    )
    _require_signals(
        record := matched(record, inputs, outputs), equations.inputs, equations.outputs
    )
    return record


def _order_notes(record: Record, equations: Equations) -> Iterator[Finding]:
    for own, wanted in _signals(record, equations):
        if wanted[1:] and own != wanted:
            names = {"own": ", ".join(own), "wanted": ", ".join(wanted)}
            yield note(
                "by_position", "{own} are taken, in order, for the system's {wanted}.", **names
            )


def _signals(record: Record, equations: Equations) -> list[tuple[Sequence[str], Sequence[str]]]:
    return [(inputs_of(record), equations.inputs), (outputs_of(record), equations.outputs)]


def _screened(records: Sequence[Record]) -> list[list[list[Record]]]:
    parts = list(map(parts_of, records))
    for rows in zip(*parts, strict=True):
        # A free response is a test too, so the input is not judged.
        bare = [replaced(row[0], u=None, history=None, step_time="estimate") for row in rows]
        checked_records(bare, Request())
    return [[list(map(without_faults, row)) for row in own] for own in parts]


@contextmanager
def _shown(rig: Rig, is_wanted: bool) -> Iterator[None]:
    """Count the plain path's runs on a terminal."""
    if not is_wanted:
        yield
        return
    from tqdm import tqdm

    with tqdm(desc="Fitting", unit=" runs", delay=1, leave=False, disable=None) as bar:
        rig.integrator = Plain(rig.equations, bar.update)
        yield


PHYSICAL = ModelFamily(_takes, _estimate, with_friction_named, Physical)
