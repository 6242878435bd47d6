"""Planar orbits that wind through a surface without end, into a point on it.

The point is a focus on a kink, or a fused focus, where both sides' fields are tangent and switching
grows ever faster. It has no Jacobian. So the spiral is sampled instead, at laps that shrink by a
quarter or a half, and each must lead inward.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.limit_point import find_limit_point
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.orbits.statistics import count_stays
from filippov.analysis.orbits.trajectory import FINEST_RTOL
from filippov.analysis.variables import EquilibriumType
from filippov.analysis.verdict.laps import next_lap
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Finding, Run
from filippov.analysis.verdict.report import (
    EQUILIBRIUM_TYPE,
    FINAL,
    MAX,
    MEAN,
    MIN,
    quantity_of,
    report_at_rest,
    report_exponents,
    report_focus,
)
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import add_scaled, dot
from filippov.engine.records.block import Block

# The last lap's size as a share of the whole orbit's. A fused focus draws in as the square of that
# size, so it is lost in rounding sooner, but a lap's mean also misses it by the square only.
_SMALLEST, _SMALLEST_FUSED = 1e-8, 1e-4
_SHRINKING = 0.9  # a lap that is not this much smaller than the last has met a cycle
_FASTER = 0.1  # laps this much shorter than the first show switching that grows ever faster
# E-folds a lap, from which such a spiral ends in finite time, and the engine can follow it.
_FINITE_TIME = 0.1
_STEADY = 0.95  # a pull that keeps this share as the lap shrinks does not vanish with it, however weak it is


@inline
def _report_value(run: Run, index: int, value: float) -> None:
    out = quantity_of(run, index)
    out[MIN] = out[MAX] = out[MEAN] = out[FINAL] = value


@routine
def _report_limit_point(run: Run, lane: Block) -> None:
    """In place of the last lap's means. Those stay for rates, and for outputs that jump there."""
    cell, program, work = run.orbit.cell, run.orbit.cell.program, run.orbit.cell.work
    x, side, least, greatest = work.y, cell.mode.side, work.real, work.imaginary
    for i in range(2):
        least[i] = lane.statistics.least[i]
        greatest[i] = lane.statistics.greatest[i]
    if not find_limit_point(cell, run.lap.origin.guard, least, greatest, x):
        return
    for i in range(2):
        _report_value(run, i, x[i])
    program.output_values(cell.t, x, cell.p, side, work.observed)
    for j in range(program.surfaces):
        side[j] = 1.0 - side[j]
        program.output_values(cell.t, x, cell.p, side, work.values)
        side[j] = 1.0 - side[j]
        for k in range(program.outputs):
            work.observed[k] = work.observed[k] if work.values[k] == work.observed[k] else math.nan
    for k in range(program.outputs - program.rates):
        if not math.isnan(work.observed[k]):
            _report_value(run, 2 + k, work.observed[k])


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
    for i in range(2 if cell.statistics.active else 0):  # the ends of steps can miss a whole bounce
        size = max(size, (lane.statistics.greatest[i] - lane.statistics.least[i]) / span_of(run.ranges, i))
    is_fused = shot.period < _FASTER * shot.first_period
    if size > (_SMALLEST_FUSED if is_fused else _SMALLEST) or not cell.statistics.active:
        add_scaled(run.lap.x, 0.5, newton.step, 2)
        shot.last_size, shot.corrections = shot.width, shot.corrections + 1
        shot.last_pull = pull
        cell.rtol, cell.event.graze = FINEST_RTOL, 0.0
        return next_lap(run, True)
    if is_fused and pull > _FINITE_TIME:
        return Finding.inconclusive
    count_stays(cell, run.orbit.stays)
    report_focus(run, lane, is_fused)
    if is_fused:
        _report_limit_point(run, lane)
    if not is_fused or pull > _STEADY * shot.last_pull:
        exponents[0] = exponents[1] = -math.inf if is_fused else -pull / shot.period
        report_exponents(run, exponents, 0.0)
    run.row[EQUILIBRIUM_TYPE], cell.t = EquilibriumType.focus, run.lap.origin.t
    return report_at_rest(run, is_fused)
