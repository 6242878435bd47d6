"""The curves of two parameters. Their first points come from diagrams along lines across the plane."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.continuation import Lost
from filippov.analysis.bifurcations.curves import follow_curve
from filippov.analysis.bifurcations.endings import Special
from filippov.analysis.bifurcations.frame import Frame, samples
from filippov.analysis.bifurcations.line import LineSearch
from filippov.analysis.bifurcations.results import place
from filippov.analysis.bifurcations.seeds import Survey
from filippov.analysis.variables import Attractor

_ACROSS = 0.4817, 0.0213, 0.9761, 0.2531, 0.7393  # where the lines lie; no round values
_SAMPLES = 12  # of a line
_GRID = 24  # of the map that shows which borders are still unexplained
_MOST_EXTRA_LINES = 16
_WORK_OF_A_LINE, _MOST_WORK = 4_000, 110_000  # as Dynamics counts it
_MOST_DOUBLINGS = 1  # so the curves are those of a cycle's first and second doubling
_ON_CURVE, _BOW = 2e-5, 0.05  # in the frame, and as a share of a step: how near its chord a curve lies
_SAME_PERIOD = 0.02
_PERIOD_JUMP = 1.6  # between neighbouring cells, by which two cycles are unlike


class Plane:
    def __init__(self, survey: Survey, frame: Frame) -> None:
        self.survey = survey
        self.dynamics = survey.dynamics
        self.frame = frame
        self.tracks: list[Track] = []
        self.notes: list[str] = []
        self._has_left_cycles = False
        self._chords: list[np.ndarray] = []  # of each track: coordinates and the period's logarithm

    def search(self) -> None:
        grid = np.sort(samples(_GRID)[:, 0])
        cells = np.array(list(itertools.product(grid, grid)))
        self.survey.seeds(self.frame, cells[:: len(cells) // _GRID + 1])  # which sets the scales
        found = [
            start
            for across in _ACROSS
            for axis in (0, 1)
            for start in self._line(axis, across, samples(_SAMPLES))
        ]
        self._follow_all(found)
        for axis, across, along in itertools.islice(self._unexplained(grid, cells), _MOST_EXTRA_LINES):
            if self.dynamics.work <= _MOST_WORK:
                self._follow_all(self._line(axis, across, along))
        if self.dynamics.work > _MOST_WORK or self._has_left_cycles:
            self.notes.append("the search was cut short; narrower ranges may show more curves of long cycles")

    def _line(self, axis: int, across: float, along: np.ndarray) -> list[tuple[Special, np.ndarray, int]]:
        """The bifurcations along a line, each with its place in the plane and the line's axis."""
        frame = self.frame.line(axis, across)
        line = LineSearch(self.dynamics, frame, _WORK_OF_A_LINE, _MOST_DOUBLINGS)
        line.search(self.survey.seeds(frame, along))
        self._has_left_cycles |= line.is_cut_short
        return [(special, np.insert(special.point.z, 1 - axis, across), axis) for special in line.specials]

    def _follow_all(self, found: list[tuple[Special, np.ndarray, int]]) -> None:
        """Equilibria first, and then the shortest cycles, in case the work runs out."""
        for special, z, axis in sorted(found, key=lambda start: np.nan_to_num(start[0].point.found.period)):
            if self.dynamics.work <= _MOST_WORK and not self._is_known(
                special.kind, z, special.point.found.period
            ):
                self._follow(special, z, axis)

    def _follow(self, special: Special, z: np.ndarray, axis: int) -> None:
        try:
            track = follow_curve(special, self.frame, z, axis, self._is_known, _MOST_WORK)
        except Lost as lost:
            self.notes.append(
                f"the {special.kind} at {place(self.frame.named(z), 6)} was not followed: {lost}"
            )
            return
        self.tracks.append(track)
        self._chords.append(np.array([[*point.z, np.log(point.found.period)] for point in track.points]))
        for end, point in zip(track.ends, (track.points[0], track.points[-1]), strict=True):
            if end.startswith(("lost", "too ")):
                self.notes.append(
                    f"a curve of {track.kind} ends at {place(self.frame.named(point.z), 6)} ({end})"
                )

    def _is_known(self, kind: str, z: np.ndarray, period: float) -> bool:
        """Mirror images bifurcate on one curve, so the states are not compared."""
        at_limit = kind.startswith("grazing")
        for track, points in zip(self.tracks, self._chords, strict=True):
            if track.kind != kind:
                continue
            first = points[:-1]
            change = np.diff(points, axis=0)
            lengths = np.linalg.norm(change[:, :2], axis=1)
            shares = np.clip(((z - first[:, :2]) * change[:, :2]).sum(axis=1) / lengths**2, 0.0, 1.0)
            nearest = first + shares[:, None] * change
            bows = _BOW * lengths * 4 * shares * (1 - shares)
            is_near = np.linalg.norm(nearest[:, :2] - z, axis=1) < _ON_CURVE + bows
            excess = np.log(period) - nearest[:, 2]
            if at_limit:  # cycles of several laps shrink onto the one that meets the surface
                excess -= np.log(np.maximum(np.round(np.exp(excess)), 1.0))
            differs = np.abs(excess) > _SAME_PERIOD + np.abs(change[:, 2]) / 2
            if (is_near & (~differs | (kind == "infinite_period"))).any():
                return True
        return False

    def _unexplained(self, grid: np.ndarray, cells: np.ndarray) -> Iterator[tuple[int, float, np.ndarray]]:
        """Lines through borders of a coarse map that no curve so far comes near."""
        verdicts = self.survey.scan(self.frame, cells, 1)
        kinds, periods = (verdicts[name].reshape(_GRID, _GRID) for name in ("attractor", "period"))
        is_plain = (kinds > Attractor.not_run) & (kinds <= Attractor.sliding_cycle)
        tried: list[np.ndarray] = []
        spacing = grid[1] - grid[0]
        borders = []
        for axis, i, j in itertools.product((0, 1), range(_GRID - 1), range(_GRID)):
            a, b = ((i, j), (i + 1, j)) if axis == 0 else ((j, i), (j, i + 1))
            jumps = abs(np.log(periods[a] / periods[b])) > np.log(_PERIOD_JUMP)
            if (kinds[a] != kinds[b] or jumps) and (is_plain[a] or is_plain[b]):
                borders.append((not (is_plain[a] and is_plain[b]), axis, i, j))
        for _, axis, i, j in sorted(borders):
            middle = np.insert(grid[i : i + 2].mean(keepdims=True), 1 - axis, grid[j])
            near_curve = any(
                np.abs(points[:, :2] - middle).max(axis=1).min() < spacing for points in self._chords
            )
            if not near_curve and all(np.abs(middle - other).max() > 3 * spacing for other in tried):
                tried.append(middle)
                yield axis, grid[j], grid[i : i + 2, None]
