"""The evidence for a cycle, from a lap's Newton step and multipliers.

The first lap of a shot is the true orbit, and its Newton step predicts where the cycle is. If the
cycle turns out to be there, the map is near linear between the two, and the orbit must follow it in.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import distance_to, size_of
from filippov.analysis.verdict.records import Run
from filippov.engine.lanes import Floats, routine
from filippov.engine.records.cell import is_absent

NONLINEARITY = 0.25  # the most by which the first step may miss the cycle, as a share of its length
_CONVERGED = 100.0  # times rtol, as a share of each state's scale
_STEP_ERROR = 3.0  # times the tolerance: the error of a lap that Newton's step divides by the gap
_LAP_NOISE = 100.0  # the same, beyond doubt
_PREDICTION_NOISE = 1e3  # times rtol: a miss this small says nothing of the map's bend
_OPEN = 1e-3  # a lap that misses by this share of its own width is a spiral, however small
_CLOSED = 1e-9  # the gap of a neutral cycle, as a share of each state's scale
_CLOSED_SHARE = 1e-6  # and of the lap's own width, or of a state in its trough


@routine
def is_approached(run: Run, multipliers: Spectrum, scatter: float) -> bool:
    """Whether the first step's miss is too small to undo the contraction.

    The miss is the map's nonlinear part over 1 - multiplier, and each lap gains 1 - |multiplier|.
    ``scatter`` is what rounding is known to add to it.
    """
    cell, shot, lap = run.orbit.cell, run.shot, run.lap
    n, laps = cell.program.states, max(1.0, math.floor(shot.first_period / shot.period + 0.5))
    allowed = NONLINEARITY
    for k in range(n):
        if multipliers.angles[k] != 0.0:
            size, angle = math.exp(laps * multipliers.exponents[k]), laps * multipliers.angles[k]
            apart = math.hypot(1.0 - size * math.cos(angle), size * math.sin(angle))
            allowed = min(allowed, NONLINEARITY * (1.0 - size) / apart)
    miss = length = 0.0
    for i in range(n):
        noise = _LAP_NOISE * cell.rtol * size_of(cell, i)
        error = (abs(lap.x[i] - lap.origin.y[i] - shot.first_step[i]) - noise) / shot.first_units[i]
        if is_absent(cell, i, lap.x[i]):  # it would swamp the others' steps
            if error > NONLINEARITY:
                return False
        else:
            miss, length = max(miss, error), max(length, abs(shot.first_step[i]) / shot.first_units[i])
    return miss <= allowed * length + _PREDICTION_NOISE * cell.program.rtol + scatter


@routine
def neutral_excess(run: Run) -> float:
    """By how many times the lap is too open to be a neutral cycle."""
    orbit, cell, excess = run.orbit, run.orbit.cell, 0.0
    for i in range(cell.program.states):
        allowed = min(_CLOSED * orbit.scale[i], _CLOSED_SHARE * run.lap.units[i])
        allowed += _LAP_NOISE * cell.rtol * size_of(cell, i)
        excess = max(excess, abs(cell.y[i] - run.lap.x[i]) / allowed)
    return max(excess, distance_to(orbit, run.lap.x) / (_CLOSED_SHARE * run.shot.width))


@routine
def is_open(run: Run) -> bool:
    """In the lap's own units, whatever Newton's step says: rounding can lose that of a faint state."""
    cell = run.orbit.cell
    found = False
    for i in range(cell.program.states):
        found |= abs(cell.y[i] - run.lap.x[i]) > _OPEN * run.lap.units[i]
    return found


@routine
def measure_step(run: Run, step: Floats, gap: float) -> tuple[float, float, float]:
    """Newton's step in the lap's units, in the ranges, and over the longest that would close the lap.

    ``gap`` is the least |1 - |multiplier||.
    """
    cell, shot, units = run.orbit.cell, run.shot, run.lap.units
    size = stride = excess = 0.0
    for i in range(cell.program.states):
        size, stride = max(size, abs(step[i]) / units[i]), max(stride, abs(step[i]) / run.orbit.scale[i])
        noise = _STEP_ERROR * cell.rtol * size_of(cell, i) / gap
        allowed = _CONVERGED * cell.program.rtol * units[i] * min(shot.width, 1.0) + noise
        excess = max(excess, abs(step[i]) / allowed)
    excess = max(excess, stride / (_OPEN * shot.width))
    if shot.corrections and shot.last_size > 0.0:  # the period can be far more sensitive than the point
        drift = abs(1.0 - shot.last_period / shot.period) * min(size / shot.last_size, 1.0)
        excess = max(excess, drift / (2.0 * _CONVERGED * cell.program.rtol))
    return size, stride, excess
