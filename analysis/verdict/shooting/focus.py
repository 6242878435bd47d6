"""Planar orbits that wind through a surface without end, into a point on it.

The point is a focus on a kink, or a fused focus, where both sides' fields are tangent and switching
grows ever faster. It has no Jacobian. So the spiral is sampled instead, at laps that shrink by a
quarter or a half, and each must lead inward. A cycle that lies between two samples goes unseen.

The fused focus is Filippov's (Differential Equations with Discontinuous Righthand Sides, 1988, section 19).
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.limit_point import find_limit_point
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.orbits.statistics import count_stays
from filippov.analysis.variables import EquilibriumType
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Ranges, Run, Stage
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
from filippov.analysis.verdict.shooting.laps import next_lap
from filippov.analysis.verdict.thresholds import CLEARLY_LESS, MUCH_FASTER, SAME_RATE
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import add_scaled, dot
from filippov.engine.records.block import Block

# The last lap's size as a share of the whole orbit's. A fused focus draws in as the square of that
# size, so it is lost in rounding sooner, but a lap's mean also misses it by the square only.
_SMALLEST = 1e-8
_SMALLEST_FUSED = 1e-4
# E-folds a lap, from which such a spiral ends in finite time, and the engine can follow it.
_FINITE_TIME = 0.1


@inline
def _report_value(run: Run, index: int, value: float) -> None:
    out = quantity_of(run, index)
    out[MIN] = out[MAX] = out[MEAN] = out[FINAL] = value


@routine
def _report_limit_point(run: Run, lane: Block) -> None:
    """In place of the last lap's means. Those stay for rates, and for outputs that jump there."""
    cell = run.orbit.cell
    program = run.orbit.cell.program
    work = run.orbit.cell.work
    x = work.y
    side = cell.mode.side
    least = work.real
    greatest = work.imaginary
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


@inline
def _is_tiny(lane: Block, ranges: Ranges, is_fused: bool) -> bool:
    """By its statistics, since the ends of steps can miss a whole bounce."""
    size = 0.0
    for i in range(2):
        size = max(size, (lane.statistics.greatest[i] - lane.statistics.least[i]) / span_of(ranges, i))
    return not size > (_SMALLEST_FUSED if is_fused else _SMALLEST)


@routine
def _accept(run: Run, lane: Block, is_fused: bool, pull: float) -> Finding:
    cell = run.orbit.cell
    note(run.trace, RowKind.evidence, Evidence.spiral, run.shot.laps, pull)
    count_stays(cell, run.orbit.stays)
    report_focus(run, lane, is_fused)
    if is_fused:
        _report_limit_point(run, lane)
    # A pull that stays the same as the lap shrinks does not vanish with it, however weak it is.
    if not is_fused or pull > (1.0 - SAME_RATE) * run.shot.spiral.last_pull:
        exponents = run.work.newton.multipliers.exponents
        exponents[0] = exponents[1] = -math.inf if is_fused else -pull / run.shot.period
        report_exponents(run, exponents, 0.0)
    run.row[EQUILIBRIUM_TYPE] = EquilibriumType.focus
    cell.t = run.lap.origin.t
    return report_at_rest(run, is_fused)


@routine
def close_in_on_focus(run: Run, lane: Block) -> Finding:
    """After a lap: take half of Newton's step, which would go to the focus or past it."""
    cell = run.orbit.cell
    shot = run.shot
    newton = run.work.newton
    newton_step(run.orbit, run.lap, shot.secant, False, newton)
    pull = -newton.multipliers.exponents[0]
    if shot.stage == Stage.true_orbit:
        shot.spiral.first_period = shot.period
        shot.spiral.last_width = math.inf
    # It may have come back through another sheet of the surface, or have met a cycle.
    goes_round = dot(run.lap.normal, run.lap.f, 2) * dot(run.lap.normal, cell.f, 2) > 0.0
    shrinks = shot.width < CLEARLY_LESS * shot.spiral.last_width
    if not (goes_round and shrinks and NEUTRAL < pull < math.inf):
        return unmet(run.trace, Unmet.no_focus)
    is_fused = MUCH_FASTER * shot.period < shot.spiral.first_period
    if cell.statistics.active and _is_tiny(lane, run.ranges, is_fused):
        if is_fused and pull > _FINITE_TIME:
            return unmet(run.trace, Unmet.no_focus)
        return _accept(run, lane, is_fused, pull)
    add_scaled(run.lap.x, 0.5, newton.step, 2)
    shot.stage = Stage.focus
    shot.spiral.last_width = shot.width
    shot.spiral.last_pull = pull
    tolerances.set_for_focus(cell)
    return next_lap(run, True)
