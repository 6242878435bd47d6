"""The choice of the next mode, for an orbit that is on one surface or several.

Surfaces that coincide form a group. A group takes side 0, side 1 or slides. A choice is consistent
if each sliding weight lies in [0, 1] and the orbit moves off every other group to its chosen side.
The surfaces of a two-fold form a group too, whose level is the speed across the first of them.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import inline, routine
from filippov.engine.limits import MAX_SLIDING
from filippov.engine.numerics.linear import add_scaled, copy, dot, largest
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import (
    CARRIED,
    CONTACT,
    EPSILON,
    ROUNDING,
    EventKind,
    Fired,
    SurfaceFlag,
    Switch,
)
from filippov.engine.switching.contact import field_of_sides, level_terms, speed_across
from filippov.engine.switching.sliding import held_normal, hold_on_slots, motion, slots
from filippov.engine.switching.two_folds import find_two_folds, untie

_PARALLEL = 1e-9  # normals that differ by less than this share belong to one surface
_MOMENT = 1e-6  # share of a step by which to look ahead where a speed is exactly 0
_WINDOW = 3  # groups whose choices are all tried together
_CLEAR_MARGIN = 1e-6  # a choice this far inside its limits is consistent beyond doubt
_WORST_MARGIN = -1e-4  # and one this far outside is not; between them lie tangencies


@inline
def is_filippov(cell: Cell, j: int) -> bool:
    """Neither a relay nor a reset."""
    return cell.hysteresis[j] == 0.0 and cell.program.flags[j] & SurfaceFlag.jumps == 0


@inline
def reads_only_past(cell: Cell, j: int) -> bool:
    """Of a plain switch."""
    flags = cell.program.flags[j] & (SurfaceFlag.timed | SurfaceFlag.reads_time)
    return cell.program.lags > 0 and flags == SurfaceFlag.timed and is_filippov(cell, j)


@inline
def log_event(cell: Cell, kind: EventKind, index: int) -> None:
    cell.event.kinds[cell.event.count] = kind
    cell.event.indices[cell.event.count] = index
    cell.event.count += 1


@routine
def measure_surfaces(cell: Cell, blur: float) -> None:
    """The level, normal, speed and rounding of every surface. Times within ``blur`` count as now."""
    program = cell.program
    work = cell.work
    side = cell.mode.side
    n = program.states
    program.levels(cell.t, cell.y, cell.p, side, work.surfaces.level)
    program.level_rounding(cell.t, cell.y, cell.p, side, work.surfaces.rounding)
    program.normals(cell.t, cell.y, cell.p, side, work.surfaces.normals)
    for j in range(program.surfaces):
        normal = work.surfaces.normals + j * (n + 1)
        work.surfaces.speed[j] = speed_across(normal, cell.f, n)
        terms = level_terms(normal, cell.t, cell.y, n)
        if terms < work.surfaces.rounding[j] < math.inf:
            terms = work.surfaces.rounding[j]
        work.surfaces.rounding[j] = ROUNDING * (terms + cell.hysteresis[j])
        if blur > 0.0:
            work.surfaces.rounding[j] += blur * abs(work.surfaces.speed[j])


@routine
def form_groups(cell: Cell, fired: int) -> int:
    """Group the surfaces that the orbit is on, and note their choices. Call measure_surfaces first."""
    program = cell.program
    mode = cell.mode
    work = cell.work
    stride = program.states + 1
    count = 0
    for j in range(program.surfaces):
        work.groups.of[j] = -1
        touched = j == fired or mode.slot[j] >= 0 or abs(work.surfaces.level[j]) <= work.surfaces.rounding[j]
        if fired != Fired.nothing and j != fired and reads_only_past(cell, j):
            continue  # a past that slid stays on it, and its side is no answer to another's event
        normal = work.surfaces.normals + j * stride
        if mode.fold[j] == j:
            held_normal(cell, cell.t, cell.y, j, normal)
        elif not (touched and is_filippov(cell, j)) or mode.fold[j] >= 0:
            continue
        for g in range(count):
            other = work.surfaces.normals + work.groups.lead[g] * stride
            ratio = dot(normal, other, stride) / dot(other, other, stride)
            is_parallel = ratio != 0.0 and mode.fold[j] < 0
            for i in range(stride):  # each in its own units
                is_parallel &= abs(normal[i] - ratio * other[i]) <= _PARALLEL * abs(normal[i])
            if is_parallel:
                work.groups.of[j] = g
                work.groups.opposed[j] = ratio < 0.0
        if work.groups.of[j] < 0:
            work.groups.of[j] = count
            work.groups.opposed[j] = False
            work.groups.lead[count] = j
            work.groups.slides[count] = False
            count += 1
        g = work.groups.of[j]
        if j == work.groups.lead[g] or j == fired or mode.slot[j] >= 0:
            side = int(mode.side[j]) ^ work.groups.opposed[j]
            work.groups.choice[g] = Switch.sliding if mode.slot[j] >= 0 else side
        work.groups.slides[g] |= program.flags[j] & SurfaceFlag.continuous == 0
    for j in range(program.surfaces if program.has_two_folds else 0):
        if mode.fold[j] >= 0 and mode.slot[j] != CARRIED:
            work.groups.of[j] = work.groups.of[mode.fold[j]]
            work.groups.opposed[j] = mode.side[j] != mode.side[mode.fold[j]]
    return count


@routine
def adopt(cell: Cell, groups: int) -> bool:
    """Make ``work.groups.choice`` the cell's mode. False if too many groups would slide."""
    mode = cell.mode
    work = cell.work
    mode.sliding = 2 * mode.contacts
    mode.two_folds = 0
    for g in range(groups):
        slot = -1
        if work.groups.choice[g] == Switch.sliding:
            slot = slots(cell)
            if slot == MAX_SLIDING:
                return False
            mode.lead[slot] = work.groups.lead[g]
            mode.sliding += 1
            if mode.fold[mode.lead[slot]] >= 0:
                mode.sliding += 1
                mode.two_folds += 1
        for j in range(cell.program.surfaces):
            if work.groups.of[j] == g:
                mode.slot[j], mode.side[j] = (
                    slot,
                    (work.groups.choice[g] == Switch.on) ^ work.groups.opposed[j],
                )
    return True


