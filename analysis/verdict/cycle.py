"""Cycles: Newton's method on the return map, Floquet multipliers, and evidence that the orbit gets there.

The first lap of a shot is the true orbit, and its Newton step predicts where the cycle is. If the
cycle turns out to be there, the map is near linear between the two, and the orbit must follow it in.
"""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor, EquilibriumType
from filippov.analysis.verdict.frame import (
    find_multipliers,
    orthonormalise,
    settle_frame,
    start_frame,
    tend_frame,
)
from filippov.analysis.verdict.journey import (
    FINEST_RTOL,
    clear_ranges,
    count_stays,
    distance_to,
    go_back,
    has_event,
    in_mode_of,
    is_stuck,
    mark,
    note_first_values,
    pass_event,
    size_of,
    start_tally,
)
from filippov.analysis.verdict.records import SEARCHING, START_OVER, STAY, Bookmark, Inquiry
from filippov.analysis.verdict.report import (
    EQUILIBRIUM_TYPE,
    PERIOD,
    report_exponents,
    report_tally,
    report_verdict,
)
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import add_scaled, copy, dot, fill, solve
from filippov.engine.reasons import Reason
from filippov.engine.stepping.tally import follow, record_turn
from filippov.engine.structures import NOTHING, SECTION, Block
from filippov.engine.switching.events import threshold
from filippov.engine.switching.sliding import hold_on_surfaces, project

_MOST_LAPS = 12
_CONVERGED = 50.0  # times rtol, as a share of each state's scale
_SAME_POINT = 1e-5  # an earlier return this close means a shorter period
_NEUTRAL = 1e-7  # the logarithm of a multiplier's size
_CLOSED = 1e-9  # the gap of a neutral cycle, as a share of each state's scale
_NONLINEARITY = 0.25  # the most by which the first step may miss the cycle, as a share of its length
_SNAP = 0.1  # a positive state that one step shrinks by this factor is tried at 0


@inline
def has_line_section(inquiry: Inquiry) -> bool:
    """Whether the section has one dimension at most, so that an orbit cannot wind about within it."""
    return inquiry.cell.program.states - inquiry.cell.autonomous <= 1


@inline
def _section_normal(inquiry: Inquiry, out: Floats) -> None:
    cell = inquiry.cell
    if inquiry.shot.by_guard:
        cell.program.normal(cell.t, cell.y, cell.p, cell.mode.side, inquiry.origin.guard, cell.work.gradient)
    copy(cell.work.gradient if inquiry.shot.by_guard else cell.section_normal, out, cell.program.states)


@routine
def _start_lap(inquiry: Inquiry, is_last: int) -> int:
    """From ``shot.x``. A lap that may be the last has a tally and an accurate frame."""
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    n, guard = cell.program.states, inquiry.origin.guard
    shot.laps += 1
    if shot.laps > _MOST_LAPS:
        return SEARCHING
    go_back(inquiry, inquiry.origin)
    copy(shot.x, cell.y, n)
    if shot.by_guard and cell.program.curved:
        project(cell, cell.y, guard, threshold(cell, guard))
    hold_on_surfaces(cell, cell.y)
    copy(cell.y, shot.x, n)
    cell.t_origin, cell.on_section, cell.with_tally = cell.t, True, False
    cell.t_stop = cell.t + (2.0 * shot.period if cell.autonomous else cell.period)
    cell.frame_tol = max((100.0 if is_last else 1e4) * cell.rtol, 1e-11)
    inquiry.origin.steps = cell.steps
    clear_ranges(cell)

    start_frame(inquiry, True)
    copy(room.scale, shot.scale, n)
    for j in range(n):
        for i in range(n):
            shot.basis[j * n + i] = cell.frame[j * n + i] / shot.scale[i]
    if cell.autonomous:
        copy(cell.f, shot.f, n)
        _section_normal(inquiry, shot.normal)
    settle_frame(inquiry)
    if is_last:
        start_tally(inquiry)
    if shot.by_guard:
        pass_event(inquiry)
    if is_last:
        note_first_values(inquiry)
    return SEARCHING if cell.reason or cell.at_rest else STAY


