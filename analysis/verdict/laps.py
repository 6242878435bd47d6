"""What the verdicts on cycles and foci share: the next lap of a shot, and the report of a cycle."""

from __future__ import annotations

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.poincare import start_lap
from filippov.analysis.orbits.statistics import close_statistics
from filippov.analysis.orbits.tangent_basis import is_unresolved
from filippov.analysis.orbits.trajectory import size_of
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.extinction import scale_absent_states
from filippov.analysis.verdict.idle_forcing import start_watch
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Finding, Run
from filippov.analysis.verdict.report import (
    PERIOD,
    report_at_rest,
    report_exponents,
    report_statistics,
    report_time,
    report_verdict,
)
from filippov.analysis.verdict.two_fold import is_on_unstable_two_fold
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell

FINEST_TANGENT_TOL = 1e-11
_MOST_LAPS = 12  # Newton's method needs three or four where it converges
LATE = 2.0  # times the expected period: a lap that is this long has lost its cycle
# The tolerance of the tangent vectors, as a multiple of the state's and at most: to report, and to steer by.
_REPORTED_TOL, _ROUGHEST_REPORTED_TOL = 100.0, 1e-5
_STEERING_TOL, _ROUGHEST_STEERING_TOL = 1e4, 1e-4
_TANGENT_ERROR = 10.0  # times that tolerance, over a lap
_BEND = 300.0  # times the lap's miss: by which a multiplier beside a cycle can differ from the cycle's own
_UNRESOLVED_ERROR = 1.0  # e-folds: eigenvalues give a fast decay, but not how the vectors lay before it
_JITTER = 100.0  # times the tolerance
_MOVES = 1e-10  # share of a state's span by which a forced orbit must move to be a cycle


@routine
def next_lap(run: Run, is_last: bool) -> Finding:
    """From ``lap.x``. A lap that may be the last has statistics and accurate tangent vectors."""
    cell, shot = run.orbit.cell, run.shot
    shot.laps += 1
    if shot.laps > _MOST_LAPS and not shot.seeks_focus:
        return Finding.inconclusive
    length = LATE * shot.period if cell.autonomous else cell.forcing.period
    cell.t_stop = run.t_max if shot.is_blind else run.lap.origin.t + length
    if is_last:
        tol = min(_REPORTED_TOL * cell.rtol, _ROUGHEST_REPORTED_TOL)
    else:
        tol = min(_STEERING_TOL * cell.rtol, _ROUGHEST_STEERING_TOL)
    cell.tangent.tol = max(tol, FINEST_TANGENT_TOL)
    scale_absent_states(run)
    start_watch(cell, run.forcing)
    start_lap(run.orbit, run.lap, is_last)
    return Finding.inconclusive if has_ended(cell) else Finding.nothing


@inline
def _is_only_error(cell: Cell, lane: Block) -> bool:
    """Explicit steps at their limit of stability jitter about an equilibrium, and may seem to close a lap."""
    seen, is_error = lane.statistics, True
    for i in range(cell.program.states):
        is_error &= seen.greatest[i] - seen.least[i] <= _JITTER * cell.rtol * abs(cell.y[i])
    return is_error


@routine
def report_lap_exponents(run: Run, exponents: Floats, miss: float) -> None:
    """From the logarithms of the multipliers. ``miss`` is Newton's next step, in the lap's units."""
    cell, period = run.orbit.cell, run.shot.period
    for i in range(cell.program.states):
        exponents[i] = exponents[i] / period if exponents[i] < -NEUTRAL else 0.0
    if cell.autonomous:
        exponents[cell.program.states - 1] = 0.0
    error = _TANGENT_ERROR * cell.tangent.tol + _BEND * miss
    error += _UNRESOLVED_ERROR if is_unresolved(cell, run.orbit.basis) else 0.0
    report_exponents(run, exponents, 0.0 if cell.autonomous else error / period)


@routine
def accept_cycle(run: Run, lane: Block, exponents: Floats, miss: float) -> Finding:
    """The lap that ends now, whose multipliers have the logarithms ``exponents``."""
    cell, stays, seen = run.orbit.cell, run.orbit.stays, lane.statistics
    n, period, moves = cell.program.states, run.shot.period, cell.autonomous
    if cell.autonomous and _is_only_error(cell, lane):
        return Finding.inconclusive
    if is_on_unstable_two_fold(cell):
        return report_verdict(run, Attractor.undecided, Reason.unstable)
    close_statistics(cell, stays, lane)
    for i in range(n):
        span = max(span_of(run.ranges, i), size_of(cell, i))
        moves |= seen.greatest[i] - seen.least[i] > _MOVES * span and seen.greatest[i] != 0.0
    report_lap_exponents(run, exponents, miss)
    report_statistics(run, lane, moves)
    if moves:
        run.row[PERIOD] = period
        report_verdict(run, Attractor.sliding_cycle if stays.slid else Attractor.cycle, Reason.none)
    else:  # the forcing has no hold on it, so the turn of a multiplier says nothing of node or focus
        report_at_rest(run, stays.slid)
    report_time(run, run.lap.origin.t)
    return Finding.verdict
