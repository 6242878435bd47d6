"""The start of an orbit: its state, its mode, its forcing and its first step."""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, address_of, inline, routine
from filippov.engine.limits import MAX_WAVES
from filippov.engine.numerics.linear import copy, fastest_rate, fill, largest
from filippov.engine.numerics.signs import derive_signs
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import BLUR, Fired, ForcingKind, SurfaceFlag, Tangents
from filippov.engine.switching.events import report_switches
from filippov.engine.switching.modes import align_sides, choose_first_mode, measure_surfaces
from filippov.engine.switching.sliding import motion
from filippov.engine.switching.spirals import forget_laps

_MOST_LAPS = 1000  # of the fastest sinusoid, in a common period
_FIRST_SHARE = 0.1
_WHOLE = 1e-13  # a count of turns this near to a whole number, as a share of itself, is one


@routine
def common_period(frequencies: Floats, count: int) -> float:
    """Of sinusoids; 0 if their ratios are not simple fractions, and infinite if all stand still."""
    fastest = largest(frequencies, count)
    for laps in range(1, _MOST_LAPS + 1):
        whole = True
        for i in range(count):
            turns = laps * abs(frequencies[i]) / fastest
            whole &= not abs(turns - math.floor(turns + 0.5)) > _WHOLE * turns
        if whole:
            return 2.0 * math.pi * laps / fastest
    return 0.0


@routine
def _first_step(cell: Cell) -> float:
    """A share of the shortest time scale that the start shows. Error control soon mends a poor one."""
    program = cell.program
    work = cell.work
    surfaces = cell.work.surfaces
    n = program.states
    program.field(cell.t, cell.y, cell.p, cell.mode.side, cell.f)
    program.jacobian(cell.t, cell.y, cell.p, cell.mode.side, work.jacobian)
    longest = 0.0  # of the times in which a state or a level changes by its own size
    for i in range(n):
        if abs(cell.y[i] / cell.f[i]) < math.inf:
            longest = max(longest, abs(cell.y[i] / cell.f[i]))
    if longest == 0.0 and program.surfaces:
        measure_surfaces(cell, 0.0)
        for j in range(program.surfaces):
            if abs(surfaces.level[j] / surfaces.speed[j]) < math.inf:
                longest = max(longest, abs(surfaces.level[j] / surfaces.speed[j]))
    scale = math.inf
    for time in (longest, 1.0 / fastest_rate(work.jacobian, n), cell.forcing.period):
        scale = min(scale, time) if time > 0.0 else scale
    return _FIRST_SHARE * (scale if scale < math.inf else 1.0)


@inline
def _take_inputs(cell: Cell) -> bool:
    """Set the state, the relays and the forcing. Returns whether they are all sound."""
    program = cell.program
    mode = cell.mode
    forcing = cell.forcing
    setup = cell.work.matrix
    n = program.states
    m = program.surfaces
    if program.has_tables:
        cell.p[program.table_slot] = float(address_of(program.tables))
    program.prepare(cell.p, setup)  # initial values, hystereses, relays' sides, and then of the forcing:
    timing = setup + (n + 2 * m)  # its period and onset, whether it is off or hurried, and its waves
    forcing.period = timing[0]
    forcing.t_onset = timing[1]
    forcing.is_idle = False
    forcing.is_hurried = timing[3] > 0.0
    copy(timing + 4, forcing.frequencies, min(program.frequencies, MAX_WAVES))
    if program.forcing == ForcingKind.sinusoids:
        forcing.period = common_period(timing + 4, program.frequencies)
    sound = program.forcing != ForcingKind.periodic or forcing.period > 0.0
    cell.autonomous = program.forcing == ForcingKind.none or timing[2] > 0.0 or forcing.period == math.inf
    for i in range(n):
        cell.y[i] = cell.low[i] = cell.high[i] = setup[i] if math.isnan(cell.start[i]) else cell.start[i]
        cell.is_excluded[i] = cell.is_zeroed[i] = False
        sound &= abs(cell.y[i]) < math.inf and not (program.positive[i] and cell.y[i] < 0.0)
    for j in range(m):
        cell.hysteresis[j] = setup[n + j]
        mode.slot[j] = -1
        mode.partner[j] = -1
        mode.fold[j] = mode.twin[j] = -1
        mode.side[j] = setup[n + m + j] if math.isnan(cell.start[n + j]) else cell.start[n + j]
        sound &= 0.0 <= cell.hysteresis[j] < math.inf
    for j in range(m if program.has_walls else 0):
        mode.impacts.fastest[j] = mode.impacts.speed[j] = 0.0
        mode.impacts.t[j] = mode.impacts.t_left[j] = -math.inf
    return sound


