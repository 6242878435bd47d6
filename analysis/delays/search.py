"""What follows from each window of an orbit with delays: a rest, finer steps, or an average."""

from __future__ import annotations

import math

from filippov.analysis.delays.averages import (
    add_growth,
    folds_of,
    judge_exponents,
    judge_torus,
    start_average,
    weigh_growth,
)
from filippov.analysis.delays.even_average import start_even_average
from filippov.analysis.delays.laps import SAFE_STRIDE, start_laps
from filippov.analysis.delays.records import DelayedRun
from filippov.analysis.delays.report import report_still
from filippov.analysis.delays.returns import (
    choose_section,
    follow_returns,
    ignores_forcing,
    is_closing,
    is_near,
    start_returns,
)
from filippov.analysis.delays.vectors import choose_units, start_vectors
from filippov.analysis.delays.windows import STILL, close_window, is_window_over, spans_past, start_window
from filippov.analysis.orbits.trajectory import FINEST_RTOL
from filippov.analysis.verdict.notes import Finding, Phase, RowKind, Unmet
from filippov.analysis.verdict.report import report_undecided
from filippov.analysis.verdict.tolerances import ROUGHEST
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason

_TOLERANCE = 1e-6  # of the one vector of the search, which keeps the steps short enough near a rest
_NEARLY_STILL = 1e-5  # motion in a window, below which the flow's direction is mostly error
_ROUGHEST_SEARCH = 1e-7  # at which the errors of the steps do not yet hide a near return
_NEAR_RTOL = 1e-8  # at most, after a near return
_NEARLY_CLOSED = 1e-6  # a return from which on the steps are fine
_STALLED = 3e-8  # one this near that has not closed in a whole window may be held open by their error
_STEPS_BEFORE_AVERAGE = 600
_CHAOTIC_FOLDS = 10.0  # from which the steps are rough, or the average forgets a stretch that drew together
_ROUGHNESS = 100.0  # times rtol, once errors are forgotten
_CHAOS_ROUGHNESS = 1000.0
_MANY_LAPS = 100  # in a window, from which its nearest return measures the approach to a cycle
_SMALL_GAP = 1e-3  # a motion or a return below which the approach keeps its rate, or slows down
_HOPE = 1.5  # times that rate, in case it does not
_LEAST_SHARE = 0.02  # of the horizon, before an orbit is given up


@inline
def enter(delayed: DelayedRun, phase: Phase) -> None:
    delayed.run.phase = phase
    note(delayed.run.trace, RowKind.phase, phase)


@routine
def _search_with_one_vector(delayed: DelayedRun) -> None:
    cell = delayed.run.orbit.cell
    cell.tangent.tol = _TOLERANCE
    cell.past.longest_step = math.inf
    choose_units(cell, delayed.vectors, delayed.window)
    start_vectors(cell, delayed.vectors, 1, SAFE_STRIDE, False)


@routine
def resume_search(delayed: DelayedRun) -> None:
    cell = delayed.run.orbit.cell
    enter(delayed, Phase.search)
    cell.statistics.active = cell.lean.is_wanted = False
    cell.t_stop = delayed.run.t_max
    _search_with_one_vector(delayed)
    start_window(cell, delayed.window)
    start_returns(cell, delayed.returns)


@inline
def _seems_chaotic(delayed: DelayedRun) -> bool:
    diverges = delayed.run.phase == Phase.averaging and folds_of(delayed) > _CHAOTIC_FOLDS
    return diverges and not (delayed.average.has_faded or is_closing(delayed.returns))


@routine
def _choose_tolerance(delayed: DelayedRun) -> None:
    """Chaos forgets its errors. A cycle or a rest needs finer steps the nearer the orbit comes to it."""
    cell = delayed.run.orbit.cell
    returns = delayed.returns
    rtol = min(cell.program.rtol * (_ROUGHNESS if delayed.forgets else 1.0), _ROUGHEST_SEARCH)
    is_chaotic = _seems_chaotic(delayed)
    if is_chaotic:
        rtol = max(cell.program.rtol, min(_CHAOS_ROUGHNESS * cell.program.rtol, ROUGHEST))
    if cell.tangent.tol < delayed.vectors.tolerance:  # for a vector that was nearly lost
        rtol = min(rtol, cell.tangent.tol)
    if is_near(returns) and not is_chaotic:
        rtol = min(rtol, _NEAR_RTOL)
    is_fine = (returns.last_near < _NEARLY_CLOSED and not is_chaotic) or delayed.window.motion < _NEARLY_STILL
    cell.rtol = min(rtol, delayed.fine) if is_fine else rtol
    returns.t_fine = min(returns.t_fine, cell.t) if is_fine else math.inf


