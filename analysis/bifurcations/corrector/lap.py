"""What is seen of a cycle on one lap: its multipliers, its ranges, and its limits."""

from __future__ import annotations

import math

from filippov.analysis.bifurcations.corrector.cycle import leg_of, set_nodes, shoot, total_duration
from filippov.analysis.bifurcations.corrector.records import (
    AGREES,
    PERIOD,
    RATE,
    SPECTRUM,
    Failure,
    Formulation,
    Room,
    limits_of,
    ranges_of,
    set_parameters,
    sort_spectrum,
)
from filippov.analysis.orbits.clearances import COLUMNS, LAST_DIP
from filippov.analysis.orbits.clearances import DIP as FIRST_DIP
from filippov.analysis.orbits.clearances import END as AT_END
from filippov.analysis.orbits.clearances import END_SLOPE as SLOPE_AT_END
from filippov.analysis.orbits.clearances import START as AT_START
from filippov.analysis.orbits.clearances import START_SLOPE as SLOPE_AT_START
from filippov.analysis.orbits.legs import GUARD, IS_INSTANT
from filippov.analysis.orbits.multiple_shooting import LAP_AGREES, LAP_PERIOD, MULTIPLIERS
from filippov.engine.lanes import Floats, Ints, inline, routine
from filippov.engine.numerics.linear import copy, fill

# The limits of each arc and guard. The durations of the arcs follow them all.
START, START_SLOPE, END, END_SLOPE, DIP, PER_GUARD = range(6)

_TINIEST = 50.0  # in the logarithm: multipliers beyond this are as good as 0 or infinite
_ZERO = 1e-9  # a limit that is this small on a new cycle is 0 by the nature of its events


@inline
def _choose_watched(limits: Floats, watched: Ints, has_events: bool, takes_time: bool) -> None:
    for test in range(DIP):
        watched[test] = abs(limits[test]) >= _ZERO and has_events and takes_time
    watched[START_SLOPE] = watched[START_SLOPE] != 0 and watched[START] == 0
    watched[END_SLOPE] = watched[END_SLOPE] != 0 and watched[END] == 0
    watched[DIP] = takes_time


@routine
def _write_arc_limits(
    room: Room, form: Formulation, arc: int, last: Floats, period: float, guards: Floats, limits: Floats
) -> None:
    count = room.program.surfaces + 1
    has_events = last[GUARD] >= 0.0
    for place in range(arc * count, (arc + 1) * count):
        guard = guards + place * COLUMNS
        own = limits + place * PER_GUARD
        watched = form.watched + place * PER_GUARD
        own[START] = guard[AT_START]
        ends_the_arc = place - arc * count == last[GUARD]  # at a steep spike, rounding would hide its 0
        own[END] = 0.0 if ends_the_arc else guard[AT_END]
        own[START_SLOPE] = period * guard[SLOPE_AT_START]
        own[END_SLOPE] = -period * guard[SLOPE_AT_END]
        own[DIP] = min(guard[FIRST_DIP], guard[LAST_DIP])
        if not form.watched[form.limit_count]:
            _choose_watched(own, watched, has_events, last[IS_INSTANT] == 0.0)
        if not has_events:  # the arc has no ends
            own[DIP] = min(own[DIP], own[START], own[END])
        elif not watched[END]:  # a guard that ends at 0 has a last dip only once its slope there has turned
            own[DIP] = guard[FIRST_DIP]
        for test in range(PER_GUARD):
            if not watched[test]:
                own[test] = math.inf


@routine
def _write_limits(
    room: Room, form: Formulation, u: Floats, period: float, guards: Floats, out: Floats
) -> None:
    n = room.program.states
    total = total_duration(room, form, u)
    shares = out + (form.limit_count - form.arc_count)
    arc = 0
    duration = 0.0
    shortest = math.inf
    for index in range(form.leg_count):
        leg = leg_of(room, form, index)
        duration += u[index * (n + 1) + n]
        shortest = min(shortest, u[index * (n + 1) + n])
        if leg[GUARD] >= 0.0 or index == form.leg_count - 1:
            _write_arc_limits(room, form, arc, leg, period, guards, out)
            shares[arc] = math.inf if leg[IS_INSTANT] else duration / total
            arc += 1
            duration = 0.0
    form.watched[form.limit_count] = 1
    is_inside = True
    for limit in range(form.limit_count):
        is_inside &= out[limit] > 0.0
        if math.isnan(out[limit]):
            room.failure = Failure.leg_vanished
    if is_inside and shortest < -_ZERO * total:
        room.failure = Failure.leg_vanished


@routine
def examine_cycles(room: Room, form: Formulation, points: Floats, count: int, rows: Floats) -> None:
    """Side by side in the lanes, where three cost little more than one."""
    shooting = room.shooting
    n = room.program.states
    ranges = 3 * (n + room.program.outputs)
    lap_length = MULTIPLIERS + 2 * n + ranges
    guards = form.arc_count * (room.program.surfaces + 1) * COLUMNS
    shooting.laps = room.raw
    shooting.rebounds = shooting.laps + count * lap_length
    shooting.clearances = shooting.rebounds + count * form.leg_count
    fill(shooting.rebounds, 0.0, count * form.leg_count)
    for number in range(count):
        set_parameters(room, form, points + number * form.unknowns, number)
        set_nodes(room, form, points + number * form.unknowns, number)
    shoot(room, form, count, True)
    room.lap_steps = shooting.steps // count
    for number in range(0 if room.failure else count):
        lap = shooting.laps + number * lap_length
        row = rows + number * form.row_length
        row[PERIOD] = lap[LAP_PERIOD]
        row[AGREES] = lap[LAP_AGREES]
        row[RATE] = 0.0  # the fastest decay, in e-folds a lap
        logarithms = lap + MULTIPLIERS
        for i in range(n):
            if abs(logarithms[i]) < math.inf:
                row[RATE] = max(row[RATE], -logarithms[i])
            if abs(logarithms[i]) > _TINIEST:
                logarithms[i] = math.copysign(_TINIEST, logarithms[i])
        sort_spectrum(logarithms, logarithms + n, form.spectrum_count, row + SPECTRUM)
        copy(logarithms + 2 * n, ranges_of(room, row), ranges)
        limits = limits_of(room, row)
        rebounds = limits + form.limit_count
        copy(shooting.rebounds + number * form.leg_count, rebounds, form.leg_count)
        copy(shooting.clearances + number * guards, rebounds + form.leg_count, guards)
        u = points + number * form.unknowns
        _write_limits(room, form, u, row[PERIOD], rebounds + form.leg_count, limits)