@routine
def start_shot(inquiry: Inquiry, anchor: Bookmark) -> int:
    """The orbit has just returned close to ``anchor``."""
    cell, shot = inquiry.cell, inquiry.shot
    shot.laps = shot.corrections = 0
    shot.by_guard, shot.period, shot.last_size = anchor.guard != NOTHING, cell.t - anchor.t, math.inf
    shot.itinerary, shot.lap_steps = inquiry.itinerary - anchor.itinerary, cell.steps - anchor.steps
    mark(inquiry, inquiry.origin)
    copy(cell.y, shot.x, cell.program.states)
    if shot.by_guard:
        cell.radius = -1.0
    elif cell.autonomous:
        cell.radius = 4.0 * cell.radius
    cell.rtol = min(cell.rtol, max(cell.program.rtol * min(1.0, 10.0 * inquiry.extent), FINEST_RTOL))
    cell.graze = 10.0 * cell.program.rtol * min(1.0, 10.0 * inquiry.extent)
    return _start_lap(inquiry, False)


@routine
def _newton_step(inquiry: Inquiry) -> None:
    """The step to the fixed point in ``room.step``, and the multipliers. Both are across the flow."""
    cell, shot, room, stretch = inquiry.cell, inquiry.shot, inquiry.room, inquiry.stretch
    n, first = cell.program.states, stretch.first
    size, turn, g, m, gap = n - first, room.a, room.b, room.c, room.offset
    orthonormalise(inquiry, False)
    if first:
        _section_normal(inquiry, room.f)
    for b in range(first, n):  # the final frame, carried to the section, in the first frame's terms
        copy(cell.frame + b * n, room.probe, n)
        if first:
            add_scaled(room.probe, -dot(room.f, room.probe, n) / dot(room.f, cell.f, n), cell.f, n)
        for i in range(n):
            room.probe[i] /= shot.scale[i]
        for a in range(first, n):
            turn[a * n + b] = dot(shot.basis + a * n, room.probe, n)
    for a in range(first, n):
        fill(g + a * n, 0.0, n)
        for k in range(a, n):
            add_scaled(g + (a * n + first), stretch.shear[a * n + k], turn + (k * n + first), size)
    find_multipliers(inquiry, g)

    for i in range(n):
        room.probe[i] = (cell.y[i] - shot.x[i]) / shot.scale[i]
    fill(m, 0.0, size * size)
    for a in range(size):
        gap[a], m[a * size + a] = dot(shot.basis + (a + first) * n, room.probe, n), 1.0
    for k in range(first, n):
        growth = math.exp(stretch.growth[k])
        for a in range(size):
            row = m + (a * size + k - first)
            add_scaled(row, -turn[(a + first) * n + k] * growth, stretch.shear + (k * n + k), n - k)
    solve(m, gap, size, 1, cell.work.order)
    for i in range(n):
        room.step[i] = 0.0
        for a in range(size):
            room.step[i] += gap[a] * shot.basis[(a + first) * n + i] * shot.scale[i]
    if first:
        add_scaled(room.step, -dot(shot.normal, room.step, n) / dot(shot.normal, shot.f, n), shot.f, n)
    for i in range(n):
        if cell.program.positive[i] and shot.x[i] == 0.0 and cell.y[i] == 0.0:
            room.step[i] = 0.0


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
        error = abs(shot.x[i] - inquiry.origin.y[i] - shot.first_step[i]) / shot.first_scale[i]
        if cell.program.positive[i] and shot.x[i] == 0.0:  # it would swamp the others' steps
            if error > _NONLINEARITY:
                return False
        else:
            miss, length = max(miss, error), max(length, abs(shot.first_step[i]) / shot.first_scale[i])
    return miss <= allowed * length + 1e3 * cell.program.rtol


