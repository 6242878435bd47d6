"""The first points of the branches that leave a bifurcation.

They lie along the null vectors there (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2). That
fails where more than two branches cross.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from filippov.analysis.bifurcations.continuation import (
    CONVERGED,
    ITERATIONS,
    LONGEST_CORRECTION,
    NOISY,
    Lost,
    Point,
    Problem,
    axis_direction,
    correct,
    scaled,
)
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest, rests_at
from filippov.analysis.bifurcations.itineraries import first_half, first_turn, retraced
from filippov.analysis.bifurcations.walk import VIOLATED
from filippov.analysis.orbits.legs import BY_STATE

_OFFSETS = 1e-3, 3e-5  # of the first point from the bifurcation, in the units
_NUDGE = 1e-4  # for second derivatives
_SPLIT = 1e-7  # branches whose equations miss each other by more than this do not cross
_OPEN = 1e-2  # in the units: half a lap that misses its start by more is no cycle
_HOPF_LEGS = 4
_INVADES = 1e-5  # an absent state's exponent that is this near to 0 is the critical one


def _first_points(problem: Problem, u: np.ndarray, direction: np.ndarray) -> list[Point]:
    direction = direction / np.linalg.norm(direction / problem.units(u))
    for offset in _OFFSETS:
        with suppress(Lost):
            point = correct(problem, u + offset * direction, direction)
            if point.found.limits.min(initial=1.0) > VIOLATED:
                return [point]
    return []


def _branch_point(problem: Problem, u: np.ndarray, direction: np.ndarray | None) -> tuple[Point, np.ndarray]:
    """Moore's equations: the Jacobian has a left null vector. Also the two branches' directions."""
    units = problem.units(u)
    count = problem.frame.size + 1
    last = np.inf
    residual, jacobian = scaled(problem, u, units)
    sizes = np.abs(scaled(problem, u + _NUDGE * units * _inward(problem, u), units)[1]).max(axis=1)
    sizes = np.maximum(sizes, np.abs(jacobian).max(axis=1))[:, None] + np.finfo(float).tiny
    for _ in range(ITERATIONS):
        left, values, right = np.linalg.svd(jacobian / sizes)
        cokernel = left[:, -1] / sizes[:, 0]
        null = right[-count:]
        move = -right[:-count].T @ (left[:, :-1].T @ (residual / sizes[:, 0]) / values[:-1])
        slope = cokernel @ scaled(problem, u + move * units, units)[1] @ null.T
        nudges = np.where(null @ _inward(problem, u) < 0, -_NUDGE, _NUDGE)
        others = [
            scaled(problem, u + (move + h * v) * units, units)[1] for h, v in zip(nudges, null, strict=True)
        ]
        hessian = (cokernel @ np.array(others) @ null.T - slope) / nudges[:, None]
        hessian = (hessian + hessian.T) / 2
        curvatures, axes = np.linalg.eigh(hessian)
        flat = np.abs(curvatures).argsort()[: count - 2]  # along a curve of branch points
        bent = np.delete(np.arange(count), flat)
        move += -null.T @ axes[:, bent] @ (axes[:, bent].T @ slope / curvatures[bent])
        tangent = null.T @ axes[:, flat].sum(axis=1)
        if direction is not None:
            tangent *= np.sign(tangent @ (direction / units))
            move -= tangent * (move @ (direction / units)) / (tangent @ (direction / units))
        length = np.abs(move).max()
        if not length < LONGEST_CORRECTION or length > max(last, NOISY):
            break
        u = u + move * units
        residual, jacobian = scaled(problem, u, units)
        if length < CONVERGED or NOISY > length > last / 2:
            low, high = curvatures[bent]
            if not low < 0 < high or abs(cokernel @ residual) > _SPLIT * min(-low, high):
                break
            ways = null.T @ axes[:, bent] @ np.array([[high**0.5] * 2, [(-low) ** 0.5, -((-low) ** 0.5)]])
            return Point(problem, u, jacobian, units, tangent * units), ways.T * units
        last = length
    raise Lost("no two branches cross there")


def _inward(problem: Problem, u: np.ndarray) -> np.ndarray:
    """A direction in general position that does not leave the frame."""
    direction = np.cos(np.arange(len(u)) + 1.0)
    direction[-problem.frame.size :] = np.where(u[-problem.frame.size :] < 0.5, 1.0, -1.0)
    return direction


def correct_branch_point(problem: Problem, u: np.ndarray, direction: np.ndarray) -> Point:
    """The corrector of a curve of branch points."""
    return _branch_point(problem, u, direction)[0]


def branches_through(near: Point) -> tuple[Point, list[Point]]:
    """The branch point beside this point, and the first points of the branch that crosses there."""
    point, ways = _branch_point(near.problem, near.u, None)
    along = [
        abs(way / near.units @ (near.tangent / near.units)) / np.linalg.norm(way / near.units) for way in ways
    ]
    own, other = ways[np.argsort(along)[::-1]]
    own *= np.sign(own / near.units @ (near.tangent / near.units)) / np.linalg.norm(own / near.units)
    point.tangent = own
    return point, [first for sign in (1, -1) for first in _first_points(point.problem, point.u, sign * other)]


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
        neutral = np.abs(point.found.spectrum).min() + _INVADES * point.found.rate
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
    problem, state = point.problem, int((mixture / point.problem.dynamics.scale).argmax())  # type: ignore[attr-defined]
    for offset in _OFFSETS:
        with suppress(Lost):
            if isinstance(problem, Rest):
                other: Problem = replace(problem, absent=problem.absent & (mixture == 0))
                u = point.u.copy()
                u[: len(mixture)] += offset * mixture
            else:
                other, u = retraced(point, push=offset * mixture)
            first = correct(other, u, axis_direction(u, state))
            if first.found.limits.min(initial=1.0) > VIOLATED:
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
    direction[: swings.size] = np.where(cycle.is_log, swings / np.where(present, state, 1.0), swings).ravel()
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
            first = correct(cycle, u, axis_direction(u, index, np.sign(cycle.state(u) - state)[index]))
            if first.found.limits.min() > VIOLATED:
                return [first]
    return []


def doubled(point: Point) -> list[Point]:
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    legs = np.tile(cycle.legs, (2, 1))
    nodes = np.tile(cycle.nodes(point.u), (2, 1))
    size = cycle.is_log.size
    twice, u = Cycle.through(cycle.dynamics, cycle.frame, legs, nodes, point.z)
    units = twice.units(u)
    jacobian = scaled(twice, u, units)[1][:, :-1]  # the parameter stands still as the halves part
    direction = np.linalg.svd(jacobian / np.abs(jacobian).max(axis=1, keepdims=True))[2][-1]
    if direction[:size] @ direction[size : 2 * size] > 0:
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
                    ahead = correct(start.problem, start.u + NOISY * start.tangent, start.tangent)
                    found += [start] if ahead.found.limits.min() > 0 else []
    return found


def halved(point: Point) -> Point | None:
    """The cycle of which this one is two laps, if it is."""
    cycle = point.problem
    if not isinstance(cycle, Cycle) or cycle.periods % 2:
        return None
    with suppress(Lost):
        half, u = first_half(point)
        units = half.units(u)[: half.is_log.size]
        rows = len(half.legs) * (cycle.dynamics.n + 1)
        misses = half.linearise(u)[0][:rows].reshape(len(half.legs), -1)[:, :-1].ravel()
        if not np.abs(misses / units).max() < _OPEN:
            return None
        found = correct(half, u)
        if found.distance_to(u) < _OFFSETS[0] and abs(found.z - point.z).max() < _OFFSETS[0]:
            return correct(half, found.u + _OFFSETS[0] * found.tangent, found.tangent)
    return None
