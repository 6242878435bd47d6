"""A slow approach whose laps fade out, as those of a block that slips a little less in each period.

The orbit then tends to the edge of a family of rests or cycles that lack those events. The return map has
a multiple root there, which Newton's method never reaches. So the edge is found by bisection.
"""

from __future__ import annotations

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.verdict.cycle_evidence import neutral_excess
from filippov.analysis.verdict.laps import accept_cycle, next_lap
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Finding, Run, Shot
from filippov.engine.lanes import inline, routine
from filippov.engine.records.block import Block

_WEAKENING = 0.9  # share of the rate of approach that a stride leaves; at a simple root it leaves all
_FADED = 1e-4  # e-folds a lap: the rate has fallen far enough to show that it tends to 0
_WIDEST = 4.0  # times Newton's step, which goes 1/p of the way to a root of order p
_LOCATED = 10.0  # times rtol, as a share of each state's whole span


@inline
def fades_out(shot: Shot, is_near: bool) -> bool:
    """``is_near`` says that Newton's step is too short for another stride."""
    weakens = shot.strides > 0 and shot.first_rate < _WEAKENING * shot.earlier_rate
    return weakens and shot.itinerary != 0 and (is_near or shot.first_rate <= _FADED)


@routine
def _lap_from(run: Run, share: float, is_last: bool) -> Finding:
    shot = run.shot
    for i in range(run.orbit.cell.program.states):
        run.lap.x[i] = run.lap.origin.y[i] + share * shot.first_step[i]
    shot.edge.share, shot.laps = share, 0
    return next_lap(run, is_last)


@routine
def seek_edge(run: Run) -> Finding:
    """After a lap of the true orbit."""
    run.shot.seeks_edge, run.shot.edge.before, run.shot.edge.beyond = True, 0.0, _WIDEST
    return _lap_from(run, _WIDEST, False)


@routine
def close_in_on_edge(run: Run, lane: Block) -> Finding:
    """After a lap. One beyond the edge has other events than the orbit's, and must close by itself."""
    cell, shot, edge, newton = run.orbit.cell, run.shot, run.shot.edge, run.work.newton
    if shot.itinerary != shot.first_itinerary:
        newton_step(run.orbit, run.lap, shot.secant, False, newton)
        exponents = newton.multipliers.exponents
        if not (run.orbit.basis.is_sound and abs(exponents[0]) <= NEUTRAL and neutral_excess(run) <= 1.0):
            return Finding.inconclusive
        if cell.statistics.active:
            return accept_cycle(run, lane, exponents, 0.0)
        edge.beyond = edge.share
    elif edge.share == edge.beyond:
        return Finding.inconclusive
    else:
        edge.before = edge.share
    is_located = True
    for i in range(cell.program.states):
        width = (edge.beyond - edge.before) * abs(shot.first_step[i])
        is_located &= width <= _LOCATED * cell.program.rtol * max(span_of(run.ranges, i), shot.first_units[i])
    if is_located:  # clear of the edge by as much again, where rounding cannot bring the events back
        edge.beyond += edge.beyond - edge.before
    return _lap_from(run, edge.beyond if is_located else 0.5 * (edge.before + edge.beyond), is_located)