@routine
def _accept(inquiry: Inquiry, lane: Block) -> int:
    cell, room, program = inquiry.cell, inquiry.room, inquiry.cell.program
    n, period, moves = program.states, inquiry.shot.period, cell.autonomous != 0
    count_stays(inquiry)
    for index in range(n + program.outputs):  # join the lap's end to its start
        follow(lane, index, inquiry.stays.first_values[index])
        if lane.trend[index] * cell.first_trend[index] < 0.0:
            record_turn(cell, index, lane.trend[index], lane.extreme[index])
    for i in range(n):
        room.exponents[i] = room.exponents[i] / period if room.exponents[i] < -_NEUTRAL else 0.0
        span = max(inquiry.greatest[i] - inquiry.least[i], size_of(cell, i))
        moves |= lane.greatest[i] - lane.least[i] > 1e-10 * span and lane.greatest[i] != 0.0
    if cell.autonomous:
        room.exponents[n - 1] = 0.0
    report_exponents(inquiry, room.exponents, 0.0 if cell.autonomous else 10.0 * cell.frame_tol / period)
    report_tally(inquiry, lane, moves)
    if moves:
        inquiry.row[PERIOD] = period
        kind = Attractor.sliding_cycle.value if inquiry.stays.slid else Attractor.cycle.value
    else:  # the forcing has no hold on it, so the turn of a multiplier says nothing of node or focus
        inquiry.row[EQUILIBRIUM_TYPE] = EquilibriumType.none.value
        kind = Attractor.pseudo_equilibrium.value if inquiry.stays.slid else Attractor.equilibrium.value
    cell.t = inquiry.origin.t
    return report_verdict(inquiry, kind, Reason.none.value)


@routine
def _go_on_unaided(inquiry: Inquiry, is_last: int) -> int:
    """Take the next lap from where this one ended."""
    inquiry.shot.corrections = 0
    mark(inquiry, inquiry.origin)
    copy(inquiry.cell.y, inquiry.shot.x, inquiry.cell.program.states)
    return _start_lap(inquiry, is_last)


@routine
def _judge_neutral(inquiry: Inquiry, lane: Block) -> int:
    """Nothing draws an orbit to a neutral cycle, so it must be on it already."""
    cell, shot = inquiry.cell, inquiry.shot
    gap = 0.0
    for i in range(cell.program.states):
        allowed = _CLOSED * inquiry.scale[i] + 100.0 * cell.rtol * size_of(cell, i)
        gap = max(gap, abs(cell.y[i] - shot.x[i]) / allowed)
    if shot.corrections or not gap < min(1e5, 0.7 * shot.last_size):
        return SEARCHING
    if not inquiry.careful:
        return START_OVER
    if gap > 1.0:
        shot.last_size = gap
        return _go_on_unaided(inquiry, True)
    return _accept(inquiry, lane) if cell.with_tally else _start_lap(inquiry, True)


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
        excess = max(excess, abs(step[i]) / (_CONVERGED * cell.program.rtol * shot.scale[i] + noise))
    if shot.corrections == 0:
        copy(step, shot.first_step, n)
        copy(shot.scale, shot.first_scale, n)
        shot.first_period, inquiry.promise = shot.period, 2
        if stride > (0.5 if has_line_section(inquiry) else 0.05):
            return SEARCHING
    if excess <= 1.0 and cell.with_tally and cell.rtol <= 3.0 * wanted_rtol:
        inquiry.has_rival = True
        return _accept(inquiry, lane) if _is_approached(inquiry) else SEARCHING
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
    return _start_lap(inquiry, is_flat or excess * min(shrinking, 1.0) <= 10.0)


