"""The branches of a delay model's equilibria over one parameter, with their bifurcations."""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction
from filippov.analysis.bifurcations.crossings import branch_point
from filippov.analysis.bifurcations.delayed.coefficient import delayed_coefficient
from filippov.analysis.bifurcations.delayed.following import BOUNDARY, Follower, TakenSteps, are_together
from filippov.analysis.bifurcations.delayed.rest import rest_of
from filippov.analysis.bifurcations.delayed.roots import (
    RootCrossing,
    crossings_within,
    findings_of,
    located,
    resolves,
)
from filippov.analysis.bifurcations.delayed.seeds import RestSeeds
from filippov.analysis.bifurcations.endings import REASONS, Special
from filippov.analysis.bifurcations.frame import Frame, samples
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.hopf import criticality
from filippov.analysis.bifurcations.walk import Pace, Walk

_BESIDE = np.array([-1e-3, -1e-5, 1e-5, 1e-3])  # in the frame: where what leaves a point is sought
_AT_THE_EDGE = 1e-7  # of the frame: a root that is neutral there is not seen to cross
_UPRIGHT = 1e-6  # of a tangent's part in the frame
_JOINS = 1e-4  # in the frame: a branch point this near to a branch's end is that end
_FAR_OUT = 1e6  # times the usual size: steps in proportion would pass over the turns of an angle
_UNKNOWN = "a branch of equilibria changes its stability by no known bifurcation"


class DelayedLine(Follower):
    def __init__(self, seeds: RestSeeds, frame: Frame, pace: Pace) -> None:
        super().__init__()
        self._seeds = seeds
        self._frame = frame
        self._pace = pace
        self._taken: dict[tuple[object, ...], TakenSteps] = defaultdict(TakenSteps)

    def search(self, count: int) -> None:
        """From the equilibria at so many places, and then from those beside each point and end."""
        low, high = self._frame.span
        self._start_from(low + (high - low) * samples(count), True)
        searched: set[float] = set()
        while not self._seeds.budget.is_spent():
            forks = [one.point for one in self.specials if one.kind == "branch_point"]
            ends = [end.point for end in self.ends if end.reason != REASONS["bound"]]
            places = {float(point.z[0]) for point in (*forks, *ends)} - searched
            if not places:
                break
            searched |= places
            z = (np.array(sorted(places))[:, None] + _BESIDE).ravel()
            self._start_from(z[(z > low) & (z < high), None], False)
        self._name_ends()

    def _start_from(self, z: np.ndarray, is_noted: bool) -> None:
        """Beside a bifurcation an equilibrium is nearly degenerate, so a failure there is not noted."""
        seeds, gaps = self._seeds.at(self._frame, z) if len(z) else ([], [])
        failed = []
        for problem, u in seeds:
            taken = self._taken[problem.family]
            place = np.append(problem.state(u), u[-1])
            if taken.has(place):
                continue
            try:
                if problem.budget.is_spent():
                    raise Lost(REASONS["work"])
                if np.abs(place[:-1] / problem.scale).max() > _FAR_OUT:
                    raise Lost("it is far larger than the others")
                problem = replace(problem, attraction=float(problem.attractions(u[None])[0]))
                first = problem.correct(u, axis_direction(u, -1))
            except Lost as lost:
                failed.append((taken, place, f"an equilibrium could not be followed ({lost})"))
            else:
                self._follow(problem.named("equilibrium"), first, taken)
        gaps += [
            Gap(what, place[-1:], is_region=True) for taken, place, what in failed if not taken.has(place)
        ]
        self.gaps += gaps if is_noted else []

    def _walk(self, first: Point) -> Walk:
        return Walk(first, self._pace, resolves, is_spent=self._seeds.budget.is_spent)

    def _is_stable(self, point: Point) -> bool:
        return findings_of(point).attracts

    def _within(self, track: Track, a: Point, b: Point) -> str:
        crossings, is_sure = crossings_within(a, b)
        if not is_sure and findings_of(a).unstable != findings_of(b).unstable:
            self._note(b, _UNKNOWN)
        named = [(special, one.change) for one in crossings if (special := self._named(a, b, one))]
        unstable = findings_of(a).unstable
        for special, change in sorted(named, key=lambda pair: a.distance_to(pair[0].point.u)):
            track.add(special.point, min(unstable, unstable + change) == 0 and not findings_of(a).escapes)
            unstable += change
            self._add(special)
        return ""

    def _named(self, a: Point, b: Point, crossing: RootCrossing) -> Special | None:
        problem = rest_of(a)
        point, root, is_root = located(a, b, crossing)
        if abs(point.z[0] - 0.5) > 0.5 - _AT_THE_EDGE:
            return None
        if not crossing.is_pair and a.orientation != b.orientation:
            with suppress(Lost, np.linalg.LinAlgError):
                return Special("branch_point", branch_point(problem, point.u, None)[0], "", "cross")
        if not is_root:
            self._note(point, _UNKNOWN)
            return None
        if crossing.is_pair:
            value, error = delayed_coefficient(point, abs(root.imag))
            point = replace(point, found=replace(point.found, period=2 * math.pi / abs(root.imag)))
            return Special(problem.named("hopf"), point, criticality(value, error), "pair", coefficient=value)
        if a.orientation != b.orientation:
            return Special("branch_point", point, "", "cross")
        turns = a.heading[0] * b.heading[0] < 0 or abs(point.heading[0]) < _UPRIGHT
        return Special(problem.named("fold") if turns else "branch_point", point, "", "zero")

    def _name_ends(self) -> None:
        boundaries = [end for end in self.ends if end.reason == BOUNDARY]
        for end in boundaries:
            special = self._add(Special(BOUNDARY, end.point, "", "limit", end.limit))
            ways = [
                np.sign(other.point.heading[0])
                for other in boundaries
                if are_together(other.point, end.point)
            ]
            if len(ways) > 1:
                special.detail = "persistence" if min(ways) < max(ways) else "nonsmooth_fold"
        forks = [special.point for special in self.specials if special.kind == "branch_point"]
        for end in self.ends:
            if end.reason == REASONS["state"] and any(
                are_together(end.point, fork, _JOINS) for fork in forks
            ):
                end.track.ends[end.track.points[0] is not end.point] = "branch_point"
