"""Plain events in lanes: one surface is crossed, one relay turns, or one reset fires.

Within a step the orbit is taken as Hermite's cubic. That is accurate only near its ends, so a step is first
taken again to end at its event. All else is refused, and left to the general stepper: sliding, two events at
once, and events that pile up.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Lanes, Mask, Rows, bits, floor, fma, greater, inline, lesser, where
from filippov.engine.lanes.elementary import log
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import SurfaceFlag
from filippov.engine.stepping.field import lane_dot
from filippov.engine.stepping.lean.equations import (
    is_watched,
    is_wrap,
    take_guards,
    take_slopes,
    unknown_count,
    vector_count,
)
from filippov.engine.stepping.lean.guards import MIDDLE, find_first_roots
from filippov.engine.stepping.methods.dop853 import END

_CORRECTION = 0.01  # share of the step, and of the time in which the speed changes, for Newton's step
_MOMENT = 1e-3  # share of the step after an event, at which every guard must be clear
_PILE = 0.01  # share of the step that must lie between two events
_NEAR_END = 0.002  # share of a full step, within which the cubic is as good as the step's end
_HOPELESS = 1e-5  # share of the usual step: a guard that is still in doubt is lost in error
_PAST = 1.001  # times the way to a root, for a step that is taken again


@inline
def _minor(matrix: Rows, n: int, row: int, a: int, b: int) -> Lanes:
    return fma(matrix[row * n + a], matrix[row * n + n + b], -matrix[row * n + b] * matrix[row * n + n + a])


@inline
def _determinant(m: Rows, n: int) -> Lanes:
    if n <= 2:
        return m[0] if n == 1 else _minor(m, 2, 0, 0, 1)
    if n == 3:
        return m[0] * _minor(m, 3, 1, 1, 2) - m[1] * _minor(m, 3, 1, 0, 2) + m[2] * _minor(m, 3, 1, 0, 1)
    total = _minor(m, 4, 0, 0, 1) * _minor(m, 4, 2, 2, 3) + _minor(m, 4, 0, 2, 3) * _minor(m, 4, 2, 0, 1)
    total -= _minor(m, 4, 0, 0, 2) * _minor(m, 4, 2, 1, 3) + _minor(m, 4, 0, 1, 3) * _minor(m, 4, 2, 0, 2)
    return (
        total + _minor(m, 4, 0, 0, 3) * _minor(m, 4, 2, 1, 2) + _minor(m, 4, 0, 1, 2) * _minor(m, 4, 2, 0, 3)
    )


@inline
def _go_to_root(block: ModelBlock) -> None:
    """Along Hermite's cubic."""
    size = unknown_count(block)
    lean = block.lean
    theta = block.theta
    rest = 1.0 - theta
    rise = theta * theta * fma(2.0, rest, 1.0)
    first = block.step * theta * rest * rest
    last = -block.step * theta * theta * rest
    for i in range(size):
        value = fma(rise, lean.end[i], (1.0 - rise) * lean.now[i])
        lean.at_event[i] = fma(first, block.k[i], fma(last, block.k[END * size + i], value))


@inline
def _align_scheduled_sides(block: ModelBlock, t: Lanes) -> None:
    """A switch in time alone turns too if the event has moved its level, as that of mod(t, 1) < 0.3."""
    model = block.traits
    sides = block.lean.sides
    before = block.lean.inner  # which is free once the roots are found
    after = block.spare
    model.levels(t, block.lean.at_event, block.p, block.side, before)
    model.levels(t, block.lean.at_event, block.p, sides, after)
    for j in range(model.surfaces):
        if model.flags[j] & (SurfaceFlag.scheduled | SurfaceFlag.jumps) == SurfaceFlag.scheduled:
            guard = fma(fma(2.0, sides[j], -1.0), after[j], block.event.offset[j])
            sides[j] = where((guard < 0.0) & (after[j] != before[j]), 1.0 - sides[j], sides[j])


