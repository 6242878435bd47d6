"""What is remembered of a cell while its verdict is sought."""

from __future__ import annotations

from typing import Annotated

from filippov.engine.lanes import Floats, Ints, Struct
from filippov.engine.limits import MAX_OUTPUTS, MAX_STATES, MAX_SURFACES, MAX_SWITCHES
from filippov.engine.structures import Cell, Matrix, Mode, Vector

# Phases. A visit to a cell returns the phase that is to follow, or STAY, START_OVER or DONE.
INTEGRATING, WAITING, SEARCHING, TRACING, SHOOTING, AVERAGING, STAY, START_OVER, DONE = range(9)

MOST_BATCHES = 32
SERIES = 2 * MAX_STATES  # the growth of each tangent vector, then the logarithm of each state

PerSwitch = Annotated[Floats, MAX_SWITCHES]


class Room(Struct):
    """The analysis settings, and working room that does not outlast a visit."""

    integrates: int  # measure = "final"
    t_max: float
    lyapunov_tol: float
    x: Vector
    f: Vector
    step: Vector
    scale: Vector
    probe: Vector
    offset: Vector
    reach: Vector
    even: Vector
    odd: Vector
    exponents: Vector  # or the logarithms of the multipliers' sizes
    angles: Vector  # of the multipliers; or the eigenvalues' imaginary parts
    order: Annotated[Ints, MAX_STATES]
    slack: Annotated[Floats, MAX_SURFACES]
    observed: Annotated[Floats, MAX_OUTPUTS + MAX_SWITCHES]
    slope: Annotated[Floats, SERIES]
    error: Annotated[Floats, SERIES]
    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix


class Bookmark(Struct):
    """A point of the orbit from which it can be taken up again."""

    is_set: int
    guard: int  # that is about to fire, or NOTHING
    t: float
    h: float
    t_event: float
    steps: int
    itinerary: int
    y: Vector
    mode: Annotated[Mode, 1]


class Stretch(Struct):
    """What the flow has done to the frame: a basis has become frame * diag(exp(growth)) * shear."""

    first: int  # 1 if vector 0 is the field itself, which neither grows nor shrinks in the long run
    keeps_shear: int
    by_area: int  # a planar lap, which keeps only `jumps`
    jumps: float  # the product of its saltation matrices' determinants
    is_sound: int
    steps: int  # at the last orthonormalisation
    t_collapse: float
    growth: Vector  # -inf for a vector that sliding or a reset has collapsed
    shear: Matrix


class Stays(Struct):
    """How the named switches have spent the time of a tally."""

    t_start: float
    t_counted: float
    slid: int  # on any surface, named or not
    active: PerSwitch
    sliding: PerSwitch
    entries: PerSwitch
    first_values: Annotated[Floats, MAX_STATES + MAX_OUTPUTS]


class Shot(Struct):
    """One attempt at a cycle."""

    laps: int
    corrections: int
    by_guard: int  # the section is a switching surface
    is_blind: int  # no lap has been seen yet
    descends: int  # it seeks the eye of a spiral
    itinerary: int  # of the last lap
    period: float  # of the last lap
    lap_steps: int
    first_period: float
    width: float  # of the last lap, as a share of the ranges
    first_width: float
    last_period: float
    last_size: float
    last_move: float  # along a planar section
    last_multiplier: float
    x: Vector  # where the lap starts
    f: Vector
    normal: Vector
    scale: Vector
    first_step: Vector
    first_scale: Vector
    basis: Matrix  # the frame at the start, in units of `scale`


class Averages(Struct):
    """Time integrals of the SERIES over consecutive batches."""

    count: int
    length: int  # in steps
    batch_end: int
    tally_end: int
    steps_start: int
    extinct: int  # positive states that are exactly 0; their tangent vectors come last
    t_start: float
    t_sample: float
    closest: float  # return to the anchor during the tally
    t_closest: float
    t_repeat: float  # of the last exact return
    lag: float
    repeats: int  # with that lag
    latest: Annotated[Floats, SERIES]
    durations: Annotated[Floats, MOST_BATCHES]
    integrals: Annotated[Floats, MOST_BATCHES * SERIES]


class Inquiry(Struct):
    room: Room
    row: Floats  # of the results
    phase: int
    careful: int  # the verdict depends on a conserved quantity, so the transient must be accurate
    search_rtol: float
    itinerary: int  # a sum over the events so far, which differs between unlike laps
    arrivals: int  # at surfaces, in this window
    window: int  # in steps
    window_end: int
    tracing_due: int
    averaging_due: int
    may_shoot: int  # once a window
    wants_gate: int
    turn: int  # windows since the first shot failed, by which the kinds of shot take turns
    radius: float  # a return this close is worth a shot
    distance: float  # of the return that began the last shot
    extent: float  # the last window's range as a share of the state, in the state where that is greatest
    promise: int  # windows for which a stable object near the orbit excuses it from averaging
    has_rival: int  # something stable exists that transient chaos could end on
    t_unstable: float  # since when the orbit has sat on something unstable; else NaN
    seems_unstable: int  # in this window
    growing_windows: int  # in a row
    stiff_windows: int
    least: Vector  # over the whole orbit
    greatest: Vector
    scale: Vector  # the last window's range
    gate: Annotated[Bookmark, 1]  # an arrival at a surface, to which the orbit may return
    plane: Annotated[Bookmark, 1]  # the same for the Poincare plane or the forcing's phase
    origin: Annotated[Bookmark, 1]  # where a shot left the true orbit
    stays: Annotated[Stays, 1]
    stretch: Annotated[Stretch, 1]
    shot: Annotated[Shot, 1]
    cell: Annotated[Cell, 1]
    averages: Annotated[Averages, 1]
