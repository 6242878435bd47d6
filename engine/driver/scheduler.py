"""The one loop that drives the lanes, and keeps them full.

A step costs more with tangent vectors, statistics, sliding or the stiff method, so each kind of step has a
block of lanes to itself. New tasks are started until some block is full, and that one runs. When no task is
left to start, the others can stay suspended, to be joined by the tasks of the next call.

Compiled code allocates nothing, so it asks its caller for each block and each record when it first needs it.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import Annotated

from filippov.engine.driver.change_of_method import exchange_statistics
from filippov.engine.driver.stop_flag import ABORT, RUN
from filippov.engine.driver.tasks import Batch, Outcome, Task
from filippov.engine.driver.transfer import assign_lane, copy_from_lane, copy_to_lane, release_lane
from filippov.engine.lanes import Array, Ints, Struct, address_of, inline, lane_of, lowest_bit, routine
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.program import Program
from filippov.engine.stepping.stepper import MOST_GROWTH

_TANGENT_KINDS = 3  # none, full or reduced
_PLAIN_KINDS = 2 * _TANGENT_KINDS  # without statistics and with them
_SLIDING = _PLAIN_KINDS  # where those kinds begin again
_STIFF = 2 * _PLAIN_KINDS
_KINDS = 3 * _PLAIN_KINDS
_POOL = _KINDS * MAX_WIDTH


class Need(IntEnum):
    """What the scheduler lacks to go on."""

    nothing = 0
    block = 1
    record = 2
    stiff_program = 3


class _PoolEntry(Struct):
    task: Task


class _Group(Struct):
    """The tasks that take one kind of step, by their indices in the pool."""

    block: Block
    has_block: bool
    is_ready: bool  # the block is set up for the present program
    occupied: int  # lanes, as bits
    load: int  # tasks in lanes or waiting for one
    waiting_count: int
    occupants: Annotated[Ints, MAX_WIDTH]
    waiting: Annotated[Ints, _POOL]


class Scheduler(Struct):
    """One thread's tasks and lanes."""

    need: Need  # as the last call returned it
    new_block: Block
    new_task: Task
    batch: Batch
    shared: Ints  # the structure that TaskKind names
    start: Callable[[Task, Ints], Outcome]
    visit: Callable[[Task, Block], Outcome]
    stiff_program: Program
    has_stiff_program: bool
    with_curve: bool  # as a Block's
    ignores_guards: bool
    stop: Ints
    finishes: bool  # starts all its tasks, unless the stop flag aborts them
    may_suspend: bool  # if the stop flag leaves tasks unstarted
    expects_more: bool  # or in any case, since another call will bring more tasks
    resumes: bool  # the tasks that are under way go on, as the first of this batch
    started: int
    held_count: int
    held: Annotated[Ints, _POOL]  # the numbers of those that the last call left under way
    pool_size: int
    pool: Annotated[Array[_PoolEntry], _POOL]
    free_count: int
    free: Annotated[Ints, _POOL]
    groups: Annotated[Array[_Group], _KINDS]


@inline
def _kind_of(scheduler: Scheduler, cell: Cell) -> int:
    """Any block can slide. Those for sliding alone pay only while new tasks fill the others."""
    has_more = scheduler.started + cell.program.width < scheduler.batch.count or scheduler.expects_more
    slides_apart = cell.mode.sliding > 0 and has_more and not cell.program.is_implicit
    first = _STIFF if cell.choice.is_stiff else _SLIDING if slides_apart else 0
    return first + cell.tangent.kind + _TANGENT_KINDS * cell.statistics.active


@inline
def _enqueue(scheduler: Scheduler, index: int) -> None:
    group = scheduler.groups[_kind_of(scheduler, scheduler.pool[index].task.cell)]
    group.waiting[group.waiting_count] = index
    group.waiting_count += 1
    group.load += 1


@inline
def _set_free(scheduler: Scheduler, index: int) -> None:
    scheduler.pool[index].task.number = -1
    scheduler.free[scheduler.free_count] = index
    scheduler.free_count += 1


@inline
def _give_number(task: Task, number: int) -> None:
    task.number = number
    task.row = task.batch.rows + number * task.batch.row_length


@routine
def _set_up_block(scheduler: Scheduler, kind: int) -> None:
    block = scheduler.groups[kind].block
    block.ignores_guards = scheduler.ignores_guards
    block.with_curve = scheduler.with_curve
    block.with_statistics = kind % _PLAIN_KINDS >= _TANGENT_KINDS
    block.tangent_kind = kind % _TANGENT_KINDS  # type: ignore[assignment]
    for place in range(MAX_WIDTH):
        lane_of(block, place).program = scheduler.stiff_program if kind >= _STIFF else scheduler.batch.program
        release_lane(lane_of(block, place))
    scheduler.groups[kind].is_ready = True


@routine
def _set_up(scheduler: Scheduler) -> None:
    scheduler.started = scheduler.free_count = 0
    scheduler.has_stiff_program = False
    for index in range(scheduler.pool_size):
        _set_free(scheduler, index)
    for kind in range(_KINDS):
        group = scheduler.groups[kind]
        group.occupied = group.load = group.waiting_count = 0
        group.is_ready = False


