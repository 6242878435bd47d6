"""Newton's method for a fixed point of the return map, whether that is stable or not.

This is single shooting (Seydel, Practical Bifurcation and Stability Analysis, chapter 7). It fails at a
multiplier of 1, and where one lap magnifies errors to the size of the cycle.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.floquet import Monodromy, find_multipliers, find_planar_multiplier
from filippov.analysis.orbits.poincare import Lap, MapJacobian, differentiate_lap
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import Trajectory
from filippov.engine.lanes import Struct, inline, routine
from filippov.engine.numerics.linear import add_scaled, dot, fill, solve
from filippov.engine.records.cell import is_absent
from filippov.engine.records.scratch import Matrix, Vector

_ROUNDING = 1e-9  # share of its range: a state that came back exactly, as on a surface, is not moved by less
# A move under this share of the last is near enough for the last two laps to show the map's bend.
_NEAR = 0.25


class Secant(Struct):
    """The last lap on a planar section."""

    move: float
    multiplier: float


class NewtonStep(Struct):
    step: Vector  # from the lap's start to the fixed point, within the section
    gap: Vector
    multipliers: Annotated[Spectrum, 1]
    jacobian: Annotated[MapJacobian, 1]
    monodromy: Annotated[Monodromy, 1]
    system: Matrix  # the identity less the map's Jacobian


@routine
def _planar_step(orbit: Trajectory, lap: Lap, last: Secant, uses_last: bool, out: NewtonStep) -> None:
    cell = orbit.cell
    normal = out.jacobian.normal
    slope = multiplier = find_planar_multiplier(cell, orbit.basis, lap, out.jacobian, out.multipliers)
    gap = (cell.y[0] - lap.x[0]) * normal[1] - (cell.y[1] - lap.x[1]) * normal[0]
    if uses_last:
        onward = gap / (1.0 - multiplier) / last.move
        slope += 0.5 * onward * (multiplier - last.multiplier) if abs(onward) < _NEAR else 0.0
    last.multiplier = multiplier
    last.move = gap / (1.0 - slope)
    for i in range(2):
        out.step[i] = (cell.y[i] - lap.x[i]) / (1.0 - slope)


@routine
def _general_step(orbit: Trajectory, lap: Lap, out: NewtonStep) -> None:
    cell = orbit.cell
    basis = orbit.basis
    turn = out.jacobian.turn
    n = cell.program.states
    first = basis.first
    step = out.step
    size = n - first
    find_multipliers(cell, basis, out.jacobian, out.monodromy, out.multipliers)
    for i in range(n):
        step[i] = (cell.y[i] - lap.x[i]) / lap.units[i]
    fill(out.system, 0.0, size * size)
    for row in range(size):
        out.gap[row] = dot(lap.first_basis + (row + first) * n, step, n)
        out.system[row * size + row] = 1.0
    for k in range(first, n):
        growth = math.exp(basis.growth[k])
        for row in range(size):
            factor = -turn[(row + first) * n + k] * growth
            add_scaled(out.system + (row * size + k - first), factor, basis.shear + (k * n + k), n - k)
    solve(out.system, out.gap, size, 1, cell.work.order)
    for i in range(n):
        step[i] = 0.0
        for row in range(size):
            step[i] += out.gap[row] * lap.first_basis[(row + first) * n + i] * lap.units[i]
    if first:
        add_scaled(step, -dot(lap.normal, step, n) / dot(lap.normal, lap.f, n), lap.f, n)
    for i in range(n):
        if cell.y[i] == lap.x[i] and (
            is_absent(cell, i, lap.x[i]) or abs(step[i]) <= _ROUNDING * lap.units[i]
        ):
            step[i] = 0.0


@inline
def newton_step(orbit: Trajectory, lap: Lap, last: Secant, uses_last: bool, out: NewtonStep) -> None:
    """At a lap's end: the step and the multipliers. ``uses_last`` if the lap began with such a step.

    The first multiplier is NaN if the basis has broken down.
    """
    differentiate_lap(orbit, lap, out.jacobian)
    if orbit.basis.by_area:
        _planar_step(orbit, lap, last, uses_last, out)
    else:
        _general_step(orbit, lap, out)
    if not orbit.basis.is_sound:
        out.multipliers.exponents[0] = math.nan
