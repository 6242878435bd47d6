"""Cells that stay in one thread's lanes from one call to the next, so that a slow cell never runs alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from filippov.analysis.thread_memory import ThreadMemory


class Carryover:
    """``held`` lists the cells of the last call that are under way. The next call must begin with them."""

    def __init__(self) -> None:
        self.expects_more = False  # whether another call will bring new cells
        self.held = np.empty(0, np.int64)
        self.memory: ThreadMemory | None = None
        self._rows = np.empty((0, 0))

    def hold(self, memory: ThreadMemory, rows: np.ndarray, runs_a_cell: int) -> None:
        """Keep the scheduler if it has unfinished cells, with the rows of their finished runs."""
        scheduler = memory.scheduler
        started = int(scheduler.started)
        begun = -(-started // runs_a_cell) * runs_a_cell
        self.held = np.flatnonzero((rows[:begun, 0] == 0).reshape(-1, runs_a_cell).any(axis=1))
        kept = (self.held[:, None] * runs_a_cell + np.arange(runs_a_cell)).ravel()
        self._rows, self.memory = rows[kept], memory if kept.size else None
        new_rows = np.empty(begun, np.int64)
        new_rows[kept] = np.arange(kept.size)
        scheduler.new_rows, scheduler.started = new_rows, np.count_nonzero(kept < started)

    def resume(self, rows: np.ndarray) -> ThreadMemory | None:
        """The scheduler that has the held cells, if any. Their rows go to the top of ``rows``."""
        if self.memory:
            rows[: len(self._rows)] = self._rows
        return self.memory
