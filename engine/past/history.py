"""The past with which an orbit starts: the model's history, or what the cell before it in a sweep left."""

from __future__ import annotations

import math

import numpy as np

from filippov.engine.lanes import Floats, address_of, floats_at, inline, routine
from filippov.engine.limits import MAX_LAGS, PAST_WORDS
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.numerics.polynomials import NODES, TO_CHEBYSHEV, fit, full_sum, to_powers
from filippov.engine.past.carried import CONSTANT, COUNT, FRESH, NEXT, PIECES
from filippov.engine.past.pieces import close_piece, fill_with_line, guess_from_cell, pass_knots
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import DEGREE, EPSILON, POINTS, ROUNDING
from filippov.engine.records.past import HEADER, ORDER, RATE, SMOOTH, START, piece_of, powers_of

_FIRST_CAPACITY = 32
_MOST_RETURNS = 300  # of one break. With many lags the smoother returns are left to error control.
_DEPTHS = np.array(
    [
        max(depth for depth in range(1, POINTS) if math.comb(lags + depth, depth) <= _MOST_RETURNS)
        for lags in range(MAX_LAGS + 1)
    ],
    float,
)
_SWEPT_SPAN = 2.0  # longest lags that a sweep hands on, since the next cell's may be longer
_LEAST_PIECES = 16  # of a history: a pulse that falls between all their nodes is missed
_FIT_SHARE = 0.1  # of the tolerance
_JUMP_WIDTH = 256.0 * EPSILON  # share of the time: a change within so short a piece is a jump


@inline
def _carried_address(cell: Cell) -> float:
    return cell.start[cell.program.states + cell.program.surfaces + 1]


@routine
def _add_constant(cell: Cell, t_start: float, t_end: float, y: Floats) -> None:
    piece = piece_of(cell.past, cell.past.count)
    piece[START] = t_start
    piece[RATE] = 1.0 / max(t_end - t_start, cell.h)
    for i in range(cell.program.states):
        fill_with_line(piece, i, y[i], 0.0)
    close_piece(cell, t_end)


@inline
def _history_at(cell: Cell, t: float) -> Floats:
    cell.program.history(t, cell.y, cell.p, cell.mode.side, cell.work.matrix)
    return cell.work.matrix


@routine
def _find_sizes(cell: Cell, sizes: Floats) -> None:
    """The size below which the error of each state's history is absolute: 0 if it keeps its sign."""
    n = cell.program.states
    low = cell.work.f
    fill(sizes, -math.inf, n)
    fill(low, math.inf, n)
    count = _LEAST_PIECES * DEGREE
    for k in range(count + 1):
        values = _history_at(cell, cell.t - cell.past.longest * k / count)
        for i in range(n):
            low[i] = min(low[i], values[i])
            sizes[i] = max(sizes[i], values[i])
    for i in range(n):
        sizes[i] = 0.0 if low[i] > 0.0 or sizes[i] < 0.0 else sizes[i] - low[i]


@routine
def _fits(cell: Cell, t_start: float, t_end: float, sizes: Floats) -> bool:
    """Fill the open piece from the history. Returns whether its last Chebyshev terms are small enough."""
    n = cell.program.states
    piece = piece_of(cell.past, cell.past.count)
    length = t_end - t_start
    piece[START] = t_start
    piece[RATE] = 1.0 / length
    for q in range(POINTS):
        values = _history_at(cell, t_start + NODES[q] * length)
        for i in range(n):
            powers_of(piece, i)[q] = values[i]
    samples = cell.work.roots.coefficients
    is_close = True
    for i in range(n):
        c = powers_of(piece, i)
        copy(c, samples, POINTS)
        size = sizes[i] + max(abs(c[0]), abs(c[DEGREE]))
        rounding = ROUNDING * (size + abs(c[DEGREE] - c[0]) * abs(t_start) / length)
        fit(samples, c)
        to_powers(c)
        last = abs(full_sum(TO_CHEBYSHEV[DEGREE], POINTS, samples))
        before = abs(full_sum(TO_CHEBYSHEV[DEGREE - 1], POINTS, samples))
        if not last + before < math.inf:
            cell.reason = Reason.bad_start
        is_close &= max(last, _FIT_SHARE * before) <= _FIT_SHARE * cell.rtol * size + rounding
    return is_close


