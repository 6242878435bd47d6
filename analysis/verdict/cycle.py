"""Shooting at a cycle: which lap to take next, at what tolerance, and when to give up."""

from __future__ import annotations

import math

from filippov.analysis.orbits.floquet import NEUTRAL
from filippov.analysis.orbits.poincare import continue_lap, has_line_section, is_on_section
from filippov.analysis.orbits.shooting import newton_step
from filippov.analysis.orbits.trajectory import (
    FINEST_RTOL,
    GRAZE,
    Checkpoint,
    distance_to,
    has_event,
    is_same_point,
    save,
    size_of,
)
from filippov.analysis.verdict.cycle_evidence import (
    NONLINEARITY,
    is_approached,
    is_open,
    measure_step,
    neutral_excess,
)
from filippov.analysis.verdict.edge import close_in_on_edge, fades_out, seek_edge
from filippov.analysis.verdict.extinction import (
    falls_over_lap,
    has_lost_group,
    put_out_dying,
)
from filippov.analysis.verdict.fading_lap import excludes_fading_group
from filippov.analysis.verdict.focus import close_in_on_focus
from filippov.analysis.verdict.laps import (
    FINEST_TANGENT_TOL,
    LATE,
    accept_cycle,
    next_lap,
)
from filippov.analysis.verdict.nearby import RIVALS_DUE, is_stuck, note_nearby
from filippov.analysis.verdict.ranges import hides_motion, lap_share, span_of
from filippov.analysis.verdict.records import Finding, Run, Shot
from filippov.analysis.verdict.report import report_ending, report_undecided
from filippov.analysis.verdict.rivals import step_freely
from filippov.analysis.verdict.rough_transient import (
    SCATTER,
    closes_but_for_rounding,
    is_refined,
    refine_transient,
)
from filippov.analysis.verdict.slow_approach import (
    adopt_stride,
    is_slow_approach,
    is_striding,
    retreat,
    take_stride,
)
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, largest
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import Fired

_FOCUS_TURN = 4  # one shot in this many at a planar surface seeks a focus instead
_WIDER = 4.0  # than the return that began the shot: how far from its start a lap may end
_FULL_LAP = 0.7  # share of the expected period, before which a return that is not exact is another loop
_SHORTER_LAP = 0.6  # and below which an exact one shows that the period is less than it seemed
_AT_ONCE = 1e-4  # share of the period: a fast state that relaxes can carry the start back across its plane
_ON_PHASE = 1e-6
_UNAIDED_LAPS = 3  # in which the events must begin to repeat
_PROBED_LAPS = 4  # of the true orbit, among which a probe looks for one that contracts
_FOUND = 0.01  # a step this much shorter than the last shows that a cycle is there
_BLIND_STEPS = 30  # within which a lap begun on trust must end
_LOST_FACTOR, _LOST_STEPS = 200, 2000  # a lap with this many times the steps, and this many more, is lost
_SHRUNK = 0.5  # share of its first width, below which a lap is closing in on a focus
_LONGEST_STRIDE, _LONGEST_STRIDE_ON_A_LINE = 0.05, 0.5  # of the first step, as a share of the ranges
_SNAP = 0.1  # a state that keeps its sign, and that one step shrinks by this factor, is tried at 0
_NOISY_STEP = 1e-4  # Newton's method that stalls below this is held up by the lap's own errors
_REFINEMENT = 30.0  # by which the tolerance then falls
_NEAR_TOLERANCE = 3.0  # a lap within this factor of the wanted tolerance need not be taken again
_LAST_EXCESS = 100.0  # a lap that is expected to close within this factor gathers statistics
_WEAK_GAP = 30.0  # a gap under its reciprocal needs a finer tolerance in proportion
_NO_GAP = 1e-5  # and one under this needs the finest
_MULTIPLIER_ERROR = 100.0  # times the tangent vectors' tolerance
_OUT_OF_ORDER = 1e-3  # e-folds by which rounding may lift a later multiplier above the leading one
_TANGENT_GAIN = 300.0  # times the wanted tolerance: tangent vectors that are rougher can be bettered
_MOST_NEUTRAL_EXCESS = 1e5  # from which a neutral lap may close once the steps are finer
_OWN_MOTION = 100.0  # times Newton's step: a lap that moves more has a motion of its own
_STILL = 1e-13  # share of a state
_RESTING_LAPS = 8  # after which what is left is rounding
_NEUTRAL_PROGRESS = 0.7  # by which each further lap must then close


