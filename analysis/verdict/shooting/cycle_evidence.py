"""The tests that a stable lap must meet: it closes, and the orbit tends to it."""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import Lap
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import WORST_LAP_ERROR, Trajectory, is_same_point, size_of
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Ranges, Shot, Stage
from filippov.analysis.verdict.thresholds import LAP_ERROR, NONLINEARITY, STEP_ERROR
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.records.cell import Cell, is_absent
from filippov.engine.records.codes import ROUNDING_NOISE

_OPEN = 1e-3  # a lap that misses by this share of its own width is a spiral, however small
_OWN_MOTION = 100.0  # times Newton's step: a lap that moves more has a motion of its own
_RESTING_LAPS = 8  # after which what is left of an approach to rest is rounding


@routine
def measure_step(orbit: Trajectory, units: Floats, shot: Shot, step: Floats, gap: float) -> None:
    """Fill ``shot.step``. The lap's error enters Newton's step over the ``gap``."""
    cell = orbit.cell
    size = stride = excess = 0.0
    for i in range(cell.program.states):
        size = max(size, abs(step[i]) / units[i])
        stride = max(stride, abs(step[i]) / orbit.scale[i])
        noise = STEP_ERROR * cell.rtol * size_of(cell, i) / gap
        allowed = LAP_ERROR * cell.program.rtol * units[i] * min(shot.width, 1.0) + noise
        excess = max(excess, abs(step[i]) / allowed)
    excess = max(excess, stride / (_OPEN * shot.width))
    if shot.stage == Stage.newton and shot.last_step > 0.0:  # the period can be far more sensitive
        drift = abs(1.0 - shot.last_period / shot.period) * min(size / shot.last_step, 1.0)
        excess = max(excess, drift / (2.0 * LAP_ERROR * cell.program.rtol))
    shot.step.in_units = size
    shot.step.in_ranges = stride
    shot.step.excess = excess


@inline
def _may_be_at_rest(orbit: Trajectory, ranges: Ranges, step: Floats) -> bool:
    """Whether all that a forced lap moves may be what is left of its approach to a rest."""
    cell = orbit.cell
    width = stride = 0.0
    for i in range(cell.program.states):
        size = max(span_of(ranges, i), size_of(cell, i), orbit.scale[i])
        width = max(width, (cell.high[i] - cell.low[i]) / size)
        stride = max(stride, abs(step[i]) / size)
    return not cell.autonomous and ROUNDING_NOISE < width < _OWN_MOTION * stride


@routine
def closes(orbit: Trajectory, lap: Lap, shot: Shot, ranges: Ranges, step: Floats) -> bool:
    if not (shot.step.excess <= 1.0 and is_same_point(orbit, lap.x)):
        return False
    return shot.laps >= _RESTING_LAPS or not _may_be_at_rest(orbit, ranges, step)


@routine
def is_open(cell: Cell, lap: Lap) -> bool:
    """In the lap's own units, whatever Newton's step says: rounding can lose that of a faint state."""
    found = False
    for i in range(cell.program.states):
        found |= abs(cell.y[i] - lap.x[i]) > _OPEN * lap.units[i]
    return found


@routine
def is_approached(cell: Cell, lap: Lap, shot: Shot, multipliers: Spectrum, scatter: float) -> bool:
    """Whether the true lap's step has missed the cycle by too little to undo the contraction.

    The miss is the map's nonlinear part over 1 - multiplier, and each lap gains 1 - |multiplier|.
    ``scatter`` is what rounding is known to add to it.
    """
    true_lap = shot.true_lap
    laps = max(1.0, math.floor(true_lap.period / shot.period + 0.5))
    allowed = NONLINEARITY
    for k in range(cell.program.states):
        if multipliers.angles[k] != 0.0:
            size = math.exp(laps * multipliers.exponents[k])
            angle = laps * multipliers.angles[k]
            apart = math.hypot(1.0 - size * math.cos(angle), size * math.sin(angle))
            allowed = min(allowed, NONLINEARITY * (1.0 - size) / apart)
    miss = length = 0.0
    for i in range(cell.program.states):
        noise = LAP_ERROR * cell.rtol * size_of(cell, i)
        error = (abs(lap.x[i] - lap.origin.y[i] - true_lap.step[i]) - noise) / true_lap.units[i]
        if not is_absent(cell, i, lap.x[i]):  # or it would swamp the others' steps
            miss = max(miss, error)
            length = max(length, abs(true_lap.step[i]) / true_lap.units[i])
        elif error > NONLINEARITY:
            return False
    return miss <= allowed * length + WORST_LAP_ERROR * cell.program.rtol + scatter
