"""The models on offer."""

from collections.abc import Container

from sysid.choices import MODELS
from sysid.identification.results.result import Result
from sysid.identification.selection.structure import STRUCTURES
from sysid.models.catalogue import find_model
from sysid.models.structure import Model, PoleModel

#: The menu's name for a model that no name gives back.
CUSTOM = "custom"


def on_offer(given: str | Model | None) -> tuple[dict[str, Model], str]:
    """Return the menu of models, which includes the one given, and that one's name in it."""
    models = {name: find_model(name) for name in MODELS if name != "auto"}
    models |= {model.name: model for model in STRUCTURES}
    if given is None or given == "auto":
        return models, "auto"
    if isinstance(given, str) and given in models:
        return models, given
    model = find_model(given)
    name = model.name if isinstance(given, str | PoleModel) else CUSTOM
    return {name: model} | models, name


def fields_of(result: Result, models: Container[str]) -> dict[str, str]:
    """Return the model and the actuator to choose, so as to fit a result's structure again."""
    channels = result.channels.values()
    # The menu has state_space, but none of its orders.
    names = {own.model if own.model in models else own.model.partition("(")[0] for own in channels}
    kinds = {own.actuator.kind if own.actuator else "" for own in channels} or {""}
    model, kind = (own.pop() if len(own) == 1 else "auto" for own in (names, kinds))
    return {"model": model if model in models else "auto", "actuator": kind}
