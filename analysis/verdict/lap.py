"""One lap from a section back to it: its start, its end, its Newton step, and its report."""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor, EquilibriumType
from filippov.analysis.verdict.area import newton_step_by_area, start_area
from filippov.analysis.verdict.frame import (
    find_multipliers,
    local_scale,
    orthonormalise,
    settle_frame,
    start_frame,
    tend_frame,
)
from filippov.analysis.verdict.journey import (
    clear_ranges,
    count_stays,
    distance_to,
    go_back,
    in_mode_of,
    is_same_point,
    note_first_values,
    pass_event,
    size_of,
    start_tally,
)
from filippov.analysis.verdict.records import SEARCHING, STAY, Inquiry
from filippov.analysis.verdict.report import (
    EQUILIBRIUM_TYPE,
    PERIOD,
    observe_now,
    report_exponents,
    report_tally,
    report_verdict,
    value_now,
)
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import add_scaled, copy, dot, fill, solve
from filippov.engine.reasons import Reason
from filippov.engine.stepping.tally import follow, record_turn
from filippov.engine.structures import NOTHING, SECTION, Block
from filippov.engine.switching.events import threshold
from filippov.engine.switching.sliding import hold_on_surfaces, motion, project

_MOST_LAPS = 12
NEUTRAL = 1e-7  # the logarithm of a multiplier's size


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
def start_lap(inquiry: Inquiry, is_last: int) -> int:
    """From ``shot.x``. A lap that may be the last has a tally and an accurate frame."""
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    n, guard = cell.program.states, inquiry.origin.guard
    shot.laps += 1
    if shot.laps > _MOST_LAPS and not shot.descends:
        return SEARCHING
    go_back(inquiry, inquiry.origin)
    copy(shot.x, cell.y, n)
    if shot.by_guard and cell.program.curved:
        project(cell, cell.y, guard, threshold(cell, guard))
    hold_on_surfaces(cell, cell.y)
    copy(cell.y, shot.x, n)
    copy(cell.y, cell.anchor, n)  # lanes report only the returns that are near it
    cell.t_origin, cell.on_section, cell.with_tally = cell.t, True, False
    cell.t_stop = cell.t + (2.0 * shot.period if cell.autonomous else cell.period)
    if shot.is_blind:
        cell.t_stop = room.t_max
    cell.frame_tol = max(min(100.0 * cell.rtol, 1e-5) if is_last else min(1e4 * cell.rtol, 1e-4), 1e-11)
    inquiry.origin.steps = cell.steps
    clear_ranges(cell)

    local_scale(inquiry, shot.scale)
    if cell.autonomous:
        motion(cell, cell.t, cell.y, shot.f)
        _section_normal(inquiry, shot.normal)
    if cell.autonomous and n == 2:
        start_area(inquiry)
    else:
        start_frame(inquiry, True)
        for j in range(n):
            for i in range(n):
                shot.basis[j * n + i] = cell.frame[j * n + i] / shot.scale[i]
        settle_frame(inquiry)
    tend_frame(inquiry)
    if is_last:
        start_tally(inquiry)
    if shot.by_guard:
        pass_event(inquiry)
    if is_last:
        note_first_values(inquiry)
    return SEARCHING if cell.reason or cell.at_rest else STAY


@inline
def ends_lap(inquiry: Inquiry) -> bool:
    cell, shot, origin = inquiry.cell, inquiry.shot, inquiry.origin
    if not cell.autonomous:
        on_section = cell.t >= cell.t_stop and cell.fired == NOTHING
    else:
        on_section = cell.fired == (origin.guard if shot.by_guard else SECTION) and not cell.overtaken
    if not (on_section and cell.t > origin.t and in_mode_of(cell, origin)):
        return False
    if shot.descends or shot.is_blind or is_same_point(inquiry, shot.x):
        return True  # the period may be shorter than it seemed
    distance, share = distance_to(inquiry, shot.x), (cell.t - origin.t) / shot.period
    return share > 0.7 and distance <= 4.0 * inquiry.radius if cell.autonomous else share > 1.0 - 1e-6


@routine
def newton_step(inquiry: Inquiry) -> None:
    """The step to the fixed point in ``room.step``, and the multipliers. Both are across the flow."""
    cell, shot, room, stretch = inquiry.cell, inquiry.shot, inquiry.room, inquiry.stretch
    n, first = cell.program.states, stretch.first
    size, turn, g, m, gap = n - first, room.a, room.b, room.c, room.offset
    if cell.autonomous:
        _section_normal(inquiry, room.f)
    if stretch.by_area:
        motion(cell, cell.t, cell.y, cell.f)
        newton_step_by_area(inquiry, room.f)
        return
    orthonormalise(inquiry, False)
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
def accept_cycle(inquiry: Inquiry, lane: Block) -> int:
    cell, room, program = inquiry.cell, inquiry.room, inquiry.cell.program
    n, period, moves = program.states, inquiry.shot.period, cell.autonomous != 0
    count_stays(inquiry)
    if program.outputs:
        observe_now(inquiry)
    for index in range(n + program.outputs):  # join the lap's end to its start
        first = inquiry.stays.first_values[index]
        if abs(first - value_now(inquiry, index)) > 1e-4 * (lane.greatest[index] - lane.least[index]):
            follow(lane, index, first)  # the lap began with a jump
        if lane.trend[index] * cell.first_trend[index] < 0.0:
            record_turn(cell, index, lane.trend[index], lane.extreme[index])
    for i in range(n):
        room.exponents[i] = room.exponents[i] / period if room.exponents[i] < -NEUTRAL else 0.0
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
