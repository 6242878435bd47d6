"""Every branch of equilibria over one parameter, virtual ones too, for figures. It compiles no model.

The geometry's listing gives the seeds and the equations, and ``Walk`` follows them through their surfaces.
A branch that lies wholly between two samples is missed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from filippov.analysis.bifurcations.continuation import (
    FREE,
    Condition,
    Dwindling,
    Findings,
    Lost,
    Point,
    Problem,
    axis_direction,
    between,
)
from filippov.analysis.bifurcations.frame import Frame, samples
from filippov.analysis.bifurcations.tolerances import CONVERGED, ITERATIONS, LONGEST_CORRECTION
from filippov.analysis.bifurcations.walk import Walk
from filippov.analysis.geometry.fields import with_acting_lags
from filippov.analysis.geometry.listing import rest_points_of_cells, type_of
from filippov.analysis.geometry.rest_points import SLIDES, Kind, RestFinder, RestPoints, rest_finder
from filippov.engine.model import Model

_SAMPLES = 100
_BISECTIONS = 10  # of a step in which the label changes: finer than a figure shows
_ON_BRANCH = 0.01  # in the units: more than a step's chord misses its arc by
_NUDGE = 1e-7  # of the coordinate, for the slopes
_NOTHING = Findings([], [], np.zeros(0), np.zeros((3, 0)))  # it has no limits, and `labels` says the rest


@dataclass(frozen=True)
class RestBranch:
    label: str  # such as "stable pseudo-equilibrium"
    along: np.ndarray
    states: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _ListedRest(Problem):
    """The unknowns are the ``free`` ones of the states and sides. The others are as in ``held``."""

    finder: RestFinder
    frame: Frame
    held: np.ndarray
    free: np.ndarray
    scale: np.ndarray  # of the states
    is_cycle = False

    def whole(self, u: np.ndarray) -> np.ndarray:
        point = self.held.copy()
        point[self.free] = u[:-1]
        return point

    def state(self, u: np.ndarray) -> np.ndarray:
        return self.whole(u)[: len(self.scale)]

    def correct(
        self,
        u: np.ndarray,
        direction: np.ndarray | None = None,
        condition: Condition = FREE,
        accuracy: float = 0.0,
    ) -> Point:
        assert direction is not None
        scales = np.append(self.scale, np.ones(len(self.free) - len(self.scale)))
        units = np.append(np.maximum(scales[self.free], np.abs(u[:-1])), 1.0)
        sides = np.zeros((len(u), 2))  # for Newton's move, and for the tangent
        sides[-1, 1] = 1.0
        for _ in range(ITERATIONS):
            residual, jacobian = self._linearise(u)
            sides[:-1, 0] = -residual
            try:
                move, tangent = np.linalg.solve(np.vstack([jacobian * units, direction / units]), sides).T
            except np.linalg.LinAlgError:
                break
            length = np.abs(move).max()
            if not length < LONGEST_CORRECTION:
                break
            u = u + move * units
            if length < CONVERGED:
                return Point(self, u, units, tangent / np.linalg.norm(tangent) * units, _NOTHING)
        raise Lost("Newton's method does not converge")

    def _linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nudge = _NUDGE if u[-1] < 0.5 else -_NUDGE
        knowns = self.finder.fields.settled(self.frame.vectors(np.array([[u[-1]], [u[-1] + nudge]])).T)
        free = np.flatnonzero(self.free)
        rows = self.finder.linearised(self.whole(u), self.free, knowns)[free]
        return rows[:, -1, 0], np.hstack([rows[:, free, 0], np.diff(rows[:, -1]) / nudge])

    def dwindling(self, point: Point) -> Dwindling:
        return growth_bound(point, self.scale)

    def has_ceased(self, u: np.ndarray) -> bool:
        """Whether a positive state is negative, or a weight is no share."""
        states, sides = np.split(self.whole(u), [len(self.scale)])
        return bool((states * self.finder.fields.system.positive < 0).any() or (abs(sides - 0.5) > 0.5).any())

    def labels(self, points: Sequence[Point]) -> list[str]:
        """Empty where there is no such equilibrium, or none worth drawing."""
        n = len(self.scale)
        count = len(points)
        columns = np.array([self.whole(point.u) for point in points]).T
        knowns = self.finder.fields.settled(self.frame.vectors(np.array([point.z for point in points])).T)
        slides = np.repeat(self.free[n:, None], count, axis=1)
        blank = np.zeros(count, int)
        found = RestPoints(blank, blank, columns[:n], columns[n:], slides, knowns, blank == 0)
        kinds = self.finder.kinds(found, self.scale[:, None])
        # A virtual equilibrium with a species missing mostly repeats a regular one.
        is_whole = (self.free[:n] | ~np.array(self.finder.fields.system.positive)).all()
        names = {Kind.virtual: "virtual equilibrium" * bool(is_whole), -1: ""}
        real = f"stable {'pseudo-' * bool(slides.any())}equilibrium"
        has_delays = self.finder.fields.model.has_delays
        types = [type_of(row, has_delays) for row in self.finder.eigenvalues(found, is_sign_enough=True)]
        return [
            names.get(kind, "" if shape == "unresolved" else real if is_stable else f"un{real}")
            for kind, (shape, is_stable) in zip(kinds, types, strict=True)
        ]


def growth_bound(point: Point, scale: np.ndarray) -> Dwindling:
    """What tends to 0 as the greatest state grows without bound."""
    shares = point.problem.state(point.u) / scale
    slopes = point.problem.state(point.u + point.tangent) / scale - shares
    i = np.abs(shares).argmax()
    bound = 1 / (1 + abs(shares[i]))
    return [(("bound", 0), bound, -np.sign(shares[i]) * slopes[i] * bound**2)]


def rest_branches(model: Model, frame: Frame) -> list[RestBranch]:
    z = samples(_SAMPLES)
    model = with_acting_lags(model, frame.vectors(z), "the axis")
    blocks = list(rest_points_of_cells(model, frame.vectors(z)))
    real = np.hstack([found.states[:, found.kind != Kind.virtual] for _, _, found in blocks])
    scale = np.percentile(np.abs(real), 90, axis=1) if real.size else np.ones(len(real))
    scale = np.where(scale > 0, scale, 1.0)
    families: dict[tuple, tuple[_ListedRest, list[np.ndarray]]] = {}
    for fields, rows, found in blocks:
        finder = rest_finder(fields)
        is_whole = (found.states[np.flatnonzero(fields.system.positive)] != 0).all(axis=0)
        found = found[found.isolated & (is_whole | (found.kind != Kind.virtual))]
        values = finder.switches(found.states, np.where(found.slides, SLIDES, found.sides), found.knowns)
        frees = np.vstack([(found.states != 0) | ~finder.can_vanish[:, None], found.slides])
        points = np.vstack([found.states, found.sides])
        for cell, field, free, point in zip(found.cell, values.T, frees.T, points.T, strict=True):
            problem = _ListedRest(finder, frame, point, free, scale)
            seeds = families.setdefault((fields, *field, *free), (problem, []))[1]
            seeds.append(np.append(point[free], z[rows[cell]]))
    with np.errstate(all="ignore"):
        return [
            branch
            for problem, seeds in families.values()
            for points in _followed(problem, np.array(seeds))
            for branch in _by_label(problem, points)
        ]


def _is_beside(a: Point, b: Point, places: np.ndarray) -> np.ndarray:
    chord = (b.u - a.u) / a.units
    offsets = (places - a.u) / a.units
    shares = np.clip(offsets @ chord / (chord @ chord), 0, 1)
    return np.linalg.norm(offsets - shares[:, None] * chord, axis=1) < _ON_BRANCH


def _walked(problem: _ListedRest, start: Point) -> tuple[list[Point], bool]:
    """The points after the start, and whether they have come round to it."""
    points: list[Point] = []
    has_left = False
    for a, b in Walk(start):
        is_back = _is_beside(a, b, start.u[None])[0] and (b.u - a.u) @ (start.tangent / a.units**2) > 0
        if is_back and has_left:
            return [*points, start], True
        has_left |= not is_back
        points.append(b)
        if problem.has_ceased(b.u):
            break
    return points, False


def _followed(problem: _ListedRest, seeds: np.ndarray) -> Iterator[list[Point]]:
    while len(seeds):
        seed = seeds[0]
        seeds = seeds[1:]
        with suppress(Lost, np.linalg.LinAlgError):
            start = problem.correct(seed, axis_direction(seed, -1))
            ahead, is_closed = _walked(problem, start)
            behind = [] if is_closed else _walked(problem, start.reversed())[0]
            points = [*(point.reversed() for point in reversed(behind)), start, *ahead]
            for a, b in pairwise(points):
                seeds = seeds[~_is_beside(a, b, seeds)]
            yield points


def _by_label(problem: _ListedRest, points: list[Point]) -> Iterator[RestBranch]:
    labelled = list(zip(points, problem.labels(points), strict=True))
    refined = labelled[:1]
    for before, after in pairwise(labelled):
        refined += _bisected(problem, before, after, _BISECTIONS)
    for label, group in groupby(refined, lambda pair: pair[1]):
        places = np.array([np.append(problem.state(point.u), point.z) for point, _ in group])
        if label and len(places) > 1:
            states = dict(zip(problem.finder.fields.model.states, places.T, strict=False))
            yield RestBranch(label, problem.frame.values(places[:, -1:])[:, 0], states)


def _bisected(
    problem: _ListedRest, a: tuple[Point, str], b: tuple[Point, str], depth: int
) -> list[tuple[Point, str]]:
    """The points after ``a``, up to ``b``."""
    if a[1] != b[1] and depth:
        with suppress(Lost):
            point = between(a[0], b[0], 0.5)
            middle = point, problem.labels([point])[0]
            return _bisected(problem, a, middle, depth - 1) + _bisected(problem, middle, b, depth - 1)
    return [b]
