"""The field in any mode, sliding on several surfaces included, and its Jacobian.

With k slots sliding, the 2**k fields of the corners around their intersection are blended
multilinearly, with the weights that make the blend tangent to every surface. For k = 1 that is
Filippov's convex rule. The corners are a loop at run time, so the code does not grow with k.
Walls in contact add their forces to each corner's field. A two-fold slides on the speed across its surface.

The convex rule is Filippov's (Differential Equations with Discontinuous Righthand Sides, 1988), and the
multilinear blend Alexander and Seidman's (1998, Houston J. Math. 24, 545). On two surfaces or more the motion
is not unique, and this is one choice.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot, equilibrate, fill, largest, solve
from filippov.engine.records.cell import Cell, keeps_sign, within_sign
from filippov.engine.records.codes import ROUNDING, TINY_SCALE, Switch
from filippov.engine.records.scratch import Blend
from filippov.engine.switching.contact import (
    contact_force,
    field_of_sides,
    hold_on_walls,
    jacobian_of_sides,
    push_of,
    speed_across,
    speed_of,
    wall_row,
)
from filippov.engine.switching.twins import force_on_both

_SMALL_MOVE = 1e-6  # share of a state by which a projection moves it at most, if it only mends a step's error
_WEIGHT_ITERATIONS = 30
_CONVERGED = 1e-9  # Newton's step after one this small is below rounding


@inline
def corner_sides(cell: Cell, corner: int) -> Floats:
    """The sides of all surfaces in a corner, whose bits are the sides of the slots."""
    mode = cell.mode
    side = cell.work.blend.side
    for j in range(cell.program.surfaces):
        flipped = mode.slot[j] >= 0 and (corner >> mode.slot[j]) & 1 == 1
        side[j] = 1.0 - mode.side[j] if flipped else mode.side[j]
    return side


@inline
def slots(cell: Cell) -> int:
    """How many are in use."""
    return cell.mode.sliding - 2 * cell.mode.contacts - cell.mode.two_folds


@inline
def held_normal(cell: Cell, t: float, y: Floats, j: int, out: Floats) -> None:
    """The gradient of what sliding on a surface keeps at 0: its level, or at a two-fold its speed."""
    if cell.mode.fold[j] < 0:
        cell.program.normal(t, y, cell.p, cell.mode.side, j, out)
    else:
        cell.program.wall(t, y, cell.p, cell.mode.side, j, cell.work.fold.row)
        copy(cell.work.fold.row, out, cell.program.states + 1)


@routine
def _add_level_normals(cell: Cell, t: float, y: Floats) -> None:
    """Of the two-folds."""
    mode = cell.mode
    blend = cell.work.blend
    n = cell.program.states
    place = mode.sliding - mode.two_folds
    for a in range(slots(cell)):
        if mode.fold[mode.lead[a]] >= 0:
            cell.program.normal(t, y, cell.p, mode.side, mode.lead[a], blend.normals + place * (n + 1))
            blend.weight[place] = 0.5
            place += 1


@routine
def _slope_in_weight(blend: Blend, k: int, slot: int, corners: Floats, count: int, out: Floats) -> None:
    """The derivative, by one slot's weight, of the blend of ``count`` values a corner."""
    fill(out, 0.0, count)
    for low in range(1 << k):
        high = low | (1 << slot)
        if high != low:
            share = blend.share[low] + blend.share[high]
            for i in range(count):
                out[i] += share * (corners[high * count + i] - corners[low * count + i])


@routine
def _solve_weights(blend: Blend, k: int) -> float:
    """Newton's method for the weights. Returns the sign of det(-coupling), or 0 if there are none."""
    fill(blend.weight, 0.5, k)
    sign = 0.0
    settled = False
    for _ in range(_WEIGHT_ITERATIONS):
        blend.share[0] = 1.0
        for a in range(k):
            for corner in range(1 << a):
                blend.share[corner + (1 << a)] = blend.share[corner] * blend.weight[a]
                blend.share[corner] *= 1.0 - blend.weight[a]
        if settled:
            return sign
        step = blend.weight_step
        for b in range(k):
            _slope_in_weight(blend, k, b, blend.corner_speeds, k, step)
            for a in range(k):
                blend.coupling[a * k + b], blend.factored[a * k + b] = step[a], -step[a]
        fill(step, 0.0, k)
        for corner in range(1 << k):
            add_scaled(step, blend.share[corner], blend.corner_speeds + corner * k, k)
        equilibrate(blend.factored, step, k, 1)
        sign = solve(blend.factored, step, k, 1, blend.order)
        if sign == 0.0:
            break
        add_scaled(blend.weight, 1.0, step, k)
        settled = largest(step, k) <= _CONVERGED * (1.0 + largest(blend.weight, k))
    fill(blend.weight, math.nan, k)
    fill(blend.share, math.nan, 1 << k)
    return 0.0


@inline
def _fix_lone_state(normal: Floats, f: Floats, n: int) -> None:
    """A surface that fixes one state fixes it exactly."""
    involved = last = 0
    for i in range(n):
        if normal[i] != 0.0:
            involved += 1
            last = i
    if involved == 1 and not math.isnan(f[last]):
        f[last] = -normal[n] / normal[last]


