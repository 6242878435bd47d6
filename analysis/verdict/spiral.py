"""Planar orbits that wind through a surface without end, into a point on it.

The point is a focus on a kink, or a fused focus, where both sides' fields are tangent and switching
grows ever faster. It has no Jacobian. So the spiral is sampled instead, at laps that shrink by a
quarter or a half, and each must lead inward.
"""

from __future__ import annotations

import math

from filippov.analysis.variables import Attractor, EquilibriumType
from filippov.analysis.verdict.journey import FINEST_RTOL, count_stays
from filippov.analysis.verdict.lap import NEUTRAL, newton_step, start_lap
from filippov.analysis.verdict.records import SEARCHING, Inquiry
from filippov.analysis.verdict.report import EQUILIBRIUM_TYPE, report_exponents, report_eye, report_verdict
from filippov.engine.lanes import routine
from filippov.engine.linear import add_scaled
from filippov.engine.reasons import Reason
from filippov.engine.structures import Block

# The last lap's size as a share of the whole orbit's. A fused focus draws in as the square of that
# size, so it is lost in rounding sooner, but a lap's mean also misses it by the square only.
_SMALLEST, _SMALLEST_FUSED = 1e-8, 1e-4


@routine
def descend(inquiry: Inquiry, lane: Block) -> int:
    """After a lap: take half of Newton's step, which would go to the eye or past it."""
    cell, shot, room = inquiry.cell, inquiry.shot, inquiry.room
    newton_step(inquiry)
    pull, size = -room.exponents[0], 0.0
    if shot.corrections == 0:
        shot.first_period = shot.period
    elif not shot.width < 0.9 * shot.last_size:  # a cycle is in the way
        return SEARCHING
    if not (inquiry.stretch.is_sound and NEUTRAL < pull < math.inf):
        return SEARCHING
    for i in range(2):
        size = max(size, (cell.high[i] - cell.low[i]) / (inquiry.greatest[i] - inquiry.least[i]))
    is_fused = shot.period < 0.1 * shot.first_period
    if size > (_SMALLEST_FUSED if is_fused else _SMALLEST) or not cell.with_tally:
        add_scaled(shot.x, 0.5, room.step, 2)
        shot.last_size, shot.corrections = shot.width, shot.corrections + 1
        cell.rtol, cell.graze = FINEST_RTOL, 0.0
        return start_lap(inquiry, True)
    if is_fused and pull > 0.1:  # it gets there in finite time, and the engine can follow it
        return SEARCHING
    count_stays(inquiry)
    report_eye(inquiry, lane, is_fused)
    if not is_fused:
        room.exponents[0] = room.exponents[1] = -pull / shot.period
        report_exponents(inquiry, room.exponents, 0.0)
    inquiry.row[EQUILIBRIUM_TYPE], cell.t = EquilibriumType.focus.value, inquiry.origin.t
    kind = Attractor.pseudo_equilibrium.value if is_fused else Attractor.equilibrium.value
    return report_verdict(inquiry, kind, Reason.none.value)
