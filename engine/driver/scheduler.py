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
from filippov.engine.driver.lean_transfer import copy_from_lean_lane, copy_to_lean_lane, takes_lean_steps
from filippov.engine.driver.stop_flag import ABORT, RUN
from filippov.engine.driver.tasks import MAX_HELPERS, Batch, Outcome, Task
from filippov.engine.driver.transfer import assign_lane, copy_from_lane, copy_to_lane, release_lane
from filippov.engine.lanes import Array, Ints, Struct, address_of, inline, lane_of, lowest_bit, routine
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.past import Past
from filippov.engine.records.program import Program
from filippov.engine.stepping.stepper import MOST_GROWTH

_TANGENT_KINDS = 3  # none, full or reduced
_PLAIN_KINDS = 2 * _TANGENT_KINDS  # without statistics and with them
_SLIDING = _PLAIN_KINDS  # where those kinds begin again
_STIFF = 2 * _PLAIN_KINDS
_LEAN = 3 * _PLAIN_KINDS
_KINDS = _LEAN + 1
_MOST_OWNERS = 12  # that have helpers at one time: enough to fill the lanes
_POOL = _KINDS * MAX_WIDTH + _MOST_OWNERS * (MAX_HELPERS + 1)


class Need(IntEnum):
    """What the scheduler lacks to go on."""

    nothing = 0
    block = 1
    record = 2
    stiff_program = 3
    lean_program = 4


class _PoolEntry(Struct):
    task: Task


class _Group(Struct):
    """The tasks that take one kind of step, by their indices in the pool."""

    block: Block
    has_block: bool
    is_ready: bool  # the block is set up for the present program
    occupied: int  # lanes, as bits
    waiting_count: int
    occupants: Annotated[Ints, MAX_WIDTH]
    waiting: Annotated[Ints, _POOL]


class Scheduler(Struct):
    """One thread's tasks and lanes."""

    need: Need  # as the last call returned it
    new_block: Block
    new_task: Task
    new_past: Past
    batch: Batch
    shared: Ints  # the structure that TaskKind names
    start: Callable[[Task, Ints], Outcome]
    visit: Callable[[Task, Block], Outcome]
    start_helper: Callable[[Task, Task], None]
    stiff_program: Program
    has_stiff_program: bool
    lean_program: Program
    has_lean_program: bool
    with_curve: bool  # as a Block's
    ignores_guards: bool
    stop: Ints
    finishes: bool  # starts all its tasks, unless the stop flag aborts them
    may_suspend: bool  # if the stop flag leaves tasks unstarted
    expects_more: bool  # or in any case, since another call will bring more tasks
    resumes: bool  # the tasks that are under way go on, as the first of this batch
    lane_steps: int  # so far, for the benchmarks
    busy_steps: int  # those in which the lane had a task
    started: int
    held_count: int
    held: Annotated[Ints, _POOL]  # the numbers of those that the last call left under way
    pool_size: int
    pool: Annotated[Array[_PoolEntry], _POOL]
    free_count: int
    free: Annotated[Ints, _POOL]
    owner_count: int  # tasks that have their helpers
    caller_count: int  # and that wait for them
    callers: Annotated[Ints, _POOL]
    kinds_met: int  # so far, as bits
    loads: Annotated[Ints, _KINDS]  # the tasks of each group that are in lanes, or waiting for one
    groups: Annotated[Array[_Group], _KINDS]


@inline
def _kind_of(scheduler: Scheduler, cell: Cell) -> int:
    """Any block can slide. Those for sliding alone pay only while new tasks fill the others."""
    if takes_lean_steps(cell):
        return _LEAN
    has_more = scheduler.started + cell.program.width < scheduler.batch.count or scheduler.expects_more
    slides_apart = cell.mode.sliding > 0 and has_more and not cell.program.is_implicit
    first = _STIFF if cell.choice.is_stiff else _SLIDING if slides_apart else 0
    return first + cell.tangent.kind + _TANGENT_KINDS * cell.statistics.active


