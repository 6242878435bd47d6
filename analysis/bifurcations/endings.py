"""What happens where a branch changes its stability or ends: the name, and the branches that go on.

The names of the nonsmooth bifurcations are those of di Bernardo, Budd, Champneys and Kowalczyk,
Piecewise-smooth Dynamical Systems, 2008.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.bifurcations import offshoots, stability
from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest, is_admissible
from filippov.analysis.bifurcations.hopf import criticality, lyapunov_coefficient
from filippov.analysis.bifurcations.itineraries import beyond_limit, name_of_limit, without_event
from filippov.analysis.bifurcations.tolerances import NOISY
from filippov.analysis.bifurcations.walk import End
from filippov.engine.records.codes import SurfaceFlag

_TOGETHER = 1e-5  # in the frame: a cycle that ends this near to an equilibrium's end shares it
_SAME_STATE = 0.05  # if it passes this near, in the scales
_UPRIGHT = 1e-4  # of a tangent's part in the frame, whose sign may then be wrong, as along a canard
_VANISHED = 1e-2  # share of its scale

REASONS = {
    "frame": "the frame",
    "steps": "too many steps",
    "work": "too much work",
    "max_period": "its period passes max_period",
    "state": "a positive state reaches 0",
    "amplitude": "the cycle shrinks to a point",
    "period": "the cycle shrinks to a point",
    "arc": "an arc of the cycle vanishes",
    "bound": "it grows without bound",
    "frequency": "infinite_period",
}


@dataclass(eq=False)
class Special:
    """``defined_by`` is zero, flip or pair (a crossing), cross (two branches), limit,
    period (a very long one) or loop (a fold on a closed orbit)."""

    kind: str
    point: Point
    detail: str = ""
    defined_by: str = ""
    limit: int = 0
    unstable_side: float = 0.0  # of a fused focus, in the parameter
    coefficient: float = math.nan  # of a Hopf point
    laps: int = 1  # of its cycle
    state: np.ndarray | None = None  # if not the point's own
    z: np.ndarray | None = None


@dataclass(frozen=True)
class Ending:
    reason: str
    special: Special | None = None
    onward: list[Point] = field(default_factory=list)  # each heading away from the end
    seeds: list[Point] = field(default_factory=list)  # of the branch onto which this one has shrunk
    is_open: bool = False  # it ends on a bifurcation of that branch
    is_loss: bool = False


def name_crossing(
    a: Point, b: Point, point: Point, index: int, is_root: bool
) -> tuple[Special, list[Point]] | None:
    """The bifurcation at which a value of the spectrum is neutral, and the branches that leave it."""
    problem = point.problem
    value = point.found.spectrum[index]
    is_cycle = problem.is_cycle
    slides = isinstance(problem, Rest) and problem.leads.size > 0
    crossing = stability.crossing_type(value, is_cycle)
    if crossing != "zero" and not is_root:
        return None
    if crossing == "flip":
        return Special("period_doubling", point, "", crossing), []
    if crossing == "pair" and is_cycle:
        return Special("torus", point, "", crossing), []
    if crossing == "pair":
        coefficient, error = lyapunov_coefficient(point, abs(value.imag))
        detail = criticality(coefficient, error)
        hopf = Special("pseudo_hopf" if slides else "hopf", point, detail, crossing, coefficient=coefficient)
        return hopf, offshoots.cycles_from_hopf(point, abs(value.imag))
    kind = "cycle_branch_point" if is_cycle else "branch_point"
    if is_root and (mixture := offshoots.invading_direction(point)) is not None:
        return Special(kind, point, "", crossing), offshoots.invaded(point, mixture)
    if a.orientation != b.orientation:
        point.tangent = a.tangent
        try:
            point, onward = offshoots.branches_through(point)
        except Lost:
            onward = []
        return (Special(kind, point, "", "cross"), onward) if is_root or onward else None
    kind = "cycle_fold" if is_cycle else "pseudo_fold" if slides else "fold"
    turns = a.heading[0] * b.heading[0] < 0 or min(abs(a.heading[0]), abs(b.heading[0])) < _UPRIGHT
    return (Special(kind, point, "", crossing), []) if is_root and turns else None


def name_of_rest_limit(point: Point, limit: int) -> str | None:
    problem = point.problem
    assert isinstance(problem, Rest)
    dynamics = problem.dynamics
    n = problem.dynamics.n
    if limit < 2 * dynamics.m:
        return "boundary_equilibrium" if dynamics.is_physical(limit % dynamics.m) else None
    if n != 2 or problem.leads.size != 1:
        return None
    # Both fields are tangent here. It is a fused focus if each bends back to the surface.
    bends = []
    lead = problem.leads[0]
    for side in (0.0, 1.0):
        u = point.u.copy()
        u[n] = side
        rows = problem.rows(u)[0]
        field = rows[:n, 0]
        nudge = NOISY / np.abs(field / dynamics.scale).max()
        u[:n] += nudge * field
        ahead = problem.rows(u)[0]
        bends.append(ahead[n + lead, 1 : 1 + n] @ ahead[:n, 0] - rows[n + lead, 1 : 1 + n] @ field)
    return "pseudo_hopf" if bends[0] > 0 > bends[1] else None


def _end_of_rest(point: Point, end: End) -> Ending:
    problem = point.problem
    assert isinstance(problem, Rest)
    kind = None if end.detail else name_of_rest_limit(point, end.index)
    special = kind and Special(kind, point, "", "limit", end.index)
    if end.index == 2 * problem.dynamics.m:  # the surface turns from attracting to repelling, or back
        other = Rest(problem.dynamics, problem.frame, problem.leg, problem.absent, not problem.repels)
        onward = []
        with suppress(Lost):
            onward.append(other.correct(point.u + NOISY * point.tangent, point.tangent))
        if special:
            special.unstable_side = np.sign(point.heading[0]) * (-1 if problem.repels else 1)
            onward += offshoots.cycles_from_fused_focus(point)
        return Ending(kind or "the surface begins or ceases to repel", special or None, onward)
    onward = offshoots.beyond_boundary(point)
    if special and onward and not problem.dynamics.has(end.index % problem.dynamics.m, SurfaceFlag.jumps):
        goes_on = any(other.heading[0] * point.heading[0] > 0 for other in onward)
        special.detail = "persistence" if goes_on else "nonsmooth_fold"
    return Ending(kind or "its mode changes", special or None, onward)


def _end_at_limit(point: Point, limit: int, onward: Point | None, is_root: bool = True) -> Ending:
    kind = name_of_limit(point, limit) if is_root else None
    special = Special(kind, point, "", "limit", limit) if kind else None
    reason = kind or ("its events change" if onward else "its events change, and no cycle was found beyond")
    return Ending(reason, special, [onward] if onward else [], is_loss=not (kind or onward))


def _infinite_period(point: Point, known: list[Special]) -> Special:
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    state = cycle.slowest_point(point.u)[0]
    special = Special("infinite_period", point, "saddle", "period", state=state)
    for other in known:
        gap = cycle.dynamics.distance(other.point.problem.state(other.point.u), state)
        is_near = abs(other.point.z[0] - point.z[0]) < _TOGETHER and gap < _SAME_STATE
        if is_near and other.kind == "boundary_equilibrium":
            special.z = other.point.z
            special.state = other.point.problem.state(other.point.u)
            special.detail = other.kind
    return special


def _limit_seeds(point: Point, end: End) -> list[Point]:
    """The solutions onto which a branch has shrunk."""
    problem = point.problem
    assert isinstance(problem, Rest | Cycle)
    dynamics = problem.dynamics
    n = problem.dynamics.n
    if end.cause != "state":
        assert isinstance(problem, Cycle)
        centre = Rest(dynamics, problem.frame, dynamics.plain(problem.legs[0]), problem.absent)
        u = np.concatenate([point.found.ranges[2, :n], np.full(len(centre.leads), 0.5), point.z])
        rest = centre.correct(u, axis_direction(u, -1))
        return [rest] if is_admissible(rest) else []
    rates = np.divide(point.slopes, point.sizes)[:n]
    gone = dynamics.positive & (point.found.ranges[1, :n] < _VANISHED * dynamics.scale)
    gone &= problem.absent | (rates < 0.5 * rates[end.index])
    gone[end.index] = True
    if isinstance(problem, Rest):
        other = Rest(dynamics, problem.frame, problem.leg, problem.absent | gone, problem.repels)
        u = point.u.copy()
        u[:n][gone] = 0.0
        return [other.correct(u, axis_direction(u, -1))]
    nodes = problem.nodes(point.u)
    nodes[:, 2:][:, gone] = 0.0
    cycle, u = Cycle.through(dynamics, problem.frame, problem.legs, nodes, point.z)
    return [cycle.correct(u, axis_direction(u, -1))]


def ending_of(point: Point, end: End, known: list[Special]) -> Ending:
    if end.cause == "limit" and point.problem.is_cycle:
        return _end_at_limit(point, end.index, beyond_limit(point, end.index), not end.detail)
    if end.cause == "limit":
        return _end_of_rest(point, end)
    if end.cause == "arc" and (simpler := without_event(point, end.index, False)):
        return _end_at_limit(*simpler, simpler[0])
    if end.cause == "frequency":
        return Ending(REASONS[end.cause], _infinite_period(point, known))
    if end.cause in ("state", "amplitude", "period"):
        seeds = []
        with suppress(Lost, ValueError):
            seeds = _limit_seeds(point, end)
        return Ending(REASONS[end.cause], seeds=seeds, is_open=True)
    is_loss = end.cause in ("lost", "steps", "work", "max_period", "arc")
    return Ending(REASONS.get(end.cause) or f"lost: {end.detail}", is_loss=is_loss)
