"""A cell's row of results. It starts as NaN, with codes of 0."""

from __future__ import annotations

import math

from filippov.analysis.orbits.statistics import observe_now, value_now
from filippov.analysis.variables import Attractor, Status
from filippov.analysis.verdict.records import Finding, Run
from filippov.analysis.verdict.two_fold import drop_false_collapses
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.codes import Switch
from filippov.engine.records.program import Program
from filippov.engine.switching.sliding import motion

# The order is that of variables.orbit_variables.
VERDICT, REASON, EQUILIBRIUM_TYPE, PERIOD, EXPONENTS = range(5)
MIN, MAX, MEAN, FINAL, PEAKS, MAXIMA = range(6)
TIME, OFF_TIME, FRACTION, SLIDING_FRACTION, _PER_SWITCH = range(5)
_FINAL_STATES = 2
EFFORT = 1  # numbers before the spans, which end the row

GROWING_WINDOWS = 3  # in a row, beyond which an orbit counts as still growing
_STIFF_WINDOWS = 3  # in a row, from which it counts as stiff
# E-folds in the time so far, at the present rate: a state that falls more slowly has levelled off.
_FADING = 1e-3


@inline
def _quantity(run: Run, index: int) -> Floats:
    program = run.orbit.cell.program
    return run.row + (EXPONENTS + program.states + 2 + index * (MAXIMA + 2 * program.extrema))


@inline
def quantity_of(run: Run, index: int) -> Floats:
    """The numbers of a state or an output."""
    return _quantity(run, index)


@inline
def _extinctions(run: Run) -> Floats:
    return _quantity(run, run.orbit.cell.program.states + run.orbit.cell.program.outputs)


@inline
def _positive_before(program: Program, state: int) -> int:
    count = 0
    for i in range(state):
        count += program.positive[i]
    return count


@inline
def _switch(run: Run, index: int) -> Floats:
    program = run.orbit.cell.program
    return _extinctions(run) + (_positive_before(program, program.states) + _PER_SWITCH * index)


@routine
def report_verdict(run: Run, attractor: Attractor, reason: Reason) -> Finding:
    run.row[VERDICT], run.row[REASON] = attractor, reason
    run.row[EXPONENTS + run.orbit.cell.program.states + 1] = run.orbit.cell.t
    return Finding.verdict


@inline
def report_undecided(run: Run, reason: Reason) -> Finding:
    return report_verdict(run, Attractor.undecided, reason)


@inline
def report_at_rest(run: Run, slides: bool) -> Finding:
    return report_verdict(run, Attractor.pseudo_equilibrium if slides else Attractor.equilibrium, Reason.none)


@routine
def report_exponents(run: Run, exponents: Floats, error: float) -> None:
    n, out = run.orbit.cell.program.states, run.row + EXPONENTS
    for i in range(n):
        place = i
        while place > 0 and out[place - 1] < exponents[i]:
            out[place] = out[place - 1]
            place -= 1
        out[place] = exponents[i]
    out[n] = error
    drop_false_collapses(run.orbit.cell, out)


@routine
def report_rest(run: Run) -> None:
    """The variables of an orbit that stays where it is."""
    cell, program = run.orbit.cell, run.orbit.cell.program
    observe_now(cell)
    for index in range(program.states + program.outputs):
        out = _quantity(run, index)
        out[MIN] = out[MAX] = out[MEAN] = out[FINAL] = value_now(cell, index)
    for i in range(program.states):
        if program.positive[i]:
            _extinctions(run)[_positive_before(program, i)] = cell.y[i] == 0.0
    for q in range(program.named_switches):
        out, active = _switch(run, q), cell.event.status[q] != Switch.off
        out[TIME], out[OFF_TIME] = math.inf if active else 0.0, 0.0 if active else math.inf
        out[FRACTION] = cell.work.observed[program.outputs + q]
        out[SLIDING_FRACTION] = cell.event.status[q] == Switch.sliding


