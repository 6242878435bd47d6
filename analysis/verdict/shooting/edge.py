"""A slow approach whose laps fade out, as those of a block that slips a little less in each period.

The orbit then tends to the edge of a family of rests or cycles that lack those events. The return map has
a multiple root there, which Newton's method never reaches. So the edge is found by bisection.
"""

from __future__ import annotations

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.orbits.trajectory import GRAZE
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Ranges, Run, Shot, Stage, TrueLap
from filippov.analysis.verdict.shooting.laps import accept_cycle, next_lap
from filippov.analysis.verdict.shooting.neutral_cycle import neutral_excess
from filippov.analysis.verdict.thresholds import CLEARLY_LESS
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell

_FADED = 1e-4  # e-folds a lap: the rate has fallen far enough to show that it tends to 0
_WIDEST = 4.0  # times Newton's step, which goes 1/p of the way to a root of order p


@inline
def fades_out(shot: Shot, is_near: bool) -> bool:
    """At a simple root a stride leaves the rate as it is. ``is_near`` says that no stride is left to take."""
    weakens = shot.strides.count > 0 and shot.true_lap.rate < CLEARLY_LESS * shot.strides.earlier_rate
    return weakens and shot.itinerary != 0 and (is_near or shot.true_lap.rate <= _FADED)


@routine
def _lap_from(run: Run, share: float, may_be_last: bool) -> Finding:
    for i in range(run.orbit.cell.program.states):
        run.lap.x[i] = run.lap.origin.y[i] + share * run.shot.true_lap.step[i]
    run.shot.edge.share = share
    run.shot.laps = 0
    return next_lap(run, may_be_last)


@routine
def seek_edge(run: Run) -> Finding:
    """After a lap of the true orbit."""
    run.shot.stage = Stage.edge
    run.shot.edge.before = 0.0
    run.shot.edge.beyond = _WIDEST
    return _lap_from(run, _WIDEST, False)


@inline
def _is_located(cell: Cell, ranges: Ranges, true_lap: TrueLap, share: float) -> bool:
    is_located = True
    for i in range(cell.program.states):
        allowed = GRAZE * cell.program.rtol * max(span_of(ranges, i), true_lap.units[i])
        is_located &= share * abs(true_lap.step[i]) <= allowed
    return is_located


@routine
def close_in_on_edge(run: Run, lane: Block) -> Finding:
    """After a lap. One beyond the edge has other events than the orbit's, and must close by itself."""
    orbit = run.orbit
    shot = run.shot
    edge = shot.edge
    if shot.itinerary != shot.true_lap.itinerary:
        newton_step(orbit, run.lap, shot.secant, False, run.work.newton)
        is_neutral = abs(run.work.newton.multipliers.exponents[0]) <= NEUTRAL
        if not (is_neutral and neutral_excess(orbit, run.lap, shot.width) <= 1.0):
            return unmet(run.trace, Unmet.no_edge)
        if orbit.cell.statistics.active:
            return accept_cycle(run, lane, shot.period, 0.0)
        edge.beyond = edge.share
    elif edge.share == edge.beyond:
        return unmet(run.trace, Unmet.no_edge)
    else:
        edge.before = edge.share
    if not _is_located(orbit.cell, run.ranges, shot.true_lap, edge.beyond - edge.before):
        return _lap_from(run, 0.5 * (edge.before + edge.beyond), False)
    edge.beyond += edge.beyond - edge.before  # clear of the edge, where rounding cannot bring the events back
    return _lap_from(run, edge.beyond, True)
