"""Resets whose levels jump across their thresholds, as when a remainder wraps or another reset fires.

These are judged at the event itself. The next step could carry such a level back before it is looked at.
"""

from __future__ import annotations

from filippov.engine.lanes import inline, routine
from filippov.engine.limits import MAX_SURFACES
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import BLUR, ESCAPE, EventKind, SurfaceFlag
from filippov.engine.records.scratch import Due
from filippov.engine.switching.modes import measure_surfaces


@inline
def _is_free_reset(cell: Cell, j: int) -> bool:
    return cell.program.flags[j] & SurfaceFlag.jumps != 0 and cell.mode.slot[j] < 0


@inline
def has_jumped(cell: Cell, j: int, level: float) -> bool:
    """To this level, from the one that the surface had before the event."""
    surfaces = cell.work.surfaces
    return abs(level - surfaces.level_before[j]) > BLUR * surfaces.rounding[j]


@routine
def review_resets(cell: Cell) -> bool:
    """Arm each reset whose condition has jumped to false. True if another's has jumped to true.

    Call measure_surfaces first. On the threshold itself the comparison decides, if only for an instant.
    """
    surfaces = cell.work.surfaces
    any_overdue = False
    for j in range(cell.program.surfaces):
        level = surfaces.level[j]
        surfaces.overdue[j] = False
        if _is_free_reset(cell, j) and not surfaces.due[j] and has_jumped(cell, j, level):
            is_closed = cell.program.flags[j] & SurfaceFlag.closed != 0
            holds = is_closed if abs(level) <= BLUR * surfaces.rounding[j] else level > 0.0
            if not holds:
                cell.mode.side[j] = 0.0
            surfaces.overdue[j] = holds and cell.mode.side[j] == 0.0
            any_overdue |= surfaces.overdue[j]
    return any_overdue


@routine
def make_overdue_due(cell: Cell) -> bool:
    """False if they must wait for an event of their own, since this one lists each reset only once."""
    program = cell.program
    event = cell.event
    surfaces = cell.work.surfaces
    has_room = event.count + 2 * program.surfaces <= 2 * MAX_SURFACES
    for item in range(event.count):
        if event.kinds[item] == EventKind.reset:
            has_room &= not surfaces.overdue[event.indices[item] - program.switches]
    if not has_room:
        event.may_be_overdue = True
        return False
    for j in range(program.surfaces):
        surfaces.due[j] = Due.yes if surfaces.overdue[j] else Due.no
        if surfaces.overdue[j]:
            cell.mode.side[j] = 1.0
    return True


@routine
def stop_for_overdue(cell: Cell, lane: Block) -> None:
    """End the lane's step where it starts, if a reset is armed past its threshold."""
    surfaces = cell.work.surfaces
    measure_surfaces(cell, 0.0)
    cell.event.may_be_overdue = False
    for j in range(cell.program.surfaces):
        is_armed = _is_free_reset(cell, j) and cell.mode.side[j] == 0.0
        if is_armed and surfaces.level[j] > BLUR * surfaces.rounding[j]:
            lane.event.sign[j] = 0.0
            lane.event.offset[j] = -ESCAPE
            cell.event.may_be_overdue = True
