import socket
import subprocess
import sys
import webbrowser
from http.client import HTTPConnection
from queue import Queue

import pytest

import sysid
from sysid.gui.bench import Bench


def ask(server, path, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", server.port)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()
    finally:
        connection.close()


def test_every_route_refuses_a_foreign_host_or_origin(serve):
    from sysid.gui.app import create_app

    server = serve(Bench())
    own = f"127.0.0.1:{server.port}"
    assert server.socket.getsockname()[0] == "127.0.0.1"
    routes = [rule.rule for rule in create_app(Bench()).url_map.iter_rules()]
    assert {"/", "/_dash-update-component", "/download/<name>"} <= set(routes)
    foreign = [
        {"Host": "example.test"},
        {"Host": f"example.test:{server.port}", "Origin": f"http://example.test:{server.port}"},
        {"Host": f"127.0.0.1.example.test:{server.port}"},
        {"Host": "example.test", "X-Forwarded-Host": own},
        {"Host": ""},
        {"Origin": "http://example.test"},
        {"Origin": f"http://127.0.0.1:{server.port + 1}"},
        {"Origin": f"http://{own}.example.test"},
        {"Origin": "null"},
        {"Origin": "http://example.test", "Connection": "Upgrade", "Upgrade": "websocket"},
    ]
    statuses = {
        ask(server, route, method, **headers)[0]
        for route in routes
        for method in ("GET", "POST")
        for headers in foreign
    }
    assert statuses == {403}
    for host in (own, f"localhost:{server.port}"):
        status, headers, _ = ask(server, "/", Host=host, Origin=f"http://{host}")
        assert status == 200
        assert "default-src 'self'" in headers["Content-Security-Policy"]
        assert "unsafe-eval" not in headers["Content-Security-Policy"]


def test_downloads_are_a_fixed_set(serve, motor):
    server = serve(motor)
    status, headers, body = ask(server, "/download/report.html")
    assert (status, headers.get_content_disposition()) == (200, "attachment")
    assert b"Model of rpm" in body
    assert ask(server, "/download/motor.csv")[0] == 404
    assert ask(server, "/assets/../bench.py")[0] == 404


def test_a_download_that_cannot_be_made_says_why(serve):
    bench = Bench()
    assert ask(serve(bench), "/download/model.json")[0] == 204
    assert "Fit a model first" in bench.state.failure


def test_the_address_is_printed_and_opened(extra, monkeypatch, capsys):
    opened = Queue()
    monkeypatch.setattr(webbrowser, "open", opened.put)
    monkeypatch.setattr("werkzeug.serving.BaseWSGIServer.serve_forever", lambda server: None)
    sysid.workbench()
    address = opened.get(timeout=30)
    assert address.startswith("http://127.0.0.1:")
    assert address in capsys.readouterr().out


def test_a_busy_port_is_an_error(extra):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(sysid.SysidError, match=f"Cannot listen on port {port}"):
            sysid.workbench(port=port, browser=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"source": "missing.csv"}, "no such file"),
        ({"source": [1, 2]}, "a path, a DataFrame or a Record"),
        ({"model": "inertia"}, "Did you mean 'inertial'"),
        ({"port": 70_000}, "up to 65535"),
    ],
)
def test_a_bad_call_is_an_error(extra, call, message):
    with pytest.raises(sysid.SysidError, match=message):
        sysid.workbench(**call, browser=False)


def test_without_the_extra_the_command_says_how_to_install_it():
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['dash', 'flask', 'plotly', 'werkzeug']));"
        "import sysid.gui, sysid.cli; sys.exit(sysid.cli.main(['gui', '--no-browser']))"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ended.returncode == 2
    assert 'pip install "dash' in ended.stderr
    assert "Traceback" not in ended.stderr
