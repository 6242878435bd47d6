"""The rest of a long average in chaos, over many orbits at once, so that one cell fills the lanes.

The members start close beside the cell's own orbit, and soon part. Transient chaos has no memory, so many
orbits find its end as surely as one that is as long as all, if each is long enough to show that end. A member
that leaves the chaos becomes the cell's orbit.

A slow drift needs time, and no number of orbits stands in for that. Where the members show one in common, the
cell goes on with one orbit.
"""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.averaging.acceptance import accept_average
from filippov.analysis.verdict.averaging.ensemble_plan import (
    EARLY,
    MOST_FAILURES,
    lay_out,
    length_wanted,
    longest_length,
    size_for,
)
from filippov.analysis.verdict.averaging.exponent_evidence import (
    CLEAR,
    END_SHARE,
    FOLDS,
    SHEAR,
    error_excess,
    has_left_unstable_sets,
)
from filippov.analysis.verdict.averaging.pooling import pool_member_statistics, pool_rates
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.records import Ensemble, Member, Run
from filippov.analysis.verdict.report import report_ending
from filippov.analysis.verdict.thresholds import BUDGET_SHARE, CHANGE, MOST_OF
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, copy_cell

_LENGTHENING = 1.06  # of a round, at least
_MOST_LENGTHENING = 1.3  # for the sake of the error bars, which are too rough a guide for more
_LENIENCY = 1.2  # by which the run may fall short, since the orbit was chaotic before it too
_DRIFTING = 1.5  # times its error bar: a state's trend is beyond chance, among many states and cells


@inline
def _in_periods(cell: Cell, time: float) -> float:
    """Rounded up to whole periods of the forcing, over which alone a mean is fair."""
    return time if cell.autonomous else math.ceil(time / cell.forcing.period) * cell.forcing.period


