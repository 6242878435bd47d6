"""Telling why an orbit cannot go on."""

from __future__ import annotations

import math

from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, eigenvalues
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, within_sign
from filippov.engine.records.codes import EPSILON, ESCAPE, UNDERFLOW, Fired
from filippov.engine.switching.modes import measure_surfaces
from filippov.engine.switching.sliding import linearise, motion

_MOST_STALLS = 400  # in a row: enough for the step to shrink through all the range of a float
_STABILITY_LIMIT = 2.5  # of h * |eigenvalue|; accurate steps stay well below it
_REACH = 16.0  # stalled steps within which a surface counts as reached
_RECOVERY = 1e4  # by which the step grows again once it is


@inline
def has_ended(cell: Cell) -> bool:
    return cell.reason != Reason.none


@routine
def is_stiff(cell: Cell) -> bool:
    """Whether a decaying direction is too fast for the step, so that stability limits it."""
    if cell.program.is_implicit or cell.choice.is_stiff:
        return False
    work = cell.work
    n = cell.program.states
    linearise(cell, cell.t, cell.y, work.f)
    eigenvalues(cell, work.jacobian, n, work.real, work.imaginary)
    h = min(cell.h, cell.program.dt)
    stiff = False
    for i in range(n):
        stiff |= work.real[i] < 0.0 and h * math.hypot(work.real[i], work.imaginary[i]) > _STABILITY_LIMIT
    return stiff


@routine
def _runs_empty(cell: Cell, reach: float) -> bool:
    """Put at 0 a state that ends there within this time, as a tank's level does under a square root."""
    work = cell.work
    n = cell.program.states
    for i in range(n):
        if cell.y[i] != 0.0 and 0.0 < -cell.y[i] / cell.f[i] <= reach:
            copy(cell.y, work.y, n)
            work.y[i] = 0.0
            linearise(cell, cell.t, work.y, work.f)
            if work.f[i] == 0.0 and work.jacobian[i * n + i] == -math.inf:
                cell.y[i] = 0.0
                return True
    return False


@routine
def resolve_stall(cell: Cell) -> None:
    """Deal with steps that have shrunk to nothing and are still not finite, or not positive.

    If a surface is that near, the mode's equations end there, and a straight line reaches it.
    """
    program = cell.program
    mode = cell.mode
    work = cell.work
    n = program.states
    reach = _REACH * cell.h
    motion(cell, cell.t, cell.y, cell.f)
    cell.progress.stalls += 1
    if _runs_empty(cell, max(reach, EPSILON * abs(cell.t))):
        cell.h = _RECOVERY * cell.h
        cell.progress.stalls = 0
        return
    barrier = crash = False
    for i in range(n):
        if cell.sign[i] * (cell.y[i] + reach * cell.f[i]) < 0.0:
            copy(cell.y, work.y, n)
            work.y[i] = 0.0
            motion(cell, cell.t, work.y, work.f)
            barrier = barrier or not cell.sign[i] * work.f[i] >= 0.0
            crash = True
    if crash and not barrier:  # a fall from a great height, which levels off by itself
        cell.progress.stalls = 0
        return
    measure_surfaces(cell, 0.0)
    for j in range(program.surfaces):
        direction = 1.0 - 2.0 * mode.side[j]
        wait = (cell.hysteresis[j] - direction * work.surfaces.level[j]) / (
            direction * work.surfaces.speed[j]
        )
        if mode.slot[j] < 0 and direction * work.surfaces.speed[j] > 0.0 and wait <= reach:
            reach = max(wait, 0.0)
            cell.event.fired = j
            cell.event.overtaken = False
    if cell.event.fired != Fired.nothing:
        add_scaled(cell.y, reach, cell.f, n)
        for i in range(n):
            cell.y[i] = within_sign(cell, i, cell.y[i])
        cell.t += reach
        cell.h = _RECOVERY * cell.h
        cell.progress.stalls = 0
    elif barrier:
        cell.reason = Reason.negative_state
    elif cell.progress.stalls > _MOST_STALLS or cell.h < UNDERFLOW:
        outward = False
        for i in range(n):
            outward |= abs(cell.f[i]) > ESCAPE and cell.f[i] * cell.y[i] > 0.0
        cell.reason = Reason.escaped if outward else Reason.not_finite
