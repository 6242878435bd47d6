"""Second-order sliding: on a surface with no speed across it, where the fields of both sides curve back.

The switch then holds the speed at 0 as it would a level, and the orbit loses two dimensions. Other surfaces
may pass through all such points, as that of sign(v) does in a twisting controller. They are tied to the
first. A vanishing lap around the point shows which they are, and whether it attracts.

See Levant (1993, Int. J. Control 58, 1247). Sliding of a higher order is not followed.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, dot, fill
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import BLUR, CARRIED, LOST, NEUTRAL_LAP, ROUNDING, SurfaceFlag
from filippov.engine.switching.contact import (
    field_of_sides,
    is_read,
    jacobian_of_sides,
    jump_factor,
    least_speed,
    level_terms,
    push_of,
    shift_of,
    speed_across,
    speed_of,
    speed_rounding,
)
from filippov.engine.switching.sliding import corner_sides, motion, project, slots

# The quarters of a lap, in its order. Sliding blends the two in which the orbit moves away.
_RISING, _FALLING, _SINKING, _RETURNING = range(4)
_COLLINEAR = 1e-9  # share of the fields by which one may lie off the line through two others


@inline
def _sides(cell: Cell, quarter: int) -> Floats:
    return cell.work.fold.sides + quarter * cell.program.surfaces


@inline
def _is_touched(cell: Cell, j: int) -> bool:
    surfaces = cell.work.surfaces
    return abs(surfaces.level[j]) <= BLUR * surfaces.rounding[j] and cell.hysteresis[j] == 0.0


@inline
def _is_tied(cell: Cell, j: int) -> bool:
    above = 0.0
    for quarter in range(4):
        above += _sides(cell, quarter)[j]
    return 0.0 < above < 4.0


@routine
def _step_aside(cell: Cell, j: int, quarter: int, height: float) -> None:
    """Put a point of this quarter into ``fold.y``, just clear of rounding."""
    fold = cell.work.fold
    n = cell.program.states
    copy(cell.y, fold.y, n)
    project(cell, fold.y, j, height if quarter <= _FALLING else -height)
    cell.program.wall(cell.t, fold.y, cell.p, cell.mode.side, j, fold.row)
    push = fold.row + push_of(n)
    wanted = fold.speed if quarter in (_RISING, _RETURNING) else -fold.speed
    share = (wanted - fold.row[speed_of(n)]) / dot(fold.row, push, n)
    for i in range(n):
        if fold.row[i] != 0.0:
            fold.y[i] += share * push[i]


@routine
def _find_sides(cell: Cell, j: int, quarter: int) -> None:
    program = cell.program
    work = cell.work
    side = _sides(cell, quarter)
    copy(cell.mode.side, side, program.surfaces)
    _step_aside(cell, j, quarter, work.fold.height)
    for _ in range(program.surfaces if program.nested else 1):  # a level may depend on earlier sides
        program.levels(cell.t, work.fold.y, cell.p, side, work.values)
        for k in range(program.surfaces):
            if _is_touched(cell, k) and work.values[k] != work.surfaces.level[k]:
                side[k] = 1.0 if work.values[k] > 0.0 else 0.0


@routine
def _find_field(cell: Cell, quarter: int) -> None:
    """At the two-fold. Other surfaces that slide keep their weights, so call motion first."""
    fold = cell.work.fold
    n = cell.program.states
    m = cell.program.surfaces
    field = fold.fields + quarter * n
    fill(field, 0.0, n)
    for corner in range(1 << slots(cell)):
        side = corner_sides(cell, corner)
        for k in range(m):
            if _is_tied(cell, k):
                side[k] = _sides(cell, quarter)[k]
        field_of_sides(cell, cell.t, cell.y, side, fold.f)
        for i in range(n):
            field[i] += (cell.work.blend.share[corner] if slots(cell) else 1.0) * fold.f[i]


@routine
def _keeps_direction(cell: Cell, j: int, quarter: int) -> bool:
    """Whether this side's own field moves across the surface as the speed, which is side 0's, says."""
    program = cell.program
    work = cell.work
    side = _sides(cell, quarter)
    _step_aside(cell, j, quarter, 0.0)
    program.field(cell.t, work.fold.y, cell.p, side, work.fold.f)
    program.normal(cell.t, work.fold.y, cell.p, side, j, work.gradient)
    return not speed_across(work.gradient, work.fold.f, program.states) <= 0.0


@routine
def _factor_of_jumps(cell: Cell, j: int, quarter: int) -> float:
    """Of the lap's speed, by the resets that fire as it leaves this quarter. NaN if they move the point."""
    program = cell.program
    work = cell.work
    fold = cell.work.fold
    n = program.states
    factor = 1.0
    before = _sides(cell, quarter)
    after = _sides(cell, (quarter + 1) % 4)
    for k in range(program.surfaces):
        if not (program.flags[k] & SurfaceFlag.jumps and before[k] < after[k]):
            continue
        program.jump(cell.t, cell.y, cell.p, after, k, work.matrix)
        for i in range(n):
            if not abs(work.matrix[i] - cell.y[i]) <= BLUR * ROUNDING * abs(cell.y[i]) and is_read(cell, i):
                return math.nan
        _step_aside(cell, j, quarter, fold.height)
        program.jump(cell.t, fold.y, cell.p, after, k, work.matrix)
        if quarter in (_FALLING, _RETURNING):
            factor *= jump_factor(work.matrix, fold.row, fold.row + push_of(n), n)
        else:  # at a turn, whose height goes as the square of the speed
            program.normal(cell.t, fold.y, cell.p, after, j, work.gradient)
            factor *= math.sqrt(jump_factor(work.matrix, work.gradient, fold.row + shift_of(n), n))
    return factor