@inline
def _take_first_lap(run: Run) -> Finding:
    cell, shot = run.orbit.cell, run.shot
    shot.laps = shot.corrections = shot.strides = 0
    shot.seeks_edge = False
    shot.last_size, shot.share, shot.next_share = math.inf, 0.0, 1.0
    save(run.orbit, run.lap.origin)
    copy(cell.y, run.lap.x, cell.program.states)
    cell.rtol = min(cell.rtol, max(cell.program.rtol * lap_share(run.ranges), FINEST_RTOL))
    cell.event.graze = GRAZE * cell.program.rtol * lap_share(run.ranges)
    return next_lap(run, False)


@routine
def start_shot(run: Run) -> Finding:
    """The orbit has just returned close to a checkpoint. Or it is at one, and a return is likely."""
    orbit, cell, shot, lap = run.orbit, run.orbit.cell, run.shot, run.lap
    anchor, turn = run.returns.arrival if has_event(cell) else run.returns.plane, run.returns.turn
    lap.by_guard, shot.period, shot.is_probe = anchor.guard != Fired.nothing, cell.t - anchor.t, False
    shot.itinerary, shot.lap_steps = orbit.itinerary - anchor.itinerary, cell.steps - anchor.steps
    shot.is_blind = shot.period == 0.0
    if shot.is_blind:
        shot.period, run.returns.distance = run.t_max - cell.t, math.inf
    shot.seeks_focus = lap.by_guard and cell.program.states == 2 and turn % _FOCUS_TURN == 0 < turn
    if lap.by_guard:
        cell.section.radius = -1.0
    elif cell.autonomous:
        cell.section.radius *= _WIDER
    return _take_first_lap(run)


@routine
def start_probe(run: Run, periods: int) -> Finding:
    """Shoot from here over so many periods of the forcing, though the orbit has not come back."""
    shot = run.shot
    shot.is_probe, shot.is_blind, shot.seeks_focus, run.lap.by_guard = True, False, False, False
    shot.period, shot.lap_steps = periods * run.orbit.cell.forcing.period, 0
    finding = _take_first_lap(run)
    return finding if periods else Finding.inconclusive


@routine
def _go_on_unaided(run: Run, is_last: bool) -> Finding:
    """Take the next lap from where this one ended."""
    run.shot.corrections = 0
    save(run.orbit, run.lap.origin)
    copy(run.orbit.cell.y, run.lap.x, run.orbit.cell.program.states)
    return next_lap(run, is_last)


@routine
def _judge_neutral(run: Run, lane: Block) -> Finding:
    """Nothing draws an orbit to a neutral cycle, so it must be on it already."""
    shot, excess = run.shot, neutral_excess(run)
    if shot.corrections:
        return Finding.inconclusive
    if not run.careful:  # however open the lap, or rough steps would scatter its returns as a torus does
        return Finding.conserved_quantity
    if not excess < min(_MOST_NEUTRAL_EXCESS, _NEUTRAL_PROGRESS * shot.last_size):
        return Finding.inconclusive
    if excess > 1.0:
        shot.last_size = excess
        return _go_on_unaided(run, True)
    if not run.orbit.cell.statistics.active:
        return next_lap(run, True)
    for i in range(run.orbit.cell.program.states):
        if falls_over_lap(run, i):
            return Finding.inconclusive
    return accept_cycle(run, lane, run.work.newton.multipliers.exponents, 0.0)


@inline
def _may_have_missed_events(run: Run) -> bool:
    """The orbit may have come round before, just clear of its surfaces."""
    return run.orbit.cell.autonomous and run.orbit.cell.event.grazed and run.shot.itinerary != 0


@inline
def _note_first_step(run: Run, stride: float) -> None:
    cell, shot, newton = run.orbit.cell, run.shot, run.work.newton
    copy(newton.step, shot.first_step, cell.program.states)
    copy(run.lap.units, shot.first_units, cell.program.states)
    shot.first_period, shot.first_itinerary = shot.period, shot.itinerary
    shot.first_rate, shot.is_slow = (
        -newton.multipliers.exponents[0],
        is_slow_approach(run, newton.multipliers),
    )
    shot.is_far = stride > (_LONGEST_STRIDE_ON_A_LINE if has_line_section(cell) else _LONGEST_STRIDE)
    shot.is_far |= shot.is_probe and not shot.is_slow  # whose one lap does not show that its events repeat
    if shot.is_slow or not shot.is_far:
        note_nearby(run.nearby)


@routine
def _give_up(run: Run) -> Finding:
    """The map is not near enough to linear for Newton's whole step. A slow approach may do with less."""
    shot = run.shot
    return (
        take_stride(run, 0.5)
        if shot.is_slow and shot.strides == 0 and shot.corrections
        else Finding.inconclusive
    )


