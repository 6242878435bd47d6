"""Forced orbits that stick so that no dimension is left, as a body on a wall does.

Such an orbit lifts off at one of a few phases, and forgets how it came. So one that lifts off twice at
the same phase is exactly periodic. But the flight between may be chaotic, and so long that no tolerance
can follow it. A lap therefore counts only once a finer one has repeated it.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import FINEST_RTOL, in_mode_of, is_same_point
from filippov.analysis.verdict.laps import accept_cycle
from filippov.analysis.verdict.ranges import lap_share, take_ranges
from filippov.analysis.verdict.records import Finding, Run
from filippov.analysis.verdict.sliding_cycle import begin_lap, go_on_with_lap, is_exit
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import fill
from filippov.engine.records.block import Block
from filippov.engine.records.codes import Tangents

_ON_PHASE = 1e-6  # share of a period
_FINER = 100.0  # each lap's tolerance than the last one's
_REPEATED = 1e-5  # share of a state's range by which two laps' means may differ
_NEAR_TOLERANCE = 3.0  # a lap within this factor of the wanted tolerance need not be taken again


@inline
def lifts_off(run: Run) -> bool:
    cell = run.orbit.cell
    is_stuck = not cell.autonomous and cell.forcing.period > 0.0 and cell.mode.sliding == cell.program.states
    is_due = cell.steps >= run.search.sliding_lap_due and not run.orbit.basis.outlives_sticking
    return is_stuck and is_due and is_exit(cell)


@routine
def start_sticking_lap(run: Run) -> Finding:
    cell = run.orbit.cell
    cell.tangent.kind, cell.tangent.tol, cell.t_stop, run.shot.laps = Tangents.none, 0.0, run.t_max, 0
    return begin_lap(run, run.ranges.rtol)


@inline
def _repeats_last_lap(run: Run, lane: Block, period: float) -> bool:
    """Also keeps this lap's means for the next."""
    shot, seen = run.shot, lane.statistics
    repeats = shot.laps > 0 and period == shot.period
    for i in range(run.orbit.cell.program.states):
        mean = seen.integral[i] / (run.orbit.cell.t - run.lap.origin.t)
        repeats &= abs(mean - shot.means[i]) <= _REPEATED * run.orbit.scale[i]
        shot.means[i] = mean
    shot.laps, shot.period = shot.laps + 1, period
    return repeats


@routine
def _judge_lap(run: Run, lane: Block, period: float) -> Finding:
    orbit, cell, rtol = run.orbit, run.orbit.cell, run.orbit.cell.rtol
    take_ranges(orbit, run.ranges)
    wanted = max(lap_share(run.ranges) * cell.program.rtol, FINEST_RTOL)
    if _repeats_last_lap(run, lane, period) and rtol <= _NEAR_TOLERANCE * wanted:
        exponents, cell.rtol = run.work.newton.multipliers.exponents, rtol
        fill(exponents, -math.inf, cell.program.states)
        return accept_cycle(run, lane, exponents, 0.0)
    if rtol <= _NEAR_TOLERANCE * FINEST_RTOL and run.shot.laps > 1:
        orbit.basis.outlives_sticking = True
        return Finding.inconclusive
    return begin_lap(run, max(min(rtol / _FINER, wanted), FINEST_RTOL))


@routine
def visit_sticking_lap(run: Run, lane: Block) -> Finding:
    orbit, cell, origin = run.orbit, run.orbit.cell, run.lap.origin
    if cell.event.fired == origin.guard and in_mode_of(cell, origin) and not cell.reason:
        turns = (cell.t - origin.t) / cell.forcing.period
        periods = math.floor(turns + 0.5)
        if periods > 0.0 and abs(turns - periods) <= _ON_PHASE and is_same_point(orbit, origin.y):
            return _judge_lap(run, lane, periods * cell.forcing.period)
    return go_on_with_lap(run)
