"""Compute tiles on this machine's threads."""

from __future__ import annotations

import operator
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from filippov.analysis.cells.carryover import Carryover
from filippov.engine.cores import available_cores
from filippov.engine.driver.stop_flag import StopFlag
from filippov.engine.errors import InputError
from filippov.scans.execution.tiles import FEWEST_CELLS, NO_CELLS, Job, Tile, Tiles

MAX_THREADS = 1024  # more than any one machine has cores, so a larger number is a slip
TICK_SECONDS = 0.05  # between looks at the threads: too short for a person to notice
STOP_SECONDS = 0.5  # not every step of compiling can be cut short, so threads are waited for no longer


class Threads:
    def __init__(self, count: int | None = None) -> None:
        try:
            self.count = min(available_cores(), MAX_THREADS) if count is None else operator.index(count)
        except TypeError:
            self.count = 0
        if not 1 <= self.count <= MAX_THREADS:
            raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {count!r}")

    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        count = min(self.count, job.count)
        try:
            if count:
                _Scheduler(job, count).supervise(tick)
        except MemoryError:
            advice = f"use fewer than {count} threads, or " * (count > 1) + "allow the process more"
            raise MemoryError(f"the scan ran out of memory; {advice}") from None


@dataclass(frozen=True, eq=False)
class _RunningTile:
    tile: Tile
    stop: StopFlag
    started: float


class _Scheduler:
    """Threads that take tiles from one queue. The caller's thread only watches, so Ctrl-C reaches it."""

    def __init__(self, job: Job, count: int) -> None:
        self.job = job
        self.count = count
        self.tiles: Tiles | None = None
        self.running: set[_RunningTile] = set()
        self.threads: list[threading.Thread] = []
        self.idle = 0
        self.failure: BaseException | None = None
        self.changed = threading.Condition()
        self.over = threading.Event()

    def supervise(self, tick: Callable[[int], None]) -> None:
        try:
            self._start(self._begin)
            while not self.over.wait(TICK_SECONDS):
                self._drain_slow_tiles()
                if self.tiles:
                    tick(self.tiles.done)
        finally:
            with self.changed:
                self.over.set()
                for task in self.running:
                    task.stop.abort()
                self.changed.notify_all()
            deadline = time.monotonic() + STOP_SECONDS
            for thread in filter(threading.Thread.is_alive, self.threads[:]):
                thread.join(max(0.0, deadline - time.monotonic()))
        if self.failure:
            raise self.failure
        tick(self.job.count)

    def _drain_slow_tiles(self) -> None:
        """Take back the cells not yet begun from a tile that overruns, or when a thread has none."""
        with self.changed:
            for task in self.running:
                to_share = self.idle and len(task.tile.cells) > FEWEST_CELLS
                if time.monotonic() - task.started > (TICK_SECONDS if to_share else task.tile.time_limit):
                    task.stop.drain()

    def _start(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                from filippov.engine.lanes.interruption import UNWANTED

                UNWANTED.set(self.over)
                work()
            except BaseException as error:
                self.failure = self.failure or error
            self.over.set()

        self.threads.append(thread := threading.Thread(target=run, daemon=True))
        try:
            thread.start()
        except RuntimeError:  # there is no room for its stack
            raise MemoryError from None

    def _begin(self) -> None:
        """The other threads start once all is loaded, since OpenBLAS hangs if they have taken its memory."""
        self.job.plan.cells.compile()
        tiles = self.tiles = Tiles(self.job, self.job.timed)
        for _ in range(self.count - 1):
            self._start(lambda: self._work(tiles))
        self._work(tiles)

    def _work(self, tiles: Tiles) -> None:
        carryover = Carryover()
        held = NO_CELLS
        while task := self._next_tile(tiles, held):
            carryover.expects_more = tiles.waiting > 0
            columns = self.job.columns(task.tile.cells)
            found = self.job.plan.solve(columns, task.stop, retrying=self.job.retrying, carryover=carryover)
            tiles.finish(task.tile, found, time.monotonic() - task.started, carryover.held)
            held = task.tile.cells[carryover.held]
            with self.changed:
                self.running.remove(task)
                self.changed.notify_all()

    def _next_tile(self, tiles: Tiles, held: np.ndarray) -> _RunningTile | None:
        with self.changed:
            while not self.over.is_set():
                if tile := tiles.take(self.count, held):
                    self.running.add(task := _RunningTile(tile, StopFlag(), time.monotonic()))
                    return task
                if tiles.done == self.job.count:
                    break
                self.idle += 1
                self.changed.wait()
                self.idle -= 1
        return None
