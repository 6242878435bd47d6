"""Many cycles of one sequence of legs at once, in lanes: the map of each leg, or the lap through them all.

A lap starts each leg from its own node, so that errors do not grow along an unstable cycle. It passes its
events as any orbit does, and has its multipliers from the same code as a verdict's.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.clearances import COLUMNS, finish_arc, follow_step, start_arc
from filippov.analysis.orbits.legs import (
    BY_END,
    BY_START,
    BY_STATE,
    GUARD,
    IS_INSTANT,
    SIDES,
    finish_leg,
    set_mode,
    start_in_mode,
    start_leg,
    step_back,
)
from filippov.analysis.orbits.poincare import Lap, continue_lap, lay_plane
from filippov.analysis.orbits.shooting import NewtonStep, Secant, newton_step
from filippov.analysis.orbits.tangent_basis import orthonormalise
from filippov.analysis.orbits.trajectory import Trajectory, pass_event
from filippov.engine.lanes import Array, Floats, Struct, address_of, inline, lane_of, lowest_bit, routine
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.numerics.linear import copy
from filippov.engine.orbit.transfer import assign_lane, copy_from_lane, copy_to_lane, release_lane
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.codes import POINTS, Fired, SurfaceFlag
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch, Vector
from filippov.engine.switching.events import is_arrival, threshold
from filippov.engine.switching.modes import measure_surfaces
from filippov.engine.switching.sliding import project

TIME, DURATION, STATE = range(3)  # of a node; a forced cycle counts time in periods of the forcing
# A lap's row: its period, whether each event led to the mode that was given, and then the logarithms and
# angles of the multipliers, and the least, greatest and mean value of each state and output.
PERIOD, AGREES, MULTIPLIERS = range(3)

_LAP_TOL, _MAP_TOL = (
    10.0,
    100.0,
)  # of the tangent vectors, times the state's: for multipliers, and to steer by
_NO_TIME = 1e-13  # share of the time: what is left of a leg that is shorter needs no step
_ON_SURFACE = 1e-12  # share of the change that the states' scales make in a level
_LONGEST_STEP = 1.0 / 8.0  # share of a leg: no guard limits the steps, and each must still resolve them


class Shot(Struct):
    cycle: int
    leg: int
    arc: int
    clock: float  # the unit of time
    period: float
    t_before: float
    before: Vector
    least_growth: Vector  # of each tangent vector, in this leg
    lap: Annotated[Lap, 1]
    orbit: Annotated[Trajectory, 1]


class Shooting(Struct):
    program: Program
    forced: bool
    whole_laps: bool
    cycles: int
    leg_count: int
    arc_count: int
    legs: Floats
    scale: Floats
    parameters: Floats  # a row for each cycle
    nodes: Floats  # a row for each leg of each cycle
    maps: Floats
    laps: Floats
    clearances: Floats
    rebounds: Floats  # for each leg of a lap: the most e-folds by which an error grows along any part of it
    steps: int  # of all lanes together
    reason: Reason  # of the first orbit that failed
    spare: Annotated[Floats, MAX_STATES * (MAX_STATES + BY_STATE) + POINTS * (MAX_SURFACES + 1)]
    secant: Annotated[Secant, 1]
    newton: Annotated[NewtonStep, 1]
    work: Annotated[Scratch, 1]
    block: Annotated[Block, 1]
    shots: Annotated[Array[Shot], MAX_WIDTH]


@inline
def _leg(batch: Shooting, index: int) -> Floats:
    return batch.legs + index * (SIDES + 3 * batch.program.surfaces)


@inline
def _node(batch: Shooting, cycle: int, index: int) -> Floats:
    return batch.nodes + (cycle * batch.leg_count + index) * (STATE + batch.program.states)


@inline
def _lap_row(batch: Shooting, shot: Shot) -> Floats:
    return batch.laps + shot.cycle * (MULTIPLIERS + 5 * batch.program.states + 3 * batch.program.outputs)


@inline
def _arc_rows(batch: Shooting, shot: Shot) -> Floats:
    return (
        batch.clearances + (shot.cycle * batch.arc_count + shot.arc) * (batch.program.surfaces + 1) * COLUMNS
    )


@routine
def _note_growth(batch: Shooting, shot: Shot, is_new_leg: bool) -> None:
    basis, place = shot.orbit.basis, shot.cycle * batch.leg_count + shot.leg
    for k in range(1 if basis.by_area else batch.program.states):
        growth = shot.orbit.cell.tangent.volume if basis.by_area else basis.growth[k]
        shot.least_growth[k] = growth if is_new_leg else min(shot.least_growth[k], growth)
        if growth - shot.least_growth[k] > batch.rebounds[place]:
            batch.rebounds[place] = growth - shot.least_growth[k]


@routine
def _start(batch: Shooting, shot: Shot, task: int) -> None:
    orbit, cell, program = shot.orbit, shot.orbit.cell, batch.program
    shot.cycle, shot.leg, shot.arc = task // batch.leg_count, task % batch.leg_count, 0
    leg, node = _leg(batch, shot.leg), _node(batch, shot.cycle, shot.leg)
    cell.program, cell.work = program, batch.work
    start_in_mode(cell, batch.parameters + shot.cycle * program.parameters, node[TIME], node + STATE, leg)
    shot.clock, shot.period = cell.forcing.period if batch.forced else 1.0, 0.0
    if cell.reason == Reason.bad_start or not 0.0 < shot.clock < math.inf:
        batch.reason = Reason.bad_start
        return
    for index in range(batch.leg_count):
        shot.period += shot.clock * _node(batch, shot.cycle, index)[DURATION]
    if not shot.period >= 0.0:
        batch.reason = Reason.bad_start
        return
    copy(batch.scale, orbit.scale, program.states)
    cell.t, cell.autonomous = shot.clock * node[TIME], batch.whole_laps and not batch.forced
    cell.tangent.tol, cell.event.graze = cell.rtol * (_LAP_TOL if batch.whole_laps else _MAP_TOL), 0.0
    if cell.autonomous:
        lay_plane(orbit, 0.0)
        cell.section.radius = -1.0
    start_leg(orbit, shot.lap, leg, shot.clock * node[DURATION], batch.whole_laps)
    if batch.whole_laps:
        _lap_row(batch, shot)[AGREES] = 1.0
        _note_growth(batch, shot, True)
        start_arc(orbit, shot.period, _arc_rows(batch, shot))


@routine
def _write_map(batch: Shooting, shot: Shot) -> None:
    n = batch.program.states
    out = batch.maps + (shot.cycle * batch.leg_count + shot.leg) * (n + 1) * (n + BY_STATE)
    leg, jacobian = _leg(batch, shot.leg), batch.newton.jacobian
    finish_leg(shot.orbit, shot.lap, leg, shot.period, jacobian, batch.spare, out)
    for i in range(n + 1):
        out[i * (n + BY_STATE) + BY_START] *= shot.clock
        out[i * (n + BY_STATE) + BY_END] *= shot.clock


@routine
def _write_lap(batch: Shooting, shot: Shot, lane: Block) -> None:
    n, observed, row = (
        batch.program.states,
        batch.program.states + batch.program.outputs,
        _lap_row(batch, shot),
    )
    newton_step(shot.orbit, shot.lap, batch.secant, False, batch.newton)
    row[PERIOD] = shot.period
    copy(batch.newton.multipliers.exponents, row + MULTIPLIERS, n)
    copy(batch.newton.multipliers.angles, row + (MULTIPLIERS + n), n)
    ranges = row + (MULTIPLIERS + 2 * n)
    for i in range(observed):
        ranges[i], ranges[observed + i] = lane.statistics.least[i], lane.statistics.greatest[i]
        ranges[2 * observed + i] = lane.statistics.integral[i] / shot.period


@routine
def _meet_other_surfaces(orbit: Trajectory, following: Floats) -> None:
    """A state that lies still on a surface, as a diode's current does, leaves it only from exactly there."""
    cell, program, work = orbit.cell, orbit.cell.program, orbit.cell.work
    for j in range(program.surfaces):
        if j != cell.event.fired and cell.mode.side[j] != following[SIDES + j] and cell.mode.slot[j] < 0:
            program.levels(cell.t, cell.y, cell.p, cell.mode.side, work.surfaces.level)
            program.normal(cell.t, cell.y, cell.p, cell.mode.side, j, work.gradient)
            unit = 0.0
            for i in range(program.states):
                unit += abs(work.gradient[i]) * orbit.scale[i]
            if abs(work.surfaces.level[j]) < _ON_SURFACE * unit:
                project(cell, cell.y, j, 0.0)


