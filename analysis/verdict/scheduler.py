"""Keeps the lanes full.

A step costs more with tangent vectors or statistics, so each kind of step has a block of lanes to itself.
New cells are started until some block is full, and that one runs. When no cell is left to start, the
others can stay suspended, to be joined by the cells of the next call.
"""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.stop_flag import ABORT, RUN
from filippov.analysis.verdict.records import Finding, Run, Settings, Workspace
from filippov.analysis.verdict.report import EFFORT, report_effort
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
from filippov.engine.orbit.transfer import assign_lane, copy_from_lane, copy_to_lane, release_lane
from filippov.engine.records.block import Block
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch

_TANGENT_KINDS = 3  # none, full or reduced
_KINDS = 2 * _TANGENT_KINDS
_POOL = _KINDS * MAX_WIDTH


class Scheduler(Struct):
    """One thread's cells and lanes."""

    blocks: Annotated[Array[Block], _KINDS]
    program: Program
    settings: Settings
    stop: Ints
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
    free_count: int
    rows: Annotated[Ints, _POOL]  # of the runs; -1 for one that is free
    free: Annotated[Ints, _POOL]
    occupied: Annotated[Ints, _KINDS]  # lanes, as bits
    load: Annotated[Ints, _KINDS]  # cells in lanes or waiting for one
    waiting_count: Annotated[Ints, _KINDS]
    waiting: Annotated[Ints, _KINDS * _POOL]
    occupants: Annotated[Ints, _KINDS * MAX_WIDTH]
    workspace: Annotated[Workspace, 1]
    work: Annotated[Scratch, 1]
    runs: Annotated[Array[Run], _POOL]


@inline
def _kind_of(run: Run) -> int:
    return run.orbit.cell.tangent.kind + _TANGENT_KINDS * run.orbit.cell.statistics.active


@inline
def _enqueue(scheduler: Scheduler, index: int) -> None:
    kind = _kind_of(scheduler.runs[index])
    scheduler.waiting[kind * _POOL + scheduler.waiting_count[kind]] = index
    scheduler.waiting_count[kind] += 1
    scheduler.load[kind] += 1


@routine
def _set_up(scheduler: Scheduler) -> None:
    scheduler.started, scheduler.free_count = 0, _POOL
    for index in range(_POOL):
        scheduler.free[index], scheduler.rows[index] = _POOL - 1 - index, -1
    for kind in range(_KINDS):
        block = scheduler.blocks[kind]
        block.program, block.with_statistics = scheduler.program, kind >= _TANGENT_KINDS
        block.tangent_kind = kind % _TANGENT_KINDS  # type: ignore[assignment]
        scheduler.occupied[kind] = scheduler.load[kind] = scheduler.waiting_count[kind] = 0
        for place in range(MAX_WIDTH):
            release_lane(lane_of(block, place))


@routine
def _start_cell(scheduler: Scheduler) -> None:
    index, program = scheduler.free[scheduler.free_count - 1], scheduler.program
    run = scheduler.runs[index]
    cell, parameters = run.orbit.cell, program.parameters
    run.settings, run.steps_before = scheduler.settings, 0
    run.work, run.careful, cell.program, cell.work = scheduler.workspace, False, program, scheduler.work
    run.row = scheduler.results + scheduler.started * scheduler.row_length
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
    if start_run(run) != Finding.verdict:
        scheduler.free_count, scheduler.rows[index] = scheduler.free_count - 1, scheduler.started - 1
        _enqueue(scheduler, index)


@routine
def _run_block(scheduler: Scheduler, kind: int) -> None:
    """Fill its lanes, step until some need attention, and attend to those."""
    block, occupants = scheduler.blocks[kind], scheduler.occupants + kind * MAX_WIDTH
    empty = ((1 << scheduler.program.width) - 1) & ~scheduler.occupied[kind]
    while empty and scheduler.waiting_count[kind]:
        place = lowest_bit(empty)
        empty &= empty - 1
        scheduler.waiting_count[kind] -= 1
        occupants[place] = scheduler.waiting[kind * _POOL + scheduler.waiting_count[kind]]
        scheduler.occupied[kind] |= 1 << place
        cell = scheduler.runs[occupants[place]].orbit.cell
        assign_lane(cell, lane_of(block, place))
        copy_to_lane(cell, lane_of(block, place))

    handed_back = scheduler.program.advance(address_of(block))
    while handed_back:
        place = lowest_bit(handed_back)
        handed_back &= handed_back - 1
        run, lane = scheduler.runs[occupants[place]], lane_of(block, place)
        copy_from_lane(run.orbit.cell, lane)
        was_careful = run.careful
        is_done = visit(run, lane)
        if not is_done and _kind_of(run) == kind and run.careful == was_careful:
            copy_to_lane(run.orbit.cell, lane)
            continue
        release_lane(lane)
        scheduler.occupied[kind] &= ~(1 << place)
        scheduler.load[kind] -= 1
        if is_done:
            report_effort(run, run.row + (scheduler.row_length - EFFORT - scheduler.program.states))
            scheduler.free[scheduler.free_count], scheduler.rows[occupants[place]] = occupants[place], -1
            scheduler.free_count += 1
        else:
            _enqueue(scheduler, occupants[place])


@inline
def _resume(scheduler: Scheduler) -> None:
    for index in range(_POOL):
        if scheduler.rows[index] >= 0:
            scheduler.rows[index] = scheduler.new_rows[scheduler.rows[index]]
            scheduler.runs[index].row = scheduler.results + scheduler.rows[index] * scheduler.row_length


@routine
def solve_cells(scheduler: Scheduler) -> int:
    if scheduler.resumes:
        _resume(scheduler)
    else:
        _set_up(scheduler)
    while scheduler.stop[0] != ABORT:
        fullest = 0
        for kind in range(1, _KINDS):
            if scheduler.load[kind] > scheduler.load[fullest]:
                fullest = kind
        has_room, has_unstarted = (
            scheduler.load[fullest] < scheduler.program.width,
            scheduler.started < scheduler.count,
        )
        suspends = scheduler.may_suspend and (has_unstarted or scheduler.expects_more)
        if has_room and has_unstarted and scheduler.stop[0] == RUN:
            _start_cell(scheduler)
        elif scheduler.load[fullest] == 0 or (has_room and suspends):
            break
        else:
            _run_block(scheduler, fullest)
    return 0
