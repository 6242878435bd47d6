"""Orbits that neither rest nor repeat: chaos and tori, from long averages of tangent growth."""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.batches import add_sample, fit_rate, start_batches, time_since
from filippov.analysis.verdict.frame import settle_frame, start_frame, tend_frame
from filippov.analysis.verdict.journey import (
    advance_strobe,
    count_stays,
    has_event,
    lay_section,
    mark,
    pass_event,
    return_distance,
    start_tally,
    strobe_is_due,
    take_ranges,
)
from filippov.analysis.verdict.records import AVERAGING, SEARCHING, START_OVER, STAY, Inquiry
from filippov.analysis.verdict.report import report_ending, report_exponents, report_tally, report_verdict
from filippov.engine.lanes import inline, routine
from filippov.engine.linear import fill
from filippov.engine.reasons import Reason
from filippov.engine.structures import Block
from filippov.engine.switching.events import is_arrival

_FEWEST_BATCHES = 10
_FOLDS = 300.0  # e-folds of divergence that chaos must show, so that most transients have ended
_FOLDS_BESIDE_A_RIVAL = 1e4
_FOLDS_AT_THE_HORIZON = 30.0
_BUDGET_SHARE = 5  # of max_steps, after which a clear sign will do without the accuracy sought
_SHEAR = 15.0  # e-folds that growth in proportion to time can reach on a torus
_TORUS_STEPS = 30_000
_FADED = 40.0  # e-folds by which a state must fall steadily to count as extinct
_RETURN_RADIUS = 0.1

_UNKNOWN, _CHAOS, _TORUS = range(3)


@inline
def _count_extinct(inquiry: Inquiry) -> int:
    cell, count = inquiry.cell, 0
    for i in range(cell.program.states):
        count += cell.program.positive[i] and cell.y[i] == 0.0
    return count


@inline
def has_recurrence(inquiry: Inquiry) -> bool:
    """False under sinusoids with no common period."""
    return inquiry.cell.autonomous != 0 or inquiry.cell.period > 0.0


@inline
def _end_tally(inquiry: Inquiry) -> None:
    cell = inquiry.cell
    cell.with_tally, cell.radius, cell.t_stop = False, -1.0, inquiry.room.t_max
    inquiry.gate.is_set = inquiry.plane.is_set = inquiry.wants_gate = False


@routine
def start_averaging(inquiry: Inquiry) -> None:
    cell = inquiry.cell
    _end_tally(inquiry)
    cell.frame_tol = min(1e-4, max(0.1 * inquiry.room.lyapunov_tol, 1e-9))
    inquiry.averages.extinct, inquiry.averages.tally_end = _count_extinct(inquiry), 0
    start_frame(inquiry, False)
    settle_frame(inquiry)
    start_batches(inquiry)


@routine
def _fit_series(inquiry: Inquiry, batch: int) -> None:
    """Each series' rate since ``batch`` into ``room.slope``, with ``room.error``."""
    room, n = inquiry.room, inquiry.cell.program.states
    for series in range(2 * n):
        fill(room.a, 0.0, series)
        room.a[series] = 1.0
        fit_rate(inquiry.averages, room.a, series + 1, batch, room.b)
        collapsed = series < n and inquiry.stretch.growth[series] == -math.inf
        room.slope[series], room.error[series] = (-math.inf, 0.0) if collapsed else (room.b[0], room.b[1])


@inline
def _leader(inquiry: Inquiry) -> int:
    """The fastest tangent vector across the flow and among the living states; -1 if there is none."""
    room, leader = inquiry.room, -1
    for j in range(inquiry.stretch.first, inquiry.cell.program.states - inquiry.averages.extinct):
        if room.slope[j] > (room.slope[leader] if leader >= 0 else -math.inf):
            leader = j
    return leader


