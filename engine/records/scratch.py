"""Working room of the scalar routines, by owner. Nothing here outlasts a visit to a cell."""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated

from filippov.engine.lanes import Array, Floats, Ints, Struct
from filippov.engine.limits import (
    MAX_CONTACTS,
    MAX_OUTPUTS,
    MAX_SLIDING,
    MAX_STATES,
    MAX_SURFACES,
    MAX_SWITCHES,
)
from filippov.engine.records.codes import MAX_HELD, POINTS, Switch

Vector = Annotated[Floats, MAX_STATES]
Matrix = Annotated[Floats, MAX_STATES * MAX_STATES]


class Due(IntEnum):
    """Whether a reset is about to fire, or just has."""

    no = 0
    yes = 1
    passing = 2  # and the orbit was moving on through its threshold
    creeping = 3  # with no speed, but the jump would not have turned it back


class Roots(Struct):
    """A polynomial whose roots or turns are sought."""

    coefficients: Annotated[Floats, POINTS]
    derivatives: Annotated[Floats, POINTS * POINTS]
    turns: Annotated[Floats, POINTS]
    nearest: float  # how near a polynomial with no root came to 0


class Lapack(Struct):
    arguments: Annotated[Ints, 8]
    room: Annotated[Floats, 8 * MAX_STATES]


class Surfaces(Struct):
    """Every surface at the orbit's point, as ``measure_surfaces`` leaves them."""

    level: Annotated[Floats, MAX_SURFACES]
    rounding: Annotated[Floats, MAX_SURFACES]  # how near to 0 a level counts as 0
    speed: Annotated[Floats, MAX_SURFACES]
    due: Annotated[Array[Due], MAX_SURFACES]
    level_before: Annotated[Floats, MAX_SURFACES]  # the event, or its latest jumps
    overdue: Annotated[Array[bool], MAX_SURFACES]  # those have made the reset's condition true
    normals: Annotated[Floats, MAX_SURFACES * (MAX_STATES + 1)]


class Groups(Struct):
    """The surfaces that the orbit is on. Those that coincide form one group."""

    of: Annotated[Ints, MAX_SURFACES]  # each surface's group, or -1
    opposed: Annotated[Array[bool], MAX_SURFACES]  # its normal points against its group's
    lead: Annotated[Ints, MAX_SURFACES]
    slides: Annotated[Array[bool], MAX_SURFACES]
    scale: Annotated[Floats, MAX_SURFACES]
    choice: Annotated[Ints, MAX_SURFACES]  # as Switch numbers them
    refuted: Annotated[Ints, MAX_SURFACES]


class Blend(Struct):
    """Filippov's blend of the fields in the corners around the sliding surfaces, as ``motion`` leaves it.

    After the slots, each wall in contact has two normals, and two weights that are above 0 while it holds.
    The slot of a two-fold has the normal of its speed. That of its level comes last.
    """

    weight: Annotated[Floats, MAX_HELD]  # of side 1, for each slot
    weight_step: Annotated[Floats, MAX_SLIDING]
    side: Annotated[Floats, MAX_SURFACES]
    coupling: Annotated[Floats, MAX_SLIDING * MAX_SLIDING]  # d(normal speed)/d(weight)
    factored: Annotated[Floats, MAX_SLIDING * MAX_SLIDING]
    normals: Annotated[Floats, MAX_HELD * (MAX_STATES + 1)]
    gaps: Vector  # d(field)/d(weight)
    pull: Annotated[Floats, MAX_SLIDING * MAX_STATES]
    order: Annotated[Ints, MAX_SLIDING]
    share: Annotated[Floats, 2**MAX_SLIDING]  # of each corner
    corner_speeds: Annotated[Floats, 2**MAX_SLIDING * MAX_SLIDING]
    corner_fields: Annotated[Floats, 2**MAX_SLIDING * MAX_STATES]


