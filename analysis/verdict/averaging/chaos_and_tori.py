"""Orbits that neither rest nor repeat: long averages of tangent growth, then statistics."""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import add_sample, fit_rates, start_batches
from filippov.analysis.orbits.statistics import start_statistics
from filippov.analysis.orbits.tangent_basis import flatten_basis, maintain_basis, start_basis
from filippov.analysis.orbits.trajectory import has_event, pass_event
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.averaging.acceptance import accept_average
from filippov.analysis.verdict.averaging.ensemble_plan import plan_ensemble
from filippov.analysis.verdict.averaging.exponent_evidence import (
    END_SHARE,
    FOLDS,
    OUTGROWN_IN_CHAOS,
    TORUS_STEPS,
    diagnose,
    diverges,
    first_batch,
    is_settling,
    leading_vector,
    still_diverges,
)
from filippov.analysis.verdict.averaging.lean_steps import follow_lean_plan, plan_lean_steps, review_refusals
from filippov.analysis.verdict.averaging.offsets import offset_if_due
from filippov.analysis.verdict.averaging.recurrence import keep_watching, stop_watching, watch_returns
from filippov.analysis.verdict.averaging.regularity import is_regular, next_sample, take_samples
from filippov.analysis.verdict.exits import lifts_off
from filippov.analysis.verdict.extinction import count_absent, has_faded
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.ranges import span_of, widen_ranges
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import report_ending, report_undecided
from filippov.analysis.verdict.returns import has_recurrence, pass_phase, stop_before_long
from filippov.analysis.verdict.search.equilibrium import look_for_rival
from filippov.analysis.verdict.thresholds import CHANGE, MOST_OF
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import is_own_measure

_FIRST_BATCH = 128  # steps
_FEWEST_BATCHES = 10  # from which their scatter gives an error bar
_GROWTH = 3.0  # e-folds, which the batches of a torus show only where shear is not damped
_OUTGROWN = 1.5  # times a state's span before: the orbit has left the set that it was on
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
    run.averaging.statistics_end = run.averaging.collapses = cell.lean.refusals = cell.lean.due = 0
    start_basis(cell, orbit.basis, orbit.scale, False)
    flatten_basis(cell, orbit.basis, orbit.scale)
    start_batches(cell, orbit.basis.growth, orbit.scale, _FIRST_BATCH, run.averaging.batches)


@routine
def _start_statistics(run: Run) -> None:
    orbit = run.orbit
    cell = run.orbit.cell
    averaging = run.averaging
    widen_ranges(cell, run.ranges)
    start_statistics(cell, orbit.stays)
    cell.statistics.counts_turns = cell.program.extrema > 0
    averaging.offset_due = False
    length = max(cell.steps - averaging.batches.steps_start, 0 if diverges(run) else TORUS_STEPS)
    averaging.statistics_end = cell.steps + length // END_SHARE


@inline
def _note_evidence(run: Run, kind: Attractor) -> None:
    cell = run.orbit.cell
    rates = run.work.rates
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
        if is_regular(run.averaging.regularity):
            note(run.trace, RowKind.evidence, Evidence.regularity)


@routine
def _judge_states(run: Run) -> tuple[Finding, bool]:
    """Look for extinctions, invaders and surfaces left behind. Also returns whether all states are steady."""
    cell = run.orbit.cell
    rates = run.work.rates
    is_steady = True
    n = cell.program.states
    elapsed = rates.elapsed
    outgrown = OUTGROWN_IN_CHAOS if diverges(run) else _OUTGROWN
    is_held = cell.mode.sliding > 0 or run.orbit.basis.has_cutoff
    has_left_surfaces = (
        not is_held and leading_vector(run) >= 0 and cell.t - run.orbit.basis.t_collapse > MOST_OF * elapsed
    )
    for i in range(n):
        rate = rates.slope[n + i]
        error = rates.error[n + i]
        if cell.high[i] - cell.low[i] > outgrown * max(span_of(run.ranges, i), run.orbit.scale[i]):
            return unmet(run.trace, Unmet.set_changes, i), False
        if is_own_measure(cell, i) and has_faded(cell, run.ranges, i, rate * elapsed, error * elapsed):
            cell.y[i] = 0.0
            return Finding.dimension_changed, False
        if is_own_measure(cell, i) and not (abs(rate) <= error or abs(rate) * elapsed < CHANGE):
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


@inline
def _grows(run: Run) -> bool:
    """Whether it is more likely on its way to show chaos than a torus."""
    rates = run.work.rates
    leader = leading_vector(run)
    grows = leader >= 0 and rates.slope[leader] * rates.elapsed > _GROWTH and not run.careful
    return grows and still_diverges(run, leader)


