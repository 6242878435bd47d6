"""The first event within a lane's step, from the polynomials of its guards."""

from __future__ import annotations

from filippov.engine.lanes import inline, routine, unroll_loops
from filippov.engine.numerics.polynomials import NO_ROOT, UNCLEAR, first_descent
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import POINTS, Fired
from filippov.engine.switching.modes import ROUNDING, is_filippov, level_terms

UNRESOLVED = 0.0  # in `accepted`: a guard varies too fast for its polynomial, so the step is halved
RESOLUTION = 100.0  # times rtol: the share of a guard's range that its last Chebyshev term may have
_SLIDING_ROUNDING = 1e-13
_TANGENT = 1e-5
_SIMULTANEOUS = 1e-9  # share of a step


@inline
def _guard_terms(lane: Block, cell: Cell, j: int) -> float:
    """The size of the terms that sum to a guard."""
    program, work = cell.program, cell.work
    m = program.surfaces
    if j == m or cell.mode.slot[j] >= 0:
        speeds = abs(lane.event.guards[cell.mode.lead[0]]) + abs(lane.event.guards[m])
        return speeds * _SLIDING_ROUNDING / ROUNDING
    for i in range(program.states):
        work.y[i] = lane.z[i]
    program.normal(lane.times[0], work.y, cell.p, cell.mode.side, j, work.gradient)
    return level_terms(work.gradient, lane.times[0], work.y, program.states) + cell.hysteresis[j]


@routine
def locate(lane: Block) -> None:
    """Set the lane's ``theta`` and ``fired``, or reject its step."""
    unroll_loops()
    cell = lane.cell
    program, mode, b = cell.program, cell.mode, cell.work.roots.coefficients
    m, first, fired = program.surfaces, NO_ROOT, int(Fired.nothing)
    for j in range(m + 1 if mode.sliding else m):
        if lane.event.suspect[j] == 0.0:
            continue
        low = high = lane.event.curve[j * POINTS]
        for q in range(POINTS):
            b[q] = lane.event.curve[j * POINTS + q]
            low, high = min(low, b[q]), max(high, b[q])
        terms = _guard_terms(lane, cell, j)
        if not lane.event.roughness[j] <= RESOLUTION * lane.rtol * (high - low) + 4.0 * ROUNDING * terms:
            lane.accepted = UNRESOLVED
            return
        forgiving = j < m and mode.slot[j] < 0 and is_filippov(cell, j)
        depth = terms * (ROUNDING + cell.event.graze if forgiving else ROUNDING) + ROUNDING * (high - low)
        if forgiving and lane.times[0] == cell.event.t and -_TANGENT * (high - low) < b[1] < 0.0:
            b[1] = 0.0  # the orbit has just left at a tangency, which is located only so well
        overtaken = b[0] < -1e3 * depth - 1e-6 * (high - low)
        theta = 0.0 if overtaken else first_descent(cell.work.roots, depth)
        if theta == UNCLEAR:
            lane.accepted = UNRESOLVED
            return
        if theta == NO_ROOT and forgiving and lane.times[0] != cell.event.t:
            cell.event.grazed |= cell.work.roots.nearest <= 30.0 * depth
        if j == m and fired == mode.lead[0] and 0.0 < theta <= 1.0 and abs(theta - first) < _SIMULTANEOUS:
            fired = Fired.both_tangencies
        elif theta < first:
            first, fired, lane.event.overtaken = theta, j, 1.0 * overtaken
    if lane.section.is_met:
        for q in range(POINTS):
            b[q] = -lane.section.height
            for i in range(program.states):
                b[q] -= lane.section.normal[i] * lane.curve[i * POINTS + q]
        theta = min(first_descent(cell.work.roots, 0.0), 1.0)
        if 0.0 <= theta < first:
            first, fired = theta, Fired.section
    lane.theta, lane.event.fired = min(first, 1.0), fired
