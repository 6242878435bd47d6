"""Compute tiles on a Dask cluster. Workers get the model as text, and only this process writes."""

from __future__ import annotations

import json
import math
import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

from filippov.engine.driver.stop_flag import StopFlag
from filippov.engine.errors import InputError
from filippov.scans.execution.tiles import Job, Tile, Tiles
from filippov.scans.layout import Columns
from filippov.scans.plan import Plan

TILES_PER_THREAD = 2  # one running and one waiting, which hides the round trip
MAX_IN_FLIGHT = 4096  # bounds the client's memory and the scheduler's load
MAX_LOSSES = 3  # tiles in a row that the scheduler gives up on; one or two may be bad luck
CONNECT_SECONDS = 10  # enough for a scheduler that was started a moment before
CLOSE_SECONDS = 1  # a lost scheduler must not hold up the exit
TICK_SECONDS = 0.1  # between reports of progress
RECOUNT_SECONDS = 2.0  # counting the workers is a round trip, and they come and go more slowly than this
PLANS_KEPT = 8  # by a worker, which several scans may share

_planning = threading.Lock()  # lru_cache alone would let each of a worker's threads make a plan


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install filippov with its extra, pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=CLOSE_SECONDS)


class Cluster:
    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        self.client = client
        self.say = say

    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        from distributed import KilledWorker

        description = json.dumps(job.plan.layout.attrs)
        tiles = Tiles(job)
        in_flight: dict[Any, Tile] = {}
        arrived: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threads = -1
        counted = -math.inf
        losses = 0
        try:
            while tiles.done < job.count:
                if time.monotonic() - counted >= RECOUNT_SECONDS:
                    before = threads
                    threads = self._threads()
                    counted = time.monotonic()
                    if before and not threads:
                        self.say("The cluster has no workers; waiting for one.")
                # An adaptive cluster starts its first worker only when a task is waiting.
                slots = min(TILES_PER_THREAD * max(threads, 1), MAX_IN_FLIGHT)
                while len(in_flight) < slots and (tile := tiles.take(slots)):
                    task = partial(
                        _solve_tile, description, job.columns(tile.cells), tile.time_limit, job.retrying
                    )
                    future = _submit(self.client, task)
                    in_flight[future] = tile
                    future.add_done_callback(arrived.put)
                with suppress(queue.Empty):
                    future = arrived.get(timeout=TICK_SECONDS)
                    tile = in_flight.pop(future)
                    try:
                        result = future.result()
                        losses = 0
                    except (KilledWorker, CancelledError, OSError) as error:
                        if (losses := losses + 1) > MAX_LOSSES:
                            raise InputError(f"the cluster keeps losing tiles: {error}") from None
                        tiles.give_back(tile.cells)
                        counted = -math.inf  # the scheduler itself may be lost
                    except ImportError as error:
                        raise InputError(f"a worker lacks part of filippov's environment: {error}") from None
                    else:
                        tiles.finish(tile, *result)
                    future.release()
                tick(tiles.done)
        finally:
            for future in in_flight:
                future.release()

    def _threads(self) -> int:
        try:
            if self.client.status == "running":
                return sum(self.client.nthreads().values())
        except (OSError, CancelledError):
            pass
        raise InputError("the connection to the Dask scheduler is lost")


def _submit(client: Any, task: Callable[[], Any]) -> Any:
    """A scheduler unpickles each task, and may not have filippov. So it gets a function that holds bytes."""
    pickled = pickle.dumps(task)

    def solve_tile() -> Any:
        return pickle.loads(pickled)()

    return client.submit(solve_tile, pure=False)


def _solve_tile(
    description: str, columns: Columns, time_limit: float, retrying: bool
) -> tuple[Columns, float]:
    with _planning:
        plan = _compiled(description)
    stop = StopFlag()
    timer = threading.Timer(time_limit, stop.drain)
    started = time.monotonic()
    timer.start()
    try:
        return plan.solve(columns, stop, retrying=retrying), time.monotonic() - started
    finally:
        timer.cancel()


@lru_cache(maxsize=PLANS_KEPT)
def _compiled(description: str) -> Plan:
    attrs = json.loads(description)
    plan = Plan.stored(attrs)
    theirs, ours = (json.loads(a["versions"])["filippov"] for a in (attrs, plan.layout.attrs))
    if theirs != ours:
        raise InputError(
            f"a worker has filippov {ours} and the client has {theirs}; install the same on both"
        )
    plan.cells.compile()
    return plan
