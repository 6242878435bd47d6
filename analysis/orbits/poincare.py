"""Poincare sections, and the return map with its Jacobian.

A section is a switching surface, a plane across the flow, or one phase of the forcing. The map is
evaluated by a lap: ``start_lap``, steps in a lane until ``is_on_section``, and then ``differentiate_lap``.

The Jacobian is the monodromy matrix, projected along the flow onto the section (Parker and Chua, Practical
Numerical Algorithms for Chaotic Systems, 1989). It is undefined where the flow is tangent to the section.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.statistics import note_first_values, start_statistics
from filippov.analysis.orbits.tangent_basis import (
    flatten_basis,
    local_units,
    maintain_basis,
    orthonormalise,
    start_area,
    start_basis,
)
from filippov.analysis.orbits.trajectory import (
    Checkpoint,
    Trajectory,
    clear_ranges,
    has_event,
    in_mode_of,
    pass_event,
    restore,
)
from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired
from filippov.engine.records.scratch import Matrix, Vector
from filippov.engine.switching.events import threshold
from filippov.engine.switching.sliding import hold_on_surfaces, motion, project


class Lap(Struct):
    """The caller sets ``origin``, which gives the time and the mode, and the start ``x``."""

    by_guard: bool  # the section is the switching surface of `origin.guard`
    x: Vector
    f: Vector  # the field and the section's normal at the start
    normal: Vector
    units: Vector  # of the states at the start
    origin: Annotated[Checkpoint, 1]
    first_basis: Matrix  # in those units


class MapJacobian(Struct):
    """Across the flow and in the lap's first basis, the Jacobian is ``turn * diag(exp(growth)) * shear``."""

    normal: Vector  # of the section, where the lap ended
    turn: Matrix


@inline
def has_line_section(cell: Cell) -> bool:
    """Whether the section has one dimension at most, so that an orbit cannot wind about within it."""
    return cell.program.states - cell.autonomous <= 1


@routine
def lay_plane(orbit: Trajectory, radius: float) -> None:
    """Make the plane across the flow, through the orbit's point, its section."""
    cell = orbit.cell
    n = cell.program.states
    section = cell.section
    motion(cell, cell.t, cell.y, cell.f)
    for i in range(n):
        section.anchor[i], section.metric[i] = cell.y[i], 1.0 / orbit.scale[i]
        section.normal[i] = cell.f[i] * section.metric[i] * section.metric[i]
    moves = 0.0 < dot(section.normal, cell.f, n) < math.inf
    section.radius = radius * math.sqrt(n) if moves else -1.0
    section.is_on = True


@inline
def stop_at_next_period(cell: Cell, t_first: float) -> None:
    periods = math.floor((cell.t - t_first) / cell.forcing.period + 0.5)
    cell.t_stop = t_first + (periods + 1.0) * cell.forcing.period


@inline
def _section_normal(cell: Cell, lap: Lap, out: Floats) -> None:
    if lap.by_guard:
        cell.program.normal(cell.t, cell.y, cell.p, cell.mode.side, lap.origin.guard, cell.work.gradient)
    copy(cell.work.gradient if lap.by_guard else cell.section.normal, out, cell.program.states)


@routine
def start_lap(orbit: Trajectory, lap: Lap, with_statistics: bool) -> None:
    """Put the orbit at ``lap.x``, with a new tangent basis. The caller sets tolerances and ``t_stop``."""
    cell = orbit.cell
    basis = orbit.basis
    n = cell.program.states
    guard = lap.origin.guard
    restore(orbit, lap.origin)
    copy(lap.x, cell.y, n)
    if lap.by_guard and cell.program.curved:
        project(cell, cell.y, guard, threshold(cell, guard))
    hold_on_surfaces(cell, cell.y)
    copy(cell.y, lap.x, n)
    copy(cell.y, cell.section.anchor, n)  # lanes report only the returns that are near it
    cell.t_origin = cell.t
    cell.section.is_on = True
    cell.statistics.active = False
    lap.origin.steps = cell.steps
    clear_ranges(cell)

    local_units(cell, orbit.scale, lap.units)
    if cell.autonomous:
        motion(cell, cell.t, cell.y, lap.f)
        _section_normal(cell, lap, lap.normal)
    if cell.autonomous and n == 2:
        start_area(cell, basis)
    else:
        start_basis(cell, basis, orbit.scale, True)
        for j in range(n):
            for i in range(n):
                lap.first_basis[j * n + i] = cell.tangent.vectors[j * n + i] / lap.units[i]
        flatten_basis(cell, basis, orbit.scale)
    maintain_basis(cell, basis, orbit.scale)
    if with_statistics:
        start_statistics(cell, orbit.stays)
    if lap.by_guard:
        pass_event(orbit)
    if with_statistics:
        note_first_values(cell, orbit.stays)


@inline
def is_on_section(cell: Cell, lap: Lap) -> bool:
    """Whether the orbit has come back to the lap's section, in the mode in which it left."""
    fired = cell.event.fired
    if cell.autonomous:
        crosses = fired == (lap.origin.guard if lap.by_guard else Fired.section) and not cell.event.overtaken
    else:
        crosses = cell.t >= cell.t_stop and fired == Fired.nothing
    return crosses and cell.t > lap.origin.t and in_mode_of(cell, lap.origin)


@inline
def continue_lap(orbit: Trajectory, lap: Lap) -> None:
    """At any visit that does not end the lap."""
    cell = orbit.cell
    if has_event(cell):
        pass_event(orbit)
    maintain_basis(cell, orbit.basis, orbit.scale)
    if not cell.autonomous and cell.t >= cell.t_stop:
        stop_at_next_period(cell, lap.origin.t)


@routine
def differentiate_lap(orbit: Trajectory, lap: Lap, out: MapJacobian) -> None:
    """At the lap's end. Leaves an unforced orbit's field in ``cell.f``. A lap by area has no ``turn``."""
    cell = orbit.cell
    basis = orbit.basis
    n = cell.program.states
    first = basis.first
    vector = cell.work.trial
    if cell.autonomous:
        _section_normal(cell, lap, out.normal)
    if basis.by_area:
        motion(cell, cell.t, cell.y, cell.f)
        return
    orthonormalise(cell, basis, orbit.scale, False)
    for column in range(first, n):  # the final basis, carried along the flow to the section
        copy(cell.tangent.vectors + column * n, vector, n)
        if first:
            add_scaled(vector, -dot(out.normal, vector, n) / dot(out.normal, cell.f, n), cell.f, n)
        for i in range(n):
            vector[i] /= lap.units[i]
        for row in range(first, n):
            out.turn[row * n + column] = dot(lap.first_basis + row * n, vector, n)
