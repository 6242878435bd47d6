"""The transient: plain steps, in windows that grow, with a watch for rest and for returns.

Each window lays a new section through the orbit, as in Brent's way of finding cycles (1980, BIT 20, 176), so
a period of any length is found soon after the windows outgrow it. A cycle is missed if its returns never come
close before the averages begin.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import has_line_section
from filippov.analysis.orbits.trajectory import (
    Trajectory,
    clear_ranges,
    has_event,
    is_idle_event,
    pass_event,
    restore,
    save,
)
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.exits import leaves_a_curve, lifts_off
from filippov.analysis.verdict.nearby import RIVALS_DUE, forget_window, sits_on_unstable
from filippov.analysis.verdict.notes import Evidence, Finding, Phase, RowKind, Unmet
from filippov.analysis.verdict.ranges import span_of, take_ranges
from filippov.analysis.verdict.records import Occasion, Ranges, Run
from filippov.analysis.verdict.report import report_ending, report_undecided
from filippov.analysis.verdict.returns import (
    has_recurrence,
    lay_section,
    pass_phase,
    periods_since,
    return_distance,
    stop_before_long,
)
from filippov.analysis.verdict.search.equilibrium import try_equilibrium, try_fading
from filippov.analysis.verdict.search.escape import escapes
from filippov.analysis.verdict.singular_groups import hold_above_underflow, negligible_groups
from filippov.analysis.verdict.thresholds import CLEARLY_LESS, FEW_STEPS, IN_A_ROW, LONG_STEPS, USUAL_STEPS
from filippov.analysis.verdict.tolerances import ROUGHEST
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import ROUNDING_NOISE, Fired, Tangents
from filippov.engine.switching.events import is_arrival

_FIRST_WINDOW = 16  # steps
_WINDOW_GROWTH = 1.4  # so a verdict comes at most this much later than it could
_WINDOW_PERIODS = 2.0  # of a forcing, at least: one to reach the section, and one to return to it
_PERIODS_BEFORE_AVERAGING = 30.0  # of a forcing, however many steps each takes, unless those are lean
_RESUMED_SHARE = 32  # a search that is taken up again starts with one step for this many before it
_PATIENCE = 6000  # steps by which that is put off beside something stable, or for an orbit that grows
_STILL = 1e-4  # a window's range, as a share of the orbit's whole span
_LASTING = 1e-2  # share of the time so far: a shorter window must have that much less range
_INSTANT = 1e-6  # and in one as short as this, as after an ignition, any orbit seems still
_GROWING = 0.05  # share of that span by which a window must widen it
# The widest return that starts a shot, as a share of the ranges. On a line, an orbit cannot pass its cycle.
_WIDEST_RADIUS = 0.004
_WIDEST_RADIUS_ON_A_LINE = 0.3


@inline
def _widest_radius(cell: Cell) -> float:
    return _WIDEST_RADIUS_ON_A_LINE if has_line_section(cell) else _WIDEST_RADIUS


@inline
def _rescale(orbit: Trajectory, ranges: Ranges) -> None:
    take_ranges(orbit, ranges)
    tolerances.set_for_orbit_size(orbit.cell, ranges)


@routine
def _open_window(run: Run) -> None:
    cell = run.orbit.cell
    search = run.search
    returns = run.returns
    cell.tangent.kind = Tangents.none
    cell.statistics.active = False
    cell.section.radius = -1.0
    cell.t_stop = run.t_max
    cell.t_origin = 0.0
    tolerances.set_for_new_window(cell, run.ranges)
    returns.arrival.is_set = returns.plane.is_set = False
    search.window_end = cell.steps + search.window
    search.t_window = cell.t
    search.arrivals = 0
    cell.next_visit = search.window_end
    returns.wants_arrival = cell.autonomous
    clear_ranges(cell)
    # Or an orbit at rest would reach t_max in a few steps.
    if not cell.autonomous and cell.forcing.period > 0.0:
        lay_section(run.orbit, returns, returns.radius, run.t_max)
        search.may_shoot = False


@routine
def start_search(run: Run) -> None:
    cell = run.orbit.cell
    search = run.search
    nearby = run.nearby
    tolerances.choose_for_transient(run.ranges, cell.program.rtol, run.careful)
    search.first_step = cell.h
    search.window = _FIRST_WINDOW
    search.averaging_due = cell.steps + LONG_STEPS
    search.length = 0
    search.may_shoot = True
    search.growing_windows = search.sliding_lap_due = search.growth.windows = 0
    search.growth.t = search.t_start = cell.t
    run.orbit.basis.outlives_sticking = False
    nearby.windows_left = 0
    nearby.has_rival = False
    nearby.seems_unstable = False
    nearby.t_unstable = math.nan
    run.orbit.itinerary = 0
    run.returns.turn = 0
    run.returns.radius = _widest_radius(cell)
    for i in range(cell.program.states):
        run.ranges.least[i] = run.ranges.greatest[i] = cell.y[i]
        run.ranges.peak[i] = run.ranges.recent[i] = abs(cell.y[i])
    _open_window(run)


@inline
def put_off_averaging(run: Run, steps: int) -> None:
    run.search.averaging_due = run.orbit.cell.steps + steps


@inline
def _compare_ranges(cell: Cell, ranges: Ranges, t_window: float) -> tuple[bool, bool]:
    """Whether the orbit has stood still in this window, and whether it has grown."""
    share = 1.0 - t_window / cell.t if t_window else 1.0
    still = _STILL * min(share / _LASTING, 1.0)
    is_still = share >= _INSTANT
    is_growing = False
    for i in range(cell.program.states):
        span = span_of(ranges, i)
        is_growing |= max(cell.high[i] - ranges.greatest[i], ranges.least[i] - cell.low[i]) > _GROWING * span
        is_still &= cell.high[i] - cell.low[i] <= still * span + ROUNDING_NOISE * abs(cell.y[i])
    return is_still, is_growing


@inline
def _suits_lean_steps(run: Run) -> bool:
    """Whether the orbit keeps its size, before its first average. That then costs less than a search."""
    cell = run.orbit.cell
    keeps_size = False
    for i in range(cell.program.states):
        keeps_size |= cell.high[i] - cell.low[i] > CLEARLY_LESS * run.orbit.scale[i]
    is_first = run.search.length == 0 and run.ensemble.failures == 0 and not run.rivals.has_sought
    is_first &= not run.nearby.has_rival
    is_plain = (
        cell.program.has_lean_kernel
        and has_recurrence(cell)
        and not (cell.program.group_count or run.careful)
    )
    return keeps_size and is_first and is_plain


@inline
def _reason_at_horizon(run: Run, has_grown: bool) -> Reason:
    if sits_on_unstable(run.nearby):
        return Reason.unstable
    if has_grown:
        return Reason.still_growing
    return Reason.exponent_in_doubt if run.phase == Phase.averaging else Reason.horizon


@inline
def _choose_section(run: Run) -> None:
    cell = run.orbit.cell
    search = run.search
    returns = run.returns
    if search.may_shoot:
        unmet(run.trace, Unmet.no_return, returns.radius)
        returns.radius = min(_WINDOW_GROWTH * returns.radius, _widest_radius(cell))
    search.may_shoot = True
    returns.wants_arrival = cell.autonomous
    cell.section.radius = -1.0
    returns.plane.is_set = False
    returns.turn += returns.turn > 0
    # A surface is the cheaper section. But the orbit may only graze it, so planes take turns with it.
    if not cell.autonomous or search.arrivals == 0 or returns.turn % 2 == 1:
        lay_section(run.orbit, returns, returns.radius, run.t_max)
        returns.wants_arrival &= returns.turn % 2 == 0
        returns.arrival.is_set &= returns.turn % 2 == 0
    search.arrivals = 0


@routine
def _judge_window(run: Run) -> Finding:
    cell = run.orbit.cell
    search = run.search
    nearby = run.nearby
    is_still, is_growing = _compare_ranges(cell, run.ranges, search.t_window)
    head_start = LONG_STEPS - USUAL_STEPS if _suits_lean_steps(run) else 0
    has_grown = search.growing_windows > IN_A_ROW or (is_growing and cell.steps < FEW_STEPS)
    search.growing_windows = search.growing_windows + 1 if is_growing else 0
    if escapes(cell, run.ranges, search.growth, run.work.escape):
        note(
            run.trace,
            RowKind.evidence,
            Evidence.steady_growth,
            search.growth.first_rate,
            search.growth.windows,
        )
        cell.reason = Reason.escaped
        return report_ending(run)
    forget_window(nearby)
    _rescale(run.orbit, run.ranges)
    clear_ranges(cell)
    at_horizon = cell.t >= run.t_max
    if cell.autonomous and (search.arrivals < 2 or is_still or at_horizon):
        finding = try_equilibrium(run, is_still or at_horizon)
        if finding != Finding.nothing:
            return finding
    if at_horizon:
        return report_undecided(run, _reason_at_horizon(run, has_grown))

    is_early = periods_since(cell, search.t_start) < _PERIODS_BEFORE_AVERAGING and head_start == 0
    keeps_growing = search.growing_windows > IN_A_ROW
    patience = _PATIENCE if (nearby.windows_left > 0 or is_growing) and not run.rivals.is_seeking else 0
    if cell.steps >= patience + search.averaging_due - head_start and not (
        sits_on_unstable(nearby) or is_still or keeps_growing or is_early
    ):
        return Finding.no_repetition
    if not has_recurrence(cell):
        return Finding.no_repetition if cell.steps >= search.averaging_due else Finding.nothing
    is_between_events = cell.t > cell.event.t and cell.event.fired == Fired.nothing
    wants_probe = not cell.autonomous and search.may_shoot and cell.steps >= RIVALS_DUE
    _choose_section(run)
    return Finding.probe_due if wants_probe and is_between_events else Finding.nothing


@routine
def _end_window(run: Run) -> Finding:
    finding = _judge_window(run)
    cell = run.orbit.cell
    search = run.search
    search.t_window = cell.t
    search.window = int(_WINDOW_GROWTH * search.window)
    cell.next_visit = search.window_end = cell.steps + search.window
    if finding == Finding.nothing and cell.steps > FEW_STEPS:
        stop_before_long(cell, cell.t, run.t_max)
    return finding


@routine
def resume_search(run: Run) -> Finding:
    """After ``run.phase`` has come to nothing."""
    orbit = run.orbit
    cell = run.orbit.cell
    search = run.search
    returns = run.returns
    if run.phase == Phase.shooting:
        if cell.steps >= cell.program.max_steps:
            cell.reason = cell.reason if cell.reason else Reason.step_budget
            return report_ending(run)
        restore(orbit, run.lap.origin)
    was_probe = run.phase == Phase.shooting and run.shot.occasion in (Occasion.probe, Occasion.rival)
    if run.phase == Phase.shooting and not was_probe:
        # The return may have been to another loop of a longer cycle, so ask for a closer one.
        returns.radius = max(min(0.5 * returns.distance, returns.radius), ROUGHEST)
        returns.turn = max(returns.turn, 1)
        search.may_shoot = False
    if cell.t >= run.t_max:
        return _end_window(run)
    if run.phase != Phase.shooting:
        take_ranges(orbit, run.ranges)
    if run.phase == Phase.averaging:
        search.length = max(2 * search.length, cell.steps - run.averaging.batches.steps_start, LONG_STEPS)
        search.window = search.length // _RESUMED_SHARE
        put_off_averaging(run, search.length)
    elif run.phase == Phase.ensemble:  # whose steps were mostly those of other orbits
        search.window = FEW_STEPS
        put_off_averaging(run, LONG_STEPS * run.ensemble.failures)
    elif run.phase != Phase.shooting:
        search.window = _FIRST_WINDOW + 1 + cell.steps // _RESUMED_SHARE
    _open_window(run)
    search.may_shoot |= was_probe
    if cell.steps > FEW_STEPS:
        stop_before_long(cell, cell.t, run.t_max)
    if has_event(cell):
        pass_event(orbit)
    return Finding.nothing


@inline
def _note_arrival(run: Run) -> bool:
    """Returns whether a return is likely, as it is for a planar relay that switches for the first time."""
    orbit = run.orbit
    cell = run.orbit.cell
    run.search.arrivals += 1
    if not run.returns.wants_arrival:
        return False
    is_first = orbit.itinerary == 0
    run.returns.wants_arrival = False
    if is_first:
        _rescale(orbit, run.ranges)
    save(orbit, run.returns.arrival)
    return is_first and has_line_section(cell) and cell.hysteresis[cell.event.fired] > 0.0


@routine
def _watch_groups(run: Run) -> Finding:
    """A singular group must be judged after it has become negligible, and before it underflows."""
    cell = run.orbit.cell
    group = negligible_groups(cell, run.ranges)
    is_between_events = cell.t > cell.event.t and cell.event.fired == Fired.nothing
    if not (group and is_between_events and has_recurrence(cell)):
        return Finding.nothing
    hold_above_underflow(run, group)
    if cell.autonomous:
        return try_fading(run, group)
    _rescale(run.orbit, run.ranges)
    return Finding.probe_due if periods_since(cell, run.search.t_window) >= 1.0 else Finding.nothing


@routine
def visit_search(run: Run) -> Finding:
    orbit = run.orbit
    cell = run.orbit.cell
    returns = run.returns
    if cell.steps >= run.search.sliding_lap_due and (leaves_a_curve(cell) or lifts_off(orbit)):
        return Finding.exit_from_curve
    if run.search.may_shoot:
        anchor = returns.arrival if has_event(cell) else returns.plane
        returns.distance = return_distance(orbit, anchor, run.t_max)
        if returns.distance <= returns.radius:
            return Finding.close_return
    if is_arrival(cell) and not is_idle_event(cell) and _note_arrival(run):
        return Finding.close_return
    if has_event(cell):
        pass_event(orbit)
        if has_ended(cell):
            return report_ending(run)
    pass_phase(orbit, returns, run.t_max)
    if cell.program.group_count:
        finding = _watch_groups(run)
        if finding != Finding.nothing:
            return finding
    if cell.steps >= run.search.window_end and periods_since(cell, run.search.t_window) < _WINDOW_PERIODS:
        cell.next_visit = run.search.window_end = cell.steps + run.search.window
    is_over = cell.steps >= run.search.window_end or cell.t >= (cell.t_stop if cell.autonomous else run.t_max)
    return _end_window(run) if is_over else Finding.nothing
