"""The command that opens a map in the browser."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from filippov.engine.errors import InputError

_BEHIND_THE_SCAN = 10  # niceness, so that a scan that is being followed keeps its cores


def view(
    source: Annotated[
        str, Argument(metavar="result_or_scan", help="A result, finished or not, a scan file, or a study.")
    ],
    port: Annotated[int, Option(metavar="N", help="The port on this machine; a free one by default.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Explore a map in the browser: click a cell, zoom, change parameters."""
    if find_spec("bokeh") is None:
        raise InputError(
            'the viewer needs Bokeh, which comes with the extra `view`: pip install ".[view]" in a clone '
            "of filippov, or pip install bokeh"
        )
    if not 0 <= port <= 65535:
        raise InputError(f"--port {port}: give a number from 1 to 65535")
    from filippov.viewer.loading import importing

    with importing():
        from filippov.viewer.source import Source

        opened = Source(source)
        from filippov.viewer.server import listen, serve
    if opened.unfinished and hasattr(os, "nice"):
        os.nice(_BEHIND_THE_SCAN)

    with ExitStack() as stack:

        def ready(address: str) -> None:
            print(address, flush=True)
            print("Open this address in a browser. Ctrl-C stops the viewer.", file=sys.stderr, flush=True)
            if not no_browser and _has_screen():
                _open_browser(address, stack)

        serve(opened, listen(port), ready)


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform in ("darwin", "win32") or any(
        map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )


def _open_browser(address: str, stack: ExitStack) -> None:
    """Through a private file, since every user of a machine can read a command's arguments."""
    import tempfile
    import webbrowser

    page = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="filippov-view-"))) / "open.html"
    page.write_text(f'<!DOCTYPE html><meta http-equiv="refresh" content="0; url={address}">', "ascii")
    threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()
