import os
import shutil
from contextlib import ExitStack
from importlib.util import find_spec
from threading import Thread

import pandas as pd
import pytest

from sysid.gui.bench import Bench
from tests.helpers import record

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("SYSID_REQUIRE_BROWSER") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def extra():
    require(find_spec("dash"), "the gui extra")


@pytest.fixture
def data(project):
    return project / "data"


@pytest.fixture
def unclear():
    """A log in which two columns answer a third, with gains of 2 and −1, and no name tells."""
    one, other = record(), record([-1], [6, 5, 1], noise=0.005, seed=1)
    return pd.DataFrame({"time": one.t, "A17": one.u, "B23": one.y, "<i>C5": other.y})


@pytest.fixture
def do():
    """Make some edits, fit if a column is named, and return the state once it has settled."""

    def do(bench, edits=(), fit=None):
        bench.wait()
        bench.edit(dict(edits))
        if fit:
            bench.fit(fit)
        bench.wait()
        return bench.state

    return do


@pytest.fixture
def motor(data, do):
    """A bench on which a lag has been fitted to the motor's record."""
    bench = Bench(data / "motor.csv", "inertial")
    do(bench, fit="start")
    return bench


@pytest.fixture
def serve(extra):
    """Serve a bench from a thread of this process."""
    from sysid.gui.app import create_app
    from sysid.gui.serving import listen

    def serve(bench):
        server = stack.enter_context(listen(create_app(bench), None))
        Thread(target=server.serve_forever, args=[0.02]).start()
        stack.callback(server.shutdown)
        return server

    with ExitStack() as stack:
        yield serve


@pytest.fixture(scope="module")
def chromium(extra):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "Chromium on the PATH")
    require(find_spec("playwright"), "Playwright")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture
def visit(serve, chromium):
    """Open a bench's page. Afterwards, check that it kept to its origin and met no error."""
    strays = []

    def visit(bench):
        address, page = f"http://127.0.0.1:{serve(bench).port}/", context.new_page()
        page.on("request", lambda r: r.url.startswith(address) or strays.append(r.url))
        page.on("websocket", lambda socket: strays.append(socket.url))
        page.on("pageerror", lambda error: strays.append(error))
        # What the content policy blocks is never requested, but it is logged.
        page.on("console", lambda line: line.type != "error" or strays.append(line.text))
        page.goto(address)
        page.locator("table.parameters").wait_for()
        return page

    with chromium.new_context(viewport={"width": 1366, "height": 768}) as context:
        yield visit
        assert strays == []
