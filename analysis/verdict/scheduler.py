"""Keeps the lanes full.

A step costs more with tangent vectors, statistics, sliding or the stiff method, so each kind of step has a
block of lanes to itself. New cells are started until some block is full, and that one runs. When no cell is
left to start, the others can stay suspended, to be joined by the cells of the next call.

Compiled code allocates nothing, so it asks its caller for each block and each run when it first needs it.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Annotated

from filippov.analysis.stop_flag import ABORT, RUN
from filippov.analysis.verdict.records import Finding, Run, Settings, Workspace
from filippov.analysis.verdict.report import EFFORT, VERDICT, report_effort
from filippov.analysis.verdict.state_machine import start_run, visit
from filippov.engine.lanes import (
    Array,
    Floats,
    Ints,
    Struct,
    address_of,
    inline,
    lane_of,
    lowest_bit,
    routine,
)
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.numerics.linear import copy
from filippov.engine.orbit.change_of_method import HeldStatistics, exchange_statistics
from filippov.engine.orbit.transfer import assign_lane, copy_from_lane, copy_to_lane, release_lane
from filippov.engine.records.block import Block
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch
from filippov.engine.stepping.methods.choice import FIRST_INTERVAL, start_choice
from filippov.engine.stepping.stepper import MOST_GROWTH

_TANGENT_KINDS = 3  # none, full or reduced
_PLAIN_KINDS = 2 * _TANGENT_KINDS  # without statistics and with them
_SLIDING, _STIFF, _KINDS = _PLAIN_KINDS, 2 * _PLAIN_KINDS, 3 * _PLAIN_KINDS  # where those kinds begin again
_POOL = _KINDS * MAX_WIDTH
_FIRST_REVIEW = 2000  # steps, within which most cells that settle have their verdict by either method


class Need(IntEnum):
    """What the scheduler lacks to go on."""

    nothing = 0
    block = 1
    run = 2
    stiff_program = 3


class ScheduledRun(Struct):
    row: int  # among the results; -1 while the run is free
    growth_limit: float  # of its steps, which a change of lane must not alter
    statistics: Annotated[HeldStatistics, 1]
    run: Annotated[Run, 1]


class _PoolEntry(Struct):
    scheduled: ScheduledRun


class _Kind(Struct):
    """The cells that take one kind of step, by their indices in the pool."""

    block: Block
    has_block: bool
    is_ready: bool  # the block is set up for the present program
    occupied: int  # lanes, as bits
    load: int  # cells in lanes or waiting for one
    waiting_count: int
    occupants: Annotated[Ints, MAX_WIDTH]
    waiting: Annotated[Ints, _POOL]


class Scheduler(Struct):
    """One thread's cells and lanes."""

    need: Need  # as the last call returned it
    new_block: Block
    new_run: ScheduledRun
    program: Program
    stiff_program: Program
    has_stiff_program: bool
    settings: Settings
    stop: Ints
    finishes: bool  # starts all its cells, unless the stop flag aborts them
    may_suspend: bool  # if the stop flag leaves cells unstarted
    expects_more: bool  # or in any case, since another call will bring more cells
    resumes: bool  # cells are suspended, and `started` counts them
    new_rows: Ints  # for those cells, by their rows in the last call
    count: int
    started: int
    inputs: Floats  # those that all cells share: parameters, states, sides
    columns: int
    places: Ints  # of the columns among the inputs
    values: Floats  # a row for each column
    row_length: int
    results: Floats
    pool_size: int
    pool: Annotated[Array[_PoolEntry], _POOL]
    free_count: int
    free: Annotated[Ints, _POOL]
    kinds: Annotated[Array[_Kind], _KINDS]
    workspace: Annotated[Workspace, 1]
    work: Annotated[Scratch, 1]


