"""Which lines are laid across the plane of a delay model, so that they meet every curve.

A few are laid blindly. Short ones go round each landmark of a curve, and between any two cells of a map
that differ in their equilibria or in their numbers of unstable roots, unless a curve runs between them.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from filippov.analysis.bifurcations.delayed.curves import DelayedCurves
from filippov.analysis.bifurcations.delayed.line import DelayedLine
from filippov.analysis.bifurcations.delayed.roots import findings_of
from filippov.analysis.bifurcations.delayed.seeds import RestSeeds
from filippov.analysis.bifurcations.endings import Special
from filippov.analysis.bifurcations.frame import Frame, samples
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.walk import BRANCH

_ACROSS = 0.4817, 0.0213, 0.9761  # where the blind lines lie; no round values
_SAMPLES = 24  # of such a line, and of each side of the map
_FEW_SAMPLES = 4  # of a short line
_BOX = 0.0093  # half the side of the lines round a landmark
_PACE = replace(BRANCH, first=1e-2, longest=0.25, stride=0.04, turn=0.15)  # the branches are not shown


def map_places() -> np.ndarray:
    along = np.sort(samples(_SAMPLES)[:, 0])
    return np.array(list(product(along, along)))


class DelayedPlane(DelayedCurves):
    def __init__(self, seeds: RestSeeds, frame: Frame) -> None:
        super().__init__(frame)
        self._seeds = seeds
        self._boxed: list[np.ndarray] = []
        self._waiting: list[tuple[Special, np.ndarray, int]] = []  # each with its place and its line's axis

    def search(self) -> None:
        for across, axis in product(_ACROSS, (0, 1)):
            self._lay(axis, across, (0.0, 1.0), _SAMPLES)
        self._follow_waiting()
        places = map_places()
        census = self._seeds.census(self._frame, places)
        cells = np.arange(len(places)).reshape(_SAMPLES, _SAMPLES)
        for axis, grid in enumerate((cells, cells.T)):
            for one, other in zip(grid[:-1].ravel(), grid[1:].ravel(), strict=True):
                line = axis, places[one, 1 - axis], (places[one, axis], places[other, axis])
                if census[one] != census[other] and not self._is_crossed(*line):
                    self._lay(*line, _FEW_SAMPLES)
                    self._follow_waiting()
        self._box_landmarks()

    def _box_landmarks(self) -> None:
        while self.landmarks:
            z = self.landmarks.pop()
            if any(np.abs(z - other).max() < _BOX / 2 for other in self._boxed):
                continue
            self._boxed.append(z)
            for axis, offset in product((0, 1), (-_BOX, _BOX)):
                if 0 < z[1 - axis] + offset < 1:
                    self._lay(axis, z[1 - axis] + offset, (z[axis] - _BOX, z[axis] + _BOX), _FEW_SAMPLES)
            self._follow_waiting()

    def _follow_waiting(self) -> None:
        """The most stable first, in case the work runs out."""
        for start in sorted(self._waiting, key=lambda start: findings_of(start[0].point).unstable):
            self.start_from(*start)
        self._waiting.clear()

    def _is_crossed(self, axis: int, across: float, span: tuple[float, float]) -> bool:
        for track in self.tracks:
            z = np.array([point.z for point in track.points])
            heights = z[:, 1 - axis] - across
            i = np.flatnonzero(heights[:-1] * heights[1:] < 0)
            along = z[i, axis] + (z[i + 1, axis] - z[i, axis]) * heights[i] / (heights[i] - heights[i + 1])
            if ((along >= span[0]) & (along <= span[1])).any():
                return True
        return False

    def _lay(self, axis: int, across: float, span: tuple[float, float], count: int) -> None:
        def place(z: np.ndarray) -> np.ndarray:
            return np.insert(z, 1 - axis, across)

        if self._seeds.budget.is_spent():
            middle = place(np.array([sum(span) / 2]))
            self.gaps.append(Gap("curves were not sought (too much work)", middle, is_region=True))
            return
        line = DelayedLine(self._seeds, self._frame.line(axis, across, span), _PACE)
        line.search(count)
        self.gaps += [replace(gap, z=place(gap.z), is_region=True) for gap in line.gaps]
        self._waiting += [(special, place(special.point.z), axis) for special in line.specials]
