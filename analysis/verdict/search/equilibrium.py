"""The evidence for an equilibrium or a pseudo-equilibrium.

A stable one is accepted once the orbit is in its linear range, by Lyapunov's first method. That says nothing
of one with an eigenvalue of 0, so there the orbit must have stopped.
"""

from __future__ import annotations

import math

from filippov.analysis.orbits.equilibria.in_mode import (
    find_eigenvalues,
    find_equilibrium,
    has_a_kink,
    is_admissible,
    linearise_at,
    step_towards_rest,
)
from filippov.analysis.orbits.equilibria.linear_approach import follow_approach
from filippov.analysis.orbits.equilibria.newton import CONVERGED, MOST_ITERATIONS
from filippov.analysis.orbits.equilibria.stability import RestPoint
from filippov.analysis.orbits.scales import fill_missing_scales
from filippov.analysis.orbits.tangent_basis import SMALLEST_SCALE
from filippov.analysis.orbits.trajectory import SAME_POINT
from filippov.analysis.variables import EquilibriumType
from filippov.analysis.verdict.extinction import put_out_at_rest
from filippov.analysis.verdict.nearby import is_stuck, note_nearby
from filippov.analysis.verdict.notes import Evidence, Finding, Unmet
from filippov.analysis.verdict.ranges import is_negligible, span_of
from filippov.analysis.verdict.records import Ranges, Run
from filippov.analysis.verdict.report import (
    EQUILIBRIUM_TYPE,
    report_at_rest,
    report_exponents,
    report_rest,
    report_undecided,
)
from filippov.analysis.verdict.singular_groups import has_lost_group, is_member, keeps_fading, take_rates
from filippov.analysis.verdict.thresholds import CONVERGING_STEP, FAR_AHEAD, SAME_RATE
from filippov.analysis.verdict.trace import note_spectrum, unmet
from filippov.analysis.verdict.two_fold import is_on_unstable_two_fold
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, fastest_rate
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.records.codes import ROUNDING_NOISE
from filippov.engine.switching.sliding import linearise

_TIME_SCALES = 1e6  # for which an orbit must stay put; over more, the rounding of its field would move it
_BLURRED = 0.01  # share of a state: rounding that would have moved it more by now may hide a true rate
_SETTLED = 1e-7  # share of its scale by which a state may be off its rest while a singular group dies


@inline
def _horizon(cell: Cell, t_max: float) -> float:
    if t_max < math.inf:
        return t_max
    linearise(cell, cell.t, cell.y, cell.work.f)
    rate = fastest_rate(cell.work.jacobian, cell.program.states)
    return _TIME_SCALES * (1.0 / rate if rate > 0.0 else cell.t)


@inline
def _stays_put(cell: Cell, ranges: Ranges, age: float, x: Floats) -> bool:
    """Whether each rate is rounding, or too small to matter. One fast rate must not hide a slow motion."""
    n = cell.program.states
    work = cell.work
    stays = True
    linearise(cell, cell.t, x, work.f)
    fastest = fastest_rate(work.jacobian, n)
    for i in range(n):
        terms = 0.0
        for j in range(n):
            term = abs(work.jacobian[i * n + j] * x[j])
            terms += term if term < math.inf else 0.0
        # A slow state in balance inherits the rounding of the fast ones that it trades with.
        rounding = max(ROUNDING_NOISE * terms, min(CONVERGED * terms, ROUNDING_NOISE * fastest * abs(x[i])))
        rounding = min(rounding, _BLURRED * max(span_of(ranges, i), abs(x[i])) / age)
        stays &= abs(work.f[i]) <= max(rounding, CONVERGED * span_of(ranges, i) / (FAR_AHEAD * cell.t))
    return stays


@routine
def _has_arrived(cell: Cell, ranges: Ranges, age: float, point: RestPoint) -> bool:
    """Whether the orbit has stopped, as it must have on a line of equilibria or an unstable one."""
    n = cell.program.states
    copy(cell.y, point.x, n)
    for limit in (SAME_POINT, CONVERGED):  # after the first, what is left is linear to 1e-10
        step_towards_rest(cell, point, 1.0 / point.horizon)
        for i in range(n):
            allowed = limit * span_of(ranges, i) + CONVERGED * abs(cell.y[i])
            if not abs(point.step[i]) * point.scale[i] <= allowed:
                return False
    return put_out_at_rest(cell, ranges, point.x) and _stays_put(cell, ranges, age, point.x)


@routine
def _accept(run: Run, straddles: bool) -> Finding:
    """An orbit that winds through both sides of a kink has no eigenvalues to report."""
    cell = run.orbit.cell
    point = run.work.point
    spectrum = run.work.eigenvalues
    if is_on_unstable_two_fold(cell):
        unmet(run.trace, Unmet.unstable_two_fold)
        return report_undecided(run, Reason.unstable)
    if not (straddles and has_a_kink(cell, point)):
        note_spectrum(run.trace, Evidence.eigenvalue, spectrum, cell.program.states)
        report_exponents(run, spectrum.exponents, 0.0)
        turns = spectrum.angles[0] != 0.0
        run.row[EQUILIBRIUM_TYPE] = EquilibriumType.focus if turns else EquilibriumType.node
    copy(point.x, cell.y, cell.program.states)
    report_rest(run)
    return report_at_rest(run, cell.mode.sliding > 0)


