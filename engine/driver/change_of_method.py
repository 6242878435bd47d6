"""Moving an orbit to a lane of the other method, while its statistics are being gathered in the lane."""

from __future__ import annotations

import math
from typing import Annotated

from filippov.engine.lanes import Floats, Rows, Struct, inline, routine
from filippov.engine.limits import MAX_OUTPUTS, MAX_STATES, MAX_SWITCHES
from filippov.engine.records.block import OWN_STATISTICS, Block
from filippov.engine.records.program import Program

_ROWS = MAX_STATES + MAX_OUTPUTS + MAX_SWITCHES


class HeldStatistics(Struct):
    values: Annotated[Floats, 6 * _ROWS + OWN_STATISTICS * (MAX_STATES + MAX_OUTPUTS)]


@inline
def _exchange(rows: Rows, held: Floats, count: int, to_lane: bool) -> Floats:
    for row in range(count):
        if to_lane:
            rows[row] = held[row]
        else:
            held[row] = rows[row]
    return held + count


@routine
def exchange_statistics(lane: Block, held: HeldStatistics, to_lane: bool) -> None:
    """Take them from the lane that a cell leaves, or give them to the one that it enters."""
    program = lane.cell.program
    seen = lane.statistics
    count = program.states + program.outputs
    rest = _exchange(seen.least, held.values, count, to_lane)
    rest = _exchange(seen.greatest, rest, count, to_lane)
    rest = _exchange(seen.floor, rest, count, to_lane)
    rest = _exchange(seen.trend, rest, count, to_lane)
    rest = _exchange(seen.extreme, rest, count, to_lane)
    rest = _exchange(seen.integral, rest, count + program.named_switches, to_lane)
    _exchange(seen.own, rest, OWN_STATISTICS * count * program.has_own_statistics, to_lane)


@routine
def pool_statistics(lane: Block, held: HeldStatistics, program: Program, is_first: bool) -> None:
    """Add the bounds and integrals of another stretch to the lane's."""
    seen = lane.statistics
    count = program.states + program.outputs
    for row in range(count):
        seen.least[row] = min(held.values[row], math.inf if is_first else seen.least[row])
        seen.greatest[row] = max(held.values[count + row], -math.inf if is_first else seen.greatest[row])
    for row in range(count + program.named_switches):
        seen.integral[row] = held.values[5 * count + row] + (0.0 if is_first else seen.integral[row])
