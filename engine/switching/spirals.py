"""Orbits that wind into the intersection of two surfaces or a two-fold, ever faster, and then slide on it.

The orbit is moved to the spiral's centre once its laps are within the tolerance. Some spirals take for
ever, and n laps shrink them only to 1/n. Those are cut short sooner, if a look ahead along the
intersection finds that they will go on shrinking undisturbed.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled, copy, dot, fill, solve
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, within_sign
from filippov.engine.records.codes import FLOOR_SHARE, LOST, ROUNDING, Fired, SurfaceFlag, Switch
from filippov.engine.switching.contact import least_speed, push_of, speed_across, speed_of
from filippov.engine.switching.modes import (
    adopt,
    choose_mode,
    form_groups,
    is_filippov,
    join_in_spiral,
    measure_surfaces,
)
from filippov.engine.switching.sliding import (
    hold_on_slots,
    hold_on_surfaces,
    linearise,
    motion,
    project,
    remove_pull,
    slots,
    stop_on_surface,
)
from filippov.engine.switching.two_folds import check_two_folds, is_free_two_fold, survey
from filippov.engine.switching.winding import attracts, measure_winding, moves_as_if_sliding, repels

_STEPS_AHEAD, _MOST_STEPS_AHEAD = 32, 256  # of the look ahead: as expected, and if the shrinking slows
_RETRY = 0.5  # by which a spiral that was refused must shrink before it is tried again
_AGREEMENT = 0.5  # share by which the shrinking that is seen may differ from that at the intersection


@routine
def forget_laps(cell: Cell) -> None:
    """At an orbit's start. Call measure_surfaces first."""
    laps = cell.laps
    for j in range(cell.program.surfaces):
        laps.reach[j] = abs(cell.work.surfaces.level[j])
        laps.t[j] = -math.inf
        laps.refused[j] = math.inf
        laps.fastest[j] = 0.0
        fill(laps.halves + 3 * j, 0.0, 3)


@routine
def _move_to_centre(cell: Cell) -> bool:
    """Along the differences of the fields, which takes the swing out of the other states too."""
    work = cell.work
    n = cell.program.states
    k = slots(cell)
    if not motion(cell, cell.t, cell.y, work.f) > 0.0:
        return False
    fill(work.blend.pull, 0.0, k * n)
    for a in range(k):
        work.blend.pull[a * n] = work.surfaces.level[cell.mode.lead[a]]
    copy(cell.y, work.matrix, n)
    remove_pull(cell, work.matrix, 1, n)
    for i in range(n):
        cell.y[i] = within_sign(cell, i, work.matrix[i])
    hold_on_slots(cell, cell.y)
    return True


@routine
def _stays_clear(cell: Cell) -> bool:
    """Whether the centre is on the orbit's side of every other surface."""
    cell.program.levels(cell.t, cell.y, cell.p, cell.mode.side, cell.work.values)
    is_clear = True
    for j in range(cell.program.surfaces):
        guard = (2.0 * cell.mode.side[j] - 1.0) * cell.work.values[j] + cell.hysteresis[j]
        is_clear &= cell.mode.slot[j] >= 0 or guard >= -cell.work.surfaces.rounding[j]
    return is_clear


@routine
def _crosses_freely(cell: Cell, t: float, y: Floats) -> bool:
    """Turn each surface that ``y`` has passed. False unless the orbit just crosses it, and slides on."""
    program = cell.program
    work = cell.work
    side = cell.mode.side
    program.levels(t, y, cell.p, side, work.values)
    for j in range(program.surfaces):
        direction = 1.0 - 2.0 * side[j]
        if (
            cell.mode.slot[j] < 0
            and direction * work.values[j] > cell.hysteresis[j] + work.surfaces.rounding[j]
        ):
            if program.flags[j] & SurfaceFlag.timed:
                continue
            if program.flags[j] & SurfaceFlag.jumps and side[j] == 0.0:
                return False
            program.normal(t, y, cell.p, side, j, work.gradient)
            motion(cell, t, y, work.f)
            before = speed_across(work.gradient, work.f, program.states)
            side[j] = 1.0 - side[j]
            motion(cell, t, y, work.f)
            if (
                is_filippov(cell, j)
                and not before * speed_across(work.gradient, work.f, program.states) >= 0.0
            ):
                return False
    return True


