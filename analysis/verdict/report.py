"""A cell's row of results. It starts as NaN, with codes of 0."""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor, Status
from filippov.analysis.verdict.records import DONE, Inquiry
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import copy, fill
from filippov.engine.reasons import Reason
from filippov.engine.structures import OFF, SLIDING, Block, Program
from filippov.engine.switching.sliding import motion, observe

# The order is that of variables.orbit_variables.
VERDICT, REASON, EQUILIBRIUM_TYPE, PERIOD, EXPONENTS = range(5)
MIN, MAX, MEAN, FINAL, PEAKS, MAXIMA = range(6)
TIME, OFF_TIME, FRACTION, SLIDING_FRACTION, _PER_SWITCH = range(5)
_FINAL_STATES = 2


@inline
def _quantity(inquiry: Inquiry, index: int) -> Floats:
    program = inquiry.cell.program
    return inquiry.row + (EXPONENTS + program.states + 2 + index * (MAXIMA + 2 * program.extrema))


@inline
def _extinctions(inquiry: Inquiry) -> Floats:
    return _quantity(inquiry, inquiry.cell.program.states + inquiry.cell.program.outputs)


@inline
def _positive_before(program: Program, state: int) -> int:
    count = 0
    for i in range(state):
        count += program.positive[i]
    return count


@inline
def _switch(inquiry: Inquiry, index: int) -> Floats:
    program = inquiry.cell.program
    return _extinctions(inquiry) + (_positive_before(program, program.states) + _PER_SWITCH * index)


@routine
def report_verdict(inquiry: Inquiry, attractor: int, reason: int) -> int:
    inquiry.row[VERDICT], inquiry.row[REASON] = attractor, reason
    inquiry.row[EXPONENTS + inquiry.cell.program.states + 1] = inquiry.cell.t
    return DONE


@routine
def report_exponents(inquiry: Inquiry, exponents: Floats, error: float) -> None:
    n, out = inquiry.cell.program.states, inquiry.row + EXPONENTS
    for i in range(n):
        place = i
        while place > 0 and out[place - 1] < exponents[i]:
            out[place] = out[place - 1]
            place -= 1
        out[place] = exponents[i]
    out[n] = error


@routine
def observe_now(inquiry: Inquiry) -> None:
    """Put the outputs and the named switches into ``room.observed``."""
    cell = inquiry.cell
    if cell.mode.sliding:
        motion(cell, cell.t, cell.y, cell.f)
    observe(cell, cell.t, cell.y, inquiry.room.observed)


@inline
def value_now(inquiry: Inquiry, index: int) -> float:
    """Of a state or an output, after ``observe_now``."""
    n = inquiry.cell.program.states
    return inquiry.cell.y[index] if index < n else inquiry.room.observed[index - n]


@routine
def report_rest(inquiry: Inquiry) -> None:
    """The variables of an orbit that stays where it is."""
    cell, program = inquiry.cell, inquiry.cell.program
    observe_now(inquiry)
    for index in range(program.states + program.outputs):
        out = _quantity(inquiry, index)
        out[MIN] = out[MAX] = out[MEAN] = out[FINAL] = value_now(inquiry, index)
    for i in range(program.states):
        if program.positive[i]:
            _extinctions(inquiry)[_positive_before(program, i)] = cell.y[i] == 0.0
    for q in range(program.named_switches):
        out, active = _switch(inquiry, q), cell.status[q] != OFF
        out[TIME], out[OFF_TIME] = math.inf if active else 0.0, 0.0 if active else math.inf
        out[FRACTION] = inquiry.room.observed[program.outputs + q]
        out[SLIDING_FRACTION] = cell.status[q] == SLIDING