@inline
def _may_be_at_rest(run: Run, step: Floats) -> bool:
    """Whether all that a forced lap moves may be what is left of its approach to a rest."""
    cell = run.orbit.cell
    width = stride = 0.0
    for i in range(cell.program.states):
        size = max(span_of(run.ranges, i), size_of(cell, i), run.orbit.scale[i])
        width = max(width, (cell.high[i] - cell.low[i]) / size)
        stride = max(stride, abs(step[i]) / size)
    return not cell.autonomous and _STILL < width < _OWN_MOTION * stride and run.shot.laps < _RESTING_LAPS


@routine
def _correct(run: Run, lane: Block, gap: float, wanted_rtol: float) -> Finding:
    """Accept a stable lap that closes, or take Newton's step."""
    cell, shot, x, newton = run.orbit.cell, run.shot, run.lap.x, run.work.newton
    n, step = cell.program.states, newton.step
    if not largest(step, n) < math.inf:
        return Finding.inconclusive
    if is_striding(shot) and not adopt_stride(run, step, newton.multipliers):
        return retreat(run)
    size, stride, excess = measure_step(run, step, gap)
    if shot.corrections == 0:
        _note_first_step(run, stride)
        if shot.is_slow and fades_out(shot, stride <= _NOISY_STEP):
            return seek_edge(run)
        if shot.is_slow and (shot.is_far or (shot.strides and stride > _NOISY_STEP)):
            cell.rtol = min(cell.rtol, wanted_rtol)
            return take_stride(run, shot.next_share)
        if shot.is_far and (run.nearby.has_rival or cell.steps < RIVALS_DUE):
            return Finding.inconclusive
    elif shot.is_far and size < _FOUND * shot.last_size:
        run.nearby.has_rival = True
        return Finding.inconclusive
    stalls = shot.corrections > 0 and size > NONLINEARITY * shot.last_size and excess > 1.0
    is_rounding = stalls and closes_but_for_rounding(run, stride, -newton.multipliers.exponents[0])
    if stalls and is_refined(run) and not is_rounding:
        return _give_up(run)
    closes = is_rounding or (excess <= 1.0 and is_same_point(run.orbit, x) and not _may_be_at_rest(run, step))
    closes &= not is_open(run)
    if closes and cell.statistics.active and cell.rtol <= _NEAR_TOLERANCE * wanted_rtol:
        if _may_have_missed_events(run) or hides_motion(cell, run.ranges, x, step):
            return Finding.inconclusive
        run.nearby.has_rival = True
        if shot.is_far or not is_approached(run, newton.multipliers, SCATTER if is_rounding else 0.0):
            return _give_up(run)
        return accept_cycle(run, lane, newton.multipliers.exponents, size)
    if stalls:
        if size > _NOISY_STEP:
            return _give_up(run)
        wanted_rtol = max(cell.rtol / _REFINEMENT, FINEST_RTOL)
    for i in range(n):
        moved = x[i] + step[i]
        stays_absent = x[i] == 0.0 and cell.y[i] == 0.0  # whatever rounding has left in its step
        is_out = keeps_sign(cell, i) and (stays_absent or cell.sign[i] * moved < _SNAP * abs(x[i]))
        x[i] = 0.0 if is_out else moved
    shrinking = (size / shot.last_size) ** 2 if shot.corrections else size  # Newton's is quadratic
    is_flat = newton.multipliers.exponents[0] == -math.inf
    cell.rtol, shot.last_size = min(cell.rtol, wanted_rtol), size
    shot.corrections += 1
    return next_lap(run, is_flat or is_rounding or excess * min(shrinking, 1.0) <= _LAST_EXCESS)


@routine
def _judge_multipliers(run: Run, lane: Block) -> Finding:
    orbit, cell, shot, multipliers = run.orbit, run.orbit.cell, run.shot, run.work.newton.multipliers
    gap, leading, was_blind, shot.is_blind = 1.0, multipliers.exponents[0], shot.is_blind, False
    if (
        was_blind and multipliers.angles[0] != 0.0
    ):  # laps alternate about the cycle, and the other side is unseen
        return _go_on_unaided(run, False)
    for k in range(cell.program.states):
        gap = min(gap, abs(multipliers.exponents[k]))
        orbit.basis.is_sound &= multipliers.exponents[k] < max(leading, 0.0) + _OUT_OF_ORDER
    if not orbit.basis.is_sound:
        return Finding.inconclusive
    doubt = _MULTIPLIER_ERROR * cell.tangent.tol
    if leading > NEUTRAL + doubt:
        closes = shot.corrections == 0 and is_same_point(orbit, run.lap.x)
        if closes and is_stuck(run.nearby, cell.t, leading / shot.period):
            return report_undecided(run, Reason.unstable)
        tries_again = shot.is_probe and shot.corrections == 0 and shot.laps < _PROBED_LAPS
        return _go_on_unaided(run, False) if tries_again else retreat(run)

    # The fixed point's error is the lap's over the gap, so a weak attraction needs finer steps.
    wanted_rtol = cell.program.rtol * lap_share(run.ranges) * min(1.0, _WEAK_GAP * gap)
    wanted_rtol = max(wanted_rtol, FINEST_RTOL) if gap > _NO_GAP else FINEST_RTOL
    if gap < doubt and cell.tangent.tol > max(_TANGENT_GAIN * wanted_rtol, FINEST_TANGENT_TOL):
        cell.rtol = min(cell.rtol, wanted_rtol)
        return next_lap(run, True)
    if gap <= NEUTRAL and leading <= NEUTRAL:
        return _judge_neutral(run, lane)
    return _correct(run, lane, gap, wanted_rtol) if leading < 0.0 else Finding.inconclusive


