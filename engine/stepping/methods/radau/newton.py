"""The simplified Newton iteration for a step's increments, in lanes.

In the modes of the method it falls apart into one real and two complex systems, (eigenvalue - h J) x = b.
They are factorised without exchanges of rows. So no lane waits for another, the states' units do not
matter, and a state that is exactly 0 stays so. A small pivot can only slow the iteration, whose residual is
exact, and the shorter step that follows has other pivots.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from filippov.engine.lanes import Lanes, Mask, Rows, fma, inline, where
from filippov.engine.records.block import ModelBlock, factors_of
from filippov.engine.records.codes import STAGES
from filippov.engine.stepping.methods.radau.coefficients import EIGENVALUES, FROM_MODES, TO_MODES

if TYPE_CHECKING:
    import numpy as np

_PAIRS = STAGES // 2


@inline
def over_stages(weights: np.ndarray, rows: Rows, stride: int) -> Lanes:
    total = weights[0] * rows[0]
    for s in range(1, STAGES):
        total = fma(weights[s], rows[s * stride], total)
    return total


@inline
def _factorise_real(a: Rows, n: int) -> None:
    """In place, with the pivots' reciprocals on the diagonal."""
    for k in range(n):
        reciprocal = a[k * n + k] = 1.0 / a[k * n + k]
        for i in range(k + 1, n):
            factor = a[i * n + k] = -a[i * n + k] * reciprocal
            for j in range(k + 1, n):
                a[i * n + j] = fma(factor, a[k * n + j], a[i * n + j])


@inline
def _factorise_complex(a: Rows, b: Rows, n: int) -> None:
    """The same for a + ib."""
    for k in range(n):
        scale = 1.0 / (abs(a[k * n + k]) + abs(b[k * n + k]))  # or the square could overflow
        x, y = a[k * n + k] * scale, b[k * n + k] * scale
        scale /= fma(x, x, y * y)
        x, y = x * scale, -y * scale
        a[k * n + k] = x
        b[k * n + k] = y
        for i in range(k + 1, n):
            u = fma(b[i * n + k], y, -a[i * n + k] * x)
            v = -fma(a[i * n + k], y, b[i * n + k] * x)
            a[i * n + k] = u
            b[i * n + k] = v
            for j in range(k + 1, n):
                a[i * n + j] = fma(u, a[k * n + j], fma(-v, b[k * n + j], a[i * n + j]))
                b[i * n + j] = fma(u, b[k * n + j], fma(v, a[k * n + j], b[i * n + j]))


@inline
def factorise(block: ModelBlock, jacobian: Rows) -> None:
    n = block.traits.states
    factors = factors_of(block)
    for m in range(STAGES):
        is_imaginary = m > 0 and m % 2 == 0
        for entry in range(n * n):
            factors[m * n * n + entry] = 0.0
            if not is_imaginary:
                factors[m * n * n + entry] = -block.step * jacobian[entry]
        for i in range(n):
            factors[(m * n + i) * n + i] += EIGENVALUES[m]
    _factorise_real(factors, n)
    for pair in range(_PAIRS):
        _factorise_complex(factors + (2 * pair + 1) * n * n, factors + (2 * pair + 2) * n * n, n)


@inline
def solve_real(block: ModelBlock, x: Rows) -> None:
    n = block.traits.states
    a = factors_of(block)
    for i in range(1, n):
        total = x[i]
        for j in range(i):
            total = fma(a[i * n + j], x[j], total)
        x[i] = total
    for back in range(n):
        i = n - 1 - back
        total = x[i]
        for j in range(i + 1, n):
            total = fma(-a[i * n + j], x[j], total)
        x[i] = total * a[i * n + i]


@inline
def _solve_complex(a: Rows, b: Rows, x: Rows, y: Rows, n: int) -> None:
    for i in range(1, n):
        u = x[i]
        v = y[i]
        for j in range(i):
            u = fma(a[i * n + j], x[j], fma(-b[i * n + j], y[j], u))
            v = fma(a[i * n + j], y[j], fma(b[i * n + j], x[j], v))
        x[i] = u
        y[i] = v
    for back in range(n):
        i = n - 1 - back
        u = x[i]
        v = y[i]
        for j in range(i + 1, n):
            u = fma(-a[i * n + j], x[j], fma(b[i * n + j], y[j], u))
            v = fma(-a[i * n + j], y[j], fma(-b[i * n + j], x[j], v))
        x[i], y[i] = fma(u, a[i * n + i], -v * b[i * n + i]), fma(u, b[i * n + i], v * a[i * n + i])


@inline
def _find_correction(block: ModelBlock, slopes: Rows) -> None:
    n = block.traits.states
    h = block.step
    work = block.implicit
    modes = work.modes
    out = work.correction
    for i in range(n):
        out[i] = fma(h, over_stages(TO_MODES[0], slopes + i, n), -EIGENVALUES[0] * modes[i])
        for pair in range(_PAIRS):
            m = 2 * pair + 1
            a = EIGENVALUES[m]
            b = EIGENVALUES[m + 1]
            x = modes[m * n + i]
            y = modes[(m + 1) * n + i]
            u = over_stages(TO_MODES[m], slopes + i, n)
            v = over_stages(TO_MODES[m + 1], slopes + i, n)
            out[m * n + i] = fma(h, u, fma(b, y, -a * x))
            out[(m + 1) * n + i] = fma(h, v, -fma(b, x, a * y))
    solve_real(block, out)
    for pair in range(_PAIRS):
        m = 2 * pair + 1
        real = factors_of(block) + m * n * n
        _solve_complex(real, real + n * n, out + m * n, out + (m + 1) * n, n)


@inline
def iterate(block: ModelBlock, slopes: Rows, increments: Rows, wanted: Mask) -> None:
    """Better the increments, given the slopes at the nodes. Leaves each one's mean change in ``change``."""
    model = block.traits
    work = block.implicit
    n = model.states
    _find_correction(block, slopes)
    for i in range(n):
        moves = wanted
        if (
            model.can_slide or model.has_walls
        ) and block.any_sliding:  # a surface that fixes one state fixes it exactly
            is_fixed = block.sliding > 0.0
            for s in range(STAGES):
                is_fixed &= (slopes[s * n + i] == 0.0) & (increments[s * n + i] == 0.0)
            moves = wanted & ~is_fixed
        for m in range(STAGES):
            mode = work.modes[m * n + i]
            work.modes[m * n + i] = where(moves, mode + work.correction[m * n + i], mode)
        change = 0.0 * block.live
        for s in range(STAGES):
            old = increments[s * n + i]
            new = increments[s * n + i] = where(moves, over_stages(FROM_MODES[s], work.modes + i, n), old)
            change += abs(new - old)
        work.change[i] = change * (1.0 / STAGES)
