"""Cycles: Newton's method on the return map, Floquet multipliers, and evidence that the orbit gets there.

The first lap of a shot is the true orbit, and its Newton step predicts where the cycle is. If the
cycle turns out to be there, the map is near linear between the two, and the orbit must follow it in.
"""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.frame import tend_frame
from filippov.analysis.verdict.journey import (
    FINEST_RTOL,
    distance_to,
    has_event,
    is_same_point,
    is_stuck,
    lap_share,
    mark,
    pass_event,
    size_of,
)
from filippov.analysis.verdict.lap import (
    NEUTRAL,
    accept_cycle,
    ends_lap,
    has_line_section,
    newton_step,
    start_lap,
)
from filippov.analysis.verdict.records import SEARCHING, START_OVER, STAY, Bookmark, Inquiry
from filippov.analysis.verdict.report import report_ending, report_verdict
from filippov.analysis.verdict.spiral import descend
from filippov.engine.lanes import routine
from filippov.engine.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.structures import NOTHING, Block

_CONVERGED = 100.0  # times rtol, as a share of each state's scale
_BLIND_STEPS = 30  # within which a lap begun on trust must end
_OPEN = 1e-3  # a lap that misses by this share of its own width is a spiral, however small
_CLOSED = 1e-9  # the gap of a neutral cycle, as a share of each state's scale
_NONLINEARITY = 0.25  # the most by which the first step may miss the cycle, as a share of its length
_SNAP = 0.1  # a positive state that one step shrinks by this factor is tried at 0


@routine
def start_shot(inquiry: Inquiry, anchor: Bookmark) -> int:
    """The orbit has just returned close to ``anchor``. Or it is at it, and a return is likely."""
    cell, shot = inquiry.cell, inquiry.shot
    shot.laps = shot.corrections = 0
    shot.by_guard, shot.period, shot.last_size = anchor.guard != NOTHING, cell.t - anchor.t, math.inf
    shot.itinerary, shot.lap_steps = inquiry.itinerary - anchor.itinerary, cell.steps - anchor.steps
    shot.is_blind = shot.period == 0.0
    if shot.is_blind:
        shot.period, inquiry.distance = inquiry.room.t_max - cell.t, math.inf
    shot.descends = shot.by_guard and cell.program.states == 2 and inquiry.turn % 4 == 0 < inquiry.turn
    mark(inquiry, inquiry.origin)
    copy(cell.y, shot.x, cell.program.states)
    if shot.by_guard:
        cell.radius = -1.0
    elif cell.autonomous:
        cell.radius = 4.0 * cell.radius
    cell.rtol = min(cell.rtol, max(cell.program.rtol * lap_share(inquiry), FINEST_RTOL))
    cell.graze = 10.0 * cell.program.rtol * lap_share(inquiry)
    return start_lap(inquiry, False)


@routine
def _is_approached(inquiry: Inquiry) -> int:
    """Whether the first step's miss is too small to undo the contraction.

    The miss is the map's nonlinear part over 1 - multiplier, and each lap gains 1 - |multiplier|.
    """
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    n, laps = cell.program.states, max(1.0, math.floor(shot.first_period / shot.period + 0.5))
    allowed = _NONLINEARITY
    for k in range(n):
        if room.angles[k] != 0.0:
            size, angle = math.exp(laps * room.exponents[k]), laps * room.angles[k]
            apart = math.hypot(1.0 - size * math.cos(angle), size * math.sin(angle))
            allowed = min(allowed, _NONLINEARITY * (1.0 - size) / apart)
    miss = length = 0.0
    for i in range(n):
        noise = 100.0 * cell.rtol * size_of(cell, i)
        error = (abs(shot.x[i] - inquiry.origin.y[i] - shot.first_step[i]) - noise) / shot.first_scale[i]
        if cell.program.positive[i] and shot.x[i] == 0.0:  # it would swamp the others' steps
            if error > _NONLINEARITY:
                return False
        else:
            miss, length = max(miss, error), max(length, abs(shot.first_step[i]) / shot.first_scale[i])
    return miss <= allowed * length + 1e3 * cell.program.rtol


