"""A cell's row of results. It starts as NaN, with codes of 0."""

from __future__ import annotations

import math

from filippov.analysis.orbits.statistics import observe_now, value_now
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.extinction import fades_in_escape
from filippov.analysis.verdict.notes import Finding
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.thresholds import IN_A_ROW
from filippov.analysis.verdict.two_fold import drop_false_collapses
from filippov.engine.lanes import Floats, address_of, inline, routine
from filippov.engine.lanes.vector import WORD
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import turns_of
from filippov.engine.records.codes import SurfaceFlag, Switch
from filippov.engine.records.program import Program
from filippov.engine.switching.sliding import motion

# The order is that of measures/attractor.py.
VERDICT, REASON, EQUILIBRIUM_TYPE, PERIOD, EXPONENTS = range(5)
MIN, MAX, MEAN, FINAL, PEAKS, MAXIMA = range(6)
TIME, OFF_TIME, FRACTION, SLIDING_FRACTION, _PER_SWITCH = range(5)
_COUNT, _INTERVAL, _SIDE, _PER_RESET = range(4)
_SUBHARMONIC, _T_FINAL, _STEPS, _WITHHELD, _SPANS = range(5)


@inline
def quantity_of(run: Run, index: int) -> Floats:
    """The numbers of a state or an output."""
    program = run.orbit.cell.program
    return run.row + (EXPONENTS + program.states + 2 + index * (MAXIMA + 2 * program.extrema))


@inline
def _extinctions(run: Run) -> Floats:
    return quantity_of(run, run.orbit.cell.program.states + run.orbit.cell.program.outputs)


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


@inline
def _relays(run: Run) -> Floats:
    return _switch(run, run.orbit.cell.program.named_switches)


@inline
def _reset(run: Run, index: int) -> Floats:
    return _relays(run) + (run.orbit.cell.program.relay_count + _PER_RESET * index)


@inline
def _ending(run: Run) -> Floats:
    return _reset(run, run.orbit.cell.program.reset_count)


@inline
def section_points(run: Run) -> Floats:
    """Those of one state after another."""
    return _ending(run) + (_SPANS + 2 * run.orbit.cell.program.states)


@inline
def _is_kept(run: Run, observer: int) -> bool:
    """Whether an output, or a named switch after those, has the values of an earlier report."""
    return run.kept.observers and observer >= 0 and run.orbit.cell.program.observes_time[observer]


@routine
def clear_report(run: Run) -> None:
    count = (address_of(_ending(run)) - address_of(run.row)) // WORD
    fill(run.row, 0.0, PERIOD)
    fill(run.row + PERIOD, math.nan, count - PERIOD)
    run.kept.exponents = run.kept.observers = False


@inline
def withdraw_report(run: Run) -> None:
    """Of what was kept for a verdict that has not come."""
    if run.kept.exponents or run.kept.observers:
        clear_report(run)


@inline
def _report_extinct(run: Run, state: int, is_extinct: bool) -> None:
    program = run.orbit.cell.program
    if program.positive[state]:
        _extinctions(run)[_positive_before(program, state)] = is_extinct


@routine
def report_relays(run: Run) -> None:
    """And which resets are armed, but for those with dates, which phase_zero.py sees to."""
    cell = run.orbit.cell
    for k in range(cell.program.relay_count):
        _relays(run)[k] = cell.mode.side[cell.program.relays[k]]
    for k in range(cell.program.reset_count):
        j = cell.program.resets[k]
        if j >= 0 and not cell.program.flags[j] & SurfaceFlag.reads_time:
            _reset(run, k)[_SIDE] = cell.mode.side[j]


@inline
def _report_no_firings(run: Run) -> None:
    for k in range(run.orbit.cell.program.reset_count):
        _reset(run, k)[_COUNT] = 0.0
        _reset(run, k)[_INTERVAL] = math.inf


