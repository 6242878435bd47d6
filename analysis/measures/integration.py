"""The compiled part of ``final.py``: plain steps to one time."""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.variables import Status
from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, load_inputs
from filippov.engine.lanes import Floats, Struct, address_of, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired
from filippov.engine.stepping.methods.choice import FIRST_INTERVAL, start_choice
from filippov.engine.switching.events import fire_any

_STATUS, _REASON, _T_FINAL, _CLOCK, _SIDES = range(5)  # of a row


class Horizon(Struct):
    t_end: float


class Integration(Struct):
    task: Annotated[Task, 1]
    t_start: float
    cell: Annotated[Cell, 1]


@inline
def _clock_unit(cell: Cell) -> float:
    """A sweep's clock counts the forcing's periods, so that the phase is kept where the period changes."""
    return cell.forcing.period if 0.0 < cell.forcing.period < math.inf else 1.0


@routine
def start_span(task: Task, cell: Cell, length: float) -> float:
    """Start the orbit, to run for so long. Returns its first time, which is 0 but in a sweep."""
    load_inputs(task, cell)
    start_orbit(cell, 0.0)
    clock = cell.start[cell.program.states + cell.program.surfaces]
    if clock > 0.0:
        start_orbit(cell, clock * _clock_unit(cell))
    cell.t_stop = cell.t + length
    start_choice(cell, FIRST_INTERVAL, cell.t_stop)
    return cell.t


@inline
def measured_part(cell: Cell, row: Floats) -> Floats:
    return row + (_SIDES + cell.program.relay_count + cell.program.reset_count)


@routine
def report_end(cell: Cell, t_start: float, row: Floats) -> bool:
    """Returns whether the orbit has values to report."""
    program = cell.program
    is_stopped = cell.reason == Reason.stopped
    if cell.reason == Reason.escaped:
        row[_STATUS] = Status.unbounded
        row[_T_FINAL] = math.inf
        return False
    if cell.reason and not is_stopped:
        row[_STATUS] = Status.failed
        row[_REASON] = cell.reason
        return False
    row[_STATUS] = Status.stopped if is_stopped else Status.done
    row[_T_FINAL] = cell.t - t_start if is_stopped else math.inf
    row[_CLOCK] = cell.t / _clock_unit(cell)
    for k in range(program.relay_count):
        row[_SIDES + k] = cell.mode.side[program.relays[k]]
    for k in range(program.reset_count):
        row[_SIDES + program.relay_count + k] = cell.mode.side[program.resets[k]]
    if program.lags:
        program.hand_on_past(address_of(cell))
    return True


@inline
def _report_if_over(orbit: Integration) -> Outcome:
    cell = orbit.cell
    if not has_ended(cell) and cell.t < cell.t_stop:
        return Outcome.goes_on
    if report_end(cell, orbit.t_start, orbit.task.row):
        copy(cell.y, measured_part(cell, orbit.task.row), cell.program.states)
    return Outcome.finished


@routine
def _start(orbit: Integration, span: Horizon) -> Outcome:
    orbit.t_start = start_span(orbit.task, orbit.cell, span.t_end)
    return _report_if_over(orbit)


@routine
def _visit(orbit: Integration, lane: Block) -> Outcome:
    cell = orbit.cell
    if cell.event.fired != Fired.nothing and not cell.reason:
        fire_any(cell)
    return _report_if_over(orbit)


INTEGRATION = TaskKind(Integration, Horizon, _start, _visit)
