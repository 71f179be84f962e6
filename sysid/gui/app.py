"""The Dash application: the page, its callbacks and its downloads, on one bench."""

import base64
from collections.abc import Callable
from typing import Any

import flask
from dash import Dash, Input, Output
from dash import State as Read

from sysid.errors import DataError
from sysid.gui import setups
from sysid.gui.bench import Bench
from sysid.gui.page import exchange, gestures, layout
from sysid.gui.script import script
from sysid.gui.sources import DataSource
from sysid.gui.state import State
from sysid.identification.results import storage
from sysid.views.report import render_report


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
        if name != layout.SETUP and name not in layout.RESULTS:
            flask.abort(404)
        try:
            text = _contents(name, bench.state)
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


def _contents(name: str, state: State) -> str:
    if name == layout.SETUP:
        return setups.dumps(state.entries)
    if state.outcome is None:
        raise DataError("There is nothing to download yet. Fit a model first.")
    if name.endswith(".py"):
        return script(state.outcome)
    fit = state.outcome.fit
    if name.endswith(".html"):
        tuning = state.loop.tuning if state.model_shown is fit and not state.activity else None
        return render_report(fit, tuning)
    return storage.dumps(fit)
