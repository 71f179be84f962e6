"""What a drag on the plot means, from the account that Plotly gives of it."""

import math
from typing import Any

from sysid.gui.bench import Bench
from sysid.gui.fields import written


def follow(bench: Bench, change: dict[str, Any]) -> None:
    """A selection sets the window or cuts a stretch. A zoom says what to draw in detail."""
    if change.get("selections"):
        box = change["selections"][-1]
        start, stop = sorted(float(box[edge]) for edge in ("x0", "x1"))
        if start < stop and bench.state.is_sweep:  # whose axis is logarithmic
            bench.edit({"low": f"{start:.4g}", "high": f"{stop:.4g}"})
        elif start < stop:
            digits = 3 - math.floor(math.log10(stop - start))  # finer than a mouse can point
            start, stop = round(start, digits), round(stop, digits)
            if bench.state.is_cutting:
                bench.leave_out(start, stop)
            else:
                bench.edit({"start": written(start), "stop": written(stop)})
    elif "xaxis.range[0]" in change and "xaxis.range[1]" in change:
        low, high = sorted(float(change[f"xaxis.range[{end}]"]) for end in (0, 1))
        bench.zoom((low, high))
    elif change.get("xaxis.autorange"):
        bench.zoom(None)
