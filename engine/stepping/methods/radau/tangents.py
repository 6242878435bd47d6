"""Tangent vectors over one step: the same collocation, of the variational equation.

The Jacobian must be smooth over the step, which limits it even where the state stands still.
fast_directions.py sees to the directions that the step does not resolve.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Lanes, Mask, Rows, bits, fma, greater, inline, lane_of, lowest_bit, where
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import STAGES, Tangents
from filippov.engine.stepping.field import lane_dot
from filippov.engine.stepping.methods.radau.coefficients import (
    INTEGRAL_POWERS,
    LAST_TERM,
    QUADRATURE,
    TO_POWERS,
)
from filippov.engine.stepping.methods.radau.fast_directions import prepare_vectors, restore_decay
from filippov.engine.stepping.methods.radau.newton import iterate, over_stages
from filippov.engine.stepping.methods.radau.step import polynomial_at
from filippov.engine.stepping.variational import stage_jacobians

_MOST_ITERATIONS = 24
_SETTLED = 0.01  # share of the vectors' tolerance that the iteration may leave
_ROUNDING = 1e-6  # share of a vector: an iteration that stalls below this has met the rounding of fast rates
_SMOOTH = 0.01  # times the tolerance: the square of the Jacobian's last term is about the step's error


@inline
def _last_term(entries: Rows, stride: int) -> Lanes:
    total = LAST_TERM[0] * entries[0]
    for s in range(1, STAGES + 1):
        total = fma(LAST_TERM[s], entries[s * stride], total)
    return abs(total)


@inline
def _squared_error(block: ModelBlock) -> Lanes:
    """From each state's own rate and each loop of two, which have no units. Fast rates count relatively."""
    n = block.traits.states
    jacobians = block.tangent.jacobians
    time = block.spare
    last = jacobians + STAGES * n * n
    roughness = 0.0 * block.live
    for i in range(n):
        time[i] = block.step / fma(block.step, abs(last[i * n + i]), 1.0)
    for i in range(n):
        for j in range(n):
            term = _last_term(jacobians + (i * n + j), n * n) * time[i]
            if j != i:
                loop = abs(last[j * n + i]) * time[j]
                term *= loop / fma(loop, abs(last[i * n + j]) * time[i], 1.0)
            roughness = greater(roughness, term)
    return roughness * roughness / (_SMOOTH * block.tangent.tol)


@inline
def _weights_at_theta(block: ModelBlock) -> None:
    """Those that integrate a rate as far as ``theta``, by stage."""
    for s in range(STAGES):
        for m in range(STAGES):
            block.piece[m] = INTEGRAL_POWERS[m][s]
        part = polynomial_at(block.piece, block.theta)
        block.tangent.dense_weights[s] = block.step * where(block.theta < 1.0, part, QUADRATURE[s])


@inline
def _carry(block: ModelBlock, vector: Rows, image: Rows, wanted: Mask) -> Mask:
    """Returns the lanes in which the iteration converged."""
    n = block.traits.states
    work = block.implicit
    stage = block.spare
    increments = work.vector_increments
    slopes = block.tangent.slopes
    length = 0.0 * block.live
    for i in range(n):
        length += abs(vector[i]) * work.metric[i]
    for entry in range(STAGES * n):
        increments[entry] = work.modes[entry] = 0.0
    pending = wanted
    settled = wanted & False
    last = math.inf + 0.0 * block.live
    for _ in range(_MOST_ITERATIONS):
        for s in range(STAGES):
            for i in range(n):
                stage[i] = vector[i] + increments[s * n + i]
            for i in range(n):
                slopes[s * n + i] = lane_dot(block.tangent.jacobians + ((s + 1) * n + i) * n, stage, n)
        iterate(block, slopes, increments, pending)
        size = 0.0 * block.live
        reach = length
        for i in range(n):
            size = fma(work.change[i], work.metric[i], size)
            reach = fma(abs(increments[(STAGES - 1) * n + i]), work.metric[i], reach)
        settled |= pending & (size <= where(size < last, _SETTLED * block.tangent.tol, _ROUNDING) * reach)
        pending = pending & ~settled & (size < math.inf)
        last = size
        if not bits(pending):
            break
    for i in range(n):
        for m in range(STAGES):
            block.piece[m] = over_stages(TO_POWERS[m], increments + i, n)
        part = polynomial_at(block.piece, block.theta)
        image[i] = vector[i] + where(block.theta < 1.0, part, increments[(STAGES - 1) * n + i])
    return settled


def carry_tangents(block: ModelBlock) -> None:
    """Carry the vectors to ``theta`` in the accepted lanes, or reject the step for their sake."""
    model = block.traits
    tangent = block.tangent
    n = model.states
    stage_jacobians(block, STAGES + 1)
    _weights_at_theta(block)
    error = _squared_error(block)
    tried = block.accepted > 0.0
    block.error = where(tried, greater(block.error, error), block.error)
    block.accepted = where(tried & (error <= 1.0), 1.0, 0.0)

    has_vectors = tangent.distortion_left < math.inf  # a planar lap needs only the volume
    lanes = bits((block.accepted > 0.0) & has_vectors)
    while lanes:
        prepare_vectors(lane_of(block, lowest_bit(lanes)))
        lanes &= lanes - 1
    carried = (block.accepted > 0.0) & has_vectors
    for c in range(n if bits(carried) else 0):
        carried = _carry(block, tangent.vectors + c * n, tangent.propagator + c * n, carried)
    block.accepted = where(has_vectors & ~carried, 0.0, block.accepted)
    lanes = bits(carried & (block.implicit.unresolved > 0.0))
    while lanes:
        restore_decay(lane_of(block, lowest_bit(lanes)))
        lanes &= lanes - 1
    for entry in range(n * n):
        tangent.vectors[entry] = where(carried, tangent.propagator[entry], tangent.vectors[entry])
    distortion = where(
        block.implicit.unresolved > 0.0, math.inf, block.theta * block.step * block.implicit.rate
    )
    tangent.distortion_left -= where(carried, distortion, 0.0)
    if block.tangent_kind == Tangents.reduced:
        growth = lane_dot(tangent.dense_weights, tangent.traces + 1, STAGES)
        tangent.volume += where(block.accepted > 0.0, growth, 0.0)