@routine
def report_tally(inquiry: Inquiry, lane: Block, is_lap: int) -> None:
    """The variables of an orbit that moves, from the tally that ends now."""
    cell, program, stays = inquiry.cell, inquiry.cell.program, inquiry.stays
    observed, kept, duration = program.states + program.outputs, program.extrema, cell.t - stays.t_start
    if program.outputs:
        observe_now(inquiry)
    for index in range(observed):
        out = _quantity(inquiry, index)
        out[MIN], out[MAX], out[FINAL] = lane.least[index], lane.greatest[index], value_now(inquiry, index)
        out[MEAN] = min(max(lane.integral[index] / duration, out[MIN]), out[MAX])
        if is_lap:
            out[PEAKS] = cell.maxima_count[index]
        copy(cell.maxima + index * kept, out + MAXIMA, min(kept, cell.maxima_count[index]))
        copy(cell.minima + index * kept, out + (MAXIMA + kept), min(kept, cell.minima_count[index]))
    for i in range(program.states):
        if program.positive[i]:
            _extinctions(inquiry)[_positive_before(program, i)] = lane.greatest[i] == 0.0
    for q in range(program.named_switches):
        out, active = _switch(inquiry, q), stays.active[q]
        if stays.entries[q] > 0.0:
            out[TIME], out[OFF_TIME] = active / stays.entries[q], (duration - active) / stays.entries[q]
        else:
            out[TIME], out[OFF_TIME] = (0.0, math.inf) if cell.status[q] == OFF else (math.inf, 0.0)
        out[FRACTION] = min(max(lane.integral[observed + q] / duration, 0.0), 1.0)
        out[SLIDING_FRACTION] = min(stays.sliding[q] / duration, 1.0)


@routine
def report_eye(inquiry: Inquiry, lane: Block, is_fused: int) -> None:
    """The variables of a spiral's end, from the tally of a tiny lap. Endless fast switching is sliding."""
    program = inquiry.cell.program
    report_tally(inquiry, lane, False)
    for index in range(program.states + program.outputs):
        out = _quantity(inquiry, index)
        out[MIN] = out[MAX] = out[FINAL] = out[MEAN]
        fill(out + MAXIMA, math.nan, 2 * program.extrema)
    for q in range(program.named_switches):
        if is_fused and inquiry.stays.entries[q] > 0.0:
            out = _switch(inquiry, q)
            out[TIME], out[OFF_TIME], out[SLIDING_FRACTION] = math.inf, 0.0, 1.0


@routine
def report_ending(inquiry: Inquiry) -> int:
    """The verdict on an orbit that the engine has stopped."""
    cell, program = inquiry.cell, inquiry.cell.program
    n = program.states
    if cell.at_rest:
        report_rest(inquiry)
        for i in range(max(0, n - 2), n):  # impacts stop a position and its velocity in finite time
            inquiry.row[EXPONENTS + i] = -math.inf
        return report_verdict(inquiry, Attractor.pseudo_equilibrium.value, Reason.none.value)
    if cell.reason == Reason.escaped.value:
        motion(cell, cell.t, cell.y, cell.f)
        for i in range(n):
            if program.positive[i]:
                fades = cell.y[i] == 0.0 or cell.f[i] * cell.t < -1e-3 * cell.y[i]
                _extinctions(inquiry)[_positive_before(program, i)] = (
                    fades and cell.y[i] < inquiry.greatest[i]
                )
        return report_verdict(inquiry, Attractor.unbounded.value, Reason.none.value)
    if cell.reason == Reason.step_budget.value and inquiry.stiff_windows >= 3:
        cell.reason = Reason.stiff.value
    if cell.reason == Reason.step_budget.value:
        reason = Reason.still_growing.value if inquiry.growing_windows > 3 else cell.reason
        return report_verdict(inquiry, Attractor.undecided.value, reason)
    return report_verdict(inquiry, Attractor.failed.value, cell.reason)


@routine
def report_final(inquiry: Inquiry) -> int:
    """The row of plain integration."""
    cell = inquiry.cell
    if cell.reason == Reason.escaped.value:
        inquiry.row[VERDICT] = Status.unbounded.value
    elif cell.reason:
        inquiry.row[VERDICT], inquiry.row[REASON] = Status.failed.value, cell.reason
    else:
        inquiry.row[VERDICT] = Status.done.value
        copy(cell.y, inquiry.row + _FINAL_STATES, cell.program.states)
    return DONE
