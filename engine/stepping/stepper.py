"""The hot loop: every lane takes steps of its own size, until one of them needs scalar code."""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    Mask,
    address_of,
    bits,
    floor,
    fma,
    greater,
    inline,
    lane_of,
    lesser,
    lowest_bit,
    where,
)
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import DEGREE, EPSILON, ESCAPE, GROUP_UNDERFLOW, POINTS, TINY_SCALE, Fired
from filippov.engine.stepping.field import bound_rounding, evaluate
from filippov.engine.stepping.guards import (
    may_hide_a_return,
    passes_near_anchor,
    section_height,
    suspect_guards,
)
from filippov.engine.stepping.methods.choice import review_method
from filippov.engine.stepping.schedule import next_stop, reaches_schedule, take_schedule

_ON_GRID = 1e-6  # share of a fixed step within which a time counts as a point of its grid
_FINEST = 4.0 * EPSILON  # share of the time: nothing shorter has stages at different times
_EXACT = 1e3 * EPSILON  # share of the time: a longer step may be rounded to end on a float
_OVERSHOOT, _NEAR_END = 1.0 + 1e-6, 0.999  # of a step that is taken again to end at its event
_UNSTRAINED, _MOST_HELD = 1.5, 100.0  # by which a held step's proposal grows, and its most over that step
MOST_GROWTH = 6.0
MOST_SHRINKING = 0.2
STALL = 1e-14  # a step this small a share of the time, and still invalid, needs looking into


@inline
def _resolve_timed_terms(block: ModelBlock, h: Lanes) -> Lanes:
    """Halve ``h`` until it cannot pass over a feature of a term in time. See compiler/variation.py."""
    t = block.times[0]
    while True:
        block.traits.variation(t, block.z, block.p, block.side, h, block.k, block.spare)
        too_long = (block.spare[0] > 1.0) & (h > fma(_FINEST, abs(t), TINY_SCALE)) & (block.live > 0.0)
        if not bits(too_long):
            return h
        h = where(too_long, 0.5 * h, h)
        block.h = where(too_long, h, block.h)


@inline
def set_step(block: ModelBlock, h: Lanes, limit: Lanes) -> None:
    """A step that would pass the limit ends exactly on it."""
    t = block.times[0]
    reaches = h >= limit - t
    block.step = where(reaches, limit - t, h)
    block.times[block.traits.end] = where(reaches, limit, t + h)
    if block.traits.lags:  # so that the pieces of the past meet exactly
        block.step = where(h > _EXACT * abs(t), block.times[block.traits.end] - t, block.step)


@inline
def choose_step(block: ModelBlock) -> None:
    """The step on trial and its end: no further than the next stop, or the next point of a fixed grid."""
    model = block.traits
    t = block.times[0]
    dt = block.program.dt
    limit = next_stop(block)
    if model.lags:
        block.program.plan_step(address_of(block))
        limit = lesser(limit, block.past.limit)
    if model.fixed_step:
        passed = floor((t - block.t_origin) / dt + _ON_GRID)
        limit = lesser(fma(passed + 1.0, dt, block.t_origin), limit)
        h = where(block.h < dt, block.h, math.inf)
    else:
        h = lesser(block.h, dt)
        if model.is_implicit:
            h = lesser(h, block.implicit.longest)
            block.implicit.longest = math.inf
        if model.has_timed_terms:
            h = _resolve_timed_terms(block, h)
        bound_rounding(block)
    set_step(block, h, limit)
    if model.lags:
        block.program.read_stages(address_of(block))


@inline
def is_valid(block: ModelBlock) -> Mask:
    """Finite, and with no state past 0 that keeps its sign."""
    model = block.traits
    valid = block.error == block.error
    for i in range(model.states):
        y = block.z[model.end * model.states + i]
        slope = block.k[model.end * model.states + i]
        valid &= (abs(slope) < math.inf) & (abs(y) < math.inf if model.fixed_step else True)
        valid &= block.sign[i] * y >= 0.0
    return valid


