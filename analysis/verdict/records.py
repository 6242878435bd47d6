"""What is remembered of a cell while its verdict is sought, phase by phase."""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated

from filippov.analysis.orbits.birkhoff import WeightedMeans
from filippov.analysis.orbits.equilibria.linear_approach import Approach
from filippov.analysis.orbits.equilibria.stability import RestPoint
from filippov.analysis.orbits.lyapunov import Batches, Rates
from filippov.analysis.orbits.poincare import Lap
from filippov.analysis.orbits.shooting import NewtonStep, Secant
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import Checkpoint, Trajectory
from filippov.analysis.verdict.notes import Passage, Phase
from filippov.analysis.verdict.trace import Trace
from filippov.engine.driver.change_of_method import HeldStatistics
from filippov.engine.driver.tasks import MAX_HELPERS, Task
from filippov.engine.lanes import Array, Floats, Ints, Struct
from filippov.engine.limits import MAX_EXTREMA, MAX_OUTPUTS, MAX_STATES, MAX_SURFACES, MAX_SWITCHES, MAX_WAVES
from filippov.engine.records.scratch import Matrix, Vector

_LONGEST_ROW = (MAX_STATES + MAX_OUTPUTS) * (2 * MAX_EXTREMA + 8) + 6 * MAX_SWITCHES + 3 * MAX_SURFACES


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
    exponents: int  # how many of the largest are wanted
    length: float  # 1, but more to check what a longer run on chaos or a torus would say
    passage: Passage
    passage_index: int  # among the named switches, or the resets
    section_points: int
    trace: Trace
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
    first_step: float
    arrivals: int  # at surfaces, in this window
    sliding_lap_due: int
    averaging_due: int
    length: int  # of the search since the last average, in steps; 0 before the first
    may_shoot: bool  # once a window
    growing_windows: int  # in a row
    growth: Annotated[Growth, 1]


class Nearby(Struct):
    """What Newton's method has seen near the orbit without deciding the cell."""

    windows_left: int  # for which that excuses the orbit from averaging
    has_rival: bool  # something stable exists that transient chaos could end on
    t_unstable: float  # since when the orbit has sat on something unstable; else NaN
    seems_unstable: bool  # in this window


class Occasion(IntEnum):
    """Why a shot was begun."""

    close_return = 0
    spiral = 1  # likewise, but its turn has come to seek a focus
    probe = 2  # no return has been seen: it looks for a rival, or for a slow approach
    rival = 3  # likewise, from the mean of some chaos


class Stage(IntEnum):
    """Where the lap under way began. shooting/shot.py draws the ways between them."""

    blind = 0  # on the true orbit, which has yet to be seen to come round
    true_orbit = 1
    newton = 2  # after Newton's step
    stride = 3  # after a share of that step, on trial as a point of the true orbit
    edge = 4  # in a bisection along that step
    focus = 5  # after half of that step
    free = 6  # after such a step towards any cycle, stable or not


class StepSize(Struct):
    """Of Newton's step after a lap."""

    in_units: float  # of that lap
    in_ranges: float
    excess: float  # over the longest with which the lap would count as closed


class TrueLap(Struct):
    """The last lap of the true orbit, whose Newton step predicts where the cycle is."""

    period: float
    itinerary: int
    width: float
    rate: float  # e-folds a lap by which the slowest direction contracts
    is_far: bool  # the step is too long to show that the orbit follows it
    is_slow: bool  # the orbit creeps along one direction
    step: Vector
    units: Vector


class Strides(Struct):
    count: int
    share: float  # of the true lap's step, on trial or to be tried next
    earlier_rate: float  # before the last stride


class Edge(Struct):
    """A bisection, in shares of the true lap's step."""

    before: float
    beyond: float
    share: float  # of the lap under way


class Spiral(Struct):
    """The laps towards a focus."""

    first_period: float
    last_width: float
    last_pull: float  # e-folds in the last lap


class Shot(Struct):
    """One attempt at a cycle."""

    occasion: Occasion
    stage: Stage
    laps: int
    lap_steps: int  # the most in any
    itinerary: int  # of the last lap
    period: float
    width: float  # as a share of the ranges
    last_period: float  # of the lap before it
    last_step: float  # Newton's, in that lap's units
    last_excess: float  # by which a neutral lap was too open
    step: Annotated[StepSize, 1]
    secant: Annotated[Secant, 1]
    true_lap: Annotated[TrueLap, 1]
    strides: Annotated[Strides, 1]
    edge: Annotated[Edge, 1]
    spiral: Annotated[Spiral, 1]


