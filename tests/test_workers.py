import os
import subprocess
import sys
import time

import pytest

import sysid
from sysid.workers import process_pool


@pytest.mark.slow
def test_a_dying_worker_fails_only_its_own_task(tmp_path):
    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os._exit(1)
        return "second try"

    with process_pool(3, jobs=2) as pool:
        always, once = pool.submit(os._exit, 1), pool.submit(die_once, tmp_path / "mark")
        others = [pool.submit(abs, -number) for number in range(4)]
        assert [future.result() for future in (once, *others)] == ["second try", 0, 1, 2, 3]
        with pytest.raises(sysid.SysidError, match="worker process died"):
            always.result()


def test_leaving_the_pool_stops_the_work():
    with process_pool(2, jobs=1) as pool:
        pool.submit(abs, 0).result()
        endless = [pool.submit(time.sleep, 1e6) for _ in range(2)]
    assert [future.done() for future in endless] == [True, True]


@pytest.mark.skipif(os.name != "posix", reason="an orphan keeps its parent's number elsewhere")
@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed(project):
    script = (
        "import time; from sysid.workers import process_pool\n"
        "process_pool(2).submit(lambda: print('busy', flush=True) or time.sleep(90)).result()"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], cwd=project, **pipes) as parent:
        assert parent.stdout.readline() == b"busy\n"
        parent.kill()
        assert parent.communicate(timeout=30)[0] == b""  # the pipe closes when its last holder ends
