"""The Dash application: the page, its callbacks and its downloads, on one bench."""

import base64
from collections.abc import Callable
from typing import Any

import flask
from dash import Dash, Input, Output
from dash import State as Read

from sysid.errors import DataError
from sysid.findings import as_finding
from sysid.gui import setups
from sysid.gui.bench import Bench
from sysid.gui.page import exchange, gestures, layout
from sysid.gui.script import script
from sysid.gui.sources import DataSource
from sysid.gui.stages.loop import TunedLoop
from sysid.identification.results import storage
from sysid.views.report import render_report
from sysid.views.tuning_report import render_tuning


def create_app(bench: Bench) -> flask.Flask:
    """Return the WSGI application."""
    app = Dash(
        __name__,
        title="sysid workbench",
        update_title=None,
        serve_locally=True,
        enable_mcp=False,
        shared_storage=None,
        add_log_handler=False,
    )
    server: flask.Flask = app.server
    app.layout = layout.page(bench.state.models)
    exchange.connect(app, bench)
    _on_upload(app, "open", "opened", lambda name, data: bench.open(DataSource(name, data)))
    _on_upload(app, "other", "validated", lambda n, data: bench.validate(DataSource(n, data)))
    _on_upload(app, "load", "loaded", bench.load_setup)

    @app.callback(
        Output("dragged", "data"),
        Output("signals", "relayoutData"),
        Input("signals", "relayoutData"),
        prevent_initial_call=True,
    )
    def drag(change: dict[str, Any] | None) -> tuple[int, None]:
        gestures.follow(bench, change or {})
        return bench.state.revision, None  # emptied, so that the same drag counts again

    @server.get("/download/<name>")
    def download(name: str) -> flask.Response:
        if name not in (layout.SETUP, layout.TUNING_REPORT, *layout.RESULTS, *layout.CODE):
            flask.abort(404)
        try:
            text = _contents(name, bench)
        except Exception as error:
            bench.fail(error)
            return flask.Response(status=204)  # the browser stays put, and the page says why
        headers = {
            "Content-Disposition": f"attachment; filename={name}",
            "Cache-Control": "no-store",
        }
        return flask.Response(text, mimetype="application/octet-stream", headers=headers)

    # With this, the browser itself refuses to reach any other site, or to evaluate text.
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(app.csp_hashes())}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
    )

    @server.after_request
    def confine(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return server


def _on_upload(app: Dash, element: str, nudge: str, take: Callable[[str, bytes], None]) -> None:
    @app.callback(
        Output(nudge, "data"),
        Output(element, "contents"),
        Input(element, "contents"),
        Read(element, "filename"),
        prevent_initial_call=True,
    )
    def upload(contents: str, name: str) -> tuple[str, None]:
        take(str(name), base64.b64decode(contents.partition(",")[2]))
        return name, None  # emptied, so that the same file can be sent again


def _contents(name: str, bench: Bench) -> str:
    if name == layout.SETUP:
        return setups.dumps(bench.state.entries)
    handover = bench.handover()
    if name not in layout.RESULTS:
        return _controller(name, handover.loop)
    if name.endswith(".py"):
        return script(handover)
    if name.endswith(".html"):
        return render_report(handover.outcome.fit, handover.loop.tuning, handover.validation)
    return storage.dumps(handover.outcome.fit)


def _controller(name: str, loop: TunedLoop) -> str:
    if loop.tuning and name in layout.CODE:
        return loop.tuning.code(layout.CODE[name][1])
    if loop.tuning is None or loop.form is None:
        raise DataError(as_finding(loop.problem or "No input has an effect, so there is no loop."))
    return render_tuning(loop.tuning, **loop.form)
