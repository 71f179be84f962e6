import contextlib
import json
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import control
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sysid
from tests.helpers import record


def test_a_bad_source_does_not_stop_the_rest(project, tmp_path):
    sources = [project / "data/motor.csv", tmp_path / "absent.csv", record([2], [5, 1]), 42]
    steps = []
    with ThreadPoolExecutor(2) as pool:
        table = sysid.fit_many(
            sources, executor=pool, model="fopdt", progress=lambda *step: steps.append(step)
        )
        assert pool.submit(int, "1").result() == 1
    assert table["k"][[0, 2]].tolist() == pytest.approx([11.8, 2], rel=0.01)
    assert table["error"].ne("").tolist() == [False, True, False, True]
    assert "absent.csv" in table["error"][1]
    assert table["time_unit"].tolist() == ["ms", "", "", ""]
    assert "Inferred: input is pwm" in table["notes"][0]
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]


def test_the_tests_of_one_file_are_fitted_together(tmp_path):
    tests = {"cold": record([2], [5, 1], offset=3), "warm": record([2], [5, 1], offset=9, seed=1)}
    tables = {
        name: {"time": own.t.tolist(), "input": own.u.tolist(), "output": own.y.tolist()}
        for name, own in tests.items()
    }
    (path := tmp_path / "tests.json").write_text(json.dumps(tables))
    with ThreadPoolExecutor(1) as pool:
        both, warm = (
            sysid.fit_many(path, executor=pool, model="fopdt", window=(0, 30), **choice).iloc[0]
            for choice in ({}, {"sheet": "warm"})
        )
    assert both[["k", "offset_1", "offset_2"]].tolist() == pytest.approx([2, 3, 9], rel=0.01)
    assert "2 tests are fitted together" in both["notes"]
    assert warm["offset"] == pytest.approx(9, rel=0.01)


@pytest.mark.slow
def test_the_default_processes_take_a_model_made_of_a_lambda():
    model = sysid.models.custom(lambda k, T: control.tf(k, [T, 1]), {"k": 1, "T": 1})
    table = sysid.fit_many([record([k], [5, 1]) for k in (2, 4)], model=model)
    assert table["k"].tolist() == pytest.approx([2, 4], rel=0.01)


@pytest.mark.parametrize(
    "options", [{"modle": "fopdt"}, {"model": "fodpt"}, {"tune": {"rule": "smic"}}]
)
def test_a_misspelt_option_is_an_error_and_not_a_row(options):
    with pytest.raises(sysid.SysidError, match="Did you mean"):
        sysid.fit_many([record()], **options)


@pytest.mark.slow
def test_fits_in_threads_leave_the_blas_settings_as_they_were():
    t = np.linspace(0, 10, 3000)
    long = sysid.Record(t, 1 - np.exp(-t))
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        sysid.fit_many([long] * 6, executor=pool, model="fopdt")
        assert threadpool_info() == before


def test_no_sources_give_an_empty_table():
    assert sysid.fit_many([]).empty


def test_controller_settings_on_request():
    plants = [record([2], [5, 1], 1.0), record([2, 0], [5, 1], 0.0)]
    with ThreadPoolExecutor(1) as pool:
        lag = sysid.fit_many(plants[:1], executor=pool, model="fopdt", tune={"tau_c": 3})
        blocked = sysid.fit_many(plants[1:], executor=pool, model="charge_amplifier", tune=True)
    assert lag.loc[0, ["kp", "ti"]].tolist() == pytest.approx([5 / (2 * 4), 5], rel=0.03)
    assert list(lag.columns[-9:-3]) == ["kp", "ti", "td", "gain_margin", "phase_margin", "ms"]
    assert blocked["error"][0] == ""
    assert "No controller was tuned" in blocked["warnings"][0]
    assert "kp" not in sysid.fit_many(plants[:1], model="fopdt")


class Scripted(Executor):
    """Runs the first task in another folder, and leaves each other to `treat`."""

    def __init__(self, treat=lambda future: None, folder="."):
        self.treat, self.folder, self.futures = treat, folder, []

    def submit(self, task, *args):
        future = Future()
        if self.futures:
            self.treat(future)
        else:
            with contextlib.chdir(self.folder):
                future.set_result(task(*args))
        self.futures.append(future)
        return future


def test_a_relative_path_starts_from_the_callers_folder(project, tmp_path, monkeypatch):
    monkeypatch.chdir(project)
    table = sysid.fit_many("data/motor.csv", executor=Scripted(folder=tmp_path), model="fopdt")
    assert table.loc[0, ["source", "error"]].tolist() == ["data/motor.csv", ""]


def break_down(future):
    raise BrokenExecutor("the pool is gone")


@pytest.mark.parametrize(("treat", "cause"), [(Future.cancel, "cancelled"), (break_down, "gone")])
def test_lost_work_is_a_row(treat, cause):
    table = sysid.fit_many([record()] * 2, executor=Scripted(treat), model="fopdt")
    assert table["converged"].tolist() == [True, False]
    assert cause in table["error"][1]


def test_ctrl_c_cancels_the_rest_and_keeps_the_finished_rows():
    def interrupt(done, total):
        raise KeyboardInterrupt

    pool = Scripted()
    with pytest.raises(KeyboardInterrupt) as stop:
        sysid.fit_many([record()] * 3, executor=pool, model="fopdt", progress=interrupt)
    assert [future.cancelled() for future in pool.futures] == [False, True, True]
    assert stop.value.table["k"][0] == pytest.approx(2, rel=0.1)
    assert stop.value.table["error"].str.contains("interrupted").tolist() == [False, True, True]


def test_a_name_that_is_not_unicode_is_spelled_out():
    table = sysid.fit_many(["caf\udce9.csv"])
    assert table["source"][0] == r"caf\udce9.csv"
    assert r"caf\udce9.csv" in table["error"][0]