@inline
def _share_of_time(cell: Cell, quarter: int) -> float:
    """Of a lap whose speed is the same at each crossing."""
    accelerations = cell.work.fold.accelerations
    total = 0.0
    for other in range(4):
        total += 1.0 / abs(accelerations[other])
    return 1.0 / (abs(accelerations[quarter]) * total)


@routine
def _growth_by_roots(cell: Cell, j: int) -> float:
    """A root of the level in its own rate, as in super-twisting, scales even a vanishing lap. Roughly."""
    fold = cell.work.fold
    n = cell.program.states
    jacobian = cell.work.jacobian
    growth = 0.0
    for quarter in range(4):
        cell.program.jacobian(cell.t, cell.y, cell.p, _sides(cell, quarter), jacobian)
        for i in range(n):
            fold.f[i] = jacobian[i * n + i]
        _step_aside(cell, j, quarter, fold.height)
        cell.program.jacobian(cell.t, fold.y, cell.p, _sides(cell, quarter), jacobian)
        for i in range(n):
            if not abs(fold.f[i]) < math.inf:
                growth += jacobian[i * n + i] * fold.speed / abs(fold.accelerations[quarter])
    return growth if abs(growth) < math.inf else 0.0


@routine
def survey(cell: Cell, j: int) -> bool:
    """Fill ``work.fold`` for an orbit at rest on surface ``j``. False unless it can stay there.

    Call measure_surfaces first.
    """
    program = cell.program
    work = cell.work
    fold = cell.work.fold
    n = program.states
    row = fold.row
    accelerations = fold.accelerations
    program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, row)
    pull = abs(dot(row, row + push_of(n), n))
    if not 0.0 < pull < math.inf:
        return False
    fold.speed = max(math.sqrt(LOST * work.surfaces.rounding[j] * pull), least_speed(cell, row))
    fold.height = fold.speed * fold.speed / pull
    for quarter in range(4):
        _find_sides(cell, j, quarter)
    motion(cell, cell.t, cell.y, work.f)
    program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, row)
    for quarter in range(4):
        _find_field(cell, quarter)
        accelerations[quarter] = speed_across(row, fold.fields + quarter * n, n)
    if not (accelerations[_RISING] < 0.0 < accelerations[_SINKING] and _keeps_direction(cell, j, _RISING)):
        return False
    down = _factor_of_jumps(cell, j, _FALLING)
    up = _factor_of_jumps(cell, j, _RETURNING)
    turns = _factor_of_jumps(cell, j, _RISING) * _factor_of_jumps(cell, j, _SINKING)
    if not (down >= 0.0 and up >= 0.0 and turns >= 0.0 and (down == 0.0) == (up == 0.0)):
        return False  # a reset turns the orbit back, or stops it one way only: that is a wall
    fold.winds = accelerations[_FALLING] < 0.0 < accelerations[_RETURNING]
    fold.growth = 0.0
    if fold.winds:
        above = accelerations[_FALLING] / accelerations[_RISING]
        below = accelerations[_RETURNING] / accelerations[_SINKING]
        growth = math.log(math.sqrt(above * below) * down * up * turns) + _growth_by_roots(cell, j)
        fold.growth = growth if abs(growth) > NEUTRAL_LAP else 0.0
    return True


