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
    Rows,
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
def _begin(block: Block, row: int, value: Lanes) -> None:
    """In the lanes that have seen no value yet."""
    own = block.statistics.own + OWN_STATISTICS * row
    is_first = block.statistics.least[row] > block.statistics.greatest[row]
    own[CENTRE] = where(is_first, value, own[CENTRE])
    own[SQUARES] = where(is_first, 0.0, own[SQUARES])
    for timed in range(_TIMED_LEAST, OWN_STATISTICS, 2):
        own[timed] = where(is_first, value, own[timed])
        own[timed + 1] = where(is_first, block.times[0], own[timed + 1])


@inline
def note_value(block: Block, row: int, value: Lanes, t: Lanes, counts: Mask) -> None:
    """An extreme's time moves on while the quantity does, and later only for a value clearly beyond it."""
    seen = block.statistics
    own = seen.own + OWN_STATISTICS * row
    least = where(counts, lesser(seen.least[row], value), seen.least[row])
    greatest = where(counts, greater(seen.greatest[row], value), seen.greatest[row])
    seen.least[row] = least
    seen.greatest[row] = greatest
    floor = where((least > 0.0) | (greatest < 0.0), 0.0, FLOOR_SHARE * (greatest - least))
    for timed in range(_TIMED_LEAST, OWN_STATISTICS, 2):
        gain = own[timed] - value if timed == _TIMED_LEAST else value - own[timed]
        share = where(own[timed + 1] >= block.times[0], ROUNDING_NOISE, _SAME_PEAK * block.rtol)
        moves = counts & (gain > share * (abs(value) + floor))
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
def _add_extremes(block: ModelBlock, row: int, first: Lanes, rises: Rows, accepted: Mask) -> None:
    """Of the polynomial that starts at ``first``. Its later coefficients are higher by ``rises``."""
    seen = block.statistics
    is_beyond = accepted & ((first < seen.least[row]) | (first > seen.greatest[row]))
    if bits(is_beyond):  # at the start, or after a jump
        _begin(block, row, first)
        note_value(block, row, first, block.times[0], is_beyond)
    low = high = rises[1]
    for q in range(2, DEGREE):
        low = lesser(low, rises[q])
        high = greater(high, rises[q])
    last = first + rises[DEGREE]
    noise = ROUNDING_NOISE * abs(first)
    may_dip = first + low + noise < lesser(seen.least[row], last)
    may_peak = first + high - noise > greater(seen.greatest[row], last)
    turning = bits(accepted & (may_dip | may_peak))
    for q in range(POINTS if turning else 0):
        block.piece[q] = first + rises[q]
    while turning:
        _note_turns(lane_of(block, lowest_bit(turning)), row)
        turning &= turning - 1
    t_end = block.times[block.traits.end]
    t_last = where(block.theta < 1.0, lesser(fma(block.theta, block.step, block.times[0]), t_end), t_end)
    note_value(block, row, last, t_last, accepted)


@inline
def _mean_of(rises: Rows) -> Lanes:
    total = rises[1]
    for q in range(2, POINTS):
        total += rises[q]
    return total * (1.0 / POINTS)


@inline
def _add_moments(block: ModelBlock, row: int, first: Lanes, rises: Rows, accepted: Mask) -> None:
    own = block.statistics.own + OWN_STATISTICS * row
    length = block.theta * block.step
    mean = _mean_of(rises)
    offset = first - own[CENTRE]
    square = offset * fma(2.0, mean, offset)
    for p in range(1, POINTS):
        factor = _PRODUCTS[p, p] * rises[p]
        for q in range(p + 1, POINTS):
            factor = fma(_PRODUCTS[p, q], rises[q], factor)
        square = fma(factor, rises[p], square)
    own[SQUARES] += where(accepted, length * square, 0.0)
    block.statistics.integral[row] += where(accepted, length * (first + mean), 0.0)


@inline
def _fit_rises(block: ModelBlock, samples: Rows) -> Lanes:
    """Put the rises of their polynomial in their place, and return its first value."""
    first = samples[0]
    fit(samples, block.piece)
    for q in range(POINTS):
        samples[q] = block.piece[q] - first
    return first


@inline
def _add_whole_slides(block: ModelBlock, counts: Mask) -> None:
    """Over a whole step on one surface, the stages give the mean of Filippov's weight."""
    model = block.traits
    weight = weighted_sum(model.quadrature, model.end, block.weights, 1)
    model.switch_values(block.times[0], block.z, block.p, block.other_side, block.spare)
    model.switch_values(block.times[0], block.z, block.p, block.side, block.samples)
    for k in range(model.named_switches):
        mean = fma(weight, block.spare[k] - block.samples[k], block.samples[k])
        block.statistics.integral[model.states + model.outputs + k] += where(counts, block.step * mean, 0.0)


def gather_transient(block: ModelBlock) -> None:
    """Add the accepted steps, as far as ``theta``. A switch is integrated only while its lane slides."""
    model = block.traits
    n = model.states
    length = block.theta * block.step
    slides = (block.sliding > 0.0) & (model.named_switches > 0)
    is_whole = slides & (block.sliding == 1.0) & (block.theta == 1.0) & (not model.is_implicit)
    is_sampled = slides & ~is_whole & (block.accepted > 0.0)
    if model.outputs or bits(is_sampled):
        sample_observables(block, length)
    if model.outputs and not model.fixed_step:
        _refuse_rough_outputs(block, length)
    accepted = block.accepted > 0.0
    for row in range(n + model.outputs):
        rises = block.curve + row * POINTS if row < n else block.samples + (row - n) * POINTS
        first = block.z[row] if row < n else _fit_rises(block, rises)
        _add_extremes(block, row, first, rises, accepted)
        _add_moments(block, row, first, rises, accepted)
    for k in range(model.outputs, model.outputs + (model.named_switches if bits(is_sampled) else 0)):
        mean = _fit_rises(block, block.samples + k * POINTS) + _mean_of(block.samples + k * POINTS)
        block.statistics.integral[n + k] += where(accepted & is_sampled, length * mean, 0.0)
    if bits(is_whole):
        _add_whole_slides(block, accepted & is_whole)
