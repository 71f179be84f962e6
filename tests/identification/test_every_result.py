"""What every kind of result does. A new kind of model adds a row to KINDS."""

import html
import json
import pickle
import re
from collections.abc import Callable
from dataclasses import FrozenInstanceError
from functools import cache
from typing import NamedTuple

import control
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.io import loadmat

import sysid
from benchmarks.families import lags
from tests.helpers import logged, slowly
from tests.identification.selection.test_stability import REACTOR, under_control
from tests.identification.several.plants import levels, two_by_two

LAG, LEAD = lags(2, [6], 2.4), lags(2, [12, 3], 1.5, num=(6, 1))
MATRIX = [[lags(2, [15], 3), lags(-0.8, [25], 9)], [lags(0, [1], 0), lags(1.5, [10], 2)]]
SHARED = [[lags(2, [15], 3), lags(-0.8, [15], 6)], [lags(1, [5], 3), lags(1.5, [5], 6)]]
CIRCUIT = sysid.models.custom(lambda r, c: control.tf(r, [r * c, 1]), {"r": 1, "c": 1})
OMEGA = np.array([0.01, 0.03, 0.1, 0.2])


class Kind(NamedTuple):
    simulated: Callable  # from a seed to a record in seconds, made without sysid
    truth: list  # the plants, outputs by inputs
    options: dict
    tolerance: float = 0.03  # of the frequency response
    has_free_run: bool = True
    has_dimensions: bool = True
    fitted_to: tuple = ("time",)
    exactness: float = 1e-8  # of a simulation


def driven(truth, element=np.asarray):
    def simulated(seed):
        u = levels(seed, 400, 20)
        return sysid.Record(np.arange(400), logged(truth, element(u), seed=seed).y, u)

    return simulated


def shared_modes(seed):
    u = [levels(2 * seed + j, 400, 20) for j in range(2)]
    y = [
        sum(logged(own, u[j], seed=seed + 2 * i + j).y for j, own in enumerate(row))
        for i, row in enumerate(SHARED)
    ]
    return sysid.Record(
        np.arange(400), dict(zip("ab", y, strict=True)), dict(zip("cd", u, strict=True))
    )


def physical(limited):
    """A lag as a differential equation. Python's own min keeps it from being traced."""

    def update(t, x, u, p):
        return (p["k"] * limited(u[0], 100) - x) / p["T"]

    system = control.nlsys(update, states=["level"], inputs=1, params={"k": 1, "T": 10})
    options = {"model": system, "offset": True, "start": {"delay": 2}}
    return Kind(driven(LAG), [[LAG]], options, has_dimensions=False, exactness=1e-4)


def two_outputs(seed):
    a, b = (driven(truth)(seed) for truth in (LAG, LEAD))
    return sysid.Record(a.t, {"a": a.y, "b": b.y}, a.u)


KINDS = {
    "lag": Kind(driven(LAG), [[LAG]], {"model": "fopdt"}),
    "rational": Kind(driven(LEAD), [[LEAD]], {"model": "rational(2, 1)", "delay": True}),
    "custom": Kind(driven(LAG), [[LAG]], {"model": CIRCUIT, "delay": True}, has_dimensions=False),
    "actuator": Kind(
        driven(LAG, lambda u: u.clip(max=0.5)),
        [[LAG]],
        {"model": "fopdt", "actuator": "saturation"},
    ),
    "unstable": Kind(
        lambda seed: under_control(seed=seed), [[REACTOR]], {"model": "fopdt"}, 0.15, False
    ),
    "matrix": Kind(two_by_two, MATRIX, {"model": "fopdt"}),
    "state space": Kind(driven(LEAD), [[LEAD]], {"model": "state_space", "delay": True}, 0.05),
    "shared modes": Kind(shared_modes, SHARED, {"model": "state_space(2)"}, 0.05),
    "traced": physical(np.minimum),
    "untraced": physical(min),
    "sweep": Kind(driven(LEAD), [[LEAD]], {}, fitted_to=("frequency",)),
    "traces": Kind(two_outputs, [[LAG], [LEAD]], {}, fitted_to=("frequency",)),
    "both kinds": Kind(driven(LAG), [[LAG]], {"model": "fopdt"}, fitted_to=("time", "frequency")),
}


