"""Planar orbits that wind through a surface without end, into a point on it.

The point is a focus on a kink, or a fused focus, where both sides' fields are tangent and switching
grows ever faster. It has no Jacobian. So the spiral is sampled instead, at laps that shrink by a
quarter or a half, and each must lead inward.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.orbits.statistics import count_stays
from filippov.analysis.orbits.trajectory import FINEST_RTOL
from filippov.analysis.variables import EquilibriumType
from filippov.analysis.verdict.laps import next_lap
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Finding, Run
from filippov.analysis.verdict.report import EQUILIBRIUM_TYPE, report_at_rest, report_exponents, report_focus
from filippov.engine.lanes import routine
from filippov.engine.numerics.linear import add_scaled, dot
from filippov.engine.records.block import Block

# The last lap's size as a share of the whole orbit's. A fused focus draws in as the square of that
# size, so it is lost in rounding sooner, but a lap's mean also misses it by the square only.
_SMALLEST, _SMALLEST_FUSED = 1e-8, 1e-4
_SHRINKING = 0.9  # a lap that is not this much smaller than the last has met a cycle
_FASTER = 0.1  # laps this much shorter than the first show switching that grows ever faster
# E-folds a lap, from which such a spiral ends in finite time, and the engine can follow it.
_FINITE_TIME = 0.1


@routine
def close_in_on_focus(run: Run, lane: Block) -> Finding:
    """After a lap: take half of Newton's step, which would go to the focus or past it."""
    cell, shot, newton = run.orbit.cell, run.shot, run.work.newton
    newton_step(run.orbit, run.lap, shot.secant, False, newton)
    exponents, size = newton.multipliers.exponents, 0.0
    pull = -exponents[0]
    if not dot(run.lap.normal, run.lap.f, 2) * dot(run.lap.normal, cell.f, 2) > 0.0:
        return Finding.inconclusive  # it came back through another sheet of the surface, without going round
    if shot.corrections == 0:
        shot.first_period = shot.period
    elif not shot.width < _SHRINKING * shot.last_size:
        return Finding.inconclusive
    if not (run.orbit.basis.is_sound and NEUTRAL < pull < math.inf):
        return Finding.inconclusive
    for i in range(2):
        size = max(size, (cell.high[i] - cell.low[i]) / span_of(run.ranges, i))
    is_fused = shot.period < _FASTER * shot.first_period
    if size > (_SMALLEST_FUSED if is_fused else _SMALLEST) or not cell.statistics.active:
        add_scaled(run.lap.x, 0.5, newton.step, 2)
        shot.last_size, shot.corrections = shot.width, shot.corrections + 1
        cell.rtol, cell.event.graze = FINEST_RTOL, 0.0
        return next_lap(run, True)
    if is_fused and pull > _FINITE_TIME:
        return Finding.inconclusive
    count_stays(cell, run.orbit.stays)
    report_focus(run, lane, is_fused)
    if not is_fused:
        exponents[0] = exponents[1] = -pull / shot.period
        report_exponents(run, exponents, 0.0)
    run.row[EQUILIBRIUM_TYPE], cell.t = EquilibriumType.focus, run.lap.origin.t
    return report_at_rest(run, is_fused)
