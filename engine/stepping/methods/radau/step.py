"""One step of the state: its prediction, its iteration, its error and its interpolant."""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    Mask,
    Rows,
    bits,
    fma,
    greater,
    inline,
    lane_of,
    lesser,
    lowest_bit,
    rough_inverse_sixteenth_root,
    sqrt,
    where,
)
from filippov.engine.numerics.polynomials import full_sum
from filippov.engine.reasons import Reason
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import EPSILON, GOLDEN, POINTS, SAMPLE, STAGES, TINY_SCALE, UNDERFLOW
from filippov.engine.stepping.field import evaluate
from filippov.engine.stepping.methods.radau.coefficients import (
    EIGENVALUES,
    LAST_TERM,
    MIDDLE,
    NODES,
    PROBE,
    SLOPE_AT_PROBE,
    TO_BERNSTEIN,
    TO_MODES,
    TO_POWERS,
    VALUE_AT_PROBE,
)
from filippov.engine.stepping.methods.radau.growth import hides_growth
from filippov.engine.stepping.methods.radau.newton import factorise, iterate, over_stages, solve_real
from filippov.engine.stepping.variational import rate_of, stage_jacobian

_SAFETY = 0.8
_SETTLED = 0.03  # share of the tolerance that the iteration may leave
_MOST_ITERATIONS = 10
_FREE_ITERATIONS = 2  # in which a correction may grow, as that of a state that starts from 0 does
# Errors, squared, that stand for other reasons to keep the step short. Each 4096 halves it.
_UNSETTLED = 4096.0
_REJECTED_AGAIN = 1e12
_EACH_ITERATION = 64.0
_FIRST_ITERATION = _EACH_ITERATION ** (1 - _MOST_ITERATIONS) * 16.0  # so that the eighth stops its growth
_RATE_ROUNDING = 2.0 * EPSILON
_STATE_ROUNDING = 16.0 * EPSILON
_BLURRED = 1e-8  # share of a state; a closed system gets there only after 1e23 of its fastest time scales
_SAME_MOTION = 1e-5  # share within which two roundings agree only by rare chance
_WEIGHT_SHARE, _WEIGHT_TOLERANCE = 100.0, 1e-9  # of a sliding weight: times rtol, and at least


@inline
def polynomial_at(powers: Rows, theta: Lanes) -> Lanes:
    """With no constant term."""
    value = powers[STAGES - 1]
    for back in range(2, STAGES + 1):
        value = fma(value, theta, powers[STAGES - back])
    return value * theta


@inline
def _predict(block: ModelBlock, is_known: Mask) -> None:
    """From the polynomial of the last attempt, where that is any guide."""
    n = block.traits.states
    work = block.implicit
    powers = block.piece
    ratio = block.step / work.last_step
    for i in range(n):
        increments = work.increments + i
        is_guide = is_known & (block.z[i] != 0.0)
        for m in range(STAGES):
            powers[m] = over_stages(TO_POWERS[m], increments, n)
        passed = work.last_share * increments[(STAGES - 1) * n]
        for s in range(STAGES):
            value = polynomial_at(powers, fma(NODES[s], ratio, work.last_share))
            increments[s * n] = where(is_guide, value - passed, 0.0)
        for m in range(STAGES):
            work.modes[m * n + i] = over_stages(TO_MODES[m], increments, n)


@inline
def _evaluate_stages(block: ModelBlock, first: int) -> None:
    n = block.traits.states
    for s in range(first, STAGES + 1):
        for i in range(n):
            z = block.z[i] + block.implicit.increments[(s - 1) * n + i]
            block.z[s * n + i] = where(abs(z) < UNDERFLOW, 0.0, z) if s == STAGES else z
        evaluate(block, s)


