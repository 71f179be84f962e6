"""What --json prints for each kind of result. A key that was released stays."""

from typing import Any

import sysid

Facts = dict[str, Any]


def of_fit(fit: Any, validation: Any = None) -> Facts:
    facts = _members(fit, "fit_percent params stderr converged quality warnings notes")
    own = _of_channel(fit) if isinstance(fit, sysid.Fit) else _of_matrix(fit)
    tested = {"validation": of_validation(validation)} if validation else {}
    return facts | {"interval": fit.interval()} | own | tested


def _of_channel(fit: Any) -> Facts:
    return _members(fit, "model delay") | {
        "process": fit.process._asdict(),
        "actuator": fit.actuator and fit.actuator.kind,
        "num": fit.plant.num,
        "den": fit.plant.den,
        "units": fit.records[0].units._asdict(),
    }


def _of_matrix(matrix: Any) -> Facts:
    """Each table is by output, and then by input."""
    own = {pair: of_fit(fit) for pair, fit in matrix.channels.items()}
    return {
        "gains": matrix.gains.to_dict("index"),
        "rga": None if matrix.rga is None else matrix.rga.to_dict("index"),
        "channels": {
            y: {u: own.get((y, u)) for u in matrix.input_names} for y in matrix.output_names
        },
    }


def of_validation(validation: Any) -> Facts:
    facts = _members(validation, "fit_percent quality passed warnings notes")
    if isinstance(validation, sysid.Validation):
        return facts | _members(validation, "white independent")
    return facts | {"outputs": {y: of_validation(own) for y, own in validation.by_output.items()}}


def of_reduction(reduction: Any) -> Facts:
    facts = _members(reduction, "model order error relative_error converged warnings notes")
    if len(reduction.input_weights) * len(reduction.output_weights) > 1:
        system = reduction.to_control(pade=0)
        facts |= {
            "inputs": list(reduction.input_weights),
            "outputs": list(reduction.output_weights),
        }
        facts |= _members(reduction, "delays input_weights output_weights output_errors")
        return facts | _members(system, "A B C D")
    facts |= _members(reduction, "params delay")
    loop = reduction.closed_loop
    return facts | _ratio(reduction.tf) | ({} if loop is None else {"closed_loop": _ratio(loop)})


def of_tuning(tuning: Any, settings: Facts, code: str | None) -> Facts:
    loop = "kp ti td gain_margin phase_margin ms iae overshoot settling_time"
    return _members(tuning, f"rule kind {loop} tau_c dt derivative_filter spread") | {
        **_members(tuning, "derivative_on setpoint_weight limits"),
        **({"code": code} if code else {}),
        "settings": settings,
        "current": tuning.current and _members(tuning.current, loop),
        **_members(tuning, "quality time_unit warnings notes"),
    }


def _members(result: object, names: str) -> Facts:
    return {name: getattr(result, name) for name in names.split()}


def _ratio(system: Any) -> Facts:
    return {"num": system.num[0][0], "den": system.den[0][0]}
