"""The evidence for chaos and for tori, from the rates that the batches give."""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import Batches, Rates, fit_rate, fit_series
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.recurrence import has_close_return, recurs
from filippov.analysis.verdict.returns import has_recurrence
from filippov.engine.lanes import inline, routine

FOLDS = 300.0  # e-folds of divergence that chaos must show, so that most transients have ended
_FOLDS_AT_THE_HORIZON = 30.0
_FOLDS_BESIDE_A_RIVAL = 3e4  # ten lifetimes of the longest transients seen, those of an impact oscillator
# If only the orbit's mean led to the rival, either of these will do: seven lifetimes of the chaos of measles.
_FOLDS_IF_SOUGHT = 5e3
_PERIODS_IF_SOUGHT = 1.2e4
_CLEAR = 2.5  # times its error bar: batches understate that of a rate which comes in rare bursts
_ESCAPE_FOLDS = 30.0  # in which an offset of the tolerance's size takes an orbit off a set that repels
_RELATIVE_ERROR = 0.095  # the error bar that is sought by default
# Beyond either of these lengths it widens as the root of the length, up to the last.
_DEAR_STEPS, _DEAR_FOLDS, _WIDEST_ERROR = 300_000, 2000.0, 0.25
_LATE = 0.75  # share of the time or the steps, after which the horizon is near
_BUDGET_SHARE = 5  # of max_steps, after which a clear sign will do without the accuracy sought
SHEAR = 15.0  # e-folds that growth in proportion to time can reach on a torus
_TORUS_STEPS = 12_000  # some thousand laps, in which all but the longest locked cycles close
STATISTICS_SHARE = 8  # statistics take one step for this many of the averages before them
_TRANSIENT = 8  # one batch in this many, at the start, is left out
_RECENT = 5  # one batch in this many, at the end, shows whether the divergence still holds
_STILL_HOLDS = 0.4  # share of the overall rate
# E-folds over the run: the volume's widest error bar, and its change beyond that.
_SHARP, _VOLUME_DRIFT = 0.5, 0.02


@inline
def first_batch(batches: Batches) -> int:
    return batches.count // _TRANSIENT


@inline
def leading_vector(run: Run) -> int:
    """The fastest tangent vector across the flow and among the living states; -1 if there is none."""
    slope, leader = run.work.rates.slope, -1
    for j in range(run.orbit.basis.first, run.orbit.cell.program.states - run.averaging.extinct):
        if slope[j] > (slope[leader] if leader >= 0 else -math.inf):
            leader = j
    return leader


@inline
def diverges(run: Run) -> bool:
    """Whether neighbouring orbits have parted by more than a torus allows."""
    leader, rates = leading_vector(run), run.work.rates
    return leader >= 0 and rates.slope[leader] * rates.elapsed > SHEAR


