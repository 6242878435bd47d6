"""Equilibria and pseudo-equilibria in the cell's mode: Newton's method, admissibility and eigenvalues.

The iteration is undamped, and stops once a step fails to contract (Deuflhard, Newton Methods for Nonlinear
Problems, 2004, chapter 2). So it fails from afar, and at a multiple root. geometry/ searches for all
equilibria.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.cutoffs import find_kept_out
from filippov.analysis.orbits.spectrum import Spectrum, sort_by_size
from filippov.engine.lanes import Array, Floats, Struct, inline, routine
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.numerics.linear import add_scaled, copy, dot, eigenvalues, largest, solve
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import UNDERFLOW
from filippov.engine.records.scratch import Matrix, Vector
from filippov.engine.switching.sliding import hold_on_surfaces, linearise, motion
from filippov.engine.switching.spirals import spirals_hold

CONVERGED = 1e-9  # Newton's step after one this small is below rounding
MOST_ITERATIONS = 12  # of Newton's method, which needs three or four where it converges
# Each step must be this much shorter than the last, as it is where the field is near linear.
_CONTRACTION = 0.5
_SNAP = 1e-3  # a state that keeps its sign, and that one step shrinks by this factor, is tried at 0
_CANCELLED = 1e-13  # and any state that it shrinks by this, which leaves only rounding
_NEAR_ZERO = 1e-6  # share of its scale, below which a state is not resolved any further
_BESIDE = 1e-30  # share of its scale at which a root's slope stands for that at 0
_ON_SURFACE = 1e-9  # share of the states' sizes
_NEUTRAL = 1e-10  # a real part under this share of the fastest rate may be rounding
_ROUNDING = 1e-14  # and one under this share is
_CLEAR = 10.0  # times what the point's own error does to it: in between, a real part beyond this is real
_UNSEEN = 1e-7  # one that makes fewer e-folds than this by the horizon is neutral too
_KINK = 1e-6  # share of the Jacobian by which two sides must differ


class RestPoint(Struct):
    """The caller sets ``x``, ``scale`` and ``horizon``. The other vectors are in units of ``scale``."""

    horizon: float  # the longest time that matters
    is_singular: bool  # some slope is infinite, as that of a root at 0; `jacobian` has 0 in its place
    absorbed: int  # directions that the motion wipes out in finite time
    is_absorbed: Annotated[Array[bool], MAX_STATES]  # by a cutoff, or as a tank runs empty
    x: Vector
    scale: Vector
    f: Vector
    step: Vector  # the last that was taken
    margin: Annotated[Floats, MAX_SURFACES]  # how near to 0 each level counts as 0
    centre: Vector  # `x`, while that is moved
    beside: Annotated[Spectrum, 1]
    jacobian: Matrix
    spare: Matrix


@routine
def linearise_at(cell: Cell, point: RestPoint) -> None:
    """Fill ``point.f`` and ``point.jacobian``.

    Absorbed states and the directions across sliding surfaces are given a decay faster than any other,
    which makes the matrix regular and leaves the other eigenvalues as they are.
    """
    work = cell.work
    n = cell.program.states
    scale = point.scale
    jacobian = point.jacobian
    normals = point.spare
    point.absorbed = cell.mode.sliding + find_kept_out(cell, point.x, point.is_absorbed)
    linearise(cell, cell.t, point.x, point.f)
    point.is_singular = False
    for i in range(n):
        if work.jacobian[i * n + i] == -math.inf and point.f[i] == 0.0 and not point.is_absorbed[i]:
            point.is_absorbed[i] = True
            point.absorbed = point.absorbed + 1
    for i in range(n):
        point.f[i] /= scale[i]
        for j in range(n):
            if point.is_absorbed[i] or point.is_absorbed[j]:
                work.jacobian[i * n + j] = 0.0
            entry = work.jacobian[i * n + j]
            jacobian[i * n + j] = entry * scale[j] / scale[i] if 0.0 < abs(entry) < math.inf else 0.0
            point.is_singular |= not abs(entry) < math.inf
    decay = 2.0 * n * largest(jacobian, n * n) + 1.0 / point.horizon if point.absorbed else 0.0
    for i in range(n):
        jacobian[i * n + i] -= decay if point.is_absorbed[i] else 0.0
    for slot in range(cell.mode.sliding):
        normal = normals + slot * n
        for i in range(n):
            normal[i] = work.blend.normals[slot * (n + 1) + i] * scale[i]
        for other in range(slot):
            add_scaled(normal, -dot(normal, normals + other * n, n), normals + other * n, n)
        length = math.sqrt(dot(normal, normal, n))
        for i in range(n):
            normal[i] /= length
        for i in range(n):
            add_scaled(jacobian + i * n, -decay * normal[i], normal, n)


@routine
def step_towards_rest(cell: Cell, point: RestPoint, rate: float) -> float:
    """Move the point by an implicit Euler step of length 1/rate: Newton's for 0. Returns its size."""
    n = cell.program.states
    x = point.x
    step = point.step
    linearise_at(cell, point)
    least = 0.0  # that each equation needs alone, since `solve` drops one that is tiny beside another
    for i in range(n):
        step[i] = -point.f[i]
        point.jacobian[i * n + i] -= rate
        if step[i] != 0.0:
            least = max(least, abs(step[i]) / (n * largest(point.jacobian + i * n, n)))
    solve(point.jacobian, step, n, 1, cell.work.order)
    for i in range(n):
        moved = x[i] + step[i] * point.scale[i]
        is_absent = x[i] == 0.0 and point.f[i] == 0.0
        dies_out = keeps_sign(cell, i) and (cell.sign[i] * moved < _SNAP * abs(x[i]) or is_absent)
        x[i] = 0.0 if dies_out or abs(moved) < _CANCELLED * abs(x[i]) else moved
    hold_on_surfaces(cell, x)
    size = largest(step, n)
    return least if least > size else size


