"""Cycles from true orbits, and the change of a cycle's sequence of events at a limit."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from filippov.analysis.bifurcations.continuation import Condition, Lost, Point
from filippov.analysis.bifurcations.corrector.lap import DIP, END, END_SLOPE, PER_GUARD, START, START_SLOPE
from filippov.analysis.bifurcations.corrector.records import Criterion
from filippov.analysis.bifurcations.cycles import MOST_LEGS, Cycle
from filippov.analysis.bifurcations.dynamics import Dynamics, TrueOrbit
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.tolerances import VIOLATED
from filippov.analysis.orbits import clearances
from filippov.analysis.orbits.legs import GUARD
from filippov.engine.records.codes import CONTACT

_STEPS_A_LEG = 60
_LEGS_A_LAP = 4
_DEPTHS = 1e-5, 1e-3, 1e-7  # to which a limit is violated, to see what the true orbit then does
_INSIDE_A_LEG = 0.382, 0.707, 0.173  # shares of its duration that no symmetry favours
_NEAR, _NEAR_PERIOD = 0.02, 0.1  # of the frame and the period: a cycle this near is the same branch
_TWINS = 1e-2  # arcs whose durations agree to this share vanish together, as symmetry has them do
_PUSH = 1e-6  # a speed across a surface, in scales a period, that is not just the error of a touch


def _cycle_of(
    dynamics: Dynamics,
    frame: Frame,
    z: np.ndarray,
    trace: TrueOrbit,
    first: int,
    legs: np.ndarray,
    period: float,
) -> tuple[Cycle, np.ndarray]:
    """From the steps that begin at ``first``, with a node after each event and a few between."""
    if (dynamics.slots(legs) == CONTACT).any():
        raise Lost("it stays on a wall for a while")
    clock = trace.forcing_period if dynamics.forced else 1.0
    stride = max(min(_STEPS_A_LEG, len(legs) // _LEGS_A_LAP), 1, 2 * len(legs) // MOST_LEGS)
    ends = np.flatnonzero((legs[:, GUARD] >= 0) | ((len(legs) - 1 - np.arange(len(legs))) % stride == 0))
    if len(ends) > MOST_LEGS:
        raise Lost(f"it has more than {MOST_LEGS} legs")
    starts = first + np.append(0, ends[:-1] + 1)
    times = np.append(trace.times[starts], trace.times[first] + period) / clock
    nodes = np.column_stack([times[:-1], np.diff(times), trace.states[starts]])
    return Cycle.through(dynamics, frame, legs[ends], nodes, z)


def attracting_cycle(
    dynamics: Dynamics, frame: Frame, z: np.ndarray, start: np.ndarray, t: float, period: float, laps: int = 1
) -> tuple[Cycle, np.ndarray]:
    """From the states and sides of a point on it. The first lap settles the sides that are unknown."""
    trace = dynamics.trace(np.concatenate([frame.vectors(z[None])[0], start]), t, 3 * period)
    steps = np.diff(trace.times) * (trace.times[:-1] >= t + period) * (trace.times[1:] <= t + 2 * period)
    if trace.times[-1] < t + 3 * period or not steps.any():
        raise Lost("its orbit could not be traced")
    cut = int(steps.argmax())
    last = np.searchsorted(trace.times, trace.times[cut] + steps[cut] / 2 + period) - 1
    legs = trace.legs[cut + 1 : last + 1].copy()
    if not dynamics.same_mode(legs[-1], trace.legs[cut]):
        if dynamics.forced and laps == 1:  # the side of abs(sin(t)) repeats only every other period
            return attracting_cycle(dynamics, frame, z, start, t, 2 * period, 2)
        raise Lost("its events do not repeat")
    legs[-1] = trace.legs[cut]
    return _cycle_of(dynamics, frame, z, trace, cut + 1, legs, period)


def retraced(
    point: Point, share: float = _INSIDE_A_LEG[0], push: np.ndarray | float = 0.0
) -> tuple[Cycle, np.ndarray]:
    """The true orbit from within the longest leg, with ``push`` added to its state, for one lap."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    dynamics = cycle.dynamics
    index = int(cycle.durations(point.u).argmax())
    node = cycle.nodes_after(point.u, [index], share)[0]
    leg = cycle.legs[index]
    clock = point.found.period / cycle.durations(point.u).sum()
    period = point.found.period
    inputs = np.concatenate([cycle.frame.vectors(point.z[None])[0], node[2:] + push, dynamics.sides(leg)])
    trace = dynamics.trace(inputs, node[0] * clock, period, leg)
    if trace.times[-1] < node[0] * clock + period or not dynamics.same_mode(trace.legs[-1], leg):
        raise Lost("the orbit does not come back")
    return _cycle_of(dynamics, cycle.frame, point.z, trace, 0, trace.legs[:-1], period)