@routine
def _recent_rate(inquiry: Inquiry, series: int, share: int) -> float:
    """Over the last 1/share of the batches."""
    room, count = inquiry.room, inquiry.averages.count
    fill(room.a, 0.0, series)
    room.a[series] = 1.0
    fit_rate(inquiry.averages, room.a, series + 1, count - 1 - max(2, count // share), room.b)
    return room.b[0]


@routine
def _volume_is_kept(inquiry: Inquiry, batch: int, elapsed: float) -> int:
    """Whether the exponents that are near 0 sum to 0, sharply. Shear alone moves them in pairs."""
    room, n = inquiry.room, inquiry.cell.program.states
    for j in range(n):
        room.a[j] = j >= inquiry.stretch.first and abs(room.slope[j]) * elapsed <= _SHEAR
    fit_rate(inquiry.averages, room.a, n, batch, room.b)
    return room.b[1] * elapsed <= 0.5 and abs(room.b[0]) * elapsed <= room.b[1] * elapsed + 0.02


@routine
def _diagnose(inquiry: Inquiry, batch: int, leniency: float) -> int:
    """What the rates show, if they may be a little short of the length and accuracy sought."""
    cell, room, averages = inquiry.cell, inquiry.room, inquiry.averages
    leader, elapsed = _leader(inquiry), time_since(averages, batch)
    rate, error = (room.slope[leader], room.error[leader]) if leader >= 0 else (-math.inf, 0.0)
    steps, worst = cell.steps - averages.steps_start, 0.0
    is_late = cell.t - averages.t_start >= 0.75 * (room.t_max - averages.t_start)
    is_late |= cell.steps >= 0.75 * cell.program.max_steps
    for j in range(cell.program.states):
        worst = max(worst, room.error[j])
    is_accurate = worst <= leniency * room.lyapunov_tol or steps * _BUDGET_SHARE >= cell.program.max_steps
    if not (is_accurate or is_late):
        return _UNKNOWN
    folds = _FOLDS_AT_THE_HORIZON if is_late else _FOLDS_BESIDE_A_RIVAL if inquiry.has_rival else _FOLDS
    if rate > error and rate * elapsed * leniency**2 >= folds:
        return _CHAOS if _recent_rate(inquiry, leader, 5) > 0.4 * rate else _UNKNOWN
    if rate * elapsed > _SHEAR or (steps < _TORUS_STEPS and not is_late):
        return _UNKNOWN
    is_neutral = rate * elapsed >= -_SHEAR
    if is_neutral and not _volume_is_kept(inquiry, batch, elapsed):
        return _UNKNOWN
    return _TORUS if is_neutral or (rate < -error and not has_recurrence(inquiry)) else _UNKNOWN


@routine
def _accept(inquiry: Inquiry, lane: Block, finding: int) -> int:
    cell, room, n = inquiry.cell, inquiry.room, inquiry.cell.program.states
    total, error, moves, leader = 0.0, 0.0, False, _leader(inquiry)
    for j in range(n):
        total, error = total + room.slope[j], error + room.error[j]
        span = inquiry.greatest[j] - inquiry.least[j]
        moves |= lane.greatest[j] - lane.least[j] > 1e-6 * span
    if total > -error - room.lyapunov_tol * 1e-2 and not inquiry.careful:  # nothing damps the drift
        return START_OVER
    count_stays(inquiry)
    report_exponents(inquiry, room.slope, room.error[leader] if leader >= 0 else 0.0)
    report_tally(inquiry, lane, False)
    kind = Attractor.chaos.value if finding == _CHAOS else Attractor.quasiperiodic.value
    if not moves:
        if finding == _CHAOS:
            return report_verdict(inquiry, Attractor.undecided.value, Reason.unstable.value)
        kind = Attractor.pseudo_equilibrium.value if cell.mode.sliding else Attractor.equilibrium.value
    return report_verdict(inquiry, kind, Reason.none.value)


@routine
def _is_settling(inquiry: Inquiry, batch: int, elapsed: float) -> int:
    """Whether neighbouring orbits close in, overall or of late, so that a cycle or a rest is ahead."""
    room, leader = inquiry.room, _leader(inquiry)
    if leader < 0:
        return True
    rate, error = room.slope[leader], room.error[leader]
    if rate < -error and (rate * elapsed < -_SHEAR or not _volume_is_kept(inquiry, batch, elapsed)):
        return True
    if _recent_rate(inquiry, leader, 5) * elapsed < -5.0 * _SHEAR:
        return True
    return rate * elapsed > _SHEAR and _recent_rate(inquiry, leader, 2) <= 0.0


@routine
def _judge(inquiry: Inquiry, lane: Block) -> int:
    """At the end of a batch. A finding is followed by a tally, and must still hold after it."""
    cell, room, averages = inquiry.cell, inquiry.room, inquiry.averages
    n, batch = cell.program.states, averages.count // 8
    elapsed, is_steady = time_since(averages, batch), True
    _fit_series(inquiry, batch)
    for i in range(n):
        rate, error = room.slope[n + i], room.error[n + i]
        if rate < -2.0 * error and rate * elapsed < -_FADED and cell.y[i] < 1e-15 * inquiry.greatest[i]:
            cell.y[i] = 0.0
            return AVERAGING
        is_steady &= abs(rate) <= error or abs(rate) * elapsed < 0.1
        if i >= n - averages.extinct and room.slope[i] > room.error[i]:  # an absent species could invade
            if room.slope[i] * elapsed > _FOLDS:
                return report_verdict(inquiry, Attractor.undecided.value, Reason.unstable.value)
            is_steady = False
        has_left_surfaces = not cell.mode.sliding and cell.t - inquiry.stretch.t_collapse > 0.7 * elapsed
        if room.slope[i] == -math.inf and has_left_surfaces:
            return AVERAGING
    if has_recurrence(inquiry) and _is_settling(inquiry, batch, elapsed):
        return SEARCHING
    if cell.with_tally and (cell.steps >= averages.tally_end or cell.t >= room.t_max):
        finding = _diagnose(inquiry, batch, 1.05) if is_steady else _UNKNOWN
        # On a torus, ever closer returns keep coming. Near a cycle that drifts, the first is the closest.
        recurs = averages.t_closest - inquiry.stays.t_start > 0.1 * (cell.t - inquiry.stays.t_start)
        if finding == _CHAOS or (finding == _TORUS and (recurs or not has_recurrence(inquiry))):
            return _accept(inquiry, lane, finding)
        if finding == _TORUS or cell.steps >= 2 * averages.tally_end - averages.steps_start:
            _end_tally(inquiry)
    elif not cell.with_tally and is_steady and _diagnose(inquiry, batch, 1.1) != _UNKNOWN:
        take_ranges(inquiry)
        start_tally(inquiry)
        averages.tally_end = cell.steps + (cell.steps - averages.steps_start) // 6
        averages.closest, averages.t_closest, inquiry.wants_gate = _RETURN_RADIUS, cell.t, cell.autonomous
        averages.t_repeat, averages.lag = cell.t, 0.0
        if has_recurrence(inquiry):
            lay_section(inquiry, _RETURN_RADIUS)
    return STAY


@routine
def _watch_returns(inquiry: Inquiry) -> int:
    """Keep the closest return. True once exact returns come evenly, as on a cycle."""
    cell, averages = inquiry.cell, inquiry.averages
    distance = return_distance(inquiry, inquiry.gate if inquiry.gate.is_set else inquiry.plane)
    if distance < averages.closest:
        averages.closest, averages.t_closest = distance, cell.t
    if inquiry.wants_gate and is_arrival(cell):
        mark(inquiry, inquiry.gate)
        inquiry.wants_gate = False
    if not distance < 30.0 * cell.rtol:
        return False
    lag, averages.t_repeat = cell.t - averages.t_repeat, cell.t
    averages.repeats = averages.repeats + 1 if abs(lag - averages.lag) < 1e-3 * lag else 0
    averages.lag = lag
    return averages.repeats >= 3


@routine
def visit_wanderer(inquiry: Inquiry, lane: Block) -> int:
    cell, stretch = inquiry.cell, inquiry.stretch
    repeats = cell.with_tally and not cell.reason and _watch_returns(inquiry)
    if has_event(cell) and not cell.reason:
        pass_event(inquiry)
    if cell.reason or cell.at_rest:
        return report_ending(inquiry)
    if repeats:
        return SEARCHING
    if strobe_is_due(inquiry):
        advance_strobe(inquiry)
    at_horizon = cell.t >= inquiry.room.t_max
    if at_horizon:
        cell.slack = 0.0
    tend_frame(inquiry)
    if stretch.steps < cell.steps:
        return STAY
    if not at_horizon and (not stretch.is_sound or _count_extinct(inquiry) != inquiry.averages.extinct):
        return SEARCHING
    outcome = STAY
    if (add_sample(inquiry) or at_horizon) and inquiry.averages.count >= _FEWEST_BATCHES and stretch.is_sound:
        outcome = _judge(inquiry, lane)
    if at_horizon and outcome in (STAY, AVERAGING):
        return SEARCHING
    return outcome
