"""Tangent vectors over one step of an explicit Runge-Kutta method.

The step's own propagator is integrated from the identity and then applied to the vectors. Its error
joins the step's. So the tangent limits the step even where the state stands still, and a
contracting direction is watched as closely as a growing one.

A reduced basis, for long averages, carries fewer vectors and carries them directly. The integral of
the Jacobian's trace gives the rest (Liouville's formula).
"""

from __future__ import annotations

from filippov.engine.lanes import Lanes, Mask, Rows, bits, fma, greater, inline, unrolled, where
from filippov.engine.numerics.polynomials import BINOMIALS, full_sum, weighted_sum
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import DEGREE, POINTS, ForcingKind, Tangents
from filippov.engine.stepping.methods.runge_kutta import add_squared_errors, combined_error
from filippov.engine.stepping.variational import (
    apply_jacobian,
    loop_length,
    passing_jacobian,
    rate_in_step,
    skips_zeros,
    stage_jacobians,
)

# The longest reduced step, times the fastest rate. Steps settle near 2, and miss its decay by 2e-4.
# The leading vector alone needs only that the fast directions stay damped.
_MOST_H_RATE = 2.6
_MOST_H_RATE_FOR_THE_LEADER = 6.0
_MANY_STATES = 32  # beside their dense products, a loop over stages costs little and compiles far sooner


@inline
def _stage_vector(block: ModelBlock, s: int) -> Rows:
    """v_s = v + h * sum_j a_sj w_j, for the vector v in ``block.normal``."""
    model = block.traits
    v = block.spare
    for i in range(loop_length(block)):
        start = block.normal[i]
        slopes = block.tangent.slopes + i
        v[i] = fma(block.step, weighted_sum(model.a[s], s, slopes, model.states), start) if s else start
    return v


@inline
def _tangent_stage(block: ModelBlock, s: int) -> None:
    """w_s = J_s v_s."""
    apply_jacobian(block, s, _stage_vector(block, s), block.tangent.slopes + s * block.traits.states)


@inline
def _tangent_stages(block: ModelBlock, first: int, stop: int) -> None:
    if block.traits.states < _MANY_STATES or block.traits.is_sparse:
        unrolled(_tangent_stage, block, first, stop)
    else:
        for s in range(first, stop):
            _tangent_stage(block, s)


@inline
def _reduced_count(block: ModelBlock) -> int:
    return block.traits.states - 1 - int(block.traits.forcing == ForcingKind.none)


@inline
def _lone_stage(block: ModelBlock, s: int) -> None:
    """The same with its Jacobian, which no other vector needs."""
    model = block.traits
    jacobian = passing_jacobian(block, s)
    if _reduced_count(block) > 0:
        model.sparse_product(jacobian, _stage_vector(block, s), block.tangent.slopes + s * model.states)


@inline
def _weights_at_theta(block: ModelBlock) -> None:
    """The weights b_s(theta) of the interpolant, in ``block.tangent.dense_weights``."""
    model = block.traits
    bernstein = block.piece
    power = rest = 1.0 + 0.0 * block.theta
    for q in range(POINTS):
        bernstein[q] = BINOMIALS[q] * power
        power = power * block.theta
    for q in range(POINTS):
        bernstein[DEGREE - q] *= rest
        rest = rest * (1.0 - block.theta)
    for s in range(model.stages):
        block.tangent.dense_weights[s] = full_sum(model.dense_by_stage[s], DEGREE, bernstein + 1)


@inline
def _mean_slope(block: ModelBlock, slopes: Rows, stride: int, any_cut: int) -> Lanes:
    """What the step adds, as far as ``theta``, for each unit of its length."""
    model = block.traits
    whole = weighted_sum(model.a[model.end], model.end, slopes, stride)
    if not any_cut:
        return whole
    part = block.tangent.dense_weights[0] * slopes[0]
    for s in range(1, model.stages):
        part = fma(block.tangent.dense_weights[s], slopes[s * stride], part)
    return where(block.theta < 1.0, part, whole)


