"""The verdict with delays as a kind of task: its start, its visits and its end."""

from __future__ import annotations

import math

from filippov.analysis.delays.averages import LAST_SHARE, end_statistics
from filippov.analysis.delays.even_average import visit_even_average
from filippov.analysis.delays.laps import CLOSED, end_lap
from filippov.analysis.delays.records import DelayedRun
from filippov.analysis.delays.search import enter, resume_search, review_search
from filippov.analysis.delays.vectors import clear_vectors, renormalise
from filippov.analysis.delays.windows import forget_windows
from filippov.analysis.orbits.statistics import count_entries, count_stays
from filippov.analysis.orbits.trajectory import has_event
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.horizon import past_onset, set_horizon
from filippov.analysis.verdict.notes import Finding, Passage, Phase, RowKind
from filippov.analysis.verdict.passages import start_passages, visit_passages
from filippov.analysis.verdict.phase_zero import head_for_phase_zero, note_first_resets, visit_phase_zero
from filippov.analysis.verdict.rates import report_rates
from filippov.analysis.verdict.records import Settings
from filippov.analysis.verdict.report import VERDICT, finish_report, report_ending, report_undecided
from filippov.analysis.verdict.trace import note
from filippov.engine.driver.failures import has_ended, is_stiff
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, TaskKind, load_inputs
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, largest
from filippov.engine.past.history import hand_on_past
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.codes import ESCAPE, ForcingKind
from filippov.engine.stepping.methods.choice import start_choice
from filippov.engine.switching.events import fire_any

_FINE = 1e-11  # the tolerance near a cycle or a rest
_SEARCHED = 0.95  # share of max_steps; the rest is for what follows a verdict
_LATE = 1.0 / (1.0 + LAST_SHARE)  # share of the horizon


@routine
def _start_search(delayed: DelayedRun) -> None:
    run = delayed.run
    cell = run.orbit.cell
    copy(cell.y, run.ranges.least, cell.program.states)
    copy(cell.y, run.ranges.greatest, cell.program.states)
    forget_windows(cell, delayed.window)
    resume_search(delayed)
    cell.next_visit = cell.steps + delayed.vectors.stride


@inline
def _reset_record(delayed: DelayedRun, settings: Settings) -> None:
    run = delayed.run
    cell = run.orbit.cell
    run.settings = settings
    run.trace = settings.trace
    if run.trace.room:
        run.trace.cell = cell
    run.row = delayed.task.row
    run.steps_before = run.withheld = run.search.growing_windows = 0
    run.t_elsewhere = 0.0
    run.kept.exponents = run.kept.observers = False
    delayed.is_late = delayed.vectors.follows_flow = False
    delayed.forgets = delayed.copy.is_used = False
    delayed.copy.next_step = 0
    delayed.fine = min(cell.program.rtol, _FINE)
    delayed.returns.state = -1
    delayed.returns.last_near = delayed.returns.last_period = delayed.returns.t_fine = math.inf
    delayed.returns.lap_passages = 0
    delayed.returns.closed = CLOSED
    delayed.vectors.count = delayed.vectors.seeds = delayed.vectors.losses = delayed.laps.unstable_finds = 0
    cell.tangent.tol = 1.0


@routine
def _start(delayed: DelayedRun, settings: Settings) -> Outcome:
    run = delayed.run
    cell = run.orbit.cell
    load_inputs(delayed.task, cell)
    _reset_record(delayed, settings)
    start_choice(cell, 0, math.inf)
    start_orbit(cell, 0.0)
    set_horizon(run)
    run.last_step = min(run.last_step, int(_SEARCHED * cell.program.max_steps))
    if cell.reason:
        report_ending(run)
    elif cell.program.forcing == ForcingKind.aperiodic and not cell.autonomous:
        report_undecided(run, Reason.aperiodic_forcing)
    elif cell.forcing.t_onset >= run.t_max:
        report_undecided(run, Reason.horizon)
    else:
        if not cell.autonomous:
            note_first_resets(cell, run.phase_zero)
        if cell.forcing.t_onset >= 0.0:
            enter(delayed, Phase.waiting)
            cell.t_stop = min(past_onset(cell), run.t_max)
        else:
            _start_search(delayed)
        return Outcome.goes_on
    run.row[VERDICT] = run.verdict
    return Outcome.finished


