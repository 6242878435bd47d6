"""Following a slow approach to a cycle in strides of many laps.

With one multiplier just under 1, the orbit creeps along that multiplier's direction. A share of Newton's
step is then a point that it will pass, provided that the lap from there moves as the linear map predicts.

This is projective integration (Gear and Kevrekidis 2003, SIAM J. Sci. Comput. 24, 1091), over laps. It fails
where two directions are slow, as on a spiral, and it keeps no conserved quantity.
"""

from __future__ import annotations

from filippov.analysis.orbits.poincare import Lap
from filippov.analysis.orbits.shooting import NewtonStep
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import Trajectory, distance_to
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.records import Run, Shot, Stage
from filippov.analysis.verdict.shooting.laps import is_tried_at_zero, next_lap
from filippov.analysis.verdict.thresholds import LINEAR_STEP, MUCH_FASTER, NONLINEARITY
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell

_SLOW = 0.05  # e-folds a lap; a quicker approach is waited for
_LEAST_SHARE = 1.0 / 64.0  # of Newton's step: a shorter stride gains too little
_MOST_STRIDES = 60  # of one shot, after which the search gets its turn again
_MOST_FALL = 0.8  # in one stride, of a state that keeps its sign


@inline
def is_slow_approach(orbit: Trajectory, start: Floats, multipliers: Spectrum, strides: int) -> bool:
    rate = -multipliers.exponents[0]
    is_alone = orbit.cell.program.states == 1 or -multipliers.exponents[1] > MUCH_FASTER * rate
    is_creeping = rate < _SLOW and multipliers.angles[0] == 0.0 and is_alone
    return is_creeping and distance_to(orbit, start) <= LINEAR_STEP and strides < _MOST_STRIDES


@routine
def take_stride(run: Run, share: float) -> Finding:
    """The lap from a share of the true lap's step."""
    cell = run.orbit.cell
    shot = run.shot
    start = run.lap.origin.y
    step = shot.true_lap.step
    if share < _LEAST_SHARE or run.careful:
        return unmet(run.trace, Unmet.map_bends)
    for i in range(cell.program.states):
        if cell.sign[i] * (share * step[i] + _MOST_FALL * start[i]) < 0.0:
            share = -_MOST_FALL * start[i] / step[i]
    for i in range(cell.program.states):
        run.lap.x[i] = start[i] + share * step[i]
    shot.stage = Stage.stride
    shot.strides.share = share
    shot.laps = 0
    shot.itinerary = shot.true_lap.itinerary
    shot.period = shot.true_lap.period
    return next_lap(run, False)


@routine
def retreat(run: Run) -> Finding:
    """After a lap that did not go as predicted."""
    shot = run.shot
    return take_stride(run, 0.5 * shot.strides.share) if shot.stage == Stage.stride else Finding.inconclusive


@routine
def adopt_stride(cell: Cell, lap: Lap, shot: Shot, newton: NewtonStep) -> bool:
    """If the lap moved as predicted, its start becomes a point of the true orbit."""
    true_lap = shot.true_lap
    strides = shot.strides
    miss = length = 0.0
    for i in range(cell.program.states):
        before = true_lap.step[i] * true_lap.rate
        now = -newton.step[i] * newton.multipliers.exponents[0]
        miss = max(miss, abs(now - (1.0 - strides.share) * before) / true_lap.units[i])
        length = max(length, abs(strides.share * before) / true_lap.units[i])
    if is_tried_at_zero(cell, lap) or not miss <= NONLINEARITY * length:
        return False
    copy(lap.x, lap.origin.y, cell.program.states)
    shot.stage = Stage.true_orbit
    strides.count += 1
    strides.earlier_rate = true_lap.rate
    strides.share = min(1.5 * strides.share, 1.0)
    return True
