"""Two walls whose jumps lead to each other, as those of a rimless wheel do from one spoke to the next.

They are one place. A body that is pressed on both rests on the first, until either force turns.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, dot
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import SurfaceFlag
from filippov.engine.switching.contact import (
    field_of_sides,
    is_read,
    level_terms,
    push_of,
    speed_across,
    speed_of,
)

_SAME = 1e-12  # share of their sizes by which a state or a rate may differ between the two places


@routine
def twin_force(cell: Cell, t: float, y: Floats, side: Floats, j: int, twin: int) -> float:
    """Where wall ``j``'s jump leads. Leaves that state, its sides, field and row in ``walls``."""
    program = cell.program
    walls = cell.work.walls
    n = program.states
    jump = walls.twin_jump
    levels = walls.twin_levels + program.surfaces
    program.jump(t, y, cell.p, side, j, jump)
    copy(side, walls.twin_side, program.surfaces)
    program.levels(t, y, cell.p, side, walls.twin_levels)
    program.levels(t, jump, cell.p, side, levels)
    for k in range(program.surfaces):
        level = levels[k]
        is_moved = level != walls.twin_levels[k] and abs(level) > cell.hysteresis[k]
        if is_moved and program.flags[k] & SurfaceFlag.jumps == 0:
            walls.twin_side[k] = 1.0 if level > 0.0 else 0.0
    program.field(t, jump, cell.p, walls.twin_side, walls.twin_f)
    program.wall(t, jump, cell.p, walls.twin_side, twin, walls.twin_row)
    return speed_across(walls.twin_row, walls.twin_f, n)


@inline
def force_on_both(cell: Cell, t: float, y: Floats, j: int, own: float) -> float:
    """Above 0 while both forces are, and smooth where one turns: the Fischer-Burmeister function."""
    other = twin_force(cell, t, y, cell.mode.side, j, cell.mode.twin[j])
    return own + other - math.hypot(own, other)


@inline
def _is_negligible(cell: Cell, value: float, gradient: Floats) -> bool:
    n = cell.program.states
    there = cell.work.walls.twin_jump
    terms = level_terms(gradient, cell.t, cell.y, n) + level_terms(gradient, cell.t, there, n)
    return abs(value) <= _SAME * terms


@routine
def returns_from_twin(cell: Cell, j: int, twin: int) -> bool:
    """Whether a body in contact with wall ``j`` would rest on the twin too, and to the same effect."""
    program = cell.program
    work = cell.work
    walls = cell.work.walls
    n = program.states
    there = walls.twin_jump
    row = walls.twin_row
    force = twin_force(cell, cell.t, cell.y, cell.mode.side, j, twin)
    program.normal(cell.t, there, cell.p, walls.twin_side, twin, work.gradient)
    program.levels(cell.t, there, cell.p, walls.twin_side, work.values)
    returns = force > 0.0 and _is_negligible(cell, work.values[twin], work.gradient)
    returns &= _is_negligible(cell, row[speed_of(n)], row)
    program.jump(cell.t, there, cell.p, walls.twin_side, twin, work.matrix)
    field_of_sides(cell, cell.t, cell.y, cell.mode.side, work.f)
    push = row + push_of(n)
    share = force / dot(row, push, n)
    for i in range(n):
        terms = abs(walls.twin_f[i]) + abs(work.f[i])
        returns &= abs(walls.twin_f[i] - share * push[i] - work.f[i]) <= _SAME * terms
        if not abs(work.matrix[i] - cell.y[i]) <= _SAME * (abs(cell.y[i]) + abs(there[i])):
            returns &= not is_read(cell, i)
    return returns
