"""A cell's life in a lane: its start, boarding, being handed back, and the ways it can end."""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import add_scaled, copy, eigenvalues, fill, largest
from filippov.engine.reasons import Reason
from filippov.engine.stepping.stepper import MOST_GROWTH
from filippov.engine.structures import (
    AUTONOMOUS,
    ESCAPE,
    JUMPS,
    NOTHING,
    PERIODIC,
    SECTION,
    SINUSOIDS,
    TIMED,
    Block,
    Cell,
)
from filippov.engine.switching.events import is_arrival, land_on_surface, report_switches
from filippov.engine.switching.modes import seat, survey
from filippov.engine.switching.sliding import hold_on_surfaces, linearise, motion

_LONGEST_RUN = 20_000  # steps between two looks at a cell, so that a scan can be stopped promptly
_CURVED_RUN = 8  # steps between two projections onto a curved surface
_MOST_STALLS = 400
_MOST_LAPS = 1000  # of the fastest sinusoid, in a common period
_STABILITY_LIMIT = 2.5  # of h * |eigenvalue|; accurate steps stay well below it


@routine
def _common_period(frequencies: Floats, count: int) -> float:
    """Of sinusoids; 0 if their ratios are not simple fractions, and infinite if all stand still."""
    fastest = largest(frequencies, count)
    for laps in range(1, _MOST_LAPS + 1):
        whole = True
        for i in range(count):
            turns = laps * abs(frequencies[i]) / fastest
            whole &= not abs(turns - math.floor(turns + 0.5)) > 1e-13 * turns
        if whole:
            return 2.0 * math.pi * laps / fastest
    return 0.0


@routine
def begin(cell: Cell, t: float) -> None:
    """Start the orbit, given the parameters in ``cell.p`` and any initial values in ``cell.start``."""
    program, mode, work = cell.program, cell.mode, cell.work
    n, m, setup = program.states, program.surfaces, work.matrix
    cell.t = cell.t_origin = cell.t_progress = t
    cell.t_event, cell.radius, cell.rtol, cell.fired = -math.inf, -1.0, program.rtol, NOTHING
    cell.steps = cell.steps_progress = cell.stalls = cell.pile = cell.reason = cell.at_rest = cell.news = 0
    cell.with_frame = cell.with_tally = cell.on_section = cell.overtaken = mode.sliding = 0
    cell.alarm = program.max_steps

    program.prepare(cell.p, setup)  # initial values, hystereses, relays' sides, and then of the forcing:
    forcing = setup + (n + 2 * m)  # its period, its onset, whether it is off, and its frequencies
    cell.period, cell.t_onset = forcing[0], forcing[1]
    if program.forcing == SINUSOIDS:
        cell.period = _common_period(forcing + 3, program.frequencies)
    sound = program.forcing != PERIODIC or cell.period > 0.0
    cell.autonomous = program.forcing == AUTONOMOUS or forcing[2] > 0.0 or cell.period == math.inf
    for i in range(n):
        cell.y[i] = cell.low[i] = cell.high[i] = setup[i] if math.isnan(cell.start[i]) else cell.start[i]
        sound &= abs(cell.y[i]) < math.inf and not (program.positive[i] and cell.y[i] < 0.0)
    for j in range(m):
        cell.hysteresis[j], mode.slot[j] = setup[n + j], -1
        mode.side[j] = setup[n + m + j] if math.isnan(cell.start[n + j]) else cell.start[n + j]
        sound &= 0.0 <= cell.hysteresis[j] < math.inf
    if not sound:
        cell.reason = Reason.bad_start.value
        return

    cell.h = 1.0  # the scale of a look ahead on a surface
    if m:
        fill(cell.f, 0.0, n)
        seat(cell)
        survey(cell, 0.0)
        for j in range(m):
            if not abs(work.level[j]) < math.inf:
                cell.reason = Reason.not_finite.value
            if program.flags[j] & JUMPS:  # a start on a wall is armed, and one on a date is not
                edge = -work.grain[j] if program.flags[j] & TIMED else work.grain[j]
                passed = work.level[j] > edge or (program.flags[j] & TIMED and work.level[j] == edge)
                mode.side[j] = 1.0 if passed else 0.0
    if program.switches:
        report_switches(cell)
        cell.news = 0
    motion(cell, t, cell.y, cell.f)
    if not cell.reason and not largest(cell.f, n) < math.inf:
        cell.reason = Reason.not_finite.value
    rate = 1.0
    for i in range(n):
        size = cell.y[i] if program.positive[i] else abs(cell.y[i]) + program.floor
        if size > 0.0:
            rate = max(rate, abs(cell.f[i]) / size)
    cell.h = program.dt if program.fixed_step else 0.1 / rate


