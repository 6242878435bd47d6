"""Events of an orbit with delays. Each leaves a knot in the past, whose return is an event too."""

from __future__ import annotations

import math

from filippov.engine.lanes import inline, routine
from filippov.engine.limits import MAX_SURFACES
from filippov.engine.numerics.linear import add_scaled, copy
from filippov.engine.past.pieces import due_knot, guess_from_cell, mark_knot, next_return, pass_knots
from filippov.engine.records.cell import Cell, coast
from filippov.engine.records.codes import EventKind, Fired, SurfaceFlag
from filippov.engine.records.past import ORDER, SMOOTH, START, piece_of, powers_of
from filippov.engine.records.scratch import Due
from filippov.engine.switching.arming import has_jumped, review_resets
from filippov.engine.switching.events import fire, fire_overdue, is_arrival, report_switches
from filippov.engine.switching.impacts import update_contacts
from filippov.engine.switching.modes import (
    align_sides,
    choose_first_mode,
    find_mode,
    measure_surfaces,
    reads_only_past,
)
from filippov.engine.switching.sliding import hold_on_surfaces, motion, slots
from filippov.engine.switching.vectors import move_by_shifts, put_vectors_on_surfaces, shift_place

_MOMENT = 1e-6  # share of a step, over which a sliding weight's rate is taken
_SAME_TIME = 1e-8  # and within which a crossing is taken to be at a knot
_AHEAD = 1e-3  # and after which a past that left a surface along it has clearly gone to one side


@inline
def _has_reset(cell: Cell, first: int) -> bool:
    found = False
    for item in range(first, cell.event.count):
        found |= cell.event.kinds[item] == EventKind.reset
    return found


@routine
def _end_event(cell: Cell, order: float) -> None:
    motion(cell, cell.t, cell.y, cell.f)
    if cell.program.vectors:
        move_by_shifts(cell, -1.0)
        put_vectors_on_surfaces(cell)
    mark_knot(cell.past, order)
    guess_from_cell(cell)


@routine
def _changes_of_weight(cell: Cell) -> float:
    """Put those along the vectors into ``work.values``, and return its rate. One surface slides."""
    program = cell.program
    work = cell.work
    moment = _MOMENT * cell.h
    copy(cell.y, work.y, program.states)
    add_scaled(work.y, -moment, cell.f, program.states)
    motion(cell, cell.t - moment, work.y, work.f)
    before = work.blend.weight[0]
    motion(cell, cell.t, cell.y, cell.f)
    program.level_changes(cell.t, cell.y, cell.p, cell.mode.side, cell.mode.lead[0], cell.f, work.values)
    for c in range(program.vectors):
        work.values[c] = -work.values[program.vectors + c] / work.blend.coupling[0]
    return (work.blend.weight[0] - before) / moment


@routine
def _take_shifts(cell: Cell) -> None:
    """For the event that is due. One that an earlier event has set off keeps that one's."""
    program = cell.program
    work = cell.work
    j = cell.event.fired
    motion(cell, cell.t, cell.y, cell.f)
    speed = 0.0
    if is_arrival(cell):
        measure_surfaces(cell, 0.0)
        speed = work.surfaces.speed[j]
        program.level_changes(cell.t, cell.y, cell.p, cell.mode.side, j, cell.f, work.values)
    elif slots(cell) == 1:  # the end of sliding moves no vector, but its return may turn a switch
        speed = _changes_of_weight(cell)
    for c in range(0 if cell.event.overtaken else program.vectors):
        cell.y[shift_place(program, c)] = -work.values[c] / speed if speed != 0.0 else 0.0
    move_by_shifts(cell, 1.0)


@routine
def _look_ahead_in_past(cell: Cell) -> None:
    """For the surfaces that read only the past, and are reached. Where that slid, its speed is only error."""
    program = cell.program
    surfaces = cell.work.surfaces
    ahead = cell.work.values
    program.levels(cell.t + _AHEAD * min(cell.h, cell.past.shortest), cell.y, cell.p, cell.mode.side, ahead)
    for j in range(program.surfaces):
        if abs(surfaces.level[j]) <= surfaces.rounding[j] and reads_only_past(cell, j):
            is_flat = abs(ahead[j]) <= surfaces.rounding[j]
            is_on = program.flags[j] & SurfaceFlag.closed != 0 if is_flat else ahead[j] > 0.0
            cell.mode.side[j] = 1.0 * is_on


