"""What follows a stable lap: Newton's step on the return map, or the verdict once the lap closes.

The first lap of a shot is the true orbit, and its Newton step predicts where the cycle is. If the cycle turns
out to be there, the map is near linear between the two, and the orbit must follow it in.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import Lap, has_line_section
from filippov.analysis.orbits.shooting import NewtonStep
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import SAME_POINT, Trajectory
from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.nearby import RIVALS_DUE, note_nearby
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.ranges import hides_motion
from filippov.analysis.verdict.records import Run, Shot, Stage
from filippov.analysis.verdict.shooting.cycle_evidence import closes, is_approached, is_open, measure_step
from filippov.analysis.verdict.shooting.edge import fades_out, seek_edge
from filippov.analysis.verdict.shooting.laps import accept_cycle, is_probe, next_lap
from filippov.analysis.verdict.shooting.rough_transient import closes_but_for_rounding
from filippov.analysis.verdict.shooting.slow_approach import (
    adopt_stride,
    is_slow_approach,
    retreat,
    take_stride,
)
from filippov.analysis.verdict.thresholds import LAP_ERROR, LINEAR_STEP, NOISY_STEP, NONLINEARITY
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, largest
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, keeps_sign

_LINEAR_STEP_ON_A_LINE = 0.5  # share of the ranges: there an orbit cannot wind past its cycle
_FOUND = 0.01  # a step this much shorter than the last shows that a cycle is there
_SNAP = 0.1  # a state that keeps its sign, and that one step shrinks by this factor, is tried at 0


@inline
def _move_start(cell: Cell, x: Floats, step: Floats) -> None:
    """Newton's update of a lap's start ``x``. The lap has ended at ``cell.y``."""
    for i in range(cell.program.states):
        moved = x[i] + step[i]
        stays_absent = x[i] == 0.0 and cell.y[i] == 0.0  # whatever rounding has left in its step
        is_out = keeps_sign(cell, i) and (stays_absent or cell.sign[i] * moved < _SNAP * abs(x[i]))
        x[i] = 0.0 if is_out else moved


@inline
def _should_close(shot: Shot, multipliers: Spectrum) -> bool:
    """Whether the next lap may be the last, since Newton's method converges quadratically."""
    size = shot.step.in_units
    shrinking = size if shot.stage == Stage.true_orbit else (size / shot.last_step) ** 2
    return multipliers.exponents[0] == -math.inf or shot.step.excess * min(shrinking, 1.0) <= LAP_ERROR


@routine
def _correct(run: Run, rtol: float, may_be_last: bool) -> Finding:
    shot = run.shot
    may_be_last |= _should_close(shot, run.work.newton.multipliers)
    _move_start(run.orbit.cell, run.lap.x, run.work.newton.step)
    tolerances.tighten(run.orbit.cell, rtol)
    shot.stage = Stage.newton
    shot.last_step = shot.step.in_units
    return next_lap(run, may_be_last)


@routine
def _give_up(run: Run, test: Unmet) -> Finding:
    """The map is not near enough to linear for Newton's whole step. A slow approach may do with less."""
    shot = run.shot
    unmet(run.trace, test, shot.step.in_ranges)
    may_stride = shot.true_lap.is_slow and shot.strides.count == 0 and shot.stage == Stage.newton
    return take_stride(run, 0.5) if may_stride else Finding.inconclusive


@inline
def _is_fit_to_report(orbit: Trajectory, lap: Lap, wanted_rtol: float) -> bool:
    is_accurate = orbit.cell.statistics.active and tolerances.is_fine_enough(orbit.cell, wanted_rtol)
    return is_accurate and not is_open(orbit.cell, lap)


@routine
def _accept(run: Run, lane: Block, scatter: float) -> Finding:
    """A lap that closes, if it is the cycle that the orbit tends to."""
    cell = run.orbit.cell
    shot = run.shot
    newton = run.work.newton
    if cell.autonomous and cell.event.grazed and shot.itinerary != 0:
        return unmet(run.trace, Unmet.grazes)  # it may have come round before, just clear of its surfaces
    if hides_motion(cell, run.ranges, run.lap.x, newton.step):
        return unmet(run.trace, Unmet.lap_unresolved)
    run.nearby.has_rival = True
    if shot.true_lap.is_far or not is_approached(cell, run.lap, shot, newton.multipliers, scatter):
        return _give_up(run, Unmet.map_bends)
    return accept_cycle(run, lane, shot.period, shot.step.in_units)


