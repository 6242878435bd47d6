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

_FOLDS = 3e4  # ten lifetimes of the longest transients seen, those of an impact oscillator
_SHARE_OF_RUN = 0.7  # of the steps and the time that are left; the averages need the rest
_TRIAL_STEPS = 1000  # of the search from the mean
_ROUGHNESS = 10.0  # times the transient's tolerance: chaos forgets its errors at once
_ROUGHEST = 1e-6


@inline
def may_seek_rival(run: Run) -> bool:
    """A body that is held on a wall, or by two fields, has a mode that its state alone does not give."""
    cell = run.orbit.cell
    is_free = cell.mode.contacts == 0 and cell.mode.two_folds == 0
    return is_free and not cell.autonomous and cell.forcing.period > 0.0 and not run.rivals.has_sought


@routine
def note_chaos(run: Run) -> None:
    """Straight after its report."""
    cell = run.orbit.cell
    batches = run.averaging.batches
    run.rivals.steps_in_time = (cell.steps - batches.steps_start) / (cell.t - batches.t_start)


@routine
def leave_for_mean(run: Run) -> None:
    cell = run.orbit.cell
    save(run.orbit, run.rivals.origin)
    run.rivals.has_sought = run.rivals.is_seeking = True
    for i in range(cell.program.states):
        cell.y[i] = quantity_of(run, i)[MEAN]
    run.row = run.work.spare_row
    cell.event.fired = Fired.nothing
    if cell.program.surfaces:
        find_mode(cell)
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
    wait = min(_FOLDS * run.settings.length / run.row[EXPONENTS], _SHARE_OF_RUN * (run.t_max - cell.t))
    steps = min(wait * rivals.steps_in_time, _SHARE_OF_RUN * (run.last_step - cell.steps))
    rivals.has_waited = True
    clear_report(run)
    start_search(run)
    run.nearby.has_rival = True
    if not run.careful:
        run.ranges.rtol = max(run.ranges.rtol, min(_ROUGHNESS * run.ranges.rtol, _ROUGHEST))
    put_off_averaging(run, int(steps))
