"""Octave loads what `export` writes, and its control package finds the same plant in it."""

import shutil
import subprocess

import numpy as np
import pytest

import sysid
from benchmarks.families import lags
from tests.helpers import logged
from tests.identification.several.plants import levels

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave"),
]

OMEGA = 0.1
LOADERS = {"plant.mat": "load plant.mat", "plant.m": "run plant.m"}


def in_octave(fit, file, folder, *expressions):
    """Return the value of each expression, as a flat complex array."""
    fit.export(folder / file)
    shown = [f"x = ({x}).'(:).'; disp(num2str([real(x); imag(x)](:).', 17));" for x in expressions]
    script = "\n".join(["pkg load control", LOADERS[file], *shown])
    command = ["octave-cli", "--norc", "--no-history", "--quiet", "--eval", script]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    return [np.array(line.split(), float).view(complex) for line in printed.splitlines()]


@pytest.fixture(scope="module")
def one_channel():
    u = levels(0, 400, 20)
    y = logged(lags(2, [12, 3], 2.5), u, seed=0).y
    return sysid.fit(sysid.Record(np.arange(400), {"y\nerror('name')": y}, {"%{": u}), "sopdt")


@pytest.fixture(scope="module")
def two_inputs():
    u = {"steam": levels(1, 400, 20), "feed": levels(2, 400, 20)}
    y = logged(lags(2, [15], 3), u["steam"]).y + logged(lags(-1, [25], 9), u["feed"], seed=1).y
    return sysid.fit(sysid.Record(np.arange(400), y, u), "fopdt")


@pytest.mark.parametrize("file", LOADERS)
def test_one_channel(one_channel, file, tmp_path):
    systems = "ss(A, B, C, D)", "tf(num, den)"
    exact = [f"freqresp({system}, {OMEGA}) * exp(-{OMEGA}i * delay)" for system in systems]
    pade = f"freqresp(tf(num, den) * tf(nthargout(1:2, @padecoef, delay, 5){{:}}), {OMEGA})"
    expected = one_channel.frequency_response([OMEGA]).frdata.ravel()
    found = in_octave(one_channel, file, tmp_path, *exact, pade)
    assert np.array(found) == pytest.approx(np.array([expected] * 3))


@pytest.mark.parametrize("file", LOADERS)
def test_several_channels(two_inputs, file, tmp_path):
    response = f"freqresp(ss(A, B, C, D), {OMEGA}) .* exp(-{OMEGA}i * delay)"
    [found] = in_octave(two_inputs, file, tmp_path, response)
    assert found == pytest.approx(two_inputs.frequency_response([OMEGA]).frdata.ravel())
