"""What a row with delays needs besides verdict/report.py. Its order is in measures/delayed.py."""

from __future__ import annotations

import math

from filippov.analysis.delays.records import DelayedRun
from filippov.analysis.verdict.notes import Evidence, Finding, Passage, RowKind
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import (
    EXPONENTS,
    FINAL,
    MAXIMA,
    PEAKS,
    quantity_of,
    report_at_rest,
    report_extinct,
    report_rest,
    report_statistics,
    section_points,
)
from filippov.analysis.verdict.trace import note
from filippov.engine.lanes import Floats, routine
from filippov.engine.numerics.linear import fill
from filippov.engine.records.block import Block

_DYING = 1.0 - 1e-6  # share of its value that is left of a state after a lap


@routine
def report_spectrum(run: Run, rates: Floats, error: float, has_flow: bool) -> None:
    """The flow's own exponent of 0 takes its place among those of the vectors."""
    program = run.orbit.cell.program
    out = run.row + EXPONENTS
    for c in range(program.vectors + has_flow):
        rate = rates[c] if c < program.vectors else 0.0
        place = c
        while place > 0 and out[place - 1] < rate:
            out[place] = out[place - 1]
            place -= 1
        out[place] = rate
    out[program.states] = 0.0 if out[0] == 0.0 and rates[0] < 0.0 else error


@routine
def report_moving(delayed: DelayedRun, lane: Block, first: Floats, is_lap: bool) -> None:
    """From the statistics that end now, and began at the state ``first``."""
    run = delayed.run
    cell = run.orbit.cell
    report_statistics(run, lane, is_lap)
    for i in range(cell.program.own_states):
        if delayed.window.is_negligible[i] and abs(cell.y[i]) <= _DYING * abs(first[i]):
            out = quantity_of(run, i)
            fill(out, 0.0, FINAL + 1)
            out[PEAKS] = 0.0 if is_lap else math.nan
            fill(out + MAXIMA, math.nan, 2 * cell.program.extrema)
            report_extinct(run, i, True)


@routine
def report_still(delayed: DelayedRun) -> Finding:
    """With no exponents, which tells the measure to find the characteristic roots."""
    run = delayed.run
    cell = run.orbit.cell
    program = cell.program
    for i in range(program.own_states):
        cell.y[i] = 0.0 if delayed.window.is_negligible[i] else cell.y[i]
    report_rest(run)
    points = 0 if run.settings.passage == Passage.none else run.settings.section_points
    mode = section_points(run) + program.states * points
    for j in range(program.surfaces):
        mode[j] = cell.mode.side[j] + 2.0 * (cell.mode.slot[j] >= 0)
    note(run.trace, RowKind.evidence, Evidence.still_past, delayed.window.motion, delayed.window.duration)
    return report_at_rest(run, cell.mode.sliding > 0)