@inline
def _kind_of(scheduler: Scheduler, run: Run) -> int:
    """Any block can slide. Those for sliding alone pay only while new cells fill the others."""
    cell = run.orbit.cell
    has_more = scheduler.started < scheduler.count or scheduler.expects_more
    slides_apart = cell.mode.sliding > 0 and has_more and not cell.program.is_implicit
    first = _STIFF if cell.choice.is_stiff else _SLIDING if slides_apart else 0
    return first + cell.tangent.kind + _TANGENT_KINDS * cell.statistics.active


@inline
def _enqueue(scheduler: Scheduler, index: int) -> None:
    kind = scheduler.kinds[_kind_of(scheduler, scheduler.pool[index].scheduled.run)]
    kind.waiting[kind.waiting_count] = index
    kind.waiting_count += 1
    kind.load += 1


@inline
def _set_free(scheduler: Scheduler, index: int) -> None:
    scheduler.pool[index].scheduled.row = -1
    scheduler.free[scheduler.free_count] = index
    scheduler.free_count += 1


@routine
def _set_up_block(scheduler: Scheduler, number: int) -> None:
    kind = scheduler.kinds[number]
    block = kind.block
    block.ignores_guards = False
    block.with_statistics = number % _PLAIN_KINDS >= _TANGENT_KINDS
    block.tangent_kind = number % _TANGENT_KINDS  # type: ignore[assignment]
    for place in range(MAX_WIDTH):
        lane_of(block, place).program = scheduler.stiff_program if number >= _STIFF else scheduler.program
        release_lane(lane_of(block, place))
    kind.is_ready = True


@routine
def _set_up(scheduler: Scheduler) -> None:
    scheduler.started = scheduler.free_count = 0
    scheduler.has_stiff_program = False
    for index in range(scheduler.pool_size):
        _set_free(scheduler, index)
    for number in range(_KINDS):
        kind = scheduler.kinds[number]
        kind.occupied = kind.load = kind.waiting_count = 0
        kind.is_ready = False


@routine
def _start_cell(scheduler: Scheduler) -> None:
    index, program = scheduler.free[scheduler.free_count - 1], scheduler.program
    scheduled = scheduler.pool[index].scheduled
    run = scheduled.run
    cell, parameters = run.orbit.cell, program.parameters
    run.settings, run.steps_before = scheduler.settings, 0
    run.work, run.careful, cell.program, cell.work = scheduler.workspace, False, program, scheduler.work
    run.forcing.is_refuted = run.kept.exponents = run.kept.observers = False
    run.row = run.results = scheduler.results + scheduler.started * scheduler.row_length
    copy(scheduler.inputs, cell.p, parameters)
    copy(scheduler.inputs + parameters, cell.start, program.states + program.surfaces)
    for column in range(scheduler.columns):
        place, value = (
            scheduler.places[column],
            scheduler.values[column * scheduler.count + scheduler.started],
        )
        if place < parameters:
            cell.p[place] = value
        else:
            cell.start[place - parameters] = value
    scheduler.started += 1
    if run.settings.integrates:
        start_choice(cell, FIRST_INTERVAL, run.settings.t_max)
    else:
        start_choice(cell, _FIRST_REVIEW, math.inf)
    if start_run(run) == Finding.verdict:
        run.row[VERDICT] = run.verdict
    else:
        scheduler.free_count -= 1
        scheduled.row = scheduler.started - 1
        scheduled.growth_limit = MOST_GROWTH
        _enqueue(scheduler, index)