@routine
def _side_speed(cell: Cell, side: int, look_ahead: bool) -> float:
    """The speed across the only group in the field of one side.

    Where that is exactly 0, ``look_ahead`` gives the speed a moment later. Where the field is not
    defined on the surface itself, as x*log(x) at 0, the state steps by a rounding error into that side.
    """
    program = cell.program
    work = cell.work
    n = program.states
    j = work.groups.lead[0]
    normal = work.surfaces.normals + j * (n + 1)
    work.groups.choice[0] = side
    adopt(cell, 1)
    field_of_sides(cell, cell.t, cell.y, cell.mode.side, work.f)
    if not largest(work.f, n) < math.inf:
        distance = (side - 0.5) * (work.surfaces.rounding[j] + 1e-100) - work.surfaces.level[j]
        add_scaled(cell.y, distance / dot(normal, normal, n), normal, n)
        field_of_sides(cell, cell.t, cell.y, cell.mode.side, work.f)
    speed = speed_across(normal, work.f, n)
    if cell.mode.contacts and abs(speed) <= ROUNDING * level_terms(normal, 1.0, work.f, n):
        return 0.0  # a wall holds the orbit on this surface
    if speed == 0.0 and look_ahead:
        moment = _MOMENT * cell.h
        copy(cell.y, work.y, n)
        add_scaled(work.y, moment, work.f, n)
        field_of_sides(cell, cell.t + moment, work.y, cell.mode.side, work.f)
        held_normal(cell, cell.t + moment, work.y, j, work.gradient)
        speed = speed_across(work.gradient, work.f, n)
    return speed


