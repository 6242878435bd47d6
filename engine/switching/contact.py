"""The motion of a body that is held on one wall or several, and its Jacobian.

Each wall pushes along the direction of its impacts, just enough to keep the speed into it at 0. This is
the sticking flow of di Bernardo, Budd, Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems.
"""

from __future__ import annotations

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot, equilibrate, solve
from filippov.engine.records.cell import Cell, within_sign
from filippov.engine.records.codes import BLUR, CONTACT, LOST, ROUNDING

_TINY_SPEED = 1e-50  # where there is no rounding to clear; its fourth power is still a number


@inline
def speed_across(normal: Floats, f: Floats, n: int) -> float:
    return dot(normal, f, n) + normal[n]


@inline
def level_terms(normal: Floats, t: float, y: Floats, n: int) -> float:
    """The size of the terms that sum to a level, which sets its rounding."""
    size = abs(normal[n] * t)
    for i in range(n):
        size += abs(normal[i] * y[i])
    return size


@inline
def push_of(n: int) -> int:
    """Where ``program.wall`` puts the direction of the push. The speed's gradient comes first."""
    return n + 1


@inline
def shift_of(n: int) -> int:
    return 2 * n + 1


@inline
def speed_of(n: int) -> int:
    return 3 * n + 1


@inline
def speed_rounding(cell: Cell, row: Floats) -> float:
    return BLUR * ROUNDING * level_terms(row, cell.t, cell.y, cell.program.states)


@inline
def least_speed(cell: Cell, row: Floats) -> float:
    """That is clear of rounding."""
    return max(LOST * speed_rounding(cell, row), _TINY_SPEED)


@routine
def jump_factor(jump: Floats, gradient: Floats, direction: Floats, n: int) -> float:
    """By which a jump, as ``program.jump`` gives it, multiplies a quantity's change along a direction."""
    after = 0.0
    for i in range(n):
        if gradient[i] != 0.0:
            after += gradient[i] * dot(jump + (n + i * (n + 1)), direction, n)
    return after / dot(gradient, direction, n)


@routine
def is_read(cell: Cell, i: int) -> bool:
    """Whether any equation depends on a state here."""
    n = cell.program.states
    jacobian = cell.work.jacobian
    found = False
    cell.program.jacobian(cell.t, cell.y, cell.p, cell.mode.side, jacobian)
    for other in range(n):
        found |= jacobian[other * n + i] != 0.0
    return found


@inline
def wall_row(cell: Cell, c: int) -> Floats:
    return cell.work.walls.rows + c * (speed_of(cell.program.states) + 1)


@routine
def _measure_walls(cell: Cell, t: float, y: Floats, side: Floats) -> None:
    """List the walls in contact, with their rows and what each one's push does to each speed."""
    program = cell.program
    walls = cell.work.walls
    n = program.states
    count = 0
    for j in range(program.surfaces):
        if cell.mode.slot[j] == CONTACT:
            program.wall(t, y, cell.p, side, j, wall_row(cell, count))
            walls.surface[count] = j
            count += 1
    for a in range(count):
        for c in range(count):
            walls.mobility[a * count + c] = dot(wall_row(cell, a), wall_row(cell, c) + push_of(n), n)


@routine
def _cancel(cell: Cell, direction: int, vector: Floats, stride: int) -> None:
    """Move a vector by the pushes, or the shifts, that undo ``walls.excess``. That becomes their sizes."""
    walls = cell.work.walls
    count = cell.mode.contacts
    copy(walls.mobility, walls.factored, count * count)
    equilibrate(walls.factored, walls.excess, count, 1)
    solve(walls.factored, walls.excess, count, 1, walls.order)
    for i in range(cell.program.states):
        total = vector[i * stride]
        terms = 0.0
        for c in range(count):
            change = walls.excess[c] * wall_row(cell, c)[direction + i]
            total = total - change
            terms = terms + abs(change)
        vector[i * stride] = 0.0 if abs(total) <= ROUNDING * terms else total  # rest is exact