@inline
def vacate(lane: Block) -> None:
    lane.live = lane.sliding = 0.0


@routine
def board(cell: Cell, lane: Block) -> None:
    """Give a cell a lane. ``post`` must follow."""
    lane.cell, lane.program, lane.live, lane.growth_limit = cell, cell.program, 1.0, MOST_GROWTH
    for i in range(cell.program.constants):
        lane.p[i] = cell.p[i]


@routine
def post(cell: Cell, lane: Block) -> None:
    """Copy a cell into its lane."""
    program, mode = cell.program, cell.mode
    n = program.states
    lane.times[0], lane.h, lane.t_stop, lane.t_origin = cell.t, cell.h, cell.t_stop, cell.t_origin
    lane.rtol, lane.radius = cell.rtol, cell.radius
    lane.sliding, lane.lead, lane.slack = mode.sliding, mode.lead[0], cell.slack if cell.with_frame else 1.0
    run = _CURVED_RUN if mode.sliding and program.curved else _LONGEST_RUN
    cell.run = max(1, min(run, min(cell.alarm, program.max_steps) - cell.steps))
    lane.countdown = cell.run
    for i in range(n):
        lane.z[i], lane.low[i], lane.high[i] = cell.y[i], cell.low[i], cell.high[i]
    for j in range(program.surfaces):
        side, slides = mode.side[j], mode.slot[j] >= 0
        lane.side[j], lane.other_side[j] = side, 1.0 - side if slides else side
        lane.sign[j] = 0.0 if slides else 2.0 * side - 1.0
        lane.offset[j] = 1.0 if slides else cell.hysteresis[j]
    if cell.radius >= 0.0:
        height = 0.0
        for i in range(n):
            lane.anchor[i], lane.metric[i] = cell.anchor[i], cell.metric[i]
            lane.section_normal[i] = cell.section_normal[i]
            height += cell.section_normal[i] * (cell.y[i] - cell.anchor[i])
        lane.height = 0.0 if cell.on_section else height
    if cell.with_frame:
        lane.frame_tol, lane.volume = cell.frame_tol, cell.volume
        for i in range(n * n):
            lane.frame[i] = cell.frame[i]
    if cell.with_tally and cell.tally_is_new:
        cell.tally_is_new = False
        for row in range(n + program.outputs):
            lane.least[row], lane.greatest[row] = math.inf, -math.inf
            lane.trend[row], lane.extreme[row] = 0.0, math.nan
            cell.first_trend[row], cell.maxima_count[row], cell.minima_count[row] = 0.0, 0, 0
        for row in range(n + program.outputs + program.named_switches):
            lane.integral[row] = 0.0


@routine
def is_stiff(cell: Cell) -> int:
    """Whether a decaying direction is too fast for the step, so that stability limits it."""
    work, n = cell.work, cell.program.states
    linearise(cell, cell.t, cell.y, work.f)
    eigenvalues(cell, work.jacobian, n)
    h, stiff = min(cell.h, cell.program.dt), False
    for i in range(n):
        stiff |= work.real[i] < 0.0 and h * math.hypot(work.real[i], work.imaginary[i]) > _STABILITY_LIMIT
    return stiff


