"""What warnings have in common."""

from sysid.findings import Finding, Quality, as_finding


def Doubt(text: str, quality: Quality = "fair") -> Finding:
    return as_finding(text, quality)
