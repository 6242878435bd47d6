"""One orbit of an ensemble: a copy of its owner's, moved a little, that runs to a time it is given."""

from __future__ import annotations

import math

from filippov.analysis.orbits.lyapunov import add_sample, last_mean, start_batches
from filippov.analysis.orbits.statistics import start_statistics
from filippov.analysis.orbits.tangent_basis import flatten_basis, maintain_basis, start_basis
from filippov.analysis.orbits.trajectory import has_event, pass_event
from filippov.analysis.verdict.averaging.exponent_evidence import OUTGROWN_IN_CHAOS, SHEAR
from filippov.analysis.verdict.averaging.lean_steps import follow_lean_plan, review_refusals
from filippov.analysis.verdict.averaging.offsets import offset_if_due
from filippov.analysis.verdict.extinction import count_absent
from filippov.analysis.verdict.ranges import span_of
from filippov.analysis.verdict.records import Ensemble, Run
from filippov.analysis.verdict.search.equilibrium import look_for_rival
from filippov.engine.driver.failures import has_ended
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.records.cell import copy_cell
from filippov.engine.records.codes import Tangents

_FEWEST_BATCHES = 4  # from which a slope and its scatter can be had
_NEW_PEAK = 1.0  # e-folds, which the swing within a lap seldom adds to a mean


@routine
def _copy_owner(run: Run, owner: Run) -> None:
    orbit = run.orbit
    cell = orbit.cell
    member = run.member
    n = owner.orbit.cell.program.states
    copy_cell(owner.orbit.cell, cell)
    run.task.cell = cell
    run.settings = owner.settings
    run.work = owner.work
    run.owners_ensemble = owner.ensemble
    run.averaging.extinct = owner.averaging.extinct
    run.averaging.offset_due = True
    copy(owner.orbit.scale, orbit.scale, n)
    copy(owner.ranges.least, run.ranges.least, n)
    copy(owner.ranges.greatest, run.ranges.greatest, n)
    orbit.itinerary = owner.orbit.itinerary
    orbit.basis.outlives_sticking = owner.orbit.basis.outlives_sticking
    cell.tangent.tol = owner.orbit.cell.tangent.tol
    start_basis(cell, orbit.basis, orbit.scale, False)
    for j in range(orbit.basis.first, n if cell.tangent.kind == owner.orbit.cell.tangent.kind else 0):
        if owner.orbit.basis.growth[j] > -math.inf:  # it has found its direction
            copy(owner.orbit.cell.tangent.vectors + j * n, cell.tangent.vectors + j * n, n)
    flatten_basis(cell, orbit.basis, orbit.scale)
    cell.tangent.count = min(cell.tangent.count, owner.ensemble.carried)
    fill(cell.tangent.vectors + cell.tangent.count * n, 0.0, (n - cell.tangent.count) * n)
    owner.ensemble.members[run.task.place].member = member
    member.orbit = orbit
    member.held = run.task.statistics
    member.batches = run.averaging.batches
    member.has_parted = False
    member.t_peak = cell.t
    member.t_astray = math.inf
    member.peak = -math.inf
    member.has_rival = owner.nearby.has_rival
    follow_lean_plan(cell, owner.averaging.lean, orbit.scale, owner.ensemble.batch_length)
    cell.lean.refusals = 0
    cell.lean.due = cell.program.max_steps
    cell.next_visit = cell.steps + 1
    cell.t_stop = owner.t_max


@routine
def start_member(run: Run, owner: Run) -> None:
    """For a round."""
    ensemble = owner.ensemble
    cell = run.orbit.cell
    member = run.member
    if ensemble.rounds == 0:
        _copy_owner(run, owner)
    if ensemble.gathers_statistics:
        cell.tangent.kind = Tangents.none
        cell.next_visit = cell.program.max_steps
        start_statistics(cell, run.orbit.stays)
        cell.statistics.counts_turns = cell.program.extrema > 0
        member.t_goal = cell.t_stop = cell.t + ensemble.statistics_length
    else:
        member.t_goal = ensemble.t_first + ensemble.length


@inline
def _has_left_chaos(run: Run, ensemble: Ensemble) -> bool:
    """At a batch's end: whether its neighbours have closed in, or have long ceased to part.

    Each false alarm doubles what is allowed. A single sample would not do, since it swings by tens of e-folds
    in a spike.
    """
    cell = run.orbit.cell
    member = run.member
    growth = last_mean(member.batches, ensemble.leader)
    if growth > member.peak + _NEW_PEAK:
        member.peak = growth
        member.t_peak = cell.t
    allowed = SHEAR * (1 << ensemble.failures)
    idle = cell.t - member.t_peak
    is_idle = idle * ensemble.rate > allowed and idle > member.t_peak - ensemble.t_first
    return is_idle or not growth > member.peak - allowed


@inline
def _has_changed(run: Run, ensemble: Ensemble) -> bool:
    """Whether it has lost its leading direction or a state, or has outgrown the set that it was on."""
    orbit = run.orbit
    cell = orbit.cell
    has_changed = not (orbit.basis.is_sound and orbit.basis.growth[ensemble.leader] > -math.inf)
    for i in range(cell.program.states):
        widest = OUTGROWN_IN_CHAOS * max(span_of(run.ranges, i), orbit.scale[i])
        has_changed |= cell.high[i] - cell.low[i] > widest
    return has_changed or count_absent(cell) != run.averaging.extinct


@inline
def _ends_batch(run: Run, ensemble: Ensemble) -> bool:
    orbit = run.orbit
    member = run.member
    if member.has_parted:
        return add_sample(orbit.cell, orbit.basis.growth, orbit.scale, member.batches)
    member.has_parted = orbit.cell.t >= ensemble.t_first and not run.averaging.offset_due
    start_batches(orbit.cell, orbit.basis.growth, orbit.scale, ensemble.batch_length, member.batches)
    return False


@routine
def visit_member(run: Run) -> bool:
    """Returns whether its round is over."""
    orbit = run.orbit
    cell = orbit.cell
    member = run.member
    ensemble = run.owners_ensemble
    if has_event(cell):
        pass_event(orbit)
    is_over = not cell.tangent.kind and cell.t >= cell.t_stop
    is_astray = has_ended(cell) or cell.steps >= ensemble.last_step
    if cell.tangent.kind and not is_astray:
        maintain_basis(cell, orbit.basis, orbit.scale)
        if run.averaging.offset_due:
            offset_if_due(run, ensemble.offset, run.task.place)
            cell.lean.due = cell.lean.due if run.averaging.offset_due else 0
        is_astray = _has_changed(run, ensemble)
        if orbit.basis.steps == cell.steps and _ends_batch(run, ensemble):
            is_astray |= _has_left_chaos(run, ensemble)
            is_over = cell.t >= member.t_goal and member.batches.count >= _FEWEST_BATCHES
        if cell.lean.due > cell.steps:
            cell.next_visit = min(cell.next_visit, cell.lean.due)
            review_refusals(cell, ensemble.first_step)
    if is_astray:
        member.t_astray = cell.t
        ensemble.t_astray = min(ensemble.t_astray, cell.t)
    elif is_over and cell.tangent.kind and cell.autonomous and not member.has_rival:
        run.nearby.has_rival = False
        look_for_rival(run)
        member.has_rival = run.nearby.has_rival
    return is_over or is_astray or cell.t > ensemble.t_astray