@routine
def add_contact_forces(cell: Cell, t: float, y: Floats, side: Floats, f: Floats) -> None:
    """To the field ``f`` of these sides."""
    walls = cell.work.walls
    n = cell.program.states
    _measure_walls(cell, t, y, side)
    for c in range(cell.mode.contacts):
        walls.excess[c] = speed_across(wall_row(cell, c), f, n)
    _cancel(cell, push_of(n), f, 1)


@inline
def contact_force(cell: Cell, c: int) -> float:
    """After ``add_contact_forces``: the acceleration that a wall cancels. Contact needs it above 0."""
    walls = cell.work.walls
    return walls.excess[c] * walls.mobility[c * cell.mode.contacts + c]


@inline
def field_of_sides(cell: Cell, t: float, y: Floats, side: Floats, f: Floats) -> None:
    cell.program.field(t, y, cell.p, side, f)
    if cell.mode.contacts:
        add_contact_forces(cell, t, y, side, f)


@routine
def _add_contact_slopes(cell: Cell, t: float, y: Floats, side: Floats, jacobian: Floats) -> None:
    program = cell.program
    walls = cell.work.walls
    n = program.states
    count = cell.mode.contacts
    field_of_sides(cell, t, y, side, walls.f)
    for c in range(count):
        program.push_slopes(t, y, cell.p, side, walls.surface[c], walls.slopes)
        add_scaled(jacobian, -walls.excess[c], walls.slopes, n * n)
    for c in range(count):
        program.wall_bend(t, y, cell.p, side, walls.surface[c], walls.f, walls.slopes + c * n)
    for column in range(n):
        for c in range(count):
            walls.excess[c] = walls.slopes[c * n + column]
            for i in range(n):
                walls.excess[c] += wall_row(cell, c)[i] * jacobian[i * n + column]
        _cancel(cell, push_of(n), jacobian + column, n)


@inline
def jacobian_of_sides(cell: Cell, t: float, y: Floats, side: Floats, jacobian: Floats) -> None:
    cell.program.jacobian(t, y, cell.p, side, jacobian)
    if cell.mode.contacts:
        _add_contact_slopes(cell, t, y, side, jacobian)


@routine
def hold_on_walls(cell: Cell, y: Floats) -> None:
    """Move ``y`` onto the walls in contact, and stop it there as a plastic impact would."""
    program = cell.program
    work = cell.work
    side = cell.mode.side
    n = program.states
    walls = work.walls
    for _ in range(2):  # the second pass mends the rounding of the first
        _measure_walls(cell, cell.t, y, side)
        program.levels(cell.t, y, cell.p, side, work.values)
        for c in range(cell.mode.contacts):
            walls.excess[c] = work.values[walls.surface[c]]
        _cancel(cell, shift_of(n), y, 1)
        _measure_walls(cell, cell.t, y, side)
        for c in range(cell.mode.contacts):
            walls.excess[c] = wall_row(cell, c)[speed_of(n)]
        _cancel(cell, push_of(n), y, 1)
    for i in range(n):
        y[i] = within_sign(cell, i, y[i])


@routine
def flatten_on_walls(cell: Cell) -> None:
    """Do the same to the tangent vectors."""
    program = cell.program
    walls = cell.work.walls
    side = cell.mode.side
    n = program.states
    count = cell.mode.contacts
    _measure_walls(cell, cell.t, cell.y, side)
    for c in range(count):
        program.normal(cell.t, cell.y, cell.p, side, walls.surface[c], walls.slopes + c * (n + 1))
    for column in range(n):
        vector = cell.tangent.vectors + column * n
        for c in range(count):
            walls.excess[c] = dot(walls.slopes + c * (n + 1), vector, n)
        _cancel(cell, shift_of(n), vector, 1)
        for c in range(count):
            walls.excess[c] = dot(wall_row(cell, c), vector, n)
        _cancel(cell, push_of(n), vector, 1)
