"""Poles as a user reads them."""

from typing import NamedTuple

from sysid.arrays import Array


class PoleReading(NamedTuple):
    """A time constant, a natural frequency or a damping ratio."""

    name: str
    dimension: tuple[int, int, int]
    value: float


def pole_readings(poles: Array, like: Array | None = None) -> list[PoleReading]:
    """Describe each mode, from slow to fast. With `like`, each stands for the nearest of those."""
    like = poles if like is None else like
    readings = []
    for number, usual in enumerate(sorted(like[like.imag >= 0].tolist(), key=abs), 1):
        pole = complex(poles[abs(poles - usual).argmin()])
        if usual.imag:
            readings.append(PoleReading(f"omega{number}", (0, 0, -1), abs(pole)))
            readings.append(PoleReading(f"xi{number}", (0, 0, 0), -pole.real / abs(pole)))
        else:
            readings.append(PoleReading(f"T{number}", (0, 0, 1), -1 / pole.real))
    return readings
