"""The options of a fit, shared out among the channels that they name, as in "T1/Q2.k"."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from sysid.errors import OptionError, unknown
from sysid.identification.problem.checks import with_named_terms
from sysid.identification.problem.constraints import Constraint, as_constraints
from sysid.identification.problem.request import Request
from sysid.identification.selection.structure import STRUCTURES
from sysid.models.catalogue import find_model
from sysid.models.structure import Model

#: A channel, as (output, input).
Pair = tuple[str, str]
Structures = str | Model | Mapping[Pair, str | Model | None]


class Plan(NamedTuple):
    """What was asked of one channel."""

    models: Sequence[Model]
    request: Request
    is_named: bool = False  # by an option, so that it stays even if it shows no effect


class Link(NamedTuple):
    """A constraint across channels: Σ factor·parameter ≥ floor."""

    terms: dict[tuple[Pair, str], float]
    floor: float


def label(pair: Pair) -> str:
    return "/".join(pair)


def plan(model: Structures, request: Request, is_named: bool = False) -> Plan:
    """Return the structures to try, and the options that they imply."""
    if isinstance(model, Mapping):
        raise OptionError("model may be a mapping only for a record of several inputs or outputs.")
    is_auto = isinstance(model, str) and model == "auto"
    models = STRUCTURES if is_auto else [find_model(model)]
    if not models[0].parameters:
        raise OptionError(
            f"The {models[0].name} model is no structure for one channel of a matrix. Name it for "
            "the whole record."
        )
    return Plan(models, with_named_terms(request, model), is_named)


def plans(
    outputs: Sequence[str],
    inputs: Sequence[str],
    model: Structures,
    request: Request,
    constraints: Any,
) -> tuple[dict[Pair, Plan], list[Link]]:
    """Return a plan for each channel but those that `model` rules out, and what links them."""
    pairs = list(product(outputs, inputs))
    structures = _structures(model, pairs)
    own: dict[Pair, dict[str, Any]] = {
        pair: {"start": {}, "fixed": {}, "bounds": {}, "constraints": []} for pair in pairs
    }
    for option in ("start", "fixed", "bounds"):
        for name, value in getattr(request, option).items():
            pair, parameter = _split(name, pairs)
            own[pair][option][parameter] = value
    links = []
    for link in _constraints(constraints, pairs):
        first, *others = {pair for pair, _ in link.terms}
        if others:
            links.append(link)
            for pair, name in link.terms:  # open bounds make the channel keep the parameter
                own[pair]["bounds"].setdefault(name, (-math.inf, math.inf))
        else:
            terms = {name: factor for (_, name), factor in link.terms.items()}
            own[first]["constraints"].append(Constraint(terms, link.floor))
    found = {}
    for pair, structure in structures.items():
        asked = replace(request, **own[pair])
        if structure is not None:
            is_listed = isinstance(model, Mapping) and model.get(pair, "auto") != "auto"
            found[pair] = plan(structure, asked, is_listed or bool(asked.named))
        elif asked.named:
            raise OptionError(f"model leaves {label(pair)} out, but another option names it.")
        if inputs[1:] and (asked.mentions("offset") or asked.mentions("u0")):
            raise OptionError(
                f"The offset and the initial state of {pair[0]} are shared by all its inputs, and "
                "cannot be named. Use offset= and initial=."
            )
    if not found:
        raise OptionError("model leaves every channel out, so there is nothing to fit.")
    return found, links


def _structures(model: Structures, pairs: Sequence[Pair]) -> dict[Pair, str | Model | None]:
    if not isinstance(model, Mapping):
        return dict.fromkeys(pairs, model)
    for key in model:
        if key not in pairs:
            raise OptionError(
                f"The keys of model are (output, input), as in {pairs[0]}, and {key!r} is none. "
                f"The channels are: {', '.join(map(label, pairs))}."
            )
    return {pair: model.get(pair, "auto") for pair in pairs}


def _split(name: str, pairs: Sequence[Pair]) -> tuple[Pair, str]:
    """A signal's name may hold a slash or a dot, so the channels are matched whole."""
    channel, _, parameter = name.rpartition(".")
    for pair in pairs:
        if label(pair) == channel:
            return pair, parameter
    if channel:
        raise unknown("channel", channel, map(label, pairs))
    raise OptionError(
        f"With several inputs or outputs, a parameter is named with its channel: write "
        f"'{label(pairs[0])}.{name}', not {name!r}."
    )


def _constraints(given: Any, pairs: Sequence[Pair]) -> Iterable[Link]:
    aliases = {f"channel{i}_": f"{label(pair)}." for i, pair in enumerate(pairs)}

    def parsable(part: Any) -> Any:
        if isinstance(part, list | tuple):
            return [parsable(item) for item in part]
        if isinstance(part, str):
            for alias in sorted(aliases, key=lambda alias: -len(aliases[alias])):
                part = part.replace(aliases[alias], alias)
        return part

    def written(name: str) -> str:
        return next((name.replace(a, aliases[a], 1) for a in aliases if name.startswith(a)), name)

    for terms, floor in as_constraints(parsable(given)):
        if not terms:
            raise OptionError("A constraint must name a parameter, but one has none.")
        yield Link({_split(written(name), pairs): factor for name, factor in terms.items()}, floor)
