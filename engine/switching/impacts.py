"""When impacts end in contact, and when contact ends.

Under a steady force the bounces shrink geometrically and end in finite time. Once they are within the
tolerance, the rest of them together act as one plastic impact.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.limits import MAX_CONTACTS
from filippov.engine.numerics.linear import add_scaled, copy, dot
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, coast
from filippov.engine.records.codes import BLUR, CONTACT, LOST, ROUNDING, EventKind, Fired, SurfaceFlag
from filippov.engine.records.scratch import Due
from filippov.engine.switching.contact import (
    hold_on_walls,
    is_read,
    jump_factor,
    least_speed,
    push_of,
    shift_of,
    speed_across,
    speed_of,
    speed_rounding,
)
from filippov.engine.switching.modes import choose_mode, log_event, measure_surfaces
from filippov.engine.switching.sliding import motion
from filippov.engine.switching.twins import returns_from_twin, twin_force

_SHORT = 1e-2  # share of the fastest impact: a bounce this slow is too short for the force to change
_STEADY = 0.1  # share by which the force may change while the bounces that are left out would last
_PROBE = 0.381966  # share of that time at which it is tried too, in case it oscillates
_VANISHED = 1e-2  # share of an impact's jump that may be left at a speed of 0
_NO_RESTITUTION = 1e-9  # a jump that leaves this share of the speed is plastic, but for rounding
_FLIGHTS_A_STEP = 3.0  # a far longer step would lose the next bounce in its error
_PILE_TO_HOLD = 3  # arrivals with no speed, after which the wall holds whatever rounding says of the force


@inline
def _slowest_bounce(cell: Cell, j: int) -> float:
    """A height goes as the square of a speed. Laps at any tolerance must count the same impacts."""
    return math.sqrt(cell.program.rtol) * cell.mode.impacts.fastest[j]


@inline
def _measure_wall(cell: Cell, j: int) -> Floats:
    row = cell.work.walls.own_row
    cell.program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, row)
    return row


@inline
def _is_on_wall(cell: Cell, j: int) -> bool:
    surfaces = cell.work.surfaces
    depth = cell.work.walls.depth[j] if surfaces.due[j] else 0.0
    return abs(surfaces.level[j]) <= BLUR * (surfaces.rounding[j] + depth)


@routine
def judge_passage(cell: Cell, j: int) -> Due:
    """Straight after a wall's own jump, since a later one may drive the body back at it."""
    work = cell.work
    n = cell.program.states
    row = _measure_wall(cell, j)
    speed = work.walls.incoming[j]
    noise = speed_rounding(cell, row) + BLUR * ROUNDING * abs(speed)
    if speed > 0.0 and row[speed_of(n)] > noise:
        return Due.passing
    if speed > noise or abs(row[speed_of(n)]) > noise + abs(speed):
        return Due.yes
    push = row + push_of(n)  # with no speed to go by, see what the jump would do to a little
    copy(cell.y, work.y, n)
    add_scaled(work.y, (least_speed(cell, row) - row[speed_of(n)]) / dot(row, push, n), push, n)
    cell.program.jump(cell.t, work.y, cell.p, cell.mode.side, j, work.matrix)
    return Due.creeping if jump_factor(work.matrix, row, push, n) > _NO_RESTITUTION else Due.yes


@routine
def note_incoming(cell: Cell, j: int) -> None:
    cell.work.walls.depth[j] = 0.0 if cell.event.overtaken else abs(cell.work.surfaces.level[j])
    cell.work.walls.incoming[j] = _measure_wall(cell, j)[speed_of(cell.program.states)]


@inline
def _set_contact(cell: Cell, j: int, holds: bool) -> None:
    mode = cell.mode
    change = 1 if holds else -1
    mode.slot[j] = CONTACT if holds else -1
    mode.side[j] = 0.0
    mode.twin[j] = -1
    mode.contacts = mode.contacts + change
    mode.sliding = mode.sliding + 2 * change


@inline
def _release(cell: Cell, j: int) -> None:
    _set_contact(cell, j, False)
    cell.mode.impacts.t_left[j] = -math.inf
    log_event(cell, EventKind.slide_end, cell.program.switches + j)


@routine
def _lift_off(cell: Cell, j: int) -> None:
    """The force has turned."""
    impacts = cell.mode.impacts
    _release(cell, j)
    impacts.fastest[j] = 0.0
    impacts.speed[j] = 0.0
    impacts.t_left[j] = cell.t


@routine
def leave_wall(cell: Cell, j: int) -> bool:
    """The force has turned. True if it is that on the wall's twin, to which the body must first jump."""
    twin = cell.mode.twin[j]
    jumps = False
    if twin >= 0:
        own = _measure_wall(cell, j)
        cell.program.field(cell.t, cell.y, cell.p, cell.mode.side, cell.work.f)
        force = speed_across(own, cell.work.f, cell.program.states)
        jumps = twin_force(cell, cell.t, cell.y, cell.mode.side, j, twin) < force
    _lift_off(cell, j)
    if jumps:
        cell.work.surfaces.due[j] = Due.yes
        cell.mode.impacts.t_left[twin] = cell.t
    return jumps


