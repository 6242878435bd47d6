"""Floquet multipliers across the flow, as logarithms and angles, after ``differentiate_lap``.

They come from the lap's QR factors, in groups of like size, as in the periodic Schur methods (Lust 2001, Int.
J. Bifurcation Chaos 11, 2389). The least may come from the volume, by Liouville's formula. Multipliers that
nearly coincide keep only half their digits.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.poincare import Lap, MapJacobian
from filippov.analysis.orbits.spectrum import Spectrum, sort_by_size
from filippov.analysis.orbits.tangent_basis import TangentBasis
from filippov.engine.lanes import Floats, Ints, Struct, inline, routine
from filippov.engine.limits import MAX_STATES
from filippov.engine.numerics.linear import add_scaled, copy, dot, eigenvalues, fill, solve
from filippov.engine.records.cell import Cell
from filippov.engine.records.scratch import Matrix, Vector

NEUTRAL = 1e-7  # the logarithm of a multiplier's size that cannot be told from 0
_WINDOW = 16.0  # multipliers further apart than this in log do not disturb each other
_WIDEST = 40.0  # and rows further apart than this are lost in each other's rounding
_SWAMPED = 1.0  # e-folds above what the volume leaves for it, at which a multiplier is only rounding


class Monodromy(Struct):
    """Working room. The multipliers are the eigenvalues of ``diag(exp(growth)) * product``."""

    order: Annotated[Ints, MAX_STATES]  # of the rows, by growth
    guess: Vector  # at each multiplier's logarithm
    width: Annotated[Ints, MAX_STATES]  # rows among which each has been found
    product: Matrix  # shear * turn
    large: Matrix
    coupled: Matrix


@routine
def _window_multipliers(
    cell: Cell, growth: Floats, monodromy: Monodromy, first: int, stop: int, middle: float
) -> None:
    """The eigenvalues of rows ``first`` to ``stop``, into ``work.real`` and ``work.imaginary``.

    Against far larger rows they are those of the Schur complement. Far smaller rows do not count.
    """
    n = cell.program.states
    g = monodromy.product
    order = monodromy.order
    width = stop - first
    large = monodromy.large
    coupled = monodromy.coupled
    window = cell.work.matrix
    for i in range(first):
        for j in range(stop):
            entry = g[order[i] * n + order[j]]
            if j < first:
                large[i * first + j] = entry
            else:
                coupled[i * width + j - first] = entry
    solve(large, coupled, first, width, cell.work.order)
    for i in range(width):
        row = g + order[first + i] * n
        size = math.exp(growth[order[first + i]] - middle)
        for j in range(width):
            entry = row[order[first + j]]
            for k in range(first):
                entry -= row[order[k]] * coupled[k * width + j]
            window[i * width + j] = size * entry
    real = cell.work.real
    imaginary = cell.work.imaginary
    eigenvalues(cell, window, width, real, imaginary)
    for i in range(width):
        if imaginary[i] == 0.0:
            real[i], imaginary[i] = middle + math.log(abs(real[i])), 0.0 if real[i] >= 0.0 else math.pi
        else:
            size = math.hypot(real[i], imaginary[i])
            angle = math.atan2(imaginary[i], real[i])
            real[i] = middle + math.log(size)
            imaginary[i] = angle
    sort_by_size(real, imaginary, width)


@inline
def _are_coupled(growth: Floats, monodromy: Monodromy, k: int, other: int) -> bool:
    apart = abs(growth[monodromy.order[k]] - growth[monodromy.order[other]])
    return apart <= _WINDOW or (
        apart <= _WIDEST and abs(monodromy.guess[k] - monodromy.guess[other]) <= _WINDOW
    )


@routine
def _refine_multipliers(cell: Cell, growth: Floats, monodromy: Monodromy, live: int, out: Spectrum) -> None:
    """Find each multiplier among its neighbours, unless it has been found among as many."""
    known = 0, 0
    for k in range(live):
        first = k
        stop = k + 1
        while first > 0 and _are_coupled(growth, monodromy, k, first - 1):
            first -= 1
        while stop < live and _are_coupled(growth, monodromy, k, stop):
            stop += 1
        if stop - first > monodromy.width[k]:
            if (first, stop) != known:
                _window_multipliers(cell, growth, monodromy, first, stop, growth[monodromy.order[k]])
            known = first, stop
            monodromy.width[k] = stop - first
            out.exponents[k] = cell.work.real[k - first]
            out.angles[k] = cell.work.imaginary[k - first]


@routine
def _take_least_from_volume(cell: Cell, basis: TangentBasis, jacobian: MapJacobian, out: Spectrum) -> None:
    """The row of a multiplier far below the others is sheared so much that their rounding can swamp it."""
    n = cell.program.states
    count = n - basis.first
    work = cell.work
    for i in range(count):
        copy(jacobian.turn + ((basis.first + i) * n + basis.first), work.matrix + i * count, count)
    eigenvalues(cell, work.matrix, count, work.real, work.imaginary)
    least = 0.0
    for i in range(count):
        least += basis.growth[basis.first + i] + math.log(math.hypot(work.real[i], work.imaginary[i]))
        least -= out.exponents[i] if i < count - 1 else 0.0
    if -math.inf < least < out.exponents[count - 1] - _SWAMPED:
        out.exponents[count - 1] = least


@routine
def find_multipliers(
    cell: Cell, basis: TangentBasis, jacobian: MapJacobian, monodromy: Monodromy, out: Spectrum
) -> None:
    n = cell.program.states
    growth = basis.growth
    order = monodromy.order
    for i in range(basis.first, n):
        row = monodromy.product + i * n
        fill(row, 0.0, n)
        for k in range(i, n):
            add_scaled(
                row + basis.first,
                basis.shear[i * n + k],
                jacobian.turn + (k * n + basis.first),
                n - basis.first,
            )
    fill(out.exponents, -math.inf, n)
    fill(out.angles, 0.0, n)
    live = 0
    for j in range(basis.first, n):
        if growth[j] > -math.inf:
            place = live
            live = live + 1
            while place > 0 and growth[order[place - 1]] < growth[j]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = j
    for k in range(live):
        monodromy.guess[k] = growth[order[k]]
        monodromy.width[k] = 0
    _refine_multipliers(cell, growth, monodromy, live, out)
    # Where the map is far from normal, the multipliers are nearer to each other than the rows' growths are.
    copy(out.exponents, monodromy.guess, live)
    _refine_multipliers(cell, growth, monodromy, live, out)
    if 1 < live == n - basis.first and growth[order[live - 2]] - growth[order[live - 1]] > _WIDEST:
        _take_least_from_volume(cell, basis, jacobian, out)


@inline
def find_planar_multiplier(
    cell: Cell, basis: TangentBasis, lap: Lap, jacobian: MapJacobian, out: Spectrum
) -> float:
    """By Liouville's formula: the flow's part is the integral of the trace. Returns the multiplier."""
    factor = basis.jumps * dot(lap.normal, lap.f, 2) / dot(jacobian.normal, cell.f, 2)
    out.exponents[0] = cell.tangent.volume + math.log(abs(factor))
    out.exponents[1] = -math.inf
    out.angles[0] = math.pi if factor < 0.0 else 0.0
    out.angles[1] = 0.0
    return math.copysign(math.exp(out.exponents[0]), factor)
