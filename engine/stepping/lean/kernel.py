"""The loop of the lean kernel.

Errors are measured against each state's range. The step follows Gustafsson's predictive rule (1994, ACM
Trans. Math. Software 20, 496), which spares the rejections on the way up a spike. Nothing limits a step for
the vectors' sake but ``lean.longest``, so they are only as good as chaos needs.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import (
    Lanes,
    Mask,
    bits,
    fma,
    greater,
    inline,
    lesser,
    rough_inverse_sixteenth_root,
    unrolled,
    where,
)
from filippov.engine.numerics.polynomials import weighted_sum
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import TINY_SCALE, UNDERFLOW
from filippov.engine.stepping.lean.equations import take_guards, take_slopes, unknown_count
from filippov.engine.stepping.lean.events import pass_events, wrap_angles
from filippov.engine.stepping.lean.guards import EARLY_STAGE, LATE_STAGE, guards_in_doubt, take_inner_guards
from filippov.engine.stepping.methods.dop853 import END
from filippov.engine.stepping.methods.runge_kutta import add_squared_errors, combined_error
from filippov.engine.stepping.schedule import next_stop, take_schedule
from filippov.engine.stepping.stepper import MOST_GROWTH, MOST_SHRINKING, set_step

_SAFETY = 0.8
_FLOOR = 0.5  # share of its range, below which the error of a state that passes 0 is absolute
_VOLUME_ERROR = 30.0  # times the tolerance, in e-folds
_RETAKEN = 0.0625  # steps that count for one that is taken again: the general stepper would not need it
_SHORTEST = 1e-18  # share of the usual step


@inline
def _stage(block: ModelBlock, s: int) -> None:
    size = unknown_count(block)
    lean = block.lean
    for i in range(size if s == END else size - 1):
        value = fma(block.step, weighted_sum(block.traits.a[s], s, block.k + i, size), lean.now[i])
        is_flushed = s == END and i < block.traits.states
        lean.end[i] = where(abs(value) < UNDERFLOW, 0.0, value) if is_flushed else value
    t = fma(block.traits.c[s], block.step, block.times[0])
    take_slopes(block, t, block.side, lean.end, block.k + s * size)
    if block.traits.has_events and s in (EARLY_STAGE, LATE_STAGE):
        take_inner_guards(block, t, s == LATE_STAGE)


@inline
def _choose_step(block: ModelBlock) -> None:
    h = lesser(block.h, block.lean.longest)
    while block.traits.has_timed_terms:  # as the general stepper does
        block.traits.variation(block.times[0], block.lean.now, block.p, block.side, h, block.k, block.spare)
        too_long = (block.spare[0] > 1.0) & (h > _SHORTEST * block.lean.usual) & (block.live > 0.0)
        if not bits(too_long):
            break
        h = where(too_long, 0.5 * h, h)
    set_step(block, h, next_stop(block))


@inline
def _error(block: ModelBlock) -> Lanes:
    """Squared, in units of the tolerance. Infinite if the step is not finite, or passes a forbidden 0."""
    size = unknown_count(block)
    lean = block.lean
    weight = block.step / block.rtol
    zero = 0.0 * block.live
    sums = add_squared_errors(block, block.k + (size - 1), size, weight * (1.0 / _VOLUME_ERROR), (zero, zero))
    is_valid = block.live > 0.0
    for i in range(block.traits.states):
        least = where(block.sign[i] == 0.0, _FLOOR * lean.scale[i], TINY_SCALE)
        unit = lesser(greater(abs(lean.now[i]), abs(lean.end[i])) + least, lean.scale[i])
        sums = add_squared_errors(block, block.k + i, size, lesser(weight / unit, 1.0 / UNDERFLOW), sums)
        is_valid &= (block.sign[i] * lean.end[i] >= 0.0) & (abs(block.k[END * size + i]) < math.inf)
    error = combined_error(sums, block.traits.states)
    return where(is_valid & (error < math.inf), error, math.inf)


@inline
def _resize(block: ModelBlock, error: Lanes, accepted: Mask) -> None:
    lean = block.lean
    factor = _SAFETY * rough_inverse_sixteenth_root(error)
    ideal = block.step * lesser(greater(factor, MOST_SHRINKING), MOST_GROWTH)
    trend = greater(lesser(ideal / lean.last_ideal, 1.0), MOST_SHRINKING)
    is_cut_short = (block.times[END] == next_stop(block)) & (factor >= 1.0)
    onward = where(is_cut_short, block.h, ideal * trend)
    block.h = where(block.live > 0.0, where(accepted, onward, ideal), 1.0)
    lean.last_ideal = where(accepted & ~is_cut_short, ideal, lean.last_ideal)


@inline
def _commit(block: ModelBlock, accepted: Mask) -> None:
    lean = block.lean
    size = unknown_count(block)
    m = block.traits.surfaces
    for i in range(size):
        lean.now[i] = where(accepted, lean.end[i], lean.now[i])
        block.k[i] = where(accepted, block.k[END * size + i], block.k[i])
    for j in range(m if block.traits.has_events else 0):
        lean.guards[j] = where(accepted, lean.guards[m + j], lean.guards[j])
        lean.speeds[j] = where(accepted, lean.speeds[m + j], lean.speeds[j])
    block.times[0] = where(accepted, block.times[END], block.times[0])


@inline
def _take_up(block: ModelBlock) -> None:
    """The lanes that have had a visit. The others keep their slopes, whose bits depend on how they came."""
    lean = block.lean
    size = unknown_count(block)
    t = block.times[0]
    for i in range(size):
        lean.end[i] = lean.now[i]
    block.times[END] = t
    take_slopes(block, t, block.side, lean.end, block.k + END * size)
    take_guards(block, t, block.side, lean.end, block.k + END * size, 1)
    _commit(block, lean.is_new > 0.0)
    lean.is_new = 0.0
    take_schedule(block)


def advance_lean(block: ModelBlock) -> int:
    """Step until some lanes are due for a visit, or are ``stalled`` and need the general stepper."""
    model = block.traits
    lean = block.lean
    live = block.live > 0.0
    block.stalled = 0.0
    _take_up(block)
    while True:
        _choose_step(block)
        if model.small:
            unrolled(_stage, block, 1, END + 1)
        else:
            for s in range(1, END + 1):
                _stage(block, s)
        error = _error(block)
        accepted = error <= 1.0
        _resize(block, error, accepted)
        if model.has_events:
            take_guards(
                block, block.times[END], block.side, lean.end, block.k + END * unknown_count(block), 1
            )
            in_doubt = guards_in_doubt(block, accepted)
            if bits(in_doubt):
                accepted = pass_events(block, accepted, in_doubt)
        _commit(block, accepted)
        if model.has_schedule and bits(block.times[0] == lean.t_event):
            take_schedule(block)
        wrap_angles(block)
        block.countdown -= where(accepted | (error > 1.0), 1.0, _RETAKEN)
        block.rounds += 1
        is_stalled = (block.stalled > 0.0) | ~(block.h > _SHORTEST * lean.usual)
        waiting = bits(live & (is_stalled | (block.countdown <= 0.0) | (block.times[0] >= lean.t_visit)))
        if waiting:
            block.stalled = where(is_stalled, 1.0, 0.0)
            return waiting
