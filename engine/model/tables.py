"""A table of measured values, as polynomial pieces between knots."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

DEGREES = {"step": 0, "linear": 1, "cubic": 3}
# A point this near below a knot, for its size, is on it: so is the time of an event that is due there.
NEARLY_AT_KNOT = 2.0**-44
ON_THE_SPOT = -1  # in place of a side: the piece is the one that the argument is in
_SPLIT = 0.23**0.5  # where a piece is cut in two; a round share is likely to be an equilibrium's place


@dataclass(frozen=True)
class Pieces:
    """Piece ``i`` lies below knot ``i``, and there is one more above the last knot.

    A table is one surface for all its knots. Its side is 1 in the odd pieces, so it rises at even knots.
    Where need be a piece is cut in two, so that every jump is at an even knot, and so that a period has
    an even number of pieces and the side repeats with it.
    """

    knots: np.ndarray  # with a period, the last is one period after the first
    origins: np.ndarray
    coefficients: np.ndarray  # one row a piece, by rising powers of the distance from its origin


@dataclass(frozen=True)
class Table:
    """``x`` rises. With a ``period`` it ends exactly one period after its start."""

    x: np.ndarray = field(compare=False, repr=False)
    y: np.ndarray = field(compare=False, repr=False)
    degree: int
    period: float  # 0 if there is none
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        numbers = np.array([self.x, self.y], "<f8") + 0.0
        object.__setattr__(self, "digest", hashlib.sha256(numbers.tobytes()).hexdigest())

    @property
    def is_continuous(self) -> bool:
        return self.degree > 0 and bool(not self.period or self.y[0] == self.y[-1])

    @cached_property
    def is_never_negative(self) -> bool:
        if self.degree < 3:
            return bool(self.y.min() >= 0)
        from scipy.interpolate import PPoly

        spline = PPoly(self._polynomials().T[::-1], self.x)
        return bool(self.y.min() > 0) and not spline.roots(extrapolate=False).size

    @cached_property
    def pieces(self) -> Pieces:
        knots = self.x
        origins = self.x[:-1]
        coefficients = self._polynomials()
        widths = np.diff(knots)
        cut = np.arange(len(widths) if self.degree == 0 else 0)
        if self.degree and self.period and len(widths) % 2:
            cut = np.array([widths.argmax()])
        knots = np.insert(knots, cut + 1, knots[cut] + _SPLIT * widths[cut])
        origins = np.insert(origins, cut, origins[cut])
        coefficients = np.insert(coefficients, cut, coefficients[cut], axis=0)
        if self.period:
            outer_origins = origins[[-1, 0]] + [-self.period, self.period]
            outer = coefficients[[-1, 0]]
        else:
            outer_origins = knots[[0, -1]]
            outer = np.outer(self.y[[0, -1]], np.eye(self.degree + 1)[0])
        origins = np.r_[outer_origins[0], origins, outer_origins[1]]
        return Pieces(knots, origins, np.vstack([outer[0], coefficients, outer[1]]))

    def _polynomials(self) -> np.ndarray:
        if self.degree == 3:
            from scipy.interpolate import CubicSpline

            return CubicSpline(self.x, self.y, bc_type="periodic" if self.period else "not-a-knot").c[::-1].T
        slopes = [np.diff(self.y) / np.diff(self.x)] if self.degree else []
        return np.column_stack([self.y[:-1], *slopes])

    def _nearest_knot(self, x: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """``x`` within the first period, and the index of the knot that is nearest to it."""
        x = np.asarray(x, float)
        knots = self.pieces.knots
        if self.period:
            x = x - self.period * np.floor((x - knots[0]) / self.period)
        above = np.searchsorted(knots, x).clip(1, len(knots) - 1)
        return x, above - (x - knots[above - 1] < knots[above] - x)

    def __call__(self, x: ArrayLike, side: ArrayLike = ON_THE_SPOT, order: int = 0) -> np.ndarray:
        """The value, or a derivative, of the piece that is on this side of the nearest knot."""
        pieces = self.pieces
        (within, knot) = self._nearest_knot(x)
        has_passed = within - pieces.knots[knot] >= -NEARLY_AT_KNOT * np.abs(x)
        piece = knot + np.where(np.less(side, 0), has_passed, np.greater(side, 0.5) == (knot % 2 == 0))
        coefficients = np.polynomial.polynomial.polyder(np.moveaxis(pieces.coefficients[piece], -1, 0), order)
        return np.polynomial.polynomial.polyval(within - pieces.origins[piece], coefficients, tensor=False)

    def level(self, x: ArrayLike, order: int = 0) -> np.ndarray:
        """The distance to the nearest knot, positive in the odd pieces; or its slope."""
        within, knot = self._nearest_knot(x)
        return (1.0 - 2.0 * (knot % 2)) * (1.0 if order else within - self.pieces.knots[knot])


def packed(tables: Iterable[Table]) -> np.ndarray:
    """The offset of each table, and then the tables, for compiled code.

    Each is its count of knots, its period, the length of a row, its knots, and a row for each piece: the
    origin and the coefficients.
    """
    blocks = []
    for table in tables:
        knots = table.pieces.knots
        rows = np.column_stack([table.pieces.origins, table.pieces.coefficients])
        blocks.append(np.r_[len(knots), table.period, rows.shape[1], knots, rows.ravel()])
    offsets = np.cumsum([len(blocks), *map(len, blocks)])[:-1]
    return np.concatenate([offsets, *blocks], dtype=float)
