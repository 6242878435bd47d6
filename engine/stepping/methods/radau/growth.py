"""Directions that grow. A long step damps them, and its error does not show that while they are small.

An orbit could then follow a branch of rest points far beyond the place where that turns unstable.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, Mask, bits, inline, lane_of, lowest_bit, routine, where
from filippov.engine.numerics.linear import eigenvalues
from filippov.engine.records.block import Block, ModelBlock, factors_of
from filippov.engine.stepping.methods.radau.coefficients import MIDDLE

_RESOLVED = 2.0  # the step times an eigenvalue's size, at which it misses the growth by 2e-6
_SLACK = 1.5  # by which a step may exceed the limit that the last one set
_GROWS = 1e-6  # share of an eigenvalue's size that its real part must reach
_ROUNDING = 1e-13  # and share of the fastest rate
_LONGER, _INTERVAL = 2.0, 16.0  # eigenvalues are taken once the step is so much longer, or after so many


@inline
def _cannot_spiral_out(a: Floats) -> bool:
    """Routh and Hurwitz's test for three states, but for the determinant's sign."""
    trace = a[0] + a[4] + a[8]
    last = a[4] * a[8] - a[5] * a[7]
    minors = a[0] * (a[4] + a[8]) - a[1] * a[3] - a[2] * a[6] + last
    determinant = a[0] * last - a[1] * (a[3] * a[8] - a[5] * a[6]) + a[2] * (a[3] * a[7] - a[4] * a[6])
    return trace < 0.0 < minors and trace * minors < determinant


@routine
def _limit_by_eigenvalues(lane: Block) -> None:
    cell = lane.cell
    implicit = lane.implicit
    work = cell.work
    n = cell.program.states
    implicit.checked_step = lane.step
    implicit.unchecked = 0.0
    for i in range(n):
        is_absent = lane.z[i] == 0.0 and lane.k[i] == 0.0
        for j in range(n):
            work.jacobian[i * n + j] = 0.0 if is_absent else lane.tangent.jacobians[(MIDDLE * n + i) * n + j]
    if n == 3 and _cannot_spiral_out(work.jacobian):
        return
    eigenvalues(cell, work.jacobian, n, work.real, work.imaginary)
    for i in range(n):
        size = math.sqrt(work.real[i] ** 2 + work.imaginary[i] ** 2)
        if work.real[i] > _GROWS * size + _ROUNDING * implicit.rate and lane.h * size > _RESOLVED:
            implicit.longest = min(implicit.longest, _RESOLVED / size)
            implicit.checked_step = 0.0


@inline
def hides_growth(block: ModelBlock, wanted: Mask) -> Mask:
    """After the factorisation. One real eigenvalue turns its determinant; others are sought now and then."""
    n = block.traits.states
    implicit = block.implicit
    turned = wanted & False
    for i in range(n):
        is_absent = (block.z[i] == 0.0) & (block.k[i] == 0.0)
        turned ^= (factors_of(block)[i * n + i] < 0.0) & ~is_absent
    implicit.unchecked += where(wanted, 1.0, 0.0)
    is_due = (block.step >= _LONGER * implicit.checked_step) | (implicit.unchecked >= _INTERVAL)
    lanes = bits(wanted & is_due & (block.h * implicit.rate > _RESOLVED))
    while lanes:
        _limit_by_eigenvalues(lane_of(block, lowest_bit(lanes)))
        lanes &= lanes - 1
    return turned | (block.step > _SLACK * implicit.longest)
