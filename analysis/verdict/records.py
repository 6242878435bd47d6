"""What is remembered of a cell while its verdict is sought, phase by phase."""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated

from filippov.analysis.orbits.equilibrium import RestPoint
from filippov.analysis.orbits.linear_approach import Approach
from filippov.analysis.orbits.lyapunov import Batches, Rates
from filippov.analysis.orbits.poincare import Lap
from filippov.analysis.orbits.shooting import NewtonStep, Secant
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import Checkpoint, Trajectory
from filippov.engine.driver.tasks import Task
from filippov.engine.lanes import Array, Floats, Ints, Struct
from filippov.engine.limits import MAX_EXTREMA, MAX_OUTPUTS, MAX_STATES, MAX_SURFACES, MAX_SWITCHES, MAX_WAVES
from filippov.engine.records.scratch import Matrix, Vector

_LONGEST_ROW = (MAX_STATES + MAX_OUTPUTS) * (2 * MAX_EXTREMA + 8) + 6 * MAX_SWITCHES


class Phase(IntEnum):
    waiting = 1  # for the last switch that turns only once
    search = 2
    sliding_lap = 3
    shooting = 4
    averaging = 5
    phase_zero = 6  # after the verdict on a forced orbit


class Finding(IntEnum):
    """What a visit to a cell has found. state_machine.py says what follows from each."""

    nothing = 0
    verdict = 1
    onset_passed = 2
    close_return = 3
    exit_from_curve = 4
    no_repetition = 5
    inconclusive = 6
    dimension_changed = 7
    conserved_quantity = 8
    probe_due = 9
    forcing_idle = 10
    forcing_felt = 11
    off_phase = 12
    finished = 13
    rival_unknown = 14
    rival_found = 15


class EscapeTest(Struct):
    grows: Annotated[Array[bool], MAX_STATES]
    last: Matrix  # slopes at one size
    next: Matrix  # and at ten times that
    powers: Matrix


class Fading(Struct):
    """Of a singular group, each as a share of the state itself."""

    rates: Vector
    now: Vector
    later: Vector
    point: Vector


class Workspace(Struct):
    """Inputs and outputs of the mathematics. A thread's cells share it, so nothing outlasts a visit."""

    eigenvalues: Annotated[Spectrum, 1]
    point: Annotated[RestPoint, 1]
    approach: Annotated[Approach, 1]
    newton: Annotated[NewtonStep, 1]
    rates: Annotated[Rates, 1]
    escape: Annotated[EscapeTest, 1]
    fading: Annotated[Fading, 1]
    spare_row: Annotated[Floats, _LONGEST_ROW]  # for what is found away from the cell's own orbit


class Settings(Struct):
    t_max: float  # infinite if not given
    lyapunov_tol: float  # 0 if not given
    length: float  # 1, but more to check what a longer run on chaos or a torus would say
    work: Annotated[Workspace, 1]


class Ranges(Struct):
    rtol: float  # of the transient
    extent: float  # the last window's range as a share of the state, in the state where that is greatest
    least: Vector  # over the whole orbit
    greatest: Vector
    noise: Vector  # the floor that rounding alone sets
    is_dying: Annotated[Array[bool], MAX_STATES]
    recent: Vector  # each state's greatest in the last window
    peak: Vector  # and since it last grew, so that a state that dies away keeps its scale


class Returns(Struct):
    """Points to which the orbit may come back."""

    wants_arrival: bool
    turn: int  # windows since the first shot failed, by which the kinds of section take turns
    radius: float  # a return this close is worth a shot
    distance: float  # of the return that began the last shot
    arrival: Annotated[Checkpoint, 1]  # at a switching surface
    plane: Annotated[Checkpoint, 1]  # on the Poincare plane, or at the forcing's phase


class Growth(Struct):
    """A run of windows in which the orbit has grown steadily."""

    windows: int
    first_rate: float
    t: float  # at the end of the last


class Search(Struct):
    window: int  # in steps
    window_end: int
    t_window: float  # when it began
    t_start: float  # when the search did
    arrivals: int  # at surfaces, in this window
    sliding_lap_due: int
    averaging_due: int
    may_shoot: bool  # once a window
    growing_windows: int  # in a row
    stiff_windows: int
    growth: Annotated[Growth, 1]


class Nearby(Struct):
    """What Newton's method has seen near the orbit without deciding the cell."""

    windows_left: int  # for which that excuses the orbit from averaging
    has_rival: bool  # something stable exists that transient chaos could end on
    t_unstable: float  # since when the orbit has sat on something unstable; else NaN
    seems_unstable: bool  # in this window


