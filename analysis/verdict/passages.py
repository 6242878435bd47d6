"""Follows an orbit on from its verdict, and reports the state before each passage through the user's section.

A cycle gives the passages of one period. The orbit is then put back, so no other variable depends on this.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import SAME_POINT, has_event, restore, save
from filippov.analysis.verdict.notes import Finding, Passage
from filippov.analysis.verdict.phase_zero import extrapolate, next_phase_zero, phase_margin
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import PERIOD, section_points
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.codes import EventKind, Switch, Tangents
from filippov.engine.switching.events import fire_any

_PATIENCE = 50_000  # steps with no passage, after which chaos or a torus is taken to have no more


@inline
def _aim(run: Run) -> None:
    cell = run.orbit.cell
    cell.t_stop = run.passages.t_limit
    if run.settings.passage == Passage.forcing:
        cell.t_stop = min(cell.t_stop, run.passages.t_phase - phase_margin(cell))


@routine
def _record(run: Run) -> None:
    cell = run.orbit.cell
    passages = run.passages
    for i in range(cell.program.states):
        section_points(run)[i * run.settings.section_points + passages.count] = passages.before[i]
    if not run.row[PERIOD] > 0.0:
        cell.next_visit = cell.steps + _PATIENCE
    elif passages.count == 0:
        passages.t_limit = cell.t + (1.0 - SAME_POINT) * run.row[PERIOD]
    passages.count += 1


@inline
def _pass_event(run: Run) -> None:
    cell = run.orbit.cell
    event = cell.event
    index = run.settings.passage_index
    was_off = run.settings.passage == Passage.switch and event.status[index] == Switch.off
    copy(cell.y, run.passages.before, cell.program.states)
    fire_any(cell)
    passes = was_off and event.status[index] != Switch.off
    for item in range(event.count if run.settings.passage == Passage.reset else 0):
        j = event.indices[item] - cell.program.switches
        passes |= event.kinds[item] == EventKind.reset and j == cell.program.resets[index]
    if passes:
        _record(run)


@inline
def _pass_phase_zero(run: Run) -> None:
    """The orbit has stopped just short of it, and so before any reset that is due there."""
    cell = run.orbit.cell
    passages = run.passages
    extrapolate(cell, passages.t_phase - cell.t, passages.before)
    _record(run)
    passages.t_phase = next_phase_zero(cell)


@routine
def visit_passages(run: Run) -> Finding:
    cell = run.orbit.cell
    passages = run.passages
    if has_event(cell) and not cell.reason:
        _pass_event(run)
    if cell.t_stop <= cell.t < passages.t_limit and not cell.reason:
        _pass_phase_zero(run)
    is_over = cell.t >= passages.t_limit or cell.steps >= cell.next_visit
    if not (is_over or has_ended(cell) or passages.count == run.settings.section_points):
        _aim(run)
        return Finding.nothing
    if not cell.program.lags:  # with which the past has moved on
        restore(run.orbit, run.lap.origin)
        cell.steps = run.lap.origin.steps
    return Finding.section_done


@routine
def start_passages(run: Run) -> Finding:
    cell = run.orbit.cell
    passages = run.passages
    is_cycle = run.row[PERIOD] > 0.0
    passages.are_due = False
    if run.settings.passage == Passage.forcing and (cell.autonomous or not cell.forcing.period > 0.0):
        return Finding.section_done
    save(run.orbit, run.lap.origin)
    cell.tangent.kind = Tangents.none
    cell.statistics.active = False
    cell.section.radius = -1.0
    cell.rtol = min(cell.rtol, cell.program.rtol)
    cell.next_visit = cell.program.max_steps if is_cycle else cell.steps + _PATIENCE
    passages.count = 0
    passages.t_limit = cell.t + (1.0 + SAME_POINT) * run.row[PERIOD] if is_cycle else math.inf
    passages.t_phase = next_phase_zero(cell)
    _aim(run)
    return visit_passages(run)
