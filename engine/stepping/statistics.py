"""Extremes, integrals and peaks of the states and outputs, gathered from each step's polynomials.

A step that carries on a quantity's trend is handled in lanes. Scalar code locates the turns.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    address_of,
    bits,
    fma,
    greater,
    inline,
    lane_of,
    lesser,
    lowest_bit,
    routine,
    unroll_loops,
    where,
)
from filippov.engine.numerics.linear import copy
from filippov.engine.numerics.polynomials import (
    bracketed_root,
    differentiate,
    fit,
    single_crossing,
    to_powers,
    turning_points,
    value_at,
)
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.cell import Cell, turns_of
from filippov.engine.records.codes import DEGREE, FLOOR_SHARE, POINTS, SAMPLE
from filippov.engine.stepping.field import evaluate
from filippov.engine.stepping.guards import move_to_node
from filippov.engine.switching.sliding import motion, observe

_NOISE = 100.0  # times the tolerance: a smaller reversal is error, not a peak


@inline
def _noise(block: Block, row: int, value: Lanes) -> Lanes:
    return _NOISE * block.program.rtol * (abs(value) + block.statistics.floor[row])


@routine
def record_turn(cell: Cell, row: int, trend: float, value: float) -> None:
    """Count a maximum (the end of a rising trend) or a minimum, and keep the latest few."""
    counts = cell.statistics.maxima_count if trend > 0.0 else cell.statistics.minima_count
    kept = cell.program.extrema
    if kept:
        turns_of(cell, row, trend > 0.0)[counts[row] % kept] = value
    counts[row] += 1


@routine
def follow_value(lane: Block, row: int, value: float) -> None:
    """Take the next value of a quantity that is monotone between its values."""
    cell = lane.cell
    lane.statistics.least[row], lane.statistics.greatest[row] = (
        min(lane.statistics.least[row], value),
        max(lane.statistics.greatest[row], value),
    )
    if row >= cell.program.states and not cell.program.has_atol:  # an output's scale shows only as it moves
        lane.statistics.floor[row] = FLOOR_SHARE * (
            lane.statistics.greatest[row] - lane.statistics.least[row]
        )
    trend = lane.statistics.trend[row]
    change = value - lane.statistics.extreme[row]
    if math.isnan(change) or trend * change > 0.0:
        lane.statistics.extreme[row] = value
    elif abs(change) > _noise(lane, row, value):
        if trend == 0.0:
            cell.statistics.first_trend[row] = math.copysign(1.0, change)
        else:
            record_turn(cell, row, trend, lane.statistics.extreme[row])
        lane.statistics.trend[row] = math.copysign(1.0, change)
        lane.statistics.extreme[row] = value


@routine
def find_turns(lane: Block) -> int:
    """How many ``lane.piece`` has. If any, ``work.roots`` gets their places, and its powers."""
    unroll_loops()
    work = lane.cell.work
    c = work.roots.coefficients
    slope = work.roots.derivatives
    rises = falls = False
    for q in range(DEGREE):
        slope[q] = lane.piece[q + 1] - lane.piece[q]
        rises = rises or slope[q] > 0.0
        falls = falls or slope[q] < 0.0
    if not (rises and falls):
        return 0
    guess = single_crossing(slope, DEGREE)
    sign = -1.0 if slope[0] < 0.0 else 1.0
    for q in range(POINTS):
        c[q] = lane.piece[q]
    to_powers(c)
    if not guess <= 1.0:
        return turning_points(work.roots)
    differentiate(c, slope)
    differentiate(slope, slope + POINTS)
    work.roots.turns[0] = bracketed_root(slope, slope + POINTS, 0.0, 1.0, guess, sign)
    return 1


@routine
def _follow_turns(lane: Block, row: int) -> None:
    roots = lane.cell.work.roots
    follow_value(lane, row, lane.piece[0])
    for turn in range(find_turns(lane)):
        follow_value(lane, row, value_at(roots.coefficients, roots.turns[turn]))
    follow_value(lane, row, lane.piece[DEGREE])


@routine
def _observe_on_several(lane: Block, q: int) -> None:
    cell = lane.cell
    work = cell.work
    n = cell.program.states
    copy(lane.z + SAMPLE * n, work.y, n)
    motion(cell, lane.times[SAMPLE], work.y, work.f)
    observe(cell, lane.times[SAMPLE], work.y, work.observed)
    for row in range(cell.program.outputs + cell.program.named_switches):
        lane.samples[row * POINTS + q] = work.observed[row]


@inline
def sample_observables(block: ModelBlock, length: Lanes) -> None:
    """The outputs and named switches at the nodes, blended where the lane slides."""
    model = block.traits
    sliding = model.can_slide and block.any_sliding
    y = block.z + SAMPLE * model.states
    values = block.spare
    if model.lags:
        block.program.read_nodes(address_of(block))
    for q in range(POINTS):
        if model.outputs or sliding or model.lags:
            move_to_node(block, q, length)
        if sliding:
            evaluate(block, SAMPLE)
        for side in range(2 if sliding else 1):
            sides = block.other_side if side else block.side
            model.output_values(block.times[SAMPLE], y, block.p, sides, values)
            model.switch_values(block.times[SAMPLE], y, block.p, sides, values + model.outputs)
            for row in range(model.outputs + model.named_switches):
                value = values[row]
                first = block.samples[row * POINTS + q]
                blend = where(block.sliding == 1.0, fma(block.weights[SAMPLE], value - first, first), first)
                block.samples[row * POINTS + q] = blend if side else value
        several = bits(block.sliding > 1.0) if sliding else 0
        while several:
            _observe_on_several(lane_of(block, lowest_bit(several)), q)
            several &= several - 1


def gather_statistics(block: ModelBlock) -> None:
    """Add the accepted steps, as far as ``theta``."""
    model = block.traits
    piece = block.piece
    n = model.states
    accepted = block.accepted > 0.0
    length = block.theta * block.step
    sample_observables(block, length)
    for row in range(n + model.outputs + model.named_switches):
        if model.own_states <= row < n:  # of a tangent vector
            continue
        if row < n:
            for q in range(POINTS):
                piece[q] = block.z[row] + block.curve[row * POINTS + q]
        else:
            fit(block.samples + (row - n) * POINTS, piece)
        total = piece[0]
        for q in range(1, POINTS):
            total += piece[q]
        block.statistics.integral[row] += where(accepted, length * total * (1.0 / POINTS), 0.0)
        if row >= n + model.outputs:
            continue

        trend = block.statistics.trend[row]
        extreme = block.statistics.extreme[row]
        first = piece[0]
        last = piece[DEGREE]
        noise = _noise(block, row, extreme)
        carries_on = (trend != 0.0) & (trend * (first - extreme) >= -noise)
        still = abs(first - extreme) <= noise
        for q in range(1, POINTS):
            carries_on &= trend * (piece[q] - piece[q - 1]) >= 0.0
            still &= abs(piece[q] - extreme) <= noise
        is_within = block.statistics.counts_turns == 0.0
        for q in range(POINTS):
            is_within &= (piece[q] >= block.statistics.least[row]) & (
                piece[q] <= block.statistics.greatest[row]
            )
        quiet = accepted & (carries_on | still | is_within)
        block.statistics.least[row] = where(
            quiet, lesser(block.statistics.least[row], lesser(first, last)), block.statistics.least[row]
        )
        block.statistics.greatest[row] = where(
            quiet,
            greater(block.statistics.greatest[row], greater(first, last)),
            block.statistics.greatest[row],
        )
        block.statistics.extreme[row] = where(quiet & (trend * (last - extreme) > 0.0), last, extreme)
        turning = bits(accepted & ~quiet)
        while turning:
            _follow_turns(lane_of(block, lowest_bit(turning)), row)
            turning &= turning - 1
