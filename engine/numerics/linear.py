"""Small dense linear algebra for compiled code, which may not allocate. Matrices are stored by rows."""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, Ints, inline, routine, unroll_loops
from filippov.engine.records.cell import Cell
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Lapack

_NEGLIGIBLE_PIVOT = 1e-13  # against the largest
_LONG_ROW = 8  # numbers, from which a call costs less than vector instructions save


@inline
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inline
def fill(target: Floats, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


@inline
def dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@inline
def add_scaled(target: Floats, factor: float, source: Floats, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@routine
def _add_long_row(target: Floats, factor: float, source: Floats, count: int) -> None:
    unroll_loops()
    add_scaled(target, factor, source, count)


@inline
def _add_row(target: Floats, factor: float, source: Floats, count: int) -> None:
    """As ``add_scaled``, by vector instructions where they pay."""
    if count < _LONG_ROW:
        add_scaled(target, factor, source, count)
    else:
        _add_long_row(target, factor, source, count)


@routine
def _exceeds(row: Floats, count: int, size: float) -> bool:
    """Whether any entry is larger, or NaN. Unlike a search for the largest, this can use vectors."""
    unroll_loops()
    found = 0
    for i in range(count):
        found += not abs(row[i]) <= size
    return found > 0


@inline
def largest(vector: Floats, count: int) -> float:
    """The largest magnitude; NaN if any entry is."""
    size = 0.0
    for i in range(count):
        if abs(vector[i]) > size or math.isnan(vector[i]):
            size = abs(vector[i])
    return size


@inline
def _swap(a: Floats, i: int, j: int) -> None:
    a[i], a[j] = a[j], a[i]


@inline
def equilibrate(a: Floats, b: Floats, n: int, columns: int) -> None:
    """Scale each equation of ``a x = b`` by its largest coefficient, so that their units do not matter."""
    for i in range(n):
        size = largest(a + i * n, n)
        for j in range(n + columns if size > 0.0 else 0):
            (a + i * n if j < n else b + (i * columns - n))[j] /= size


@inline
def _eliminate(a: Floats, b: Floats, n: int, columns: int, order: Ints) -> tuple[float, int, float]:
    """With complete pivoting. Returns the determinant's sign, the rank, and a negligible pivot's size."""
    sign = 1.0
    rank = n
    threshold = 0.0
    for k in range(n):
        row = k
        column = k
        size = abs(a[k * n + k])
        for i in range(k, n):
            for j in range(k, n if n - k < _LONG_ROW or _exceeds(a + i * n + k, n - k, size) else k):
                if not abs(a[i * n + j]) <= size:
                    row = i
                    column = j
                    size = abs(a[i * n + j])
        pivot = a[row * n + column]
        if abs(pivot) <= threshold:
            sign = 0.0
            rank = k
            break
        threshold = max(threshold, _NEGLIGIBLE_PIVOT * abs(pivot))
        if (pivot < 0.0) ^ (row != k) ^ (column != k):
            sign = -sign
        order[k] = column
        for j in range(n):
            _swap(a, k * n + j, row * n + j)
        for i in range(n):
            _swap(a, i * n + k, i * n + column)
        for c in range(columns):
            _swap(b, k * columns + c, row * columns + c)
        for i in range(k + 1, n):
            if a[i * n + k] != 0.0:
                factor = -a[i * n + k] / pivot
                _add_row(a + i * n + k, factor, a + k * n + k, n - k)
                _add_row(b + i * columns, factor, b + k * columns, columns)
    return sign, rank, threshold


@inline
def _substitute(a: Floats, b: Floats, n: int, columns: int, order: Ints, rank: int) -> None:
    for i in range(rank - 1, -1, -1):
        for j in range(i + 1, n):
            _add_row(b + i * columns, -a[i * n + j], b + j * columns, columns)
        for c in range(columns):
            b[i * columns + c] /= a[i * n + i]
    for k in range(rank - 1, -1, -1):
        for c in range(columns):
            _swap(b, k * columns + c, order[k] * columns + c)


@routine
def solve(a: Floats, b: Floats, n: int, columns: int, order: Ints) -> float:
    """Overwrite ``b`` (n by columns) with the solution of ``a x = b``, and spoil ``a``.

    Returns the sign of the determinant. For a singular ``a`` that is 0; the free unknowns are then
    0 if the equations can be met, and NaN if not.
    """
    sign, rank, threshold = _eliminate(a, b, n, columns, order)
    for k in range(rank * columns, n * columns):
        b[k] = 0.0 if abs(b[k]) <= threshold else math.nan
    _substitute(a, b, n, columns, order, rank)
    return sign


@inline
def solve_in_part(a: Floats, b: Floats, n: int, order: Ints) -> tuple[int, float]:
    """As ``solve``, but free unknowns are 0 in any case. Returns the rank, and what is left unmet."""
    rank = _eliminate(a, b, n, 1, order)[1]
    unmet = largest(b + rank, n - rank)
    fill(b + rank, 0.0, n - rank)
    _substitute(a, b, n, 1, order, rank)
    return rank, unmet


@routine
def eigenvalues_by(
    program: Program, lapack: Lapack, a: Floats, n: int, real: Floats, imaginary: Floats
) -> None:
    """The parts of the eigenvalues of ``a``, which is spoilt."""
    fill(real, math.nan, n)
    fill(imaginary, 0.0, n)
    if n == 1:
        real[0] = a[0]
    elif n == 2:
        middle = 0.5 * (a[0] + a[3])
        half = 0.5 * (a[0] - a[3])
        discriminant = half * half + a[1] * a[2]
        root = math.sqrt(abs(discriminant))
        if discriminant < 0.0:
            real[0] = middle
            real[1] = middle
            imaginary[0] = root
            imaginary[1] = -root
        else:
            real[0] = middle + math.copysign(root, middle)
            real[1] = (a[0] * a[3] - a[1] * a[2]) / real[0] if real[0] != 0.0 else 0.0
    elif n > 2 and largest(a, n * n) < math.inf:
        words = lapack.arguments
        room = lapack.room
        words[0] = ord("N")
        words[1] = n
        words[2] = 1
        words[3] = 8 * n
        words[4] = 0
        no = words
        size = words + 1
        one = words + 2
        length = words + 3
        info = words + 4
        program.dgeev(no, no, size, a, size, real, imaginary, room, one, room, one, room, length, info)
        if info[0] != 0:
            fill(real, math.nan, n)


@inline
def eigenvalues(cell: Cell, a: Floats, n: int, real: Floats, imaginary: Floats) -> None:
    eigenvalues_by(cell.program, cell.work.lapack, a, n, real, imaginary)


@inline
def multiply(a: Floats, b: Floats, out: Floats, n: int, columns: int) -> None:
    """``out = a b``, for a square ``a``."""
    for i in range(n):
        if columns == 1:
            out[i] = dot(a + i * n, b, n)
            continue
        fill(out + i * columns, 0.0, columns)
        for k in range(n):
            _add_row(out + i * columns, a[i * n + k], b + k * columns, columns)


@inline
def fastest_rate(jacobian: Floats, n: int) -> float:
    """About the size of the largest eigenvalue, whatever the states' units. Only finite entries count."""
    square = 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            term = abs(jacobian[i * n + j] * jacobian[j * n + i])
            total += term if term < math.inf else 0.0
        square = max(square, total)
    return math.sqrt(square)
