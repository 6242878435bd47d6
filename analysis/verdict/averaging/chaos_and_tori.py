"""Orbits that neither rest nor repeat: long averages of tangent growth, then statistics."""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import add_sample, fit_rates, start_batches
from filippov.analysis.orbits.poincare import has_line_section
from filippov.analysis.orbits.statistics import count_stays, start_statistics
from filippov.analysis.orbits.tangent_basis import flatten_basis, maintain_basis, start_basis
from filippov.analysis.orbits.trajectory import Trajectory, has_event, pass_event
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.averaging.exponent_evidence import (
    END_SHARE,
    FOLDS,
    SHEAR,
    diagnose,
    diverges,
    first_batch,
    is_settling,
    leading_vector,
)
from filippov.analysis.verdict.averaging.recurrence import keep_watching, stop_watching, watch_returns
from filippov.analysis.verdict.exits import lifts_off
from filippov.analysis.verdict.extinction import count_absent, has_faded
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.ranges import span_of, widen_ranges
from filippov.analysis.verdict.records import Ranges, Run
from filippov.analysis.verdict.report import (
    report_at_rest,
    report_ending,
    report_exponents,
    report_statistics,
    report_undecided,
    report_verdict,
)
from filippov.analysis.verdict.returns import has_recurrence, pass_phase, stop_before_long
from filippov.analysis.verdict.search.equilibrium import look_for_rival
from filippov.analysis.verdict.thresholds import CHANGE, MOST_OF, STEP_ERROR, VOLUME_DOUBT
from filippov.analysis.verdict.tolerances import ROUGHEST
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, largest
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import keeps_sign
from filippov.engine.records.codes import GOLDEN, Fired
from filippov.engine.switching.sliding import hold_on_surfaces, linearise

_FEWEST_BATCHES = 10  # from which their scatter gives an error bar
# Times a state's span before: the orbit has left the set that it was on. Chaos may have rare bursts.
_OUTGROWN = 1.5
_OUTGROWN_IN_CHAOS = 30.0
# By which a run may fall short when its statistics begin, since they add to it. Half is left at their end.
_LENIENCY = 0.1


@routine
def start_averaging(run: Run) -> None:
    orbit = run.orbit
    cell = run.orbit.cell
    cell.statistics.active = False
    stop_watching(run)
    tolerances.set_for_averages(cell, run.settings.lyapunov_tol)
    run.averaging.offset_due = True
    run.averaging.extinct = count_absent(cell)
    run.averaging.statistics_end = 0
    start_basis(cell, orbit.basis, orbit.scale, False)
    flatten_basis(cell, orbit.basis, orbit.scale)
    start_batches(cell, orbit.basis.growth, run.averaging.batches)


@routine
def _start_statistics(run: Run) -> None:
    orbit = run.orbit
    cell = run.orbit.cell
    averaging = run.averaging
    widen_ranges(cell, run.ranges)
    start_statistics(cell, orbit.stays)
    averaging.offset_due = False
    averaging.statistics_end = cell.steps + (cell.steps - averaging.batches.steps_start) // END_SHARE


@inline
def _error_of_largest(run: Run, kind: Attractor) -> float:
    """Batches show neither the steps' errors, nor that shear makes a true 0 on a torus look like log(t)/t."""
    cell = run.orbit.cell
    rates = run.work.rates
    leader = leading_vector(run)
    top = 0  # it may be that of an extinct state
    for j in range(cell.program.states):
        top = j if rates.slope[j] > rates.slope[top] else top
    error = rates.error[leader] if leader >= 0 else 0.0
    if abs(rates.slope[top]) * rates.elapsed <= SHEAR:
        return error + (abs(rates.slope[top]) if kind == Attractor.quasiperiodic else 0.0)
    if -math.inf < rates.slope[top] < 0.0:
        error = max(error, rates.error[top], STEP_ERROR * cell.tangent.tol * cell.steps / cell.t)
    return error


