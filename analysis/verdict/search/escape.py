"""The evidence for an orbit that grows without bound, but ever more dearly, so that it never gets far.

Its size has grown at a steady rate for many windows, and nothing in the equations can change at any
greater size: the growth feeds itself, the other states already follow it, each slope keeps to its power
of that size, and no surface depends on what grows.
"""

from __future__ import annotations

import math

from filippov.analysis.verdict.records import EscapeTest, Growth, Ranges
from filippov.analysis.verdict.thresholds import CHANGE, LONG_STEPS, MUCH_FASTER, SAME_RATE
from filippov.engine.lanes import Array, Floats, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import ESCAPE, SurfaceFlag

_STEADY = 0.8  # share of its first rate that the growth must keep; growth as a power of time soon falls below
_WINDOWS = 6  # of steady growth, in which the steps have grown sevenfold
_FAR = 1e6  # times the size, at which what does not grow with it no longer counts
_INPUT = 0.1  # share of a growing state's terms that may come from the others


@routine
def _enlarged_slopes(cell: Cell, grows: Array[bool], factor: float, surface: int, out: Floats) -> None:
    """The Jacobian of a reset's jump, or of the field for -1, at a larger size."""
    program = cell.program
    y = cell.work.y
    n = cell.program.states
    for i in range(n):
        y[i] = cell.y[i] * (factor if grows[i] else 1.0)
    if surface < 0:
        program.jacobian(cell.t, y, cell.p, cell.mode.side, out)
        return
    program.jump(cell.t, y, cell.p, cell.mode.side, surface, cell.work.matrix)
    for i in range(n):
        copy(cell.work.matrix + (n + i * (n + 1)), out + i * n, n)


@routine
def _keeps_its_powers(cell: Cell, room: EscapeTest, surface: int) -> bool:
    """Decade by decade, up to the size at which an orbit has escaped in any case."""
    count = cell.program.states**2
    size = 0.0
    for i in range(cell.program.states):
        size = max(size, abs(cell.y[i]) if room.grows[i] else 0.0)
    _enlarged_slopes(cell, room.grows, 1.0, surface, room.last)
    for decade in range(1, 2 + int(math.log10(ESCAPE / max(size, 1.0 / ESCAPE)))):
        _enlarged_slopes(cell, room.grows, 10.0 ** float(decade), surface, room.next)
        for k in range(count):
            ratio = 1.0 if room.next[k] == room.last[k] else room.next[k] / room.last[k]
            if decade == 1:
                room.powers[k] = math.log(ratio)
            elif room.powers[k] != 0.0 and not 0.0 < abs(room.next[k]) < math.inf:
                continue  # a power has left the range of floats
            if not abs(math.log(ratio) - room.powers[k]) <= SAME_RATE * math.log(10.0):
                return False
        copy(room.next, room.last, count)
    return True


@routine
def _nothing_can_stop_it(cell: Cell, room: EscapeTest) -> bool:
    program = cell.program
    normal = cell.work.gradient
    for j in range(program.surfaces):
        program.normal(cell.t, cell.y, cell.p, cell.mode.side, j, normal)
        for i in range(program.states):
            if room.grows[i] and normal[i] != 0.0:
                return False
        if program.flags[j] & SurfaceFlag.jumps and not _keeps_its_powers(cell, room, j):
            return False
        is_switch = not program.flags[j] & SurfaceFlag.jumps
        if is_switch:  # the orbit may use either side
            cell.mode.side[j] = 1.0 - cell.mode.side[j]
            keeps = _keeps_its_powers(cell, room, -1)
            cell.mode.side[j] = 1.0 - cell.mode.side[j]
            if not keeps:
                return False
    return _keeps_its_powers(cell, room, -1)


@routine
def _is_self_sustained(cell: Cell, room: EscapeTest, rate: float) -> bool:
    """A state that is fed by another, or that has yet to use another up, may grow steadily for a while.

    So some state must grow by itself, and all others follow it. Each is taken at its extreme in the window.
    """
    program = cell.program
    work = cell.work
    n = cell.program.states
    extremes = room.last
    for i in range(n):
        extremes[i] = cell.high[i] if cell.high[i] >= -cell.low[i] else cell.low[i]
        work.y[i] = extremes[i] * (_FAR if room.grows[i] else 1.0)
    program.field(cell.t, extremes, cell.p, cell.mode.side, work.f)
    program.field(cell.t, work.y, cell.p, cell.mode.side, work.trial)
    program.jacobian(cell.t, extremes, cell.p, cell.mode.side, work.jacobian)
    has_source = False
    all_follow = True
    for i in range(n):
        terms = 0.0
        for j in range(n):
            terms += abs(work.jacobian[i * n + j] * extremes[j]) if room.grows[j] else 0.0
        if room.grows[i] and abs(work.trial[i] / _FAR - work.f[i]) <= _INPUT * terms:
            has_source = True
        elif terms > 0.0 or cell.low[i] < cell.high[i]:
            all_follow &= terms >= MUCH_FASTER * rate * abs(extremes[i])
    return has_source and all_follow


@routine
def escapes(cell: Cell, ranges: Ranges, growth: Growth, room: EscapeTest) -> bool:
    """At a window's end, before its ranges are taken."""
    folds = 0.0
    for i in range(cell.program.states):
        size = max(abs(cell.low[i]), abs(cell.high[i]))
        is_record = size > max(abs(ranges.least[i]), abs(ranges.greatest[i])) and ranges.recent[i] > 0.0
        own = math.log(size / ranges.recent[i]) if is_record else 0.0
        room.grows[i] = own >= CHANGE
        folds = max(folds, own)
    rate = folds / (cell.t - growth.t)
    growth.t = cell.t
    if folds < CHANGE or not rate >= _STEADY * growth.first_rate or growth.windows == 0:
        growth.windows = int(folds >= CHANGE)
        growth.first_rate = rate
        return False
    growth.windows += 1
    is_due = growth.windows > _WINDOWS and cell.steps >= LONG_STEPS and cell.autonomous
    return is_due and _is_self_sustained(cell, room, rate) and _nothing_can_stop_it(cell, room)
