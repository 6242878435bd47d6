"""What the corrector is given, the room in which it works, and the layout of what it gives back."""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated

from filippov.analysis.orbits.equilibria.rest_equations import RestEquations
from filippov.analysis.orbits.legs import BY_STATE
from filippov.analysis.orbits.multiple_shooting import MULTIPLIERS, STATE, Shooting
from filippov.engine.driver.scheduler import Scheduler
from filippov.engine.lanes import Floats, Ints, Struct, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.program import Program

# An axis of the frame: its parameter's place, its ends, and whether it is taken in the logarithm.
PLACE, LOW, HIGH, IS_WIDE, PER_AXIS = range(5)
# The findings on a solution. Then come the ranges, the limits, and a cycle's rebounds and clearances.
PERIOD, AGREES, RATE, SPECTRUM = range(4)
# A point. Then come its unknowns, their units, its tangent and its normal; the size of each state and the
# amplitude, and their slopes along the tangent; each leg's growth and speed; and last the findings.
ORIENTATION, PAIR, UNKNOWNS = range(3)

_COPIES = 5  # of a solution, at the most: itself and two neighbours in each parameter
_NUDGE = 1e-5  # of a coordinate, for slopes of the second order
_FINER = 0.01  # times that, for those of the first


class Criterion(IntEnum):
    """What is held on a curve of bifurcations."""

    nothing = 0
    zero = 1  # an eigenvalue of 0, or a multiplier of 1
    flip = 2  # a multiplier of -1
    pair = 3  # two that are neutral together
    limit = 4
    period = 5
    cross = 6  # two branches cross, which `crossings.py` solves for


class Failure(IntEnum):
    none = 0
    needs_room = 1
    needs_part = 2  # the scheduler does
    not_finite = 3
    singular = 4
    diverges = 5
    orbit_failed = 6
    leaves_zero = 7
    leg_vanished = 8
    no_test = 9


class Formulation(Struct):
    """The unknowns end with the frame's coordinates.

    An equilibrium's begin with its states and Filippov's weights. A cycle's begin with each leg's first state
    and duration, and then, under forcing, the time of the first.
    """

    is_cycle: bool
    unknowns: int
    axis_count: int
    axes: Floats
    parameters: Floats
    scale: Floats
    t_start: float
    absent: Ints  # for each state: it is held at 0
    legs: Floats
    leg_count: int
    spectrum_count: int
    limit_count: int
    row_length: int  # of the findings
    weights: int
    leads: Ints  # the surface that stands for each weight
    repels: bool
    arc_count: int
    periods: int  # of the forcing; 0 if there is none
    is_log: Ints  # for each node and state: the unknown is its logarithm
    watched: Ints  # for each limit: whether it counts. Then whether a solution has shown that yet.


class Room(Struct):
    """One thread's. The arrays are parts of ``spare``."""

    program: Program
    scheduler: Scheduler
    shooting: Shooting
    rest: RestEquations
    spare: Floats
    capacity: int
    needed: int
    failure: Failure
    work: float
    lap_steps: int  # of the last lap
    test: Criterion
    limit: int
    wanted: float  # the limit's value, the period, or about what `neutral_pair` gives
    value: float  # of the test
    slopes: Annotated[Floats, 2]  # along the null vectors
    nudges: Annotated[Floats, 2]
    residual: Floats
    matrix: Floats  # the Jacobian, with a row for each unknown
    vectors: Floats  # Newton's move, and then the null vectors
    trials: Floats  # unknowns, for as many solutions
    rows: Floats  # their findings
    parameters: Floats
    nodes: Floats
    raw: Floats  # what the engine writes


@routine
def lay_out(room: Room, form: Formulation) -> None:
    program = room.program
    n = program.states
    unknowns = form.unknowns
    rest = (2 * n + 2 * program.surfaces + program.outputs) * (1 + n + form.weights)
    maps = form.leg_count * (n + 1) * (n + BY_STATE)
    lap = MULTIPLIERS + 2 * form.row_length
    room.needed = unknowns * (unknowns + 7) + 3 * form.row_length
    room.needed += _COPIES * (program.parameters + form.leg_count * (STATE + n) + form.weights)
    room.needed += _COPIES * max(rest, maps, lap)
    room.residual = room.spare
    room.matrix = room.residual + unknowns
    room.vectors = room.matrix + unknowns * unknowns
    room.trials = room.vectors + 3 * unknowns
    room.rows = room.trials + 3 * unknowns
    room.parameters = room.rows + 3 * form.row_length
    room.nodes = room.parameters + _COPIES * program.parameters
    room.raw = room.nodes + _COPIES * (form.leg_count * (STATE + n) + form.weights)
    room.failure = Failure.needs_room if room.needed > room.capacity else Failure.none
    room.work = 0.0


@inline
def ranges_of(room: Room, row: Floats) -> Floats:
    return row + (SPECTRUM + 2 * room.program.states)


@inline
def limits_of(room: Room, row: Floats) -> Floats:
    return ranges_of(room, row) + 3 * (room.program.states + room.program.outputs)


@inline
def _set_coordinate(form: Formulation, axis: int, z: float, parameters: Floats) -> None:
    row = form.axes + axis * PER_AXIS
    low = row[LOW]
    high = row[HIGH]
    parameters[int(row[PLACE])] = low * (high / low) ** z if row[IS_WIDE] else low * (1.0 - z) + high * z


@routine
def set_parameters(room: Room, form: Formulation, u: Floats, number: int) -> None:
    parameters = room.parameters + number * room.program.parameters
    copy(form.parameters, parameters, room.program.parameters)
    for axis in range(form.axis_count):
        _set_coordinate(form, axis, u[form.unknowns - form.axis_count + axis], parameters)


@routine
def set_neighbours(room: Room, form: Formulation, u: Floats, order: int, closeness: float) -> None:
    """The parameters at ``u``, and then ``order`` neighbours on each axis.

    They lie towards the middle, since the model need not be defined outside the frame.
    """
    set_parameters(room, form, u, 0)
    for axis in range(form.axis_count):
        z = u[form.unknowns - form.axis_count + axis]
        nudge = closeness * _NUDGE * (1.0 if order == 2 else _FINER)
        room.nudges[axis] = nudge if z < 0.5 else -nudge
        for far in range(1, order + 1):
            parameters = room.parameters + (axis * order + far) * room.program.parameters
            copy(room.parameters, parameters, room.program.parameters)
            _set_coordinate(form, axis, z + far * room.nudges[axis], parameters)


@inline
def slope_along(room: Room, axis: int, order: int, near: float, far: float) -> float:
    """From the changes at the neighbours."""
    return (2.0 * near - 0.5 * far if order == 2 else near) / room.nudges[axis]


@routine
def sort_spectrum(real: Floats, imaginary: Floats, count: int, out: Floats) -> None:
    """As complex numbers, from the greatest."""
    for i in range(count):
        j = i
        while j > 0 and (
            out[2 * j - 2] < real[i] or (out[2 * j - 2] == real[i] and out[2 * j - 1] < imaginary[i])
        ):
            out[2 * j] = out[2 * j - 2]
            out[2 * j + 1] = out[2 * j - 1]
            j -= 1
        out[2 * j] = real[i]
        out[2 * j + 1] = imaginary[i]
