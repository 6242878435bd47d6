"""The curves of a delay model's bifurcations in a plane, and the points of codimension two along them."""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.continuation import (
    Condition,
    Lost,
    Point,
    axis_direction,
    between,
    locate,
)
from filippov.analysis.bifurcations.corrector.records import Criterion
from filippov.analysis.bifurcations.delayed.coefficient import delayed_coefficient
from filippov.analysis.bifurcations.delayed.following import (
    BOUNDARY,
    NO_FREQUENCY,
    Follower,
    TakenSteps,
    is_switch,
)
from filippov.analysis.bifurcations.delayed.rest import rest_of
from filippov.analysis.bifurcations.delayed.roots import (
    crossings_within,
    findings_of,
    located,
    multiplicity,
    resolves,
)
from filippov.analysis.bifurcations.endings import REASONS, Special
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.organising import turn_back
from filippov.analysis.bifurcations.walk import CURVE, Walk

_TOGETHER = 1e-7  # limits that are this near to 0 at the first point are 0 all along the curve
_BISECTIONS = 10
_CLEAR = 0.01  # share of a step: so far from a pole of the Lyapunov coefficient, it has its sign
_LOCATED = 1e-9  # in the units
_ON_BOUNDARY = {"hopf": "boundary_hopf", "fold": "boundary_fold"}


class DelayedCurves(Follower):
    """``landmarks`` are the places that other curves may leave."""

    def __init__(self, frame: Frame) -> None:
        super().__init__()
        self.landmarks: list[np.ndarray] = []
        self._frame = frame
        self._taken: dict[str, TakenSteps] = defaultdict(TakenSteps)

    def start_from(self, special: Special, z: np.ndarray, axis: int) -> None:
        """From a bifurcation at ``z`` on a line along ``axis``, unless its curve is known."""
        found = special.point.found
        frequency = 2 * math.pi / found.period if special.defined_by == "pair" else 0.0
        is_double = multiplicity(np.array(found.spectrum), 1j * frequency, found.rate) > 1
        problem = replace(rest_of(special.point), frame=self._frame, is_double=is_double)
        squares = [frequency**2] if frequency else []
        u = np.concatenate([special.point.u[:-1], squares, z])
        taken = self._taken[special.kind]
        if taken.has(np.concatenate([problem.state(u), squares, z])):
            return
        condition = Condition(Criterion[special.defined_by], special.limit, *squares)
        try:
            if problem.budget.is_spent():
                raise Lost(REASONS["work"])
            first = problem.correct(u, axis_direction(u, -1 - axis), condition)
        except Lost as lost:
            self.gaps.append(
                Gap(f"a curve of {special.kind} could not be followed ({lost})", z, is_region=True)
            )
            return
        count = len(self.ends)
        self._follow(special.kind, first, taken)
        for end in (end for end in self.ends[count:] if end.track in self.tracks):
            self.landmarks.append(end.point.z)
            if end.reason == NO_FREQUENCY:
                self._add(Special("bogdanov_takens", end.point))
            elif end.reason == BOUNDARY:
                end.track.ends[end.track.points[0] is not end.point] = f"it meets {BOUNDARY}"
                if kind := _ON_BOUNDARY.get(special.kind.removeprefix("pseudo_")):
                    self._add(Special(kind, end.point))

    def _walk(self, first: Point) -> Walk:
        criterion = first.condition.criterion
        free = np.abs(first.found.limits) < _TOGETHER if criterion == Criterion.limit else None
        is_spent = rest_of(first).budget.is_spent
        return Walk(
            first, CURVE, resolves if criterion == Criterion.pair else lambda a, b: True, free, is_spent
        )

    def _is_stable(self, point: Point) -> bool:
        """Of the equilibria that meet at a boundary, one is enough."""
        if point.condition.criterion != Criterion.limit:
            return findings_of(point).attracts
        return any(findings_of(one).attracts for one in (point, *_neighbours(point)))

    def _within(self, track: Track, a: Point, b: Point) -> str:
        turn = turn_back(a, b)
        if turn and not (track.kind.endswith("fold") and a.orientation == b.orientation):
            track.add(turn, track.stable[-1])  # beyond, it has the mirror images
            return "it turns back"
        if a.condition.criterion == Criterion.limit and not _is_boundary(b):
            track.add(self._last_like(a, b), track.stable[-1])
            return "it is no bifurcation beyond"
        marks = [Special("cusp", turn)] if turn else []
        if a.condition.criterion == Criterion.pair:
            marks += _along_hopf_points(a, b)
        elif self._standing(a) != self._standing(b):
            marks.append(Special("", self._last_like(a, b)))
        for mark in sorted(marks, key=lambda mark: a.distance_to(mark.point.u)):
            is_kept = mark.kind in ("cusp", "bautin")
            track.add(mark.point, track.stable[-1] or (not is_kept and self._is_stable(b)))
            self.landmarks += [] if is_kept else [mark.point.z]
            if mark.kind:
                self._add(mark)
        return ""

    def _standing(self, point: Point) -> tuple[int, bool, bool]:
        is_boundary = point.condition.criterion == Criterion.limit and _is_boundary(point)
        return findings_of(point).unstable, self._is_stable(point), is_boundary

    def _last_like(self, a: Point, b: Point) -> Point:
        standing = self._standing(a)
        last = a
        share = 0.0
        with suppress(Lost):
            for width in 0.5 ** np.arange(1, 1 + _BISECTIONS):
                if self._standing(point := between(a, b, share + width)) == standing:
                    last = point
                    share += width
        return last


