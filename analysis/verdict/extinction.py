"""When a state has died out, for every kind of attractor.

A state that keeps its sign has died out once it is negligible and still falls, while the others have
settled. It is then put at 0, and the attractor must be stable against its return. Newton's method may try a
state at 0 sooner, since its convergence shows as much.

A singular group (see compiler/singular_groups.py) has no linearisation at 0. Its stability is read from the
orbit's own way there, and the group is then excluded: it stays at 0, whatever the slopes there say.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.tangent_basis import SMALLEST_SCALE
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Ranges, Run
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, fastest_rate
from filippov.engine.records.cell import Cell, is_absent, is_own_measure, keeps_sign
from filippov.engine.records.codes import GROUP_UNDERFLOW
from filippov.engine.switching.sliding import linearise, motion

_NEGLIGIBLE = 1e-15  # share of its greatest size, at which the other states no longer feel one
_FADED = 40.0  # e-folds by which a state must fall steadily on an orbit that does not repeat
_FALLS = 1e-6  # share of itself by which a state must fall over a lap, to be told from one that closes
# E-folds in the time so far, at the present rate: a state that falls more slowly has levelled off.
_FADING = 1e-3
_ROUNDING = 1e-13  # and so has one that falls at this share of the fastest rate
_TOGETHER = 1e-5  # share of their rate within which two states fall in a fixed ratio
_FAR_AHEAD = 100.0  # times the time so far, for which a fall is extrapolated
_WIDEST = 1e-40  # ratio within a group; beyond it nothing changes, and products would underflow
_ROOM = 1e-25  # share by which a group may fall between two visits
_HELD = 1e-20  # share of its greatest size, to which it is then scaled up
_FAINTEST = 1e-150  # share of its span that an absent state's unit may be, well clear of underflow
_DEEPER = 1e-10  # by which the whole group is made smaller too


@inline
def count_absent(cell: Cell) -> int:
    count = 0
    for i in range(cell.program.states):
        count += is_absent(cell, i, cell.y[i])
    return count


@inline
def is_negligible(cell: Cell, ranges: Ranges, i: int, value: float) -> bool:
    return keeps_sign(cell, i) and abs(value) <= _NEGLIGIBLE * max(ranges.greatest[i], -ranges.least[i])


@inline
def has_faded(cell: Cell, ranges: Ranges, i: int, folds: float, error: float) -> bool:
    """In chaos or on a torus, given the e-folds by which the state has grown and their error bar."""
    return folds < -max(2.0 * error, _FADED) and is_negligible(cell, ranges, i, cell.y[i])


@inline
def fades_in_escape(cell: Cell, ranges: Ranges, i: int) -> bool:
    """Given the field in ``cell.f``."""
    fades = cell.y[i] == 0.0 or cell.f[i] * cell.t < -_FADING * cell.y[i]
    return fades and cell.y[i] < ranges.greatest[i]


@inline
def falls_over_lap(run: Run, i: int) -> bool:
    cell = run.orbit.cell
    return keeps_sign(cell, i) and abs(cell.y[i]) < (1.0 - _FALLS) * abs(run.lap.x[i])


@routine
def put_out_dying(run: Run) -> bool:
    """At a lap's end, put at 0 in its start the states that have died out. Returns whether any has."""
    cell = run.orbit.cell
    found = False
    singular = negligible_groups(cell, run.ranges)
    for i in range(cell.program.states):
        is_lost = is_negligible(cell, run.ranges, i, max(cell.high[i], -cell.low[i]))
        if is_lost and falls_over_lap(run, i) and not is_member(singular, i):
            run.lap.x[i] = 0.0
            found = True
    return found


@routine
def put_out_at_rest(cell: Cell, ranges: Ranges, x: Floats) -> bool:
    """Put at 0 the states that have died out at this rest. False if another still falls."""
    linearise(cell, cell.t, x, cell.work.f)
    fastest = fastest_rate(cell.work.jacobian, cell.program.states)
    least_rate = max(_FADING / cell.t, _ROUNDING * fastest if fastest < math.inf else 0.0)
    i = 0
    while i < cell.program.states:
        motion(cell, cell.t, x, cell.work.f)
        if cell.sign[i] * cell.work.f[i] < -least_rate * abs(x[i]) < 0.0:
            if not is_negligible(cell, ranges, i, x[i]):
                return False
            x[i] = 0.0
            i = -1  # it may have fed another
        i += 1
    return True


@inline
def is_member(group: int, i: int) -> bool:
    return (group >> i) & 1 == 1


@routine
def _scale_by_feeders(run: Run, count: int) -> None:
    """Give each absent state at least the size to which another would feed it. Its span may be 0."""
    cell = run.orbit.cell
    n = cell.program.states
    scale = run.orbit.scale
    jacobian = cell.work.jacobian
    linearise(cell, cell.t, run.lap.x, cell.work.f)
    for k in range((count - 1) * n * n):
        i = k // n % n
        j = k % n
        if i != j and is_absent(cell, i, run.lap.x[i]) and is_absent(cell, j, run.lap.x[j]):
            rate = max(abs(jacobian[i * n + i]), abs(jacobian[j * n + j]), 1.0 / run.shot.period)
            fed = abs(jacobian[i * n + j]) * scale[j] / rate
            scale[i] = max(scale[i], fed) if fed < math.inf else scale[i]


