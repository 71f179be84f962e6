"""State-space models: seeded plants, measured records, time beside the peers, and growth."""

import control
import numpy as np
from scipy import linalg, signal

import sysid


def plant(seed, states=8, inputs=3, outputs=3):
    """Return a plant of lags and resonances, whose weakest state still shows in 10 % of noise."""
    random = np.random.default_rng(seed)
    while True:
        blocks = []
        while (left := states - sum(map(len, blocks))) > 0:
            rate, damping = np.exp(random.uniform(np.log([0.03, 0.05]), np.log([1.5, 0.8])))
            swing = rate * np.sqrt(1 - damping**2)
            pair = [[-damping * rate, swing], [-swing, -damping * rate]]
            blocks.append(np.array(pair if left > 1 and random.random() < 0.6 else [[-rate]]))
        a = linalg.block_diag(*blocks)
        b = np.sqrt(-a.diagonal())[:, None] * random.standard_normal((states, inputs))
        c = random.standard_normal((outputs, states))
        reach, sight = (
            linalg.solve_continuous_lyapunov(m, -x @ x.T) for m, x in ((a, b), (a.T, c.T))
        )
        hankel = np.sqrt(abs(np.linalg.eigvals(reach @ sight)))
        if hankel.min() > 0.02 * hankel.max():
            return control.ss(a, b, c, 0)


def unstable(truth, growth=0.03):
    """Move a plant's poles to the right, until the first grows at this rate."""
    shift = growth - truth.poles().real.max()
    return control.ss(truth.A + shift * np.eye(truth.nstates), truth.B, truth.C, 0)


def record_of(truth, seed, count=3000, noise=0.1, pole=0.8, hold=1, delays=0):
    """Drive it with random levels, from a state that is not rest. The noise is AR(1)."""
    random = np.random.default_rng([seed, 1])
    u = random.standard_normal((count + 400, truth.ninputs))[np.arange(count + 400) // hold]
    late = np.column_stack(
        [np.roll(x, k) for x, k in zip(u.T, np.resize(delays, len(u.T)), strict=True)]
    )
    sampled = truth.sample(1.0)
    y = signal.dlsim((sampled.A, sampled.B, sampled.C, sampled.D, 1), late)[1]
    errors = signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], random.standard_normal(y.T.shape)).T
    y = y + noise * y.std(axis=0) * errors
    return sysid.Record(np.arange(count), _named("y", y[400:]), _named("u", u[400:]))


def loop_record(truth, seed, count=3000, dither=False):
    """Hold a plant by an LQG controller, under noise on its states and its outputs."""
    random, (a, b, c) = (
        np.random.default_rng([seed, 2]),
        (getattr(truth.sample(1.0), x) for x in "ABC"),
    )
    order, inputs, outputs = len(a), b.shape[1], len(c)
    feedback = control.dlqr(a, b, c.T @ c, np.eye(inputs))[0]
    spread = linalg.solve_discrete_are(a.T, c.T, b @ b.T, np.eye(outputs))
    gain = spread @ c.T @ np.linalg.inv(c @ spread @ c.T + np.eye(outputs))
    moves = random.standard_normal((count, inputs))[np.arange(count) // (1 if dither else 40)]
    loads, noise = (0.1 * random.standard_normal((count, size)) for size in (inputs, outputs))
    x, guess, u, y = np.zeros(order), np.zeros(order), np.zeros((count, inputs)), 0.3 * noise
    for k in range(count):
        y[k] += c @ x
        guess = guess + gain @ (y[k] - c @ guess)
        u[k] = moves[k] - feedback @ guess
        x, guess = a @ x + b @ (u[k] + loads[k]), a @ guess + b @ u[k]
    return sysid.Record(np.arange(count), _named("y", y), _named("u", u))


def _named(letter, columns):
    return {f"{letter}{i + 1}": column for i, column in enumerate(columns.T)}


def error(fit, truth, delays=0):
    """The largest error of the frequency response, over the largest gain, up to 2 rad a sample."""
    omega = np.geomspace(0.01, 2, 200)
    true = truth(1j * omega, squeeze=False) * np.exp(
        -1j * np.outer(np.resize(delays, truth.ninputs), omega)
    )
    wrong = fit.frequency_response(omega).frdata - true
    return np.linalg.norm(wrong, 2, (0, 1)).max() / np.linalg.norm(true, 2, (0, 1)).max()
