"""The verdict as a kind of task for the driver."""

from __future__ import annotations

import math

from filippov.analysis.verdict.averaging.members import start_member, visit_member
from filippov.analysis.verdict.notes import Finding, Phase
from filippov.analysis.verdict.records import Run, Settings
from filippov.analysis.verdict.report import VERDICT, finish_report
from filippov.analysis.verdict.state_machine import start_run, visit
from filippov.engine.driver.tasks import Outcome, TaskKind, load_inputs
from filippov.engine.lanes import routine
from filippov.engine.records.block import Block
from filippov.engine.stepping.methods.choice import start_choice

_FIRST_REVIEW = 2000  # steps, within which most cells that settle have their verdict by either method


@routine
def _start(run: Run, settings: Settings) -> Outcome:
    load_inputs(run.task, run.orbit.cell)
    run.settings = settings
    run.work = settings.work
    run.trace = settings.trace
    if run.trace.room:
        run.trace.cell = run.orbit.cell
    run.row = run.task.row
    run.steps_before = run.withheld = 0
    run.careful = run.orbit.cell.program.has_stops
    run.forcing.is_refuted = run.kept.exponents = run.kept.observers = False
    start_choice(run.orbit.cell, _FIRST_REVIEW, math.inf)
    if start_run(run) == Finding.nothing:
        return Outcome.goes_on
    run.row[VERDICT] = run.verdict
    return Outcome.finished


@routine
def _visit(run: Run, lane: Block) -> Outcome:
    if run.task.owner >= 0:
        return Outcome.finished if visit_member(run) else Outcome.goes_on
    run.row = run.work.spare_row if run.rivals.is_seeking else run.task.row
    steps_before = run.steps_before
    if not visit(run, lane):
        if run.phase == Phase.ensemble:
            return Outcome.calls_helpers
        return Outcome.goes_on if run.steps_before == steps_before else Outcome.starts_again
    run.row[VERDICT] = run.verdict
    finish_report(run)
    return Outcome.finished


VERDICTS = TaskKind(Run, Settings, _start, _visit, start_member)
