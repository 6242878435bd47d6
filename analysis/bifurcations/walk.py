"""Pseudo-arclength steps along a branch or a curve, until it ends.

The method is Keller's (1977, in Applications of Bifurcation Theory, ed. Rabinowitz, 359). A step can jump to
a branch that runs close beside its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from filippov.analysis.bifurcations.continuation import (
    Corrector,
    Lost,
    Point,
    Quantity,
    axis_direction,
    correct,
    locate,
)

VIOLATED = -1e-9  # a limit below this is negative beyond doubt
_FIRST_STEP = 2e-3
_LONGEST_STEP = 0.15
_SHORTEST_STEP = 1e-9
_FINE_STEP = 1e-6  # below which a step is taken whatever it passes over
_LONGEST_STRIDE = 0.02  # of one step, in the frame
_TURN = 0.1  # of the tangent in one step, in radians; three times this is refused
_MOST_STEPS = 1500
_CREEP = 60, 2e-3  # so many steps that cover less than this will get nowhere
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
class End:
    """``cause`` is frame, limit, lost, steps, work or a dwindling quantity. ``index`` says which one."""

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
        corrector: Corrector = correct,
        resolves: Callable[[Point, Point], bool] = lambda a, b: True,
        free: np.ndarray | None = None,
        is_spent: Callable[[], bool] = lambda: False,
    ) -> None:
        self.point = start
        self.corrector = corrector
        self.resolves = resolves
        self.free = free
        self.end = End("steps")
        self._is_spent = is_spent
        self._greatest: dict[Quantity, float] = {}
        self._nearness: dict[Quantity, float] = {}  # to each end, which is reached at 1

    def __iter__(self) -> Iterator[tuple[Point, Point]]:
        step = _FIRST_STEP
        taken = []
        for _ in range(_MOST_STEPS):
            try:
                a = self.point = self.point.problem.remeshed(self.point, step, self.corrector)
                step = min(step, self._longest_step(a))
                if self._to_frame(a)[0] < _ON_FRAME:
                    self.end = End("frame")
                elif self.end.cause == "steps" and self._is_spent():
                    self.end = End("work")
                if self.end.cause != "steps":
                    return
                b, step = self._step(a, step)
                b = self._within_limits(a, b)
            except Lost as lost:
                self.end = self._end_near(_ROUGHLY, self._nearness) or End("lost", 0, str(lost))
                return
            self.point = b
            taken.append(step)
            if self.end.cause == "steps" and len(taken) > _CREEP[0] and sum(taken[-_CREEP[0] :]) < _CREEP[1]:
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
        nudge = 1e-8
        speed = float(np.abs(a.heading).max())
        longest = min(_LONGEST_STEP, _LONGEST_STRIDE / max(speed, _LONGEST_STRIDE))
        now = a.problem.dwindling(a.u)
        ahead = a.problem.dwindling(a.u + nudge * a.tangent)
        before = self._nearness
        self._nearness = {}
        for quantity, value in now.items():
            greatest = self._greatest[quantity] = max(self._greatest.get(quantity, 0.0), value)
            if not 0 < ahead[quantity] < value:
                continue
            reach = nudge * value / (value - ahead[quantity])
            (share, rest) = _ENDS[quantity[0]]
            longest = min(longest, _MOST_FALL * reach)
            if value <= share * greatest:
                self._nearness[quantity] = speed * reach / rest
        # At a fold the parameters stand still too, but only for a moment.
        twice = {key: max(value, before.get(key, np.inf)) for key, value in self._nearness.items()}
        self.end = self._end_near(1.0, twice) or self.end
        return longest

    @staticmethod
    def _to_frame(a: Point) -> tuple[float, int]:
        """How far ahead the tangent leaves the frame, and by which coordinate."""
        lengths = [
            (float(slope > 0) - z) / slope if abs(slope) > _ON_FRAME else np.inf
            for z, slope in zip(a.z, a.heading, strict=True)
        ]
        return min(lengths), int(np.argmin(lengths)) - len(lengths)

    def _attempt(self, a: Point, step: float) -> Point:
        length, axis = self._to_frame(a)
        if length <= step:
            across = axis_direction(a.u, axis, np.sign(a.tangent[axis]))
            b = self.corrector(a.problem, a.u + length * a.tangent, across)
        else:
            b = self.corrector(a.problem, a.u + step * a.tangent, a.tangent)
        if np.abs(b.z - 0.5).max() > 0.5 + _ON_FRAME:
            axis = int(np.abs(b.z - 0.5).argmax()) - len(b.z)
            share = (round(b.u[axis]) - a.u[axis]) / (b.u[axis] - a.u[axis])
            across = axis_direction(a.u, axis, np.sign(b.u[axis] - 0.5))
            b = self.corrector(a.problem, a.u + share * (b.u - a.u), across)
        b.z[:] = np.where(np.abs(b.z - 0.5) > 0.5 - _AT_THE_EDGE, np.round(b.z), b.z)
        if not b.found.agrees and self._limits(b).min(initial=1.0) > _CLEAR and self.free is None:
            raise Lost("the orbit takes another way through its events")
        return b

    def _step(self, a: Point, step: float) -> tuple[Point, float]:
        """The next point, and the length of the step after it."""
        reason = "it turns too sharply"
        growth = 2.0
        while step > _SHORTEST_STEP:
            try:
                b = self._attempt(a, step)
            except Lost as lost:
                reason = str(lost)
            else:
                tangent = a.tangent / a.units
                other = b.tangent / a.units
                chord = (b.u - a.u) / a.units
                turn = max(_angle(tangent, other), _angle(tangent, chord) if step > _FINE_STEP else 0.0)
                is_inside = self._limits(b).min(initial=1.0) > VIOLATED
                if turn < 3 * _TURN and (step < _FINE_STEP or not is_inside or self.resolves(a, b)):
                    return b, step * min(growth, max(_TURN / max(turn, _TURN / 2), 0.5))
            step = step / 2
            growth = 1.0
        raise Lost(reason)

    def _limits(self, point: Point) -> np.ndarray:
        limits = point.found.limits
        return limits if self.free is None else np.where(self.free, np.inf, limits)

    def _within_limits(self, a: Point, b: Point) -> Point:
        """``b``, or else the first point before it at which a limit is 0."""
        for _ in range(len(b.found.limits)):
            limits = self._limits(b)
            violated = np.flatnonzero(limits < VIOLATED)
            if self.end.cause == "limit":
                violated = violated[violated != self.end.index]
            if not violated.size:
                break
            before = np.clip(self._limits(a)[violated], 0.0, 1e3)
            index = int(violated[np.argmin(before / (before - limits[violated]))])
            b, is_root = locate(a, b, lambda point: point.found.limits[index], self.corrector)  # noqa: B023
            self.end = End("limit", index, "" if is_root or abs(b.found.limits[index]) < _CLEAR else "jump")
        return b


def _angle(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.arccos(np.clip(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300), -1.0, 1.0)))
