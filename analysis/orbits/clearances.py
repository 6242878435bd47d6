"""How near an arc, which is an orbit from one event to the next, comes to each guard of its mode.

Values are in units of the change that the states' scales make in the guard. A dip is a local minimum.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.legs import guards_at
from filippov.analysis.orbits.trajectory import Trajectory
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.numerics.polynomials import NODES, fit, to_powers, turning_points, value_at
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import DEGREE, POINTS, TINY_SCALE
from filippov.engine.switching.contact import level_terms
from filippov.engine.switching.sliding import motion, speed_across

# A guard's row. Each dip is followed by its push: the guard's slope there in the field beyond the surface.
START, START_SLOPE, END, END_SLOPE, DIP, DIP_PUSH, LAST_DIP, LAST_DIP_PUSH, START_PUSH = range(9)
_EXTREME, _EXTREME_PUSH, _TREND, _UNIT, _NOISE_LEVEL, COLUMNS = range(9, 15)

_NOISE = 30.0  # times the tolerance: a smaller reversal is error, not a turn


@inline
def _is_level(cell: Cell, j: int) -> bool:
    return j < cell.program.surfaces and cell.mode.slot[j] < 0


@routine
def _slope(cell: Cell, t: float, y: Floats, j: int, beyond: bool) -> float:
    """Of the guard of a surface, in the field of its own side or of the other."""
    side = cell.mode.side[j]
    work = cell.work
    cell.program.normal(t, y, cell.p, cell.mode.side, j, work.gradient)
    cell.mode.side[j] = 1.0 - side if beyond else side
    motion(cell, t, y, work.f)
    cell.mode.side[j] = side
    return (2.0 * side - 1.0) * speed_across(work.gradient, work.f, cell.program.states)


@routine
def start_arc(orbit: Trajectory, period: float, rows: Floats) -> None:
    cell = orbit.cell
    work = orbit.cell.work
    n = orbit.cell.program.states
    guards_at(cell, cell.t, cell.y, work.observed)
    for j in range(cell.program.surfaces + 1):
        row = rows + j * COLUMNS
        unit = 1.0
        terms = 1.0
        slope = math.nan
        if _is_level(cell, j):
            slope = _slope(cell, cell.t, cell.y, j, False)
            unit = abs(work.gradient[n]) * period + abs(work.observed[j]) + TINY_SCALE
            for i in range(n):
                unit += abs(work.gradient[i]) * orbit.scale[i]
            terms = level_terms(work.gradient, cell.t, cell.y, n) / unit
        row[START] = row[_EXTREME] = work.observed[j] / unit
        row[START_SLOPE] = slope / unit
        row[DIP] = math.inf
        row[LAST_DIP] = math.inf
        row[_TREND] = 0.0
        row[_UNIT] = unit
        row[_NOISE_LEVEL] = _NOISE * cell.rtol * max(terms, 1.0)
        row[START_PUSH] = _slope(cell, cell.t, cell.y, j, True) / unit if _is_level(cell, j) else 0.0
        row[_EXTREME_PUSH] = row[DIP_PUSH] = row[LAST_DIP_PUSH] = row[START_PUSH]


@routine
def _follow(cell: Cell, t: float, y: Floats, j: int, value: float, row: Floats) -> None:
    """Take the next value of a guard that is monotone between its values."""
    change = value / row[_UNIT] - row[_EXTREME]
    if not row[_TREND] * change > 0.0:
        if not abs(change) > row[_NOISE_LEVEL]:
            return
        if row[_TREND] < 0.0:
            row[LAST_DIP], row[LAST_DIP_PUSH] = row[_EXTREME], row[_EXTREME_PUSH]
        elif row[_TREND] > 0.0:  # a peak, so the last dip is not the arc's last turn
            if row[LAST_DIP] < row[DIP]:
                row[DIP], row[DIP_PUSH] = row[LAST_DIP], row[LAST_DIP_PUSH]
            row[LAST_DIP] = math.inf
        row[_TREND] = math.copysign(1.0, change)
    row[_EXTREME] = value / row[_UNIT]
    if change < 0.0 and _is_level(cell, j):
        row[_EXTREME_PUSH] = _slope(cell, t, y, j, True) / row[_UNIT]


@inline
def _state_at(curve: Floats, before: Floats, n: int, theta: float, out: Floats) -> None:
    for i in range(n):
        out[i] = before[i] + value_at(curve + i * POINTS, theta)


@routine
def follow_step(cell: Cell, lane: Block, t: float, before: Floats, spare: Floats, rows: Floats) -> None:
    """The step that the lane has just taken, with its interpolant, from the state ``before`` at ``t``."""
    n = cell.program.states
    guards = cell.program.surfaces + 1
    work = cell.work
    curve = spare
    samples = spare + n * POINTS
    y = work.y
    c = work.roots.coefficients
    for i in range(n):
        for q in range(POINTS):
            curve[i * POINTS + q] = lane.curve[i * POINTS + q]
        to_powers(curve + i * POINTS)
    for q in range(POINTS):
        _state_at(curve, before, n, NODES[q], y)
        guards_at(cell, t + NODES[q] * (cell.t - t), y, work.observed)
        for j in range(guards):
            samples[j * POINTS + q] = work.observed[j]
    for j in range(guards):
        last = samples[j * POINTS + DEGREE]
        fit(samples + j * POINTS, c)
        rises = falls = False
        for q in range(DEGREE):
            rises = rises or c[q + 1] > c[q]
            falls = falls or c[q + 1] < c[q]
        to_powers(c)
        for turn in range(turning_points(work.roots) if rises and falls else 0):
            theta = work.roots.turns[turn]
            _state_at(curve, before, n, theta, y)
            guards_at(cell, t + theta * (cell.t - t), y, work.observed)
            _follow(cell, t + theta * (cell.t - t), y, j, work.observed[j], rows + j * COLUMNS)
        copy(cell.y, y, n)
        _follow(cell, cell.t, y, j, last, rows + j * COLUMNS)


@routine
def finish_arc(cell: Cell, rows: Floats) -> None:
    guards_at(cell, cell.t, cell.y, cell.work.observed)
    for j in range(cell.program.surfaces + 1):
        row = rows + j * COLUMNS
        row[END] = cell.work.observed[j] / row[_UNIT]
        row[END_SLOPE] = (
            _slope(cell, cell.t, cell.y, j, False) / row[_UNIT] if _is_level(cell, j) else math.nan
        )