@cache
def record(name, seed=0):
    """The signals' names would be markup on a page, and mathematics in a plot."""
    own = KINDS[name].simulated(seed)
    y, u = (
        {label.format(i): x for i, x in enumerate(np.atleast_2d(signal.T))}
        for label, signal in (("<script>{}", own.y), ("$u^${}", own.u))
    )
    return sysid.Record(own.t, y, u, units={"time": "s"})


@cache
def sweep(name):
    """The response to the first input, with 1 % of noise."""
    s, names = 1j * np.geomspace(0.003, 1, 120), record(name).names
    noise = 0.007 * np.random.default_rng(0).normal(size=(2, 120, 2)) @ [1, 1j]
    traces = {
        str(output): control.tf(own.num, own.den)(s) * np.exp(-own.delay * s + error)
        for output, (own, *_), error in zip(
            np.atleast_1d(names.output), KINDS[name].truth, noise, strict=False
        )
        if np.any(own.num)
    }
    labels = {"names": {"input": str(np.atleast_1d(names.input)[0])}, "units": {"time": "s"}}
    return sysid.FrequencyRecord(s.imag, traces, **labels)


def given(name):
    return [record(name) if kind == "time" else sweep(name) for kind in KINDS[name].fitted_to]


@cache
def fitted(name):
    return sysid.fit(given(name), **KINDS[name].options)


def linear(fit):
    return fit.linearize() if fit.physical else fit


def response(fit, omega=OMEGA):
    return fit.frequency_response(omega).frdata


def noise_response(fit):
    """At a tenth of the sample rate, so that it does not depend on the unit of time."""
    return np.zeros(1) if fit.disturbance is None else fit.disturbance(np.exp(0.2j * np.pi))


def by_output(value):
    return np.array(list(value.values()) if isinstance(value, dict) else [value])


@pytest.fixture(params=KINDS)
def name(request):
    return request.param


@pytest.fixture
def fit(name):
    return fitted(name)


def test_the_frequency_response_is_the_plant_s(name, fit):
    s = 1j * OMEGA
    truth = [
        [control.tf(plant.num, plant.den)(s) * np.exp(-plant.delay * s) for plant in row]
        for row in KINDS[name].truth
    ]
    assert isinstance(fit.frequency_response(OMEGA), control.FrequencyResponseData)
    assert fit.frequency_response(OMEGA).omega == approx(OMEGA)
    assert response(fit) == approx(np.array(truth), rel=KINDS[name].tolerance)
    assert fit.converged and fit.quality != "poor"


def test_it_converts_to_python_control_under_the_record_s_names(name, fit):
    fit = linear(fit)
    system, data = fit.to_control(pade=10), fit.frequency_response(OMEGA)
    assert data.frdata == approx(control.frequency_response(system, OMEGA).frdata, abs=1e-9)
    for each in (system, data, fit.to_control(dt=1)):
        assert each.input_labels == np.atleast_1d(record(name).names.input).tolist()
        assert each.output_labels == np.atleast_1d(record(name).names.output).tolist()


def test_the_fitted_output_the_residuals_and_the_fit_percent_agree(name, fit):
    signals = [x.y if isinstance(x, sysid.Record) else x.response for x in given(name)]
    assert fit.fitted + fit.residuals == approx(np.concatenate(signals))
    errors = []
    for y, own in zip(signals, np.split(fit.fitted, [len(signals[0])]), strict=False):
        if np.iscomplexobj(y):
            errors.append(np.sqrt(np.mean(abs(np.log(y / own)) ** 2, axis=0)))
        else:
            errors.append(np.linalg.norm(y - own, axis=0) / np.linalg.norm(y - y.mean(0), axis=0))
    assert by_output(fit.fit_percent) == approx(100 * (1 - np.max(errors, axis=0)))


def test_each_parameter_lies_in_its_interval(fit):
    narrow, wide = fit.interval(0.5), fit.interval(0.99)
    assert list(fit.params) == list(fit.stderr) == list(wide) == list(fit.covariance)
    for key, value in fit.params.items():
        assert wide[key][0] < narrow[key][0] < value < narrow[key][1] < wide[key][1]


def test_it_cannot_be_changed(fit):
    with pytest.raises(FrozenInstanceError):
        fit.quality = "good"
    with pytest.raises(TypeError):
        fit.params["k"] = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.fitted[0] = 0


