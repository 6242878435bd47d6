"""Equilibria and pseudo-equilibria of a compiled model in the cell's mode, and whether that holds."""

from __future__ import annotations

import math

from filippov.analysis.orbits.cutoffs import find_kept_out
from filippov.analysis.orbits.equilibria.newton import (
    CONVERGED,
    ON_SURFACE,
    goes_on,
    newton_step,
    start_newton,
)
from filippov.analysis.orbits.equilibria.stability import (
    RestPoint,
    is_in_doubt,
    judge_eigenvalues,
    move_by_error,
    take_eigenvalues,
    take_slopes,
)
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, largest
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import UNDERFLOW
from filippov.engine.switching.sliding import hold_on_surfaces, linearise, motion
from filippov.engine.switching.spirals import spirals_hold

_SNAP = 1e-3  # a state that keeps its sign, and that one step shrinks by this factor, is tried at 0
_CANCELLED = 1e-13  # and any state that it shrinks by this, which leaves only rounding
_BESIDE = 1e-30  # share of its scale at which a root's slope stands for that at 0
_KINK = 1e-6  # share of the Jacobian by which two sides must differ


@routine
def linearise_at(cell: Cell, point: RestPoint) -> None:
    """Fill ``point.f`` and ``point.jacobian``."""
    n = cell.program.states
    find_kept_out(cell, point.x, point.is_absorbed)
    linearise(cell, cell.t, point.x, point.f)
    for i in range(n):
        point.f[i] /= point.scale[i]
    take_slopes(point, n, cell.work.jacobian, cell.work.blend.normals, cell.mode.sliding, n + 1)


@routine
def step_towards_rest(cell: Cell, point: RestPoint, rate: float) -> float:
    """Move the point by an implicit Euler step of length 1/rate: Newton's for 0. Returns its size."""
    n = cell.program.states
    x = point.x
    step = point.step
    linearise_at(cell, point)
    for i in range(n):
        step[i] = point.f[i]
        point.jacobian[i * n + i] -= rate
    if newton_step(point.jacobian, step, n, point.spare, cell.work.order) > _CANCELLED:
        step[0] = math.nan
    for i in range(n):
        moved = x[i] + step[i] * point.scale[i]
        is_absent = x[i] == 0.0 and point.f[i] == 0.0
        dies_out = keeps_sign(cell, i) and (cell.sign[i] * moved < _SNAP * abs(x[i]) or is_absent)
        x[i] = 0.0 if dies_out or abs(moved) < _CANCELLED * abs(x[i]) else moved
    hold_on_surfaces(cell, x)
    return largest(step, n)


@routine
def find_equilibrium(cell: Cell, point: RestPoint) -> bool:
    """Newton's method from ``point.x``. It gives up unless it converges at once."""
    start_newton(point.progress)
    step_towards_rest(cell, point, 0.0)
    while goes_on(point.progress, point.x, point.scale, point.step, cell.program.states, False):
        step_towards_rest(cell, point, 0.0)
    return point.progress.last_step <= CONVERGED


@routine
def clearance(cell: Cell, point: RestPoint, y: Floats, f: Floats) -> float:
    """The least guard at ``y`` in units of its margin: below -1 the mode does not hold. Also the field."""
    work = cell.work
    mode = cell.mode
    if (mode.is_spiral and not spirals_hold(cell, y)) or not motion(cell, cell.t, y, f) > 0.0:
        return -math.inf
    least = math.inf
    for slot in range(mode.sliding):
        least = min(least, min(work.blend.weight[slot], 1.0 - work.blend.weight[slot]) / ON_SURFACE)
    cell.program.levels(cell.t, y, cell.p, mode.side, work.surfaces.level)
    for j in range(cell.program.surfaces):
        if mode.slot[j] < 0:
            guard = (2.0 * mode.side[j] - 1.0) * work.surfaces.level[j] + cell.hysteresis[j]
            least = min(least, guard / point.margin[j]) if guard == guard else -math.inf
    return least


@routine
def is_admissible(cell: Cell, point: RestPoint) -> bool:
    """Whether the cell's mode holds at the point, so that it is no virtual equilibrium. Sets the margins."""
    gradient = cell.work.gradient
    for j in range(cell.program.surfaces):
        cell.program.normal(cell.t, point.x, cell.p, cell.mode.side, j, gradient)
        point.margin[j] = UNDERFLOW
        for i in range(cell.program.states):
            point.margin[j] += ON_SURFACE * abs(gradient[i]) * point.scale[i]
    return clearance(cell, point, point.x, cell.work.f) >= -1.0


@inline
def _take_slopes_beside(cell: Cell, point: RestPoint) -> None:
    """Put great slopes in place of the infinite ones. They matter only if they are part of a feedback."""
    n = cell.program.states
    work = cell.work
    copy(work.jacobian, point.spare, n * n)
    for i in range(n):
        work.y[i] = point.x[i] if point.x[i] != 0.0 else _BESIDE * point.scale[i]
    linearise(cell, cell.t, work.y, work.f)
    for i in range(n):
        for j in range(n):
            beside = work.jacobian[i * n + j] * point.scale[j] / point.scale[i]
            point.spare[i * n + j] = (
                point.jacobian[i * n + j] if abs(point.spare[i * n + j]) < math.inf else beside
            )


@routine
def _find_eigenvalues_beside(cell: Cell, point: RestPoint) -> None:
    n = cell.program.states
    copy(point.x, point.centre, n)
    move_by_error(point.x, point.scale, point.step, n)
    linearise_at(cell, point)
    take_eigenvalues(cell.program, cell.work.lapack, point.jacobian, n, point.beside)
    copy(point.centre, point.x, n)
    linearise_at(cell, point)


@routine
def find_eigenvalues(cell: Cell, point: RestPoint, out: Spectrum) -> float:
    """As ``judge_eigenvalues``. If they have no value, the first is NaN."""
    n = cell.program.states
    linearise_at(cell, point)
    if point.is_singular:
        _take_slopes_beside(cell, point)
    else:
        copy(point.jacobian, point.spare, n * n)
    take_eigenvalues(cell.program, cell.work.lapack, point.spare, n, out)
    if not largest(out.exponents, n) < math.inf:
        out.exponents[0] = math.nan
        return math.nan
    if is_in_doubt(point, n, out):
        _find_eigenvalues_beside(cell, point)
    return judge_eigenvalues(point, n, out)


@routine
def has_a_kink(cell: Cell, point: RestPoint) -> bool:
    """Whether the Jacobian differs across a surface through the point. Call is_admissible first."""
    work = cell.work
    n = cell.program.states
    side = cell.mode.side
    linearise(cell, cell.t, point.x, work.f)
    copy(work.jacobian, point.spare, n * n)
    cell.program.levels(cell.t, point.x, cell.p, side, work.surfaces.level)
    kink = False
    for j in range(cell.program.surfaces):
        if cell.mode.slot[j] < 0 and abs(work.surfaces.level[j]) <= point.margin[j]:
            side[j] = 1.0 - side[j]
            linearise(cell, cell.t, point.x, work.f)
            side[j] = 1.0 - side[j]
            add_scaled(work.jacobian, -1.0, point.spare, n * n)
            kink |= not largest(work.jacobian, n * n) <= _KINK * largest(point.spare, n * n)
    return kink