@routine
def _start_task(scheduler: Scheduler) -> None:
    index = scheduler.free[scheduler.free_count - 1]
    task = scheduler.pool[index].task
    task.batch = scheduler.batch
    task.growth_limit = MOST_GROWTH
    _give_number(task, scheduler.started)
    scheduler.started += 1
    if scheduler.start(task, scheduler.shared) == Outcome.finished:
        task.number = -1
    else:
        scheduler.free_count -= 1
        _enqueue(scheduler, index)


@inline
def _fill_lanes(scheduler: Scheduler, group: _Group) -> None:
    program = group.block.program
    empty = ((1 << program.width) - 1) & ~group.occupied
    while empty and group.waiting_count:
        place = lowest_bit(empty)
        empty &= empty - 1
        group.waiting_count -= 1
        group.occupants[place] = group.waiting[group.waiting_count]
        group.occupied |= 1 << place
        task = scheduler.pool[group.occupants[place]].task
        lane = lane_of(group.block, place)
        assign_lane(task.cell, lane)
        lane.program = program
        lane.growth_limit = task.growth_limit
        if task.cell.statistics.active and not task.cell.statistics.is_new:
            exchange_statistics(lane, task.statistics, True)
        copy_to_lane(task.cell, lane)


@inline
def _attend(scheduler: Scheduler, kind: int, place: int) -> None:
    """To a task that its lane has handed back."""
    group = scheduler.groups[kind]
    task = scheduler.pool[group.occupants[place]].task
    cell = task.cell
    lane = lane_of(group.block, place)
    copy_from_lane(cell, lane)
    outcome = scheduler.visit(task, lane)
    if outcome == Outcome.goes_on and _kind_of(scheduler, cell) == kind:
        copy_to_lane(cell, lane)
        return
    release_lane(lane)
    group.occupied &= ~(1 << place)
    group.load -= 1
    if outcome == Outcome.finished:
        _set_free(scheduler, group.occupants[place])
        return
    if cell.statistics.active and not cell.statistics.is_new:
        exchange_statistics(lane, task.statistics, False)
    task.growth_limit = lane.growth_limit
    _enqueue(scheduler, group.occupants[place])


@routine
def _run_block(scheduler: Scheduler, kind: int) -> None:
    """Until a task leaves it, or there is a reason to stop."""
    group = scheduler.groups[kind]
    if not group.is_ready:
        _set_up_block(scheduler, kind)
    _fill_lanes(scheduler, group)
    occupied = group.occupied
    request = scheduler.stop[0]
    while group.occupied == occupied and not scheduler.batch.is_interrupted:
        handed_back = group.block.program.advance(address_of(group.block))
        while handed_back:
            _attend(scheduler, kind, lowest_bit(handed_back))
            handed_back &= handed_back - 1
        if request == ABORT or scheduler.stop[0] != request:
            return


@inline
def _note_held(scheduler: Scheduler) -> None:
    scheduler.held_count = 0
    for index in range(scheduler.pool_size):
        if scheduler.pool[index].task.number >= 0:
            scheduler.held[scheduler.held_count] = scheduler.pool[index].task.number
            scheduler.held_count += 1


@inline
def _resume(scheduler: Scheduler) -> None:
    """Number the tasks that are under way from 0, in the order that they had."""
    for index in range(scheduler.pool_size):
        task = scheduler.pool[index].task
        if task.number >= 0:
            earlier = 0
            for k in range(scheduler.held_count):
                earlier += scheduler.held[k] < task.number
            _give_number(task, earlier)
    scheduler.started = scheduler.held_count


@inline
def _fullest(scheduler: Scheduler) -> int:
    fullest = 0
    for kind in range(1, _KINDS):
        if scheduler.groups[kind].load > scheduler.groups[fullest].load:
            fullest = kind
    return fullest


@inline
def _run_tasks(scheduler: Scheduler) -> Need:
    batch = scheduler.batch
    while scheduler.stop[0] != ABORT and not batch.is_interrupted:
        kind = _fullest(scheduler)
        group = scheduler.groups[kind]
        has_room = group.load < batch.program.width
        has_unstarted = scheduler.started < batch.count
        suspends = scheduler.may_suspend and (has_unstarted or scheduler.expects_more)
        if has_room and has_unstarted and (scheduler.stop[0] == RUN or scheduler.finishes):
            if scheduler.free_count == 0:
                return Need.record
            _start_task(scheduler)
        elif group.load == 0 or (has_room and suspends):
            break
        elif not group.has_block:
            return Need.block
        elif kind >= _STIFF and not scheduler.has_stiff_program:
            return Need.stiff_program
        else:
            _run_block(scheduler, kind)
    _note_held(scheduler)
    return Need.nothing


@routine
def drive(scheduler: Scheduler) -> Need:
    """If it needs something, set ``new_block``, ``new_task`` or ``stiff_program``, and call again."""
    scheduler.batch.is_interrupted = False
    if scheduler.need == Need.block:
        group = scheduler.groups[_fullest(scheduler)]
        group.block = scheduler.new_block
        group.has_block = True
    elif scheduler.need == Need.record:
        scheduler.pool[scheduler.pool_size].task = scheduler.new_task
        _set_free(scheduler, scheduler.pool_size)
        scheduler.pool_size += 1
    elif scheduler.need == Need.stiff_program:
        scheduler.has_stiff_program = True
    elif scheduler.resumes:
        _resume(scheduler)
    else:
        _set_up(scheduler)
    scheduler.need = _run_tasks(scheduler)
    return scheduler.need