@routine
def _next_window(delayed: DelayedRun) -> None:
    run = delayed.run
    cell = run.orbit.cell
    window = delayed.window
    returns = delayed.returns
    if not cell.autonomous and ignores_forcing(cell, returns):
        cell.autonomous = cell.forcing.is_idle = True
        enter(delayed, Phase.search)
    is_unsettled = not window.is_steady or returns.passages == 0
    is_settling = is_near(returns) or window.motion < _NEARLY_STILL
    if returns.t_fine < window.t_start and returns.closed < returns.nearest < _STALLED:
        delayed.fine = max(0.1 * delayed.fine, FINEST_RTOL)
    if returns.last_near < _NEARLY_CLOSED:  # so that a chance return holds no later anchor in its place
        returns.last_near = 0.5 * _NEARLY_CLOSED
    delayed.vectors.follows_flow = cell.autonomous and window.motion >= _NEARLY_STILL
    if run.phase == Phase.search or is_unsettled or is_settling:
        choose_section(cell, returns, window)
    if run.phase == Phase.averaging:
        is_drawn_in = folds_of(delayed) < -_CHAOTIC_FOLDS and (cell.autonomous or cell.forcing.period > 0.0)
        if is_drawn_in or not window.is_steady:
            unmet(run.trace, Unmet.neighbours_close_in if is_drawn_in else Unmet.set_changes)
            enter(delayed, Phase.search)
    elif cell.steps >= _STEPS_BEFORE_AVERAGE and window.is_steady and not is_settling:
        enter(delayed, Phase.averaging)
        start_average(delayed)
    if run.phase == Phase.search:
        _search_with_one_vector(delayed)
    start_window(cell, window)
    start_returns(cell, returns)


@routine
def _is_too_slow(delayed: DelayedRun) -> bool:
    """Whether the orbit nears a cycle or a rest, or leaves one, too slowly for the steps that are left."""
    run = delayed.run
    cell = run.orbit.cell
    window = delayed.window
    returns = delayed.returns
    is_cycling = is_near(returns) and returns.lap_passages * _MANY_LAPS < returns.passages
    was_cycling = window.is_cycling
    before = window.gap
    window.is_cycling = is_cycling
    window.gap = returns.nearest if is_cycling else window.motion
    if is_cycling != was_cycling or not (window.is_steady and max(before, window.gap) < _SMALL_GAP):
        return False
    goal = returns.closed if is_cycling else STILL
    needed = math.log(window.gap / goal) if window.gap < before else -math.log(window.gap)
    windows_left = (run.last_step - cell.steps) / (cell.steps - window.first_step)
    is_hopeless = _HOPE * windows_left * abs(math.log(window.gap / before)) < needed
    return is_hopeless and cell.steps > _LEAST_SHARE * run.last_step and window.gap > _STALLED


@routine
def _end_window(delayed: DelayedRun) -> Finding:
    run = delayed.run
    cell = run.orbit.cell
    window = delayed.window
    close_window(delayed)
    if window.motion <= STILL and window.duration >= window.least:
        if cell.autonomous:
            return report_still(delayed)
        enter(delayed, Phase.laps)
        period = cell.forcing.period if cell.forcing.period > 0.0 else window.duration / _MANY_LAPS
        start_laps(delayed, period, True)
        return Finding.nothing
    if delayed.returns.passages > 1:
        unmet(run.trace, Unmet.no_return, delayed.returns.closed)
    if run.phase == Phase.averaging and window.is_steady:
        judge_torus(delayed)
    if cell.statistics.active:
        return Finding.nothing
    if _is_too_slow(delayed):
        return report_undecided(run, Reason.horizon)
    _next_window(delayed)
    return Finding.nothing


@routine
def _review_average(delayed: DelayedRun, duration: float, steps: int) -> Finding:
    weigh_growth(delayed, duration)
    if not (add_growth(delayed, duration, steps) or delayed.is_late):
        return Finding.nothing
    delayed.forgets |= abs(folds_of(delayed)) > _CHAOTIC_FOLDS
    is_due = delayed.run.orbit.cell.steps >= delayed.copy.next_step and not delayed.is_late
    if is_due and _seems_chaotic(delayed) and delayed.window.is_steady:
        start_even_average(delayed)
    return Finding.nothing if delayed.run.orbit.cell.lean.is_wanted else judge_exponents(delayed)


@routine
def review_search(delayed: DelayedRun, duration: float, steps: int) -> Finding:
    """The vectors have just been renormalised, after that time and those steps."""
    run = delayed.run
    cell = run.orbit.cell
    follow_returns(delayed)
    _choose_tolerance(delayed)
    if delayed.returns.period > 0.0:
        note(run.trace, RowKind.finding, Finding.close_return)
        enter(delayed, Phase.laps)
        start_laps(delayed, delayed.returns.period, False)
        return Finding.nothing
    if run.phase == Phase.averaging:
        finding = _review_average(delayed, duration, steps)
        if finding != Finding.nothing or cell.statistics.active or cell.lean.is_wanted:
            return finding
    is_last = cell.t >= run.t_max and spans_past(cell, delayed.window)
    return _end_window(delayed) if is_last or is_window_over(cell, delayed.window) else Finding.nothing
