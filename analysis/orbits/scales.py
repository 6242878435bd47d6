"""Scales for states that have never left 0, from how they are coupled to the others."""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import fastest_rate
from filippov.engine.records.cell import Cell
from filippov.engine.switching.sliding import linearise


@inline
def _scale_by_coupling(jacobian: Floats, scale: Floats, n: int, j: int, rate: float) -> float:
    """The size at which state ``j`` would move the others at ``rate``, or else be held by them."""
    moves_others = math.inf
    held = 0.0
    for i in range(n):
        if scale[i] > 0.0 and 0.0 < abs(jacobian[i * n + j]) < math.inf:
            moves_others = min(moves_others, rate * scale[i] / abs(jacobian[i * n + j]))
        if abs(jacobian[j * n + i]) < math.inf:
            held = max(held, abs(jacobian[j * n + i]) * scale[i] / rate)
    return moves_others if moves_others < math.inf else held


@routine
def fill_missing_scales(cell: Cell, scale: Floats) -> None:
    """Replace each 0. A state that is coupled to nothing with a scale can have any, and gets 1."""
    n = cell.program.states
    jacobian = cell.work.jacobian
    missing = 0
    for i in range(n):
        missing += scale[i] == 0.0
    if not missing:
        return
    linearise(cell, cell.t, cell.y, cell.work.f)
    rate = fastest_rate(jacobian, n)
    rate = rate if rate > 0.0 else 1.0 / cell.h
    while missing:
        before = missing
        last = 0
        for j in range(n):
            if scale[j] == 0.0:
                scale[j] = _scale_by_coupling(jacobian, scale, n, j, rate)
                last = j
                missing -= scale[j] != 0.0
        if missing == before:
            scale[last] = 1.0
            missing = missing - 1
