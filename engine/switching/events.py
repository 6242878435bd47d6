"""One event: the change of mode, the jumps, their effect on tangent vectors, and the report.

The saltation matrix is applied in three moves. A neighbouring orbit reaches the surface after a
small delay, so its offset is carried there along the old field, through any jump, and back along
the new field.

It is Müller's rule (1995, Chaos Solitons Fractals 5, 1671), and fails at a grazing, where the delay is
unbounded.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import address_of, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, coast
from filippov.engine.records.codes import CONTACT, EPSILON, ROUNDING, EventKind, Fired, SurfaceFlag, Switch
from filippov.engine.records.scratch import Due
from filippov.engine.switching.arming import has_jumped, make_overdue_due, review_resets
from filippov.engine.switching.contact import (
    flatten_on_walls,
    hold_on_walls,
    shift_of,
    speed_of,
    speed_rounding,
)
from filippov.engine.switching.impacts import judge_passage, leave_wall, note_incoming, update_contacts
from filippov.engine.switching.modes import (
    align_sides,
    choose_mode,
    find_mode,
    is_filippov,
    log_event,
    measure_surfaces,
)
from filippov.engine.switching.sliding import motion, project, remove_pull, slots, switch_statuses
from filippov.engine.switching.spirals import end_spirals, follow_crossings, follow_laps

_PILE_ROUNDINGS = 100.0  # events this few rounding errors apart have no time between them
_POLISH = 1e-5  # share of a step: a root that is further off is near a tangency, where Newton's method fails
_AFTER_SLIDING = 0.25  # a sliding step is no guide, and each far too long a step may pass the test by luck
_PILE_TO_FAIL = 50  # besides two for each surface


@inline
def is_arrival(cell: Cell) -> bool:
    """The orbit meets a surface; it does not leave one."""
    return (
        0 <= cell.event.fired < cell.program.surfaces
        and cell.mode.slot[cell.event.fired] < 0
        and not cell.event.overtaken
    )


@inline
def threshold(cell: Cell, j: int) -> float:
    """The level at which a surface's side changes."""
    return (1.0 - 2.0 * cell.mode.side[j]) * cell.hysteresis[j]


@routine
def land_on_surface(cell: Cell) -> None:
    """Put the orbit exactly on the threshold that it has reached.

    The root was that of a polynomial fitted to the level. Unless the surface is a plane, a step of
    Newton's method along the flow finds the level's own.
    """
    program = cell.program
    work = cell.work
    j = cell.event.fired
    if program.curved:
        motion(cell, cell.t, cell.y, cell.f)
        measure_surfaces(cell, 0.0)
        wait = (threshold(cell, j) - work.surfaces.level[j]) / work.surfaces.speed[j]
        if abs(wait) <= _POLISH * cell.h:
            coast(cell, min(max(cell.t + wait, cell.event.t), cell.t_stop))
    if program.curved or cell.hysteresis[j] == 0.0:  # rounding cannot carry an orbit across a relay's band
        project(cell, cell.y, j, threshold(cell, j))


@inline
def _kind_of_change(old: Switch, new: Switch) -> EventKind:
    if new == Switch.sliding:
        return EventKind.slide_start
    return (
        EventKind.slide_end if old == Switch.sliding else EventKind.on if new == Switch.on else EventKind.off
    )


@routine
def report_switches(cell: Cell) -> None:
    """Note each switch whose status has changed."""
    switch_statuses(cell)
    for q in range(cell.program.switches):
        old = cell.event.status[q]
        new = cell.work.statuses[q]
        if new != old:
            log_event(cell, _kind_of_change(old, new), q)
            cell.event.status[q] = new


@routine
def _flatten_on_two_fold(cell: Cell, j: int) -> None:
    """Take out each vector's part across the surface. Its speed is left to the slot."""
    program = cell.program
    work = cell.work
    n = cell.program.states
    program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, work.fold.row)
    program.normal(cell.t, cell.y, cell.p, cell.mode.side, j, work.gradient)
    shift = work.fold.row + shift_of(n)
    size = dot(work.gradient, shift, n)
    for c in range(n):
        vector = cell.tangent.vectors + c * n
        height = dot(work.gradient, vector, n)
        for i in range(n):
            vector[i] -= height * (shift[i] / size)


@routine
def flatten_tangents(cell: Cell) -> None:
    """Put the tangent vectors into the surfaces that hold the orbit, as sliding does. Call motion first."""
    work = cell.work
    n = cell.program.states
    if cell.mode.contacts:
        flatten_on_walls(cell)
    for a in range(slots(cell)):
        if cell.mode.fold[cell.mode.lead[a]] >= 0:
            _flatten_on_two_fold(cell, cell.mode.lead[a])
    for a in range(slots(cell)):
        for c in range(n):
            work.blend.pull[a * n + c] = dot(
                work.blend.normals + a * (n + 1), cell.tangent.vectors + c * n, n
            )
    remove_pull(cell, cell.tangent.vectors, 1, n)
    cell.tangent.collapsed = True


