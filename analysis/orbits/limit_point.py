"""The point on a surface into which a planar orbit winds, ever faster.

There the surface meets another, or else the field is tangent to it. Newton's method tries each.
"""

from __future__ import annotations

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import BLUR, ROUNDING
from filippov.engine.switching.contact import speed_across

_ITERATIONS = 4  # from a tiny lap, each doubles the digits


@inline
def _second_equation(cell: Cell, j: int, k: int, x: Floats, slope: Floats) -> float:
    """The level of surface ``k``, or for ``j`` the speed across it. Needs j's normal and the levels."""
    program = cell.program
    work = cell.work
    side = cell.mode.side
    if k != j:
        program.normal(cell.t, x, cell.p, side, k, slope)
        return work.values[k]
    program.field(cell.t, x, cell.p, side, work.f)
    program.jacobian(cell.t, x, cell.p, side, work.jacobian)
    program.bend(cell.t, x, cell.p, side, j, work.f, slope)
    for i in range(2):
        add_scaled(slope, work.gradient[i], work.jacobian + 2 * i, 2)
    return speed_across(work.gradient, work.f, 2)


@routine
def find_limit_point(cell: Cell, j: int, least: Floats, greatest: Floats, x: Floats) -> bool:
    """Into ``x``. It must lie beside a lap with these bounds, which ends now on surface ``j``."""
    program = cell.program
    work = cell.work
    side = cell.mode.side
    normal = work.gradient
    slope = work.trial
    for turn in range(1, program.surfaces + 1):
        copy(cell.y, x, 2)
        for _ in range(_ITERATIONS):
            program.levels(cell.t, x, cell.p, side, work.values)
            program.normal(cell.t, x, cell.p, side, j, normal)
            miss = _second_equation(cell, j, (j + turn) % program.surfaces, x, slope)
            determinant = normal[0] * slope[1] - normal[1] * slope[0]
            x[0] -= (work.values[j] * slope[1] - miss * normal[1]) / determinant
            x[1] -= (miss * normal[0] - work.values[j] * slope[0]) / determinant
        is_beside = True
        for i in range(2):
            reach = greatest[i] - least[i] + BLUR * ROUNDING * abs(x[i])
            is_beside &= least[i] - reach < x[i] < greatest[i] + reach
            x[i] = 0.0 if abs(x[i]) < ROUNDING * reach else x[i]
        if is_beside:
            return True
    return False
