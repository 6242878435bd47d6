"""Populations that vanish where the equations have no derivative, as under ratio-dependent predation.

A singular group (see compiler/singular_groups.py) has no linearisation at 0. Its stability is read from the
orbit's own way there, and the group is then excluded: it stays at 0, whatever the slopes there say.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.cutoffs import mark_emptied
from filippov.analysis.orbits.trajectory import SAME_POINT
from filippov.analysis.verdict.ranges import is_negligible
from filippov.analysis.verdict.records import Fading, Ranges, Run
from filippov.analysis.verdict.thresholds import FAR_AHEAD
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import GROUP_UNDERFLOW
from filippov.engine.switching.sliding import motion

_WIDEST = 1e-40  # ratio within a group; beyond it nothing changes, and products would underflow
_ROOM = 1e-25  # share by which a group may fall between two visits
_HELD = 1e-20  # share of its greatest size, to which it is then scaled up
_DEEPER = 1e-10  # by which the whole group is made smaller too


@inline
def is_member(group: int, i: int) -> bool:
    return (group >> i) & 1 == 1


@routine
def exclude_emptied(cell: Cell) -> None:
    """A state that has run empty under a root cannot return, however small the rest of its group gets."""
    for i in range(cell.program.states):
        cell.is_excluded[i] &= cell.y[i] == 0.0
    mark_emptied(cell, cell.y, cell.is_excluded)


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
def keeps_fading(cell: Cell, room: Fading, group: int, rates: Floats, share: float, ahead: Floats) -> bool:
    """Whether a group that falls at these mean rates would go on so, to within a share of the slowest.

    The rates depend on the ratios within it. So they are tried ``ahead``, where the fall would take it.
    """
    n = cell.program.states
    now = room.now
    later = room.later
    slowest = -math.inf
    for i in range(n):
        slowest = max(slowest, rates[i] if is_member(group, i) and cell.y[i] != 0.0 else -math.inf)
    copy(cell.y, ahead, n)
    take_rates(cell, group, ahead, now)
    for i in range(n):
        if is_member(group, i) and ahead[i] != 0.0:
            lag = rates[i] - slowest if rates[i] < (1.0 + SAME_POINT) * slowest else 0.0
            ahead[i] *= _DEEPER * max(math.exp(lag * FAR_AHEAD * cell.t), _WIDEST * _WIDEST)
    take_rates(cell, group, ahead, later)
    keeps = slowest < 0.0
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
    if not (largest < GROUP_UNDERFLOW / _ROOM and share < _HELD):
        return
    copy(cell.y, fading.point, n)
    take_rates(cell, group, fading.point, fading.now)
    for i in range(n):
        fading.point[i] *= _HELD / share if is_member(group, i) else 1.0
    take_rates(cell, group, fading.point, fading.later)
    for i in range(n):
        if not abs(fading.later[i] - fading.now[i]) <= SAME_POINT * abs(fading.now[i]):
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
