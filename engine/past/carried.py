"""The past that one cell of a sweep leaves to the next: a count of pieces, and then the pieces."""

from __future__ import annotations

import numpy as np

from filippov.engine.lanes.structs import zeroed_words
from filippov.engine.limits import PAST_WORDS

# In place of a count:
FRESH = 0.0  # the model's own history holds
CONSTANT = -1.0  # the past is the initial value


class CarriedPasts:
    """One for each line. Only the memory that the pieces fill is ever touched."""

    def __init__(self, count: int) -> None:
        self._pasts = [zeroed_words(1 + PAST_WORDS).view(np.float64) for _ in range(count)]
        self.addresses = np.array([past.ctypes.data for past in self._pasts], np.float64)

    def mark(self, lines: np.ndarray, kind: float) -> None:
        for line in np.flatnonzero(lines):
            self._pasts[line][0] = kind
