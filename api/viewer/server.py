"""The server: on loopback, for those alone who have the token in its address."""

from __future__ import annotations

import asyncio
import html
import logging
import mimetypes
import secrets
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import parse_qs

from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.iostream import StreamClosedError
from tornado.netutil import bind_sockets
from tornado.web import OutputTransform, RequestHandler

from filippov.engine.errors import InputError
from filippov.viewer.page import Page
from filippov.viewer.source import Source

ADDRESS = "127.0.0.1"
MAX_REQUEST_BYTES = 2**16  # of the headers, of a body, and of a message from the page
_PIECE_BYTES = 2**20  # of a download
_LOOPBACK = (ADDRESS, "localhost")  # on any port, since SSH may forward another
_CLOSED_PAGE_MILLISECONDS = 2000  # between looks for closed pages, whose computations then stop
# Python's 5 ms would be waited before each of an answer's many messages, while a thread draws the next.
_SWITCH_SECONDS = 0.0005
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; script-src 'self' 'unsafe-inline'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Headers(OutputTransform):
    def transform_first_chunk(self, status_code: int, headers: Any, chunk: bytes, finishing: bool) -> Any:
        headers.update(_HEADERS)
        # Only Bokeh's scripts may be kept. A kept page would ask for a session that is gone.
        headers.setdefault("Cache-Control", "no-store")
        # A connection that a browser keeps may die in silence, and a reload would then wait on it.
        headers.setdefault("Connection", "close")
        return status_code, headers, chunk


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish("Open the whole address that `filippov view` printed. Its token is new at each start.\n")


class _Entrance(RequestHandler):
    def get(self) -> None:
        self.redirect(f"{self.application.prefix}/")  # type: ignore[attr-defined]


class _Probe(RequestHandler):
    def get(self) -> None:
        self.set_status(204)


class _Download(RequestHandler):
    def initialize(self, pages: dict[str, Page]) -> None:
        self._pages = pages

    async def get(self, key: str, number: str, name: str) -> None:
        if (page := self._pages.get(key)) is None:
            return self.send_error(404)
        with TemporaryDirectory() as folder:
            try:
                if (write := page.header.files.get(f"{number}/{name}")) is None:
                    raise InputError("the view has changed since the click; click again")
                await IOLoop.current().run_in_executor(None, write, path := Path(folder) / name)
            except (InputError, OSError) as error:
                if key in self._pages:
                    page.download_failed(str(error))
                self.set_status(422)
                return self.write(html.escape(str(error)))
            self.set_header("Content-Type", "application/octet-stream")
            self.set_header("Content-Disposition", f'attachment; filename="{name}"')
            with open(path, "rb") as file, suppress(StreamClosedError):
                while piece := file.read(_PIECE_BYTES):
                    self.write(piece)
                    await self.flush()


class _Application(BokehTornado):
    """Every path begins with the token. A cookie would not do: it goes to every port of this machine."""

    def find_handler(self, request: HTTPServerRequest, **keys: Any) -> HTTPMessageDelegate:  # type: ignore[override]
        entering = request.path == "/"
        given = (
            parse_qs(request.query).get("token", [""])[0] if entering else [*request.path.split("/"), ""][1]
        )
        has_token = secrets.compare_digest(given.encode(errors="replace"), self.prefix[1:].encode())
        if not (has_token and _from_own_page(request)):
            return self.get_handler_delegate(request, _Refusal)
        request.arguments = {}  # the page reads the query itself, and Bokeh would fail on some
        return (
            self.get_handler_delegate(request, _Entrance)
            if entering
            else super().find_handler(request, **keys)
        )

    def resources(self, absolute_url: Any = None) -> Resources:
        """Bokeh would send all its scripts, and the page needs less than half of their bytes."""
        return super().resources(absolute_url).clone(components=["bokeh", "bokeh-widgets"])

    def log_request(self, handler: RequestHandler) -> None:
        """A line of the log would hold the token."""


def _from_own_page(request: HTTPServerRequest) -> bool:
    """The host is checked too, since any site can point a name of its own at loopback."""
    origin = request.headers.get("Origin")
    return request.host_name in _LOOPBACK and origin in (None, f"http://{request.host}")


def listen(port: int) -> list[socket.socket]:
    try:
        return bind_sockets(port, ADDRESS)
    except OSError as error:
        raise InputError(
            f"--port {port}: {error.strerror}; choose another, or leave it out for a free one"
        ) from None


def serve(source: Source, sockets: list[socket.socket], ready: Callable[[str], None]) -> None:
    """Until Ctrl-C. ``ready`` is given the address."""
    token = secrets.token_hex(16)
    pages = dict[str, Page]()

    def open_page(document: Any) -> None:
        key = secrets.token_hex(8)
        pages[key] = Page(document, source, f"/{token}/download/{key}", f"/{token}/running")
        document.on_session_destroyed(lambda context: pages.pop(key).close())

    settings.resources = "server"  # whatever the environment says: nothing comes from the internet
    # Python's own types replace the system's. Windows may call a script text, which a browser will not run.
    for suffix, kind in mimetypes.MimeTypes().types_map[True].items():
        mimetypes.add_type(kind, suffix)
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    sys.setswitchinterval(_SWITCH_SECONDS)
    asyncio.set_event_loop(asyncio.new_event_loop())
    application = _Application(
        open_page,
        prefix=token,
        extra_patterns=[
            (r"/download/(\w+)/(\d+)/([\w.-]+)", _Download, {"pages": pages}),
            ("/running", _Probe),
        ],
        extra_websocket_origins=_LOOPBACK,
        secret_key=secrets.token_bytes(32),
        sign_sessions=True,
        include_headers=[],
        include_cookies=[],
        use_index=False,
        websocket_max_message_size_bytes=MAX_REQUEST_BYTES,
        check_unused_sessions_milliseconds=_CLOSED_PAGE_MILLISECONDS,
        transforms=[_Headers],
    )
    http = HTTPServer(application, max_header_size=MAX_REQUEST_BYTES, max_body_size=MAX_REQUEST_BYTES)
    http.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), application, http)
    server.start()
    ready(f"http://{ADDRESS}:{sockets[0].getsockname()[1]}/?token={token}")
    try:
        server.io_loop.start()
    finally:
        for page in list(pages.values()):
            page.close()