@routine
def _go_on_unaided(inquiry: Inquiry, is_last: int) -> int:
    """Take the next lap from where this one ended."""
    inquiry.shot.corrections = 0
    mark(inquiry, inquiry.origin)
    copy(inquiry.cell.y, inquiry.shot.x, inquiry.cell.program.states)
    return start_lap(inquiry, is_last)


@routine
def _judge_neutral(inquiry: Inquiry, lane: Block) -> int:
    """Nothing draws an orbit to a neutral cycle, so it must be on it already."""
    cell, shot = inquiry.cell, inquiry.shot
    gap = 0.0
    for i in range(cell.program.states):
        allowed = _CLOSED * inquiry.scale[i] + 100.0 * cell.rtol * size_of(cell, i)
        gap = max(gap, abs(cell.y[i] - shot.x[i]) / allowed)
    gap = max(gap, distance_to(inquiry, shot.x) / (1e-3 * _OPEN * shot.width))
    if shot.corrections or not gap < min(1e5, 0.7 * shot.last_size):
        return SEARCHING
    if not inquiry.careful:
        return START_OVER
    if gap > 1.0:
        shot.last_size = gap
        return _go_on_unaided(inquiry, True)
    return accept_cycle(inquiry, lane) if cell.with_tally else start_lap(inquiry, True)


@routine
def _correct(inquiry: Inquiry, lane: Block, gap: float, wanted_rtol: float) -> int:
    """Accept a stable lap that closes, or take Newton's step. ``gap`` is the least |1 - |multiplier||."""
    cell, shot, step = inquiry.cell, inquiry.shot, inquiry.room.step
    n, size, stride, excess = cell.program.states, 0.0, 0.0, 0.0
    for i in range(n):
        if not abs(step[i]) < math.inf:
            return SEARCHING
        size, stride = max(size, abs(step[i]) / shot.scale[i]), max(stride, abs(step[i]) / inquiry.scale[i])
        noise = 3.0 * cell.rtol * size_of(cell, i) / gap
        allowed = _CONVERGED * cell.program.rtol * shot.scale[i] * min(shot.width, 1.0) + noise
        excess = max(excess, abs(step[i]) / allowed)
    excess = max(excess, stride / (_OPEN * shot.width))
    if shot.corrections and shot.last_size > 0.0:  # the period can be far more sensitive than the point
        drift = abs(1.0 - shot.last_period / shot.period) * min(size / shot.last_size, 1.0)
        excess = max(excess, drift / (2.0 * _CONVERGED * cell.program.rtol))
    if shot.corrections == 0:
        copy(step, shot.first_step, n)
        copy(shot.scale, shot.first_scale, n)
        shot.first_period, inquiry.promise = shot.period, 2
        if stride > (0.5 if has_line_section(inquiry) else 0.05):
            return SEARCHING
    if excess <= 1.0 and cell.with_tally and cell.rtol <= 3.0 * wanted_rtol:
        if cell.autonomous and cell.grazed and shot.itinerary:
            return SEARCHING  # it may have come round before, and just missed its events
        inquiry.has_rival = True
        return accept_cycle(inquiry, lane) if _is_approached(inquiry) else SEARCHING
    if shot.corrections and size > _NONLINEARITY * shot.last_size and excess > 1.0:
        if size > 1e-4:
            return SEARCHING
        wanted_rtol = max(cell.rtol / 30.0, FINEST_RTOL)  # errors grow a great deal along this lap
    for i in range(n):
        moved = shot.x[i] + step[i]
        shot.x[i] = 0.0 if cell.program.positive[i] and moved < _SNAP * shot.x[i] else moved
    shrinking = (size / shot.last_size) ** 2 if shot.corrections else size  # Newton's is quadratic
    is_flat = inquiry.room.exponents[0] == -math.inf
    cell.rtol, shot.last_size = min(cell.rtol, wanted_rtol), size
    shot.corrections += 1
    return start_lap(inquiry, is_flat or excess * min(shrinking, 1.0) <= 100.0)


