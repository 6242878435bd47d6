"""The largest Lyapunov exponent, from a twin orbit that is brought back to a small distance now and then.

See Benettin, Galgani and Strelcyn (1976), Physical Review A 14, 2338.
"""

from __future__ import annotations

import math

import numpy as np

from filippov.analysis.reference.answer import GONE
from filippov.analysis.reference.orbit import OrbitPoint, Piece, ReferenceOrbit
from filippov.analysis.reference.rest import local_units

_DISTANCE = 3000.0  # times the tolerance, as a share of the ranges: events magnify the steps' errors
_STEPS_APART = 40  # between two renormalisations
_MOST_GROWTH = 5.0  # e-folds between them
_COLLAPSED = 1e-6  # share of the distance, below which the twin has merged with the orbit
_BATCHES = 12
_STANDARD_ERRORS = 3.0
_TRANSIENT = 0.15  # share of the run that is left out


class Twin:
    chaos_folds = 20.0  # e-folds of growth that show chaos

    def __init__(self, orbit: ReferenceOrbit, point: OrbitPoint, sizes: np.ndarray, step: float) -> None:
        self.orbit = orbit
        self.sizes = sizes
        self.interval = _STEPS_APART * step
        self.times = [point.t]
        self.growth = [0.0]  # in e-folds since the start
        self._random = np.random.default_rng(0)
        self._direction = self._random.normal(size=len(sizes))

    def _offset(self, point: OrbitPoint, twin: OrbitPoint) -> np.ndarray:
        return self.orbit.structure.gap(twin.y, point.y) / local_units(self.orbit, point.y, self.sizes)

    def advance(self, point: OrbitPoint, t_end: float, pieces: list[Piece]) -> OrbitPoint:
        """To ``t_end`` or a little beyond."""
        orbit = self.orbit
        distance = _DISTANCE * orbit.tolerance
        while point.t < t_end:
            is_free = (orbit.structure.turns > 0) & ((orbit.sign == 0) | (np.abs(point.y) > 0))
            offset = self._direction * is_free
            offset *= distance / (np.linalg.norm(offset) or 1.0)
            twin = orbit.placed(point, point.y + offset * local_units(orbit, point.y, self.sizes))
            for interval in (self.interval, self.interval / math.e**2, self.interval / math.pi**2):
                twin = orbit.advance(twin, point.t + interval)
                point = orbit.advance(point, point.t + interval, pieces)
                if (twin.mode, twin.other) == (point.mode, point.other):  # or an event lies between them
                    break
            # In units of itself, a state that dies out would pass for a neutral direction.
            offset = self._offset(point, twin) * np.where(
                orbit.sign == 0, 1, np.abs(point.y) > GONE**5 * orbit.size
            )
            gain = max(np.linalg.norm(offset) / distance, _COLLAPSED)
            self._direction = offset if gain > _COLLAPSED else self._random.normal(size=len(offset))
            self.times.append(point.t)
            self.growth.append(self.growth[-1] + math.log(gain))
            self.interval *= 0.7 if abs(math.log(gain)) > _MOST_GROWTH and gain > _COLLAPSED else 1.0
        return point

    def denies_torus(self) -> bool:
        """Whether it moves as no torus allows, in a way that ``growth`` does not yet show."""
        return False

    def exponent(self) -> tuple[float, float, float]:
        """The exponent, its error bar from batch means, and the time that it is taken over."""
        elapsed = (1 - _TRANSIENT) * (self.times[-1] - self.times[0])
        edges = np.linspace(self.times[-1] - elapsed, self.times[-1], _BATCHES + 1)
        rates = np.diff(np.interp(edges, self.times, self.growth)) / np.diff(edges)
        error = _STANDARD_ERRORS * rates.std(ddof=1) / math.sqrt(_BATCHES)
        return rates.mean(), error if len(self.times) > 2 * _BATCHES else math.inf, elapsed
