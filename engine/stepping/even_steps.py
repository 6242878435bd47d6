"""The lean kernel of a smooth model with delays: a copy of the orbit, in even steps of the classical method.

The past is then a ring of values and slopes, and each lag reads it at a fixed distance, by Hermite's cubic
with fixed weights. That costs a small share of a general step. There is no error control: the kernel only
tells how rough its steps were. The cell's own orbit stays where it is.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    Rows,
    address_of,
    bits,
    floats_at,
    fma,
    gather,
    greater,
    inline,
    lesser,
    routine,
    where,
)
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.lanes.vector import WORD
from filippov.engine.numerics.linear import fill
from filippov.engine.numerics.polynomials import value_at
from filippov.engine.past.pieces import piece_at, slope_at
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.cell import Cell, is_own_measure
from filippov.engine.records.codes import RING, TINY_SCALE
from filippov.engine.records.past import RATE, START, piece_of, powers_of

# A lag reads three knots, each a value and a slope. It has their weights for the step's middle, then its end.
_READ = 6


@inline
def knot_of(lane: Block, age: int) -> Rows:
    """Each state's value and its slope times the step, so many steps ago."""
    slot = (int(lane.even.position) - age) & (RING - 1)
    return lane.even.ring + slot * 2 * lane.program.states


@inline
def _set_weights(weights: Rows, theta: float) -> None:
    """At so many steps after the first of the three knots."""
    fill(weights, 0.0, _READ)
    first = 2 if theta > 1.0 else 0
    theta = theta - 1.0 if theta > 1.0 else theta
    rest = 1.0 - theta
    weights[first] = rest * rest * (1.0 + 2.0 * theta)
    weights[first + 1] = rest * rest * theta
    weights[first + 2] = theta * theta * (1.0 + 2.0 * rest)
    weights[first + 3] = -theta * theta * rest


@routine
def load_even_lane(cell: Cell, lane: Block) -> None:
    """With ``cell.lean.usual`` as the step. Every lag must span from 2 to RING - 2 of those."""
    past = cell.past
    program = cell.program
    h = cell.lean.usual
    lane.countdown = cell.lean.interval
    lane.even.roughness = 0.0
    if cell.lean.is_loaded:
        return
    cell.lean.is_loaded = True
    lane.times[0] = cell.t
    lane.step = h
    lane.even.place = address_of(lane) // WORD % MAX_WIDTH
    for i in range(program.own_states):
        lane.even.scale[i] = cell.lean.scale[i]
        lane.even.is_relative[i] = 1.0 * is_own_measure(cell, i)
    oldest = 0
    for lag in range(program.lags):
        back = math.ceil(past.lags[lag] / h)
        lane.even.back[lag] = back
        oldest = max(oldest, back)
        _set_weights(lane.even.weights + 2 * lag * _READ, back - past.lags[lag] / h + 0.5)
        _set_weights(lane.even.weights + (2 * lag + 1) * _READ, back - past.lags[lag] / h + 1.0)
    index = past.first
    for age in range(oldest, -1, -1):
        time = cell.t - min(age * h, past.longest)
        index = piece_at(past, index, time)
        piece = piece_of(past, index)
        theta = (time - piece[START]) * piece[RATE]
        for i in range(program.states):
            knot_of(lane, age)[2 * i] = value_at(powers_of(piece, i), theta)
            knot_of(lane, age)[2 * i + 1] = h * piece[RATE] * slope_at(powers_of(piece, i), theta)


@inline
def _read_knot(block: ModelBlock, position: int, later: int) -> None:
    """The first of each lag's three knots, or one so many ``later``."""
    model = block.traits
    even = block.even
    ring = floats_at(address_of(even.ring))
    for k in range(model.recalled):
        slot = (position + later) - even.back[model.recalled_lags[k]]
        slot = where(slot < 0.0, slot + RING, where(slot >= RING, slot - RING, slot))
        first = fma(slot, 2.0 * model.states * MAX_WIDTH, even.place)
        for part in range(2):
            index = first + (2 * model.recalled_states[k] + part) * MAX_WIDTH
            even.knots[k * _READ + 2 * later + part] = gather(ring, index)


@inline
def _recall(block: ModelBlock, at_end: int) -> None:
    model = block.traits
    for k in range(model.recalled):
        weights = block.even.weights + (2 * model.recalled_lags[k] + at_end) * _READ
        knots = block.even.knots + k * _READ
        value = weights[_READ - 1] * knots[_READ - 1]
        for q in range(2 * at_end, _READ - 1):
            value = fma(weights[q], knots[q], value)
        block.p[model.parameters + 1 + 2 * k] = value


@inline
def _stage(block: ModelBlock, s: int, t: Lanes, share: float) -> None:
    """Slopes are kept times the step."""
    model = block.traits
    n = model.states
    for i in range(n):
        block.z[n + i] = fma(share, block.k[(s - 1) * n + i], block.z[i])
    model.field(t, block.z + n, block.p, block.side, block.k + s * n)
    for i in range(n):
        block.k[s * n + i] *= block.step


@inline
def _step(block: ModelBlock) -> None:
    model = block.traits
    even = block.even
    n = model.states
    k = block.k
    t_end = block.times[0] + block.step
    _recall(block, 0)
    _stage(block, 1, fma(0.5, block.step, block.times[0]), 0.5)
    _stage(block, 2, fma(0.5, block.step, block.times[0]), 0.5)
    _recall(block, 1)
    _stage(block, 3, t_end, 1.0)
    for i in range(n):
        middle = k[n + i] + k[2 * n + i]
        ends = k[i] + k[3 * n + i]
        block.z[i] = fma(fma(2.0, middle, ends), 1.0 / 6.0, block.z[i])
        if i < model.own_states:
            size = where(even.is_relative[i] > 0.0, lesser(abs(block.z[i]), even.scale[i]), even.scale[i])
            even.roughness = greater(even.roughness, abs(ends - middle) / (size + TINY_SCALE))
    model.field(t_end, block.z, block.p, block.side, k)
    for i in range(n):
        k[i] *= block.step
    block.times[0] = t_end


def advance_evenly(block: ModelBlock) -> int:
    """Until some lanes have taken the steps that they were given. Returns them as bits."""
    model = block.traits
    even = block.even
    n = model.states
    position = even.slot
    for i in range(n):
        block.z[i] = even.ring[2 * (position * n + i)]
        block.k[i] = even.ring[2 * (position * n + i) + 1]
    _read_knot(block, position, 0)
    _read_knot(block, position, 1)
    while True:
        _read_knot(block, position, 2)
        _step(block)
        position = (position + 1) & (RING - 1)
        for i in range(n):
            even.ring[2 * (position * n + i)] = block.z[i]
            even.ring[2 * (position * n + i) + 1] = block.k[i]
        for k in range(model.recalled):
            for q in range(k * _READ, (k + 1) * _READ - 2):
                even.knots[q] = even.knots[q + 2]
        block.countdown -= 1.0
        block.rounds += 1
        waiting = bits((block.live > 0.0) & (block.countdown <= 0.0))
        if waiting:
            even.slot = position
            even.position = float(position)
            return waiting
