"""Small records with known truth, shared by many tests."""

import numpy as np
import pytest

import sysid
from benchmarks import families, plants
from benchmarks.plants import random_binary, respond

T = np.linspace(0, 40, 401)
STEP = (T >= 4).astype(float)
BINARY = random_binary(np.random.default_rng(1), len(T), 8)
TWO_LAGS = {"k": 2.0, "T1": 3.0, "T2": 2.0, "delay": 0.73, "offset": 3.0}


def white(size=0.01, seed=0, count=T.size):
    return size * np.random.default_rng(seed).standard_normal(count)


def record(
    num=(2,), den=(6, 5, 1), delay=0.73, *, u=BINARY, offset=3.0, noise=0.01, seed=0, **options
):
    """By default, the plant TWO_LAGS under a random binary input."""
    y = offset + respond(num, den, delay, T, u) + white(noise, seed)
    return sysid.Record(T, y, u, **options)


def warns(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)


def notes(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def holds(fit, name, truth):
    """Whether the parameter's 95 % interval holds the truth."""
    low, high = fit.interval()[name]
    return low <= truth <= high


def slowly(value):
    """A test's parameter that is left to the slow tests."""
    return pytest.param(value, marks=pytest.mark.slow)


def seeds(quick, count):
    """Seeds from 0, of which all but the first `quick` are left to the slow tests."""
    return [*range(quick), *map(slowly, range(quick, count))]


def staircase(count, levels):
    """An input that is 0, and takes each level from its sample on."""
    return np.array([0.0, *levels.values()])[np.searchsorted(list(levels), range(count), "right")]


def logged(truth, u, extra=0.0, noise=0.01, seed=0, offset=20.0):
    """The record of a `benchmarks.families.Truth`, sampled once per unit of time."""
    y = offset + families.respond(truth, u - u[0]) + extra + white(noise, seed, len(u))
    return sysid.Record(np.arange(len(u)), y, u)


def coloured(size, seed=0):
    return size * plants.noise(np.random.default_rng(seed), len(T), 0.9)
