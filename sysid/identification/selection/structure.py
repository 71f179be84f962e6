"""The structures that "auto" chooses from, and which of them are neighbours."""

from collections.abc import Iterator
from typing import NamedTuple

from sysid.identification.problem.predictor import RationalPrediction
from sysid.models import named
from sysid.models.ratio import rational
from sysid.models.structure import Model


class Shape(NamedTuple):
    """How many poles and zeros a plant has. One pole may be at 0, or right of it."""

    poles: int
    zeros: int = 0
    integrates: bool = False
    is_unstable: bool = False


#: Of several structures with one shape, the first holds the others.
_MODELS: dict[tuple[int, int], tuple[Model, ...]] = {
    (2, 0): (named.oscillatory, named.double_inertial),
    (1, 0): (named.inertial,),
    (2, 1): (rational(2, 1), named.charge_amplifier),
    (1, 1): (rational(1, 1),),
    (2, 2): (rational(2, 2),),
    **{(n, m): (rational(n, m),) for n in (3, 4) for m in reversed(range(n))},
}
_LISTED = [model for models in _MODELS.values() for model in models]
STRUCTURES: tuple[Model, ...] = (*_LISTED[:3], named.integrating, *_LISTED[3:])


def models_of(shape: Shape) -> tuple[Model, ...]:
    """Return the structures of a shape. A rational one integrates if its `a0` is fixed at 0."""
    models = _MODELS.get(shape[:2], ())
    if shape.integrates:
        return (named.integrating,) if shape.poles <= 2 and not shape.zeros else models[:1]
    return models[::-1] if shape.is_unstable else models


def shape_of(run: RationalPrediction) -> Shape:
    """Return the shape of a fit."""
    return Shape(len(run.poles), len(run.numerator) - 1, 0 in run.poles, run.space.is_unstable)


def larger(shape: Shape) -> Iterator[Shape]:
    """Yield the shapes with a further pole, a further zero, or both."""
    return _moved(shape, [(0, 1), (1, 0), (1, 1)])


def smaller(shape: Shape) -> Iterator[Shape]:
    """Yield the shapes with a pole less, a zero less, or both."""
    return _moved(shape, [(0, -1), (-1, -1), (-1, 0)])


def _moved(shape: Shape, steps: list[tuple[int, int]]) -> Iterator[Shape]:
    for poles, zeros in steps:
        moved = shape._replace(poles=shape.poles + poles, zeros=shape.zeros + zeros)
        if moved[:2] in _MODELS and not shape.is_unstable:
            yield moved
