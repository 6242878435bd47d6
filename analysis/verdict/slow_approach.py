"""Following a slow approach to a cycle in strides of many laps.

With one multiplier just under 1, the orbit creeps along that multiplier's direction. A share of Newton's
step is then a point that it will pass, provided that the lap from there moves as the linear map predicts.
"""

from __future__ import annotations

from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import distance_to
from filippov.analysis.verdict.cycle_evidence import NONLINEARITY
from filippov.analysis.verdict.laps import next_lap
from filippov.analysis.verdict.records import Finding, Run, Shot
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy

_SLOW = 0.05  # e-folds a lap; a quicker approach is waited for
_APART = 10.0  # times that rate: the other directions must settle this much sooner, or the path would curve
_SETTLED = 0.05  # share of the ranges by which one lap may move, once they have
_LEAST_SHARE = 1.0 / 64.0
_MOST_STRIDES = 60
_MOST_FALL = 0.8  # in one stride, of a state that keeps its sign


@inline
def is_slow_approach(run: Run, multipliers: Spectrum) -> bool:
    rate, cell = -multipliers.exponents[0], run.orbit.cell
    is_alone = cell.program.states == 1 or -multipliers.exponents[1] > _APART * rate
    is_creeping = 0.0 < rate < _SLOW and multipliers.angles[0] == 0.0 and is_alone
    return is_creeping and distance_to(run.orbit, run.lap.x) <= _SETTLED and run.shot.strides < _MOST_STRIDES


@routine
def take_stride(run: Run, share: float) -> Finding:
    """The lap from a share of the first Newton step."""
    cell, shot, start = run.orbit.cell, run.shot, run.lap.origin.y
    if share < _LEAST_SHARE or run.careful:  # a stride keeps no conserved quantity
        return Finding.inconclusive
    for i in range(cell.program.states):
        if cell.sign[i] * (share * shot.first_step[i] + _MOST_FALL * start[i]) < 0.0:
            share = -_MOST_FALL * start[i] / shot.first_step[i]
    for i in range(cell.program.states):
        run.lap.x[i] = start[i] + share * shot.first_step[i]
    shot.share, shot.corrections, shot.laps = share, 1, 0
    shot.itinerary, shot.period = shot.first_itinerary, shot.first_period
    return next_lap(run, False)


@inline
def is_striding(shot: Shot) -> bool:
    return shot.share > 0.0


@routine
def retreat(run: Run) -> Finding:
    """After a lap that did not go as predicted."""
    return take_stride(run, 0.5 * run.shot.share) if is_striding(run.shot) else Finding.inconclusive


@routine
def adopt_stride(run: Run, step: Floats, multipliers: Spectrum) -> bool:
    """If the lap moved as predicted, its start becomes a point of the true orbit."""
    shot, n, miss, length = run.shot, run.orbit.cell.program.states, 0.0, 0.0
    for i in range(n):
        before, now = shot.first_step[i] * shot.first_rate, -step[i] * multipliers.exponents[0]
        miss = max(miss, abs(now - (1.0 - shot.share) * before) / shot.first_units[i])
        length = max(length, abs(shot.share * before) / shot.first_units[i])
    if not miss <= NONLINEARITY * length:
        return False
    copy(run.lap.x, run.lap.origin.y, n)
    shot.corrections, shot.strides, shot.earlier_rate = 0, shot.strides + 1, shot.first_rate
    shot.next_share, shot.share = min(1.5 * shot.share, 1.0), 0.0
    return True
