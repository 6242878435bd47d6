"""Moving a cell into a lane of the lean kernel, and back."""

from __future__ import annotations

from filippov.engine.lanes import address_of, inline, routine
from filippov.engine.numerics.linear import largest
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import ESCAPE, Fired, ForcingKind, Tangents
from filippov.engine.switching.events import report_switches

_LONGEST_RUN = 400  # steps, in which no vector leaves the range of floats
_GENERAL_STEPS = 8  # after a refusal: enough to reach the event, and to pass it


@inline
def takes_lean_steps(cell: Cell) -> bool:
    if cell.program.lags:
        return cell.lean.is_wanted
    is_due = cell.lean.is_wanted and cell.steps >= cell.lean.due and cell.tangent.kind == Tangents.reduced
    has_budget = cell.steps + _LONGEST_RUN < cell.program.max_steps
    return (
        is_due and has_budget and not (cell.mode.sliding or cell.choice.is_stiff or cell.event.may_be_overdue)
    )


@inline
def _carried(cell: Cell) -> tuple[int, int]:
    """Where the carried vectors begin among the cell's, and how many numbers they have."""
    n = cell.program.states
    first = int(cell.program.forcing == ForcingKind.none)
    return first * n, max(n - 1 - first, 0) * n


@routine
def copy_to_lean_lane(cell: Cell, lane: Block) -> None:
    if cell.program.lags:
        cell.program.load_even_lane(address_of(cell), address_of(lane))
        return
    lean = lane.lean
    n = cell.program.states
    first, count = _carried(cell)
    lane.times[0] = cell.t
    lane.h = cell.h
    lane.rtol = cell.lean.rtol
    lane.countdown = _LONGEST_RUN
    lane.t_stop = cell.t_stop
    lean.t_visit = min(cell.t + cell.lean.interval, cell.t_stop)
    lean.t_event = cell.event.t
    lean.longest = min(cell.lean.longest, cell.program.dt)
    lean.usual = cell.lean.usual
    lean.last_ideal = 0.0
    lean.is_new = 1.0
    for i in range(n):
        lean.now[i] = cell.y[i]
        lean.scale[i] = max(cell.lean.scale[i], cell.high[i] - cell.low[i])
    for k in range(count):
        lean.now[n + k] = cell.tangent.vectors[first + k]
    lean.now[n + count] = cell.tangent.volume
    for j in range(cell.program.surfaces):
        lane.side[j] = cell.mode.side[j]
        lane.event.offset[j] = cell.hysteresis[j]


@routine
def copy_from_lean_lane(cell: Cell, lane: Block) -> None:
    if cell.program.lags:  # the lane has only a copy, which the task reads there
        return
    lean = lane.lean
    n = cell.program.states
    first, count = _carried(cell)
    cell.t = lane.times[0]
    cell.h = lane.h
    cell.steps += _LONGEST_RUN - int(lane.countdown)
    cell.event.t = lean.t_event
    cell.event.fired = Fired.nothing
    for i in range(n):
        cell.y[i] = lean.now[i]
        cell.low[i] = min(cell.low[i], cell.y[i])
        cell.high[i] = max(cell.high[i], cell.y[i])
    for k in range(count):
        cell.tangent.vectors[first + k] = lean.now[n + k]
    cell.tangent.volume = lean.now[n + count]
    cell.tangent.distortion_left = 0.0
    has_switched = False
    for j in range(cell.program.surfaces):
        has_switched |= cell.mode.side[j] != lane.side[j]
        cell.mode.side[j] = lane.side[j]
    if has_switched:
        cell.event.count = 0
        report_switches(cell)
    if lane.stalled:
        cell.h = lane.step
        cell.lean.due = cell.steps + _GENERAL_STEPS
        cell.lean.refusals += 1
    if largest(cell.y, n) > ESCAPE:
        cell.reason = Reason.escaped
