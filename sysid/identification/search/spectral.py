"""Poles of a high order, by vector fitting of an experiment's own frequency response.

A regression in time favours high frequencies, and may miss a weak mode among many. The frequency
response shows every mode, with an error by which to weigh it.
"""

from collections.abc import Iterator

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError
from sysid.identification.problem.experiment import Experiment
from sysid.identification.search.vector_fitting import vector_fit
from sysid.lti.plant import Plant
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record
from sysid.records.spectra.estimate import estimate_response
from sysid.solvers.problem import TRIAL_FAILURES

#: Poles that are fitted and then discarded, so that a fit has room to reach every mode.
_SPARE = (0, 4, 8)
_ROUNDS = 20


def own_response(experiment: Experiment) -> FrequencyRecord | None:
    """Return the response in normalised units, or None if the experiment shows none."""
    t, (stamps, values, hold) = experiment.t, experiment.input
    if hold == "zero":
        latest = stamps.searchsorted(t, side="right") - 1
        u = np.where(latest < 0, 0.0, values[latest])
    else:
        u = np.interp(t, stamps, values)
    try:
        return estimate_response(Record(t, experiment.y, u, hold=hold), highest=np.pi)
    except DataError:
        return None


def fitted_poles(
    estimate: FrequencyRecord, order: int, zeros: int, delay: float
) -> Iterator[tuple[complex, ...]]:
    """Yield sets of `order` poles that explain the response at this delay."""
    assert estimate.std is not None
    omega, weights = estimate.omega, 1 / estimate.std
    response = estimate.response * np.exp(1j * omega * delay)
    for spare in _SPARE:
        if len(omega) <= order + spare:
            return
        try:
            plant = vector_fit(omega, response, order + spare, weights=weights, rounds=_ROUNDS)
            poles = _strongest(plant, order, omega, weights)
            yield tuple(poles)
            plant = vector_fit(omega, response, poles, zeros, weights=weights)
            yield tuple(_strongest(plant, order, omega, weights))
        except TRIAL_FAILURES:
            continue


def _strongest(plant: Plant, order: int, omega: Array, weights: Array) -> list[complex]:
    """Keep the poles whose partial fractions stand highest above the response's errors."""
    poles = np.roots(plant.den).astype(complex)
    residues = np.polyval(plant.num, poles) / np.polyval(np.polyder(plant.den), poles)
    terms = residues[:, None] / (1j * omega - poles[:, None])
    sizes = np.linalg.norm(terms * weights, axis=1)
    kept: list[complex] = []
    for pole in poles[np.argsort(-sizes, kind="stable")].tolist():
        room = order - len(kept)
        if room > 1 and pole.imag > 0:
            kept += [pole, pole.conjugate()]
        elif room and not pole.imag:
            kept.append(pole.real)
    return kept + [-float(omega[-1])] * (order - len(kept))
