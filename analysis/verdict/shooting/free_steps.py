"""Newton's method from afar, for a cycle that could be a rival to chaos. It goes to unstable ones too.

The steps are damped, and taken in logarithms where a state keeps its sign.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import Lap
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.records import Run, Stage
from filippov.analysis.verdict.shooting.laps import next_lap
from filippov.analysis.verdict.thresholds import CONVERGING_STEP, FEW_LAPS, LINEAR_STEP
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.records.cell import Cell, keeps_sign

_LONGEST_STEP = 2.0  # in the lap's units


@inline
def _move_beside(cell: Cell, lap: Lap) -> None:
    """The search goes on from there, since a stable cycle of twice the period may lie by an unstable one."""
    for i in range(cell.program.states):
        may_move = lap.x[i] != 0.0 or not keeps_sign(cell, i)
        lap.origin.y[i] = lap.x[i] + LINEAR_STEP * lap.units[i] * may_move


@routine
def step_freely(run: Run) -> Finding:
    cell = run.orbit.cell
    shot = run.shot
    newton = run.work.newton
    x = run.lap.x
    size = 0.0
    for i in range(cell.program.states):
        size = max(size, abs(newton.step[i]) / run.lap.units[i])
    if shot.laps > FEW_LAPS and size > 0.5 * shot.last_step:  # it wanders
        return unmet(run.trace, Unmet.newton_fails)
    if size < CONVERGING_STEP:
        run.nearby.has_rival = newton.multipliers.exponents[0] < 0.0
        if not run.rivals.has_short_cycle:
            _move_beside(cell, run.lap)
        run.rivals.has_short_cycle = True
        if not run.nearby.has_rival:
            unmet(run.trace, Unmet.unstable_cycle, newton.multipliers.exponents[0], shot.period)
        return Finding.inconclusive
    for i in range(cell.program.states):
        step = newton.step[i] * min(1.0, _LONGEST_STEP / size)
        x[i] = x[i] * math.exp(step / x[i]) if keeps_sign(cell, i) and x[i] != 0.0 else x[i] + step
    shot.stage = Stage.free
    shot.last_step = size
    return next_lap(run, False)
