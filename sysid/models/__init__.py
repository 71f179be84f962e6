"""Model structures: named ones, rational ones of any order, and the user's own."""

from sysid.models.named import charge_amplifier, double_inertial, inertial, integrating, oscillatory
from sysid.models.order import state_space
from sysid.models.physical import converter, custom
from sysid.models.ratio import rational
from sysid.models.structure import Model

__all__ = [
    "Model",
    "charge_amplifier",
    "converter",
    "custom",
    "double_inertial",
    "inertial",
    "integrating",
    "oscillatory",
    "rational",
    "state_space",
]