def test_it_simulates_as_its_discrete_system_does(name, fit):
    if "time" in KINDS[name].fitted_to:
        assert np.array_equal(fit.simulate(record(name)), fit.fitted[: len(record(name))])
    other = record(name, 1).window(None, 120)  # an unstable plant runs away
    u = fit.actuator(other.u) if name == "actuator" else other.u
    expected = control.forced_response(
        linear(fit).to_control(dt=1), other.t, (u - u[0]).T
    ).outputs.T
    simulated = fit.simulate(other)
    assert simulated.shape == other.y.shape
    assert simulated - simulated[0] == approx(expected, abs=KINDS[name].exactness)


def test_validation_tells_its_plant_from_another(name, fit):
    other = record(name, 1)
    validation = fit.validate(other)
    assert validation.simulated + validation.residuals == approx(other.y)
    margin = 2 if KINDS[name].has_free_run else 10
    assert by_output(validation.fit_percent) == approx(by_output(fit.fit_percent), abs=margin)
    assert "much worse" not in str(validation)
    assert validation.quality == "good"
    wrong = fit.validate(sysid.Record(other.t, other.y, -3 * other.u, names=other.names))
    assert wrong.quality == "poor"
    assert not wrong.passed and "much worse" in wrong.warnings[0]


def test_a_sweep_tells_its_plant_from_another(name, fit):
    if fit.input_names[1:]:
        with pytest.raises(sysid.SysidError, match="one input"):
            fit.validate(sweep(name))
        return
    own = sweep(name).window(None, OMEGA[-1])
    validation = fit.validate(own)
    assert validation.simulated + validation.residuals == approx(own.response)
    assert validation.quality == "good"
    assert (by_output(validation.fit_percent) > 100 * (1 - KINDS[name].tolerance)).all()
    wrong = fit.validate(sysid.rescale(own, amplitude=3))
    assert wrong.quality == "poor"
    assert not wrong.passed and "much worse" in wrong.warnings[0]


@pytest.mark.parametrize("way", ["file", "pickle"])
def test_a_copy_is_the_same_in_every_respect(name, fit, way, tmp_path):
    if way == "file":
        fit.save(tmp_path / "fit.json")
        json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
        copy = sysid.load(tmp_path / "fit.json", fit.physical and KINDS[name].options["model"])
    else:
        copy = pickle.loads(pickle.dumps(fit))
    assert (type(copy), str(copy), repr(copy)) == (type(fit), str(fit), repr(fit))
    assert (copy.params, copy.interval(0.8)) == (fit.params, fit.interval(0.8))
    pd.testing.assert_frame_equal(copy.covariance, fit.covariance)
    for told, original in zip(copy.notes + copy.doubts, fit.notes + fit.doubts, strict=True):
        assert (told.code, told.worded(repr)) == (original.code, original.worded(repr))
    other = record(name, 1)
    for read in (response, noise_response, lambda x: x.residuals, lambda x: x.simulate(other)):
        assert np.array_equal(read(copy), read(fit))
    for own, original in zip(copy.channels.values(), fit.channels.values(), strict=True):
        assert own.actuator == original.actuator
        for table in ("trace", "candidates", "covariance"):
            pd.testing.assert_frame_equal(getattr(own, table), getattr(original, table))


@pytest.mark.parametrize("ending", [".mat", ".m"])
def test_an_export_holds_the_plant(fit, ending, tmp_path):
    path = tmp_path / f"plant{ending}"
    fit.export(path)
    fit.export(path)  # an earlier export may be replaced
    if ending == ".mat":
        found = loadmat(path)
    else:
        rows = re.findall(r"(?m)^(\w+) = \[(.*)\];$", path.read_text())
        found = {key: np.loadtxt(text.split(";"), delimiter=",", ndmin=2) for key, text in rows}
    rational = control.ss(*(found[key] for key in "ABCD"))(0.1j, squeeze=False)
    assert rational * np.exp(-0.1j * found["delay"]) == approx(response(fit, 0.1)[..., 0])
    if isinstance(fit, sysid.Fit):
        assert control.tf(found["num"][0], found["den"][0])(0.1j) == approx(rational.item())


