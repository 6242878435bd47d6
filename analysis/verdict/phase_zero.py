"""Follows a forced orbit from its verdict to phase 0, so that a start from its final state stays on it.

A reset that is due at phase 0 is applied to that state, unless it also fires at an orbit's start.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import has_event
from filippov.analysis.verdict.notes import Finding
from filippov.analysis.verdict.records import PhaseZero, Run
from filippov.analysis.verdict.report import report_point, report_relays
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, fill
from filippov.engine.records.cell import Cell, within_sign
from filippov.engine.records.codes import ROUNDING_NOISE, EventKind, SurfaceFlag, Tangents
from filippov.engine.switching.events import fire_any
from filippov.engine.switching.modes import measure_surfaces
from filippov.engine.switching.sliding import motion

_OF_PERIOD = 1e-9  # events this near to phase 0 are at it


@routine
def note_first_resets(cell: Cell, zero: PhaseZero) -> None:
    """At an orbit's start: which resets with a date are about to fire."""
    surfaces = cell.work.surfaces
    zero.first_resets = 0
    zero.has_dates = False
    for j in range(cell.program.surfaces):
        flags = cell.program.flags[j]
        if flags & SurfaceFlag.jumps and flags & SurfaceFlag.reads_time:
            if not zero.has_dates:
                measure_surfaces(cell, 0.0)
            zero.has_dates = True
            is_reached = surfaces.level[j] >= -surfaces.rounding[j] and surfaces.speed[j] > 0.0
            if cell.mode.side[j] == 0.0 and (is_reached or surfaces.level[j] > surfaces.rounding[j]):
                zero.first_resets |= 1 << j


@inline
def phase_margin(cell: Cell) -> float:
    return _OF_PERIOD * cell.forcing.period + ROUNDING_NOISE * cell.t


@inline
def next_phase_zero(cell: Cell) -> float:
    return (math.floor((cell.t + 2.0 * phase_margin(cell)) / cell.forcing.period) + 1.0) * cell.forcing.period


@routine
def head_for_phase_zero(run: Run) -> None:
    cell = run.orbit.cell
    zero = run.phase_zero
    zero.margin = phase_margin(cell)
    zero.t = next_phase_zero(cell)
    zero.has_arrived = False
    zero.skips = False
    cell.tangent.kind = Tangents.none
    cell.statistics.active = False
    cell.section.radius = -1.0
    cell.event.graze = 0.0
    cell.next_visit = cell.program.max_steps
    cell.t_stop = zero.t - zero.margin
    if has_event(cell):
        fire_any(cell)


@inline
def _apply_resets(cell: Cell, zero: PhaseZero) -> None:
    """Those of the last event. What a first reset brings on is left to the new orbit too."""
    program = cell.program
    for k in range(cell.event.count):
        if cell.event.kinds[k] == EventKind.reset:
            j = cell.event.indices[k] - program.switches
            is_first = (zero.first_resets >> j) & 1 == 1
            zero.skips |= is_first
            if not (is_first or (zero.skips and not program.flags[j] & SurfaceFlag.reads_time)):
                program.jump(cell.t, zero.y, cell.p, cell.mode.side, j, cell.work.matrix)
                copy(cell.work.matrix, zero.y, program.states)


@inline
def extrapolate(cell: Cell, gap: float, out: Floats) -> None:
    """The state a tiny time ahead, with no event taken."""
    motion(cell, cell.t, cell.y, cell.f)
    copy(cell.y, out, cell.program.states)
    add_scaled(out, gap, cell.f, cell.program.states)


@inline
def _arrive(run: Run) -> None:
    cell = run.orbit.cell
    zero = run.phase_zero
    extrapolate(cell, zero.margin, zero.y)
    report_relays(run)
    zero.has_arrived = True
    cell.t_stop = zero.t + zero.margin


@routine
def visit_phase_zero(run: Run) -> Finding:
    cell = run.orbit.cell
    zero = run.phase_zero
    if has_event(cell) and not cell.reason:
        fire_any(cell)
        if zero.has_arrived:
            _apply_resets(cell, zero)
    if has_ended(cell):  # the verdict stands, but it has no point at this phase
        fill(cell.y, math.nan, cell.program.states)
        report_point(run)
        return Finding.finished
    if cell.t < cell.t_stop:
        return Finding.nothing
    if not zero.has_arrived:
        _arrive(run)
        if zero.has_dates:
            return Finding.nothing
    elif not zero.skips:
        report_relays(run)
    for i in range(cell.program.states):
        cell.y[i] = within_sign(cell, i, zero.y[i])
    report_point(run)
    return Finding.finished