def first_half(point: Point) -> tuple[Cycle, np.ndarray]:
    """From the cycle's own nodes, since a true orbit would leave one that is strongly unstable."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    nodes = cycle.nodes(point.u)
    events = cycle.last_legs
    if cycle.legs[-1, GUARD] < 0:
        times = nodes[:, 1].cumsum()
        count = int(np.searchsorted(times, times[-1] / 2)) + 1
        nodes[count - 1, 1] -= times[count - 1] - times[-1] / 2
    elif np.array_equal(events[: len(events) // 2], events[len(events) // 2 :]):
        count = int(np.count_nonzero(cycle.arcs < len(events) // 2))
    else:
        raise Lost("its halves differ in their events")
    return Cycle.through(cycle.dynamics, cycle.frame, cycle.legs[:count], nodes[:count], point.z)


def first_turn(
    dynamics: Dynamics, frame: Frame, z: np.ndarray, state: np.ndarray
) -> tuple[Cycle, np.ndarray]:
    """The orbit from its first event until that event comes again."""
    inputs = np.concatenate([frame.vectors(z[None])[0], state, np.full(dynamics.m, np.nan)])
    trace = dynamics.trace(inputs, dynamics.t_start, np.inf, room=_STEPS_A_LEG * _LEGS_A_LAP)
    events = np.flatnonzero(trace.legs[:, GUARD] >= 0)
    again = [event for event in events[1:] if (trace.legs[event] == trace.legs[events[0]]).all()]
    if not again:
        raise Lost("the orbit does not come back")
    first = events[0] + 1
    stop = again[0] + 1
    return _cycle_of(
        dynamics, frame, z, trace, first, trace.legs[first:stop], trace.times[stop] - trace.times[first]
    )


def _place(cycle: Cycle, limit: int) -> tuple[int, int, int]:
    """The arc, the guard and the test of a limit. A duration has no guard."""
    shape = len(cycle.last_legs), cycle.dynamics.m + 1, PER_GUARD
    if limit >= np.prod(shape):
        return limit - int(np.prod(shape)), -1, -1
    arc, guard, test = np.unravel_index(limit, shape)
    return int(arc), int(guard), int(test)


def _turns_at_corner(rows: np.ndarray, period: float, before: int, after: int) -> bool:
    """Whether a guard is least at the event between two arcs."""
    end = rows[before, clearances.END]
    start = rows[after, clearances.START]
    falls = period * rows[before, clearances.END_SLOPE] < -_PUSH or end > start + _PUSH
    return bool(falls and (period * rows[after, clearances.START_SLOPE] > _PUSH or start > end + _PUSH))


def name_of_limit(point: Point, limit: int) -> str | None:
    """The bifurcation at which this limit is 0. A mere change in the order of events has no name."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    dynamics = cycle.dynamics
    arc, guard, test = _place(cycle, limit)
    count = len(cycle.last_legs)
    before, leg, after = (cycle.last_legs[(arc + shift) % count] for shift in (-1, 0, 1))
    j = cycle.surface_of(leg, guard)
    if guard < 0 or not dynamics.is_physical(j):
        return None
    rows = cycle.clearances(point.found)[:, guard]
    row = rows[arc]
    period = point.found.period
    came_across = before[GUARD] == j and dynamics.slots(before)[j] < 0 and not dynamics.jumps(before).any()
    if dynamics.slots(leg)[j] >= 0:
        if test == START and came_across and dynamics.slots(leg).max() == 0:
            goes_back = dynamics.sides(before)[j] == (guard == dynamics.m)
            return "grazing_sliding" if goes_back else "switching_sliding"
        return "adding_sliding" if test == DIP else None
    can_slide = dynamics.can_slide(j, cycle.frame.vectors(point.z[None])[0])
    if test == DIP:
        is_last = abs(row[clearances.LAST_DIP]) < abs(row[clearances.DIP])
        push = row[clearances.LAST_DIP_PUSH if is_last else clearances.DIP_PUSH]
        if min(abs(row[clearances.LAST_DIP]), abs(row[clearances.DIP])) > _PUSH:
            push = row[clearances.START_PUSH]  # the dip is at the first node
        return "grazing_sliding" if can_slide and period * push > _PUSH else "grazing"
    if test == START_SLOPE:
        arrives = -period * rows[arc - 1, clearances.END_SLOPE] > _PUSH
        return "crossing_sliding" if can_slide and came_across and arrives else "grazing"
    if test == END_SLOPE:
        return "grazing_sliding" if dynamics.slots(after)[j] >= 0 else "grazing"
    first, other = (arc, after) if test == END else (arc - 1, before)
    same_side = dynamics.sides(other)[j] == dynamics.sides(leg)[j] and dynamics.slots(other)[j] < 0
    return "grazing" if same_side and _turns_at_corner(rows, period, first, (first + 1) % count) else None


