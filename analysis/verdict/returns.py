"""Watching for the orbit's return to a point that it has passed."""

from __future__ import annotations

import math

from filippov.analysis.orbits.poincare import lay_plane, stop_at_next_period
from filippov.analysis.orbits.trajectory import Checkpoint, Trajectory, distance_to, in_mode_of, save
from filippov.analysis.verdict.records import Returns
from filippov.analysis.verdict.thresholds import ON_PHASE
from filippov.engine.lanes import inline, routine
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import GOLDEN, Fired

_LONGEST_WAIT = 100.0  # times the orbit's age. In endless time, rounding would move a conserved total.


@inline
def has_recurrence(cell: Cell) -> bool:
    """False under sinusoids with no common period."""
    return cell.autonomous or cell.forcing.period > 0.0


@inline
def periods_since(cell: Cell, t: float) -> float:
    """Of the forcing; infinite if it has none."""
    return math.inf if cell.autonomous or cell.forcing.period == 0.0 else (cell.t - t) / cell.forcing.period


@inline
def stop_before_long(cell: Cell, age: float, t_max: float) -> None:
    """The steps of an orbit that has come to rest grow without end, so steps alone would not stop it."""
    if cell.autonomous:
        cell.t_stop = min(_LONGEST_WAIT * age, t_max) if age > 0.0 else t_max


@routine
def return_distance(orbit: Trajectory, point: Checkpoint, t_max: float) -> float:
    """How far the orbit is from a checkpoint, if it is now on that point's section. Else infinity."""
    cell = orbit.cell
    if point.guard != Fired.nothing:
        on_section = cell.event.fired == point.guard and not cell.event.overtaken
    elif cell.autonomous:
        on_section = cell.event.fired == Fired.section
    else:
        on_section = cell.t == cell.t_stop and cell.t < t_max and cell.event.fired == Fired.nothing
    if point.is_set and on_section and cell.t > point.t and in_mode_of(cell, point):
        return distance_to(orbit, point.y)
    return math.inf


@routine
def lay_section(orbit: Trajectory, returns: Returns, radius: float, t_max: float) -> None:
    """Watch for returns to this point: on the plane across the flow, or at one phase of the forcing."""
    cell = orbit.cell
    period = orbit.cell.forcing.period
    if cell.autonomous:
        lay_plane(orbit, radius)
        save(orbit, returns.plane)
        return
    phase = (1.0 - GOLDEN) * (1 + returns.turn)  # away from round dates
    phase -= math.floor(phase)
    cell.t_stop = min((math.floor(cell.t / period - phase + ON_PHASE) + 1.0 + phase) * period, t_max)
    returns.plane.is_set = False


@inline
def pass_phase(orbit: Trajectory, returns: Returns, t_max: float) -> None:
    """If the orbit has stopped at the forcing's phase: save the first such point, and set the next stop."""
    cell = orbit.cell
    if not cell.autonomous and cell.t_stop <= cell.t < t_max:
        if not returns.plane.is_set:
            save(orbit, returns.plane)
        stop_at_next_period(cell, returns.plane.t)
        cell.t_stop = min(cell.t_stop, t_max)
