"""The branches of one parameter that some seeds lead to, with their bifurcations."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from filippov.analysis.bifurcations import offshoots, stability
from filippov.analysis.bifurcations.branches import Covered, Track
from filippov.analysis.bifurcations.compiled import CompiledProblem
from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction, between, locate
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.effort import rank_of
from filippov.analysis.bifurcations.endings import Ending, Special, ending_of, name_crossing
from filippov.analysis.bifurcations.equilibria import Rest, is_admissible, rests_at
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.itineraries import attracting_cycle
from filippov.analysis.bifurcations.loops import ends_on_fold
from filippov.analysis.bifurcations.seeds import Seed
from filippov.analysis.bifurcations.tolerances import VIOLATED
from filippov.analysis.bifurcations.walk import Pace, Walk

_SAME_PLACE = 1e-6  # of two bifurcations, in the frame
_SAME_POINT = 1e-3  # and by signature
_BESIDE = 1e-6  # in the units: this far inside a limit, the spectrum is that of the branch
_STUB = 0.01  # share of the frame: a branch this short that runs into another is part of it
_JOINS_PLACE = 1e-3  # in the frame: a bifurcation this near to a branch's end is that end
_JOINS_POINT = 0.05  # if it is this near by signature, too
_DECISIVE = 1e-7  # share of the frame by which a cycle must leave its fused focus to show on which side
_STILL = 1e-7  # of a tangent's part in the frame, whose sign is then noise


@dataclass(frozen=True)
class Start:
    point: Point
    origin: Special | Point | None = None  # from which it leads away; with none it is followed both ways
    laps: int = 1
    doublings: int = 0  # in a row, that have led to it


class LineSearch:
    """It has its own ``dynamics``, so that several can run side by side."""

    def __init__(self, dynamics: Dynamics, frame: Frame, pace: Pace, most_doublings: int) -> None:
        self.dynamics = dynamics.fork()
        self.frame = frame
        self.specials: list[Special] = []
        self.tracks: list[Track] = []
        self._pace = pace
        self._most_doublings = most_doublings
        self._covered = {is_cycle: Covered(dynamics) for is_cycle in (False, True)}
        self._waiting: list[tuple[int, bool, int, Start | Seed]] = []
        self._count = itertools.count()
        self._gaps: list[Gap] = []
        self._refused: list[tuple[Seed, str]] = []
        self._unshed: list[Special] = []  # whose new branch could not be started
        self._open_ends: list[tuple[Track, Point]] = []
        self._met: Counter[str] = Counter()  # the bifurcations of the branch that is being followed
        self._last_work = 0.0

    def add_seeds(self, seeds: Iterable[Seed]) -> None:
        """They wait for the starts of their rank, so that cycles leave their Hopf points."""
        for seed in seeds:
            rank = rank_of(self._is_cycle(seed), seed.laps, True)
            heapq.heappush(self._waiting, (rank, True, next(self._count), seed))

    def add_start(self, start: Start) -> None:
        point = start.point
        low, high = self.frame.span
        if low <= point.z[0] <= high and not point.problem.is_a_point(point.found):
            rank = rank_of(point.problem.is_cycle, start.laps, point.found.stable)
            heapq.heappush(self._waiting, (rank, False, next(self._count), start))

    def adopted(self, point: Point) -> Point:
        """A solution that another search has found."""
        assert isinstance(point.problem, Rest | Cycle)
        return replace(point, problem=replace(point.problem, dynamics=self.dynamics, frame=self.frame))

    @property
    def next_rank(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    def run(self, rank: float, work: float) -> float:
        """Follow what waits, up to this rank, until about so much work is done. Returns how much was."""
        before = self.dynamics.work
        self._last_work = before + work
        while self._waiting and self.next_rank <= rank and self.dynamics.work <= self._last_work:
            item = heapq.heappop(self._waiting)[-1]
            if isinstance(item, Seed):
                self._start_from(item)
                continue
            try:
                self._follow(item)
            except (Lost, np.linalg.LinAlgError) as lost:
                self._note(
                    item.point, f"a branch of {_words(item.point)}{{period}} could not be followed ({lost})"
                )
        return self.dynamics.work - before

    def finish(self) -> list[Gap]:
        """Returns all that was lost or is still waiting."""
        self._join_ends()
        ends = [track.points[end] for track in self.tracks for end in (0, -1)]
        for special in self._unshed:
            if not any(end is special.point for end in ends):
                self._note(
                    special.point, f"the branch that a {special.kind}{{period}} sheds could not be started"
                )
        for *_, item in sorted(self._waiting):
            if isinstance(item, Seed):
                self._refused.append((item, "was not followed (too much work)"))
            elif not self._covered[item.point.problem.is_cycle].has(item.point):
                self._note(
                    item.point, f"a branch of {_words(item.point)}{{period}} was not followed (too much work)"
                )
        for seed, why in self._refused:
            if not self._covered[self._is_cycle(seed)].has_seed(seed):
                what = "a stable cycle{period}" if self._is_cycle(seed) else "an equilibrium"
                self._gaps.append(Gap(f"{what} {why}", seed.z, seed.period, True))
        return self._gaps

    def _note(self, point: Point, what: str) -> None:
        self._gaps.append(Gap(what, point.z, point.found.period))

    def _is_cycle(self, seed: Seed) -> bool:
        return not math.isnan(seed.period)

    def _start_from(self, seed: Seed) -> None:
        if self._covered[self._is_cycle(seed)].has_seed(seed):
            return
        if seed.period > self.frame.max_period:
            self._refused.append((seed, "is longer than max_period"))
            return
        try:
            points = self._cycles_of(seed) if self._is_cycle(seed) else self._equilibria_of(seed)
        except Lost as lost:
            self._refused.append((seed, f"could not be followed ({lost})"))
            return
        for point in points:
            if stability.is_degenerate(point):
                self._refused.append(
                    (seed, "has a neutral direction, as in a continuum, and is not followed")
                )
            else:
                self.add_start(Start(point, None, seed.laps))

    def _equilibria_of(self, seed: Seed) -> list[Point]:
        points = [p for p in rests_at(self.dynamics, self.frame, seed.z, seed.state) if is_admissible(p)]
        if not points:
            raise Lost("it is not isolated, or not regular")
        return points

    def _cycles_of(self, seed: Seed) -> list[Point]:
        """A seed does not say how its relays stand."""
        dynamics = self.dynamics
        reason = "it leaves its own modes"
        for side in (math.nan, 0.0, 1.0)[: 3 if dynamics.model.relays else 1]:
            try:
                start = np.append(seed.state, np.full(dynamics.m, side))
                cycle, u = attracting_cycle(dynamics, self.frame, seed.z, start, seed.t, seed.period)
                point = dynamics.by_either_method(partial(cycle.correct, u, axis_direction(u, -1)))
            except Lost as lost:
                reason = str(lost)
                continue
            if cycle.is_a_point(point.found) and not stability.is_degenerate(point):
                return []
            if point.found.least_limit > VIOLATED:
                return [point]
        raise Lost(reason)

    def _follow(self, start: Start) -> None:
        point = start.point
        origin = start.origin
        count = len(self.specials)
        self._met.clear()
        if origin is not None and abs(point.found.limits).min(initial=1.0) < _BESIDE:
            point = point.ahead(_BESIDE)
        if origin is None and self._covered[point.problem.is_cycle].has(point):
            return
        if point.found.period > self.frame.max_period:
            raise Lost("it is longer than max_period")
        assert isinstance(point.problem, CompiledProblem)
        track = Track(point.problem.kind, [point], [_is_stable(point)], start.laps)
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
        walk = Walk(first, self._pace, stability.resolves, is_spent=self.dynamics.allowance(self._last_work))
        covered = self._covered[first.problem.is_cycle]
        folds = [
            s.point for s in self.specials if s.kind in ("fold", "pseudo_fold") and first.problem.is_cycle
        ]
        before = len(covered)
        for count, (a, b) in enumerate(walk):
            inside = b
            if walk.end.cause == "limit":
                with suppress(Lost):
                    inside = between(a, b, max(1 - _BESIDE / max(a.distance_to(b.u), _BESIDE), 0.5))
            is_known = walk.end.cause != "limit" and covered.has(b, len(covered) - before)
            specials, is_last = self._specials_within(a, inside, start)
            stops = [a, *(special.point for special in specials), *([] if is_last else [b])]
            for last, after in itertools.pairwise(stops):
                covered.add(last, after)
                track.add(after, _is_stable(inside) if after is b else _is_stable(a) or _is_stable(inside))
            if is_last:
                track.ends[1] = "period_doubling"
                return
            for fold in folds:
                if ends_on_fold(b, fold):
                    self._end(
                        track,
                        Ending("infinite_period", Special("infinite_period", fold, "fold", "loop")),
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
        track.ends[1] = ending.reason
        last = track.points[-1]
        special = ending.special and self._add(ending.special, start)
        if ending.is_loss:
            self._note(last, f"a branch of {_words(last)}{{period}} ends ({ending.reason})")
        if ending.special and ending.special.point is not last and ending.special.kind != "infinite_period":
            track.add(ending.special.point, track.stable[-1])
        for point in ending.onward if special or not ending.special else ():
            self.add_start(replace(start, point=point, origin=special or last))
        for point in ending.seeds:
            self.add_start(Start(point, None, start.laps))
        if ending.is_open:
            self._open_ends.append((track, last))

    def _add(self, special: Special, start: Start) -> Special | None:
        """Unless it is known."""
        new = self.dynamics.signature(special.point.found)
        is_long = special.kind == "infinite_period"
        reach = self._pace.ends.get("frequency", _SAME_PLACE) if is_long else _SAME_PLACE
        for known in self.specials:
            if known.kind == special.kind and abs(known.point.z[0] - special.point.z[0]) < reach:
                gaps = np.abs(self.dynamics.signature(known.point.found) - new)
                if special.defined_by == "limit":  # a cycle of several laps may shrink onto the one there
                    gaps[-1] = abs(gaps[-1] - np.log(np.round(np.exp(gaps[-1]))))
                if gaps[: len(new) // 3 * 2 if is_long else None].max() < _SAME_POINT:
                    return None
        # A branch that winds towards a homoclinic orbit has no end of folds, so later ones count as longer.
        self._met[special.kind] += 1
        special.laps = (
            start.laps * math.ceil(self._met[special.kind] / 2) if special.point.problem.is_cycle else 1
        )
        self.specials.append(special)
        return special

    def _specials_within(self, a: Point, b: Point, start: Start) -> tuple[list[Special], bool]:
        """The bifurcations within a step, in order, and whether the branch ends on the last."""
        found: list[Special] = []
        for index in stability.crossings(a.found.spectrum, b.found.spectrum, a.found.noise):
            point, is_root = locate(a, b, lambda point: point.found.spectrum[index].real)  # noqa: B023
            flips = stability.crossing_type(point.found.spectrum[index], a.problem.is_cycle) == "flip"
            if not flips and self._is_twice_a_cycle(point, start):  # what is neutral is that cycle's to name
                return [*found, Special("period_doubling", point)], True
            named = name_crossing(a, b, point, index, is_root)
            if named is None:
                self._note(
                    point,
                    f"a branch of {_words(point)}{{period}} changes its stability by no known bifurcation",
                )
                continue
            found.append(named[0])
            if self._add(named[0], start):
                self._queue(*named, start)
        first = a.tangent[-1]
        last = b.tangent[-1]
        if first * last < 0 and not found and min(abs(first), abs(last)) > _STILL:
            with suppress(Lost):  # a branch that turns with no crossing is the side branch of a pitchfork
                point, onward = offshoots.branches_through(a if abs(first) < abs(last) else b)
                if self._is_twice_a_cycle(point, start):
                    return [Special("period_doubling", point)], True
                if point.problem.is_a_point(point.found):
                    return [], False  # a Hopf point, which the equilibrium names
                found.append(
                    Special(
                        "cycle_branch_point" if a.problem.is_cycle else "branch_point", point, "", "cross"
                    )
                )
                if self._add(found[-1], start):
                    self._queue(found[-1], onward, start)
        return sorted(found, key=lambda special: a.distance_to(special.point.u)), False

    def _is_twice_a_cycle(self, point: Point, start: Start) -> bool:
        """If so, that one is followed too."""
        if parent := offshoots.halved(point):
            self.add_start(Start(parent, None, max(start.laps // 2, 1)))
        return parent is not None

    def _queue(self, special: Special, onward: list[Point], start: Start) -> None:
        point = special.point
        if special.kind == "period_doubling":
            is_unstable = start.doublings and not stability.others_are_stable(point, 1)
            if is_unstable or start.doublings >= self._most_doublings:
                self._note(point, "a cascade is not followed past the period_doubling of a cycle{period}")
                return
            onward = offshoots.doubled(point)
            start = replace(start, laps=2 * special.laps, doublings=start.doublings + 1)
        if not onward and special.kind != "torus" and not special.kind.endswith("fold"):
            self._unshed.append(special)
        for first in onward:
            self.add_start(replace(start, point=first, origin=special))

    def _join_ends(self) -> None:
        """A branch that shrinks onto another ends at the bifurcation that was found on that one."""
        for track, last in self._open_ends:
            if track.points[0] is last:
                track.turn_round()
            own = self.dynamics.signature(last.found)[:-1]
            for special in self.specials:
                gap = np.abs(self.dynamics.signature(special.point.found)[:-1] - own).max()
                if abs(special.point.z[0] - last.z[0]) < _JOINS_PLACE and gap < _JOINS_POINT:
                    track.add(special.point, track.stable[-1])
                    track.ends[1] = special.kind
                    if special.unstable_side and not special.detail and last.problem.is_cycle:
                        special.detail = _criticality(special, track.points[::-1])
                    break
            else:
                if min(abs(last.z[0] - end) for end in self.frame.span) > _JOINS_PLACE:
                    self._note(
                        last, f"a branch of {_words(last)}{{period}} ends with no name ({track.ends[1]})"
                    )


def _words(point: Point) -> str:
    assert isinstance(point.problem, CompiledProblem)
    return point.problem.kind.replace("_", " ")


def _is_stable(point: Point) -> bool:
    problem = point.problem
    return point.found.stable and not (isinstance(problem, Rest) and problem.repels)


def _passes(a: Point, b: Point, point: Point, dynamics: Dynamics) -> bool:
    first, second, wanted = (np.append(p.z, dynamics.signature(p.found)) for p in (a, b, point))
    return bool((wanted - first) @ (wanted - second) <= 0)


def _criticality(focus: Special, points: list[Point]) -> str:
    """Supercritical if the small cycles lie on the side where the fused focus repels."""
    for point in points[1:]:
        if abs(offset := point.z[0] - focus.point.z[0]) > _DECISIVE:
            return "supercritical" if offset * focus.unstable_side > 0 else "subcritical"
    return "degenerate"
