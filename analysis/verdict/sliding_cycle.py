"""Cycles that slide along a curve, as all planar sliding cycles do.

Every orbit leaves such a curve at one of a few fixed points, and forgets how it came. So an orbit
that leaves at the same point twice is exactly periodic, and all its multipliers across the flow are 0.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.statistics import note_first_values, start_statistics
from filippov.analysis.orbits.trajectory import (
    FINEST_RTOL,
    GRAZE,
    Checkpoint,
    clear_ranges,
    has_event,
    in_mode_of,
    is_same_point,
    pass_event,
    save,
)
from filippov.analysis.verdict.laps import accept_cycle
from filippov.analysis.verdict.ranges import lap_share, take_ranges
from filippov.analysis.verdict.records import Finding, Run
from filippov.analysis.verdict.report import report_ending
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import fill
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell

_ALLOWANCE = 64  # steps for the lap, besides twice those taken so far
_NEAR_TOLERANCE = 3.0  # a lap within this factor of the wanted tolerance need not be taken again


@inline
def is_exit(cell: Cell) -> bool:
    fired = cell.event.fired
    leaves = fired == cell.program.surfaces or (fired >= 0 and cell.mode.slot[fired] >= 0)
    return leaves and not cell.event.overtaken


@inline
def leaves_a_curve(cell: Cell) -> bool:
    return cell.autonomous and 0 < cell.mode.sliding == cell.program.states - 1 and is_exit(cell)


@routine
def begin_lap(run: Run, rtol: float) -> Finding:
    """Gather the statistics of the lap that begins at this exit."""
    orbit, cell = run.orbit, run.orbit.cell
    take_ranges(orbit, run.ranges)
    clear_ranges(cell)
    save(orbit, run.lap.origin)
    cell.rtol = rtol
    cell.event.graze, cell.section.radius = min(GRAZE * cell.rtol, cell.event.graze), -1.0
    cell.next_visit = 3 * cell.steps + _ALLOWANCE
    run.search.sliding_lap_due = 2 * cell.next_visit
    start_statistics(cell, orbit.stays)
    note_first_values(cell, orbit.stays)
    pass_event(orbit)
    return report_ending(run) if cell.reason else Finding.nothing


@inline
def go_on_with_lap(run: Run) -> Finding:
    """At any visit that does not end it."""
    orbit, cell = run.orbit, run.orbit.cell
    if has_event(cell) and not cell.reason:
        pass_event(orbit)
    if has_ended(cell):
        take_ranges(orbit, run.ranges)
        return report_ending(run)
    return Finding.inconclusive if cell.steps >= cell.next_visit or cell.t >= cell.t_stop else Finding.nothing


@inline
def start_sliding_lap(run: Run, share: float) -> Finding:
    """At a share of the tolerance."""
    rtol = run.orbit.cell.program.rtol
    return begin_lap(run, min(rtol, max(share * rtol, FINEST_RTOL)))


@inline
def _leaves_as_before(cell: Cell, origin: Checkpoint) -> bool:
    return cell.event.fired == origin.guard and leaves_a_curve(cell) and in_mode_of(cell, origin)


@routine
def visit_sliding_lap(run: Run, lane: Block) -> Finding:
    orbit, cell, origin = run.orbit, run.orbit.cell, run.lap.origin
    if _leaves_as_before(cell, origin) and not cell.reason:
        rtol = cell.rtol
        take_ranges(orbit, run.ranges)
        cell.rtol, share = rtol, lap_share(run.ranges)
        if cell.t > origin.t and is_same_point(orbit, origin.y):
            if cell.event.grazed:  # it may have come round before, just clear of the surface
                return Finding.inconclusive
            if rtol > max(_NEAR_TOLERANCE * share * cell.program.rtol, FINEST_RTOL):
                return start_sliding_lap(run, share)
            run.shot.period, exponents = cell.t - origin.t, run.work.newton.multipliers.exponents
            fill(exponents, -math.inf, cell.program.states)
            return accept_cycle(run, lane, exponents, 0.0)
    return go_on_with_lap(run)
