"""The hot loop: every lane takes steps of its own size, until one of them needs scalar code.

Step-size control follows Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I,
sections II.4 and II.10.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    Mask,
    Rows,
    address_of,
    bits,
    floor,
    fma,
    greater,
    inline,
    lesser,
    rough_inverse_sixteenth_root,
    where,
)
from filippov.engine.polynomials import weighted_sum
from filippov.engine.stepping.guards import (
    may_hide_a_return,
    passes_near_anchor,
    section_height,
    suspect_guards,
)
from filippov.engine.stepping.stages import evaluate, stages
from filippov.engine.structures import DEGREE, ESCAPE, NOTHING, POINTS, ModelBlock

Pair = tuple[Lanes, Lanes]

SAFETY = 0.76  # for Hairer's 0.9, at which a fifth of the steps were rejected
MOST_GROWTH = 6.0
MOST_SHRINKING = 0.2
TINY_SCALE = 1e-290  # keeps the error of a state that is exactly 0 finite
STALL = 1e-14  # a step this small a share of the time, and still invalid, needs looking into
_WEIGHT_TOLERANCE = 1e-10  # the least: a sliding weight is a quotient of small differences


@inline
def choose_step(block: ModelBlock) -> None:
    """The step on trial and its end: no further than t_stop, nor than the next point of a fixed grid."""
    model = block.traits
    t, dt = block.times[0], block.program.dt
    limit = block.t_stop
    if model.fixed_step:
        passed = floor((t - block.t_origin) / dt + 1e-6)
        limit = lesser(fma(passed + 1.0, dt, block.t_origin), limit)
        h = where(block.h < dt, block.h, math.inf)
    else:
        h = lesser(block.h, dt)
    reaches = h >= limit - t
    block.step = where(reaches, limit - t, h)
    block.times[model.end] = where(reaches, limit, t + h)


@inline
def add_squared_errors(block: ModelBlock, slopes: Rows, stride: int, weight: Lanes, sums: Pair) -> Pair:
    """Add one quantity's estimates of orders 5 and 3 to the sums of their squares."""
    model, end = block.traits, block.traits.end
    e5 = weight * weighted_sum(model.error, end, slopes, stride)
    e3 = weight * (
        weighted_sum(model.a[end], end, slopes, stride) - weighted_sum(model.b_low, end, slopes, stride)
    )
    return fma(e5, e5, sums[0]), fma(e3, e3, sums[1])


@inline
def combined_error(sums: Pair, count: int) -> Lanes:
    """DOP853's squared error."""
    high, low = sums
    return high * high / fma(count, high, fma(0.01 * count, low, TINY_SCALE))


@inline
def step_error(block: ModelBlock) -> Lanes:
    """The squared error in units of the tolerance."""
    model = block.traits
    n, end, zero = model.states, model.end, block.live - block.live
    sums = zero, zero
    if model.fixed_step:
        return zero
    for i in range(n):
        size = greater(abs(block.z[i]), abs(block.z[end * n + i]))
        size = size if model.positive[i] else size + block.program.floor
        sums = add_squared_errors(block, block.k + i, n, block.step / fma(block.rtol, size, TINY_SCALE), sums)
    if model.can_slide and block.any_sliding:
        # The sliding weight is averaged too, and can vary while the state does not.
        weight = 1.0 / greater(10.0 * block.rtol, _WEIGHT_TOLERANCE)
        sums = add_squared_errors(block, block.weights, 1, weight, sums)
    return combined_error(sums, n)


@inline
def is_valid(block: ModelBlock) -> Mask:
    """Finite, and with no positive state below zero."""
    model = block.traits
    valid = block.error == block.error
    for i in range(model.states):
        y, slope = block.z[model.end * model.states + i], block.k[model.end * model.states + i]
        valid &= (abs(slope) < math.inf) & (abs(y) < math.inf if model.fixed_step else True)
        if model.positive[i]:
            valid &= y >= 0.0
    return valid


