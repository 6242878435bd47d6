"""The scalar part of ``transient.py``: the times of switches and resets, and the row."""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.measures.integration import measured_part, report_end, start_span
from filippov.analysis.measures.transient_lanes import CENTRE, SQUARES, T_GREATEST, T_LEAST, note_value
from filippov.analysis.orbits.statistics import PerSurface, PerSwitch, count_firings, observe_now, value_now
from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.tasks import Outcome, Task, TaskKind
from filippov.engine.lanes import Array, Floats, Struct, inline, routine
from filippov.engine.limits import MAX_SWITCHES
from filippov.engine.numerics.linear import fill
from filippov.engine.records.block import OWN_STATISTICS, Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired, Switch
from filippov.engine.switching.events import fire_any

_MIN, _MAX, _MEAN, _SD, _FINAL, _MIN_TIME, _MAX_TIME, _PER_QUANTITY = range(8)
_FIRST_TIME, _TOTAL_TIME, _STAYS, _FRACTION, _PER_SWITCH = range(5)
_FIRST_FIRING, _FIRINGS, _PER_RESET = range(3)
_WIDER = 2.0**-46  # share of a time by which the window is widened: the third date of 0.1 is not 0.3


class TransientWindow(Struct):
    t_skip: float
    t_end: float


class Tally(Struct):
    """Of the named switches, and of the resets by their surfaces."""

    t_counted: float
    t_first: PerSwitch
    total: PerSwitch
    on: PerSwitch  # the time for which it is on while nothing slides
    stays: PerSwitch
    is_staying: Annotated[Array[bool], MAX_SWITCHES]
    firings: PerSurface
    t_fired: PerSurface


class Transient(Struct):
    task: Annotated[Task, 1]
    t_start: float
    t_skip: float
    t_end: float
    asked: Annotated[TransientWindow, 1]
    tally: Annotated[Tally, 1]
    cell: Annotated[Cell, 1]


@routine
def _count_time(cell: Cell, tally: Tally, counts_instant: bool) -> None:
    """Since the last event. A stay that takes no time is none."""
    elapsed = cell.t - tally.t_counted
    for q in range(cell.program.named_switches if elapsed > 0.0 or counts_instant else 0):
        is_active = cell.event.status[q] != Switch.off
        if is_active:
            tally.t_first[q] = min(tally.t_first[q], tally.t_counted)
            tally.total[q] += elapsed
            tally.on[q] += 0.0 if cell.mode.sliding else elapsed
            tally.stays[q] += not tally.is_staying[q]
        tally.is_staying[q] = is_active
    tally.t_counted = cell.t


@inline
def _begin_if_due(orbit: Transient) -> None:
    cell = orbit.cell
    if not cell.statistics.active and cell.t >= orbit.t_skip:
        cell.statistics.active = cell.statistics.is_new = True
        cell.t_stop = orbit.t_end
        orbit.tally.t_counted = cell.t


@routine
def _reported(orbit: Transient, t: float) -> float:
    """A time since the start, within the window as it was before it was widened."""
    return min(max(t - orbit.t_start, orbit.asked.t_skip), orbit.asked.t_end) if t < math.inf else t


@inline
def _report_quantity(orbit: Transient, lane: Block, row: int, out: Floats) -> None:
    cell = orbit.cell
    seen = lane.statistics
    own = seen.own + OWN_STATISTICS * row
    duration = cell.t - orbit.t_skip
    mean = seen.integral[row] / duration
    if not math.isnan(mean):  # as it is if an output was undefined somewhere
        note_value(lane, row, out[_FINAL], cell.t, True)  # after any last jump
        out[_MIN] = seen.least[row]
        out[_MAX] = seen.greatest[row]
        out[_MEAN] = min(max(mean, out[_MIN]), out[_MAX])
        out[_SD] = math.sqrt(max(own[SQUARES] / duration - (out[_MEAN] - own[CENTRE]) ** 2, 0.0))
        out[_MIN_TIME] = _reported(orbit, own[T_LEAST])
        out[_MAX_TIME] = _reported(orbit, own[T_GREATEST])


