"""Forced orbits that stick so that no dimension is left, as a body on a wall does.

Such an orbit lifts off at one of a few phases, and forgets how it came. So one that lifts off twice at
the same phase is exactly periodic. But the flight between may be chaotic, and so long that no tolerance
can follow it. A lap therefore counts only once a finer one has repeated it.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import FINEST_RTOL, SAME_POINT, Trajectory, in_mode_of, is_same_point
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.ranges import take_ranges
from filippov.analysis.verdict.records import Flights, Run
from filippov.analysis.verdict.shooting.sliding_cycle import accept_exact_cycle, begin_lap, go_on_with_lap
from filippov.analysis.verdict.thresholds import ON_PHASE
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.records.block import Block
from filippov.engine.records.codes import Tangents


@routine
def start_sticking_lap(run: Run) -> Finding:
    cell = run.orbit.cell
    cell.tangent.kind = Tangents.none
    cell.tangent.tol = 0.0
    cell.t_stop = run.t_max
    run.flights.count = 0
    return begin_lap(run, run.ranges.rtol)


@inline
def _repeats_last_lap(
    orbit: Trajectory, lane: Block, flights: Flights, duration: float, period: float
) -> bool:
    """Also keeps this lap's means for the next."""
    repeats = flights.count > 0 and period == flights.period
    for i in range(orbit.cell.program.states):
        mean = lane.statistics.integral[i] / duration
        repeats &= abs(mean - flights.means[i]) <= SAME_POINT * orbit.scale[i]
        flights.means[i] = mean
    flights.count += 1
    flights.period = period
    return repeats


@routine
def _judge_lap(run: Run, lane: Block, period: float) -> Finding:
    cell = run.orbit.cell
    take_ranges(run.orbit, run.ranges)
    repeats = _repeats_last_lap(run.orbit, lane, run.flights, cell.t - run.lap.origin.t, period)
    if repeats:
        return accept_exact_cycle(run, lane, period)
    if tolerances.is_fine_enough(cell, FINEST_RTOL) and run.flights.count > 1:
        run.orbit.basis.outlives_sticking = True
        return unmet(run.trace, Unmet.flight_differs)
    return begin_lap(run, tolerances.for_next_flight(cell, run.ranges))


@routine
def visit_sticking_lap(run: Run, lane: Block) -> Finding:
    cell = run.orbit.cell
    origin = run.lap.origin
    if cell.event.fired == origin.guard and in_mode_of(cell, origin):
        turns = (cell.t - origin.t) / cell.forcing.period
        periods = math.floor(turns + 0.5)
        if periods > 0.0 and abs(turns - periods) <= ON_PHASE and is_same_point(run.orbit, origin.y):
            return _judge_lap(run, lane, periods * cell.forcing.period)
    return go_on_with_lap(run)
