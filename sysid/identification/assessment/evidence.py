"""What the errors of a fit show: only noise, a transient, further dynamics or a nonlinearity."""

import math
from collections.abc import Callable
from functools import wraps
from itertools import chain
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import chdtrc

from sysid.arrays import Array
from sysid.identification.assessment.outliers import resolution
from sysid.identification.policy import POLICY, price_of
from sysid.identification.problem.autoregression import Noise, fit_ar
from sysid.identification.problem.disturbance import EXACT
from sysid.identification.problem.experiment import LEAST_BASELINE, Experiment
from sysid.identification.problem.predictor import (
    Prediction,
    RationalPrediction,
    Run,
    errors,
    move_count,
    plant_of,
    weighted_errors,
)
from sysid.lti.responses import power_responses
from sysid.solvers.problem import column_norms, ridge, triangle

_BLOCKS = 60
_LENGTHS = np.unique(np.geomspace(1, 256, 12).astype(int))  # in samples, of a transient
_LAGS, _TAPS = 7, 24
_MOST_SAMPLES = 20_000  # that a regression on so many signals is made of
_KNOTS = np.array([0.2, 0.4, 0.6, 0.8])  # of the input's range

_Answer = TypeVar("_Answer")


def _asked_once(question: Callable[[Run], _Answer]) -> Callable[[Run], _Answer]:
    """Keep each answer while its fit lives. Selection and diagnosis ask the same of one fit."""
    answers: WeakKeyDictionary[Run, _Answer] = WeakKeyDictionary()

    @wraps(question)
    def ask(run: Run) -> _Answer:
        if run not in answers:
            answers[run] = question(run)
        return answers[run]

    return ask


@_asked_once
def _noises(run: Prediction) -> list[Noise]:
    return [fit_ar(rest, EXACT**2) for rest in weighted_errors(run)]


@_asked_once
def leaves_only_noise(run: Prediction) -> bool:
    """Tell whether the weighted errors are white, in the short run and in the long."""
    short = long = blocks = 0.0
    for rest, noise in zip(weighted_errors(run), _noises(run), strict=True):
        width = len(rest) // _BLOCKS
        short += noise.samples * noise.predictable - 3 * noise.order - 2
        # A weak, slow error hides under white noise, but it shows in the means of blocks.
        if width > 1:
            means = rest[: width * _BLOCKS].reshape(_BLOCKS, width).mean(axis=1)
            long, blocks = long + width * (means @ means) / noise.variance, blocks + _BLOCKS
    # Both are χ², and chance passes these limits a few times in a thousand.
    return bool(short <= 12 and long <= blocks + 3 * math.sqrt(2 * blocks))


def starts_badly(run: RationalPrediction) -> bool:
    """Tell whether the first errors of a record stand out, over any of a few lengths."""

    def largest(errors: Array) -> float:
        rest = errors - errors.sum() / len(errors)
        first = errors[: _LENGTHS[-1]] / (math.sqrt(rest @ rest / len(rest)) + 1e-300)
        counts = _LENGTHS[len(first) >= _LENGTHS]
        sums, squares = first.cumsum()[counts - 1], (first * first).cumsum()[counts - 1]
        return (np.maximum(abs(sums), (squares - counts) / 2**0.5) / np.sqrt(counts)).max()

    return max(map(largest, weighted_errors(run))) > 3 + math.log(len(run.experiments)) / 2


def starts_steadily(run: RationalPrediction, index: int) -> bool:
    """Tell whether one record's output keeps its course until the input first moves."""
    e = run.experiments[index]
    lead_in = int(e.t.searchsorted(e.first_move))
    if lead_in < LEAST_BASELINE:  # too short to show otherwise
        return True
    start = (run.residuals[index] if e.input_start < 0 else e.y)[:lead_in]
    thirds = [part.mean() for part in np.array_split(start, 3)]
    noise = np.diff(start).std() / np.sqrt(2 * lead_in / 3)
    return bool(np.ptp(thirds) < max(POLICY.floor, (5 + math.log(len(run.experiments))) * noise))


