"""Compiling that can be given up: by Ctrl-C, by a thread whose scan has ended, or when its process dies."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

# A thread that compiles for another sets this to an event, which says that the code is no longer wanted.
UNWANTED: ContextVar[threading.Event | None] = ContextVar("unwanted", default=None)


class Abandoned(BaseException):
    """Ends a thread whose code is no longer wanted, as KeyboardInterrupt ends the main one."""


def stop_if_unwanted() -> None:
    if (unwanted := UNWANTED.get()) and unwanted.is_set():
        raise Abandoned


@contextmanager
def helper_process(module: str, *arguments: str) -> Iterator[subprocess.Popen[bytes] | None]:
    """Runs a module until the block ends, with pipes to and from it. None if no process can be started."""
    process = None
    if sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
    if process is None:
        yield None
        return
    with suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()


def end_with_parent() -> None:
    """For a helper process, once it has read its input. That pipe closes however the parent ends."""

    def wait() -> None:
        if (
            sys.platform == "win32"
        ):  # there a read that waits on a pipe would hold up the loading of libraries
            import _winapi

            parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, os.getppid())
            _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
        else:
            os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
