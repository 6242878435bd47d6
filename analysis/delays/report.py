"""What a row with delays needs besides verdict/report.py. Its order is in measures/delayed.py."""

from __future__ import annotations

from filippov.analysis.delays.records import DelayedRun
from filippov.analysis.verdict.notes import Evidence, Finding, Passage, RowKind
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import (
    EXPONENTS,
    report_at_rest,
    report_rest,
    section_points,
)
from filippov.analysis.verdict.trace import note
from filippov.engine.lanes import Floats, routine
from filippov.engine.numerics.linear import fill
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import POINTS
from filippov.engine.records.past import piece_of, powers_of

_DYING = 1.0 - 1e-6  # share of its value that is left of a state that is dying out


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
def _put_at_zero(cell: Cell, i: int) -> None:
    cell.y[i] = 0.0
    for index in range(cell.past.first, cell.past.count + 1):
        fill(powers_of(piece_of(cell.past, index), i), 0.0, POINTS)


@routine
def drop_dying(delayed: DelayedRun) -> None:
    """Put at 0 the negligible states that have fallen since the exponents were begun."""
    cell = delayed.run.orbit.cell
    for i in range(cell.program.own_states):
        if delayed.window.is_negligible[i] and abs(cell.y[i]) <= _DYING * abs(delayed.first_values[i]):
            _put_at_zero(cell, i)


@routine
def report_still(delayed: DelayedRun) -> Finding:
    """With no exponents, which tells the measure to find the characteristic roots."""
    run = delayed.run
    cell = run.orbit.cell
    program = cell.program
    for i in range(program.own_states):
        if delayed.window.is_negligible[i]:
            _put_at_zero(cell, i)
    report_rest(run)
    points = 0 if run.settings.passage == Passage.none else run.settings.section_points
    mode = section_points(run) + program.states * points
    for j in range(program.surfaces):
        mode[j] = cell.mode.side[j] + 2.0 * (cell.mode.slot[j] >= 0)
    note(run.trace, RowKind.evidence, Evidence.still_past, delayed.window.motion, delayed.window.duration)
    return report_at_rest(run, cell.mode.sliding > 0)
