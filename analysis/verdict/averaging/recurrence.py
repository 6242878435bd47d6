"""Returns to one point during long averages, which tell a torus from a cycle and from a slow spiral.

On a torus ever closer returns keep coming, and volumes come back with them. Near a cycle that drifts,
the first return is the closest. And on a torus the lags of successive closest returns have no common factor,
while those of a cycle that has doubled are multiples of each other. Nor are two returns much nearer to
each other than the closest is to the point, as they are on the way to a cycle. If most returns are close,
they may differ by the steps' errors alone.

The lags of closest returns on a torus are the denominators of its rotation number's continued fraction
(Slater 1967, Proc. Camb. Phil. Soc. 63, 1115). A locked cycle that is longer than the run passes for a torus.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.tangent_basis import orthonormalise
from filippov.analysis.orbits.trajectory import Checkpoint, Trajectory, distance_to, is_idle_event, save
from filippov.analysis.verdict.averaging.regularity import start_sampling
from filippov.analysis.verdict.records import Recurrence, Run
from filippov.analysis.verdict.returns import lay_section, return_distance, stop_before_long
from filippov.analysis.verdict.thresholds import CHANGE, IN_A_ROW
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell
from filippov.engine.switching.events import is_arrival

_RADIUS = 0.1  # share of the ranges
_LATE = 0.1  # share of the time since the anchor, after which the closest return must come
# Times the averaging before it: an anchor that has had no such return by then was off the torus.
_PATIENCE = 2.0
_EXACT = 30.0  # times the tolerance: the distance of an exact return
_DRIFT = 5.0  # times a sudden return: where nothing pulls the phase back, the errors of the next few add up
_EVEN = 1e-3  # share to which the lags between such returns are equal on a cycle
_WHOLE = 3.0  # times a return's distance: the share by which that can alter its lag
_MOST_MULTIPLE = 16.0  # beyond it the earlier lag may be one lap, which divides every lag
_MOST_PARTS = 4  # into which a common factor may divide the lag of a close return, which is many laps long
_CROWDED = 0.3  # share of the closest return's distance, within which another shows that they converge
_SUDDEN = 1e-4  # and within which the next has closed a cycle; on a torus that is as rare as it is close
_NOISE = 0.01  # share of the ranges by which the steps' errors may scatter the returns of a cycle
_CLOSE = 3e-3  # share of the ranges: a return near enough for volumes to be compared


@inline
def stop_watching(run: Run) -> None:
    cell = run.orbit.cell
    returns = run.returns
    cell.section.radius = -1.0
    cell.t_stop = run.t_max
    run.averaging.recurrence.t_anchor = math.nan
    run.averaging.regularity.is_on = False
    stop_before_long(cell, cell.t, run.t_max)
    returns.arrival.is_set = returns.plane.is_set = returns.wants_arrival = False


@inline
def recurs(seen: Recurrence, t: float) -> bool:
    is_late = seen.t_closest - seen.t_anchor > _LATE * (t - seen.t_anchor)
    return is_late and seen.far_returns > 0 and not seen.suggests_cycle


@inline
def has_close_return(seen: Recurrence, t: float) -> bool:
    return recurs(seen, t) and seen.closest <= _CLOSE


@routine
def keep_watching(run: Run) -> None:
    """Lay a section here, unless the last one is still of use."""
    cell = run.orbit.cell
    seen = run.averaging.recurrence
    is_young = cell.t - seen.t_anchor < _PATIENCE * (seen.t_anchor - run.averaging.batches.t_start)
    if is_young or recurs(seen, cell.t):
        return
    stop_watching(run)
    start_sampling(run)
    seen.t_anchor = seen.t_closest = seen.t_repeat = cell.t
    seen.closest = _RADIUS
    seen.lag = 0.0
    seen.suggests_cycle = seen.is_sudden = False
    seen.far_returns = 0
    copy(run.orbit.basis.growth, seen.anchor_growth, cell.program.states)
    run.returns.wants_arrival = cell.autonomous
    lay_section(run.orbit, run.returns, _RADIUS, run.t_max)


@inline
def _note_growth(orbit: Trajectory, out: Floats) -> None:
    orthonormalise(orbit.cell, orbit.basis, orbit.scale, False)
    copy(orbit.basis.growth, out, orbit.cell.program.states)


@inline
def _is_multiple(cell: Cell, seen: Recurrence, anchor: Checkpoint) -> bool:
    """Whether this return's lag and the last one's are multiples of one time, longer than a lap.

    The first return may be a cycle's, for all that is known yet.
    """
    ratio = (cell.t - anchor.t) / (seen.t_closest - anchor.t)
    doubt = _EVEN + (_WHOLE * seen.closest if cell.autonomous else 0.0)
    found = False
    for parts in range(1, _MOST_PARTS + 1 if seen.closest < _CLOSE else 2):
        whole = math.floor(parts * ratio + 0.5)
        found |= parts < whole <= _MOST_MULTIPLE and abs(parts * ratio - whole) <= doubt
    return found or seen.closest == _RADIUS


@routine
def watch_returns(run: Run) -> bool:
    """Keep the closest return. True once exact returns come evenly, as on a cycle."""
    cell = run.orbit.cell
    seen = run.averaging.recurrence
    returns = run.returns
    if math.isnan(seen.t_anchor):
        return False
    if returns.wants_arrival and is_arrival(cell) and not is_idle_event(cell):  # the better section
        save(run.orbit, returns.arrival)
        returns.wants_arrival = False
        cell.section.radius = -1.0
        seen.closest = _RADIUS
        _note_growth(run.orbit, seen.anchor_growth)
    elif not cell.autonomous and not returns.plane.is_set and cell.t >= cell.t_stop:
        _note_growth(run.orbit, seen.anchor_growth)
    anchor = returns.arrival if returns.arrival.is_set else returns.plane
    distance = return_distance(run.orbit, anchor, run.t_max)
    if distance < _RADIUS:  # or the other points of a cycle of several laps would count
        seen.far_returns += 1 if distance > _NOISE else -1
    is_crowded = (
        distance < math.inf
        and seen.closest < _RADIUS
        and distance_to(run.orbit, seen.closest_point) < _CROWDED * seen.closest
    )
    seen.suggests_cycle |= is_crowded
    if distance < seen.closest:
        seen.is_sudden = distance < _SUDDEN * seen.closest
        seen.suggests_cycle = is_crowded or _is_multiple(cell, seen, anchor) or seen.is_sudden
        seen.closest = distance
        seen.t_closest = cell.t
        copy(cell.y, seen.closest_point, cell.program.states)
        _note_growth(run.orbit, seen.closest_growth)
    if not distance < max(_EXACT * cell.rtol, _DRIFT * seen.closest * seen.is_sudden):
        return False
    lag = cell.t - seen.t_repeat
    seen.t_repeat = cell.t
    _note_growth(run.orbit, cell.work.trial)
    growth = cell.work.trial[min(run.orbit.basis.first, cell.program.states - 1)]
    parts = growth > seen.repeat_growth + CHANGE and not run.careful  # as in a narrow band of chaos
    seen.repeat_growth = growth
    seen.repeats = seen.repeats + 1 if abs(lag - seen.lag) < _EVEN * lag and not parts else 0
    seen.lag = lag
    return seen.repeats >= IN_A_ROW
