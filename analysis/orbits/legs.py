"""A leg of a cycle: the flow in one given mode for a given time, and then the jumps of an event.

No guard stops a leg, so its map is smooth and goes on past the surfaces. Its Jacobian is a lap's.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import Lap, MapJacobian, differentiate_lap, start_lap
from filippov.analysis.orbits.trajectory import Trajectory
from filippov.engine.driver.start import start_orbit, take_signs
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot, fill, largest
from filippov.engine.records.cell import Cell, Mode
from filippov.engine.records.codes import Fired
from filippov.engine.switching.sliding import linearise, motion, remove_pull

# A leg's row: the guard that ends it or -1; whether that fires at once; then, for each surface, its side,
# its sliding slot or -1, and its reset's place among the events at the end, from 1, or 0 if it does not fire.
GUARD, IS_INSTANT, SIDES = range(3)
# The columns of a leg's map: its value, and its slopes in the two times and in the first state.
VALUE, BY_START, BY_END, BY_STATE = range(4)

_FIRST_STEP = 1.0 / 16.0  # share of the leg
_NUDGE = 1e-6  # share of a state's scale, or of the period, for the slopes of a sliding weight


@routine
def set_mode(mode: Mode, leg: Floats, surfaces: int) -> None:
    mode.sliding = mode.contacts = mode.two_folds = 0
    for j in range(surfaces):
        mode.fold[j] = -1
        mode.side[j], mode.slot[j] = leg[SIDES + j], int(leg[SIDES + surfaces + j])
        if mode.slot[j] == mode.sliding:
            mode.lead[mode.sliding] = j
            mode.sliding += 1


@routine
def start_in_mode(cell: Cell, parameters: Floats, t: float, y: Floats, leg: Floats) -> None:
    """Leaves ``cell.reason`` as for a start that finds its own mode."""
    n = cell.program.states
    m = cell.program.surfaces
    copy(parameters, cell.p, cell.program.parameters)
    copy(y, cell.start, n)
    copy(leg + SIDES, cell.start + n, m)
    start_orbit(cell, t)
    take_signs(cell, False)  # a branch may carry any other state through 0
    copy(y, cell.y, n)
    set_mode(cell.mode, leg, m)


@routine
def guards_at(cell: Cell, t: float, y: Floats, out: Floats) -> None:
    """Every guard of the cell's mode, as the lanes number them. Those of sliding are Filippov's weights."""
    program = cell.program
    mode = cell.mode
    work = cell.work
    program.levels(t, y, cell.p, mode.side, out)
    for j in range(program.surfaces):
        out[j] = (2.0 * mode.side[j] - 1.0) * out[j] + cell.hysteresis[j] if mode.slot[j] < 0 else 1.0
    out[program.surfaces] = 1.0
    if mode.sliding:
        motion(cell, t, y, work.f)
    if mode.sliding == 1:
        out[mode.lead[0]], out[program.surfaces] = work.blend.share[1], work.blend.share[0]
    for a in range(mode.sliding if mode.sliding > 1 else 0):
        out[mode.lead[a]] = work.blend.weight[a] * (1.0 - work.blend.weight[a])


@routine
def _settle_on_surfaces(cell: Cell) -> None:
    """Move the state onto its sliding surfaces in the direction in which tangent vectors are flattened."""
    work = cell.work
    n = cell.program.states
    move = cell.tangent.vectors
    motion(cell, cell.t, cell.y, cell.f)
    cell.program.levels(cell.t, cell.y, cell.p, cell.mode.side, work.surfaces.level)
    fill(move, 0.0, n * n)
    fill(work.blend.pull, 0.0, cell.mode.sliding * n)
    for a in range(cell.mode.sliding):
        work.blend.pull[a * n] = work.surfaces.level[cell.mode.lead[a]]
    remove_pull(cell, move, 1, n)
    add_scaled(cell.y, 1.0, move, n)


@routine
def start_leg(orbit: Trajectory, lap: Lap, leg: Floats, duration: float, with_statistics: bool) -> None:
    """After ``start_in_mode``. A leg of no duration, or less, is at its end at once."""
    cell = orbit.cell
    origin = lap.origin
    if cell.mode.sliding:
        _settle_on_surfaces(cell)
    copy(cell.y, lap.x, cell.program.states)
    copy(cell.y, origin.y, cell.program.states)
    set_mode(origin.mode, leg, cell.program.surfaces)
    lap.by_guard = False
    origin.guard = Fired.nothing
    origin.t = cell.t
    origin.t_event = -math.inf
    origin.h = _FIRST_STEP * duration if duration > 0.0 else cell.h
    cell.t_stop = cell.t + duration
    start_lap(orbit, lap, with_statistics)


@inline
def step_back(cell: Cell) -> None:
    """End a leg of no duration, or less, by Euler's step. That is smooth enough to find where it is 0."""
    motion(cell, cell.t, cell.y, cell.f)
    add_scaled(cell.y, cell.t_stop - cell.t, cell.f, cell.program.states)
    cell.t = cell.t_stop


