"""What the verdicts on cycles and foci share: the next lap of a shot, and the report of a cycle."""

from __future__ import annotations

from filippov.analysis.orbits.equilibria.newton import MOST_ITERATIONS
from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.poincare import Lap, start_lap
from filippov.analysis.orbits.statistics import close_statistics
from filippov.analysis.orbits.tangent_basis import is_unresolved
from filippov.analysis.orbits.trajectory import distance_to, save, size_of
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.extinction import scale_absent_states
from filippov.analysis.verdict.idle_forcing import start_watch
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Occasion, Ranges, Run, Shot, Stage
from filippov.analysis.verdict.report import (
    PERIOD,
    report_at_rest,
    report_exponents,
    report_statistics,
    report_time,
    report_undecided,
    report_verdict,
)
from filippov.analysis.verdict.thresholds import LAP_ERROR
from filippov.analysis.verdict.trace import note, note_spectrum, unmet
from filippov.analysis.verdict.two_fold import is_on_unstable_two_fold
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell

LATE = 2.0  # times the expected period: a lap that is this long has lost its cycle
_TANGENT_ERROR = 10.0  # times the tangent vectors' tolerance: what a forced cycle's error bar allows for
_BEND = 300.0  # times the lap's miss: by which a multiplier beside a cycle can differ from the cycle's own
_UNRESOLVED_ERROR = 1.0  # e-folds: eigenvalues give a fast decay, but not how the vectors lay before it
_MOVES = 1e-10  # share of a state's span by which a forced orbit must move to be a cycle


@inline
def is_probe(shot: Shot) -> bool:
    return shot.occasion in (Occasion.probe, Occasion.rival)


@inline
def is_corrected(shot: Shot) -> bool:
    """Whether the lap under way began where an earlier lap said that the orbit is bound for."""
    return shot.stage in (Stage.newton, Stage.stride, Stage.focus)


@inline
def is_tried_at_zero(cell: Cell, lap: Lap) -> bool:
    """Whether the lap began with a state at 0 that the true orbit has, and that may return further on."""
    found = False
    for i in range(cell.program.states):
        found |= lap.x[i] == 0.0 != lap.origin.y[i]
    return found


@routine
def next_lap(run: Run, may_be_last: bool) -> Finding:
    """From ``lap.x``. A lap that may be the last has statistics and accurate tangent vectors."""
    cell = run.orbit.cell
    shot = run.shot
    shot.laps += 1
    if shot.laps > MOST_ITERATIONS and shot.occasion != Occasion.spiral:
        return unmet(run.trace, Unmet.newton_fails)
    length = LATE * shot.period if cell.autonomous else cell.forcing.period
    cell.t_stop = run.t_max if shot.stage == Stage.blind else run.lap.origin.t + length
    tolerances.set_for_lap_tangents(cell, may_be_last)
    scale_absent_states(run.orbit, run.ranges, run.lap.x, shot.period)
    start_watch(cell, run.forcing)
    start_lap(run.orbit, run.lap, may_be_last)
    return Finding.nothing


@routine
def next_true_lap(run: Run, may_be_last: bool) -> Finding:
    """From where the orbit is."""
    save(run.orbit, run.lap.origin)
    copy(run.orbit.cell.y, run.lap.x, run.orbit.cell.program.states)
    return next_lap(run, may_be_last)


@inline
def _is_only_error(cell: Cell, lane: Block) -> bool:
    """Explicit steps at their limit of stability jitter about an equilibrium, and may seem to close a lap."""
    seen = lane.statistics
    is_error = True
    for i in range(cell.program.states):
        is_error &= seen.greatest[i] - seen.least[i] <= LAP_ERROR * cell.rtol * abs(cell.y[i])
    return is_error


@inline
def _moves(cell: Cell, lane: Block, ranges: Ranges) -> bool:
    seen = lane.statistics
    moves = cell.autonomous
    for i in range(cell.program.states):
        span = max(span_of(ranges, i), size_of(cell, i))
        moves |= seen.greatest[i] - seen.least[i] > _MOVES * span and seen.greatest[i] != 0.0
    return moves


@routine
def report_lap_exponents(run: Run, period: float, miss: float) -> None:
    """From the workspace's multipliers. ``miss`` is Newton's next step, in the lap's units."""
    cell = run.orbit.cell
    exponents = run.work.newton.multipliers.exponents
    for i in range(cell.program.states):
        exponents[i] = exponents[i] / period if exponents[i] < -NEUTRAL else 0.0
    if cell.autonomous:
        exponents[cell.program.states - 1] = 0.0
    error = _TANGENT_ERROR * cell.tangent.tol + _BEND * miss
    error += _UNRESOLVED_ERROR if is_unresolved(cell, run.orbit.basis) else 0.0
    report_exponents(run, exponents, 0.0 if cell.autonomous else error / period)


@routine
def accept_cycle(run: Run, lane: Block, period: float, miss: float) -> Finding:
    """The lap that ends now, whose multipliers are in the workspace."""
    cell = run.orbit.cell
    stays = run.orbit.stays
    if cell.autonomous and _is_only_error(cell, lane):
        return unmet(run.trace, Unmet.lap_unresolved)
    if is_on_unstable_two_fold(cell):
        unmet(run.trace, Unmet.unstable_two_fold)
        return report_undecided(run, Reason.unstable)
    if run.trace.room:
        note(run.trace, RowKind.evidence, Evidence.residual, distance_to(run.orbit, run.lap.x), cell.rtol)
        note_spectrum(
            run.trace, Evidence.multiplier, run.work.newton.multipliers, cell.program.states - cell.autonomous
        )
    close_statistics(cell, stays, lane)
    moves = _moves(cell, lane, run.ranges)
    report_lap_exponents(run, period, miss)
    report_statistics(run, lane, moves)
    if moves:
        run.row[PERIOD] = period
        report_verdict(run, Attractor.sliding_cycle if stays.slid else Attractor.cycle, Reason.none)
    else:  # the forcing has no hold on it, so the turn of a multiplier says nothing of node or focus
        report_at_rest(run, stays.slid)
    report_time(run, run.lap.origin.t)
    return Finding.verdict
