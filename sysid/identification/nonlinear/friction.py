"""The fit of a motor with no starting guess, and the warning that a linear fit needs one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sysid.errors import SysidError
from sysid.findings import Option, doubt, verdict
from sysid.identification.data import FitData, ResultData
from sysid.identification.family import Arguments
from sysid.identification.nonlinear.grid import Excitation
from sysid.identification.nonlinear.motors import MotorEquations, Test, regressions, shows_friction
from sysid.identification.nonlinear.predictor import Rig
from sysid.identification.nonlinear.search import Fitting
from sysid.identification.nonlinear.stepping import Plain
from sysid.identification.policy import POLICY
from sysid.identification.problem.request import Request
from sysid.records.record import Record


def fitting_of_motor(
    name: str, parts: Sequence[Sequence[Sequence[Record]]], request: Request
) -> Fitting:
    """Start from the regression that simulates best."""
    fittings = []
    for values in regressions([_test(own[0][0]) for own in parts], name == "servo"):
        equations = MotorEquations(name, values | ({"kG": 0.0} if "kG" in request.named else {}))
        fittings.append(Fitting(Rig(equations, Plain(equations), parts), request, equations.start))
    return min(fittings, key=Fitting.first_cost)


def with_friction_named(arguments: Arguments, linear: ResultData) -> ResultData:
    """Warn if a motor with friction explains most of what a linear model of one channel leaves."""
    if not isinstance(linear, FitData) or linear.actuator or linear.physical:
        return linear
    rest = linear.residuals[~np.isnan(linear.residuals)]
    allowed = (1 - POLICY.most) * rest.var()  # the variance that a motor may leave
    has_logged_input = all(
        isinstance(record, Record) and record.u is not None for record in linear.records
    )
    # No model would leave less than the white part of the errors.
    if not has_logged_input or allowed < max(
        np.diff(rest).var() / 2, POLICY.floor**2 * linear.fitted.var()
    ):
        return linear
    if len(np.unique(np.concatenate([record.u for record in linear.records]))) < 3:
        return linear  # one step cannot tell kS from kV
    tests = list(map(_test, linear.records))
    for name in ("motor", "servo"):
        with suppress(SysidError):
            if not shows_friction(tests, name == "servo"):
                continue
            parts, request = (
                [[[x]] for x in linear.records],
                Request(delay=False, disturbance=False),
            )
            run = fitting_of_motor(name, parts, request).estimate(starts=0).run
            if np.concatenate(run.residuals).var() * run.rig.units[0] ** 2 < allowed:
                told = doubt(
                    "friction",
                    "The record shows friction, of about {size:.2g} in the input's unit, which "
                    "biases a linear model. Use {model}, which gives kS, kV and kA.",
                    "poor" if linear.fit_percent < 100 * (1 - POLICY.gross_misfit) else "fair",
                    size=float(run.p[0]),
                    model=Option("fit", "model", f'"{name}"'),
                )
                doubts = (told, *linear.doubts)
                return replace(linear, doubts=doubts, quality=verdict(doubts))
    return linear


def _test(record: Record) -> Test:
    seen = ~np.isnan(record.y)
    return record.t[seen] - record.t[0], record.y[seen], Excitation.of([record], 1)
