"""State-space models, which are asked for by their order alone."""

from collections.abc import Sequence
from typing import NoReturn

from sysid.arrays import as_count
from sysid.errors import OptionError
from sysid.models.structure import Model, require_order


class StateSpaceModel(Model):
    """ẋ = A x + B u(t − delay), y = C x + D u(t − delay). Without an order, the fit chooses one."""

    parameters = ()

    def __init__(self, order: int | None) -> None:
        self.order = order
        self.name = "state_space" if order is None else f"state_space({order})"

    def polynomials(self, values: Sequence[float]) -> NoReturn:
        raise OptionError(
            "A state-space model has no parameters to give values to. Fit it, and use the "
            "result's to_control()."
        )

    derivatives = polynomials


def state_space(order: int | None = None) -> Model:
    """Return a model whose few states all the inputs and outputs share.

    Parameters
    ----------
    order : int, optional
        The number of states, at most 30. By default the fit chooses it, up to 20.

    Returns
    -------
    Model

    See Also
    --------
    rational : A ratio of polynomials, for one channel.

    Examples
    --------
    >>> state_space(6).name
    'state_space(6)'
    """
    if order is not None:
        require_order(order := as_count(order, "order"))
    return StateSpaceModel(order)
