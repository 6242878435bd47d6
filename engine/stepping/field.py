"""The field and the guards at one stage of a step, in lanes.

``block.traits`` holds the model's generated functions, its sizes and the method, all as compile-time
constants. So the loops over states and stages unroll into straight vector code.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    Mask,
    Rows,
    address_of,
    bits,
    fma,
    greater,
    inline,
    lane_of,
    lesser,
    lowest_bit,
    routine,
    where,
)
from filippov.engine.numerics.linear import copy
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.codes import EPSILON, ROUNDING, SAMPLE, TINY_SCALE, UNDERFLOW
from filippov.engine.switching.contact import push_of
from filippov.engine.switching.sliding import motion, slots

_ROUNDING_ERROR = 16.0 * EPSILON  # an error estimate gathers the rounding of a dozen stages


@inline
def lane_dot(a: Rows, b: Rows, count: int) -> Lanes:
    total = a[0] * b[0]
    for i in range(1, count):
        total = fma(a[i], b[i], total)
    return total


@inline
def guard_values(block: ModelBlock, t: Lanes, y: Rows, out: Rows) -> None:
    """The guards of lanes that do not slide."""
    model = block.traits
    model.watched_levels(t, y, block.p, block.side, out)
    for j in range(model.surfaces):
        out[j] = fma(block.event.sign[j], out[j], block.event.offset[j])
    if model.can_slide:
        out[model.surfaces] = 1.0


@inline
def recall(block: ModelBlock, row: int) -> None:
    """Put into ``p`` what recalling.py has read of the past for a stage, or for a node after those."""
    model = block.traits
    for k in range(model.recalled):
        values = block.past.values + 2 * (row * model.recalled + k)
        block.p[model.parameters + 1 + 2 * k] = values[0]
        if model.recalls_slopes:
            block.p[model.parameters + 2 + 2 * k] = values[1]


@inline
def evaluate(block: ModelBlock, s: int) -> None:
    """The slope and the guards at stage ``s``."""
    model = block.traits
    t = block.times[s]
    y = block.z + s * model.states
    if model.lags and s < SAMPLE:  # move_to_node sees to that slot
        recall(block, s)
    model.field(t, y, block.p, block.side, block.k + s * model.states)
    guard_values(block, t, y, block.event.guards + s * model.guards)
    if (model.can_slide or model.has_walls) and block.any_sliding:
        block.program.slide(address_of(block), s)


@inline
def is_held_by_several(block: ModelBlock) -> Mask:
    """The lanes that are left to scalar code."""
    several = block.sliding > 1.0
    return several & (block.wall < 0.0) if block.traits.has_walls else several


@routine
def _slide_on_several(lane: Block, s: int, count: int) -> None:
    cell = lane.cell
    work = cell.work
    n = cell.program.states
    m = cell.program.surfaces
    k = slots(cell)
    guards = lane.event.guards + s * count
    weight = work.blend.weight
    copy(lane.z + s * n, work.y, n)
    motion(cell, lane.times[s], work.y, work.f)
    if cell.program.vectors:
        cell.program.keep_vectors_on_surfaces(address_of(cell), lane.times[s], work.y, work.f)
    copy(work.f, lane.k + s * n, n)
    for a in range(k):
        guards[cell.mode.lead[a]] = weight[a] * (1.0 - weight[a])
        lane.weights[s] += weight[a] / (a + 1)
    if k == 1:
        guards[cell.mode.lead[0]], guards[m] = work.blend.corner_speeds[0], -work.blend.corner_speeds[1]
    for c in range(cell.mode.contacts):
        guards[work.walls.surface[c]] = work.walls.force[c]


@inline
def _press_on_one(block: ModelBlock, s: int) -> None:
    """Add the push that cancels the acceleration into the wall. That acceleration is the guard."""
    model = block.traits
    n = model.states
    row = block.wall_row
    pressed = block.wall >= 0.0
    f = block.k + s * n
    guards = block.event.guards + s * model.guards
    model.wall(block.times[s], block.z + s * n, block.p, block.side, block.wall, row)
    force = lane_dot(row, f, n) + row[n]
    block.pushes[s] = -force / lane_dot(row, row + push_of(n), n)
    for i in range(n):
        change = block.pushes[s] * row[push_of(n) + i]
        total = f[i] + change
        f[i] = where(pressed, where(abs(total) <= ROUNDING * abs(change), 0.0, total), f[i])
    for j in range(model.surfaces):
        guards[j] = where(block.wall == j, force, guards[j])


@inline
def _slide_on_one(block: ModelBlock, s: int) -> None:
    """Filippov's field, and its two guards.

    With a and b the speeds of sides 0 and 1 across the surface, Filippov's field is
    (a f1 - b f0) / (a - b). It holds while a > 0 > b.
    """
    model = block.traits
    n = model.states
    m = model.surfaces
    t = block.times[s]
    y = block.z + s * n
    f0 = block.k + s * n
    f1 = block.spare
    normal = block.normal
    model.field(t, y, block.p, block.other_side, f1)
    model.normal(t, y, block.p, block.side, block.lead, normal)
    a, b = lane_dot(normal, f0, n) + normal[n], lane_dot(normal, f1, n) + normal[n]
    reciprocal = 1.0 / (a - b)
    single = block.sliding == 1.0
    involved = 0.0 * block.live
    slope = 0.0 * block.live
    for i in range(n):
        involved = involved + where(normal[i] != 0.0, 1.0, 0.0)
        slope = slope + normal[i]
    w0 = -b * reciprocal
    w1 = a * reciprocal
    drift = -normal[n] / slope
    for i in range(n):
        block.gaps[s * n + i] = f1[i] - f0[i]
        blend = fma(w0, f0[i], w1 * f1[i])
        fixed = (involved == 1.0) & (normal[i] != 0.0)  # a surface that fixes one state fixes it exactly
        f0[i] = where(single, where(fixed, drift, blend), f0[i])
    if model.vectors:  # as keep_vectors_on_surfaces does
        model.level_changes(t, y, block.p, block.side, block.lead, f0, f1)
    for c in range(model.vectors):
        pull = where(single, f1[model.vectors + c] * reciprocal, 0.0)
        first = model.own_states + c * (model.own_states + 1)
        for i in range(model.own_states):
            f0[first + i] = where(single, fma(pull, block.gaps[s * n + i], f0[first + i]), f0[first + i])
    guards = block.event.guards + s * (m + 1)
    for j in range(m):
        guards[j] = where(single & (block.lead == j), a, guards[j])
    guards[m] = where(single, -b, 1.0)
    block.weights[s] = where(single, w1, 0.0)


def slide(block: ModelBlock, s: int) -> None:
    """Replace the slope and guards at stage ``s`` in the lanes that slide or are in contact."""
    model = block.traits
    if model.can_slide:
        _slide_on_one(block, s)
    if model.has_walls:
        _press_on_one(block, s)
    several = bits(is_held_by_several(block))
    while several:
        _slide_on_several(lane_of(block, lowest_bit(several)), s, model.guards)
        several &= several - 1


@inline
def bound_rounding(block: ModelBlock) -> None:
    model = block.traits
    if model.any_rounded:
        model.rounding(block.times[0], block.z, block.p, block.side, block.rounding)


@inline
def tolerance(block: ModelBlock, i: int) -> Lanes:
    """The error that the step on trial may make in a state: a share of it, and what rounding adds."""
    model = block.traits
    size = greater(abs(block.z[i]), abs(block.z[model.end * model.states + i]))
    rtol = block.rtol if i < model.own_states else block.tangent.tol
    allowed = fma(rtol, size + block.floor[i], TINY_SCALE)
    if not model.rounded[i]:
        return allowed
    return fma(
        _ROUNDING_ERROR * block.step, where(block.rounding[i] < math.inf, block.rounding[i], 0.0), allowed
    )


@inline
def error_weight(block: ModelBlock, i: int) -> Lanes:
    """What turns an error in a state's mean slope over the step into units of its tolerance."""
    return lesser(block.step / tolerance(block, i), 1.0 / UNDERFLOW)  # finite for a state that stays at 0
