"""Extremes with their times, means and variances, gathered in the lanes from each step's polynomials.

A polynomial lies within the hull of its Bernstein coefficients (Farouki 2012, Comput. Aided Geom. Design 29,
379). So only a step with a coefficient beyond the extreme so far is searched for turns, by scalar code.
"""

from __future__ import annotations

import math

import numpy as np

from filippov.engine.lanes import (
    Lanes,
    Mask,
    bits,
    fma,
    greater,
    inline,
    lane_of,
    lesser,
    lowest_bit,
    routine,
    where,
)
from filippov.engine.numerics.polynomials import TO_CHEBYSHEV, fit, value_at, weighted_sum
from filippov.engine.records.block import OWN_STATISTICS, Block, ModelBlock
from filippov.engine.records.codes import DEGREE, FLOOR_SHARE, GOLDEN, POINTS, ROUNDING_NOISE, SAMPLE
from filippov.engine.stepping.statistics import find_turns, sample_observables
from filippov.engine.switching.locate import RESOLUTION, UNRESOLVED

# A quantity's own statistics. Its squares are taken about its first value, which keeps their digits.
CENTRE, SQUARES, _TIMED_LEAST, T_LEAST, _TIMED_GREATEST, T_GREATEST = range(OWN_STATISTICS)

_SAME_PEAK = 100.0  # times the tolerance: a later peak that is higher by less does not count as higher
_SHORTEST = 1e-9  # share of the span: an output that a step this short does not resolve is singular there
# Of two Bernstein polynomials: the mean of their product, doubled off the diagonal.
_PRODUCTS = np.array(
    [
        [
            (2 - (p == q)) * math.comb(DEGREE, p) * math.comb(DEGREE, q) / math.comb(2 * DEGREE, p + q)
            for q in range(POINTS)
        ]
        for p in range(POINTS)
    ]
) / (2 * DEGREE + 1)


@inline
def note_value(block: Block, row: int, value: Lanes, t: Lanes, counts: Mask) -> None:
    """An extreme's time moves on while the quantity does, and later only for a value clearly beyond it."""
    seen = block.statistics
    own = seen.own + OWN_STATISTICS * row
    is_first = counts & (seen.least[row] > seen.greatest[row])
    least = where(counts, lesser(seen.least[row], value), seen.least[row])
    greatest = where(counts, greater(seen.greatest[row], value), seen.greatest[row])
    seen.least[row] = least
    seen.greatest[row] = greatest
    floor = where((least > 0.0) | (greatest < 0.0), 0.0, FLOOR_SHARE * (greatest - least))
    for timed in range(_TIMED_LEAST, OWN_STATISTICS, 2):
        gain = own[timed] - value if timed == _TIMED_LEAST else value - own[timed]
        share = where(own[timed + 1] >= block.times[0], ROUNDING_NOISE, _SAME_PEAK * block.rtol)
        moves = is_first | (counts & (gain > share * (abs(value) + floor)))
        own[timed] = where(moves, value, own[timed])
        own[timed + 1] = where(moves, t, own[timed + 1])


@routine
def _note_turns(lane: Block, row: int) -> None:
    roots = lane.cell.work.roots
    for turn in range(find_turns(lane)):
        t = fma(roots.turns[turn], lane.theta * lane.step, lane.times[0])
        note_value(lane, row, value_at(roots.coefficients, roots.turns[turn]), t, True)


@inline
def _shift_by_errors(block: ModelBlock) -> None:
    """Put into ``spare`` the outputs at the last node, with each state off by about its tolerance."""
    model = block.traits
    y = block.z + SAMPLE * model.states
    for i in range(model.states):
        y[i] = fma(y[i] * block.rtol, 1.0 + GOLDEN * (i + 1) - math.floor(GOLDEN * (i + 1)), y[i])
    model.output_values(block.times[SAMPLE], y, block.p, block.side, block.spare)


