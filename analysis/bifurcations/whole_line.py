"""The diagram of one parameter: a line search from many seeds, which also looks past both ends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from filippov.analysis.bifurcations.effort import SHORT, WorkLeft
from filippov.analysis.bifurcations.frame import samples
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.line import LineSearch, Start
from filippov.analysis.bifurcations.scan_map import ScanMap
from filippov.analysis.bifurcations.seeds import Survey
from filippov.analysis.bifurcations.walk import BRANCH, SEARCH

_SAMPLES = 32  # from every start
_CELLS = 256  # from the model's own
_MOST_DOUBLINGS = 3  # in a row: the cycle of period 8 is followed, and its own doubling located
_WORK_BEYOND = 1_500  # past each end
_RANK_BEYOND = 2


class WholeLine:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._effort = WorkLeft(1, survey.frame.max_period)
        self._line = LineSearch(survey.dynamics, survey.frame, BRANCH, _MOST_DOUBLINGS)
        self.tracks = self._line.tracks
        self.specials = self._line.specials

    @property
    def status(self) -> str:
        return f"{len(self.tracks)} branches and {len(self.specials)} points so far"

    def search(self, maps: Sequence[ScanMap]) -> list[Gap]:
        """Returns what is missing."""
        survey = self._survey
        places = [*survey.first_seeds(samples(_SAMPLES)), *survey.seeds_from(samples(_CELLS), {})]
        for scan in maps:  # between two borders, one branch holds all the cells
            cells = np.unique([0, len(scan.coordinates[0]) - 1, *scan.borders()[0]])
            places += survey.seeds_from(
                scan.places()[cells], {name: row[cells] for name, row in scan.starts.items()}
            )
        self._line.add_seeds(seed for seeds in places for seed in seeds)
        self._run(SHORT)
        for starts in survey.jobs.map(self._returning, (0, 1)):
            for start in starts:
                self._line.add_start(start)
        self._run(SHORT)
        self._run(np.inf)
        return self._line.finish()

    def _run(self, rank: float) -> None:
        self._effort.spend(rank, self._line.run(rank, self._effort.left(rank)))

    def _returning(self, end: int) -> list[Start]:
        """The branches that come back into the frame, as a cycle may whose Hopf point or fold is outside."""
        outside = LineSearch(self._line.dynamics, self._line.frame.beyond(end), SEARCH, 1)
        for start in _leaving(self._line, end):
            point = outside.adopted(start.point)
            outside.add_start(Start(point, point, start.laps))
        outside.run(_RANK_BEYOND, _WORK_BEYOND)
        return [Start(self._line.adopted(start.point), None, start.laps) for start in _leaving(outside, end)]


def _leaving(line: LineSearch, end: int) -> list[Start]:
    return [
        Start(point, None, track.laps)
        for track in line.tracks
        for point, reason in zip((track.points[0], track.points[-1]), track.ends, strict=True)
        if reason == "the frame" and round(point.z[0], 6) == end
    ]