@inline
def resize(block: ModelBlock, accepted: Mask) -> None:
    """h <- h * SAFETY * error ** (-1/8), within limits. A step that failed otherwise is at least halved."""
    factor = greater(SAFETY * rough_inverse_sixteenth_root(abs(block.error)), MOST_SHRINKING)
    limit = where(accepted, block.growth_limit, where(block.error > 1.0, 1.0, 0.5))
    h = block.step * lesser(factor, limit)
    cut_short = accepted & (block.step < block.h) & (factor >= 1.0)
    block.h = where(cut_short, greater(h, block.h), h)
    block.growth_limit = where(accepted, MOST_GROWTH, 1.0)


@inline
def commit(block: ModelBlock, accepted: Mask) -> Mask:
    """Move the accepted lanes to the ends of their steps. Returns those that have escaped."""
    model = block.traits
    n, end = model.states, model.end
    size = 0.0 * block.step
    for i in range(n):
        y = where(accepted, block.z[end * n + i], block.z[i])
        block.z[i], block.k[i] = y, where(accepted, block.k[end * n + i], block.k[i])
        block.low[i], block.high[i] = lesser(block.low[i], y), greater(block.high[i], y)
        size = greater(size, abs(y))
    for j in range(model.guards):
        block.guards[j] = where(accepted, block.guards[end * model.guards + j], block.guards[j])
    if model.can_slide:
        block.weights[0] = where(accepted, block.weights[end], block.weights[0])
    block.times[0] = where(accepted, block.times[end], block.times[0])
    return size > ESCAPE


@inline
def end_at_events(block: ModelBlock) -> None:
    model = block.traits
    n, end, cut = model.states, model.end, block.theta < 1.0
    for i in range(n):
        y = block.z[i] + block.curve[i * POINTS + DEGREE]
        block.z[end * n + i] = where(cut, greater(y, 0.0) if model.positive[i] else y, block.z[end * n + i])
    t = lesser(fma(block.theta, block.step, block.times[0]), block.times[end])
    block.times[end] = where(cut, t, block.times[end])


def advance(block: ModelBlock) -> int:
    """Step until some lanes reach an event, t_stop, their alarm or trouble. Returns them as bits."""
    model, program = block.traits, block.program
    live = block.live > 0.0
    block.any_sliding = bits(block.sliding > 0.0)
    with_section = bits(live & (block.radius >= 0.0))
    always_interpolate = block.with_curve or block.with_tally
    block.theta, block.fired, block.meets_section = 1.0, float(NOTHING), 0.0
    evaluate(block, 0)
    while True:
        choose_step(block)
        stages(block, 1, model.end + 1)
        block.error = step_error(block)
        valid = is_valid(block)
        accepted = live & valid & (block.error <= 1.0)

        height = block.height
        if with_section:
            height = section_height(block, block.z + model.end * model.states)
            if block.with_tally:  # a missed return would double the period
                accepted &= ~((block.radius >= 0.0) & may_hide_a_return(block, height))
        suspect = suspect_guards(block, accepted)
        if with_section:
            meets = accepted & (block.height < 0.0) & (height >= 0.0) & (block.radius >= 0.0)
            if bits(meets):
                meets &= passes_near_anchor(block)
            block.meets_section = where(meets, 1.0, 0.0)
            suspect |= meets

        event = live & False
        interpolated = bits(suspect) or always_interpolate
        if interpolated or block.with_frame:
            block.accepted = where(accepted, 1.0, 0.0)
            if interpolated:
                program.interpolate(address_of(block))
            if block.with_frame:
                program.carry_frame(address_of(block))
            if block.with_tally:
                program.tally(address_of(block))
            accepted = block.accepted > 0.0
            block.theta = where(accepted, block.theta, 1.0)
            block.fired = where(accepted, block.fired, float(NOTHING))
            event = block.fired != NOTHING
            end_at_events(block)

        block.height = where(accepted, height, block.height)
        resize(block, accepted)
        escaped = commit(block, accepted)
        block.countdown -= 1.0
        t = block.times[0]
        stalled = ~valid & ~(block.step > fma(STALL, abs(t), TINY_SCALE))
        is_due = (block.countdown <= 0.0) | (block.slack <= 0.0) | (t >= block.t_stop)
        waiting = bits(live & (event | stalled | escaped | is_due))
        if waiting:
            block.stalled, block.accepted = where(stalled, 1.0, 0.0), where(accepted, 1.0, 0.0)
            return waiting
