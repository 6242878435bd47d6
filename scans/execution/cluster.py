"""Compute tiles on a Dask cluster. Workers get the model as text, and only this process writes."""

from __future__ import annotations

import json
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from filippov.analysis.stop_flag import StopFlag
from filippov.engine.errors import InputError
from filippov.scans.execution.tiles import Job, Tile, Tiles
from filippov.scans.layout import Columns
from filippov.scans.plan import Plan

TILES_PER_THREAD = 2  # one running and one waiting, which hides the round trip
MAX_IN_FLIGHT = 4096
MAX_LOSSES = 3  # tiles in a row that the scheduler gives up on
CONNECT_SECONDS = 10
TICK_SECONDS = 0.1
RECOUNT_SECONDS = 2.0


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
            client.close(timeout=1)


class Cluster:
    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
        self.client, self.say = client, say

    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        from distributed import KilledWorker

        recipe = json.dumps(job.plan.layout.attrs)
        tiles = Tiles(job)
        in_flight: dict[Any, Tile] = {}
        arrived: queue.SimpleQueue[Any] = queue.SimpleQueue()
        slots, counted, losses = -1, -math.inf, 0
        try:
            while tiles.done < job.count:
                if time.monotonic() - counted >= RECOUNT_SECONDS:
                    before, slots, counted = slots, self._slots(), time.monotonic()
                    if before and not slots:
                        self.say("The cluster has no workers; waiting for one.")
                while len(in_flight) < slots and (tile := tiles.take(slots)):
                    task = (recipe, job.columns(tile.cells), tile.patience, job.doubtful)
                    future = self.client.submit(_solve_tile, *task, pure=False)
                    in_flight[future] = tile
                    future.add_done_callback(arrived.put)
                with suppress(queue.Empty):
                    future = arrived.get(timeout=TICK_SECONDS)
                    tile = in_flight.pop(future)
                    try:
                        result, losses = future.result(), 0
                    except (KilledWorker, CancelledError, OSError) as error:
                        if (losses := losses + 1) > MAX_LOSSES:
                            raise InputError(f"the cluster keeps losing tiles: {error}") from None
                        tiles.give_back(tile.cells)
                    except ImportError as error:
                        raise InputError(f"a worker lacks part of filippov's environment: {error}") from None
                    else:
                        tiles.finish(tile, *result)
                    future.release()
                tick(tiles.done)
        finally:
            for future in in_flight:
                future.release()

    def _slots(self) -> int:
        try:
            if self.client.status == "running":
                return min(TILES_PER_THREAD * sum(self.client.nthreads().values()), MAX_IN_FLIGHT)
        except (OSError, CancelledError):
            pass
        raise InputError("the connection to the Dask scheduler is lost")


def _solve_tile(recipe: str, columns: Columns, patience: float, doubtful: bool) -> tuple[Columns, float]:
    plan = _compiled(recipe)
    stop = StopFlag()
    timer = threading.Timer(patience, stop.drain)
    started = time.monotonic()
    timer.start()
    try:
        return plan.solve(columns, stop, doubtful=doubtful), time.monotonic() - started
    finally:
        timer.cancel()


@lru_cache(maxsize=8)
def _compiled(recipe: str) -> Plan:
    attrs = json.loads(recipe)
    plan = Plan.stored(attrs)
    theirs, ours = (json.loads(a["versions"])["filippov"] for a in (attrs, plan.layout.attrs))
    if theirs != ours:
        raise InputError(
            f"a worker has filippov {ours} and the client has {theirs}; install the same on both"
        )
    plan.cells.compile()
    return plan
