"""The evidence for chaos and for tori, from the rates that the batches give."""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import Batches, Rates, fit_rate, fit_series
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.averaging.recurrence import has_close_return, recurs
from filippov.analysis.verdict.averaging.regularity import is_regular
from filippov.analysis.verdict.notes import Unmet
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.returns import has_recurrence
from filippov.analysis.verdict.thresholds import BUDGET_SHARE, MOST_OF, VOLUME_DOUBT
from filippov.analysis.verdict.trace import Trace, unmet
from filippov.engine.lanes import Floats, inline, routine

FOLDS = 300.0  # e-folds of divergence that chaos must show, so that most transients have ended
_FOLDS_BESIDE_A_RIVAL = 3e4  # ten lifetimes of the longest transients seen, those of an impact oscillator
# If only the orbit's mean led to the rival, either of these will do: seven lifetimes of the chaos of measles.
_FOLDS_IF_SOUGHT = 5e3
_PERIODS_IF_SOUGHT = 1.2e4
CLEAR = 2.5  # times its error bar: batches understate that of a rate which comes in rare bursts
_ESCAPE_FOLDS = 30.0  # in which an offset of the tolerance's size takes an orbit off a set that repels
_RELATIVE_ERROR = 0.095  # the error bar that is sought by default
# Beyond either of these lengths it widens as the root of the length, up to the last.
_DEAR_STEPS = 300_000
_DEAR_FOLDS = 2000.0
_WIDEST_ERROR = 0.25
OUTGROWN_IN_CHAOS = 30.0  # times a state's span before, which no rare burst of the same chaos reaches
SHEAR = 15.0  # e-folds that growth in proportion to time can reach on a torus
TORUS_STEPS = 12_000  # some thousand laps, in which all but the longest locked cycles close
END_SHARE = 8  # one part in this many of a run is left out at its start, and as much is added for statistics
_RECENT = 5  # one batch in this many, at the end, shows whether the divergence still holds
_STILL_HOLDS = 0.4  # share of the overall rate
_VOLUME_DRIFT = 0.02  # e-folds over the run by which a torus's volume may change, beyond its error bar


@inline
def first_batch(batches: Batches) -> int:
    return batches.count // END_SHARE


@inline
def leading_vector(run: Run) -> int:
    """The fastest tangent vector across the flow and among the living states; -1 if there is none."""
    slope = run.work.rates.slope
    leader = -1
    for j in range(run.orbit.basis.first, run.orbit.cell.program.states - run.averaging.extinct):
        if slope[j] > (slope[leader] if leader >= 0 else -math.inf):
            leader = j
    return leader


@inline
def diverges(run: Run) -> bool:
    """Whether neighbouring orbits have parted by more than a torus allows."""
    leader = leading_vector(run)
    rates = run.work.rates
    return leader >= 0 and rates.slope[leader] * rates.elapsed > SHEAR


