"""Motors with friction, which are asked for by name."""

from sysid.models.structure import WholeModel


class Drive(WholeModel):
    """kA v' = u − kS sign(v) − kV v. It sticks while |u| ≤ kS. A servo gives the position."""

    def __init__(self, name: str) -> None:
        self.name = name


DRIVES = {name: Drive(name) for name in ("motor", "servo")}