@inline
def _enqueue(scheduler: Scheduler, index: int) -> None:
    kind = _kind_of(scheduler, scheduler.pool[index].task.cell)
    group = scheduler.groups[kind]
    group.waiting[group.waiting_count] = index
    group.waiting_count += 1
    scheduler.loads[kind] += 1
    scheduler.kinds_met |= 1 << kind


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
    program = scheduler.stiff_program if kind >= _STIFF else scheduler.batch.program
    for place in range(MAX_WIDTH):
        lane_of(block, place).program = scheduler.lean_program if kind == _LEAN else program
        release_lane(lane_of(block, place))
    scheduler.groups[kind].is_ready = True


@routine
def _set_up(scheduler: Scheduler) -> None:
    scheduler.started = scheduler.free_count = scheduler.owner_count = scheduler.caller_count = 0
    scheduler.has_stiff_program = scheduler.has_lean_program = False
    scheduler.kinds_met = 0
    for index in range(scheduler.pool_size):
        _set_free(scheduler, index)
    for kind in range(_KINDS):
        group = scheduler.groups[kind]
        group.occupied = scheduler.loads[kind] = group.waiting_count = 0
        group.is_ready = False


@routine
def _start_task(scheduler: Scheduler) -> None:
    index = scheduler.free[scheduler.free_count - 1]
    task = scheduler.pool[index].task
    task.batch = scheduler.batch
    task.growth_limit = MOST_GROWTH
    task.owner = task.awaited = -1
    _give_number(task, scheduler.started)
    scheduler.started += 1
    if scheduler.start(task, scheduler.shared) == Outcome.finished:
        task.number = -1
    else:
        scheduler.free_count -= 1
        _enqueue(scheduler, index)


@routine
def _call_helpers(scheduler: Scheduler, index: int) -> None:
    owner = scheduler.pool[index].task
    is_first = owner.awaited < 0
    scheduler.owner_count += is_first
    owner.awaited = owner.helper_count
    for place in range(owner.helper_count):
        if is_first:
            scheduler.free_count -= 1
            owner.helpers[place] = scheduler.free[scheduler.free_count]
        helper = scheduler.pool[owner.helpers[place]].task
        helper.batch = scheduler.batch
        helper.owner = index
        helper.place = place
        helper.growth_limit = MOST_GROWTH
        scheduler.start_helper(helper, owner)
        _enqueue(scheduler, owner.helpers[place])


@inline
def _queue_up(scheduler: Scheduler, index: int, outcome: Outcome) -> None:
    if outcome == Outcome.calls_helpers:
        scheduler.callers[scheduler.caller_count] = index
        scheduler.caller_count += 1
    else:
        _enqueue(scheduler, index)


@routine
def _visit_owner(scheduler: Scheduler, index: int, lane: Block) -> None:
    """Its helpers have all finished. It has the use of an idle lane."""
    owner = scheduler.pool[index].task
    count = owner.helper_count
    outcome = scheduler.visit(owner, lane)
    if outcome == Outcome.calls_helpers and owner.helper_count == count:
        _call_helpers(scheduler, index)
        return
    owner.awaited = -1
    scheduler.owner_count -= 1
    for place in range(count):
        _set_free(scheduler, owner.helpers[place])
    if outcome == Outcome.finished:
        _set_free(scheduler, index)
    else:
        _queue_up(scheduler, index, outcome)


@inline
def _load_lane(cell: Cell, lane: Block, kind: int) -> None:
    if kind == _LEAN:
        copy_to_lean_lane(cell, lane)
    else:
        copy_to_lane(cell, lane)


@inline
def _fill_lanes(scheduler: Scheduler, kind: int) -> None:
    group = scheduler.groups[kind]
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
        _load_lane(task.cell, lane, kind)


