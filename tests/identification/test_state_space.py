"""State-space models, against plants that scipy and python-control simulate."""

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import sysid
from benchmarks.several import PEERS, measured_records
from benchmarks.state_space import error, loop_record, plant, record_of, unstable
from sysid.identification.problem.request import Request
from sysid.identification.several.matching import parts_of
from sysid.identification.state_space.dataset import Dataset
from sysid.identification.state_space.predictor import ModalProblem, Weighting, Wiring
from sysid.identification.state_space.proposals import from_subspace
from sysid.identification.state_space.search import Survey

SMALL = plant(3, 3, 2, 2)


def small(seed=0, truth=SMALL, **options):
    return record_of(truth, seed, **{"count": 500, "noise": 0.03, "pole": 0.0} | options)


def with_signals(record, *, y=None, u=None, t=None):
    y, u = record.y if y is None else y, record.u if u is None else u
    signals = (
        dict(zip(names, x.T, strict=True))
        for names, x in zip(record.names[:0:-1], (y, u), strict=True)
    )
    return sysid.Record(record.t if t is None else t, *signals)


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.fixture(scope="module")
def fit():
    return sysid.fit(small(), "state_space")


def test_the_order_and_the_plant_are_found(fit):
    system = fit.to_control()
    assert (system.nstates, fit.quality, fit["y1", "u2"].model) == (3, "good", "state_space(3)")
    assert np.sort_complex(system.poles()) == approx(np.sort_complex(SMALL.poles()), rel=0.03)
    assert error(fit, SMALL) < 0.02
    assert fit.gains.to_numpy() == approx(control.dcgain(system))


def test_a_channel_is_that_of_the_whole_and_can_be_tuned(fit):
    for i, j in np.ndindex(2, 2):
        own = fit[f"y{i + 1}", f"u{j + 1}"]
        assert own.tf(0.2j) == approx(fit.to_control()(0.2j)[i, j])
    tuning = sysid.tune(fit["y1", "u1"])
    assert control.feedback(tuning.to_control() * SMALL[0, 0]).poles().real.max() < 0


def test_the_order_plot_has_the_singular_values_and_the_scores(fit):
    values, scores = fit.plot("order", fig=Figure()).axes
    heights = [bar.get_height() for bar in values.patches]
    assert heights[0] == 1 and heights[2] > 3 * heights[3]
    orders, found = scores.lines[0].get_data()
    assert orders[np.argmin(found)] == 3 and len(orders) > 3


@pytest.mark.parametrize("is_observer", [False, True])
def test_the_gradient_is_that_of_the_cost(is_observer):
    records = [small(seed, delays=[0, 3], count=200) for seed in (0, 1)]
    data = Dataset.of(records, list(map(parts_of, records)))
    wiring = Wiring((True, False), (False, True), True, is_observer=is_observer)
    guess = from_subspace(Survey.of(data, Request()).subspaces[0], 3, data, wiring)
    guess = guess._replace(delays=np.array([0, 2.4]) * data.interval)
    weightings = [[Weighting(e, 1 + i) for i, e in enumerate(x.outputs)] for x in data.takes]
    problem = ModalProblem(data, wiring, weightings, guess)
    x = problem.point(guess)
    factor, projection, _ = problem.linearize(x)
    differences = [
        (problem.cost(x + h) - problem.cost(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))
    ]
    assert 2 * projection @ factor == approx(differences, rel=1e-3, abs=1e-5)


def test_exact_data_give_the_exact_plant():
    found = sysid.fit(small(noise=0.0), "state_space(3)")
    assert error(found, SMALL) < 1e-4 and found.converged


def test_each_input_has_its_own_dead_time_or_feedthrough():
    truth = control.ss(SMALL.A, SMALL.B, SMALL.C, [[1.0, 0], [-0.5, 0]])
    found = sysid.fit(small(truth=truth, delays=[0, 12]), "state_space(3)")
    assert [found["y1", u].delay for u in ("u1", "u2")] == approx([0, 12], abs=0.1)
    assert approx(truth.D, abs=0.03) == found.to_control(pade=0).D
    assert found.to_control(pade=4).nstates == 3 + 4
    assert error(found, truth, [0, 12]) < 0.02


def test_records_have_their_own_starts_and_may_have_gaps_and_uneven_stamps():
    first, second = small(1, hold=4), small(2, hold=4)
    y = first.y.copy()
    y[100:180, 0], y[::3, 1] = np.nan, np.nan
    kept = (np.arange(500) % 4 == 0) | (np.random.default_rng(0).random(500) < 0.6)
    uneven = with_signals(second, t=second.t[kept], y=second.y[kept] + 50, u=second.u[kept])
    assert error(sysid.fit([with_signals(first, y=y), uneven], "state_space(3)"), SMALL) < 0.03


