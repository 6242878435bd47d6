"""Newton's method on equations that leave as many directions free as the frame has.

It is Moore and Penrose's corrector (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2): the
shortest move that meets the equations, and then a move along their null vectors that meets a test function
and stays across a given direction. It fails at a branch point, where the Jacobian loses rank.
"""

from __future__ import annotations

import math

from filippov.analysis.bifurcations.corrector.conditions import neutral_pair, value_of_test
from filippov.analysis.bifurcations.corrector.cycle import (
    cycle_units,
    linearise_cycle,
    measure_legs,
    state_at,
    total_duration,
)
from filippov.analysis.bifurcations.corrector.givens import apply_q, factor
from filippov.analysis.bifurcations.corrector.lap import examine_cycles
from filippov.analysis.bifurcations.corrector.records import (
    ORIENTATION,
    PAIR,
    SPECTRUM,
    UNKNOWNS,
    Criterion,
    Failure,
    Formulation,
    Room,
    lay_out,
)
from filippov.analysis.bifurcations.corrector.rest import examine_rest, linearise_rest, rest_units
from filippov.analysis.bifurcations.tolerances import CONVERGED, ITERATIONS, LONGEST_CORRECTION, NOISY
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, fill, largest

_CONTRACTION = 0.8
_PATIENCE = 4  # the first few moves need not contract if they are short
_SHORT_MOVE = 0.03
_CURVATURE = 30.0  # that is assumed until two moves have shown it
_NUDGE = 1e-6  # for the slopes of a test function
_TINY_NUDGE = 1e-8  # for the slopes of sizes, which may themselves be tiny
_SMOOTH = 1e-3  # a finding that a nudge changes by a greater share has jumped
_ROUGH_RTOL = 1e-7  # for the first move of a step, which is far greater
_RTOL_SHARE = 0.03  # of the accuracy that is asked for
_UNKNOWNS_A_UNIT = 150.0  # whose linear algebra costs one unit of work


@inline
def _units_of(form: Formulation, point: Floats) -> Floats:
    return point + (UNKNOWNS + form.unknowns)


@inline
def _sizes_of(form: Formulation, point: Floats) -> Floats:
    return point + (UNKNOWNS + 4 * form.unknowns)


@inline
def _legs_of(room: Room, form: Formulation, point: Floats) -> Floats:
    return _sizes_of(form, point) + 2 * (room.program.states + 1)


@inline
def _findings_of(room: Room, form: Formulation, point: Floats) -> Floats:
    return _legs_of(room, form, point) + 2 * form.leg_count


@routine
def find_units(room: Room, form: Formulation, u: Floats, out: Floats) -> Failure:
    room.work = 0.0
    if form.is_cycle:
        cycle_units(room, form, u, out)
    else:
        rest_units(room, form, u, out)
    return Failure.none


@routine
def _linearise(room: Room, form: Formulation, u: Floats, units: Floats, order: int) -> None:
    count = form.unknowns - form.axis_count
    if form.is_cycle:
        linearise_cycle(room, form, u, units, order)
    else:
        linearise_rest(room, form, u)
    if (
        not room.failure
        and not largest(room.residual, count) + largest(room.matrix, form.unknowns * count) < math.inf
    ):
        room.failure = Failure.not_finite


@routine
def linearise(room: Room, form: Formulation, u: Floats, residual: Floats, transposed: Floats) -> Failure:
    """With slopes in the parameters of the second order."""
    count = form.unknowns - form.axis_count
    lay_out(room, form)
    if not room.failure:
        room.shooting.rtol = room.program.rtol
        find_units(room, form, u, room.trials)
        _linearise(room, form, u, room.trials, 2)
        copy(room.residual, residual, count)
        copy(room.matrix, transposed, form.unknowns * count)
    return room.failure


@routine
def _examine(room: Room, form: Formulation, points: Floats, count: int, rows: Floats) -> None:
    if form.is_cycle:
        examine_cycles(room, form, points, count, rows)
        return
    for number in range(count):
        examine_rest(room, form, points + number * form.unknowns, rows + number * form.row_length)


