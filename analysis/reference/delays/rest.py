"""Whether an orbit with delays has all but come to rest: a whole piece of its past lies by a stable root."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from filippov.analysis.reference.answer import GONE, Answer, Stretch, at_rest
from filippov.analysis.reference.delays.orbit import DelayedOrbit
from filippov.analysis.reference.delays.roots import DEEPEST, leading_roots
from filippov.analysis.reference.orbit import OrbitPoint
from filippov.analysis.reference.rest import absent, local_units, newton_step, slopes

_DIFFERENCE = 1e-6  # share of a state's unit
_NEUTRAL = 1e-8  # share of the fastest rate that such differences cannot tell from 0
_NEAR = 1e-3  # share of the units, within which the piece of the past must lie
_STILL = 1e-12  # share of the fastest rate: the rounding of a field
_ITERATIONS = 6
_FINER = 1.5  # times as many points, with which a root must keep its place
_SAME_ROOT = 1e-7  # share by which it may move
_ROOTS = 6  # that an answer tells of


class Balance:
    """The equations under a constant past, in local units.

    While sliding, the weight of the upper field is a last unknown, and the level a last equation.
    """

    def __init__(self, orbit: DelayedOrbit, point: OrbitPoint) -> None:
        self.orbit = orbit
        self.point = point
        self.units = local_units(orbit, point.y, orbit.size)
        self.weight = 1.0
        if point.other is not None:
            *_, rising, falling = orbit.sliding(point, point.t, point.y.tolist())
            self.weight = rising / (rising - falling)

    def fields(self, y: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """A row below the surface and one above, each with the level at its end."""
        point = self.point
        equations = self.orbit.equations
        with self.orbit.past.held(terms):
            rows = [equations.field(point.t, y.tolist(), m) for m in (point.other or point.mode, point.mode)]
            level = equations.values(point.t, y.tolist(), point.mode)[point.surface]
        if point.other is None:
            return rows / self.units
        level -= equations.levels[point.surface].bounds(point.mode[point.surface])[0]
        return np.column_stack([rows / self.units, [level, level]])

    def residual(self, y: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return np.array([1 - self.weight, self.weight]) @ self.fields(y, terms)

    def matrices(self, y: np.ndarray) -> dict[float, np.ndarray]:
        """The slopes by the states at each lag, and at 0."""
        past = self.orbit.past
        still = past.of_terms(y)
        below, above = self.fields(y, still)
        found = {}
        for lag in (0.0, *{own for _, own in past.terms}):
            is_moved = np.array([own == lag for _, own in past.terms])

            def residual(moved: np.ndarray, lag: float = lag, is_moved: np.ndarray = is_moved) -> np.ndarray:
                return self.residual(y if lag else moved, np.where(is_moved, past.of_terms(moved), still))

            matrix = slopes(self.orbit, residual, y, self.units, _DIFFERENCE, row_units=1.0)
            weights = [(above - below) * (lag == 0)] * (self.point.other is not None)
            found[lag] = np.nan_to_num(np.column_stack([matrix, *weights]))
        return found


def find_rest(orbit: DelayedOrbit, point: OrbitPoint, track: Stretch) -> Answer | None:
    """``track`` leads to the point, and is longer than every lag."""
    past = orbit.past
    count = len(point.y)
    since = min(point.t - past.longest, (point.t + track.times[0]) / 2)
    recent = track.states[max(np.searchsorted(track.times, since) - 1, 0) :]
    modes = {orbit.own_entries(piece.start) for piece in track.pieces if piece.times[-1] > since}
    gone = (orbit.sign != 0) & (np.abs(recent).max(axis=0) <= GONE * orbit.size)
    gone &= absent(orbit, replace(point, y=np.where(gone, 0.0, point.y)))
    balance = Balance(orbit, point)
    units = balance.units
    if len(modes) > 1 or (np.ptp(recent, axis=0) > 2 * _NEAR * units)[~gone].any():
        return None
    y = point.y.copy()
    is_free = np.append(~gone, [True] * (point.other is not None)).astype(bool)
    for _ in range(_ITERATIONS):
        matrices = balance.matrices(y)
        sizes = np.abs(list(matrices.values())).sum(axis=0)
        fastest = np.abs(np.linalg.eigvals(sizes[:count, :count])).max(initial=1 / point.t)
        fastest = max(fastest, sizes[:count, count:][~gone].max(initial=0.0))
        scales = np.append(np.ones(count), fastest / sizes[count:].sum(axis=1))  # make the level a rate
        matrices = {lag: scales[:, None] * matrix for lag, matrix in matrices.items()}
        residual = scales * balance.residual(y, past.of_terms(y))
        step = np.zeros(len(is_free))
        whole = np.sum(list(matrices.values()), axis=0)[np.ix_(is_free, is_free)]
        step[is_free] = newton_step(whole, residual[is_free], _NEUTRAL * fastest)
        if not np.abs(step[:count]).max() <= _NEAR:
            return None
        y += step[:count] * units
        balance.weight += step[count:].sum()
    rest = replace(point, y=y)
    distance = np.abs((recent - y) / units)[:, ~gone].max(initial=0.0)
    with past.held(past.of_terms(y)):
        is_inside = min(orbit.guards(rest)[0](rest.t, y.tolist()), default=0.0) >= 0
    if not (is_inside and distance <= _NEAR and (np.abs(residual[is_free]) <= _STILL * fastest).all()):
        return None
    with past.held(past.of_terms(np.where(gone, 0.0, y))):
        answer = at_rest(orbit, rest, gone)
    is_absent = np.append(gone & absent(orbit, point), np.zeros(len(is_free) - count, bool))
    return _judged(answer, matrices, count, is_absent, distance, 10 * _NEUTRAL * fastest)


def _judged(
    answer: Answer,
    matrices: dict[float, np.ndarray],
    count: int,
    is_absent: np.ndarray,
    distance: float,
    doubt: float,
) -> Answer | None:
    """With its exponents, if the orbit stays. Absent states cannot drive it away, but could invade."""
    mass = np.diag(np.arange(len(is_absent)) < count).astype(float)
    longest = max(matrices)
    spectra = []
    for fineness in (1.0, _FINER):
        present, invaders = (_rates(mass, matrices, part, fineness) for part in (~is_absent, is_absent))
        if present is None or invaders is None:
            return answer if distance < _NEAR**2 else None
        if present.max(initial=-math.inf) > (doubt if distance < _NEAR**2 else -doubt):
            return None
        if invaders.max(initial=-math.inf) > doubt:
            return Answer("unstable", answer.t)
        spectra.append([*sorted([*present, *invaders], reverse=True), *[-math.inf] * _ROOTS][:_ROOTS])
    # Sliding on the slope of the past can give a chain of roots that rises for ever, and has no first.
    agreed = takewhile(
        lambda pair: math.isclose(*pair, rel_tol=_SAME_ROOT, abs_tol=doubt), zip(*spectra, strict=True)
    )
    bounds = [(rate - doubt, max(rate + doubt, -DEEPEST / longest)) for rate, _ in agreed]
    return replace(
        answer, exponent=bounds[0] if bounds else (-math.inf, 0.0), further=bounds[1:], memory=longest
    )


def _rates(
    mass: np.ndarray, matrices: dict[float, np.ndarray], kept: np.ndarray, fineness: float
) -> np.ndarray | None:
    """The real parts of the leading roots of some of the unknowns."""
    if not kept.any():
        return np.empty(0)
    part = np.ix_(kept, kept)
    roots = leading_roots(mass[part], {lag: matrix[part] for lag, matrix in matrices.items()}, fineness)
    return None if roots is None else roots.real
