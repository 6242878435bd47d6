"""Cycles that slide along a curve, as all planar sliding cycles do.

Every orbit leaves such a curve at one of a few tangent points, and forgets how it came. So an orbit that
leaves at the same point twice is exactly periodic, and all its multipliers across the flow are 0 (Kuznetsov,
Rinaldi and Gragnani 2003, Int. J. Bifurcation Chaos 13, 2157).
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.statistics import note_first_values, start_statistics
from filippov.analysis.orbits.trajectory import (
    Checkpoint,
    clear_ranges,
    has_event,
    in_mode_of,
    is_same_point,
    pass_event,
    save,
)
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.exits import leaves_a_curve
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.ranges import take_ranges
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import report_ending
from filippov.analysis.verdict.shooting.laps import accept_cycle
from filippov.analysis.verdict.thresholds import FEW_STEPS
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell


@routine
def begin_lap(run: Run, rtol: float) -> Finding:
    """Gather the statistics of the lap that begins at this exit."""
    orbit = run.orbit
    cell = orbit.cell
    take_ranges(orbit, run.ranges)
    clear_ranges(cell)
    save(orbit, run.lap.origin)
    copy(cell.y, run.lap.x, cell.program.states)
    tolerances.set_for_sliding_lap(cell, rtol)
    cell.section.radius = -1.0
    cell.next_visit = 3 * cell.steps + FEW_STEPS
    run.search.sliding_lap_due = 2 * cell.next_visit
    start_statistics(cell, orbit.stays)
    note_first_values(cell, orbit.stays)
    pass_event(orbit)
    return Finding.nothing


@inline
def go_on_with_lap(run: Run) -> Finding:
    """At any visit that does not end it."""
    cell = run.orbit.cell
    if has_event(cell):
        pass_event(run.orbit)
    if has_ended(cell):
        return report_ending(run)
    is_late = cell.steps >= cell.next_visit or cell.t >= cell.t_stop
    return unmet(run.trace, Unmet.lap_lost) if is_late else Finding.nothing


@routine
def accept_exact_cycle(run: Run, lane: Block, period: float) -> Finding:
    multipliers = run.work.newton.multipliers
    fill(multipliers.exponents, -math.inf, run.orbit.cell.program.states)
    fill(multipliers.angles, 0.0, run.orbit.cell.program.states)
    note(run.trace, RowKind.evidence, Evidence.same_exit)
    return accept_cycle(run, lane, period, 0.0)


@inline
def start_sliding_lap(run: Run) -> Finding:
    return begin_lap(run, run.orbit.cell.program.rtol)


@inline
def _leaves_as_before(cell: Cell, origin: Checkpoint) -> bool:
    return cell.event.fired == origin.guard and leaves_a_curve(cell) and in_mode_of(cell, origin)


@routine
def visit_sliding_lap(run: Run, lane: Block) -> Finding:
    cell = run.orbit.cell
    origin = run.lap.origin
    if not _leaves_as_before(cell, origin):
        return go_on_with_lap(run)
    take_ranges(run.orbit, run.ranges)
    if not is_same_point(run.orbit, origin.y):
        return go_on_with_lap(run)
    if cell.event.grazed:  # it may have come round before, just clear of the surface
        return unmet(run.trace, Unmet.grazes)
    wanted_rtol = tolerances.for_lap(cell, run.ranges)
    if not tolerances.is_fine_enough(cell, wanted_rtol):
        return begin_lap(run, wanted_rtol)
    return accept_exact_cycle(run, lane, cell.t - origin.t)