def _events(cycle: Cycle) -> list[bytes]:
    return sorted(leg.tobytes() for leg in cycle.last_legs)


def _is_near(point: Point, other: Point) -> bool:
    same_period = abs(other.found.period / point.found.period - 1) < _NEAR_PERIOD
    return bool(same_period and np.abs(other.z - point.z).max() < _NEAR)


def _held(cycle: Cycle, u: np.ndarray, limit: int, value: float) -> Point:
    """Of one parameter: the cycle at which a limit has this value. It heads where that rises."""
    return cycle.correct(u, None, Condition(Criterion.limit, limit, value))


def without_event(point: Point, arc: int, keeps_arc: bool) -> tuple[Point, int] | None:
    """The simpler cycle at the limit where an arc vanishes, or the event that ends it. And that limit."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    dynamics = cycle.dynamics
    legs = cycle.legs.copy()
    nodes = cycle.nodes(point.u)
    surface = cycle.surface_of(cycle.last_legs[arc])
    kept = np.ones(len(legs), bool)
    sizes = np.bincount(cycle.arcs, nodes[:, 1])
    if keeps_arc:
        sizes = np.abs(
            point.found.limits[: -len(sizes)].reshape(len(sizes), -1, PER_GUARD)[..., END_SLOPE]
        ).min(axis=1)
    events = len(sizes)  # that are left if no event takes the place of those that go
    for twin in np.flatnonzero(np.abs(sizes - sizes[arc]) <= _TWINS * sizes[arc] + _PUSH * keeps_arc):
        own = np.flatnonzero(cycle.arcs == twin)
        before = own[-1] if keeps_arc else own[0] - 1
        after = (own[-1] + 1) % len(legs)
        events -= 2 - keeps_arc
        if dynamics.same_mode(legs[before], legs[after]):
            legs[before] = dynamics.plain(legs[before])
        elif keeps_arc:
            return None
        if not keeps_arc:
            nodes[before, 1] += nodes[own, 1].sum()
            kept[own] = False
    if not kept.any():
        return None
    legs = legs[kept]
    nodes = nodes[kept]
    with suppress(Lost):
        simple, u = Cycle.through(dynamics, cycle.frame, legs, nodes, point.z)
        near = simple.correct(u)
        places = [_place(simple, limit) for limit in range(len(near.found.limits))]
        is_dip = np.count_nonzero(simple.legs[:, GUARD] >= 0) == events
        concerned = [
            simple.surface_of(simple.last_legs[a], guard) == surface and (test == DIP) == is_dip
            for a, guard, test in places
        ]
        limit = int(np.where(concerned, np.abs(near.found.limits), np.inf).argmin())
        found = _held(simple, near.u, limit, 0.0)
        if _is_near(point, found):
            return found, limit
    return None


def beyond_limit(point: Point, limit: int) -> Point | None:
    """The cycle with other events that goes on from a limit, heading away from it."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    arc, _, test = _place(cycle, limit)
    if test in (START_SLOPE, END_SLOPE):
        simpler = without_event(point, (arc - (test == START_SLOPE)) % len(cycle.last_legs), True)
        if simpler:
            return simpler[0]
    for depth, share in zip(_DEPTHS, _INSIDE_A_LEG, strict=True):
        with suppress(Lost):
            other, u = retraced(_held(cycle, point.u, limit, -depth), share)
            if _events(other) == _events(cycle) and test >= 0:
                continue
            near = other.correct(u)
            is_dip = [_place(other, index)[2] == DIP for index in range(len(near.found.limits))]
            least = int(np.where(is_dip, np.inf, np.abs(near.found.limits)).argmin())
            found = _held(other, near.u, least, abs(near.found.limits[least]))
            if found.found.least_limit > VIOLATED and _is_near(point, found):
                return found
    return None
