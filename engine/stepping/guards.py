"""Finding events, in lanes: a cheap test at every step, and polynomials for the steps that fail it."""

from __future__ import annotations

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
    where,
)
from filippov.engine.numerics.polynomials import (
    AT_NODES,
    NODES,
    TO_CHEBYSHEV,
    fit,
    full_sum,
    plain_root,
    shorten,
    weighted_sum,
)
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import DEGREE, POINTS, SAMPLE, TINY_SCALE
from filippov.engine.stepping.field import evaluate, guard_values, lane_dot, recall
from filippov.engine.switching.locate import OUTGROWN, RESOLUTION, UNRESOLVED, locate

_MARGIN = 3.0  # times a guard's mean change from stage to stage: how far it may dip between them
_CLEAR = 10.0  # times a fit's error: a guard that stays above this has no root
_EARLIER_TERM = 0.01  # about how much Chebyshev terms fall from one to the next in a resolved guard


@inline
def suspect_guards(block: ModelBlock, accepted: Mask) -> Mask:
    """Mark each guard that, at some stage, came nearer to 0 than a share of its range in the step."""
    model = block.traits
    margin = _MARGIN / model.end  # fewer stages see less of the step
    if block.ignores_guards:
        accepted &= False
    any_guard = accepted & False
    for j in range(model.guards):
        low = high = block.event.guards[j]
        for s in range(1, model.end + 1):
            value = block.event.guards[s * model.guards + j]
            low, high = lesser(low, value), greater(high, value)
        suspect = accepted & (low < margin * (high - low))
        block.event.suspect[j] = where(suspect, 1.0, 0.0)
        any_guard |= suspect
    return any_guard


@inline
def section_height(block: ModelBlock, y: Rows) -> Lanes:
    height = block.section.normal[0] * (y[0] - block.section.anchor[0])
    for i in range(1, block.traits.states):
        height = fma(block.section.normal[i], y[i] - block.section.anchor[i], height)
    return height


@inline
def passes_near_anchor(block: ModelBlock) -> Mask:
    """Whether any point of the step could be within the section's radius."""
    n = block.traits.states
    reach = block.section.radius * block.section.radius
    distance = 0.0 * block.section.radius
    for i in range(n):
        end = block.z[block.traits.end * n + i]
        stride = (end - block.z[i]) * block.section.metric[i]
        offset = (end - block.section.anchor[i]) * block.section.metric[i]
        reach = fma(stride, stride, reach)
        distance = fma(offset, offset, distance)
    return distance <= 2.0 * reach


@inline
def may_hide_a_return(block: ModelBlock, height: Lanes) -> Mask:
    """Whether the step turns so near the section that it may have crossed twice."""
    n = block.traits.states
    before = block.section.height
    first = block.step * lane_dot(block.section.normal, block.k, n)
    last = block.step * lane_dot(block.section.normal, block.k + block.traits.end * n, n)
    turns_back = (before * height > 0.0) & (before * first < 0.0) & (height * last > 0.0)
    return turns_back & (abs(before) < abs(first)) & (abs(height) < abs(last)) & passes_near_anchor(block)


@inline
def move_to_node(block: ModelBlock, q: int, length: Lanes) -> None:
    """Put node ``q`` of the interpolant, which spans the time ``length``, into the sample slot."""
    n = block.traits.states
    block.times[SAMPLE] = fma(NODES[q], length, block.times[0])
    if block.traits.lags:
        recall(block, SAMPLE + q)
    for i in range(n):
        block.z[SAMPLE * n + i] = block.z[i] + full_sum(AT_NODES[q], POINTS, block.curve + i * POINTS)


@inline
def _guards_of_planes(block: ModelBlock) -> None:
    """A plane's guard has the guards of the interpolant's control points as its own coefficients."""
    model = block.traits
    n = model.states
    y = block.z + SAMPLE * model.states
    guards = block.event.guards + SAMPLE * model.guards
    for q in range(POINTS):
        for i in range(n):
            y[i] = block.z[i] + block.curve[i * POINTS + q]
        guard_values(block, fma(q / DEGREE, block.step, block.times[0]), y, guards)
        for j in range(model.guards):
            block.event.curve[j * POINTS + q] = guards[j]
    for j in range(model.guards):
        block.event.roughness[j] = 0.0


