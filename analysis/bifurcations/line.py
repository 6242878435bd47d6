"""The diagram of one parameter: every branch that the seeds lead to, with its bifurcations."""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from filippov.analysis.bifurcations import offshoots, stability
from filippov.analysis.bifurcations.branches import Covered, Track
from filippov.analysis.bifurcations.connections import ends_on_fold
from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction, between, correct, locate
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.endings import Ending, Special, ending_of, name_crossing
from filippov.analysis.bifurcations.equilibria import Rest, is_admissible, rests_at
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.itineraries import attracting_cycle
from filippov.analysis.bifurcations.results import place
from filippov.analysis.bifurcations.seeds import Seed
from filippov.analysis.bifurcations.walk import VIOLATED, Walk

_MOST_DOUBLINGS = 3  # in a row: the cycle of period 8 is followed, and its own doubling located
_SAME_PLACE, _SAME_POINT = 1e-6, 1e-3  # of two bifurcations: in the frame, and by signature
_BESIDE = 1e-6  # in the units: this far inside a limit, the spectrum is that of the branch
_STUB = 0.01  # share of the frame: a branch this short that runs into another is part of it
_JOINS = 1e-3, 0.05  # in the frame and by signature: a bifurcation this near to a branch's end is that end
_DECISIVE = 1e-7  # share of the frame by which a cycle must leave its Hopf point to show on which side
_STILL = 1e-7  # of a tangent's part in the frame, whose sign is then noise


@dataclass(frozen=True)
class Start:
    point: Point
    origin: Special | Point | None = None  # from which it leads away; a seed is followed both ways
    doublings: int = 0