@inline
def _bound_noise(block: ModelBlock, jacobian: Rows) -> None:
    """What the rounding of the rates does to the states. A fast decay takes most of it away."""
    model = block.traits
    noise = block.implicit.noise
    spread = block.implicit.correction
    n = model.states
    for i in range(n):
        noise[i] = 0.0
        if model.rounded[i]:
            rounding = where(block.rounding[i] < math.inf, block.rounding[i], 0.0)
            noise[i] = (_RATE_ROUNDING * EIGENVALUES[0]) * block.step * rounding
        spread[i] = noise[i]
    if model.any_rounded:
        solve_real(block, spread)
        for i in range(n):
            own = noise[i] / fma(block.step, abs(jacobian[i * n + i]), EIGENVALUES[0])
            noise[i] = greater(abs(spread[i]), own)


@inline
def _tolerance(block: ModelBlock, i: int, share: float) -> Lanes:
    model = block.traits
    start = block.z[i]
    size = greater(abs(start), abs(start + block.implicit.increments[(STAGES - 1) * model.states + i]))
    rounding = fma(_STATE_ROUNDING, size, block.implicit.noise[i] + TINY_SCALE)
    return fma(share * block.rtol, size + block.floor[i], rounding)


@inline
def _rates_are_rounding(block: ModelBlock, s: int) -> Mask:
    n = block.traits.states
    are_rounding = block.live > 0.0
    for i in range(n):
        are_rounding &= abs(block.k[s * n + i]) <= block.implicit.least_rate[i]
    return are_rounding


@inline
def _rests(block: ModelBlock, jacobian: Rows, may_rest: Mask) -> Mask:
    """Whether the orbit stays put. Rounding would carry it along a line of equilibria, given the time."""
    n = block.traits.states
    for i in range(n):
        terms = abs(jacobian[i * n] * block.z[0])
        for j in range(1, n):
            terms += abs(jacobian[i * n + j] * block.z[j])
        least = fma(_RATE_ROUNDING, terms, block.implicit.noise[i] / block.step)
        block.implicit.least_rate[i] = where(may_rest, block.implicit.least_rate[i], least)
    for s in range(1, STAGES + 1 if bits(may_rest) else 0):
        may_rest &= _rates_are_rounding(block, s)
    return may_rest


@inline
def _settle(block: ModelBlock, pending: Mask) -> tuple[Mask, Lanes]:
    """Iterate. Returns the lanes that converged, and an error that stands for how slowly they did."""
    n = block.traits.states
    work = block.implicit
    settled = pending & False
    last = 0.0 * block.live
    effort = last + _FIRST_ITERATION / _EACH_ITERATION
    for iteration in range(_MOST_ITERATIONS):
        iterate(block, block.k + n, work.increments, pending)
        size = 0.0 * block.live
        for i in range(n):
            size += work.change[i] / _tolerance(block, i, _SETTLED)
        effort = where(pending, _EACH_ITERATION * effort, effort)
        settled |= pending & ((size <= 1.0) | ((2.0 * size * size <= last) & (last < 1.0 / EPSILON)))
        pending &= ~settled & ((size < last) if iteration >= _FREE_ITERATIONS else (size == size))
        last = size
        if not bits(pending):
            break
        _evaluate_stages(block, 1)
    return settled, effort


@inline
def _squared_error(block: ModelBlock, rests: Mask) -> Lanes:
    """Of the polynomial between the nodes, from its defect there. That of the step's end is far less.

    The usual estimate sees only the end, and lets a fast state's interpolant be wrong by any amount.
    """
    model = block.traits
    work = block.implicit
    n = model.states
    defect = work.correction
    block.times[SAMPLE] = fma(PROBE, block.step, block.times[0])
    for i in range(n):
        probe = block.z[i] + over_stages(VALUE_AT_PROBE, work.increments + i, n)
        block.z[SAMPLE * n + i] = where(rests, block.z[i] * (1.0 - (2 + i % 3) * EPSILON), probe)
    evaluate(block, SAMPLE)
    for i in range(n):
        slope = over_stages(SLOPE_AT_PROBE, work.increments + i, n)
        defect[i] = fma(block.step, block.k[SAMPLE * n + i], -slope)
    solve_real(block, defect)
    total = 0.0 * block.live
    for i in range(n):
        error = defect[i] / _tolerance(block, i, 1.0)
        if (model.can_slide or model.has_walls) and block.any_sliding:
            error = where((block.sliding > 0.0) & (work.increments[i] == 0.0), 0.0, error)
        total = fma(error, error, total)
    if model.can_slide and block.any_sliding:
        # The sliding weight is averaged too, and can vary while the state does not.
        term = full_sum(LAST_TERM, STAGES + 1, block.weights)
        error = where(block.sliding > 0.0, term / greater(_WEIGHT_SHARE * block.rtol, _WEIGHT_TOLERANCE), 0.0)
        total = fma(error, error, total)
    return total * (1.0 / n)