@routine
def _judge_lap(inquiry: Inquiry, lane: Block) -> int:
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    period, itinerary = cell.t - inquiry.origin.t, inquiry.itinerary - inquiry.origin.itinerary
    is_like_last = itinerary == shot.itinerary or period < 0.6 * shot.period or shot.is_blind
    shot.last_period, shot.period, shot.itinerary = shot.period, period, itinerary
    shot.lap_steps = max(shot.lap_steps, cell.steps - inquiry.origin.steps)
    if not is_like_last:
        return _go_on_unaided(inquiry, False) if shot.corrections == 0 and shot.laps < 3 else SEARCHING
    shot.width = 0.0 if cell.autonomous else 1.0  # a forced orbit may well stand still
    for i in range(cell.program.states):
        shot.width = max(shot.width, (cell.high[i] - cell.low[i]) / inquiry.scale[i])
    if shot.descends:
        return descend(inquiry, lane)
    if shot.corrections == 0:
        shot.first_width = shot.width
    elif not shot.width > 0.5 * shot.first_width:  # the fixed point is the eye of a spiral
        return SEARCHING
    newton_step(inquiry)
    gap, leading, was_blind, shot.is_blind = 1.0, room.exponents[0], shot.is_blind, False
    if was_blind and room.angles[0] != 0.0:  # laps alternate about the cycle, and the other side is unseen
        return _go_on_unaided(inquiry, False)
    for k in range(cell.program.states):
        gap = min(gap, abs(room.exponents[k]))
        inquiry.stretch.is_sound &= room.exponents[k] < math.inf
    if not inquiry.stretch.is_sound:
        return SEARCHING
    if leading > NEUTRAL + 100.0 * cell.frame_tol:
        closes = shot.corrections == 0 and is_same_point(inquiry, shot.x)
        if closes and is_stuck(inquiry, leading / period):
            return report_verdict(inquiry, Attractor.undecided.value, Reason.unstable.value)
        return SEARCHING

    # The fixed point's error is the lap's over the gap, so a weak attraction needs finer steps.
    wanted_rtol = cell.program.rtol * lap_share(inquiry) * min(1.0, 30.0 * gap)
    wanted_rtol = max(wanted_rtol, FINEST_RTOL) if gap > 1e-5 else FINEST_RTOL
    if gap < 100.0 * cell.frame_tol and cell.frame_tol > max(300.0 * wanted_rtol, 1e-11):
        cell.rtol = min(cell.rtol, wanted_rtol)
        return start_lap(inquiry, True)
    if gap <= NEUTRAL and leading <= NEUTRAL:
        return _judge_neutral(inquiry, lane)
    return _correct(inquiry, lane, gap, wanted_rtol) if leading < 0.0 else SEARCHING


@routine
def visit_shot(inquiry: Inquiry, lane: Block) -> int:
    cell, shot, origin = inquiry.cell, inquiry.shot, inquiry.origin
    if cell.reason:
        return SEARCHING
    if ends_lap(inquiry):
        return _judge_lap(inquiry, lane)
    if has_event(cell):
        pass_event(inquiry)
    tend_frame(inquiry)
    if not cell.autonomous and cell.t >= cell.t_stop:
        laps = math.floor((cell.t - origin.t) / cell.period + 0.5)
        cell.t_stop = origin.t + (laps + 1.0) * cell.period
    is_late = cell.t >= origin.t + (2.0 if cell.autonomous else 1.0 + 1e-6) * shot.period
    if shot.is_blind and (cell.steps - origin.steps >= _BLIND_STEPS or cell.t >= cell.t_stop):
        mark(inquiry, origin)  # this is still the true orbit
        return report_ending(inquiry) if cell.reason or cell.at_rest else SEARCHING
    is_lost = is_late or cell.steps - origin.steps > 200 * shot.lap_steps + 2000
    return SEARCHING if is_lost or cell.reason or cell.at_rest or not inquiry.stretch.is_sound else STAY
