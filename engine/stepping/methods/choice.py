"""The rule by which a cell changes between the explicit and the stiff method. It reads that cell alone.

A review leaves the lane as it is, so a cell that never changes has the bits of the explicit method.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, fastest_rate
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import EPSILON, TINY_SCALE, Fired
from filippov.engine.stepping.methods.vanishing import drop_vanishing
from filippov.engine.switching.sliding import linearise

FIRST_INTERVAL = 32  # explicit steps before a review
_STIFF_INTERVAL = 8
_TRIAL_WITH_VECTORS = 32  # stiff steps before the first review: vectors let the step grow only slowly
_TRIAL_SHARE = 64  # and one more for this many of the wait, so that no trial stays too short for good
_LENGTHENING = 1.25  # of the interval, after each review that finds no stiffness
_WORTH_IT = 2000.0  # explicit steps that must lie ahead
_INTERVAL_NEAR_THE_END = 500  # with fewer ahead: a short run then pays for one review
_HELD_BACK = 0.25  # the step times the fastest rate, below which that rate does not limit it
_STIFFNESS = 300.0  # the rate of decay over that at which the state moves
_BREAK_EVEN = 8.0  # the step times the fastest rate, from which a stiff step is the cheaper
_VECTORS = 2.0  # by which tangent vectors raise both
_HELD_BY_VECTORS = 10.0  # the most by which they shorten a stiff step for long
_NOISE = 50.0  # times the tolerance: an explicit step at its limit of stability moves a state so much
_LEAST_RANGE = 1e3  # times the tolerance


@inline
def start_choice(cell: Cell, first_review: int, t_end: float) -> None:
    """Begin with the program's own method. If that is "auto", the driver must heed ``choice.is_stiff``."""
    choice = cell.choice
    choice.is_free = cell.program.changes_method
    choice.is_stiff = False
    choice.has_paid = False
    choice.interval = choice.review = first_review
    choice.patience = FIRST_INTERVAL
    choice.t = math.nan
    choice.t_end = t_end


@inline
def schedule_review(cell: Cell, lane: Block) -> None:
    choice = cell.choice
    choice.review = min(choice.review, cell.steps + choice.interval)  # the orbit may have started again
    lane.review_at = cell.granted - (choice.review - cell.steps) if choice.is_free else -1


@routine
def _motion_in_step(lane: Block, h: float) -> float:
    """The greatest share of its size, or of its range if that is less, by which a state moves."""
    cell = lane.cell
    most = 0.0
    program = cell.program
    work = cell.work
    program.rounding(lane.times[0], work.y, cell.p, cell.mode.side, work.trial)
    for i in range(program.states):
        size = abs(lane.z[i]) + lane.floor[i]
        noise = _NOISE * (lane.rtol * size + _NOISE * EPSILON * h * work.trial[i] + TINY_SCALE)
        move = h * abs(lane.k[i]) - noise
        if move > 0.0:
            most = max(most, move / min(size, lane.high[i] - lane.low[i] + _LEAST_RANGE * lane.rtol * size))
    return most


@inline
def _rates(lane: Block) -> tuple[float, float]:
    """The fastest at the point in ``work.y``, and about the fastest of decay."""
    cell = lane.cell
    decay = 0.0
    work = cell.work
    n = cell.program.states
    linearise(cell, lane.times[0], work.y, work.f)
    for i in range(n):
        decay -= work.jacobian[i * n + i]
    fastest = fastest_rate(work.jacobian, n)
    return fastest, min(decay, fastest)


@routine
def review_method(lane: Block) -> bool:
    """Returns whether the cell has changed its method or its state, and so must leave the lane."""
    cell = lane.cell
    choice = cell.choice
    t = lane.times[0]
    h = min(lane.h, cell.program.dt)
    mean = (t - choice.t) / choice.interval  # which counts rejections and events too
    cost = _VECTORS if cell.tangent.kind and lane.tangent.distortion_left < math.inf else 1.0
    may_drop = lane.event.fired == Fired.nothing  # an event needs the state as it was found
    drops = may_drop and drop_vanishing(lane, t if choice.t_end == math.inf else choice.t_end - cell.t_origin)
    copy(lane.z, cell.work.y, cell.program.states)
    if drops:
        changes = not choice.is_stiff
        choice.interval = _STIFF_INTERVAL
    elif choice.is_stiff:
        usual = mean if mean > 0.0 else h
        if cost > 1.0:  # vectors hold the steps back, but the explicit ones more so
            usual = max(usual, h / _HELD_BY_VECTORS)
        changes = usual * _rates(lane)[0] < cost * _BREAK_EVEN
        choice.has_paid |= not changes
        if changes:
            choice.patience = FIRST_INTERVAL if choice.has_paid else 2 * choice.patience
        choice.interval = choice.patience if changes else _STIFF_INTERVAL
    else:
        changes = has_far_to_go = choice.t_end - t > _WORTH_IT * h
        if changes:
            fastest, decay = _rates(lane)
            changes = h * fastest > _HELD_BACK and h * decay > cost * _STIFFNESS * _motion_in_step(lane, h)
        choice.has_paid = False
        trial = (_TRIAL_WITH_VECTORS if cost > 1.0 else _STIFF_INTERVAL) + choice.patience // _TRIAL_SHARE
        least = 0 if has_far_to_go else _INTERVAL_NEAR_THE_END
        choice.interval = trial if changes else max(int(_LENGTHENING * choice.interval), least)
    choice.is_stiff ^= changes
    choice.t, choice.review = t, cell.steps + cell.granted - int(lane.countdown) + choice.interval
    lane.review_at = lane.countdown - choice.interval
    return changes or drops
