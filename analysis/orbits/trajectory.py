"""An orbit with what is measured along it, and checkpoints from which it can be taken up again."""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.orbits.saltation import basis_after_event, basis_before_event
from filippov.analysis.orbits.statistics import Stays, count_entries, count_stays
from filippov.analysis.orbits.tangent_basis import TangentBasis
from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, Mode
from filippov.engine.records.codes import Fired, SurfaceFlag
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Vector
from filippov.engine.switching.events import fire, is_arrival, report_switches

FINEST_RTOL = 1e-13  # finer steps gain nothing against rounding
GRAZE = 10.0  # times the tolerance: a dip through a surface that is this shallow may be error
SAME_POINT = 1e-5  # share of each state's range within which two points, periods or means are one
WORST_LAP_ERROR = 300.0  # times the tolerance: the most that the errors of one lap's steps add up to


class Trajectory(Struct):
    itinerary: int  # a sum over the events so far, which differs between unlike laps
    scale: Vector  # the range of each state, in which distances are measured
    stays: Annotated[Stays, 1]
    basis: Annotated[TangentBasis, 1]
    cell: Annotated[Cell, 1]


class Checkpoint(Struct):
    is_set: bool
    guard: int  # that is about to fire, or Fired.nothing
    t: float
    h: float
    t_event: float
    steps: int
    itinerary: int
    y: Vector
    mode: Annotated[Mode, 1]


@inline
def size_of(cell: Cell, i: int) -> float:
    """What the error of a state is relative to."""
    return abs(cell.y[i]) + cell.floor[i]


@inline
def has_event(cell: Cell) -> bool:
    return cell.event.fired != Fired.nothing and cell.event.fired != Fired.section


@inline
def _is_idle(cell: Cell, surface: int) -> bool:
    return cell.forcing.is_idle and cell.program.flags[surface] & SurfaceFlag.reads_time != 0


@inline
def is_idle_event(cell: Cell) -> bool:
    """One that may belong to forcing which never acts, and so is no mark of a place on the orbit."""
    return 0 <= cell.event.fired < cell.program.surfaces and _is_idle(cell, cell.event.fired)


@inline
def clear_ranges(cell: Cell) -> None:
    for i in range(cell.program.states):
        cell.low[i] = cell.high[i] = cell.y[i]


@routine
def pass_event(orbit: Trajectory) -> None:
    """Fire the event that is due, and take the tangent basis and the stays through it."""
    cell = orbit.cell
    arrival = cell.event.fired if is_arrival(cell) else -1
    label = cell.event.fired + 5  # cubed, so that different sets of events seldom have one sum
    orbit.itinerary += 0 if is_idle_event(cell) else label * label * label
    if cell.tangent.kind:
        basis_before_event(cell, orbit.basis, orbit.scale)
    if cell.statistics.active:
        count_stays(cell, orbit.stays)
    fire(cell)
    cell.section.is_on = False
    if cell.statistics.active:
        count_entries(cell, orbit.stays)
    if cell.tangent.kind:
        basis_after_event(cell, orbit.basis, orbit.scale, arrival)


@inline
def _copy_mode(source: Mode, target: Mode, program: Program) -> None:
    target.sliding = source.sliding
    target.contacts = source.contacts
    target.is_spiral = source.is_spiral
    target.two_folds = source.two_folds
    for j in range(program.surfaces):
        target.side[j], target.slot[j], target.partner[j] = source.side[j], source.slot[j], source.partner[j]
        target.fold[j] = source.fold[j]
        target.twin[j] = source.twin[j]
    for a in range(source.sliding):
        target.lead[a] = source.lead[a]
    for j in range(program.surfaces if program.has_walls else 0):
        old = source.impacts
        new = target.impacts
        new.fastest[j], new.speed[j], new.t[j], new.t_left[j] = (
            old.fastest[j],
            old.speed[j],
            old.t[j],
            old.t_left[j],
        )


@routine
def save(orbit: Trajectory, checkpoint: Checkpoint) -> None:
    cell = orbit.cell
    checkpoint.is_set = True
    checkpoint.guard = cell.event.fired if has_event(cell) else Fired.nothing
    checkpoint.t, checkpoint.h, checkpoint.t_event = cell.t, cell.h, cell.event.t
    checkpoint.steps = cell.steps
    checkpoint.itinerary = orbit.itinerary
    copy(cell.y, checkpoint.y, cell.program.states)
    _copy_mode(cell.mode, checkpoint.mode, cell.program)


@inline
def in_mode_of(cell: Cell, checkpoint: Checkpoint) -> bool:
    """Under forcing a kink's side does not count: that of abs(sin(t)) repeats only every other period."""
    same = True
    for j in range(cell.program.surfaces):
        is_kink = not cell.autonomous and cell.program.flags[j] & SurfaceFlag.continuous != 0
        same &= is_kink or _is_idle(cell, j) or cell.mode.side[j] == checkpoint.mode.side[j]
        same &= (cell.mode.slot[j] < 0) == (checkpoint.mode.slot[j] < 0)
    return same


@routine
def restore(orbit: Trajectory, checkpoint: Checkpoint) -> None:
    cell = orbit.cell
    cell.event.fired = checkpoint.guard
    cell.t = checkpoint.t
    cell.h = checkpoint.h
    cell.event.t = checkpoint.t_event
    statuses_hold = (
        cell.autonomous and in_mode_of(cell, checkpoint) and not (cell.reason or cell.forcing.is_idle)
    )
    cell.event.overtaken = False
    cell.reason = Reason.none
    cell.event.pile = 0
    cell.progress.stalls = 0
    orbit.itinerary = checkpoint.itinerary
    copy(checkpoint.y, cell.y, cell.program.states)
    _copy_mode(checkpoint.mode, cell.mode, cell.program)
    if not statuses_hold:
        report_switches(cell)


@inline
def distance_to(orbit: Trajectory, point: Floats) -> float:
    """The greatest difference of a state, as a share of its range."""
    distance = 0.0
    for i in range(orbit.cell.program.states):
        distance = max(distance, abs(orbit.cell.y[i] - point[i]) / orbit.scale[i])
    return distance


@routine
def is_same_point(orbit: Trajectory, point: Floats) -> bool:
    cell = orbit.cell
    same = True
    for i in range(cell.program.states):
        allowed = SAME_POINT * orbit.scale[i] + WORST_LAP_ERROR * cell.rtol * size_of(cell, i)
        same &= abs(cell.y[i] - point[i]) <= allowed
    return same
