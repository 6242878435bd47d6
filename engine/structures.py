"""The data that compiled code works on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

from filippov.engine.lanes import Floats, Ints, Lanes, Rows, Struct
from filippov.engine.limits import (
    MAX_CONSTANTS,
    MAX_EXTREMA,
    MAX_OUTPUTS,
    MAX_SLIDING,
    MAX_STATES,
    MAX_SURFACES,
    MAX_SWITCHES,
)

DEGREE = 7  # of every polynomial over a step
POINTS = DEGREE + 1
SAMPLE = 16  # the stage slot, after any method's own, that holds a point of the interpolant
_SLOTS = SAMPLE + 1
_GUARDS = MAX_SURFACES + 1
_OBSERVED = MAX_STATES + MAX_OUTPUTS

# A guard is a number that is positive while the mode is valid. Guard j belongs to surface j.
# Sliding on one surface has two: its own for side 0, and one after the last surface's for side 1.
# `fired` is a guard's index or one of these.
NOTHING = -1
SECTION = -2
BOTH_TANGENCIES = -3

# `with_frame` is 0 or one of these. A lean frame leaves out the field's own direction and the last
# vector, and keeps the logarithm of the volume instead. It suits a field that never jumps, or a plane.
FULL_FRAME, LEAN_FRAME = 1, 2

OFF, ON, SLIDING = 0, 1, 2  # the status of a switch
TURNED_OFF, TURNED_ON, SLIDE_START, SLIDE_END, RESET = range(5)  # kinds of event
CLOSED, CONTINUOUS, JUMPS, TIMED = 1, 2, 4, 8  # a surface's flags
AUTONOMOUS, PERIODIC, SINUSOIDS, APERIODIC = range(4)  # kinds of forcing

ESCAPE = 1e100  # a state this large is unbounded; squares and cubes of it are still finite
UNDERFLOW = 1e-300  # a state this small is zero, which keeps slow subnormal numbers away
EPSILON = 2.0**-52

Vector = Annotated[Floats, MAX_STATES]
Matrix = Annotated[Floats, MAX_STATES * MAX_STATES]
Equation = Callable[[float, Floats, Floats, Floats, Floats], None]  # t, y, p, sides, out
SurfaceEquation = Callable[[float, Floats, Floats, Floats, float, Floats], None]  # ..., surface, out


class Program(Struct):
    """A compiled model, with the solver's settings."""

    states: int
    parameters: int
    constants: int
    surfaces: int
    switches: int
    named_switches: int
    outputs: int
    width: int
    nested: int  # some surface depends on the side of another
    curved: int  # some surface is not a plane, so a sliding orbit can drift from it
    smooth: int  # neither the field nor the state jumps at a surface that depends on the state
    forcing: int
    frequencies: int
    fixed_step: int
    rtol: float
    floor: float  # atol / rtol: the size below which a state's error is absolute
    dt: float
    max_steps: int
    extrema: int
    prepare: Callable[[Floats, Floats], None]
    field: Equation
    jacobian: Equation
    levels: Equation
    switch_values: Equation
    output_values: Equation
    normal: SurfaceEquation  # the level's gradient, then its derivative in time
    jump: SurfaceEquation  # the new state, then a row of such derivatives for each state
    bend: Callable[[float, Floats, Floats, Floats, float, Floats, Floats], None]  # d(normal)/dt along f
    dgeev: Callable[
        [Ints, Ints, Ints, Floats, Ints, Floats, Floats, Floats, Ints, Floats, Ints, Floats, Ints, Ints], None
    ]
    positive: Annotated[Ints, MAX_STATES]
    flags: Annotated[Ints, MAX_SURFACES]
    # The vector routines. Each takes the address of a Block.
    advance: Callable[[int], int]
    slide: Callable[[int, int], None]
    interpolate: Callable[[int], None]
    carry_frame: Callable[[int], None]
    tally: Callable[[int], None]


class Mode(Struct):
    """Which side of each surface the orbit is on, and which surfaces hold it.

    Surfaces that coincide slide as one, in one slot. `side` then has their values for the slot's
    side 0, and each takes the other value for side 1.
    """

    sliding: int  # slots in use
    side: Annotated[Floats, MAX_SURFACES]
    slot: Annotated[Ints, MAX_SURFACES]  # -1 if not sliding
    lead: Annotated[Ints, MAX_SLIDING]  # the surface whose level stands for the slot


