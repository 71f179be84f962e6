"""The tuning rules, each as published, in the ideal form kp·(1 + 1/(ti·s) + td·s)."""

import math
from typing import NamedTuple


class Process(NamedTuple):
    """gain·exp(−delay·s)/(inertia·s² + lag·s + 1), divided by s if it integrates."""

    gain: float
    delay: float
    lag: float = 0.0
    inertia: float = 0.0
    integrates: bool = False

    @property
    def oscillates(self) -> bool:
        """Whether the poles are complex, by more than equal lags can be through rounding."""
        return 4 * self.inertia > self.lag**2 * (1 + 1e-9)

    @property
    def lags(self) -> tuple[float, float]:
        """The two time constants, larger first, of a process that does not oscillate."""
        slow = (self.lag + math.sqrt(max(self.lag**2 - 4 * self.inertia, 0.0))) / 2
        return slow, self.inertia / slow if slow else 0.0

    def in_words(self) -> str:
        parts = [f"{'an integrator with ' * self.integrates}a gain of {self.gain:.4g}"]
        if self.oscillates:
            time = math.sqrt(self.inertia)
            parts.append(f"a resonance with T = {time:.4g} and xi = {self.lag / time / 2:.3g}")
        else:
            parts += [f"a lag of {lag:.4g}" for lag in self.lags if lag]
        return f"{', '.join(parts)} and a dead time of {self.delay:.4g}"


class Settings(NamedTuple):
    """A controller in the ideal form."""

    kp: float
    ti: float
    td: float = 0.0

    @classmethod
    def from_series(cls, kp: float, ti: float, td: float) -> "Settings":
        """Convert from kp·(1 + 1/(ti·s))·(1 + td·s)."""
        return cls(kp * (1 + td / ti), ti + td, ti * td / (ti + td))


def simc(process: Process, pid: bool, tau_c: float) -> Settings:
    """Skogestad's rule. The derivative cancels a second lag, so with one lag PID is PI."""
    k, delay, response = process.gain, process.delay, tau_c + process.delay
    if process.integrates:
        return Settings.from_series(1 / (k * response), 4 * response, process.lag)
    if process.oscillates:  # the series form has real zeros only; this is where SIMC comes from
        return imc(process, pid, tau_c)
    slow, fast = process.lags
    # A pure delay calls for pure integral action, which the ideal form cannot hold. The improved
    # rule adds a third of the delay to the lag, and gives the same integral gain.
    slow = slow or delay / 3
    return Settings.from_series(slow / (k * response), min(slow, 4 * response), fast)


def imc(process: Process, pid: bool, tau_c: float) -> Settings:
    """Lambda tuning; the letters are the cases of Chien and Fruehauf's IMC table."""
    k, delay, lag, inertia, integrates = process
    if integrates and pid and not lag:  # N
        ti = 2 * tau_c + delay
        return Settings(ti / (k * (tau_c + delay / 2) ** 2), ti, delay * (tau_c + delay / 4) / ti)
    if integrates:  # M and O
        ti = 2 * tau_c + delay + lag
        return Settings(ti / (k * (tau_c + delay) ** 2), ti, (2 * tau_c + delay) * lag / ti)
    if (pid and not inertia) or not lag:  # H, which for a pure delay is a PI controller
        ti = lag + delay / 2
        return Settings(ti / (k * (tau_c + delay / 2)), ti, lag * delay / (2 * ti))
    return Settings(lag / (k * (tau_c + delay)), lag, inertia / lag)  # G, I and J


def amigo(process: Process, pid: bool) -> Settings:
    """Åström and Hägglund's step-response rule, which has no tuning knob."""
    k, L, T = process.gain, process.delay, process.lag
    if process.integrates:
        if pid:
            return Settings(0.45 / (k * L), 8 * L, 0.5 * L)
        return Settings(0.35 / (k * L), 13.4 * L)
    if pid:
        return Settings(
            kp=(0.2 + 0.45 * T / L) / k,
            ti=L * (0.4 * L + 0.8 * T) / (L + 0.1 * T),
            td=0.5 * L * T / (0.3 * L + T),
        )
    return Settings(
        kp=(0.15 + (0.35 - L * T / (L + T) ** 2) * T / L) / k,
        ti=0.35 * L + 13 * L * T**2 / (T**2 + 12 * L * T + 7 * L**2),
    )
