"""Cycles that magnify the transient's errors on the way round, though they forget them by the next lap.

A burster that creeps past a Hopf bifurcation does: the errors set off its next spikes (Baer, Erneux and
Rinzel 1989, SIAM J. Appl. Math. 49, 55). The rough orbit then returns closely by chance, a finer lap ends
somewhere else, and Newton's method finds only noise. Where rounding alone is magnified to the cycle's size,
this fails.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import FINEST_RTOL, SAME_POINT, WORST_LAP_ERROR, Trajectory
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.records import Run, Shot, Stage, TrueLap
from filippov.analysis.verdict.thresholds import FEW_LAPS, NOISY_STEP, SAME_RATE, WIDER
from filippov.engine.lanes import inline, routine
from filippov.engine.records.cell import Cell

_PATIENCE = 15  # laps of the shot, which take a third of the finest laps' steps
_CONTRACTS = 1.0  # e-folds a lap, so that the scatter cannot hide a drift


@inline
def _first_miss(orbit: Trajectory, true_lap: TrueLap) -> float:
    """By which the true lap failed to close, as a share of the ranges."""
    step = 0.0
    for i in range(orbit.cell.program.states):
        step = max(step, abs(true_lap.step[i]) / orbit.scale[i])
    return step * (1.0 - math.exp(-true_lap.rate))


@routine
def closes_but_for_rounding(cell: Cell, shot: Shot, rate: float) -> bool:
    """Whether a lap at the finest tolerance closes as well as magnified rounding lets it, and contracts."""
    scatter = max(shot.step.in_ranges, abs(1.0 - shot.last_period / shot.period))
    is_linear = abs(rate - shot.true_lap.rate) <= SAME_RATE * rate
    return cell.rtol <= FINEST_RTOL and scatter <= SAME_POINT and rate >= _CONTRACTS and is_linear


@routine
def blame_transient(run: Run) -> None:
    """After a shot that failed. If the transient's errors are to blame, go on at the finest tolerance."""
    cell = run.orbit.cell
    shot = run.shot
    search = run.search
    if shot.stage not in (Stage.newton, Stage.stride) or shot.strides.count or shot.true_lap.is_far:
        return
    if run.ranges.rtol <= FINEST_RTOL or cell.program.fixed_step:
        return
    usual_miss = max(WIDER * run.returns.distance, WORST_LAP_ERROR * run.ranges.rtol)
    was_by_chance = _first_miss(run.orbit, shot.true_lap) > usual_miss
    if was_by_chance or (cell.rtol <= FINEST_RTOL and shot.true_lap.rate >= _CONTRACTS):
        tolerances.refine_transient(run.ranges)
        run.returns.radius = NOISY_STEP
        run.returns.distance = math.inf
        search.window = max(search.window, FEW_LAPS * shot.lap_steps)
        search.averaging_due = max(search.averaging_due, cell.steps + _PATIENCE * shot.lap_steps)
        run.last_step = min(max(run.last_step, search.averaging_due), cell.program.max_steps)