class Walls(Struct):
    """Those in contact, in the order of their surfaces."""

    surface: Annotated[Ints, MAX_CONTACTS]
    force: Annotated[Floats, MAX_CONTACTS]  # as ``motion`` leaves it
    excess: Annotated[Floats, MAX_CONTACTS]
    order: Annotated[Ints, MAX_CONTACTS]
    mobility: Annotated[Floats, MAX_CONTACTS * MAX_CONTACTS]  # d(speed)/d(push)
    factored: Annotated[Floats, MAX_CONTACTS * MAX_CONTACTS]
    incoming: Annotated[Floats, MAX_SURFACES]  # by surface: the speed before the jump
    depth: Annotated[Floats, MAX_SURFACES]  # how far past the wall the error of locating it left the body
    tail: Annotated[Floats, MAX_SURFACES]  # and how long the bounces that were left out would last
    y: Vector
    f: Vector
    twin_jump: Annotated[Floats, MAX_STATES * (MAX_STATES + 2) + MAX_OUTPUTS]  # to a wall's twin
    twin_levels: Annotated[Floats, 2 * MAX_SURFACES]  # before it, and after
    twin_f: Vector
    twin_side: Annotated[Floats, MAX_SURFACES]
    twin_row: Annotated[Floats, 3 * MAX_STATES + 2]
    own_row: Annotated[Floats, 3 * MAX_STATES + 2]  # from ``program.wall``
    rows: Annotated[Floats, MAX_CONTACTS * (3 * MAX_STATES + 2)]
    slopes: Matrix


class FastDirections(Struct):
    """Tangent vectors over a stiff step, in rows that follow the normals of the sliding surfaces."""

    column: Annotated[Ints, MAX_STATES]  # each row's vector
    is_outside: Annotated[Array[bool], MAX_STATES]  # by state: no vector has a part along it, or will
    is_fast: Annotated[Array[bool], MAX_STATES]
    is_redirected: Annotated[Array[bool], MAX_STATES]
    length: Vector  # of the vector, beyond those before it
    gain: Vector  # of that length
    decays: Vector
    basis: Matrix
    parts: Matrix  # of each image along the rows before it


class Winding(Struct):
    """A vanishing lap around the intersection of two surfaces."""

    growth: float  # the logarithm of its ratio
    rate: float  # at which it grows besides, in unit time
    shares: Annotated[Floats, 4]  # of its time, in each quarter
    y: Vector
    side: Annotated[Floats, MAX_SURFACES]
    fields: Annotated[Floats, 4 * MAX_STATES]


class Fold(Struct):
    """A vanishing lap around a two-fold, by its quarters."""

    winds: bool  # the orbit does not stick on the way
    growth: float  # the logarithm of its ratio
    speed: float  # the size of a lap that is just clear of rounding
    height: float
    accelerations: Annotated[Floats, 4]
    y: Vector
    f: Vector
    row: Annotated[Floats, 3 * MAX_STATES + 2]  # from ``program.wall``
    sides: Annotated[Floats, 4 * MAX_SURFACES]
    fields: Annotated[Floats, 4 * MAX_STATES]


class Scratch(Struct):
    y: Vector
    f: Vector
    trial: Vector
    delay: Vector  # of each tangent vector's orbit at an event
    real: Vector  # parts of eigenvalues
    imaginary: Vector
    gradient: Annotated[Floats, MAX_STATES + 1]
    order: Annotated[Ints, MAX_STATES]  # of a solver's pivots
    values: Annotated[Floats, MAX_OUTPUTS + MAX_SWITCHES]
    observed: Annotated[Floats, MAX_OUTPUTS + MAX_SWITCHES]
    statuses: Annotated[Array[Switch], MAX_SWITCHES]
    roots: Annotated[Roots, 1]
    groups: Annotated[Groups, 1]
    surfaces: Annotated[Surfaces, 1]
    blend: Annotated[Blend, 1]
    lapack: Annotated[Lapack, 1]
    matrix: Annotated[Floats, MAX_STATES * (MAX_STATES + 2) + MAX_OUTPUTS]
    jacobian: Matrix
    walls: Annotated[Walls, 1]
    fast: Annotated[FastDirections, 1]
    winding: Annotated[Winding, 1]
    fold: Annotated[Fold, 1]
