"""The evidence for an equilibrium or a pseudo-equilibrium."""

from __future__ import annotations

import math

from filippov.analysis.orbits.equilibrium import (
    CONVERGED,
    RestPoint,
    find_eigenvalues,
    find_equilibrium,
    has_a_kink,
    is_admissible,
    linearise_at,
    step_towards_rest,
)
from filippov.analysis.orbits.linear_approach import follow_approach
from filippov.analysis.orbits.scales import fill_missing_scales
from filippov.analysis.variables import EquilibriumType
from filippov.analysis.verdict.extinction import (
    has_lost_group,
    is_member,
    is_negligible,
    keeps_fading,
    put_out_at_rest,
    take_rates,
)
from filippov.analysis.verdict.nearby import is_stuck, note_nearby
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Finding, Ranges, Run
from filippov.analysis.verdict.report import (
    EQUILIBRIUM_TYPE,
    report_at_rest,
    report_exponents,
    report_rest,
    report_undecided,
)
from filippov.analysis.verdict.two_fold import is_on_unstable_two_fold
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy, fastest_rate
from filippov.engine.reasons import Reason
from filippov.engine.records.cell import Cell, keeps_sign
from filippov.engine.switching.sliding import linearise

_ARRIVED = 1e-5  # share of the orbit's whole span; what is then left is linear to 1e-10
_TIME_SCALES = 1e6  # for which an orbit must stay put; over more, the rounding of its field would move it
_AGES = 1e3  # and as many times its age, in any case
_ROUNDING = 1e-13  # share of a state
_TURNS = 1e-7  # an imaginary part under this share of the real one is a double root that rounding has split
_FREE_ITERATIONS, _NEAR = 12, 1e-3  # of Newton's method from afar, until its step is this share of the scales
_SAME_FALL = 0.05  # share by which the rates of a singular group may yet change
_SETTLED = 1e-7  # share of its scale by which another state may then be off its rest
_VANISHING = 1e-250  # a state this small has no size of its own to be measured by


@inline
def _horizon(cell: Cell, t_max: float) -> float:
    if t_max < math.inf:
        return t_max
    linearise(cell, cell.t, cell.y, cell.work.f)
    rate = fastest_rate(cell.work.jacobian, cell.program.states)
    return _TIME_SCALES * (1.0 / rate if rate > 0.0 else cell.t)


@inline
def _stays_put(cell: Cell, ranges: Ranges, x: Floats) -> bool:
    """Whether each rate is rounding, or too small to matter. One fast rate must not hide a slow motion."""
    n, work, stays = cell.program.states, cell.work, True
    linearise(cell, cell.t, x, work.f)
    fastest = fastest_rate(work.jacobian, n)
    for i in range(n):
        terms = 0.0
        for j in range(n):
            term = abs(work.jacobian[i * n + j] * x[j])
            terms += term if term < math.inf else 0.0
        # A slow state in balance inherits the rounding of the fast ones that it trades with.
        rounding = max(_ROUNDING * terms, min(CONVERGED * terms, _ROUNDING * fastest * abs(x[i])))
        stays &= abs(work.f[i]) <= max(rounding, CONVERGED * span_of(ranges, i) / (_AGES * cell.t))
    return stays


@routine
def _has_arrived(cell: Cell, ranges: Ranges, point: RestPoint) -> bool:
    """Whether the orbit has stopped, as it must have on a line of equilibria or an unstable one."""
    n = cell.program.states
    copy(cell.y, point.x, n)
    for limit in (_ARRIVED, CONVERGED):
        step_towards_rest(cell, point, 1.0 / point.horizon)
        for i in range(n):
            allowed = limit * span_of(ranges, i) + CONVERGED * abs(cell.y[i])
            if not abs(point.step[i]) * point.scale[i] <= allowed:
                return False
    return put_out_at_rest(cell, ranges, point.x) and _stays_put(cell, ranges, point.x)


@routine
def _accept(run: Run, straddles: bool) -> Finding:
    """An orbit that winds through both sides of a kink has no eigenvalues to report."""
    cell, point, spectrum = run.orbit.cell, run.work.point, run.work.eigenvalues
    if is_on_unstable_two_fold(cell):
        return report_undecided(run, Reason.unstable)
    if not (straddles and has_a_kink(cell, point)):
        report_exponents(run, spectrum.exponents, 0.0)
        turns = abs(spectrum.angles[0]) > _TURNS * abs(spectrum.exponents[0])
        run.row[EQUILIBRIUM_TYPE] = EquilibriumType.focus if turns else EquilibriumType.node
    copy(point.x, cell.y, cell.program.states)
    report_rest(run)
    return report_at_rest(run, cell.mode.sliding > 0)


@inline
def _start_from_orbit(run: Run) -> None:
    cell, point = run.orbit.cell, run.work.point
    point.horizon = _horizon(cell, run.settings.t_max)
    for i in range(cell.program.states):
        point.x[i], size = cell.y[i], abs(cell.y[i])
        point.scale[i] = (
            size if keeps_sign(cell, i) and size > _VANISHING else max(size, span_of(run.ranges, i))
        )
    fill_missing_scales(cell, point.scale)


@routine
def look_for_rival(run: Run) -> None:
    """Let Newton's method go where it will from the orbit. A stable equilibrium could end its chaos."""
    cell, point, spectrum = run.orbit.cell, run.work.point, run.work.eigenvalues
    _start_from_orbit(run)
    for _ in range(_FREE_ITERATIONS):
        if not step_towards_rest(cell, point, 0.0) > _NEAR:
            break
    if find_equilibrium(cell, point) and is_admissible(cell, point):
        find_eigenvalues(cell, point, spectrum)
        run.nearby.has_rival |= spectrum.exponents[0] < 0.0


@routine
def try_fading(run: Run, group: int) -> Finding:
    """A rest at which a singular group has died out. Its eigenvalues are those on the orbit's way there."""
    cell, point, spectrum = run.orbit.cell, run.work.point, run.work.eigenvalues
    n = cell.program.states
    rates = run.work.fading.rates
    _start_from_orbit(run)
    take_rates(cell, group, point.x, rates)
    if not keeps_fading(run, group, rates, _SAME_FALL, point.x):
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


@routine
def try_equilibrium(run: Run, is_still: bool) -> Finding:
    """``is_still`` says that the orbit has hardly moved for a whole window."""
    cell, point, spectrum = run.orbit.cell, run.work.point, run.work.eigenvalues
    _start_from_orbit(run)
    is_found = find_equilibrium(cell, point)
    if has_lost_group(cell, point.x):
        return Finding.nothing
    if is_found and is_admissible(cell, point):
        fastest = find_eigenvalues(cell, point, spectrum)
        if spectrum.exponents[0] < 0.0:
            least_clearance = follow_approach(cell, point, spectrum, fastest, run.work.approach)
            if least_clearance >= -1.0:
                return _accept(run, least_clearance < 0.0 and spectrum.angles[0] != 0.0)
            note_nearby(run.nearby)
            run.nearby.has_rival = True
            return Finding.nothing
    if not (is_still and _has_arrived(cell, run.ranges, point) and is_admissible(cell, point)):
        return Finding.nothing
    if has_lost_group(cell, point.x):
        return Finding.nothing
    find_eigenvalues(cell, point, spectrum)
    if spectrum.exponents[0] <= 0.0:
        return _accept(run, False) if run.careful else Finding.conserved_quantity
    if spectrum.exponents[0] > 0.0 and is_stuck(run.nearby, cell.t, spectrum.exponents[0]):
        return report_undecided(run, Reason.unstable)
    return Finding.nothing
