"""The predictors' analytic derivatives, against differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sysid
from sysid.identification.problem.disturbance import fit_disturbance
from sysid.identification.problem.experiment import normalise
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.request import Request
from sysid.models.catalogue import NAMED, find_model
from tests.helpers import BINARY, T, record, white

STABLE = [*NAMED, "rational(4, 2)"]
OBSERVERS = {"inertial": (-9,), "double_inertial": (-9, -20), "oscillatory": (-9 + 5j, -9 - 5j)}


def problem(model, records, seed, *, state=False, whitened=False, observer=()):
    """An objective, and a random point that is far from its minimum."""
    experiments, scales = normalise(records)
    drift = (
        fit_disturbance(experiments[0].t, white().cumsum() + white(seed=1)) if whitened else None
    )
    experiments = [replace(e, disturbance=drift, observer=observer) for e in experiments]
    request, random = Request(initial="estimate"), np.random.default_rng(seed)
    space = ParameterSpace(find_model(model), experiments, scales, request, unstable=bool(observer))
    values = np.where(
        space.is_positive, random.uniform(0.02, 0.3, len(space.names)), 0.05 + random.random() / 9
    )
    if model.startswith("rational"):
        values[3:7] = np.poly(-random.uniform(3, 60, 4))[1:]
    terms = Terms(delay=True, offset=True, level=not observer, state=state)
    objective = Objective(space, experiments, terms, values)
    return objective, objective.point(space.with_held(values, terms))


def differences(function, x):
    steps = np.diag(1e-5 * x)
    return np.array(
        [(function(x + step) - function(x - step)) / (2 * step.sum()) for step in steps]
    )


def assert_gradient_agrees(objective, x):
    """Solving for the state drops a term of the Jacobian (Kaufman), but none of the gradient."""
    at = objective.evaluate(x)
    expected = differences(objective.cost, x)
    gradient = 2 * at.residual @ at.jacobian(objective.varied)
    assert gradient * x == pytest.approx(expected * x, rel=1e-4, abs=1e-6 * at.cost)


@settings(max_examples=15)
@given(st.sampled_from(STABLE), st.sampled_from(["zero", "linear"]), st.integers(0, 999))
def test_the_sensitivity_of_each_sample(model, hold, seed):
    objective, x = problem(model, [record(hold=hold)], seed)
    jacobian = objective.evaluate(x).samples(objective.varied, np.eye(len(x)))[0][1:]
    expected = differences(lambda x: -objective.evaluate(x).residuals[0], x)
    for row, wanted in zip(jacobian, expected, strict=True):
        assert abs(row - wanted).max() < 2e-5 * abs(row).max() + 1e-10


@pytest.mark.parametrize("whitened", [False, True], ids=["plain", "whitened"])
@pytest.mark.parametrize("model", STABLE)
def test_the_gradient_with_a_free_initial_state(model, whitened):
    moving = sysid.Record(T, record().y + 3 * np.exp(-T / 4) * np.cos(T), BINARY)
    assert_gradient_agrees(
        *problem(model, [moving, record(seed=1)], 0, state=True, whitened=whitened)
    )


@pytest.mark.parametrize("whitened", [False, True], ids=["plain", "whitened"])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("model", OBSERVERS)
def test_the_gradient_through_an_observer(model, count, whitened):
    records = [record(seed=seed, offset=seed) for seed in range(count)]
    objective, x = problem(model, records, 1, whitened=whitened, observer=OBSERVERS[model])
    assert max(pole.real for pole in objective.evaluate(x).poles) > 0
    assert_gradient_agrees(objective, x)