@routine
def take_signs(cell: Cell, derives: bool) -> None:
    """Those that are declared, and those that follow from the start if it ``derives`` them."""
    program = cell.program
    work = cell.work
    for i in range(program.states):
        cell.sign[i] = (-1.0 if cell.y[i] < 0.0 else 1.0) if derives else 1.0 * program.positive[i]
    if derives and program.sign_rule_count:
        rules = program.sign_rules
        derive_signs(rules, program.sign_rule_count, cell.p, cell.y, cell.sign, work.jacobian, work.matrix)
    fill(cell.sign + program.own_states, 0.0, program.states - program.own_states)
    for i in range(program.states):
        cell.floor[i] = 0.0 if keeps_sign(cell, i) else program.floor


@inline
def _arm_resets(cell: Cell) -> None:
    """A start on a wall is armed, and one on a date is not. One armed past its level fires at once.

    A side that is given is that of an orbit which this one goes on from.
    """
    surfaces = cell.work.surfaces
    measure_surfaces(cell, 0.0)
    cell.event.may_be_overdue = True
    for j in range(cell.program.surfaces):
        flags = cell.program.flags[j]
        level = surfaces.level[j]
        rounding = surfaces.rounding[j]
        if not abs(level) < math.inf:
            cell.reason = Reason.not_finite
        if flags & SurfaceFlag.jumps and cell.mode.slot[j] < 0:
            passed = level >= -rounding if flags & SurfaceFlag.dated else level > rounding
            passed &= flags & SurfaceFlag.at_start == 0
            if not math.isnan(cell.start[cell.program.states + j]):
                passed = cell.start[cell.program.states + j] == 1.0 and level >= -BLUR * rounding
            cell.mode.side[j] = 1.0 if passed else 0.0


@routine
def start_orbit(cell: Cell, t: float) -> None:
    """Start the orbit, given the parameters in ``cell.p`` and any initial values in ``cell.start``."""
    program = cell.program
    event = cell.event
    cell.t = cell.t_origin = cell.progress.t = t
    cell.rtol = program.rtol
    cell.next_visit = program.max_steps
    cell.section.radius = -1.0
    cell.steps = cell.progress.steps = cell.progress.stalls = event.pile = event.count = cell.mode.sliding = 0
    cell.statistics.active = cell.section.is_on = event.overtaken = cell.lean.is_wanted = False
    cell.reason = Reason.none
    cell.tangent.kind = Tangents.none
    event.fired = Fired.nothing
    event.t = -math.inf
    cell.mode.contacts = 0
    cell.mode.is_spiral = False
    cell.mode.two_folds = 0
    event.graze = 0.0
    if not _take_inputs(cell):
        cell.reason = Reason.bad_start
        return
    take_signs(cell, True)
    if program.lags:
        program.start_past(address_of(cell))
        if cell.reason:
            return
    if program.surfaces:
        fill(cell.f, 0.0, program.states)
        align_sides(cell)
    cell.h = program.dt if program.fixed_step else _first_step(cell)
    if program.surfaces:
        choose_first_mode(cell)
        _arm_resets(cell)
    if program.can_spiral:
        forget_laps(cell)
    if program.switches:
        report_switches(cell)
        event.count = 0
    motion(cell, t, cell.y, cell.f)
    if not cell.reason and not largest(cell.f, program.states) < math.inf:
        cell.reason = Reason.not_finite
