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
# short, to show something early. Later ones are long, as each ends with its slowest cell alone in the lanes.
SHORTEST_SECONDS = 0.25
LONGEST_SECONDS = 5.0
OVERRUN = 1.2  # a tile that takes this many times its share starts no more cells
FEWEST_CELLS = 8
RATE_MEMORY = 0.7  # one slow cell spoils a tile's rate, so the best recent rate counts, fading by this
FIRST_CELLS = 2048  # at most, until the rate is known
WORTH_A_CALL_SECONDS = 0.01
TILE_BYTES = 2**23
BYTES_IN_FLIGHT = 2**26


@dataclass(frozen=True)
class Job:
    """Cells to compute, known by number, and where their results go."""

    plan: Plan
    cells: Iterable[np.ndarray]
    count: int
    columns: Callable[[np.ndarray], Columns]
    store: Callable[[np.ndarray, Columns], None]  # called from any thread
    doubtful: bool = False  # as in Plan.solve
    watched: bool = True  # whether anything saves or shows cells before the end


class Workers(Protocol):
    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        """Finish the job, calling ``tick`` several times a second with the number of cells done."""


@dataclass(frozen=True)
class Tile:
    cells: np.ndarray
    patience: float  # seconds after which it starts no more cells


class Tiles:
    """The queue of one job. Safe between threads. Unless ``timed``, tiles are as large as memory allows."""

    def __init__(self, job: Job, timed: bool = True) -> None:
        self.done = 0
        self.waiting = job.count
        self._job, self._timed = job, timed
        self._fresh = iter(job.cells)
        self._ahead: deque[np.ndarray] = deque()
        self._cell_bytes = job.plan.layout.cell_bytes + 8 * (1 + len(job.plan.axes))
        self._started = monotonic()
        self._rate: float | None = None  # cells a second
        self._stalls = 0
        self._lock = threading.Lock()

    def take(self, workers: int) -> Tile | None:
        with self._lock:
            if not self.waiting:
                return None
            age = monotonic() - self._started
            seconds = min(max(age, SHORTEST_SECONDS), LONGEST_SECONDS) if self._timed else math.inf
            wanted = self._size(workers, seconds)
            self.waiting -= wanted
            parts = []
            while wanted:
                chunk = self._ahead.popleft() if self._ahead else next(self._fresh)
                parts.append(chunk[:wanted])
                if len(chunk) > wanted:
                    self._ahead.appendleft(chunk[wanted:])
                wanted -= len(parts[-1])
            return Tile(np.concatenate(parts), OVERRUN * seconds * 2**self._stalls)

    def _size(self, workers: int, seconds: float) -> int:
        room = max(1, min(TILE_BYTES, BYTES_IN_FLIGHT // workers) // self._cell_bytes)
        if self._rate is None:
            size = min(self._job.count / workers, FIRST_CELLS if self._timed else room)
        else:
            share = max(self.waiting / workers, self._rate * WORTH_A_CALL_SECONDS)
            size = max(FEWEST_CELLS, min(share, self._rate * seconds))
        return min(room, self.waiting, math.ceil(size))

    def finish(self, tile: Tile, found: Columns, seconds: float) -> None:
        """Store the cells that ran, and queue the others again."""
        cells = tile.cells
        ran = found[self._job.plan.layout.fields[0].name] != 0
        if not ran.all():
            self.give_back(cells[~ran])
            cells, found = cells[ran], {name: values[ran] for name, values in found.items()}
        if len(cells):
            self._job.store(cells, found)
        with self._lock:
            self.done += len(cells)
            self._rate = max(RATE_MEMORY * (self._rate or 0), max(len(cells), 1) / max(seconds, 1e-6))
            # A cell of several runs may need longer than any tile is given.
            self._stalls = 0 if len(cells) else min(self._stalls + 1, 16)

    def give_back(self, cells: np.ndarray) -> None:
        with self._lock:
            self._ahead.appendleft(cells)
            self.waiting += len(cells)
