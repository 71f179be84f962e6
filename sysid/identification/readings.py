"""Poles as a user reads them."""

from typing import NamedTuple

from sysid.arrays import Array


class Reading(NamedTuple):
    """A time constant, a natural frequency or a damping ratio."""

    name: str
    dimension: tuple[int, int, int]
    value: float


def pole_readings(poles: Array, like: Array | None = None) -> list[Reading]:
    """Describe each mode, from slow to fast. With `like`, each stands for the nearest of those."""
    like = poles if like is None else like
    readings = []
    for number, usual in enumerate(sorted(like[like.imag >= 0].tolist(), key=abs), 1):
        pole = complex(poles[abs(poles - usual).argmin()])
        if usual.imag:
            readings.append(Reading(f"omega{number}", (0, 0, -1), abs(pole)))
            readings.append(Reading(f"xi{number}", (0, 0, 0), -pole.real / abs(pole)))
        else:
            readings.append(Reading(f"T{number}", (0, 0, 1), -1 / pole.real))
    return readings
