"""A table's points and values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class Grid(NamedTuple):
    points: int
    low: float
    high: float

    @property
    def step(self) -> float:
        return (self.high - self.low) / (self.points - 1)

    def knot(self, index: int) -> float:
        return self.high if index == self.points - 1 else self.low + index * self.step

    def knots(self) -> np.ndarray:
        return np.append(self.low + np.arange(self.points - 1) * self.step, self.high)


class OdeTable(NamedTuple):
    """As a model file has it, with the end values held."""

    knots: np.ndarray
    values: np.ndarray
    stepped: bool = False

    def at(self, x: Any) -> Any:
        if self.stepped:
            return self.values[np.searchsorted(self.knots[1:], x, side="right")]
        return np.interp(x, self.knots, self.values)

    def shortened(self) -> OdeTable:
        """Without the points inside a run of equal values."""
        changes = self.values[1:] != self.values[:-1]
        kept = np.r_[True, changes[1:] | changes[:-1], True]
        return OdeTable(self.knots[kept], self.values[kept], self.stepped)