@routine
def report_statistics(run: Run, lane: Block, is_lap: bool) -> None:
    """The variables of an orbit that moves, from the statistics that end now."""
    cell, program, stays = run.orbit.cell, run.orbit.cell.program, run.orbit.stays
    observed, kept, duration = program.states + program.outputs, program.extrema, cell.t - stays.t_start
    if program.outputs:
        observe_now(cell)
    for index in range(observed):
        out = _quantity(run, index)
        out[MIN], out[MAX], out[FINAL] = (
            lane.statistics.least[index],
            lane.statistics.greatest[index],
            value_now(cell, index),
        )
        out[MEAN] = min(max(lane.statistics.integral[index] / duration, out[MIN]), out[MAX])
        if is_lap:
            out[PEAKS] = cell.statistics.maxima_count[index]
        copy(
            cell.statistics.maxima + index * kept,
            out + MAXIMA,
            min(kept, cell.statistics.maxima_count[index]),
        )
        copy(
            cell.statistics.minima + index * kept,
            out + (MAXIMA + kept),
            min(kept, cell.statistics.minima_count[index]),
        )
    for i in range(program.states):
        if program.positive[i]:
            _extinctions(run)[_positive_before(program, i)] = lane.statistics.greatest[i] == 0.0
    for q in range(program.named_switches):
        out, active = _switch(run, q), stays.active[q]
        if stays.entries[q] > 0.0:
            out[TIME], out[OFF_TIME] = active / stays.entries[q], (duration - active) / stays.entries[q]
        else:
            out[TIME], out[OFF_TIME] = (
                (0.0, math.inf) if cell.event.status[q] == Switch.off else (math.inf, 0.0)
            )
        out[FRACTION] = min(max(lane.statistics.integral[observed + q] / duration, 0.0), 1.0)
        out[SLIDING_FRACTION] = min(stays.sliding[q] / duration, 1.0)


@routine
def report_focus(run: Run, lane: Block, is_fused: bool) -> None:
    """The variables of a spiral's end, from a tiny lap. Endless fast switching is sliding."""
    program = run.orbit.cell.program
    report_statistics(run, lane, False)
    for index in range(program.states + program.outputs):
        out = _quantity(run, index)
        out[MIN] = out[MAX] = out[FINAL] = out[MEAN]
        fill(out + MAXIMA, math.nan, 2 * program.extrema)
    for q in range(program.named_switches):
        if is_fused and run.orbit.stays.entries[q] > 0.0:
            out = _switch(run, q)
            out[TIME], out[OFF_TIME], out[SLIDING_FRACTION] = math.inf, 0.0, 1.0


@routine
def report_ending(run: Run) -> Finding:
    """The verdict on an orbit that the engine has stopped."""
    cell, program = run.orbit.cell, run.orbit.cell.program
    n = program.states
    if cell.reason == Reason.escaped:
        motion(cell, cell.t, cell.y, cell.f)
        for i in range(n):
            if program.positive[i]:
                fades = cell.y[i] == 0.0 or cell.f[i] * cell.t < -_FADING * cell.y[i]
                _extinctions(run)[_positive_before(program, i)] = fades and cell.y[i] < run.ranges.greatest[i]
        return report_verdict(run, Attractor.unbounded, Reason.none)
    if cell.reason == Reason.step_budget and run.search.stiff_windows >= _STIFF_WINDOWS:
        cell.reason = Reason.stiff
    if cell.reason == Reason.step_budget:
        reason = Reason.still_growing if run.search.growing_windows > GROWING_WINDOWS else cell.reason
        return report_undecided(run, reason)
    return report_verdict(run, Attractor.failed, cell.reason)


@routine
def report_final(run: Run) -> Finding:
    """The row of plain integration."""
    cell = run.orbit.cell
    if cell.reason == Reason.escaped:
        run.row[VERDICT] = Status.unbounded
    elif cell.reason:
        run.row[VERDICT], run.row[REASON] = Status.failed, cell.reason
    else:
        run.row[VERDICT] = Status.done
        copy(cell.y, run.row + _FINAL_STATES, cell.program.states)
    return Finding.verdict


@routine
def report_effort(run: Run, out: Floats) -> None:
    """What no result stores: the steps that the cell took, and the span of each state along its orbit."""
    cell = run.orbit.cell
    out[0] = run.steps_before + cell.steps
    for i in range(0 if run.settings.integrates else cell.program.states):
        out[EFFORT + i] = run.ranges.greatest[i] - run.ranges.least[i]