@inline
def _take_jump(block: ModelBlock, t: Lanes) -> Mask:
    """Fill ``lean.jump`` as the model's function does, in every lane. Returns those that have a reset."""
    model = block.traits
    n = model.states
    lean = block.lean
    jumps = block.live < 0.0
    for j in range(model.surfaces):
        if model.flags[j] & SurfaceFlag.jumps:
            jumps |= (block.event.fired == j) & (block.side[j] == 0.0)
    if model.has_resets:
        model.jump(t, lean.at_event, block.p, lean.sides, block.event.fired, lean.jump)
    for i in range(n):
        lean.at_event[i] = (
            where(jumps, lean.jump[i], lean.at_event[i]) if model.has_resets else lean.at_event[i]
        )
        row = lean.jump + (n + i * (n + 1))
        for k in range(n + 1):
            row[k] = where(jumps & model.has_resets, row[k], 1.0 * (i == k))
    return jumps


@inline
def _apply_saltation(block: ModelBlock, slowness: Lanes) -> None:
    """To the vectors and the volume. ``block.normal`` is the surface's, and ``lean.after`` the new field."""
    n = block.traits.states
    lean = block.lean
    matrix = lean.jacobian
    for i in range(n):
        row = lean.jump + (n + i * (n + 1))
        kick = (lean.after[i] - lane_dot(row, lean.before, n) - row[n]) * slowness
        for k in range(n):
            matrix[i * n + k] = fma(kick, block.normal[k], row[k])
    for c in range(1, 1 + vector_count(block)):
        for i in range(n):
            lean.before[i] = lane_dot(matrix + i * n, lean.at_event + c * n, n)
        for i in range(n):
            lean.at_event[c * n + i] = lean.before[i]
    lean.at_event[unknown_count(block) - 1] += log(abs(_determinant(matrix, n)))


@inline
def _can_go_on(block: ModelBlock, jumps: Mask) -> Mask:
    """Whether every guard is clear a moment later. A reset that has left its threshold behind is armed."""
    model = block.traits
    lean = block.lean
    is_sound = lean.at_event[unknown_count(block) - 1] < math.inf
    for i in range(model.states):
        is_sound &= (block.sign[i] * lean.at_event[i] >= 0.0) & (abs(lean.after[i]) < math.inf)
    for j in range(model.surfaces):
        k = 2 * model.surfaces + j
        later = fma(_MOMENT * block.step, lean.speeds[k], lean.guards[k])
        if model.flags[j] & SurfaceFlag.jumps and not model.nested:
            arms = jumps & (later < 0.0) & (lean.sides[j] > 0.0)
            lean.sides[j] = where(arms, 0.0, lean.sides[j])
            lean.guards[k] = where(arms, -lean.guards[k], lean.guards[k])
            lean.speeds[k] = where(arms, -lean.speeds[k], lean.speeds[k])
            later = where(arms, -later, later)
        is_sound &= (later > 0.0) | is_wrap(block, j)
    return is_sound


@inline
def _end_at_event(block: ModelBlock, fires: Mask, t: Lanes) -> None:
    model = block.traits
    lean = block.lean
    size = unknown_count(block)
    m = model.surfaces
    for i in range(size):
        lean.end[i] = where(fires, lean.at_event[i], lean.end[i])
        block.k[END * size + i] = where(fires, lean.after[i], block.k[END * size + i])
    for j in range(m):
        block.side[j] = where(fires, lean.sides[j], block.side[j])
        lean.guards[m + j] = where(fires, lean.guards[2 * m + j], lean.guards[m + j])
        lean.speeds[m + j] = where(fires, lean.speeds[2 * m + j], lean.speeds[m + j])
    block.times[END] = where(fires, t, block.times[END])
    lean.t_event = where(fires, t, lean.t_event)
    block.h = where(fires, greater(block.h, lean.usual), block.h)
    lean.last_ideal = where(fires, 0.0, lean.last_ideal)


