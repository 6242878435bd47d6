"""The borders of some maps that no curve explains yet."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from filippov.analysis.bifurcations.curves import FollowedCurve
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.bifurcations.organising import coefficient_at
from filippov.analysis.bifurcations.scan_map import ScanMap, laps_of
from filippov.analysis.rows import is_rest

_ON_CURVE = 4e-3  # in the frame: a little more than half the gap between an outline's places
_ALIKE = 0.3  # of two periods, in the logarithm
_NEARBY = 0.08  # in the frame: one check stands for the borders of the same attractor within this
_AT_ONCE = 2**20  # distances


class Borders:
    """Each is a cell with an equilibrium or a cycle, and a neighbour in which that may have ended."""

    def __init__(self, maps: Sequence[ScanMap], is_forced: bool) -> None:
        names = dict.fromkeys(name for scan in maps for name in scan.starts)
        parts = []
        for scan in maps:
            cells, neighbours = scan.borders()
            places = scan.places()
            kinds = scan.columns["attractor"].ravel()[cells]
            laps = laps_of(scan.columns, scan.states).ravel()[cells]
            ranks = np.where(is_rest(kinds), int(is_forced), laps)
            blank = np.full(len(places), np.nan)
            starts = np.array([scan.starts.get(name, blank).ravel()[cells] for name in names]).reshape(
                len(names), len(cells)
            )
            periods = np.log(scan.columns["period"].ravel()[cells])
            parts.append((places[cells], places[neighbours], kinds, ranks, periods, starts.T))
        self.cells, self.neighbours, self._kinds, self._ranks, self._periods, starts = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.starts = dict(zip(names, starts.T, strict=True))
        self._is_forced = is_forced
        self._is_open = np.ones(len(self.cells), bool)
        self._checked_by = np.full(len(self.cells), -1)  # the border whose check stands for each

    @property
    def next_rank(self) -> float:
        return float(self._ranks[self._is_open].min()) if self._is_open.any() else math.inf

    def explain_by(self, curve: FollowedCurve) -> None:
        """Close those that it crosses, where it is of their own attractor."""
        outline = curve.outline
        is_due = self._is_open | (self._checked_by >= 0)
        borders = np.flatnonzero(is_due)
        for part in np.array_split(borders, 1 + len(borders) * len(outline.places) // _AT_ONCE):
            middles = (self.cells[part] + self.neighbours[part]) / 2
            reaches = np.abs(self.cells[part] - middles) + _ON_CURVE
            is_near = np.abs(outline.places[:, 0] - middles[:, :1]) < reaches[:, :1]
            is_near &= np.abs(outline.places[:, 1] - middles[:, 1:]) < reaches[:, 1:]
            rows, places = np.nonzero(is_near)
            for row, step in set(zip(rows.tolist(), outline.owners[places].tolist(), strict=True)):
                if is_due[part[row]] and self._ends_on(curve, step, self._periods[part[row]]):
                    is_due[part[row]] = False
        self._checked_by[~is_due] = -1
        # A check that has led to a curve says nothing of the borders that this curve does not explain.
        is_void = (self._checked_by >= 0) & ~is_due[self._checked_by]
        self._checked_by[is_void] = -1
        self._is_open = is_due & (self._is_open | is_void)

    def _ends_on(self, curve: FollowedCurve, step: int, period: float) -> bool:
        """Whether an attractor with this logarithm of its period can."""
        kind = curve.track.kind
        a, b = curve.outline.steps[step]
        if not (curve.is_stable(a) or curve.is_stable(b)):
            return False
        if math.isnan(period):
            return self._is_forced or not a.problem.is_cycle
        if not a.problem.is_cycle:
            is_hopf = curve.special.defined_by == "pair"
            return kind == "infinite_period" or (is_hopf and coefficient_at(a) < 0)
        excess = period - math.log(a.found.period)
        is_doubled = kind == "period_doubling" and abs(excess - math.log(2)) < _ALIKE
        return kind == "infinite_period" or is_doubled or abs(excess) < _ALIKE

    def take(self, rank: float, count: int) -> np.ndarray:
        """Some to be checked, up to this rank. They are closed, with those nearby."""
        taken: list[int] = []
        while len(taken) < count and self.next_rank <= min(rank, np.finfo(float).max):
            border = int(np.argmax(self._is_open & (self._ranks == self.next_rank)))
            is_alike = (self._kinds == self._kinds[border]) & (self._ranks == self._ranks[border])
            is_alike &= ~(np.abs(self._periods - self._periods[border]) > _ALIKE)
            is_alike &= (self.neighbours - self.cells).dot(self.neighbours[border] - self.cells[border]) >= 0
            is_alike &= self._is_open & (np.abs(self.cells - self.cells[border]).max(axis=1) < _NEARBY)
            self._is_open &= ~is_alike
            self._checked_by[is_alike] = border
            taken.append(border)
        return np.array(taken, int)

    def gap(self, border: int, why: str) -> Gap:
        period = math.exp(self._periods[border])
        what = "an equilibrium" if math.isnan(period) else "a stable cycle{period}"
        return Gap(f"{what} has a border that no curve explains ({why})", self.cells[border], period, True)

    def gaps(self) -> list[Gap]:
        """Of those that are still open."""
        return [self.gap(border, "too much work") for border in np.flatnonzero(self._is_open).tolist()]