@routine
def _follow_levels(cell: Cell, have_jumped: bool) -> None:
    """Choose the mode anew, since the speeds across the surfaces have jumped, and perhaps their levels."""
    program = cell.program
    surfaces = cell.work.surfaces
    motion(cell, cell.t, cell.y, cell.f)
    measure_surfaces(cell, 0.0)
    is_thrown_off = False
    for j in range(program.surfaces):
        surfaces.due[j] = Due.no
        is_thrown_off |= have_jumped and cell.mode.slot[j] >= 0 and has_jumped(cell, j, surfaces.level[j])
    if is_thrown_off:
        find_mode(cell)
    elif have_jumped:
        align_sides(cell)
        choose_first_mode(cell)
    else:
        hold_on_surfaces(cell, cell.y)
        measure_surfaces(cell, 0.0)
        choose_first_mode(cell)
    if cell.reason:
        return
    measure_surfaces(cell, 0.0)
    _look_ahead_in_past(cell)
    is_overdue = have_jumped and review_resets(cell)
    if program.has_walls:
        update_contacts(cell, False)
    if is_overdue:
        fire_overdue(cell)
    cell.event.t = cell.t
    report_switches(cell)


@inline
def _has_kink(cell: Cell) -> bool:
    """Whether the field has jumped by more than the error in the slopes of the past."""
    before = cell.work.delay
    found = False
    for i in range(cell.program.own_states):
        found |= abs(cell.f[i] - before[i]) > math.sqrt(cell.rtol) * (abs(cell.f[i]) + abs(before[i]))
    return found


@routine
def _pass_knot(cell: Cell, index: int) -> None:
    program = cell.program
    surfaces = cell.work.surfaces
    knot = piece_of(cell.past, index)
    order = knot[ORDER]
    following = order + 1.0 if program.field_reads_past or cell.mode.sliding else SMOOTH
    if order > 1.0:
        pass_knots(cell)
        mark_knot(cell.past, following)
        return
    motion(cell, cell.t, cell.y, cell.f)
    for c in range(program.vectors):
        cell.work.imaginary[c] = cell.y[shift_place(program, c)]
        cell.y[shift_place(program, c)] = powers_of(knot, shift_place(program, c))[0]
    move_by_shifts(cell, 1.0)
    copy(cell.f, cell.work.delay, program.own_states)
    measure_surfaces(cell, 0.0)
    copy(surfaces.level, surfaces.level_before, program.surfaces)
    pass_knots(cell)
    logged = cell.event.count
    if program.levels_read_past or (order == 0.0 and program.surfaces):
        _follow_levels(cell, order == 0.0)
    if cell.reason:
        return
    motion(cell, cell.t, cell.y, cell.f)
    is_break = _has_reset(cell, logged) or _has_kink(cell)
    _end_event(cell, following if not is_break else 0.0 if _has_reset(cell, logged) else 1.0)
    for c in range(0 if is_break else program.vectors):  # a shift that moves nothing is not handed on
        cell.y[shift_place(program, c)] = cell.work.imaginary[c]


@routine
def fire_with_past(cell: Cell) -> None:
    """The orbit's own event comes first, so a reset reads the past from before any jump that is due."""
    if is_arrival(cell) and reads_only_past(cell, cell.event.fired):
        t_knot = next_return(cell, min(cell.t + _SAME_TIME * cell.h, cell.t_stop))
        if t_knot < math.inf:  # the past may only have reached the surface there, and gone on along it
            motion(cell, cell.t, cell.y, cell.f)
            coast(cell, max(t_knot, cell.t))
            cell.event.fired = Fired.knot
    piece_of(cell.past, cell.past.count)[START] = cell.t
    hold_on_surfaces(cell, cell.y)  # or its drift would cross the surface that it is about to leave
    if cell.event.fired == Fired.knot:
        cell.event.fired = Fired.nothing
        cell.event.count = 0
    else:
        if cell.program.vectors:
            _take_shifts(cell)
        fire(cell)
        if cell.reason:
            return
        _end_event(cell, 0.0 if _has_reset(cell, 0) else 1.0)
    index = due_knot(cell)
    if index >= 0 and cell.event.count <= MAX_SURFACES // 2:  # else the list of what happened might overflow
        guess_from_cell(cell)
        _pass_knot(cell, index)
