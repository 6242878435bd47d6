"""Cut the cells still to do into tiles, sized by the measured rate."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import monotonic
from typing import Protocol

import numpy as np

from filippov.scans.layout import Columns
from filippov.scans.plan import Plan

# A tile is saved when it ends, so its length bounds the work that a kill loses. The first tiles are
# short, to show something early. Later ones are long, to save less often.
SHORTEST_SECONDS = 0.25
LONGEST_SECONDS = 5.0
OVERRUN = 1.2  # a tile that takes this many times its share starts no more cells
FEWEST_CELLS = 8  # fills the widest lanes
RATE_MEMORY = 0.7  # one slow cell spoils a tile's rate, so the best recent rate counts, reduced by this
FIRST_CELLS = 2048  # at most, until the rate is known: enough to measure it on the fastest models
WORTH_A_CALL_SECONDS = 0.01  # in a shorter tile, the call from Python is much of the cost
TILE_BYTES = 2**23  # these two keep memory from growing with the grid or the number of threads
BYTES_IN_FLIGHT = 2**26
CLOCK_SECONDS = 1e-6  # a coarse clock may give a tile no time at all
MOST_DOUBLINGS = 16  # of the time limit: hours, and within what a timer accepts
NO_CELLS = np.empty(0, np.int64)


@dataclass(frozen=True)
class Job:
    """Cells to compute, known by number, and where their results go."""

    plan: Plan
    cells: Iterable[np.ndarray]
    count: int
    columns: Callable[[np.ndarray], Columns]
    store: Callable[[np.ndarray, Columns], None]  # called from any thread
    retrying: bool = False  # as in Plan.solve
    timed: bool = True  # whether anything saves or shows cells before the end
    rows: int = 1  # of results for each of them, which is more where they stand for the lines of a sweep


class Workers(Protocol):
    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        """Finish the job, calling ``tick`` several times a second with the number of cells done."""


@dataclass(frozen=True)
class Tile:
    cells: np.ndarray
    time_limit: float  # seconds after which it starts no more cells


class Tiles:
    """The queue of one job. Safe between threads. Unless ``timed``, tiles are as large as memory allows."""

    def __init__(self, job: Job, timed: bool = True) -> None:
        self.done = 0
        self.waiting = job.count
        self._job = job
        self._timed = timed
        self._unread = iter(job.cells)
        self._queued: deque[np.ndarray] = deque()
        inputs = np.dtype(np.int64).itemsize + sum(values.itemsize for values in job.plan.scanned.values())
        self._cell_bytes = (job.plan.layout.cell_bytes + inputs) * job.rows
        self._started = monotonic()
        self._rate: float | None = None  # cells a second
        self._empty_tiles = 0  # in a row, in which no cell ended
        self._lock = threading.Lock()

    def take(self, workers: int, held: np.ndarray = NO_CELLS) -> Tile | None:
        """A tile that begins with the cells ``held``, which its worker has under way."""
        with self._lock:
            if not (self.waiting or held.size):
                return None
            age = monotonic() - self._started
            seconds = min(max(age, SHORTEST_SECONDS), LONGEST_SECONDS) if self._timed else math.inf
            wanted = self._size(workers, seconds)
            self.waiting -= wanted
            parts = [held]
            while wanted:
                chunk = self._queued.popleft() if self._queued else next(self._unread)
                parts.append(chunk[:wanted])
                if len(chunk) > wanted:
                    self._queued.appendleft(chunk[wanted:])
                wanted -= len(parts[-1])
            return Tile(np.concatenate(parts), OVERRUN * seconds * 2**self._empty_tiles)

    def _size(self, workers: int, seconds: float) -> int:
        most = max(1, min(TILE_BYTES, BYTES_IN_FLIGHT // workers) // self._cell_bytes)
        if self._rate is None:
            first = max(FIRST_CELLS // self._job.rows, FEWEST_CELLS)
            size = min(self._job.count / workers, first if self._timed else most)
        else:
            share = max(self.waiting / workers, self._rate * WORTH_A_CALL_SECONDS)
            size = max(FEWEST_CELLS, min(share, self._rate * seconds))
        return min(most, self.waiting, math.ceil(size))

    def finish(self, tile: Tile, found: Columns, seconds: float, held: np.ndarray = NO_CELLS) -> None:
        """Store the cells that ran, and queue the others again, but for those at the places ``held``."""
        cells = tile.cells
        fields = self._job.plan.layout.fields
        has_run = found[fields[0].name] != 0
        found = found | {field.name: field.blank(len(has_run)) for field in fields if field.name not in found}
        ran = has_run[:: self._job.rows]
        if not ran.all():
            unstarted = ~ran
            unstarted[held] = False
            self.give_back(cells[unstarted])
            cells = cells[ran]
            found = {name: values[has_run] for name, values in found.items()}
        if len(cells):
            self._job.store(cells, found)
        with self._lock:
            self.done += len(cells)
            self._rate = max(
                RATE_MEMORY * (self._rate or 0), max(len(cells), 1) / max(seconds, CLOCK_SECONDS)
            )
            # A cell of several runs may need longer than any tile is given.
            self._empty_tiles = 0 if len(cells) else min(self._empty_tiles + 1, MOST_DOUBLINGS)

    def give_back(self, cells: np.ndarray) -> None:
        with self._lock:
            self._queued.appendleft(cells)
            self.waiting += len(cells)
