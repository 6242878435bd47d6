"""The report of chaos or a torus, from the rates in the workspace and the statistics in a lane."""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import has_line_section
from filippov.analysis.orbits.statistics import count_stays
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.averaging.exponent_evidence import SHEAR, leading_vector
from filippov.analysis.verdict.notes import Finding
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import (
    report_at_rest,
    report_exponents,
    report_statistics,
    report_undecided,
    report_verdict,
)
from filippov.analysis.verdict.thresholds import STEP_ERROR, VOLUME_DOUBT
from filippov.analysis.verdict.tolerances import ROUGHEST
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block


@inline
def _error_of_largest(run: Run) -> float:
    """Batches show neither the steps' errors, nor that shear makes a true 0 on a torus look like log(t)/t."""
    cell = run.orbit.cell
    rates = run.work.rates
    leader = leading_vector(run)
    top = 0  # it may be that of an extinct state
    for j in range(cell.program.states):
        top = j if rates.slope[j] > rates.slope[top] else top
    error = rates.error[leader] if leader >= 0 else 0.0
    if abs(rates.slope[top]) * rates.elapsed <= SHEAR:
        return error + abs(rates.slope[top])
    if -math.inf < rates.slope[top] < 0.0:
        error = max(error, rates.error[top], STEP_ERROR * cell.tangent.tol * cell.steps / cell.t)
    return error


@routine
def accept_average(run: Run, lane: Block, kind: Attractor) -> Finding:
    cell = run.orbit.cell
    rates = run.work.rates
    seen = lane.statistics
    total = 0.0
    error = 0.0
    moves = False
    for j in range(cell.program.states):
        total = total + rates.slope[j]
        error = error + rates.error[j]
        moves |= seen.greatest[j] - seen.least[j] > ROUGHEST * span_of(run.ranges, j)
    keeps_volume = abs(total) <= error + VOLUME_DOUBT / rates.elapsed
    if keeps_volume and not (run.careful or has_line_section(cell)):
        return Finding.conserved_quantity
    count_stays(cell, run.orbit.stays)
    report_exponents(run, rates.slope, _error_of_largest(run))
    report_statistics(run, lane, False)
    if moves:
        return report_verdict(run, kind, Reason.none)
    if kind == Attractor.chaos:
        return report_undecided(run, Reason.unstable)
    return report_at_rest(run, cell.mode.sliding > 0)
