"""A vanishing lap around the intersection of two surfaces, and whether it leads inward.

Near the intersection the four fields are almost constant, so a lap shrinks by a ratio that follows from
their speeds. Where that ratio is exactly 1, as in Glass networks, the divergence across the intersection
decides: the trace of the four Jacobians, less that of the sliding field's.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import NEUTRAL_LAP, Switch
from filippov.engine.switching.contact import speed_across
from filippov.engine.switching.modes import adopt
from filippov.engine.switching.sliding import linearise, slots


@inline
def _trace(cell: Cell) -> float:
    n = cell.program.states
    total = 0.0
    for i in range(n):
        total += cell.work.jacobian[i * n + i]
    return total


@routine
def measure_winding(cell: Cell, groups: int, j: int, k: int, t: float, y: Floats) -> bool:
    """Fill ``work.winding``, after ``form_groups``. False if nothing winds around this point.

    It leaves the orbit sliding on both surfaces.
    """
    work = cell.work
    winding = cell.work.winding
    n = cell.program.states
    first = work.groups.of[j]
    second = work.groups.of[k]
    choice = work.groups.choice
    winds = True
    sense = 0.0
    distance = 1.0
    time = 0.0
    divergence = 0.0
    terms = 0.0
    for quarter in range(4):  # in the order ++, -+, --, +-, which a lap follows forwards or backwards
        choice[first] = quarter == 0 or quarter == 3
        choice[second] = quarter < 2
        adopt(cell, groups)
        linearise(cell, t, y, work.f)
        for a in range(slots(cell)):
            winds &= 0.0 < work.blend.weight[a] < 1.0
        cell.program.normal(t, y, cell.p, cell.mode.side, work.groups.lead[first], work.gradient)
        along = speed_across(work.gradient, work.f, n) * (1.0 - 2.0 * choice[second])
        cell.program.normal(t, y, cell.p, cell.mode.side, work.groups.lead[second], work.gradient)
        across = speed_across(work.gradient, work.f, n) * (2.0 * choice[first] - 1.0)
        sense = sense if quarter else math.copysign(1.0, along)
        winds &= sense * along > 0.0 and sense * across > 0.0
        stay = distance / abs(across if quarter % 2 else along)
        distance = stay * abs(along if quarter % 2 else across)
        winding.shares[quarter] = stay
        time = time + stay
        divergence = divergence + stay * _trace(cell)
        terms = terms + stay * abs(_trace(cell))
        copy(work.f, winding.fields + quarter * n, n)
    for quarter in range(4):
        winding.shares[quarter] /= time
    choice[first] = choice[second] = Switch.sliding
    if not (adopt(cell, groups) and winds):
        return False
    linearise(cell, t, y, work.f)
    growth = sense * math.log(distance)
    rate = 0.5 * (divergence / time - _trace(cell))
    winding.growth = growth if abs(growth) > NEUTRAL_LAP else 0.0
    winding.rate = rate if abs(rate) > NEUTRAL_LAP * terms / time else 0.0
    return True


@inline
def attracts(cell: Cell) -> bool:
    winding = cell.work.winding
    return winding.growth < 0.0 or (winding.growth == 0.0 and winding.rate < 0.0)


@inline
def repels(cell: Cell) -> bool:
    winding = cell.work.winding
    return winding.growth > 0.0 or (winding.growth == 0.0 and winding.rate > 0.0)


@inline
def moves_as_if_sliding(cell: Cell, share: float) -> bool:
    """Where the two switches multiply each other, a lap's mean field need not be the blend that slides."""
    winding = cell.work.winding
    n = cell.program.states
    shares = winding.shares
    fields = winding.fields
    acts_apart = True
    for i in range(n):
        product = fields[i] - fields[n + i] + fields[2 * n + i] - fields[3 * n + i]
        terms = abs(fields[i]) + abs(fields[n + i]) + abs(fields[2 * n + i]) + abs(fields[3 * n + i])
        acts_apart &= abs(product * (shares[0] * shares[2] - shares[1] * shares[3])) <= share * terms
    return acts_apart
