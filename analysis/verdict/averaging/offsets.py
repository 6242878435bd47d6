"""Moving an orbit a little, to see whether its set attracts."""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import Trajectory
from filippov.analysis.verdict.records import Ranges, Run
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, largest
from filippov.engine.records.cell import keeps_sign
from filippov.engine.records.codes import GOLDEN, Fired
from filippov.engine.stepping.stepper import MOST_GROWTH
from filippov.engine.switching.sliding import hold_on_surfaces, linearise

_SHORTENING = 0.5 / MOST_GROWTH  # of the step, which must outdo its growth, or each might end in an event


@routine
def _offset_orbit(orbit: Trajectory, ranges: Ranges, rtol: float, turns: int) -> None:
    """Move the orbit by its tolerance, in no special direction. Only an attractor keeps it for all that.

    A symmetric start, or rounding, can otherwise hold it for good on a set that repels.
    """
    cell = orbit.cell
    linearise(cell, cell.t, cell.y, cell.f)
    n = cell.program.states
    copy(cell.y, cell.work.y, n)
    for i in range(n):
        turn = GOLDEN * (i + 1) * (i + 2 + turns)
        has_one_sign = cell.y[i] != 0.0 and not ranges.least[i] < 0.0 < ranges.greatest[i]  # for all we know
        size = min(abs(cell.y[i]), orbit.scale[i]) if has_one_sign or keeps_sign(cell, i) else orbit.scale[i]
        is_set = largest(cell.work.jacobian + i * n, n) == 0.0 or orbit.basis.is_kept_out[i]
        if not is_set:  # as a clock or a counter is
            cell.y[i] += (turn - math.floor(turn) - 0.5) * rtol * size
    cell.program.field(cell.t, cell.y, cell.p, cell.mode.side, cell.work.f)
    if not largest(cell.work.f, n) < math.inf:  # as below the bottom of a tank
        copy(cell.work.y, cell.y, n)
    hold_on_surfaces(cell, cell.y)


@inline
def offset_if_due(run: Run, rtol: float, turns: int) -> None:
    """It waits for a visit between events. Each number of ``turns`` gives another direction."""
    cell = run.orbit.cell
    if run.averaging.offset_due and cell.t > cell.event.t and cell.event.fired == Fired.nothing:
        run.averaging.offset_due = False
        _offset_orbit(run.orbit, run.ranges, rtol, turns)
    if run.averaging.offset_due:
        cell.next_visit = cell.steps + 1
        cell.h *= 1.0 if cell.program.fixed_step else _SHORTENING