@routine
def _write_flow(orbit: Trajectory, lap: Lap, jacobian: MapJacobian, out: Floats) -> None:
    """The state at the leg's end, with its slopes."""
    cell = orbit.cell
    basis = orbit.basis
    row = orbit.cell.work.trial
    n = cell.program.states
    width = cell.program.states + BY_STATE
    back = cell.t_stop - cell.t
    differentiate_lap(orbit, lap, jacobian)
    fill(out, 0.0, (n + 1) * width)
    for k in range(n):
        fill(row, 0.0, n)
        for other in range(k, n):
            add_scaled(row, basis.shear[k * n + other], lap.first_basis + other * n, n)
        for i in range(n if basis.growth[k] > -math.inf else 0):
            factor = cell.tangent.vectors[k * n + i] * math.exp(basis.growth[k])
            for j in range(n):
                out[i * width + BY_STATE + j] += factor * row[j] / lap.units[j]
    linearise(cell, lap.origin.t, lap.x, lap.f)
    for i in range(n if back < 0.0 else 0):
        add_scaled(out + (i * width + BY_STATE), back, cell.work.jacobian + i * n, n)
    step_back(cell)
    motion(cell, cell.t, cell.y, cell.f)
    for i in range(n):
        out[i * width + VALUE], out[i * width + BY_END] = cell.y[i], cell.f[i]
        out[i * width + BY_START] = -dot(out + (i * width + BY_STATE), lap.f, n)


@routine
def _guard_gradient(orbit: Trajectory, guard: int, period: float, out: Floats) -> None:
    """In the states and then in time."""
    cell = orbit.cell
    values = orbit.cell.work.observed
    y = orbit.cell.work.y
    n = cell.program.states
    if guard < cell.program.surfaces and cell.mode.slot[guard] < 0:
        cell.program.normal(cell.t, cell.y, cell.p, cell.mode.side, guard, out)
        for i in range(n + 1):
            out[i] *= 2.0 * cell.mode.side[guard] - 1.0
        return
    for i in range(n + 1):
        nudge = _NUDGE * (orbit.basis.units[i] if i < n else period)
        out[i] = 0.0
        for side in range(2):
            copy(cell.y, y, n)
            move = (2 * side - 1) * nudge
            if i < n:
                y[i] += move
            guards_at(cell, cell.t + (move if i == n else 0.0), y, values)
            out[i] += 0.5 * values[guard] / move


@routine
def _chain(gradient: Floats, value: float, rows: Floats, n: int, out: Floats) -> None:
    """The row of a function of the state and the time at the leg's end."""
    fill(out, 0.0, n + BY_STATE)
    for i in range(n):
        add_scaled(out, gradient[i], rows + i * (n + BY_STATE), n + BY_STATE)
    out[VALUE] = value
    out[BY_END] += gradient[n]


@routine
def finish_leg(
    orbit: Trajectory, lap: Lap, leg: Floats, period: float, jacobian: MapJacobian, spare: Floats, out: Floats
) -> None:
    """Write the leg's map: a row for each state after the jumps, and one for the guard before them."""
    cell = orbit.cell
    work = orbit.cell.work
    n = cell.program.states
    m = cell.program.surfaces
    guard = int(leg[GUARD])
    width = n + BY_STATE
    _write_flow(orbit, lap, jacobian, out)
    if guard < 0:
        return
    _guard_gradient(orbit, guard, period, work.gradient)
    guards_at(cell, cell.t, cell.y, work.observed)
    _chain(work.gradient, work.observed[guard], out, n, out + n * width)
    for place in range(int(largest(leg + (SIDES + 2 * m), m)) * m):  # in the order in which they fired
        j = place % m
        if leg[SIDES + 2 * m + j] == place // m + 1:
            cell.mode.side[j] = 1.0
            cell.program.jump(cell.t, cell.y, cell.p, cell.mode.side, j, work.matrix)
            copy(out, spare, n * width)
            for i in range(n):
                cell.y[i] = work.matrix[i]
                _chain(work.matrix + (n + i * (n + 1)), cell.y[i], spare, n, out + i * width)
