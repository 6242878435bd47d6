"""A curve of homoclinic orbits, as one of cycles so long that a longer one would not move it.

The cycle's miss of that curve falls exponentially with its period, at the slowest rate of its saddle (Doedel
and Friedman 1989, J. Comput. Appl. Math. 26, 155). So the period must grow where the saddle nears a fold.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest
from filippov.analysis.bifurcations.walk import CURVE

_NEAR = 1e-5  # in the frame, for an e-fold of the period; the error itself is some ten times less
_NEEDLESSLY_NEAR = 1e-7
_FEWEST_FOLDS = 9.0  # of the saddle's slowest rate, in one period
_NEEDLESS_FOLDS = 20.0
_MOST_CHANGE = 0.2  # of the period's logarithm at a time
_LONGEST = 10.0  # times the shortest period along a curve
_AT_FOLD = 1e-4  # in the frame: a curve this near to its saddle's fold can hardly be told from that
_LONGEST_AT_FOLD = 1.5


class Homoclinic:
    """Keeps the period right along one direction of a curve. A cycle with events may have no saddle."""

    def __init__(self, first: Point) -> None:
        self._find_saddle(first)
        self._shortest = first.found.period
        self._rate = self._slowest_rate(first)[0]

    def fitted(self, point: Point) -> Point | None:
        """With the period that it needs. None if that cannot be had."""
        self._shortest = min(self._shortest, point.found.period)
        longest = _LONGEST * self._shortest
        if not math.isnan(self._rate):
            rate, is_at_fold = self._slowest_rate(point)
            if math.isnan(rate):  # a long step can leave the last saddle too far behind
                self._find_saddle(point)
                rate, is_at_fold = self._slowest_rate(point)
            if math.isnan(rate):
                return None
            longest = _LONGEST_AT_FOLD * self._shortest if is_at_fold and rate < self._rate else longest
            self._rate = rate
        try:
            if _shortfall(point) < _NEEDLESSLY_NEAR and self._rate * point.found.period > _NEEDLESS_FOLDS:
                point = _lengthened(point, -_MOST_CHANGE)
            while self._is_short(point):
                if point.found.period > longest:
                    return None
                point = _lengthened(point, _MOST_CHANGE)
        except Lost:
            return point if _shortfall(point) < _NEAR else None
        return point

    def _find_saddle(self, point: Point) -> None:
        cycle = point.problem
        assert isinstance(cycle, Cycle)
        self._state, index, _ = cycle.slowest_point(point.u)
        self._leg = cycle.dynamics.plain(cycle.legs[index])

    def _is_short(self, point: Point) -> bool:
        return _shortfall(point) > _NEAR or self._rate * point.found.period < _FEWEST_FOLDS

    def _slowest_rate(self, point: Point) -> tuple[float, bool]:
        """Of the saddle, or NaN if there is none. And whether a slight change of the parameters ends it."""
        cycle = point.problem
        assert isinstance(cycle, Cycle)
        axis = int(np.abs(point.heading).argmin())
        rest = Rest(cycle.dynamics, cycle.frame.line(axis, point.z[1 - axis]), self._leg, cycle.absent)
        u = np.concatenate([self._state, np.full(len(rest.leads), 0.5), point.z[axis : axis + 1]])
        if not (saddle := _saddle_near(rest, u)):
            return math.nan, False
        self._state = rest.state(saddle.u)
        moves = (axis_direction(u, -1, sign * _AT_FOLD) for sign in (1, -1))
        is_at_fold = not all(_saddle_near(rest, saddle.u + move) for move in moves)
        return min(abs(value.real) for value in saddle.found.spectrum), is_at_fold


def _saddle_near(rest: Rest, u: np.ndarray) -> Point | None:
    with suppress(Lost):
        point = rest.correct(u, axis_direction(u, -1))
        rates = [value.real for value in point.found.spectrum]
        return point if min(rates, default=0.0) < 0 < max(rates) else None
    return None


def _lengthened(point: Point, change: float) -> Point:
    cycle = point.problem
    assert isinstance(cycle, Cycle)

    def by(change: float) -> Point:
        guess = point.u + math.expm1(change) / cycle.lengthening(point.u, point.normal) * point.normal
        condition = point.condition._replace(value=point.found.period * math.exp(change))
        other = cycle.correct(guess, point.tangent, condition, CURVE.accuracy)
        return cycle.remeshed(other, 0.0, CURVE.accuracy)

    try:
        return by(change)
    except Lost:
        return by(change / 4)


def _shortfall(point: Point) -> float:
    """How far an e-fold of the period moves a curve across itself, in the frame."""
    cycle = point.problem
    assert isinstance(cycle, Cycle)
    x, y = point.heading
    across = (x * point.normal[-1] - y * point.normal[-2]) / math.hypot(x, y)
    return abs(across / cycle.lengthening(point.u, point.normal))
