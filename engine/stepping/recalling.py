"""Reads the past for all the stages of a step at once, since they fall within the same few pieces.

Each lane's pieces are taken in turn. A piece gives its values at every stage that does not lie before it, so
the last such piece counts.
"""

from __future__ import annotations

import math

import numpy as np

from filippov.engine.lanes import Lanes, bits, fma, inline, lane_of, lowest_bit, routine, unroll_loops, where
from filippov.engine.numerics.polynomials import NODES
from filippov.engine.past.pieces import is_passable, slope_at
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.codes import POINTS, SAMPLE
from filippov.engine.records.past import RATE, START, piece_of, powers_of

_NOW = np.zeros(1)


@routine
def _hold_piece(lane: Block, lag: int, number: int, length: float) -> bool:
    """Counted from the one that the lag has reached. Returns whether the next is needed too."""
    unroll_loops()
    past = lane.past.pieces
    program = lane.program
    held = lane.past
    index = past.cursors[lag] + number
    piece = piece_of(past, index)
    # From the step's start, since the rounding of a late time would look like error.
    held.theta = ((lane.times[0] - piece[START]) - past.lags[lag]) * piece[RATE]
    held.reach = length * piece[RATE]
    held.rate = piece[RATE]
    for k in range(program.recalled):
        if program.recalled_lags[k] == lag:
            c = powers_of(piece, program.recalled_states[k])
            for q in range(POINTS):
                held.powers[k * POINTS + q] = c[q]
    has_next = is_passable(past, index + 1)
    return has_next and (piece_of(past, index + 1)[START] - lane.times[0]) + past.lags[lag] < length


@inline
def _evaluate_piece(
    block: ModelBlock, k: int, shares: np.ndarray, count: int, row: int, is_first: bool
) -> None:
    model = block.traits
    held = block.past
    powers = held.powers + k * POINTS
    # In registers: the compiler cannot know that no store changes them.
    c = powers[0], powers[1], powers[2], powers[3], powers[4], powers[5], powers[6], powers[7]
    first = held.theta
    reach = held.reach
    least = -math.inf if is_first else 0.0
    for s in range(count):
        theta = fma(shares[s], reach, first)
        out = held.values + 2 * ((row + s) * model.recalled + k)
        value = fma(fma(fma(c[7], theta, c[6]), theta, c[5]), theta, c[4])
        value = fma(fma(fma(fma(value, theta, c[3]), theta, c[2]), theta, c[1]), theta, c[0])
        out[0] = where(theta < least, out[0], value)
        if model.recalls_slopes:
            out[1] = where(theta < least, out[1], held.rate * slope_at(powers, theta))


@inline
def _read(block: ModelBlock, shares: np.ndarray, count: int, row: int, length: Lanes) -> None:
    """At these shares of a length of time, into ``values`` from this row on."""
    model = block.traits
    held = block.past
    held.length = length
    for lag in range(model.lags):
        wanted = bits(block.live > 0.0)
        number = 0
        while wanted:
            held.theta = -1.0  # in the lanes that get no further piece
            held.reach = 0.0
            lanes = wanted
            wanted = 0
            while lanes:
                place = lowest_bit(lanes)
                lane = lane_of(block, place)
                wanted |= int(_hold_piece(lane, lag, number, lane.past.length)) << place
                lanes &= lanes - 1
            for k in range(model.recalled):
                if model.recalled_lags[k] == lag:
                    _evaluate_piece(block, k, shares, count, row, number == 0)
            number += 1


@inline
def read_now(block: ModelBlock) -> None:
    _read(block, _NOW, 1, 0, 0.0 * block.live)


def read_stages(block: ModelBlock) -> None:
    _read(block, block.traits.c, block.traits.stages, 0, block.step)


def read_nodes(block: ModelBlock) -> None:
    """Of the interpolant, as far as ``theta``."""
    _read(block, NODES, POINTS, SAMPLE, block.theta * block.step)
