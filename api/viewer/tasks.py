"""Work in the background, of which only the latest request matters."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable

from filippov.engine.errors import InputError

Task = Callable[["Request"], None]


class Cancelled(Exception):
    """A newer request has come."""


class Request:
    def __init__(self) -> None:
        self._cancelled = threading.Event()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()

    def check(self, after_seconds: float = 0.0) -> None:
        if self._cancelled.wait(after_seconds):
            raise Cancelled


class Worker:
    """Runs one task at a time on a thread. A new task cancels the one in hand, and any that waits."""

    def __init__(self, on_error: Callable[[Request, str], None]) -> None:
        self._on_error = on_error
        self._lock = threading.Lock()
        self._request = Request()
        self._waiting: Task | None = None
        self._busy = False

    def submit(self, task: Task) -> None:
        with self._lock:
            self._request.cancel()
            self._request = Request()
            self._waiting = task
            if not self._busy:
                self._busy = True
                threading.Thread(target=self._work, daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            self._request.cancel()
            self._waiting = None

    def _work(self) -> None:
        while True:
            with self._lock:
                task = self._waiting
                request = self._request
                self._waiting = None
                if task is None:
                    self._busy = False
                    return
            try:
                task(request)
            except Cancelled:
                pass
            except (InputError, OSError) as error:
                self._on_error(request, str(error))
            except Exception as error:
                logging.getLogger(__name__).exception("the viewer failed")
                self._on_error(request, f"{type(error).__name__}: {error}")
