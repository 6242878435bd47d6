"""A branch or a curve of a delay model, followed both ways from one point, and why it ends."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.continuation import Lost, Point, between
from filippov.analysis.bifurcations.crossings import branch_point
from filippov.analysis.bifurcations.delayed.rest import rest_of
from filippov.analysis.bifurcations.delayed.roots import findings_of
from filippov.analysis.bifurcations.endings import REASONS, Special
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.walk import End, Walk

_ON_STEP = 3e-4  # in the units: more than the cubic through a step misses its arc by
_OVERLAP = 3  # steps in a row along a known track, after which this is that track
_BESIDE = 1e-5  # in the units: this far inside a limit, the roots are those of the branch
_AT_FRAME = 1e-4  # its edge is often singular, so a track is lost just before
_SAME_PLACE = 1e-6  # of two bifurcations, in the frame
_SAME_STATE = 1e-3  # and in the states' units

BOUNDARY = "boundary_equilibrium"
NO_FREQUENCY = "a Bogdanov-Takens point"
_NO_ATTRACTION = "the surface begins or ceases to repel"


def _place(point: Point, u: np.ndarray) -> np.ndarray:
    """What tracks in different modes have in common: all states, and what follows the weights."""
    problem = rest_of(point)
    return np.append(problem.state(u), u[problem.size :])


def _units(point: Point) -> np.ndarray:
    problem = rest_of(point)
    return np.append(np.maximum(problem.scale, np.abs(problem.state(point.u))), point.units[problem.size :])


class TakenSteps:
    """Whether a solution lies on one of them."""

    def __init__(self) -> None:
        self._steps: list[np.ndarray] = []

    def add(self, a: Point, b: Point) -> None:
        length = a.distance_to(b.u)
        start = _place(a, a.u)
        end = _place(b, b.u)
        first = _place(a, a.u + length * a.tangent) - start
        last = _place(b, b.u + length * b.tangent) - end
        self._steps.append(np.array([start, end - start, first, last, _units(a)]))

    def extend(self, other: TakenSteps) -> None:
        self._steps += other._steps

    def has(self, place: np.ndarray, first: int = 0) -> bool:
        """Of the steps from the ``first`` on. ``place`` is the states, and what follows the weights."""
        if not self._steps[first:]:
            return False
        start, chord, early, late, units = np.array(self._steps[first:]).swapaxes(0, 1)
        offset, chord, early, late = (part / units for part in (place - start, chord, early, late))
        squares = (chord**2).sum(axis=1, keepdims=True) + np.finfo(float).tiny
        share = np.zeros(squares.shape)
        miss = offset
        for _ in range(3):
            share = (share + (miss * chord).sum(axis=1, keepdims=True) / squares).clip(0, 1)
            bend = share * (1 - share) * ((1 - share) * early - share * late)
            miss = offset - share**2 * (3 - 2 * share) * chord - bend
        return bool((np.linalg.norm(miss, axis=1) < _ON_STEP).any())


@dataclass(frozen=True, eq=False)
class TrackEnd:
    track: Track
    point: Point
    reason: str
    limit: int


class Follower(ABC):
    """Gathers the tracks of one frame, their bifurcations and their ends, and what was lost."""

    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self.specials: list[Special] = []
        self.ends: list[TrackEnd] = []  # all but those on the frame, on the track itself or on another
        self.gaps: list[Gap] = []

    @abstractmethod
    def _walk(self, first: Point) -> Walk: ...

    @abstractmethod
    def _within(self, track: Track, a: Point, b: Point) -> str:
        """Add a step's inner points to the track. If it ends on the last of them, says why."""

    @abstractmethod
    def _is_stable(self, point: Point) -> bool: ...

    def _add(self, special: Special) -> Special:
        """Or give the same one, if it is known."""
        point = special.point
        for known in self.specials:
            if known.kind == special.kind and are_together(known.point, point):
                return known
        self.specials.append(special)
        return special

    def _note(self, point: Point, what: str, is_region: bool = False) -> None:
        self.gaps.append(Gap(what, point.z, is_region=is_region))

    def _follow(self, kind: str, first: Point, known: TakenSteps) -> None:
        track = Track(kind, [first], [self._is_stable(first)])
        own = TakenSteps()
        self._extend(track, first.reversed(), known, own)
        track.turn_round()
        if track.ends[0] == "itself":
            track.ends[1] = "itself"
        else:
            self._extend(track, first, known, own)
        known.extend(own)
        if len(track.points) > 1:
            self.tracks.append(track)

    def _extend(self, track: Track, first: Point, known: TakenSteps, own: TakenSteps) -> None:
        walk = self._walk(first)
        noun = "branch" if first.problem.frame.size == 1 else "curve"
        start = _place(first, first.u)
        has_left = False
        overlap = 0
        reason = ""
        for a, b in walk:
            if walk.end.cause == "limit" and _reason(b, walk.end) == REASONS["state"]:
                b = walk.point = _at_crossing(a, b)
            own.add(a, b)
            is_back = own.has(start, -1)
            is_closed = is_back and has_left and a.tangent @ (first.tangent / first.units**2) > 0
            has_left |= not is_back
            inside = b = first if is_closed else b
            if walk.end.cause == "limit" and not is_closed:
                with suppress(Lost):
                    inside = between(a, b, max(1 - _BESIDE / max(a.distance_to(b.u), _BESIDE), 0.5))
            if reason := self._within(track, a, inside):
                break
            track.add(b, self._is_stable(inside))
            if not findings_of(inside).is_counted:
                self._note(b, _why_not_counted(inside), True)
            overlap = overlap + 1 if known.has(_place(b, b.u)) else 0
            if is_closed or overlap == _OVERLAP:
                track.ends[1] = "itself" if is_closed else f"another {noun}"
                return
        last = track.points[-1] if reason else walk.point
        track.ends[1] = text = reason or _reason(last, walk.end)
        if text == REASONS["frame"]:
            return
        self.ends.append(TrackEnd(track, last, text, walk.end.index))
        if text == _NO_ATTRACTION or not (reason or walk.end.cause in ("limit", "bound")):
            self._note(last, f"a {noun} of {track.kind} ends ({text})", len(track.points) == 1)


