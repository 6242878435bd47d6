"""The ranges of the states, and the tolerances that follow from them."""

from __future__ import annotations

from filippov.analysis.orbits.trajectory import FINEST_RTOL, Trajectory, size_of
from filippov.analysis.verdict.records import Ranges
from filippov.engine.lanes import inline, routine
from filippov.engine.records.codes import TINY_SCALE

_NOISE = 1e4  # times the tolerance: the least range that a state is credited with
_FINEST_SHARE = 1e-5  # of the search tolerance, for an orbit that is tiny beside its own position
_WIDE = 10.0  # an orbit whose range is more than 1/_WIDE of its position needs no finer steps


@inline
def lap_share(ranges: Ranges) -> float:
    """What a tolerance must be multiplied by for an orbit that is small beside its own position."""
    return min(1.0, _WIDE * ranges.extent)


@inline
def span_of(ranges: Ranges, i: int) -> float:
    return ranges.greatest[i] - ranges.least[i]


@routine
def take_ranges(orbit: Trajectory, ranges: Ranges) -> None:
    """Make the range of each state, since ``clear_ranges``, its scale. Small orbits get finer steps."""
    cell, n = orbit.cell, orbit.cell.program.states
    ranges.extent = 0.0
    for i in range(n):
        ranges.least[i] = min(ranges.least[i], cell.low[i])
        ranges.greatest[i] = max(ranges.greatest[i], cell.high[i])
        size = max(size_of(cell, i), abs(cell.low[i]), abs(cell.high[i]))
        if size > 0.0:
            ranges.extent = max(ranges.extent, (cell.high[i] - cell.low[i]) / size)
    share = max(lap_share(ranges), _FINEST_SHARE)
    cell.rtol = max(ranges.rtol * share, min(FINEST_RTOL, cell.program.rtol))
    for i in range(n):
        scale = max(cell.high[i] - cell.low[i], _NOISE * cell.rtol * size_of(cell, i))
        orbit.scale[i] = scale if scale > TINY_SCALE else 1.0
