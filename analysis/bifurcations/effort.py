"""What is followed first, and how much work it may take. A unit of work is about a tenth of a millisecond."""

from __future__ import annotations

import math

SHORT = 4  # the greatest rank of a short cycle
_MOST_WORK = {1: 60_000, 2: 80_000}  # by the number of parameters
_WORK_ON_LONG_CYCLES = {1: 20_000, 2: 1_500}  # of which chaos has no end


def rank_of(is_cycle: bool, laps: int, is_stable: bool) -> int:
    """Equilibria come first, then cycles by their laps. If those are several, unstable ones count double."""
    if not is_cycle:
        return 0
    return laps if is_stable or laps == 1 else 2 * laps


class WorkLeft:
    """A user who limits the period wants all the cycles within it, so then none counts as long."""

    def __init__(self, size: int, max_period: float) -> None:
        self._left = float(_MOST_WORK[size])
        self._left_for_long = _WORK_ON_LONG_CYCLES[size] if max_period == math.inf else self._left

    def left(self, rank: float) -> float:
        return self._left if rank <= SHORT else min(self._left, self._left_for_long)

    def spend(self, rank: float, work: float) -> None:
        self._left -= work
        self._left_for_long -= work if rank > SHORT else 0.0
