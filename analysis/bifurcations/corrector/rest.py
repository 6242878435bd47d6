"""An equilibrium in one mode: its equations, and what is seen of it."""

from __future__ import annotations

import math

from filippov.analysis.bifurcations.corrector.givens import factor
from filippov.analysis.bifurcations.corrector.records import (
    AGREES,
    PERIOD,
    RATE,
    SPECTRUM,
    Failure,
    Formulation,
    Room,
    limits_of,
    ranges_of,
    set_neighbours,
    set_parameters,
    slope_along,
    sort_spectrum,
)
from filippov.analysis.orbits.equilibria.rest_equations import evaluate_rest
from filippov.analysis.orbits.legs import SIDES
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, eigenvalues, fill, largest
from filippov.engine.records.codes import TINY_SCALE

_FAR = 0.5  # share of a large state that is its unit, so that the way to infinity takes few steps
_WORK_OF_A_POINT = 0.02


@routine
def rest_units(room: Room, form: Formulation, u: Floats, out: Floats) -> None:
    fill(out, 1.0, form.unknowns)
    for i in range(room.program.states):
        out[i] = max(form.scale[i], _FAR * abs(u[i]))


@inline
def _evaluate(room: Room, form: Formulation, u: Floats, count: int) -> None:
    """At one point, for the first rows of parameters."""
    n = room.program.states
    width = n + form.weights
    for number in range(count):
        for i in range(width):
            room.nodes[number * width + i] = 0.0 if i < n and form.absent[i] else u[i]
    evaluate_rest(
        room.rest, count, form.t_start, form.legs, form.scale, room.parameters, room.nodes, room.raw
    )
    room.work += _WORK_OF_A_POINT * count


@routine
def linearise_rest(room: Room, form: Formulation, u: Floats) -> None:
    program = room.program
    n = program.states
    count = n + form.weights
    width = 1 + count
    length = (2 * n + 2 * program.surfaces + program.outputs) * width
    set_neighbours(room, form, u, 2, 1.0)
    _evaluate(room, form, u, 1 + 2 * form.axis_count)
    fill(room.matrix, 0.0, form.unknowns * count)
    for i in range(count):
        row = room.raw + (i if i < n else n + form.leads[i - n]) * width
        if i < n and form.absent[i]:
            if row[0] != 0.0:
                room.failure = Failure.leaves_zero
            room.residual[i] = u[i]
            room.matrix[i * count + i] = 1.0
            continue
        room.residual[i] = row[0]
        for j in range(count):
            if j >= n or not form.absent[j]:
                room.matrix[j * count + i] = row[1 + j]
        for axis in range(form.axis_count):
            near = row[(1 + 2 * axis) * length] - row[0]
            far = row[(2 + 2 * axis) * length] - row[0]
            room.matrix[(count + axis) * count + i] = slope_along(room, axis, 2, near, far)


@inline
def _change_of_level(row: Floats, scale: Floats, n: int) -> float:
    """That the states' scales make."""
    change = 0.0
    for i in range(n):
        change += abs(row[1 + i]) * scale[i]
    return change


@routine
def _attraction(room: Room, form: Formulation) -> float:
    """The determinant of how the weights change the speeds across their surfaces, free of units."""
    n = room.program.states
    k = form.weights
    width = 1 + n + k
    matrix = room.rest.work.matrix
    for b in range(k):
        pushes = room.raw + (1 + n + b)
        speed = 0.0
        for i in range(n):
            speed = max(speed, abs(pushes[i * width]) / form.scale[i])
        for a in range(k):
            level = room.raw + (n + form.leads[a]) * width
            total = 0.0
            for i in range(n):
                total -= level[1 + i] * pushes[i * width]
            matrix[a * k + b] = total / (speed * _change_of_level(level, form.scale, n))
    factor(matrix, k, k)
    determinant = -1.0 if form.repels else 1.0
    for a in range(k):
        determinant *= matrix[a * k + a]
    return determinant


@routine
def _write_limits(room: Room, form: Formulation, u: Floats, limits: Floats) -> None:
    """Each surface's guard or else weight; then each 1 - weight; then the attraction."""
    n = room.program.states
    m = room.program.surfaces
    width = 1 + n + form.weights
    fill(limits, math.inf, form.limit_count)
    for j in range(m):
        if form.legs[SIDES + m + j] < 0.0:
            level = room.raw + (n + j) * width
            guard = (2.0 * form.legs[SIDES + j] - 1.0) * level[0] + level[m * width]
            limits[j] = guard / (_change_of_level(level, form.scale, n) + abs(level[0]) + TINY_SCALE)
    for a in range(form.weights):
        limits[form.leads[a]] = u[n + a]
        limits[m + form.leads[a]] = 1.0 - u[n + a]
    if form.weights:
        limits[2 * m] = _attraction(room, form)


@routine
def examine_rest(room: Room, form: Formulation, u: Floats, row: Floats) -> None:
    n = room.program.states
    m = room.program.surfaces
    observed = n + room.program.outputs
    width = 1 + n + form.weights
    work = room.rest.work
    set_parameters(room, form, u, 0)
    _evaluate(room, form, u, 1)
    for i in range(n):
        copy(room.raw + ((n + 2 * m + i) * width + 1), work.jacobian + i * n, n)
    row[PERIOD] = math.nan
    row[AGREES] = 1.0
    row[RATE] = largest(work.jacobian, n * n)
    if not row[RATE] < math.inf:
        room.failure = Failure.not_finite
        return
    eigenvalues(room.rest.cell, work.jacobian, n, work.y, work.f)
    sort_spectrum(work.y, work.f, n, row + SPECTRUM)
    ranges = ranges_of(room, row)
    for i in range(observed):
        value = room.nodes[i] if i < n else room.raw[(n + 2 * m + i) * width]
        for part in range(3):
            ranges[part * observed + i] = value
    _write_limits(room, form, u, limits_of(room, row))