def are_together(one: Point, other: Point, reach: float = _SAME_PLACE) -> bool:
    n = len(rest_of(one).scale)
    gap = (one.problem.state(one.u) - other.problem.state(other.u)) / _units(one)[:n]
    return bool(np.abs(one.z - other.z).max() < reach and np.abs(gap).max() < max(_SAME_STATE, reach**0.5))


def _why_not_counted(point: Point) -> str:
    most = rest_of(point).budget.most_unstable
    if sum(root.real > 0 for root in point.found.spectrum) > most:
        return f"bifurcations of an equilibrium with more than {most} unstable roots are left out"
    return "roots are not resolved, so an equilibrium is not marked stable and may lack bifurcations,"


def _at_crossing(a: Point, b: Point) -> Point:
    """Where states vanish together, as in an epidemic, another branch crosses, and ``b`` may lie on that."""
    problem = rest_of(a)
    if problem.frame.size == 1:
        with suppress(Lost, np.linalg.LinAlgError):
            point, ways = branch_point(problem, b.u, None)
            ways /= np.linalg.norm(ways / a.units, axis=1, keepdims=True)
            along = ways @ (a.tangent / a.units**2)
            best = np.abs(along).argmax()
            if b.distance_to(point.u) < a.distance_to(b.u):
                return problem.point_at(point.u, np.sign(along[best]) * ways[best])
    return b


def _reason(point: Point, end: End) -> str:
    if end.cause == "lost" and np.abs(point.z - 0.5).max() > 0.5 - _AT_FRAME:
        return REASONS["frame"]
    if end.cause != "limit":
        return REASONS.get(end.cause) or f"lost: {end.detail}"
    problem = rest_of(point)
    m = len(problem.slides)
    if end.index >= 2 * m:
        return [*[REASONS["state"]] * len(problem.scale), _NO_ATTRACTION, NO_FREQUENCY][end.index - 2 * m]
    return BOUNDARY if not end.detail and is_switch(point, end.index % m) else "its mode changes"


def is_switch(point: Point, surface: int) -> bool:
    """Whether the model switches there. Of `a and b`, one surface does so only where the other holds."""
    problem = rest_of(point)
    fields = problem.finder.fields
    states, sides, knowns = problem.columns(np.array([point.u, point.u]))
    sides[surface] = 0.0, 1.0
    below, above = fields.switches(states, sides, knowns).T
    return bool((below != above).any()) and not fields.system.surfaces[surface].has_many_sheets
