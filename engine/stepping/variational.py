"""The Jacobians of the variational equation at the stages of a step, in lanes."""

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
    where,
)
from filippov.engine.numerics.linear import copy
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.codes import ESCAPE, SAMPLE
from filippov.engine.stepping.field import is_held_by_several, lane_dot
from filippov.engine.switching.contact import push_of
from filippov.engine.switching.sliding import linearise

_SINGULAR_SHARE = ESCAPE / 1e30  # a state's own rate is singular from 1e30 e-folds a step


@routine
def _linearise_on_several(lane: Block, s: int) -> None:
    cell = lane.cell
    work = cell.work
    n = cell.program.states
    copy(lane.z + s * n, work.y, n)
    linearise(cell, lane.times[s], work.y, work.f)
    copy(work.jacobian, lane.tangent.jacobians + s * n * n, n * n)


@inline
def _sliding_jacobian(block: ModelBlock, s: int, jacobian: Rows) -> None:
    """J - d (n.J + dn/dt) / (n.d), with J the blend of both sides' Jacobians and d = f1 - f0."""
    model = block.traits
    n = model.states
    t = block.times[s]
    y = block.z + s * n
    gap = block.gaps + s * n
    normal = block.normal
    blend = block.tangent.jacobians + SAMPLE * n * n
    pull = block.spare
    single = block.sliding == 1.0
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


@inline
def _contact_jacobian(block: ModelBlock, s: int, jacobian: Rows) -> None:
    """The same, with the speed's gradient for n, the push for d, and J taken under a fixed push."""
    model = block.traits
    n = model.states
    row = block.wall_row
    pull = block.spare
    t = block.times[s]
    y = block.z + s * n
    pushed = block.tangent.jacobians + SAMPLE * n * n
    model.wall(t, y, block.p, block.side, block.wall, row)
    model.push_slopes(t, y, block.p, block.side, block.wall, pushed)
    model.wall_bend(t, y, block.p, block.side, block.wall, block.k + s * n, pull)
    for i in range(n):
        for j in range(n):
            pushed[i * n + j] = fma(block.pushes[s], pushed[i * n + j], jacobian[i * n + j])
            pull[j] = fma(row[i], pushed[i * n + j], pull[j])
    mobility = lane_dot(row, row + push_of(n), n)
    for i in range(n):
        share = -row[push_of(n) + i] / mobility
        for j in range(n):
            entry = fma(share, pull[j], pushed[i * n + j])
            jacobian[i * n + j] = where(block.wall >= 0.0, entry, jacobian[i * n + j])


@inline
def _held_jacobian(block: ModelBlock, s: int, jacobian: Rows) -> None:
    if block.traits.can_slide:
        _sliding_jacobian(block, s, jacobian)
    if block.traits.has_walls:
        _contact_jacobian(block, s, jacobian)
    several = bits(is_held_by_several(block))
    while several:
        _linearise_on_several(lane_of(block, lowest_bit(several)), s)
        several &= several - 1


@inline
def _finish_jacobian(block: ModelBlock, s: int, jacobian: Rows) -> None:
    n = block.traits.states
    if block.traits.has_roots:  # whose slope at 0 is infinite, but integrable
        for i in range(n * n):
            size = abs(jacobian[i]) * (block.step * _SINGULAR_SHARE if i % (n + 1) == 0 else 1.0)
            jacobian[i] = where(size < ESCAPE, jacobian[i], 0.0)
    trace = jacobian[0]
    for i in range(1, n):
        trace += jacobian[i * n + i]
    block.tangent.traces[s] = trace


@inline
def _is_needed_whole(block: ModelBlock, s: int) -> bool:
    return block.traits.is_implicit or s == block.traits.end // 2


@inline
def skips_zeros(block: ModelBlock) -> bool:
    """That leaves the bits as they are. Sliding fills the zeros in."""
    model = block.traits
    return model.is_sparse and not ((model.can_slide or model.has_walls) and block.any_sliding)


@inline
def stage_jacobian(block: ModelBlock, s: int) -> None:
    model = block.traits
    n = model.states
    t = block.times[s]
    y = block.z + s * n
    jacobian = block.tangent.jacobians + s * n * n
    if not model.few_states and skips_zeros(block) and not _is_needed_whole(block, s):
        model.sparse_jacobian(t, y, block.p, block.side, jacobian)
    else:
        model.jacobian(t, y, block.p, block.side, jacobian)
    if (model.can_slide or model.has_walls) and block.any_sliding:
        _held_jacobian(block, s, jacobian)
    _finish_jacobian(block, s, jacobian)


@inline
def passing_jacobian(block: ModelBlock, s: int) -> Rows:
    """Of a stage, for use at once and with no sliding. Stages share one place, so it stays in registers."""
    n = block.traits.states
    jacobian = block.tangent.jacobians + (s if _is_needed_whole(block, s) else 0) * n * n
    block.traits.jacobian(block.times[s], block.z + s * n, block.p, block.side, jacobian)
    _finish_jacobian(block, s, jacobian)
    return jacobian


@inline
def stage_jacobians(block: ModelBlock, count: int) -> None:
    for s in range(count):
        stage_jacobian(block, s)


@inline
def rate_of(jacobian: Rows, n: int) -> Lanes:
    """About the size of the Jacobian's largest eigenvalue, whatever the states' units."""
    square = jacobian[0] * jacobian[0]
    for i in range(n):
        total = jacobian[i * n + i] * jacobian[i * n + i]
        for j in range(n):
            if j != i:
                total += abs(jacobian[i * n + j] * jacobian[j * n + i])
        square = greater(square, total)
    return sqrt(square)


@inline
def rate_in_step(block: ModelBlock) -> Lanes:
    n = block.traits.states
    return rate_of(block.tangent.jacobians + block.traits.end // 2 * n * n, n)


@inline
def loop_length(block: ModelBlock) -> int:
    """The number of states. If they are many it is read at run time, so that the loop stays a loop."""
    return block.traits.states if block.traits.few_states else block.program.states


@inline
def apply_jacobian(block: ModelBlock, s: int, v: Rows, out: Rows) -> None:
    """``out = J v`` at a stage."""
    model = block.traits
    n = model.states
    jacobian = block.tangent.jacobians + s * n * n
    if not model.few_states and skips_zeros(block):
        model.sparse_product(jacobian, v, out)
    else:
        for i in range(loop_length(block)):
            out[i] = lane_dot(jacobian + i * n, v, n)
