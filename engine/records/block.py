"""Orbits that step together, one in each lane."""

from __future__ import annotations

from typing import Annotated, Any

from filippov.engine.lanes import Lanes, Rows, Struct, inline
from filippov.engine.limits import (
    MAX_CONSTANTS,
    MAX_LAGS,
    MAX_OUTPUTS,
    MAX_RECALLED,
    MAX_STATES,
    MAX_SURFACES,
    MAX_SWITCHES,
)
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import (
    MAX_EVEN_STATES,
    MAX_LEAN_STATES,
    POINTS,
    RING,
    SAMPLE,
    STAGES,
    Tangents,
)
from filippov.engine.records.past import Past
from filippov.engine.records.program import Program

OWN_STATISTICS = 6  # of each state and output
_SLOTS = SAMPLE + 1
_GUARDS = MAX_SURFACES + 1
_OBSERVED = MAX_STATES + MAX_OUTPUTS
_UNKNOWNS = MAX_LEAN_STATES * MAX_LEAN_STATES + 1


def matrix_entries(states: int) -> int:
    """Of the Jacobians at the stages, and of the stiff method's factors after them."""
    return (_SLOTS + STAGES) * states * states


class EventLanes(Struct, lanes=True):
    fired: Lanes
    overtaken: Lanes
    t_scheduled: Lanes  # of the next crossing that is known beforehand
    scheduled: Lanes  # its surface
    sign: Annotated[Rows, MAX_SURFACES]  # guard = sign * level + offset
    offset: Annotated[Rows, MAX_SURFACES]
    guards: Annotated[Rows, _SLOTS * _GUARDS]  # at the stages
    curve: Annotated[Rows, POINTS * _GUARDS]  # their Bernstein coefficients over the step
    suspect: Annotated[Rows, _GUARDS]
    roughness: Annotated[Rows, _GUARDS]  # the error of that polynomial


class SectionLanes(Struct, lanes=True):
    radius: Lanes
    height: Lanes  # above the section
    is_met: Lanes
    anchor: Annotated[Rows, MAX_STATES]
    normal: Annotated[Rows, MAX_STATES]
    metric: Annotated[Rows, MAX_STATES]


class StatisticsLanes(Struct, lanes=True):
    """Of the states, the outputs and, for the integral, the named switches."""

    counts_turns: Lanes  # 0 if only bounds and integrals are wanted
    least: Annotated[Rows, _OBSERVED]
    greatest: Annotated[Rows, _OBSERVED]
    floor: Annotated[Rows, _OBSERVED]  # as the cell's
    trend: Annotated[Rows, _OBSERVED]
    extreme: Annotated[Rows, _OBSERVED]
    integral: Annotated[Rows, _OBSERVED + MAX_SWITCHES]
    own: Annotated[Rows, OWN_STATISTICS * _OBSERVED]  # for a task that gathers them by a routine of its own


class TangentLanes(Struct, lanes=True):
    count: Lanes
    tol: Lanes
    distortion_left: Lanes
    volume: Lanes
    dense_weights: Annotated[Rows, _SLOTS]
    traces: Annotated[Rows, _SLOTS]
    vectors: Annotated[Rows, MAX_STATES * MAX_STATES]
    propagator: Annotated[Rows, MAX_STATES * MAX_STATES]
    slopes: Annotated[Rows, _SLOTS * MAX_STATES]
    jacobians: Annotated[Rows, matrix_entries(MAX_STATES)]  # last, since a model needs only its own share


class ImplicitLanes(Struct, lanes=True):
    """Of the stiff method."""

    longest: Lanes  # a limit on the next attempt alone
    last_step: Lanes  # of the last attempt; 0 if its increments predict nothing
    last_share: Lanes  # of that step, which the orbit has passed
    rate: Lanes  # about the fastest in the step
    unresolved: Lanes  # the number of directions that decay too fast for the step
    checked_step: Lanes  # at the last search for directions that grow; 0 if it found one
    unchecked: Lanes  # steps since then
    least_rate: Annotated[Rows, MAX_STATES]  # that is more than rounding
    noise: Annotated[Rows, MAX_STATES]
    change: Annotated[Rows, MAX_STATES]
    metric: Annotated[Rows, MAX_STATES]  # of tangent vectors
    increments: Annotated[Rows, STAGES * MAX_STATES]  # of the state, at the nodes
    vector_increments: Annotated[Rows, STAGES * MAX_STATES]
    modes: Annotated[Rows, STAGES * MAX_STATES]
    correction: Annotated[Rows, STAGES * MAX_STATES]


class LeanLanes(Struct, lanes=True):
    """Of the lean kernel. Its unknowns are the state, then the carried vectors, then the volume."""

    is_new: Lanes  # so that its slopes and guards are yet to be taken
    t_visit: Lanes
    t_event: Lanes  # of the last
    longest: Lanes  # step
    usual: Lanes  # step, with which the orbit goes on after an event
    bend: Lanes  # the change of slope over the step, of the guard that fires
    last_ideal: Lanes  # the step that the last error asked for
    scale: Annotated[Rows, MAX_LEAN_STATES]
    guards: Annotated[Rows, 3 * MAX_SURFACES]  # at the step's start, at its end, and after its event
    speeds: Annotated[Rows, 3 * MAX_SURFACES]  # their rates of change
    inner: Annotated[Rows, 2 * MAX_SURFACES]  # the guards at two stages within the step
    sides: Annotated[Rows, MAX_SURFACES]  # after its event
    now: Annotated[Rows, _UNKNOWNS]
    end: Annotated[Rows, _UNKNOWNS]
    at_event: Annotated[Rows, _UNKNOWNS]
    before: Annotated[Rows, MAX_LEAN_STATES]  # the field there
    after: Annotated[Rows, _UNKNOWNS]
    jacobian: Annotated[Rows, MAX_LEAN_STATES * MAX_LEAN_STATES]
    jump: Annotated[Rows, MAX_LEAN_STATES * (MAX_LEAN_STATES + 2) + MAX_OUTPUTS]


