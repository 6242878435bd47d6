"""The past that one cell of a sweep leaves to the next.

It is a count of pieces, the address at which to leave the next such past, and then the pieces. These have all
the states of the user's model, since the cells may take different reductions of it.
"""

from __future__ import annotations

import numpy as np

from filippov.engine.lanes.structs import zeroed_words
from filippov.engine.limits import PAST_WORDS

COUNT, NEXT, PIECES = range(3)
# In place of a count:
FRESH = 0.0  # the model's own history holds
CONSTANT = -1.0  # the past is the initial value


class CarriedPasts:
    """Two for each line, so that a cell can be judged again. Only their pieces take memory."""

    def __init__(self, count: int) -> None:
        self._pairs = [
            [zeroed_words(PIECES + PAST_WORDS).view(np.float64) for _ in range(2)] for _ in range(count)
        ]
        for first, second in self._pairs:
            first[NEXT] = second.ctypes.data
            second[NEXT] = first.ctypes.data

    @property
    def addresses(self) -> np.ndarray:
        return np.array([pair[0].ctypes.data for pair in self._pairs], np.float64)

    def move_on(self, lines: np.ndarray) -> None:
        """To the pasts that the last cells have left."""
        for line in np.flatnonzero(lines):
            self._pairs[line].reverse()

    def mark(self, lines: np.ndarray, kind: float) -> None:
        for line in np.flatnonzero(lines):
            self._pairs[line][0][COUNT] = kind