class Scratch(Struct):
    """Working room of the scalar routines. Nothing here outlasts a visit to a cell."""

    coefficients: Annotated[Floats, POINTS]
    derivatives: Annotated[Floats, POINTS * POINTS]
    turns: Annotated[Floats, POINTS]
    nearest: float  # how near a polynomial with no root came to 0
    lapack: Annotated[Ints, 8]
    weight: Annotated[Floats, MAX_SLIDING]  # Filippov's weight of side 1, for each slot
    weight_step: Annotated[Floats, MAX_SLIDING]
    y: Vector
    f: Vector
    trial: Vector
    delay: Vector
    real: Vector
    imaginary: Vector
    gradient: Annotated[Floats, MAX_STATES + 1]
    side: Annotated[Floats, MAX_SURFACES]
    level: Annotated[Floats, MAX_SURFACES]
    grain: Annotated[Floats, MAX_SURFACES]  # how near to 0 a level counts as 0
    speed: Annotated[Floats, MAX_SURFACES]
    due: Annotated[Ints, MAX_SURFACES]
    group: Annotated[Ints, MAX_SURFACES]
    group_lead: Annotated[Ints, MAX_SURFACES]
    group_slides: Annotated[Ints, MAX_SURFACES]
    group_scale: Annotated[Floats, MAX_SURFACES]
    opposed: Annotated[Ints, MAX_SURFACES]
    choice: Annotated[Ints, MAX_SURFACES]
    refuted: Annotated[Ints, MAX_SURFACES]
    order: Annotated[Ints, MAX_STATES]
    values: Annotated[Floats, MAX_OUTPUTS + MAX_SWITCHES]
    observed: Annotated[Floats, MAX_OUTPUTS + MAX_SWITCHES]
    statuses: Annotated[Ints, MAX_SWITCHES]
    coupling: Annotated[Floats, MAX_SLIDING * MAX_SLIDING]  # d(normal speed)/d(weight)
    factored: Annotated[Floats, MAX_SLIDING * MAX_SLIDING]
    held: Annotated[Floats, MAX_SLIDING * (MAX_STATES + 1)]  # normals of the slots
    gaps: Vector  # d(field)/d(weight)
    pull: Annotated[Floats, MAX_SLIDING * MAX_STATES]
    share: Annotated[Floats, 2**MAX_SLIDING]  # of each corner in the blend
    corner_speeds: Annotated[Floats, 2**MAX_SLIDING * MAX_SLIDING]
    corner_fields: Annotated[Floats, 2**MAX_SLIDING * MAX_STATES]
    normals: Annotated[Floats, MAX_SURFACES * (MAX_STATES + 1)]
    lapack_room: Annotated[Floats, 8 * MAX_STATES]
    matrix: Annotated[Floats, MAX_STATES * (MAX_STATES + 2)]
    jacobian: Matrix


class Cell(Struct):
    """One orbit. While a lane carries it, the lane has the current time, state and frame."""

    program: Program
    work: Scratch
    t: float
    h: float
    t_stop: float
    t_origin: float  # fixed steps end on whole multiples of dt after this
    rtol: float
    frame_tol: float
    slack: float  # e-folds by which the frame may yet be distorted before the lane hands the cell back
    volume: float  # of a lean frame
    graze: float  # a dip through a surface by less than this share of the state is no event
    grazed: int  # the orbit has passed a surface about that closely
    steps: int
    alarm: int  # the step count at which the lane next hands the cell back
    run: int  # the steps that the lane was last given
    fired: int
    overtaken: int  # the guard was already well below 0, as after a jump
    stalls: int
    reason: int  # not 0 once the orbit cannot go on
    at_rest: int  # impacts have piled up and stopped the orbit for good
    t_event: float
    pile: int  # events in a row with no time between them
    t_progress: float
    steps_progress: int
    with_frame: int
    with_tally: int
    tally_is_new: int
    collapsed: int  # the last event may have cost the frame a direction
    radius: float  # of the Poincare section; negative if there is none
    on_section: int
    news: int  # events of the last firing
    autonomous: int  # after t_onset
    period: float  # of the forcing; 0 if it has none
    t_onset: float
    y: Vector
    f: Vector
    low: Vector  # bounds of the step ends since they were last cleared
    high: Vector
    anchor: Vector
    section_normal: Vector
    metric: Vector  # the reciprocal of each state's scale
    hysteresis: Annotated[Floats, MAX_SURFACES]
    mode: Annotated[Mode, 1]
    status: Annotated[Ints, MAX_SWITCHES]
    news_kind: Annotated[Ints, MAX_SWITCHES + MAX_SURFACES]
    news_index: Annotated[Ints, MAX_SWITCHES + MAX_SURFACES]
    start: Annotated[Floats, MAX_STATES + MAX_SURFACES]  # given initial values and sides; else NaN
    first_trend: Annotated[Floats, _OBSERVED]
    maxima_count: Annotated[Ints, _OBSERVED]
    minima_count: Annotated[Ints, _OBSERVED]
    p: Annotated[Floats, MAX_CONSTANTS]
    frame: Matrix  # tangent vectors, one after another
    maxima: Annotated[Floats, _OBSERVED * MAX_EXTREMA]
    minima: Annotated[Floats, _OBSERVED * MAX_EXTREMA]


