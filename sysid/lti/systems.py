"""To and from python-control, without the coefficient that its own conversion can drop."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import linalg

from sysid.arrays import Array, as_count
from sysid.errors import ModelError, OptionError
from sysid.lti.polynomials import Polynomials, trimmed

if TYPE_CHECKING:
    import control

PADE_ORDER = 5
#: Enough to follow 30 turns of a delay's phase. A discrete system is exact, and serves beyond.
HIGHEST_PADE_ORDER = 100


class Realization(NamedTuple):
    """ẋ = a·x + b·u and y = c·x + d·u, with `b` and `c` as vectors."""

    a: Array
    b: Array
    c: Array
    d: float

    def balanced(self) -> Realization:
        """Rescale the states by powers of two until rows and columns have like sizes."""
        if not len(self.a):
            return self
        with np.errstate(invalid="ignore"):  # scipy casts the scales to an unused permutation
            a, (scale, _) = linalg.matrix_balance(self.a, permute=False, separate=True)
        b, c = self.b / scale, self.c * scale
        share = np.sqrt(abs(c).max() / abs(b).max()) if b.any() and c.any() else 1.0
        return Realization(a, b * share, c / share, self.d)

    def then(self, other: Realization) -> Realization:
        """Return the series connection in which this system drives `other`."""
        a = linalg.block_diag(self.a, other.a)
        a[len(self.a) :, : len(self.a)] = np.outer(other.b, self.c)
        b = np.concatenate([self.b, other.b * self.d])
        return Realization(a, b, np.concatenate([other.d * self.c, other.c]), self.d * other.d)

    def delayed(self, delay: float, order: int = PADE_ORDER) -> Realization:
        """Put a Padé approximant of the delay in front."""
        order = as_count(order, "pade", least=0)
        if order > HIGHEST_PADE_ORDER:
            raise OptionError(
                f"pade may be at most {HIGHEST_PADE_ORDER}, not {order}. "
                "For an exact dead time, ask for a discrete system with dt."
            )
        return pade_realization(delay, order).then(self) if delay and order else self

    def response(self, s: Array) -> Array:
        """Evaluate the transfer function at complex frequencies, with one Schur factorisation."""
        triangle, basis = (
            linalg.schur(self.a, output="complex") if len(self.a) else (self.a, self.a)
        )
        drive = basis.conj().T @ self.b
        states = np.zeros((len(self.a), len(s)), dtype=complex)
        for i in reversed(range(len(self.a))):
            states[i] = (drive[i] + triangle[i, i + 1 :] @ states[i + 1 :]) / (s - triangle[i, i])
        return self.c @ basis @ states + self.d

    def to_control(
        self, dt: float = 0, *, input: str = "input", output: str = "output"
    ) -> control.StateSpace:
        """Hand the matrices over as they are; with `dt` they are those of a discrete system."""
        import control

        matrices = self.a, self.b[:, None], self.c[None, :], self.d
        names = signal_names(input, output)
        return control.ss(*matrices, dt=dt, remove_useless_states=False, **names)


def signal_names(input: str, output: str) -> dict[str, str]:
    """Return the keywords that name a python-control system's signals.

    It reads a dot as the end of a system's name and a leading minus as a sign, and it would
    connect an output to an input of the same name.
    """
    input, output = (re.sub(r"\.|^-", "_", name) for name in (input or "input", output or "output"))
    return {"inputs": input, "outputs": f"{output}_out" if output == input else output}


def signal_labels(inputs: Sequence[str], outputs: Sequence[str]) -> dict[str, list[str]]:
    """Return the same for several signals, kept apart where python-control would confuse them."""
    taken: list[str] = []
    for name in (*inputs, *(output or "output" for output in outputs)):
        label, is_output = signal_names(name, "")["inputs"], len(taken) >= len(inputs)
        while label in taken:
            label += "_out" if is_output and label in taken[: len(inputs)] else "_"
        taken.append(label)
    return {"inputs": taken[: len(inputs)], "outputs": taken[len(inputs) :]}


def pade_realization(delay: float, order: int) -> Realization:
    """Return the Padé approximant of exp(−delay·s), with both Gramians the identity.

    The coefficients of its polynomials span too many decades to be of use. Instead, Lambert's
    continued fraction tanh z = 1/(1/z + 1/(3/z + 1/(5/z + …))) is a tridiagonal matrix m, for which
    exp(−2z) = (1 − tanh z)/(1 + tanh z) = 1 − 2·[(1/z + m)⁻¹]₀₀.
    """
    odd = 2.0 * np.arange(order) + 1
    coupling = np.diag((odd[:-1] * odd[1:]) ** -0.5, k=1)
    m = coupling - coupling.T
    m[0, 0] = 1
    inverse, scale = np.linalg.inv(m), 2 / np.sqrt(delay)
    return Realization(
        -2 / delay * inverse, scale * inverse[:, 0], scale * inverse[0], (-1.0) ** order
    )


def realize(num: Array, den: Array) -> Realization:
    """Return a balanced companion form of num/den."""
    den = trimmed(den)
    num, den = trimmed(num) / den[0], den / den[0]
    num = np.concatenate([np.zeros(len(den) - len(num)), num])
    order = len(den) - 1
    a = np.eye(order, k=-1)
    a[:1] = -den[1:]
    return Realization(a, np.eye(1, order)[0], num[1:] - num[0] * den[1:], float(num[0])).balanced()


def check_system(system: Any, role: str = "The system") -> None:
    """Refuse anything but a finite, proper, continuous-time system with one input and output."""
    import control

    if not isinstance(system, control.TransferFunction | control.StateSpace):
        raise ModelError(
            f"{role} must be a python-control transfer function or state-space system, "
            f"not {type(system).__name__}. Build one with control.tf or control.ss."
        )
    if not system.issiso():
        raise ModelError(
            f"{role} has {system.ninputs} inputs and {system.noutputs} outputs, and only "
            "single-input, single-output (SISO) systems work. Pick one channel, as in system[0, 0]."
        )
    if system.isdtime(strict=True):
        raise ModelError(
            f"{role} is discrete-time. Convert it to continuous time first, or fit a model to "
            "its step response with sysid.fit."
        )
    if isinstance(system, control.StateSpace):
        parts = [system.A, system.B, system.C, system.D]
    else:
        parts = [system.num[0][0], system.den[0][0]]
        if len(trimmed(parts[0])) > len(trimmed(parts[1])):
            raise ModelError(
                f"{role} is improper: it has more zeros than poles. "
                "Add a fast pole, such as a derivative filter, for each extra zero."
            )
    if not all(np.isfinite(part).all() for part in parts):
        raise ModelError(f"{role} has a coefficient that is not finite.")


def realization_of(system: control.LTI, role: str = "The system") -> Realization:
    """Check a python-control system, and return it as balanced matrices."""
    check_system(system, role)
    if not hasattr(system, "A"):
        return realize(*polynomials_of(system))
    a, b, c, d = (np.array(part, dtype=float) for part in (system.A, system.B, system.C, system.D))
    return Realization(a, b.ravel(), c.ravel(), d.item()).balanced()


def polynomials_of(system: control.LTI) -> Polynomials:
    """Check a python-control system of modest order, and return its polynomials."""
    if hasattr(system, "A"):
        return transfer_function(realization_of(system))
    check_system(system)
    return Polynomials(*(trimmed(np.array(p[0][0], dtype=float)) for p in (system.num, system.den)))


def transfer_function(system: Realization) -> Polynomials:
    """Return the polynomials, by det(sI − a + b·c) = den(s)·(1 + G(s) − d)."""
    a, b, c, d = system
    if not len(a):
        return Polynomials(np.array([d]), np.ones(1))
    den = np.poly(a).real
    coupling = np.outer(b, c)
    if not coupling.any():
        return Polynomials(trimmed(d * den), den)
    # The difference of the determinants cancels unless the coupling is as large as `a`.
    weight = (abs(a).max() or 1.0) / abs(coupling).max()
    num = (np.poly(a - weight * coupling).real - den) / weight
    markov, size = b, abs(b)
    for degree in range(1, len(a)):  # leading coefficients that vanish do so exactly
        if abs(c @ markov) > 1e-12 * (abs(c) @ size):
            break
        num[degree], markov, size = 0.0, a @ markov, abs(a) @ size
    return Polynomials(trimmed(num + d * den), den)
