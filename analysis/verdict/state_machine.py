"""The phases of a run, and every transition between them. docs/architecture.md draws it.

A visit to a cell gives a finding. No other file changes ``run.phase``.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.trajectory import has_event
from filippov.analysis.verdict.chaos_and_tori import start_averaging, visit_averaging
from filippov.analysis.verdict.cycle import start_probe, start_shot, visit_shot
from filippov.analysis.verdict.records import Finding, Phase, Run
from filippov.analysis.verdict.report import report_ending, report_final, report_undecided
from filippov.analysis.verdict.returns import periods_since
from filippov.analysis.verdict.search import resume_search, start_search, visit_search
from filippov.analysis.verdict.sliding_cycle import start_sliding_lap, visit_sliding_lap
from filippov.analysis.verdict.sticking_cycle import start_sticking_lap, visit_sticking_lap
from filippov.engine.lanes import inline, routine
from filippov.engine.orbit.failures import has_ended
from filippov.engine.orbit.start import start_orbit
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.codes import ForcingKind
from filippov.engine.switching.events import fire

_PAST_ONSET = 1e-9  # share of its time and of the first step: the wait ends once the last switch has fired
_END_OF_TIME = 1e200  # far beyond any model's units, and a step of it times a rate is still finite
# With no t_max and no lyapunov_tol, a run ends after this many steps, or one in this many of max_steps.
_HORIZON_STEPS, _HORIZON_SHARE = 1_000_000, 5
_HORIZON_PERIODS = 1000.0  # of a forcing, which must have passed too


@routine
def start_run(run: Run) -> Finding:
    """Start the orbit, given its inputs."""
    cell, settings = run.orbit.cell, run.settings
    start_orbit(cell, 0.0)
    is_default = settings.t_max == math.inf and settings.lyapunov_tol == 0.0
    run.t_max = settings.t_max if settings.t_max < math.inf else _END_OF_TIME
    budget = cell.program.max_steps
    run.last_step = min(budget, max(_HORIZON_STEPS, budget // _HORIZON_SHARE)) if is_default else budget
    cell.event.graze, t_onset = 0.0, cell.forcing.t_onset
    if settings.integrates:
        run.phase, cell.t_stop = Phase.integration, run.t_max
        return report_final(run) if cell.reason or run.t_max == 0.0 else Finding.nothing
    if cell.reason:
        return report_ending(run)
    if cell.program.forcing == ForcingKind.aperiodic and not cell.autonomous:
        return report_undecided(run, Reason.aperiodic_forcing)
    if t_onset >= run.t_max:
        return report_undecided(run, Reason.horizon)
    run.phase = Phase.search
    start_search(run)
    if t_onset >= 0.0:
        run.phase, cell.t_stop = Phase.waiting, min(t_onset + _PAST_ONSET * (t_onset + cell.h), run.t_max)
        cell.rtol, cell.next_visit = cell.program.rtol, cell.program.max_steps
    return Finding.nothing


@routine
def _transition(run: Run, finding: Finding) -> Finding:
    """Enter the phase that a finding calls for. That may give another finding at once."""
    following = Finding.nothing
    if finding == Finding.onset_passed:  # waiting: the last one-off switch has turned
        run.phase = Phase.search
        start_search(run)
    elif finding == Finding.close_return:  # search: the orbit is back near a point of its section
        run.phase = Phase.shooting
        following = start_shot(run)
    elif finding == Finding.probe_due:  # search: a window of a forced orbit has passed without one
        run.phase = Phase.shooting
        following = start_probe(run)
    elif finding == Finding.exit_from_curve:  # search, averaging: it stops sliding, and forgets its past
        run.phase = Phase.sliding_lap
        following = start_sliding_lap(run, 1.0) if run.orbit.cell.autonomous else start_sticking_lap(run)
    elif finding in (
        Finding.no_repetition,  # search: many windows have passed with no rest and no cycle
        Finding.dimension_changed,  # averaging: a species has died out, or the orbit has stopped sliding
    ):
        run.phase = Phase.averaging
        start_averaging(run)
    elif finding == Finding.inconclusive:  # a lap does not close, or averaging shows neighbours closing in
        following = resume_search(run)
        run.phase = Phase.search
    elif finding == Finding.conserved_quantity:  # any phase: nothing damps the transient's errors
        run.careful, run.steps_before = True, run.orbit.cell.steps
        following = start_run(run)
    return following


@inline
def _visit_plain_steps(run: Run) -> Finding:
    cell = run.orbit.cell
    if has_event(cell) and not cell.reason:
        fire(cell)
    if not has_ended(cell) and cell.t < cell.t_stop:
        return Finding.nothing
    if run.phase == Phase.integration:
        return report_final(run)
    return report_ending(run) if has_ended(cell) else Finding.onset_passed


@inline
def _is_out_of_steps(run: Run) -> bool:
    cell = run.orbit.cell
    if not (
        run.last_step <= cell.steps < cell.program.max_steps and run.phase in (Phase.search, Phase.averaging)
    ):
        return False
    return periods_since(cell, run.search.t_start) >= _HORIZON_PERIODS


@routine
def visit(run: Run, lane: Block) -> bool:
    """Attend to a cell that its lane has handed back. Returns whether it has its verdict."""
    if _is_out_of_steps(run):
        run.t_max = run.orbit.cell.t
    if run.phase == Phase.search:
        finding = visit_search(run)
    elif run.phase == Phase.shooting:
        finding = visit_shot(run, lane)
    elif run.phase == Phase.sliding_lap:
        finding = visit_sliding_lap(run, lane) if run.orbit.cell.autonomous else visit_sticking_lap(run, lane)
    elif run.phase == Phase.averaging:
        finding = visit_averaging(run, lane)
    else:
        finding = _visit_plain_steps(run)
    while finding != Finding.nothing and finding != Finding.verdict:
        finding = _transition(run, finding)
    return finding == Finding.verdict
