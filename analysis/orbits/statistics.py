"""Extremes, means, peaks and stays over a stretch of an orbit. The lanes gather the first three."""

from __future__ import annotations

import math
from typing import Annotated

from filippov.engine.lanes import Array, Floats, Struct, inline, routine
from filippov.engine.limits import MAX_OUTPUTS, MAX_STATES, MAX_SURFACES, MAX_SWITCHES
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import EventKind, Switch
from filippov.engine.stepping.statistics import follow_value, record_turn
from filippov.engine.switching.sliding import motion, observe

_JUMP = 1e-4  # share of a quantity's range: a lap whose ends differ by more began with a jump

PerSwitch = Annotated[Floats, MAX_SWITCHES]
PerSurface = Annotated[Floats, MAX_SURFACES]


class Stays(Struct):
    """How the named switches have spent the time."""

    t_start: float
    t_counted: float
    slid: bool  # on any surface, named or not
    active: PerSwitch
    sliding: PerSwitch
    entries: PerSwitch
    firings: PerSurface  # of the resets
    was_off: Annotated[Array[bool], MAX_SWITCHES]  # when last counted
    first_values: Annotated[Floats, MAX_STATES + MAX_OUTPUTS]


@routine
def start_statistics(cell: Cell, stays: Stays) -> None:
    cell.statistics.active = cell.statistics.is_new = cell.statistics.counts_turns = True
    stays.t_start = stays.t_counted = cell.t
    stays.slid = cell.event.grazed = False
    for q in range(cell.program.named_switches):
        stays.active[q] = stays.sliding[q] = stays.entries[q] = 0.0
    for j in range(cell.program.surfaces):
        stays.firings[j] = 0.0
    for k in range(cell.program.rates):
        cell.statistics.impulses[k] = cell.statistics.impulse_sizes[k] = 0.0


@routine
def count_stays(cell: Cell, stays: Stays) -> None:
    """Up to now: before each event, and at the end."""
    elapsed = cell.t - stays.t_counted
    stays.t_counted = cell.t
    stays.slid |= cell.mode.sliding > 0 and elapsed > 0.0
    for q in range(cell.program.named_switches):
        stays.was_off[q] = cell.event.status[q] == Switch.off
        stays.active[q] += 0.0 if stays.was_off[q] else elapsed
        stays.sliding[q] += elapsed if cell.event.status[q] == Switch.sliding else 0.0


@routine
def count_firings(cell: Cell, firings: Floats) -> None:
    """After an event. Bounces that pile up before they end in contact are infinitely many."""
    for item in range(cell.event.count):
        j = cell.event.indices[item] - cell.program.switches
        if cell.event.kinds[item] == EventKind.reset:
            firings[j] += 1.0
        elif cell.event.kinds[item] == EventKind.slide_start and j >= 0 and cell.work.walls.tail[j] > 0.0:
            firings[j] = math.inf


@inline
def count_entries(cell: Cell, stays: Stays) -> None:
    """After an event."""
    if cell.program.reset_count:
        count_firings(cell, stays.firings)
    for q in range(cell.program.named_switches):
        stays.entries[q] += stays.was_off[q] and cell.event.status[q] != Switch.off


@routine
def observe_now(cell: Cell) -> None:
    """Put the outputs and the named switches into ``work.observed``."""
    if cell.mode.sliding:
        motion(cell, cell.t, cell.y, cell.f)
    observe(cell, cell.t, cell.y, cell.work.observed)


@inline
def value_now(cell: Cell, index: int) -> float:
    """Of a state or an output, after ``observe_now``."""
    n = cell.program.states
    return cell.y[index] if index < n else cell.work.observed[index - n]


@routine
def note_first_values(cell: Cell, stays: Stays) -> None:
    if cell.program.outputs:
        observe_now(cell)
    for index in range(cell.program.states + cell.program.outputs):
        stays.first_values[index] = value_now(cell, index)


@routine
def close_statistics(cell: Cell, stays: Stays, lane: Block) -> None:
    """Join the end of a lap to its start."""
    seen = lane.statistics
    count_stays(cell, stays)
    if cell.program.outputs:
        observe_now(cell)
    for index in range(cell.program.states + cell.program.outputs):
        first = stays.first_values[index]
        if abs(first - value_now(cell, index)) > _JUMP * (seen.greatest[index] - seen.least[index]):
            follow_value(lane, index, first)
        if seen.trend[index] * cell.statistics.first_trend[index] < 0.0:
            record_turn(cell, index, seen.trend[index], seen.extreme[index])
