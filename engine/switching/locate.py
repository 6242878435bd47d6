"""The first event within a lane's step, from the polynomials of its guards.

A polynomial is good to a share of its range over the step. So a step is taken again, shorter, while a
guard's range is far beyond its own size at the start. Every share of a range here rests on that.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine, unroll_loops
from filippov.engine.numerics.linear import copy
from filippov.engine.numerics.polynomials import NO_ROOT, UNCLEAR, first_descent
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import BLUR, CONTACT, DEGREE, POINTS, ROUNDING, Fired
from filippov.engine.switching.contact import level_terms
from filippov.engine.switching.modes import is_filippov
from filippov.engine.switching.sliding import slots

UNRESOLVED = 0.0  # in `accepted`: a guard varies too fast for its polynomial, so the step is halved
RESOLUTION = 100.0  # times rtol: the share of a guard's range that its last Chebyshev term may have
OUTGROWN = 100.0  # times its own size: the most that a guard or a state may grow in a step with an event
_SLIDING_ROUNDING = 1e-13  # of a speed across a surface, as a share of both sides'
_FIT_ROUNDING = 4.0 * ROUNDING  # of a Chebyshev term
_TANGENT = 1e-5  # share of its range by which a guard may seem to fall just after a tangency
_FAR_BELOW, _FAR_BELOW_SHARE = 1e3, 1e-6  # times its rounding, and of its range: a guard was passed earlier
_GRAZING = 30.0  # times the depth that is forgiven: a guard that turns this near to 0 grazes
_SIMULTANEOUS = 1e-9  # share of the time to an event


@routine
def _force_terms(lane: Block, cell: Cell, j: int) -> float:
    """The size of the terms that sum to a wall's force."""
    program = cell.program
    work = cell.work
    row = cell.work.walls.own_row
    n = program.states
    t = lane.times[0]
    copy(lane.z, work.y, n)
    program.wall(t, work.y, cell.p, cell.mode.side, j, row)
    program.field(t, work.y, cell.p, cell.mode.side, work.f)
    program.rounding(t, work.y, cell.p, cell.mode.side, work.trial)
    for i in range(n):
        work.f[i] = abs(work.f[i]) + (work.trial[i] if work.trial[i] < math.inf else 0.0)
    change = abs(lane.event.curve[j * POINTS + 1] - lane.event.curve[j * POINTS]) * DEGREE / lane.step
    return level_terms(row, 1.0, work.f, n) + change * abs(t)


@inline
def _guard_terms(lane: Block, cell: Cell, j: int) -> tuple[float, float]:
    """The size of the terms that sum to a guard, and of those alone that change it."""
    program = cell.program
    work = cell.work
    m = program.surfaces
    if j < m and cell.mode.slot[j] == CONTACT:
        return _force_terms(lane, cell, j), 0.0
    if j == m or cell.mode.slot[j] >= 0:
        speeds = abs(lane.event.guards[cell.mode.lead[0]]) + abs(lane.event.guards[m])
        return speeds * _SLIDING_ROUNDING / ROUNDING, 0.0
    for i in range(program.states):
        work.y[i] = lane.z[i]
    program.normal(lane.times[0], work.y, cell.p, cell.mode.side, j, work.gradient)
    terms = level_terms(work.gradient, lane.times[0], work.y, program.states) + cell.hysteresis[j]
    if program.curved:
        program.level_rounding(lane.times[0], work.y, cell.p, cell.mode.side, work.values)
        if terms < work.values[j] < math.inf:
            return work.values[j], terms
    return terms, terms


@inline
def _outgrows(b: Floats, terms: float, span: float) -> bool:
    """A guard's own size is that of its terms, its value and its slope; at a tangency, of its bend too."""
    size = terms + abs(b[0]) + abs(b[1]) + (abs(b[2]) if b[0] <= 0.0 and b[1] <= 0.0 else 0.0)
    return span > OUTGROWN * size > 0.0


@inline
def _has_just_left(lane: Block, cell: Cell, j: int) -> bool:
    """The body is on its wall with no speed and is not pressed on it, whatever a polynomial's error says."""
    return cell.mode.impacts.t_left[j] == lane.times[0] and cell.mode.slot[j] < 0


@inline
def _starts_flat(b: Floats, terms: float, span: float) -> bool:
    """A level that leaves a two-fold has no value, slope or bend, but for the error of locating that."""
    return max(abs(b[0]), abs(b[1])) <= BLUR * ROUNDING * (terms + span) and abs(b[2]) < _TANGENT * span


@routine
def locate(lane: Block) -> None:
    """Set the lane's ``theta`` and ``fired``, or reject its step."""
    unroll_loops()
    cell = lane.cell
    program = cell.program
    mode = cell.mode
    b = cell.work.roots.coefficients
    m = program.surfaces
    first = NO_ROOT
    fired = int(Fired.nothing)
    for j in range(m + 1 if slots(cell) else m):
        if lane.event.suspect[j] == 0.0:
            continue
        low = high = lane.event.curve[j * POINTS]
        for q in range(POINTS):
            b[q] = lane.event.curve[j * POINTS + q]
            low, high = min(low, b[q]), max(high, b[q])
        terms, moving_terms = _guard_terms(lane, cell, j)
        if program.has_walls and j < m and _has_just_left(lane, cell, j):
            b[0], b[1], b[2] = 0.0, 0.0, max(b[2], 0.0)
        if program.has_two_folds and lane.times[0] == cell.event.t and _starts_flat(b, terms, high - low):
            b[0] = b[1] = b[2] = 0.0
        is_smooth = lane.event.roughness[j] <= RESOLUTION * lane.rtol * (high - low) + _FIT_ROUNDING * terms
        if not is_smooth or (_outgrows(b, terms, high - low) and not program.fixed_step):
            lane.accepted = UNRESOLVED
            return
        forgiving = j < m and mode.slot[j] < 0 and is_filippov(cell, j)
        depth = ROUNDING * (terms + (high - low)) + (cell.event.graze * moving_terms if forgiving else 0.0)
        is_leaving = forgiving and lane.times[0] == cell.event.t and b[0] <= depth
        if is_leaving and -_TANGENT * (high - low) < b[1] < 0.0:
            b[1] = 0.0  # the orbit has just left at a tangency, which is located only so well
        overtaken = b[0] < -_FAR_BELOW * depth - _FAR_BELOW_SHARE * (high - low)
        theta = 0.0 if overtaken else first_descent(cell.work.roots, depth)
        if theta == UNCLEAR:
            lane.accepted = UNRESOLVED
            return
        if theta == NO_ROOT and forgiving and lane.times[0] != cell.event.t:
            cell.event.grazed |= cell.work.roots.nearest <= _GRAZING * depth
        if (
            j == m
            and fired == mode.lead[0]
            and 0.0 < theta <= 1.0
            and abs(theta - first) < _SIMULTANEOUS * theta
        ):
            fired = Fired.both_tangencies
        elif theta < first:
            first = theta
            fired = j
            lane.event.overtaken = 1.0 * overtaken
    if lane.section.is_met:
        for q in range(POINTS):
            b[q] = -lane.section.height
            for i in range(program.states):
                b[q] -= lane.section.normal[i] * lane.curve[i * POINTS + q]
        theta = min(first_descent(cell.work.roots, 0.0), 1.0)
        if 0.0 <= theta < first:
            first = theta
            fired = Fired.section
    lane.theta = min(first, 1.0)
    lane.event.fired = fired