@routine
def _force_on(cell: Cell, j: int, t: float, y: Floats) -> float:
    """Of a wall in contact. Leaves the field in ``work.f``."""
    walls = cell.work.walls
    force = 0.0
    motion(cell, t, y, cell.work.f)
    for c in range(cell.mode.contacts):
        force = walls.force[c] if walls.surface[c] == j else force
    return force


@routine
def _stays_pressed(cell: Cell, j: int, duration: float) -> bool:
    work = cell.work
    n = cell.program.states
    force = _force_on(cell, j, cell.t, cell.y)
    is_steady = True
    copy(work.f, work.trial, n)
    for wait in (_PROBE * duration, duration):
        copy(cell.y, work.y, n)
        add_scaled(work.y, wait, work.trial, n)
        is_steady &= abs(_force_on(cell, j, cell.t + wait, work.y) - force) <= _STEADY * force
    return is_steady


@routine
def _jump_vanishes(cell: Cell, j: int, speed: float) -> bool:
    """Whether endless impacts at no speed would change nothing, but for states that no equation reads."""
    program = cell.program
    work = cell.work
    row = _measure_wall(cell, j)
    n = program.states
    jump = work.matrix
    vanishes = True
    program.jump(cell.t, cell.y, cell.p, cell.mode.side, j, jump)
    mobility = abs(dot(row, row + push_of(n), n))
    push = _VANISHED * speed / mobility
    shift = BLUR * work.surfaces.rounding[j] / mobility
    for i in range(n):
        allowed = push * abs(row[push_of(n) + i]) + shift * abs(row[shift_of(n) + i])
        if not abs(jump[i] - cell.y[i]) <= allowed + BLUR * ROUNDING * abs(cell.y[i]):
            vanishes &= not is_read(cell, i)
    return vanishes


@inline
def _has_room_for_contact(cell: Cell) -> bool:
    if cell.mode.contacts == MAX_CONTACTS:
        cell.reason = Reason.too_many_held
    return cell.mode.contacts < MAX_CONTACTS


@routine
def _try_contact(cell: Cell, j: int, speed: float, tail: float) -> bool:
    """Hold the body, unless the force may turn within the time ``tail`` or the jump has no limit."""
    n = cell.program.states
    before = cell.work.walls.y
    if not _has_room_for_contact(cell):
        return False
    copy(cell.y, before, n)
    _set_contact(cell, j, True)
    hold_on_walls(cell, cell.y)
    if _jump_vanishes(cell, j, speed) and (tail == 0.0 or _stays_pressed(cell, j, tail)):
        cell.work.walls.tail[j] = tail
        log_event(cell, EventKind.slide_start, cell.program.switches + j)
        return True
    _set_contact(cell, j, False)
    copy(before, cell.y, n)
    return False


@routine
def _try_twins(cell: Cell, j: int) -> bool:
    """After a jump from wall ``j``: hold a body that lands on an earlier wall, whose own jump leads back.

    The two take turns, and their impacts are followed until they are lost in the tolerance or in rounding.
    """
    mode = cell.mode
    surfaces = cell.work.surfaces
    n = cell.program.states
    before = cell.work.walls.y
    for k in range(j):
        is_free_wall = cell.program.flags[k] & SurfaceFlag.wall != 0 and mode.slot[k] < 0
        if not (is_free_wall and _is_on_wall(cell, k)):
            continue
        row = _measure_wall(cell, k)
        speed = abs(row[speed_of(n)])
        force = speed_across(row, cell.f, n)
        if not force > 0.0 or mode.impacts.t_left[k] == cell.t:
            continue
        noise = math.sqrt(LOST * surfaces.rounding[k] * force) + LOST * ROUNDING * abs(cell.t) * force
        is_small = speed <= noise + cell.program.rtol * mode.impacts.fastest[k]
        if not (is_small and speed <= mode.impacts.speed[k] + speed_rounding(cell, row)):
            continue
        if not _has_room_for_contact(cell):
            return False
        copy(cell.y, before, n)
        _set_contact(cell, k, True)
        hold_on_walls(cell, cell.y)
        if returns_from_twin(cell, k, j):
            mode.twin[k] = j
            cell.work.walls.tail[k] = 0.0
            log_event(cell, EventKind.slide_start, cell.program.switches + k)
            return True
        _set_contact(cell, k, False)
        copy(before, cell.y, n)
    return False