@inline
def resize(block: ModelBlock, accepted: Mask) -> None:
    """The method's next step, within limits. A step that failed otherwise is at least halved."""
    factor = greater(block.traits.step_factor(block.error), MOST_SHRINKING)
    growth = greater(block.growth_limit * block.theta, 1.0)  # only the part that was used is evidence
    limit = where(accepted, growth, where(block.error > 1.0, 1.0, 0.5))
    h = block.step * lesser(factor, limit)
    cut_short = accepted & (block.step < block.h) & (factor >= 1.0)
    h = where(cut_short, greater(h, block.h), h)
    growth_limit = where(accepted, MOST_GROWTH, 1.0)
    if block.traits.is_implicit:
        implicit = block.implicit
        # Steps that tangent vectors hold short would never show that a far longer one suits them too.
        is_held = cut_short & (implicit.longest < h) & (factor > _UNSTRAINED) & (h < _MOST_HELD * block.step)
        is_retaken = ~accepted & (implicit.longest < block.step)
        h = where(is_retaken, block.h, where(is_held, _UNSTRAINED * h, h))
        growth_limit = where(is_retaken, block.growth_limit, growth_limit)
        implicit.last_share = where(accepted, 1.0, 0.0)
        implicit.last_step = where(block.event.fired == Fired.nothing, implicit.last_step, 0.0)
    if block.traits.lags:
        h = where(block.past.repeats > 0.0, block.h, h)
        growth_limit = where(block.past.repeats > 0.0, block.growth_limit, growth_limit)
    block.h = h
    block.growth_limit = growth_limit


@inline
def aim_at_events(block: ModelBlock) -> None:
    """Take a stiff step again to end at its event. Only at its end are the fast states' rates right."""
    length = block.theta * block.step
    is_cut = (block.accepted > 0.0) & (block.theta < _NEAR_END) & (length * block.implicit.rate > 1.0)
    block.implicit.longest = where(is_cut, _OVERSHOOT * length, block.implicit.longest)
    block.accepted = where(is_cut, 0.0, block.accepted)


@inline
def _flush_group(block: ModelBlock, group: int) -> None:
    """Products of its states would underflow before the states do, and leave the field without them."""
    size = 0.0 * block.step
    for i in range(block.traits.states):
        if (group >> i) & 1:
            size = greater(size, abs(block.z[i]))
    is_lost = (size < GROUP_UNDERFLOW) & (size > 0.0)
    for i in range(block.traits.states if bits(is_lost) else 0):
        if (group >> i) & 1:
            block.z[i] = where(is_lost, 0.0, block.z[i])
            block.k[i] = where(is_lost, 0.0, block.k[i])


@inline
def commit(block: ModelBlock, accepted: Mask) -> Mask:
    """Move the accepted lanes to the ends of their steps. Returns those that have escaped."""
    model = block.traits
    n = model.states
    end = model.end
    size = 0.0 * block.step
    for i in range(n):
        y = where(accepted, block.z[end * n + i], block.z[i])
        block.z[i], block.k[i] = y, where(accepted, block.k[end * n + i], block.k[i])
        block.low[i], block.high[i] = lesser(block.low[i], y), greater(block.high[i], y)
        size = greater(size, abs(y))
    for g in range(model.group_count):
        _flush_group(block, model.groups[g])
    for j in range(model.guards):
        block.event.guards[j] = where(
            accepted, block.event.guards[end * model.guards + j], block.event.guards[j]
        )
    if model.can_slide:
        block.weights[0] = where(accepted, block.weights[end], block.weights[0])
        for i in range(n if block.any_sliding else 0):
            block.gaps[i] = where(accepted, block.gaps[end * n + i], block.gaps[i])
    if model.has_walls:
        block.pushes[0] = where(accepted, block.pushes[end], block.pushes[0])
    block.times[0] = where(accepted, block.times[end], block.times[0])
    return size > ESCAPE


