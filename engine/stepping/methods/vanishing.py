"""Fast states on their way to 0. Errors are relative, so steps would resolve all 700 e-folds to underflow.

Such a state is put at 0 early if the others no longer feel it, and nothing can stop its fall before then.
A trough from which it could grow again is left alone.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy
from filippov.engine.records.block import Block
from filippov.engine.records.codes import EPSILON, UNDERFLOW
from filippov.engine.switching.sliding import motion

_STEADY = 0.25  # share by which the rate of its fall may change
_FOLDS = -math.log(UNDERFLOW) / (1.0 - _STEADY)  # at the present rate
_BRIEF = 0.01  # share of the orbit's span of time: a longer tail may be of interest, and costs little
_ALONG = 0.5  # share of the fastest such rate, from which states fall together
_DEEPER = 1e-30  # times its size: where the rate is tried, which shows a fall that levels off


@inline
def _rate(lane: Block, i: int) -> float:
    """Of the fall of a state that is lost in the rounding of its range; else 0."""
    is_lost = 0.0 < abs(lane.z[i]) < EPSILON * (lane.high[i] - lane.low[i])
    return -lane.k[i] / lane.z[i] if is_lost else 0.0


@routine
def _look_ahead(lane: Block, least: float, wait: float) -> None:
    """Put in ``work.y`` where Heun's method takes the other states, and in ``work.f`` the field there."""
    cell = lane.cell
    work = cell.work
    n = cell.program.states
    copy(lane.k, work.f, n)
    for _ in range(2):
        add_scaled(work.f, 1.0, lane.k, n)
        for i in range(n):
            work.y[i] = _DEEPER * lane.z[i] if _rate(lane, i) >= least else lane.z[i] + 0.5 * wait * work.f[i]
        motion(cell, lane.times[0] + wait, work.y, work.f)


@routine
def _keeps_falling(lane: Block, least: float, wait: float, levels: Floats) -> bool:
    """Whether the rates are the same after this time, and no surface has come much nearer."""
    cell = lane.cell
    keeps = True
    work = cell.work
    mode = cell.mode
    _look_ahead(lane, least, wait)
    for i in range(cell.program.states):
        rate = _rate(lane, i)
        keeps &= rate < least or abs(work.f[i] / work.y[i] + rate) <= _STEADY * rate
    cell.program.levels(lane.times[0] + wait, work.y, cell.p, mode.side, work.surfaces.level)
    for j in range(cell.program.surfaces):
        sign = 2.0 * mode.side[j] - 1.0
        band = cell.hysteresis[j]
        keeps &= mode.slot[j] >= 0 or sign * work.surfaces.level[j] + band >= 0.5 * (sign * levels[j] + band)
    return keeps


@routine
def drop_vanishing(lane: Block, span: float) -> bool:
    """Returns whether any state has been put at 0. ``span`` is the time that the orbit covers."""
    cell = lane.cell
    least = 0.0
    work = cell.work
    n = cell.program.states
    t = lane.times[0]
    for i in range(n):
        least = max(least, _ALONG * _rate(lane, i))
    tail = _FOLDS / least
    if not tail < _BRIEF * span:
        return False
    copy(lane.z, work.y, n)
    levels = work.surfaces.speed
    cell.program.levels(t, work.y, cell.p, cell.mode.side, levels)
    wait = tail
    while wait * least > 1.0:  # at every scale of time, or a rate that swings could pass for steady
        if not _keeps_falling(lane, least, wait, levels):
            return False
        wait *= 0.5
    for i in range(n):
        work.y[i] = 0.0 if _rate(lane, i) >= least else lane.z[i]
    motion(cell, t, work.y, work.f)
    for i in range(n):
        felt = abs(work.f[i] - lane.k[i]) / least
        if not (work.f[i] == 0.0 if _rate(lane, i) >= least else felt <= lane.rtol * abs(lane.z[i])):
            return False
    copy(work.y, lane.z, n)
    return True