@routine
def _find_move(room: Room, form: Formulation, units: Floats) -> float:
    """Also the null vectors. Returns the sign of the determinant of the Jacobian with those below it."""
    unknowns = form.unknowns
    count = unknowns - form.axis_count
    matrix = room.matrix
    move = room.vectors
    sizes = room.trials
    fill(sizes, 0.0, count)
    for j in range(unknowns):
        for i in range(count):
            matrix[j * count + i] *= units[j]
            sizes[i] = max(sizes[i], abs(matrix[j * count + i]))
    for i in range(count):
        sizes[i] = 1.0 / sizes[i]
    for j in range(unknowns):
        for i in range(count):
            matrix[j * count + i] *= sizes[i]
    factor(matrix, unknowns, count)
    room.work += (unknowns / _UNKNOWNS_A_UNIT) ** 2
    fill(move, 0.0, (1 + form.axis_count) * unknowns)
    for i in range(count):
        move[i] = -room.residual[i] * sizes[i]
    sign = 1.0
    for k in range(count):
        pivot = matrix + (k * count + k)
        if not abs(pivot[0]) > 0.0:
            room.failure = Failure.singular
        sign *= math.copysign(1.0, pivot[0])
        move[k] /= pivot[0]
        add_scaled(move + (k + 1), -move[k], pivot + 1, count - k - 1)
    for k in range(form.axis_count):
        move[(1 + k) * unknowns + count + k] = 1.0
    apply_q(matrix, unknowns, count, move, 1 + form.axis_count)
    return sign


@routine
def _measure_test(room: Room, form: Formulation, u: Floats, units: Floats) -> None:
    """Its value after the move, and its slopes, which are taken towards the middle of the frame."""
    unknowns = form.unknowns
    trials = room.trials
    for j in range(unknowns):
        trials[j] = u[j] + room.vectors[j] * units[j]
    for k in range(form.axis_count):
        null = room.vectors + (1 + k) * unknowns
        inward = 0.0
        for j in range(unknowns - form.axis_count, unknowns):
            inward += (0.5 - trials[j]) ** 3 * null[j]
        room.nudges[k] = math.copysign(_NUDGE, inward)
        for j in range(unknowns):
            trials[(1 + k) * unknowns + j] = trials[j] + room.nudges[k] * null[j] * units[j]
    if room.test != Criterion.period:
        _examine(room, form, trials, 1 + form.axis_count, room.rows)
    for number in range(0 if room.failure else 1 + form.axis_count):
        if room.test == Criterion.period:
            value = math.log(total_duration(room, form, trials + number * unknowns) / room.wanted)
        else:
            value = value_of_test(room, form, room.rows + number * form.row_length)
        if not abs(value) < math.inf:
            room.failure = Failure.no_test
        elif number:
            room.slopes[number - 1] = (value - room.value) / room.nudges[number - 1]
        else:
            room.value = value


