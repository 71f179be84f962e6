"""The models on offer."""

from sysid.identification.selection.ranking import STRUCTURES
from sysid.models.catalogue import NAMED, WITH_DELAY, find_model
from sysid.models.structure import Model, PoleModel

#: The menu's name for a model that no name gives back.
CUSTOM = "custom"


def on_offer(given: str | Model | None) -> tuple[dict[str, Model], str]:
    """Return the menu of models, which includes the one given, and that one's name in it."""
    models: dict[str, Model] = {**NAMED, **WITH_DELAY, **{m.name: m for m in STRUCTURES}}
    models["converter"] = find_model("converter")
    if given is None or given == "auto":
        return models, "auto"
    if isinstance(given, str) and given in models:
        return models, given
    model = find_model(given)
    name = model.name if isinstance(model, PoleModel) else CUSTOM
    return {name: model} | models, name


def formula(name: str, model: Model) -> str:
    """Write a model's G(s) in terms of its parameters; "" if it is defined by a function."""
    if not isinstance(model, PoleModel):
        return ""
    if model.name in _FORMULAS:
        return _FORMULAS[model.name] + " · exp(−delay s)" * (name in WITH_DELAY)
    above, below = ([_term(n) for n in model.names if n[0] == letter] for letter in "ba")
    top = f"({' + '.join(above)})" if above[1:] else above[0]
    return f"{top} / ({' + '.join([_power(len(below)), *below])})"


def _term(coefficient: str) -> str:
    return f"{coefficient} {_power(int(coefficient[1:]))}".rstrip()


def _power(power: int) -> str:
    return {0: "", 1: "s"}.get(power, "s" + str(power).translate(_RAISED))


_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_FORMULAS = {
    "inertial": "k / (T s + 1)",
    "double_inertial": "k / ((T1 s + 1)(T2 s + 1))",
    "oscillatory": "k / (T² s² + 2 xi T s + 1)",
    "integrating": "k / (s (T s + 1))",
    "charge_amplifier": "K s / ((tau1 s + 1)(tau2 s + 1))",
}
