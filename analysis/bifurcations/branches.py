"""A branch as it is followed, and whether a solution lies on one already."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.bifurcations.continuation import Findings, Lost, Point, locate
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.results import Branch
from filippov.analysis.bifurcations.seeds import Seed

_WHOLE_TURN = 1 - 1e-6
_RECENT = 0.01  # by signature: just after a fold, a branch lies beside what it was just before
SAME = 2e-5  # of two signatures
_SAME_GROWTH = 1e-3  # of two multipliers near the unit circle
ALIKE = 2e-3  # of a seed's signature and the chord of a step


@dataclass(eq=False)
class Track:
    """The points of a branch or a curve. A point that stands for its end may be of another problem."""

    kind: str
    points: list[Point]
    stable: list[bool]  # of each point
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
        ranges = np.array([[one.low, one.high, one.mean] for one in found])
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
        width = 2 + 3 * (dynamics.n + np.isfinite(dynamics.reduced.turns).sum())
        self._steps: list[tuple[Point, Point]] = []
        self._ends = np.empty((64, 2, width))  # the coordinate and the signature at both

    def __len__(self) -> int:
        return len(self._steps)

    def add(self, a: Point, b: Point) -> None:
        if len(self._steps) == len(self._ends):
            self._ends = np.concatenate([self._ends, self._ends])
        self._ends[len(self._steps)] = [np.append(p.z, self._signature(p.found)) for p in (a, b)]
        self._steps.append((a, b))

    def _are_one(self, one: Findings, other: Findings) -> bool:
        """A signature shows neither a rare state, nor which of two cycles it is whose ranges resets fix."""
        if ((one.high > 0) != (other.high > 0))[self._positive].any():
            return False
        sizes = [np.tanh(found.spectrum.real / 2) for found in (one, other)]
        return bool(np.isnan(one.period) or np.abs(sizes[1] - sizes[0]).max(initial=0.0) < _SAME_GROWTH)

    def has(self, z: float, seen: Findings | Seed, own: int = 0) -> bool:
        """Whether a step passes through this solution. The latest of its ``own`` steps do not count."""
        latest = self._ends[len(self._steps) - own : len(self._steps)][::-1]
        behind = np.abs(latest[:, 1] - latest[:, 0]).max(axis=1).cumsum()
        skip = min(1 + int(np.count_nonzero(behind < _RECENT)), own)
        ends = self._ends[: max(len(self._steps) - skip, 0)]
        wanted = self._signature(seen)
        first = ends[:, 0]
        change = ends[:, 1] - ends[:, 0]
        shares = (z - first[:, 0]) / change[:, 0]
        near = np.flatnonzero((shares >= -1e-9) & (shares <= 1 + 1e-9))
        misses = np.abs(first[near, 1:] + shares[near, None] * change[near, 1:] - wanted).max(axis=1)
        is_seed = isinstance(seen, Seed)
        if is_seed and (misses < ALIKE).any():
            return True
        for index in near[misses <= 0.5 * np.abs(change[near, 1:]).max(axis=1) + SAME]:
            try:
                a, b = self._steps[index]
                point = locate(a, b, lambda point: point.z[0] - z)[0]
                miss = np.abs(self._signature(point.found) - wanted).max()
                if (
                    miss < ALIKE
                    if isinstance(seen, Seed)
                    else miss < SAME and self._are_one(point.found, seen)
                ):
                    return True
            except Lost:
                continue
        return False