@routine
def _blend_corners(cell: Cell, t: float, y: Floats, f: Floats) -> float:
    program = cell.program
    mode = cell.mode
    work = cell.work
    n = program.states
    k = slots(cell)
    for a in range(k):
        held_normal(cell, t, y, mode.lead[a], work.blend.normals + a * (n + 1))
    if mode.two_folds:
        _add_level_normals(cell, t, y)
    for corner in range(1 << k):
        field = work.blend.corner_fields + corner * n
        field_of_sides(cell, t, y, corner_sides(cell, corner), field)
        for a in range(k):
            work.blend.corner_speeds[corner * k + a] = speed_across(
                work.blend.normals + a * (n + 1), field, n
            )
    if k == 1:  # each share from its own quotient, since either may be tiny
        below = work.blend.corner_speeds[0]
        above = work.blend.corner_speeds[1]
        work.blend.share[0] = -above / (below - above)
        work.blend.share[1] = below / (below - above)
        work.blend.weight[0] = work.blend.share[1]
        work.blend.coupling[0] = above - below
        sign = 1.0 if below > above else -1.0
    else:
        sign = _solve_weights(work.blend, k)
    fill(f, 0.0, n)
    for corner in range(1 << k):
        add_scaled(f, work.blend.share[corner], work.blend.corner_fields + corner * n, n)
    for a in range(k):
        _fix_lone_state(work.blend.normals + a * (n + 1), f, n)
    for a in range(mode.sliding - mode.two_folds, mode.sliding):
        _fix_lone_state(work.blend.normals + a * (n + 1), f, n)
    return sign


@routine
def _move_in_contact(cell: Cell, t: float, y: Floats, f: Floats) -> float:
    """Also blend the walls' forces, and give the walls their normals and weights."""
    blend = cell.work.blend
    walls = cell.work.walls
    n = cell.program.states
    k = slots(cell)
    sign = _blend_corners(cell, t, y, f) if k else 1.0
    for i in range(n if k else 0):  # a body that rests against one that is stuck rests exactly
        terms = 0.0
        for corner in range(1 << k):
            terms += abs(blend.corner_fields[corner * n + i])
        f[i] = 0.0 if abs(f[i]) <= ROUNDING * terms else f[i]
    fill(walls.force, 0.0, cell.mode.contacts)
    for corner in range(1 << k):
        field_of_sides(cell, t, y, corner_sides(cell, corner), walls.f if k else f)
        for c in range(cell.mode.contacts):
            walls.force[c] += (blend.share[corner] if k else 1.0) * contact_force(cell, c)
    for c in range(cell.mode.contacts):
        if cell.mode.twin[walls.surface[c]] >= 0:
            walls.force[c] = force_on_both(cell, t, y, walls.surface[c], walls.force[c])
        a = k + 2 * c
        cell.program.normal(t, y, cell.p, cell.mode.side, walls.surface[c], blend.normals + a * (n + 1))
        copy(wall_row(cell, c), blend.normals + (a + 1) * (n + 1), n + 1)
        blend.weight[a] = blend.weight[a + 1] = 0.5 if walls.force[c] >= 0.0 else -0.5
    return sign


@routine
def motion(cell: Cell, t: float, y: Floats, f: Floats) -> float:
    """The field in the cell's mode. Returns the sign of det(-coupling), which is 1 where it attracts."""
    if cell.mode.sliding == 0:
        cell.program.field(t, y, cell.p, cell.mode.side, f)
        return 1.0
    return _move_in_contact(cell, t, y, f) if cell.mode.contacts else _blend_corners(cell, t, y, f)


@routine
def remove_pulls(cell: Cell, vectors: Floats, along: int, across: int, count: int, length: int) -> None:
    """Subtract from vectors the change of the weights that cancels their normal parts, ``work.blend.pull``.

    Component i of vector c is ``vectors[c * across + i * along]``. Call ``motion`` first.
    """
    work = cell.work
    k = slots(cell)
    copy(work.blend.coupling, work.blend.factored, k * k)
    equilibrate(work.blend.factored, work.blend.pull, k, count)
    solve(work.blend.factored, work.blend.pull, k, count, work.order)
    for a in range(k):
        _slope_in_weight(work.blend, k, a, work.blend.corner_fields, cell.program.states, work.blend.gaps)
        for c in range(count):
            for i in range(length):
                vectors[c * across + i * along] -= work.blend.gaps[i] * work.blend.pull[a * count + c]


@inline
def remove_pull(cell: Cell, vectors: Floats, along: int, across: int) -> None:
    """From as many as there are states."""
    remove_pulls(cell, vectors, along, across, cell.program.states, cell.program.states)


