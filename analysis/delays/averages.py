"""Chaos and tori with delays, from the exponents' batch means and from the returns of whole windows."""

from __future__ import annotations

import math

from filippov.analysis.delays.laps import SAFE_STRIDE
from filippov.analysis.delays.records import MAX_BATCHES, MAX_VECTORS, DelayedRun
from filippov.analysis.delays.report import drop_dying, report_spectrum
from filippov.analysis.delays.returns import bump, closes_at_any_phase, is_closing
from filippov.analysis.delays.vectors import choose_units, share_in_absent, start_vectors
from filippov.analysis.orbits.lyapunov import STANDARD_ERRORS
from filippov.analysis.orbits.statistics import count_stays, start_statistics
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.report import report_statistics, report_undecided, report_verdict
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, fill
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.codes import ForcingKind

LAST_SHARE = 0.11  # of the average's time, over which the statistics are then gathered
_TOLERANCE = 1e-5  # of the vectors, unless rtol is rougher
_ROUGHEST = 2e-4  # beyond which too much of a vector would count as error
_MOST_LAGS = 30.0  # in a lap, up to which the directions that decay within a lag are followed
_FIRST_BATCH = 32  # steps
_LEAST_BATCHES = MAX_BATCHES // 2
_FOLDS = 300.0  # e-folds by which neighbours must part in chaos, or close in under sinusoids
_LATE_FOLDS = 30.0  # the same at the horizon
_CLEAR = 2.5  # error bars by which the largest exponent must differ from 0
_BAR = 0.1  # share of an exponent or of the largest, unless lyapunov_tol is given
_LASTING = 0.25  # share of the exponent that the last stretch must show
_INVADING = 1e-3  # share of the first vector that may lie in absent states
_TORUS_PASSAGES = 500  # in each of two windows
_SAME_VARIANCE = 0.05  # share, between those: where the orbit jumps, it converges only slowly
_LEAST_VARIANCE = 1e-8
_TORUS_FOLDS = 0.2  # e-folds in a window: a spiral would gain more
_RECURRENT = 0.05  # the distance of a torus's nearest return
_LATE_RETURN = 30  # that comes after the first of so many parts of a window; on a cycle it comes at once


@routine
def restart_batches(delayed: DelayedRun, batch_steps: int) -> None:
    average = delayed.average
    average.count = -1
    average.batch_steps = batch_steps
    average.open_steps = average.steps = 0
    average.open_duration = average.duration = average.rates[0] = 0.0
    average.bars[0] = math.inf
    average.has_faded = False
    fill(average.growths, 0.0, MAX_VECTORS)


@routine
def start_average(delayed: DelayedRun) -> None:
    cell = delayed.run.orbit.cell
    average = delayed.average
    resolves_lag = delayed.window.lap <= _MOST_LAGS * cell.past.longest
    cell.past.longest_step = cell.past.longest if resolves_lag else math.inf
    cell.tangent.tol = min(max(_TOLERANCE, cell.program.rtol), _ROUGHEST)
    choose_units(cell, delayed.vectors, delayed.window)
    start_vectors(cell, delayed.vectors, cell.program.vectors, 1 if resolves_lag else SAFE_STRIDE, True)
    copy(cell.y, delayed.first_values, cell.program.own_states)
    restart_batches(delayed, _FIRST_BATCH)
    delayed.copy.is_used = False
    average.weighted_time = 0.0
    fill(average.weighted_growth, 0.0, cell.program.vectors)
    average.variance = math.nan


@inline
def folds_of(delayed: DelayedRun) -> float:
    """By which neighbours have parted, if that is clear of its error."""
    average = delayed.average
    is_clear = abs(average.rates[0]) > average.bars[0]
    return average.rates[0] * average.duration if is_clear else 0.0


@routine
def _fit_rates(delayed: DelayedRun) -> None:
    average = delayed.average
    count = average.count
    duration = average.duration
    for c in range(delayed.run.orbit.cell.program.vectors):
        total = 0.0
        for batch in range(count):
            total += average.growths[batch * MAX_VECTORS + c]
        rate = total / duration
        squares = 0.0
        for batch in range(count):
            squares += (average.growths[batch * MAX_VECTORS + c] - rate * average.durations[batch]) ** 2
        is_followed = c < delayed.vectors.count
        average.rates[c] = rate if is_followed else -math.inf
        average.bars[c] = STANDARD_ERRORS * math.sqrt(squares * count / (count - 1)) / duration * is_followed