@inline
def end_at_events(block: ModelBlock) -> None:
    model = block.traits
    n = model.states
    end = model.end
    cut = block.theta < 1.0
    for i in range(n):
        y = block.z[i] + block.curve[i * POINTS + DEGREE]
        block.z[end * n + i] = where(cut, where(block.sign[i] * y < 0.0, 0.0, y), block.z[end * n + i])
    t = lesser(fma(block.theta, block.step, block.times[0]), block.times[end])
    block.times[end] = where(cut, t, block.times[end])


def advance(block: ModelBlock) -> int:
    """Step until some lanes reach an event, t_stop, their next visit, trouble or a change of method.

    Returns them as bits.
    """
    model = block.traits
    program = block.program
    live = block.live > 0.0
    block.any_sliding = bits(block.sliding > 0.0) != 0
    with_section = bits(live & (block.section.radius >= 0.0))
    always_interpolate = block.with_curve or block.with_statistics
    block.theta = 1.0
    block.event.fired = float(Fired.nothing)
    block.section.is_met = 0.0
    block.event.overtaken = 0.0
    take_schedule(block)
    if not model.lags:
        evaluate(block, 0)
    while True:
        choose_step(block)
        block.error = model.attempt_step(block)
        valid = is_valid(block)
        accepted = live & valid & (block.error <= 1.0)
        if model.lags:
            block.accepted = where(accepted, 1.0, 0.0)
            program.check_step(address_of(block))
            accepted = block.accepted > 0.0

        height = block.section.height
        if with_section:
            height = section_height(block, block.z + model.end * model.states)
            if block.with_statistics:  # a missed return would double the period
                accepted &= ~((block.section.radius >= 0.0) & may_hide_a_return(block, height))
        suspect = suspect_guards(block, accepted)
        if with_section:
            meets = accepted & (block.section.height < 0.0) & (height >= 0.0) & (block.section.radius >= 0.0)
            if bits(meets):
                meets &= passes_near_anchor(block)
            block.section.is_met = where(meets, 1.0, 0.0)
            suspect |= meets

        event = live & False
        interpolated = bits(suspect) or always_interpolate
        if interpolated or block.tangent_kind:
            block.accepted = where(accepted, 1.0, 0.0)
            if interpolated:
                program.interpolate(address_of(block))
                if model.is_implicit:
                    aim_at_events(block)
            if block.tangent_kind:
                program.carry_tangents(address_of(block))
            if block.with_statistics:
                program.gather_statistics(address_of(block))
            accepted = block.accepted > 0.0
            block.theta = where(accepted, block.theta, 1.0)
            block.event.fired = where(accepted, block.event.fired, float(Fired.nothing))
            block.event.overtaken = where(accepted, block.event.overtaken, 0.0)
            event = block.event.fired != Fired.nothing
            end_at_events(block)
        if model.has_schedule:
            is_due = accepted & ~event & reaches_schedule(block, block.times[model.end])
            block.event.fired = where(is_due, block.event.scheduled, block.event.fired)
            event |= is_due
        if model.lags:
            program.keep_step(address_of(block))
            is_due = accepted & ~event & (block.times[model.end] >= block.past.t_knot)
            block.event.fired = where(is_due, float(Fired.knot), block.event.fired)
            event |= is_due

        block.section.height = where(accepted, height, block.section.height)
        resize(block, accepted)
        escaped = commit(block, accepted)
        block.countdown -= 1.0
        block.rounds += 1
        t = block.times[0]
        stalled = ~valid & ~(block.step > fma(STALL, abs(t), TINY_SCALE))
        is_due = (block.countdown <= 0.0) | (block.tangent.distortion_left <= 0.0) | (t >= block.t_stop)
        waiting = bits(live & (event | stalled | escaped | is_due))
        reviews = bits(live & (block.countdown <= block.review_at))
        while reviews:
            place = lowest_bit(reviews)
            waiting |= int(review_method(lane_of(block, place))) << place
            reviews &= reviews - 1
        if waiting:
            block.stalled = where(stalled, 1.0, 0.0)
            block.accepted = where(accepted, 1.0, 0.0)
            return waiting
