"""`sysid.reduce` against three of pyMOR's methods, for one channel and for several.

Every model has feedthrough and keeps the DC gain. "balanced" is the DC-matched balanced reduction
of the system. Balanced truncation and IRKA work on the transient (G(s) − G(0))/s, whose H2 error is
the step error. One quadrature, which shares no code with sysid, scores all. Times are CPU times.
"""

import time
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import control
import numpy as np
from scipy import io, linalg, sparse

import sysid
from benchmarks.common import Unavailable, reference_data

SYSTEMS = 120
SHAPES = ((2, 2), (3, 3), (1, 3), (3, 1), (2, 4), (4, 2))  # outputs and inputs
PEERS = ("balanced", "truncation", "IRKA")
TIE = 1e-6  # errors within this share of each other are equal


class Outcome(NamedTuple):
    ours: float
    balanced: float
    truncated: float
    irka: float
    seconds: float


def random_system(
    rng: np.random.Generator, order: int, outputs: int = 1, inputs: int = 1
) -> control.StateSpace:
    """Real and complex poles over two decades, damped down to 0.02, with random residues."""
    blocks = []
    while (left := order - sum(map(len, blocks))) > 0:
        rate = 10 ** rng.uniform(-1, 1)
        if left > 1 and rng.random() < 0.5:
            xi = 10 ** rng.uniform(-1.7, -0.05)
            turn = np.sqrt(1 - xi**2)
            blocks.append(rate * np.array([[-xi, turn], [-turn, -xi]]))
        else:
            blocks.append(np.array([[-rate]]))
    a = linalg.block_diag(*blocks)
    return control.ss(a, a @ rng.normal(size=(order, inputs)), rng.normal(size=(outputs, order)), 0)


def reference_system(name: str, folder) -> control.StateSpace:
    file = io.loadmat(folder / "reduction" / f"{name}.mat", spmatrix=False)
    return control.ss(*(sparse.csr_array(file[key]).toarray().astype(float) for key in "ABC"), 0)


def transient(system: control.StateSpace) -> tuple:
    return system.A, np.linalg.solve(system.A, system.B), system.C


def step_error(full: tuple, reduced: tuple) -> float:
    """Integrate the squared difference of two transients over frequency, by Parseval's theorem."""
    poles = np.concatenate([linalg.eigvals(full[0]), linalg.eigvals(reduced[0])])
    if (poles.real >= 0).any():
        return np.inf
    # Gauss-Legendre panels, which narrow towards each resonance.
    widths = np.outer(poles.real, np.outer([-1, 1], 3.0 ** np.arange(-1, 8)))
    peaks = (poles.imag[:, None] + widths)[poles.imag > 0].ravel()
    decades = np.geomspace(abs(poles).min() / 100, abs(poles).max() * 1e12, 150)
    edges = np.unique([0, *decades, *peaks[peaks > 0]])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    halves = np.diff(edges)[:, None] / 2
    s = 1j * (edges[:-1, None] + halves * (1 + nodes)).ravel()
    gap = _response(*full, s) - _response(*reduced, s)
    return float((abs(gap) ** 2).sum(axis=(0, 1)) @ (halves * weights).ravel() / np.pi)


def _response(a, b, c, s):
    triangle, vectors = linalg.schur(a, output="complex")
    columns = []
    for drive in (vectors.conj().T @ b).T:
        states = np.outer(drive, np.ones(len(s)))
        for i in reversed(range(len(a))):
            states[i] = (states[i] + triangle[i, i + 1 :] @ states[i + 1 :]) / (s - triangle[i, i])
        columns.append(c @ vectors @ states)
    return np.array(columns)


def balanced(system: control.StateSpace, order: int) -> tuple:
    """Singular perturbation is the balanced truncation of G(1/s), turned back."""
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor

    inverse = np.linalg.inv(system.A)
    reciprocal = LTIModel.from_matrices(inverse, inverse @ system.B, -system.C @ inverse)
    a, b, c = _matrices(BTReductor(reciprocal).reduce(order))
    return np.linalg.inv(a), b, -c @ np.linalg.inv(a)


def truncated(system: control.StateSpace, order: int) -> tuple:
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor

    return _matrices(BTReductor(LTIModel.from_matrices(*transient(system))).reduce(order))


def irka(system: control.StateSpace, order: int) -> tuple:
    from pymor.models.iosys import LTIModel
    from pymor.reductors.h2 import IRKAReductor

    return _matrices(IRKAReductor(LTIModel.from_matrices(*transient(system))).reduce(order))