@routine
def _choose_on_one(cell: Cell, fired: int) -> int:
    """The choice on one group, given the guard that fired, if any; -1 if the surface repels."""
    work = cell.work
    came_from = work.groups.choice[0]
    slides = work.groups.slides[0]
    if fired != Fired.nothing and came_from == Switch.sliding:
        return Switch.on if fired == cell.program.surfaces else Switch.off
    if fired != Fired.nothing:  # the orbit did arrive, whatever rounding says of a tangent speed
        onward = Switch.on if came_from == Switch.off else Switch.off
        direction = 1.0 if came_from == Switch.off else -1.0
        beyond = direction * _side_speed(cell, onward, False)
        if beyond < 0.0 and slides and direction * _side_speed(cell, came_from, False) > beyond:
            return Switch.sliding
        return onward
    below = _side_speed(cell, Switch.off, True)
    above = _side_speed(cell, Switch.on, True)
    if slides and below > 0.0 > above:
        return Switch.sliding
    if slides and below < 0.0 < above:
        return -1
    if cell.program.flags[work.groups.lead[0]] & SurfaceFlag.closed:
        return Switch.off if above < 0.0 else Switch.on
    return Switch.on if below > 0.0 else Switch.off


@inline
def _is_centre(cell: Cell) -> bool:
    """Two surfaces slide, and each switch acts across the other alone. Call motion first."""
    return slots(cell) == 2 and cell.work.blend.coupling[0] == 0.0 and cell.work.blend.coupling[3] == 0.0


@routine
def _margin(cell: Cell, groups: int) -> float:
    """How far ``work.groups.choice`` is inside its limits, or minus the sum of its excesses."""
    work = cell.work
    n = cell.program.states
    for g in range(groups):
        if work.groups.choice[g] == Switch.sliding and not work.groups.slides[g]:
            return -math.inf
    if not adopt(cell, groups):
        return -math.inf
    attracts = motion(cell, cell.t, cell.y, work.f) > 0.0
    k = slots(cell)
    least = 1.0
    excess = 0.0
    trace = 0.0
    adds_a_slot = False
    for g in range(groups):
        j = work.groups.lead[g]
        a = cell.mode.slot[j]
        if a >= 0:
            margin = min(work.blend.weight[a], 1.0 - work.blend.weight[a])
            adds_a_slot |= work.groups.refuted[g] != Switch.sliding
            trace += work.blend.coupling[a * k + a] / work.groups.scale[g]
        else:
            speed = speed_across(work.surfaces.normals + j * (n + 1), work.f, n) / work.groups.scale[g]
            margin = speed if work.groups.choice[g] == Switch.on else -speed
            is_closed = cell.program.flags[j] & SurfaceFlag.closed != 0
            if speed == 0.0 and is_closed != (work.groups.choice[g] == Switch.on):
                margin = -EPSILON  # an orbit that stays on a surface takes the side that its comparison gives
        if math.isnan(margin):
            return -math.inf
        least = min(least, margin)
        excess = excess + min(margin, 0.0)
    winds = _is_centre(cell) or (cell.mode.is_spiral and not adds_a_slot)  # watch_spirals judges these
    if k > 0 and not (attracts and (trace < 0.0 or winds)):
        return -math.inf
    return excess if excess < 0.0 else least


@routine
def _measure_groups(cell: Cell, groups: int) -> None:
    """A scale for each group's speed: its sizes with all groups on side 0, and on side 1."""
    work = cell.work
    n = cell.program.states
    for side in range(2):
        for g in range(groups):
            work.groups.choice[g] = side
        adopt(cell, groups)
        motion(cell, cell.t, cell.y, work.f)
        for g in range(groups):
            size = abs(speed_across(work.surfaces.normals + work.groups.lead[g] * (n + 1), work.f, n))
            work.groups.scale[g] = size + (work.groups.scale[g] if side else 1e-300)


