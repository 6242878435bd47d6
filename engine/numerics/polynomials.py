"""Polynomials over one step, 0 <= theta <= 1: fitting them, and finding their roots and turns.

They are kept as Bernstein coefficients, which bound the values and the number of roots.

Roots are isolated by subdivision (Lane and Riesenfeld 1981, BIT 21, 112). A double root cannot be told from a
near miss.
"""

from __future__ import annotations

from math import comb

import numpy as np

from filippov.engine.lanes import Floats, Lanes, Rows, fma, inline, routine, unroll_loops, where
from filippov.engine.records.codes import DEGREE, EPSILON, POINTS
from filippov.engine.records.scratch import Roots

BINOMIALS = np.array([float(comb(DEGREE, q)) for q in range(POINTS)])
NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(POINTS) / DEGREE)  # Chebyshev-Lobatto
_POWERS = np.arange(POINTS)
AT_NODES = BINOMIALS * NODES[:, None] ** _POWERS * (1 - NODES[:, None]) ** (DEGREE - _POWERS)
FROM_NODES = np.linalg.inv(AT_NODES)
FROM_NODES[[0, -1]] = np.eye(POINTS)[[0, -1]]
TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, DEGREE))

NO_ROOT = 2.0
UNCLEAR = -1.0  # a turn so near to 0 that only a shorter step can tell its roots
_CLEAR = 1e-6  # share of the range
_MOST_ITERATIONS = 200
_PLAIN_ITERATIONS = 5  # from the secant's root, which is enough unless the fall is very uneven
_CONVERGED = 1e-9  # Newton's step after one this small, as a share of the root, is below rounding
_STEADY_FALL = 1e-3  # share of the whole fall that each part of a control polygon makes at least
_START = 1e-3  # share of a step: a turn this early is the tangency that the orbit has just left


@inline
def weighted_sum(weights: np.ndarray, count: int, rows: Rows, stride: int) -> Lanes:
    """The sum of ``weights[j] * rows[j * stride]``. Constant weights fold, and their zeros cost nothing."""
    total = weights[0] * rows[0]
    for j in range(1, count):
        if weights[j] != 0.0:
            total = fma(weights[j], rows[j * stride], total)
    return total


@inline
def full_sum(weights: np.ndarray, count: int, rows: Rows) -> Lanes:
    """The same for a row of weights that is chosen at run time, where a test for zeros would cost."""
    total = weights[0] * rows[0]
    for j in range(1, count):
        total = fma(weights[j], rows[j], total)
    return total


@inline
def fit(samples: Rows, out: Rows) -> None:
    """The polynomial through ``samples`` at NODES. It leaves them less the first, which rounds best."""
    first = samples[0]
    for q in range(POINTS):
        samples[q] -= first
    for q in range(POINTS):
        out[q] = first + full_sum(FROM_NODES[q], POINTS, samples)


@inline
def shorten(coefficients: Rows, theta: Lanes) -> None:
    """Keep the part before ``theta`` and stretch it over the step (de Casteljau). Exact at 1."""
    rest = 1.0 - theta
    for level in range(1, POINTS):
        for back in range(DEGREE):
            q = DEGREE - back
            if q >= level:
                coefficients[q] = fma(theta, coefficients[q], rest * coefficients[q - 1])


@inline
def to_powers(c: Floats) -> None:
    """Turn Bernstein coefficients into those of 1, theta, theta**2, ..."""
    for level in range(1, POINTS):
        for back in range(DEGREE):
            q = DEGREE - back
            if q >= level:
                c[q] -= c[q - 1]
    for q in range(POINTS):
        c[q] *= BINOMIALS[q]


@inline
def value_at(c: Floats, x: float) -> float:
    """Of a polynomial in powers."""
    x2 = x * x
    low = fma(fma(c[3], x, c[2]), x2, fma(c[1], x, c[0]))
    high = fma(fma(c[7], x, c[6]), x2, fma(c[5], x, c[4]))
    return fma(high, x2 * x2, low)


@inline
def differentiate(c: Floats, out: Floats) -> None:
    for q in range(DEGREE):
        out[q] = (q + 1) * c[q + 1]
    out[DEGREE] = 0.0


