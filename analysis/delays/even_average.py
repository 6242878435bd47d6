"""The long average of chaos in a smooth delay model, on a copy of the orbit that takes even steps.

Its vectors include the flow's own direction. If the copy stops diverging, or its steps are too rough, the
cell's own orbit goes on as if there had been none.
"""

from __future__ import annotations

import math

from filippov.analysis.delays.averages import add_growth, judge_exponents, restart_batches
from filippov.analysis.delays.records import DelayedRun
from filippov.analysis.verdict.notes import Finding, Unmet
from filippov.analysis.verdict.trace import unmet
from filippov.engine.lanes import inline, routine, unroll_loops
from filippov.engine.records.block import Block
from filippov.engine.records.codes import RING
from filippov.engine.stepping.even_steps import knot_of
from filippov.engine.switching.vectors import vector_place

_ROUGHNESS = 0.006  # that is aimed at: a third of a radian a step, where a step errs by some 1e-5
_TOO_ROUGH = 3.0  # times that, for a stretch after the first
_LEAST_STEPS = 16  # in the longest lag
_FIRST_SHARE = 0.4  # of the general steps' mean
_RESTARTS = 4
_WAIT = 4  # times its steps so far, for which the cell's own orbit must last before another copy is tried
_LEAST_FOLDS = 150.0  # that were expected: in a shorter average, a quiet spell may be only a pause
_FOLDS = 8.0  # e-folds by which a vector may grow or shrink between two visits
_VISITS = 16  # in the first batch
_STEPS_A_STEP = 8  # even steps that count as one towards the horizon


@routine
def _start_copy(delayed: DelayedRun, step: float) -> bool:
    """With about this step. False if the ring cannot hold the past in such steps."""
    cell = delayed.run.orbit.cell
    past = cell.past
    count = max(past.longest / step, _LEAST_STEPS, 2.0 * past.longest / past.shortest)
    if not count < RING - 3:
        return False
    delayed.copy.count = math.ceil(count)
    delayed.copy.visits = 0
    cell.lean.usual = past.longest / delayed.copy.count * (1.0 + 1e-12)  # so that the lag is not just more
    cell.lean.interval = 4.0 * delayed.copy.count
    cell.lean.is_loaded = False
    restart_batches(delayed, _VISITS * delayed.copy.count)
    return True


@routine
def start_even_average(delayed: DelayedRun) -> None:
    """If the model and its lags allow it."""
    cell = delayed.run.orbit.cell
    average = delayed.average
    delayed.copy.next_step = _WAIT * cell.steps
    delayed.copy.rate = average.rates[0]
    if not cell.program.has_lean_kernel or delayed.vectors.count < cell.program.vectors:
        return
    for i in range(cell.program.own_states):
        if delayed.window.is_negligible[i]:  # whose invasion only the general steps judge
            return
        cell.lean.scale[i] = max(delayed.window.spread[i], 1e-3 * delayed.window.scale[i])
    delayed.copy.restarts = delayed.copy.steps = 0
    cell.lean.is_wanted = _start_copy(delayed, _FIRST_SHARE * average.duration / average.steps)
    delayed.copy.is_used = cell.lean.is_wanted


@inline
def _product(delayed: DelayedRun, lane: Block, a: int, b: int) -> float:
    cell = delayed.run.orbit.cell
    total = 0.0
    for i in range(cell.program.own_states):
        part = 0.0
        for age in range(0, delayed.copy.count + 1, 1 + delayed.copy.count // _LEAST_STEPS):
            knot = knot_of(lane, age)
            part += knot[2 * (a + i)] * knot[2 * (b + i)]
        total += part / cell.lean.scale[i] ** 2
    return total


@routine
def _renormalise(delayed: DelayedRun, lane: Block) -> float:
    """Gram-Schmidt on the ring. Returns the most e-folds by which a vector has changed."""
    unroll_loops()
    program = delayed.run.orbit.cell.program
    numbers = 2 * program.own_states
    most = 0.0
    for c in range(program.vectors):
        own = vector_place(program, c)
        for b in range(c + 1):
            other = vector_place(program, b)
            product = _product(delayed, lane, own, other)
            factor = 1.0 / math.sqrt(product) if b == c else 1.0
            part = 0.0 if b == c else product
            for age in range(delayed.copy.count + 1):
                knot = knot_of(lane, age)
                for k in range(numbers):
                    knot[2 * own + k] = factor * knot[2 * own + k] - part * knot[2 * other + k]
        delayed.vectors.growth[c] = -math.log(factor)
        most = most if abs(math.log(factor)) <= most else abs(math.log(factor))
    return most


@routine
def _take_other_steps(delayed: DelayedRun, roughness: float) -> Finding:
    cell = delayed.run.orbit.cell
    delayed.copy.restarts += 1
    factor = (_ROUGHNESS / roughness) ** (1.0 / 3.0) if roughness < math.inf else 0.25
    if delayed.copy.restarts > _RESTARTS or not _start_copy(delayed, min(factor, 2.0) * cell.lean.usual):
        return Finding.inconclusive
    return Finding.nothing


@routine
def visit_even_average(delayed: DelayedRun, lane: Block) -> Finding:
    """``inconclusive`` if the cell is to go on without it."""
    run = delayed.run
    cell = run.orbit.cell
    copy = delayed.copy
    steps = int(cell.lean.interval)
    folds = _renormalise(delayed, lane)
    copy.visits += 1
    copy.steps += steps
    copy.roughness = lane.even.roughness if copy.visits == 1 else max(copy.roughness, lane.even.roughness)
    if not (folds < math.inf and copy.roughness <= _TOO_ROUGH * _ROUGHNESS):
        return _take_other_steps(delayed, copy.roughness if folds < math.inf else math.inf)
    if folds > _FOLDS or 2.0 * folds < _FOLDS:
        longest = delayed.average.batch_steps
        cell.lean.interval = max(min(steps // 2 if folds > _FOLDS else 2 * steps, longest), 1)
    has_batch = add_growth(delayed, steps * cell.lean.usual, steps)
    if has_batch and copy.restarts == 0 and delayed.average.count == 1:
        return _take_other_steps(delayed, copy.roughness)  # now that the orbit has shown what it needs
    is_over = cell.t + delayed.average.duration >= run.t_max or copy.steps >= _STEPS_A_STEP * run.last_step
    if is_over or (delayed.average.has_faded and copy.rate * delayed.average.duration > _LEAST_FOLDS):
        return unmet(run.trace, Unmet.neighbours_close_in)
    return judge_exponents(delayed) if has_batch else Finding.nothing
