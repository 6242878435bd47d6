"""The field in any mode, sliding on several surfaces included, and its Jacobian.

With k slots sliding, the 2**k fields of the corners around their intersection are blended
multilinearly, with the weights that make the blend tangent to every surface. For k = 1 that is
Filippov's convex rule. The corners are a loop at run time, so the code does not grow with k.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot, equilibrate, fill, largest, solve
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import TINY_SCALE, Switch
from filippov.engine.records.scratch import Blend

_WEIGHT_ITERATIONS = 30
_CONVERGED = 1e-9  # Newton's step after one this small is below rounding


@inline
def corner_sides(cell: Cell, corner: int) -> Floats:
    """The sides of all surfaces in a corner, whose bits are the sides of the slots."""
    mode, side = cell.mode, cell.work.blend.side
    for j in range(cell.program.surfaces):
        flipped = mode.slot[j] >= 0 and (corner >> mode.slot[j]) & 1 == 1
        side[j] = 1.0 - mode.side[j] if flipped else mode.side[j]
    return side


@inline
def speed_across(normal: Floats, f: Floats, n: int) -> float:
    return dot(normal, f, n) + normal[n]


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
    sign, settled = 0.0, False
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


@routine
def motion(cell: Cell, t: float, y: Floats, f: Floats) -> float:
    """The field in the cell's mode. Returns the sign of det(-coupling), which is 1 where it attracts."""
    program, mode, work = cell.program, cell.mode, cell.work
    n, k = program.states, mode.sliding
    if k == 0:
        program.field(t, y, cell.p, mode.side, f)
        return 1.0
    for a in range(k):
        program.normal(t, y, cell.p, mode.side, mode.lead[a], work.blend.normals + a * (n + 1))
    for corner in range(1 << k):
        field = work.blend.corner_fields + corner * n
        program.field(t, y, cell.p, corner_sides(cell, corner), field)
        for a in range(k):
            work.blend.corner_speeds[corner * k + a] = speed_across(
                work.blend.normals + a * (n + 1), field, n
            )
    if k == 1:  # each share from its own quotient, since either may be tiny
        below, above = work.blend.corner_speeds[0], work.blend.corner_speeds[1]
        work.blend.share[0], work.blend.share[1] = -above / (below - above), below / (below - above)
        work.blend.weight[0], work.blend.coupling[0] = work.blend.share[1], above - below
        sign = 1.0 if below > above else -1.0
    else:
        sign = _solve_weights(work.blend, k)
    fill(f, 0.0, n)
    for corner in range(1 << k):
        add_scaled(f, work.blend.share[corner], work.blend.corner_fields + corner * n, n)
    for a in range(k):  # a surface that fixes one state fixes it exactly
        normal = work.blend.normals + a * (n + 1)
        involved = last = 0
        for i in range(n):
            if normal[i] != 0.0:
                involved, last = involved + 1, i
        if involved == 1 and not math.isnan(f[last]):
            f[last] = -normal[n] / normal[last]
    return sign


@routine
def remove_pull(cell: Cell, vectors: Floats, along: int, across: int) -> None:
    """Subtract from n vectors the change of the weights that cancels their normal parts, ``work.blend.pull``.

    Component i of vector c is ``vectors[c * across + i * along]``. Call ``motion`` first.
    """
    work, n, k = cell.work, cell.program.states, cell.mode.sliding
    copy(work.blend.coupling, work.blend.factored, k * k)
    equilibrate(work.blend.factored, work.blend.pull, k, n)
    solve(work.blend.factored, work.blend.pull, k, n, work.order)
    for a in range(k):
        _slope_in_weight(work.blend, k, a, work.blend.corner_fields, n, work.blend.gaps)
        for c in range(n):
            for i in range(n):
                vectors[c * across + i * along] -= work.blend.gaps[i] * work.blend.pull[a * n + c]


@routine
def linearise(cell: Cell, t: float, y: Floats, f: Floats) -> None:
    """The field, and its Jacobian in ``work.jacobian``."""
    program, mode, work = cell.program, cell.mode, cell.work
    n, jacobian = program.states, work.jacobian
    motion(cell, t, y, f)
    if mode.sliding == 0:
        program.jacobian(t, y, cell.p, mode.side, jacobian)
        return
    fill(jacobian, 0.0, n * n)
    for corner in range(1 << mode.sliding):
        program.jacobian(t, y, cell.p, corner_sides(cell, corner), work.matrix)
        add_scaled(jacobian, work.blend.share[corner], work.matrix, n * n)
    for a in range(mode.sliding):
        pull = work.blend.pull + a * n
        program.bend(t, y, cell.p, mode.side, mode.lead[a], f, pull)
        for i in range(n):
            add_scaled(pull, work.blend.normals[a * (n + 1) + i], jacobian + i * n, n)
    remove_pull(cell, jacobian, n, 1)


@routine
def observe(cell: Cell, t: float, y: Floats, out: Floats) -> None:
    """The outputs and then the named switches, blended as the field is. While sliding, call motion first."""
    program, work = cell.program, cell.work
    count = program.outputs + program.named_switches
    fill(out, 0.0, count)
    for corner in range(1 << cell.mode.sliding):
        side = corner_sides(cell, corner)
        program.output_values(t, y, cell.p, side, work.values)
        program.switch_values(t, y, cell.p, side, work.values + program.outputs)
        add_scaled(out, work.blend.share[corner] if cell.mode.sliding else 1.0, work.values, count)


@routine
def switch_statuses(cell: Cell) -> None:
    """Put each switch's status into ``work.statuses``. It slides if the corners differ on its value."""
    program, work = cell.program, cell.work
    for corner in range(1 << cell.mode.sliding):
        program.switch_values(cell.t, cell.y, cell.p, corner_sides(cell, corner), work.values)
        for q in range(program.switches):
            status = Switch.on if work.values[q] > 0.5 else Switch.off
            work.statuses[q] = status if corner == 0 or status == work.statuses[q] else Switch.sliding


@routine
def project(cell: Cell, y: Floats, surface: int, target: float) -> None:
    """Move ``y`` to where a surface has the level ``target``. Each state moves in proportion to its term."""
    program, work, side = cell.program, cell.work, cell.mode.side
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
                abs(y[i]) + (0.0 if program.positive[i] else TINY_SCALE), work.gradient[i]
            )
            work.trial[i] *= work.gradient[i] != 0.0
            total += work.gradient[i] * work.trial[i]
        if not 0.0 < total < math.inf:
            return
        for i in range(n):
            y[i] -= miss * (work.trial[i] / total)
            if program.positive[i]:
                y[i] = max(y[i], 0.0)


@inline
def hold_on_surfaces(cell: Cell, y: Floats) -> None:
    for a in range(cell.mode.sliding):
        project(cell, y, cell.mode.lead[a], 0.0)