@inline
def _along(direction: Floats, units: Floats, vector: Floats, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += direction[j] / units[j] * vector[j]
    return total


@routine
def _meet_conditions(
    room: Room, form: Formulation, direction: Floats, has_direction: bool, point: Floats
) -> tuple[float, float, float]:
    """The shares of the null vectors that do, and the orientation. Also writes the tangent and the normal."""
    unknowns = form.unknowns
    units = _units_of(form, point)
    tangent = units + unknowns
    normal = tangent + unknowns
    first = room.vectors + unknowns
    second = first + unknowns
    miss = _along(direction, units, room.vectors, unknowns) if has_direction else 0.0
    a = _along(direction, units, first, unknowns) if has_direction else 1.0
    if form.axis_count == 1:
        if room.test:
            miss = room.value
            a = room.slopes[0]
        for j in range(unknowns):
            tangent[j] = math.copysign(1.0, a) * first[j] * units[j]
        return -miss / a, 0.0, math.copysign(1.0, a)
    b = _along(direction, units, second, unknowns)
    length = math.sqrt(room.slopes[0] ** 2 + room.slopes[1] ** 2)
    c = room.slopes[0] / length
    d = room.slopes[1] / length
    value = room.value / length
    determinant = c * b - d * a
    sign = math.copysign(1.0, determinant)
    for j in range(unknowns):
        tangent[j] = sign * (c * second[j] - d * first[j]) * units[j]
        normal[j] = (c * first[j] + d * second[j]) * units[j]
    return (miss * d - value * b) / determinant, (value * a - miss * c) / determinant, sign


@routine
def _extrapolate_findings(room: Room, form: Formulation, first: float, second: float, out: Floats) -> bool:
    """From those for the test's slopes, which spares a lap. Returns whether they were smooth enough."""
    length = form.row_length
    copy(room.rows, out, length)
    for k in range(form.axis_count):
        share = (second if k else first) / room.nudges[k]
        for i in range(length):
            change = room.rows[(1 + k) * length + i] - room.rows[i]
            if abs(change) <= _SMOOTH * (1.0 + abs(room.rows[i])):
                out[i] += share * change
            elif SPECTRUM <= i < SPECTRUM + 2 * form.spectrum_count:
                return False
    return True


@routine
def _measure_sizes(room: Room, form: Formulation, u: Floats, out: Floats) -> None:
    """The greatest of each state over the nodes, and then their spread, in the scales."""
    n = room.program.states
    spread = 0.0
    for i in range(n):
        mean = 0.0
        out[i] = 0.0 if form.is_cycle else u[i] / form.scale[i]
        for node in range(form.leg_count if form.is_cycle else 0):
            share = state_at(room, form, u, node, i) / form.scale[i]
            out[i] = max(out[i], abs(share))
            spread += (share - mean) ** 2 * node / (node + 1)
            mean += (share - mean) / (node + 1)
    out[n] = math.sqrt(spread)


@routine
def _finish(room: Room, form: Formulation, point: Floats, has_findings: bool) -> Failure:
    n = room.program.states
    u = point + UNKNOWNS
    tangent = u + 2 * form.unknowns
    sizes = _sizes_of(form, point)
    slopes = sizes + (n + 1)
    row = _findings_of(room, form, point)
    if not has_findings:
        _examine(room, form, u, 1, row)
    if room.test == Criterion.pair and not room.failure:
        point[PAIR] = neutral_pair(form, row, room.wanted)[1]
    copy(u, room.trials, form.unknowns)
    add_scaled(room.trials, _TINY_NUDGE, tangent, form.unknowns)
    _measure_sizes(room, form, u, sizes)
    _measure_sizes(room, form, room.trials, slopes)
    for i in range(n + 1):
        slopes[i] = (slopes[i] - sizes[i]) / _TINY_NUDGE
    return room.failure


@routine
def _begin(room: Room, form: Formulation, start: Floats, point: Floats) -> None:
    lay_out(room, form)
    copy(start, point + UNKNOWNS, form.unknowns)
    find_units(room, form, start, _units_of(form, point))
    room.shooting.rtol = room.program.rtol
    point[ORIENTATION] = 0.0


@routine
def _linearise_point(room: Room, form: Formulation, point: Floats) -> None:
    units = _units_of(form, point)
    _linearise(room, form, point + UNKNOWNS, units, 1)
    if form.is_cycle and not room.failure:
        measure_legs(room, form, units, _legs_of(room, form, point))


@routine
def describe(room: Room, form: Formulation, u: Floats, tangent: Floats, point: Floats) -> Failure:
    """The point of a solution that has been found in another way."""
    _begin(room, form, u, point)
    room.test = Criterion.nothing
    copy(tangent, point + (UNKNOWNS + 2 * form.unknowns), form.unknowns)
    if not room.failure:
        _linearise_point(room, form, point)
    return room.failure if room.failure else _finish(room, form, point, False)


@routine
def correct(
    room: Room,
    form: Formulation,
    start: Floats,
    direction: Floats,
    has_direction: bool,
    criterion: Criterion,
    limit: int,
    wanted: float,
    accuracy: float,
    point: Floats,
) -> Failure:
    """With an ``accuracy`` above 0 it stops once the next move should be shorter than that."""
    unknowns = form.unknowns
    u = point + UNKNOWNS
    units = _units_of(form, point)
    last = math.inf
    accuracy = accuracy if form.is_cycle else 0.0  # an equilibrium's last move costs next to nothing
    room.test = criterion
    room.limit = limit
    room.wanted = wanted
    _begin(room, form, start, point)
    move = room.vectors
    for iteration in range(0 if room.failure else ITERATIONS):
        # A rough orbit would take a shallow dip for noise.
        is_rough = accuracy > 0.0 and iteration == 0 and criterion != Criterion.limit
        room.shooting.rtol = _ROUGH_RTOL if is_rough else max(room.program.rtol, _RTOL_SHARE * accuracy)
        _linearise_point(room, form, point)
        sign = 0.0 if room.failure else _find_move(room, form, units)
        if room.failure or not largest(move, unknowns) < LONGEST_CORRECTION:
            break
        if room.test:
            _measure_test(room, form, u, units)
        if room.failure:
            break
        first, second, orientation = _meet_conditions(room, form, direction, has_direction, point)
        for k in range(form.axis_count):
            add_scaled(move, second if k else first, move + (1 + k) * unknowns, unknowns)
        length = largest(move, unknowns)
        stalls = not length < _CONTRACTION * last and (iteration >= _PATIENCE or length > _SHORT_MOVE)
        if not length < LONGEST_CORRECTION or (stalls and length > NOISY):
            break
        for j in range(unknowns):
            u[j] += move[j] * units[j]
        contraction = length / last if iteration else _CURVATURE * length
        if not is_rough and (length < CONVERGED or stalls or length * contraction < accuracy):
            point[ORIENTATION] = sign * orientation
            has_findings = accuracy > 0.0 and Criterion.nothing < room.test < Criterion.period
            row = _findings_of(room, form, point)
            has_findings = has_findings and _extrapolate_findings(room, form, first, second, row)
            return _finish(room, form, point, has_findings)
        last = length
    return room.failure if room.failure else Failure.diverges
