"""Exponents with delays, from twin orbits that a small force has pushed aside for a while.

A push, unlike an edit of the past, leaves a twin whose jumps and slides are all those of a true orbit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from filippov.analysis.reference.delays.orbit import DelayedOrbit
from filippov.analysis.reference.divergence import Twin
from filippov.analysis.reference.equations import Function, Mode
from filippov.analysis.reference.orbit import Escape, OrbitPoint, Piece, Unjudged

# Of the lag: never in step with a wave.
_SHARES = np.append(0.0, np.arange(1, 40) * (math.sqrt(5) - 1) / 2 % 1)
_WAVES = 2.0  # at most, of a push
_PUSH = 30.0  # tolerances, in chaos
_ALIGNED = 3.0  # e-folds, after which a twin lies along the direction that grows most
_FAR = 1e-3  # share of the units, beyond which its growth is no longer linear
_BIAS = 0.05  # share of an exponent: what is left of the other directions after those e-folds
_LAP_PUSHES = (1e-5, 3e-6)  # share of the units, for two sets of twins; their squares are errors
_LAP_TOLERANCE = 1e-12
_ROUGHER = 5.0  # times that, for an orbit that is not pushed and shows the noise
_TWINS = 3  # in a set: so many equal multipliers can be told
_LAPS = 6
_RANK = 1e-4  # share of a push or of the greatest offset, below which offsets are noise
_RESOLVED = 0.02  # the least multiplier that those laps give
_DOUBT = 2e-3  # of a multiplier, beside what two sets show
_ALIKE = 0.02  # share by which the multipliers of two sets may differ
_EXPONENTS = 6  # that are told of


class Pushed:
    """A branch of an orbit. Each state is pushed in its unit, and one that is ``gone`` is brought back."""

    def __init__(self, orbit: DelayedOrbit, point: OrbitPoint, sizes: np.ndarray, gone: np.ndarray) -> None:
        self.orbit = orbit.branch(point)
        self.orbit.sign[gone] = 0.0
        self.orbit.size = np.where(gone, sizes, orbit.size)
        self.point = point
        self.sizes = sizes

    def units(self, y: np.ndarray) -> np.ndarray:
        """A state that keeps its sign is measured by itself, where that is less."""
        return np.where(self.orbit.sign != 0, np.minimum(np.abs(y), self.sizes), self.sizes)

    def push(self, share: float, duration: float, random: np.random.Generator) -> None:
        equations = self.orbit.equations
        field = equations.field
        t0 = self.point.t
        strength = share / duration * ~is_stepped(self.orbit)
        speeds = random.uniform(0, _WAVES * math.tau / duration, len(self.sizes))
        phases = random.uniform(0, math.tau, len(self.sizes))

        def pushed(t: float, y: Sequence[float], mode: Mode) -> list[float]:
            force = strength * self.units(np.array(y)) * np.cos(speeds * (t - t0) + phases)
            return (field(t, y, mode) + force).tolist()

        self._change_field(pushed)
        self.advance(t0 + duration)
        self._change_field(field)

    def _change_field(self, field: Function) -> None:
        """That makes a kink, which comes back through the lags like any other."""
        self.orbit.equations.field = field
        self.orbit.past.begin(self.point.t, self.point.y, 1, self.point.other is not None)

    def advance(self, t: float) -> None:
        self.point = self.orbit.advance(self.point, t)

    def offset(self, other: DelayedOrbit, t: float) -> np.ndarray:
        """From another orbit, over the longest lag up to this time."""
        times = t - other.past.longest * _SHARES
        states = other.past.states(times)
        units = self.units(states)
        return ((self.orbit.past.states(times) - states) / np.where(units > 0, units, math.inf)).ravel()


def is_stepped(orbit: DelayedOrbit) -> np.ndarray:
    """The states that resets alone change. They may be counters or flags, which must stay whole."""
    return np.array([node.value == 0 for node in orbit.equations.formulas.equations.values()])


class DelayedTwin(Twin):
    """One that has strayed is not brought back, but replaced. ``times`` leaves out while the next aligns."""

    orbit: DelayedOrbit
    chaos_folds = 60.0  # more than without delays, since the lives of the twins differ much

    def __init__(self, orbit: DelayedOrbit, point: OrbitPoint, sizes: np.ndarray, step: float) -> None:
        super().__init__(orbit, point, sizes, step)
        self.interval = max(self.interval / 2, orbit.past.longest / 2)
        self._twin: Pushed | None = None
        self._height = 0.0  # the logarithm of its distance
        self._first_height = 0.0
        self._aligned_at = -math.inf  # the height from which it counts
        self._aligned_by = point.t  # or the time
        self._born = point.t
        self._now = point.t

    def advance(self, point: OrbitPoint, t_end: float, pieces: list[Piece]) -> OrbitPoint:
        orbit = self.orbit
        while point.t < t_end:
            is_new = self._twin is None
            twin = self._twin or Pushed(orbit, point, self.sizes, np.zeros(len(point.y), bool))
            twin.orbit.work = 0.0
            if is_new:
                twin.push(_PUSH * orbit.tolerance, self.interval, self._random)
            t = point.t + self.interval
            twin.advance(t)
            orbit.work += twin.orbit.work
            point = orbit.advance(point, t, pieces)
            # The largest few are left out, since a sample may lie between a jump and the twin's.
            offsets = np.sort(np.abs(twin.offset(orbit, t)))[: -len(point.y)]
            self._note(t, math.log(max(np.sqrt(np.mean(offsets**2)), orbit.tolerance**2)), is_new)
            self._twin = twin if self._height < math.log(_FAR) else None
        return point

    def _note(self, t: float, height: float, is_new: bool) -> None:
        if is_new:
            self._first_height = height
            self._aligned_at = height + _ALIGNED
            # If aligning takes a whole life of the last twin, there is no growth.
            self._aligned_by = t + (t - self._born)
            self._born = t
        elif self._height > self._aligned_at or t > self._aligned_by:
            self._aligned_at = -math.inf
            self.times.append(self.times[-1] + self.interval)
            self.growth.append(self.growth[-1] + height - self._height)
        gain = 0.0 if is_new else height - self._height
        self.interval *= 0.7 if gain > _ALIGNED else 1.0
        self._height = height
        self._now = t

    def denies_torus(self) -> bool:
        """On a torus the distance stays, or grows in proportion to time, so one twin lasts."""
        age = self._now - self._born
        sheared = self._first_height + math.log1p(age / self.interval)
        structure = self.orbit.structure
        may_merge = structure.periods and not structure.period  # the waves alone make a torus
        if self._height < self._first_height - _ALIGNED and not may_merge:
            return True
        return age < 2 * (self._born - self.times[0]) or self._height > sheared + _ALIGNED

    def exponent(self) -> tuple[float, float, float]:
        rate, error, elapsed = super().exponent()
        return rate, error + _BIAS * abs(rate), elapsed


def cycle_exponents(
    orbit: DelayedOrbit, point: OrbitPoint, period: float, sizes: np.ndarray, gone: np.ndarray
) -> list[tuple[float, float]]:
    """Bounds on the leading exponents of the cycle through this point, as far as two sets of twins agree."""
    lap = period * math.ceil(orbit.past.longest / period)
    times = (point.t + lap * np.arange(2, _LAPS + 3)).tolist()
    random = np.random.default_rng(0)

    def twin(share: float, tolerance: float = _LAP_TOLERANCE) -> Pushed:
        pushed = Pushed(orbit, point, sizes, gone)
        pushed.orbit.tolerance = tolerance
        pushed.push(share, lap, random)
        pushed.advance(times[-1])
        return pushed

    try:
        plain = twin(0.0).orbit
        rough = twin(0.0, _ROUGHER * _LAP_TOLERANCE)
        sets = [[twin(share) for _ in range(_TWINS)] for share in _LAP_PUSHES]
    except (Unjudged, Escape):
        return []
    offsets = np.array([[[one.offset(plain, t) for t in times] for one in twins] for twins in sets])
    # Errors that last, such as a drift off a sliding surface, would pass for a multiplier of 1.
    noise = _ROUGHER * np.linalg.norm([rough.offset(plain, t) for t in times])
    seen = min(_LAP_PUSHES) * math.sqrt(offsets.shape[-1])
    if np.abs(offsets).max() > max(_LAP_PUSHES) / _FAR or noise > _RESOLVED * seen:
        return []
    bounds = []
    for first, second in zip(*(_multipliers(own, max(noise, _RANK * seen)) for own in offsets), strict=True):
        if max(first, second) < _RESOLVED:
            bounds.append((-math.inf, math.log(2 * _RESOLVED) / lap))
        elif abs(first - second) < _ALIKE * first:
            doubt = 3 * abs(first - second) + _DOUBT
            bounds.append((math.log(first - doubt) / lap, math.log(first + doubt) / lap))
        else:
            break
    return bounds


def _multipliers(offsets: np.ndarray, noise: float) -> np.ndarray:
    """The falling moduli of the linear map that best takes each twin's offset to its next."""
    before, after = (part.reshape(-1, offsets.shape[2]).T for part in (offsets[:, :-1], offsets[:, 1:]))
    left, sizes, right = np.linalg.svd(before, full_matrices=False)
    kept = sizes > max(_RANK * sizes[0], noise)
    moduli = np.abs(np.linalg.eigvals(left[:, kept].T @ after @ right[kept].T / sizes[kept]))
    return np.append(np.sort(moduli)[::-1], np.zeros(_EXPONENTS))[:_EXPONENTS]
