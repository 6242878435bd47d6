"""Where the curves of a plane meet: its named points, and whether all that leaves them is found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from filippov.analysis.bifurcations.curves import HOMOCLINIC, LEAVES_CYCLE, SLOW_SADDLE, FollowedCurve
from filippov.analysis.bifurcations.endings import REASONS
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.organising import Landmark

_SAME = 1e-5  # in the frame: of two named points
_ON_CURVE = 1e-3
_NEARBY = 5e-3  # nameless landmarks within this share their probes
_SHORT_OF = 0.03  # a curve may stop so far before a point at which its equations are singular
_SINGULAR = REASONS["amplitude"], SLOW_SADDLE, "lost", "another curve"  # the reasons with which it then stops
_GIVEN_UP = REASONS["steps"], REASONS["work"], REASONS["max_period"]
_FOLDS = "fold", "pseudo_fold", "branch_point"
# The curves that must pass through a landmark, of which any one kind will do.
_PASSING = {
    "bogdanov_takens": _FOLDS,
    "zero_hopf": _FOLDS,
    "1:1": ("cycle_fold", "cycle_branch_point"),
    "1:2": ("period_doubling",),
    "boundary_hopf": ("boundary_equilibrium",),
    "boundary_fold": ("boundary_equilibrium",),
}
_MUST_LEAVE = {"bogdanov_takens": "infinite_period", "bautin": "cycle_fold", LEAVES_CYCLE: "infinite_period"}
_BEARS_CYCLES: tuple[str, ...] = (
    "bautin",
    "zero_hopf",
    "hopf_hopf",
)  # onto which any curve of cycles may shrink
_NOTHING_MORE = {*_MUST_LEAVE, "cusp", "cycle_cusp", "1:1", "1:3", "1:4"}  # leaves these


def _sort_of(landmark: Landmark) -> str:
    return landmark.detail or landmark.kind or landmark.end


def _shrinks(curve: FollowedCurve, end: Landmark) -> bool:
    sizes = [np.ptp(point.found.ranges[:2], axis=0).sum() for point in (end.point, curve.first)]
    return bool(sizes[0] < sizes[1])


class Junctions:
    def __init__(self, curves: Sequence[FollowedCurve]) -> None:
        """``curves`` grows as the search goes on."""
        self._curves = curves
        self._probed: list[np.ndarray] = []

    def points(self) -> list[Landmark]:
        return self._distinct([one for curve in self._curves for one in curve.landmarks if one.kind])

    def _is_at_point(self, z: np.ndarray) -> bool:
        return any(
            one.kind and math.dist(z, one.point.z) < _ON_CURVE for c in self._curves for one in c.landmarks
        )

    def explains(self, gap: Gap) -> bool:
        """A line may fail where its equations are singular: at a named point, or on a homoclinic orbit."""
        return not gap.is_region and (
            self._is_at_point(gap.z) or ("lost" in gap.what and self._passes(("infinite_period",), gap.z))
        )

    def needs_probes(self, curve: FollowedCurve, landmark: Landmark, is_first: bool) -> bool:
        """Later probes are only for the curves that must be there."""
        z = landmark.point.z
        is_needed = any(self._lacking(landmark))
        if not is_first:
            return is_needed
        if not (is_needed or _sort_of(landmark) in _NOTHING_MORE):
            is_needed = bool(landmark.kind) or not self._is_explained(curve, landmark)
        reach = _SAME if landmark.kind or landmark.end == LEAVES_CYCLE else _NEARBY
        is_needed &= all(math.dist(z, other) > reach for other in self._probed)
        if is_needed:
            self._probed.append(z)
        return is_needed

    def finish(self) -> list[Gap]:
        """Extend the curves that stop short of a point. Returns what is missing."""
        landmarks = self._distinct([one for curve in self._curves for one in curve.landmarks])
        gaps = [
            Gap(
                f"the curve of {kind} that meets the {one.kind or 'end of a fold on a cycle'} was not found",
                one.point.z,
            )
            for one in landmarks
            for kind in self._lacking(one)
        ]
        for curve in self._curves:
            track = curve.track
            for end in (one for one in curve.landmarks if one.end):
                if target := self._target_of(curve, end):
                    place = len(track.points) if end.point is track.points[-1] else 0
                    track.points.insert(place, target.point)
                    track.stable.insert(place, track.stable[min(place, len(track.stable) - 1)])
                elif self._is_loss(end):
                    what = f"a curve of {track.kind}{{period}} ends ({end.end})"
                    gaps.append(Gap(what, end.point.z, end.point.found.period))
        return gaps

    @staticmethod
    def _distinct(landmarks: list[Landmark]) -> list[Landmark]:
        """Mirror images have theirs at one place."""
        found: list[Landmark] = []
        for one in landmarks:
            if all(
                _sort_of(one) != _sort_of(other) or math.dist(one.point.z, other.point.z) > _SAME
                for other in found
            ):
                found.append(one)
        return found

    def _passes(self, kinds: Sequence[str], z: np.ndarray) -> bool:
        return any(c.track.kind in kinds and c.outline.steps_near(z, _ON_CURVE).size for c in self._curves)

    def _lacking(self, landmark: Landmark) -> Iterator[str]:
        z = landmark.point.z
        if (kinds := _PASSING.get(_sort_of(landmark))) and not self._passes(kinds, z):
            yield kinds[0]
        if kind := _MUST_LEAVE.get(_sort_of(landmark)):
            targets = (
                self._target_of(c, end) for c in self._curves if c.track.kind == kind for end in c.landmarks
            )
            if not any(target and math.dist(target.point.z, z) < _ON_CURVE for target in targets):
                yield kind

    def _target_of(self, curve: FollowedCurve, end: Landmark) -> Landmark | None:
        """The landmark of another curve that this one has stopped short of."""
        is_homoclinic = curve.special.defined_by == "period"
        if not (end.end == REASONS["amplitude"] or (is_homoclinic and end.end.startswith(_SINGULAR))):
            return None
        sorts = _BEARS_CYCLES
        if is_homoclinic:
            sorts = (LEAVES_CYCLE, "bogdanov_takens") if _shrinks(curve, end) else (LEAVES_CYCLE,)
        near = [
            (distance, landmark)
            for other in self._curves
            for landmark in other.landmarks
            if _sort_of(landmark) in sorts
            and (distance := math.dist(landmark.point.z, end.point.z)) < _SHORT_OF
            and (end.point.heading.dot(landmark.point.z - end.point.z) > 0 or distance < _ON_CURVE)
        ]
        return min(near, key=lambda pair: pair[0])[1] if near else None

    def _is_loss(self, end: Landmark) -> bool:
        if np.abs(end.point.z - 0.5).max() > 0.5 - _ON_CURVE:
            return False
        if end.end == HOMOCLINIC:
            return not self._passes(("infinite_period",), end.point.z)
        others = (
            one for c in self._curves for one in c.landmarks if one is not end and one.end == SLOW_SADDLE
        )
        if end.end == SLOW_SADDLE and any(math.dist(end.point.z, one.point.z) < _NEARBY for one in others):
            return False  # it touches a fold, and goes on
        return end.end.startswith((*_SINGULAR[:-1], *_GIVEN_UP))

    def _is_explained(self, curve: FollowedCurve, landmark: Landmark) -> bool:
        """A nameless landmark is, by a named point there, or by a curve that goes on from it."""
        z = landmark.point.z
        if self._is_at_point(z):
            return True
        if landmark.end in _GIVEN_UP or self._target_of(curve, landmark):
            return True
        if landmark.end == HOMOCLINIC:
            return not self._is_loss(landmark)
        if landmark.end == "another curve":
            return True
        if curve.special.defined_by == "period" and not landmark.end:  # a fold of cycles leaves such a point
            return self._passes(("cycle_fold",), z)
        others = (
            one
            for c in self._curves
            if c is not curve and c.track.kind == curve.track.kind
            for one in c.landmarks
        )
        return bool(landmark.end) and any(one.end and math.dist(z, one.point.z) < _ON_CURVE for one in others)
