"""When a state has died out, for every kind of attractor.

A state that keeps its sign has died out once it is negligible and still falls, while the others have
settled. It is then put at 0, and the attractor must be stable against its return. Newton's method may try a
state at 0 sooner, since its convergence shows as much.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.tangent_basis import SMALLEST_SCALE
from filippov.analysis.orbits.trajectory import Trajectory
from filippov.analysis.verdict.ranges import is_negligible, span_of
from filippov.analysis.verdict.records import Ranges
from filippov.analysis.verdict.singular_groups import is_member, negligible_groups
from filippov.analysis.verdict.thresholds import FAR_AHEAD
from filippov.analysis.verdict.tolerances import ROUGHEST
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import fastest_rate
from filippov.engine.records.cell import Cell, is_absent, is_own_measure
from filippov.engine.records.codes import ROUNDING_NOISE
from filippov.engine.switching.sliding import linearise, motion

_FADED = 40.0  # e-folds by which a state must fall steadily on an orbit that does not repeat
_FAINTEST = 1e-150  # share of its span that an absent state's unit may be, well clear of underflow


@inline
def count_absent(cell: Cell) -> int:
    count = 0
    for i in range(cell.program.states):
        count += is_absent(cell, i, cell.y[i])
    return count


@inline
def has_faded(cell: Cell, ranges: Ranges, i: int, folds: float, error: float) -> bool:
    """In chaos or on a torus, given the e-folds by which the state has grown and their error bar."""
    return folds < -max(2.0 * error, _FADED) and is_negligible(cell, ranges, i, cell.y[i])


@inline
def fades_in_escape(cell: Cell, ranges: Ranges, i: int) -> bool:
    """Given the field in ``cell.f``."""
    fades = cell.y[i] == 0.0 or cell.f[i] * cell.t * FAR_AHEAD < -cell.y[i]
    return fades and cell.y[i] < ranges.greatest[i]


@routine
def put_out_dying(cell: Cell, ranges: Ranges, start: Floats) -> bool:
    """At a lap's end, put at 0 in its start the states that have died out. Returns whether any has."""
    found = False
    singular = negligible_groups(cell, ranges)
    for i in range(cell.program.states):
        is_lost = is_negligible(cell, ranges, i, max(cell.high[i], -cell.low[i]))
        falls = abs(cell.y[i]) < (1.0 - ROUGHEST) * abs(start[i])
        if is_lost and falls and not is_member(singular, i):
            start[i] = 0.0
            found = True
    return found


@routine
def put_out_at_rest(cell: Cell, ranges: Ranges, x: Floats) -> bool:
    """Put at 0 the states that have died out at this rest. False if another still falls."""
    linearise(cell, cell.t, x, cell.work.f)
    fastest = fastest_rate(cell.work.jacobian, cell.program.states)
    least_rate = max(1.0 / (FAR_AHEAD * cell.t), ROUNDING_NOISE * fastest)
    for _ in range(cell.program.states):  # one may have fed another
        motion(cell, cell.t, x, cell.work.f)
        for i in range(cell.program.states):
            if cell.sign[i] * cell.work.f[i] < -least_rate * abs(x[i]):
                if not is_negligible(cell, ranges, i, x[i]):
                    return False
                x[i] = 0.0
    return True


@routine
def _scale_by_feeders(orbit: Trajectory, start: Floats, period: float, count: int) -> None:
    """Give each absent state at least the size to which another would feed it. Its span may be 0."""
    cell = orbit.cell
    n = cell.program.states
    scale = orbit.scale
    jacobian = cell.work.jacobian
    linearise(cell, cell.t, start, cell.work.f)
    for _ in range(count - 1):
        has_grown = False
        for k in range(n * n):
            i = k // n
            j = k % n
            if i != j and is_absent(cell, i, start[i]) and is_absent(cell, j, start[j]):
                rate = max(abs(jacobian[i * n + i]), abs(jacobian[j * n + j]), 1.0 / period)
                fed = abs(jacobian[i * n + j]) * scale[j] / rate
                if scale[i] < fed < math.inf:
                    scale[i] = fed
                    has_grown = True
        if not has_grown:
            return


@routine
def scale_absent_states(orbit: Trajectory, ranges: Ranges, start: Floats, period: float) -> None:
    """For a lap. Their last ranges may be next to nothing beside each other, so they take their whole spans.

    They are scaled down with the least unit that is left, or one that they feed would be lost in rounding.
    """
    cell = orbit.cell
    share = 1.0
    for i in range(cell.program.states):
        if is_own_measure(cell, i) and start[i] != 0.0:
            share = min(share, min(abs(start[i]), orbit.scale[i]) / span_of(ranges, i))
    count = 0
    for i in range(cell.program.states):
        if is_absent(cell, i, start[i]):
            orbit.scale[i] = max(max(share, _FAINTEST) * span_of(ranges, i), SMALLEST_SCALE)
            count += 1
    if count > 1:
        _scale_by_feeders(orbit, start, period, count)
