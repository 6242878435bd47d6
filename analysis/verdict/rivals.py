"""Chaos beside a stable rival, on which it may yet end.

Under forcing the rival is typically a small cycle in a hole of the chaotic set, which the orbit seldom comes
near. So Newton's method and the search are tried from the orbit's mean. Beside a rival the orbit is followed
for far longer, with plain steps, and its exponents are then averaged anew.
"""

from __future__ import annotations

from filippov.analysis.orbits.trajectory import restore, save
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import EXPONENTS, MEAN, clear_report, quantity_of
from filippov.analysis.verdict.search import put_off_averaging, start_search
from filippov.engine.lanes import inline, routine
from filippov.engine.records.codes import Fired
from filippov.engine.switching.modes import find_mode

# Ten lifetimes of the longest transients seen: beside a rival that the orbit passed, as in an impact
# oscillator, and beside one that only the mean led to, as in measles.
_FOLDS = 3e4
_FOLDS_IF_SOUGHT = 5e3
_PHASES = 3  # at which the mean is tried, until one leads to a cycle
_LONGEST_LAP = 4  # in periods of the forcing
_SHARE_OF_RUN = 0.7  # of the steps and the time that are left; the averages need the rest
_TRIAL_STEPS = 1000  # of the search from the mean
_ROUGHNESS = 10.0  # times the transient's tolerance: chaos forgets its errors at once
_ROUGHEST = 1e-6


@inline
def _may_move(run: Run) -> bool:
    """A body that is held on a wall, or by two fields, has a mode that its state alone does not give."""
    return run.orbit.cell.mode.contacts == 0 and run.orbit.cell.mode.two_folds == 0


@inline
def may_seek_rival(run: Run) -> bool:
    cell = run.orbit.cell
    return _may_move(run) and not cell.autonomous and cell.forcing.period > 0.0 and not run.rivals.has_sought


@routine
def note_chaos(run: Run) -> None:
    """Straight after its report."""
    cell = run.orbit.cell
    batches = run.averaging.batches
    run.rivals.steps_in_time = (cell.steps - batches.steps_start) / (cell.t - batches.t_start)


@routine
def _move_to_mean(run: Run) -> None:
    cell = run.orbit.cell
    run.row = run.results
    for i in range(cell.program.states):
        cell.y[i] = quantity_of(run, i)[MEAN]
    run.row = run.work.spare_row
    cell.event.fired = Fired.nothing
    if cell.program.surfaces:
        find_mode(cell)


@routine
def periods_to_try(run: Run) -> int:
    """For a probe. In the search for a rival: one from the mean, then ever longer laps, and then none."""
    rivals = run.rivals
    if not rivals.is_seeking:
        return 1
    if not rivals.has_short_cycle and rivals.trials < _PHASES and _may_move(run):
        rivals.trials += 1
        _move_to_mean(run)
        return 1
    rivals.trials = max(rivals.trials, _PHASES) + 1
    periods = 2 * (rivals.trials - _PHASES)
    return periods if periods <= _LONGEST_LAP else 0


@routine
def leave_for_mean(run: Run) -> None:
    save(run.orbit, run.rivals.origin)
    run.rivals.has_sought = run.rivals.is_seeking = True
    run.rivals.trials = 0
    run.rivals.has_short_cycle = False
    _move_to_mean(run)
    start_search(run)
    put_off_averaging(run, _TRIAL_STEPS)


@routine
def return_to_orbit(run: Run) -> None:
    restore(run.orbit, run.rivals.origin)
    run.rivals.is_seeking = False
    run.row = run.results


@routine
def outwait_chaos(run: Run) -> None:
    cell = run.orbit.cell
    rivals = run.rivals
    wait = min(
        (_FOLDS_IF_SOUGHT if rivals.has_sought else _FOLDS) * run.settings.length / run.row[EXPONENTS],
        _SHARE_OF_RUN * (run.t_max - cell.t),
    )
    steps = min(wait * rivals.steps_in_time, _SHARE_OF_RUN * (run.last_step - cell.steps))
    rivals.has_waited = True
    rivals.steps_waited = int(steps)
    run.last_step = min(run.last_step + int(steps), cell.program.max_steps)
    clear_report(run)
    start_search(run)
    run.nearby.has_rival = True
    if not run.careful:
        run.ranges.rtol = max(run.ranges.rtol, min(_ROUGHNESS * run.ranges.rtol, _ROUGHEST))
    put_off_averaging(run, int(steps))