@inline
def _recent_rate(batches: Batches, series: int, share: int, rates: Rates) -> float:
    """Over the last 1/share of the batches."""
    return fit_series(batches, series, batches.count - 1 - max(2, batches.count // share), rates)[0]


@routine
def _volume_is_kept(run: Run) -> bool:
    """Whether the exponents that are near 0 sum to 0, sharply. Shear alone moves them in pairs."""
    rates, batches, n = run.work.rates, run.averaging.batches, run.orbit.cell.program.states
    for j in range(n):
        rates.weights[j] = j >= run.orbit.basis.first and abs(rates.slope[j]) * rates.elapsed <= SHEAR
    rate, error = fit_rate(batches, rates.weights, n, first_batch(batches))
    is_sharp = error * rates.elapsed <= _SHARP
    if has_close_return(run):  # which is sharper than batches, since the swing within a lap cancels
        change, averaging = 0.0, run.averaging
        for j in range(n):
            change += averaging.closest_growth[j] - averaging.anchor_growth[j] if rates.weights[j] else 0.0
        is_sharp |= abs(change) <= _VOLUME_DRIFT
    return is_sharp and abs(rate) * rates.elapsed <= error * rates.elapsed + _VOLUME_DRIFT


@inline
def _is_late(run: Run) -> bool:
    cell, t_start = run.orbit.cell, run.averaging.batches.t_start
    return cell.t - t_start >= _LATE * (run.t_max - t_start) or cell.steps >= _LATE * run.last_step


@inline
def _is_accurate(run: Run, leading: float, leniency: float) -> bool:
    """By default each exponent is sought to a share of itself, or of the leading one if that is greater."""
    rates, tol, is_accurate = run.work.rates, run.settings.lyapunov_tol, True
    if tol == 0.0 and leading * rates.elapsed <= SHEAR:
        return True  # the length of a run on a torus is counted in steps
    steps = run.orbit.cell.steps - run.averaging.batches.steps_start
    dearness = max(steps / _DEAR_STEPS, leading * rates.elapsed / _DEAR_FOLDS) / run.settings.length
    share = min(_RELATIVE_ERROR * math.sqrt(max(dearness, 1.0)), _WIDEST_ERROR)
    for j in range(run.orbit.cell.program.states):
        allowed = tol if tol > 0.0 else share * max(leading, abs(rates.slope[j]))
        is_accurate &= rates.error[j] <= leniency * allowed / math.sqrt(run.settings.length)
    return is_accurate


@inline
def _has_left_unstable_sets(run: Run) -> bool:
    """Whether the orbit's offsets have had time to grow along every direction that is clearly unstable."""
    rates, has_left = run.work.rates, True
    for j in range(run.orbit.basis.first, run.orbit.cell.program.states - run.averaging.extinct):
        has_left &= not 2.0 * rates.error[j] < rates.slope[j] < _ESCAPE_FOLDS / rates.elapsed or (
            rates.slope[j] * rates.elapsed < 1.0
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
def _folds_wanted(run: Run, rate: float) -> float:
    if run.rivals.is_found:
        return _folds_if_sought(run, rate)
    return _FOLDS_BESIDE_A_RIVAL if run.nearby.has_rival else FOLDS


@routine
def diagnose(run: Run, leniency: float) -> Attractor:
    """What the rates show, if they may be a little short of the length and accuracy sought."""
    cell, rates, batches = run.orbit.cell, run.work.rates, run.averaging.batches
    leader, elapsed, is_late = leading_vector(run), rates.elapsed, _is_late(run)
    rate, error = (rates.slope[leader], rates.error[leader]) if leader >= 0 else (-math.inf, 0.0)
    steps = cell.steps - batches.steps_start
    if not (is_late or _is_accurate(run, rate, leniency) or steps * _BUDGET_SHARE >= cell.program.max_steps):
        return Attractor.undecided
    folds = _FOLDS_AT_THE_HORIZON if is_late else _folds_wanted(run, rate)
    if rate > _CLEAR * error and rate * elapsed * leniency**2 >= folds * run.settings.length:
        recent = min(
            _recent_rate(batches, leader, _RECENT, rates),
            _recent_rate(batches, leader, STATISTICS_SHARE, rates),
        )
        still_holds = recent > _STILL_HOLDS * rate
        return (
            Attractor.chaos
            if still_holds and (is_late or _has_left_unstable_sets(run))
            else Attractor.undecided
        )
    if rate * elapsed > SHEAR or (steps < _TORUS_STEPS * run.settings.length and not is_late):
        return Attractor.undecided
    if rate * elapsed >= -SHEAR:
        is_torus = _volume_is_kept(run) and (recurs(run) or not has_recurrence(cell))
    else:
        is_torus = rate < -error and not has_recurrence(cell)
    return Attractor.quasiperiodic if is_torus else Attractor.undecided


@routine
def is_settling(run: Run) -> bool:
    """Whether neighbouring orbits close in, overall or of late, so that a cycle or a rest is ahead."""
    rates, batches, leader = run.work.rates, run.averaging.batches, leading_vector(run)
    if leader < 0:
        return True
    rate, error, elapsed = rates.slope[leader], rates.error[leader], rates.elapsed
    if rate < -error and (rate * elapsed < -SHEAR or not _volume_is_kept(run)):
        return True
    if _recent_rate(batches, leader, _RECENT, rates) * elapsed < -_RECENT * SHEAR:
        return True
    return rate * elapsed > SHEAR and _recent_rate(batches, leader, 2, rates) <= 0.0