@routine
def _keeps_shrinking(cell: Cell, groups: int, j: int, k: int, lap_time: float, folds: float) -> bool:
    """By so many e-folds more. It follows the sliding field roughly, by the linearised trapezoidal rule."""
    work = cell.work
    winding = cell.work.winding
    n = cell.program.states
    t = cell.t
    h = -folds / (winding.growth / lap_time + winding.rate) / _STEPS_AHEAD
    copy(cell.y, work.y, n)
    copy(cell.mode.side, winding.side, cell.program.surfaces)
    for _ in range(_MOST_STEPS_AHEAD):
        linearise(cell, t + 0.5 * h, work.y, work.f)
        for i in range(n):
            work.jacobian[i * n + i] -= 2.0 / h
        solve(work.jacobian, work.f, n, 1, work.order)
        add_scaled(work.y, -2.0, work.f, n)
        t += h
        if not (_crosses_freely(cell, t, work.y) and measure_winding(cell, groups, j, k, t, work.y)):
            break
        folds += h * (winding.growth / lap_time + winding.rate)
        if not attracts(cell) or folds <= 0.0:
            break
    copy(winding.side, cell.mode.side, cell.program.surfaces)
    return folds <= 0.0


@routine
def _try_sliding(
    cell: Cell, j: int, k: int, lap_time: float, growth: float, size: float, is_resolved: bool
) -> bool:
    """Slide on both surfaces if the intersection attracts. ``growth`` is that of the last lap, as a log."""
    work = cell.work
    winding = cell.work.winding
    n = cell.program.states
    measure_surfaces(cell, 0.0)
    for other in range(cell.program.surfaces):
        if cell.laps.t[other] == cell.laps.t[k] or other == j:
            work.surfaces.rounding[other] = math.inf
    groups = form_groups(cell, Fired.nothing)
    first = work.groups.of[j]
    second = work.groups.of[k]
    choice = work.groups.choice
    if first == second:
        return False
    sides = choice[first], choice[second]
    copy(cell.y, winding.y, n)
    choice[first] = choice[second] = Switch.sliding
    slides = adopt(cell, groups) and _move_to_centre(cell) and _stays_clear(cell)
    slides = slides and measure_winding(cell, groups, j, k, cell.t, cell.y) and attracts(cell)
    if slides and not (is_resolved and winding.growth < 0.0):
        expected = winding.growth + winding.rate * lap_time
        slides = abs(growth - expected) <= -_AGREEMENT * expected and moves_as_if_sliding(cell, cell.rtol)
        folds = math.log(size) - 2.0 / 3.0 * math.log(cell.rtol)
        slides = slides and (folds <= 0.0 or _keeps_shrinking(cell, groups, j, k, lap_time, folds))
    if slides:
        join_in_spiral(cell, j, k)
        return True
    choice[first], choice[second] = sides
    adopt(cell, groups)
    copy(winding.y, cell.y, n)
    return False


@inline
def _can_slide_on(cell: Cell, j: int) -> bool:
    is_plain = cell.program.flags[j] & (SurfaceFlag.continuous | SurfaceFlag.two_fold) == 0
    return is_plain and is_filippov(cell, j) and cell.mode.slot[j] < 0