@routine
def linearise(cell: Cell, t: float, y: Floats, f: Floats) -> None:
    """The field, and its Jacobian in ``work.jacobian``."""
    program = cell.program
    mode = cell.mode
    work = cell.work
    n = program.states
    jacobian = work.jacobian
    motion(cell, t, y, f)
    if slots(cell) == 0:
        jacobian_of_sides(cell, t, y, mode.side, jacobian)
        return
    fill(jacobian, 0.0, n * n)
    for corner in range(1 << slots(cell)):
        jacobian_of_sides(cell, t, y, corner_sides(cell, corner), work.matrix)
        add_scaled(jacobian, work.blend.share[corner], work.matrix, n * n)
    for i in range(n * n if mode.two_folds else 0):  # a root of the level has no slope along the surface
        jacobian[i] = jacobian[i] if abs(jacobian[i]) < math.inf else 0.0
    for a in range(slots(cell)):
        pull = work.blend.pull + a * n
        if mode.fold[mode.lead[a]] < 0:
            program.bend(t, y, cell.p, mode.side, mode.lead[a], f, pull)
        else:
            program.wall_bend(t, y, cell.p, mode.side, mode.lead[a], f, pull)
        for i in range(n):
            add_scaled(pull, work.blend.normals[a * (n + 1) + i], jacobian + i * n, n)
    remove_pull(cell, jacobian, n, 1)


@routine
def observe(cell: Cell, t: float, y: Floats, out: Floats) -> None:
    """The outputs and then the named switches, blended as the field is. While sliding, call motion first."""
    program = cell.program
    work = cell.work
    count = program.outputs + program.named_switches
    fill(out, 0.0, count)
    for corner in range(1 << slots(cell)):
        side = corner_sides(cell, corner)
        program.output_values(t, y, cell.p, side, work.values)
        program.switch_values(t, y, cell.p, side, work.values + program.outputs)
        add_scaled(out, work.blend.share[corner] if slots(cell) else 1.0, work.values, count)


@routine
def switch_statuses(cell: Cell) -> None:
    """Put each switch's status into ``work.statuses``. It slides if the corners differ on its value."""
    program = cell.program
    work = cell.work
    for corner in range(1 << slots(cell)):
        program.switch_values(cell.t, cell.y, cell.p, corner_sides(cell, corner), work.values)
        for q in range(program.switches):
            status = Switch.on if work.values[q] > 0.5 else Switch.off
            work.statuses[q] = status if corner == 0 or status == work.statuses[q] else Switch.sliding


@routine
def _aim_shortest(cell: Cell, total: float) -> float:
    """Turn ``work.trial`` along the normal, among the states that may be 0. Returns the level's rate on it.

    All terms of a level such as x*y vanish with one factor, and only that factor must move.
    """
    work = cell.work
    squares = 0.0
    for i in range(cell.program.states):
        squares += 0.0 if keeps_sign(cell, i) else work.gradient[i] ** 2
    for i in range(cell.program.states if squares > 0.0 else 0):
        work.trial[i] = 0.0 if keeps_sign(cell, i) else work.gradient[i]
    return squares if squares > 0.0 else total


@routine
def project(cell: Cell, y: Floats, surface: int, target: float) -> None:
    """Move ``y`` to where a surface has the level ``target``. Each state moves in proportion to its term."""
    program = cell.program
    work = cell.work
    side = cell.mode.side
    n = program.states
    for _ in range(2):  # the second pass mends the rounding of the first
        program.levels(cell.t, y, cell.p, side, work.values)
        miss = work.values[surface] - target
        if miss == 0.0:
            return
        program.normal(cell.t, y, cell.p, side, surface, work.gradient)
        total = 0.0
        for i in range(n):
            work.trial[i] = math.copysign(
                abs(y[i]) + (0.0 if keeps_sign(cell, i) else TINY_SCALE), work.gradient[i]
            )
            work.trial[i] *= work.gradient[i] != 0.0
            total += work.gradient[i] * work.trial[i]
        if program.curved and abs(miss) > _SMALL_MOVE * total:
            total = _aim_shortest(cell, total)
        if not 0.0 < total < math.inf:
            return
        for i in range(n):
            y[i] = within_sign(cell, i, y[i] - miss * (work.trial[i] / total))


@routine
def stop_on_surface(cell: Cell, y: Floats, j: int) -> None:
    """Take away the speed across a surface with two-folds, as its switch would."""
    n = cell.program.states
    row = cell.work.fold.row
    for _ in range(2):  # the second pass mends the rounding of the first
        cell.program.wall(cell.t, y, cell.p, cell.mode.side, j, row)
        speed = row[speed_of(n)]
        push = row + push_of(n)
        if speed == 0.0:
            return
        pull = dot(row, push, n)
        for i in range(n):
            y[i] = within_sign(cell, i, y[i] - speed * (push[i] / pull))


@inline
def hold_on_slots(cell: Cell, y: Floats) -> None:
    for a in range(slots(cell)):
        j = cell.mode.lead[a]
        project(cell, y, j, 0.0)
        if cell.mode.fold[j] >= 0:
            stop_on_surface(cell, y, j)


@inline
def hold_on_surfaces(cell: Cell, y: Floats) -> None:
    if cell.mode.contacts:
        hold_on_walls(cell, y)
    hold_on_slots(cell, y)
