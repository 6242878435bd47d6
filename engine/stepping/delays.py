"""What a step with delays needs besides: a limit from the past, and a place in it.

A step that is longer than a lag reads its own piece. It is taken again, each time with the piece that it
last gave, until that stays the same (Shampine and Thompson 2001, Appl. Numer. Math. 37, 441).
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Rows, bits, inline, lane_of, lowest_bit, routine, unroll_loops, where
from filippov.engine.numerics.polynomials import to_powers, value_at
from filippov.engine.past.pieces import (
    blur_of,
    close_piece,
    fill_with_line,
    find_piece,
)
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.codes import POINTS
from filippov.engine.records.past import HEADER, ORDER, RATE, SMOOTH, START, piece_of, powers_of
from filippov.engine.stepping.field import evaluate, tolerance
from filippov.engine.stepping.recalling import read_now

_MOST_PIECES = 4  # that one step reads through one lag, so that its stages cannot miss a pulse in the past
_WORTH_REPEATING = 5.0  # lags: a step that is no longer costs less when cut into steps of one lag
_MOST_PASSES = 16
_EARLY_PASSES = 3  # over which the change may still grow
_SETTLED = 0.1  # share of the tolerance


@inline
def _is_iterated(lane: Block) -> bool:
    return min(lane.h, lane.program.dt) > _WORTH_REPEATING * lane.past.pieces.shortest


@routine
def _find_limit(lane: Block) -> bool:
    """Returns whether the step needs a first guess at its own piece."""
    unroll_loops()
    past = lane.past.pieces
    t = lane.times[0]
    blur = blur_of(past, t)
    piece_of(past, past.count)[START] = t
    limit = t + (past.longest_step if _is_iterated(lane) else past.shortest)
    t_knot = math.inf
    for lag in range(lane.program.lags):
        length = past.lags[lag]
        first = past.cursors[lag] = min(
            find_piece(past, lag, t - length), max(past.count - 1, past.cursors[lag])
        )
        for index in range(first + 1, min(first + _MOST_PIECES, past.count) + 1):
            piece = piece_of(past, index)
            if piece[ORDER] < SMOOTH:
                t_knot = min(t_knot, piece[START] + length)
                break
            if index == first + _MOST_PIECES:
                limit = min(limit, piece[START] + length)
    limit = min(limit, t_knot)
    if limit + blur >= t_knot - blur:
        limit = t_knot
    if limit + blur >= lane.event.t_scheduled:  # a reset that is due with a knot comes first
        limit = math.inf
    lane.past.shortest = past.shortest
    lane.past.limit = max(limit, t + blur)
    lane.past.t_knot = t_knot - blur
    return past.passes == 0 and (_is_iterated(lane) or past.is_guessed)


@routine
def _guess(lane: Block) -> None:
    """Along the field."""
    past = lane.past.pieces
    piece = piece_of(past, past.count)
    h = min(lane.h, lane.program.dt)
    piece[RATE] = 1.0 / h
    for i in range(lane.program.states):
        fill_with_line(piece, i, lane.z[i], h * lane.k[i])
    past.is_guessed = True


def plan_step(block: ModelBlock) -> None:
    """The first slope is taken anew, since the last step read the past with other roundings."""
    lanes = bits(block.live > 0.0)
    guessing = 0
    while lanes:
        guessing |= int(_find_limit(lane_of(block, lowest_bit(lanes)))) << lowest_bit(lanes)
        lanes &= lanes - 1
    read_now(block)
    evaluate(block, 0)
    while guessing:
        _guess(lane_of(block, lowest_bit(guessing)))
        guessing &= guessing - 1


@inline
def _take_powers(block: ModelBlock) -> None:
    for i in range(block.traits.states):
        c = block.past.step_powers + i * POINTS
        for q in range(POINTS):
            c[q] = block.curve[i * POINTS + q]
        to_powers(c)
        c[0] = block.z[i]


@inline
def _write_piece(lane: Block, length: float) -> None:
    past = lane.past.pieces
    piece = piece_of(past, past.count)
    piece[RATE] = 1.0 / length
    for i in range(lane.program.states):
        for q in range(POINTS):
            piece[HEADER + i * POINTS + q] = lane.past.step_powers[i * POINTS + q]


@inline
def _change_at(new: Rows, old: Rows, theta: float, ratio: float) -> float:
    return abs(value_at(new, theta) - value_at(old, theta * ratio))


@routine
def _compare_with_guess(lane: Block) -> None:
    """Accept the step as far as this goes, or have it repeated, or have it shortened."""
    past = lane.past.pieces
    piece = piece_of(past, past.count)
    ratio = lane.step * piece[RATE]
    change = 0.0
    for i in range(lane.program.states):
        new = lane.past.step_powers + i * POINTS
        old = powers_of(piece, i)
        own = (_change_at(new, old, 1.0, ratio) + _change_at(new, old, 0.5, ratio)) / lane.past.tolerances[i]
        change = change if own <= change else own
    past.passes += 1
    diverges = past.passes > _EARLY_PASSES and change >= past.last_change
    past.last_change = change
    if change <= _SETTLED:
        past.passes = 0
    elif diverges or past.passes == _MOST_PASSES or not change < math.inf:
        past.passes = 0
        lane.error = 0.0
        lane.accepted = 0.0
    else:
        lane.past.repeats = 1.0
        lane.accepted = 0.0
        _write_piece(lane, lane.step)


def check_step(block: ModelBlock) -> None:
    """Build the interpolant. A step that has read a poor guess at it is not ``accepted``."""
    model = block.traits
    model.build_interpolant(block)
    block.past.repeats = 0.0
    overlaps = block.times[model.end] > block.times[0] + block.past.shortest
    lanes = bits(overlaps & (block.live > 0.0))
    if lanes:
        _take_powers(block)
        for i in range(model.states):
            block.past.tolerances[i] = tolerance(block, i)
    while lanes:
        lane = lane_of(block, lowest_bit(lanes))
        if lane.past.pieces.is_guessed:
            _compare_with_guess(lane)
        lanes &= lanes - 1
    for i in range(model.states):
        block.accepted = where(abs(block.curve[i * POINTS + 1]) < math.inf, block.accepted, 0.0)


@routine
def _keep(lane: Block, end: int) -> None:
    unroll_loops()
    cell = lane.cell
    _write_piece(lane, lane.theta * lane.step)
    close_piece(cell, lane.times[end])
    if cell.reason:
        lane.t_stop = -math.inf  # which hands it back


def keep_step(block: ModelBlock) -> None:
    """Add the accepted steps to the past, as far as ``theta``."""
    _take_powers(block)
    lanes = bits((block.accepted > 0.0) & (block.times[block.traits.end] > block.times[0]))
    while lanes:
        _keep(lane_of(block, lowest_bit(lanes)), block.traits.end)
        lanes &= lanes - 1
