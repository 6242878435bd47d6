"""One orbit, between its turns in a lane."""

from __future__ import annotations

from typing import Annotated

from filippov.engine.lanes import Array, Floats, Ints, Struct, address_of, inline, routine
from filippov.engine.lanes.vector import WORD
from filippov.engine.limits import (
    MAX_CONSTANTS,
    MAX_EXTREMA,
    MAX_OUTPUTS,
    MAX_STATES,
    MAX_SURFACES,
    MAX_SWITCHES,
    MAX_WAVES,
)
from filippov.engine.reasons import Reason
from filippov.engine.records.codes import MAX_HELD, MAX_LEAN_STATES, EventKind, Switch, Tangents
from filippov.engine.records.past import Past
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Matrix, Scratch, Vector

_OBSERVED = MAX_STATES + MAX_OUTPUTS


def turn_entries(observed: int) -> int:
    """For the maxima and minima of so many states and outputs."""
    return 2 * observed * MAX_EXTREMA


class Impacts(Struct):
    """On each wall, since the body last lifted off it."""

    fastest: Annotated[Floats, MAX_SURFACES]
    speed: Annotated[Floats, MAX_SURFACES]  # of the last
    t: Annotated[Floats, MAX_SURFACES]
    t_left: Annotated[Floats, MAX_SURFACES]  # when it was last free on the wall with no speed


class Mode(Struct):
    """Which side of each surface the orbit is on, and which surfaces hold it.

    Surfaces that coincide slide as one, in one slot. `side` then has their values for the slot's
    side 0, and each takes the other value for side 1.
    """

    sliding: int  # dimensions lost: one for each slot in use, one more for a two-fold, and two for a wall
    contacts: int
    two_folds: int  # slots that hold the speed across their surface at 0 too
    side: Annotated[Floats, MAX_SURFACES]
    slot: Annotated[Ints, MAX_SURFACES]  # -1 if not sliding, or CONTACT or CARRIED
    lead: Annotated[Ints, MAX_HELD]  # the surface whose level stands for the slot
    is_spiral: bool  # the orbit has wound into the intersection of two of them
    partner: Annotated[Ints, MAX_SURFACES]  # the other surface of such a pair, or -1
    fold: Annotated[Ints, MAX_SURFACES]  # the surface to whose two-fold it is tied, or -1
    twin: Annotated[Ints, MAX_SURFACES]  # of a wall in contact: the wall that its jump leads to, or -1
    impacts: Annotated[Impacts, 1]


class Laps(Struct):
    """The latest crossings of each surface, which show a spiral."""

    reach: Annotated[Floats, MAX_SURFACES]  # the greatest size that its level has had at a crossing
    t: Annotated[Floats, MAX_SURFACES]
    refused: Annotated[Floats, MAX_SURFACES]  # the time of a lap that was too soon to slide
    fastest: Annotated[Floats, MAX_SURFACES]  # of the crossings, if the surface has two-folds
    halves: Annotated[Floats, 3 * MAX_SURFACES]  # the times between the last four


class ForcingTimes(Struct):
    period: float  # 0 if it has none
    t_onset: float  # of the last switch that turns only once
    is_idle: bool  # some of it never acts, so that its events need not repeat with the orbit
    is_hurried: bool  # a slow tail, as of 1/t, is made to end sooner than it would
    frequencies: Annotated[Floats, MAX_WAVES]


class Headway(Struct):
    """What tells an orbit that has come to a halt from one that is only slow."""

    stalls: int
    t: float  # at the last check
    steps: int


class Choice(Struct):
    """Between the explicit and the stiff method."""

    is_free: bool  # the driver lets the cell change
    is_stiff: bool  # it has left the program's own method for the stiff one
    has_paid: bool  # since it did
    review: int  # the step count at the next one
    interval: int  # steps from the last review to that
    patience: int  # explicit steps before the stiff method is tried again
    t: float  # of the last review
    t_end: float


class Events(Struct):
    """The event that is due, and what the last one did."""

    fired: int  # a guard's index, or a member of Fired
    overtaken: bool  # the guard was already well below 0, as after a jump
    may_be_overdue: bool  # a reset may be armed past its threshold
    t: float
    pile: int  # events in a row with no time between them
    graze: float  # a dip through a surface by less than this share of the state is no event
    grazed: bool  # the orbit has passed a surface about that closely
    count: int  # of the entries that the last event left in `kinds` and `indices`
    status: Annotated[Array[Switch], MAX_SWITCHES]
    kinds: Annotated[Array[EventKind], MAX_SWITCHES + 2 * MAX_SURFACES]
    indices: Annotated[Ints, MAX_SWITCHES + 2 * MAX_SURFACES]


class Section(Struct):
    """A Poincare plane. The orbit stops where it crosses near the anchor."""

    radius: float  # negative if there is no section
    is_on: bool  # the orbit is on it now
    anchor: Vector
    normal: Vector
    metric: Vector  # the reciprocal of each state's scale


