"""An orbit written down as legs, one for each step, from which a cycle's sequence of events is read."""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.orbits.legs import GUARD, IS_INSTANT, SIDES, set_mode
from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, load_inputs
from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import EventKind, Fired
from filippov.engine.switching.events import fire, report_switches

_SIMULTANEOUS = 1e-12  # share of the time so far: events nearer than this are at one instant


class Tracing(Struct):
    """The orbit runs until ``t_end``, a failure, or the end of the room. The last leg has its last point."""

    has_mode: bool  # the orbit starts in the mode of `legs`' first row
    t_start: float
    t_end: float
    longest_step: float
    room: int
    count: int
    legs: Floats
    points: Floats  # the time and the state at the start of each leg
    reason: Reason
    autonomous: bool
    forcing_period: float
    t_onset: float


class TracedOrbit(Struct):
    task: Annotated[Task, 1]
    tracing: Tracing
    cell: Annotated[Cell, 1]


@routine
def _open_leg(tracing: Tracing, cell: Cell) -> None:
    n = cell.program.states
    m = cell.program.surfaces
    leg = tracing.legs + tracing.count * (SIDES + 3 * m)
    point = tracing.points + tracing.count * (1 + n)
    tracing.count += 1
    fill(leg, 0.0, SIDES + 3 * m)
    leg[GUARD] = Fired.nothing
    point[0] = cell.t
    copy(cell.y, point + 1, n)
    for j in range(m):
        leg[SIDES + j] = cell.mode.side[j]
        leg[SIDES + m + j] = cell.mode.slot[j]


@routine
def _close_with_event(tracing: Tracing, cell: Cell) -> None:
    m = cell.program.surfaces
    leg = tracing.legs + (tracing.count - 1) * (SIDES + 3 * m)
    leg[GUARD] = cell.event.fired
    leg[IS_INSTANT] = cell.t - cell.event.t <= _SIMULTANEOUS * (cell.t - tracing.t_start)
    fire(cell)
    for item in range(cell.event.count):
        if cell.event.kinds[item] == EventKind.reset:
            leg[SIDES + 2 * m + cell.event.indices[item] - cell.program.switches] = item + 1.0


@inline
def _next_step(tracing: Tracing, cell: Cell) -> Outcome:
    tracing.reason = cell.reason
    cell.next_visit = cell.steps + 1
    cell.h = min(cell.h, tracing.longest_step)
    goes_on = tracing.count < tracing.room and cell.t < cell.t_stop and not has_ended(cell)
    return Outcome.goes_on if goes_on else Outcome.finished


@routine
def _start(orbit: TracedOrbit, tracing: Tracing) -> Outcome:
    cell = orbit.cell
    orbit.tracing = tracing
    load_inputs(orbit.task, cell)
    start_orbit(cell, tracing.t_start)
    cell.t_stop = tracing.t_end
    tracing.autonomous = cell.autonomous
    tracing.forcing_period = cell.forcing.period
    tracing.t_onset = cell.forcing.t_onset
    if tracing.has_mode and cell.reason != Reason.bad_start:
        copy(cell.start, cell.y, cell.program.states)
        set_mode(cell.mode, tracing.legs, cell.program.surfaces)
        report_switches(cell)
        cell.reason = Reason.none
        cell.event.count = 0
    tracing.count = 0
    _open_leg(tracing, cell)
    return _next_step(tracing, cell)


@routine
def _visit(orbit: TracedOrbit, lane: Block) -> Outcome:
    cell = orbit.cell
    has_event = cell.event.fired != Fired.nothing and not cell.reason
    if has_event:
        _close_with_event(orbit.tracing, cell)
    if has_event or lane.accepted > 0.0:
        _open_leg(orbit.tracing, cell)
    return _next_step(orbit.tracing, cell)


TRACING = TaskKind(TracedOrbit, Tracing, _start, _visit)
