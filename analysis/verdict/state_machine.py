"""The phases of a run, and every transition between them. docs/architecture.md draws it.

A visit to a cell gives a finding. No other file changes ``run.phase``.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import has_event
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.averaging.chaos_and_tori import start_averaging, visit_averaging
from filippov.analysis.verdict.averaging.ensemble import visit_ensemble
from filippov.analysis.verdict.averaging.rivals import (
    leave_for_mean,
    may_seek_rival,
    periods_to_try,
    return_to_orbit,
    withdraw_chaos,
)
from filippov.analysis.verdict.horizon import past_onset, set_horizon
from filippov.analysis.verdict.idle_forcing import (
    adopt_period,
    list_periods,
    shortest_period,
    start_watch,
    watch_forcing,
)
from filippov.analysis.verdict.notes import Finding, Passage, Phase, RowKind, Unmet
from filippov.analysis.verdict.passages import start_passages, visit_passages
from filippov.analysis.verdict.phase_zero import head_for_phase_zero, note_first_resets, visit_phase_zero
from filippov.analysis.verdict.rates import report_rates
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import (
    PERIOD,
    is_neutral,
    report_ending,
    report_flow_exponent,
    report_undecided,
    withdraw_report,
    withhold_verdict,
)
from filippov.analysis.verdict.returns import periods_since
from filippov.analysis.verdict.search.windows import resume_search, start_search, visit_search
from filippov.analysis.verdict.shooting.shot import start_probe, start_shot, visit_shot
from filippov.analysis.verdict.shooting.sliding_cycle import start_sliding_lap, visit_sliding_lap
from filippov.analysis.verdict.shooting.sticking_cycle import start_sticking_lap, visit_sticking_lap
from filippov.analysis.verdict.singular_groups import exclude, exclude_emptied, has_come_back, has_lost_group
from filippov.analysis.verdict.thresholds import MOST_OF
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.start import start_orbit
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import is_absent
from filippov.engine.records.codes import ForcingKind
from filippov.engine.switching.events import fire

_WATCH_STEPS = 4  # fewer than it takes to resolve a smooth pulse
_GROUP_STEPS = 32  # between two looks at singular groups, which fall by about an e-fold a step
_HORIZON_PERIODS = 1000.0  # of a forcing, which must have passed too


@inline
def _enter(run: Run, phase: Phase) -> None:
    run.phase = phase
    run.orbit.cell.lean.is_wanted = False
    note(run.trace, RowKind.phase, phase)


@routine
def start_run(run: Run) -> Finding:
    """Start the orbit, given its inputs."""
    cell = run.orbit.cell
    settings = run.settings
    withdraw_report(run)
    run.held_states = run.ensemble.failures = 0
    run.t_elsewhere = 0.0
    run.passages.are_due = settings.passage != Passage.none
    run.rivals.is_seeking = run.rivals.has_sought = run.rivals.is_found = False
    start_orbit(cell, 0.0)
    set_horizon(run)
    t_onset = cell.forcing.t_onset
    if cell.reason:
        return report_ending(run)
    if cell.program.forcing == ForcingKind.aperiodic and not cell.autonomous:
        return report_undecided(run, Reason.aperiodic_forcing)
    if t_onset >= run.t_max:
        return report_undecided(run, Reason.horizon)
    run.forcing.count = 0
    if not cell.autonomous:
        note_first_resets(cell, run.phase_zero)
        if not run.forcing.is_refuted:
            list_periods(cell, run.forcing)
    _enter(run, Phase.waiting if t_onset >= 0.0 else Phase.search)
    start_search(run)
    if run.phase == Phase.waiting:
        cell.t_stop = min(past_onset(cell), run.t_max)
        cell.next_visit = cell.program.max_steps
        tolerances.set_for_waiting(cell)
    return Finding.nothing


@inline
def _idle_period(run: Run) -> float:
    """A period shorter than the formula's that would do for this cycle or torus; else infinite."""
    watch = run.forcing
    verdict = run.verdict
    if run.orbit.cell.forcing.is_idle or not Attractor.cycle <= verdict <= Attractor.quasiperiodic:
        return math.inf
    if run.phase == Phase.averaging:  # whose first half may hold the last of the transient
        return shortest_period(watch, (watch.steps_start + run.orbit.cell.steps) // 2)
    return shortest_period(watch, watch.steps_start) if run.phase == Phase.shooting else math.inf


@routine
def _review_verdict(run: Run) -> Finding:
    cell = run.orbit.cell
    if _idle_period(run) < math.inf:
        return Finding.forcing_idle
    keeps_its_past = is_neutral(run) or run.verdict == Attractor.stopped
    if cell.forcing.is_hurried and keeps_its_past:  # a slow tail moves such an orbit for good, or may
        unmet(run.trace, Unmet.hurried_tail)
        withhold_verdict(run, Reason.aperiodic_forcing)
        return Finding.finished
    if cell.program.rates:
        report_rates(run)
    if run.verdict == Attractor.chaos and may_seek_rival(run):
        return Finding.rival_unknown
    return _conclude(run)


@inline
def _end_trial(run: Run) -> Finding:
    """Of the search from the mean of the chaos."""
    return_to_orbit(run)
    run.verdict = Attractor.chaos
    return Finding.rival_found if run.nearby.has_rival else _conclude(run)


@inline
def _conclude(run: Run) -> Finding:
    cell = run.orbit.cell
    moves = Attractor.cycle <= run.verdict <= Attractor.chaos
    if moves and run.passages.are_due:
        return Finding.section_due
    has_phase = not cell.autonomous and cell.forcing.period > 0.0
    return Finding.off_phase if moves and has_phase else Finding.finished


@routine
def _drop_idle_forcing(run: Run) -> None:
    """Absent states may feel it, and one lap would say nothing of their return. So their exponents stand."""
    cell = run.orbit.cell
    period = _idle_period(run)
    for i in range(cell.program.states):
        exclude(run, int(is_absent(cell, i, cell.y[i])) << i)
    if period == 0.0:
        report_flow_exponent(run)
    adopt_period(cell, run.forcing, period)
    run.kept.observers = True
    run.row[PERIOD] = math.nan
    run.last_step = min(run.last_step + cell.steps, cell.program.max_steps)


@routine
def _transition(run: Run, finding: Finding) -> Finding:
    """Enter the phase that a finding calls for. That may give another finding at once."""
    note(run.trace, RowKind.finding, finding)
    following = Finding.nothing
    goes_on_seeking = finding in (Finding.close_return, Finding.probe_due, Finding.inconclusive)
    if run.rivals.is_seeking and (run.nearby.has_rival or not goes_on_seeking):
        following = _end_trial(run)
    elif finding == Finding.rival_unknown:  # chaos under forcing
        _enter(run, Phase.search)
        leave_for_mean(run)
        following = Finding.probe_due
    elif finding == Finding.rival_found:  # chaos: it may yet end
        _enter(run, Phase.search)
        withdraw_chaos(run)
    elif finding == Finding.onset_passed:  # waiting: the last one-off switch has turned
        _enter(run, Phase.search)
        start_search(run)
    elif finding == Finding.close_return:  # search: the orbit is back near a point of its section
        _enter(run, Phase.shooting)
        following = start_shot(run)
    elif finding == Finding.probe_due:  # search: a window of a forced orbit has passed without one
        _enter(run, Phase.shooting)
        following = start_probe(run, periods_to_try(run))
    elif finding == Finding.exit_from_curve:  # search, averaging: it stops sliding, and forgets its past
        _enter(run, Phase.sliding_lap)
        following = start_sliding_lap(run) if run.orbit.cell.autonomous else start_sticking_lap(run)
    elif finding in (
        Finding.no_repetition,  # search: many windows have passed with no rest and no cycle
        Finding.dimension_changed,  # averaging: a species has died out, or the orbit has stopped sliding
    ):
        _enter(run, Phase.averaging)
        start_watch(run.orbit.cell, run.forcing)
        start_averaging(run)
    elif finding == Finding.divergence:  # averaging: it may be chaos, which takes long to show
        _enter(run, Phase.ensemble)
    elif finding == Finding.inconclusive:  # a lap does not close, or averaging shows neighbours closing in
        following = resume_search(run)
        _enter(run, Phase.search)
    elif finding == Finding.conserved_quantity:  # any phase: nothing damps the transient's errors
        run.careful = True
        run.steps_before += run.orbit.cell.steps
        following = start_run(run)
    elif finding == Finding.verdict:  # any phase
        following = _review_verdict(run)
    elif finding == Finding.forcing_idle:  # a verdict: the orbit never felt some of its forcing
        _drop_idle_forcing(run)
        _enter(run, Phase.search)
        start_search(run)
    elif finding == Finding.forcing_felt:  # shooting, averaging: it does after all
        run.forcing.is_refuted = True
        run.steps_before += run.orbit.cell.steps
        following = start_run(run)
    elif finding == Finding.section_due:  # after a verdict: the orbit moves, and the user has named a section
        _enter(run, Phase.section)
        following = start_passages(run)
    elif finding == Finding.section_done:
        following = _conclude(run)
    else:  # off_phase, after a verdict: the orbit is forced, and moves
        _enter(run, Phase.phase_zero)
        head_for_phase_zero(run)
    return following


@inline
def _visit_waiting(run: Run) -> Finding:
    cell = run.orbit.cell
    if has_event(cell):
        fire(cell)
    return Finding.nothing if cell.t < cell.t_stop else Finding.onset_passed


@inline
def _is_out_of_steps(run: Run) -> bool:
    cell = run.orbit.cell
    is_due = run.last_step <= cell.steps < cell.program.max_steps
    return is_due and periods_since(cell, run.search.t_start) >= _HORIZON_PERIODS


@inline
def _watch(run: Run) -> Finding:
    """What any of the phases that seek a verdict may come upon."""
    cell = run.orbit.cell
    watch = run.forcing
    has_verdict = run.phase in (Phase.section, Phase.phase_zero)
    if cell.reason and not has_verdict:  # a shot's lap need not be the cell's orbit
        return Finding.nothing if run.phase == Phase.shooting else report_ending(run)
    if has_verdict or run.phase == Phase.waiting:
        return Finding.nothing
    if cell.program.group_count and run.phase != Phase.shooting:
        exclude_emptied(cell)
        if has_lost_group(cell, cell.y) or has_come_back(run):
            return report_undecided(run, Reason.no_derivative)
    if watch.count and (
        run.phase == Phase.averaging or (run.phase == Phase.shooting and cell.statistics.active)
    ):
        stale = 0 if run.phase == Phase.shooting else int(MOST_OF * (cell.steps - watch.steps_start))
        watch_forcing(run, watch.steps_start + stale)
        if cell.forcing.is_idle and watch.felt[0] >= 0:
            return Finding.forcing_felt
    return Finding.nothing


@routine
def _attend(run: Run, lane: Block) -> Finding:
    finding = _watch(run)
    if finding != Finding.nothing:
        pass
    elif run.phase == Phase.search:
        finding = visit_search(run)
    elif run.phase == Phase.shooting:
        finding = visit_shot(run, lane)
    elif run.phase == Phase.sliding_lap:
        finding = visit_sliding_lap(run, lane) if run.orbit.cell.autonomous else visit_sticking_lap(run, lane)
    elif run.phase == Phase.averaging:
        finding = visit_averaging(run, lane)
    elif run.phase == Phase.ensemble:
        finding = visit_ensemble(run, lane)
    elif run.phase == Phase.section:
        finding = visit_passages(run)
    elif run.phase == Phase.phase_zero:
        finding = visit_phase_zero(run)
    else:
        finding = _visit_waiting(run)
    while finding != Finding.nothing and finding != Finding.finished:
        finding = _transition(run, finding)
    return finding


@inline
def _plan_watch(run: Run) -> None:
    """A short pulse would slip between a lap's own visits. Steps crowd into it, so visit every few steps."""
    cell = run.orbit.cell
    if cell.statistics.active and shortest_period(run.forcing, run.forcing.steps_start) < math.inf:
        cell.next_visit = min(cell.next_visit, cell.steps + _WATCH_STEPS)


@routine
def visit(run: Run, lane: Block) -> bool:
    """Attend to a cell that its lane has handed back. Returns whether it has its verdict."""
    if _is_out_of_steps(run):
        run.t_max = run.orbit.cell.t
    for _ in range(3):  # an event that it passes may end the orbit: in a lap, and then again in the search
        finding = _attend(run, lane)
        if finding != Finding.nothing or not has_ended(run.orbit.cell):
            break
    if run.phase == Phase.search and run.orbit.cell.program.group_count:
        run.orbit.cell.next_visit = min(run.search.window_end, run.orbit.cell.steps + _GROUP_STEPS)
    if run.phase == Phase.shooting and run.forcing.count:
        _plan_watch(run)
    return finding == Finding.finished