class Edge(Struct):
    """A bisection, in shares of Newton's first step."""

    before: float
    beyond: float
    share: float  # of the lap under way


class Shot(Struct):
    """One attempt at a cycle."""

    laps: int
    corrections: int
    is_blind: bool  # no lap has been seen yet
    seeks_focus: bool
    seeks_edge: bool
    itinerary: int  # of the last lap
    period: float  # of the last lap
    lap_steps: int
    is_probe: bool  # no return has been seen: it looks for a rival, or for a slow approach
    is_far: bool  # Newton's first step is too long to show that the orbit follows it
    is_slow: bool  # the orbit creeps along one direction
    strides: int
    share: float  # of the first step, while a stride is on trial; else 0
    next_share: float
    last_pull: float  # e-folds in the last lap towards a focus
    first_period: float
    first_itinerary: int
    first_rate: float
    earlier_rate: float  # before the last stride
    width: float  # of the last lap, as a share of the ranges
    first_width: float
    last_period: float
    last_size: float
    secant: Annotated[Secant, 1]
    first_step: Vector
    first_units: Vector
    means: Vector  # over the last lap from a lift-off
    edge: Annotated[Edge, 1]


class Averaging(Struct):
    statistics_end: int
    offset_due: bool
    extinct: int  # states that are exactly 0; their tangent vectors come last
    t_anchor: float  # when the section was laid; NaN if there is none
    closest: float  # return to it
    t_closest: float
    is_multiple: bool  # its lag is a whole multiple of that of the closest before it
    far_returns: int  # less the close ones
    t_repeat: float  # of the last exact return
    lag: float
    repeats: int  # with that lag
    anchor_growth: Vector  # of the tangent vectors there
    closest_point: Vector
    closest_growth: Vector
    batches: Annotated[Batches, 1]


class ForcingWatch(Struct):
    """Shorter periods that the forcing may have on this orbit; 0 stands for none."""

    count: int
    periods: Annotated[Floats, 2 * MAX_WAVES + 1]
    felt: Annotated[Ints, 2 * MAX_WAVES + 1]  # the step at which each last failed
    longest: float  # period of a wave
    steps_start: int
    is_refuted: bool  # one was adopted, and then failed
    had_event: bool  # at the last visit, and the time and state before it:
    t_before: float
    before: Vector
    present: Vector  # working room
    sides: Annotated[Floats, MAX_SURFACES]
    own: Annotated[Floats, MAX_STATES + 1]
    shifted: Annotated[Floats, MAX_STATES + 1]


class PhaseZero(Struct):
    has_dates: bool  # some reset reads the time
    first_resets: int  # those that fire at an orbit's start, as bits
    t: float
    margin: float
    has_arrived: bool
    skips: bool  # a first reset has been left out of `y`
    y: Vector


class Rivals(Struct):
    """The search for a stable rival, once a forced orbit has been found chaotic."""

    is_seeking: bool  # from another start, while `origin` holds the cell's own orbit
    has_sought: bool
    is_found: bool
    trials: int  # of Newton's method in that search
    has_short_cycle: bool  # it has found an unstable one
    origin: Annotated[Checkpoint, 1]


class Kept(Struct):
    """What has been reported already, and could not be found again from here."""

    exponents: bool
    observers: bool  # the outputs and switches that read the time


class Run(Struct):
    """One orbit, from its start to its verdict."""

    task: Annotated[Task, 1]
    work: Workspace
    row: Floats  # that reports go to
    settings: Settings
    t_max: float
    last_step: int  # at which the horizon is reached, whatever the time
    steps_before: int  # it started again
    phase: Phase
    verdict: int  # goes into the row last, since a row that has one counts as finished
    withheld: int  # the verdict that a hurried tail has put in doubt
    careful: bool  # the verdict depends on a conserved quantity, so the transient must be accurate
    held_states: int  # as bits: those of singular groups that have been scaled up
    search: Annotated[Search, 1]
    nearby: Annotated[Nearby, 1]
    ranges: Annotated[Ranges, 1]
    returns: Annotated[Returns, 1]
    shot: Annotated[Shot, 1]
    lap: Annotated[Lap, 1]
    averaging: Annotated[Averaging, 1]
    forcing: Annotated[ForcingWatch, 1]
    phase_zero: Annotated[PhaseZero, 1]
    kept: Annotated[Kept, 1]
    rivals: Annotated[Rivals, 1]
    orbit: Annotated[Trajectory, 1]