@routine
def _accept(run: Run, lane: Block, kind: Attractor) -> Finding:
    cell = run.orbit.cell
    rates = run.work.rates
    seen = lane.statistics
    total = 0.0
    error = 0.0
    moves = False
    for j in range(cell.program.states):
        total = total + rates.slope[j]
        error = error + rates.error[j]
        moves |= seen.greatest[j] - seen.least[j] > ROUGHEST * span_of(run.ranges, j)
    keeps_volume = abs(total) <= error + VOLUME_DOUBT / rates.elapsed
    if keeps_volume and not (run.careful or has_line_section(cell)):
        return Finding.conserved_quantity
    if kind == Attractor.chaos:
        folds = rates.slope[leading_vector(run)] * rates.elapsed
        note(run.trace, RowKind.evidence, Evidence.divergence, folds, run.averaging.batches.count)
    else:
        closest = run.averaging.recurrence.closest if has_recurrence(cell) else math.nan
        note(
            run.trace,
            RowKind.evidence,
            Evidence.recurrence,
            closest,
            cell.steps - run.averaging.batches.steps_start,
        )
    count_stays(cell, run.orbit.stays)
    report_exponents(run, rates.slope, _error_of_largest(run, kind))
    report_statistics(run, lane, False)
    if moves:
        return report_verdict(run, kind, Reason.none)
    if kind == Attractor.chaos:
        return report_undecided(run, Reason.unstable)
    return report_at_rest(run, cell.mode.sliding > 0)


@routine
def _judge_states(run: Run) -> tuple[Finding, bool]:
    """Look for extinctions, invaders and surfaces left behind. Also returns whether all states are steady."""
    cell = run.orbit.cell
    rates = run.work.rates
    is_steady = True
    n = cell.program.states
    elapsed = rates.elapsed
    outgrown = _OUTGROWN_IN_CHAOS if diverges(run) else _OUTGROWN
    is_held = cell.mode.sliding > 0 or run.orbit.basis.has_cutoff
    has_left_surfaces = (
        not is_held and leading_vector(run) >= 0 and cell.t - run.orbit.basis.t_collapse > MOST_OF * elapsed
    )
    for i in range(n):
        rate = rates.slope[n + i]
        error = rates.error[n + i]
        if cell.high[i] - cell.low[i] > outgrown * max(span_of(run.ranges, i), run.orbit.scale[i]):
            return unmet(run.trace, Unmet.set_changes, i), False
        if has_faded(cell, run.ranges, i, rate * elapsed, error * elapsed):
            cell.y[i] = 0.0
            return Finding.dimension_changed, False
        if not (abs(rate) <= error or abs(rate) * elapsed < CHANGE):
            unmet(run.trace, Unmet.set_changes, i)
            is_steady = False
        if i >= n - run.averaging.extinct and rates.slope[i] > rates.error[i]:
            unmet(run.trace, Unmet.invader, rates.slope[i])
            if rates.slope[i] * elapsed > FOLDS:
                return report_undecided(run, Reason.unstable), False
            is_steady = False
        if rates.slope[i] == -math.inf and has_left_surfaces:
            return Finding.dimension_changed, False
    return Finding.nothing, is_steady


@routine
def _judge(run: Run, lane: Block) -> Finding:
    """At the end of a batch. A diagnosis is followed by statistics, and must still hold after them."""
    cell = run.orbit.cell
    averaging = run.averaging
    batches = run.averaging.batches
    fit_rates(batches, run.orbit.basis.growth, cell.program.states, first_batch(batches), run.work.rates)
    finding, is_steady = _judge_states(run)
    if finding != Finding.nothing:
        return finding
    if has_recurrence(cell) and is_settling(run):
        return unmet(run.trace, Unmet.neighbours_close_in)
    if diverges(run):
        stop_watching(run)
        if cell.autonomous and not run.nearby.has_rival:
            look_for_rival(run)
        if not run.careful:
            tolerances.relax_for_chaos(cell, run.ranges)
    elif has_recurrence(cell):
        keep_watching(run)
    if not cell.statistics.active:
        if is_steady and diagnose(run, 1.0 + _LENIENCY) != Attractor.undecided:
            _start_statistics(run)
    elif cell.steps >= averaging.statistics_end or cell.t >= run.t_max:
        kind = diagnose(run, 1.0 + 0.5 * _LENIENCY) if is_steady else Attractor.undecided
        if kind != Attractor.undecided:
            return _accept(run, lane, kind)
        cell.statistics.active = cell.steps < 2 * averaging.statistics_end - batches.steps_start
    return Finding.nothing