@routine
def find_equilibrium(cell: Cell, point: RestPoint) -> bool:
    """Newton's method from ``point.x``. It gives up unless it converges at once.

    A state that ends far below its scale is refined further, as long as rounding allows.
    """
    previous = math.inf
    for _ in range(MOST_ITERATIONS):
        size = step_towards_rest(cell, point, 0.0)
        is_resolved = True
        for i in range(cell.program.states):
            own = min(1.0, max(abs(point.x[i]) / point.scale[i], _NEAR_ZERO))
            is_resolved &= abs(point.step[i]) <= CONVERGED * own
        if is_resolved or not size < _CONTRACTION * previous:
            return size <= CONVERGED
        previous = size
    return previous <= CONVERGED


@routine
def clearance(cell: Cell, point: RestPoint, y: Floats, f: Floats) -> float:
    """The least guard at ``y`` in units of its margin: below -1 the mode does not hold. Also the field."""
    work = cell.work
    mode = cell.mode
    if (mode.is_spiral and not spirals_hold(cell, y)) or not motion(cell, cell.t, y, f) > 0.0:
        return -math.inf
    least = math.inf
    for slot in range(mode.sliding):
        least = min(least, min(work.blend.weight[slot], 1.0 - work.blend.weight[slot]) / _ON_SURFACE)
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
            point.margin[j] += _ON_SURFACE * abs(gradient[i]) * point.scale[i]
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
    """With each state off by about its error. A slow rate stays; the remnant of a cancellation does not."""
    n = cell.program.states
    copy(point.x, point.centre, n)
    for i in range(n):
        error = abs(point.step[i]) + CONVERGED * math.cos(i)
        point.x[i] += error * min(point.scale[i], abs(point.x[i]) / _NEAR_ZERO)
    linearise_at(cell, point)
    eigenvalues(cell, point.jacobian, n, point.beside.exponents, point.beside.angles)
    sort_by_size(point.beside.exponents, point.beside.angles, n)
    copy(point.centre, point.x, n)
    linearise_at(cell, point)


@inline
def _round_to_neutral(cell: Cell, point: RestPoint, out: Spectrum) -> None:
    n = cell.program.states
    is_compared = False
    rate = largest(out.exponents, n) + largest(out.angles, n)
    unseen = _UNSEEN / point.horizon
    for i in range(n):
        size = abs(out.exponents[i]) - unseen
        is_neutral = size <= (_NEUTRAL if point.is_singular else _ROUNDING) * rate
        if size <= _NEUTRAL * rate and not is_neutral:
            if not is_compared:
                _find_eigenvalues_beside(cell, point)
            is_compared = True
            is_neutral = not size > _CLEAR * abs(point.beside.exponents[i] - out.exponents[i])
        out.exponents[i] = 0.0 if is_neutral else out.exponents[i]


@routine
def find_eigenvalues(cell: Cell, point: RestPoint, out: Spectrum) -> float:
    """Absorbed directions get -inf. Returns the fastest rate of the others."""
    n = cell.program.states
    fastest = 0.0
    linearise_at(cell, point)
    if point.is_singular:
        _take_slopes_beside(cell, point)
    else:
        copy(point.jacobian, point.spare, n * n)
    eigenvalues(cell, point.spare, n, out.exponents, out.angles)
    if not largest(out.exponents, n) < math.inf:
        out.exponents[0] = math.nan
        return math.nan
    sort_by_size(out.exponents, out.angles, n)
    _round_to_neutral(cell, point, out)
    for i in range(n):
        if i < n - point.absorbed:
            fastest = max(fastest, math.hypot(out.exponents[i], out.angles[i]))
        else:
            out.exponents[i] = -math.inf
            out.angles[i] = 0.0
    return fastest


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
