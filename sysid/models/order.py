"""State-space models, which are asked for by their order alone."""

from sysid.arrays import as_count
from sysid.models.structure import Model, WholeModel, require_order


class StateSpaceModel(WholeModel):
    """ẋ = A x + B u(t − delay), y = C x + D u(t − delay). Without an order, the fit chooses one."""

    def __init__(self, order: int | None) -> None:
        self.order = order
        self.name = "state_space" if order is None else f"state_space({order})"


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
