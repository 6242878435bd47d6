"""Where a cycle's period becomes infinite: on a saddle, or on a fold of equilibria that lies on the cycle."""

from __future__ import annotations

import numpy as np

from filippov.analysis.bifurcations.continuation import Lost, Point, Problem, correct
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest

_NEAR_FOLD = 3e-3, 0.1  # in the frame and in the states' scales
_ON_LAW = 0.1  # share of the distance to a fold by which the law of the period may miss it
_OFFSET, _AWAY = (
    5e-3,
    3.0,
)  # in the scales: where an orbit starts beside a fold; and how many times that it leaves
_MOST_STEPS = 4000
_NEAR_CONNECTION = 1e-5  # in the frame, for an e-fold of the period; the error itself is some ten times less
_LONGER, _LONGEST = 1.1, 20.0  # factors of the period: at a time, and in all


def ends_on_fold(point: Point, fold: Point) -> bool:
    """Whether the period is inversely as the root of the distance to this fold, which the cycle passes."""
    cycle = point.problem
    gap = fold.z[0] - point.z[0]
    if not isinstance(cycle, Cycle) or cycle.dynamics.forced or abs(gap) > _NEAR_FOLD[0]:
        return False
    growth = cycle.durations(point.tangent).sum() / cycle.durations(point.u).sum()
    if not (growth > 0 and abs(point.heading[0] / growth / 2 - gap) < _ON_LAW * abs(gap)):
        return False
    miss = cycle.dynamics.distance(cycle.slowest_point(point.u)[0], fold.problem.state(fold.u))
    return bool(miss < _NEAR_FOLD[1])


class LongPeriod:
    """Corrects cycles at a period so long that a longer one would not move the parameters."""

    def __init__(self, period: float) -> None:
        self._first = self._period = period

    def __call__(self, problem: Problem, u: np.ndarray, direction: np.ndarray) -> Point:
        return correct(problem, u, direction, lambda found: np.log(found.period / self._period))

    def lengthened(self, point: Point) -> Point | None:
        """As the saddle grows slower, the period must grow. None if it cannot keep up."""
        while _shortfall(point) > _NEAR_CONNECTION:
            self._period = point.found.period * _LONGER
            if self._period > _LONGEST * self._first:
                return None
            try:
                longer = self(point.problem, point.u, point.tangent)
                point = longer.problem.remeshed(longer, 0.0, self)
            except Lost:
                return None
        return point


def _shortfall(point: Point) -> float:
    """How far an e-fold of the period moves a curve across itself, in the frame."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    ways = np.linalg.qr(point.jacobian.T, "complete")[0][:, -2:].T * point.units
    growths = [cycle.durations(way).sum() / cycle.durations(point.u).sum() for way in ways]
    moves = ways[:, -2:]
    along = growths[1] * moves[0] - growths[0] * moves[1]
    return float(abs(np.linalg.det(moves)) / np.linalg.norm(along))


def lies_on_loop(fold: Point) -> bool:
    """Whether the orbit that leaves a fold comes back to it."""
    problem = fold.problem
    assert isinstance(problem, Rest)
    dynamics = problem.dynamics
    state = problem.state(fold.u)
    size = problem.frame.size
    jacobian = fold.jacobian[:, :-size] / (np.abs(fold.jacobian).max(axis=1, keepdims=True))
    centre = (np.linalg.svd(jacobian)[2][-1] * fold.units[:-size])[: dynamics.n]
    centre *= _OFFSET / np.abs(centre / dynamics.scale).max()
    for start in (state + centre, state - centre):
        inputs = np.concatenate([problem.frame.vectors(fold.z[None])[0], start, dynamics.sides(problem.leg)])
        trace = dynamics.trace(inputs, dynamics.t_start, np.inf, problem.leg, _MOST_STEPS)
        distances = dynamics.distance(trace.states, state) / _OFFSET
        if (distances[np.maximum.accumulate(distances) > _AWAY] < 1).any():
            return True
    return False