@routine
def _adopt(run: Run, member: Member) -> None:
    """Its orbit becomes the cell's. The others count as having run as far, whenever each was stopped."""
    cell = run.orbit.cell
    own = member.orbit.cell
    steps = run.ensemble.count * (own.steps - cell.steps)
    elsewhere = (run.ensemble.count - 1) * (own.t - cell.t)
    if own.reason == Reason.none or own.reason == Reason.escaped:  # rough steps may be to blame for a failure
        copy_cell(own, cell)
        run.orbit.itinerary = member.orbit.itinerary
        run.t_elsewhere += elsewhere
        run.t_max = max(run.t_max - elsewhere, cell.t)
    else:
        run.ensemble.failures = MOST_FAILURES
    cell.steps = min(run.ensemble.first_step + steps, cell.program.max_steps - 1)
    run.last_step = min(run.last_step + steps - steps // run.ensemble.count, cell.program.max_steps)


@inline
def _give_up(run: Run, member: Member, test: Unmet, failures: int) -> Finding:
    run.ensemble.failures += failures
    _adopt(run, member)
    return report_ending(run) if has_ended(run.orbit.cell) else unmet(run.trace, test)


@inline
def _is_steady(run: Run) -> bool:
    """Whether no state drifts, and no absent one could invade."""
    cell = run.orbit.cell
    rates = run.work.rates
    n = cell.program.states
    is_steady = True
    for i in range(n):
        trend = abs(rates.slope[n + i])
        is_steady &= trend <= _DRIFTING * rates.error[n + i] or trend * rates.elapsed < CHANGE
        is_steady &= i < n - run.averaging.extinct or rates.slope[i] <= rates.error[i]
    return is_steady


@inline
def _all_still_part(ensemble: Ensemble) -> bool:
    allowed = max(SHEAR / ensemble.rate, (1.0 - MOST_OF) * ensemble.length)
    all_do = True
    for k in range(ensemble.count):
        member = ensemble.members[k].member
        all_do &= member.orbit.cell.t - member.t_peak <= allowed
    return all_do


@inline
def _plan_statistics(run: Run) -> None:
    """A rival lengthens the run to see its end, and not for the sake of its means."""
    ensemble = run.ensemble
    total = run.work.rates.elapsed / END_SHARE
    if run.settings.lyapunov_tol == 0.0:
        total = min(total, FOLDS * run.settings.length / ensemble.rate)
    ensemble.statistics_length = _in_periods(run.orbit.cell, total / ensemble.count)
    ensemble.gathers_statistics = True


@inline
def _lengthen(run: Run, wanted: float, so_far: float) -> None:
    """Or start again with more members, if most of the run still lies ahead."""
    ensemble = run.ensemble
    elapsed = run.work.rates.elapsed
    needed = length_wanted(run, 0.0)
    size = size_for(run, max(needed, EARLY * wanted))
    if size >= 2 * ensemble.count and (1.0 - MOST_OF) * wanted > elapsed:
        _adopt(run, ensemble.members[0].member)
        lay_out(run, size)
    else:
        factor = max(min(wanted / _LENIENCY / elapsed, _MOST_LENGTHENING), needed / _LENIENCY / elapsed)
        ensemble.length = min(max(factor, _LENGTHENING) * so_far, longest_length(run))


@routine
def _judge_round(run: Run) -> Finding:
    cell = run.orbit.cell
    ensemble = run.ensemble
    rates = run.work.rates
    first = ensemble.members[0].member
    steps = 0
    time = 0.0
    for k in range(run.ensemble.count):
        member = ensemble.members[k].member
        steps += member.orbit.cell.steps - cell.steps
        time += member.orbit.cell.t - cell.t
        run.nearby.has_rival |= member.has_rival
    ensemble.step = time / steps
    ensemble.rate = rates.slope[ensemble.leader]
    if not ensemble.rate * ensemble.length > SHEAR:
        return _give_up(run, first, Unmet.neighbours_close_in, 1)
    if not _is_steady(run):
        return _give_up(run, first, Unmet.set_changes, 1)
    is_dear = steps * BUDGET_SHARE >= cell.program.max_steps  # so a clear sign will do
    wanted = length_wanted(run, 0.0 if is_dear else error_excess(run, ensemble.rate, 1.0, steps))
    is_sure = ensemble.rate > CLEAR * rates.error[ensemble.leader] and _all_still_part(ensemble)
    is_late = _LENGTHENING * ensemble.length > longest_length(run)
    is_long = wanted <= _LENIENCY * rates.elapsed
    if is_sure and (is_long or is_late) and has_left_unstable_sets(run, ensemble.length):
        _plan_statistics(run)
    elif is_late:
        return _give_up(run, first, Unmet.divergence_fades, MOST_FAILURES)
    else:
        _lengthen(run, wanted, time / ensemble.count - (ensemble.t_first - cell.t))
    return Finding.nothing


@routine
def visit_ensemble(run: Run, lane: Block) -> Finding:
    """At the end of a round."""
    ensemble = run.ensemble
    rates = run.work.rates
    ensemble.rounds += 1
    for k in range(run.ensemble.count if ensemble.t_astray < math.inf else 0):
        if ensemble.members[k].member.t_astray == ensemble.t_astray:
            return _give_up(run, ensemble.members[k].member, Unmet.neighbours_close_in, 1)
    kept = ensemble.rates
    count = 2 * run.orbit.cell.program.states
    if not ensemble.gathers_statistics:
        pool_rates(run, kept)
    rates.elapsed = kept.elapsed
    copy(kept.slope, rates.slope, count)
    copy(kept.error, rates.error, count)
    if not ensemble.gathers_statistics:
        return _judge_round(run)
    _adopt(run, ensemble.members[0].member)
    pool_member_statistics(run, lane)
    note(run.trace, RowKind.evidence, Evidence.ensemble, ensemble.rate * rates.elapsed, ensemble.count)
    return accept_average(run, lane, Attractor.chaos)