@inline
def _end_false_rests(block: ModelBlock, rests: Mask) -> None:
    """A slow motion can be smaller than the rounding of a fast rate, and then no step can follow it.

    Rounding differs between the start and the probe beside it, while such a motion is the same at both. It
    is lost altogether if even the rounding of those rates would move a state. A verdict judges that itself.
    """
    n = block.traits.states
    work = block.implicit
    move = work.change
    blur = work.noise
    for i in range(n):
        move[i] = block.step * block.k[i]
        rate = greater(abs(block.k[i]), abs(block.k[SAMPLE * n + i]))
        blur[i] = EPSILON * block.step * rate * math.cos(i / GOLDEN)  # in no special direction
    solve_real(block, move)
    solve_real(block, blur)
    moves = is_blurred = rests & False
    for i in range(n):
        size = abs(block.z[i]) + block.floor[i]
        is_same = abs(move[i] - work.correction[i]) <= _SAME_MOTION * abs(move[i])
        moves |= is_same & (abs(move[i]) > fma(block.rtol, size, TINY_SCALE))
        is_blurred |= abs(blur[i]) > _BLURRED * greater(size, block.high[i] - block.low[i])
    lanes = bits(rests & (moves | is_blurred))
    while lanes:
        place = lowest_bit(lanes)
        lane = lane_of(block, place)
        if (bits(moves) >> place) & 1 or lane.cell.choice.t_end < math.inf:
            lane.cell.reason = Reason.lost_in_rounding
            lane.t_stop = -math.inf  # which hands it back
        lanes &= lanes - 1


@inline
def attempt_step(block: ModelBlock) -> Lanes:
    model = block.traits
    work = block.implicit
    n = model.states
    for s in range(1, STAGES if model.reads_time else 0):
        block.times[s] = fma(NODES[s - 1], block.step, block.times[0])
    may_rest = (work.last_step > 0.0) & _rates_are_rounding(block, 0)
    _predict(block, (work.last_step > 0.0) & ~may_rest)
    _evaluate_stages(block, 1)
    stage_jacobian(block, MIDDLE)
    jacobian = block.tangent.jacobians + MIDDLE * n * n
    work.rate = rate_of(jacobian, n)
    factorise(block, jacobian)
    _bound_noise(block, jacobian)
    rests = _rests(block, jacobian, may_rest)
    moves = (block.live > 0.0) & ~rests
    settled, effort = _settle(block, moves & ~hides_growth(block, moves))
    _evaluate_stages(block, 1 if model.surfaces or block.tangent_kind else STAGES)
    settled = settled | rests
    error = where(rests, 0.0, _squared_error(block, rests))
    if bits(rests):
        _end_false_rests(block, rests)
    work.last_step = where(settled, block.step, 0.0)
    # An error that a shorter step has not mended is that of a fast transient, which needs a far shorter one.
    error = where((error > 1.0) & (block.growth_limit == 1.0), _REJECTED_AGAIN, error)
    return where(settled | (error != error), greater(lesser(effort, 1.0), error), _UNSETTLED)


@inline
def step_factor(error: Lanes) -> Lanes:
    """The twelfth root of the squared error is about the sixteenth, to the power 21/16."""
    root = rough_inverse_sixteenth_root(abs(error))
    return _SAFETY * root * sqrt(sqrt(root)) / rough_inverse_sixteenth_root(root)


@inline
def build_interpolant(block: ModelBlock) -> None:
    n = block.traits.states
    for i in range(n):
        for q in range(POINTS):
            block.curve[i * POINTS + q] = over_stages(TO_BERNSTEIN[q], block.implicit.increments + i, n)
