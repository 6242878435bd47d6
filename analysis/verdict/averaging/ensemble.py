"""The rest of a long average in chaos, over many orbits at once, so that one cell fills the lanes.

The members start close beside the cell's own orbit, and soon part. Transient chaos has no memory, so many
orbits find its end as surely as one that is as long as all, if each is long enough to show that end. A member
that leaves the chaos becomes the cell's orbit.

A slow drift needs time, and no number of orbits stands in for that. Where the members show one in common, the
cell goes on with one orbit.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import STANDARD_ERRORS, Rates, batch_means
from filippov.analysis.orbits.statistics import count_stays, start_statistics
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.averaging.acceptance import accept_average
from filippov.analysis.verdict.averaging.exponent_evidence import (
    CLEAR,
    END_SHARE,
    SHEAR,
    error_excess,
    folds_wanted,
    has_left_unstable_sets,
    leading_vector,
    still_diverges,
)
from filippov.analysis.verdict.idle_forcing import shortest_period
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.records import Ensemble, Member, Run
from filippov.analysis.verdict.report import (
    report_ending,
)
from filippov.analysis.verdict.returns import has_recurrence
from filippov.analysis.verdict.thresholds import (
    BUDGET_SHARE,
    CHANGE,
    LONG_STEPS,
    MOST_OF,
    NOISY_STEP,
)
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.driver.change_of_method import pool_statistics
from filippov.engine.driver.failures import has_ended
from filippov.engine.driver.tasks import MAX_HELPERS
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, copy_cell, turns_of
from filippov.engine.records.codes import Tangents
from filippov.engine.stepping.statistics import record_turn

# Of each member. Some 20 e-folds go into parting from the others and into showing an end of the chaos, so a run
# is split only as far as is needed to keep it from holding up a scan.
_USUAL_FOLDS = 300.0
_USUAL_STEPS = 30_000
_LEAST_FOLDS = 35.0
_STEPS_A_COLLAPSE = 60  # with fewer, as on an orbit that slides in every lap, lean steps gain nothing
_STRETCHES = 20  # of all members together, from whose scatter the error bars come
_BATCHES = 12  # of each member, as planned
_OFFSET = 10.0  # times the tolerance
_STATISTICS_FOLDS = 120.0  # over all members, at most
_MOST_FAILURES = 6  # after which the cell goes on alone
_LENGTHENING = 1.06  # of a round, at least
_MOST_LENGTHENING = 1.3  # for the sake of the error bars, which are too rough a guide for more
_LENIENCY = 1.2  # by which the run may fall short, since the orbit was chaotic before it too
_EARLY = 0.4  # share of its error bars that is believed of a short run, whose batches still swing
_FIRST_SHARE = 0.6  # of the length wanted, for the first round: the exponent is not well known yet
_DRIFTING = 1.5  # times its error bar: a state's trend is beyond chance, among many states and cells
_LEAN_BIAS = 0.02  # share of the exponent, well above what lean steps add to it
_NEUTRAL_FOLDS = (
    3.0  # within which an exponent may belong to a conserved quantity, that lean steps would move
)


@inline
def _in_periods(cell: Cell, time: float) -> float:
    """Rounded up to whole periods of the forcing, over which alone a mean is fair."""
    return time if cell.autonomous else math.ceil(time / cell.forcing.period) * cell.forcing.period


@inline
def _take_spectrum(run: Run) -> None:
    cell = run.orbit.cell
    ensemble = run.ensemble
    rates = run.work.rates
    ensemble.rate = rates.slope[ensemble.leader]
    ensemble.spread = 0.0
    ensemble.is_lean = cell.program.has_lean_kernel and cell.tangent.kind == Tangents.reduced
    ensemble.is_lean &= not (run.careful or 0.0 < run.settings.lyapunov_tol < _LEAN_BIAS * ensemble.rate)
    for j in range(run.orbit.basis.first, cell.program.states):
        ensemble.is_lean &= abs(rates.slope[j]) * rates.elapsed > _NEUTRAL_FOLDS
        if j < cell.tangent.count:
            ensemble.spread = max(ensemble.spread, ensemble.rate - rates.slope[j])
    ensemble.is_lean &= ensemble.spread < math.inf
    ensemble.is_lean &= (
        run.averaging.collapses * _STEPS_A_COLLAPSE < cell.steps - run.averaging.batches.steps_start
    )


@inline
def _choose_vectors(run: Run) -> None:
    """Leave out those whose exponents are surely not among the wanted. These keep their rough values."""
    cell = run.orbit.cell
    ensemble = run.ensemble
    rates = run.work.rates
    n = cell.program.states
    copy(rates.slope, ensemble.rates.slope, n)
    copy(rates.error, ensemble.rates.error, n)
    ensemble.carried = cell.tangent.count
    count = run.orbit.basis.first + run.settings.exponents
    if ensemble.is_lean or cell.tangent.kind != Tangents.reduced or count >= n - run.averaging.extinct:
        return
    least = min(rates.slope[count - 1] - rates.error[count - 1], 0.0)
    for j in range(n - run.averaging.extinct, n):  # those of absent states come last, whatever their size
        if not rates.slope[j] + rates.error[j] < least:
            return
    ensemble.carried = min(count, cell.tangent.count)


@inline
def _longest(run: Run, last_step: int) -> float:
    """The length of each member's run that the horizon and these steps allow."""
    cell = run.orbit.cell
    time = min(run.t_max - cell.t, (last_step - cell.steps) * run.ensemble.step)
    return MOST_OF * time / run.ensemble.size - (run.ensemble.t_first - cell.t)


