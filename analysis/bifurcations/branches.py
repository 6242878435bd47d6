"""A branch as it is followed, and whether a solution lies on one already."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.bifurcations.continuation import Findings, Lost, Point, locate
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.results import Branch
from filippov.analysis.bifurcations.seeds import Seed
from filippov.analysis.bifurcations.stability import change_of_multipliers

_WHOLE_TURN = 1 - 1e-6
_RECENT = 0.01  # by signature: just after a fold, a branch lies beside what it was just before
_SAME = 2e-5  # of two signatures
_SAME_GROWTH = 1e-3  # of two multipliers near the unit circle
_ALIKE = 2e-3  # of a seed's signature and a solution's
_BOW = 0.1  # share of a step by which its middle may miss its chord
_LOCATED = 1e-7  # well below those


@dataclass(eq=False)
class Track:
    """The points of a branch or a curve. A point that stands for its end may be of another problem."""

    kind: str
    points: list[Point]
    stable: list[bool]  # of each point
    laps: int = 1
    ends: list[str] = field(default_factory=lambda: ["", ""])

    def add(self, point: Point, stable: bool) -> None:
        self.points.append(point)
        self.stable.append(stable)

    def turn_round(self) -> None:
        for part in (self.points, self.stable, self.ends):
            part.reverse()

    def path(self, dynamics: Dynamics, frame: Frame) -> Branch:
        if len(self.points) == 1:  # so that it has two ends
            self.add(self.points[0], self.stable[0])
        found = [point.found for point in self.points]
        arrays = {"period": np.array([one.period for one in found]), "stable": np.array(self.stable)}
        if (known := np.flatnonzero(~np.isnan(arrays["period"]))).size:  # a cycle's end is a Hopf point
            arrays["period"] = np.interp(np.arange(len(found)), known, arrays["period"][known])
        for end, inner in ((0, 1), (-1, -2)) if len(found) > 1 else ():  # a doubled one's is its parent
            if self.ends[end] == "period_doubling":
                arrays["period"][end] *= round(arrays["period"][inner] / arrays["period"][end])
        if self.kind == "infinite_period":
            arrays["period"][:] = np.inf
        reduced = dynamics.reduced
        names = *reduced.original.states, *reduced.original.outputs
        ranges = np.array([one.ranges for one in found])
        states = ranges[..., : dynamics.n]
        rotates = states[:, 1] - states[:, 0] >= _WHOLE_TURN * reduced.turns
        states[np.broadcast_to(rotates[:, None], states.shape)] = np.nan
        for name, values in reduced.by_name(ranges, names).items():
            arrays |= {
                f"{name}_{suffix}": values[:, i].copy() for i, suffix in enumerate(("min", "max", "mean"))
            }
        values = frame.values(np.array([point.z for point in self.points]))
        ranged = dict(zip(frame.ranges, values.T.copy(), strict=True))
        return Branch(
            self.kind,
            (self.ends[0], self.ends[1]),
            ranged | {k: v for k, v in arrays.items() if k not in ranged},
        )


class Covered:
    """The steps that have been taken in one parameter, of equilibria or of cycles."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._signature = dynamics.signature
        self._positive = np.flatnonzero(dynamics.positive)
        self._steps: list[tuple[Point, Point]] = []
        self._spans: list[tuple[float, float]] = []

    def __len__(self) -> int:
        return len(self._steps)

    def add(self, a: Point, b: Point) -> None:
        self._steps.append((a, b))
        self._spans.append((float(a.u[-1]), float(b.u[-1])))

    def _are_one(self, one: Findings, other: Findings) -> bool:
        """A signature shows neither a rare state, nor which of two cycles it is whose ranges resets fix."""
        if ((one.ranges[1] > 0) != (other.ranges[1] > 0))[self._positive].any():
            return False
        return math.isnan(one.period) or change_of_multipliers(one.spectrum, other.spectrum) < _SAME_GROWTH

    def _is_recent(self, index: int) -> bool:
        behind = 0.0
        for a, b in self._steps[index + 1 :]:
            change = np.abs(self._signature(b.found) - self._signature(a.found)).max()
            behind += max(change, abs(b.u[-1] - a.u[-1]))
            if behind >= _RECENT:
                return False
        return True

    def _near(self, z: float, signature: np.ndarray, count: int) -> list[tuple[int, float, float]]:
        """Of the first steps, those that may pass there: each with the miss of its chord, and its length."""
        near = []
        for index, (first, last) in enumerate(self._spans[:count]):
            if (first - z) * (last - z) <= 1e-9 * (last - first) ** 2 and first != last:
                start, end = (self._signature(point.found) for point in self._steps[index])
                change = end - start
                miss = np.abs(start + (z - first) / (last - first) * change - signature).max()
                length = np.abs(change).max()
                if miss <= 0.5 * length + _ALIKE:
                    near.append((index, miss, length))
        return near

    def _solution(self, index: int, z: float) -> Findings:
        return locate(*self._steps[index], lambda point: point.u[-1] - z, _LOCATED)[0].found

    def has(self, point: Point, own: int = 0) -> bool:
        """Whether a step passes through this solution. The latest of its ``own`` steps do not count."""
        z = float(point.u[-1])
        count = len(self._steps) - (own > 0)
        if not any((first - z) * (last - z) <= 1e-9 for first, last in self._spans[:count]):
            return False
        wanted = self._signature(point.found)
        for index, miss, length in self._near(z, wanted, count):
            if miss <= 0.5 * length + _SAME and not (
                index >= len(self._steps) - own and self._is_recent(index)
            ):
                with suppress(Lost):
                    found = self._solution(index, z)
                    if np.abs(self._signature(found) - wanted).max() < _SAME and self._are_one(
                        found, point.found
                    ):
                        return True
        return False

    def has_seed(self, seed: Seed) -> bool:
        """On a stretch of the seed's own stability."""
        z = float(seed.z[0])
        near = self._near(z, seed.signature, len(self._steps))
        for index, miss, length in near:
            is_alike = any(point.found.stable == seed.stable for point in self._steps[index])
            if is_alike and miss < _ALIKE + _BOW * length:
                return True
        solutions = (self._solution(index, z) for index, _, _ in near)
        return any(
            found.stable == seed.stable and np.abs(self._signature(found) - seed.signature).max() < _ALIKE
            for found in solutions
        )
