"""Reads a model's tables, for its generated functions. Lanes never do: they are handed their pieces.

``data`` is laid out by ``model.tables.packed``. Piece ``i`` lies below knot ``i``.
With a period, indices run on through all periods. They are floats, as all else is in generated code.
"""

from __future__ import annotations

import numpy as np

from filippov.engine.lanes import Floats, inline, routine

_HEADER = 3


@inline
def _header(data: Floats, table: float) -> tuple[Floats, int, float]:
    """The table's knots, the index of the last, and its period."""
    start = data + int(data[int(table)])
    return start + _HEADER, int(start[0]) - 1, start[1]


@inline
def _within(index: float, last: int) -> int:
    """The nearest whole number from 0 to ``last``; 0 for NaN."""
    return int(min(index, last)) if index > 0.0 else 0


@routine
def nearest_knot(data: Floats, table: float, x: float) -> float:
    knots, last, period = _header(data, table)
    laps = np.floor((x - knots[0]) / period) if period > 0.0 else 0.0
    x = x - laps * period
    low = 0
    high = last
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] < x:
            low = middle
        else:
            high = middle
    return laps * last + (low if x - knots[low] < knots[high] - x else high)


@routine
def knot_place(data: Floats, table: float, knot: float) -> float:
    """Beyond the ends of a table with no period, that of the end."""
    knots, last, period = _header(data, table)
    laps = np.floor(knot / last) if period > 0.0 else 0.0
    return knots[_within(knot - laps * last, last)] + laps * period


@routine
def knot_sign(data: Floats, table: float, knot: float) -> float:
    """The slope of the table's level at a knot: it rises at the even ones."""
    _, last, period = _header(data, table)
    index = knot if period > 0.0 else float(_within(knot, last))
    return 1.0 if index == 2.0 * np.floor(0.5 * index) else -1.0


@routine
def piece_beside(data: Floats, table: float, knot: float, x: float, side: float) -> float:
    """Of the two pieces at a knot, the one with this side; for a negative side, the one that ``x`` is in."""
    if side < 0.0:
        is_above = x >= knot_place(data, table, knot)
    else:
        is_above = (side > 0.5) == (knot_sign(data, table, knot) > 0.0)
    return knot + 1.0 if is_above else knot


@routine
def piece_entry(data: Floats, table: float, piece: float, column: float) -> float:
    """The origin in column 0, and then the coefficients by rising powers."""
    knots, last, period = _header(data, table)
    laps = np.floor((piece - 1.0) / last) if period > 0.0 else 0.0
    row = knots + (last + 1 + int(knots[-1]) * _within(piece - laps * last, last + 1))
    return row[int(column)] if column > 0.0 else row[0] + laps * period


@routine
def inverse_width(data: Floats, table: float, piece: float) -> float:
    """0 for a piece that has no end."""
    width = knot_place(data, table, piece) - knot_place(data, table, piece - 1.0)
    return 1.0 / width if width > 0.0 else 0.0
