"""The model before and after its window, where the rest of the file puts it to the test."""

from contextlib import suppress

import numpy as np

from sysid.arrays import Array
from sysid.errors import SysidError
from sysid.gui.stages.reading import Overlay
from sysid.records.record import Record, replaced


def carried_on(model: Overlay, record: Record) -> Array | None:
    """Return a column for each output, over the whole record. It has no numbers in the window."""
    start, stop = model.window.t[[0, -1]]
    outputs = np.full((len(record), model.modelled.shape[1]), np.nan)
    # A state at the file's start hardly shows in a later window, so it is not estimated.
    parts = (record.t < start, None, stop, "rest"), (record.t > stop, start, None, "auto")
    for is_outside, *ends, initial in parts:
        if is_outside.any():
            part = record.window(*ends)
            with suppress(SysidError):  # the plot then shows the window alone
                run = _run(model, part, str(initial))
                outputs[is_outside] = run[(part.t < start) | (part.t > stop)]
    return None if np.isnan(outputs).all() else outputs


def _run(model: Overlay, part: Record, initial: str) -> Array:
    """Only the window's outputs may set the start and the level, or the test would be no test."""
    is_inside = np.isin(part.t, model.window.t)
    y = np.full(part.y.shape, np.nan)
    y[is_inside] = model.used.y
    run = model.fit.validate(replaced(part, y=y), initial=initial).simulated.reshape(len(part), -1)
    # A validation finds its own offset, but a typed one has to hold.
    return np.asarray(run + np.median(model.modelled - run[is_inside], axis=0))
