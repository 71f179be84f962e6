"""Columns of the file that a fit did not use, but that explain much of what it leaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.findings import Finding, note
from sysid.identification.data import FitData
from sysid.identification.problem.autoregression import fit_ar
from sysid.identification.several.signals import input_varies, ladder, orthonormal
from sysid.records.record import Record, channel, input_names

_MOST_SAMPLES, _MOST_COLUMNS, _MOST_NAMED = 1000, 50, 3
_LEAST_SAMPLES = 60
_RUNGS = 7
_MUCH = 0.5  # of the variance that the inputs in use could not explain
_LEAST_LEFT = 0.05  # which must be this much of the residuals' own
_BEYOND_CHANCE = 50.0  # as χ², against the noise that is then left
_VISIBLE = 2e-3  # of the output's range


def with_possible_inputs(fit: FitData) -> FitData:
    """Add a note for each column that would explain much of a single fit's residuals."""
    if not any(record.unused for record in fit.records):
        return fit
    residuals = [
        record.y - own for record, own in zip(fit.records, fit.fitted_outputs, strict=True)
    ]
    return replace(fit, notes=(*fit.notes, *possible_inputs(fit.records, residuals)))


def possible_inputs(records: Sequence[Record], residuals: Sequence[Array]) -> list[Finding]:
    """Return a note for each column that would explain much of one output's `residuals`."""
    shares: dict[str, float] = {}
    for record, rest in zip(records, residuals, strict=True):
        for name, share in _explained(record, rest).items() if record.unused else ():
            shares[name] = max(share, shares.get(name, 0.0))
    return [
        note(
            "possible_input",
            "The unused column {name} explains {share:.0%} of what the model leaves, and may "
            "be a further input. If it acts on the plant, add it to the inputs.",
            name=name,
            share=shares[name],
        )
        for name in sorted(shares, key=lambda name: -shares[name])[:_MOST_NAMED]
    ]


def _explained(record: Record, residuals: Array) -> dict[str, float]:
    """Try each column through one lag, since several would fit any smooth residuals."""
    seen = np.flatnonzero(~np.isnan(residuals))
    width = len(seen) // _MOST_SAMPLES + 1
    blocks = seen[: len(seen) // width * width].reshape(-1, width)
    t, rest = record.t[blocks[:, 0]], residuals[blocks].mean(axis=1)
    size = np.min(np.nanmax(record.y, axis=0) - np.nanmin(record.y, axis=0))
    if len(t) < _LEAST_SAMPLES or t[0] == t[-1] or rest.std() < _VISIBLE * size:
        return {}
    if fit_ar(rest - rest.mean()).predictable < _MUCH / 2:
        return {}

    def lagged(values: Array) -> Array:
        known = np.isfinite(values)
        if known.sum() < len(values) / 2:
            return np.empty((0, len(t)))
        filled = np.interp(record.t, record.t[known], values[known])[blocks].mean(axis=1)
        thinned = Record(t, rest, filled)
        return ladder(thinned, _RUNGS) if input_varies(thinned) else np.empty((0, len(t)))

    # What the inputs in use could explain is the model's own error.
    inputs = [channel(record, 0, name).u for name in input_names(record)]
    step = 1.0 * (record.t > (record.step_time if isinstance(record.step_time, float) else t[0]))
    own = [lagged(u if u is not None and np.ptp(u) else step) for u in inputs or [None]]
    basis = orthonormal(np.vstack([np.ones(len(t)), *own]))
    left = rest - basis @ rest @ basis
    if left.var() < _LEAST_LEFT * rest.var():
        return {}
    shares = {}
    for name, values in list(record.unused.items())[:_MOST_COLUMNS]:
        rows = lagged(values)
        new = rows - rows @ basis.T @ basis
        new = new[np.linalg.norm(new, axis=1) > 1e-4 * np.linalg.norm(rows, axis=1)]
        if len(new):
            parts = new * (new @ left / (new**2).sum(axis=1))[:, None]
            part = parts[(parts**2).sum(axis=1).argmax()]
            noise = fit_ar(left - part).variance_along(part)
            if part @ part > max(_MUCH * (left @ left), _BEYOND_CHANCE * noise):
                shares[name] = float(part @ part / (left @ left))
    return shares
