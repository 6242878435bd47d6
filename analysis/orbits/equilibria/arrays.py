"""Newton's method and the eigenvalues, for equations that NumPy evaluates. No model is compiled for them.

A point's result depends on that point alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated

import numpy as np

from filippov.analysis.orbits.equilibria.newton import REGULAR, NewtonProgress, goes_on, newton_step
from filippov.analysis.orbits.equilibria.stability import (
    RestPoint,
    is_in_doubt,
    judge_eigenvalues,
    move_by_error,
    take_eigenvalues,
    take_slopes,
)
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.engine.lanes import Floats, Ints, Memory, Struct, inline, routine, unroll_loops
from filippov.engine.lanes.machine import lapack_address
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Lapack

_MOST_UNKNOWNS = MAX_STATES + MAX_SURFACES
_MOST_FALL = 0.9  # in one step, of an unknown that must stay above 0
_STILL_RUNNING = 0.7  # share of the columns, below which those that have ended are dropped
_SIZE, _STEPS, _SETBACKS, _IS_RUNNING, _UNMET, _PLACES = range(6)


class _Guesses(Struct):
    """Its arrays have one column a guess."""

    n: int
    count: int
    rows: Floats  # the Jacobian, with the residual as its last column
    z: Floats
    sizes: Floats
    states: Floats  # of the iteration
    is_positive: Floats  # by unknown
    progress: Annotated[NewtonProgress, 1]
    x: Annotated[Floats, _MOST_UNKNOWNS]
    scale: Annotated[Floats, _MOST_UNKNOWNS]
    step: Annotated[Floats, _MOST_UNKNOWNS]
    widths: Annotated[Floats, _MOST_UNKNOWNS]
    order: Annotated[Ints, _MOST_UNKNOWNS]
    jacobian: Annotated[Floats, _MOST_UNKNOWNS**2]


@inline
def _step_column(guesses: _Guesses, column: int, n: int) -> None:
    count = guesses.count
    step = guesses.step
    state = guesses.states + column
    for i in range(n):
        guesses.x[i] = guesses.z[i * count + column]
        guesses.scale[i] = max(guesses.sizes[i * count + column], abs(guesses.x[i]))
    for i in range(n):
        row = guesses.rows + (i * (n + 1) * count + column)
        step[i] = row[n * count]
        for j in range(n):
            guesses.jacobian[i * n + j] = row[j * count] * guesses.scale[j]
    state[_UNMET * count] = newton_step(guesses.jacobian, step, n, guesses.widths, guesses.order)
    for i in range(n):
        size = guesses.sizes[i * count + column]
        move = step[i] * guesses.scale[i]
        if guesses.is_positive[i] and move < -_MOST_FALL * guesses.x[i]:
            move = -_MOST_FALL * guesses.x[i]
        guesses.z[i * count + column] = guesses.x[i] = guesses.x[i] + move
        guesses.scale[i] = size
        step[i] = move / size
    progress = guesses.progress
    progress.last_step = state[_SIZE * count]
    progress.steps = int(state[_STEPS * count])
    progress.setbacks = int(state[_SETBACKS * count])
    state[_IS_RUNNING * count] = goes_on(progress, guesses.x, guesses.scale, step, n, True)
    state[_SIZE * count] = progress.last_step
    state[_STEPS * count] = progress.steps
    state[_SETBACKS * count] = progress.setbacks


@routine
def _step_all(guesses: _Guesses) -> None:
    unroll_loops()
    for column in range(guesses.count):
        if not guesses.states[_IS_RUNNING * guesses.count + column]:
            continue
        if guesses.n == 2:  # the usual size is written out
            _step_column(guesses, column, 2)
        else:
            _step_column(guesses, column, guesses.n)


def find_roots(
    linearised: Callable[..., np.ndarray],
    z: np.ndarray,
    sizes: np.ndarray,
    *given: np.ndarray,
    is_positive: np.ndarray | None = None,
    most_steps: float = math.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """Where each column of guesses ends, which need be no root, and what its last ``newton_step`` gave.

    ``linearised(z, *given)`` gives the Jacobians, each with its residual as a last column. ``sizes`` are the
    unknowns' typical sizes.
    """
    z = np.array(z, float, order="C")
    roots = np.empty(z.shape)
    unmet = np.full(z.shape[1], REGULAR)
    columns: np.ndarray = np.arange(z.shape[1])
    states: np.ndarray = np.zeros((_PLACES, z.shape[1]))
    states[_SIZE] = np.inf
    states[_IS_RUNNING] = 1.0
    guesses = Memory(_Guesses)
    guesses.n = len(z)
    guesses.is_positive = np.zeros(len(z)) if is_positive is None else is_positive.astype(float)
    while columns.size:
        guesses.count = columns.size
        guesses.rows = np.ascontiguousarray(linearised(z, *given), float)
        guesses.z = z
        guesses.sizes = sizes = np.ascontiguousarray(sizes, float)
        guesses.states = states
        _step_all(guesses)  # type: ignore[arg-type]
        left = np.flatnonzero(states[_IS_RUNNING] * (states[_STEPS] < most_steps))
        if left.size < _STILL_RUNNING * columns.size:
            roots[:, columns] = z
            unmet[columns] = states[_UNMET]
            z, sizes, states, columns = (array.take(left, axis=-1) for array in (z, sizes, states, columns))
            given = tuple(array.take(left, axis=-1) for array in given)
    return roots, unmet


class _Points(Struct):
    """Its arrays have one row a point."""

    program: Program
    n: int
    sliding: int
    count: int
    scales: Floats
    normals: Floats
    slopes: Floats  # at the point, and then beside it
    out: Floats  # real parts, and then imaginary ones
    spectrum: Annotated[Spectrum, 1]
    lapack: Annotated[Lapack, 1]
    point: Annotated[RestPoint, 1]


@routine
def _take_spectrum(points: _Points, index: int, place: int, out: Spectrum) -> None:
    n = points.n
    point = points.point
    for i in range(n):
        point.is_absorbed[i] = False
    slopes = points.slopes + (2 * index + place) * n * n
    take_slopes(point, n, slopes, points.normals + index * points.sliding * n, points.sliding, n)
    take_eigenvalues(points.program, points.lapack, point.jacobian, n, out)


@routine
def _judge_all(points: _Points) -> None:
    n = points.n
    point = points.point
    spectrum = points.spectrum
    point.horizon = math.inf
    for index in range(points.count):
        out = points.out + 2 * n * index
        copy(points.scales + index * n, point.scale, n)
        _take_spectrum(points, index, 0, spectrum)
        if is_in_doubt(point, n, spectrum):
            _take_spectrum(points, index, 1, point.beside)
        judge_eigenvalues(point, n, spectrum)
        copy(spectrum.exponents, out, n)
        copy(spectrum.angles, out + n, n)
        fill(out, math.nan, n * point.is_singular)


@routine
def _move_all(x: Floats, scales: Floats, no_step: Floats, n: int, count: int) -> None:
    for index in range(count):
        move_by_error(x + index * n, scales + index * n, no_step, n)


@cache
def _library() -> Memory:
    program = Memory(Program)
    program.dgeev = lapack_address("dgeev")
    return program


def find_spectra(
    slopes_at: Callable[[np.ndarray], np.ndarray], x: np.ndarray, scales: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """For each row of equilibria: as ``judge_eigenvalues``, or NaN where the motion has no derivative.

    ``slopes_at(x)`` gives the Jacobians of the motion, and ``normals`` those of the surfaces that slide.
    """
    count, n = x.shape
    scales = np.ascontiguousarray(scales, float)
    beside = np.array(x, float, order="C")
    _move_all(beside, scales, np.zeros(n), n, count)  # type: ignore[arg-type]
    out = np.empty((count, 2, n))
    points = Memory(_Points)
    points.program = _library()
    points.n = n
    points.sliding = normals.shape[1]
    points.count = count
    points.scales = scales
    points.normals = np.ascontiguousarray(normals, float)
    points.slopes = np.ascontiguousarray(np.stack([slopes_at(x), slopes_at(beside)], axis=1), float)
    points.out = out
    _judge_all(points)  # type: ignore[arg-type]
    return out[:, 0] + 1j * out[:, 1]