@routine
def _jump(cell: Cell, j: int) -> None:
    program = cell.program
    work = cell.work
    n = program.states
    jump = work.matrix
    program.jump(cell.t, cell.y, cell.p, cell.mode.side, j, jump)
    if program.flags[j] & SurfaceFlag.stops and not cell.reason:
        cell.reason = Reason.stopped
    for i in range(n):
        cell.is_zeroed[i] |= jump[i] == 0.0 and cell.y[i] != 0.0
        cell.y[i] = jump[i]
        cell.low[i] = min(cell.low[i], jump[i])  # one step may span all the way to the next jump
        cell.high[i] = max(cell.high[i], jump[i])
        if not abs(jump[i]) < math.inf:
            cell.reason = Reason.not_finite
        elif cell.sign[i] * jump[i] < 0.0:
            cell.reason = Reason.negative_state
    for k in range(program.rates):
        cell.statistics.impulses[k] += jump[n * (n + 2) + k]
        cell.statistics.impulse_sizes[k] += abs(jump[n * (n + 2) + k])
    for c in range(n if cell.tangent.kind else 0):
        vector = cell.tangent.vectors + c * n
        for i in range(n):
            row = jump + n + i * (n + 1)
            work.trial[i] = dot(row, vector, n) + row[n] * work.delay[c]
        copy(work.trial, vector, n)
    cell.tangent.collapsed = True
    log_event(cell, EventKind.reset, program.switches + j)


@routine
def _make_jumps(cell: Cell) -> None:
    """Apply the resets that are due, in order, and arm again those whose condition is now false."""
    program = cell.program
    mode = cell.mode
    work = cell.work
    for j in range(program.surfaces):
        if work.surfaces.due[j]:
            is_wall = program.flags[j] & SurfaceFlag.wall != 0
            if is_wall:
                note_incoming(cell, j)
            _jump(cell, j)
            if is_wall:
                work.surfaces.due[j] = judge_passage(cell, j)
            else:
                work.surfaces.due[j] = Due.passing if work.surfaces.speed[j] > 0.0 else Due.yes
    if cell.reason:
        return
    find_mode(cell)
    motion(cell, cell.t, cell.y, cell.f)
    measure_surfaces(cell, 0.0)
    for j in range(program.surfaces):
        if program.flags[j] & SurfaceFlag.jumps == 0 or mode.fold[j] >= 0:
            continue
        # An event can fall short by more than the rounding seems to be, as one at t = 0 does.
        reached = min(work.surfaces.level_before[j], 0.0) if work.surfaces.due[j] else 0.0
        if work.surfaces.level[j] < reached - work.surfaces.rounding[j]:
            mode.side[j] = 0.0
        elif work.surfaces.due[j]:
            beyond = work.surfaces.level[j] > work.surfaces.rounding[j] or (
                work.surfaces.due[j] == Due.passing and work.surfaces.speed[j] > 0.0
            )
            mode.side[j] = 1.0 if beyond or work.surfaces.due[j] == Due.creeping else 0.0


@routine
def _leaves_sliding_behind(cell: Cell) -> bool:
    """Whether a surface that the orbit slides on jumps away as others are crossed. If so, cross them."""
    program = cell.program
    mode = cell.mode
    work = cell.work
    surfaces = work.surfaces
    side = work.blend.side
    for j in range(program.surfaces):
        is_reached = abs(surfaces.level[j]) <= surfaces.rounding[j] and is_filippov(cell, j)
        crosses = is_reached and mode.slot[j] < 0 and (1.0 - 2.0 * mode.side[j]) * surfaces.speed[j] > 0.0
        side[j] = 1.0 - mode.side[j] if crosses else mode.side[j]
    program.levels(cell.t, cell.y, cell.p, side, work.values)
    for a in range(slots(cell)):
        j = mode.lead[a]
        row = work.fold.row
        is_left = has_jumped(cell, j, work.values[j])
        if mode.fold[j] >= 0:  # a corner in the surface's motion is enough
            program.wall(cell.t, cell.y, cell.p, side, j, row)
            is_left |= abs(row[speed_of(program.states)]) > speed_rounding(cell, row)
        if is_left:
            copy(side, mode.side, program.surfaces)
            return True
    return False


@inline
def _switch(cell: Cell, fired: int) -> None:
    """Choose the mode after an event with no jump of the state. Levels that read a side may still jump."""
    program = cell.program
    if ((program.nested and slots(cell)) or cell.mode.two_folds) and _leaves_sliding_behind(cell):
        find_mode(cell)
        return
    choose_mode(cell, fired if fired == program.surfaces or is_filippov(cell, fired) else Fired.nothing)
    if program.nested and align_sides(cell) and slots(cell) and not cell.reason:
        choose_mode(cell, Fired.nothing)