@_asked_once
def misfit(run: Prediction) -> float:
    """Return the size of the errors that are neither white nor rounding, over the response's."""
    systematic, pairs = 0.0, list(zip(run.experiments, errors(run), strict=True))
    for index, (e, rest) in enumerate(pairs):
        tamed = rest if e.weights is None else rest * e.weights**2
        noise = fit_ar(tamed, EXACT**2) if e.is_weighted else _noises(run)[index]
        systematic += len(rest) * systematic_variance(e, noise)
    if not systematic:
        return 0.0
    response = sum(len(rest) * (e.y - rest).var() for e, rest in pairs)
    return math.sqrt(systematic / (response + 1e-300))


def systematic_variance(e: Experiment, noise: Noise) -> float:
    """Return the part of the errors' variance that is neither white nor rounding."""
    if not noise.order:
        return 0.0
    return max(noise.variance - max(noise.innovation, resolution(e.y) ** 2 / 12), 0.0)


def drift_share(run: RationalPrediction) -> float:
    """Return how far a disturbance goes that a lone step or pulse cannot tell from its response."""
    if not run.experiments[0].disturbance or move_count(run) > 2:
        return 0.0
    e, rest = run.experiments[0], errors(run)[0]
    first, *_, last = (part.mean() for part in np.array_split(rest, min(8, len(rest))))
    return float(abs(last - first) / np.ptp(e.y - rest))