@routine
def _review(delayed: DelayedRun, lane: Block) -> Finding:
    run = delayed.run
    cell = run.orbit.cell
    is_out_of_steps = cell.steps >= run.last_step
    is_stop = cell.t >= cell.t_stop
    delayed.is_late = cell.t >= _LATE * run.t_max or cell.steps >= _LATE * run.last_step
    duration = cell.t - delayed.vectors.t
    steps = cell.steps - delayed.vectors.step
    renormalise(cell, delayed.vectors)
    finding = Finding.nothing
    if run.phase == Phase.laps:
        finding = end_lap(delayed, lane) if is_stop else finding
    elif cell.statistics.active:
        finding = end_statistics(delayed, lane) if is_stop or is_out_of_steps else finding
    else:
        finding = review_search(delayed, duration, steps)
    if finding == Finding.inconclusive:
        note(run.trace, RowKind.finding, finding)
        resume_search(delayed)
    if finding == Finding.verdict:
        return finding
    is_beyond = cell.t >= run.t_max or (run.phase == Phase.laps and cell.t_stop > run.t_max)
    if is_beyond or is_out_of_steps:
        return report_undecided(run, Reason.stiff if is_out_of_steps and is_stiff(cell) else Reason.horizon)
    cell.next_visit = cell.steps + delayed.vectors.stride
    return Finding.nothing


@routine
def _attend(delayed: DelayedRun, lane: Block) -> Finding:
    run = delayed.run
    cell = run.orbit.cell
    if cell.lean.is_wanted:
        finding = visit_even_average(delayed, lane)
        if finding == Finding.inconclusive:
            note(run.trace, RowKind.finding, finding)
            resume_search(delayed)
        return finding if finding == Finding.verdict else Finding.nothing
    is_bounded = cell.reason == Reason.escaped and largest(cell.y, cell.program.own_states) <= ESCAPE
    if is_bounded and largest(cell.y, cell.program.states) > ESCAPE:
        cell.reason = Reason.none  # only a vector has, and Gram-Schmidt is due
        cell.next_visit = cell.steps
    if has_event(cell) and not cell.reason:
        if cell.statistics.active:
            count_stays(cell, run.orbit.stays)
        fire_any(cell)
        if cell.statistics.active:
            count_entries(cell, run.orbit.stays)
    if has_ended(cell):
        return report_ending(run)
    if run.phase == Phase.waiting:
        if cell.t >= cell.t_stop:
            note(run.trace, RowKind.finding, Finding.onset_passed)
            _start_search(delayed)
        return Finding.nothing
    is_due = cell.steps >= cell.next_visit and cell.past.passes == 0
    return _review(delayed, lane) if is_due or cell.t >= cell.t_stop else Finding.nothing


@inline
def _has_phase(delayed: DelayedRun) -> bool:
    cell = delayed.run.orbit.cell
    return not cell.autonomous and cell.forcing.period > 0.0


@routine
def _after_verdict(delayed: DelayedRun) -> Finding:
    """An orbit that moves goes on to the user's section, and a forced one to phase 0."""
    run = delayed.run
    cell = run.orbit.cell
    note(run.trace, RowKind.finding, Finding.verdict)
    if run.verdict > Attractor.chaos:
        return Finding.finished
    clear_vectors(cell, delayed.vectors, 0)
    if cell.program.rates:
        report_rates(run)
    cell.past.t_kept = cell.past.longest_step = math.inf
    if not _has_phase(delayed):
        hand_on_past(cell)
    if run.settings.passage == Passage.none or run.verdict < Attractor.cycle:
        return Finding.section_done
    enter(delayed, Phase.section)
    return start_passages(run)


@routine
def _visit(delayed: DelayedRun, lane: Block) -> Outcome:
    run = delayed.run
    cell = run.orbit.cell
    run.row = delayed.task.row
    if run.phase == Phase.phase_zero:
        finding = visit_phase_zero(run)
        if finding == Finding.finished and not cell.reason:
            hand_on_past(cell)
    else:
        finding = visit_passages(run) if run.phase == Phase.section else _attend(delayed, lane)
    if finding == Finding.verdict:
        finding = _after_verdict(delayed)
    if finding == Finding.section_done and _has_phase(delayed):
        enter(delayed, Phase.phase_zero)
        head_for_phase_zero(run)
        return Outcome.goes_on
    if finding == Finding.nothing:
        return Outcome.goes_on
    run.row[VERDICT] = run.verdict
    finish_report(run)
    return Outcome.finished


DELAYED_VERDICTS = TaskKind(DelayedRun, Settings, _start, _visit)
