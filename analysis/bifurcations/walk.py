"""Pseudo-arclength steps along a branch or a curve, until it ends.

The method is Keller's (1977, in Applications of Bifurcation Theory, ed. Rabinowitz, 359). A step can jump to
a branch that runs close beside its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.bifurcations.continuation import Lost, Point, Quantity, axis_direction, locate
from filippov.analysis.bifurcations.tolerances import NOISY, VIOLATED

_OF_THE_STEP = 1e-4  # the most by which a point may be in error
_FINE_STEP = 1e-6  # below which a step is taken whatever it passes over
_REFUSED = 3.0  # a step that turns by so many times what is wanted
_FARTHEST_GUESS = 3.0  # in lengths of the last step, to which its bend is trusted
_OF_PERIOD = 0.03  # by which a long step may change it, so that users can interpolate
_OVERSHOOT = 1.3  # of the way to a predicted crossing
_MOST_STEPS = 1500
_CREEPING_STEPS = 60  # that will get nowhere if they cover less than
_CREEP = 2e-3
_MOST_FALL = 0.7  # share of a dwindling quantity that one step may take
_ON_FRAME = 1e-9
_AT_THE_EDGE = 1e-14
_CLEAR = 1e-6  # a solution whose limits are all above this must pass its events as the engine does
_ROUGHLY = 100.0  # a branch that is lost within this factor of an end has reached it
# A quantity has reached 0 when it is under a share of its greatest, and an e-fold of it moves the
# parameters by less than a share of the frame. Only an infinite period is located so; the others hand over.
_ENDS = {
    "state": (1e-2, 1e-6),
    "amplitude": (1e-1, 1e-5),
    "arc": (1.0, 1e-5),
    "period": (1e-2, 1e-5),
    "bound": (1e-2, 1e-4),
    "frequency": (1.0, 2e-8),
}


@dataclass(frozen=True)
class Pace:
    first: float  # step
    longest: float
    stride: float  # the longest in the frame
    turn: float  # of the tangent in one step, in radians
    accuracy: float  # of each point
    sag: float = math.inf  # of a step from its chord, in the frame
    shortest: float = 1e-9
    ends: Mapping[str, float] = field(default_factory=dict)  # shares of the frame, in place of those above


BRANCH = Pace(2e-3, 0.15, 0.02, 0.1, 1e-9)
CURVE = Pace(5e-3, 0.25, 0.04, 0.15, 1e-9, sag=1e-4, shortest=1e-6, ends={"amplitude": 2e-3})
SEARCH = Pace(1e-2, 0.3, 0.08, 0.2, 1e-7, ends={"frequency": 3e-6})  # for branches that are not shown


@dataclass(frozen=True)
class End:
    """``cause`` is frame, limit, max_period, lost, steps, work or a dwindling quantity. ``index`` is its."""

    cause: str
    index: int = 0
    detail: str = ""


class Walk:
    """Iterating gives each step as its two points, which share a problem. Then ``end`` says why it ended.

    ``resolves`` may refuse a step that passes over too much. ``free`` marks limits that are 0 all the way.
    ``is_spent`` says when the walk has had its share of the work.
    """

    def __init__(
        self,
        start: Point,
        pace: Pace = BRANCH,
        resolves: Callable[[Point, Point], bool] = lambda a, b: True,
        free: np.ndarray | None = None,
        is_spent: Callable[[], bool] = lambda: False,
    ) -> None:
        self.point = start
        self.pace = pace
        self.resolves = resolves
        self.free = free
        self.end = End("steps")
        self._is_spent = is_spent
        self._last: tuple[Point, Point] | None = None
        self._greatest: dict[Quantity, float] = {}
        self._nearness: dict[Quantity, float] = {}  # to each end, which is reached at 1

    def __iter__(self) -> Iterator[tuple[Point, Point]]:
        step = self.pace.first
        taken = []
        for _ in range(_MOST_STEPS):
            try:
                a = self.point = self.point.problem.remeshed(self.point, step, self.pace.accuracy)
                step = min(step, self._longest_step(a))
                room = _to_frame(a)
                if room[0] < _ON_FRAME:
                    self.end = End("frame")
                elif self.end.cause == "steps" and self._is_spent():
                    self.end = End("work")
                if self.end.cause != "steps":
                    return
                b, step = self._step(a, step, room)
                b = self._within_limits(a, b)
            except Lost as lost:
                self.end = self._end_near(_ROUGHLY, self._nearness) or End("lost", 0, str(lost))
                return
            self.point = b
            self._last = a, b
            taken.append(step)
            creeps = len(taken) > _CREEPING_STEPS and sum(taken[-_CREEPING_STEPS:]) < _CREEP
            if creeps and self.end.cause == "steps":
                self.end = self._end_near(_ROUGHLY, self._nearness) or End(
                    "lost", 0, "its steps stay too short"
                )
            yield a, b
            if self.end.cause != "steps":
                return

    def _end_near(self, factor: float, nearness: dict[Quantity, float]) -> End | None:
        problem = self.point.problem
        reached = [
            key for key, value in nearness.items() if value < factor and problem.is_at_end(self.point, key)
        ]
        return End(*min(reached, key=lambda quantity: list(_ENDS).index(quantity[0]))) if reached else None

    def _longest_step(self, a: Point) -> float:
        """Also notes whether a dwindling quantity has reached its end."""
        speed = max(map(abs, a.heading.tolist()))
        longest = min(self.pace.longest, self.pace.stride / max(speed, self.pace.stride))
        plain = BRANCH.stride / max(speed, BRANCH.stride)
        if self.pace is SEARCH:
            longest = min(longest, max(_OVERSHOOT * self._to_neutral(), plain))
        before = self._nearness
        self._nearness = {}
        for quantity, value, slope in a.problem.dwindling(a):
            greatest = self._greatest[quantity] = max(self._greatest.get(quantity, 0.0), value)
            if quantity[0] == "period" and slope and self.pace is CURVE:
                longest = min(longest, max(_OF_PERIOD * value / abs(slope), plain))
            if not slope < 0 < value:
                continue
            reach = -value / slope
            share, rest = _ENDS[quantity[0]]
            longest = min(longest, _MOST_FALL * reach)
            if value <= share * greatest:
                self._nearness[quantity] = speed * reach / self.pace.ends.get(quantity[0], rest)
        # At a fold the parameters stand still too, but only for a moment.
        twice = {key: max(value, before.get(key, math.inf)) for key, value in self._nearness.items()}
        self.end = self._end_near(1.0, twice) or self.end
        return longest

    def _to_neutral(self) -> float:
        """How far ahead a real part reaches 0 at its present rate. A long step could pass two crossings."""
        if not self._last:
            return math.inf
        a, b = self._last
        pairs = [(x.real, y.real) for x, y in zip(a.found.spectrum, b.found.spectrum, strict=True)]
        shares = [after / (before - after) for before, after in pairs if 0 < after * before < before * before]
        return a.distance_to(b.u) * min(shares) if shares else math.inf

    def _guess(self, a: Point, step: float) -> np.ndarray:
        """By Adams and Bashforth's rule. A cubic would be unstable, as nothing corrects a cycle's phase."""
        if self._last and self._last[1] is a:
            before = self._last[0]
            share = step / max(a.distance_to(before.u), self.pace.shortest)
            if share < _FARTHEST_GUESS:
                return a.u + (step * (1 + share / 2)) * a.tangent - (step * share / 2) * before.tangent
        return a.u + step * a.tangent

    def _attempt(self, a: Point, step: float, room: tuple[float, int]) -> Point:
        problem = a.problem
        low, high = problem.frame.span
        length, axis = room
        guess = self._guess(a, min(step, length))
        direction = a.tangent
        if length <= step:
            guess[axis] = high if a.tangent[axis] > 0 else low
            direction = axis_direction(a.u, axis, np.sign(a.tangent[axis]))
        accuracy = min(self.pace.accuracy, _OF_THE_STEP * step)
        b = problem.correct(guess, direction, a.condition, accuracy)
        for axis in range(-problem.frame.size, 0):
            edge = min(max(b.u[axis], low), high)
            if abs(b.u[axis] - edge) > _ON_FRAME:
                guess = a.u + (edge - a.u[axis]) / (b.u[axis] - a.u[axis]) * (b.u - a.u)
                direction = axis_direction(a.u, axis, np.sign(b.u[axis] - edge))
                b = problem.correct(guess, direction, a.condition, accuracy)
            if not low + _AT_THE_EDGE < b.u[axis] < high - _AT_THE_EDGE:
                b.u[axis] = high if 2 * b.u[axis] > low + high else low
        if b.sizes and b.sizes[-1] < NOISY and problem.is_a_point(b.found):
            raise Lost("the cycle collapses")
        if not b.found.agrees and self.free is None and b.found.least_limit > _CLEAR:
            raise Lost("the orbit takes another way through its events")
        return b

    def _step(self, a: Point, step: float, room: tuple[float, int]) -> tuple[Point, float]:
        """The next point, and the length of the step after it."""
        reason = "it turns too sharply"
        growth = 2.0
        while step > self.pace.shortest:
            try:
                b = self._attempt(a, step, room)
            except Lost as lost:
                reason = str(lost)
            else:
                excess = self._excess(a, b, step)
                is_outside = min(self._limits(b), default=1.0) <= VIOLATED
                if excess < _REFUSED and (step < _FINE_STEP or is_outside or self.resolves(a, b)):
                    return b, step * min(growth, max(1 / max(excess, 0.5), 0.5))
            step = step / 2
            growth = 1.0
        raise Lost(reason)

    def _excess(self, a: Point, b: Point, step: float) -> float:
        """The length of a step over that which the pace wants."""
        ways = np.array([a.tangent, b.tangent, b.u - a.u]) / a.units
        (first, to_next, to_chord), (_, second, _), (_, _, chord) = ways.dot(ways.T).tolist()
        turn = _angle(to_next, first * second)
        if step > _FINE_STEP:
            turn = max(turn, _angle(to_chord, first * chord))
        if self.pace.sag == math.inf:
            return turn / self.pace.turn
        (x, y), (next_x, next_y), (across, up) = ways[:, -2:].tolist()
        sag = (
            abs((next_x - x) * up - (next_y - y) * across)
            * math.sqrt(chord / (across**2 + up**2 + 1e-300))
            / 8
        )
        return max(turn / self.pace.turn, math.sqrt(sag / self.pace.sag))

    def _limits(self, point: Point) -> list[float]:
        limits = point.found.limits
        return (limits if self.free is None else np.where(self.free, np.inf, limits)).tolist()

    def _within_limits(self, a: Point, b: Point) -> Point:
        """``b``, or else the first point before it at which a limit is 0."""
        longest = a.problem.frame.max_period
        if b.found.period > longest:
            b = locate(a, b, lambda point: point.found.period - longest)[0]
            self.end = End("max_period")
        for _ in range(len(b.found.limits)):
            limits = self._limits(b)
            reached = self.end.index if self.end.cause == "limit" else -1
            violated = [i for i, limit in enumerate(limits) if limit < VIOLATED and i != reached]
            if not violated:
                break
            before = np.clip(self._limits(a), 0.0, 1e3)
            index = min(violated, key=lambda i: before[i] / (before[i] - limits[i]))  # noqa: B023
            b, is_root = locate(a, b, lambda point: point.found.limits[index])  # noqa: B023
            self.end = End("limit", index, "" if is_root or abs(b.found.limits[index]) < _CLEAR else "jump")
        return b


def _to_frame(a: Point) -> tuple[float, int]:
    """How far ahead the tangent leaves the frame, and by which coordinate."""
    low, high = a.problem.frame.span
    lengths = [
        ((high if slope > 0 else low) - z) / slope if abs(slope) > _ON_FRAME else math.inf
        for z, slope in zip(a.z.tolist(), a.heading.tolist(), strict=True)
    ]
    return min(lengths), lengths.index(min(lengths)) - len(lengths)


def _angle(product: float, squares: float) -> float:
    return math.acos(max(min(product / (math.sqrt(squares) + 1e-300), 1.0), -1.0))
