"""The choice of the next mode, for an orbit that is on one surface or several.

Surfaces that coincide form a group. A group takes side 0, side 1 or slides. A choice is consistent
if each sliding weight lies in [0, 1] and the orbit moves off every other group to its chosen side.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.limits import MAX_SLIDING
from filippov.engine.linear import add_scaled, copy, dot, largest
from filippov.engine.reasons import Reason
from filippov.engine.structures import CLOSED, CONTINUOUS, EPSILON, JUMPS, NOTHING, OFF, ON, SLIDING, Cell
from filippov.engine.switching.sliding import hold_on_surfaces, motion, speed_across

GRAIN = 8.0 * EPSILON  # rounding of a level, as a share of its terms
_WINDOW = 3  # groups whose choices are all tried together
_CLEAR_MARGIN = 1e-6  # a choice this far inside its limits is consistent beyond doubt
_WORST_MARGIN = -1e-4  # and one this far outside is not; between them lie tangencies


@inline
def level_terms(normal: Floats, t: float, y: Floats, n: int) -> float:
    """The size of the terms that sum to a level, which sets its rounding."""
    size = abs(normal[n] * t)
    for i in range(n):
        size += abs(normal[i] * y[i])
    return size


@inline
def is_filippov(cell: Cell, j: int) -> bool:
    """Neither a relay nor a reset."""
    return cell.hysteresis[j] == 0.0 and cell.program.flags[j] & JUMPS == 0


@routine
def survey(cell: Cell, blur: float) -> None:
    """The level, normal, speed and grain of every surface. Times within ``blur`` count as now."""
    program, work, side = cell.program, cell.work, cell.mode.side
    n = program.states
    program.levels(cell.t, cell.y, cell.p, side, work.level)
    for j in range(program.surfaces):
        normal = work.normals + j * (n + 1)
        program.normal(cell.t, cell.y, cell.p, side, j, normal)
        work.speed[j] = speed_across(normal, cell.f, n)
        work.grain[j] = GRAIN * (level_terms(normal, cell.t, cell.y, n) + cell.hysteresis[j])
        if blur > 0.0:
            work.grain[j] += blur * abs(work.speed[j])


@routine
def _form_groups(cell: Cell, fired: int) -> int:
    """Group the surfaces that the orbit is on, and note their present choices. Call survey first."""
    program, mode, work = cell.program, cell.mode, cell.work
    stride, count = program.states + 1, 0
    for j in range(program.surfaces):
        work.group[j] = -1
        touched = j == fired or mode.slot[j] >= 0 or abs(work.level[j]) <= work.grain[j]
        if not (touched and is_filippov(cell, j)):
            continue
        normal = work.normals + j * stride
        for g in range(count):
            other = work.normals + work.group_lead[g] * stride
            ratio = dot(normal, other, stride) / dot(other, other, stride)
            copy(normal, work.gradient, stride)
            add_scaled(work.gradient, -ratio, other, stride)
            if largest(work.gradient, stride) < 1e-9 * largest(normal, stride):
                work.group[j], work.opposed[j] = g, ratio < 0.0
        if work.group[j] < 0:
            work.group[j], work.opposed[j], work.group_lead[count], work.group_slides[count] = count, 0, j, 0
            count += 1
        g = work.group[j]
        if j == work.group_lead[g] or j == fired or mode.slot[j] >= 0:
            side = int(mode.side[j]) ^ work.opposed[j]
            work.choice[g] = SLIDING if mode.slot[j] >= 0 else side
        work.group_slides[g] |= program.flags[j] & CONTINUOUS == 0
    return count


@routine
def _adopt(cell: Cell, groups: int) -> int:
    """Make ``work.choice`` the cell's mode. False if too many groups would slide."""
    mode, work = cell.mode, cell.work
    mode.sliding = 0
    for g in range(groups):
        slot = -1
        if work.choice[g] == SLIDING:
            if mode.sliding == MAX_SLIDING:
                return False
            slot = mode.sliding
            mode.lead[slot] = work.group_lead[g]
            mode.sliding += 1
        for j in range(cell.program.surfaces):
            if work.group[j] == g:
                mode.slot[j], mode.side[j] = slot, (work.choice[g] == ON) ^ work.opposed[j]
    return True


@routine
def _side_speed(cell: Cell, side: int, look_ahead: int) -> float:
    """The speed across the only group in the field of one side.

    Where that is exactly 0, ``look_ahead`` gives the speed a moment later. Where the field is not
    defined on the surface itself, as x*log(x) at 0, the state steps a grain into that side.
    """
    program, work = cell.program, cell.work
    n, j = program.states, work.group_lead[0]
    normal = work.normals + j * (n + 1)
    work.choice[0] = side
    _adopt(cell, 1)
    program.field(cell.t, cell.y, cell.p, cell.mode.side, work.f)
    if not largest(work.f, n) < math.inf:
        distance = (side - 0.5) * (work.grain[j] + 1e-100) - work.level[j]
        add_scaled(cell.y, distance / dot(normal, normal, n), normal, n)
        program.field(cell.t, cell.y, cell.p, cell.mode.side, work.f)
    speed = speed_across(normal, work.f, n)
    if speed == 0.0 and look_ahead:
        moment = 1e-6 * cell.h
        copy(cell.y, work.y, n)
        add_scaled(work.y, moment, work.f, n)
        program.field(cell.t + moment, work.y, cell.p, cell.mode.side, work.f)
        program.normal(cell.t + moment, work.y, cell.p, cell.mode.side, j, work.gradient)
        speed = speed_across(work.gradient, work.f, n)
    return speed


