"""What the scheduler knows of its work. A task is one orbit, with whatever is to be found out about it.

A kind of task is two structures and two routines. The scheduler calls ``start`` once for each task, and
``visit`` whenever the lanes hand its orbit back: at an event, at ``cell.t_stop`` or at ``cell.next_visit``.

A task that ``calls_helpers`` leaves its lane. Each helper is a record of the same kind, which
``start_helper`` sets going and ``visit`` attends to until it has finished. Then their owner is visited, and
may call them again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any

from filippov.engine.driver.change_of_method import HeldStatistics
from filippov.engine.lanes import Floats, Ints, Struct, inline, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.records.cell import Cell
from filippov.engine.records.past import Past
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch

MAX_HELPERS = 16


class Outcome(IntEnum):
    goes_on = 0
    starts_again = 1  # so its lane must be set up anew
    finished = 2
    calls_helpers = 3


class Batch(Struct):
    """The tasks of one call."""

    program: Program
    count: int
    is_interrupted: bool  # a task sets this to end the call, with all tasks left as they are
    inputs: Floats  # those that all tasks share: parameters, states, sides
    columns: int
    places: Ints  # of the columns among the inputs
    values: Floats  # a row for each column
    row_length: int
    rows: Floats
    work: Annotated[Scratch, 1]


class Task(Struct):
    batch: Batch
    cell: Cell
    past: Past  # if the model has delays
    number: int  # in the batch; -1 while the record is free
    row: Floats  # for its results. It moves when a suspended task goes on.
    owner: int  # of a helper, its index in the pool; else -1
    place: int  # of a helper among them
    helper_count: int  # that it calls. With another number than last time, they are all new.
    awaited: int  # helpers that have yet to finish; -1 if it has none
    helpers: Annotated[Ints, MAX_HELPERS]  # their indices in the pool
    growth_limit: float  # of its steps, which a change of lane must not alter
    statistics: Annotated[HeldStatistics, 1]


@dataclass(frozen=True)
class TaskKind:
    """Memory is used again, so ``start`` must set all that is read later."""

    record: type[Struct]  # of one task. It begins with a Task and ends with a Cell, both in place.
    shared: type[Struct]  # by the tasks of one thread: settings and working room
    start: Callable[[Any, Any], Outcome]  # takes those two
    visit: Callable[[Any, Any], Outcome]  # takes the record and its lane
    start_helper: Callable[[Any, Any], None] | None = None  # takes its record and its owner's


@inline
def adopt_cell(task: Task, cell: Cell) -> None:
    task.cell = cell
    cell.program = task.batch.program
    cell.work = task.batch.work
    cell.past = task.past


@routine
def load_inputs(task: Task, cell: Cell) -> None:
    """Adopt the cell, and give it the task's parameters and initial values."""
    adopt_cell(task, cell)
    batch = task.batch
    parameters = cell.program.parameters
    copy(batch.inputs, cell.p, parameters)
    copy(batch.inputs + parameters, cell.start, cell.program.states + cell.program.surfaces)
    fill(cell.start + (cell.program.states + cell.program.surfaces), math.nan, 2)  # only a sweep sets these
    for column in range(batch.columns):
        place = batch.places[column]
        value = batch.values[column * batch.count + task.number]
        if place < parameters:
            cell.p[place] = value
        else:
            cell.start[place - parameters] = value
