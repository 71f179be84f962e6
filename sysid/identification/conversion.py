"""A result as python-control's objects, with the record's signal names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from sysid.arrays import as_floats
from sysid.errors import OptionError
from sysid.identification.data import ResultData
from sysid.identification.noise import NoiseFilter
from sysid.lti.sampling import as_interval
from sysid.lti.systems import signal_names

if TYPE_CHECKING:
    import control
    from numpy.typing import ArrayLike


def state_space(result: ResultData, pade: int, dt: float | None) -> control.StateSpace:
    """Return the whole plant. See `Fit.to_control`."""
    parts = {pair: fit.plant.to_control(pade, dt) for pair, fit in result.channels.items()}
    interval = 0 if dt is None else as_interval(dt)
    return _joined(parts, result.input_names, result.output_names, interval)


def frequency_response(result: ResultData, omega: ArrayLike) -> control.FrequencyResponseData:
    """Return every channel's response. See `Fit.frequency_response`."""
    import control

    omega = np.atleast_1d(as_floats(omega, "omega", OptionError))
    if omega.ndim > 1 or not omega.size or not np.isfinite(omega).all():
        raise OptionError("omega must be a frequency or a list of frequencies, all finite.")
    inputs, outputs, s = result.input_names, result.output_names, 1j * omega
    response = np.zeros((len(outputs), len(inputs), len(omega)), complex)
    for (output, input), fit in result.channels.items():
        if not np.polyval(fit.plant.den, s).all():
            raise OptionError(
                f"The response of {output} is infinite at a frequency in omega, as an "
                "integrator's is at 0. Leave that frequency out."
            )
        own = fit.plant.rational_response(s) * np.exp(-s * fit.delay)
        response[outputs.index(output), inputs.index(input)] = own
    return control.frd(response, omega, **_labels(inputs, outputs))


def disturbance(result: ResultData) -> control.StateSpace | None:
    """Return a filter for each output, side by side. See `Fit.disturbance`."""
    # The channels of an output share its errors, so any one of them has the filter.
    filters = {output: fit.noise for (output, _), fit in result.channels.items() if fit.noise}
    if not filters:
        return None
    dt, parts = min(noise.dt for noise in filters.values()), {}
    sizes = np.nanstd(result.residuals.reshape(len(result.residuals), -1), axis=0)
    for output, size in zip(result.output_names, sizes, strict=True):
        noise = filters.get(output, NoiseFilter(np.array([size]), np.ones(1), dt))
        parts[output, f"{output}_noise"] = noise.realization(dt).to_control(dt)
    return _joined(parts, [source for _, source in parts], result.output_names, dt)


def _joined(
    parts: Mapping[tuple[str, str], control.StateSpace],
    inputs: Sequence[str],
    outputs: Sequence[str],
    dt: float,
) -> control.StateSpace:
    """Connect systems that each lead from one input to one output, given by (output, input)."""
    import control

    a, b, c, d = (
        linalg.block_diag(np.empty((0, 0)), *(getattr(part, name) for part in parts.values()))
        for name in "ABCD"
    )
    adds = np.eye(len(outputs))[:, [outputs.index(output) for output, _ in parts]]
    feeds = np.eye(len(inputs))[[inputs.index(input) for _, input in parts]]
    matrices = a, b @ feeds, adds @ c, adds @ d @ feeds
    return control.ss(*matrices, dt=dt, remove_useless_states=False, **_labels(inputs, outputs))


def _labels(inputs: Sequence[str], outputs: Sequence[str]) -> dict[str, list[str]]:
    sources = _distinct([signal_names(name, "")["inputs"] for name in inputs], [])
    sinks = [signal_names(name or "output", "")["inputs"] for name in outputs]
    return {"inputs": sources, "outputs": _distinct(sinks, sources)}


def _distinct(names: list[str], taken: list[str]) -> list[str]:
    """Keep apart names that python-control would take for one signal."""
    found: list[str] = []
    for name in names:
        while name in found or name in taken:
            name += "_out" if name in taken else "_"
        found.append(name)
    return found
