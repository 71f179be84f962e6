"""Records of several inputs, simulated without sysid."""

import numpy as np
from scipy import signal

import sysid

COUNT = 600


def lagged(u, gain, lag, delay=0, before=None):
    """One lag with a whole number of samples of delay, by its exact difference equation."""
    pole = np.exp(-1 / lag)
    change = u - (u[0] if before is None else before)
    return signal.lfilter([*[0] * (delay + 1), gain * (1 - pole)], [1, -pole], change)


def levels(seed, count=COUNT, hold=30):
    random = np.random.default_rng(seed)
    holds = random.integers(hold // 2, 2 * hold, count)
    return np.repeat(random.uniform(-1, 1, count), holds)[:count]


def noise(seed, size=0.01, count=COUNT):
    return size * np.random.default_rng(seed + 1000).standard_normal(count)


def two_by_two(seed=0):
    """T2 does not answer Q1."""
    q1, q2 = 40 + levels(seed), 20 + levels(seed + 1) + 0.5 * levels(seed)
    t1 = 25 + lagged(q1, 2, 15, 3) + lagged(q2, -0.8, 25, 9) + noise(seed)
    t2 = 30 + lagged(q2, 1.5, 10, 2) + noise(seed + 1)
    units = {"time": "s", "input": "%", "output": "K"}
    return sysid.Record(np.arange(COUNT), {"T1": t1, "T2": t2}, {"Q1": q1, "Q2": q2}, units=units)
