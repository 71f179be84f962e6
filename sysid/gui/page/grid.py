"""Plots side by side and above each other, each with axes of its own."""

from collections.abc import Sequence
from typing import NamedTuple

from sysid.gui.page.figures import CORNER, LAYOUT, Figure, plain

_ACROSS, _DOWN = 0.13, 0.16  # the gaps, which hold the axes' labels, as shares of the whole


class Cell(NamedTuple):
    """One plot of a grid."""

    curves: list[Figure]
    x: Figure
    y: Figure
    title: str = ""


def grid(rows: Sequence[Sequence[Cell]], shares_x: bool = False) -> Figure:
    """Lay out rows of equal height. With `shares_x`, only a column's last plot names its axis."""
    layout: Figure = {**LAYOUT, "annotations": [], "showlegend": True}
    layout["legend"] = {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"}
    layout["margin"] = layout["margin"] | {"t": 56}
    curves: list[Figure] = []
    down = _DOWN / 2 if shares_x else _DOWN
    cells = [(i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row)]
    for number, (i, j, cell) in enumerate(cells, 1):
        own = str(number) if number > 1 else ""
        across = _domain(j, len(rows[i]), _ACROSS)
        up = _domain(len(rows) - 1 - i, len(rows), min(down, 0.4 / len(rows)))
        layout[f"xaxis{own}"] = cell.x | {"domain": across, "anchor": f"y{own}"}
        layout[f"yaxis{own}"] = cell.y | {"domain": up, "anchor": f"x{own}"}
        if shares_x and i < len(rows) - 1:
            last = len(cells) - len(rows[-1]) + j + 1
            layout[f"xaxis{own}"] |= {"matches": f"x{last}", "title": None, "showticklabels": False}
        if cell.title:
            title = {"text": plain(cell.title), "x": across[0], "y": up[1], "yshift": 3}
            layout["annotations"].append(CORNER | title)
        for curve in cell.curves:
            is_new = all(curve["name"] != earlier["name"] for earlier in curves)
            place = {"xaxis": f"x{own}", "yaxis": f"y{own}", "legendgroup": curve["name"]}
            curves.append({"showlegend": is_new, **curve, **place})
    return {"data": curves, "layout": layout}


def _domain(place: int, count: int, gap: float) -> list[float]:
    size = (1 - gap * (count - 1)) / count
    return [place * (size + gap), min(place * (size + gap) + size, 1.0)]
