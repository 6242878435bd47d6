"""An equilibrium of a delay model in one mode, alone or under the condition of a curve.

A Hopf point's further unknown is the square of its frequency, in which the real part of the characteristic
function, and its imaginary part over the frequency, stay regular through a Bogdanov-Takens point. Where a
symmetry makes the root double, the function's derivative takes its place. The curve of a triple root is lost.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations.continuation import FREE, Condition, Dwindling, Lost, Point, Problem
from filippov.analysis.bifurcations.corrector.records import Criterion
from filippov.analysis.bifurcations.crossings import branch_point
from filippov.analysis.bifurcations.delayed.roots import RootFindings, multiplicity, noise_of, watched_roots
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.rest_branches import growth_bound
from filippov.analysis.bifurcations.tolerances import CONVERGED, ITERATIONS, LONGEST_CORRECTION, VIOLATED
from filippov.analysis.geometry.delayed_motion import RestMode
from filippov.analysis.geometry.rest_points import RestFinder
from filippov.analysis.orbits.equilibria.characteristic import refined_roots
from filippov.analysis.orbits.equilibria.linear_equation import LinearEquation

_NUDGE = 1e-5  # in the units, for slopes of the second order
_FINER = 1e-6  # and for those of the first
_INSIDE = 1e-9  # roots are taken so far inside the frame, as those at a lag of 0 need not be their limit
_SLOWEST = 1e-2  # share of a curve's first squared frequency, below which that is no longer its own unit
_NO_FREQUENCY = 1e-12  # share of the same, within which the pair is a double root
_WORK_IF_UNRESOLVED = 30  # in plain points
_COSTLY_ROOTS = 25  # so many take as long again as a plain point, and the time grows as their square


@dataclass
class PointBudget:
    """Counts the points of one diagram. ``check`` may raise to stop the work."""

    left: float
    most_unstable: int  # roots, beyond which an equilibrium's bifurcations are not sought
    check: Callable[[], None]

    def is_spent(self) -> bool:
        return self.left <= 0


@dataclass(frozen=True, eq=False)
class DelayedRest(Problem):
    """The unknowns are the ``free`` ones of the states and sides. The others are as in ``held``.

    Its limits are each surface's guard or else weight; each 1 - weight; each positive state; the attraction
    of the surfaces that slide; and the squared frequency.
    """

    finder: RestFinder
    frame: Frame
    held: np.ndarray
    free: np.ndarray
    scale: np.ndarray  # of the states
    budget: PointBudget
    attraction: float = 1.0  # at the first point
    is_double: bool = False  # on a curve: its neutral root is
    is_cycle = False

    @cached_property
    def size(self) -> int:
        return int(self.free.sum())

    @property
    def slides(self) -> np.ndarray:
        return self.free[len(self.scale) :]

    @property
    def family(self) -> tuple[object, ...]:
        """What problems share that have the same equations."""
        return self.finder, self.free.tobytes(), np.where(self.free, 0.0, self.held + 0.0).tobytes()

    def named(self, kind: str) -> str:
        return f"pseudo_{kind}" if self.slides.any() else kind

    def state(self, u: np.ndarray) -> np.ndarray:
        whole = self.held.copy()
        whole[self.free] = u[: self.size]
        return whole[: len(self.scale)]

    def columns(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states, the sides and the knowns, with a column for each row of unknowns."""
        whole = np.repeat(self.held[:, None], len(rows), axis=1)
        whole[self.free] = rows[:, : self.size].T
        knowns = self.finder.fields.settled(self.frame.vectors(rows[:, -self.frame.size :]).T)
        return whole[: len(self.scale)], whole[len(self.scale) :], knowns

    def in_motion(self, rows: np.ndarray) -> tuple[np.ndarray, RestMode]:
        """As ``DelayedMotion`` takes them."""
        states, sides, knowns = self.columns(rows)
        return np.vstack([states, sides[self.slides]]).T, RestMode.sliding_on(self.slides, sides.T, knowns.T)

    def equation(self, rows: np.ndarray) -> LinearEquation:
        return self.finder.fields.motion.linearised(*self.in_motion(rows))[1]

    def attractions(self, rows: np.ndarray) -> np.ndarray:
        if not self.slides.any():
            return np.ones(len(rows))
        return np.linalg.det(-self.equation(self._inside(rows)).coupling()) / self.attraction

    def limits(self, rows: np.ndarray, condition: Condition) -> np.ndarray:
        """One column a row of unknowns."""
        fields = self.finder.fields
        states, sides, knowns = point = self.columns(rows)
        margins = (2 * sides - 1) * fields.levels(*point) + fields.hysteresis(knowns)
        normals = np.abs(fields.normals(*point)).reshape(len(sides), *states.shape)
        margins /= self.scale @ normals + np.abs(margins) + np.finfo(float).tiny
        is_guard = np.isin(np.arange(len(sides)), fields.spatial)[:, None] & ~np.isnan(margins)
        slides = self.slides[:, None]
        is_present = (self.free[: len(states)] & fields.system.positive)[:, None]
        is_pair = condition.criterion == Criterion.pair
        return np.vstack(
            [
                np.where(slides, sides, np.where(is_guard, margins, 1.0)),
                np.where(slides, 1 - sides, 1.0),
                np.where(is_present, states / self.scale[:, None], 1.0),
                self.attractions(rows),
                rows[:, self.size] / condition.value if is_pair else np.ones(len(rows)),
            ]
        )

    def units(self, u: np.ndarray, condition: Condition = FREE) -> np.ndarray:
        scales = np.append(self.scale, np.ones(len(self.slides)))[self.free]
        if condition.criterion == Criterion.pair:
            scales = np.append(scales, _SLOWEST * condition.value)
        return np.append(np.maximum(scales, np.abs(u[: len(scales)])), np.ones(self.frame.size))

    def _tests(self, rows: np.ndarray, condition: Condition) -> np.ndarray:
        if condition.criterion == Criterion.limit:
            return self.limits(rows, condition)[[condition.limit]]
        equation = self.equation(rows)

        def test(s: np.ndarray) -> np.ndarray:
            matrix = equation.matrix(s)
            if not self.is_double:
                return np.linalg.det(matrix)
            is_replaced = np.eye(matrix.shape[-1], dtype=bool)[:, None, None]
            return np.linalg.det(np.where(is_replaced, equation.matrix(s, 1), matrix)).sum(axis=0)

        if condition.criterion == Criterion.zero:
            return test(np.zeros(len(rows)))[None]
        squares = rows[:, self.size]
        least = _NO_FREQUENCY * condition.value
        s = np.sqrt(-np.where(np.abs(squares) < least, least, squares) + 0j)
        ahead, behind = test(s), test(-s)
        return np.array([ahead + behind, (ahead - behind) / s]).real

    def linearise(self, u: np.ndarray, condition: Condition = FREE) -> tuple[np.ndarray, np.ndarray]:
        """F and its Jacobian. Differences lead into the frame, past which the model may be undefined."""
        nudges = _NUDGE * self.units(u, condition)
        nudges[-self.frame.size :] *= np.where(u[-self.frame.size :] < 0.5, 1.0, -1.0)
        rows = u + np.vstack([0 * u, np.diag(nudges), np.diag(2 * nudges)])
        states, sides, knowns = self.columns(rows)
        free = np.flatnonzero(self.free)
        exact = self.finder.linearised(np.vstack([states, sides]), self.free, knowns)[free]
        values = exact[:, -1]
        if condition.criterion != Criterion.nothing:
            values = np.vstack([values, self._tests(rows, condition)])
        near, far = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        jacobian = (2 * near - far / 2) / nudges
        jacobian[: self.size, : self.size] = exact[:, free, 0]
        return values[:, 0], jacobian

    def correct(
        self,
        u: np.ndarray,
        direction: np.ndarray | None = None,
        condition: Condition = FREE,
        accuracy: float = 0.0,
    ) -> Point:
        assert direction is not None
        self.budget.check()
        self.budget.left -= 1
        try:
            if condition.criterion == Criterion.cross:
                point = branch_point(self, u, direction)[0]
                return self.point_at(point.u, point.tangent, condition)
            return self._newton(u, direction, condition)
        except np.linalg.LinAlgError:
            raise Lost("the equations are singular") from None

    def _newton(self, u: np.ndarray, direction: np.ndarray, condition: Condition) -> Point:
        units = self.units(u, condition)
        sides = np.zeros((len(u), 2))  # for Newton's move, and for the tangent
        sides[-1, 1] = 1.0
        for _ in range(ITERATIONS):
            residual, jacobian = self.linearise(u, condition)
            widths = np.abs(jacobian * units).max(axis=1)
            matrix = np.vstack([jacobian * units / widths[:, None], direction / units])
            sides[:-1, 0] = -residual / widths
            move, tangent = np.linalg.solve(matrix, sides).T
            length = np.abs(move).max()
            if not length < LONGEST_CORRECTION:
                break
            u = u + move * units
            if length < CONVERGED:
                point = self.point_at(u, tangent / np.linalg.norm(tangent) * units, condition)
                return replace(point, orientation=np.linalg.slogdet(matrix)[0])
        raise Lost("Newton's method does not converge")

    def _inside(self, rows: np.ndarray) -> np.ndarray:
        size = self.frame.size
        return np.hstack([rows[:, :-size], rows[:, -size:].clip(_INSIDE, 1 - _INSIDE)])

    def point_at(self, u: np.ndarray, tangent: np.ndarray, condition: Condition = FREE) -> Point:
        """Its ``slopes`` are those of the roots: the real and the imaginary part of each in turn."""
        own = self._inside(u[None])[0]
        nudge = (
            _FINER if (np.abs((own + _FINER * tangent)[-self.frame.size :] - 0.5) < 0.5).all() else -_FINER
        )
        both = self.equation(np.array([own, own + nudge * tangent]))
        equation = both[np.array([0])]
        roots, is_counted, rate = watched_roots(equation, self.budget.most_unstable)
        is_resolved = is_counted or (roots.real > 0).sum() > self.budget.most_unstable
        self.budget.left -= (len(roots) / _COSTLY_ROOTS) ** 2 if is_resolved else _WORK_IF_UNRESOLVED
        period = math.nan
        neutral = [0j] if condition.criterion in (Criterion.zero, Criterion.cross) else []
        if condition.criterion == Criterion.pair:
            neutral = [sign * np.sqrt(-u[self.size] + 0j) for sign in (1, -1)]
            is_turning = u[self.size] > -VIOLATED * condition.value
            period = 2 * math.pi / math.sqrt(u[self.size]) if is_turning else math.inf
        if self.is_double and neutral and is_counted and multiplicity(roots, neutral[0], rate) < 2:
            raise Lost("its double root splits")
        for value in (neutral * (1 + self.is_double))[: len(roots)]:
            roots = np.delete(roots, np.abs(roots - value).argmin())
        moved = refined_roots(both[np.ones(len(roots), int)], roots, np.full(len(roots), rate))
        found = RootFindings(
            roots.tolist(),
            noise_of(roots, rate).tolist(),
            self.limits(u[None], condition)[:, 0],
            np.zeros((3, 0)),
            period,
            rate=rate,
            is_counted=is_counted,
            escapes=bool(self.slides.any() and equation.escapes()[0]),
            lags=equation.lags[0],
        )
        slopes = np.nan_to_num((moved - roots) / nudge).view(float).tolist()
        return Point(self, u, self.units(u, condition), tangent, found, condition, slopes=slopes)

    def dwindling(self, point: Point) -> Dwindling:
        return growth_bound(point, self.scale)


def rest_of(point: Point) -> DelayedRest:
    assert isinstance(point.problem, DelayedRest)
    return point.problem