@routine
def divergence(cell: Cell, j: int) -> float:
    """After ``survey``: the rate at which a lap's area grows, which decides where its ratio is 1."""
    program = cell.program
    work = cell.work
    fold = cell.work.fold
    n = program.states
    rate = 0.0
    terms = 0.0
    program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, fold.row)
    push = fold.row + push_of(n)
    for quarter in range(4):
        side = _sides(cell, quarter)
        jacobian_of_sides(cell, cell.t, cell.y, side, work.jacobian)
        program.wall_bend(cell.t, cell.y, cell.p, side, j, fold.fields + quarter * n, fold.f)
        share = _share_of_time(cell, quarter) / dot(fold.row, push, n)
        for i in range(n):
            term = share * (fold.row[i] * dot(work.jacobian + i * n, push, n) + fold.f[i] * push[i])
            rate += term
            terms += abs(term)
    return rate if abs(rate) > NEUTRAL_LAP * terms else 0.0


@routine
def _has_one_motion(cell: Cell) -> bool:
    """After ``survey``. With the four fields on one line, every blend that holds the orbit is the same."""
    fold = cell.work.fold
    n = cell.program.states
    is_unique = True
    low, high = fold.fields + _SINKING * n, fold.fields + _RISING * n
    span = fold.accelerations[_RISING] - fold.accelerations[_SINKING]
    for quarter in range(4):
        field = fold.fields + quarter * n
        weight = (fold.accelerations[quarter] - fold.accelerations[_SINKING]) / span
        for i in range(n):
            terms = abs(low[i]) + abs(high[i]) + abs(field[i])
            is_unique &= abs(low[i] + weight * (high[i] - low[i]) - field[i]) <= _COLLINEAR * terms
    return is_unique


@routine
def _tie(cell: Cell, j: int) -> bool:
    """After ``survey``: make one group of the surfaces, unless one of them holds the orbit already."""
    mode = cell.mode
    m = cell.program.surfaces
    for k in range(m):
        if _is_tied(cell, k) and (mode.slot[k] >= 0 or mode.fold[k] >= 0):
            return False
    for k in range(m):
        if _is_tied(cell, k):
            mode.fold[k] = j
            mode.side[k] = _sides(cell, _SINKING)[k]
            if mode.side[k] == _sides(cell, _RISING)[k]:
                mode.slot[k] = CARRIED
    return True


@inline
def is_free_two_fold(cell: Cell, j: int) -> bool:
    """The orbit is on a surface that may have two-folds, and nothing holds it there."""
    is_free = cell.mode.slot[j] < 0 and cell.mode.fold[j] < 0
    return cell.program.flags[j] & SurfaceFlag.two_fold != 0 and is_free and _is_touched(cell, j)


@routine
def find_two_folds(cell: Cell) -> bool:
    """Tie the surfaces of each that the orbit has come to rest on. Call measure_surfaces first."""
    program = cell.program
    row = cell.work.fold.row
    any_found = False
    for j in range(program.surfaces):
        if not is_free_two_fold(cell, j):
            continue
        program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, row)
        if abs(row[speed_of(program.states)]) <= speed_rounding(cell, row) and survey(cell, j):
            if cell.work.fold.growth > 0.0:  # a spiral can come out of the point at any time
                cell.reason = Reason.repelling_surface
            elif not _has_one_motion(cell):
                cell.reason = Reason.no_unique_motion
            else:
                any_found |= _tie(cell, j)
    return any_found


@routine
def untie(cell: Cell, is_jump: bool) -> None:
    """Free the surfaces of each two-fold that no longer holds the orbit; of all, if its state has jumped."""
    mode = cell.mode
    for j in range(cell.program.surfaces):
        if mode.fold[j] >= 0 and (is_jump or mode.slot[mode.fold[j]] < 0):
            mode.fold[j] = mode.slot[j] = -1
            if is_jump and cell.program.flags[j] & SurfaceFlag.jumps:
                mode.side[j] = 0.0


@routine
def check_two_folds(cell: Cell) -> None:
    """After a step on them, and measure_surfaces."""
    mode = cell.mode
    surfaces = cell.work.surfaces
    n = cell.program.states
    for j in range(cell.program.surfaces):
        if mode.fold[j] < 0:
            continue
        terms = level_terms(surfaces.normals + j * (n + 1), cell.t, cell.y, n)
        if abs(surfaces.level[j]) > LOST * surfaces.rounding[j] + cell.rtol * terms:
            cell.reason = Reason.no_unique_motion  # the surface met the others only by chance
        elif mode.fold[j] == j and survey(cell, j):
            if cell.work.fold.growth > 0.0:
                cell.reason = Reason.repelling_surface
            elif not _has_one_motion(cell):
                cell.reason = Reason.no_unique_motion
