"""Keeps the lanes full.

A step costs more with tangent vectors, statistics, sliding or the stiff method, so each kind of step has a
block of lanes to itself. New cells are started until some block is full, and that one runs. When no cell is
left to start, the others can stay suspended, to be joined by the cells of the next call.
"""

from __future__ import annotations

import math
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


class Scheduler(Struct):
    """One thread's cells and lanes."""

    blocks: Annotated[Array[Block], _KINDS]
    program: Program
    stiff_program: Program
    wants_stiff_program: bool
    kinds: int  # that have a program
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
    statistics: Annotated[Array[HeldStatistics], _POOL]
    growth_limits: Annotated[Floats, _POOL]  # of their steps, which a change of lane must not alter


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
    kind = _kind_of(scheduler, scheduler.runs[index])
    scheduler.waiting[kind * _POOL + scheduler.waiting_count[kind]] = index
    scheduler.waiting_count[kind] += 1
    scheduler.load[kind] += 1
    scheduler.wants_stiff_program |= kind >= scheduler.kinds


@routine
def _add_blocks(scheduler: Scheduler, program: Program, kinds: int) -> None:
    for kind in range(scheduler.kinds, kinds):
        block = scheduler.blocks[kind]
        block.ignores_guards = False
        block.with_statistics = kind % _PLAIN_KINDS >= _TANGENT_KINDS
        block.tangent_kind = kind % _TANGENT_KINDS  # type: ignore[assignment]
        for place in range(MAX_WIDTH):
            lane_of(block, place).program = program
            release_lane(lane_of(block, place))
    scheduler.kinds, scheduler.wants_stiff_program = kinds, False


@routine
def _set_up(scheduler: Scheduler) -> None:
    scheduler.started, scheduler.free_count = 0, _POOL
    for index in range(_POOL):
        scheduler.free[index], scheduler.rows[index] = _POOL - 1 - index, -1
    for kind in range(_KINDS):
        scheduler.occupied[kind] = scheduler.load[kind] = scheduler.waiting_count[kind] = 0
    scheduler.kinds = 0
    _add_blocks(scheduler, scheduler.program, _STIFF)


@routine
def _start_cell(scheduler: Scheduler) -> None:
    index, program = scheduler.free[scheduler.free_count - 1], scheduler.program
    run = scheduler.runs[index]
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
        scheduler.free_count, scheduler.rows[index] = scheduler.free_count - 1, scheduler.started - 1
        scheduler.growth_limits[index] = MOST_GROWTH
        _enqueue(scheduler, index)


@routine
def _run_block(scheduler: Scheduler, kind: int) -> None:
    """Fill its lanes, step until some need attention, and attend to those."""
    block, occupants = scheduler.blocks[kind], scheduler.occupants + kind * MAX_WIDTH
    program = block.program
    empty = ((1 << scheduler.program.width) - 1) & ~scheduler.occupied[kind]
    while empty and scheduler.waiting_count[kind]:
        place = lowest_bit(empty)
        empty &= empty - 1
        scheduler.waiting_count[kind] -= 1
        occupants[place] = scheduler.waiting[kind * _POOL + scheduler.waiting_count[kind]]
        scheduler.occupied[kind] |= 1 << place
        cell, lane = scheduler.runs[occupants[place]].orbit.cell, lane_of(block, place)
        assign_lane(cell, lane)
        lane.program, lane.growth_limit = program, scheduler.growth_limits[occupants[place]]
        if cell.statistics.active and not cell.statistics.is_new:
            exchange_statistics(lane, scheduler.statistics[occupants[place]], True)
        copy_to_lane(cell, lane)

    handed_back = program.advance(address_of(block))
    while handed_back:
        place = lowest_bit(handed_back)
        handed_back &= handed_back - 1
        run, lane = scheduler.runs[occupants[place]], lane_of(block, place)
        copy_from_lane(run.orbit.cell, lane)
        steps_before = run.steps_before
        is_done = visit(run, lane)
        if not is_done and _kind_of(scheduler, run) == kind and run.steps_before == steps_before:
            copy_to_lane(run.orbit.cell, lane)
            continue
        release_lane(lane)
        scheduler.occupied[kind] &= ~(1 << place)
        scheduler.load[kind] -= 1
        if is_done:
            run.row[VERDICT] = run.verdict
            report_effort(run, run.row + (scheduler.row_length - EFFORT - scheduler.program.states))
            scheduler.free[scheduler.free_count], scheduler.rows[occupants[place]] = occupants[place], -1
            scheduler.free_count += 1
        else:
            if run.orbit.cell.statistics.active and not run.orbit.cell.statistics.is_new:
                exchange_statistics(lane, scheduler.statistics[occupants[place]], False)
            scheduler.growth_limits[occupants[place]] = lane.growth_limit
            _enqueue(scheduler, occupants[place])


@inline
def _resume(scheduler: Scheduler) -> None:
    for index in range(_POOL):
        if scheduler.rows[index] >= 0:
            scheduler.rows[index] = scheduler.new_rows[scheduler.rows[index]]
            run = scheduler.runs[index]
            run.results = scheduler.results + scheduler.rows[index] * scheduler.row_length
            if not run.rivals.is_seeking:
                run.row = run.results


@routine
def solve_cells(scheduler: Scheduler) -> bool:
    """True if a cell has turned out stiff. Then set ``stiff_program``, and call again."""
    if scheduler.wants_stiff_program:
        _add_blocks(scheduler, scheduler.stiff_program, _KINDS)
    elif scheduler.resumes:
        _resume(scheduler)
    else:
        _set_up(scheduler)
    while scheduler.stop[0] != ABORT and not scheduler.wants_stiff_program:
        fullest = 0
        for kind in range(1, scheduler.kinds):
            if scheduler.load[kind] > scheduler.load[fullest]:
                fullest = kind
        has_room, has_unstarted = (
            scheduler.load[fullest] < scheduler.program.width,
            scheduler.started < scheduler.count,
        )
        suspends = scheduler.may_suspend and (has_unstarted or scheduler.expects_more)
        if has_room and has_unstarted and (scheduler.stop[0] == RUN or scheduler.finishes):
            _start_cell(scheduler)
        elif scheduler.load[fullest] == 0 or (has_room and suspends):
            break
        else:
            _run_block(scheduler, fullest)
    return scheduler.wants_stiff_program
