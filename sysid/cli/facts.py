"""What --json prints for each kind of result. A key that was released stays."""

from typing import Any

Facts = dict[str, Any]


def of_fit(fit: Any) -> Facts:
    return _members(fit, "model params stderr delay fit_percent converged warnings notes") | {
        "interval": fit.interval(),
        "num": fit.plant.num,
        "den": fit.plant.den,
        "units": fit.records[0].units._asdict(),
    }


def of_validation(validation: Any) -> Facts:
    return _members(validation, "fit_percent white independent passed warnings notes")


def of_reduction(reduction: Any) -> Facts:
    facts = _members(reduction, "model params delay error relative_error converged warnings")
    loop = reduction.closed_loop
    return facts | _ratio(reduction.tf) | ({} if loop is None else {"closed_loop": _ratio(loop)})


def of_tuning(tuning: Any) -> Facts:
    settings = "rule kind kp ti td tau_c gain_margin phase_margin ms"
    return _members(tuning, f"{settings} spread warnings notes")


def _members(result: object, names: str) -> Facts:
    return {name: getattr(result, name) for name in names.split()}


def _ratio(system: Any) -> Facts:
    return {"num": system.num[0][0], "den": system.den[0][0]}
