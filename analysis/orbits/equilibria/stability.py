"""The eigenvalues of an equilibrium or a pseudo-equilibrium, and which of them count as 0.

By Lyapunov's first method they decide its stability, unless one is 0 or the field has no derivative there.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.analysis.orbits.equilibria.newton import CONVERGED, NEAR_ZERO, NewtonProgress
from filippov.analysis.orbits.spectrum import Spectrum, sort_by_size
from filippov.engine.lanes import Array, Floats, Struct, inline, routine
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.numerics.linear import add_scaled, dot, eigenvalues_by, largest
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Lapack, Matrix, Vector

ROUNDING = 1e-14  # a real part under this share of the fastest rate is rounding
IN_DOUBT = 1e-9  # and one under this share may be
CLEAR = 10.0  # times what the point's own error does to it: in between, a real part beyond this is real
_UNSEEN = 1e-7  # one that makes fewer e-folds than this by the horizon is neutral too
TURNS = 1e-7  # an imaginary part under this share of the real one is a double root that rounding has split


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
    progress: Annotated[NewtonProgress, 1]
    beside: Annotated[Spectrum, 1]
    jacobian: Matrix
    spare: Matrix


@routine
def take_slopes(point: RestPoint, n: int, slopes: Floats, normals: Floats, sliding: int, stride: int) -> None:
    """Fill ``point.jacobian`` from the slopes of the motion, given ``point.f`` and ``point.is_absorbed``.

    Absorbed states and the directions across sliding surfaces are given a decay faster than any other,
    which makes the matrix regular and leaves the other eigenvalues as they are.
    """
    scale = point.scale
    jacobian = point.jacobian
    point.absorbed = sliding
    point.is_singular = False
    for i in range(n):
        point.is_absorbed[i] |= slopes[i * n + i] == -math.inf and point.f[i] == 0.0
        point.absorbed += point.is_absorbed[i]
    for i in range(n):
        for j in range(n):
            if point.is_absorbed[i] or point.is_absorbed[j]:
                slopes[i * n + j] = 0.0
            entry = slopes[i * n + j]
            jacobian[i * n + j] = entry * scale[j] / scale[i] if 0.0 < abs(entry) < math.inf else 0.0
            point.is_singular |= not abs(entry) < math.inf
    decay = 2.0 * n * largest(jacobian, n * n) + 1.0 / point.horizon if point.absorbed else 0.0
    for i in range(n):
        jacobian[i * n + i] -= decay if point.is_absorbed[i] else 0.0
    for slot in range(sliding):
        normal = point.spare + slot * n
        for i in range(n):
            normal[i] = normals[slot * stride + i] * scale[i]
        for other in range(slot):
            add_scaled(normal, -dot(normal, point.spare + other * n, n), point.spare + other * n, n)
        length = math.sqrt(dot(normal, normal, n))
        for i in range(n):
            normal[i] /= length
        for i in range(n):
            add_scaled(jacobian + i * n, -decay * normal[i], normal, n)


@routine
def take_eigenvalues(program: Program, lapack: Lapack, matrix: Floats, n: int, out: Spectrum) -> None:
    """The matrix is spoilt."""
    eigenvalues_by(program, lapack, matrix, n, out.exponents, out.angles)
    sort_by_size(out.exponents, out.angles, n)


@inline
def _rate(spectrum: Spectrum, n: int) -> float:
    return largest(spectrum.exponents, n) + largest(spectrum.angles, n)


@routine
def is_in_doubt(point: RestPoint, n: int, spectrum: Spectrum) -> bool:
    """Whether ``point.beside`` is needed: the eigenvalues with each state off by about its error."""
    rate = _rate(spectrum, n)
    found = False
    for i in range(n):
        found |= ROUNDING * rate < abs(spectrum.exponents[i]) - _UNSEEN / point.horizon <= IN_DOUBT * rate
    return found


@routine
def move_by_error(x: Floats, scale: Floats, last_step: Floats, n: int) -> None:
    for i in range(n):
        error = abs(last_step[i]) + CONVERGED * math.cos(i)
        x[i] += error * min(scale[i], abs(x[i]) / NEAR_ZERO)


@routine
def judge_eigenvalues(point: RestPoint, n: int, out: Spectrum) -> float:
    """Put 0 for those that are neutral, and -inf for the absorbed. Returns the fastest rate of the others.

    A slow rate is the same beside the point. The remnant of a cancellation is not.
    """
    rate = _rate(out, n)
    fastest = 0.0
    for i in range(n - point.absorbed):
        size = abs(out.exponents[i]) - _UNSEEN / point.horizon
        is_firm = size > CLEAR * abs(point.beside.exponents[i] - out.exponents[i]) and not point.is_singular
        if size <= (ROUNDING if is_firm else IN_DOUBT) * rate:
            out.exponents[i] = 0.0
        if abs(out.angles[i]) <= TURNS * abs(out.exponents[i]):
            out.angles[i] = 0.0
        fastest = max(fastest, math.hypot(out.exponents[i], out.angles[i]))
    for i in range(max(n - point.absorbed, 0), n):
        out.exponents[i] = -math.inf
        out.angles[i] = 0.0
    return fastest
