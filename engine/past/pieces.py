"""Reading and extending the past.

A break at a knot comes back one lag later, smoother by one order, and steps must end there to keep their own
order (Bellen and Zennaro 2003, Numerical Methods for Delay Differential Equations). A lag passes
such a knot only at an event. Until then the piece before it goes on, as a field does beyond its surface.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, Lanes, Rows, fma, inline, routine
from filippov.engine.limits import PAST_WORDS
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.numerics.polynomials import value_at
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import DEGREE, EPSILON, POINTS
from filippov.engine.records.past import ORDER, RATE, SMOOTH, START, Past, piece_of, powers_of

_BLUR = 64.0 * EPSILON  # share of a time: a date and the return of an earlier one may differ by so much
_FARTHEST = 8.0  # lengths of a piece, beyond which its polynomial says nothing


@inline
def blur_of(past: Past, t: float) -> float:
    """Times this near to ``t`` are the same."""
    return _BLUR * (abs(t) + past.shortest)


@inline
def last_piece(past: Past) -> int:
    return past.count if past.is_guessed else past.count - 1


@inline
def is_passable(past: Past, index: int) -> bool:
    """Whether a lag may go on into this piece with no event."""
    return index <= last_piece(past) and piece_of(past, index)[ORDER] == SMOOTH


@inline
def find_piece(past: Past, lag: int, time: float) -> int:
    index = past.cursors[lag]
    while is_passable(past, index + 1) and piece_of(past, index + 1)[START] <= time:
        index += 1
    return index


@inline
def piece_at(past: Past, index: int, time: float) -> int:
    """From this one on, whatever its knots."""
    while index + 1 < past.count and piece_of(past, index + 1)[START] <= time:
        index += 1
    return index


@inline
def slope_at(c: Rows, theta: Lanes) -> Lanes:
    """Of a polynomial in powers."""
    slope = DEGREE * c[DEGREE]
    for back in range(1, DEGREE):
        slope = fma(slope, theta, (DEGREE - back) * c[DEGREE - back])
    return slope


@routine
def recall(past: Past, lag: float, state: float, order: float, t: float) -> float:
    """A state one lag before ``t``, or its first or second derivative. Generated functions call it."""
    time = t - past.lags[int(lag)]
    piece = piece_of(past, find_piece(past, int(lag), time))
    theta = ((t - piece[START]) - past.lags[int(lag)]) * piece[RATE]
    theta = min(max(theta, -_FARTHEST), _FARTHEST)
    c = powers_of(piece, int(state))
    if order == 0.0:
        return value_at(c, theta)
    if order == 1.0:
        return slope_at(c, theta) * piece[RATE]
    bend = 0.0
    for q in range(DEGREE, 1, -1):
        bend = fma(bend, theta, q * (q - 1) * c[q])
    return bend * piece[RATE] * piece[RATE]


@routine
def _make_room(past: Past) -> bool:
    """Double the ring. False if there is no room for that."""
    old = past.capacity
    if 2 * old * past.stride > PAST_WORDS:
        return False
    for index in range(past.first, past.count + 1):
        if index & old:
            piece = piece_of(past, index)
            copy(piece, piece + old * past.stride, past.stride)
    past.capacity = 2 * old
    return True


@inline
def close_piece(cell: Cell, t_end: float) -> None:
    """The open piece has been filled. Open the next, or set a reason."""
    past = cell.past
    t_oldest = min(piece_of(past, past.count)[START], past.t_kept) - past.span
    while past.first + 1 < past.count and piece_of(past, past.first + 2)[START] < t_oldest:
        past.first += 1
    past.is_guessed = False
    past.passes = 0
    if past.count + 1 - past.first == past.capacity and not _make_room(past):
        cell.reason = Reason.past_too_long
        return
    past.count += 1
    piece_of(past, past.count)[START] = t_end
    piece_of(past, past.count)[ORDER] = SMOOTH


@inline
def fill_with_line(piece: Floats, state: int, value: float, rise: float) -> None:
    c = powers_of(piece, state)
    fill(c, 0.0, POINTS)
    c[0] = value
    c[1] = rise


@routine
def guess_from_cell(cell: Cell) -> None:
    """After an event: the open piece starts anew. It is read only by a lag that has reached it."""
    past = cell.past
    piece = piece_of(past, past.count)
    piece[START] = cell.t
    piece[RATE] = 1.0 / cell.h
    past.is_guessed = False
    past.passes = 0
    for k in range(cell.program.lags):
        past.is_guessed |= past.cursors[k] == past.count
    for i in range(cell.program.states):
        rise = cell.h * cell.f[i]
        fill_with_line(piece, i, cell.y[i], rise if abs(rise) < math.inf else 0.0)


@inline
def mark_knot(past: Past, order: float) -> None:
    """The orbit has a break of this order now."""
    piece = piece_of(past, past.count)
    piece[ORDER] = min(piece[ORDER], order if order <= past.depth else SMOOTH)


@routine
def due_knot(cell: Cell) -> int:
    """The piece that starts with the roughest of the knots that come back now; else -1."""
    past = cell.past
    due = -1
    order = SMOOTH
    t = cell.t + blur_of(past, cell.t)
    for k in range(cell.program.lags):
        index = past.cursors[k] + 1
        while index <= past.count and piece_of(past, index)[START] + past.lags[k] <= t:
            if piece_of(past, index)[ORDER] < order:
                order = piece_of(past, index)[ORDER]
                due = index
            index += 1
    return due


@routine
def next_return(cell: Cell, t_limit: float) -> float:
    """The time at which a knot next comes back; infinite if none does by the limit."""
    past = cell.past
    first = math.inf
    for k in range(cell.program.lags):
        for index in range(past.cursors[k] + 1, past.count + 1):
            t = piece_of(past, index)[START] + past.lags[k]
            if t > t_limit:
                break
            first = min(first, t) if piece_of(past, index)[ORDER] < SMOOTH else first
    return first


@routine
def pass_knots(cell: Cell) -> None:
    """Move each lag on, past any knot that is due."""
    past = cell.past
    t = cell.t + blur_of(past, cell.t)
    for k in range(cell.program.lags):
        for index in range(past.cursors[k] + 1, past.count + 1):
            if not piece_of(past, index)[START] + past.lags[k] <= t:
                break
            if piece_of(past, index)[ORDER] < SMOOTH:
                past.cursors[k] = index
        past.is_guessed |= past.cursors[k] == past.count
