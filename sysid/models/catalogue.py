"""From a model's name to the model."""

import re

from sysid.errors import unknown
from sysid.models import named
from sysid.models.drives import DRIVES
from sysid.models.order import state_space
from sysid.models.physical import converter
from sysid.models.ratio import rational
from sysid.models.structure import Model

NAMED = {
    model.name: model
    for model in (
        named.inertial,
        named.double_inertial,
        named.oscillatory,
        named.integrating,
        named.charge_amplifier,
    )
}


class _Acronyms(dict[str, Model]):
    """Names that are as often written in capitals."""

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and super().__contains__(name.lower())


WITH_DELAY = _Acronyms(fopdt=named.inertial, sopdt=named.double_inertial)


def find_model(model: str | Model) -> Model:
    """Return the model that `model` names, in any case. A fit's own name works, but "custom"."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        name = model.lower()
        if found := NAMED.get(name) or WITH_DELAY.get(name) or DRIVES.get(name):
            return found
        if degrees := re.fullmatch(r"rational\( *(\d{1,9}) *(?:, *(\d{1,9}) *)?\)", name):
            return rational(int(degrees[1]), int(degrees[2] or 0))
        if order := re.fullmatch(r"state_space(?:\( *(\d{1,9}) *\))?", name):
            return state_space(int(order[1]) if order[1] else None)
        if name == "converter":
            return converter()
    raise unknown(
        "model",
        model,
        [*NAMED, *WITH_DELAY, "converter", *DRIVES, "state_space", "rational(POLES, ZEROS)"],
    )