@inline
def _attend(scheduler: Scheduler, kind: int, place: int) -> None:
    """To a task that its lane has handed back."""
    group = scheduler.groups[kind]
    index = group.occupants[place]
    task = scheduler.pool[index].task
    cell = task.cell
    lane = lane_of(group.block, place)
    if kind == _LEAN:
        copy_from_lean_lane(cell, lane)
    else:
        copy_from_lane(cell, lane)
    outcome = scheduler.visit(task, lane)
    if outcome == Outcome.goes_on and _kind_of(scheduler, cell) == kind:
        _load_lane(cell, lane, kind)
        return
    release_lane(lane)
    group.occupied &= ~(1 << place)
    scheduler.loads[kind] -= 1
    if outcome == Outcome.finished and task.owner < 0:
        _set_free(scheduler, index)
        return
    if cell.statistics.active and not cell.statistics.is_new:
        exchange_statistics(lane, task.statistics, False)
    task.growth_limit = lane.growth_limit
    if outcome == Outcome.finished:
        scheduler.pool[task.owner].task.awaited -= 1
        if scheduler.pool[task.owner].task.awaited == 0:
            _visit_owner(scheduler, task.owner, lane)
    else:
        _queue_up(scheduler, index, outcome)


@routine
def _run_block(scheduler: Scheduler, kind: int) -> None:
    """Until a task leaves it, or there is a reason to stop."""
    group = scheduler.groups[kind]
    if not group.is_ready:
        _set_up_block(scheduler, kind)
    _fill_lanes(scheduler, kind)
    occupied = group.occupied
    request = scheduler.stop[0]
    busy = scheduler.loads[kind] - group.waiting_count
    while group.occupied == occupied and not scheduler.batch.is_interrupted:
        handed_back = group.block.program.advance(address_of(group.block))
        scheduler.lane_steps += group.block.rounds * group.block.program.width
        scheduler.busy_steps += group.block.rounds * busy
        group.block.rounds = 0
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
    kinds = scheduler.kinds_met
    while kinds:
        kind = lowest_bit(kinds)
        kinds &= kinds - 1
        fullest = kind if scheduler.loads[kind] > scheduler.loads[fullest] else fullest
    return fullest


@inline
def _run_tasks(scheduler: Scheduler) -> Need:
    batch = scheduler.batch
    while scheduler.stop[0] != ABORT and not batch.is_interrupted:
        kind = _fullest(scheduler)
        group = scheduler.groups[kind]
        has_room = scheduler.loads[kind] < batch.program.width
        has_unstarted = scheduler.started < batch.count
        suspends = scheduler.may_suspend and (has_unstarted or scheduler.expects_more)
        may_start = has_room and not scheduler.caller_count
        if has_room and scheduler.caller_count and scheduler.owner_count < _MOST_OWNERS:
            if scheduler.free_count < MAX_HELPERS:
                return Need.record
            scheduler.caller_count -= 1
            _call_helpers(scheduler, scheduler.callers[scheduler.caller_count])
        elif may_start and has_unstarted and (scheduler.stop[0] == RUN or scheduler.finishes):
            if scheduler.free_count == 0:
                return Need.record
            _start_task(scheduler)
        elif scheduler.loads[kind] == 0 or (may_start and suspends):
            break
        elif not group.has_block:
            return Need.block
        elif kind == _LEAN and not scheduler.has_lean_program:
            return Need.lean_program
        elif _STIFF <= kind < _LEAN and not scheduler.has_stiff_program:
            return Need.stiff_program
        else:
            _run_block(scheduler, kind)
    _note_held(scheduler)
    return Need.nothing


@routine
def drive(scheduler: Scheduler) -> Need:
    """If it needs something, set ``new_block``, ``new_task`` or the program, and call again."""
    scheduler.batch.is_interrupted = False
    if scheduler.need == Need.block:
        group = scheduler.groups[_fullest(scheduler)]
        group.block = scheduler.new_block
        group.has_block = True
    elif scheduler.need == Need.record:
        scheduler.pool[scheduler.pool_size].task = scheduler.new_task
        scheduler.new_task.past = scheduler.new_past
        _set_free(scheduler, scheduler.pool_size)
        scheduler.pool_size += 1
    elif scheduler.need == Need.stiff_program:
        scheduler.has_stiff_program = True
    elif scheduler.need == Need.lean_program:
        scheduler.has_lean_program = True
    elif scheduler.resumes:
        _resume(scheduler)
    else:
        _set_up(scheduler)
    scheduler.need = _run_tasks(scheduler)
    return scheduler.need
