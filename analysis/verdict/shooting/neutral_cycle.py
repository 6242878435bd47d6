"""A lap with a multiplier of 1. Nothing draws an orbit to such a cycle, so it must be on it already."""

from __future__ import annotations

from filippov.analysis.orbits.equilibria.newton import CONVERGED
from filippov.analysis.orbits.poincare import Lap
from filippov.analysis.orbits.trajectory import Trajectory, distance_to, size_of
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.records import Run, Stage
from filippov.analysis.verdict.shooting.laps import accept_cycle, next_lap, next_true_lap
from filippov.analysis.verdict.thresholds import CLEARLY_LESS, LAP_ERROR
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import routine
from filippov.engine.records.block import Block

_CLOSED_SHARE = 1e-6  # the widest gap, as a share of the lap's own width or of a state in its trough
_MOST_EXCESS = 1e5  # from which a lap may close once the steps are finer


@routine
def neutral_excess(orbit: Trajectory, lap: Lap, width: float) -> float:
    """By how many times the lap is too open to be a neutral cycle."""
    cell = orbit.cell
    excess = 0.0
    for i in range(cell.program.states):
        allowed = min(CONVERGED * orbit.scale[i], _CLOSED_SHARE * lap.units[i])
        allowed += LAP_ERROR * cell.rtol * size_of(cell, i)
        excess = max(excess, abs(cell.y[i] - lap.x[i]) / allowed)
    return max(excess, distance_to(orbit, lap.x) / (_CLOSED_SHARE * width))


@routine
def judge_neutral_lap(run: Run, lane: Block) -> Finding:
    shot = run.shot
    if shot.stage != Stage.true_orbit:
        return unmet(run.trace, Unmet.map_bends)
    if not run.careful:  # however open the lap, or rough steps would scatter its returns as a torus does
        return Finding.conserved_quantity
    excess = neutral_excess(run.orbit, run.lap, shot.width)
    if not excess < min(_MOST_EXCESS, CLEARLY_LESS * shot.last_excess):
        return unmet(run.trace, Unmet.neutral_lap_open, excess)
    if excess > 1.0:
        shot.last_excess = excess
        return next_true_lap(run, True)
    if not run.orbit.cell.statistics.active:
        return next_lap(run, True)
    return accept_cycle(run, lane, shot.period, 0.0)
