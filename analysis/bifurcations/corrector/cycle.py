"""The equations of a cycle, by multiple shooting.

Each leg has an equation for each state, and one more. A leg that ends in an event ends where its guard is 0.
Any other node may move only across the orbit. Under forcing, the durations add up to whole periods.
"""

from __future__ import annotations

import math

from filippov.analysis.bifurcations.corrector.records import (
    Failure,
    Formulation,
    Room,
    set_neighbours,
    slope_along,
)
from filippov.analysis.orbits.legs import BY_END, BY_START, BY_STATE, GUARD, IS_INSTANT, SIDES, VALUE
from filippov.analysis.orbits.multiple_shooting import DURATION, STATE, TIME
from filippov.engine.driver.scheduler import drive
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import fill
from filippov.engine.reasons import Reason

_LOG_UNIT = 2.0  # e-folds of a positive state that count as 1, near its scale
_NEARER_NEIGHBOURS = 3
_LINEAR = 1e-3  # in the units: the most by which a neighbour in the parameters may end elsewhere
_WORK_OF_A_LEG = 0.02
_WORK_OF_A_STEP = 0.002
_IMPLICIT_STEP = 5.0  # times as much


@inline
def leg_of(room: Room, form: Formulation, index: int) -> Floats:
    return form.legs + index * (SIDES + 3 * room.program.surfaces)


@routine
def state_at(room: Room, form: Formulation, u: Floats, node: int, i: int) -> float:
    n = room.program.states
    unknown = u[node * (n + 1) + i]
    if form.absent[i]:
        return 0.0
    if form.is_cycle and form.is_log[node * n + i]:
        return math.exp(unknown)
    return max(unknown, 0.0) if form.is_cycle and room.program.positive[i] else unknown


@routine
def total_duration(room: Room, form: Formulation, u: Floats) -> float:
    n = room.program.states
    total = 0.0
    for node in range(form.leg_count):
        total += u[node * (n + 1) + n]
    return total


@routine
def cycle_units(room: Room, form: Formulation, u: Floats, out: Floats) -> None:
    n = room.program.states
    root = math.sqrt(form.leg_count)
    fill(out, abs(total_duration(room, form, u)), form.unknowns - form.axis_count)
    fill(out + (form.unknowns - form.axis_count), 1.0, form.axis_count)
    for i in range(n):
        low = math.inf
        high = -math.inf
        for node in range(form.leg_count):
            state = state_at(room, form, u, node, i)
            low = min(low, state)
            high = max(high, state)
        for node in range(form.leg_count):
            place = node * (n + 1) + i
            depth = abs(u[place] - math.log(form.scale[i]))
            unit = _LOG_UNIT + depth if form.is_log[node * n + i] else max(form.scale[i], high - low)
            out[place] = root * unit


@routine
def set_nodes(room: Room, form: Formulation, u: Floats, number: int) -> None:
    n = room.program.states
    t = u[form.leg_count * (n + 1)] if form.periods else form.t_start
    for index in range(form.leg_count):
        node = room.nodes + (number * form.leg_count + index) * (STATE + n)
        node[TIME] = t
        node[DURATION] = u[index * (n + 1) + n]
        t += node[DURATION] if form.periods else 0.0
        for i in range(n):
            node[STATE + i] = state_at(room, form, u, index, i)
        for i in range(STATE + n):
            if not abs(node[i]) < math.inf:
                room.failure = Failure.not_finite


@routine
def shoot(room: Room, form: Formulation, cycles: int, whole_laps: bool) -> None:
    shooting = room.shooting
    if room.failure:
        return
    shooting.forced = form.periods > 0
    shooting.whole_laps = whole_laps
    shooting.leg_count = form.leg_count
    shooting.arc_count = form.arc_count
    shooting.legs = form.legs
    shooting.scale = form.scale
    shooting.parameters = room.parameters
    shooting.nodes = room.nodes
    shooting.maps = room.raw
    shooting.steps = 0
    shooting.reason = Reason.none
    room.scheduler.batch.count = cycles if whole_laps else cycles * form.leg_count
    if drive(room.scheduler):
        room.failure = Failure.needs_part
    elif shooting.reason:
        room.failure = Failure.orbit_failed
    # A lap has its lanes nearly to itself, so it costs as much as several.
    steps = 6.0 * shooting.steps / cycles if whole_laps else 1.0 * shooting.steps
    steps *= _IMPLICIT_STEP if room.program.is_implicit else 1.0
    room.work += _WORK_OF_A_LEG * cycles * form.leg_count + _WORK_OF_A_STEP * steps


@routine
def _find_maps(room: Room, form: Formulation, u: Floats, order: int) -> None:
    """Of each leg, here and at neighbours in the parameters."""
    n = room.program.states
    width = n + BY_STATE
    rows = form.leg_count * (n + 1)
    copies = 1 + order * form.axis_count
    closeness = 1.0
    for number in range(copies):
        set_nodes(room, form, u, number)
    for _ in range(_NEARER_NEIGHBOURS):
        set_neighbours(room, form, u, order, closeness)
        shoot(room, form, copies, False)
        change = 0.0
        for row in range(rows, 0 if room.failure else copies * rows):
            i = row % (n + 1)
            own = room.raw[row % rows * width + VALUE]
            if i < n:
                change = max(change, abs(room.raw[row * width + VALUE] - own) / (form.scale[i] + abs(own)))
        if not change > _LINEAR:
            return
        closeness *= max(0.1 * _LINEAR / change, _LINEAR)