@routine
def _unstall(cell: Cell) -> None:
    """Deal with steps that have shrunk to nothing and are still not finite, or not positive.

    If a surface is that near, the mode's equations end there, and a straight line reaches it.
    """
    program, mode, work = cell.program, cell.mode, cell.work
    n, reach = program.states, 16.0 * cell.h
    motion(cell, cell.t, cell.y, cell.f)
    cell.stalls += 1
    barrier = crash = False
    for i in range(n):
        if program.positive[i] and cell.y[i] + reach * cell.f[i] < 0.0:
            copy(cell.y, work.y, n)
            work.y[i] = 0.0
            motion(cell, cell.t, work.y, work.f)
            barrier, crash = barrier or not work.f[i] >= 0.0, True
    if crash and not barrier:  # a fall from a great height, which levels off by itself
        cell.stalls = 0
        return
    survey(cell, 0.0)
    for j in range(program.surfaces):
        direction = 1.0 - 2.0 * mode.side[j]
        wait = (cell.hysteresis[j] - direction * work.level[j]) / (direction * work.speed[j])
        if mode.slot[j] < 0 and direction * work.speed[j] > 0.0 and wait <= reach:
            reach, cell.fired, cell.overtaken = max(wait, 0.0), j, False
    if cell.fired != NOTHING:
        add_scaled(cell.y, reach, cell.f, n)
        for i in range(n):
            cell.y[i] = max(cell.y[i], 0.0) if program.positive[i] else cell.y[i]
        cell.t += reach
        cell.h, cell.stalls = 1e4 * cell.h, 0
    elif barrier:
        cell.reason = Reason.negative_state.value
    elif cell.stalls > _MOST_STALLS or cell.h < 1e-300:
        outward = False
        for i in range(n):
            outward |= abs(cell.f[i]) > ESCAPE and cell.f[i] * cell.y[i] > 0.0 and abs(cell.y[i]) > 1.0
        cell.reason = Reason.escaped.value if outward else Reason.not_finite.value


@routine
def fetch(cell: Cell, lane: Block) -> None:
    """Copy a cell back from its lane, and set its reason if it cannot go on."""
    program = cell.program
    n, steps = program.states, cell.run - int(lane.countdown)
    cell.t, cell.h, cell.fired, cell.slack = lane.times[0], lane.h, int(lane.fired), lane.slack
    cell.steps, cell.overtaken = cell.steps + steps, lane.overtaken > 0.0
    cell.on_section = cell.fired == SECTION or (cell.on_section and lane.height == 0.0)
    for i in range(n):
        cell.y[i], cell.low[i], cell.high[i] = lane.z[i], lane.low[i], lane.high[i]
    if cell.with_frame:
        cell.volume = lane.volume
        for i in range(n * n):
            cell.frame[i] = lane.frame[i]
    if program.curved and cell.fired == NOTHING:
        hold_on_surfaces(cell, cell.y)

    if lane.stalled:
        _unstall(cell)
    elif largest(cell.y, n) > ESCAPE:
        unstable = program.fixed_step and is_stiff(cell)
        cell.reason = Reason.stiff.value if unstable else Reason.escaped.value
    elif cell.steps >= program.max_steps and cell.t < cell.t_stop:
        cell.reason = Reason.stiff.value if is_stiff(cell) else Reason.step_budget.value
    elif cell.steps - cell.steps_progress >= _LONGEST_RUN:
        if abs(cell.t - cell.t_progress) <= 1e-13 * abs(cell.t) and cell.h < 1e-13 * abs(cell.t):
            cell.reason = Reason.step_too_small.value
        cell.t_progress, cell.steps_progress, cell.stalls = cell.t, cell.steps, 0
    if is_arrival(cell):
        land_on_surface(cell)