@inline
def _start_from_orbit(cell: Cell, ranges: Ranges, t_max: float, point: RestPoint) -> None:
    point.horizon = _horizon(cell, t_max)
    for i in range(cell.program.states):
        size = abs(cell.y[i])
        point.x[i] = cell.y[i]
        point.scale[i] = (
            size if keeps_sign(cell, i) and size > SMALLEST_SCALE else max(size, span_of(ranges, i))
        )
    fill_missing_scales(cell, point.scale)


@routine
def look_for_rival(run: Run) -> None:
    """Let Newton's method go where it will from the orbit. A stable equilibrium could end its chaos."""
    cell = run.orbit.cell
    point = run.work.point
    spectrum = run.work.eigenvalues
    _start_from_orbit(cell, run.ranges, run.settings.t_max, point)
    for _ in range(MOST_ITERATIONS):
        if not step_towards_rest(cell, point, 0.0) > CONVERGING_STEP:
            break
    if find_equilibrium(cell, point) and is_admissible(cell, point):
        find_eigenvalues(cell, point, spectrum)
        run.nearby.has_rival |= spectrum.exponents[0] < 0.0


@routine
def try_fading(run: Run, group: int) -> Finding:
    """A rest at which a singular group has died out. Its eigenvalues are those on the orbit's way there."""
    cell = run.orbit.cell
    point = run.work.point
    spectrum = run.work.eigenvalues
    n = cell.program.states
    rates = run.work.fading.rates
    _start_from_orbit(cell, run.ranges, run.settings.t_max, point)
    take_rates(cell, group, point.x, rates)
    if not keeps_fading(cell, run.work.fading, group, rates, SAME_RATE, point.x):
        return Finding.nothing
    for i in range(n):
        if is_member(group, i):
            point.scale[i] = abs(point.x[i]) if point.x[i] != 0.0 else point.scale[i]
    copy(point.x, point.centre, n)
    linearise_at(cell, point)
    for i in range(n):  # each equation by itself, since Newton's step drops one that is tiny beside another
        rate = 1.0 / cell.t
        for j in range(n):  # a state at 0 has no size by which to measure its pull
            rate = max(rate, abs(point.jacobian[i * n + j]) if j == i or point.x[j] != 0.0 else 0.0)
        if is_negligible(cell, run.ranges, i, cell.y[i]):
            group |= int(cell.sign[i] * point.f[i] < 0.0) << i
        elif not abs(point.f[i]) <= _SETTLED * rate:
            return Finding.nothing
    step_towards_rest(cell, point, 1.0 / point.horizon)
    for i in range(n):
        dies = is_member(group, i) or is_negligible(cell, run.ranges, i, cell.y[i])
        if not (dies or abs(point.step[i]) <= _SETTLED):
            return Finding.nothing
        point.x[i] = point.centre[i] if dies else point.x[i]
    is_allowed = is_admissible(cell, point)
    find_eigenvalues(cell, point, spectrum)
    if not (is_allowed and spectrum.exponents[0] <= 0.0):
        return Finding.nothing
    for i in range(n):
        point.x[i] = 0.0 if is_member(group, i) else point.x[i]
    return _accept(run, False)


@inline
def _judge_approach(run: Run, fastest: float) -> Finding:
    """To the stable equilibrium in the workspace."""
    spectrum = run.work.eigenvalues
    least_clearance = follow_approach(run.orbit.cell, run.work.point, spectrum, fastest, run.work.approach)
    if least_clearance >= -1.0:
        return _accept(run, least_clearance < 0.0 and spectrum.angles[0] != 0.0)
    unmet(run.trace, Unmet.distant_equilibrium, spectrum.exponents[0])
    note_nearby(run.nearby)
    run.nearby.has_rival = True
    return Finding.nothing


@inline
def _judge_standstill(run: Run) -> Finding:
    cell = run.orbit.cell
    point = run.work.point
    age = min(cell.t, _TIME_SCALES * run.search.first_step)  # at rest, implicit steps reach any time
    if not (_has_arrived(cell, run.ranges, age, point) and is_admissible(cell, point)):
        return Finding.nothing
    if has_lost_group(cell, point.x):
        return Finding.nothing
    find_eigenvalues(cell, point, run.work.eigenvalues)
    leading = run.work.eigenvalues.exponents[0]
    if leading <= 0.0:
        return _accept(run, False) if run.careful else Finding.conserved_quantity
    if leading > 0.0:
        unmet(run.trace, Unmet.unstable_equilibrium, leading)
        if is_stuck(run.nearby, cell.t, leading):
            return report_undecided(run, Reason.unstable)
    return Finding.nothing


@routine
def try_equilibrium(run: Run, is_still: bool) -> Finding:
    """``is_still`` says that the orbit has hardly moved for a whole window."""
    cell = run.orbit.cell
    point = run.work.point
    _start_from_orbit(cell, run.ranges, run.settings.t_max, point)
    is_found = find_equilibrium(cell, point)
    if has_lost_group(cell, point.x):
        return Finding.nothing
    if not is_found:
        unmet(run.trace, Unmet.no_equilibrium)
    elif not is_admissible(cell, point):
        unmet(run.trace, Unmet.virtual_equilibrium)
    else:
        fastest = find_eigenvalues(cell, point, run.work.eigenvalues)
        leading = run.work.eigenvalues.exponents[0]
        if leading < 0.0:
            return _judge_approach(run, fastest)
        unmet(run.trace, Unmet.unstable_equilibrium if leading > 0.0 else Unmet.neutral_equilibrium, leading)
    return _judge_standstill(run) if is_still else Finding.nothing
