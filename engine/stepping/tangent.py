"""Tangent vectors over one step, in lanes.

The step's own propagator is integrated from the identity and then applied to the frame. Its error
joins the step's. So the tangent limits the step even where the state stands still, and a
contracting direction is watched as closely as a growing one.

A lean frame, for long averages, carries fewer vectors and carries them directly. The integral of
the Jacobian's trace gives the rest (Liouville's formula).
"""

from __future__ import annotations

from filippov.engine.lanes import (
    Lanes,
    Rows,
    bits,
    fma,
    greater,
    inline,
    lane_of,
    lowest_bit,
    routine,
    sqrt,
    unrolled,
    where,
)
from filippov.engine.linear import copy
from filippov.engine.polynomials import BINOMIALS, full_sum, weighted_sum
from filippov.engine.stepping.stages import lane_dot
from filippov.engine.stepping.stepper import add_squared_errors, combined_error
from filippov.engine.structures import AUTONOMOUS, DEGREE, LEAN_FRAME, POINTS, SAMPLE, Block, ModelBlock
from filippov.engine.switching.sliding import linearise

# The most that a lean step may be, times the fastest rate. Steps settle near 2, and miss its decay by 2e-4.
# The leading vector alone needs only that the fast directions stay damped.
_STRAIN, _STRAIN_FOR_THE_LEADER = 2.6, 6.0


@routine
def _linearise_on_several(lane: Block, s: int) -> None:
    cell = lane.cell
    work, n = cell.work, cell.program.states
    copy(lane.z + s * n, work.y, n)
    linearise(cell, lane.times[s], work.y, work.f)
    copy(work.jacobian, lane.jacobians + s * n * n, n * n)


@inline
def _sliding_jacobian(block: ModelBlock, s: int, jacobian: Rows) -> None:
    """J - d (n.J + dn/dt) / (n.d), with J the blend of both sides' Jacobians and d = f1 - f0."""
    model = block.traits
    n = model.states
    t, y, gap, normal = block.times[s], block.z + s * n, block.gaps + s * n, block.normal
    blend, pull, single = block.jacobians + SAMPLE * n * n, block.spare, block.sliding == 1.0
    model.jacobian(t, y, block.p, block.other_side, blend)
    model.normal(t, y, block.p, block.side, block.lead, normal)
    model.bend(t, y, block.p, block.side, block.lead, block.k + s * n, pull)
    for i in range(n):
        for j in range(n):
            entry = jacobian[i * n + j]
            blend[i * n + j] = fma(block.weights[s], blend[i * n + j] - entry, entry)
            pull[j] = fma(normal[i], blend[i * n + j], pull[j])
    reciprocal = -1.0 / lane_dot(normal, gap, n)
    for i in range(n):
        for j in range(n):
            entry = fma(gap[i] * reciprocal, pull[j], blend[i * n + j])
            jacobian[i * n + j] = where(single, entry, jacobian[i * n + j])
    several = bits(block.sliding > 1.0)
    while several:
        _linearise_on_several(lane_of(block, lowest_bit(several)), s)
        several &= several - 1


@inline
def _stage_jacobians(block: ModelBlock, count: int) -> None:
    model = block.traits
    n = model.states
    for s in range(count):
        jacobian = block.jacobians + s * n * n
        model.jacobian(block.times[s], block.z + s * n, block.p, block.side, jacobian)
        if model.can_slide and block.any_sliding:
            _sliding_jacobian(block, s, jacobian)
        if model.has_roots:  # whose slope at 0 is infinite, but integrable
            for i in range(n * n):
                jacobian[i] = where(abs(jacobian[i]) < 1e30, jacobian[i], 0.0)
        if model.may_be_lean:
            trace = jacobian[0]
            for i in range(1, n):
                trace += jacobian[i * n + i]
            block.traces[s] = trace


@inline
def _tangent_stage(block: ModelBlock, s: int) -> None:
    """v_s = v + h * sum_j a_sj w_j, and w_s = J_s v_s, for the vector v in ``block.normal``."""
    model = block.traits
    n, v = model.states, block.spare
    for i in range(n):
        start, slopes = block.normal[i], block.tangent_slopes + i
        v[i] = fma(block.step, weighted_sum(model.a[s], s, slopes, n), start) if s else start
    for i in range(n):
        block.tangent_slopes[s * n + i] = lane_dot(block.jacobians + (s * n + i) * n, v, n)


@inline
def _tangent_stages(block: ModelBlock, first: int, stop: int) -> None:
    if block.traits.few_states:
        unrolled(_tangent_stage, block, first, stop)
    else:
        for s in range(first, stop):
            _tangent_stage(block, s)