class Tangent(Struct):
    kind: Tangents
    count: int  # of the vectors that are kept, from the first
    tol: float
    distortion_left: float  # e-folds by which the vectors may yet be distorted before the orbit stops
    volume: float  # its logarithm, for a reduced basis
    collapsed: bool  # the last event may have cost the basis a direction
    units: Vector  # of the states, in which the vectors were last made orthonormal
    decay: Vector  # the logarithm of a factor that each vector has been spared since then
    vectors: Matrix  # one after another


class LeanSteps(Struct):
    """What the lean kernel is told. It ignores sections."""

    is_wanted: bool
    is_loaded: bool  # with delays: the lane has its copy of the orbit
    due: int  # the step count before which the general stepper keeps the orbit
    refusals: int  # times that the kernel has left a step to it
    rtol: float
    interval: float  # the time between visits; with delays, the steps
    longest: float  # step
    usual: float
    scale: Annotated[Floats, MAX_LEAN_STATES]  # the range of each state


class Statistics(Struct):
    """The turns of the states and outputs. Their bounds and integrals are in the lane."""

    active: bool
    is_new: bool
    counts_turns: bool
    first_trend: Annotated[Floats, _OBSERVED]
    maxima_count: Annotated[Ints, _OBSERVED]
    minima_count: Annotated[Ints, _OBSERVED]
    impulses: Annotated[Floats, MAX_OUTPUTS]  # what resets have added to the integral of each rate
    impulse_sizes: Annotated[Floats, MAX_OUTPUTS]
    turns: Annotated[Floats, turn_entries(_OBSERVED)]  # last, since a model needs only its own share


class Cell(Struct):
    """While a lane carries the orbit, the lane has the current time, state and tangent vectors."""

    words: Annotated[Floats, 1]  # by which all up to `p` is copied
    program: Program
    work: Scratch
    past: Past  # if the model has delays
    t: float
    h: float
    t_stop: float
    t_origin: float  # fixed steps end on whole multiples of dt after this
    rtol: float
    steps: int
    next_visit: int  # the step count at which the lane hands the cell back
    granted: int  # the steps that the lane was last given
    reason: Reason  # set once the orbit cannot go on
    autonomous: bool  # after the forcing's onset
    forcing: Annotated[ForcingTimes, 1]
    progress: Annotated[Headway, 1]
    choice: Annotated[Choice, 1]
    lean: Annotated[LeanSteps, 1]
    y: Vector
    f: Vector
    low: Vector  # bounds of the step ends since they were last cleared
    high: Vector
    floor: Vector  # the size below which a state's changes are not told from error
    sign: Vector  # 1 or -1 for a state that cannot pass 0 from this start; else 0
    is_zeroed: Annotated[Array[bool], MAX_STATES]  # a reset has put it at 0
    is_excluded: Annotated[Array[bool], MAX_STATES]  # held at 0, whatever the slopes there say
    hysteresis: Annotated[Floats, MAX_SURFACES]
    start: Annotated[Floats, MAX_STATES + MAX_SURFACES + 2]  # as Inputs.places has them; NaN if not given
    mode: Annotated[Mode, 1]
    event: Annotated[Events, 1]
    section: Annotated[Section, 1]
    p: Annotated[Floats, MAX_CONSTANTS]
    tangent: Annotated[Tangent, 1]
    laps: Annotated[Laps, 1]
    statistics: Annotated[Statistics, 1]


@inline
def turns_of(cell: Cell, row: int, are_maxima: bool) -> Floats:
    """The latest maxima or minima of a state or an output."""
    return cell.statistics.turns + (2 * row + are_maxima) * cell.program.extrema


@inline
def keeps_sign(cell: Cell, i: int) -> bool:
    return cell.sign[i] != 0.0


@inline
def is_own_measure(cell: Cell, i: int) -> bool:
    """Whether a state's changes count as shares of itself, as they do in a trough. A timer's do not."""
    return keeps_sign(cell, i) and not cell.is_zeroed[i]


@inline
def is_absent(cell: Cell, i: int, value: float) -> bool:
    return is_own_measure(cell, i) and value == 0.0


@inline
def within_sign(cell: Cell, i: int, value: float) -> float:
    """A value for state ``i``, or 0 in place of one that it cannot reach."""
    return 0.0 if cell.sign[i] * value < 0.0 else value


@inline
def coast(cell: Cell, t: float) -> None:
    """Go to a time very near, along the field in ``cell.f``."""
    for i in range(cell.program.states):
        cell.y[i] = within_sign(cell, i, cell.y[i] + (t - cell.t) * cell.f[i])
    cell.t = t


@routine
def copy_cell(source: Cell, target: Cell) -> None:
    """But for its tangent vectors and its statistics."""
    for k in range((address_of(source.p) - address_of(source.words)) // WORD):
        target.words[k] = source.words[k]
    for k in range(source.program.constants):
        target.p[k] = source.p[k]
    for j in range(source.program.surfaces if source.program.can_spiral else 0):
        target.laps.reach[j] = source.laps.reach[j]
        target.laps.t[j] = source.laps.t[j]
        target.laps.refused[j] = source.laps.refused[j]
        target.laps.fastest[j] = source.laps.fastest[j]
        for k in range(3 * j, 3 * j + 3):
            target.laps.halves[k] = source.laps.halves[k]
    target.tangent.kind = Tangents.none
    target.statistics.active = False