@inline
def _report_firings(run: Run, duration: float, is_lap: bool) -> None:
    program = run.orbit.cell.program
    for k in range(program.reset_count):
        count = run.orbit.stays.firings[program.resets[k]] if program.resets[k] >= 0 else 0.0
        _reset(run, k)[_COUNT] = count if is_lap or count == 0.0 else math.nan
        _reset(run, k)[_INTERVAL] = duration / count


@routine
def report_point(run: Run) -> None:
    """The present state, as the point of the attractor."""
    cell = run.orbit.cell
    if cell.program.outputs:
        observe_now(cell)
    for index in range(cell.program.states + cell.program.outputs):
        quantity_of(run, index)[FINAL] = value_now(cell, index)


@inline
def report_time(run: Run, t: float) -> None:
    run.row[EXPONENTS + run.orbit.cell.program.states + 1] = t + run.t_elsewhere


@routine
def report_verdict(run: Run, attractor: Attractor, reason: Reason) -> Finding:
    if attractor >= Attractor.undecided:
        withdraw_report(run)
    run.verdict = attractor
    run.row[REASON] = reason
    report_time(run, run.orbit.cell.t)
    return Finding.verdict


@inline
def report_undecided(run: Run, reason: Reason) -> Finding:
    return report_verdict(run, Attractor.undecided, reason)


@inline
def report_at_rest(run: Run, slides: bool) -> Finding:
    return report_verdict(run, Attractor.pseudo_equilibrium if slides else Attractor.equilibrium, Reason.none)


@inline
def is_neutral(run: Run) -> bool:
    """Whether the attractor may have a direction, across the flow, in which nothing pulls an orbit back."""
    n = run.orbit.cell.program.states
    zeros = 0
    for i in range(n):
        zeros += run.row[EXPONENTS + i] == 0.0
    has_flow = run.verdict >= Attractor.cycle and run.orbit.cell.autonomous
    repeats = run.verdict <= Attractor.sliding_cycle
    return run.verdict == Attractor.quasiperiodic or (repeats and zeros > has_flow)


@routine
def withhold_verdict(run: Run, reason: Reason) -> None:
    """Make it undecided, at the time that it has."""
    t = run.row[EXPONENTS + run.orbit.cell.program.states + 1]
    run.withheld = run.verdict
    clear_report(run)
    report_undecided(run, reason)
    report_time(run, t - run.t_elsewhere)


@routine
def report_exponents(run: Run, exponents: Floats, error: float) -> None:
    n = run.orbit.cell.program.states
    out = run.row + EXPONENTS
    if run.kept.exponents:
        return
    for i in range(n):
        place = i
        while place > 0 and out[place - 1] < exponents[i]:
            out[place] = out[place - 1]
            place -= 1
        out[place] = exponents[i]
    out[n] = error
    drop_false_collapses(run.orbit.cell, out)


@routine
def report_flow_exponent(run: Run) -> None:
    """Make the exponent that is nearest to 0 that of an unforced flow."""
    out = run.row + EXPONENTS
    nearest = 0
    for i in range(run.orbit.cell.program.states):
        nearest = i if abs(out[i]) < abs(out[nearest]) else nearest
    out[nearest] = 0.0


@routine
def report_rest(run: Run) -> None:
    """The variables of an orbit that stays where it is."""
    cell = run.orbit.cell
    program = run.orbit.cell.program
    observe_now(cell)
    for index in range(program.states + program.outputs):
        out = quantity_of(run, index)
        out[MIN] = out[MAX] = out[MEAN] = out[FINAL] = value_now(cell, index)
    for i in range(program.states):
        _report_extinct(run, i, cell.y[i] == 0.0)
    report_relays(run)
    _report_no_firings(run)
    for q in range(program.named_switches):
        out = _switch(run, q)
        active = cell.event.status[q] != Switch.off
        out[TIME] = math.inf if active else 0.0
        out[OFF_TIME] = 0.0 if active else math.inf
        out[FRACTION] = cell.work.observed[program.outputs + q]
        out[SLIDING_FRACTION] = cell.event.status[q] == Switch.sliding