@routine
def _run_block(scheduler: Scheduler, number: int) -> None:
    """Fill its lanes, step until some need attention, and attend to those."""
    kind = scheduler.kinds[number]
    if not kind.is_ready:
        _set_up_block(scheduler, number)
    block = kind.block
    program = block.program
    empty = ((1 << scheduler.program.width) - 1) & ~kind.occupied
    while empty and kind.waiting_count:
        place = lowest_bit(empty)
        empty &= empty - 1
        kind.waiting_count -= 1
        kind.occupants[place] = kind.waiting[kind.waiting_count]
        kind.occupied |= 1 << place
        scheduled = scheduler.pool[kind.occupants[place]].scheduled
        cell, lane = scheduled.run.orbit.cell, lane_of(block, place)
        assign_lane(cell, lane)
        lane.program, lane.growth_limit = program, scheduled.growth_limit
        if cell.statistics.active and not cell.statistics.is_new:
            exchange_statistics(lane, scheduled.statistics, True)
        copy_to_lane(cell, lane)

    handed_back = program.advance(address_of(block))
    while handed_back:
        place = lowest_bit(handed_back)
        handed_back &= handed_back - 1
        scheduled = scheduler.pool[kind.occupants[place]].scheduled
        run, lane = scheduled.run, lane_of(block, place)
        copy_from_lane(run.orbit.cell, lane)
        steps_before = run.steps_before
        is_done = visit(run, lane)
        if not is_done and _kind_of(scheduler, run) == number and run.steps_before == steps_before:
            copy_to_lane(run.orbit.cell, lane)
            continue
        release_lane(lane)
        kind.occupied &= ~(1 << place)
        kind.load -= 1
        if is_done:
            run.row[VERDICT] = run.verdict
            report_effort(run, run.row + (scheduler.row_length - EFFORT - scheduler.program.states))
            _set_free(scheduler, kind.occupants[place])
        else:
            if run.orbit.cell.statistics.active and not run.orbit.cell.statistics.is_new:
                exchange_statistics(lane, scheduled.statistics, False)
            scheduled.growth_limit = lane.growth_limit
            _enqueue(scheduler, kind.occupants[place])


@inline
def _resume(scheduler: Scheduler) -> None:
    for index in range(scheduler.pool_size):
        scheduled = scheduler.pool[index].scheduled
        if scheduled.row >= 0:
            scheduled.row = scheduler.new_rows[scheduled.row]
            run = scheduled.run
            run.results = scheduler.results + scheduled.row * scheduler.row_length
            if not run.rivals.is_seeking:
                run.row = run.results


@inline
def _fullest(scheduler: Scheduler) -> int:
    fullest = 0
    for number in range(1, _KINDS):
        if scheduler.kinds[number].load > scheduler.kinds[fullest].load:
            fullest = number
    return fullest


@inline
def _run_cells(scheduler: Scheduler) -> Need:
    while scheduler.stop[0] != ABORT:
        number = _fullest(scheduler)
        kind = scheduler.kinds[number]
        has_room = kind.load < scheduler.program.width
        has_unstarted = scheduler.started < scheduler.count
        suspends = scheduler.may_suspend and (has_unstarted or scheduler.expects_more)
        if has_room and has_unstarted and (scheduler.stop[0] == RUN or scheduler.finishes):
            if scheduler.free_count == 0:
                return Need.run
            _start_cell(scheduler)
        elif kind.load == 0 or (has_room and suspends):
            break
        elif not kind.has_block:
            return Need.block
        elif number >= _STIFF and not scheduler.has_stiff_program:
            return Need.stiff_program
        else:
            _run_block(scheduler, number)
    return Need.nothing


@routine
def solve_cells(scheduler: Scheduler) -> Need:
    """If it needs something, set ``new_block``, ``new_run`` or ``stiff_program``, and call again."""
    if scheduler.need == Need.block:
        kind = scheduler.kinds[_fullest(scheduler)]
        kind.block = scheduler.new_block
        kind.has_block = True
    elif scheduler.need == Need.run:
        scheduler.pool[scheduler.pool_size].scheduled = scheduler.new_run
        _set_free(scheduler, scheduler.pool_size)
        scheduler.pool_size += 1
    elif scheduler.need == Need.stiff_program:
        scheduler.has_stiff_program = True
    elif scheduler.resumes:
        _resume(scheduler)
    else:
        _set_up(scheduler)
    scheduler.need = _run_cells(scheduler)
    return scheduler.need
