"""A cycle whose period becomes infinite as a fold of equilibria appears on it."""

from __future__ import annotations

import numpy as np

from filippov.analysis.bifurcations.continuation import Point
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest
from filippov.analysis.bifurcations.stability import others_are_stable

_NEAR_FOLD = 3e-3  # in the frame
_PASSES_FOLD = 0.1  # in the states' scales
_ON_LAW = 0.1  # share of the distance to a fold by which the law of the period may miss it
_OFFSET = 5e-3  # in the scales: where an orbit starts beside a fold
_AWAY = 3.0  # times that, at which it has left
_ALONG = 0.8  # share of its distance: an orbit so far along the neutral direction shows its side
_STILL = 1e-7  # in the scales: an orbit that moves less in its last steps has come to rest elsewhere
_LAST_STEPS = 20
_STEPS = 200, 800, 4000  # that it is given, in turn


def ends_on_fold(point: Point, fold: Point) -> bool:
    """Whether the period is inversely as the root of the distance to this fold, which the cycle passes."""
    cycle = point.problem
    gap = fold.z[0] - point.z[0]
    if not isinstance(cycle, Cycle) or cycle.dynamics.forced or abs(gap) > _NEAR_FOLD:
        return False
    growth = cycle.lengthening(point.u, point.tangent)
    if not (growth > 0 and abs(point.heading[0] / growth / 2 - gap) < _ON_LAW * abs(gap)):
        return False
    miss = cycle.dynamics.distance(cycle.slowest_point(point.u)[0], fold.problem.state(fold.u))
    return bool(miss < _PASSES_FOLD) and (not others_are_stable(fold, 1) or lies_on_loop(fold))


def lies_on_loop(fold: Point) -> bool:
    """Whether the orbit that leaves a fold comes back to it from the other side, rather than pass it.

    An orbit can show that only where the fold attracts in all other directions.
    """
    problem = fold.problem
    assert isinstance(problem, Rest)
    dynamics = problem.dynamics
    state = problem.state(fold.u)
    way_out, coordinate = _neutral_direction(fold)
    start = state + _OFFSET * way_out * dynamics.scale
    inputs = np.concatenate([problem.frame.vectors(fold.z[None])[0], start, dynamics.sides(problem.leg)])
    for steps in _STEPS:
        states = dynamics.trace(inputs, dynamics.t_start, np.inf, problem.leg, steps).states
        offsets = dynamics.offsets(states, state)
        distances = np.abs(offsets).max(axis=1)
        along = offsets.dot(coordinate)
        is_back = (np.maximum.accumulate(distances) > _AWAY * _OFFSET) & (np.abs(along) > _ALONG * distances)
        is_back &= distances < _OFFSET
        if is_back.any():
            return bool(along[is_back.argmax()] < 0)
        if len(states) < steps or dynamics.distance(states[-_LAST_STEPS:], states[-1]).max() < _STILL:
            break
    return False


def _neutral_direction(fold: Point) -> tuple[np.ndarray, np.ndarray]:
    """In the scales, to the side on which the flow leads away. And the coordinate along it."""
    problem = fold.problem
    assert isinstance(problem, Rest)
    n = problem.dynamics.n
    units = np.append(problem.dynamics.scale, np.ones(len(problem.leads)))
    scaling = units / units[:, None]
    left, _, right = np.linalg.svd(problem.jacobians(fold.u, np.zeros((1, len(units))))[0] * scaling)
    way = right[-1] / np.abs(right[-1, :n]).max()
    coordinate = left[:, -1] / left[:n, -1].dot(way[:n])
    move = _OFFSET * way * units
    bend = coordinate @ (np.subtract(*problem.jacobians(fold.u, np.array([move, -move]))) * scaling) @ way
    return np.sign(bend) * way[:n], np.sign(bend) * coordinate[:n]