@routine
def report_statistics(run: Run, lane: Block, is_lap: bool) -> None:
    """The variables of an orbit that moves, from the statistics that end now."""
    cell = run.orbit.cell
    program = run.orbit.cell.program
    stays = run.orbit.stays
    observed = program.states + program.outputs
    kept = program.extrema
    duration = cell.t - stays.t_start
    report_point(run)
    for index in range(observed):
        if _is_kept(run, index - program.states):
            continue
        out = quantity_of(run, index)
        out[MIN] = lane.statistics.least[index]
        out[MAX] = lane.statistics.greatest[index]
        fill(out + MAXIMA, math.nan, 2 * kept)
        out[MEAN] = min(max(lane.statistics.integral[index] / duration, out[MIN]), out[MAX])
        if is_lap:
            out[PEAKS] = cell.statistics.maxima_count[index]
        counts = cell.statistics
        copy(turns_of(cell, index, True), out + MAXIMA, min(kept, counts.maxima_count[index]))
        copy(turns_of(cell, index, False), out + MAXIMA + kept, min(kept, counts.minima_count[index]))
    for i in range(program.states):
        _report_extinct(run, i, lane.statistics.greatest[i] == 0.0)
    report_relays(run)
    _report_firings(run, duration, is_lap)
    for q in range(program.named_switches):
        if _is_kept(run, program.outputs + q):
            continue
        out = _switch(run, q)
        active = stays.active[q]
        if stays.entries[q] > 0.0:
            out[TIME] = active / stays.entries[q]
            out[OFF_TIME] = (duration - active) / stays.entries[q]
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
        out = quantity_of(run, index)
        out[MIN] = out[MAX] = out[FINAL] = out[MEAN]
        fill(out + MAXIMA, math.nan, 2 * program.extrema)
    for q in range(program.named_switches):
        if is_fused and run.orbit.stays.entries[q] > 0.0:
            out = _switch(run, q)
            out[TIME] = math.inf
            out[OFF_TIME] = 0.0
            out[SLIDING_FRACTION] = 1.0


@routine
def report_ending(run: Run) -> Finding:
    """The verdict on an orbit that the engine has stopped."""
    cell = run.orbit.cell
    program = run.orbit.cell.program
    n = program.states
    if cell.reason == Reason.escaped:
        withdraw_report(run)
        motion(cell, cell.t, cell.y, cell.f)
        for i in range(n):
            _report_extinct(run, i, fades_in_escape(cell, run.ranges, i))
        return report_verdict(run, Attractor.unbounded, Reason.none)
    if cell.reason == Reason.stopped:
        clear_report(run)
        report_point(run)
        return report_verdict(run, Attractor.stopped, Reason.none)
    if cell.reason == Reason.step_budget:
        reason = Reason.still_growing if run.search.growing_windows > IN_A_ROW else cell.reason
        return report_undecided(run, reason)
    return report_verdict(run, Attractor.failed, cell.reason)


@routine
def finish_report(run: Run) -> None:
    """What follows from the verdict, and then what no result stores."""
    cell = run.orbit.cell
    n = cell.program.states
    out = _ending(run)
    if not cell.autonomous and run.row[PERIOD] > 0.0 and cell.forcing.period > 0.0:
        out[_SUBHARMONIC] = math.floor(run.row[PERIOD] / cell.forcing.period + 0.5)
    if run.verdict <= Attractor.unbounded or run.verdict == Attractor.stopped:
        out[_T_FINAL] = cell.t if run.verdict == Attractor.stopped else math.inf
    out[_STEPS] = run.steps_before + cell.steps
    out[_WITHHELD] = run.withheld
    for i in range(n):
        out[_SPANS + i] = run.ranges.greatest[i] - run.ranges.least[i]
        out[_SPANS + n + i] = cell.sign[i]