class LineSearch:
    """``most_work`` bounds the evaluations, so that a chaotic model's endless windows come to an end."""

    def __init__(
        self, dynamics: Dynamics, frame: Frame, most_work: float, most_doublings: int = _MOST_DOUBLINGS
    ):
        self.dynamics = dynamics
        self.frame = frame
        self._most_doublings = most_doublings
        self.specials: list[Special] = []
        self.tracks: list[Track] = []
        self.notes: list[str] = []
        self.is_cut_short = False
        self._covered = {is_cycle: Covered(dynamics) for is_cycle in (False, True)}
        self._waiting: deque[Start] = deque()
        self._later: deque[Start] = deque()  # doubled cycles, which come after all seeds
        self._open_ends: list[tuple[Track, Point]] = []
        self._last_work = dynamics.work + most_work

    def _note(self, z: np.ndarray, what: str) -> None:
        note = f"{what} at {place(self.frame.named(z), 6)}"
        if not any(old.startswith(note if what.startswith("a branch") else what) for old in self.notes):
            self.notes.append(note)

    def search(self, seeds: list[Seed]) -> None:
        for seed in seeds:
            is_cycle = self.dynamics.forced or not math.isnan(seed.period)
            self._follow_all(self._waiting, is_cycle)
            if not self._is_known(seed, is_cycle) and self._may_go_on(seed.z):
                self._waiting.extendleft(Start(point) for point in self._points_of(seed, is_cycle))
        self._follow_all(self._waiting, True)
        while self._later:
            self._waiting.append(self._later.popleft())
            self._follow_all(self._waiting, True)
        self._join_ends()

    def _is_known(self, seed: Seed, is_cycle: bool) -> bool:
        return self._covered[is_cycle].has(seed.z[0], seed)

    def _may_go_on(self, z: np.ndarray) -> bool:
        if self.dynamics.work > self._last_work:
            self.is_cut_short = True
            self._note(z, "the search was cut short, with cycles left that a narrower range would follow, as")
        return self.dynamics.work <= self._last_work

    def _points_of(self, seed: Seed, is_cycle: bool) -> list[Point]:
        dynamics = self.dynamics
        points = []
        reason = "it is not isolated, or not regular"
        if not is_cycle:
            points = [p for p in rests_at(dynamics, self.frame, seed.z, seed.state) if is_admissible(p)]
        for side in (math.nan, 0.0, 1.0)[: 3 if dynamics.model.relays else 1] if is_cycle else ():
            try:
                start = np.append(seed.state, np.full(dynamics.m, side))
                cycle, u = attracting_cycle(dynamics, self.frame, seed.z, start, seed.t, seed.period)
                point = correct(cycle, u, axis_direction(u, -1))
                if cycle.is_a_point(point.found) and not stability.is_degenerate(point):
                    return []
                if point.found.limits.min() > VIOLATED:
                    points = [point]
                    break
            except Lost as lost:
                reason = str(lost)
        isolated = [point for point in points if not stability.is_degenerate(point)]
        if len(isolated) < len(points):
            self._note(seed.z, "a continuum of equilibria or cycles is not followed, as")
        elif not points:
            what = "a cycle" if is_cycle else "an equilibrium"
            self._note(seed.z, f"{what} could not be followed ({reason}), as")
        return isolated

    def _follow_all(self, queue: deque[Start], with_cycles: bool) -> None:
        """Equilibria go first, so that cycles start from their Hopf points rather than end on them."""
        while starts := [start for start in queue if with_cycles or not start.point.problem.is_cycle]:
            start = min(starts, key=lambda start: start.point.problem.is_cycle)
            queue.remove(start)
            point = start.point
            is_inside = np.abs(point.z - 0.5).max() <= 0.5
            if is_inside and self._may_go_on(point.z):
                try:
                    self._follow(start)
                except (Lost, np.linalg.LinAlgError) as lost:
                    self._note(point.z, f"a branch could not be followed ({lost})")

    def _follow(self, start: Start) -> None:
        point = start.point
        origin = start.origin
        count = len(self.specials)
        covered = self._covered[point.problem.is_cycle]
        if origin is not None and abs(point.found.limits).min(initial=1.0) < _BESIDE:
            point = correct(point.problem, point.u + _BESIDE * point.tangent, point.tangent)
        if origin is None and covered.has(point.z[0], point.found):
            return
        track = Track(point.problem.kind, [point], [_is_stable(point)])  # type: ignore[attr-defined]
        if origin is not None:
            track.points.insert(0, origin.point if isinstance(origin, Special) else origin)
            track.stable.append(track.stable[0])
            track.ends[0] = origin.kind if isinstance(origin, Special) else "its events change"
        else:
            self._extend(track, point.reversed(), start)
            track.turn_round()
        if track.ends[0] == "itself":
            track.ends[1] = "itself"
        else:
            self._extend(track, point, start)
        span = np.ptp([point.z[0] for point in track.points])
        if isinstance(origin, Special) and origin.unstable_side and point.problem.is_cycle:
            origin.detail = _criticality(origin, track.points)
        if track.ends[1] != "another branch" or span > _STUB or len(self.specials) > count:
            self.tracks.append(track)

    def _extend(self, track: Track, first: Point, start: Start) -> None:
        walk = Walk(first, resolves=stability.resolves, is_spent=self.dynamics.allowance(self._last_work))
        covered = self._covered[first.problem.is_cycle]
        before = len(covered)
        for count, (a, b) in enumerate(walk):
            inside = b
            if walk.end.cause == "limit":
                with suppress(Lost):
                    inside = between(a, b, max(1 - _BESIDE / max(a.distance_to(b.u), _BESIDE), 0.5))
            is_known = walk.end.cause != "limit" and covered.has(b.z[0], b.found, len(covered) - before)
            specials, is_last = self._specials_within(a, inside, start)
            stops = [a, *(special.point for special in specials), *([] if is_last else [b])]
            for last, after in pairwise(stops):
                covered.add(last, after)
                track.add(after, _is_stable(inside) if after is b else _is_stable(a) or _is_stable(inside))
            if is_last:
                track.ends[1] = "period_doubling"
                return
            for fold in self.specials if b.problem.is_cycle else ():
                if fold.kind in ("fold", "pseudo_fold") and ends_on_fold(b, fold.point):
                    self._end(
                        track,
                        Ending("infinite_period", Special("infinite_period", fold.point, "fold", "loop")),
                        start,
                    )
                    return
            if is_known:
                is_loop = count > 2 and _passes(a, b, first, self.dynamics) and start.origin is None
                track.ends[1] = "itself" if is_loop else "another branch"
                if is_loop:
                    track.points[-1] = first
                return
        self._end(track, ending_of(walk.point, walk.end, self.specials), start)

    def _end(self, track: Track, ending: Ending, start: Start) -> None:
        track.ends[1], last = ending.reason, track.points[-1]
        special = ending.special and self._add(ending.special)
        if ending.is_loss:
            self._note(last.z, f"a branch of {track.kind.replace('_', ' ')} ends ({ending.reason})")
        if ending.special and ending.special.point is not last and ending.special.kind != "infinite_period":
            track.add(ending.special.point, track.stable[-1])
        if special or not ending.special:
            self._waiting.extend(Start(point, special or last, start.doublings) for point in ending.onward)
        self._waiting.extend(map(Start, ending.seeds))
        if ending.is_open:
            self._open_ends.append((track, last))

    def _add(self, special: Special) -> Special | None:
        """Unless it is known."""
        new = self.dynamics.signature(special.point.found)
        for known in self.specials:
            if known.kind == special.kind and abs(known.point.z[0] - special.point.z[0]) < _SAME_PLACE:
                gaps = np.abs(self.dynamics.signature(known.point.found) - new)
                if special.defined_by == "limit":  # a cycle of several laps may shrink onto the one there
                    gaps[-1] -= np.log(np.round(np.exp(gaps[-1])))
                    gaps[-1] = abs(gaps[-1])
                if (
                    gaps[: len(new) // 3 * 2 if special.kind == "infinite_period" else None].max()
                    < _SAME_POINT
                ):
                    return None
        self.specials.append(special)
        return special

    def _specials_within(self, a: Point, b: Point, start: Start) -> tuple[list[Special], bool]:
        """The bifurcations within a step, in order, and whether the branch ends on the last."""
        found: list[Special] = []
        turns = a.heading[0] * b.heading[0] < 0
        for index in stability.crossings(a, b):
            point, is_root = locate(a, b, lambda point: point.found.spectrum[index].real)  # noqa: B023
            flips = stability.crossing_type(point.found.spectrum[index], a.problem.is_cycle) == "flip"
            if not flips and (parent := offshoots.halved(point)):  # what is neutral is that cycle's to name
                self._waiting.append(Start(parent))
                return [*found, Special("period_doubling", point)], True
            named = name_crossing(a, b, point, index, is_root)
            if named is None:
                self._note(
                    point.z, "a branch changes its stability where no test function was seen to pass 0"
                )
                continue
            found.append(named[0])
            if self._add(named[0]):
                self._queue(*named, start.doublings)
        if turns and not found and min(abs(a.heading[0]), abs(b.heading[0])) > _STILL:
            with suppress(Lost):  # a branch that turns with no crossing is the side branch of a pitchfork
                point, onward = offshoots.branches_through(a if abs(a.heading[0]) < abs(b.heading[0]) else b)
                if parent := offshoots.halved(point):
                    self._waiting.append(Start(parent))
                    return [Special("period_doubling", point)], True
                if isinstance(point.problem, Cycle) and point.problem.is_a_point(point.found):
                    return [], False  # a Hopf point, which the equilibrium names
                found.append(
                    Special(
                        "cycle_branch_point" if a.problem.is_cycle else "branch_point", point, "", "cross"
                    )
                )
                if self._add(found[-1]):
                    self._queue(found[-1], onward, start.doublings)
        return sorted(found, key=lambda special: a.distance_to(special.point.u)), False

    def _queue(self, special: Special, onward: list[Point], doublings: int) -> None:
        doubles = special.kind == "period_doubling"
        if doubles and doublings >= self._most_doublings:
            self._note(special.point.z, f"a cascade is not followed past period {2**doublings}, as")
            return
        if doubles and doublings and not stability.others_are_stable(special.point.found, 1):
            self._note(special.point.z, "a cascade of unstable cycles is not followed past period 2, as")
            return
        onward = offshoots.doubled(special.point) if doubles else onward
        if not onward and (doubles or special.unstable_side):
            self._note(special.point.z, f"the cycle that a {special.kind} sheds could not be started, as")
        queue = self._later if doubles else self._waiting
        queue.extend(Start(point, special, doublings + doubles) for point in onward)

    def _join_ends(self) -> None:
        """A branch that shrinks onto another ends at the bifurcation that was found on that one."""
        for track, last in self._open_ends:
            own = self.dynamics.signature(last.found)[:-1]
            for special in self.specials:
                gap = np.abs(self.dynamics.signature(special.point.found)[:-1] - own).max()
                if abs(special.point.z[0] - last.z[0]) < _JOINS[0] and gap < _JOINS[1]:
                    if track.points[0] is last:
                        track.turn_round()
                    track.add(special.point, track.stable[-1])
                    track.ends[1] = special.kind
                    if special.unstable_side and not special.detail and last.problem.is_cycle:
                        special.detail = _criticality(special, track.points[::-1])
                    break


def _is_stable(point: Point) -> bool:
    problem = point.problem
    return point.found.stable and not (isinstance(problem, Rest) and problem.repels)


def _passes(a: Point, b: Point, point: Point, dynamics: Dynamics) -> bool:
    first, second, wanted = (np.append(p.z, dynamics.signature(p.found)) for p in (a, b, point))
    return bool((wanted - first) @ (wanted - second) <= 0)


def _criticality(hopf: Special, points: list[Point]) -> str:
    """Supercritical if the small cycles lie on the side where the pair of eigenvalues is unstable."""
    for point in points[1:]:
        if abs(offset := point.z[0] - hopf.point.z[0]) > _DECISIVE:
            return "supercritical" if offset * hopf.unstable_side > 0 else "subcritical"
    return "degenerate"
