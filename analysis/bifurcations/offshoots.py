"""The first points of the branches that leave a bifurcation.

They lie along the null vectors there (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2). That
fails where more than two branches cross.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from filippov.analysis.bifurcations.compiled import CompiledProblem
from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction
from filippov.analysis.bifurcations.crossings import branch_point
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest, rests_at
from filippov.analysis.bifurcations.itineraries import first_half, first_turn, retraced
from filippov.analysis.bifurcations.tolerances import NOISY, VIOLATED
from filippov.analysis.orbits.legs import BY_STATE

_OFFSETS = 1e-3, 3e-5  # of the first point from the bifurcation, in the units
_OPEN = 1e-2  # in the units: half a lap that misses its start by more is no cycle
_HOPF_LEGS = 4
_INVADES = 1e-5  # an absent state's exponent that is this near to 0 is the critical one


def _first_points(problem: CompiledProblem, u: np.ndarray, direction: np.ndarray) -> list[Point]:
    direction = direction / np.linalg.norm(direction / problem.units(u))
    for offset in _OFFSETS:
        with suppress(Lost):
            point = problem.correct(u + offset * direction, direction)
            if point.found.least_limit > VIOLATED and not problem.is_a_point(point.found):
                return [point]
    return []


def branches_through(near: Point) -> tuple[Point, list[Point]]:
    """The branch point beside this point, and the first points of the branch that crosses there."""
    problem = near.problem
    assert isinstance(problem, CompiledProblem)
    point, ways = branch_point(problem, near.u, None)
    along = [
        abs(way / near.units @ (near.tangent / near.units)) / np.linalg.norm(way / near.units) for way in ways
    ]
    own, other = ways[np.argsort(along)[::-1]]
    own *= np.sign(own / near.units @ (near.tangent / near.units)) / np.linalg.norm(own / near.units)
    point.tangent = own
    return point, [first for sign in (1, -1) for first in _first_points(problem, point.u, sign * other)]


def invading_direction(point: Point) -> np.ndarray | None:
    """If absent states are what is neutral at this point: their mixture, in their scales."""
    problem = point.problem
    assert isinstance(problem, Rest | Cycle)
    dynamics = problem.dynamics
    absent = np.flatnonzero(problem.absent)
    if not absent.size:
        return None
    if isinstance(problem, Rest):
        values, vectors = np.linalg.eig(problem.rows(point.u)[0][np.ix_(absent, 1 + absent)])
        neutral = min(map(abs, point.found.spectrum)) + _INVADES * point.found.rate
    else:
        parameters = problem.frame.vectors(point.z[None])
        first = int(problem.durations(point.u).argmax())
        maps = dynamics.maps(problem.legs, parameters, problem.nodes(point.u)[None])[0]
        monodromy = np.eye(absent.size)
        for leg in np.roll(maps, -first, axis=0):
            monodromy = leg[np.ix_(absent, BY_STATE + absent)] @ monodromy
        values, vectors = np.linalg.eig(monodromy - np.eye(absent.size))
        neutral = _INVADES
    if np.abs(values).min() > neutral:
        return None
    direction = np.zeros(dynamics.n)
    direction[absent] = np.abs(vectors[:, np.abs(values).argmin()])
    direction /= (direction / dynamics.scale).max()
    return np.where(direction > _INVADES * _INVADES * dynamics.scale, direction, 0.0)


def invaded(point: Point, mixture: np.ndarray) -> list[Point]:
    """The branch on which those states are present."""
    problem = point.problem
    assert isinstance(problem, CompiledProblem)
    state = int((mixture / problem.dynamics.scale).argmax())
    for offset in _OFFSETS:
        with suppress(Lost):
            if isinstance(problem, Rest):
                other: CompiledProblem = replace(problem, absent=problem.absent & (mixture == 0))
                u = point.u.copy()
                u[: len(mixture)] += offset * mixture
            else:
                other, u = retraced(point, push=offset * mixture)
            first = other.correct(u, axis_direction(u, state))
            if first.found.least_limit > VIOLATED:
                return [first]
    return []


def cycles_from_hopf(point: Point, frequency: float) -> list[Point]:
    problem = point.problem
    assert isinstance(problem, Rest)
    dynamics = problem.dynamics
    n = problem.dynamics.n
    m = problem.dynamics.m
    values, vectors = np.linalg.eig(problem.rows(point.u)[0, n + 2 * m : 2 * n + 2 * m, 1 : 1 + n])
    vector = vectors[:, np.abs(values - 1j * frequency).argmin()]
    state = problem.state(point.u)
    swings = (np.exp(2j * np.pi * np.arange(_HOPF_LEGS) / _HOPF_LEGS)[:, None] * vector).real * dynamics.scale
    swings[:, problem.absent] = 0.0
    present = dynamics.positive & ~problem.absent
    swings /= max(1.0, np.abs(swings[:, present] / state[present]).max(initial=0.0))
    nodes = np.empty((_HOPF_LEGS, 2 + n))
    nodes[:, 0] = dynamics.t_start
    nodes[:, 1] = 2 * np.pi / frequency / _HOPF_LEGS
    nodes[:, 2:] = state
    legs = np.tile(dynamics.plain(problem.leg), (_HOPF_LEGS, 1))
    cycle, u = Cycle.through(dynamics, problem.frame, legs, nodes, point.z)
    direction = np.zeros(len(u))
    cycle.by_leg(direction)[:, :-1] = np.where(cycle.is_log, swings / np.where(present, state, 1.0), swings)
    return _first_points(cycle, u, direction)


def cycles_from_fused_focus(point: Point) -> list[Point]:
    """The small cycle that crosses the surface on both sides of the focus."""
    problem = point.problem
    assert isinstance(problem, Rest)
    dynamics = problem.dynamics
    state = problem.state(point.u)
    along = problem.rows(point.u)[0, : dynamics.n, -1] / dynamics.scale  # the fields differ along the surface
    for offset in _OFFSETS:
        with suppress(Lost):
            start = state + offset * along * dynamics.scale / np.abs(along).max()
            cycle, u = first_turn(dynamics, problem.frame, point.z, start)
            index = int(np.abs(along).argmax())
            first = cycle.correct(u, axis_direction(u, index, np.sign(cycle.state(u) - state)[index]))
            if first.found.least_limit > VIOLATED:
                return [first]
    return []


def doubled(point: Point) -> list[Point]:
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    legs = np.tile(cycle.legs, (2, 1))
    nodes = np.tile(cycle.nodes(point.u), (2, 1))
    twice, u = Cycle.through(cycle.dynamics, cycle.frame, legs, nodes, point.z)
    units = twice.units(u)
    jacobian = (twice.linearise(u)[1] * units)[:, :-1]  # the parameter stands still as the halves part
    direction = np.linalg.svd(jacobian / np.abs(jacobian).max(axis=1, keepdims=True))[2][-1]
    first, second = twice.by_leg(direction)[:, :-1].reshape(2, -1)
    if first @ second > 0:
        return []
    return _first_points(twice, u, np.append(direction, 0.0) * units)


def beyond_boundary(point: Point) -> list[Point]:
    """The equilibria of other modes at a point where one meets a surface, each heading where it exists."""
    problem = point.problem
    assert isinstance(problem, Rest)
    found = []
    for other in rests_at(problem.dynamics, problem.frame, point.z, problem.state(point.u)):
        assert isinstance(other.problem, Rest)
        if not problem.dynamics.same_mode(problem.leg, other.problem.leg):
            for start in (other, other.reversed()):
                with suppress(Lost):
                    found += [start] if start.ahead(NOISY).found.least_limit > 0 else []
    return found


def halved(point: Point) -> Point | None:
    """The cycle of which this one is two laps, if it is."""
    cycle = point.problem
    if not isinstance(cycle, Cycle) or cycle.periods % 2:
        return None
    with suppress(Lost):
        half, u = first_half(point)
        misses = half.by_leg(half.linearise(u)[0]) / half.by_leg(half.units(u))
        if not np.abs(misses[:, :-1]).max() < _OPEN:
            return None
        found = half.correct(u)
        if found.distance_to(u) < _OFFSETS[0] and abs(found.z - point.z).max() < _OFFSETS[0]:
            return found.ahead(_OFFSETS[0])
    return None