@routine
def _choose_on_one(cell: Cell, fired: int) -> int:
    """The choice on one group, given the guard that fired, if any; -1 if the surface repels."""
    work = cell.work
    came_from, slides = work.choice[0], work.group_slides[0]
    if fired != NOTHING and came_from == SLIDING:
        return ON if fired == cell.program.surfaces else OFF
    if fired != NOTHING:  # the orbit did arrive, whatever rounding says of a tangent speed
        onward = ON if came_from == OFF else OFF
        direction = 1.0 if came_from == OFF else -1.0
        beyond = direction * _side_speed(cell, onward, False)
        if beyond < 0.0 and slides and direction * _side_speed(cell, came_from, False) > beyond:
            return SLIDING
        return onward
    below, above = _side_speed(cell, OFF, True), _side_speed(cell, ON, True)
    if slides and below > 0.0 > above:
        return SLIDING
    if slides and below < 0.0 < above:
        return -1
    if cell.program.flags[work.group_lead[0]] & CLOSED:
        return OFF if above < 0.0 else ON
    return ON if below > 0.0 else OFF


@routine
def _margin(cell: Cell, groups: int) -> float:
    """How far ``work.choice`` is inside its limits, or minus the sum of its excesses."""
    work, n = cell.work, cell.program.states
    for g in range(groups):
        if work.choice[g] == SLIDING and not work.group_slides[g]:
            return -math.inf
    if not _adopt(cell, groups):
        return -math.inf
    attracts = motion(cell, cell.t, cell.y, work.f) > 0.0
    k, least, excess, trace = cell.mode.sliding, 1.0, 0.0, 0.0
    for g in range(groups):
        j = work.group_lead[g]
        a = cell.mode.slot[j]
        if a >= 0:
            margin = min(work.weight[a], 1.0 - work.weight[a])
            trace += work.coupling[a * k + a] / work.group_scale[g]
        else:
            speed = speed_across(work.normals + j * (n + 1), work.f, n) / work.group_scale[g]
            margin = speed if work.choice[g] == ON else -speed
        if math.isnan(margin):
            return -math.inf
        least, excess = min(least, margin), excess + min(margin, 0.0)
    if k > 0 and not (attracts and trace < 0.0):
        return -math.inf
    return excess if excess < 0.0 else least


@routine
def _measure_groups(cell: Cell, groups: int) -> None:
    """A scale for each group's speed: its sizes with all groups on side 0, and on side 1."""
    work, n = cell.work, cell.program.states
    for side in range(2):
        for g in range(groups):
            work.choice[g] = side
        _adopt(cell, groups)
        motion(cell, cell.t, cell.y, work.f)
        for g in range(groups):
            size = abs(speed_across(work.normals + work.group_lead[g] * (n + 1), work.f, n))
            work.group_scale[g] = size + (work.group_scale[g] if side else 1e-300)


@routine
def _choose_on_several(cell: Cell, groups: int, fired: int) -> int:
    """Try all choices for a window of groups, and move the window on until none improves.

    Returns whether exactly one choice is consistent. A guard that fired has refuted the present one.
    """
    work = cell.work
    for g in range(groups):
        work.refuted[g] = work.choice[g]
    _measure_groups(cell, groups)
    for g in range(groups):
        work.choice[g] = work.refuted[g]
    window = min(groups, _WINDOW)
    windows = (groups + window - 1) // window
    best, unique, unchanged = -math.inf, True, 0
    for turn in range(windows * groups):
        best_code, best_here, clear = 0, -math.inf, 0
        for trial in range(3**window + 1):
            code = trial if trial < 3**window else best_code  # the last turn restores the best
            for place in range(window):
                work.choice[(turn % windows * window + place) % groups] = code // 3**place % 3
            differs = fired == NOTHING
            for g in range(groups):
                differs |= work.choice[g] != work.refuted[g]
            if differs and trial < 3**window:
                margin = _margin(cell, groups)
                clear += margin > _CLEAR_MARGIN
                if margin > best_here:
                    best_code, best_here = code, margin
        unique &= clear <= 1
        unchanged = 1 if best_here > best else unchanged + 1
        best = best_here
        if unchanged >= windows:
            break
    return unique and best > _WORST_MARGIN


@routine
def choose_mode(cell: Cell, fired: int) -> None:
    """Set the mode on the surfaces that the orbit is on, after a survey. Sets a reason if there is none."""
    work = cell.work
    groups = _form_groups(cell, fired)
    if groups == 0:
        return
    if groups == 1:
        choice = _choose_on_one(cell, fired)
        if choice < 0:
            cell.reason = Reason.repelling_surface.value
            return
        work.choice[0] = choice
    elif not _choose_on_several(cell, groups, fired):
        cell.reason = Reason.no_unique_motion.value
        return
    _adopt(cell, groups)
    hold_on_surfaces(cell, cell.y)


@routine
def align_sides(cell: Cell) -> None:
    """Give each switching surface that the orbit is clear of the side that its level says."""
    mode, work = cell.mode, cell.work
    for _ in range(cell.program.surfaces + 1):  # a level may depend on earlier sides
        survey(cell, 0.0)
        changed = False
        for j in range(cell.program.surfaces):
            band = cell.hysteresis[j]
            clear = abs(work.level[j]) > (band - work.grain[j] if band > 0.0 else work.grain[j])
            side = 1.0 if work.level[j] > 0.0 else 0.0
            if clear and side != mode.side[j] and mode.slot[j] < 0 and cell.program.flags[j] & JUMPS == 0:
                mode.side[j], changed = side, True
        if not changed:
            break


@routine
def seat(cell: Cell) -> None:
    """Find the mode of a state that the orbit did not flow to: a start, or the end of a jump."""
    cell.mode.sliding = 0
    for j in range(cell.program.surfaces):
        cell.mode.slot[j] = -1
    align_sides(cell)
    choose_mode(cell, NOTHING)