@routine
def _judge_lap(run: Run, lane: Block) -> Finding:
    orbit, cell, shot, origin = run.orbit, run.orbit.cell, run.shot, run.lap.origin
    period, itinerary = cell.t - origin.t, orbit.itinerary - origin.itinerary
    is_like_last = itinerary == shot.itinerary or period < _SHORTER_LAP * shot.period or shot.is_blind
    shot.last_period, shot.period, shot.itinerary = shot.period, period, itinerary
    shot.lap_steps = max(shot.lap_steps, cell.steps - origin.steps)
    if shot.seeks_edge:
        return close_in_on_edge(run, lane)
    if not (is_like_last or (shot.is_probe and shot.corrections == 0)):
        may_settle = shot.corrections == 0 and shot.laps < _UNAIDED_LAPS
        return _go_on_unaided(run, False) if may_settle else retreat(run)
    shot.width = 0.0 if cell.autonomous else 1.0  # a forced orbit may well stand still
    for i in range(cell.program.states):
        shot.width = max(shot.width, (cell.high[i] - cell.low[i]) / orbit.scale[i])
    if shot.seeks_focus:
        return close_in_on_focus(run, lane)
    if shot.corrections == 0:
        shot.first_width = shot.width
    elif not shot.width > _SHRUNK * shot.first_width:
        return Finding.inconclusive
    if put_out_dying(run):
        return next_lap(run, False)
    newton_step(orbit, run.lap, shot.secant, shot.corrections > 0, run.work.newton)
    if run.rivals.is_seeking and shot.is_probe:
        return step_freely(run)
    if has_lost_group(cell, run.lap.x) or has_lost_group(cell, cell.y):
        return Finding.inconclusive
    if shot.corrections == 0 and excludes_fading_group(run):
        return _go_on_unaided(run, False)
    return _judge_multipliers(run, lane)


@inline
def _ends_lap(run: Run) -> bool:
    cell, shot, lap = run.orbit.cell, run.shot, run.lap
    if not is_on_section(cell, lap):
        return False
    if cell.event.fired == Fired.section and cell.t - lap.origin.t < _AT_ONCE * shot.period:
        return False
    if shot.seeks_focus or shot.is_blind or is_same_point(run.orbit, lap.x):
        return True  # the period may be shorter than it seemed
    share = (cell.t - lap.origin.t) / shot.period
    if not cell.autonomous:
        return share > 1.0 - _ON_PHASE
    return share > _FULL_LAP and distance_to(run.orbit, lap.x) <= _WIDER * run.returns.radius


@inline
def _is_lost(cell: Cell, shot: Shot, origin: Checkpoint) -> bool:
    is_late = cell.t >= origin.t + (LATE if cell.autonomous else 1.0 + _ON_PHASE) * shot.period
    return is_late or cell.steps - origin.steps > _LOST_FACTOR * shot.lap_steps + _LOST_STEPS


@inline
def _follow_lap(run: Run, lane: Block) -> Finding:
    orbit, cell, shot, origin = run.orbit, run.orbit.cell, run.shot, run.lap.origin
    if cell.reason:
        return Finding.inconclusive
    if _ends_lap(run):
        return _judge_lap(run, lane)
    continue_lap(orbit, run.lap)
    if shot.is_blind and (cell.steps - origin.steps >= _BLIND_STEPS or cell.t >= cell.t_stop):
        save(orbit, origin)  # this is still the true orbit
        return report_ending(run) if has_ended(cell) else Finding.inconclusive
    goes_on = orbit.basis.is_sound and not (has_ended(cell) or _is_lost(cell, shot, origin))
    return Finding.nothing if goes_on else Finding.inconclusive


@routine
def visit_shot(run: Run, lane: Block) -> Finding:
    finding = _follow_lap(run, lane)
    if finding == Finding.inconclusive:
        refine_transient(run)
    return finding