@routine
def _fit_history(cell: Cell) -> None:
    """Piece by piece, each as long as its polynomial allows."""
    past = cell.past
    sizes = cell.work.trial
    _find_sizes(cell, sizes)
    longest = past.longest / _LEAST_PIECES
    least = _JUMP_WIDTH * (abs(cell.t) + past.longest)
    t = cell.t - past.longest
    length = longest
    while t < cell.t and not cell.reason:
        t_end = t + length if t + length + least < cell.t else cell.t
        if length < least:
            _add_constant(cell, t, t_end, _history_at(cell, t))
            piece_of(past, past.count)[ORDER] = 0.0
            length = max(longest, least)
            t = t_end
        elif _fits(cell, t, t_end, sizes):
            close_piece(cell, t_end)
            length = min(2.0 * length, longest)
            t = t_end
        else:
            length *= 0.5


@routine
def _take_carried(cell: Cell, carried: Floats) -> None:
    """Before its first piece, the past has that piece's first value."""
    past = cell.past
    program = cell.program
    stride = HEADER + program.given_states * POINTS
    first = carried + PIECES
    y = cell.work.y
    fill(y, 0.0, program.states)
    for i in range(program.own_states):
        y[i] = powers_of(first, program.given_places[i])[0]
    _add_constant(cell, cell.t + first[START] - past.longest, cell.t + first[START], y)
    for k in range(int(carried[COUNT])):
        source = first + k * stride
        piece = piece_of(past, past.count)
        fill(piece, 0.0, past.stride)
        piece[START] = source[START] + cell.t
        piece[RATE] = source[RATE]
        piece[ORDER] = min(source[ORDER], 1.0) if k == 0 else source[ORDER]
        for i in range(program.own_states):
            copy(powers_of(source, program.given_places[i]), powers_of(piece, i), POINTS)
        close_piece(cell, cell.t)
        if cell.reason:
            return


@routine
def hand_on_past(cell: Cell) -> None:
    """To the next cell of a sweep, if this is one. Times are counted from now."""
    if math.isnan(_carried_address(cell)):
        return
    past = cell.past
    program = cell.program
    carried = floats_at(int(floats_at(int(_carried_address(cell)))[NEXT]))
    stride = HEADER + program.given_states * POINTS
    count = min(past.count - past.first, PAST_WORDS // stride)
    carried[COUNT] = count
    for k in range(count):
        piece = piece_of(past, past.count - count + k)
        target = carried + (PIECES + k * stride)
        fill(target, 0.0, stride)
        copy(piece, target, HEADER)
        target[START] -= cell.t
        for i in range(program.own_states):
            copy(powers_of(piece, i), powers_of(target, program.given_places[i]), POINTS)


@routine
def _take_lags(cell: Cell) -> bool:
    """Returns whether they are all sound."""
    program = cell.program
    past = cell.past
    copy(_history_at(cell, cell.t) + program.states, past.lags, program.lags)
    past.shortest = math.inf
    past.longest = 0.0
    is_sound = True
    for k in range(program.lags):
        past.shortest = min(past.shortest, past.lags[k])
        past.longest = max(past.longest, past.lags[k])
        is_sound &= abs(past.lags[k]) < math.inf
    for k in range(program.lags):  # a difference that is 0 may have been rounded to just below
        is_sound &= past.lags[k] >= -ROUNDING * max(past.longest, 1.0)
        past.lags[k] = max(past.lags[k], 0.0)
    past.shortest = max(past.shortest, 0.0)
    return is_sound


@routine
def start_past(cell: Cell) -> None:
    """Given the initial values. It sets a reason if it cannot."""
    program = cell.program
    past = cell.past
    cell.p[program.parameters] = float(address_of(past))
    if not _take_lags(cell):
        cell.reason = Reason.bad_start
        return
    is_swept = not math.isnan(_carried_address(cell))
    count = floats_at(int(_carried_address(cell)))[COUNT] if is_swept else FRESH
    past.stride = HEADER + program.states * POINTS
    past.capacity = _FIRST_CAPACITY
    past.first = past.count = 0
    past.depth = _DEPTHS[program.lags]
    past.span = past.longest * (_SWEPT_SPAN if is_swept else 1.0)
    past.t_kept = past.longest_step = math.inf
    piece_of(past, 0)[ORDER] = SMOOTH
    cell.h = past.longest if past.longest > 0.0 else 1.0
    fill(cell.f, 0.0, program.states)
    if count > FRESH:
        _take_carried(cell, floats_at(int(_carried_address(cell))))
    elif count != CONSTANT and program.has_history and cell.t - past.longest < cell.t:
        _fit_history(cell)
    else:
        _add_constant(cell, cell.t - past.longest, cell.t, cell.y)
    piece_of(past, past.count)[ORDER] = 0.0  # the initial value need not continue the history
    for k in range(program.lags):
        past.cursors[k] = past.first
    guess_from_cell(cell)
    pass_knots(cell)