@routine
def _choose_on_several(cell: Cell, groups: int, fired: int) -> bool:
    """Try all choices for a window of groups, and move the window on until none improves.

    Returns whether exactly one choice is consistent. A guard that fired has refuted the present one.
    """
    work = cell.work
    for g in range(groups):
        work.groups.refuted[g] = work.groups.choice[g]
    _measure_groups(cell, groups)
    for g in range(groups):
        work.groups.choice[g] = work.groups.refuted[g]
    window = min(groups, _WINDOW)
    windows = (groups + window - 1) // window
    best = -math.inf
    unique = True
    unchanged = 0
    for turn in range(windows * groups):
        best_code = 0
        best_here = -math.inf
        clear = 0
        for trial in range(3**window + 1):
            code = trial if trial < 3**window else best_code  # the last turn restores the best
            for place in range(window):
                work.groups.choice[(turn % windows * window + place) % groups] = code // 3**place % 3
            differs = fired == Fired.nothing
            for g in range(groups):
                differs |= work.groups.choice[g] != work.groups.refuted[g]
            if differs and trial < 3**window:
                margin = _margin(cell, groups)
                clear += margin > _CLEAR_MARGIN
                if margin > best_here:
                    best_code = code
                    best_here = margin
        unique &= clear <= 1
        unchanged = 1 if best_here > best else unchanged + 1
        best = best_here
        if unchanged >= windows:
            break
    return unique and best > _WORST_MARGIN


@inline
def join_in_spiral(cell: Cell, j: int, k: int) -> None:
    cell.mode.is_spiral = True
    cell.mode.partner[j] = k
    cell.mode.partner[k] = j


@routine
def choose_mode(cell: Cell, fired: int) -> None:
    """Set the mode on the surfaces that the orbit is on, or a reason. Call measure_surfaces first."""
    work = cell.work
    if cell.program.has_two_folds and find_two_folds(cell):
        fired = Fired.nothing
    groups = form_groups(cell, fired)
    if groups == 0 or cell.reason:
        return
    if groups == 1:
        choice = _choose_on_one(cell, fired)
        if choice < 0:
            cell.reason = Reason.repelling_surface
            return
        work.groups.choice[0] = choice
    elif not _choose_on_several(cell, groups, fired):
        cell.reason = Reason.too_many_held if groups > MAX_SLIDING else Reason.no_unique_motion
        return
    adopt(cell, groups)
    if cell.program.has_two_folds:
        untie(cell, False)
    hold_on_slots(cell, cell.y)
    if slots(cell) == 2 and motion(cell, cell.t, cell.y, work.f) > 0.0 and _is_centre(cell):
        join_in_spiral(cell, cell.mode.lead[0], cell.mode.lead[1])


@routine
def align_sides(cell: Cell) -> bool:
    """Give each switch that the orbit is clear of the side that its level says. True if any turns."""
    mode = cell.mode
    work = cell.work
    any_changed = False
    for _ in range(cell.program.surfaces + 1):  # a level may depend on earlier sides
        measure_surfaces(cell, 0.0)
        changed = False
        for j in range(cell.program.surfaces):
            band = cell.hysteresis[j]
            clear = abs(work.surfaces.level[j]) > (
                band - work.surfaces.rounding[j] if band > 0.0 else work.surfaces.rounding[j]
            )
            side = 1.0 if work.surfaces.level[j] > 0.0 else 0.0
            if (
                clear
                and side != mode.side[j]
                and mode.slot[j] < 0
                and cell.program.flags[j] & SurfaceFlag.jumps == 0
            ):
                mode.side[j] = side
                changed = True
        if not changed:
            break
        any_changed = True
    return any_changed


@routine
def choose_first_mode(cell: Cell) -> None:
    """With no event to go by. A side that is chosen can move other levels, as mod's does at its jump."""
    choose_mode(cell, Fired.nothing)
    if cell.program.nested and not cell.reason:
        align_sides(cell)
        choose_mode(cell, Fired.nothing)


@routine
def find_mode(cell: Cell) -> None:
    """Find the mode of a state that the orbit did not flow to: a start, or the end of a jump."""
    mode = cell.mode
    surfaces = cell.work.surfaces
    if mode.two_folds:
        untie(cell, True)
    mode.sliding = 2 * mode.contacts
    mode.two_folds = 0
    if mode.is_spiral:
        measure_surfaces(cell, 0.0)
    for j in range(cell.program.surfaces):
        stays = mode.partner[j] >= 0 and abs(surfaces.level[j]) <= surfaces.rounding[j]
        mode.slot[j] = mode.slot[j] if stays or mode.slot[j] == CONTACT else -1
    align_sides(cell)
    choose_first_mode(cell)
