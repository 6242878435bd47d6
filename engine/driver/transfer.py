"""Moving a cell into a lane, and back."""

from __future__ import annotations

import math

from filippov.engine.driver.failures import is_stiff, resolve_stall
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import largest
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import CONTACT, ESCAPE, Fired
from filippov.engine.stepping.methods.choice import schedule_review
from filippov.engine.stepping.stepper import MOST_GROWTH
from filippov.engine.switching.arming import stop_for_overdue
from filippov.engine.switching.events import is_arrival, land_on_surface
from filippov.engine.switching.sliding import hold_on_surfaces
from filippov.engine.switching.spirals import watch_spirals

_LONGEST_RUN = 20_000  # steps between two looks at a cell, so that a scan can be stopped promptly
_CURVED_RUN = 8  # steps between two projections onto a curved surface
_MOST_PIECES = 1.5  # a step's length in pieces of a table; the knot that ends it then lies well inside
_NO_TIME = 1e-13  # share of the time: a whole run that gains less has come to a halt


@inline
def release_lane(lane: Block) -> None:
    lane.live = lane.sliding = 0.0


@routine
def assign_lane(cell: Cell, lane: Block) -> None:
    """Give a cell a lane. ``copy_to_lane`` must follow."""
    lane.cell = cell
    lane.past.pieces = cell.past
    lane.program = cell.program
    lane.live = 1.0
    lane.growth_limit = MOST_GROWTH
    implicit = lane.implicit
    implicit.longest = math.inf
    implicit.last_step = 0.0
    implicit.checked_step = implicit.unchecked = 0.0
    for i in range(cell.program.constants):
        lane.p[i] = cell.p[i]
    for i in range(cell.program.states):
        lane.sign[i] = cell.sign[i]
        lane.floor[i] = 0.0 if keeps_sign(cell, i) else cell.program.floor


@routine
def _hand_over_pieces(cell: Cell, lane: Block) -> None:
    """Give the lane the pieces of tables that the orbit is in. A step need not reach far beyond them."""
    program = cell.program
    held = cell.work.matrix
    program.hold(cell.t, cell.y, cell.p, cell.mode.side, held)
    for k in range(program.held):
        lane.p[program.table_slot + 1 + k] = held[1 + k]
    if lane.h * held[0] > _MOST_PIECES and held[0] < math.inf and not program.fixed_step:
        lane.h = _MOST_PIECES / held[0]


@routine
def copy_to_lane(cell: Cell, lane: Block) -> None:
    """Copy a cell into its lane."""
    program = cell.program
    mode = cell.mode
    n = program.states
    lane.times[0] = cell.t
    lane.h = cell.h
    lane.t_stop = cell.t_stop
    lane.t_origin = cell.t_origin
    lane.rtol = cell.rtol
    lane.section.radius = cell.section.radius
    lane.sliding = mode.sliding
    lane.lead = mode.lead[0]
    lane.tangent.distortion_left = cell.tangent.distortion_left if cell.tangent.kind else 1.0
    is_watched = mode.is_spiral or mode.two_folds > 0
    run = 1 if is_watched else _CURVED_RUN if mode.sliding and program.curved else _LONGEST_RUN
    cell.granted = max(1, min(run, min(cell.next_visit, program.max_steps) - cell.steps))
    lane.countdown = cell.granted
    lane.wall = -1.0
    schedule_review(cell, lane)
    for i in range(n):
        lane.z[i], lane.low[i], lane.high[i] = cell.y[i], cell.low[i], cell.high[i]
    for i in range(program.own_states, n):  # tangent vectors, with delays
        lane.floor[i] = cell.floor[i]
        lane.tangent.tol = cell.tangent.tol
    if program.held:
        _hand_over_pieces(cell, lane)
    for j in range(program.surfaces):
        side = mode.side[j]
        slides = mode.slot[j] >= 0
        lane.side[j] = side
        lane.other_side[j] = 1.0 - side if slides else side
        lane.event.sign[j] = 0.0 if slides else 2.0 * side - 1.0
        lane.event.offset[j] = 1.0 if slides else cell.hysteresis[j]
        if mode.slot[j] == CONTACT and mode.sliding == 2 and mode.twin[j] < 0:
            lane.wall = j
    if cell.event.may_be_overdue:
        stop_for_overdue(cell, lane)
    if cell.section.radius >= 0.0:
        height = 0.0
        for i in range(n):
            lane.section.anchor[i], lane.section.metric[i] = cell.section.anchor[i], cell.section.metric[i]
            lane.section.normal[i] = cell.section.normal[i]
            height += cell.section.normal[i] * (cell.y[i] - cell.section.anchor[i])
        lane.section.height = 0.0 if cell.section.is_on else height
    if cell.tangent.kind:
        lane.tangent.count = cell.tangent.count
        lane.tangent.tol = cell.tangent.tol
        lane.tangent.volume = cell.tangent.volume
        for i in range(n * n):
            lane.tangent.vectors[i] = cell.tangent.vectors[i]
    lane.statistics.counts_turns = cell.statistics.counts_turns
    if cell.statistics.active and cell.statistics.is_new:
        cell.statistics.is_new = False
        for row in range(n + program.outputs):
            lane.statistics.least[row] = math.inf
            lane.statistics.greatest[row] = -math.inf
            lane.statistics.floor[row] = cell.floor[row] if row < n else program.floor
            lane.statistics.trend[row] = 0.0
            lane.statistics.extreme[row] = math.nan
            cell.statistics.first_trend[row] = 0.0
            cell.statistics.maxima_count[row] = 0
            cell.statistics.minima_count[row] = 0
        for row in range(n + program.outputs + program.named_switches):
            lane.statistics.integral[row] = 0.0


@routine
def copy_from_lane(cell: Cell, lane: Block) -> None:
    """Copy a cell back from its lane, and set its reason if it cannot go on."""
    program = cell.program
    n = program.states
    steps = cell.granted - int(lane.countdown)
    cell.t = lane.times[0]
    cell.h = lane.h
    cell.event.fired = int(lane.event.fired)
    cell.tangent.distortion_left = lane.tangent.distortion_left
    cell.steps = cell.steps + steps
    cell.event.overtaken = lane.event.overtaken > 0.0
    cell.section.is_on = cell.event.fired == Fired.section or (
        cell.section.is_on and lane.section.height == 0.0
    )
    for i in range(n):
        cell.y[i], cell.low[i], cell.high[i] = lane.z[i], lane.low[i], lane.high[i]
    if cell.tangent.kind:
        cell.tangent.volume = lane.tangent.volume
        for i in range(n * n):
            cell.tangent.vectors[i] = lane.tangent.vectors[i]
    if program.curved and cell.event.fired == Fired.nothing:
        hold_on_surfaces(cell, cell.y)
    watch_spirals(cell)

    if lane.stalled:
        resolve_stall(cell)
    elif largest(cell.y, n) > ESCAPE:
        unstable = program.fixed_step and is_stiff(cell)
        cell.reason = Reason.stiff if unstable else Reason.escaped
    elif cell.steps >= program.max_steps + (cell.t >= cell.t_stop):  # a stop excuses one step
        cell.reason = Reason.stiff if is_stiff(cell) else Reason.step_budget
    elif cell.steps - cell.progress.steps >= _LONGEST_RUN:
        if abs(cell.t - cell.progress.t) <= _NO_TIME * abs(cell.t) and cell.h < _NO_TIME * abs(cell.t):
            cell.reason = Reason.step_too_small
        cell.progress.t = cell.t
        cell.progress.steps = cell.steps
        cell.progress.stalls = 0
    if is_arrival(cell):
        land_on_surface(cell)
