"""Returns to one point during long averages, which tell a torus from a cycle and from a slow spiral.

On a torus ever closer returns keep coming, and volumes come back with them. Near a cycle that drifts,
the first return is the closest. And on a torus the lags of successive closest returns have no common factor,
while those of a cycle that has doubled are multiples of each other. Nor are two returns much nearer to
each other than the closest is to the point, as they are on the way to a cycle. If most returns are close,
they may differ by the steps' errors alone.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.tangent_basis import orthonormalise
from filippov.analysis.orbits.trajectory import distance_to, is_idle_event, save
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.returns import lay_section, return_distance, stop_before_long
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.switching.events import is_arrival

_RADIUS = 0.1  # share of the ranges
_LATE = 0.1  # share of the time since the anchor, after which the closest return must come
# Times the averaging before it: an anchor that has had no such return by then was off the torus.
_PATIENCE = 2.0
_EXACT = 30.0  # times the tolerance: the distance of an exact return
_EVEN, _REPEATS = 1e-3, 3  # this many lags between such returns, equal to this share, show a cycle
_WHOLE = 3.0  # times a return's distance: the share by which that can alter its lag
_MOST_MULTIPLE = 16.0  # beyond it the earlier lag may be one lap, which divides every lag
_MOST_PARTS = 4  # into which a common factor may divide the lag of a close return, which is many laps long
_CROWDED = 0.3  # share of the closest return's distance, within which another shows that they converge
_SUDDEN = 1e-4  # and within which the next has closed a cycle; on a torus that is as rare as it is close
_NOISE = 0.01  # share of the ranges by which the steps' errors may scatter the returns of a cycle
_CLOSE = 3e-3  # share of the ranges: a return near enough for volumes to be compared


@inline
def stop_watching(run: Run) -> None:
    cell, returns = run.orbit.cell, run.returns
    cell.section.radius, cell.t_stop, run.averaging.t_anchor = -1.0, run.t_max, math.nan
    stop_before_long(cell, run.t_max)
    returns.arrival.is_set = returns.plane.is_set = returns.wants_arrival = False


@inline
def recurs(run: Run) -> bool:
    averaging = run.averaging
    is_late = averaging.t_closest - averaging.t_anchor > _LATE * (run.orbit.cell.t - averaging.t_anchor)
    return is_late and averaging.far_returns > 0 and not averaging.is_multiple


@inline
def has_close_return(run: Run) -> bool:
    return recurs(run) and run.averaging.closest <= _CLOSE


@routine
def keep_watching(run: Run) -> None:
    """Lay a section here, unless the last one is still of use."""
    cell, averaging = run.orbit.cell, run.averaging
    is_young = cell.t - averaging.t_anchor < _PATIENCE * (averaging.t_anchor - averaging.batches.t_start)
    if is_young or recurs(run):
        return
    stop_watching(run)
    averaging.t_anchor = averaging.t_closest = averaging.t_repeat = cell.t
    averaging.closest, averaging.lag, averaging.is_multiple = _RADIUS, 0.0, False
    averaging.far_returns = 0
    copy(run.orbit.basis.growth, averaging.anchor_growth, cell.program.states)
    run.returns.wants_arrival = cell.autonomous
    lay_section(run.orbit, run.returns, _RADIUS, run.t_max)


@inline
def _note_growth(run: Run, out: Floats) -> None:
    orbit = run.orbit
    orthonormalise(orbit.cell, orbit.basis, orbit.scale, False)
    copy(orbit.basis.growth, out, orbit.cell.program.states)


@inline
def _is_multiple(run: Run) -> bool:
    """Whether this return's lag and the last one's are multiples of one time, longer than a lap.

    The first return may be a cycle's, for all that is known yet.
    """
    cell, averaging = run.orbit.cell, run.averaging
    anchor = run.returns.arrival if run.returns.arrival.is_set else run.returns.plane
    ratio = (cell.t - anchor.t) / (averaging.t_closest - anchor.t)
    doubt = _EVEN + (_WHOLE * averaging.closest if cell.autonomous else 0.0)
    found = False
    for parts in range(1, _MOST_PARTS + 1 if averaging.closest < _CLOSE else 2):
        whole = math.floor(parts * ratio + 0.5)
        found |= parts < whole <= _MOST_MULTIPLE and abs(parts * ratio - whole) <= doubt
    return found or averaging.closest == _RADIUS


@routine
def watch_returns(run: Run) -> bool:
    """Keep the closest return. True once exact returns come evenly, as on a cycle."""
    cell, averaging, returns = run.orbit.cell, run.averaging, run.returns
    if math.isnan(averaging.t_anchor):
        return False
    if returns.wants_arrival and is_arrival(cell) and not is_idle_event(cell):  # the better section
        save(run.orbit, returns.arrival)
        returns.wants_arrival, cell.section.radius, averaging.closest = False, -1.0, _RADIUS
        _note_growth(run, averaging.anchor_growth)
    elif not cell.autonomous and not returns.plane.is_set and cell.t >= cell.t_stop:
        _note_growth(run, averaging.anchor_growth)
    distance = return_distance(
        run.orbit, returns.arrival if returns.arrival.is_set else returns.plane, run.t_max
    )
    if distance < _RADIUS:  # or the other points of a cycle of several laps would count
        averaging.far_returns += 1 if distance > _NOISE else -1
    is_crowded = (
        distance < math.inf
        and averaging.closest < _RADIUS
        and distance_to(run.orbit, averaging.closest_point) < _CROWDED * averaging.closest
    )
    averaging.is_multiple |= is_crowded
    if distance < averaging.closest:
        averaging.is_multiple = is_crowded or _is_multiple(run) or distance < _SUDDEN * averaging.closest
        averaging.closest, averaging.t_closest = distance, cell.t
        copy(cell.y, averaging.closest_point, cell.program.states)
        _note_growth(run, averaging.closest_growth)
    if not distance < _EXACT * cell.rtol:
        return False
    lag, averaging.t_repeat = cell.t - averaging.t_repeat, cell.t
    averaging.repeats = averaging.repeats + 1 if abs(lag - averaging.lag) < _EVEN * lag else 0
    averaging.lag = lag
    return averaging.repeats >= _REPEATS
