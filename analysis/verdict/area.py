"""The one multiplier of a planar lap, from how the flow and its events change areas.

No tangent vector is needed: by Liouville's formula the flow's part is the integral of the trace.
"""

from __future__ import annotations

import math

from filippov.analysis.verdict.records import Inquiry
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import dot
from filippov.engine.structures import LEAN_FRAME, Cell


@inline
def start_area(inquiry: Inquiry) -> None:
    cell, stretch = inquiry.cell, inquiry.stretch
    cell.with_frame, cell.volume, cell.slack = LEAN_FRAME, 0.0, math.inf
    stretch.by_area = stretch.is_sound = True
    stretch.jumps = 0.0 if cell.mode.sliding else 1.0


@inline
def lay_unit_square(cell: Cell) -> None:
    cell.frame[0], cell.frame[1], cell.frame[2], cell.frame[3] = 1.0, 0.0, 0.0, 1.0


@inline
def take_saltation(inquiry: Inquiry) -> None:
    """After an event has turned the unit square into its saltation matrix."""
    cell, frame = inquiry.cell, inquiry.cell.frame
    main, cross = frame[0] * frame[3], frame[1] * frame[2]
    is_flat = cell.mode.sliding > 0 or abs(main - cross) <= 1e-12 * abs(main)
    inquiry.stretch.jumps *= 0.0 if is_flat else main - cross


@routine
def newton_step_by_area(inquiry: Inquiry, normal: Floats) -> None:
    """As ``newton_step``, given the section's normal and with the field in ``cell.f``."""
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    factor = inquiry.stretch.jumps * dot(shot.normal, shot.f, 2) / dot(normal, cell.f, 2)
    room.exponents[0], room.exponents[1] = cell.volume + math.log(abs(factor)), -math.inf
    room.angles[0], room.angles[1] = math.pi if factor < 0.0 else 0.0, 0.0
    multiplier = math.copysign(math.exp(room.exponents[0]), factor)
    gap = (cell.y[0] - shot.x[0]) * normal[1] - (cell.y[1] - shot.x[1]) * normal[0]
    slope = multiplier
    if shot.corrections and not shot.descends:  # the last two laps show how the map bends
        onward = gap / (1.0 - multiplier) / shot.last_move
        slope += 0.5 * onward * (multiplier - shot.last_multiplier) if abs(onward) < 0.25 else 0.0
    shot.last_multiplier, shot.last_move = multiplier, gap / (1.0 - slope)
    for i in range(2):
        room.step[i] = (cell.y[i] - shot.x[i]) / (1.0 - slope)
