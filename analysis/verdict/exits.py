"""Where an orbit stops sliding and forgets its past, so that it repeats exactly if it leaves there again."""

from __future__ import annotations

from filippov.analysis.orbits.trajectory import Trajectory
from filippov.engine.lanes import inline
from filippov.engine.records.cell import Cell


@inline
def _is_exit(cell: Cell) -> bool:
    fired = cell.event.fired
    leaves = fired == cell.program.surfaces or (fired >= 0 and cell.mode.slot[fired] >= 0)
    return leaves and not cell.event.overtaken


@inline
def leaves_a_curve(cell: Cell) -> bool:
    return cell.autonomous and 0 < cell.mode.sliding == cell.program.states - 1 and _is_exit(cell)


@inline
def lifts_off(orbit: Trajectory) -> bool:
    """Under forcing, from a point."""
    cell = orbit.cell
    is_stuck = not cell.autonomous and cell.forcing.period > 0.0 and cell.mode.sliding == cell.program.states
    return is_stuck and not orbit.basis.outlives_sticking and _is_exit(cell)