@routine
def _judge_lap(inquiry: Inquiry, lane: Block) -> int:
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    period, itinerary = cell.t - inquiry.origin.t, inquiry.itinerary - inquiry.origin.itinerary
    is_like_last = itinerary == shot.itinerary or period < 0.6 * shot.period
    shot.period, shot.itinerary = period, itinerary
    shot.lap_steps = max(shot.lap_steps, cell.steps - inquiry.origin.steps)
    if not is_like_last:
        return _go_on_unaided(inquiry, False) if shot.corrections == 0 and shot.laps < 3 else SEARCHING
    width = 0.0
    for i in range(cell.program.states):
        width = max(width, (cell.high[i] - cell.low[i]) / inquiry.scale[i])
    if shot.corrections == 0:
        shot.first_width = width
    elif cell.autonomous and not width > 0.5 * shot.first_width:  # the fixed point is the eye of a spiral
        return SEARCHING
    _newton_step(inquiry)
    gap, leading = 1.0, room.exponents[0]
    for k in range(cell.program.states):
        gap = min(gap, abs(room.exponents[k]))
        inquiry.stretch.is_sound &= room.exponents[k] < math.inf
    if not inquiry.stretch.is_sound:
        return SEARCHING
    if leading > _NEUTRAL + 100.0 * cell.frame_tol:
        closes = shot.corrections == 0 and distance_to(inquiry, shot.x) < _SAME_POINT
        if closes and is_stuck(inquiry, leading / period):
            return report_verdict(inquiry, Attractor.undecided.value, Reason.unstable.value)
        return SEARCHING

    # The fixed point's error is the lap's over the gap, so a weak attraction needs finer steps.
    wanted_rtol = cell.program.rtol * min(1.0, 10.0 * inquiry.extent) * min(1.0, 30.0 * gap)
    wanted_rtol = max(wanted_rtol, FINEST_RTOL) if gap > 1e-5 else FINEST_RTOL
    if gap < 100.0 * cell.frame_tol and cell.frame_tol > max(300.0 * wanted_rtol, 1e-11):
        cell.rtol = min(cell.rtol, wanted_rtol)
        return _start_lap(inquiry, True)
    if gap <= _NEUTRAL and leading <= _NEUTRAL:
        return _judge_neutral(inquiry, lane)
    return _correct(inquiry, lane, gap, wanted_rtol) if leading < 0.0 else SEARCHING


@inline
def _ends_lap(inquiry: Inquiry) -> bool:
    cell, shot, origin = inquiry.cell, inquiry.shot, inquiry.origin
    if not cell.autonomous:
        on_section = cell.t >= cell.t_stop and cell.fired == NOTHING
    else:
        on_section = cell.fired == (origin.guard if shot.by_guard else SECTION) and not cell.overtaken
    if not (on_section and cell.t > origin.t and in_mode_of(cell, origin)):
        return False
    distance, share = distance_to(inquiry, shot.x), (cell.t - origin.t) / shot.period
    if distance < _SAME_POINT * min(1.0, 1e3 * inquiry.extent + 1e-2):
        return True
    return share > 0.7 and distance <= 4.0 * inquiry.radius if cell.autonomous else share > 1.0 - 1e-6


@routine
def visit_shot(inquiry: Inquiry, lane: Block) -> int:
    cell, shot, origin = inquiry.cell, inquiry.shot, inquiry.origin
    if cell.reason:
        return SEARCHING
    if _ends_lap(inquiry):
        return _judge_lap(inquiry, lane)
    if has_event(cell):
        pass_event(inquiry)
    tend_frame(inquiry)
    if not cell.autonomous and cell.t >= cell.t_stop:
        laps = math.floor((cell.t - origin.t) / cell.period + 0.5)
        cell.t_stop = origin.t + (laps + 1.0) * cell.period
    is_late = cell.t >= origin.t + (2.0 if cell.autonomous else 1.0 + 1e-6) * shot.period
    is_lost = is_late or cell.steps - origin.steps > 200 * shot.lap_steps + 2000
    return SEARCHING if is_lost or cell.reason or cell.at_rest or not inquiry.stretch.is_sound else STAY