@routine
def _accept_or_correct(run: Run, lane: Block, wanted_rtol: float) -> Finding:
    is_closed = closes(run.orbit, run.lap, run.shot, run.ranges, run.work.newton.step)
    if is_closed and _is_fit_to_report(run.orbit, run.lap, wanted_rtol):
        return _accept(run, lane, 0.0)
    return _correct(run, wanted_rtol, False)


@inline
def _note_true_lap(orbit: Trajectory, lap: Lap, shot: Shot, newton: NewtonStep) -> None:
    true_lap = shot.true_lap
    copy(newton.step, true_lap.step, orbit.cell.program.states)
    copy(lap.units, true_lap.units, orbit.cell.program.states)
    true_lap.period = shot.period
    true_lap.itinerary = shot.itinerary
    true_lap.rate = -newton.multipliers.exponents[0]
    true_lap.is_slow = is_slow_approach(orbit, lap.x, newton.multipliers, shot.strides.count)
    true_lap.is_far = shot.step.in_ranges > (
        _LINEAR_STEP_ON_A_LINE if has_line_section(orbit.cell) else LINEAR_STEP
    )
    true_lap.is_far |= is_probe(shot) and not true_lap.is_slow  # one lap does not show that its events repeat


@inline
def _after_true_lap(run: Run, lane: Block, wanted_rtol: float) -> Finding:
    shot = run.shot
    true_lap = shot.true_lap
    _note_true_lap(run.orbit, run.lap, shot, run.work.newton)
    if true_lap.is_slow or not true_lap.is_far:
        note_nearby(run.nearby)
    is_near = shot.step.in_ranges <= NOISY_STEP
    if true_lap.is_slow and fades_out(shot, is_near):
        return seek_edge(run)
    if true_lap.is_slow and (true_lap.is_far or (shot.strides.count and not is_near)):
        tolerances.tighten(run.orbit.cell, wanted_rtol)
        return take_stride(run, shot.strides.share)
    if true_lap.is_far and (run.nearby.has_rival or run.orbit.cell.steps < RIVALS_DUE):
        return unmet(run.trace, Unmet.distant_cycle, shot.step.in_ranges)  # and no rival is wanted
    return _accept_or_correct(run, lane, wanted_rtol)


@inline
def _after_stall(run: Run, lane: Block, wanted_rtol: float) -> Finding:
    """A short step may be held up by the lap's errors, or at the finest tolerance by magnified rounding."""
    cell = run.orbit.cell
    rate = -run.work.newton.multipliers.exponents[0]
    if _is_fit_to_report(run.orbit, run.lap, wanted_rtol) and closes_but_for_rounding(cell, run.shot, rate):
        return _accept(run, lane, SAME_POINT)
    if run.shot.step.in_units > NOISY_STEP or tolerances.is_transient_refined(cell, run.ranges):
        return _give_up(run, Unmet.newton_fails)
    return _correct(run, tolerances.for_stalled_newton(cell), False)


@inline
def _after_correction(run: Run, lane: Block, wanted_rtol: float) -> Finding:
    shot = run.shot
    if shot.true_lap.is_far and shot.step.in_units < _FOUND * shot.last_step:
        run.nearby.has_rival = True
        return unmet(run.trace, Unmet.map_bends)
    if shot.step.in_units > NONLINEARITY * shot.last_step and shot.step.excess > 1.0:
        return _after_stall(run, lane, wanted_rtol)
    return _accept_or_correct(run, lane, wanted_rtol)


@routine
def judge_stable_lap(run: Run, lane: Block, gap: float, wanted_rtol: float) -> Finding:
    """``gap`` is the least |log |multiplier||."""
    shot = run.shot
    newton = run.work.newton
    if not largest(newton.step, run.orbit.cell.program.states) < math.inf:
        return unmet(run.trace, Unmet.no_multipliers)
    if shot.stage == Stage.stride and not adopt_stride(run.orbit.cell, run.lap, shot, newton):
        unmet(run.trace, Unmet.map_bends)
        return retreat(run)
    measure_step(run.orbit, run.lap.units, shot, newton.step, gap)
    if shot.stage == Stage.true_orbit:
        return _after_true_lap(run, lane, wanted_rtol)
    return _after_correction(run, lane, wanted_rtol)
