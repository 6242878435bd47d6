"""The curves of two parameters, and the points that organise them.

Curves start from the bifurcations on lines across the plane. A few lines are laid blindly. The others go
beside the landmarks of the curves, and over each border of a map that no curve explains.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from filippov.analysis.bifurcations.borders import Borders
from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.continuation import Lost
from filippov.analysis.bifurcations.curves import FollowedCurve
from filippov.analysis.bifurcations.effort import SHORT, WorkLeft, rank_of
from filippov.analysis.bifurcations.endings import REASONS, Special
from filippov.analysis.bifurcations.frame import samples
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.junctions import Junctions
from filippov.analysis.bifurcations.organising import Landmark
from filippov.analysis.bifurcations.probes import DISTANCES, PlaneLine, across_curve, probes_of
from filippov.analysis.bifurcations.scan_map import ScanMap
from filippov.analysis.bifurcations.seeds import Survey
from filippov.analysis.bifurcations.stability import others_are_stable

_ACROSS = 0.4817, 0.0213, 0.9761, 0.2531, 0.7393  # where the blind lines lie; no round values
_SAMPLES = 8  # of such a line
_GRID = 24  # of the diagram's own map
_AT_ONCE = 10  # lines, between two looks at the work that is left
_SHEDS_NOTHING = "fold", "torus", "infinite_period"  # endings of the kinds from which no branch leaves


@dataclass(frozen=True, eq=False)
class _Probe:
    """A line that may be needed: beside a landmark, or else through the middle of the curve."""

    curve: FollowedCurve
    rank: int
    landmark: Landmark | None = None
    tries: int = 0

    @property
    def order(self) -> tuple[bool, int, bool]:
        return self.landmark is None, self.tries, not (self.landmark and self.landmark.kind)


@dataclass(frozen=True, eq=False)
class _Crossing:
    """A bifurcation on a line, from which a curve may start."""

    special: Special
    z: np.ndarray
    axis: int
    rank: int


class Plane:
    def __init__(self, survey: Survey) -> None:
        self.curves: list[FollowedCurve] = []
        self._junctions = Junctions(self.curves)
        self._survey = survey
        self._effort = WorkLeft(2, survey.frame.max_period)
        self._lines: list[PlaneLine] = []
        self._crossings: list[_Crossing] = []
        self._probes: list[_Probe] = []
        self._gaps: list[Gap] = []

    @property
    def status(self) -> str:
        return f"{len(self.curves)} curves so far, from {len(self._lines)} lines"

    @property
    def tracks(self) -> list[Track]:
        return [curve.track for curve in self.curves]

    @property
    def specials(self) -> list[Special]:
        return [Special(point.kind, point.point, point.detail) for point in self._junctions.points()]

    def search(self, maps: Sequence[ScanMap]) -> list[Gap]:
        """Returns what is missing."""
        survey = self._survey
        self._lay_blind_lines()
        grid = np.sort(samples(_GRID)[:, 0])
        self._borders = Borders([survey.scan([grid, grid]), *maps], survey.dynamics.forced)
        while (rank := self._next_rank()) < math.inf and self._effort.left(rank) > 0:
            if not (self._follow_curves(rank) or self._run_lines(rank) or self._probe(rank)):
                self._check(rank)
        return self._finish()

    def _lay_blind_lines(self) -> None:
        along = samples(_SAMPLES)
        lines = [PlaneLine.through(self._survey, np.full(2, z), axis) for z in _ACROSS for axis in (0, 1)]
        seeds = iter(self._survey.first_seeds(np.array([line.place(z) for line in lines for z in along])))
        for line in lines:
            line.search.add_seeds(seed.along(line.axis) for _ in along for seed in next(seeds))
        self._lines += lines

    def _next_rank(self) -> float:
        ranks = [line.search.next_rank for line in self._lines] + [one.rank for one in self._crossings]
        ranks += [one.rank for one in self._probes]
        return min(self._borders.next_rank, *ranks)

    def _run_lines(self, rank: float) -> bool:
        lines = [line for line in self._lines if line.search.next_rank <= rank][
            : _AT_ONCE if rank <= SHORT else 2
        ]
        share = self._effort.left(rank) / _AT_ONCE
        self._effort.spend(rank, sum(self._survey.jobs.map(lambda line: line.search.run(rank, share), lines)))
        for line in lines:
            for special in line.search.specials[line.taken :]:
                point = special.point
                own = rank_of(point.problem.is_cycle, special.laps, others_are_stable(point, 1))
                self._crossings.append(_Crossing(special, line.place(point.z), line.axis, own))
            line.taken = len(line.search.specials)
        return bool(lines)

    def _follow_curves(self, rank: float) -> bool:
        """Curves of two kinds cannot be the same, so each kind is a job of its own."""
        kinds: dict[str, list[_Crossing]] = {}
        for crossing in sorted(self._crossings, key=lambda crossing: crossing.rank):
            if crossing.rank <= rank:
                kinds.setdefault(crossing.special.kind, []).append(crossing)
        self._crossings = [crossing for crossing in self._crossings if crossing.rank > rank]
        share = self._effort.left(rank) / max(len(kinds), 1)
        jobs = sorted(kinds.values(), key=lambda own: -own[-1].rank)  # the longest first
        for curves, gaps, left in self._survey.jobs.map(lambda own: self._follow_kind(own, share), jobs):
            self._gaps += gaps
            self._crossings += left
            for curve in curves:
                self._effort.spend(rank, curve.dynamics.work)
                self.curves.append(curve)
                self._borders.explain_by(curve)
                later = max(int(rank), 1)  # since the probes of an equilibrium are for cycles too
                self._probes += [_Probe(curve, later, landmark) for landmark in curve.landmarks]
                if not curve.track.kind.endswith(_SHEDS_NOTHING):
                    self._probes.append(_Probe(curve, later))
        return bool(kinds)

    def _follow_kind(
        self, crossings: list[_Crossing], work: float
    ) -> tuple[list[FollowedCurve], list[Gap], list[_Crossing]]:
        """The new curves, the failures, and the crossings for which there was no work left."""
        kind = crossings[0].special.kind
        known = [curve.outline for curve in self.curves if curve.track.kind == kind]
        curves: list[FollowedCurve] = []
        gaps: list[Gap] = []
        for number, crossing in enumerate(crossings):
            period = crossing.special.point.found.period
            if any(outline.has(crossing.z, period) for outline in known):
                continue
            if work <= 0:
                return curves, gaps, crossings[number:]
            try:
                curves.append(
                    FollowedCurve(
                        crossing.special, self._survey.frame, crossing.z, crossing.axis, known, work
                    )
                )
            except (Lost, np.linalg.LinAlgError) as lost:
                gaps.append(
                    Gap(f"a curve of {kind}{{period}} could not be followed ({lost})", crossing.z, period)
                )
            else:
                known = [*known, curves[-1].outline]
                work -= curves[-1].dynamics.work
        return curves, gaps, []

    def _probe(self, rank: float) -> bool:
        """A few at a time, since what those find may make others needless."""
        count = len(self._lines)
        for probe in sorted(self._probes, key=lambda probe: probe.order):
            if probe.rank <= rank and len(self._lines) < count + 2:
                self._probes.remove(probe)
                with suppress(Lost):
                    self._lines += self._lines_of(probe)
        return len(self._lines) > count or any(probe.rank <= rank for probe in self._probes)

    def _lines_of(self, probe: _Probe) -> list[PlaneLine]:
        curve = probe.curve
        if probe.landmark is None:
            if self._is_crossed(curve):
                return []
            return [across_curve(self._survey, curve.point_at(sum(curve.extent) / 2), curve.track.laps)]
        if not self._junctions.needs_probes(curve, probe.landmark, not probe.tries):
            return []
        if probe.tries + 1 < len(DISTANCES):
            self._probes.append(replace(probe, tries=probe.tries + 1))
        return probes_of(self._survey, curve, probe.landmark, DISTANCES[probe.tries])

    def _is_crossed(self, curve: FollowedCurve) -> bool:
        """If not, the branch that it sheds has been followed only a little way."""
        return any(
            special.kind == curve.track.kind
            and curve.outline.has(line.place(special.point.z), special.point.found.period)
            for line in self._lines
            if line.search.frame.span == (0.0, 1.0)
            for special in line.search.specials
        )

    def _check(self, rank: float) -> None:
        """Follow a cell's attractor to its neighbour. If it does not end, the border is a basin's edge."""
        borders = self._borders
        taken = borders.take(rank, _AT_ONCE)
        if not taken.size:
            return
        starts = {name: values[taken] for name, values in borders.starts.items()}
        for border, seeds in zip(taken, self._survey.seeds_from(borders.cells[taken], starts), strict=True):
            cell = borders.cells[border]
            axis = int(np.abs(borders.neighbours[border] - cell).argmax())
            low, high = sorted([cell[axis], borders.neighbours[border, axis]])
            line = PlaneLine.through(self._survey, cell, axis, (low, high))
            line.search.add_seeds(seed.along(axis) for seed in seeds)
            self._lines.append(line)
            if not seeds:
                self._gaps.append(borders.gap(border, "its orbit is too slow to settle"))

    def _finish(self) -> list[Gap]:
        gaps = self._gaps + self._junctions.finish()
        for probe in self._probes:
            curve = probe.curve
            landmark = probe.landmark
            if landmark and not probe.tries:
                is_needed = self._junctions.needs_probes(curve, landmark, True)
            else:
                is_needed = not (landmark or self._is_crossed(curve))
            if is_needed:
                point = landmark.point if landmark else curve.first
                what = f"curves beside one of {curve.track.kind}{{period}} were not sought (too much work)"
                gaps.append(Gap(what, point.z, point.found.period, True))
        for crossing in self._crossings:
            kind = crossing.special.kind
            period = crossing.special.point.found.period
            if not any(
                curve.track.kind == kind and curve.outline.has(crossing.z, period) for curve in self.curves
            ):
                gaps.append(
                    Gap(
                        f"a curve of {kind}{{period}} was not followed (too much work)",
                        crossing.z,
                        period,
                        True,
                    )
                )
        for line in self._lines:
            own = [replace(gap, z=line.place(gap.z)) for gap in line.search.finish() + _escapes(line)]
            gaps += [replace(gap, is_region=True) for gap in own if not self._junctions.explains(gap)]
        return gaps + self._borders.gaps()


def _escapes(line: PlaneLine) -> list[Gap]:
    """An attractor that grows without bound makes a border with no curve."""
    return [
        Gap(
            f"a stable {track.kind.replace('_', ' ')} grows without bound, which is no curve,",
            track.points[end].z,
        )
        for track in line.search.tracks
        for end in (0, -1)
        if track.ends[end] == REASONS["bound"] and track.stable[end]
    ]