@inline
def _recent_rate(batches: Batches, series: int, share: int, rates: Rates) -> float:
    """Over the last 1/share of the batches."""
    return fit_series(batches, series, batches.count - 1 - max(2, batches.count // share), rates)[0]


@inline
def still_diverges(run: Run, leader: int) -> bool:
    """Over the later half of the run, as an orbit does not that only swings wider for a while."""
    rates = run.work.rates
    return _recent_rate(run.averaging.batches, leader, 2, rates) > _STILL_HOLDS * rates.slope[leader]


@routine
def _volume_is_kept(run: Run) -> bool:
    """Whether the exponents that are near 0 sum to 0, sharply. Shear alone moves them in pairs."""
    rates = run.work.rates
    batches = run.averaging.batches
    n = run.orbit.cell.program.states
    for j in range(n):
        rates.weights[j] = j >= run.orbit.basis.first and abs(rates.slope[j]) * rates.elapsed <= SHEAR
    rate, error = fit_rate(batches, rates.weights, n, first_batch(batches))
    is_sharp = error * rates.elapsed <= VOLUME_DOUBT
    seen = run.averaging.recurrence
    if has_close_return(seen, run.orbit.cell.t):  # sharper than batches, since the swing within a lap cancels
        change = 0.0
        for j in range(n):
            change += seen.closest_growth[j] - seen.anchor_growth[j] if rates.weights[j] else 0.0
        is_sharp |= abs(change) <= _VOLUME_DRIFT
    return is_sharp and abs(rate) * rates.elapsed <= error * rates.elapsed + _VOLUME_DRIFT


@inline
def _is_late(run: Run) -> bool:
    cell = run.orbit.cell
    t_start = run.averaging.batches.t_start
    return cell.t - t_start >= MOST_OF * (run.t_max - t_start) or cell.steps >= MOST_OF * run.last_step


@inline
def rank_of(exponents: Floats, j: int, count: int) -> int:
    rank = 0
    for k in range(count):
        rank += exponents[k] > exponents[j]
    return rank


@inline
def error_excess(run: Run, leading: float, leniency: float, steps: int) -> float:
    """The most by which an error bar is too wide, as a factor.

    By default each exponent is sought to a share of itself, or of the leading one if that is greater.
    """
    rates = run.work.rates
    tol = run.settings.lyapunov_tol
    excess = 0.0
    if tol == 0.0 and leading * rates.elapsed <= SHEAR:
        return 0.0  # the length of a run on a torus is counted in steps
    dearness = max(steps / _DEAR_STEPS, leading * rates.elapsed / _DEAR_FOLDS) / run.settings.length
    share = min(_RELATIVE_ERROR * math.sqrt(max(dearness, 1.0)), _WIDEST_ERROR)
    n = run.orbit.cell.program.states
    for j in range(n):
        if rank_of(rates.slope, j, n) >= run.settings.exponents:
            continue
        allowed = tol if tol > 0.0 else share * max(leading, abs(rates.slope[j]))
        allowed = leniency * allowed / math.sqrt(run.settings.length)
        if not rates.error[j] <= allowed:
            excess = max(rates.error[j] / allowed, excess)
    return excess


@inline
def has_left_unstable_sets(run: Run, elapsed: float) -> bool:
    """Whether the orbit's offsets have had time to grow along every direction that is clearly unstable."""
    rates = run.work.rates
    has_left = True
    for j in range(run.orbit.basis.first, run.orbit.cell.program.states - run.averaging.extinct):
        has_left &= not 2.0 * rates.error[j] < rates.slope[j] < _ESCAPE_FOLDS / elapsed or (
            rates.slope[j] * elapsed < 1.0
        )
    return has_left


@inline
def _folds_if_sought(run: Run, rate: float) -> float:
    return max(FOLDS, min(_FOLDS_IF_SOUGHT, _PERIODS_IF_SOUGHT * run.orbit.cell.forcing.period * rate))


@inline
def could_last_longer(run: Run) -> bool:
    """Whether this chaos would have been followed further beside a rival that its mean leads to."""
    rate = run.work.rates.slope[leading_vector(run)]
    is_short = rate * run.work.rates.elapsed < _folds_if_sought(run, rate) * run.settings.length
    return is_short and not _is_late(run)


@inline
def folds_wanted(run: Run, rate: float) -> float:
    if run.rivals.is_found:
        return _folds_if_sought(run, rate)
    return _FOLDS_BESIDE_A_RIVAL if run.nearby.has_rival else FOLDS


@inline
def _undecided(trace: Trace, test: Unmet, first: float = math.nan, second: float = math.nan) -> Attractor:
    unmet(trace, test, first, second)
    return Attractor.undecided


@inline
def _diagnose_divergence(run: Run, leader: int, leniency: float, is_late: bool) -> Attractor:
    rates = run.work.rates
    rate = rates.slope[leader]
    if not rate > CLEAR * rates.error[leader]:
        return _undecided(run.trace, Unmet.exponent_unclear, rate, rates.error[leader])
    folds = (_ESCAPE_FOLDS if is_late else folds_wanted(run, rate)) * run.settings.length
    if not rate * rates.elapsed * leniency**2 >= folds:
        return _undecided(run.trace, Unmet.short_divergence, rate * rates.elapsed, folds)
    recent = min(
        _recent_rate(run.averaging.batches, leader, _RECENT, rates),
        _recent_rate(run.averaging.batches, leader, END_SHARE, rates),
    )
    if recent > _STILL_HOLDS * rate and has_left_unstable_sets(run, rates.elapsed):
        return Attractor.chaos
    return _undecided(run.trace, Unmet.divergence_fades, recent, rate)


@inline
def _diagnose_torus(run: Run, rate: float, error: float) -> Attractor:
    """Under sinusoids with no common period there are no returns, and a negative exponent will do."""
    cell = run.orbit.cell
    if not rate * run.work.rates.elapsed >= -SHEAR:
        is_driven = rate < -error and not has_recurrence(cell)
        return (
            Attractor.quasiperiodic if is_driven else _undecided(run.trace, Unmet.neighbours_close_in, rate)
        )
    if not _volume_is_kept(run):
        return _undecided(run.trace, Unmet.volume_changes, rate)
    if has_recurrence(cell) and not recurs(run.averaging.recurrence, cell.t):
        return _undecided(run.trace, Unmet.no_recurrence, rate)
    return Attractor.quasiperiodic


@routine
def diagnose(run: Run, leniency: float) -> Attractor:
    """What the rates show, if they may be a little short of the length and accuracy sought."""
    rates = run.work.rates
    leader = leading_vector(run)
    rate = rates.slope[leader] if leader >= 0 else -math.inf
    steps = run.orbit.cell.steps - run.averaging.batches.steps_start
    is_late = _is_late(run)
    if not is_late and steps * BUDGET_SHARE < run.orbit.cell.program.max_steps:  # or a clear sign will do
        excess = error_excess(run, rate, leniency, steps)
        if not excess <= 1.0:
            return _undecided(run.trace, Unmet.wide_error_bar, rate, excess)
    if diverges(run):
        return _diagnose_divergence(run, leader, leniency, is_late)
    # A conserved quantity can give long cycles that are as smooth as tori.
    is_smooth = is_regular(run.averaging.regularity) and not run.careful and run.settings.length <= 1.0
    if steps < TORUS_STEPS * run.settings.length and not (is_late or is_smooth):
        return _undecided(run.trace, Unmet.short_torus, steps, TORUS_STEPS * run.settings.length)
    return _diagnose_torus(run, rate, rates.error[leader] if leader >= 0 else 0.0)


@routine
def is_settling(run: Run) -> bool:
    """Whether neighbouring orbits close in, overall or of late, so that a cycle or a rest is ahead."""
    rates = run.work.rates
    batches = run.averaging.batches
    leader = leading_vector(run)
    if leader < 0:
        return True
    rate = rates.slope[leader]
    error = rates.error[leader]
    elapsed = rates.elapsed
    if rate < -error and (rate * elapsed < -SHEAR or not _volume_is_kept(run)):
        return True
    if _recent_rate(batches, leader, _RECENT, rates) * elapsed < -_RECENT * SHEAR:
        return True
    return rate * elapsed > SHEAR and _recent_rate(batches, leader, 2, rates) <= 0.0
