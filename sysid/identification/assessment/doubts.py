"""A warning, and what it means for the verdict."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from sysid.records.record import Record

Quality = Literal["good", "fair", "poor"]


class Doubt(NamedTuple):
    """What was seen and what to do about it, with the best quality that a fit can then have."""

    text: str
    quality: Quality = "fair"


def verdict(doubts: Iterable[Doubt]) -> Quality:
    """Return the lowest quality among the doubts."""
    qualities = {doubt.quality for doubt in doubts}
    return "poor" if "poor" in qualities else "fair" if qualities else "good"


def time_text(value: float, record: Record, digits: int = 3) -> str:
    return f"{value:.{digits}g} {record.units.time}".rstrip()