@inline
def _weights_at_theta(block: ModelBlock) -> None:
    """The weights b_s(theta) of the interpolant, in ``block.basis``."""
    model, bernstein = block.traits, block.piece
    power = rest = 1.0 + 0.0 * block.theta
    for q in range(POINTS):
        bernstein[q] = BINOMIALS[q] * power
        power = power * block.theta
    for q in range(POINTS):
        bernstein[DEGREE - q] *= rest
        rest = rest * (1.0 - block.theta)
    for s in range(model.stages):
        block.basis[s] = full_sum(model.dense_by_stage[s], DEGREE, bernstein + 1)


@inline
def _fastest_rate(block: ModelBlock) -> Lanes:
    """About the size of the Jacobian's largest eigenvalue in mid-step, whatever the states' units."""
    n = block.traits.states
    jacobian, square = block.jacobians + block.traits.end // 2 * n * n, 0.0 * block.step
    for i in range(n):
        total = jacobian[i * n + i] * jacobian[i * n + i]
        for j in range(n):
            if j != i:
                total += abs(jacobian[i * n + j] * jacobian[j * n + i])
        square = greater(square, total)
    return sqrt(square)


@inline
def _mean_slope(block: ModelBlock, slopes: Rows, stride: int, any_cut: int) -> Lanes:
    """What the step adds, as far as ``theta``, for each unit of its length."""
    model = block.traits
    whole = weighted_sum(model.a[model.end], model.end, slopes, stride)
    if not any_cut:
        return whole
    part = block.basis[0] * slopes[0]
    for s in range(1, model.stages):
        part = fma(block.basis[s], slopes[s * stride], part)
    return where(block.theta < 1.0, part, whole)


@inline
def _lean_error(block: ModelBlock, strain: Lanes) -> Lanes:
    """The volume's squared error, and a limit on the step that keeps the vectors accurate enough."""
    model, zero = block.traits, block.live - block.live
    sums = add_squared_errors(block, block.traces, 1, block.step / block.frame_tol, (zero, zero))
    leader_alone = model.forcing == AUTONOMOUS and model.states <= 3
    excess = strain * (1.0 / (_STRAIN_FOR_THE_LEADER if leader_alone else _STRAIN))
    for _ in range(4):  # as an error of order 8, squared
        excess *= excess
    return greater(combined_error(sums, 1), excess)


def carry_frame(block: ModelBlock) -> None:
    """Carry the frame to ``theta`` in the accepted lanes, or reject the step for the tangent's error."""
    model, zero = block.traits, block.live - block.live
    n, end, slopes = model.states, model.end, block.tangent_slopes
    lean, any_cut = model.may_be_lean and block.with_frame == LEAN_FRAME, bits(block.theta < 1.0)
    first, stop = (int(model.forcing == AUTONOMOUS), n - 1) if lean else (0, n)
    _stage_jacobians(block, model.stages if any_cut else end)
    if any_cut:
        _weights_at_theta(block)
    sums = zero, zero
    for c in range(first, stop):
        for i in range(n):
            block.normal[i] = block.frame[c * n + i] if lean else zero + 1.0 * (i == c)
        _tangent_stages(block, 0, end)
        if any_cut:
            _tangent_stages(block, end, model.stages)
        for i in range(n):
            block.propagator[c * n + i] = fma(
                block.step, _mean_slope(block, slopes + i, n, any_cut), block.normal[i]
            )
        if not lean:  # only the diagonal's error counts: it alone does not depend on the states' units
            sums = add_squared_errors(block, slopes + c, n, block.step / block.frame_tol, sums)

    strain = block.step * _fastest_rate(block)
    error = _lean_error(block, strain) if lean else combined_error(sums, n)
    tried = block.accepted > 0.0
    accepted = tried & (error <= 1.0)
    block.error = where(tried, greater(block.error, error), block.error)
    block.accepted = where(accepted, 1.0, 0.0)
    block.slack -= where(accepted, block.theta * strain, 0.0)
    if lean:
        block.volume += where(accepted, block.step * _mean_slope(block, block.traces, 1, any_cut), 0.0)
    for c in range(first, stop):
        vector, image = block.frame + c * n, block.propagator + c * n if lean else block.spare
        for i in range(0 if lean else n):
            total = block.propagator[i] * vector[0]
            for j in range(1, n):
                total = fma(block.propagator[j * n + i], vector[j], total)
            image[i] = total
        for i in range(n):
            vector[i] = where(accepted, image[i], vector[i])
