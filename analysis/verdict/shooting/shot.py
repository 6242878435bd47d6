"""A shot at a cycle, as a state machine of its own. ``Stage`` says where the lap under way began.

    blind -> true_orbit -> newton -> a verdict        newton.py
                 |  ^
                 |  +---- stride                      slow_approach.py
                 +------> edge   -> a verdict         edge.py
                 +------> focus  -> a verdict         focus.py
                 +------> free   -> a rival           free_steps.py

This file follows each lap to its end, and hands it to the one for its stage. Any may find it inconclusive.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.poincare import Lap, continue_lap, is_on_section
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.orbits.trajectory import (
    Checkpoint,
    Trajectory,
    distance_to,
    has_event,
    is_same_point,
    save,
)
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.extinction import put_out_dying
from filippov.analysis.verdict.nearby import is_stuck
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.records import Occasion, Run, Shot, Stage
from filippov.analysis.verdict.report import report_undecided
from filippov.analysis.verdict.shooting.edge import close_in_on_edge
from filippov.analysis.verdict.shooting.fading_lap import excludes_fading_group
from filippov.analysis.verdict.shooting.focus import close_in_on_focus
from filippov.analysis.verdict.shooting.free_steps import step_freely
from filippov.analysis.verdict.shooting.laps import (
    LATE,
    is_corrected,
    is_probe,
    is_tried_at_zero,
    next_lap,
    next_true_lap,
)
from filippov.analysis.verdict.shooting.neutral_cycle import judge_neutral_lap
from filippov.analysis.verdict.shooting.newton import judge_stable_lap
from filippov.analysis.verdict.shooting.rough_transient import blame_transient
from filippov.analysis.verdict.shooting.slow_approach import retreat
from filippov.analysis.verdict.singular_groups import has_lost_group
from filippov.analysis.verdict.thresholds import (
    FEW_LAPS,
    LAP_ERROR,
    LONG_STEPS,
    MOST_OF,
    ON_PHASE,
    WIDER,
)
from filippov.analysis.verdict.trace import unmet
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired

_BLIND_STEPS = 30  # within which a lap that was begun on trust must end: most such orbits come to rest
_FOCUS_TURN = 4  # one shot in this many at a planar surface seeks a focus instead
_AT_ONCE = 1e-4  # share of the period: a fast state that relaxes can carry the start back across its plane
_LOST_FACTOR = 200  # a lap with this many times the steps of the last is lost, unless it is short
_SHRUNK = 0.5  # share of its first width, below which a lap is closing in on a focus
_OUT_OF_ORDER = 1e-3  # e-folds by which rounding may lift a later multiplier above the leading one


@inline
def _take_first_lap(run: Run) -> Finding:
    shot = run.shot
    shot.laps = shot.strides.count = 0
    shot.strides.share = 1.0
    shot.last_step = shot.last_excess = math.inf
    if shot.occasion != Occasion.rival:  # which reports nothing
        tolerances.set_for_shot(run.orbit.cell, run.ranges)
    return next_true_lap(run, False)


@routine
def start_shot(run: Run) -> Finding:
    """The orbit has just returned close to a checkpoint. Or it is at one, and a return is likely."""
    cell = run.orbit.cell
    shot = run.shot
    anchor = run.returns.arrival if has_event(cell) else run.returns.plane
    run.lap.by_guard = anchor.guard != Fired.nothing
    shot.occasion = Occasion.close_return
    shot.stage = Stage.true_orbit
    shot.period = cell.t - anchor.t
    shot.itinerary = run.orbit.itinerary - anchor.itinerary
    shot.lap_steps = cell.steps - anchor.steps
    if shot.period == 0.0:
        shot.stage = Stage.blind
        shot.period = run.t_max - cell.t
        run.returns.distance = math.inf
    elif (
        run.lap.by_guard
        and cell.program.states == 2
        and run.returns.turn % _FOCUS_TURN == 0 < run.returns.turn
    ):
        shot.occasion = Occasion.spiral
    if run.lap.by_guard:
        cell.section.radius = -1.0
    elif cell.autonomous:
        cell.section.radius *= WIDER
    return _take_first_lap(run)


@routine
def start_probe(run: Run, periods: int) -> Finding:
    """Shoot from here over so many periods of the forcing, though the orbit has not come back."""
    shot = run.shot
    run.lap.by_guard = False
    shot.occasion = Occasion.rival if run.rivals.is_seeking else Occasion.probe
    shot.stage = Stage.true_orbit
    shot.period = periods * run.orbit.cell.forcing.period
    shot.lap_steps = 0
    finding = _take_first_lap(run)
    return finding if periods else Finding.inconclusive


@inline
def _try_next_lap(run: Run) -> Finding:
    may_go_on = run.shot.laps < FEW_LAPS and not is_tried_at_zero(run.orbit.cell, run.lap)
    return next_true_lap(run, False) if may_go_on else Finding.inconclusive


@routine
def _judge_unstable_lap(run: Run, leading: float) -> Finding:
    shot = run.shot
    unmet(run.trace, Unmet.unstable_cycle, leading, shot.period)
    if shot.stage != Stage.true_orbit:
        return retreat(run)
    if is_same_point(run.orbit, run.lap.x) and is_stuck(run.nearby, run.orbit.cell.t, leading / shot.period):
        return report_undecided(run, Reason.unstable)
    return _try_next_lap(run) if is_probe(shot) else Finding.inconclusive


@routine
def _judge_multipliers(run: Run, lane: Block) -> Finding:
    cell = run.orbit.cell
    basis = run.orbit.basis
    multipliers = run.work.newton.multipliers
    if run.shot.stage == Stage.blind:
        run.shot.stage = Stage.true_orbit
        if multipliers.angles[0] != 0.0:  # laps alternate about the cycle, and the other side is unseen
            return next_true_lap(run, False)
    leading = multipliers.exponents[0]
    gap = 1.0
    for k in range(cell.program.states):
        gap = min(gap, abs(multipliers.exponents[k]))
        basis.is_sound &= multipliers.exponents[k] < max(leading, 0.0) + _OUT_OF_ORDER
    if not basis.is_sound:
        return unmet(run.trace, Unmet.no_multipliers)
    doubt = LAP_ERROR * cell.tangent.tol
    if leading > NEUTRAL + doubt:
        return _judge_unstable_lap(run, leading)
    wanted_rtol = tolerances.for_cycle(cell, run.ranges, gap)
    if gap < doubt and tolerances.can_refine_tangents(cell, wanted_rtol):
        tolerances.tighten(cell, wanted_rtol)
        return next_lap(run, True)
    if leading > NEUTRAL:
        return _judge_unstable_lap(run, leading)
    return judge_neutral_lap(run, lane) if gap <= NEUTRAL else judge_stable_lap(run, lane, gap, wanted_rtol)


@inline
def _note_lap(orbit: Trajectory, origin: Checkpoint, shot: Shot) -> bool:
    """Returns whether it has the events of the lap before it, or cannot be compared with that."""
    period = orbit.cell.t - origin.t
    itinerary = orbit.itinerary - origin.itinerary
    is_like_last = itinerary == shot.itinerary or period < MOST_OF * shot.period
    shot.last_period = shot.period
    shot.period = period
    shot.itinerary = itinerary
    shot.lap_steps = max(shot.lap_steps, orbit.cell.steps - origin.steps)
    return is_like_last or (is_probe(shot) and not is_corrected(shot))


@inline
def _width(orbit: Trajectory) -> float:
    cell = orbit.cell
    width = 0.0 if cell.autonomous else 1.0  # a forced orbit may well stand still
    for i in range(cell.program.states):
        width = max(width, (cell.high[i] - cell.low[i]) / orbit.scale[i])
    return width


@routine
def _judge_lap(run: Run, lane: Block) -> Finding:
    cell = run.orbit.cell
    shot = run.shot
    repeats_events = _note_lap(run.orbit, run.lap.origin, shot)
    if shot.stage == Stage.edge:
        return close_in_on_edge(run, lane)
    if not repeats_events:
        unmet(run.trace, Unmet.events_differ)
        return retreat(run) if is_corrected(shot) else _try_next_lap(run)
    shot.width = _width(run.orbit)
    if shot.occasion == Occasion.spiral:
        return close_in_on_focus(run, lane)
    if not is_corrected(shot):
        shot.true_lap.width = shot.width
    elif not shot.width > _SHRUNK * shot.true_lap.width:
        return unmet(run.trace, Unmet.lap_shrinks)
    if put_out_dying(cell, run.ranges, run.lap.x):
        return next_lap(run, False)
    newton_step(run.orbit, run.lap, shot.secant, is_corrected(shot), run.work.newton)
    if shot.occasion == Occasion.rival:
        return step_freely(run)
    if has_lost_group(cell, run.lap.x) or has_lost_group(cell, cell.y):
        return unmet(run.trace, Unmet.no_multipliers)
    if not is_corrected(shot) and excludes_fading_group(run):
        return next_true_lap(run, False)
    return _judge_multipliers(run, lane)


@inline
def _ends_lap(orbit: Trajectory, lap: Lap, shot: Shot, radius: float) -> bool:
    cell = orbit.cell
    if not is_on_section(cell, lap):
        return False
    if cell.event.fired == Fired.section and cell.t - lap.origin.t < _AT_ONCE * shot.period:
        return False
    if shot.occasion == Occasion.spiral or shot.stage == Stage.blind or is_same_point(orbit, lap.x):
        return True  # the period may be shorter than it seemed
    share = (cell.t - lap.origin.t) / shot.period
    if not cell.autonomous:
        return share > 1.0 - ON_PHASE
    return share > MOST_OF and distance_to(orbit, lap.x) <= WIDER * radius


@inline
def _is_lost(cell: Cell, shot: Shot, origin: Checkpoint) -> bool:
    is_late = cell.t >= origin.t + (LATE if cell.autonomous else 1.0 + ON_PHASE) * shot.period
    return is_late or cell.steps - origin.steps > _LOST_FACTOR * shot.lap_steps + LONG_STEPS


@inline
def _follow_lap(run: Run, lane: Block) -> Finding:
    orbit = run.orbit
    cell = orbit.cell
    origin = run.lap.origin
    if not has_ended(cell):
        if _ends_lap(orbit, run.lap, run.shot, run.returns.radius):
            return _judge_lap(run, lane)
        continue_lap(orbit, run.lap)
    if has_ended(cell):
        return unmet(run.trace, Unmet.lap_lost)
    if run.shot.stage == Stage.blind and (cell.steps - origin.steps >= _BLIND_STEPS or cell.t >= cell.t_stop):
        save(orbit, origin)  # this is still the true orbit
        return unmet(run.trace, Unmet.lap_lost)
    if not orbit.basis.is_sound:
        return unmet(run.trace, Unmet.no_multipliers)
    return unmet(run.trace, Unmet.lap_lost) if _is_lost(cell, run.shot, origin) else Finding.nothing


@routine
def visit_shot(run: Run, lane: Block) -> Finding:
    finding = _follow_lap(run, lane)
    if finding == Finding.inconclusive:
        blame_transient(run)
    return finding
