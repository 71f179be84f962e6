"""A controller's settings as a table, for a notebook, the report and the workbench."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sysid.views.summaries import Summary

if TYPE_CHECKING:
    from sysid import Tuning


def tuning_summary(tuning: Tuning) -> Summary:
    """Return the settings and the margins."""
    names = ("kp", "ti", "td", "gain_margin", "phase_margin", "ms")
    rows = [(name, f"{getattr(tuning, name):.4g}") for name in names]
    title = str(tuning).partition("\n")[0]
    return Summary(title, rows=rows, notes=tuning.notes, warnings=tuning.warnings)