@pytest.mark.parametrize("kind", ["fit", "step", "bode", "nyquist", "poles"])
def test_it_is_plotted(name, fit, kind):
    figure = Figure()
    assert fit.plot(kind, fig=figure) is figure
    curves = [line.get_ydata() for axes in figure.axes for line in axes.lines]
    if kind == "fit":
        for own, columns in zip(KINDS[name].fitted_to, fit.modelled, strict=True):
            for y in columns.T if own == "time" else 20 * np.log10(abs(columns.T)):
                assert any(np.shape(curve) == y.shape and np.allclose(y, curve) for curve in curves)
    elif kind in ("nyquist", "poles"):
        points = figure.axes[0].lines[0].get_xydata() @ [1, 1j]
        first = next(iter(fit.channels.values()))
        if kind == "poles":
            assert np.sort_complex(points) == approx(np.sort_complex(first.tf.poles()))
        else:
            assert abs(points[:, None] / response(first)[0, 0] - 1).min(axis=0).max() < 0.01
    elif kind == "bode":
        omega = figure.axes[0].lines[0].get_xdata()
        assert curves[0] == approx(20 * np.log10(abs(response(fit, omega)[0, 0])))
    else:
        t = figure.axes[0].lines[0].get_xdata()
        step = control.step_response(linear(fit).to_control(pade=20)[0, 0], t).outputs
        assert curves[0] == approx(step, rel=0.01, abs=0.02)


def test_names_stay_text_in_a_notebook(name, fit):
    for shown in (fit, fit.validate(record(name))):
        assert "<script>" not in shown._repr_html_() and "<table>" in shown._repr_html_()
    assert "&lt;script&gt;0" in fit._repr_html_()


@pytest.mark.parametrize("name", [x if x in ("lag", "matrix") else slowly(x) for x in KINDS])
def test_the_report_stands_alone_and_its_code_rebuilds_the_plant(fit, tmp_path):
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;0" in page
    assert f"Quality: {fit.quality}" in page
    assert all(html.escape(note, quote=False) in page.replace("&#39;", "'") for note in fit.notes)
    assert {source[:14] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {
        "data:image/png"
    }
    pythons, matlabs = (re.findall(f"{x}>(.*?)</", page, re.S) for x in ("<code", '"matlab"'))
    for own, python, matlab in zip(fit.channels.values(), pythons, matlabs, strict=True):
        exec(html.unescape(python), namespace := {})
        assert namespace["plant"](0.1j) == approx(response(own, 0.1).item())
        code = re.sub(r"(?m)^%.*", "", html.unescape(matlab))
        exec(code, namespace := {"tf": lambda *arguments: arguments})
        num, den = (p[0][0].tolist() for p in (own.tf.num, own.tf.den))
        assert namespace["plant"] == (num, den, "InputDelay", own.delay)


@pytest.mark.slow
def test_other_units_change_only_the_units(name, fit):
    scales = {"time": 1e3, "amplitude": -0.5}
    # Only the user can put a custom model's start into the new units.
    options = KINDS[name].options
    if fit.physical:
        options = options | {"start": {"k": -0.5, "T": 1e4, "delay": 2e3}}
    elif not KINDS[name].has_dimensions:
        options = options | {"start": {"r": -0.5, "c": -2e3}}
    records = [sysid.rescale(each, **scales) for each in given(name)]
    again = sysid.fit(records, **options)
    assert response(again, OMEGA / 1e3) == approx(-0.5 * response(fit), rel=1e-3)
    assert noise_response(again) == approx(0.5 * noise_response(fit), rel=1e-2)
    assert again.quality == fit.quality
    if not KINDS[name].has_dimensions:
        with pytest.raises(sysid.SysidError, match="units"):
            sysid.rescale(fit, **scales)
        return
    scaled, other = sysid.rescale(fit, **scales), record(name, 1).window(None, 120)
    assert type(scaled) is type(fit) and " ms" in str(scaled).replace("1/ms", " ms")
    assert scaled.params == approx(again.params, rel=1e-3)
    ends, expected = (np.array(list(each.interval().values())) for each in (scaled, again))
    assert ends == approx(expected, rel=1e-2)
    assert response(scaled, OMEGA / 1e3) == approx(-0.5 * response(fit))
    assert noise_response(scaled) == approx(0.5 * noise_response(fit))
    assert scaled.fitted == approx(-0.5 * fit.fitted)
    assert scaled.simulate(sysid.rescale(other, **scales)) == approx(-0.5 * fit.simulate(other))


def test_a_record_in_minutes_is_converted(name, fit):
    other = record(name, 1).window(None, 120)
    assert fit.simulate(sysid.rescale(other, time=1 / 60)) == approx(fit.simulate(other))
