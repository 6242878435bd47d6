"""The start of an orbit: its state, its mode, its forcing and its first step."""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, routine
from filippov.engine.numerics.linear import fill, largest
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired, ForcingKind, SurfaceFlag, Tangents
from filippov.engine.switching.events import report_switches
from filippov.engine.switching.modes import find_mode, measure_surfaces
from filippov.engine.switching.sliding import motion

_MOST_LAPS = 1000  # of the fastest sinusoid, in a common period
_WHOLE = 1e-13  # a count of turns this near to a whole number, as a share of itself, is one


@routine
def _common_period(frequencies: Floats, count: int) -> float:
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
def start_orbit(cell: Cell, t: float) -> None:
    """Start the orbit, given the parameters in ``cell.p`` and any initial values in ``cell.start``."""
    program, mode, work = cell.program, cell.mode, cell.work
    n, m, setup = program.states, program.surfaces, work.matrix
    cell.t = cell.t_origin = cell.progress.t = t
    cell.event.t, cell.section.radius, cell.rtol, cell.event.fired = (
        -math.inf,
        -1.0,
        program.rtol,
        Fired.nothing,
    )
    cell.steps = cell.progress.steps = cell.progress.stalls = cell.event.pile = cell.event.count = 0
    cell.at_rest = cell.statistics.active = cell.section.is_on = cell.event.overtaken = False
    cell.reason, cell.tangent.kind, mode.sliding = Reason.none, Tangents.none, 0
    cell.next_visit = program.max_steps

    program.prepare(cell.p, setup)  # initial values, hystereses, relays' sides, and then of the forcing:
    forcing = setup + (n + 2 * m)  # its period, its onset, whether it is off, and its frequencies
    cell.forcing.period, cell.forcing.t_onset = forcing[0], forcing[1]
    if program.forcing == ForcingKind.sinusoids:
        cell.forcing.period = _common_period(forcing + 3, program.frequencies)
    sound = program.forcing != ForcingKind.periodic or cell.forcing.period > 0.0
    cell.autonomous = (
        program.forcing == ForcingKind.none or forcing[2] > 0.0 or cell.forcing.period == math.inf
    )
    for i in range(n):
        cell.y[i] = cell.low[i] = cell.high[i] = setup[i] if math.isnan(cell.start[i]) else cell.start[i]
        sound &= abs(cell.y[i]) < math.inf and not (program.positive[i] and cell.y[i] < 0.0)
    for j in range(m):
        cell.hysteresis[j], mode.slot[j] = setup[n + j], -1
        mode.side[j] = setup[n + m + j] if math.isnan(cell.start[n + j]) else cell.start[n + j]
        sound &= 0.0 <= cell.hysteresis[j] < math.inf
    if not sound:
        cell.reason = Reason.bad_start
        return

    cell.h = 1.0  # the scale of a look ahead on a surface
    if m:
        fill(cell.f, 0.0, n)
        find_mode(cell)
        measure_surfaces(cell, 0.0)
        for j in range(m):
            if not abs(work.surfaces.level[j]) < math.inf:
                cell.reason = Reason.not_finite
            if program.flags[j] & SurfaceFlag.jumps:  # a start on a wall is armed, and one on a date is not
                edge = (
                    -work.surfaces.rounding[j]
                    if program.flags[j] & SurfaceFlag.timed
                    else work.surfaces.rounding[j]
                )
                passed = work.surfaces.level[j] > edge or (
                    program.flags[j] & SurfaceFlag.timed and work.surfaces.level[j] == edge
                )
                mode.side[j] = 1.0 if passed else 0.0
    if program.switches:
        report_switches(cell)
        cell.event.count = 0
    motion(cell, t, cell.y, cell.f)
    if not cell.reason and not largest(cell.f, n) < math.inf:
        cell.reason = Reason.not_finite
    rate = 1.0
    for i in range(n):
        size = cell.y[i] if program.positive[i] else abs(cell.y[i]) + program.floor
        if size > 0.0:
            rate = max(rate, abs(cell.f[i]) / size)
    cell.h = program.dt if program.fixed_step else 0.1 / rate