@inline
def _guards_by_sampling(block: ModelBlock, wanted: Mask) -> None:
    """Fit each guard at the nodes. Its last Chebyshev terms tell whether that is enough."""
    model = block.traits
    if model.lags:
        block.program.read_nodes(address_of(block))
    for q in range(POINTS):
        s = 0 if q == 0 else model.end if q == DEGREE else SAMPLE
        if s == SAMPLE:
            move_to_node(block, q, block.step)
            evaluate(block, SAMPLE)
        for j in range(model.guards):
            block.samples[j * POINTS + q] = block.event.guards[s * model.guards + j]
    for j in range(model.guards):
        samples = block.samples + j * POINTS
        curve = block.event.curve + j * POINTS
        fit(samples, block.piece)
        for q in range(POINTS):
            curve[q] = where(wanted, block.piece[q], curve[q])
        last = abs(weighted_sum(TO_CHEBYSHEV[DEGREE], POINTS, samples, 1))
        before = abs(weighted_sum(TO_CHEBYSHEV[DEGREE - 1], POINTS, samples, 1))  # in case of symmetry
        block.event.roughness[j] = where(wanted, fma(_EARLIER_TERM, before, last), block.event.roughness[j])


@inline
def _locate_plain_roots(block: ModelBlock, alone: Mask) -> Mask:
    """Most events are one guard that falls steadily through 0. Returns the lanes where that is so."""
    located = alone & False
    for j in range(block.traits.guards):
        wanted = alone & (block.event.suspect[j] > 0.0)
        if bits(wanted):
            for q in range(POINTS):
                block.piece[q] = block.event.curve[j * POINTS + q]
            wanted &= block.event.roughness[j] <= RESOLUTION * block.rtol * (
                block.piece[0] - block.piece[DEGREE]
            )
            theta = plain_root(block.piece, block.samples)
            wanted &= theta <= 1.0
            block.theta, block.event.fired = (
                where(wanted, theta, block.theta),
                where(wanted, j, block.event.fired),
            )
            located |= wanted
    return located


@inline
def _reject_overshoots(block: ModelBlock) -> None:
    """Take a step again if it ran on so far past its event that its error swamps the state there.

    That error is a share of the state at the step's end, and grows from the start as theta squared.
    """
    n = block.traits.states
    theta = block.theta
    overshoots = theta < 0.0
    for i in range(n):
        reach = abs(block.z[i])
        for q in range(1, POINTS):
            reach = greater(abs(block.curve[i * POINTS + q]), reach)
        overshoots |= theta * theta * abs(block.z[block.traits.end * n + i]) > fma(
            OUTGROWN, reach, TINY_SCALE
        )
    block.accepted = where(overshoots, UNRESOLVED, block.accepted)


def interpolate(block: ModelBlock) -> None:
    """Build the interpolant, find each lane's first event, and shorten the interpolant to end there."""
    model = block.traits
    n = model.states
    if not model.lags:  # with which it is built at every step
        model.build_interpolant(block)

    suspect = block.live < 0.0
    for j in range(model.guards):
        suspect |= block.event.suspect[j] > 0.0
    if not bits(suspect | (block.section.is_met > 0.0)):
        return
    if model.planes:
        _guards_of_planes(block)
    sampled = suspect & (block.sliding > 0.0) if model.planes else suspect
    if (model.can_slide or model.has_walls or not model.planes) and bits(sampled):
        _guards_by_sampling(block, sampled)

    doubts = block.section.is_met + block.section.is_met  # a lane with just one has a guard to blame
    for j in range(model.guards):
        clear = block.event.curve[j * POINTS + 1] > _CLEAR * block.event.roughness[j]
        for q in range(2, POINTS):
            clear &= block.event.curve[j * POINTS + q] > _CLEAR * block.event.roughness[j]
        block.event.suspect[j] = where(clear, 0.0, block.event.suspect[j])
        doubts += block.event.suspect[j]
    if bits(doubts > 0.0):
        located = _locate_plain_roots(block, doubts == 1.0)
        lanes = bits((doubts > 0.0) & ~located)
        while lanes:
            locate(lane_of(block, lowest_bit(lanes)))
            lanes &= lanes - 1
        for i in range(n):
            shorten(block.curve + i * POINTS, block.theta)
        if not model.fixed_step:
            _reject_overshoots(block)
