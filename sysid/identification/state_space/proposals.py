"""Where a descent may start: from a subspace, or from a fit with a state more or less."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from sysid.arrays import Array
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.modal import Modal
from sysid.identification.state_space.predictor import Guess, ModalRun, Wiring
from sysid.identification.state_space.subspace import Subspace, continuous_modes

_ADDED_RATES = 4  # that are tried for a further pole, from the record's length to a sample


def from_subspace(subspace: Subspace, order: int, data: Dataset, wiring: Wiring) -> Guess:
    """Return the subspace's modes or, for an observer, those of a Kalman filter for them."""
    (poles, c), interval = subspace.modes(order), data.interval
    if wiring.is_observer:
        a, _, c = Modal.of_poles(poles, np.ones((order, 1)), c).matrices
        # Each state gets the noise that keeps its variance near the outputs' own.
        step, noise = linalg.expm(a * interval), np.diag(abs(a).max(axis=1) * interval)
        spread = linalg.solve_discrete_are(step.T, c.T, noise, np.eye(len(c)))
        gain = step @ spread @ c.T @ np.linalg.inv(c @ spread @ c.T + np.eye(len(c)))
        poles, c = continuous_modes(step - gain @ c, c, interval)
    return _guess(poles, c, subspace.view.delays)


def smaller(run: ModalRun) -> Iterator[Guess]:
    """Yield the fit without each of its real poles, and with each pair gone or made one pole."""
    poles, c = _modes(run)
    for index in np.flatnonzero(poles.imag >= 0).tolist():
        gone = [index, index + 1] if poles[index].imag else [index]
        rest = np.delete(poles, gone), np.delete(c, gone, axis=1)
        if len(rest[0]):
            yield _guess(*rest, run.guess.delays)
        if gone[1:]:
            yield _with_pole(
                *rest, abs(poles[index]), _main_direction(c[:, gone]), run.guess.delays
            )


def larger(run: ModalRun) -> Iterator[Guess]:
    """Yield the fit with a further lag, seen where its errors are largest."""
    take, errors = run.data.takes[0], run.errors[0]
    filled = [np.interp(take.t, e.t, own) for e, own in zip(take.outputs, errors, strict=True)]
    direction = _main_direction(np.array(filled))
    for rate in np.geomspace(3, 1 / run.data.interval, _ADDED_RATES).tolist():
        yield _with_pole(*_modes(run), rate, direction, run.guess.delays)


def _modes(run: ModalRun) -> tuple[Array, Array]:
    a, _, c = run.modal.matrices
    poles, vectors = np.linalg.eig(a)
    return poles, c @ vectors


def _with_pole(poles: Array, c: Array, rate: float, direction: Array, delays: Array) -> Guess:
    return _guess(np.append(poles, -rate), np.column_stack([c, direction]), delays)


def _main_direction(columns: Array) -> Array:
    return np.linalg.eigh((columns @ columns.conj().T).real)[1][:, -1]


def _guess(poles: Array, c: Array, delays: Array) -> Guess:
    """A pole right of the axis is mirrored. Equal ones are parted, to have a modal form."""
    apart = np.where(poles.imag == 0, 1 + 1e-4 * np.arange(len(poles)), 1.0)
    stable = -(abs(poles.real) + 1e-6) * apart + 1j * poles.imag
    modal = Modal.of_poles(stable, np.ones((len(poles), 1)), c / (abs(c).max(axis=0) + 1e-300))
    return Guess(modal.sections, modal.c, delays)