@inline
def _length_wanted(run: Run, excess: float) -> float:
    """Of all members together. ``excess`` is how much too wide the error bars are so far."""
    rate = run.ensemble.rate
    return max(folds_wanted(run, rate) * run.settings.length / rate, run.work.rates.elapsed * excess * excess)


@inline
def _size_for(ensemble: Ensemble, length: float) -> int:
    folds = length * ensemble.rate
    size = max(folds / _USUAL_FOLDS, min(length / ensemble.step / _USUAL_STEPS, folds / _LEAST_FOLDS))
    return int(min(max(size, 1.0), MAX_HELPERS))


@routine
def _lay_out(run: Run, length: float) -> bool:
    """For so much time in all. False if the horizon leaves no room for that."""
    cell = run.orbit.cell
    ensemble = run.ensemble
    ensemble.size = run.task.helper_count = _size_for(ensemble, length)
    ensemble.t_first = cell.t - math.log(ensemble.offset) / ensemble.rate * (ensemble.size > 1)
    least = max(_LEAST_FOLDS / ensemble.rate, 0.0 if cell.autonomous else _BATCHES * cell.forcing.period)
    ensemble.length = max(
        min(
            _FIRST_SHARE * min(length, _length_wanted(run, 0.0)) / ensemble.size, _longest(run, run.last_step)
        ),
        least,
    )
    ensemble.batch_length = int(ensemble.length / ensemble.step / max(_BATCHES, _STRETCHES / ensemble.size))
    ensemble.first_step = cell.steps
    ensemble.last_step = cell.steps + (cell.program.max_steps - cell.steps) // (ensemble.size + 1)
    ensemble.t_astray = math.inf
    ensemble.rounds = 0
    ensemble.gathers_statistics = False
    return least <= _longest(run, cell.program.max_steps if ensemble.is_lean else run.last_step)


