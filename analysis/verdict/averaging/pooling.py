"""The exponents and the statistics of an ensemble, from those of its members.

The error bars are from overlapping batch means (Meketon and Schmeiser 1984, Proc. Winter Simulation Conf.).
They are too small if the members remember their common start for longer than they run.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import STANDARD_ERRORS, Rates, batch_means
from filippov.analysis.orbits.statistics import count_stays, start_statistics
from filippov.analysis.verdict.records import Run
from filippov.engine.driver.change_of_method import pool_statistics
from filippov.engine.lanes import inline, routine
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, turns_of
from filippov.engine.stepping.statistics import record_turn

STRETCHES = 20  # of all members together, from whose scatter the error bars come


@routine
def _fit_series(run: Run, series: int, pooled: Rates) -> None:
    ensemble = run.ensemble
    times = run.work.rates.slope
    means = run.work.rates.error
    rise = elapsed = 0.0
    squares = products = spans = square_spans = 0.0
    count = 0
    for k in range(ensemble.count):
        batches = ensemble.members[k].member.batches
        last = batches.count - 1
        batch_means(batches, series, times, means)
        rise += means[last] - means[0]
        elapsed += times[last] - times[0]
        lag = max(last * ensemble.count // STRETCHES, 1)
        for b in range(lag, last + 1):
            change = means[b] - means[b - lag]
            span = times[b] - times[b - lag]
            squares += change * change
            products += change * span
            square_spans += span * span
            spans += span * (1.0 - 1.0 / (3.0 * lag))  # means of a random walk differ by less than its points
            count += 1
    rate = rise / elapsed
    scatter = max(squares - 2.0 * rate * products + rate * rate * square_spans, 0.0)
    diffusion = scatter / spans / (1.0 - spans / count / elapsed)
    pooled.elapsed = elapsed
    pooled.slope[series] = rate
    pooled.error[series] = STANDARD_ERRORS * math.sqrt(diffusion / elapsed)


@inline
def pool_rates(run: Run, pooled: Rates) -> None:
    n = run.orbit.cell.program.states
    is_whole = run.ensemble.carried >= n - 1
    for series in range(2 * n):
        if (
            run.ensemble.carried <= series < n and not is_whole
        ):  # a rough value, which must not overtake the others
            pooled.slope[series] = min(pooled.slope[series], pooled.slope[run.ensemble.carried - 1])
            continue
        _fit_series(run, series, pooled)
        for k in range(run.ensemble.count if series < n else 0):
            if run.ensemble.members[k].member.orbit.basis.growth[series] == -math.inf:
                pooled.slope[series] = -math.inf
                pooled.error[series] = 0.0


@routine
def _pool_turns(cell: Cell, own: Cell) -> None:
    for row in range(cell.program.states + cell.program.outputs):
        for k in range(min(own.statistics.maxima_count[row], cell.program.extrema)):
            record_turn(cell, row, 1.0, turns_of(own, row, True)[k])
        for k in range(min(own.statistics.minima_count[row], cell.program.extrema)):
            record_turn(cell, row, -1.0, turns_of(own, row, False)[k])


@routine
def pool_member_statistics(run: Run, lane: Block) -> None:
    """As if the cell's own orbit had just gathered them all, in this lane."""
    cell = run.orbit.cell
    program = cell.program
    stays = run.orbit.stays
    start_statistics(cell, stays)
    stays.t_start = cell.t - run.ensemble.count * run.ensemble.statistics_length
    for row in range(program.states + program.outputs):
        cell.statistics.maxima_count[row] = cell.statistics.minima_count[row] = 0
    for k in range(run.ensemble.count):
        member = run.ensemble.members[k].member
        own = member.orbit
        pool_statistics(lane, member.held, program, k == 0)
        _pool_turns(cell, own.cell)
        count_stays(own.cell, own.stays)
        for q in range(program.named_switches):
            stays.active[q] += own.stays.active[q]
            stays.sliding[q] += own.stays.sliding[q]
            stays.entries[q] += own.stays.entries[q]
        for j in range(program.surfaces):
            stays.firings[j] += own.stays.firings[j]
        for r in range(program.rates):
            cell.statistics.impulses[r] += own.cell.statistics.impulses[r]
            cell.statistics.impulse_sizes[r] += own.cell.statistics.impulse_sizes[r]
