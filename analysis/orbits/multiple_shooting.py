"""Many cycles of one sequence of legs at once, in lanes: the map of each leg, or the lap through them all.

A lap starts each leg from its own node, so that errors do not grow along an unstable cycle. It passes its
events as any orbit does, and has its multipliers from the same code as a verdict's.

This is multiple shooting (Stoer and Bulirsch, Introduction to Numerical Analysis, section 7.3.5). It fails
where one leg alone magnifies errors beyond the tolerance; ``rebounds`` tells the caller where to add a node.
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
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, adopt_cell
from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.codes import POINTS, Fired, SurfaceFlag
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Vector
from filippov.engine.switching.events import is_arrival, threshold
from filippov.engine.switching.modes import measure_surfaces
from filippov.engine.switching.sliding import project

TIME, DURATION, STATE = range(3)  # of a node; a forced cycle counts time in periods of the forcing
# A lap's row: its period, whether each event led to the mode that was given, and then the logarithms and
# angles of the multipliers, and the least, greatest and mean value of each state and output.
LAP_PERIOD, LAP_AGREES, MULTIPLIERS = range(3)

_LAP_TOL, _MAP_TOL = (
    10.0,
    100.0,
)  # of the tangent vectors, times the state's: for multipliers, and to steer by
_NO_TIME = 1e-13  # share of the time: what is left of a leg that is shorter needs no step
_ON_SURFACE = 1e-12  # share of the change that the states' scales make in a level
_LONGEST_STEP = 1.0 / 8.0  # share of a leg: no guard limits the steps, and each must still resolve them


class Shooting(Struct):
    program: Program
    forced: bool
    whole_laps: bool
    rtol: float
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


class Flight(Struct):
    """An orbit over one leg, or over all legs of a lap."""

    task: Annotated[Task, 1]
    batch: Shooting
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


@inline
def _leg(batch: Shooting, index: int) -> Floats:
    return batch.legs + index * (SIDES + 3 * batch.program.surfaces)


@inline
def _node(batch: Shooting, cycle: int, index: int) -> Floats:
    return batch.nodes + (cycle * batch.leg_count + index) * (STATE + batch.program.states)


@inline
def _lap_row(batch: Shooting, flight: Flight) -> Floats:
    return batch.laps + flight.cycle * (MULTIPLIERS + 5 * batch.program.states + 3 * batch.program.outputs)


@inline
def _arc_rows(batch: Shooting, flight: Flight) -> Floats:
    return (
        batch.clearances
        + (flight.cycle * batch.arc_count + flight.arc) * (batch.program.surfaces + 1) * COLUMNS
    )


@routine
def _note_growth(batch: Shooting, flight: Flight, is_new_leg: bool) -> None:
    basis = flight.orbit.basis
    place = flight.cycle * batch.leg_count + flight.leg
    for k in range(1 if basis.by_area else batch.program.states):
        growth = flight.orbit.cell.tangent.volume if basis.by_area else basis.growth[k]
        flight.least_growth[k] = growth if is_new_leg else min(flight.least_growth[k], growth)
        if growth - flight.least_growth[k] > batch.rebounds[place]:
            batch.rebounds[place] = growth - flight.least_growth[k]


@routine
def _start_on_node(batch: Shooting, flight: Flight) -> bool:
    """Returns whether the node and the period are sound."""
    orbit = flight.orbit
    cell = flight.orbit.cell
    program = batch.program
    leg = _leg(batch, flight.leg)
    node = _node(batch, flight.cycle, flight.leg)
    start_in_mode(cell, batch.parameters + flight.cycle * program.parameters, node[TIME], node + STATE, leg)
    flight.clock = cell.forcing.period if batch.forced else 1.0
    flight.period = 0.0
    if cell.reason == Reason.bad_start or not 0.0 < flight.clock < math.inf:
        return False
    for index in range(batch.leg_count):
        flight.period += flight.clock * _node(batch, flight.cycle, index)[DURATION]
    if not flight.period >= 0.0:
        return False
    copy(batch.scale, orbit.scale, program.states)
    cell.t = flight.clock * node[TIME]
    cell.autonomous = batch.whole_laps and not batch.forced
    cell.rtol = batch.rtol
    cell.tangent.tol = cell.rtol * (_LAP_TOL if batch.whole_laps else _MAP_TOL)
    cell.event.graze = 0.0
    if cell.autonomous:
        lay_plane(orbit, 0.0)
        cell.section.radius = -1.0
    start_leg(orbit, flight.lap, leg, flight.clock * node[DURATION], batch.whole_laps)
    if batch.whole_laps:
        _lap_row(batch, flight)[LAP_AGREES] = 1.0
        _note_growth(batch, flight, True)
        start_arc(orbit, flight.period, _arc_rows(batch, flight))
    return True


@routine
def _write_map(batch: Shooting, flight: Flight) -> None:
    n = batch.program.states
    out = batch.maps + (flight.cycle * batch.leg_count + flight.leg) * (n + 1) * (n + BY_STATE)
    leg = _leg(batch, flight.leg)
    jacobian = batch.newton.jacobian
    finish_leg(flight.orbit, flight.lap, leg, flight.period, jacobian, batch.spare, out)
    for i in range(n + 1):
        out[i * (n + BY_STATE) + BY_START] *= flight.clock
        out[i * (n + BY_STATE) + BY_END] *= flight.clock


@routine
def _write_lap(batch: Shooting, flight: Flight, lane: Block) -> None:
    n = batch.program.states
    observed = batch.program.states + batch.program.outputs
    row = _lap_row(batch, flight)
    newton_step(flight.orbit, flight.lap, batch.secant, False, batch.newton)
    row[LAP_PERIOD] = flight.period
    copy(batch.newton.multipliers.exponents, row + MULTIPLIERS, n)
    copy(batch.newton.multipliers.angles, row + (MULTIPLIERS + n), n)
    ranges = row + (MULTIPLIERS + 2 * n)
    for i in range(observed):
        ranges[i], ranges[observed + i] = lane.statistics.least[i], lane.statistics.greatest[i]
        ranges[2 * observed + i] = lane.statistics.integral[i] / flight.period


@routine
def _meet_other_surfaces(orbit: Trajectory, following: Floats) -> None:
    """A state that lies still on a surface, as a diode's current does, leaves it only from exactly there."""
    cell = orbit.cell
    program = orbit.cell.program
    work = orbit.cell.work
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
    cell = orbit.cell
    program = orbit.cell.program
    mode = orbit.cell.mode
    j = int(leg[GUARD])
    cell.event.fired = j
    cell.event.overtaken = leg[IS_INSTANT] > 0.0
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
    cell.reason = Reason.none
    cell.event.overtaken = False
    return agrees


