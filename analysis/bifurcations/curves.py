"""One bifurcation, followed across the plane on its own defining equations.

These are minimally augmented systems (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.3).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations import organising, stability
from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.connections import Homoclinic
from filippov.analysis.bifurcations.continuation import Condition, Lost, Point, axis_direction, between
from filippov.analysis.bifurcations.corrector.records import Criterion
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.endings import REASONS, Special, name_of_rest_limit
from filippov.analysis.bifurcations.equilibria import Rest, rests_at
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.itineraries import name_of_limit
from filippov.analysis.bifurcations.loops import lies_on_loop
from filippov.analysis.bifurcations.organising import Landmark
from filippov.analysis.bifurcations.outlines import Outline
from filippov.analysis.bifurcations.walk import CURVE, End, Walk

_TOGETHER = 1e-7  # limits that are this near to 0 at the first point are 0 all along the curve
_AT_FRAME = 1e-4  # its edge is often singular, as where forcing vanishes, so a curve is lost just before
_FEWEST_STEPS_OF_A_LOOP = 6
_ON_CHORD = 0.05  # share of a step
_OVERLAP = 4  # steps in a row along a known curve, after which this is that curve
_BISECTIONS = 10
_SHORT_OF_THE_END = 0.98  # share of the last step, which is searched for other points
_LONG = 4.0  # times the shortest period on its curve: such a cycle at a saddle is as good as homoclinic
_CRITICAL = {"pair": 2, "zero": 1, "flip": 1, "cross": 1, "loop": 1}  # neutral values of the spectrum
_ON_BOUNDARY = {"hopf": "boundary_hopf", "fold": "boundary_fold"}
_CUSPS = {"fold": "cusp", "pseudo_fold": "cusp", "cycle_fold": "cycle_cusp"}

HOMOCLINIC = "it meets infinite_period"
LEAVES_CYCLE = "the fold leaves the cycle"
SLOW_SADDLE = "its saddle becomes too slow"


class FollowedCurve:
    """From a bifurcation at ``z``, on a line along ``axis``. It ends on any ``known`` curve."""

    def __init__(
        self, special: Special, frame: Frame, z: np.ndarray, axis: int, known: Sequence[Outline], work: float
    ) -> None:
        problem = special.point.problem
        assert isinstance(problem, Rest | Cycle)
        if special.defined_by == "loop" and not stability.others_are_stable(special.point, 1):
            raise Lost("it is on a fold that repels")
        self.special = special
        self.dynamics = problem.dynamics.fork()
        self.landmarks: list[Landmark] = []
        self._known = known
        self._steps: list[tuple[Point, Point, float, float]] = []  # with `along` at both ends
        self._shortest = special.point.found.period
        self._is_fused = special.kind == "pseudo_hopf" and special.defined_by == "limit"
        self._critical = _CRITICAL.get(special.defined_by, int(self._is_fused))
        u = np.append(special.point.u[:-1], z)
        problem = replace(problem, dynamics=self.dynamics, frame=frame)
        self.first = first = problem.correct(u, axis_direction(u, -1 - axis), _condition(special))
        self.track = track = Track(special.kind, [first], [self.is_stable(first)], special.laps)
        self._extend(first.reversed(), -1.0, work)
        track.turn_round()
        if track.ends[0] == "itself":
            track.ends[1] = "itself"
        else:
            self._extend(first, 1.0, work)
        if not self._steps:
            raise Lost(track.ends[1].removeprefix("lost: "))

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.track.kind, [(a, b) for a, b, _, _ in self._steps])

    @property
    def extent(self) -> tuple[float, float]:
        """``along`` at its two ends."""
        alongs = [0.0, *(last for _, _, _, last in self._steps)]
        return min(alongs), max(alongs)

    def point_at(self, along: float) -> Point:
        for a, b, first, last in self._steps:
            if (along - first) * (along - last) <= 0 and first != last:
                return between(a, b, (along - first) / (last - first))
        raise Lost("the curve does not reach so far")

    def _extend(self, first: Point, sign: float, work: float) -> None:
        track = self.track
        free = np.abs(first.found.limits) < _TOGETHER if self.special.defined_by == "limit" else None
        walk = Walk(first, CURVE, free=free, is_spent=self.dynamics.allowance(work))
        homoclinic = Homoclinic(first) if self.special.defined_by == "period" else None
        along = 0.0
        overlap = 0
        reason = ""
        end = None
        for count, (a, b) in enumerate(walk):
            end, reason = self._last_within(a, b)
            if not end and count >= _FEWEST_STEPS_OF_A_LOOP and _closes(first, a, b):
                self._take(a, b, along, sign, False)
                track.add(first, track.stable[-1])
                track.ends[1] = "itself"
                return
            b = end.point if end else b
            along = self._take(a, b, along, sign, bool(end))
            track.add(b, track.stable[-1] if end or walk.end.cause == "limit" else self.is_stable(b))
            overlap = overlap + 1 if any(other.has(b.z, b.found.period) for other in self._known) else 0
            if overlap == _OVERLAP:
                del track.points[1 - _OVERLAP :], track.stable[1 - _OVERLAP :]
                reason = "another curve"
                end = None
            if reason := reason or self._passes_a_saddle(walk, homoclinic):
                break
        track.ends[1] = reason or _reason(walk.point, walk.end)
        if track.ends[1] != REASONS["frame"]:
            end = end or Landmark("", track.points[-1])
            if track.ends[1] == "it meets boundary_equilibrium" and self.special.defined_by != "limit":
                end.kind = _ON_BOUNDARY.get(track.kind.removeprefix("pseudo_"), "")
            self.landmarks.append(replace(end, end=track.ends[1], along=along))

    def _take(self, a: Point, b: Point, along: float, sign: float, is_last: bool) -> float:
        """Note a step and its landmarks. Returns ``along`` at its end."""
        after = along + sign * math.dist(a.z, b.z)
        self._steps.append((a, b, along, after))
        found = []
        with suppress(Lost):
            inside = between(a, b, _SHORT_OF_THE_END) if is_last else b
            found = organising.landmarks_within(a, inside, self._critical, self.special.defined_by == "pair")
        if not is_last and self.track.kind in _CUSPS and (cusp := organising.turn_back(a, b)):
            found.append(Landmark(_CUSPS[self.track.kind], cusp))
        found = [one for one in found if not _is_tiny(one.point)]
        self.landmarks += [replace(one, along=along + sign * math.dist(a.z, one.point.z)) for one in found]
        return after

    def _last_within(self, a: Point, b: Point) -> tuple[Landmark | None, str]:
        """Where within a step the equations cease to mean this bifurcation, or repeat it; and why."""
        special = self.special
        if special.defined_by == "pair" and (end := organising.real_pair(a, b)):
            if _is_tiny(end.point):
                return Landmark("", end.point), REASONS["amplitude"]
            return end, "a strong resonance" if b.problem.is_cycle else "a Bogdanov-Takens point"
        is_cusp = special.kind in _CUSPS and a.orientation == b.orientation
        if not is_cusp and (turn := organising.turn_back(a, b)):  # beyond, it has the mirror images
            return Landmark("", turn), SLOW_SADDLE if special.defined_by == "period" else "it turns back"
        if special.defined_by == "limit" and (name := _name_of(b, special.limit)) != special.kind:
            last = _last_where(lambda point: _name_of(point, special.limit) == special.kind, a, b)
            return Landmark("", last), f"it turns into {name}" if name else "it is no bifurcation beyond"
        if special.defined_by == "loop" and not lies_on_loop(b):
            return Landmark("", _last_where(lies_on_loop, a, b)), LEAVES_CYCLE
        return None, ""

    def _passes_a_saddle(self, walk: Walk, homoclinic: Homoclinic | None) -> str:
        """Why a cycle that has grown long can go no further, if so. A homoclinic one is given its period."""
        point = walk.point
        cycle = point.problem
        self._shortest = min(self._shortest, point.found.period)
        if homoclinic:
            if not (fitting := homoclinic.fitted(point)):
                return SLOW_SADDLE
            walk.point = self.track.points[-1] = fitting
        elif isinstance(cycle, Cycle) and not cycle.periods and point.found.period > _LONG * self._shortest:
            return HOMOCLINIC if cycle.lingers_at_rest(point) else ""
        return ""

    def is_stable(self, point: Point) -> bool:
        """Of the equilibria that meet at a boundary, one is enough."""
        problem = point.problem
        if self._attracts(point):
            return True
        if self.special.kind == "boundary_equilibrium" and isinstance(problem, Rest):
            return any(
                map(
                    self._attracts, rests_at(problem.dynamics, problem.frame, point.z, problem.state(point.u))
                )
            )
        return False

    def _attracts(self, point: Point) -> bool:
        repels = isinstance(point.problem, Rest) and point.problem.repels and not self._is_fused
        return not repels and stability.others_are_stable(point, self._critical)


def _condition(special: Special) -> Condition:
    point = special.point
    if special.defined_by == "period":
        return Condition(Criterion.period, 0, point.found.period)
    if special.defined_by == "pair":
        angle = abs(min(point.found.spectrum, key=lambda value: abs(value.real)).imag)
        return Condition(Criterion.pair, 0, math.cos(angle) if point.problem.is_cycle else angle)
    return Condition(Criterion["zero" if special.defined_by == "loop" else special.defined_by], special.limit)


def _is_tiny(point: Point) -> bool:
    return isinstance(point.problem, Cycle) and point.problem.is_tiny(point.found)


def _name_of(point: Point, limit: int) -> str | None:
    return (name_of_limit if point.problem.is_cycle else name_of_rest_limit)(point, limit)


def _reason(point: Point, end: End) -> str:
    if end.cause == "limit":
        name = _name_of(point, end.index)
        return f"it meets {name}" if name else "its events change"
    if end.cause == "lost" and _is_tiny(point):
        return REASONS["amplitude"]
    if end.cause == "frequency":
        return HOMOCLINIC
    if end.cause == "lost" and np.abs(point.z - 0.5).max() > 0.5 - _AT_FRAME:
        return REASONS["frame"]
    return REASONS.get(end.cause) or f"lost: {end.detail}"


def _last_where(holds: Callable[[Point], bool], a: Point, b: Point) -> Point:
    low = 0.0
    high = 1.0
    last = a
    with suppress(Lost):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if holds(point := between(a, b, middle)):
                low = middle
                last = point
            else:
                high = middle
    return last


def _closes(first: Point, a: Point, b: Point) -> bool:
    """Whether a step passes the curve's first point again, in the same direction."""
    chord = b.z - a.z
    share = (first.z - a.z).dot(chord) / chord.dot(chord)
    if not (0 <= share <= 1 and chord.dot(first.heading) > 0):
        return False
    return math.dist(a.z + share * chord, first.z) < _ON_CHORD * math.hypot(*chord)
