"""The outputs that are rates, whose means are the drifts of states that the system leaves out or wraps."""

from __future__ import annotations

import math

from filippov.analysis.orbits.equilibria.newton import CONVERGED
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import MAX, MEAN, MIN, PEAKS, quantity_of
from filippov.analysis.verdict.thresholds import LAP_ERROR
from filippov.engine.lanes import routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import keeps_sign


@routine
def report_rates(run: Run) -> None:
    """Add what resets gave to each mean. In place of the peaks, put the least mean that is surely not 0."""
    cell = run.orbit.cell
    program = run.orbit.cell.program
    work = run.orbit.cell.work
    n = program.states
    first = program.outputs - program.rates
    duration = run.orbit.stays.t_counted - run.orbit.stays.t_start
    program.output_values(cell.t, cell.y, cell.p, cell.mode.side, work.observed)
    for k in range(program.rates):
        out = quantity_of(run, n + first + k)
        out[PEAKS] = CONVERGED * abs(work.observed[first + k])  # while sliding, the mean is of two such
        if cell.statistics.active and duration > 0.0:
            size = max(abs(out[MIN]), abs(out[MAX])) + cell.statistics.impulse_sizes[k] / duration
            out[MEAN] += cell.statistics.impulses[k] / duration
            out[PEAKS] += LAP_ERROR * program.rtol * size
    for i in range(n):
        copy(cell.y, work.y, n)
        work.y[i] += CONVERGED * max(abs(cell.y[i]), 0.0 if keeps_sign(cell, i) else span_of(run.ranges, i))
        program.output_values(cell.t, work.y, cell.p, cell.mode.side, work.matrix)
        for k in range(program.rates):
            change = abs(work.matrix[first + k] - work.observed[first + k])
            quantity_of(run, n + first + k)[PEAKS] += change if change < math.inf else 0.0