def test_each_signal_may_have_any_unit():
    record, outputs, inputs = small(), np.array([1e6, 1e-4]), np.array([1e-3, 50])
    scaled = with_signals(record, t=record.t * 1e-6, y=record.y * outputs + 7, u=record.u * inputs)
    plain, found = (sysid.fit(each, "state_space(3)") for each in (record, scaled))
    assert found.gains.to_numpy() == approx(
        plain.gains.to_numpy() * outputs[:, None] / inputs, rel=1e-3
    )


def test_the_disturbance_has_the_noise_s_colour_and_correlation():
    record, random = small(count=1500, noise=0.0), np.random.default_rng(5)
    colour = control.ss(0.7 * np.eye(2), 0.7 * np.eye(2), np.eye(2), np.eye(2), 1) * np.array(
        [[0.2, 0], [0.15, 0.1]]
    )
    noise = control.forced_response(colour, record.t, random.standard_normal((2, 1500))).outputs.T
    found = sysid.fit(with_signals(record, y=record.y + noise), "state_space(3)").disturbance
    for z in np.exp([0.2j, 2j]):
        own, true = (x(z) @ x(z).conj().T for x in (found, colour))
        assert abs(own - true).max() < 0.25 * abs(true).max()


def test_a_robust_loss_discounts_spikes():
    record = small(hold=10)
    y = record.y.copy()
    y[[50, 200, 333], 0] += 20 * y[:, 0].std()
    spiky = with_signals(record, y=y)
    assert "spikes" in codes(sysid.fit(spiky, "state_space(3)", disturbance=False))
    assert error(sysid.fit(spiky, "state_space(3)", loss="cauchy"), SMALL) < 0.03


@pytest.mark.parametrize(("order", "code"), [(1, "too_few_states"), (5, "spare_states")])
def test_an_order_that_the_data_do_not_support_is_doubted(order, code):
    assert code in codes(sysid.fit(small(), sysid.models.state_space(order)))


def test_inputs_that_move_together_or_not_at_all_are_named():
    record = small()
    twins = sysid.fit(with_signals(record, u=record.u[:, [0, 0]] * [1, 2]), "state_space(2)")
    assert twins.quality == "poor" and any("u1 and u2 move together" in x for x in twins.warnings)
    idle = sysid.fit(with_signals(record, u=record.u * [1, 0] + 4), "state_space(2)")
    assert idle["y1", "u2"] is None and "constant_input" in codes(idle)


def test_noise_alone_is_no_response():
    record = small()
    noise = np.random.default_rng(0).standard_normal(record.y.shape)
    found = sysid.fit(with_signals(record, y=noise), "state_space")
    assert found.quality == "poor" and "no_response" in codes(found)


@pytest.mark.parametrize(
    ("count", "model", "options", "cause"),
    [
        (30, "state_space(8)", {}, "Too few samples"),
        (500, "state_space(31)", {}, "at most 30"),
        (500, "state_space(0)", {}, "order"),
        (500, "state_space", {"fixed": {"k": 1}}, "takes no fixed"),
        (500, {("y1", "u1"): "state_space(2)"}, {}, "whole record"),
    ],
)
def test_a_refusal_names_its_cause(count, model, options, cause):
    with pytest.raises(sysid.SysidError, match=cause):
        sysid.fit(small(count=count), model, **options)


@pytest.mark.slow
def test_auto_takes_shared_modes_over_a_matrix():
    found = sysid.fit(small())
    assert found.to_control().nstates == 3 and error(found, SMALL) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("truth", [plant(0, 4, 2, 2), unstable(plant(6, 4, 2, 2))])
def test_a_plant_in_a_closed_loop_is_found_and_not_its_controller(truth):
    found = sysid.fit(loop_record(truth, 0, 1500), "state_space")
    assert error(found, truth) < 0.1 and not found.to_control(pade=0).D.any()
    assert (found.to_control().poles().real.max() > 0) == (truth.poles().real.max() > 0)
    assert min(found.validate(loop_record(truth, 1, 1500)).fit_percent.values()) > 70


@pytest.mark.slow
def test_measured_records_come_within_two_points_of_the_best_peer(reference_data):
    for name, first, second in measured_records():
        validation = sysid.fit(first, "state_space").validate(second, initial="estimate")
        assert np.mean(list(validation.fit_percent.values())) > PEERS[name] - 2, name
