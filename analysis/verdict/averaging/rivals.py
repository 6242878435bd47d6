"""Chaos beside a stable rival, on which it may yet end.

Under forcing the rival is typically a small cycle in a hole of the chaotic set, which the orbit seldom comes
near. So Newton's method and the search are tried from the orbit's mean. If they find one, the chaos is judged
anew, and must last far longer.

The lifetimes of such transients are spread exponentially (Lai and Tel, Transient Chaos, 2011), so no length
of run rules one out. A long cycle with a tiny basin goes unseen.
"""

from __future__ import annotations

from filippov.analysis.orbits.trajectory import restore, save
from filippov.analysis.verdict.averaging.exponent_evidence import could_last_longer
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.report import MEAN, clear_report, quantity_of
from filippov.analysis.verdict.search.windows import put_off_averaging, start_search
from filippov.analysis.verdict.thresholds import USUAL_STEPS
from filippov.engine.lanes import inline, routine
from filippov.engine.records.codes import Fired
from filippov.engine.switching.modes import find_mode

_PHASES = 3  # at which the mean is tried, until one leads to a cycle
_LONGEST_LAP = 4  # in periods of the forcing


@inline
def may_seek_rival(run: Run) -> bool:
    cell = run.orbit.cell
    is_open = not (run.rivals.has_sought or run.nearby.has_rival) and could_last_longer(run)
    return is_open and not cell.autonomous and cell.forcing.period > 0.0


@routine
def _move_to_mean(run: Run) -> None:
    cell = run.orbit.cell
    run.row = run.task.row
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
    if not rivals.has_short_cycle and rivals.trials < _PHASES:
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
    put_off_averaging(run, USUAL_STEPS)


@routine
def return_to_orbit(run: Run) -> None:
    restore(run.orbit, run.rivals.origin)
    run.rivals.is_seeking = False
    run.row = run.task.row


@routine
def withdraw_chaos(run: Run) -> None:
    run.rivals.is_found = True
    run.last_step = min(run.last_step + run.orbit.cell.steps, run.orbit.cell.program.max_steps)
    clear_report(run)
    start_search(run)
    put_off_averaging(run, 0)