@inline
def _refuse_rough_outputs(block: ModelBlock, length: Lanes) -> None:
    """The states set the step, and an output may vary far faster than they do."""
    model = block.traits
    _shift_by_errors(block)
    for k in range(model.outputs):
        samples = block.samples + k * POINTS
        size = greater(
            block.statistics.greatest[model.states + k] - block.statistics.least[model.states + k], 0.0
        )
        for q in range(POINTS):
            size = greater(size, abs(samples[q]))
        noise = where(block.sliding > 0.0, 0.0, abs(block.spare[k] - samples[DEGREE]))
        last = abs(weighted_sum(TO_CHEBYSHEV[DEGREE], POINTS, samples, 1))
        before = abs(weighted_sum(TO_CHEBYSHEV[DEGREE - 1], POINTS, samples, 1))  # in case of symmetry
        is_rough = fma(0.01, before, last) > fma(RESOLUTION * block.rtol, size, noise)
        block.accepted = where(is_rough & (length > _SHORTEST * block.t_stop), UNRESOLVED, block.accepted)


@inline
def _add_extremes(block: ModelBlock, row: int, length: Lanes, accepted: Mask) -> None:
    seen = block.statistics
    piece = block.piece
    own = seen.own + OWN_STATISTICS * row
    is_beyond = accepted & ((piece[0] < seen.least[row]) | (piece[0] > seen.greatest[row]))
    if bits(is_beyond):  # at the start, or after a jump
        is_first = seen.least[row] > seen.greatest[row]
        own[CENTRE] = where(is_first, piece[0], own[CENTRE])
        own[SQUARES] = where(is_first, 0.0, own[SQUARES])
        note_value(block, row, piece[0], block.times[0], is_beyond)
    low = high = piece[1]
    for q in range(2, DEGREE):
        low = lesser(low, piece[q])
        high = greater(high, piece[q])
    last = piece[DEGREE]
    may_dip = fma(ROUNDING_NOISE, abs(low), low) < lesser(seen.least[row], last)
    may_peak = fma(-ROUNDING_NOISE, abs(high), high) > greater(seen.greatest[row], last)
    turning = bits(accepted & (may_dip | may_peak))
    while turning:
        _note_turns(lane_of(block, lowest_bit(turning)), row)
        turning &= turning - 1
    t_last = where(
        block.theta < 1.0,
        lesser(block.times[0] + length, block.times[block.traits.end]),
        block.times[block.traits.end],
    )
    note_value(block, row, last, t_last, accepted)


@inline
def _add_squares(block: ModelBlock, row: int, length: Lanes, accepted: Mask) -> None:
    own = block.statistics.own + OWN_STATISTICS * row
    piece = block.piece
    for q in range(POINTS):
        piece[q] -= own[CENTRE]
    mean = 0.0 * length
    for p in range(POINTS):
        factor = _PRODUCTS[p, p] * piece[p]
        for q in range(p + 1, POINTS):
            factor = fma(_PRODUCTS[p, q], piece[q], factor)
        mean = fma(factor, piece[p], mean)
    own[SQUARES] += where(accepted, length * mean, 0.0)


@inline
def _add_integral(block: ModelBlock, row: int, length: Lanes, counts: Mask) -> None:
    total = block.piece[0]
    for q in range(1, POINTS):
        total += block.piece[q]
    block.statistics.integral[row] += where(counts, length * total * (1.0 / POINTS), 0.0)


def gather_transient(block: ModelBlock) -> None:
    """Add the accepted steps, as far as ``theta``. A switch is integrated only while its lane slides."""
    model = block.traits
    n = model.states
    length = block.theta * block.step
    slides = block.any_sliding and model.named_switches > 0
    if model.outputs or slides:
        sample_observables(block, length)
    if model.outputs and not model.fixed_step:
        _refuse_rough_outputs(block, length)
    accepted = block.accepted > 0.0
    for row in range(n + model.outputs):
        if row < n:
            for q in range(POINTS):
                block.piece[q] = block.z[row] + block.curve[row * POINTS + q]
        else:
            fit(block.samples + (row - n) * POINTS, block.piece)
        _add_integral(block, row, length, accepted)
        _add_extremes(block, row, length, accepted)
        _add_squares(block, row, length, accepted)
    for k in range(model.outputs, model.outputs + (model.named_switches if slides else 0)):
        fit(block.samples + k * POINTS, block.piece)
        _add_integral(block, n + k, length, accepted & (block.sliding > 0.0))