def _matrices(model) -> tuple:
    a, b, c, _, e = model.to_abcde_matrices(format="dense")
    return (a, b, c) if e is None else (np.linalg.solve(e, a), np.linalg.solve(e, b), c)


def timed(system: control.StateSpace, order: int) -> tuple[sysid.Reduction, float]:
    begun = time.process_time()
    return sysid.reduce(system, order, zeros=order), time.process_time() - begun


def compare(system: control.StateSpace, order: int) -> Outcome:
    reduction, seconds = timed(system, order)
    with warnings.catch_warnings(action="ignore"):
        peers = [peer(system, order) for peer in (balanced, truncated, irka)]
    models = transient(reduction.to_control()), *peers
    return Outcome(*(step_error(transient(system), model) for model in models), seconds)


def seeded_case(seed: int) -> tuple[control.StateSpace, int]:
    rng = np.random.default_rng(seed)
    return random_system(rng, rng.integers(8, 13)), int(rng.integers(2, 5))


def seeded_matrix(seed: int) -> tuple[control.StateSpace, int]:
    rng = np.random.default_rng([seed, 1])
    outputs, inputs = SHAPES[seed % len(SHAPES)]
    return random_system(rng, rng.integers(12, 41), outputs, inputs), int(rng.integers(2, 11))


def large_system(states: int, signals: int) -> control.StateSpace:
    rng = np.random.default_rng(0)
    dense = np.linalg.qr(rng.normal(size=(states, states)))[0]
    return control.similarity_transform(random_system(rng, states, signals, signals), dense)


def with_more_signals(system: control.StateSpace) -> control.StateSpace:
    """Also drive and measure, as strongly, the states at a quarter and at three quarters."""
    picked = np.eye(system.nstates)[[system.nstates // 4, 3 * system.nstates // 4]]
    b = np.hstack([system.B, picked.T * np.linalg.norm(system.B)])
    return control.ss(system.A, b, np.vstack([system.C, picked * np.linalg.norm(system.C)]), 0)


def tally(title: str, cases: Iterable[tuple[control.StateSpace, int]]) -> None:
    ours, *peers, seconds = np.transpose([compare(*case) for case in cases])
    print(f"{len(ours)} seeded systems {title}")
    for name, theirs in zip(PEERS, peers, strict=True):
        lower, higher = (ours < theirs * (1 - TIE)).sum(), (ours > theirs * (1 + TIE)).sum()
        print(
            f"  against {name}: lower on {lower}, equal on {len(ours) - lower - higher}, higher on "
            f"{higher}; half or less on {(ours <= theirs / 2).sum()}; median ratio "
            f"{np.median(ours / theirs):.2f}; its model is unstable on {np.isinf(theirs).sum()}"
        )
    print(f"  time: median {np.median(seconds):.2f} s, longest {seconds.max():.2f} s")


def main() -> None:
    """Print the comparison on seeded systems, the times of large ones, and the SLICOT models."""
    try:
        from pymor.core.logger import set_log_levels
    except ImportError:
        raise Unavailable("install the benchmark extra, which brings pyMOR") from None
    set_log_levels({"pymor": "ERROR"})

    tally("of order 8 to 12, reduced to order 2 to 4", map(seeded_case, range(SYSTEMS)))
    title = "with several signals and 12 to 40 states, reduced to 2 to 10"
    tally(title, map(seeded_matrix, range(SYSTEMS)))

    print(f"350 states to order 4: {timed(large_system(350, 1), 4)[1]:.2f} s")
    for order in (4, 8, 20, 40):
        seconds = timed(large_system(300, 3), order)[1]
        print(f"300 states with 3 x 3 signals to order {order}: {seconds:.2f} s")

    names = "".join(f"{name:>12}" for name in ("sysid", *PEERS))
    print(f"{'model':<16}{'order':>6}{names}{'seconds':>9}")
    for name in ("building", "heat", "pde"):
        system = reference_system(name, reference_data())
        wider = with_more_signals(system)
        for label, model, order in (
            *((name, system, order) for order in (2, 4)),
            *((f"{name} 3 x 3", wider, order) for order in (4, 8)),
        ):
            *errors, taken = compare(model, order)
            print(f"{label:<16}{order:>6}{''.join(f'{e:12.4e}' for e in errors)}{taken:9.2f}")
