"""Who may reach the server. Every request here goes to the one that the test starts."""

import socket
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from browsing import serving
from scanning import refusal, wait_for

pytest.importorskip("bokeh")

UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
}


def status_of(port, path, headers=None, body=None):
    """None if the server hangs up."""
    connection = HTTPConnection("127.0.0.1", port, timeout=120)
    try:
        connection.request("POST" if body else "GET", path, body, headers or {})
        return connection.getresponse().status
    except ConnectionError:
        return None
    finally:
        connection.close()


def test_only_its_own_page_with_the_token_is_served():
    Path("secret.txt").write_text("secret")
    with serving("L-sigma") as (_, address):
        parts = urlsplit(address)
        port, token = parts.port, parts.query.removeprefix("token=")
        assert parts.hostname == "127.0.0.1" and len(token) >= 32
        script, own = "static/js/bokeh.min.js", {"Origin": f"http://127.0.0.1:{port}"}
        forwarded = {"Host": "localhost:9", "Origin": "http://localhost:9"}
        assert status_of(port, f"/?token={token}") == 302
        assert (
            status_of(port, f"/{token}/{script}") == status_of(port, f"/{token}/{script}", forwarded) == 200
        )
        assert status_of(port, f"/{token}/ws", UPGRADE | own) == 101

        wrong = token[:-1] + "x"
        for path in (
            "/",
            "/?token=",
            "/?token=%C3%A9",
            f"/?token={wrong}",
            f"/{wrong}/",
            f"/{script}",
            "/ws",
        ):
            assert status_of(port, path) == status_of(port, path, UPGRADE | own) == 403, path
        for origin in ("http://elsewhere.test", f"http://127.0.0.1:{port + 1}", "null"):
            assert status_of(port, f"/{token}/", {"Origin": origin}) == 403
            assert status_of(port, f"/{token}/ws", UPGRADE | {"Origin": origin}) == 403
        assert status_of(port, f"/{token}/", {"Host": f"elsewhere.test:{port}"}) == 403

        secret = Path("secret.txt").resolve()
        for path in (
            "secret.txt",
            f"static/{'../' * 20}{secret}",
            f"static/{secret}",
            "download/0/0/secret.txt",
        ):
            assert status_of(port, f"/{token}/{path}") in (403, 404), path
        assert status_of(port, f"/{token}/", body=b"0") == 405
        assert status_of(port, f"/{token}/", body=b"0" * 100_000) in (400, None)
        assert status_of(port, f"/{token}/{script}", {"Padding": "0" * 100_000}) in (400, 431, None)

        if sys.platform == "linux":
            rows = [row.split() for row in Path("/proc/net/tcp").read_text().splitlines()]
            assert {row[1] for row in rows if row[1].endswith(f":{port:04X}")} == {f"0100007F:{port:04X}"}


@pytest.mark.skipif(sys.platform != "linux", reason="BROWSER is honoured on Linux")
def test_the_browser_gets_the_token_in_a_private_file(monkeypatch, tmp_path):
    (fake := tmp_path / "browser").write_text('#!/bin/sh\necho "$1" > given.part && mv given.part given\n')
    fake.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(fake))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with serving("L-sigma", "--port", "0") as (server, address):
        assert wait_for(Path("given").exists, server)
        page = Path(urlsplit(Path("given").read_text().strip()).path)
        assert address in page.read_text() and not page.parent.stat().st_mode & 0o077
        server.terminate()
        assert server.wait(60) == 130 and not page.exists()


def test_bad_commands_say_what_to_change(monkeypatch):
    assert "did you mean" in refusal("view", "L-sigm")
    assert "is a model, not a scan" in refusal("view", "gause")
    assert "there is no file" in refusal("view", "absent.h5")
    assert "1 to 65535" in refusal("view", "L-sigma", "--port", "70000")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another" in refusal("view", "L-sigma", "--port", taken.getsockname()[1])
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert ".[view]" in refusal("view", "L-sigma")