@inline
def _offset_orbit(orbit: Trajectory, ranges: Ranges) -> None:
    """Move the orbit by its tolerance, in no special direction. Only an attractor keeps it for all that.

    A symmetric start, or rounding, can otherwise hold it for good on a set that repels.
    """
    cell = orbit.cell
    linearise(cell, cell.t, cell.y, cell.f)
    n = cell.program.states
    copy(cell.y, cell.work.y, n)
    for i in range(n):
        turn = GOLDEN * (i + 1) * (i + 2 + cell.steps)
        has_one_sign = cell.y[i] != 0.0 and not ranges.least[i] < 0.0 < ranges.greatest[i]  # for all we know
        size = min(abs(cell.y[i]), orbit.scale[i]) if has_one_sign or keeps_sign(cell, i) else orbit.scale[i]
        is_set = largest(cell.work.jacobian + i * n, n) == 0.0 or orbit.basis.is_kept_out[i]
        if not is_set:  # as a clock or a counter is
            cell.y[i] += (turn - math.floor(turn) - 0.5) * cell.rtol * size
    cell.program.field(cell.t, cell.y, cell.p, cell.mode.side, cell.work.f)
    if not largest(cell.work.f, n) < math.inf:  # as below the bottom of a tank
        copy(cell.work.y, cell.y, n)
    hold_on_surfaces(cell, cell.y)


@routine
def visit_averaging(run: Run, lane: Block) -> Finding:
    orbit = run.orbit
    cell = run.orbit.cell
    basis = run.orbit.basis
    batches = run.averaging.batches
    if cell.steps >= run.search.sliding_lap_due and lifts_off(orbit):
        return Finding.exit_from_curve
    repeats = watch_returns(run)
    if has_event(cell):
        pass_event(orbit)
    if has_ended(cell):
        return report_ending(run)
    if repeats:
        return unmet(run.trace, Unmet.returns_repeat)
    if cell.autonomous and cell.t_stop <= cell.t < run.t_max:  # its steps have outgrown the transient's
        return unmet(run.trace, Unmet.neighbours_close_in)
    stop_before_long(cell, batches.t_start / batches.steps_start * cell.steps, run.t_max)
    pass_phase(orbit, run.returns, run.t_max)
    at_horizon = cell.t >= run.t_max
    if at_horizon:
        cell.tangent.distortion_left = 0.0
    maintain_basis(cell, basis, orbit.scale)
    if run.averaging.offset_due and cell.t > cell.event.t and cell.event.fired == Fired.nothing:
        run.averaging.offset_due = False
        _offset_orbit(orbit, run.ranges)
    if run.averaging.offset_due:
        cell.next_visit = cell.steps + 1
    if basis.steps < cell.steps:
        return Finding.nothing
    if not at_horizon and (not basis.is_sound or count_absent(cell) != run.averaging.extinct):
        return unmet(run.trace, Unmet.set_changes)
    ends_batch = add_sample(cell, basis.growth, batches) or at_horizon
    run.averaging.offset_due |= ends_batch and not cell.statistics.active  # or it would count as motion
    may_judge = ends_batch and batches.count >= _FEWEST_BATCHES and basis.is_sound
    finding = _judge(run, lane) if may_judge else Finding.nothing
    if at_horizon and finding in (Finding.nothing, Finding.dimension_changed):
        return Finding.inconclusive
    return finding
