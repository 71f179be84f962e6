"""What `tune` says of a model that is not the plant, or may not be."""

from sysid.errors import ModelError
from sysid.findings import Finding, doubt
from sysid.records.record import Record
from sysid.tuning.scope.judgement import Scope

_REFIT = (
    "Fit from the controller's output to the measurement: name them with `read.input=` and "
    "`read.output=`."
)
_INSIST = (
    "To tune for this model all the same, as for a cascade's outer loop, give it as a plant: "
    "tune(fit.tf, delay=fit.delay), or --num, --den and --delay on the command line."
)
_REFUSALS = {
    Scope.UNEXCITED_LOOP: (
        "The model is the controller, and not the plant: the record is from a closed loop that "
        "nothing excites, so it shows only how the controller answers the measurement. Step the "
        "set point a few times, or test in manual, and check the choice of input and output."
    ),
    Scope.CONTROLLER: (
        "The model is the controller, and not the plant: {output} behaves as a controller's "
        f"output, which is computed from {{input}}. {_REFIT}"
    ),
    Scope.CLOSED_LOOP: (
        "The model includes the controller: it goes from the set point ({input}) to {output}, "
        f"which follows it. Settings for it could make the real loop unstable. {_REFIT}"
    ),
}
_WARNINGS = {
    Scope.PERHAPS_CONTROLLER: (
        "The model may be the controller, and not the plant: {output} looks like a controller's "
        f"output, computed from {{input}}. If it is, do not use these settings. {_REFIT}"
    ),
    Scope.PERHAPS_CLOSED_LOOP: (
        "The model may include a controller: its input ({input}) looks like a set point. If it is "
        "one, these settings are only for an outer loop that moves it, as in a cascade, and could "
        f"make the loop that follows it unstable. {_REFIT}"
    ),
}


def caution(scope: Scope, record: Record) -> Finding | None:
    """Return the warning to give first, or None for a plant. Refuse what is surely no plant."""
    source = "a step that was not recorded" if record.u is None else record.names.input
    names = {"input": source, "output": record.names.output}
    code = scope.name.lower()
    if scope in _REFUSALS:
        problem = doubt(code, _REFUSALS[scope], "poor", **names)
        insist = "" if scope is Scope.UNEXCITED_LOOP else f" {_INSIST}"
        raise ModelError(doubt(code, "{problem}" + insist, "poor", problem=problem))
    return doubt(code, _WARNINGS[scope], **names) if scope in _WARNINGS else None