def comes_with_moves(run: RationalPrediction) -> bool:
    """Tell whether most of the errors lie in the quarter of the record that changes fastest."""
    busy = total = 0.0
    for e, rest in zip(run.experiments, errors(run), strict=True):
        squares = (rest - np.median(rest)) ** 2
        busy += squares[np.argsort(-abs(np.gradient(e.y - rest)))[: len(rest) // 4]].sum()
        total += squares.sum()
    return busy > POLICY.most * total


def input_share(run: RationalPrediction) -> float:
    """Return the share of the weighted errors that the input explains, or 0 if chance could.

    The input is taken through lags of all time scales and, if it moves often, at nearby delays.
    """
    statistic, freedom, count = 0.0, 0, 0
    free = np.flatnonzero(run.space.free(run.terms))
    for index, rows in enumerate(_with_jacobian(run, free)):
        e, delay = run.experiments[index], run.values[run.space.delays[index]]
        t = e.t[:_MOST_SAMPLES]
        fastest = min(0.5 / e.interval, 4 * max(map(abs, run.poles), default=0.0))
        rates = np.geomspace(2, max(fastest, 20), _LAGS).tolist()
        lags = (power_responses([-rate], e.trains, e.t - delay / 2)[0] for rate in rates)
        white = [e.weigh(row[None])[0, : len(t)].copy() for row in chain(rows, lags)]
        known, tried = white[1 : len(rows)], white[len(rows) :]
        if e.move_count >= POLICY.many_moves:
            # An ARX model of the errors, which can hold a resonance where lags cannot.
            shifts = np.arange(_TAPS)[:, None]
            past = np.append(np.zeros(_TAPS), e.less_regressors(rows[0])[: len(t)])
            known += list(past[np.arange(len(t)) + shifts])
            delays = max(delay - _TAPS // 4 * e.interval, e.interval) + e.interval * shifts
            tried += list(e.changes.u[(e.changes.t.searchsorted(t - delays, "right") - 1).clip(0)])
        parts = triangle(np.array([*known, *tried, white[0]]).T)[len(known) :, -1]
        statistic += len(t) * (parts[:-1] @ parts[:-1]) / (parts @ parts + len(t) * EXACT**2)
        freedom, count = freedom + len(tried), count + len(t)
    return (statistic - freedom) / count if chdtrc(freedom, statistic) < 1e-4 else 0.0


def gain_shift(run: RationalPrediction) -> float:
    """Return how far a few more lags would move the gain, relative to it. It takes no new fit."""
    plant, free = plant_of(run), np.flatnonzero(run.space.free(run.terms))
    slowest = min(map(abs, run.poles), default=0.0)
    if not (slowest and plant.num[-1]) or run.experiments[0].observer:
        return 0.0
    parts = []
    for index, rows in enumerate(_with_jacobian(run, free)):
        e, rates = run.experiments[index], slowest * np.array([0.6, 2.5])
        t = e.t - run.values[run.space.delays[index]]
        lags = [rate * power_responses([-rate], e.trains, t)[0] for rate in rates.tolist()]
        # A delay may stand for further fast lags, whose response begins before it is over.
        rate = 2 / (plant.delay + e.interval)
        lags.append(power_responses([-rate], e.trains, e.t)[1])
        parts.append(triangle(e.weigh(np.vstack([rows[1:], *lags, rows[0]])).T.copy(order="F")))
    system, gain = np.concatenate(parts), plant.num[-1] / plant.den[-1]
    norms = column_norms(system[:, :-1])
    step = ridge(system[:, :-1] / norms, system[:, -1], 1e-8) / norms
    by_num, by_den = (slopes[:, -1] for slopes in run.space.derivatives(run.values))
    own = free[free < run.space.size]
    shift = step[: len(own)] @ (by_num - gain * by_den)[own] / plant.den[-1] + step[-3:-1].sum()
    return abs(shift / gain)


@_asked_once
def is_nonlinear(run: RationalPrediction) -> bool:
    """Tell whether a gain that varies with the input's level or direction explains the errors.

    It must explain much of them, and far more than a disturbance of their colour would allow.
    Of several records, that with the largest errors decides.
    """
    free = np.flatnonzero(run.space.free(run.terms))
    index = int(np.argmax([rest @ rest for rest in errors(run)]))
    e, rows = run.experiments[index], _with_jacobian(run, free)[index]
    driving, t = e.changes, e.t - run.values[run.space.delays[index]]
    bends = [np.maximum(driving.u, knot) for knot in driving.u.min() + np.ptp(driving.u) * _KNOTS]
    effects = (
        power_responses(run.poles, driving._replace(u=u).trains(), t)[: len(run.numerator)]
        for u in (*bends, np.sign(np.diff(driving.u, prepend=0)))
    )
    others = [] if e.regressors is None else list(e.regressors)
    regressors = np.vstack([rows[1:], *others, *(run.numerator @ effect for effect in effects)]).T
    regressors /= column_norms(regressors)
    rest = e.less_regressors(rows[0])
    if e.disturbance:
        return _explains_whitened(e, regressors.T, rest, len(_KNOTS) + 1)
    part = regressors @ np.linalg.lstsq(regressors, rest, rcond=1e-7)[0]
    noise, left = fit_ar(rest, EXACT**2), fit_ar(rest - part, EXACT**2)
    return bool(
        part @ part > POLICY.most * len(rest) * (noise.variance - noise.innovation)
        and part @ part > POLICY.beyond_chance * left.variance_along(part)
    )


def _explains_whitened(e: Experiment, rows: Array, rest: Array, added: int) -> bool:
    """Tell whether the last `added` rows pay twice over, and explain most of the free run's errors.

    They are fitted behind the filter, since a few smooth signals can match any drift.
    """
    white = e.whiten(np.vstack([rows, rest]))
    parts = triangle(white.T.copy(order="F"))[-added - 1 :, -1]
    statistic = len(rest) * (parts[:-1] @ parts[:-1]) / (parts[-1] ** 2 + 1e-300)
    left = rest - np.linalg.lstsq(white[:-1].T, white[-1], rcond=1e-7)[0] @ rows
    is_beyond_chance = statistic > 2 * added * price_of(len(rest))
    return bool(is_beyond_chance and left.var() < (1 - POLICY.most) * rest.var())


def _with_jacobian(run: RationalPrediction, free: Array) -> list[Array]:
    """Return each experiment's residuals above its slopes, by the solved parameters too."""
    whole = run.space.predict(run.experiments, run.terms, run.values)
    return whole.samples(free, np.eye(len(free)))
