"""A compiled model, as compiled code sees it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

from filippov.engine.lanes import Array, Floats, Ints, Struct
from filippov.engine.limits import MAX_OUTPUTS, MAX_RECALLED, MAX_STATES, MAX_SURFACES, MAX_SWITCHES
from filippov.engine.records.codes import ForcingKind, SurfaceFlag

Equation = Callable[[float, Floats, Floats, Floats, Floats], None]  # t, y, p, sides, out
SurfaceEquation = Callable[[float, Floats, Floats, Floats, float, Floats], None]  # ..., surface, out
Bend = Callable[[float, Floats, Floats, Floats, float, Floats, Floats], None]  # ..., surface, f, out


class Program(Struct):
    """A compiled model, with the solver's settings."""

    states: int
    parameters: int
    constants: int
    held: int  # numbers from tables that a lane holds in p, after the tables' address
    table_slot: int  # the place of that address
    has_tables: bool
    tables: Floats
    lags: int
    recalled: (
        int  # pairs of a state and a lag. After the past's address, a lane's p has their values and slopes.
    )
    has_history: bool  # other than the initial values
    field_reads_past: bool
    levels_read_past: bool
    vectors: int  # tangent vectors among the states; see compiler/delays.py
    own_states: int  # those before them
    surfaces: int
    switches: int
    named_switches: int
    outputs: int
    rates: int  # the last outputs, to whose integrals resets add
    width: int
    has_walls: bool
    has_stops: bool
    has_own_statistics: bool  # a task's own routine gathers them
    has_roots: bool  # the Jacobian can be infinite where the field is not
    has_two_folds: bool
    can_spiral: bool  # there are those, or two surfaces to slide on
    nested: bool  # some surface depends on the side of another
    curved: bool  # some surface is not a plane, so a sliding orbit can drift from it
    smooth: bool  # neither the field nor the state jumps at a surface that depends on the state
    forcing: ForcingKind
    frequencies: int
    fixed_step: bool
    is_implicit: bool
    changes_method: bool  # to the stiff one, which is another Program, where a cell needs it
    has_smooth_laps: bool  # its only events come at known times, or take a turn off an angle
    has_lean_kernel: bool  # which is another Program too
    rtol: float
    has_atol: bool
    floor: float  # atol / rtol, or 0: the size below which a state's error is absolute
    dt: float
    max_steps: int
    extrema: int
    prepare: Callable[[Floats, Floats], None]
    field: Equation
    jacobian: Equation
    rounding: Equation  # a bound on that of the field, over the machine's precision
    levels: Equation
    level_rounding: Equation  # the same of each level
    hold: Equation  # the most knots that are passed in unit time, then what a lane is to hold
    switch_values: Equation
    output_values: Equation
    normal: SurfaceEquation  # the level's gradient, then its derivative in time
    normals: Equation  # the same of every surface
    jump: SurfaceEquation  # the new state, then a row of such derivatives for each state, then impulses
    bend: Bend  # d(normal)/dt along f
    wall: SurfaceEquation  # such derivatives of the speed into it; its push; its shift; that speed
    wall_bend: Bend  # of the speed's gradient
    push_slopes: SurfaceEquation  # the push's Jacobian
    history: Equation  # the states before the start, given their initial values; then the lags
    level_changes: Bend  # along each of those vectors; then the rates of these along f
    dgeev: Callable[
        [Ints, Ints, Ints, Floats, Ints, Floats, Floats, Floats, Ints, Floats, Ints, Floats, Ints, Ints], None
    ]
    positive: Annotated[Array[bool], MAX_STATES]  # as declared
    sign_rule_count: int
    sign_rules: Floats
    group_count: int
    groups: Annotated[Ints, MAX_STATES]  # the singular ones, each with a bit for each of its states
    relay_count: int
    relays: Annotated[Ints, MAX_SURFACES]  # their surfaces
    reset_count: int
    resets: Annotated[Ints, MAX_SURFACES]  # likewise, or -1
    observes_time: Annotated[Array[bool], MAX_OUTPUTS + MAX_SWITCHES]  # each output, then each named switch
    flags: Annotated[Array[SurfaceFlag], MAX_SURFACES]
    given_states: int  # of the user's model, before any reduction
    given_places: Annotated[Ints, MAX_STATES]  # of its own states among those
    recalled_states: Annotated[Ints, MAX_RECALLED + 1]
    recalled_lags: Annotated[Ints, MAX_RECALLED + 1]
    # Of a model with delays. Each takes the address of a Cell.
    start_past: Callable[[int], None]
    hand_on_past: Callable[[int], None]
    load_even_lane: Callable[[int, int], None]
    fire_with_past: Callable[[int], None]
    keep_vectors_on_surfaces: Callable[[int, float, Floats, Floats], None]
    # The vector routines. Each takes the address of a Block.
    advance: Callable[[int], int]
    slide: Callable[[int, int], None]
    interpolate: Callable[[int], None]
    carry_tangents: Callable[[int], None]
    gather_statistics: Callable[[int], None]
    read_stages: Callable[[int], None]
    read_nodes: Callable[[int], None]
    plan_step: Callable[[int], None]
    check_step: Callable[[int], None]
    keep_step: Callable[[int], None]
