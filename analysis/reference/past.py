"""The past of an orbit: smooth segments between knots, each made of the polynomials of its steps.

The mode names the segment that each lag reads, so the equations stay smooth while the mode is fixed.
Segment 0 is the time before the start.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

_TOGETHER = 1e-11  # share of the time within which two moments are one: ten times the overshoot of an event
_COEFFICIENTS = 8  # of the dense output of DOP853


@dataclass
class PastSegment:
    order: int  # of the lowest derivative that jumps at its knot
    slides: bool
    starts: list[float] = field(default_factory=list)  # of its steps; the first is its knot
    steps: list[tuple[float, np.ndarray]] = field(default_factory=list)  # a length, and a row for each state

    def add(self, t: float, length: float, rows: np.ndarray) -> None:
        """In place of the steps from ``t`` on."""
        kept = bisect_left(self.starts, t)
        self.starts[kept:] = [t]
        self.steps[kept:] = [(length, rows)]

    def value(self, i: int, t: Any) -> Any:
        """Beyond its steps it goes on along the tangent. A complex time gives the slope too."""
        k = max(bisect_right(self.starts, t.real) - 1, 0)
        length, rows = self.steps[k]
        y, a, b, c, d, e, f, g = rows[i].tolist()
        x = (t - self.starts[k]) / length
        if x.real < 0:
            return y + x * (a + b)
        if x.real > 1:
            return y + a + (x - 1) * (a - b - c)
        z = 1 - x
        return y + x * (a + z * (b + x * (c + z * (d + x * (e + z * (f + x * g))))))


class ReferencePast:
    """``terms`` has the state and the lag of each delayed term."""

    def __init__(self, terms: list[tuple[int, float]]) -> None:
        self.terms = terms
        self.shortest = min((lag for _, lag in terms), default=math.inf)
        self.longest = max((lag for _, lag in terms), default=0.0)
        self.segments: list[PastSegment] = []
        self._knots: list[float] = []
        self._held: list[float] | None = None

    def start(self, y: np.ndarray) -> None:
        """Constant until the time 0. A history's formulas are in the equations."""
        self.segments = []
        self._knots = []
        self.begin(-2 * self.longest, y, 0, False)
        self.begin(0.0, y, 0, False)

    def begin(self, t: float, y: np.ndarray, order: int, slides: bool) -> None:
        """A new segment. One that has lasted no time gives way to it."""
        if len(self._knots) > 1 and t - self._knots[-1] < self.instant(t):
            t = self._knots.pop()
            order = min(order, self.segments.pop().order)
        self._knots.append(t)
        self.segments.append(PastSegment(order, slides))
        self.segments[-1].add(t, self.longest, np.outer(y, np.arange(_COEFFICIENTS) == 0))

    def take(self, other: ReferencePast, t: float) -> None:
        """Become a copy of another past, up to this time."""
        count = bisect_right(other._knots, t)
        last = other.segments[count - 1]
        self._knots = other._knots[:count]
        self.segments = [
            *other.segments[: count - 1],
            replace(last, starts=last.starts[:], steps=last.steps[:]),
        ]
        self.cut(t)

    def cut(self, t: float) -> None:
        """Forget the steps that were taken beyond an event."""
        last = self.segments[-1]
        kept = max(bisect_left(last.starts, t), 1)
        del last.starts[kept:]
        del last.steps[kept:]

    def instant(self, t: float) -> float:
        return _TOGETHER * (abs(t) + self.longest)

    def knot(self, k: int) -> float:
        return self._knots[k] if k < len(self._knots) else math.inf

    def piece(self, t: float) -> int:
        """The segment that goes on from this time."""
        if self._held is not None:
            return max(len(self._knots) - 1, 1)
        return max(bisect_right(self._knots, t + self.instant(t)) - 1, 0)

    def piece_before(self, t: float) -> int:
        """The segment that led to this time."""
        return self.piece(t - 3 * self.instant(t))

    def read(self, term: int, t: Any, k: int) -> Any:
        """A delayed term at the time ``t``, from segment ``k``."""
        if self._held is not None:
            return self._held[term]
        i, lag = self.terms[term]
        return self.segments[k].value(i, t - lag)

    def states(self, times: np.ndarray) -> np.ndarray:
        """A row for each time since the start."""
        count = len(self.segments[0].steps[0][1])
        return np.array(
            [[self.segments[self.piece(t)].value(i, t) for i in range(count)] for t in times.tolist()]
        )

    def of_terms(self, y: np.ndarray) -> np.ndarray:
        """For each term, the entry of its state."""
        return y[[i for i, _ in self.terms]]

    @contextmanager
    def held(self, values: Iterable[float]) -> Iterator[None]:
        """Meanwhile the terms have these values at every time."""
        before = self._held
        self._held = list(map(float, values))
        try:
            yield
        finally:
            self._held = before
