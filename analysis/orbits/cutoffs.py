"""States that a reset keeps out, as a cutoff keeps out a species that would otherwise invade."""

from __future__ import annotations

import math

from filippov.engine.lanes import Array, Floats, routine
from filippov.engine.numerics.linear import largest
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import SurfaceFlag


@routine
def mark_emptied(cell: Cell, y: Floats, out: Array[bool]) -> int:
    """Also mark each state that has run empty under a root. Returns how many more there are."""
    program = cell.program
    work = cell.work
    n = program.states
    count = 0
    has_slopes = False
    for i in range(n if program.has_roots else 0):
        if y[i] == 0.0 and not out[i]:
            if not has_slopes:
                program.field(cell.t, y, cell.p, cell.mode.side, work.trial)
                program.jacobian(cell.t, y, cell.p, cell.mode.side, work.matrix)
            has_slopes = True
            out[i] = work.trial[i] == 0.0 and work.matrix[i * n + i] == -math.inf
            count += out[i]
    return count


@routine
def find_kept_out(cell: Cell, y: Floats, out: Array[bool]) -> int:
    """Mark each state that stands still past a reset of its own, which sets it to that very value.

    Any small offset is past that reset too, and is wiped out. So is one from a state that is excluded, or
    that has run empty under a root. Returns how many there are.
    """
    program = cell.program
    work = cell.work
    n = cell.program.states
    count = 0
    for i in range(n):
        out[i] = cell.is_excluded[i]
        count += out[i]
    if program.has_roots:
        count += mark_emptied(cell, y, out)
    for j in range(program.surfaces):
        if not (program.flags[j] & SurfaceFlag.jumps and cell.mode.side[j] == 1.0):
            continue
        program.normal(cell.t, y, cell.p, cell.mode.side, j, work.gradient)
        program.jump(cell.t, y, cell.p, cell.mode.side, j, work.matrix)
        program.field(cell.t, y, cell.p, cell.mode.side, work.trial)
        involved = i = 0
        for k in range(n + 1):
            if work.gradient[k] != 0.0:
                involved = involved + 1
                i = k
        if involved == 1 and i < n and not out[i]:
            is_wiped = work.matrix[i] == y[i] and largest(work.matrix + (n + i * (n + 1)), n + 1) == 0.0
            out[i] = is_wiped and work.trial[i] == 0.0
            count += out[i]
    return count