@routine
def _next_leg(batch: Shooting, flight: Flight) -> None:
    """Pass the event that ends the leg, if any, and put the orbit on the next node."""
    orbit = flight.orbit
    cell = flight.orbit.cell
    leg = _leg(batch, flight.leg)
    if not orbit.basis.by_area:
        orthonormalise(cell, orbit.basis, orbit.scale, False)
    _note_growth(batch, flight, False)
    flight.leg += 1
    index = flight.leg % batch.leg_count
    step_back(cell)
    if leg[GUARD] >= 0.0 or index == 0:
        finish_arc(cell, _arc_rows(batch, flight))
    if leg[GUARD] >= 0.0 and not _pass_given_event(orbit, leg, _leg(batch, index)):
        _lap_row(batch, flight)[LAP_AGREES] = 0.0
    node = _node(batch, flight.cycle, index)
    copy(node + STATE, cell.y, batch.program.states)
    cell.t_stop = cell.t + flight.clock * node[DURATION]
    if index:
        _note_growth(batch, flight, True)
    if leg[GUARD] >= 0.0 and index:
        flight.arc += 1
        start_arc(orbit, flight.period, _arc_rows(batch, flight))


@inline
def _fail(flight: Flight, reason: Reason) -> Outcome:
    flight.batch.reason = reason
    flight.task.batch.is_interrupted = True
    return Outcome.finished


@routine
def _pass_ends(flight: Flight) -> Outcome:
    """Of the legs that end here, if any. Then get ready for more steps."""
    batch = flight.batch
    cell = flight.orbit.cell
    if cell.reason or cell.event.fired != Fired.nothing:
        return _fail(flight, cell.reason if cell.reason else Reason.not_finite)
    if cell.steps > batch.program.max_steps:  # the engine asks this only of an orbit with a finite end
        return _fail(flight, Reason.step_budget)
    while cell.t >= cell.t_stop - _NO_TIME * (flight.period + abs(cell.t)):
        if not batch.whole_laps:
            _write_map(batch, flight)
            return Outcome.finished
        _next_leg(batch, flight)
        if flight.leg == batch.leg_count:
            return Outcome.finished
    continue_lap(flight.orbit, flight.lap)
    if batch.whole_laps:
        _note_growth(batch, flight, False)
    if batch.whole_laps and batch.program.surfaces:
        cell.next_visit = cell.steps + 1
        cell.h = min(cell.h, _LONGEST_STEP * flight.clock * _node(batch, flight.cycle, flight.leg)[DURATION])
        flight.t_before = cell.t
        copy(cell.y, flight.before, batch.program.states)
    return Outcome.goes_on


@routine
def _start(flight: Flight, batch: Shooting) -> Outcome:
    number = flight.task.number
    flight.batch = batch
    flight.cycle = number if batch.whole_laps else number // batch.leg_count
    flight.leg = 0 if batch.whole_laps else number % batch.leg_count
    flight.arc = 0
    adopt_cell(flight.task, flight.orbit.cell)
    if not _start_on_node(batch, flight):
        return _fail(flight, Reason.bad_start)
    outcome = _pass_ends(flight)
    if outcome == Outcome.finished and batch.whole_laps and not batch.reason:  # a lap that takes no time
        return _fail(flight, Reason.bad_start)
    return outcome


@routine
def _visit(flight: Flight, lane: Block) -> Outcome:
    batch = flight.batch
    cell = flight.orbit.cell
    if batch.reason:
        return Outcome.finished
    if batch.whole_laps and batch.program.surfaces and lane.accepted > 0.0:
        follow_step(cell, lane, flight.t_before, flight.before, batch.spare, _arc_rows(batch, flight))
    if _pass_ends(flight) == Outcome.goes_on:
        return Outcome.goes_on
    if batch.whole_laps and not batch.reason:
        _write_lap(batch, flight, lane)
    batch.steps += cell.steps
    return Outcome.finished


# A task for each leg of each cycle fills ``maps``. With ``whole_laps``, one for each cycle fills ``laps``,
# ``clearances`` and ``rebounds``. The lanes must ignore their guards.
SHOOTING = TaskKind(Flight, Shooting, _start, _visit)
