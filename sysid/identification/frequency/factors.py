"""A descent on the log error with the denominator in factors, as the search needs it.

Factors of first and second order with positive coefficients are stable wherever the solver goes.
The coefficients of their product would not be.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysid.arrays import Array
from sysid.identification.frequency.points import Points
from sysid.identification.policy import POLICY
from sysid.lti.plant import Plant
from sysid.lti.polynomials import roots
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Point, minimize
from sysid.solvers.problem import Linearization, linearization
from sysid.solvers.region import Region

#: Poles stay within these factors below and above the band, as they do of a time record's length
#: and of its sample interval.
SLOWEST, FASTEST = 1e3, 1e2
_LEAST_DAMPING = 1e-6
_ROUNDING = 1e-6  # a relative error: that of a file with six digits
#: With fewer measured numbers, errors with a correlation of a third would pass for white.
_LEAST_FOR_WHITE = 60


class Degrees(NamedTuple):
    """A structure. `poles` does not count the integrators, of which −1 is a zero at the origin."""

    poles: int
    zeros: int
    has_delay: bool
    integrators: int = 0


class Allowed(NamedTuple):
    """What the options allow."""

    shortest: float  # delay
    longest: float
    may_be_unstable: bool


@dataclass(frozen=True, eq=False)
class TrialPlant:
    """num(s)·exp(−delay·s) / (s^integrators·Π(s − pole)), set against the points."""

    points: Points
    shape: Degrees
    num: Array
    poles: Array
    delay: float

    @property
    def plant(self) -> Plant:
        den = np.atleast_1d(np.poly([*self.poles, *[0] * self.shape.integrators]).real)
        return Plant(self.num, den, self.delay)

    @cached_property
    def zeros(self) -> Array:
        return np.array(roots(self.num), complex)

    @cached_property
    def response(self) -> Array:
        s = self.points.s
        den = (s - self.poles[:, None]).prod(axis=0) * s**self.shape.integrators
        return np.polyval(self.num, s) / den * np.exp(-self.delay * s)

    @cached_property
    def errors(self) -> Array:
        """log(modelled/measured), weighted."""
        errors = np.log(self.response / self.points.response)
        return (errors.view(float) * self.points.weights).view(complex)

    @cached_property
    def cost(self) -> float:
        cost = float(np.vdot(self.errors, self.errors).real)
        return cost if math.isfinite(cost) else math.inf

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood, of errors that may follow each other along the band."""
        variance, correlation = self._moments(POLICY.floor)
        return self.points.count * math.log(variance * (1 - correlation**2))

    @cached_property
    def is_quiet(self) -> bool:
        """Whether the errors are white, or too small to count."""
        return self._is_white(POLICY.floor)

    @cached_property
    def is_exact(self) -> bool:
        """Whether they are white however small they are, so that the model shows no error."""
        return self._is_white(_ROUNDING)

    def _moments(self, floor: float) -> tuple[float, float]:
        """Return the errors' variance and their neighbours' correlation, under this white noise."""
        variance = self.cost / self.points.count + floor**2
        lagged = float(np.vdot(self.errors[1:], self.errors[:-1]).real) / self.points.count
        return variance, max(lagged, 0.0) / variance

    def _is_white(self, floor: float) -> bool:
        """There must be no lone error either, such as a narrow resonance leaves."""
        count, (variance, correlation) = self.points.count, self._moments(floor)
        # Each limit is passed by chance about once in 200 times.
        is_even = abs(self.errors).max() ** 2 < 2 * math.log(200 * count) * variance
        return bool(count >= _LEAST_FOR_WHITE and is_even and correlation * count**0.5 < 2.6)


@dataclass(frozen=True, kw_only=True)
class _Cursory(LevenbergMarquardt):
    """A descent that goes just far enough to compare costs, and gives up above `ceiling`."""

    damping: float = 1e-6
    ceiling: float = math.inf

    def _is_done(self, point: Point, last_cost: float) -> bool:
        cost, gain = point.cost, last_cost - point.cost
        if cost < 1e-20 or min(gain, point.removable) <= self.tolerance * cost:
            return True
        return cost - min(2 * point.removable, 10 * gain) > self.ceiling


def descended(start: TrialPlant, limits: Allowed, ceiling: float = math.inf) -> TrialPlant:
    """Return the nearest minimum, unless it is clear that its cost stays above `ceiling`."""
    problem = _Factored(start, limits)
    x = problem.region.clip(problem.start)
    if not math.isfinite(problem.cost(x)):
        return start
    # A tenth of one sample's share of the cost is a third of a standard error.
    solver = _Cursory(tolerance=0.1 / start.points.count, max_iterations=40, ceiling=ceiling)
    return problem.trial(minimize(problem, x, solver, problem.region).x)


