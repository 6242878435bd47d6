"""What explicit Runge-Kutta methods share: the stages, the error estimate and the interpolant.

See Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, sections II.4, II.6 and II.10.
"""

from __future__ import annotations

from filippov.engine.lanes import (
    Lanes,
    Rows,
    fma,
    forget_registers,
    greater,
    inline,
    rough_inverse_sixteenth_root,
    unrolled,
    where,
)
from filippov.engine.numerics.polynomials import weighted_sum
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import POINTS, TINY_SCALE, UNDERFLOW
from filippov.engine.stepping.field import error_weight, evaluate

Pair = tuple[Lanes, Lanes]

_SAFETY = 0.76  # for Hairer's 0.9, at which a fifth of the steps were rejected
_LOW_ORDER_WEIGHT = 0.01  # of the squared estimate of order 3 beside that of order 5
_WEIGHT_TOLERANCE = 1e-10  # the least: a sliding weight is a quotient of small differences


@inline
def _stage(block: ModelBlock, s: int) -> None:
    """z_s = y + h * sum_j a_sj k_j, and k_s = f(t + c_s h, z_s)."""
    model = block.traits
    n = model.states
    h = block.step
    if s % 2 == 0:
        forget_registers()
    for i in range(n):
        z = fma(h, weighted_sum(model.a[s], s, block.k + i, n), block.z[i])
        block.z[s * n + i] = where(abs(z) < UNDERFLOW, 0.0, z) if s == model.end else z
    if model.reads_time and s != model.end:  # whose time is exact
        block.times[s] = fma(model.c[s], h, block.times[0])
    evaluate(block, s)


@inline
def _stages(block: ModelBlock, first: int, stop: int) -> None:
    if block.traits.small:
        unrolled(_stage, block, first, stop)
    else:
        for s in range(first, stop):
            _stage(block, s)


@inline
def add_squared_errors(block: ModelBlock, slopes: Rows, stride: int, weight: Lanes, sums: Pair) -> Pair:
    """Add one quantity's estimates of orders 5 and 3 to the sums of their squares."""
    model = block.traits
    end = block.traits.end
    e5 = weight * weighted_sum(model.error, end, slopes, stride)
    e3 = weight * (
        weighted_sum(model.a[end], end, slopes, stride) - weighted_sum(model.b_low, end, slopes, stride)
    )
    return fma(e5, e5, sums[0]), fma(e3, e3, sums[1])


@inline
def combined_error(sums: Pair, count: int) -> Lanes:
    """DOP853's squared error."""
    high, low = sums
    return high * high / fma(count, high, fma(_LOW_ORDER_WEIGHT * count, low, TINY_SCALE))


@inline
def attempt_step(block: ModelBlock) -> Lanes:
    model = block.traits
    _stages(block, 1, model.end + 1)
    n = model.states
    zero = block.live - block.live
    sums = zero, zero
    if model.fixed_step:
        return zero
    for i in range(n):
        sums = add_squared_errors(block, block.k + i, n, error_weight(block, i), sums)
    if model.can_slide and block.any_sliding:
        # The sliding weight is averaged too, and can vary while the state does not.
        weight = 1.0 / greater(10.0 * block.rtol, _WEIGHT_TOLERANCE)
        sums = add_squared_errors(block, block.weights, 1, weight, sums)
    return combined_error(sums, n)


@inline
def step_factor(error: Lanes) -> Lanes:
    return _SAFETY * rough_inverse_sixteenth_root(abs(error))


@inline
def _control_point(block: ModelBlock, q: int) -> None:
    model = block.traits
    for i in range(model.states):
        slope = weighted_sum(model.dense[q], model.stages, block.k + i, model.states)
        block.curve[i * POINTS + q] = block.step * slope


@inline
def build_interpolant(block: ModelBlock) -> None:
    model = block.traits
    _stages(block, model.end + 1, model.stages)
    for i in range(model.states):
        block.curve[i * POINTS] = 0.0
    unrolled(_control_point, block, 1, POINTS)
