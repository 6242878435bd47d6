"""Every choice of tolerance during a run. No other file of the verdict sets one.

An attractor forgets the errors of its transient, so that may be rougher than what is reported. What is
reported runs at the user's ``rtol``, and finer where that would not be enough.
"""

from __future__ import annotations

from filippov.analysis.orbits.trajectory import FINEST_RTOL, GRAZE
from filippov.analysis.verdict.records import Ranges
from filippov.analysis.verdict.thresholds import LAP_ERROR, STEP_ERROR
from filippov.engine.lanes import inline
from filippov.engine.records.cell import Cell

_ROUGHNESS = 100.0  # of a transient against a reported lap, and of a lap's tangent vectors against its state
# Of averages against the transient. Chaos forgets its errors, but they act as a shift of the parameters.
# At four times this, the cycles of narrow windows begin to turn into chaos.
_CHAOS_ROUGHNESS = 10.0
ROUGHEST = 1e-6  # of a state, unless the user's is rougher
_ROUGH_SHARE = 0.2  # of the exponent: a lyapunov_tol below this makes them finer in proportion
_CAREFUL = 0.1  # share of a tolerance, where nothing damps the errors
_WIDE = 10.0  # an orbit whose range is more than 1/_WIDE of its position needs no finer steps
_FINEST_SHARE = 1e-5  # of the transient's tolerance, for an orbit that is tiny beside its own position
_WEAK_GAP = 30.0  # a multiplier nearer to 1 than its reciprocal needs a finer tolerance in proportion
_NO_GAP = 1e-5  # and one nearer than this needs the finest
# Of the tangent vectors.
_FINEST_TANGENTS = 1e-11
_FINEST_IN_AVERAGES = 1e-9
_ROUGHEST_REPORTED = 1e-5
_ROUGHEST_TANGENTS = 1e-4


@inline
def lap_share(ranges: Ranges) -> float:
    """What a tolerance must be multiplied by for an orbit that is small beside its own position."""
    return min(1.0, _WIDE * ranges.extent)


@inline
def tighten(cell: Cell, rtol: float) -> None:
    cell.rtol = min(cell.rtol, rtol)


@inline
def is_fine_enough(cell: Cell, wanted: float) -> bool:
    """A lap within the error of one step of the wanted tolerance need not be taken again."""
    return cell.rtol <= STEP_ERROR * wanted


@inline
def choose_for_transient(ranges: Ranges, rtol: float, is_careful: bool) -> None:
    if is_careful:
        ranges.rtol = min(rtol, max(_CAREFUL * rtol, FINEST_RTOL))
    else:
        ranges.rtol = max(rtol, min(_ROUGHNESS * rtol, ROUGHEST))


@inline
def refine_transient(ranges: Ranges) -> None:
    ranges.rtol = FINEST_RTOL


@inline
def is_transient_refined(cell: Cell, ranges: Ranges) -> bool:
    return ranges.rtol <= FINEST_RTOL < cell.program.rtol


@inline
def set_for_waiting(cell: Cell) -> None:
    """What comes before a one-off change may decide the basin."""
    cell.rtol = cell.program.rtol


@inline
def set_for_new_window(cell: Cell, ranges: Ranges) -> None:
    """The orbit's size is not known yet."""
    cell.rtol = ranges.rtol
    cell.event.graze = GRAZE * cell.program.rtol


@inline
def for_orbit_size(cell: Cell, ranges: Ranges) -> float:
    return max(ranges.rtol * max(lap_share(ranges), _FINEST_SHARE), min(FINEST_RTOL, cell.program.rtol))


@inline
def set_for_orbit_size(cell: Cell, ranges: Ranges) -> None:
    cell.rtol = for_orbit_size(cell, ranges)


@inline
def for_lap(cell: Cell, ranges: Ranges) -> float:
    return max(cell.program.rtol * lap_share(ranges), FINEST_RTOL)


@inline
def for_cycle(cell: Cell, ranges: Ranges, gap: float) -> float:
    """The fixed point's error is the lap's over the ``gap``, the least |log |multiplier||."""
    wanted = cell.program.rtol * lap_share(ranges) * min(1.0, _WEAK_GAP * gap)
    return max(wanted, FINEST_RTOL) if gap > _NO_GAP else FINEST_RTOL


@inline
def for_stalled_newton(cell: Cell) -> float:
    return max(cell.rtol / LAP_ERROR, FINEST_RTOL)


@inline
def set_for_shot(cell: Cell, ranges: Ranges) -> None:
    tighten(cell, for_lap(cell, ranges))
    cell.event.graze = GRAZE * cell.program.rtol * lap_share(ranges)


@inline
def set_for_focus(cell: Cell) -> None:
    """Its laps get tiny, and every one must cross the surface."""
    cell.rtol = FINEST_RTOL
    cell.event.graze = 0.0


@inline
def set_for_sliding_lap(cell: Cell, rtol: float) -> None:
    cell.rtol = rtol
    cell.event.graze = min(GRAZE * rtol, cell.event.graze)


@inline
def for_next_flight(cell: Cell, ranges: Ranges) -> float:
    """So much finer that a flight which depends on its errors would change."""
    return max(min(cell.rtol / LAP_ERROR, for_lap(cell, ranges)), FINEST_RTOL)


@inline
def set_for_lap_tangents(cell: Cell, are_reported: bool) -> None:
    """Those that only steer Newton's method can be rougher by as much again."""
    if are_reported:
        tol = min(_ROUGHNESS * cell.rtol, _ROUGHEST_REPORTED)
    else:
        tol = min(_ROUGHNESS * _ROUGHNESS * cell.rtol, _ROUGHEST_TANGENTS)
    cell.tangent.tol = max(tol, _FINEST_TANGENTS)


@inline
def can_refine_tangents(cell: Cell, wanted: float) -> bool:
    """Whether a reported lap at the ``wanted`` tolerance would have clearly finer ones."""
    return cell.tangent.tol > max(STEP_ERROR * _ROUGHNESS * wanted, _FINEST_TANGENTS)


@inline
def set_for_averages(cell: Cell, lyapunov_tol: float) -> None:
    wanted = _CAREFUL * lyapunov_tol * cell.t / cell.steps  # over a step of mean length
    cell.tangent.tol = min(_ROUGHEST_TANGENTS, max(wanted, _FINEST_IN_AVERAGES) if wanted > 0.0 else 1.0)


@inline
def for_lean_steps(ranges: Ranges, wanted_share: float, failures: int) -> float:
    """As a share of the ranges. ``wanted_share`` is the user's lyapunov_tol over the exponent, or 0.

    A cycle that only the errors made stable must not catch one ensemble after another.
    """
    finer = min(1.0, wanted_share / _ROUGH_SHARE) if wanted_share > 0.0 else 1.0
    return _CHAOS_ROUGHNESS * ranges.rtol * finer * (_CAREFUL if failures > 1 else 1.0)


@inline
def for_lean_search(cell: Cell, ranges: Ranges) -> float:
    return min(cell.rtol, ranges.rtol)


@inline
def for_lean_returns(cell: Cell, ranges: Ranges) -> float:
    """Errors add up along a long neutral cycle, which passes for a torus unless its returns are exact."""
    return _CAREFUL * for_lean_search(cell, ranges)


@inline
def relax_for_chaos(cell: Cell, ranges: Ranges) -> None:
    cell.rtol = max(cell.rtol, min(_CHAOS_ROUGHNESS * ranges.rtol * lap_share(ranges), ROUGHEST))
