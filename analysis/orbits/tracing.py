"""An orbit written down as legs, one for each step, from which a cycle's sequence of events is read."""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.orbits.legs import GUARD, IS_INSTANT, SIDES, set_mode
from filippov.engine.lanes import Floats, Struct, address_of, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.orbit.failures import has_ended
from filippov.engine.orbit.start import start_orbit
from filippov.engine.orbit.transfer import assign_lane, copy_from_lane, copy_to_lane
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import EventKind, Fired
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch
from filippov.engine.switching.events import fire, report_switches

_SIMULTANEOUS = 1e-12  # share of the time so far: events nearer than this are at one instant


class Tracing(Struct):
    program: Program
    inputs: Floats  # parameters, states and sides, with NaN for the model's own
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
    block: Annotated[Block, 1]
    cell: Annotated[Cell, 1]
    work: Annotated[Scratch, 1]


@routine
def _open_leg(tracing: Tracing) -> None:
    cell, n, m = tracing.cell, tracing.program.states, tracing.program.surfaces
    leg, point = tracing.legs + tracing.count * (SIDES + 3 * m), tracing.points + tracing.count * (1 + n)
    tracing.count += 1
    fill(leg, 0.0, SIDES + 3 * m)
    leg[GUARD], point[0] = Fired.nothing, cell.t
    copy(cell.y, point + 1, n)
    for j in range(m):
        leg[SIDES + j], leg[SIDES + m + j] = cell.mode.side[j], cell.mode.slot[j]


@routine
def _close_with_event(tracing: Tracing) -> None:
    cell, m = tracing.cell, tracing.program.surfaces
    leg = tracing.legs + (tracing.count - 1) * (SIDES + 3 * m)
    leg[GUARD] = cell.event.fired
    leg[IS_INSTANT] = cell.t - cell.event.t <= _SIMULTANEOUS * (cell.t - tracing.t_start)
    fire(cell)
    for item in range(cell.event.count):
        if cell.event.kinds[item] == EventKind.reset:
            leg[SIDES + 2 * m + cell.event.indices[item] - tracing.program.switches] = item + 1.0


@routine
def trace(tracing: Tracing) -> None:
    """Until ``t_end``, a failure, or the end of the room. The last leg holds the last point."""
    cell, lane, program = tracing.cell, tracing.block, tracing.program
    cell.program, cell.work, lane.program, tracing.count = program, tracing.work, program, 0
    copy(tracing.inputs, cell.p, program.parameters)
    copy(tracing.inputs + program.parameters, cell.start, program.states + program.surfaces)
    start_orbit(cell, tracing.t_start)
    tracing.autonomous, tracing.forcing_period = cell.autonomous, cell.forcing.period
    tracing.t_onset, cell.t_stop = cell.forcing.t_onset, tracing.t_end
    if tracing.has_mode and cell.reason != Reason.bad_start:
        copy(cell.start, cell.y, program.states)
        set_mode(cell.mode, tracing.legs, program.surfaces)
        report_switches(cell)
        cell.reason, cell.event.count = Reason.none, 0
    assign_lane(cell, lane)
    _open_leg(tracing)
    while tracing.count < tracing.room and cell.t < cell.t_stop and not has_ended(cell):
        cell.next_visit, cell.h = cell.steps + 1, min(cell.h, tracing.longest_step)
        copy_to_lane(cell, lane)
        program.advance(address_of(lane))
        copy_from_lane(cell, lane)
        has_event = cell.event.fired != Fired.nothing and not cell.reason
        if has_event:
            _close_with_event(tracing)
        if has_event or lane.accepted > 0.0:
            _open_leg(tracing)
    tracing.reason = cell.reason