@routine
def bracketed_root(c: Floats, slope: Floats, low: float, high: float, x: float, sign_at_low: float) -> float:
    """The one root in a bracket, by Newton's method from ``x`` with bisection as its guard."""
    for _ in range(_MOST_ITERATIONS):
        value = value_at(c, x)
        if value * sign_at_low > 0.0:
            low = x
        else:
            high = x
        change = value / value_at(slope, x)
        if abs(change) <= _CONVERGED * x and low <= x - change <= high:  # the next would be below rounding
            return x - change
        if value == 0.0 or high - low <= 4.0 * EPSILON * high:
            return x
        x -= change
        if not low < x < high:
            x = 0.5 * (low + high)
    return x


@inline
def plain_root(c: Rows, slope: Rows) -> Lanes:
    """In lanes: the root of a polynomial that falls through 0 with no turn, or else NO_ROOT. Spoils ``c``."""
    falls = (c[0] > 0.0) & (c[DEGREE] < 0.0)
    x = c[0] / (c[0] - c[DEGREE])
    least_fall = _STEADY_FALL * (c[0] - c[DEGREE])
    for q in range(DEGREE):
        falls &= c[q] - c[q + 1] > least_fall
    to_powers(c)
    differentiate(c, slope)
    for _ in range(_PLAIN_ITERATIONS):
        change = value_at(c, x) / value_at(slope, x)
        x -= change
    return where(falls & (abs(change) <= _CONVERGED * x) & (x <= 1.0), x, NO_ROOT)


@inline
def single_crossing(b: Floats, count: int) -> float:
    """Where the control polygon changes sign, if it does so exactly once; else NO_ROOT."""
    changes = 0
    place = NO_ROOT
    for q in range(1, count):
        if (b[q] < 0.0) != (b[q - 1] < 0.0):
            changes += 1
            place = (q - 1 + b[q - 1] / (b[q - 1] - b[q])) / (count - 1)
    return place if changes == 1 else NO_ROOT


@routine
def turning_points(roots: Roots) -> int:
    """Put the turns of ``roots.coefficients`` (in powers) into ``roots.turns``, in order. Returns how many.

    Each derivative is monotone between the roots of the next, so they are found from the last back.
    """
    derivatives = roots.derivatives
    turns = roots.turns
    differentiate(roots.coefficients, derivatives)
    for order in range(1, DEGREE):
        differentiate(derivatives + (order - 1) * POINTS, derivatives + order * POINTS)
    count = 0
    for back in range(2, POINTS):
        c = derivatives + (DEGREE - back) * POINTS
        found = 0
        low = 0.0
        for piece in range(count + 1):
            high = turns[piece] if piece < count else 1.0
            at_low = value_at(c, low)
            if (at_low < 0.0) != (value_at(c, high) < 0.0):
                sign = -1.0 if at_low < 0.0 else 1.0
                turns[found] = bracketed_root(c, c + POINTS, low, high, 0.5 * (low + high), sign)
                found += 1
            low = high
        count = found
    return count


@routine
def first_descent(roots: Roots, depth: float) -> float:
    """Where the polynomial first passes down through 0, NO_ROOT or UNCLEAR. Dips of ``depth`` pass."""
    unroll_loops()
    b = roots.coefficients
    roots.nearest = 0.0
    if b[0] < -depth and b[1] < -depth:
        return 0.0
    b[0] = max(b[0], 0.0)
    falls_at_end = b[DEGREE] < 0.0 and b[DEGREE - 1] - b[DEGREE] > depth
    lowest = highest = 0.0
    for q in range(POINTS):
        lowest = min(lowest, b[q])
        highest = max(highest, b[q])
    if lowest >= -depth and not falls_at_end:
        return NO_ROOT
    guess = single_crossing(b, POINTS)
    to_powers(b)
    if guess <= 1.0:
        differentiate(b, roots.derivatives)
        return bracketed_root(b, roots.derivatives, 0.0, 1.0, guess, 1.0) if guess > 0.0 else 0.0
    count = turning_points(roots)
    low = 0.0
    roots.nearest = np.inf
    for piece in range(count + 1):
        high = roots.turns[piece] if piece < count else 1.0
        if _START < high < 1.0:
            roots.nearest = min(roots.nearest, abs(value_at(b, high)))
            if max(roots.nearest, depth) < _CLEAR * (highest - lowest):
                return UNCLEAR
        if value_at(b, high) < -depth or (piece == count and falls_at_end):
            if value_at(b, low) <= 0.0:
                return low
            return bracketed_root(b, roots.derivatives, low, high, 0.5 * (low + high), 1.0)
        low = high
    return NO_ROOT