class _Factored:
    """The point is the numerator, each factor's a and b in s² + as + b or s + b, and the delay.

    If the plant must be stable, a and b vary by their logarithms and each factor is divided by its
    value at s = 1, so that a pole far from the band moves without changing the gain.
    """

    def __init__(self, start: TrialPlant, limits: Allowed) -> None:
        self.origin, self.points, self.is_stable = start, start.points, not limits.may_be_unstable
        s, (a, b) = start.points.s, _factors(start.poles)
        self.size, self.pairs = len(start.num), len(a)
        self.powers = s ** np.arange(self.size - 1, -1, -1)[:, None]
        self.known = start.points.response * s**start.shape.integrators
        degrees = np.where(np.arange(len(b)) < len(a), 2, 1)
        self.leading = s ** degrees[:, None]
        slow, fast = start.points.low / SLOWEST, start.points.high * FASTEST
        own, high = np.append(a, b), np.append(np.full(len(a), 2 * fast), fast**degrees)
        low, num = -high, start.num
        if self.is_stable:
            low = np.append(np.full(len(a), _LEAST_DAMPING * start.points.low), slow**degrees)
            own = own.clip(low, high)
            num = num / self._norms(own[: len(a)], own[len(a) :]).prod()
            own, low, high = np.log(own), np.log(low), np.log(high)
        self.has_delay = start.shape.has_delay and limits.shortest < limits.longest
        free = np.full(self.size, np.inf)
        end = None if self.has_delay else -1
        self.start = np.concatenate([num, own, [start.delay]])[:end]
        self.region = Region(
            np.concatenate([-free, low, [limits.shortest]])[:end],
            np.concatenate([free, high, [limits.longest]])[:end],
        )
        self._last: tuple[bytes, tuple[Array, ...]] = (b"", ())

    def cost(self, x: Array) -> float:
        residual = self._evaluated(x)[0]
        cost = float(residual @ residual)
        return cost if math.isfinite(cost) else math.inf

    def linearize(self, x: Array) -> Linearization:
        residual, numerator, factors = self._evaluated(x)
        (_, a, b, _), s, pairs = self._parts(x), self.points.s, self.pairs
        by_b = -1 / factors
        by_a = by_b[:pairs] * s
        if self.is_stable:
            shares = 1 / self._norms(a, b)[:, None]
            by_a, by_b = (by_a + shares[:pairs]) * a[:, None], (by_b + shares) * b[:, None]
        rows = np.concatenate([self.powers / numerator, by_a, by_b, -s[None]])[: len(x)]
        return linearization((rows.view(float) * self.points.weights).T, residual)

    def trial(self, x: Array) -> TrialPlant:
        num, a, b, delay = self._parts(x)
        poles = [p for pair in zip(a, b, strict=False) for p in roots(np.array([1, *pair]))]
        num = num * self._norms(a, b).prod() if self.is_stable else num
        every = np.array([*poles, *-b[self.pairs :]], complex)
        return TrialPlant(self.points, self.origin.shape, num, every, delay)

    def _parts(self, x: Array) -> tuple[Array, Array, Array, float]:
        own = x[self.size : self.size + self.origin.shape.poles]
        own = np.exp(own) if self.is_stable else own
        delay = float(x[-1]) if self.has_delay else self.origin.delay
        return x[: self.size], own[: self.pairs], own[self.pairs :], delay

    def _norms(self, a: Array, b: Array) -> Array:
        norms = 1 + b
        norms[: self.pairs] += a
        return norms

    def _evaluated(self, x: Array) -> tuple[Array, ...]:
        if self._last[0] != (key := x.tobytes()):
            (num, a, b, delay), s = self._parts(x), self.points.s
            factors = self.leading + b[:, None]
            factors[: self.pairs] += a[:, None] * s
            numerator, gain = num @ self.powers, self._norms(a, b).prod() if self.is_stable else 1.0
            ratio = gain * numerator * np.exp(-delay * s) / (factors.prod(axis=0) * self.known)
            self._last = key, (np.log(ratio).view(float) * self.points.weights, numerator, factors)
        return self._last[1]


def _factors(poles: Array) -> tuple[Array, Array]:
    """Return each a and each b. The nearest real poles share a factor, so they can turn complex."""
    pairs = [(pole, pole.conjugate()) for pole in poles.tolist() if pole.imag > 0]
    real = sorted(poles.real[poles.imag == 0].tolist(), key=abs)
    while len(real) > 1:
        first = max(range(len(real) - 1), key=lambda i: abs(real[i] / (real[i + 1] or 1.0)))
        pairs.append((real.pop(first), real.pop(first)))
    a, b = [-(p + q).real for p, q in pairs], [(p * q).real for p, q in pairs]
    return np.array(a), np.array(b + [-pole for pole in real])