@routine
def _choose_kernel(run: Run) -> None:
    """At a batch's end. The lean kernel stops at a phase of the forcing, but at no other section."""
    orbit = run.orbit
    cell = orbit.cell
    averaging = run.averaging
    exponents = run.work.rates.slope
    for j in range(cell.program.states):
        exponents[j] = orbit.basis.growth[j] / (cell.t - averaging.batches.t_start)
    plan_lean_steps(run, exponents, averaging.lean)
    seeks_returns = not math.isnan(averaging.recurrence.t_anchor)
    if run.search.length > 0:  # rough steps may be why an earlier average seemed to settle
        averaging.lean.rtol = tolerances.for_lean_search(cell, run.ranges)
    if seeks_returns:
        averaging.lean.rtol = tolerances.for_lean_returns(cell, run.ranges)
    needs_sections = seeks_returns and (cell.autonomous or not cell.program.has_smooth_laps)
    averaging.lean.is_used &= has_recurrence(cell) and not (
        needs_sections or cell.statistics.active or orbit.basis.outlives_sticking
    )
    follow_lean_plan(cell, averaging.lean, orbit.scale, averaging.batches.length)
    review_refusals(cell, averaging.batches.steps_start)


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
        if is_steady and not cell.statistics.active and plan_ensemble(run):
            return Finding.divergence
    elif _grows(run):
        stop_watching(run)
    elif has_recurrence(cell):
        keep_watching(run)
    if not cell.statistics.active:
        if is_steady and diagnose(run, 1.0 + _LENIENCY) != Attractor.undecided:
            _start_statistics(run)
    elif cell.steps >= averaging.statistics_end or cell.t >= run.t_max:
        kind = diagnose(run, 1.0 + 0.5 * _LENIENCY) if is_steady else Attractor.undecided
        if kind != Attractor.undecided:
            _note_evidence(run, kind)
            return accept_average(run, lane, kind)
        cell.statistics.active = cell.steps < 2 * averaging.statistics_end - batches.steps_start
    return Finding.nothing


@inline
def _add_to_batch(run: Run, lane: Block) -> Finding:
    """After an orthonormalisation."""
    orbit = run.orbit
    cell = orbit.cell
    basis = orbit.basis
    batches = run.averaging.batches
    at_horizon = cell.t >= run.t_max
    if not at_horizon and (not basis.is_sound or count_absent(cell) != run.averaging.extinct):
        return unmet(run.trace, Unmet.set_changes)
    ends_batch = add_sample(cell, basis.growth, orbit.scale, batches) or at_horizon
    run.averaging.offset_due |= ends_batch and not cell.statistics.active  # or it would count as motion
    may_judge = ends_batch and batches.count >= _FEWEST_BATCHES and basis.is_sound
    finding = _judge(run, lane) if may_judge else Finding.nothing
    if ends_batch and finding == Finding.nothing:
        _choose_kernel(run)
    if at_horizon and finding in (Finding.nothing, Finding.dimension_changed):
        return Finding.inconclusive
    return finding


@routine
def visit_averaging(run: Run, lane: Block) -> Finding:
    orbit = run.orbit
    cell = run.orbit.cell
    basis = run.orbit.basis
    batches = run.averaging.batches
    if cell.steps >= run.search.sliding_lap_due and lifts_off(orbit):
        return Finding.exit_from_curve
    repeats = watch_returns(run)
    has_stopped = cell.t_stop <= cell.t < min(next_sample(run), run.t_max)
    if run.averaging.regularity.is_on:
        take_samples(run)
    if has_event(cell):
        pass_event(orbit)
        run.averaging.collapses += cell.mode.sliding > 0
    if has_ended(cell):
        return report_ending(run)
    if repeats:
        return unmet(run.trace, Unmet.returns_repeat)
    if cell.autonomous and has_stopped:  # its steps have outgrown the transient's
        return unmet(run.trace, Unmet.neighbours_close_in)
    stop_before_long(cell, batches.t_start / batches.steps_start * cell.steps, run.t_max)
    pass_phase(orbit, run.returns, run.t_max)
    if cell.t >= run.t_max:
        cell.tangent.distortion_left = 0.0
    maintain_basis(cell, basis, orbit.scale)
    if cell.lean.is_wanted and cell.lean.due > cell.steps:
        cell.next_visit = min(cell.next_visit, cell.lean.due)
    offset_if_due(run, cell.rtol, cell.steps)
    finding = Finding.nothing if basis.steps < cell.steps else _add_to_batch(run, lane)
    cell.t_stop = min(cell.t_stop, next_sample(run))
    return finding