@inline
def _reduced_error(block: ModelBlock, h_rate: Lanes) -> Lanes:
    """The volume's squared error, and a limit on the step that keeps the vectors accurate enough."""
    model = block.traits
    zero = block.live - block.live
    sums = add_squared_errors(block, block.tangent.traces, 1, block.step / block.tangent.tol, (zero, zero))
    is_alone = (block.tangent.count <= 2.0) & (model.forcing == ForcingKind.none)
    excess = h_rate * where(is_alone, 1.0 / _MOST_H_RATE_FOR_THE_LEADER, 1.0 / _MOST_H_RATE)
    for _ in range(4):  # as an error of order 8, squared
        excess *= excess
    return greater(combined_error(sums, 1), excess)


@inline
def _apply_propagator(block: ModelBlock, accepted: Mask) -> None:
    """To three vectors at a time, since a large one must be fetched from beyond the nearest cache."""
    n = block.traits.states
    images = block.tangent.slopes
    for first in range(0, loop_length(block), 3):
        u = block.tangent.vectors + first * n
        v = block.tangent.vectors + min(first + 1, n - 1) * n
        w = block.tangent.vectors + min(first + 2, n - 1) * n
        for i in range(loop_length(block)):
            row = block.tangent.propagator + i * n
            a = row[0] * u[0]
            b = row[0] * v[0]
            c = row[0] * w[0]
            for j in range(1, loop_length(block)):
                a = fma(row[j], u[j], a)
                b = fma(row[j], v[j], b)
                c = fma(row[j], w[j], c)
            images[i] = a
            images[n + i] = b
            images[2 * n + i] = c
        for k in range(min(3, n - first) * n):
            u[k] = where(accepted, images[k], u[k])


def carry_tangents(block: ModelBlock) -> None:
    """Carry the vectors to ``theta`` in the accepted lanes, or reject the step for the tangent's error."""
    model = block.traits
    zero = block.live - block.live
    n = model.states
    end = model.end
    slopes = block.tangent.slopes
    reduced = block.tangent_kind == Tangents.reduced
    any_cut = bits(block.theta < 1.0)
    first, stop = (int(model.forcing == ForcingKind.none), n - 1) if reduced else (0, n)
    while (
        reduced
        and not model.few_states
        and stop > first
        and not bits((block.tangent.count >= stop) & (block.live > 0.0))
    ):
        stop -= 1
    is_lone = model.small and _reduced_count(block) <= 1 and reduced and skips_zeros(block)
    if is_lone:
        for i in range(n if first < stop else 0):
            block.normal[i] = block.tangent.vectors[first * n + i]
        unrolled(_lone_stage, block, 0, end)
        if any_cut:
            unrolled(_lone_stage, block, end, model.stages)
    else:
        stage_jacobians(block, model.stages if any_cut else end)
    if any_cut:
        _weights_at_theta(block)
    sums = zero, zero
    for c in range(first, stop):
        if not is_lone:
            for i in range(n):
                block.normal[i] = block.tangent.vectors[c * n + i] if reduced else zero + 1.0 * (i == c)
            _tangent_stages(block, 0, end)
            if any_cut:
                _tangent_stages(block, end, model.stages)
        for i in range(loop_length(block)):
            block.tangent.propagator[i * n + c] = fma(
                block.step, _mean_slope(block, slopes + i, n, any_cut), block.normal[i]
            )
        if not reduced:  # only the diagonal's error counts: it alone does not depend on the states' units
            sums = add_squared_errors(block, slopes + c, n, block.step / block.tangent.tol, sums)

    h_rate = block.step * rate_in_step(block)
    error = _reduced_error(block, h_rate) if reduced else combined_error(sums, n)
    tried = block.accepted > 0.0
    accepted = tried & (error <= 1.0)
    block.error = where(tried, greater(block.error, error), block.error)
    block.accepted = where(accepted, 1.0, 0.0)
    block.tangent.distortion_left -= where(accepted, block.theta * h_rate, 0.0)
    if reduced:
        block.tangent.volume += where(
            accepted, block.step * _mean_slope(block, block.tangent.traces, 1, any_cut), 0.0
        )
    if reduced:
        for c in range(first, stop):
            for i in range(n):
                vector = block.tangent.vectors + c * n
                vector[i] = where(accepted, block.tangent.propagator[i * n + c], vector[i])
    else:
        _apply_propagator(block, accepted)
