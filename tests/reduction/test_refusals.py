"""Each refusal names its cause, and its remedy."""

from types import SimpleNamespace

import control
import numpy as np
import pytest

import sysid

s = control.tf("s")
LAGS = 1 / (s + 1) ** 3
PAIR = control.combine_tf([[LAGS, 2 * LAGS], [LAGS, -LAGS]])
SINGULAR = -np.array([[1, 2, 3], [2, 5, 7], [3, 7, 10]]) / 7
WITH_DELAY = SimpleNamespace(tf=LAGS, delay=2.0)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (LAGS / (s - 1), "unstable.*stabilising controller"),
        (LAGS / (s**2 + 1), "undamped.*stabilising controller"),
        (LAGS / s, r"integrating.*s·G\(s\)"),
        (control.ss(LAGS / s), "integrating"),
        (control.tf(1, [1, 2, 1, 1e-17]), "integrating"),
        (control.ss(1e9 * SINGULAR, np.ones((3, 1)), np.eye(1, 3), 0), "integrating"),
        (control.tf(1, [-1e-14, 1, 3, 4]), r"unstable.*1e\+14"),
        (control.c2d(LAGS / s, 0.1), "integrating"),
        (control.tf(1, [1, 1], 0.1), "undamped.*z = -1"),
        (control.tf(1, [1, 1.5, 0, 0], 0.1), "unstable"),
        (s**4 * LAGS, "improper.*fast pole"),
        (control.combine_tf([[LAGS, LAGS / s]]), r"integrating.* of y\[0\]/u\[1\] never"),
        (control.combine_tf([[LAGS], [LAGS / (s - 1)]]), "unstable.*pole at 1"),
        (control.combine_tf([[LAGS, s]]), r"from u\[1\] to y\[0\] is improper"),
        (control.ss([], [], [], np.eye(2)), "constant gain"),
        (control.ss(-np.eye(3), np.zeros((3, 2)), np.ones((2, 3)), np.eye(2)), "constant gain"),
        (control.ss(-np.eye(3), np.full((3, 2), np.nan), np.ones((2, 3)), 0), "not finite"),
        (control.ss(-np.eye(3), np.zeros((3, 1)), np.ones((1, 3)), 1), "constant gain"),
        ([1, 2, 3], "control.tf"),
    ],
)
def test_an_unsuitable_system(system, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.reduce(system, 2)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (LAGS, {}, "an order, or a model"),
        (LAGS, {"order": 3}, "not lower.*below 3"),
        (LAGS, {"order": 4, "zeros": 0}, "not lower"),
        (LAGS, {"order": 2, "tolerance": 0.1}, "Leave order out"),
        (LAGS, {"model": "fopdt", "tolerance": 0.1}, "Leave model out"),
        (LAGS, {"tolerance": 0}, "positive"),
        (LAGS, {"tolerance": 5}, "below 1"),
        (LAGS / s, {"tolerance": 0.1}, "integrating"),
        (s / (s + 1), {"tolerance": 1e-9, "zeros": 0}, "Allow a zero"),
        (1 + 1 / (s + 1), {"tolerance": 1e-9}, "No order up to 1.*nearest"),
        (LAGS, {"order": 2, "input_weights": [2]}, "nothing to weigh"),
        (PAIR, {}, "an order, or a tolerance"),
        (PAIR, {"order": 12}, "not lower"),
        (PAIR, {"order": 7}, "Only 6 of"),
        (PAIR, {"order": 3, "zeros": 1}, "zeros=2 for none"),
        (PAIR, {"order": 1, "zeros": 0}, "takes 2 states"),
        (PAIR, {"tolerance": 0.1, "zeros": 1}, "Leave zeros out"),
        (PAIR, {"model": "fopdt"}, "one input and one output"),
        (PAIR, {"order": 2, "controller": 1}, "Leave controller out"),
        (PAIR, {"order": 2, "delay": 2.0}, "True"),
        (PAIR, {"order": 2, "input_weights": [1, 2, 3]}, "one number for each.*has 3"),
        (PAIR, {"order": 2, "input_weights": "heavy"}, "real numbers"),
        (PAIR, {"order": 2, "output_weights": [1, 0]}, r"weight of y\[1\].*positive"),
        (PAIR, {"order": 2, "output_weights": {"u[0]": 2}}, "Unknown output"),
        (LAGS, {"order": 0}, "at least 1"),
        (LAGS, {"order": 1.5}, "whole number"),
        (WITH_DELAY, {"order": 30}, "at most 20"),
        (LAGS, {"order": 1, "zeros": 2}, "improper"),
        (LAGS, {"order": 1, "model": "fopdt"}, "either"),
        (LAGS, {"model": "foptd"}, "Did you mean 'fopdt'"),
        (LAGS, {"model": "integrating"}, "never settles"),
        (LAGS, {"model": "converter"}, "sysid.fit"),
        (LAGS, {"model": "charge_amplifier"}, "DC gain"),
        (s * LAGS, {"order": 2, "zeros": 0}, "Allow a zero"),
        (LAGS, {"order": 1, "delay": 0.5}, "True"),
        (LAGS, {"order": 1, "zeros": 1, "delay": True}, "one zero fewer"),
        (LAGS, {"order": 1, "solver": "newton"}, "Unknown solver"),
        (LAGS, {"order": 1, "horizon": -1}, "positive"),
        (WITH_DELAY, {"order": 1, "horizon": 1}, "Lengthen"),
        (LAGS, {"order": 2, "start": 1 / (s + 1)}, "1 poles"),
        (LAGS, {"order": 2, "start": 1 / (s**2 - s + 1)}, "start is unstable"),
        (LAGS, {"order": 2, "controller": 9}, "closed loop is unstable"),
        (LAGS, {"order": 2, "controller": 0}, "controller is zero"),
        (LAGS, {"order": 2, "controller": "pi"}, "The controller must be"),
        (LAGS + 1, {"order": 2, "controller": -1}, "ill-posed"),
        (WITH_DELAY, {"order": 2, "controller": 1}, "to_control"),
        (LAGS * 9 / (9 * s - 1), {"model": "inertial", "controller": 0.2}, "stable loop"),
    ],
)
def test_an_impossible_request(system, options, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.reduce(system, **options)