@routine
def _has_faded(delayed: DelayedRun) -> bool:
    """Whether neighbours have stopped parting in the last quarter of the batches."""
    average = delayed.average
    growth = duration = 0.0
    for batch in range(average.count - average.count // 4, average.count):
        growth += average.growths[batch * MAX_VECTORS]
        duration += average.durations[batch]
    return not growth > _LASTING * abs(average.rates[0]) * duration


@routine
def _close_batch(delayed: DelayedRun) -> None:
    cell = delayed.run.orbit.cell
    average = delayed.average
    if average.count >= 0:
        average.durations[average.count] = average.open_duration
        average.duration += average.open_duration
        average.steps += average.open_steps
    average.count += 1
    average.open_steps = 0
    average.open_duration = 0.0
    if average.count == MAX_BATCHES:
        for batch in range(_LEAST_BATCHES):
            average.durations[batch] = average.durations[2 * batch] + average.durations[2 * batch + 1]
            merged = average.growths + batch * MAX_VECTORS
            copy(average.growths + 2 * batch * MAX_VECTORS, merged, MAX_VECTORS)
            add_scaled(merged, 1.0, average.growths + (2 * batch + 1) * MAX_VECTORS, MAX_VECTORS)
        average.count = _LEAST_BATCHES
        average.batch_steps *= 2
    fill(average.growths + average.count * MAX_VECTORS, 0.0, MAX_VECTORS)
    if average.count >= _LEAST_BATCHES:
        _fit_rates(delayed)
        average.has_faded = _has_faded(delayed)
    for c in range(cell.program.vectors):  # a rare loss, as at a grazing, is no collapse
        delayed.vectors.collapses[c] //= 2


@routine
def weigh_growth(delayed: DelayedRun, duration: float) -> None:
    """Of the time that ends now, for the window's own average."""
    weight = bump(delayed.window, delayed.run.orbit.cell.t - 0.5 * duration)
    add_scaled(delayed.average.weighted_growth, weight, delayed.vectors.growth, delayed.vectors.count)
    delayed.average.weighted_time += weight * duration


@routine
def add_growth(delayed: DelayedRun, duration: float, steps: int) -> bool:
    """Returns whether a batch has ended."""
    cell = delayed.run.orbit.cell
    average = delayed.average
    growth = delayed.vectors.growth
    add_scaled(average.growths + max(average.count, 0) * MAX_VECTORS, 1.0, growth, delayed.vectors.count)
    fill(growth, 0.0, cell.program.vectors)
    average.open_steps += steps
    average.open_duration += duration
    is_over = average.open_steps >= average.batch_steps and average.open_duration >= cell.past.longest
    if is_over:
        _close_batch(delayed)
    return is_over


@routine
def _gather(delayed: DelayedRun, kind: Attractor) -> None:
    run = delayed.run
    cell = run.orbit.cell
    delayed.average.kind = kind
    drop_dying(delayed)
    start_statistics(cell, run.orbit.stays)
    cell.past.t_kept = math.inf
    length = LAST_SHARE * delayed.average.duration
    if kind == Attractor.chaos:
        length = min(length, LAST_SHARE * _FOLDS * run.settings.length / delayed.average.rates[0])
    cell.t_stop = min(cell.t + length, run.t_max)
    cell.lean.is_wanted = False
    cell.next_visit = cell.steps + delayed.vectors.stride


@inline
def _widest_bar(delayed: DelayedRun) -> float:
    """As a multiple of what is wanted."""
    average = delayed.average
    given = delayed.run.settings.lyapunov_tol
    widest = 0.0
    for c in range(delayed.vectors.count):
        wanted = given if given > 0.0 else _BAR * max(abs(average.rates[0]), abs(average.rates[c]))
        widest = max(widest, average.bars[c] / wanted)
    return widest


@routine
def judge_exponents(delayed: DelayedRun) -> Finding:
    """After a batch: the statistics begin on chaos, or on a response to sinusoids with no period."""
    run = delayed.run
    cell = run.orbit.cell
    average = delayed.average
    rate = average.rates[0]
    has_no_period = cell.program.forcing == ForcingKind.sinusoids and cell.forcing.period == 0.0
    may_respond = has_no_period and not cell.autonomous and delayed.window.keeps_ranges
    folds = abs(folds_of(delayed)) if rate > 0.0 or may_respond else 0.0
    least = (_LATE_FOLDS if delayed.is_late else _FOLDS) * run.settings.length
    if folds == 0.0 or is_closing(delayed.returns) or not delayed.window.is_steady:
        return Finding.nothing
    if abs(rate) < _CLEAR * average.bars[0]:
        unmet(run.trace, Unmet.exponent_unclear, rate, average.bars[0])
    elif folds < least:
        unmet(run.trace, Unmet.short_divergence, folds, least)
    elif _widest_bar(delayed) > 1.0 and not delayed.is_late:
        unmet(run.trace, Unmet.wide_error_bar, rate, _widest_bar(delayed))
    elif rate > 0.0 and share_in_absent(cell, delayed.vectors, delayed.window) > _INVADING:
        unmet(run.trace, Unmet.invader, rate)
        return report_undecided(run, Reason.unstable)
    else:
        _gather(delayed, Attractor.chaos if rate > 0.0 else Attractor.quasiperiodic)
    return Finding.nothing


@routine
def judge_torus(delayed: DelayedRun) -> None:
    """After a window. Its statistics begin if the last two agree, as on a torus."""
    run = delayed.run
    average = delayed.average
    returns = delayed.returns
    before = average.variance
    variance = returns.squares / returns.weight - (returns.total / returns.weight) ** 2
    average.variance = variance if returns.passages >= _TORUS_PASSAGES else math.nan
    rates = run.orbit.cell.work.real
    for c in range(run.orbit.cell.program.vectors):
        rates[c] = (
            average.weighted_growth[c] / average.weighted_time if c < delayed.vectors.count else -math.inf
        )
        average.weighted_growth[c] = 0.0
    average.weighted_time = 0.0
    rate = rates[0]
    if not abs(rate) * delayed.window.duration <= _TORUS_FOLDS:
        return
    is_late = returns.nearest_lap * _LATE_RETURN >= returns.passages
    may_be_unforced = closes_at_any_phase(returns, delayed.window.duration)
    is_recurrent = returns.closed < returns.nearest <= _RECURRENT and is_late and not may_be_unforced
    agrees = variance > _LEAST_VARIANCE and abs(variance - before) <= _SAME_VARIANCE * variance
    if is_recurrent and agrees:
        note(run.trace, RowKind.evidence, Evidence.regularity)
        copy(rates, average.rates, run.orbit.cell.program.vectors)  # the batches may hold a chaotic transient
        average.rates[0] = 0.0
        average.bars[0] = _TORUS_FOLDS / delayed.window.duration
        _gather(delayed, Attractor.quasiperiodic)
    else:
        unmet(run.trace, Unmet.no_recurrence, rate)


@inline
def _round_flow_exponent(delayed: DelayedRun) -> None:
    """Make the one that is nearest to 0 that of an unforced flow, unless all are clearly above it."""
    cell = delayed.run.orbit.cell
    average = delayed.average
    nearest = 0
    last = cell.program.vectors - 1
    for c in range(cell.program.vectors):
        nearest = c if abs(average.rates[c]) < abs(average.rates[nearest]) else nearest
    if cell.autonomous and nearest > 0 and average.rates[last] <= max(average.bars[last], average.bars[0]):
        average.rates[nearest] = 0.0


@routine
def end_statistics(delayed: DelayedRun, lane: Block) -> Finding:
    run = delayed.run
    cell = run.orbit.cell
    average = delayed.average
    rate = delayed.vectors.growth[0] / (cell.t - run.orbit.stays.t_start)
    if average.kind == Attractor.chaos:
        if not rate > _LASTING * average.rates[0]:
            return unmet(run.trace, Unmet.divergence_fades, rate, average.rates[0])
        note(run.trace, RowKind.evidence, Evidence.divergence, folds_of(delayed), average.count)
    count_stays(cell, run.orbit.stays)
    report_statistics(run, lane, False)
    if delayed.copy.is_used:
        run.t_elsewhere = average.duration
        _round_flow_exponent(delayed)
    report_spectrum(run, average.rates, average.bars[0], cell.autonomous and not delayed.copy.is_used)
    return report_verdict(run, average.kind, Reason.none)  # type: ignore[arg-type]
