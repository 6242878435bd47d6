"""Forcing that never acts on the orbit, as a threshold that moves but is never reached.

Each wave in the equations suggests a shorter period, and so does having none at all. A period holds if the
equations at the orbit's points are the same any number of such periods later. The cell is then judged again,
with that period in place of the formula's.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import has_event
from filippov.analysis.verdict.records import ForcingWatch, Run
from filippov.analysis.verdict.thresholds import ON_PHASE
from filippov.engine.driver.start import common_period
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.limits import MAX_WAVES
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell, keeps_sign, within_sign
from filippov.engine.records.codes import GOLDEN, EventKind
from filippov.engine.switching.modes import align_sides
from filippov.engine.switching.sliding import motion

_SHIFTS = 8  # tried at each visit: a season that is on half of the time would pass one in two
_FELT = 1e-7  # share of a state's rate, or of its range in a step, by which the forcing must change it
_EARLIER = 0.02  # share of the last stretch: clear of the event that ends it, and still on the orbit
_INSTANT = 1e-6  # share of a step: a shorter stay in a mode says nothing of the equations


@inline
def _add_period(watch: ForcingWatch, period: float, own: float) -> None:
    if period > 0.0 and not 0.0 < own <= (1.0 + ON_PHASE) * period:
        watch.periods[watch.count] = period
        watch.count += 1


@routine
def list_periods(cell: Cell, watch: ForcingWatch) -> None:
    """At an orbit's start: none, each wave's own, and that of all waves but one."""
    forcing = cell.forcing
    waves = min(cell.program.frequencies, MAX_WAVES)
    watch.count = 1
    watch.periods[0] = 0.0
    watch.longest = forcing.period
    for k in range(waves if waves > 1 else 0):
        frequency = forcing.frequencies[k]
        _add_period(watch, 2.0 * math.pi / abs(frequency), forcing.period)
        watch.longest = max(watch.longest, 2.0 * math.pi / abs(frequency))
        if waves > 2:
            forcing.frequencies[k] = 0.0
            _add_period(watch, common_period(forcing.frequencies, waves), forcing.period)
            forcing.frequencies[k] = frequency


@inline
def start_watch(cell: Cell, watch: ForcingWatch) -> None:
    watch.steps_start = cell.steps
    watch.had_event = False
    for c in range(watch.count):
        watch.felt[c] = -1


@routine
def _motion_at(cell: Cell, watch: ForcingWatch, t: float, y: Floats, surface: int, out: Floats) -> None:
    """At this state and another time: the field, or for a reset its jump and then its level."""
    program = cell.program
    n = program.states
    now = cell.t
    copy(cell.mode.side, watch.sides, program.surfaces)
    copy(cell.y, watch.present, n)
    copy(y, cell.y, n)
    cell.t = t
    if program.surfaces:
        align_sides(cell)
    if surface < 0:
        motion(cell, t, cell.y, out)
    else:
        program.jump(t, cell.y, cell.p, cell.mode.side, surface, cell.work.matrix)
        copy(cell.work.matrix, out, n)
        out[n] = cell.work.surfaces.level[surface]
    cell.t = now
    copy(watch.present, cell.y, n)
    copy(watch.sides, cell.mode.side, program.surfaces)


@inline
def _differs(run: Run, a: Floats, b: Floats, time: float) -> bool:
    """Whether two states differ, or for a ``time`` other than 1 two fields over it."""
    cell = run.orbit.cell
    differs = False
    for i in range(cell.program.states):
        size = min(run.orbit.scale[i], abs(cell.y[i])) if keeps_sign(cell, i) else run.orbit.scale[i]
        differs |= not abs(a[i] - b[i]) <= _FELT * max(abs(a[i]), size / time)
    return differs


@routine
def _repeats(run: Run, period: float, t: float, y: Floats, surface: int) -> bool:
    """Whether the field, or a reset that changes this state, is the same whole periods later."""
    cell = run.orbit.cell
    watch = run.forcing
    n = cell.program.states
    _motion_at(cell, watch, t, y, surface, watch.own)
    if surface >= 0 and not _differs(run, watch.own, y, 1.0):
        return True
    for k in range(1, _SHIFTS + 1):
        turn = GOLDEN * (k + cell.steps)
        shift = k * period if period > 0.0 else (k + turn - math.floor(turn)) * watch.longest
        _motion_at(cell, watch, t + shift, y, surface, watch.shifted)
        if _differs(run, watch.own, watch.shifted, 1.0 if surface >= 0 else cell.h):
            return False
    if surface < 0:
        return True
    # Its dates must repeat too. A level that jumps as it fires is compared a little later.
    later = t + GOLDEN * min(cell.h, period if period > 0.0 else watch.longest)
    _motion_at(cell, watch, later, y, surface, watch.own)
    _motion_at(
        cell, watch, later + (period if period > 0.0 else GOLDEN * watch.longest), y, surface, watch.shifted
    )
    return abs(watch.own[n] - watch.shifted[n]) <= math.sqrt(_FELT) * abs(watch.own[n])


@inline
def _holds(run: Run, period: float) -> bool:
    """Over the stretch that has just ended, and in the resets that began it."""
    cell = run.orbit.cell
    watch = run.forcing
    holds = True
    for k in range(cell.event.count if watch.had_event else 0):
        if cell.event.kinds[k] == EventKind.reset:
            surface = cell.event.indices[k] - cell.program.switches
            holds = holds and _repeats(run, period, watch.t_before, watch.before, surface)
    since = min(cell.t - cell.event.t, cell.h)
    if not (holds and since > _INSTANT * cell.h):
        return holds
    motion(cell, cell.t, cell.y, watch.own)
    for i in range(cell.program.states):
        watch.earlier[i] = within_sign(cell, i, cell.y[i] - _EARLIER * since * watch.own[i])
    return _repeats(run, period, cell.t - _EARLIER * since, watch.earlier, -1)


@routine
def watch_forcing(run: Run, recent: int) -> None:
    """At a visit, before its event: try each period that has not failed since the step ``recent``."""
    cell = run.orbit.cell
    watch = run.forcing
    for c in range(watch.count):
        if watch.felt[c] < recent and not _holds(run, watch.periods[c]):
            watch.felt[c] = cell.steps
    watch.had_event = has_event(cell)
    watch.t_before = cell.t
    copy(cell.y, watch.before, cell.program.states if watch.had_event else 0)


@routine
def shortest_period(watch: ForcingWatch, since: int) -> float:
    """Of those that have held since this step; infinite if none has."""
    shortest = math.inf
    for c in range(watch.count):
        shortest = min(shortest, watch.periods[c] if watch.felt[c] < since else math.inf)
    return shortest


@routine
def adopt_period(cell: Cell, watch: ForcingWatch, period: float) -> None:
    """It is still watched, and alone."""
    cell.forcing.period = period
    cell.forcing.is_idle = True
    cell.autonomous = period == 0.0
    watch.count = 1
    watch.periods[0] = period
    start_watch(cell, watch)