@routine
def _pass_given_event(orbit: Trajectory, leg: Floats, following: Floats) -> bool:
    """Returns whether the engine chooses the mode of the following leg, which the orbit has in any case."""
    cell, program, mode, j = orbit.cell, orbit.cell.program, orbit.cell.mode, int(leg[GUARD])
    cell.event.fired, cell.event.overtaken = j, leg[IS_INSTANT] > 0.0
    if (
        is_arrival(cell) and program.flags[j] & SurfaceFlag.timed
    ):  # events at one instant must meet to the bit
        measure_surfaces(cell, 0.0)
        wait = (threshold(cell, j) - cell.work.surfaces.level[j]) / cell.work.surfaces.speed[j]
        cell.t += wait if abs(wait) < cell.h else 0.0
    elif is_arrival(cell):
        project(cell, cell.y, j, threshold(cell, j))
    _meet_other_surfaces(orbit, following)
    pass_event(orbit)
    agrees = cell.reason == Reason.none
    for i in range(program.surfaces):
        agrees &= mode.slot[i] == following[SIDES + program.surfaces + i]
        agrees &= mode.side[i] == following[SIDES + i] or program.flags[i] & SurfaceFlag.jumps != 0
    set_mode(mode, following, program.surfaces)
    cell.reason, cell.event.overtaken = Reason.none, False
    return agrees


