"""The transient: plain steps, in windows that grow, with a watch for rest and for returns.

Each window lays a new section through the orbit, as in Brent's way of finding cycles, so a period of
any length is found soon after the windows outgrow it.
"""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.equilibrium import try_equilibrium
from filippov.analysis.verdict.journey import (
    advance_strobe,
    clear_ranges,
    has_event,
    lay_section,
    mark,
    pass_event,
    return_distance,
    strobe_is_due,
    take_ranges,
)
from filippov.analysis.verdict.lap import has_line_section
from filippov.analysis.verdict.records import AVERAGING, SHOOTING, STAY, TRACING, Inquiry
from filippov.analysis.verdict.report import report_ending, report_verdict
from filippov.analysis.verdict.tracing import leaves_a_curve
from filippov.analysis.verdict.wandering import has_recurrence
from filippov.engine.carriage import is_stiff
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.switching.events import is_arrival

FIRST_WINDOW = 16  # steps
_WINDOW_GROWTH = 1.4
_STILL = 1e-4  # a window's range, as a share of the orbit's whole span
_SMALLEST_RADIUS = 1e-6
_PATIENCE = 12_000  # steps by which averaging is put off for an orbit that shows promise


@inline
def widest_radius(inquiry: Inquiry) -> float:
    return 0.3 if has_line_section(inquiry) else 0.004


@routine
def start_search(inquiry: Inquiry) -> None:
    cell = inquiry.cell
    cell.with_frame = cell.with_tally = False
    cell.radius, cell.t_stop, cell.t_origin = -1.0, inquiry.room.t_max, 0.0
    cell.graze, cell.rtol = 10.0 * cell.program.rtol, inquiry.search_rtol
    inquiry.gate.is_set = inquiry.plane.is_set = False
    inquiry.window_end, inquiry.arrivals = cell.steps + inquiry.window, 0
    cell.alarm, inquiry.wants_gate = inquiry.window_end, cell.autonomous
    clear_ranges(cell)
    if not cell.autonomous and cell.period > 0.0:  # or an orbit at rest would reach t_max in a few steps
        lay_section(inquiry, inquiry.radius)
        inquiry.may_shoot = False


@routine
def note_failed_shot(inquiry: Inquiry) -> None:
    """The return may have been to another loop of a longer cycle, so ask for a closer one."""
    inquiry.turn = max(inquiry.turn, 1)
    inquiry.radius = max(min(0.5 * inquiry.distance, inquiry.radius), _SMALLEST_RADIUS)
    inquiry.may_shoot = False


@routine
def _end_window(inquiry: Inquiry) -> int:
    cell = inquiry.cell
    is_still, is_growing = True, False
    for i in range(cell.program.states):
        span = inquiry.greatest[i] - inquiry.least[i]
        is_growing |= max(cell.high[i] - inquiry.greatest[i], inquiry.least[i] - cell.low[i]) > 0.05 * span
        is_still &= cell.high[i] - cell.low[i] <= _STILL * span + 1e-13 * abs(cell.y[i])
    has_grown = inquiry.growing_windows > 3 or (is_growing and cell.steps < 50)
    inquiry.growing_windows = inquiry.growing_windows + 1 if is_growing else 0
    if cell.steps > 1000 and not cell.with_frame:  # a frame shortens the steps, which hides stiffness
        inquiry.stiff_windows = inquiry.stiff_windows + 1 if is_stiff(cell) else 0
    if not inquiry.seems_unstable:
        inquiry.t_unstable = math.nan
    inquiry.seems_unstable, inquiry.promise = False, inquiry.promise - 1
    take_ranges(inquiry)
    clear_ranges(cell)
    at_horizon = cell.t >= inquiry.room.t_max
    if cell.autonomous and (inquiry.arrivals < 2 or is_still or at_horizon):
        outcome = try_equilibrium(inquiry, is_still or at_horizon)
        if outcome != STAY:
            return outcome
    if at_horizon:
        reason = Reason.exponent_in_doubt.value if inquiry.phase == AVERAGING else Reason.horizon.value
        if inquiry.seems_unstable or not math.isnan(inquiry.t_unstable):
            reason = Reason.unstable.value
        elif has_grown:
            reason = Reason.still_growing.value
        return report_verdict(inquiry, Attractor.undecided.value, reason)

    patience = _PATIENCE if inquiry.promise > 0 or is_growing else 0
    if cell.steps >= patience + inquiry.averaging_due and math.isnan(inquiry.t_unstable) and not is_still:
        return AVERAGING
    if not has_recurrence(inquiry):
        return AVERAGING if cell.steps >= inquiry.averaging_due else STAY
    if inquiry.may_shoot:  # and no return came close enough
        inquiry.radius = min(1.5 * inquiry.radius, widest_radius(inquiry))
    inquiry.may_shoot, inquiry.wants_gate = True, cell.autonomous
    cell.radius, inquiry.plane.is_set = -1.0, False
    inquiry.turn += inquiry.turn > 0
    # A surface is the cheaper section. But the orbit may only graze it, so planes take turns with it.
    if not cell.autonomous or inquiry.arrivals == 0 or inquiry.turn % 2 == 1:
        lay_section(inquiry, inquiry.radius)
        inquiry.wants_gate &= inquiry.turn % 2 == 0
        inquiry.gate.is_set &= inquiry.turn % 2 == 0
    inquiry.arrivals = 0
    return STAY


@routine
def end_window(inquiry: Inquiry) -> int:
    outcome = _end_window(inquiry)
    inquiry.window = int(_WINDOW_GROWTH * inquiry.window)
    inquiry.cell.alarm = inquiry.window_end = inquiry.cell.steps + inquiry.window
    return outcome


@routine
def visit_searcher(inquiry: Inquiry) -> int:
    cell = inquiry.cell
    if cell.reason:
        return report_ending(inquiry)
    if leaves_a_curve(cell) and cell.steps >= inquiry.tracing_due:
        return TRACING
    if inquiry.may_shoot:
        inquiry.distance = return_distance(inquiry, inquiry.gate if has_event(cell) else inquiry.plane)
        if inquiry.distance <= inquiry.radius:
            return SHOOTING
    if is_arrival(cell):
        inquiry.arrivals += 1
        if inquiry.wants_gate:
            is_first, inquiry.wants_gate = inquiry.itinerary == 0, False
            if is_first:
                take_ranges(inquiry)
            mark(inquiry, inquiry.gate)
            if is_first and has_line_section(inquiry) and cell.hysteresis[cell.fired] > 0.0:
                return SHOOTING  # a planar relay that switches once mostly goes on switching
    if has_event(cell):
        pass_event(inquiry)
        if cell.reason or cell.at_rest:
            return report_ending(inquiry)
    if strobe_is_due(inquiry):
        advance_strobe(inquiry)
    return end_window(inquiry) if cell.steps >= inquiry.window_end or cell.t >= inquiry.room.t_max else STAY