def _is_boundary(point: Point) -> bool:
    return is_switch(point, point.condition.limit % len(rest_of(point).slides))


@lru_cache(maxsize=4)
def _neighbours(point: Point) -> list[Point]:
    """The other equilibria at a point of a boundary: the one that slides there, or the one that does not."""
    problem = rest_of(point)
    fields = problem.finder.fields
    surface = point.condition.limit % len(problem.slides)
    row = len(problem.scale) + surface
    states, sides, knowns = problem.columns(point.u[None])
    held = np.append(states, sides)
    held[row] = held[row].round()
    free = problem.free.copy()
    if fields.hysteresis(knowns)[surface, 0] > 0:
        return []
    if surface in fields.slidable:
        free[row] = not free[row]
    elif fields.system.surfaces[surface].continuous:
        held[row] = 1 - held[row]
    else:
        return []
    u = np.append(held[free], point.z)
    return [replace(problem, held=held, free=free).point_at(u, 0 * u)]


def _coefficient(point: Point) -> tuple[float, float]:
    return delayed_coefficient(point, 2 * math.pi / point.found.period)


@lru_cache(maxsize=4)
def _sign_of_coefficient(point: Point) -> float:
    """0 where it is in doubt."""
    value, error = _coefficient(point)
    return np.sign(value) if abs(value) > error else 0.0


def _along_hopf_points(a: Point, b: Point) -> list[Special]:
    """The coefficient may also change its sign through infinity, where more than the pair is neutral."""
    found = []
    for crossing in crossings_within(a, b)[0]:
        point, _, is_root = located(a, b, crossing)
        found.append(Special("" if not is_root else "hopf_hopf" if crossing.is_pair else "zero_hopf", point))
    shares = sorted(a.distance_to(one.point.u) / a.distance_to(b.u) for one in found)
    for low, high in pairwise([-_CLEAR, *shares, 1 + _CLEAR]):
        with suppress(Lost):
            first = a if low < 0 else between(a, b, low + _CLEAR)
            last = b if high > 1 else between(a, b, high - _CLEAR)
            if high - low > 2 * _CLEAR and _sign_of_coefficient(first) * _sign_of_coefficient(last) < 0:
                point, is_root = locate(first, last, lambda point: _coefficient(point)[0], _LOCATED)
                found += [Special("bautin", point)] if is_root else []
    return found
