"""A result as python-control's objects, with the record's signal names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sysid.arrays import as_floats
from sysid.errors import OptionError
from sysid.identification.system import Matrices, System
from sysid.lti.systems import signal_labels

if TYPE_CHECKING:
    import control
    from numpy.typing import ArrayLike


def state_space(
    matrices: Matrices, inputs: Sequence[str], outputs: Sequence[str]
) -> control.StateSpace:
    """Hand the matrices over as they are."""
    import control

    *parts, dt = matrices
    return control.ss(
        *parts, dt=dt or 0, remove_useless_states=False, **signal_labels(inputs, outputs)
    )


def frequency_response(
    system: System, omega: ArrayLike, inputs: Sequence[str], outputs: Sequence[str]
) -> control.FrequencyResponseData:
    """Return every channel's response. See `Fit.frequency_response`."""
    import control

    omega = np.atleast_1d(as_floats(omega, "omega", OptionError))
    if omega.ndim > 1 or not omega.size or not np.isfinite(omega).all():
        raise OptionError("omega must be a frequency or a list of frequencies, all finite.")
    with np.errstate(all="ignore"):
        response = system.frequency_response(1j * omega)
    for output, row in zip(outputs, response, strict=True):
        if not np.isfinite(row).all():
            raise OptionError(
                f"The response of {output} is infinite at a frequency in omega, as an "
                "integrator's is at 0. Leave that frequency out."
            )
    return control.frd(response, omega, **signal_labels(inputs, outputs))