class Block(Struct, lanes=True):
    """Orbits that step together. Integers and `program` are read from lane 0 for all of them."""

    program: Program
    cell: Cell
    with_frame: int
    with_tally: int
    with_curve: int
    any_sliding: int
    live: Lanes
    h: Lanes  # the step that error control proposes
    step: Lanes  # the step on trial
    t_stop: Lanes
    t_origin: Lanes
    rtol: Lanes
    frame_tol: Lanes
    slack: Lanes
    volume: Lanes
    countdown: Lanes
    growth_limit: Lanes
    error: Lanes  # squared, in units of the tolerance
    accepted: Lanes
    theta: Lanes  # the share of the step before the first event
    fired: Lanes
    overtaken: Lanes
    stalled: Lanes
    sliding: Lanes
    lead: Lanes
    radius: Lanes
    height: Lanes  # above the section
    meets_section: Lanes
    times: Annotated[Rows, _SLOTS]  # of the stages; the first is now
    weights: Annotated[Rows, _SLOTS]
    basis: Annotated[Rows, _SLOTS]
    traces: Annotated[Rows, _SLOTS]
    z: Annotated[Rows, _SLOTS * MAX_STATES]  # the stages' states; the first is the current one
    k: Annotated[Rows, _SLOTS * MAX_STATES]  # their slopes
    gaps: Annotated[Rows, _SLOTS * MAX_STATES]
    guards: Annotated[Rows, _SLOTS * _GUARDS]
    curve: Annotated[Rows, POINTS * MAX_STATES]  # Bernstein coefficients of y(t + theta*step) - y(t)
    guard_curve: Annotated[Rows, POINTS * _GUARDS]
    samples: Annotated[Rows, POINTS * (MAX_OUTPUTS + MAX_SWITCHES)]
    suspect: Annotated[Rows, _GUARDS]
    roughness: Annotated[Rows, _GUARDS]
    p: Annotated[Rows, MAX_CONSTANTS]
    side: Annotated[Rows, MAX_SURFACES]
    other_side: Annotated[Rows, MAX_SURFACES]
    sign: Annotated[Rows, MAX_SURFACES]  # guard = sign * level + offset
    offset: Annotated[Rows, MAX_SURFACES]
    low: Annotated[Rows, MAX_STATES]
    high: Annotated[Rows, MAX_STATES]
    anchor: Annotated[Rows, MAX_STATES]
    section_normal: Annotated[Rows, MAX_STATES]
    metric: Annotated[Rows, MAX_STATES]
    normal: Annotated[Rows, MAX_STATES + 1]
    spare: Annotated[Rows, MAX_OUTPUTS + MAX_SWITCHES]
    piece: Annotated[Rows, POINTS]
    least: Annotated[Rows, _OBSERVED]  # the tally of states and outputs
    greatest: Annotated[Rows, _OBSERVED]
    trend: Annotated[Rows, _OBSERVED]
    extreme: Annotated[Rows, _OBSERVED]
    integral: Annotated[Rows, _OBSERVED + MAX_SWITCHES]
    frame: Annotated[Rows, MAX_STATES * MAX_STATES]
    propagator: Annotated[Rows, MAX_STATES * MAX_STATES]
    tangent_slopes: Annotated[Rows, _SLOTS * MAX_STATES]
    jacobians: Annotated[Rows, _SLOTS * MAX_STATES * MAX_STATES]


ModelBlock = Any  # for annotations: a Block at one model's width, with that model as its `traits`