@routine
def follow_laps(cell: Cell, j: int) -> None:
    """After the orbit has crossed surface ``j``. It slides once its laps are small enough.

    That is within the tolerance, as a share of how far the orbit has been from the surface. The cube root
    of the tolerance is enough if the laps that are left outnumber that root's reciprocal.
    """
    laps = cell.laps
    surfaces = cell.work.surfaces
    halves = cell.laps.halves + 3 * j
    if not _can_slide_on(cell, j):
        return
    t_before = laps.t[j]
    is_refused = False
    lap_time = cell.t - t_before + halves[0]
    earlier = halves[1] + halves[2]
    halves[0], halves[1], halves[2] = cell.t - t_before, halves[0], halves[1]
    for k in range(cell.program.surfaces):
        laps.reach[k] = max(laps.reach[k], abs(surfaces.level[k]))
        if cell.work.groups.of[k] >= 0 and cell.mode.slot[k] < 0:
            laps.t[k] = cell.t
    if not 0.0 < lap_time < earlier < math.inf:
        laps.refused[j] = math.inf
        return
    for k in range(cell.program.surfaces):
        size = abs(surfaces.level[k]) / laps.reach[k]
        if size * size * size <= cell.rtol and t_before < laps.t[k] < cell.t and _can_slide_on(cell, k):
            growth = math.log(lap_time / earlier)
            least = max(FLOOR_SHARE * cell.rtol, LOST * surfaces.rounding[k] / laps.reach[k])
            is_slow = (math.log(size / least) / -growth) ** 3 * cell.rtol > 1.0
            if (size <= least or is_slow) and lap_time < _RETRY * laps.refused[j]:
                if _try_sliding(cell, j, k, lap_time, growth, size, size <= least):
                    return
                is_refused = True
    laps.refused[j] = lap_time if is_refused else laps.refused[j]


@routine
def _try_two_fold(cell: Cell, j: int, is_lost: bool) -> None:
    """Slide on the two-fold if a lap there leads inward, or if this one is lost in rounding."""
    fold = cell.work.fold
    n = cell.program.states
    before = cell.work.winding.y
    copy(cell.y, before, n)
    project(cell, cell.y, j, 0.0)
    stop_on_surface(cell, cell.y, j)
    measure_surfaces(cell, 0.0)
    if _stays_clear(cell) and survey(cell, j) and (fold.growth < 0.0 or (is_lost and fold.growth == 0.0)):
        choose_mode(cell, Fired.nothing)
    if cell.mode.fold[j] < 0:
        copy(before, cell.y, n)
        measure_surfaces(cell, 0.0)


@routine
def follow_crossings(cell: Cell) -> None:
    """After an arrival. The orbit slides on a two-fold once it crosses that surface slowly enough.

    A smaller lap than this would shear the tangent vectors beyond their digits.
    """
    program = cell.program
    laps = cell.laps
    row = cell.work.fold.row
    n = program.states
    for j in range(program.surfaces):
        if not is_free_two_fold(cell, j):
            continue
        program.wall(cell.t, cell.y, cell.p, cell.mode.side, j, row)
        speed = abs(row[speed_of(n)])
        pull = abs(dot(row, row + push_of(n), n))
        laps.fastest[j] = max(laps.fastest[j], speed)
        noise = max(math.sqrt(LOST * cell.work.surfaces.rounding[j] * pull), least_speed(cell, row))
        is_lost = speed <= max(noise, LOST * ROUNDING * abs(cell.t) * pull)
        if pull > 0.0 and (is_lost or (speed / laps.fastest[j]) ** 3 <= program.rtol * program.rtol):
            _try_two_fold(cell, j, is_lost)


@inline
def end_spirals(cell: Cell) -> None:
    """After an event: forget each pair of surfaces that no longer holds the orbit."""
    mode = cell.mode
    any_left = False
    for j in range(cell.program.surfaces if mode.is_spiral else 0):
        if mode.partner[j] >= 0 and min(mode.slot[j], mode.slot[mode.partner[j]]) < 0:
            mode.partner[j] = -1
        any_left |= mode.partner[j] >= 0
    mode.is_spiral = any_left


@routine
def spirals_hold(cell: Cell, y: Floats) -> bool:
    """Whether each intersection that the orbit has wound into would still hold it at ``y``."""
    measure_surfaces(cell, 0.0)
    groups = form_groups(cell, Fired.nothing)
    for j in range(cell.program.surfaces):
        k = cell.mode.partner[j]
        if k > j and measure_winding(cell, groups, j, k, cell.t, y) and repels(cell):
            return False
    return True


@inline
def watch_spirals(cell: Cell) -> None:
    """What is left of the spiral would grow again, from a size that is no longer known."""
    if cell.mode.is_spiral and cell.event.fired == Fired.nothing and not spirals_hold(cell, cell.y):
        cell.reason = Reason.repelling_surface
    if cell.mode.two_folds:
        hold_on_surfaces(cell, cell.y)
        if cell.event.fired == Fired.nothing:
            measure_surfaces(cell, 0.0)
            check_two_folds(cell)
