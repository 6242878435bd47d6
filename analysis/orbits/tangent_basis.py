"""Tangent vectors, kept apart by Gram-Schmidt, and what the flow has done to them.

Lengths are measured with each state in units of its range, and one that keeps its sign in units of itself
where that is less. So a trough of 1e-20 costs no digits. Growth is kept as a logarithm, so that a
multiplier of exp(-500) is as accurate as one of 0.5.

This is the discrete QR method (Dieci, Russell and Van Vleck 1997, SIAM J. Numer. Anal. 34, 402). It loses a
direction that shrinks below rounding between two orthonormalisations.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.cutoffs import find_kept_out
from filippov.engine.lanes import Array, Floats, Struct, inline, routine
from filippov.engine.limits import MAX_STATES
from filippov.engine.numerics.linear import add_scaled, copy, dot, fill, largest, solve
from filippov.engine.records.cell import Cell, is_absent, is_own_measure
from filippov.engine.records.codes import GOLDEN, Tangents
from filippov.engine.records.scratch import Matrix, Vector
from filippov.engine.switching.events import flatten_tangents
from filippov.engine.switching.sliding import linearise, motion

_DISTORTION = 12.0  # e-folds between two orthonormalisations: about 6 of 16 digits
_DISTORTION_ALONE = 4.0 * _DISTORTION  # one vector has no others to lose itself among
_LONGEST_INTERVAL = 40  # steps
COLLAPSED = 1e-9  # what is left of a unit vector that an event has mapped to 0
# A jump that sets off a fast state stretches a vector by more than this, and shrinks another as much.
_SHEARED, _LOST = 1e4, 1e-13  # that one has then collapsed only if rounding is all that is left
_CANCELLED = 1e-6  # a squared length that falls by this needs a second pass
SMALLEST_SCALE = 1e-250
_DAMPINGS = 2  # implicit Euler steps that take the fast parts out of a new basis
_MOST_DAMPING = 1e3  # by each, so that the vectors stay apart to many digits


class TangentBasis(Struct):
    """The first basis has become ``cell.tangent.vectors * diag(exp(growth)) * shear``."""

    first: int  # 1 if vector 0 is the field itself, which neither grows nor shrinks in the long run
    keeps_shear: bool
    by_area: bool  # a planar lap, which keeps only `jumps` and the cell's volume
    jumps: float  # the product of its saltation matrices' determinants
    is_sound: bool
    outlives_sticking: bool  # the flights between are chaotic, so averages carry on through it
    steps: int  # at the last orthonormalisation
    t_collapse: float
    has_cutoff: bool
    is_kept_out: Annotated[Array[bool], MAX_STATES]
    growth: Vector  # -inf for a vector that sliding or a reset has collapsed
    own_growth: Vector  # the same without the decay that stiff steps have spared the vectors
    units: Vector  # of the states, at the last orthonormalisation
    shear: Matrix  # a reduced basis has none, and keeps its vectors here during an event


@inline
def local_units(cell: Cell, ranges: Floats, out: Floats) -> None:
    for i in range(cell.program.states):
        small = is_own_measure(cell, i) and 0.0 < abs(cell.y[i]) < ranges[i]
        out[i] = max(abs(cell.y[i]) if small else ranges[i], SMALLEST_SCALE)


@inline
def is_unresolved(cell: Cell, basis: TangentBasis) -> bool:
    """Whether even the slowest vector of a lap has decayed faster than its stiff steps could follow."""
    slowest = 0
    for j in range(cell.program.states):
        slowest = j if basis.growth[j] > basis.growth[slowest] else slowest
    is_carried = cell.tangent.kind == Tangents.full and basis.growth[slowest] > -math.inf
    return is_carried and basis.growth[slowest] != basis.own_growth[slowest]


@routine
def _accumulate(cell: Cell, basis: TangentBasis, r: Floats) -> None:
    """Multiply growth and shear by the triangular factor ``r`` of one orthonormalisation."""
    n = cell.program.states
    growth = basis.growth
    own = basis.own_growth
    for i in range(basis.first, cell.tangent.count):
        if r[i * n + i] == 0.0:
            growth[i] = own[i] = -math.inf
            continue
        for k in range(i + 1, n if basis.keeps_shear else 0):
            if r[i * n + k] != 0.0:
                factor = r[i * n + k] / r[i * n + i] * math.exp(own[k] - own[i])
                add_scaled(basis.shear + (i * n + k), factor, basis.shear + (k * n + k), n - k)
        gain = math.log(r[i * n + i])
        growth[i] += gain + cell.tangent.decay[i]
        own[i] += gain
        basis.is_sound &= abs(gain) < math.inf
    basis.steps = cell.steps
    cell.tangent.distortion_left = _DISTORTION
    for i in range(n):
        cell.tangent.decay[i], cell.tangent.units[i] = 0.0, basis.units[i]
    if cell.tangent.kind == Tangents.reduced:  # the last vector has what is left of the volume
        rest = cell.tangent.volume - (math.log(r[0]) if basis.first else 0.0)
        for i in range(n):
            rest -= math.log(basis.units[i]) + (growth[i] if i < n - 1 else 0.0)
        growth[n - 1] = rest if cell.tangent.volume > -math.inf else -math.inf
        if cell.tangent.count - basis.first <= 1 and not cell.mode.sliding:  # or rounding across it wins
            cell.tangent.distortion_left = _DISTORTION_ALONE


@routine
def orthonormalise(cell: Cell, basis: TangentBasis, ranges: Floats, may_collapse: bool) -> None:
    """Leaves the field in ``cell.f``, if that is the first vector."""
    n = cell.program.states
    vectors = cell.tangent.vectors
    r = cell.work.matrix
    scale = basis.units
    local_units(cell, ranges, scale)
    if basis.first:
        motion(cell, cell.t, cell.y, cell.f)
    is_sheared = False
    for k in range(n * n if may_collapse and cell.tangent.kind == Tangents.full else 0):
        is_sheared |= abs(vectors[k]) > _SHEARED * scale[k % n] and not cell.mode.sliding
    for j in range(cell.tangent.count):
        vector = vectors + j * n
        for i in range(n):
            vector[i] = (cell.f[i] if j < basis.first else vector[i]) / scale[i]
            r[i * n + j] = 0.0
        if basis.growth[j] == -math.inf:
            continue
        before = length = dot(vector, vector, n)
        for _ in range(2):  # a second pass restores what cancellation has spoilt
            previous = length
            for i in range(j):
                along = dot(vectors + i * n, vector, n)
                add_scaled(vector, -along, vectors + i * n, n)
                r[i * n + j] += along
            length = dot(vector, vector, n)
            if length > _CANCELLED * previous:
                break
        whole = (
            before if cell.tangent.kind == Tangents.reduced else max(before, 1.0)
        )  # which is not made fresh
        if may_collapse and j >= basis.first and length <= (_LOST**2 if is_sheared else COLLAPSED**2 * whole):
            fill(vector, 0.0, n)
            continue
        basis.is_sound &= 0.0 < length < math.inf
        r[j * n + j] = math.sqrt(length)
        reciprocal = 1.0 / r[j * n + j]
        for i in range(n):
            vector[i] *= reciprocal
    for j in range(cell.tangent.count):
        for i in range(n):
            vectors[j * n + i] *= scale[i]
    _accumulate(cell, basis, r)


@inline
def maintain_basis(cell: Cell, basis: TangentBasis, ranges: Floats) -> None:
    """Orthonormalise if that is due, and set the visit for the next time."""
    is_due = cell.tangent.distortion_left <= 0.0 or cell.steps - basis.steps >= _LONGEST_INTERVAL
    if basis.by_area:
        basis.steps = cell.steps
    elif is_due and not cell.reason:
        # Rounding across a surface does not decay, and would outlast the directions that are left along it.
        if 0 < cell.mode.sliding < cell.program.states:
            motion(cell, cell.t, cell.y, cell.f)
            flatten_tangents(cell)
        orthonormalise(cell, basis, ranges, False)
    cell.next_visit = basis.steps + _LONGEST_INTERVAL


@routine
def _make_slow(cell: Cell, basis: TangentBasis, count: int) -> None:
    """Damp the fast parts of the first vectors. A stiff step must know which vector takes a fast decay."""
    n = cell.program.states
    work = cell.work
    units = basis.units
    if cell.mode.sliding:  # or flattening would bring the fast parts back
        along = max(count - cell.mode.sliding, 0) * n
        copy(cell.tangent.vectors, basis.shear, n * n)
        motion(cell, cell.t, cell.y, cell.f)
        flatten_tangents(cell)
        copy(basis.shear + along, cell.tangent.vectors + along, n * n - along)
    linearise(cell, cell.t, cell.y, work.f)
    trace = 0.0
    for i in range(n):
        trace += abs(work.jacobian[i * n + i])
    h = min(cell.h, _MOST_DAMPING / trace)
    for k in range(_DAMPINGS * count):
        vector = cell.tangent.vectors + (k % count) * n
        for i in range(n):
            work.trial[i] = vector[i] / units[i]
            for j in range(n):
                work.matrix[i * n + j] = (i == j) - h * work.jacobian[i * n + j] * units[j] / units[i]
        solve(work.matrix, work.trial, n, 1, work.order)
        for i in range(n if largest(work.trial, n) < math.inf else 0):
            vector[i] = 0.0 if is_absent(cell, i, cell.y[i]) else work.trial[i] * units[i]


@routine
def start_basis(cell: Cell, basis: TangentBasis, ranges: Floats, for_a_lap: bool) -> None:
    """Vectors in general position. Those of extinct states come last and apart: they may dip deep."""
    n = cell.program.states
    scale = basis.units
    has_absent = False  # an event that collapses a direction must leave the last vector to stand for it
    for i in range(0 if cell.program.smooth else n):
        has_absent |= is_absent(cell, i, cell.y[i])
    is_reduced = not (for_a_lap or has_absent) and n > cell.autonomous
    cell.tangent.kind = Tangents.reduced if is_reduced else Tangents.full
    cell.tangent.count = n - is_reduced
    cell.tangent.volume = 0.0
    basis.is_sound = True
    basis.first = cell.autonomous
    basis.keeps_shear = False
    basis.by_area = False
    basis.steps = cell.steps
    basis.t_collapse = cell.t
    local_units(cell, ranges, scale)
    last = n
    for i in range(n):
        apart = is_absent(cell, i, cell.y[i])
        last -= apart
        for j in range(n):
            turn = GOLDEN * (1 + (i + 1) * (j + 2) * (i + j + 1))
            entry = 1.0 * (j == last) if apart else turn - math.floor(turn) - 0.5
            cell.tangent.vectors[j * n + i] = entry * scale[i]
    if for_a_lap and (cell.program.is_implicit or cell.choice.is_stiff):
        _make_slow(cell, basis, last)
    fill(basis.growth, 0.0, n)
    fill(cell.tangent.decay, 0.0, n)
    orthonormalise(cell, basis, ranges, False)
    fill(basis.growth, 0.0, n if for_a_lap else 0)
    fill(basis.own_growth, 0.0, n)
    basis.keeps_shear = for_a_lap
    cell.next_visit = cell.steps + _LONGEST_INTERVAL
    for i in range(n if for_a_lap else 0):
        fill(basis.shear + i * n, 0.0, n)
        basis.shear[i * n + i] = 1.0


@routine
def flatten_basis(cell: Cell, basis: TangentBasis, ranges: Floats) -> None:
    """Take out of a new basis what sliding and cutoffs wipe out at once."""
    n = cell.program.states
    kept_out = find_kept_out(cell, cell.y, basis.is_kept_out)
    basis.has_cutoff = kept_out > 0
    for k in range(n * n if kept_out else 0):
        cell.tangent.vectors[k] *= not basis.is_kept_out[k % n]
    if cell.mode.sliding:
        motion(cell, cell.t, cell.y, cell.f)
        flatten_tangents(cell)
    if cell.mode.sliding or kept_out:
        cell.tangent.volume = -math.inf
        orthonormalise(cell, basis, ranges, True)


@inline
def start_area(cell: Cell, basis: TangentBasis) -> None:
    """In the plane, follow only how the flow and its events change areas."""
    cell.tangent.kind = Tangents.reduced
    cell.tangent.count = cell.program.states - 1
    cell.tangent.volume = 0.0
    cell.tangent.distortion_left = math.inf
    basis.by_area = basis.is_sound = True
    basis.jumps = 0.0 if cell.mode.sliding or find_kept_out(cell, cell.y, basis.is_kept_out) else 1.0
