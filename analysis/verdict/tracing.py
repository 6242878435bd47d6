"""Cycles that slide along a curve, as all planar sliding cycles do.

Every orbit leaves such a curve at one of a few fixed points, and forgets how it came. So an orbit
that leaves at the same point twice is exactly periodic, and all its multipliers across the flow are 0.
"""

from __future__ import annotations

import math

from filippov.analysis.verdict.journey import (
    FINEST_RTOL,
    clear_ranges,
    has_event,
    in_mode_of,
    is_same_point,
    lap_share,
    mark,
    note_first_values,
    pass_event,
    start_tally,
    take_ranges,
)
from filippov.analysis.verdict.lap import accept_cycle
from filippov.analysis.verdict.records import SEARCHING, STAY, Inquiry
from filippov.analysis.verdict.report import report_ending
from filippov.engine.lanes import inline, routine
from filippov.engine.linear import fill
from filippov.engine.structures import Block, Cell

_ALLOWANCE = 64  # steps, besides twice those taken so far


@inline
def leaves_a_curve(cell: Cell) -> bool:
    on_curve = cell.autonomous != 0 and 0 < cell.mode.sliding == cell.program.states - 1
    is_exit = cell.fired == cell.program.surfaces or (cell.fired >= 0 and cell.mode.slot[cell.fired] >= 0)
    return on_curve and is_exit and not cell.overtaken


@routine
def start_tracing(inquiry: Inquiry, share: float) -> int:
    """Tally the lap that begins here, at a share of the tolerance."""
    cell = inquiry.cell
    take_ranges(inquiry)
    clear_ranges(cell)
    mark(inquiry, inquiry.origin)
    cell.rtol = min(cell.program.rtol, max(share * cell.program.rtol, FINEST_RTOL))
    cell.graze, cell.radius = min(10.0 * cell.rtol, cell.graze), -1.0
    cell.alarm = 3 * cell.steps + _ALLOWANCE
    inquiry.tracing_due = 2 * cell.alarm
    start_tally(inquiry)
    note_first_values(inquiry)
    pass_event(inquiry)
    return report_ending(inquiry) if cell.reason else STAY


@routine
def visit_tracer(inquiry: Inquiry, lane: Block) -> int:
    cell, origin = inquiry.cell, inquiry.origin
    if cell.fired == origin.guard and leaves_a_curve(cell) and in_mode_of(cell, origin) and not cell.reason:
        rtol = cell.rtol
        take_ranges(inquiry)
        cell.rtol = rtol
        if cell.t > origin.t and is_same_point(inquiry, origin.y):
            if cell.grazed:  # it may have come round before, just clear of the surface
                return SEARCHING
            if rtol > max(3.0 * lap_share(inquiry) * cell.program.rtol, FINEST_RTOL):
                return start_tracing(inquiry, lap_share(inquiry))
            inquiry.shot.period = cell.t - origin.t
            fill(inquiry.room.exponents, -math.inf, cell.program.states)
            return accept_cycle(inquiry, lane)
    if has_event(cell) and not cell.reason:
        pass_event(inquiry)
    if cell.reason or cell.at_rest:
        take_ranges(inquiry)
        return report_ending(inquiry)
    return SEARCHING if cell.steps >= cell.alarm or cell.t >= cell.t_stop else STAY
