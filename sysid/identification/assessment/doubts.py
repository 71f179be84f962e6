"""What warnings have in common."""

from sysid.findings import Finding, Quality, as_finding
from sysid.records.record import Record


def Doubt(text: str, quality: Quality = "fair") -> Finding:
    return as_finding(text, quality)


def time_text(value: float, record: Record, digits: int = 3) -> str:
    return f"{value:.{digits}g} {record.units.time}".rstrip()