@inline
def _fire(block: ModelBlock, crosses: Mask) -> Mask:
    """Returns the lanes that have passed their events. It marks those that it refuses as stalled."""
    model = block.traits
    lean = block.lean
    n = model.states
    y = lean.at_event
    t = fma(block.theta, block.step, block.times[0])
    _go_to_root(block)
    model.field(t, y, block.p, block.side, lean.before)
    model.normal(t, y, block.p, block.side, block.event.fired, block.normal)
    model.watched_levels(t, y, block.p, block.side, block.spare)
    short = sign = 0.0 * block.live
    for j in range(model.surfaces):
        is_own = block.event.fired == j
        direction = fma(-2.0, block.side[j], 1.0)
        short = where(
            is_own & is_watched(block, j), fma(direction, block.event.offset[j], -block.spare[j]), short
        )
        sign = where(is_own, direction, sign)
        lean.sides[j] = where(is_own, 1.0 - block.side[j], block.side[j])
    speed = lane_dot(block.normal, lean.before, n) + block.normal[n]
    slowness = 1.0 / speed
    wait = short * slowness
    is_located = abs(wait) < _CORRECTION * block.step
    is_located &= abs(wait * block.lean.bend) < _CORRECTION * block.step * block.step * (sign * speed)
    t += wait
    for i in range(n):  # the vectors stay, since the saltation carries them to the surface
        y[i] = fma(wait, lean.before[i], y[i])
    if model.nested and model.has_schedule:
        _align_scheduled_sides(block, t)
    jumps = _take_jump(block, t)
    model.field(t, y, block.p, lean.sides, lean.after)
    _apply_saltation(block, slowness)
    take_slopes(block, t, lean.sides, y, lean.after)
    take_guards(block, t, lean.sides, y, lean.after, 2)
    is_plain = _can_go_on(block, jumps) & (t - lean.t_event > _PILE * block.step)
    fires = crosses & is_located & is_plain
    has_hope = ~is_located & (abs(block.theta - 0.5) < MIDDLE)
    block.stalled = where(crosses & ~fires & ~has_hope, 1.0, block.stalled)
    _end_at_event(block, fires, t)
    return fires


@inline
def wrap_angles(block: ModelBlock) -> None:
    """After a step. An angle that began beyond its threshold is left alone until it has come back."""
    model = block.traits
    y = block.lean.now
    for j in range(model.surfaces):
        if is_wrap(block, j):
            model.watched_levels(block.times[0], y, block.p, block.side, block.spare)
            is_past = block.spare[j] > 0.0
            turns = floor(block.spare[j] * (1.0 / model.wraps[3 * j + 2])) + 1.0
            i = int(model.wraps[3 * j])
            y[i] = where(is_past & (block.side[j] == 0.0), fma(turns, model.wraps[3 * j + 1], y[i]), y[i])
            block.side[j] = where(is_past, block.side[j], 0.0)


@inline
def pass_events(block: ModelBlock, accepted: Mask, in_doubt: Mask) -> Mask:
    """Returns the lanes whose steps still stand, whole or as far as an event."""
    find_first_roots(block, in_doubt)
    is_cut = block.theta <= 1.0
    crosses = block.event.fired >= 0.0
    is_near = block.theta * (1.0 - block.theta) * (block.step * block.step) <= _NEAR_END * (block.h * block.h)
    if bits(crosses & is_near):
        is_cut &= ~_fire(block, crosses & is_near)
    past = where(crosses, lesser(_PAST, 0.5 + 0.5 / block.theta), 1.0)
    block.h = where(is_cut, block.step * block.theta * past, block.h)
    block.stalled = where(is_cut & ~crosses & (block.h < _HOPELESS * block.lean.usual), 1.0, block.stalled)
    block.lean.last_ideal = where(is_cut, 0.0, block.lean.last_ideal)
    return accepted & ~is_cut