@routine
def _write_map_row(room: Room, form: Formulation, u: Floats, order: int, index: int, i: int) -> None:
    """The equation of state ``i`` at the end of a leg; or of its guard, if that is the number of states."""
    n = room.program.states
    count = form.unknowns - form.axis_count
    equation = index * (n + 1) + i
    following = (index + 1) % form.leg_count
    column = room.matrix + equation
    row = room.raw + equation * (n + BY_STATE)
    length = form.leg_count * (n + 1) * (n + BY_STATE)
    in_log = i < n and form.is_log[following * n + i] != 0
    factor = 1.0 / row[VALUE] if in_log else 1.0
    room.residual[equation] = math.log(row[VALUE]) if in_log else row[VALUE]
    if i < n:
        room.residual[equation] -= u[following * (n + 1) + i]
        column[(following * (n + 1) + i) * count] = -1.0
        if form.absent[i]:
            if row[VALUE] != 0.0:
                room.failure = Failure.leaves_zero
            return
    for j in range(n):
        state = room.nodes[index * (STATE + n) + STATE + j] if form.is_log[index * n + j] else 1.0
        if not form.absent[j]:
            column[(index * (n + 1) + j) * count] += factor * (state * row[BY_STATE + j])
    column[(index * (n + 1) + n) * count] = factor * row[BY_END]
    if form.periods:
        shift = factor * (row[BY_START] + row[BY_END])
        column[form.leg_count * (n + 1) * count] = shift
        for earlier in range(index):
            column[(earlier * (n + 1) + n) * count] = shift
    for axis in range(form.axis_count):
        near = row[(axis * order + 1) * length + VALUE]
        far = row[(axis * order + order) * length + VALUE]
        near = math.log(factor * near) if in_log else near - row[VALUE]
        far = math.log(factor * far) if in_log else far - row[VALUE]
        column[(count + axis) * count] = slope_along(room, axis, order, near, far)


@routine
def _write_timing_row(room: Room, form: Formulation, u: Floats, units: Floats, index: int) -> None:
    """For a leg that takes no time, or whose end may not move along the orbit."""
    n = room.program.states
    count = form.unknowns - form.axis_count
    equation = index * (n + 1) + n
    following = (index + 1) % form.leg_count
    column = room.matrix + equation
    leg = leg_of(room, form, index)
    room.residual[equation] = u[equation] * leg[IS_INSTANT]
    if leg[GUARD] >= 0.0:
        column[equation * count] = 1.0
        return
    weight = 1.0 / (units[equation] * units[equation])
    column[equation * count] = weight
    column[(following * (n + 1) + n) * count] -= weight
    if form.periods and following == 0:
        column[form.leg_count * (n + 1) * count] = weight
    for i in range(n):
        row = room.raw + (index * (n + 1) + i) * (n + BY_STATE)
        place = following * (n + 1) + i
        speed = row[BY_END] / row[VALUE] if form.is_log[following * n + i] else row[BY_END]
        column[place * count] = speed / (units[place] * units[place])


@routine
def linearise_cycle(room: Room, form: Formulation, u: Floats, units: Floats, order: int) -> None:
    n = room.program.states
    count = form.unknowns - form.axis_count
    _find_maps(room, form, u, order)
    if room.failure:
        return
    fill(room.matrix, 0.0, form.unknowns * count)
    for index in range(form.leg_count):
        leg = leg_of(room, form, index)
        has_guard = leg[GUARD] >= 0.0 and leg[IS_INSTANT] == 0.0
        for i in range(n + has_guard):
            _write_map_row(room, form, u, order, index, i)
        if not has_guard:
            _write_timing_row(room, form, u, units, index)
        if form.periods:
            room.matrix[(index * (n + 1) + n) * count + count - 1] = 1.0
    if form.periods:
        room.residual[count - 1] = total_duration(room, form, u) - form.periods


@routine
def measure_legs(room: Room, form: Formulation, units: Floats, out: Floats) -> None:
    """For each leg: the growth of an error in its first state. Then its last speed, in units a period."""
    n = room.program.states
    count = form.unknowns - form.axis_count
    for index in range(form.leg_count):
        first = index * (n + 1)
        following = (index + 1) % form.leg_count * (n + 1)
        growth = 1.0
        speed = 0.0
        for i in range(n):
            for j in range(n + 1):
                entry = abs(room.matrix[(first + j) * count + first + i]) * units[first + j]
                entry /= units[following + i]
                if j < n:
                    growth = max(growth, entry)
                else:
                    speed = max(speed, entry)
        out[index] = growth
        out[form.leg_count + index] = speed * math.sqrt(form.leg_count)
