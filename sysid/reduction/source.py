"""The signal that a reduction imitates: a step response minus its own final value.

It is −G(0) while the delay lasts, and c·exp(a·t)·x from then on, with x = a⁻¹b. Time is measured
in a typical time constant, and the output in the unit that gives the signal an energy of 1.
"""

import math

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.lti.systems import Realization
from sysid.reduction.basis import Basis

#: A pole or a gain below this share of its neighbours' size is a rounded zero.
ROUNDING = 1e-13
#: Poles faster by this factor hold no more than its inverse of the transient's energy.
_GAP = 1e6


def dc_gain(system: Realization) -> float:
    """Return G(0): exactly 0 if it is lost in rounding, and infinite for an integrator."""
    a, b, c, d = system
    rates = abs(np.linalg.eigvals(a))
    if (rates <= ROUNDING * rates.max(initial=0.0)).any():
        return math.inf
    state = np.linalg.solve(a, b)
    gain = d - float(c @ state)
    terms = abs(d) + np.linalg.norm(c) * np.linalg.norm(state)
    return gain if abs(gain) > ROUNDING * terms else 0.0


def without_parasitic_poles(system: Realization) -> Realization:
    """Replace stable poles so fast that the others would drown in their rounding by their gain.

    A gap that wide may also mean that the slow poles are rounded integrators. They are taken as
    such if rounding the entries of `a` could make it singular, or if the gap lies mostly below 1.
    """
    a = system.a
    poles = np.array(sorted(np.linalg.eigvals(a), key=abs))
    rates = abs(poles)
    if len(a) < 2 or rates[0] > 10 * ROUNDING * rates[-1] or np.linalg.slogdet(a)[0] == 0:
        return system
    slow = int(np.argmin(rates[:-1] / rates[1:].clip(min=1e-300))) + 1  # the widest gap
    below, above = rates[slow - 1 : slow + 1]
    if above < _GAP * below or above * below < 1 or (poles[slow:].real >= 0).any():
        return system
    if abs(np.linalg.eigvals(abs(np.linalg.inv(a)) @ abs(a))).max() * ROUNDING >= 1:
        return system
    # In G(1/s) the slow poles are the large ones, so its Schur form has them to full precision.
    a, b, c, gain = _reciprocal(system)
    edge = 1 / math.sqrt(below * above)
    a, basis, slow = linalg.schur(a, sort=lambda real, imag: math.hypot(real, imag) > edge)
    b, c = b @ basis, c @ basis
    coupling = linalg.solve_sylvester(a[:slow, :slow], -a[slow:, slow:], a[:slow, slow:])
    kept = Realization(a[:slow, :slow], b[:slow] + coupling @ b[slow:], c[:slow], gain)
    return without_parasitic_poles(_reciprocal(kept))


def _reciprocal(system: Realization) -> Realization:
    """Return G(1/s)."""
    a, b, c, d = system
    a = np.linalg.inv(a)
    return Realization(a, a @ b, -c @ a, d - float(c @ a @ b)).balanced()


class Transient:
    """The transient of a stable system, in real Schur coordinates and normalised units.

    Attributes
    ----------
    time, amplitude : float
        The units, in the user's own.
    rates : (float, float)
        The slowest and the fastest rate at which anything happens.
    """

    def __init__(self, system: Realization, delay: float, poles: Array) -> None:
        rates = np.append(abs(poles), [1 / delay] if delay else [])
        self.time = math.exp(-np.log(rates).mean()) if rates.size else 1.0
        self.rates = (rates.min(initial=np.inf) * self.time, rates.max(initial=0.0) * self.time)
        self.delay = delay / self.time
        gain = dc_gain(system)
        if not poles.size:  # LAPACK wants a state, so a pure delay gets one that nothing excites
            system = Realization(-np.eye(1) / self.time, np.zeros(1), np.zeros(1), system.d)
        self.a, vectors = linalg.schur(system.a * self.time)
        self.c = system.c @ vectors
        self.gramian = lapack.dtrsyl(self.a, self.a, -np.outer(self.c, self.c), trana="T")[0]
        state = np.linalg.solve(system.a, system.b) @ vectors
        self.amplitude = math.sqrt(max(self.energy(state), 0.0) + gain**2 * self.delay)
        if self.amplitude <= ROUNDING * abs(gain):
            raise ModelError("The system is a constant gain, so it has no dynamics to reduce.")
        self.state, self.gain = state / self.amplitude, gain / self.amplitude
        self._integrator = np.linalg.solve(self.a.T, self.c)
        self._tick = 0.25 / np.linalg.norm(self.a, 1)
        self._leaps = [linalg.expm(self.a * self._tick)]  # over 1, 2, 4, … ticks

    @property
    def system(self) -> Realization:
        """The system in these units, without its delay."""
        feedthrough = self.gain + float(self.c @ self.state)
        return Realization(self.a, self.a @ self.state, self.c, feedthrough)

    def energy(self, state: Array) -> float:
        """Return the integral of the square of the free response from `state`."""
        return float(state @ self.gramian @ state)

    def area(self, state: Array) -> float:
        """Return the integral of the free response from `state`."""
        return -float(self._integrator @ state)

    def state_after(self, time: float) -> Array:
        """Return exp(a·time)·x by products with vectors only, as every trial delay needs one."""
        if not time:
            return self.state
        ticks, rest = divmod(time, self._tick)
        state = term = self.state
        for power in range(1, 13):
            term = self.a @ term * (rest / power)
            state = state + term
        for bit in range(int(ticks).bit_length()):
            if bit == len(self._leaps):
                self._leaps.append(self._leaps[-1] @ self._leaps[-1])
            if int(ticks) >> bit & 1:
                state = self._leaps[bit] @ state
        return state

    def time_to_spend(self, share: float) -> float:
        """Return how long after the delay the response has spent this share of its energy."""
        from scipy.optimize import brentq

        left, late = (1 - share) * self.energy(self.state), self._tick
        if left <= 0:
            return 0.0

        def excess(time: float) -> float:
            return self.energy(self.state_after(time)) - left

        while excess(late) > 0:
            late *= 4
        return float(brentq(excess, 0, late, xtol=1e-4 * late))

    def project(self, state: Array, basis: Basis) -> tuple[Array, Array]:
        """Return the coordinates of the free response from `state`, and a state for the rest.

        What the basis misses is the free response from that second state, through an all-pass.
        Its energy is therefore found directly, and not as a small difference of large squares.
        """
        triangle, *_, vectors, _, failed = lapack.dgees(lambda *_: 0, basis.a)
        if failed:
            raise np.linalg.LinAlgError("the Schur form did not converge")
        drive = basis.b @ vectors
        cross = lapack.dtrsyl(self.a, triangle, -state[:, None] * drive, tranb="T")[0]
        return vectors @ (self.c @ cross), state - cross @ drive
