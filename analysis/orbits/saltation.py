"""Taking a tangent basis through an event.

The engine applies the saltation matrix to whatever vectors it is given. A basis that keeps a volume in
place of some vectors gives it the identity, and so learns the matrix and its determinant.

The matrix is Aizerman and Gantmakher's (1958, J. Appl. Math. Mech. 22, 1065), and Müller's for jumps (1995,
Chaos Solitons Fractals 5, 1671). It is unbounded at a grazing.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.tangent_basis import COLLAPSED, TangentBasis, orthonormalise
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, fill
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import SurfaceFlag, Tangents
from filippov.engine.switching.contact import speed_across
from filippov.engine.switching.events import is_arrival

_FLAT = 1e-12  # a determinant of two by two under this share of its terms is 0


@inline
def basis_before_event(cell: Cell, basis: TangentBasis, ranges: Floats) -> None:
    n = cell.program.states
    vectors = cell.tangent.vectors
    j = cell.event.fired
    if cell.tangent.distortion_left == -math.inf:  # a stiff step's decay must not pass for a collapse
        orthonormalise(cell, basis, ranges, False)
    if cell.tangent.kind == Tangents.reduced:
        copy(vectors, basis.shear, 0 if basis.by_area else n * n)
        fill(vectors, 0.0, n * n)
        for i in range(n):
            vectors[i * n + i] = 1.0
    elif is_arrival(cell) and cell.steps > basis.steps:
        may_slide = cell.hysteresis[j] == 0.0 and cell.program.flags[j] & SurfaceFlag.continuous == 0
        if (
            may_slide or cell.program.flags[j] & SurfaceFlag.jumps
        ):  # a collapse shows only against a fresh basis
            orthonormalise(cell, basis, ranges, False)


@inline
def _planar_determinant(saltation: Floats) -> float:
    main = saltation[0] * saltation[3]
    cross = saltation[1] * saltation[2]
    return 0.0 if abs(main - cross) <= _FLAT * abs(main) else main - cross


@routine
def _volume_factor(saltation: Floats, units: Floats, n: int, room: Floats) -> float:
    """The size of the determinant, by elimination in the states' units; 0 if a direction has collapsed.

    A small pivot alone may be shear, as at a kick to a state that has all but died away.
    """
    for k in range(n * n):
        room[k] = saltation[k] * units[k // n] / units[k % n]
    factor = least = 1.0
    for j in range(n):
        row = room + j * n
        place = 0
        for i in range(n):
            place = i if abs(row[i]) > abs(row[place]) else place
        factor *= abs(row[place])
        least = min(least, abs(row[place]))
        for k in range((j + 1) * n, n * n if row[place] != 0.0 else 0, n):
            share = room[k + place] / row[place]
            for i in range(n):
                left = room[k + i] - share * row[i]
                room[k + i] = left if abs(left) > COLLAPSED * abs(room[k + i]) else 0.0
    return factor if max(factor, least) > COLLAPSED else 0.0


@routine
def _carry_reduced_basis(cell: Cell, basis: TangentBasis, ranges: Floats) -> None:
    n = cell.program.states
    vectors = cell.tangent.vectors
    saltation = cell.work.jacobian
    if basis.outlives_sticking and cell.mode.sliding == n:
        copy(basis.shear, vectors, n * n)
        return
    copy(vectors, saltation, n * n)
    if cell.mode.sliding:
        factor = 0.0
    else:
        factor = (
            abs(_planar_determinant(saltation))
            if n == 2
            else _volume_factor(saltation, basis.units, n, cell.work.matrix)
        )
    cell.tangent.volume += math.log(factor)
    for c in range(basis.first, cell.tangent.count):
        vector = vectors + c * n
        old = basis.shear + c * n
        size = 0.0
        fill(vector, 0.0, n)
        for j in range(n):
            add_scaled(vector, old[j], saltation + j * n, n)
            size = max(size, abs(old[j]) / basis.units[j])
        is_lost = factor == 0.0
        for i in range(n):
            is_lost &= abs(vector[i]) <= COLLAPSED * size * basis.units[i]
        fill(vector, 0.0, n if is_lost else 0)
    if factor == 0.0:
        orthonormalise(cell, basis, ranges, True)
        basis.t_collapse = cell.t
    else:
        cell.tangent.distortion_left -= abs(math.log(factor))


@inline
def _stays_on(cell: Cell, j: int) -> bool:
    """Whether the field beyond a surface runs along it, which collapses a direction as sliding does."""
    n = cell.program.states
    surfaces = cell.work.surfaces
    return abs(speed_across(surfaces.normals + j * (n + 1), cell.f, n)) <= COLLAPSED * abs(surfaces.speed[j])


@inline
def basis_after_event(cell: Cell, basis: TangentBasis, ranges: Floats, arrival: int) -> None:
    """``arrival`` is the surface that the orbit met, or -1."""
    if basis.by_area:
        basis.jumps *= 0.0 if cell.mode.sliding else _planar_determinant(cell.tangent.vectors)
    elif cell.reason:
        return
    elif cell.tangent.kind == Tangents.reduced:
        _carry_reduced_basis(cell, basis, ranges)
    elif cell.tangent.collapsed or (arrival >= 0 and _stays_on(cell, arrival)):
        orthonormalise(cell, basis, ranges, True)
        basis.t_collapse = cell.t
