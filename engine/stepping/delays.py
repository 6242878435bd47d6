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
    is_passable,
    slope_at,
    within_reach,
)
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.codes import POINTS, SAMPLE
from filippov.engine.records.past import HEADER, ORDER, RATE, SMOOTH, START, piece_of, powers_of
from filippov.engine.stepping.field import evaluate, tolerance

_MOST_PIECES = 4  # that one step reads through one lag, so that its stages cannot miss a pulse in the past
_WORTH_REPEATING = 5.0  # lags: a step that is no longer costs less when cut into steps of one lag
_MOST_PASSES = 16
_EARLY_PASSES = 3  # over which the change may still grow
_SETTLED = 0.1  # share of the tolerance


@routine
def _hold_piece(lane: Block, lag: int, time: float) -> None:
    unroll_loops()
    past = lane.cell.past
    program = lane.program
    held = lane.past
    index = find_piece(past, lag, time)
    piece = piece_of(past, index)
    held.start[lag] = piece[START]
    held.rate[lag] = piece[RATE]
    held.low[lag] = piece[START] if index > past.cursors[lag] else -math.inf
    held.high[lag] = piece_of(past, index + 1)[START] if is_passable(past, index + 1) else math.inf
    for k in range(program.recalled):
        if program.recalled_lags[k] == lag:
            c = powers_of(piece, program.recalled_states[k])
            for q in range(POINTS):
                held.powers[k * POINTS + q] = c[q]


def recall(block: ModelBlock, s: int) -> None:
    """Put into ``p`` what stage ``s`` reads of the past."""
    model = block.traits
    held = block.past
    # Counted from the step's start, since the rounding of a late time would look like error.
    offset = block.times[SAMPLE] - block.times[0]
    if s < SAMPLE:
        offset = model.c[s] * block.step if s else 0.0 * block.live
    for lag in range(model.lags):
        time = block.times[s] - held.lags[lag]
        held.theta[lag] = time
        stale = bits((block.live > 0.0) & ((time < held.low[lag]) | (time >= held.high[lag])))
        while stale:
            lane = lane_of(block, lowest_bit(stale))
            _hold_piece(lane, lag, lane.past.theta[lag])
            stale &= stale - 1
        into = ((block.times[0] - held.start[lag]) - held.lags[lag]) + offset
        held.theta[lag] = within_reach(into * held.rate[lag])
    for k in range(model.recalled):
        lag = model.recalled_lags[k]
        slot = model.parameters + 1 + 2 * k
        block.p[slot] = value_at(held.powers + k * POINTS, held.theta[lag])
        if model.recalls_slopes:
            block.p[slot + 1] = slope_at(held.powers + k * POINTS, held.theta[lag]) * held.rate[lag]


@inline
def forget_pieces(lane: Block) -> None:
    """Since the past has changed."""
    for lag in range(lane.program.lags):
        lane.past.low[lag] = math.inf


@inline
def _is_iterated(lane: Block) -> bool:
    return min(lane.h, lane.program.dt) > _WORTH_REPEATING * lane.cell.past.shortest


@routine
def _find_limit(lane: Block) -> None:
    past = lane.cell.past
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
        if lane.past.high[lag] == math.inf:  # it may have a successor by now
            lane.past.low[lag] = math.inf
    limit = min(limit, t_knot)
    if limit + blur >= t_knot - blur:
        limit = t_knot
    if limit + blur >= lane.event.t_scheduled:  # a reset that is due with a knot comes first
        limit = math.inf
    lane.past.limit = max(limit, t + blur)
    lane.past.t_knot = t_knot - blur


@routine
def _guess(lane: Block) -> None:
    """Along the field."""
    past = lane.cell.past
    piece = piece_of(past, past.count)
    h = min(lane.h, lane.program.dt)
    piece[RATE] = 1.0 / h
    for i in range(lane.program.states):
        fill_with_line(piece, i, lane.z[i], h * lane.k[i])
    past.is_guessed = True
    forget_pieces(lane)


def plan_step(block: ModelBlock) -> None:
    """The first slope is taken anew, since the last step read the past with other roundings."""
    live = lanes = bits(block.live > 0.0)
    while lanes:
        _find_limit(lane_of(block, lowest_bit(lanes)))
        lanes &= lanes - 1
    evaluate(block, 0)
    while live:
        lane = lane_of(block, lowest_bit(live))
        if lane.cell.past.passes == 0 and (_is_iterated(lane) or lane.cell.past.is_guessed):
            _guess(lane)
        live &= live - 1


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
    past = lane.cell.past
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
    past = lane.cell.past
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
        forget_pieces(lane)


def check_step(block: ModelBlock) -> None:
    """Build the interpolant. A step that has read a poor guess at it is not ``accepted``."""
    model = block.traits
    model.build_interpolant(block)
    block.past.repeats = 0.0
    overlaps = block.live < 0.0
    for lag in range(model.lags):
        overlaps |= block.times[model.end] > block.times[0] + block.past.lags[lag]
    overlaps &= (block.live > 0.0) & (block.step > 0.0)
    lanes = bits(overlaps)
    if lanes:
        _take_powers(block)
        for i in range(model.states):
            block.past.tolerances[i] = tolerance(block, i)
    while lanes:
        lane = lane_of(block, lowest_bit(lanes))
        if lane.cell.past.is_guessed:
            _compare_with_guess(lane)
        lanes &= lanes - 1
    for i in range(model.states):
        block.accepted = where(abs(block.curve[i * POINTS + 1]) < math.inf, block.accepted, 0.0)


@routine
def _keep(lane: Block, end: int) -> None:
    unroll_loops()
    cell = lane.cell
    if cell.past.is_guessed:
        forget_pieces(lane)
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
