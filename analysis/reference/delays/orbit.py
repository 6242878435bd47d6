"""An orbit with delays. It stops wherever a knot of its past comes back through a lag."""

from __future__ import annotations

import copy
import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from filippov.analysis.reference.delays.steps import MethodOfSteps
from filippov.analysis.reference.equations import Equations, Mode
from filippov.analysis.reference.orbit import OrbitPoint, Piece, ReferenceOrbit
from filippov.engine.model.nodes import Node, reachable

_HIGHEST_ORDER = 5  # of a derivative whose jump makes a knot; the error control takes care of the others
_NOISE = 100.0  # tolerances: how far the stored past may be off
_STEPS_IN_HISTORY = 64  # at least, since no stored steps tell how fast a history changes
_PROBE = 8.0  # by which each look ahead is longer than the last
_HAIR = 1e-300  # stands for a level that has a side but no size


def orbit_of(equations: Equations, initial: Mapping[str, float]) -> ReferenceOrbit:
    """With delays the orbit writes its past into the equations, so they serve one orbit only."""
    return (DelayedOrbit if equations.past.terms else ReferenceOrbit)(equations, initial)


class DelayedOrbit(ReferenceOrbit):
    """It can be advanced only from its last point. To go on from an earlier one, take a ``branch``."""

    def _first_point(self, y: np.ndarray, initial: Mapping[str, float]) -> OrbitPoint:
        self._use(self.equations)
        self.past.start(y)
        point = super()._first_point(y, initial)
        self.past.begin(0.0, point.y, 0, False)
        return point

    def _use(self, equations: Equations) -> None:
        self.equations = equations
        self.past = equations.past
        levels = equations.levels
        self._lags = {j: level.lag for j, level in enumerate(levels) if level.kind == "past"}
        self._of_the_past = [
            j for j, level in enumerate(levels) if level.kind == "side" and _reads_only_the_past(level.node)
        ]
        self._noises: dict[Mode, np.ndarray] = {}
        self._plain_values = equations.values
        if self._of_the_past:
            equations.values = self._values

    def branch(self, point: OrbitPoint) -> DelayedOrbit:
        """Another orbit, which has been the same up to this point."""
        other = copy.copy(self)
        other._use(self.equations.anew())
        other.past.take(self.past, point.t)
        other.sign = self.sign.copy()
        return other

    def own_entries(self, point: OrbitPoint) -> tuple[int, ...]:
        """The mode and the sliding surface, less the numbers of the segments, which only ever rise."""
        return (point.surface, *(k for j, k in enumerate(point.mode) if j not in self._lags))

    def _solver(self, point: OrbitPoint, span: float) -> dict[str, Any]:
        def repeated() -> None:
            self.work += 1

        longest = self.longest_step
        if any(node.varies for node in self.equations.formulas.history.values()):
            lags = [lag for j, lag in self._lags.items() if point.mode[j] == 0]
            longest = min(longest, min(lags, default=math.inf) / _STEPS_IN_HISTORY)
        own = {"past": self.past, "origin": point.t, "span": span, "repeated": repeated}
        return {"method": MethodOfSteps, "max_step": longest / span, **own}

    def _detail(self, piece: Piece) -> int:
        """A guard may read a past that took more steps than the present does."""
        counts = [1]
        for j, lag in self._lags.items():
            starts = self.past.segments[piece.start.mode[j]].starts
            first, last = (bisect_left(starts, t - lag) for t in piece.times[[0, -1]])
            counts.append(round((last - first) / (len(piece.times) - 1)))
        return max(counts)

    def _follow(self, point: OrbitPoint, t_end: float, dense: bool) -> tuple[Piece, tuple[int, int] | None]:
        t, j = min((self.past.knot(point.mode[j] + 1) + lag, j) for j, lag in self._lags.items())
        t = max(t, math.nextafter(point.t, math.inf))
        piece, way_out = super()._follow(point, min(t, t_end), dense)
        self.past.cut(piece.times[-1])
        return piece, way_out or ((j, 1) if piece.times[-1] >= t else None)

    def _pass_event(self, point: OrbitPoint, j: int, way: int, moment: float) -> OrbitPoint:
        moved = replace(point, t=point.t + moment, y=point.y + moment * self.rate(point))
        if any(self.past.piece(moved.t - lag) != point.mode[k] for k, lag in self._lags.items()):
            crossed = OrbitPoint(moved.t, moved.y, self._mode_after(moved, list(point.mode), j))
            after = self._still_sliding(moved, self._fire(crossed, point.mode, moment))
        else:
            after = super()._pass_event(point, j, way, moment)
            after = after if j == point.surface else self._still_sliding(moved, after)
        if (order := self._order(moved, after)) <= _HIGHEST_ORDER:
            self.past.begin(after.t, after.y, order, after.other is not None)
        return after

    def _mode_after(self, point: OrbitPoint, mode: list[int], due: int = -1, fixed: int = -1) -> Mode:
        """A level that the new mode leaves as it was keeps its entry, wherever rounding put it."""
        y = point.y.tolist()
        old = self.equations.values(point.t, y, point.mode)
        for j, level in enumerate(self.equations.levels):
            new = self.equations.values(point.t, y, tuple(mode))[j]
            if j != fixed and math.isfinite(new) and (new != old[j] or j == due or j in self._lags):
                mode[j] = level.entry(new, mode[j])
        return tuple(mode)

    def _still_sliding(self, before: OrbitPoint, after: OrbitPoint) -> OrbitPoint:
        """To leave the surface and find it again would make knots, and each of those would make more."""
        j = before.surface
        if before.other is None:
            return after
        y = after.y.tolist()
        old = self._plain_values(before.t, before.y.tolist(), before.mode)[j]
        if abs(self._plain_values(after.t, y, after.mode)[j] - old) > self._noise(after.t, y, after.mode)[j]:
            return after
        lower, upper = (
            self._mode_after(after, [*after.mode[:j], side[j], *after.mode[j + 1 :]], fixed=j)
            for side in (before.other, before.mode)
        )
        slide = replace(after, mode=upper, other=lower, surface=j)
        *_, rising, falling = self.sliding(slide, after.t, y)
        return slide if rising > 0 > falling else replace(after, mode=upper if rising > 0 else lower)

    def _order(self, before: OrbitPoint, after: OrbitPoint) -> int:
        """Of the lowest derivative that may jump. A lag raises it, unless sliding reads the past's slope."""
        if after.fired:
            return 0
        kink = np.abs(self.rate(after) - self.rate(before)) * self._step
        is_kinked = (kink > _NOISE * self.tolerance * self.size).any()
        if is_kinked or self.own_entries(before) != self.own_entries(after):
            return 1
        passed = [k for j in self._lags for k in range(before.mode[j] + 1, after.mode[j] + 1)]
        return 1 + min((self.past.segments[k].order for k in passed), default=0)

    def _noise(self, t: float, y: Sequence[float], mode: Mode) -> np.ndarray:
        """By how much the errors of the past can move each level."""
        if mode not in self._noises:
            past = self.past
            terms = np.array(self.equations.delayed(t, y, mode))
            rows = []
            for nudge in (0.0, *np.diag(_NOISE * self.tolerance * past.of_terms(self.size))):
                with past.held(terms + nudge):
                    rows.append(self._plain_values(t, y, mode))
            self._noises = {mode: np.abs(np.subtract(rows[1:], rows[0])).sum(axis=0)}
        return self._noises[mode]

    def _values(self, t: float, y: Sequence[float], mode: Mode) -> list[float]:
        """The levels. Where the past slid on a threshold, only noise is left of one that reads it."""
        values = self._plain_values(t, y, mode)
        segments = self.past.segments
        if any(segments[k].slides for j in self._lags for k in (mode[j], max(mode[j] - 1, 0))):
            noise = self._noise(t, y, mode)
            for j in self._of_the_past:
                if abs(values[j]) < noise[j]:
                    values[j] = _HAIR * self._side_ahead(j, t, y, mode, noise[j])
        return values

    def _side_ahead(self, j: int, t: float, y: Sequence[float], mode: Mode, noise: float) -> float:
        """To which the level leaves 0 in the segments at hand. If it stays, its comparison decides."""
        reach = min(min(self.past.knot(mode[k] + 1) + lag - t, lag) for k, lag in self._lags.items())
        ahead = self.past.instant(t)
        while ahead < _PROBE * reach:
            value = self._plain_values(t + min(ahead, reach), y, mode)[j]
            if abs(value) > noise:
                return math.copysign(1.0, value)
            ahead *= _PROBE
        level = self.equations.levels[j]
        is_closed = (
            self.equations.formulas.resets[level.reset].when.op == ">=" if level.reset else level.closed
        )
        return 1.0 if is_closed else -1.0


def _reads_only_the_past(node: Node) -> bool:
    parts = [part for part in reachable([node]) if part.op != "lagged"]
    has_present = any(argument.op == "state" for part in parts for argument in part.args)
    return not has_present and any(part.op == "lagged" for part in reachable([node]))
