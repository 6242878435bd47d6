"""Runs independent parts of a search side by side. Their results do not depend on the number of threads.

Every call of compiled code gives up Python's own lock, and most are so short that threads would only pass
it to and fro. So a job also holds a lock of the pool, which it gives up for long calls alone.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from filippov.engine.lanes.interruption import UNWANTED, stop_if_unwanted

T = TypeVar("T")
R = TypeVar("R")

_TICK_SECONDS = 0.05  # between looks at the threads: too short for a person to notice


class JobPool:
    """``watch`` is called often, on the caller's thread, and may raise to stop the work."""

    def __init__(self, threads: int, watch: Callable[[], None]) -> None:
        self._watch = watch
        self._caller = threading.get_ident()
        self._over = threading.Event()
        self._turn = threading.Lock()
        self._executor = ThreadPoolExecutor(threads) if threads > 1 else None

    @contextmanager
    def running(self) -> Iterator[None]:
        """The matrices are small, so threads of BLAS would only wait for each other."""
        try:
            with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                yield
        finally:
            self._over.set()
            if self._executor:
                self._executor.shutdown(wait=False, cancel_futures=True)

    def check(self) -> None:
        """For the jobs to call before each piece of work."""
        if threading.get_ident() == self._caller:
            self._watch()
        else:
            stop_if_unwanted()

    def long_call(self, function: Callable[..., R], *arguments: object) -> R:
        """Other jobs run meanwhile."""
        if threading.get_ident() == self._caller:
            return function(*arguments)
        self._turn.release()
        try:
            return function(*arguments)
        finally:
            self._turn.acquire()

    def map(self, job: Callable[[T], R], items: Sequence[T]) -> list[R]:
        if self._executor is None or len(items) < 2:
            return [job(item) for item in items]
        futures = [self._executor.submit(self._run, job, item) for item in items]
        while True:
            done, waiting = wait(futures, _TICK_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            if not waiting:
                return [future.result() for future in futures]
            self._watch()

    def _run(self, job: Callable[[T], R], item: T) -> R:
        UNWANTED.set(self._over)
        with self._turn, np.errstate(all="ignore"):
            return job(item)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # the compiled code calls its LAPACK, which must be loaded to be found

    return ThreadpoolController()
