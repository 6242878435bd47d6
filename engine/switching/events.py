"""One event: the change of mode, the jumps, their effect on tangent vectors, and the report.

The saltation matrix is applied in three moves. A neighbouring orbit reaches the surface after a
small delay, so its offset is carried there along the old field, through any jump, and back along
the new field.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import inline, routine
from filippov.engine.linear import add_scaled, copy, dot, largest
from filippov.engine.reasons import Reason
from filippov.engine.structures import (
    BOTH_TANGENCIES,
    EPSILON,
    JUMPS,
    NOTHING,
    RESET,
    SLIDE_END,
    SLIDE_START,
    SLIDING,
    Cell,
)
from filippov.engine.switching.modes import GRAIN, align_sides, choose_mode, is_filippov, seat, survey
from filippov.engine.switching.sliding import motion, project, remove_pull, switch_statuses

_PILE_GRAINS = 100.0  # events this few grains apart have no time between them
_PILE_TO_REST = 8
_PILE_TO_FAIL = 50  # besides two for each surface


@inline
def is_arrival(cell: Cell) -> bool:
    """The orbit meets a surface; it does not leave one."""
    return 0 <= cell.fired < cell.program.surfaces and cell.mode.slot[cell.fired] < 0 and not cell.overtaken


@inline
def threshold(cell: Cell, j: int) -> float:
    """The level at which a surface's side changes."""
    return (1.0 - 2.0 * cell.mode.side[j]) * cell.hysteresis[j]


@inline
def _add_news(cell: Cell, kind: int, index: int) -> None:
    cell.news_kind[cell.news], cell.news_index[cell.news] = kind, index
    cell.news += 1


@routine
def land_on_surface(cell: Cell) -> None:
    """Put the orbit exactly on the threshold that it has reached.

    The root was that of a polynomial fitted to the level. Unless the surface is a plane, a step of
    Newton's method along the flow finds the level's own.
    """
    program, work, j = cell.program, cell.work, cell.fired
    if program.curved:
        motion(cell, cell.t, cell.y, cell.f)
        survey(cell, 0.0)
        wait = (threshold(cell, j) - work.level[j]) / work.speed[j]
        if abs(wait) <= 1e-5 * cell.h:
            t = min(max(cell.t + wait, cell.t_event), cell.t_stop)
            add_scaled(cell.y, t - cell.t, cell.f, program.states)
            cell.t = t
    if program.curved or cell.hysteresis[j] == 0.0:  # rounding cannot carry an orbit across a relay's band
        project(cell, cell.y, j, threshold(cell, j))


@routine
def report_switches(cell: Cell) -> None:
    """Note each switch whose status has changed."""
    switch_statuses(cell)
    for q in range(cell.program.switches):
        old, new = cell.status[q], cell.work.statuses[q]
        if new != old:
            _add_news(cell, SLIDE_START if new == SLIDING else SLIDE_END if old == SLIDING else new, q)
            cell.status[q] = new


@routine
def flatten_frame(cell: Cell) -> None:
    """Put the frame into the surfaces that hold the orbit, as sliding does at once. Call motion first."""
    work, n = cell.work, cell.program.states
    for a in range(cell.mode.sliding):
        for c in range(n):
            work.pull[a * n + c] = dot(work.held + a * (n + 1), cell.frame + c * n, n)
    remove_pull(cell, cell.frame, 1, n)
    cell.collapsed = True


@routine
def _come_to_rest(cell: Cell, j: int) -> None:
    """End impacts that have piled up, if the field only presses on the wall.

    The jump then reverses the field, R'f = -e f with 0 <= e < 1, and its fixed point is the limit.
    """
    program, work = cell.program, cell.work
    n, jump = program.states, work.matrix
    if not cell.autonomous or cell.t < cell.t_onset:
        return
    program.jump(cell.t, cell.y, cell.p, cell.mode.side, j, jump)
    for i in range(n):
        work.trial[i] = dot(jump + n + i * (n + 1), cell.f, n)
    restitution = -dot(work.trial, cell.f, n) / dot(cell.f, cell.f, n)
    if not -1e-6 < restitution < 1.0:
        return
    for i in range(n):
        work.y[i] = (jump[i] + restitution * cell.y[i]) / (1.0 + restitution)
    motion(cell, cell.t, work.y, work.f)
    for i in range(n):
        work.trial[i] = dot(jump + n + i * (n + 1), work.f, n) + restitution * work.f[i]
    if largest(work.trial, n) <= 1e-6 * largest(work.f, n):
        copy(work.y, cell.y, n)
        cell.at_rest = True
        _add_news(cell, SLIDE_START, program.switches + j)


