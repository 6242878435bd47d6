"""The task that writes down an orbit's points and events, step by step."""

from __future__ import annotations

import math
from typing import Annotated

from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, load_inputs
from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.limits import MAX_SURFACES
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.numerics.polynomials import to_powers, value_at
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, within_sign
from filippov.engine.records.codes import CONTACT, POINTS, EventKind, Fired
from filippov.engine.records.scratch import Vector
from filippov.engine.stepping.methods.choice import FIRST_INTERVAL, start_choice
from filippov.engine.switching.events import fire_any
from filippov.engine.switching.sliding import motion, observe

EVENT_HEADER = 3  # an event's row: time, kind, index, then the state
_STEPS_A_CALL = 50_000  # after which Python may notice Ctrl-C
_POINTS_A_STEP = 4  # at most, with room to spare


class Recording(Struct):
    """The task interrupts its call when a buffer is nearly full. The caller empties both, and resumes."""

    t_start: float
    t_end: float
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
    t_before: float  # the last step
    before: Vector
    point: Vector


class RecordedOrbit(Struct):
    task: Annotated[Task, 1]
    recording: Recording
    cell: Annotated[Cell, 1]


@routine
def _write_point(recording: Recording, cell: Cell, t: float, y: Floats) -> None:
    program = cell.program
    n = program.states
    row = recording.points + recording.points_count * (1 + n + program.outputs + program.named_switches)
    recording.points_count += 1
    row[0] = t
    copy(y, row + 1, n)
    if cell.mode.sliding:
        motion(cell, t, y, cell.work.f)
    observe(cell, t, y, row + 1 + n)


@inline
def _is_sample_due(recording: Recording, cell: Cell) -> bool:
    return recording.times_done < recording.times_count and recording.times[recording.times_done] <= cell.t


@routine
def _write_samples(recording: Recording, cell: Cell, lane: Block) -> None:
    """The requested times in the step just taken, from its interpolant."""
    c = cell.work.roots.coefficients
    t_before = recording.t_before
    while _is_sample_due(recording, cell):
        t = recording.times[recording.times_done]
        recording.times_done += 1
        copy(cell.y, recording.point, cell.program.states)
        for i in range(cell.program.states if t_before <= t < cell.t else 0):
            for q in range(POINTS):
                c[q] = lane.curve[i * POINTS + q]
            to_powers(c)
            y = recording.before[i] + value_at(c, (t - t_before) / (cell.t - t_before))
            recording.point[i] = within_sign(cell, i, y)
        _write_point(recording, cell, t, recording.point)


@routine
def _write_entry(recording: Recording, cell: Cell, kind: EventKind, index: int) -> None:
    n = cell.program.states
    row = recording.events + recording.events_count * (EVENT_HEADER + n)
    recording.events_count += 1
    row[0] = cell.t
    row[1] = kind
    row[2] = index
    copy(cell.y, row + EVENT_HEADER, n)


@routine
def _write_settled(recording: Recording, cell: Cell) -> None:
    """Report contact where summed bounces end, with one impact for them all. Stop at the next such time."""
    program = cell.program
    cell.t_stop = recording.t_end
    for j in range(program.surfaces):
        t = recording.t_settled[j]
        if t <= cell.t or (t < math.inf and cell.mode.slot[j] != CONTACT):
            _write_entry(recording, cell, EventKind.reset, program.switches + j)
            _write_entry(recording, cell, EventKind.slide_start, program.switches + j)
            recording.t_settled[j] = math.inf
        cell.t_stop = min(cell.t_stop, recording.t_settled[j])


@routine
def _write_event(recording: Recording, cell: Cell) -> None:
    """Fire the event. The point before it is kept only if the state jumps."""
    count = recording.points_count
    if not recording.sampled:
        _write_point(recording, cell, cell.t, cell.y)
    copy(cell.y, recording.point, cell.program.states)
    fire_any(cell)
    _write_settled(recording, cell)
    jumped = False
    for item in range(cell.event.count):
        kind = cell.event.kinds[item]
        index = cell.event.indices[item]
        j = index - cell.program.switches
        if kind == EventKind.slide_start and j >= 0 and cell.t + cell.work.walls.tail[j] > cell.t:
            recording.t_settled[j] = cell.t + cell.work.walls.tail[j]
        else:
            _write_entry(recording, cell, kind, index)
        jumped |= kind == EventKind.reset
    if cell.reason == Reason.stopped:  # which may have no jump
        jumped = False
        for i in range(cell.program.states):
            jumped |= cell.y[i] != recording.point[i]
    if not jumped and cell.reason in (Reason.none, Reason.stopped):
        recording.points_count = count


@inline
def _next_step(orbit: RecordedOrbit) -> Outcome:
    recording = orbit.recording
    cell = orbit.cell
    if has_ended(cell) or cell.t >= recording.t_end:
        recording.reason = cell.reason
        recording.t_reached = cell.t
        return Outcome.finished
    is_full = not recording.sampled and recording.points_count + _POINTS_A_STEP > recording.points_room
    is_full |= 2 * recording.events_count > recording.events_room
    orbit.task.batch.is_interrupted = is_full or (cell.steps + 1) % _STEPS_A_CALL == 0
    recording.t_before = cell.t
    copy(cell.y, recording.before, cell.program.states)
    cell.next_visit = cell.steps + 1
    return Outcome.goes_on


@routine
def _start(orbit: RecordedOrbit, recording: Recording) -> Outcome:
    cell = orbit.cell
    orbit.recording = recording
    load_inputs(orbit.task, cell)
    start_orbit(cell, recording.t_start)
    cell.t_stop = recording.t_end
    start_choice(cell, FIRST_INTERVAL, recording.t_end)
    fill(recording.t_settled, math.inf, cell.program.surfaces)
    recording.times_done = 0
    if not recording.sampled:
        _write_point(recording, cell, cell.t, cell.y)
    while _is_sample_due(recording, cell):
        _write_point(recording, cell, cell.t, cell.y)
        recording.times_done += 1
    return _next_step(orbit)


@routine
def _visit(orbit: RecordedOrbit, lane: Block) -> Outcome:
    recording = orbit.recording
    cell = orbit.cell
    moved = lane.accepted > 0.0 or cell.event.fired != Fired.nothing
    if recording.sampled and lane.accepted > 0.0:
        _write_samples(recording, cell, lane)
    if cell.event.fired != Fired.nothing and not cell.reason:
        _write_event(recording, cell)
        moved = not cell.reason or cell.reason == Reason.stopped
    if cell.program.has_walls:
        _write_settled(recording, cell)
    if moved and not recording.sampled:
        _write_point(recording, cell, cell.t, cell.y)
    return _next_step(orbit)


RECORDING = TaskKind(RecordedOrbit, Recording, _start, _visit)
