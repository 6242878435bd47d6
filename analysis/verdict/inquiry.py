"""A cell's way through the phases: search, then shoot at a cycle or average, until there is a verdict."""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.cycle import start_shot, visit_shot
from filippov.analysis.verdict.journey import FINEST_RTOL, go_back, has_event, pass_event, take_ranges
from filippov.analysis.verdict.records import (
    AVERAGING,
    DONE,
    INTEGRATING,
    SEARCHING,
    SHOOTING,
    START_OVER,
    STAY,
    TRACING,
    WAITING,
    Inquiry,
)
from filippov.analysis.verdict.report import report_ending, report_final, report_verdict
from filippov.analysis.verdict.search import (
    FIRST_WINDOW,
    end_window,
    note_failed_shot,
    start_search,
    visit_searcher,
    widest_radius,
)
from filippov.analysis.verdict.tracing import start_tracing, visit_tracer
from filippov.analysis.verdict.wandering import start_averaging, visit_wanderer
from filippov.engine.carriage import begin
from filippov.engine.lanes import routine
from filippov.engine.reasons import Reason
from filippov.engine.structures import APERIODIC, Block
from filippov.engine.switching.events import fire

# An attractor forgets the errors of its transient, so that may be rougher than what is reported.
_ROUGHNESS = 100.0
_ROUGHEST = 1e-6
_FIRST_AVERAGING = 3000  # steps


@routine
def _start_searching(inquiry: Inquiry) -> None:
    cell, rtol = inquiry.cell, inquiry.cell.program.rtol
    rough = max(rtol, min(_ROUGHNESS * rtol, _ROUGHEST))
    inquiry.search_rtol = min(rtol, max(0.1 * rtol, FINEST_RTOL)) if inquiry.careful else rough
    inquiry.phase, inquiry.averaging_due = SEARCHING, cell.steps + _FIRST_AVERAGING
    inquiry.itinerary = inquiry.turn = inquiry.promise = inquiry.growing_windows = inquiry.tracing_due = 0
    inquiry.has_rival = inquiry.seems_unstable = inquiry.stiff_windows = 0
    inquiry.may_shoot, inquiry.radius, inquiry.t_unstable = True, widest_radius(inquiry), math.nan
    for i in range(cell.program.states):
        inquiry.least[i] = inquiry.greatest[i] = cell.y[i]
        inquiry.scale[i] = 1.0
    inquiry.window = FIRST_WINDOW
    start_search(inquiry)


@routine
def open_inquiry(inquiry: Inquiry) -> int:
    """Start the orbit, given its inputs. Returns STAY, or DONE if it cannot start."""
    cell, room = inquiry.cell, inquiry.room
    begin(cell, 0.0)
    cell.graze = 0.0
    if room.integrates:
        inquiry.phase, cell.t_stop = INTEGRATING, room.t_max
        return report_final(inquiry) if cell.reason or room.t_max == 0.0 else STAY
    if cell.reason:
        return report_ending(inquiry)
    if cell.program.forcing == APERIODIC and not cell.autonomous:
        return report_verdict(inquiry, Attractor.undecided.value, Reason.aperiodic_forcing.value)
    if cell.t_onset >= room.t_max:
        return report_verdict(inquiry, Attractor.undecided.value, Reason.horizon.value)
    _start_searching(inquiry)
    if cell.t_onset >= 0.0:  # a little past the last one-off switch, so that it has fired
        inquiry.phase, cell.t_stop = WAITING, min(cell.t_onset * (1.0 + 1e-9) + 1e-9, room.t_max)
        cell.rtol, cell.alarm = cell.program.rtol, cell.program.max_steps
    return STAY


@routine
def _search_again(inquiry: Inquiry) -> int:
    """After a phase that came to nothing."""
    cell, left = inquiry.cell, inquiry.phase
    if left == SHOOTING:
        if cell.steps >= cell.program.max_steps:
            cell.reason = cell.reason or Reason.step_budget.value
            return report_ending(inquiry)
        go_back(inquiry, inquiry.origin)
        note_failed_shot(inquiry)
    if cell.t >= inquiry.room.t_max:
        return end_window(inquiry)
    if left != SHOOTING:
        take_ranges(inquiry)
        inquiry.window = FIRST_WINDOW + 1 + cell.steps // 64
    if left == AVERAGING:
        inquiry.averaging_due = 2 * cell.steps
    inquiry.phase = SEARCHING
    start_search(inquiry)
    if has_event(cell):
        pass_event(inquiry)
    return report_ending(inquiry) if cell.reason or cell.at_rest else STAY


@routine
def _enter(inquiry: Inquiry, phase: int) -> int:
    """Returns STAY, or the phase that must follow at once."""
    if phase == START_OVER:
        inquiry.careful = True
        return open_inquiry(inquiry)
    if phase == SEARCHING:
        return _search_again(inquiry)
    inquiry.phase = phase
    if phase == SHOOTING:
        return start_shot(inquiry, inquiry.gate if has_event(inquiry.cell) else inquiry.plane)
    if phase == TRACING:
        return start_tracing(inquiry, 1.0)
    start_averaging(inquiry)
    return STAY


@routine
def visit(inquiry: Inquiry, lane: Block) -> int:
    """Attend to a cell that its lane has handed back. Returns whether it has its verdict."""
    cell, outcome = inquiry.cell, STAY
    if inquiry.phase == SEARCHING:
        outcome = visit_searcher(inquiry)
    elif inquiry.phase == SHOOTING:
        outcome = visit_shot(inquiry, lane)
    elif inquiry.phase == TRACING:
        outcome = visit_tracer(inquiry, lane)
    elif inquiry.phase == AVERAGING:
        outcome = visit_wanderer(inquiry, lane)
    else:
        if has_event(cell) and not cell.reason:
            fire(cell)
        has_ended = cell.reason or cell.at_rest
        if inquiry.phase == INTEGRATING and (has_ended or cell.t >= cell.t_stop):
            outcome = report_final(inquiry)
        elif has_ended:
            outcome = report_ending(inquiry)
        elif cell.t >= cell.t_stop:
            _start_searching(inquiry)
    while outcome != STAY and outcome != DONE:
        outcome = _enter(inquiry, outcome)
    return outcome == DONE
