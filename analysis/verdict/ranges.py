"""The ranges of the states, in which the verdict measures all distances. So it needs no units."""

from __future__ import annotations

import math

from filippov.analysis.orbits.scales import fill_missing_scales
from filippov.analysis.orbits.trajectory import Trajectory, size_of
from filippov.analysis.verdict.records import Ranges
from filippov.analysis.verdict.thresholds import USUAL_STEPS
from filippov.analysis.verdict.tolerances import for_orbit_size
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import EPSILON, FLOOR_SHARE, TINY_SCALE

_NEGLIGIBLE = 1e-15  # share of its greatest size, at which the other states no longer feel one
_NOISE = 1e4  # times the tolerance: the least range that a state is credited with
_RATE_ROUNDING = 10.0 * EPSILON  # what the rounding of a rate adds up to, in steps' worth
_FORGOTTEN = 10.0  # e-folds of a state's own decay, beyond which a longer step gathers no more of it
_FINEST_RESOLVED = 1e-9  # at a finer tolerance the floor would hide motion that rounding does not
_ABOVE_NOISE = 1e-6  # share of the floor that rounding sets: a state under this is rounding itself
_DWARFED = 1e-2  # a size under this share of another has too few digits beside it
# A state that keeps its sign is dying if, after the usual transient, it falls to these shares of its last
# size and of its peak. It is then measured by a size that it had, or each lap would seem to move it.
_FADING = 0.7
_FADED = 0.1


@inline
def span_of(ranges: Ranges, i: int) -> float:
    return ranges.greatest[i] - ranges.least[i]


@inline
def is_negligible(cell: Cell, ranges: Ranges, i: int, value: float) -> bool:
    return keeps_sign(cell, i) and abs(value) <= _NEGLIGIBLE * max(ranges.greatest[i], -ranges.least[i])


@inline
def _take_floors(cell: Cell, ranges: Ranges) -> None:
    """What stands in for atol: a share of the state's recent size, or what rounding leaves of its rate."""
    program = cell.program
    rounding = cell.work.trial
    program.rounding(cell.t, cell.y, cell.p, cell.mode.side, rounding)
    program.jacobian(cell.t, cell.y, cell.p, cell.mode.side, cell.work.jacobian)
    for i in range(program.states):
        size = max(abs(cell.low[i]), abs(cell.high[i]))
        ranges.peak[i] = ranges.peak[i] if size < ranges.recent[i] or size == 0.0 else size
        is_dying = keeps_sign(cell, i) and size < min(_FADING * ranges.recent[i], _FADED * ranges.peak[i])
        ranges.is_dying[i] = is_dying and cell.steps > USUAL_STEPS
        ranges.recent[i] = size
        cell.is_zeroed[i] &= size > 0.0  # one that has stayed at 0 is no timer, but absent
        if not (keeps_sign(cell, i) or program.has_atol):
            memory = _FORGOTTEN / abs(cell.work.jacobian[i * (program.states + 1)])
            noise = (
                _RATE_ROUNDING
                * rounding[i]
                * min(cell.h, cell.t, memory)
                / max(program.rtol, _FINEST_RESOLVED)
            )
            ranges.noise[i] = noise if noise < math.inf else 0.0
            cell.floor[i] = max(FLOOR_SHARE * ranges.peak[i], ranges.noise[i])


@inline
def widen_ranges(cell: Cell, ranges: Ranges) -> None:
    for i in range(cell.program.states):
        ranges.least[i] = min(ranges.least[i], cell.low[i])
        ranges.greatest[i] = max(ranges.greatest[i], cell.high[i])


@routine
def take_ranges(orbit: Trajectory, ranges: Ranges) -> None:
    """Make the range of each state, since ``clear_ranges``, its scale."""
    cell = orbit.cell
    n = orbit.cell.program.states
    ranges.extent = 0.0
    _take_floors(cell, ranges)
    widen_ranges(cell, ranges)
    for i in range(n):
        size = max(size_of(cell, i), abs(cell.low[i]), abs(cell.high[i]))
        if size > 0.0:
            ranges.extent = max(ranges.extent, (cell.high[i] - cell.low[i]) / size)
    rtol = for_orbit_size(cell, ranges)
    for i in range(n):
        size = size_of(cell, i)
        # A state that rests at 0 has the size of the terms that cancel.
        if not (keeps_sign(cell, i) or cell.program.has_atol):
            size = max(size, ranges.noise[i] * max(cell.program.rtol, _FINEST_RESOLVED) / _RATE_ROUNDING)
        scale = max(cell.high[i] - cell.low[i], _NOISE * rtol * size)
        scale = max(scale, ranges.recent[i] / _FADED) if ranges.is_dying[i] else scale
        orbit.scale[i] = scale if scale > TINY_SCALE else span_of(ranges, i)
    fill_missing_scales(cell, orbit.scale)


@routine
def hides_motion(cell: Cell, ranges: Ranges, x: Floats, step: Floats) -> bool:
    """Whether a lap from ``x`` was judged on the old scale of a state that has shrunk, but not died away.

    ``step`` leads to the cycle, where such a state would be 0. Its old size is then forgotten.
    """
    hides = False
    for i in range(0 if cell.program.has_atol else cell.program.states):
        size = max(abs(cell.low[i]), abs(cell.high[i]))
        is_hidden = (
            not keeps_sign(cell, i) and _ABOVE_NOISE * ranges.noise[i] < size < _DWARFED * cell.floor[i]
        )
        if is_hidden and abs(x[i] + step[i]) > _DWARFED * size:
            ranges.peak[i] = size
            hides = True
    return hides
