"""Cycles that magnify the transient's errors on the way round, though they forget them by the next lap.

A burster that creeps past a Hopf bifurcation does: the errors set off its next spikes. The rough orbit then
returns closely by chance, a finer lap ends somewhere else, and Newton's method finds only noise.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import FINEST_RTOL
from filippov.analysis.verdict.records import Run
from filippov.engine.lanes import inline, routine

_WIDER = 4.0  # than the return before it: a lap that contracts cannot miss by so much more
_LAP_ERROR = 300.0  # times the transient's tolerance: what its errors add up to when nothing magnifies them
_RADIUS = 1e-4  # of the returns that are worth a shot afterwards, as a share of the ranges
# In laps of the shot, which take a third of the finest laps' steps.
_WINDOW, _PATIENCE = 4, 15
SCATTER = 1e-5  # of the finest laps' ends and periods: within this, two returns count as the same point
_CONTRACTS = 1.0  # e-folds a lap, so that the scatter cannot hide a drift
_SAME_RATE = 0.05  # share by which two laps' rates may differ, if the map is linear between them


@inline
def _first_stride(run: Run) -> float:
    """The shot's first Newton step, as a share of the ranges."""
    stride = 0.0
    for i in range(run.orbit.cell.program.states):
        stride = max(stride, abs(run.shot.first_step[i]) / run.orbit.scale[i])
    return stride


@inline
def is_refined(run: Run) -> bool:
    return run.ranges.rtol <= FINEST_RTOL < run.orbit.cell.program.rtol


@routine
def closes_but_for_rounding(run: Run, stride: float, rate: float) -> bool:
    """Whether a lap at the finest tolerance closes as well as magnified rounding lets it, and contracts."""
    shot = run.shot
    scatter = max(stride, abs(1.0 - shot.last_period / shot.period))
    is_linear = abs(rate - shot.first_rate) <= _SAME_RATE * rate
    return run.orbit.cell.rtol <= FINEST_RTOL and scatter <= SCATTER and rate >= _CONTRACTS and is_linear


@routine
def refine_transient(run: Run) -> None:
    """After a shot that failed. If the transient's errors are to blame, go on at the finest tolerance."""
    cell, shot, search, ranges = run.orbit.cell, run.shot, run.search, run.ranges
    if shot.corrections == 0 or shot.strides or shot.is_far or shot.seeks_focus or shot.seeks_edge:
        return
    if ranges.rtol <= FINEST_RTOL or cell.program.fixed_step:
        return
    first_miss = _first_stride(run) * (1.0 - math.exp(-shot.first_rate))
    was_by_chance = first_miss > max(_WIDER * run.returns.distance, _LAP_ERROR * ranges.rtol)
    if was_by_chance or (cell.rtol <= FINEST_RTOL and shot.first_rate >= _CONTRACTS):
        ranges.rtol, run.returns.radius, run.returns.distance = FINEST_RTOL, _RADIUS, math.inf
        search.window = max(search.window, _WINDOW * shot.lap_steps)
        search.averaging_due = max(search.averaging_due, cell.steps + _PATIENCE * shot.lap_steps)
        run.last_step = min(max(run.last_step, search.averaging_due), cell.program.max_steps)