@routine
def plan_ensemble(run: Run) -> bool:
    """For an orbit whose neighbours part. False if it must go on alone."""
    cell = run.orbit.cell
    ensemble = run.ensemble
    batches = run.averaging.batches
    watch = run.forcing
    steps = cell.steps - batches.steps_start
    may_be_idle = shortest_period(watch, (watch.steps_start + cell.steps) // 2) < math.inf
    is_watched = cell.program.group_count > 0 or cell.forcing.is_idle or may_be_idle
    if is_watched or not has_recurrence(cell) or ensemble.failures >= _MOST_FAILURES:
        return False
    ensemble.leader = leading_vector(run)
    is_clear = run.work.rates.slope[ensemble.leader] > run.work.rates.error[ensemble.leader]
    if not (is_clear and still_diverges(run, ensemble.leader)):
        return False
    _take_spectrum(run)
    _choose_vectors(run)
    rtol = tolerances.for_lean_steps(cell, run.ranges, ensemble.failures) if ensemble.is_lean else cell.rtol
    ensemble.offset = min(_OFFSET * rtol, NOISY_STEP)
    ensemble.step = (cell.t - batches.t_start) / steps
    length = _length_wanted(run, _EARLY * error_excess(run, ensemble.rate, 1.0, steps))
    trial = _LEAST_FOLDS / ensemble.rate  # of one member, since most dear chaos is a transient that soon ends
    return _lay_out(run, trial if trial > LONG_STEPS * ensemble.step else length)


@routine
def _adopt(run: Run, member: Member) -> None:
    """Its orbit becomes the cell's. The others count as having run as far, whenever each was stopped."""
    cell = run.orbit.cell
    own = member.orbit.cell
    steps = run.ensemble.size * (own.steps - cell.steps)
    elsewhere = (run.ensemble.size - 1) * (own.t - cell.t)
    if own.reason == Reason.none or own.reason == Reason.escaped:  # rough steps may be to blame for a failure
        copy_cell(own, cell)
        run.orbit.itinerary = member.orbit.itinerary
        run.t_elsewhere += elsewhere
        run.t_max = max(run.t_max - elsewhere, cell.t)
    else:
        run.ensemble.failures = _MOST_FAILURES
    cell.lean.is_wanted = False
    cell.steps = min(run.ensemble.first_step + steps, cell.program.max_steps - 1)
    run.last_step = min(run.last_step + steps - steps // run.ensemble.size, cell.program.max_steps)


@inline
def _give_up(run: Run, member: Member, test: Unmet, failures: int) -> Finding:
    run.ensemble.failures += failures
    _adopt(run, member)
    return report_ending(run) if has_ended(run.orbit.cell) else unmet(run.trace, test)


@routine
def _fit_series(run: Run, series: int, pooled: Rates) -> None:
    """The error bar is from overlapping stretches, each about a twentieth of all the members' time."""
    ensemble = run.ensemble
    times = run.work.rates.slope
    means = run.work.rates.error
    rise = elapsed = 0.0
    squares = products = spans = square_spans = 0.0
    count = 0
    for k in range(ensemble.size):
        batches = ensemble.members[k].member.batches
        last = batches.count - 1
        batch_means(batches, series, times, means)
        rise += means[last] - means[0]
        elapsed += times[last] - times[0]
        lag = max(last * ensemble.size // _STRETCHES, 1)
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
def _fit_rates(run: Run, pooled: Rates) -> None:
    n = run.orbit.cell.program.states
    is_whole = run.ensemble.carried >= n - 1
    for series in range(2 * n):
        if run.ensemble.carried <= series < n and not is_whole:
            continue
        _fit_series(run, series, pooled)
        for k in range(run.ensemble.size if series < n else 0):
            if run.ensemble.members[k].member.orbit.basis.growth[series] == -math.inf:
                pooled.slope[series] = -math.inf
                pooled.error[series] = 0.0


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
    for k in range(ensemble.size):
        member = ensemble.members[k].member
        all_do &= member.orbit.cell.t - member.t_peak <= allowed
    return all_do


@routine
def _judge_round(run: Run) -> Finding:
    cell = run.orbit.cell
    ensemble = run.ensemble
    rates = run.work.rates
    first = ensemble.members[0].member
    steps = 0
    time = 0.0
    for k in range(run.ensemble.size):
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
    wanted = _length_wanted(run, 0.0 if is_dear else error_excess(run, ensemble.rate, 1.0, steps))
    is_sure = ensemble.rate > CLEAR * rates.error[ensemble.leader] and _all_still_part(ensemble)
    longest = _longest(run, run.last_step)
    is_late = _LENGTHENING * ensemble.length > longest
    is_long = wanted <= _LENIENCY * rates.elapsed and has_left_unstable_sets(run, ensemble.length)
    if is_sure and (is_long or is_late):
        total = min(rates.elapsed / END_SHARE, _STATISTICS_FOLDS * run.settings.length / ensemble.rate)
        ensemble.statistics_length = _in_periods(cell, total / ensemble.size)
        ensemble.gathers_statistics = True
    elif is_late:
        return _give_up(run, first, Unmet.divergence_fades, _MOST_FAILURES)
    elif (
        _size_for(ensemble, max(_length_wanted(run, 0.0), _EARLY * wanted)) >= 2 * ensemble.size
        and wanted > END_SHARE / 2 * rates.elapsed
    ):
        _adopt(run, first)
        return (
            Finding.nothing
            if _lay_out(run, max(_length_wanted(run, 0.0), _EARLY * wanted))
            else unmet(run.trace, Unmet.divergence_fades)
        )
    else:
        aim = max(min(wanted, _MOST_LENGTHENING * _LENIENCY * rates.elapsed), _length_wanted(run, 0.0))
        factor = max(aim / _LENIENCY / rates.elapsed, _LENGTHENING)
        ensemble.length = min(factor * (time / ensemble.size - (ensemble.t_first - cell.t)), longest)
    return Finding.nothing


@routine
def _pool_turns(cell: Cell, own: Cell) -> None:
    for row in range(cell.program.states + cell.program.outputs):
        for k in range(min(own.statistics.maxima_count[row], cell.program.extrema)):
            record_turn(cell, row, 1.0, turns_of(own, row, True)[k])
        for k in range(min(own.statistics.minima_count[row], cell.program.extrema)):
            record_turn(cell, row, -1.0, turns_of(own, row, False)[k])


@routine
def _pool_statistics(run: Run, lane: Block) -> None:
    """As if the cell's own orbit had just gathered them all, in this lane."""
    cell = run.orbit.cell
    program = cell.program
    stays = run.orbit.stays
    start_statistics(cell, stays)
    stays.t_start = cell.t - run.ensemble.size * run.ensemble.statistics_length
    for row in range(program.states + program.outputs):
        cell.statistics.maxima_count[row] = cell.statistics.minima_count[row] = 0
    for k in range(run.ensemble.size):
        member = run.ensemble.members[k].member
        own = member.orbit
        pool_statistics(lane, member.held, program, k == 0)
        _pool_turns(cell, own.cell)
        count_stays(own.cell, own.stays)
        for q in range(program.named_switches):
            stays.active[q] += own.stays.active[q]
            stays.sliding[q] += own.stays.sliding[q]
            stays.entries[q] += own.stays.entries[q]
        for r in range(program.rates):
            cell.statistics.impulses[r] += own.cell.statistics.impulses[r]
            cell.statistics.impulse_sizes[r] += own.cell.statistics.impulse_sizes[r]


@routine
def visit_ensemble(run: Run, lane: Block) -> Finding:
    """At the end of a round."""
    ensemble = run.ensemble
    rates = run.work.rates
    ensemble.rounds += 1
    for k in range(run.ensemble.size if ensemble.t_astray < math.inf else 0):
        if ensemble.members[k].member.t_astray == ensemble.t_astray:
            return _give_up(run, ensemble.members[k].member, Unmet.neighbours_close_in, 1)
    kept = ensemble.rates
    count = 2 * run.orbit.cell.program.states
    if not ensemble.gathers_statistics:
        _fit_rates(run, kept)
    rates.elapsed = kept.elapsed
    copy(kept.slope, rates.slope, count)
    copy(kept.error, rates.error, count)
    if not ensemble.gathers_statistics:
        return _judge_round(run)
    _adopt(run, ensemble.members[0].member)
    _pool_statistics(run, lane)
    note(run.trace, RowKind.evidence, Evidence.ensemble, ensemble.rate * rates.elapsed, ensemble.size)
    return accept_average(run, lane, Attractor.chaos)
