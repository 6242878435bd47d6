"""Tangent vectors over one step, in lanes.

The step's own propagator is integrated from the identity and then applied to the frame. Its error
joins the step's. So the tangent limits the step even where the state stands still, and a
contracting direction is watched as closely as a growing one.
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
from filippov.engine.polynomials import BINOMIALS, full_sum, weighted_sum
from filippov.engine.stepping.stages import lane_dot
from filippov.engine.stepping.stepper import add_squared_errors, combined_error
from filippov.engine.structures import DEGREE, POINTS, SAMPLE, Block, ModelBlock
from filippov.engine.switching.sliding import linearise


@routine
def _linearise_on_several(lane: Block, s: int) -> None:
    cell = lane.cell
    work, n = cell.work, cell.program.states
    for i in range(n):
        work.y[i] = lane.z[s * n + i]
    linearise(cell, lane.times[s], work.y, work.f)
    for i in range(n * n):
        lane.jacobians[s * n * n + i] = work.jacobian[i]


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


@inline
def _tangent_stage(block: ModelBlock, s: int) -> None:
    """v_s = e + h * sum_j a_sj w_j, and w_s = J_s v_s, for the unit vector e in ``block.normal``."""
    model = block.traits
    n, v = model.states, block.spare
    for i in range(n):
        v[i] = fma(block.step, weighted_sum(model.a[s], s, block.tangent_slopes + i, n), block.normal[i])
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
    """About the size of the Jacobian's eigenvalues in mid-step, whatever the states' units."""
    n = block.traits.states
    jacobian, total = block.jacobians + block.traits.end // 2 * n * n, 0.0 * block.step
    for i in range(n):
        for j in range(n):
            total += abs(jacobian[i * n + j] * jacobian[j * n + i])
    return sqrt(total)


def carry_frame(block: ModelBlock) -> None:
    """Carry the frame to ``theta`` in the accepted lanes, or reject the step for the tangent's error."""
    model = block.traits
    n, end, slopes = model.states, model.end, block.tangent_slopes
    cut = block.theta < 1.0
    any_cut = bits(cut)
    _stage_jacobians(block, model.stages if any_cut else end)
    if any_cut:
        _weights_at_theta(block)
    sums = 0.0 * block.step, 0.0 * block.step
    for c in range(n):
        column = block.propagator + c * n
        for i in range(n):
            block.normal[i] = 1.0 if i == c else 0.0
            slopes[i] = block.jacobians[i * n + c]
        _tangent_stages(block, 1, end)
        for i in range(n):
            column[i] = fma(block.step, weighted_sum(model.a[end], end, slopes + i, n), block.normal[i])
        # Only the diagonal's error counts: it alone does not depend on the states' units.
        sums = add_squared_errors(block, slopes + c, n, block.step / block.frame_tol, sums)
        if any_cut:
            _tangent_stages(block, end, model.stages)
            for i in range(n):
                total = block.basis[0] * slopes[i]
                for s in range(1, model.stages):
                    total = fma(block.basis[s], slopes[s * n + i], total)
                column[i] = where(cut, fma(block.step, total, block.normal[i]), column[i])

    error = combined_error(sums, n)
    tried = block.accepted > 0.0
    accepted = tried & (error <= 1.0)
    block.error = where(tried, greater(block.error, error), block.error)
    block.accepted = where(accepted, 1.0, 0.0)
    block.slack -= where(accepted, block.theta * block.step * _fastest_rate(block), 0.0)
    for c in range(n):
        vector, image = block.frame + c * n, block.spare
        for i in range(n):
            total = block.propagator[i] * vector[0]
            for j in range(1, n):
                total = fma(block.propagator[j * n + i], vector[j], total)
            image[i] = total
        for i in range(n):
            vector[i] = where(accepted, image[i], vector[i])