@routine
def _jump(cell: Cell, j: int) -> None:
    program, work = cell.program, cell.work
    n, jump = program.states, work.matrix
    program.jump(cell.t, cell.y, cell.p, cell.mode.side, j, jump)
    for i in range(n):
        cell.y[i] = jump[i]
        if not abs(jump[i]) < math.inf:
            cell.reason = Reason.not_finite.value
        elif program.positive[i] and jump[i] < 0.0:
            cell.reason = Reason.negative_state.value
    for c in range(n if cell.with_frame else 0):
        vector = cell.frame + c * n
        for i in range(n):
            row = jump + n + i * (n + 1)
            work.trial[i] = dot(row, vector, n) + row[n] * work.delay[c]
        copy(work.trial, vector, n)
    cell.collapsed = True
    _add_news(cell, RESET, program.switches + j)


@routine
def _make_jumps(cell: Cell) -> None:
    """Apply the resets that are due, in order, and arm again those whose condition is now false."""
    program, mode, work = cell.program, cell.mode, cell.work
    for j in range(program.surfaces):
        if work.due[j]:
            _jump(cell, j)
            work.due[j] = 2 if work.speed[j] > 0.0 else 1  # 2: it was passing through
    if cell.reason:
        return
    seat(cell)
    motion(cell, cell.t, cell.y, cell.f)
    survey(cell, 0.0)
    for j in range(program.surfaces):
        if program.flags[j] & JUMPS == 0:
            continue
        if work.level[j] < -work.grain[j]:
            mode.side[j] = 0.0
        elif work.due[j]:
            beyond = work.level[j] > work.grain[j] or (work.due[j] == 2 and work.speed[j] > 0.0)
            mode.side[j] = 1.0 if beyond else 0.0


@routine
def _arrive(cell: Cell, j: int, blur: float) -> None:
    """Carry the frame to the threshold that the orbit has reached."""
    work, n = cell.work, cell.program.states
    survey(cell, blur)
    speed = work.speed[j]
    if abs(speed) * (cell.t - cell.t_event) > _PILE_GRAINS * work.grain[j]:
        cell.pile = 0
    if cell.with_frame and speed != 0.0 and not cell.overtaken:
        for c in range(n):
            vector = cell.frame + c * n
            work.delay[c] = -dot(work.normals + j * (n + 1), vector, n) / speed
            add_scaled(vector, work.delay[c], cell.f, n)


@routine
def fire(cell: Cell) -> None:
    """Carry the orbit through the event of guard ``cell.fired``, and list what happened in its news."""
    program, mode, work = cell.program, cell.mode, cell.work
    n, m, fired = program.states, program.surfaces, cell.fired
    cell.news, cell.collapsed, cell.fired = 0, False, NOTHING
    if fired == BOTH_TANGENCIES:
        cell.reason = Reason.repelling_surface.value
        return
    for c in range(n):
        work.delay[c] = 0.0
    was_sliding = mode.sliding
    blur = GRAIN * abs(cell.t) * (1 + cell.pile)  # wider in a pile, to take in all surfaces of a corner
    motion(cell, cell.t, cell.y, cell.f)
    arrives = fired < m and mode.slot[fired] < 0
    if arrives:
        _arrive(cell, fired, blur)
    else:
        survey(cell, blur)
        if cell.t - cell.t_event > _PILE_GRAINS * EPSILON * abs(cell.t):
            cell.pile = 0
    cell.pile += 1
    cell.t_event = cell.t

    jumps = False
    for j in range(m):  # relays and resets that are at their thresholds too
        direction = 1.0 - 2.0 * mode.side[j]
        reached = cell.hysteresis[j] - direction * work.level[j] <= work.grain[j]
        work.due[j] = False
        if not is_filippov(cell, j) and (j == fired or (reached and direction * work.speed[j] > 0.0)):
            work.due[j] = program.flags[j] & JUMPS != 0 and mode.side[j] == 0.0
            mode.side[j] = 1.0 - mode.side[j]
            jumps |= work.due[j] != 0
    if jumps and arrives and work.due[fired] and cell.pile >= _PILE_TO_REST:
        _come_to_rest(cell, fired)
    if cell.at_rest:
        return
    if cell.pile > _PILE_TO_FAIL + 2 * m:
        cell.reason = Reason.events_pile_up.value
        return

    if jumps:
        _make_jumps(cell)
    elif m > 1 or is_filippov(cell, 0):  # a lone relay or reset leaves no choice
        choose_mode(cell, fired if not arrives or is_filippov(cell, fired) else NOTHING)
        if program.nested:
            align_sides(cell)
    if cell.reason:
        return
    report_switches(cell)
    if mode.sliding < was_sliding and not program.fixed_step:
        cell.h *= 0.25  # a sliding step is no guide, and each far too long a step may pass the test by luck
    if cell.with_frame:
        motion(cell, cell.t, cell.y, cell.f)
        for c in range(n):
            add_scaled(cell.frame + c * n, -work.delay[c], cell.f, n)
        if mode.sliding > 0 and (mode.sliding >= was_sliding or jumps):
            flatten_frame(cell)