class Flights(Struct):
    """The laps of a forced orbit from one lift-off to the next."""

    count: int
    period: float  # of the last
    means: Vector


class Recurrence(Struct):
    """Returns to a section during the averages."""

    t_anchor: float  # when the section was laid; NaN if there is none
    closest: float  # return to it
    t_closest: float
    suggests_cycle: bool  # that return is such as a cycle, or the way to one, would give
    is_sudden: bool  # it is far closer than the one before
    far_returns: int  # less the close ones
    t_repeat: float  # of the last exact return
    lag: float
    repeats: int  # with that lag
    repeat_growth: float  # of the first tangent vector, at the last of them
    anchor_growth: Vector  # of the tangent vectors there
    closest_point: Vector
    closest_growth: Vector


class LeanPlan(Struct):
    is_used: bool
    rtol: float
    step: float  # the mean length of a general one
    spread: float  # between the greatest exponent and the least of a carried vector


class Regularity(Struct):
    """Weighted averages of the orbit at even times, and at one surface."""

    is_on: bool
    interval: float  # between the samples of an unforced orbit
    t_sample: float  # of the next
    surface: int
    side: float  # from which it is met
    t_arrival: float
    lag: float  # between the first two arrivals
    by_time: Annotated[WeightedMeans, 1]
    by_surface: Annotated[WeightedMeans, 1]


class Averaging(Struct):
    statistics_end: int
    offset_due: bool
    collapses: int  # events after which the orbit slid or stuck
    extinct: int  # states that are exactly 0; their tangent vectors come last
    lean: Annotated[LeanPlan, 1]
    recurrence: Annotated[Recurrence, 1]
    regularity: Annotated[Regularity, 1]
    batches: Annotated[Batches, 1]


class Member(Struct):
    """One orbit of an ensemble."""

    orbit: Trajectory
    batches: Batches
    held: HeldStatistics
    t_goal: float
    has_parted: bool  # from the others, so that its batches have begun
    peak: float  # of the leading vector's growth
    t_peak: float
    t_astray: float  # when it left the chaos, or could not go on; else infinite
    has_rival: bool


class _MemberEntry(Struct):
    member: Member


class Ensemble(Struct):
    failures: int  # ensembles that have come to nothing
    count: int  # of its members
    rounds: int
    gathers_statistics: bool
    carried: int  # the count of each member's tangent vectors
    leader: int  # the fastest tangent vector
    rate: float  # its exponent, as far as it is known
    step: float  # the mean length of one
    t_first: float  # from which the members have parted, and count
    offset: float  # of each member from the first orbit, as a share of the ranges
    batch_length: int
    length: float  # of each member's run from there
    statistics_length: float
    first_step: int
    last_step: int  # of each member
    t_astray: float  # the earliest so far, after which no member need go on
    members: Annotated[Array[_MemberEntry], MAX_HELPERS]
    rates: Annotated[Rates, 1]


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
    earlier: Vector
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


class Passages(Struct):
    """Through the section that the user has chosen."""

    are_due: bool
    count: int
    t_limit: float
    t_phase: float  # of the forcing's next phase 0
    before: Vector  # the state before an event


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
    trace: Trace
    row: Floats  # that reports go to
    settings: Settings
    t_max: float
    last_step: int  # at which the horizon is reached, whatever the time
    steps_before: int  # it started again
    t_elsewhere: float  # that other orbits of an ensemble have run for
    phase: Phase
    verdict: int  # goes into the row last, since a row that has one counts as finished
    withheld: int  # the verdict that a hurried tail has put in doubt
    careful: bool  # the transient must be accurate, for a conserved quantity or for the time of a stop
    held_states: int  # as bits: those of singular groups that have been scaled up
    search: Annotated[Search, 1]
    nearby: Annotated[Nearby, 1]
    ranges: Annotated[Ranges, 1]
    returns: Annotated[Returns, 1]
    shot: Annotated[Shot, 1]
    lap: Annotated[Lap, 1]
    flights: Annotated[Flights, 1]
    averaging: Annotated[Averaging, 1]
    owners_ensemble: Ensemble  # of a member
    member: Annotated[Member, 1]
    ensemble: Annotated[Ensemble, 1]
    forcing: Annotated[ForcingWatch, 1]
    phase_zero: Annotated[PhaseZero, 1]
    passages: Annotated[Passages, 1]
    kept: Annotated[Kept, 1]
    rivals: Annotated[Rivals, 1]
    orbit: Annotated[Trajectory, 1]
