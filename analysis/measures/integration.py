"""The compiled part of ``final.py``: plain steps to one time."""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.variables import Status
from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, load_inputs
from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired
from filippov.engine.stepping.methods.choice import FIRST_INTERVAL, start_choice
from filippov.engine.switching.events import fire

_STATUS, _REASON, _STATES = range(3)  # of a row


class Horizon(Struct):
    t_end: float


class Integration(Struct):
    task: Annotated[Task, 1]
    cell: Annotated[Cell, 1]


@inline
def _report_if_over(cell: Cell, row: Floats) -> Outcome:
    if not has_ended(cell) and cell.t < cell.t_stop:
        return Outcome.goes_on
    if cell.reason == Reason.escaped:
        row[_STATUS] = Status.unbounded
    elif cell.reason:
        row[_STATUS] = Status.failed
        row[_REASON] = cell.reason
    else:
        row[_STATUS] = Status.done
        copy(cell.y, row + _STATES, cell.program.states)
    return Outcome.finished


@routine
def _start(orbit: Integration, span: Horizon) -> Outcome:
    cell = orbit.cell
    load_inputs(orbit.task, cell)
    start_choice(cell, FIRST_INTERVAL, span.t_end)
    start_orbit(cell, 0.0)
    cell.t_stop = span.t_end
    return _report_if_over(cell, orbit.task.row)


@routine
def _visit(orbit: Integration, lane: Block) -> Outcome:
    cell = orbit.cell
    if cell.event.fired != Fired.nothing and not cell.reason:
        fire(cell)
    return _report_if_over(cell, orbit.task.row)


INTEGRATION = TaskKind(Integration, Horizon, _start, _visit)