@routine
def _report_point(orbit: Transient) -> None:
    """The variables that need no lane. They are all if the orbit ended by ``t_skip``."""
    cell = orbit.cell
    program = cell.program
    tally = orbit.tally
    is_instant = cell.t == orbit.t_skip
    out = measured_part(cell, orbit.task.row)
    observe_now(cell)
    if cell.statistics.active:
        _count_time(cell, tally, is_instant)
    for row in range(program.states + program.outputs):
        out[_FINAL] = value_now(cell, row)
        if is_instant:
            out[_MIN] = out[_MAX] = out[_MEAN] = out[_FINAL]
            out[_SD] = 0.0
            out[_MIN_TIME] = out[_MAX_TIME] = cell.t - orbit.t_start
        out = out + _PER_QUANTITY
    for q in range(program.named_switches):
        out[_FIRST_TIME] = _reported(orbit, tally.t_first[q])
        out[_TOTAL_TIME] = tally.total[q]
        out[_STAYS] = tally.stays[q]
        out[_FRACTION] = cell.work.observed[program.outputs + q] if is_instant else math.nan
        out = out + _PER_SWITCH
    for k in range(program.reset_count):
        out[_FIRST_FIRING] = _reported(orbit, tally.t_fired[program.resets[k]])
        out[_FIRINGS] = tally.firings[program.resets[k]]
        out = out + _PER_RESET


@routine
def _report_statistics(orbit: Transient, lane: Block) -> None:
    cell = orbit.cell
    observed = cell.program.states + cell.program.outputs
    out = measured_part(cell, orbit.task.row)
    for row in range(observed):
        _report_quantity(orbit, lane, row, out + row * _PER_QUANTITY)
    for q in range(cell.program.named_switches):
        mean = (orbit.tally.on[q] + lane.statistics.integral[observed + q]) / (cell.t - orbit.t_skip)
        out[observed * _PER_QUANTITY + q * _PER_SWITCH + _FRACTION] = min(max(mean, 0.0), 1.0)


@routine
def _start(orbit: Transient, window: TransientWindow) -> Outcome:
    cell = orbit.cell
    tally = orbit.tally
    orbit.t_start = start_span(orbit.task, cell, window.t_end)
    orbit.asked.t_skip = window.t_skip
    orbit.asked.t_end = window.t_end
    widening = _WIDER if cell.program.reset_count and window.t_skip < window.t_end else 0.0
    orbit.t_end = cell.t_stop * (1.0 + widening)
    orbit.t_skip = cell.t_stop = max((orbit.t_start + window.t_skip) * (1.0 - widening), orbit.t_start)
    for q in range(cell.program.named_switches):
        tally.t_first[q] = math.inf
        tally.total[q] = tally.on[q] = tally.stays[q] = 0.0
        tally.is_staying[q] = False
    fill(tally.firings, 0.0, cell.program.surfaces)
    fill(tally.t_fired, math.inf, cell.program.surfaces)
    _begin_if_due(orbit)
    if not has_ended(cell) and cell.t < orbit.t_end:
        return Outcome.goes_on
    if report_end(cell, orbit.t_start, orbit.task.row):
        _report_point(orbit)
    return Outcome.finished


@inline
def _pass_event(cell: Cell, tally: Tally) -> None:
    if cell.statistics.active:
        _count_time(cell, tally, False)
    fire_any(cell)
    if cell.statistics.active and cell.program.reset_count:
        count_firings(cell, tally.firings)
        for j in range(cell.program.surfaces):
            tally.t_fired[j] = min(tally.t_fired[j], cell.t if tally.firings[j] > 0.0 else math.inf)


@routine
def _visit(orbit: Transient, lane: Block) -> Outcome:
    cell = orbit.cell
    _begin_if_due(orbit)
    if cell.event.fired != Fired.nothing and not cell.reason:
        _pass_event(cell, orbit.tally)
    if not has_ended(cell) and cell.t < orbit.t_end:
        return Outcome.goes_on
    if report_end(cell, orbit.t_start, orbit.task.row):
        _report_point(orbit)
        if cell.t > orbit.t_skip and not cell.statistics.is_new:
            _report_statistics(orbit, lane)
    return Outcome.finished


TRANSIENTS = TaskKind(Transient, TransientWindow, _start, _visit)
