"""The weights that make channels in unlike units comparable."""

from collections.abc import Mapping, Sequence

import numpy as np

from sysid.arrays import Array, as_floats, as_number
from sysid.errors import OptionError, require_choice
from sysid.findings import Option
from sysid.reduction.request import refusal

SignalWeights = Sequence[float] | Mapping[str, float] | Array


def read_weights(
    given: SignalWeights | None, role: str, names: Sequence[str], default: Array
) -> Array:
    """Return a weight for each input or output. Those that a mapping leaves out keep `default`."""
    option = f"{role}_weights"
    named_option = Option("reduce", option, None)
    if given is None:
        return default
    if hasattr(given, "keys"):  # a pandas Series goes by name too
        named = dict(given)
        for name in named:
            require_choice(role, name, names)
        values = [named.get(name, usual) for name, usual in zip(names, default, strict=True)]
    else:
        listed = np.atleast_1d(as_floats(given, option, OptionError))
        if listed.shape != (len(names),):
            wording = "{option} needs one number for each of {names}; it has {count}."
            raise refusal(wording, option=named_option, names=", ".join(names), count=listed.size)
        values = listed.tolist()
    return np.array(
        [
            as_number(value, f"The weight of {name}", positive=True)
            for name, value in zip(names, values, strict=True)
        ]
    )
