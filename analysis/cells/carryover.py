"""Cells that stay in one thread's lanes from one call to the next, so that a slow cell never runs alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.rows import Cells, Rows
from filippov.engine.driver.stop_flag import StopFlag

if TYPE_CHECKING:
    from filippov.engine.driver.driver import Driver
    from filippov.engine.model import Model


class Carryover:
    """``held`` lists the cells of the last call that are under way. The next call must begin with them."""

    def __init__(self) -> None:
        self.expects_more = False  # whether another call will bring new cells
        self.held = np.empty(0, np.int64)
        self.drivers: dict[Model, Driver] = {}  # that have their orbits
        self._ended: list[tuple[np.ndarray, Rows]] = []  # their orbits from other starts

    def solve(self, orbits: Cells, starts: int, solve: Callable[[Cells], Rows]) -> Rows:
        """Each cell is so many orbits in a row. Those that ended in an earlier call are not solved again."""
        left = np.arange(orbits.count)
        if self._ended:
            left = np.delete(left, self._ended[0][0])
            orbits = orbits.take(left)
        rows = Rows.joined([*self._ended, (left, solve(orbits))])
        has_ended = (rows.codes != 0).reshape(-1, starts)
        has_begun = has_ended | rows.is_under_way.reshape(-1, starts)
        self.held = np.flatnonzero(has_begun.any(axis=1) & ~has_ended.all(axis=1))
        cells, start = np.nonzero(has_ended[self.held])
        ended = self.held[cells] * starts + start
        self._ended = [(cells * starts + start, rows.take(ended))] if ended.size else []
        return rows


@dataclass(frozen=True)
class Control:
    """What may leave orbits unfinished."""

    stop: StopFlag | None = None
    carryover: Carryover | None = None
    finishes: bool = False  # only an abort stops them, and not a drain