@routine
def _next_leg(batch: Shooting, shot: Shot) -> None:
    """Pass the event that ends the leg, if any, and put the orbit on the next node."""
    orbit, cell, leg = shot.orbit, shot.orbit.cell, _leg(batch, shot.leg)
    if not orbit.basis.by_area:
        orthonormalise(cell, orbit.basis, orbit.scale, False)
    _note_growth(batch, shot, False)
    shot.leg += 1
    index = shot.leg % batch.leg_count
    step_back(cell)
    if leg[GUARD] >= 0.0 or index == 0:
        finish_arc(cell, _arc_rows(batch, shot))
    if leg[GUARD] >= 0.0 and not _pass_given_event(orbit, leg, _leg(batch, index)):
        _lap_row(batch, shot)[AGREES] = 0.0
    node = _node(batch, shot.cycle, index)
    copy(node + STATE, cell.y, batch.program.states)
    cell.t_stop = cell.t + shot.clock * node[DURATION]
    if index:
        _note_growth(batch, shot, True)
    if leg[GUARD] >= 0.0 and index:
        shot.arc += 1
        start_arc(orbit, shot.period, _arc_rows(batch, shot))


@routine
def _attend(batch: Shooting, shot: Shot, lane: Block) -> bool:
    """Returns whether the shot goes on, and is in its lane."""
    cell = shot.orbit.cell
    if cell.reason or cell.event.fired != Fired.nothing:
        batch.reason = cell.reason if cell.reason else Reason.not_finite
    elif cell.steps > batch.program.max_steps:  # the engine asks this only of an orbit with a finite end
        batch.reason = Reason.step_budget
    while cell.t >= cell.t_stop - _NO_TIME * (shot.period + abs(cell.t)) and not batch.reason:
        if not batch.whole_laps:
            _write_map(batch, shot)
            return False
        _next_leg(batch, shot)
        if shot.leg == batch.leg_count:
            _write_lap(batch, shot, lane)
            return False
    if batch.reason:
        return False
    continue_lap(shot.orbit, shot.lap)
    if batch.whole_laps:
        _note_growth(batch, shot, False)
    if batch.whole_laps and batch.program.surfaces:
        cell.next_visit, shot.t_before = cell.steps + 1, cell.t
        cell.h = min(cell.h, _LONGEST_STEP * shot.clock * _node(batch, shot.cycle, shot.leg)[DURATION])
        copy(cell.y, shot.before, batch.program.states)
    copy_to_lane(cell, lane)
    return True


@routine
def shoot(batch: Shooting) -> None:
    """Fill ``maps``, or with ``whole_laps`` ``laps``, ``clearances`` and ``rebounds``. Or set ``reason``."""
    block, program = batch.block, batch.program
    block.program, block.ignores_guards, block.with_statistics = program, True, batch.whole_laps
    for place in range(MAX_WIDTH):
        release_lane(lane_of(block, place))
    batch.reason, batch.steps, task, occupied = Reason.none, 0, 0, 0
    while not batch.reason:
        empty = ((1 << program.width) - 1) & ~occupied
        if empty and task < batch.cycles * batch.leg_count:
            place = lowest_bit(empty)
            shot, lane = batch.shots[place], lane_of(block, place)
            _start(batch, shot, task)
            task += batch.leg_count if batch.whole_laps else 1
            block.tangent_kind = shot.orbit.cell.tangent.kind
            assign_lane(shot.orbit.cell, lane)
            if not batch.reason and _attend(batch, shot, lane):
                occupied |= 1 << place
            else:
                release_lane(lane)
            continue
        if not occupied:
            break
        handed_back = program.advance(address_of(block))
        while handed_back:
            place = lowest_bit(handed_back)
            handed_back &= handed_back - 1
            shot, lane = batch.shots[place], lane_of(block, place)
            copy_from_lane(shot.orbit.cell, lane)
            if batch.whole_laps and program.surfaces and lane.accepted > 0.0:
                follow_step(
                    shot.orbit.cell, lane, shot.t_before, shot.before, batch.spare, _arc_rows(batch, shot)
                )
            if not _attend(batch, shot, lane):
                batch.steps += shot.orbit.cell.steps
                release_lane(lane)
                occupied &= ~(1 << place)
