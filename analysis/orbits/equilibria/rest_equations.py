"""The equations of an equilibrium in a given mode, at many points, for continuation.

Filippov's weights are unknowns beside the states. So the equations stay regular where the sliding field
itself is 0/0, as at a focus that is fused from two sides.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.equilibria.in_mode import linearise_at
from filippov.analysis.orbits.equilibria.stability import RestPoint
from filippov.analysis.orbits.legs import start_in_mode
from filippov.engine.lanes import Floats, Struct, routine
from filippov.engine.numerics.linear import add_scaled, copy, fill
from filippov.engine.records.cell import Cell
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch
from filippov.engine.switching.sliding import corner_sides


class RestEquations(Struct):
    program: Program
    point: Annotated[RestPoint, 1]
    cell: Annotated[Cell, 1]
    work: Annotated[Scratch, 1]


@routine
def _share(weights: Floats, count: int, corner: int, varied: int) -> float:
    """Of a corner in the blend, or its slope in the weight ``varied``."""
    share = 1.0
    for a in range(count):
        is_on = (corner >> a) & 1 == 1
        if a == varied:
            share *= 1.0 if is_on else -1.0
        else:
            share *= weights[a] if is_on else 1.0 - weights[a]
    return share


@routine
def _write_rows(cell: Cell, point: RestPoint, weights: Floats, out: Floats) -> None:
    program = cell.program
    work = cell.work
    x = point.x
    n = program.states
    m = program.surfaces
    k = cell.mode.sliding
    width = 1 + n + k
    for corner in range(1 << k):
        side = corner_sides(cell, corner)
        share = _share(weights, k, corner, -1)
        program.field(cell.t, x, cell.p, side, work.f)
        program.jacobian(cell.t, x, cell.p, side, work.jacobian)
        program.output_values(cell.t, x, cell.p, side, work.values)
        for i in range(n):
            out[i * width] += share * work.f[i]
            add_scaled(out + (i * width + 1), share, work.jacobian + i * n, n)
            for a in range(k):
                out[i * width + 1 + n + a] += _share(weights, k, corner, a) * work.f[i]
        for i in range(program.outputs):
            out[(2 * n + 2 * m + i) * width] += share * work.values[i]
    program.levels(cell.t, x, cell.p, cell.mode.side, work.surfaces.level)
    for j in range(m):
        program.normal(cell.t, x, cell.p, cell.mode.side, j, work.gradient)
        out[(n + j) * width], out[(n + m + j) * width] = work.surfaces.level[j], cell.hysteresis[j]
        copy(work.gradient, out + ((n + j) * width + 1), n)
    linearise_at(cell, point)
    for i in range(n):
        copy(point.jacobian + i * n, out + ((n + 2 * m + i) * width + 1), n)


@routine
def evaluate_rest(
    batch: RestEquations,
    count: int,
    t: float,
    leg: Floats,
    scale: Floats,
    parameters: Floats,
    points: Floats,
    out: Floats,
) -> None:
    """A point is n states and k weights. With m surfaces, it has these rows in ``out``, of length 1 + n + k.

    n: the field and its slopes. m: each level and its slopes. m: each hysteresis.
    n: nothing, then the Jacobian of the motion in units of ``scale``. Then the value of each output.
    """
    cell = batch.cell
    program = batch.program
    point = batch.point
    first = 0
    n = program.states
    rows = 2 * program.states + 2 * program.surfaces + program.outputs
    cell.program = program
    cell.work = batch.work
    point.horizon = math.inf
    copy(scale, point.scale, n)
    for index in range(count):
        copy(points + first, point.x, n)
        start_in_mode(cell, parameters + index * program.parameters, t, point.x, leg)
        size = rows * (1 + n + cell.mode.sliding)
        fill(out + index * size, 0.0, size)
        _write_rows(cell, point, points + (first + n), out + index * size)
        first += n + cell.mode.sliding
