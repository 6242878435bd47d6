"""The compiled loop that runs one orbit in one lane and writes down its points and events."""

from __future__ import annotations

import math
from typing import Annotated

from filippov.engine.lanes import Floats, Struct, address_of, routine
from filippov.engine.limits import MAX_SURFACES
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.numerics.polynomials import to_powers, value_at
from filippov.engine.orbit.failures import has_ended
from filippov.engine.orbit.start import start_orbit
from filippov.engine.orbit.transfer import assign_lane, copy_from_lane, copy_to_lane
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, within_sign
from filippov.engine.records.codes import CONTACT, POINTS, EventKind, Fired
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch, Vector
from filippov.engine.stepping.methods.choice import FIRST_INTERVAL, start_choice
from filippov.engine.switching.events import fire
from filippov.engine.switching.sliding import motion, observe

EVENT_HEADER = 3  # an event's row: time, kind, index, then the state
_STEPS_A_CALL = 50_000  # after which Python may notice Ctrl-C


class Recording(Struct):
    program: Program
    stiff_program: Program
    has_stiff_program: bool
    wants_stiff_program: bool
    started: bool
    finished: bool
    t_start: float
    t_end: float
    inputs: Floats
    sampled: bool  # whether points are taken at `times`, and not at the ends of steps
    times: Floats
    times_count: int
    times_done: int
    points: Floats  # rows of time, states, outputs and named switches
    points_room: int
    points_count: int
    events: Floats
    events_room: int
    events_count: int
    reason: Reason
    t_reached: float
    t_settled: Annotated[Floats, MAX_SURFACES]  # when the bounces that were summed on each wall end
    before: Vector
    point: Vector
    block: Annotated[Block, 1]
    cell: Annotated[Cell, 1]
    work: Annotated[Scratch, 1]


@routine
def _write_point(recording: Recording, t: float, y: Floats) -> None:
    cell, program = recording.cell, recording.program
    n = program.states
    row = recording.points + recording.points_count * (1 + n + program.outputs + program.named_switches)
    recording.points_count += 1
    row[0] = t
    copy(y, row + 1, n)
    if cell.mode.sliding:
        motion(cell, t, y, recording.work.f)
    observe(cell, t, y, row + 1 + n)


@routine
def _write_samples(recording: Recording, t_before: float) -> None:
    """The requested times in the step just taken, from its interpolant."""
    cell, program, c = recording.cell, recording.program, recording.work.roots.coefficients
    while recording.times_done < recording.times_count:
        t = recording.times[recording.times_done]
        if t > cell.t:
            break
        recording.times_done += 1
        copy(cell.y, recording.point, program.states)
        for i in range(program.states if t_before <= t < cell.t else 0):
            for q in range(POINTS):
                c[q] = recording.block.curve[i * POINTS + q]
            to_powers(c)
            y = recording.before[i] + value_at(c, (t - t_before) / (cell.t - t_before))
            recording.point[i] = within_sign(cell, i, y)
        _write_point(recording, t, recording.point)


@routine
def _write_entry(recording: Recording, kind: EventKind, index: int) -> None:
    cell, n = recording.cell, recording.program.states
    row = recording.events + recording.events_count * (EVENT_HEADER + n)
    recording.events_count += 1
    row[0], row[1], row[2] = cell.t, kind, index
    copy(cell.y, row + EVENT_HEADER, n)


@routine
def _write_settled(recording: Recording) -> None:
    """Report contact where summed bounces end, with one impact for them all. Stop at the next such time."""
    cell, program = recording.cell, recording.program
    cell.t_stop = recording.t_end
    for j in range(program.surfaces):
        t = recording.t_settled[j]
        if t <= cell.t or (t < math.inf and cell.mode.slot[j] != CONTACT):
            _write_entry(recording, EventKind.reset, program.switches + j)
            _write_entry(recording, EventKind.slide_start, program.switches + j)
            recording.t_settled[j] = math.inf
        cell.t_stop = min(cell.t_stop, recording.t_settled[j])


@routine
def _write_event(recording: Recording) -> None:
    """Fire the event. The point before it is kept only if the state jumps."""
    cell, count = recording.cell, recording.points_count
    if not recording.sampled:
        _write_point(recording, cell.t, cell.y)
    fire(cell)
    _write_settled(recording)
    jumped = False
    for item in range(cell.event.count):
        kind, index = cell.event.kinds[item], cell.event.indices[item]
        j = index - recording.program.switches
        if kind == EventKind.slide_start and j >= 0 and cell.t + recording.work.walls.tail[j] > cell.t:
            recording.t_settled[j] = cell.t + recording.work.walls.tail[j]
        else:
            _write_entry(recording, kind, index)
        jumped |= kind == EventKind.reset
    if not (jumped or cell.reason):
        recording.points_count = count


@routine
def record(recording: Recording) -> int:
    """Go on until the end, until a buffer is nearly full, or until the stiff program is wanted."""
    cell, lane, program = recording.cell, recording.block, recording.program
    n = program.states
    recording.points_count = recording.events_count = 0
    if not recording.started:
        recording.started = True
        cell.program, cell.work, lane.program, lane.with_curve = (
            program,
            recording.work,
            program,
            recording.sampled,
        )
        copy(recording.inputs, cell.p, program.parameters)
        copy(recording.inputs + program.parameters, cell.start, n + program.surfaces)
        start_orbit(cell, recording.t_start)
        cell.t_stop = recording.t_end
        fill(recording.t_settled, math.inf, program.surfaces)
        start_choice(cell, FIRST_INTERVAL, recording.t_end)
        assign_lane(cell, lane)
        if recording.sampled:
            _write_samples(recording, cell.t)
        else:
            _write_point(recording, cell.t, cell.y)

    for _ in range(_STEPS_A_CALL):
        recording.finished = has_ended(cell) or cell.t >= recording.t_end
        full = not recording.sampled and recording.points_count + 4 > recording.points_room
        if recording.finished or full or 2 * recording.events_count > recording.events_room:
            break
        recording.wants_stiff_program = cell.choice.is_stiff and not recording.has_stiff_program
        if recording.wants_stiff_program:
            break
        method = recording.stiff_program if cell.choice.is_stiff else program
        if address_of(method) != address_of(lane.program):
            assign_lane(cell, lane)
            lane.program = method
        t_before = cell.t
        copy(cell.y, recording.before, n)
        cell.next_visit = cell.steps + 1
        copy_to_lane(cell, lane)
        method.advance(address_of(lane))
        copy_from_lane(cell, lane)
        moved = lane.accepted > 0.0 or cell.event.fired != Fired.nothing
        if recording.sampled and lane.accepted > 0.0:
            _write_samples(recording, t_before)
        if cell.event.fired != Fired.nothing and not cell.reason:
            _write_event(recording)
            moved = not cell.reason
        if program.has_walls:
            _write_settled(recording)
        if moved and not recording.sampled:
            _write_point(recording, cell.t, cell.y)
    recording.reason, recording.t_reached = cell.reason, cell.t
    return 0