@routine
def scale_absent_states(run: Run) -> None:
    """For a lap. Their last ranges may be next to nothing beside each other, so they take their whole spans.

    They are scaled down with the faintest state left, or one that they feed would be lost in rounding.
    """
    cell = run.orbit.cell
    share = 1.0
    for i in range(cell.program.states):
        if is_own_measure(cell, i) and run.lap.x[i] != 0.0:
            share = min(share, abs(run.lap.x[i]) / span_of(run.ranges, i))
    count = 0
    for i in range(cell.program.states):
        if is_absent(cell, i, run.lap.x[i]):
            run.orbit.scale[i] = max(max(share, _FAINTEST) * span_of(run.ranges, i), SMALLEST_SCALE)
            count += 1
    if count > 1:
        _scale_by_feeders(run, count)


@routine
def exclude_emptied(cell: Cell) -> None:
    """A state that has run empty under a root cannot return, however small the rest of its group gets."""
    has_absent = False
    for i in range(cell.program.states):
        cell.is_excluded[i] &= cell.y[i] == 0.0
        has_absent |= cell.y[i] == 0.0 and not cell.is_excluded[i]
    if has_absent and cell.program.has_roots:
        linearise(cell, cell.t, cell.y, cell.work.f)
        for i in range(cell.program.states):
            is_pulled = cell.work.jacobian[i * (cell.program.states + 1)] == -math.inf
            cell.is_excluded[i] |= is_pulled and cell.y[i] == 0.0 and cell.work.f[i] == 0.0


@routine
def has_lost_group(cell: Cell, y: Floats) -> bool:
    """Whether a singular group is at 0 with no state excluded, so that nothing is known of its return."""
    for g in range(cell.program.group_count):
        is_lost = True
        for i in range(cell.program.states):
            if is_member(cell.program.groups[g], i):
                is_lost &= y[i] == 0.0 and not cell.is_excluded[i]
        if is_lost:
            return True
    return False


@routine
def negligible_groups(cell: Cell, ranges: Ranges) -> int:
    """The states of the singular groups that are negligible and have no state excluded, as bits."""
    found = 0
    for g in range(cell.program.group_count):
        group = cell.program.groups[g]
        all_are = True
        for i in range(cell.program.states):
            if is_member(group, i):
                all_are &= is_negligible(cell, ranges, i, cell.y[i]) and not cell.is_excluded[i]
        found |= group if all_are else 0
    return found


@routine
def take_rates(cell: Cell, group: int, y: Floats, out: Floats) -> None:
    """The rate of each of the group's states as a share of itself; 0 for any other, or one at 0."""
    largest = 0.0
    for i in range(cell.program.states):
        largest = max(largest, abs(y[i]) if is_member(group, i) else 0.0)
    for i in range(cell.program.states):
        if is_member(group, i) and y[i] != 0.0:
            y[i] = math.copysign(max(abs(y[i]), _WIDEST * largest), y[i])
    motion(cell, cell.t, y, out)
    for i in range(cell.program.states):
        out[i] = out[i] / y[i] if is_member(group, i) and y[i] != 0.0 else 0.0


@routine
def keeps_fading(run: Run, group: int, rates: Floats, share: float, ahead: Floats) -> bool:
    """Whether a group that falls at these mean rates would go on so, to within a share of the slowest.

    The rates depend on the ratios within it. So they are tried ``ahead``, where the fall would take it.
    """
    cell = run.orbit.cell
    n = cell.program.states
    now = run.work.fading.now
    later = run.work.fading.later
    slowest = -math.inf
    for i in range(n):
        slowest = max(slowest, rates[i] if is_member(group, i) and cell.y[i] != 0.0 else -math.inf)
    copy(cell.y, ahead, n)
    take_rates(cell, group, ahead, now)
    for i in range(n):
        if is_member(group, i) and ahead[i] != 0.0:
            lag = rates[i] - slowest if rates[i] < (1.0 + _TOGETHER) * slowest else 0.0
            ahead[i] *= _DEEPER * max(math.exp(lag * _FAR_AHEAD * cell.t), _WIDEST * _WIDEST)
    take_rates(cell, group, ahead, later)
    keeps = -math.inf < slowest < 0.0
    for i in range(n):
        keeps &= abs(later[i] - now[i]) <= -share * slowest
    return keeps


@routine
def hold_above_underflow(run: Run, group: int) -> None:
    """Scale a group up while the other states settle, if that changes none of its rates."""
    cell = run.orbit.cell
    fading = run.work.fading
    n = cell.program.states
    largest = share = 0.0
    for i in range(n):
        if is_member(group, i) and cell.y[i] != 0.0:
            largest = max(largest, abs(cell.y[i]))
            share = max(share, abs(cell.y[i]) / max(run.ranges.greatest[i], -run.ranges.least[i]))
    if not (0.0 < largest < GROUP_UNDERFLOW / _ROOM and share < _HELD):
        return
    copy(cell.y, fading.point, n)
    take_rates(cell, group, fading.point, fading.now)
    for i in range(n):
        fading.point[i] *= _HELD / share if is_member(group, i) else 1.0
    take_rates(cell, group, fading.point, fading.later)
    for i in range(n):
        if not abs(fading.later[i] - fading.now[i]) <= _TOGETHER * abs(fading.now[i]):
            return
    for i in range(n):
        cell.y[i] *= _HELD / share if is_member(group, i) else 1.0
    run.held_states |= group


@inline
def has_come_back(run: Run) -> bool:
    """Whether a state that was scaled up has grown again, so that it did so too soon."""
    cell = run.orbit.cell
    has = False
    for i in range(cell.program.states if run.held_states else 0):
        has |= is_member(run.held_states, i) and not is_negligible(cell, run.ranges, i, cell.y[i])
    return has


@routine
def exclude(run: Run, states: int) -> None:
    """Hold these at 0 from now on. The exponents that were reported stand, since later ones lack theirs."""
    cell = run.orbit.cell
    for i in range(cell.program.states):
        if is_member(states, i):
            cell.y[i] = 0.0
            cell.is_excluded[i] = True
            run.kept.exponents = True
