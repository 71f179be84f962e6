"""How often the error bars of a time record's frequency response hold the truth."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import signal

import sysid
from sysid.errors import DataError

PLANTS = {
    "lags": ([2.0], [200.0, 30.0, 1.0]),
    "resonance": ([0.09], [1.0, 0.012, 0.09]),
    "integrator": ([0.05], [5.0, 1.0, 0.0]),
}
DELAY = 3
SEEDS = range(2000, 2100)  # the estimators were developed on lower seeds
#: A complex normal error is within this many standard deviations 95 % of the time.
RADIUS = np.sqrt(-np.log(0.05))


def excitation(kind: str, random):
    if kind == "multisine":
        lines = np.concatenate([[0], 30 * np.exp(2j * np.pi * random.random(40)), np.zeros(85)])
        return np.tile(np.fft.irfft(lines), 8)
    if kind == "chirp":
        return signal.chirp(np.arange(2000), 0.001, 2000, 0.2)
    if kind == "step":
        return 1.0 * (np.arange(500) >= 50)
    return np.repeat(random.choice([-1.0, 1.0], 667), 3)


def simulated(kind: str, plant, loop: str, seed: int) -> sysid.Record:
    """Noise of 0.03 on the output, which is white only in the first kind of loop."""
    random = np.random.default_rng(seed)
    r, pole = excitation(kind, random), 0.0 if loop == "open, white" else 0.8
    b, a, _ = signal.cont2discrete(plant, 1.0)
    b, gains = np.append(np.zeros(DELAY), b), [0.63, -0.6]
    v = signal.lfilter([0.03 * np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=len(r)))
    u, setpoint = r, None
    if loop == "closed, coloured":
        closed = polynomial.polyadd(np.convolve(a, [1, -1]), np.convolve(b, gains))
        u, setpoint = signal.lfilter(np.convolve(a, gains), closed, r - v), r
    return sysid.Record(np.arange(len(r)), signal.lfilter(b, a, u) + v, u, setpoint=setpoint)


def covered(kind: str, plant, loop: str, seed: int):
    """Whether each value is near enough to the truth, or None if the record is refused."""
    try:
        estimate = simulated(kind, plant, loop, seed).frequency_response()
    except DataError:
        return None
    truth = signal.freqs(*plant, estimate.omega)[1] * np.exp(-1j * DELAY * estimate.omega)
    return abs(estimate.response - truth) < RADIUS * estimate.std


def main() -> None:
    cases = [(name, "open, white") for name in PLANTS]
    cases += [("lags", "open, coloured"), ("lags", "closed, coloured")]
    for kind in ("multisine", "random binary", "chirp", "step"):
        for name, loop in cases:
            runs = [covered(kind, PLANTS[name], loop, seed) for seed in SEEDS]
            given = [run for run in runs if run is not None]
            share, refused = np.concatenate(given).mean(), len(runs) - len(given)
            print(f"{kind}, {name}, {loop}: {share:.1%} ({refused} records refused)")