@routine
def fire_overdue(cell: Cell) -> None:
    """Within the event that set them off, whose delay a neighbouring orbit has at these jumps too."""
    program = cell.program
    surfaces = cell.work.surfaces
    is_overdue = True
    while is_overdue and not cell.reason and make_overdue_due(cell):
        motion(cell, cell.t, cell.y, cell.f)
        measure_surfaces(cell, 0.0)
        copy(surfaces.level, surfaces.level_before, program.surfaces)
        cell.event.overtaken = True
        _make_jumps(cell)
        is_overdue = review_resets(cell)
        if program.has_walls and not cell.reason:
            update_contacts(cell, True)


@routine
def _arrive(cell: Cell, j: int, blur: float) -> None:
    """Carry the tangent vectors to the threshold that the orbit has reached."""
    work = cell.work
    n = cell.program.states
    measure_surfaces(cell, blur)
    speed = work.surfaces.speed[j]
    if abs(speed) * (cell.t - cell.event.t) > _PILE_ROUNDINGS * work.surfaces.rounding[j]:
        cell.event.pile = 0
    if cell.tangent.kind and speed != 0.0 and not cell.event.overtaken:
        for c in range(n):
            vector = cell.tangent.vectors + c * n
            work.delay[c] = -dot(work.surfaces.normals + j * (n + 1), vector, n) / speed
            add_scaled(vector, work.delay[c], cell.f, n)


@routine
def fire(cell: Cell) -> None:
    """Carry the orbit through the event that is due, and list what happened in ``cell.event``."""
    program = cell.program
    mode = cell.mode
    work = cell.work
    n = program.states
    m = program.surfaces
    fired = cell.event.fired
    cell.event.count = 0
    cell.tangent.collapsed = False
    cell.event.fired = Fired.nothing
    if fired == Fired.both_tangencies:
        cell.reason = Reason.repelling_surface
        return
    for c in range(n):
        work.delay[c] = 0.0
    was_sliding = mode.sliding
    # Wider in a pile, to take in all surfaces of a corner.
    blur = ROUNDING * abs(cell.t) * (1 + cell.event.pile)
    if mode.contacts:
        hold_on_walls(cell, cell.y)
    motion(cell, cell.t, cell.y, cell.f)
    arrives = fired < m and mode.slot[fired] < 0
    lifts = fired < m and mode.slot[fired] == CONTACT
    if arrives:
        _arrive(cell, fired, blur)
    else:
        measure_surfaces(cell, blur)
        if cell.t - cell.event.t > _PILE_ROUNDINGS * EPSILON * abs(cell.t):
            cell.event.pile = 0
    cell.event.pile += 1
    cell.event.t = cell.t

    jumps = False
    for j in range(m):  # relays and resets that are at their thresholds too
        direction = 1.0 - 2.0 * mode.side[j]
        reached = cell.hysteresis[j] - direction * work.surfaces.level[j] <= work.surfaces.rounding[j]
        work.surfaces.due[j] = Due.no
        work.surfaces.level_before[j] = work.surfaces.level[j]
        if (
            not is_filippov(cell, j)
            and mode.slot[j] < 0
            and (j == fired or (reached and direction * work.surfaces.speed[j] > 0.0))
        ):
            is_armed = program.flags[j] & SurfaceFlag.jumps != 0 and mode.side[j] == 0.0
            work.surfaces.due[j] = Due.yes if is_armed else Due.no
            mode.side[j] = 1.0 - mode.side[j]
            jumps |= is_armed
    if cell.event.pile > _PILE_TO_FAIL + 2 * m:
        cell.reason = Reason.events_pile_up
        return

    if lifts:
        jumps |= leave_wall(cell, fired)
    if jumps:
        _make_jumps(cell)
    elif m > 1 or is_filippov(cell, 0):  # a lone relay or reset leaves no choice
        _switch(cell, fired)
    is_overdue = m > 1 and (jumps or program.nested) and review_resets(cell)
    if program.has_walls and not cell.reason:
        update_contacts(cell, jumps)
    if is_overdue:
        fire_overdue(cell)
        jumps = True
    if cell.reason:
        return
    if program.can_spiral:
        end_spirals(cell)
        if arrives and not jumps:
            follow_laps(cell, fired)
        if arrives and program.has_two_folds:
            follow_crossings(cell)
    report_switches(cell)
    if mode.sliding < was_sliding and not program.fixed_step:
        cell.h *= _AFTER_SLIDING
    if cell.tangent.kind:
        motion(cell, cell.t, cell.y, cell.f)
        for c in range(n):
            add_scaled(cell.tangent.vectors + c * n, -work.delay[c], cell.f, n)
        if mode.sliding > 0 and (mode.sliding >= was_sliding or jumps):
            flatten_tangents(cell)


@inline
def fire_any(cell: Cell) -> None:
    """As ``fire``, for a model with delays too."""
    if cell.program.lags:
        cell.program.fire_with_past(address_of(cell))
    else:
        fire(cell)
