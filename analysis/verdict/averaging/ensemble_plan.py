"""Whether a long average in chaos is split, over how many orbits, and with which steps and vectors."""

from __future__ import annotations

import math

from filippov.analysis.verdict.averaging.exponent_evidence import (
    error_excess,
    folds_wanted,
    leading_vector,
)
from filippov.analysis.verdict.averaging.lean_steps import is_watched, plan_lean_steps
from filippov.analysis.verdict.averaging.pooling import STRETCHES
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.returns import has_recurrence
from filippov.analysis.verdict.thresholds import LONG_STEPS, MOST_OF, NOISY_STEP
from filippov.engine.driver.tasks import MAX_HELPERS
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.codes import Tangents

# Of each member. Some 20 e-folds go into parting from the others and into showing an end of the chaos, so a
# run is split only as far as is needed to keep it from holding up a scan.
_USUAL_FOLDS = 300.0
_USUAL_STEPS = 10_000
_LEAST_FOLDS = 35.0
_BATCHES = 12  # of each member, as planned
_OFFSET = 10.0  # times the tolerance
_FIRST_SHARE = 0.6  # of the length wanted, for the first round: the exponent is not well known yet
EARLY = 0.4  # share of its error bars that is believed of a short run, whose batches still swing
MOST_FAILURES = 6  # after which the cell goes on alone
_NEUTRAL_FOLDS = 3.0  # within which an exponent may be a conserved quantity's, which lean steps would move


@inline
def _plan_steps(run: Run) -> None:
    rates = run.work.rates
    plan = run.averaging.lean
    plan_lean_steps(run, rates.slope, plan)
    for j in range(run.orbit.basis.first, run.orbit.cell.program.states):
        plan.is_used &= abs(rates.slope[j]) * rates.elapsed > _NEUTRAL_FOLDS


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
    if (
        run.averaging.lean.is_used
        or cell.tangent.kind != Tangents.reduced
        or count >= n - run.averaging.extinct
    ):
        return
    least = min(rates.slope[count - 1] - rates.error[count - 1], 0.0)
    for j in range(n - run.averaging.extinct, n):  # those of absent states come last, whatever their size
        if not rates.slope[j] + rates.error[j] < least:
            return
    ensemble.carried = min(max(count, ensemble.leader + 1), cell.tangent.count)


@inline
def _time_left(run: Run, last_step: int) -> float:
    """For all members together, within the horizon and these steps."""
    cell = run.orbit.cell
    return MOST_OF * min(run.t_max - cell.t, (last_step - cell.steps) * run.ensemble.step)


@inline
def longest_length(run: Run) -> float:
    """Of each member's run."""
    return _time_left(run, run.last_step) / run.ensemble.count - (run.ensemble.t_first - run.orbit.cell.t)


@inline
def _least_length(run: Run) -> float:
    cell = run.orbit.cell
    return max(_LEAST_FOLDS / run.ensemble.rate, 0.0 if cell.autonomous else _BATCHES * cell.forcing.period)


@inline
def length_wanted(run: Run, excess: float) -> float:
    """Of all members together. ``excess`` is how much too wide the error bars are so far."""
    rate = run.ensemble.rate
    return max(folds_wanted(run, rate) * run.settings.length / rate, run.work.rates.elapsed * excess * excess)


@routine
def size_for(run: Run, length: float) -> int:
    """For so much time in all. It is 0 if there is no room for even one member."""
    ensemble = run.ensemble
    folds = length * ensemble.rate
    size = max(folds / _USUAL_FOLDS, min(length / ensemble.step / _USUAL_STEPS, folds / _LEAST_FOLDS), 1.0)
    room = _time_left(run, run.last_step) / (_least_length(run) - math.log(ensemble.offset) / ensemble.rate)
    return int(max(min(size, room, MAX_HELPERS), 0.0))


@routine
def lay_out(run: Run, size: int) -> None:
    """The first round."""
    cell = run.orbit.cell
    ensemble = run.ensemble
    ensemble.count = run.task.helper_count = size
    ensemble.t_first = cell.t - math.log(ensemble.offset) / ensemble.rate * (size > 1)
    length = min(_FIRST_SHARE * length_wanted(run, 0.0) / size, _USUAL_STEPS * ensemble.step)
    ensemble.length = max(min(length, longest_length(run)), _least_length(run))
    ensemble.batch_length = int(ensemble.length / ensemble.step / max(_BATCHES, STRETCHES / size))
    ensemble.first_step = cell.steps
    ensemble.last_step = cell.steps + (cell.program.max_steps - cell.steps) // (size + 1)
    ensemble.t_astray = math.inf
    ensemble.rounds = 0
    ensemble.gathers_statistics = False


@routine
def plan_ensemble(run: Run) -> bool:
    """For an orbit whose neighbours part. False if it must go on alone."""
    cell = run.orbit.cell
    ensemble = run.ensemble
    batches = run.averaging.batches
    lean = run.averaging.lean
    steps = cell.steps - batches.steps_start
    if is_watched(run) or not has_recurrence(cell) or ensemble.failures >= MOST_FAILURES:
        return False
    ensemble.leader = leading_vector(run)
    ensemble.rate = run.work.rates.slope[ensemble.leader]
    if not ensemble.rate > run.work.rates.error[ensemble.leader]:
        return False
    _plan_steps(run)
    _choose_vectors(run)
    ensemble.offset = min(_OFFSET * (lean.rtol if lean.is_used else cell.rtol), NOISY_STEP)
    ensemble.step = lean.step
    size = size_for(run, length_wanted(run, EARLY * error_excess(run, ensemble.rate, 1.0, steps)))
    if size == 0:
        return False
    is_dear = _least_length(run) > LONG_STEPS * ensemble.step
    lay_out(run, 1 if is_dear else size)
    if is_dear:  # such chaos is often a transient that soon ends, so one member has a short trial first
        ensemble.length = _least_length(run)
        ensemble.batch_length = int(ensemble.length / ensemble.step / STRETCHES)
    return True