class PastLanes(Struct, lanes=True):
    """Of a model with delays."""

    pieces: Past
    limit: Lanes  # the latest end of the next step
    shortest: Lanes  # of the lags
    t_knot: Lanes  # from which a break in the past is due to come back
    repeats: Lanes  # the step is to be taken again as it was, with a better guess at its own piece
    length: Lanes  # of the time for which the past is being read
    theta: Lanes  # in the piece that is being read, at the start of that time
    reach: Lanes  # by which theta grows over it
    rate: Lanes
    tolerances: Annotated[Rows, MAX_STATES]
    step_powers: Annotated[Rows, POINTS * MAX_STATES]  # of the step on trial
    powers: Annotated[Rows, POINTS * MAX_RECALLED]  # of the piece
    values: Annotated[Rows, 2 * (SAMPLE + POINTS) * MAX_RECALLED]  # with slopes, at the stages and the nodes


class EvenLanes(Struct, lanes=True):
    """Of the lean kernel for delays."""

    slot: int  # of the present in the ring
    position: Lanes  # the same, for scalar code
    place: Lanes  # of the lane in its block
    roughness: Lanes  # the greatest third difference of a step, as a share of its state's scale
    scale: Annotated[Rows, MAX_LEAN_STATES]
    is_relative: Annotated[Rows, MAX_LEAN_STATES]  # the state is its own scale, where that is less
    back: Annotated[Rows, MAX_LAGS]  # steps to the first knot that a lag reads
    weights: Annotated[Rows, 12 * MAX_LAGS]
    knots: Annotated[Rows, 6 * MAX_RECALLED]
    ring: Annotated[Rows, 2 * RING * MAX_EVEN_STATES]


class Block(Struct, lanes=True):
    """Codes, flags and `program` are read from lane 0 for all lanes."""

    program: Program
    cell: Cell
    tangent_kind: Tangents
    with_statistics: bool
    with_curve: bool
    ignores_guards: bool  # the lanes keep their modes, whatever surfaces they pass
    any_sliding: bool
    rounds: int  # steps of the whole block, since this was last cleared
    live: Lanes
    h: Lanes  # the step that error control proposes
    step: Lanes  # the step on trial
    t_stop: Lanes
    t_origin: Lanes
    rtol: Lanes
    countdown: Lanes
    review_at: Lanes  # the countdown at which the choice of method is reviewed
    growth_limit: Lanes
    error: Lanes  # squared, in units of the tolerance
    accepted: Lanes
    theta: Lanes  # the share of the step before the first event
    stalled: Lanes
    sliding: Lanes
    lead: Lanes
    wall: Lanes  # in contact, if nothing else holds the orbit; else -1
    times: Annotated[Rows, _SLOTS]  # of the stages; the first is now
    weights: Annotated[Rows, _SLOTS]  # Filippov's
    z: Annotated[Rows, _SLOTS * MAX_STATES]  # the stages' states; the first is the current one
    k: Annotated[Rows, _SLOTS * MAX_STATES]  # their slopes
    gaps: Annotated[Rows, _SLOTS * MAX_STATES]  # between the fields of a sliding surface's sides
    curve: Annotated[Rows, POINTS * MAX_STATES]  # Bernstein coefficients of y(t + theta*step) - y(t)
    samples: Annotated[Rows, POINTS * (MAX_OUTPUTS + MAX_SWITCHES)]
    p: Annotated[Rows, MAX_CONSTANTS]
    side: Annotated[Rows, MAX_SURFACES]
    other_side: Annotated[Rows, MAX_SURFACES]
    rounding: Annotated[Rows, MAX_STATES]  # of the slopes at the step's start
    sign: Annotated[Rows, MAX_STATES]  # as the cell's
    floor: Annotated[Rows, MAX_STATES]  # the size below which a state's error is absolute
    low: Annotated[Rows, MAX_STATES]
    high: Annotated[Rows, MAX_STATES]
    normal: Annotated[Rows, MAX_STATES + 1]
    spare: Annotated[Rows, MAX_OUTPUTS + MAX_SWITCHES]
    piece: Annotated[Rows, POINTS]
    event: Annotated[EventLanes, 1]
    section: Annotated[SectionLanes, 1]
    statistics: Annotated[StatisticsLanes, 1]
    pushes: Annotated[Rows, _SLOTS]  # of that wall, at the stages
    wall_row: Annotated[Rows, 3 * MAX_STATES + 2]
    lean: Annotated[LeanLanes, 1]
    implicit: Annotated[ImplicitLanes, 1]
    past: Annotated[PastLanes, 1]
    even: Annotated[EvenLanes, 1]
    tangent: Annotated[TangentLanes, 1]


ModelBlock = Any  # for annotations: a Block at one model's width, with that model as its `traits`


@inline
def factors_of(block: ModelBlock) -> Rows:
    return block.tangent.jacobians + _SLOTS * block.traits.states * block.traits.states