@routine
def _judge_impact(cell: Cell, j: int) -> bool:
    """After the jump. Returns whether the body is now in contact."""
    work = cell.work
    impacts = cell.mode.impacts
    row = _measure_wall(cell, j)
    n = cell.program.states
    speed = max(work.walls.incoming[j], 0.0)
    rebound = -row[speed_of(n)]
    force = speed_across(row, cell.f, n)
    last_speed = impacts.speed[j]
    last_flight = cell.t - impacts.t[j]
    impacts.speed[j], impacts.t[j], impacts.fastest[j] = speed, cell.t, max(impacts.fastest[j], speed)
    noise = speed_rounding(cell, row) + BLUR * ROUNDING * (speed + abs(force * cell.t))
    if not _is_on_wall(cell, j):
        return _try_twins(cell, j)
    if work.surfaces.due[j] == Due.creeping or cell.mode.slot[j] >= 0 or not work.surfaces.speed[j] <= noise:
        return False
    cell.mode.side[j], impacts.t_left[j] = 0.0, -math.inf  # armed, though rounding may have it past the wall
    if _slowest_bounce(cell, j) < speed < last_speed:  # bodies in a row pass an impact to and fro, in no time
        cell.event.pile = 1
    if rebound <= noise:
        impacts.t_left[j] = cell.t
        is_stopped = rebound < -noise  # by a wall behind the body that it struck
        is_pressed = force > 0.0 or is_stopped or (speed <= noise and cell.event.pile >= _PILE_TO_HOLD)
        return is_pressed and _try_contact(cell, j, speed + noise / _VANISHED, 0.0)
    if not force > 0.0:
        return False

    flight = 2.0 * rebound / force
    tail = math.inf
    if rebound < speed < last_speed <= _SHORT * impacts.fastest[j]:
        tail = last_flight * speed / (last_speed - speed)
    elif rebound <= _SHORT * speed:
        tail = flight * speed / (speed - rebound)
    is_lost = 0.25 * rebound * flight <= BLUR * work.surfaces.rounding[j]  # its height, in rounding
    is_small = is_lost or rebound <= _slowest_bounce(cell, j)
    if is_small and tail < math.inf and _try_contact(cell, j, speed, tail):
        return True
    if is_lost:
        return _try_contact(cell, j, speed + noise / _VANISHED, 0.0)
    if not cell.program.fixed_step:
        cell.h = min(cell.h, _FLIGHTS_A_STEP * flight)
    return False


@routine
def _release_displaced(cell: Cell, by_impact: bool) -> bool:
    """Free each body that a jump, or a corner in its wall's motion, has set moving. True if inward."""
    is_struck = False
    for j in range(cell.program.surfaces):
        if cell.mode.slot[j] == CONTACT:
            row = _measure_wall(cell, j)
            allowed = speed_rounding(cell, row) + (_slowest_bounce(cell, j) if by_impact else 0.0)
            if not (_is_on_wall(cell, j) and abs(row[speed_of(cell.program.states)]) <= allowed):
                _release(cell, j)
                is_struck |= row[speed_of(cell.program.states)] > allowed
    return is_struck


@inline
def _pass_corner(cell: Cell) -> None:
    """A jump reads its comparisons on the spot, so the impact must come just after the corner."""
    coast(cell, min(cell.t + BLUR * ROUNDING * (abs(cell.t) + cell.h), cell.t_stop))
    cell.event.t = cell.t


@routine
def _release_pulled(cell: Cell) -> None:
    """Free the first body that its wall would have to pull, then look again: Murty's rule."""
    walls = cell.work.walls
    while cell.mode.contacts:
        motion(cell, cell.t, cell.y, cell.f)
        c = 0
        while c < cell.mode.contacts and not walls.force[c] < 0.0:
            c += 1
        if c == cell.mode.contacts:
            return
        _lift_off(cell, walls.surface[c])


@inline
def _forget_departures(cell: Cell) -> None:
    for j in range(cell.program.surfaces):
        if cell.mode.impacts.t_left[j] == cell.t:
            row = _measure_wall(cell, j)
            if abs(row[speed_of(cell.program.states)]) > speed_rounding(cell, row):
                cell.mode.impacts.t_left[j] = -math.inf


@inline
def _has_struck(cell: Cell, j: int) -> bool:
    return cell.work.surfaces.due[j] != 0 and cell.program.flags[j] & SurfaceFlag.wall != 0


@routine
def update_contacts(cell: Cell, jumps: bool) -> None:
    """After an event's jumps and its choice of mode."""
    program = cell.program
    mode = cell.mode
    entries = cell.event.count
    by_impact = False
    for j in range(program.surfaces):
        by_impact |= _has_struck(cell, j)
    if entries:  # another jump at the same time may have set a body moving
        _forget_departures(cell)
    if mode.contacts:
        measure_surfaces(cell, ROUNDING * abs(cell.t))
        is_struck = _release_displaced(cell, by_impact) and not jumps
        _release_pulled(cell)
        if mode.contacts:
            hold_on_walls(cell, cell.y)
        motion(cell, cell.t, cell.y, cell.f)
        if is_struck:
            _pass_corner(cell)
    for j in range(program.surfaces):
        if _has_struck(cell, j) and _judge_impact(cell, j):
            motion(cell, cell.t, cell.y, cell.f)
    if cell.event.count > entries:  # the fields on both sides of any other surface have changed
        measure_surfaces(cell, 0.0)
        choose_mode(cell, Fired.nothing)
