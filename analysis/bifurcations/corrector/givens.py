"""QR by Givens' rotations (Golub and Van Loan, Matrix Computations, section 5.2).

They skip zeros, of which multiple shooting has many, and are stable where elimination need not be (Wright
1993, SIAM J. Sci. Comput. 14, 231).
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, routine, unroll_loops

_NOTHING = 1e-140  # beside entries of order 1; its square does not underflow


@routine
def _rotate(a: Floats, b: Floats, cosine: float, sine: float, count: int) -> None:
    unroll_loops()
    for i in range(count):
        first = a[i]
        a[i] = cosine * first + sine * b[i]
        b[i] = cosine * b[i] - sine * first


@routine
def factor(a: Floats, rows: int, columns: int) -> None:
    """R takes the upper triangle. Each entry below becomes the tangent of half the angle that cleared it."""
    for k in range(columns):
        pivot = a + (k * columns + k)
        for i in range(k + 1, rows):
            other = a + (i * columns + k)
            if abs(other[0]) < _NOTHING:
                other[0] = 0.0
                continue
            length = math.copysign(math.sqrt(pivot[0] * pivot[0] + other[0] * other[0]), pivot[0])
            cosine = pivot[0] / length
            sine = other[0] / length
            _rotate(pivot + 1, other + 1, cosine, sine, columns - k - 1)
            pivot[0] = length
            other[0] = sine / (1.0 + cosine)


@routine
def apply_q(a: Floats, rows: int, columns: int, vectors: Floats, count: int) -> None:
    for k in range(columns - 1, -1, -1):
        for i in range(rows - 1, k, -1):
            half = a[i * columns + k]
            if half != 0.0:
                sine = 2.0 * half / (1.0 + half * half)
                cosine = 1.0 - sine * half
                for j in range(count):
                    vector = vectors + j * rows
                    first = vector[k]
                    vector[k] = cosine * first - sine * vector[i]
                    vector[i] = cosine * vector[i] + sine * first
