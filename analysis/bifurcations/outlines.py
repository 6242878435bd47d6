"""A curve's way through the plane, as a fine polygon, and whether a place lies on it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from filippov.analysis.bifurcations.continuation import Point, hermite

_SHARES = np.linspace(0, 1, 9)[:, None]  # of each step, which leaves a sixty-fourth of its sag
_ON_CURVE = 2e-5  # in the frame
_SAME_PERIOD = 0.02  # in the logarithm


class Outline:
    def __init__(self, kind: str, steps: Sequence[tuple[Point, Point]]) -> None:
        self.kind = kind
        self.steps = steps
        places = np.array([hermite(a, b, _SHARES, a.distance_to(b.u))[:, -2:] for a, b in steps]).reshape(
            -1, len(_SHARES), 2
        )
        periods = np.log([[a.found.period, b.found.period] for a, b in steps]).reshape(-1, 2)
        self.places = places[:, :-1].reshape(-1, 2)
        self.owners = np.arange(len(steps)).repeat(len(_SHARES) - 1)  # the step of each place
        self._chords = np.diff(places, axis=1).reshape(-1, 2)
        self._squares = (self._chords**2).sum(axis=1) + np.finfo(float).tiny
        self._periods = periods.mean(axis=1)
        self._slack = _SAME_PERIOD + np.ptp(periods, axis=1) / 2

    def steps_near(self, z: np.ndarray, reach: float) -> np.ndarray:
        offsets = z - self.places
        shares = np.clip(np.einsum("ij,ij->i", offsets, self._chords) / self._squares, 0.0, 1.0)
        offsets -= shares[:, None] * self._chords
        return self.owners[np.einsum("ij,ij->i", offsets, offsets) < reach * reach]

    def has(self, z: np.ndarray, period: float) -> bool:
        """Mirror images bifurcate on one curve, so the states are not compared."""
        near = self.steps_near(z, _ON_CURVE)
        if not near.size or math.isnan(period) or self.kind == "infinite_period":
            return bool(near.size)
        excess = math.log(period) - self._periods[near]
        if self.kind.startswith(
            "grazing"
        ):  # cycles of several laps shrink onto the one that meets the surface
            excess -= np.log(np.maximum(np.round(np.exp(excess)), 1.0))
        return bool((np.abs(excess) <= self._slack[near]).any())
