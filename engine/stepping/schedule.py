"""The next stop for a surface in time alone. See compiler/schedule.py."""

from __future__ import annotations

import math

from filippov.engine.lanes import Lanes, Mask, fma, greater, inline, lesser, where
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import EPSILON, UNDERFLOW, SurfaceFlag


@inline
def take_schedule(block: ModelBlock) -> None:
    """After the sides have changed. A crossing that is overdue comes after the least of steps."""
    model = block.traits
    event = block.event
    t = block.times[0]
    event.t_scheduled = math.inf
    if model.has_schedule and not block.ignores_guards:
        model.schedule(t, block.z, block.p, block.side, block.spare)
        for j in range(model.surfaces):
            if model.flags[j] & SurfaceFlag.scheduled:
                is_first = block.spare[j] < event.t_scheduled
                event.t_scheduled = where(is_first, block.spare[j], event.t_scheduled)
                event.scheduled = where(is_first, float(j), event.scheduled)
        event.t_scheduled = greater(event.t_scheduled, fma(EPSILON, abs(t), t) + math.sqrt(UNDERFLOW))


@inline
def next_stop(block: ModelBlock) -> Lanes:
    return lesser(block.t_stop, block.event.t_scheduled) if block.traits.has_schedule else block.t_stop


@inline
def reaches_schedule(block: ModelBlock, t: Lanes) -> Mask:
    return (t >= block.event.t_scheduled) & block.traits.has_schedule
