"""Whether an orbit has all but come to rest, by Newton's method with slopes from differences."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from filippov.analysis.reference.answer import GONE, Answer, at_rest
from filippov.analysis.reference.orbit import OrbitPoint, ReferenceOrbit, Unjudged

_ABSENT = 1e-250  # the size at which a state that is 0 is tried as an invader
_TRACE = 1e-100  # and its share of its greatest size, where products of such states must not underflow
_DIFFERENCE = 1e-6  # share of a state's unit
_NEUTRAL = 1e-8  # share of the fastest rate that such differences cannot tell from 0
_NEAR = 1e-3  # share of the units: the longest step to a rest
_LINEAR = 1e-2  # share of that step by which it may miss
_CONVERGED = 1e-10
_STILL = 1e-13  # share of the fastest rate: the rounding of a field
_ITERATIONS = 6


def local_units(orbit: ReferenceOrbit, y: np.ndarray, units: np.ndarray) -> np.ndarray:
    """A state that keeps its sign is measured by itself, where that is less."""
    units = np.where(units > 0, units, 1.0)
    return np.where(orbit.sign != 0, np.maximum(np.minimum(units, np.abs(y)), _ABSENT), units)


def slopes(
    orbit: ReferenceOrbit,
    function: Callable[[np.ndarray], np.ndarray],
    y: np.ndarray,
    units: np.ndarray,
    share: float,
    row_units: float | None = None,
) -> np.ndarray:
    """The Jacobian in these units, which are those of the function's values too unless it has its own."""
    rows = units if row_units is None else row_units
    columns = []
    for i, step in enumerate(np.diag(share * units * np.where(orbit.sign < 0, -1, 1))):
        behind = y if orbit.sign[i] and y[i] == 0 else y - step
        columns.append((function(y + step) - function(behind)) / rows * (units[i] / (y + step - behind)[i]))
    return np.transpose(columns)


def newton_step(matrix: np.ndarray, residual: np.ndarray, neutral: float) -> np.ndarray:
    """The step to a root, with none along the directions whose eigenvalue is far below ``neutral``."""
    return -np.linalg.solve(matrix + 1j * neutral * np.eye(len(matrix)), residual).real


def absent(orbit: ReferenceOrbit, point: OrbitPoint) -> np.ndarray:
    """The states that stay at 0 by themselves, and not because sliding holds them there."""
    is_absent = (orbit.sign != 0) & (point.y == 0)
    if point.other is None:
        return is_absent
    below, above, *_ = orbit.sliding(point, point.t, point.y.tolist())
    return is_absent & np.equal(below, above)


def split_spectrum(
    orbit: ReferenceOrbit, point: OrbitPoint, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of the states that are present, and of those at 0 that no reset keeps out."""
    is_absent = absent(orbit, point)
    is_invader = is_absent.copy()
    for level, k in zip(orbit.equations.levels, point.mode, strict=True):
        if level.reset and level.kind == "side" and k:
            trial = (point.y + _ABSENT * is_absent).tolist()
            is_invader &= np.not_equal(orbit.equations.jumps[level.reset](point.t, trial, point.mode), 0)
    present, invaders = (np.linalg.eigvals(matrix[np.ix_(part, part)]) for part in (~is_absent, is_invader))
    return present, invaders


def unstable(orbit: ReferenceOrbit, point: OrbitPoint) -> Answer:
    """An absent state could invade. That says nothing if its rate depends on how the others vanished."""
    is_gone = (orbit.sign != 0) & (np.abs(point.y) <= GONE * orbit.size)
    for i in np.flatnonzero(is_gone):
        rates = []
        for others in (0.0, GONE):
            y = np.where(is_gone, others * orbit.sign * orbit.size, point.y)
            y[i] = _TRACE * orbit.sign[i] * orbit.size[i]
            rates.append(orbit.rate(replace(point, y=y))[i] / y[i])
        if rates[0] > 0 > rates[1]:
            raise Unjudged("states vanished where the equations have no derivative")
    return Answer("unstable", point.t)


def _pulled_field(
    orbit: ReferenceOrbit, point: OrbitPoint, pull: float
) -> Callable[[np.ndarray], np.ndarray]:
    """While sliding, with a pull onto the surface that leaves the eigenvalues along it as they are."""

    def field(y: np.ndarray) -> np.ndarray:
        rate = orbit.rate(replace(point, y=y))
        if point.other is None:
            return rate
        below, above, a, b = orbit.sliding(point, point.t, y.tolist())
        level = orbit.equations.values(point.t, y.tolist(), point.mode)[point.surface]
        level -= orbit.equations.levels[point.surface].bounds(point.mode[point.surface])[0]
        return rate - pull * level * np.subtract(below, above) / (a - b)

    return field


def free_slopes(orbit: ReferenceOrbit, point: OrbitPoint) -> np.ndarray:
    units = local_units(orbit, point.y, orbit.size)
    return slopes(orbit, _pulled_field(orbit, point, 0.0), point.y, units, _DIFFERENCE)


def find_rest(orbit: ReferenceOrbit, point: OrbitPoint, is_calm: bool) -> Answer | None:
    """``is_calm`` says that the orbit has met no surface of late, so none lies between it and the rest."""
    units = local_units(orbit, point.y, orbit.size)
    is_present = (orbit.sign == 0) | (point.y != 0)
    present = np.ix_(is_present, is_present)
    gone = (orbit.sign != 0) & (np.abs(point.y) <= GONE * orbit.size)
    free = free_slopes(orbit, point)
    if not np.isfinite(free[present]).all() or (gone & (orbit.sign * orbit.rate(point) > 0)).any():
        return None
    fastest = np.abs(np.linalg.eigvals(free[present])).max(initial=1 / point.t)
    if point.other is not None:
        below, above, *_ = orbit.sliding(point, point.t, point.y.tolist())
        fastest = max(fastest, np.abs(np.subtract(below, above) / units)[~gone].max(initial=0.0))
    field = _pulled_field(orbit, point, 10 * fastest)
    y = point.y.copy()
    limit = _NEAR if is_calm else _NEAR**2
    for _ in range(_ITERATIONS):
        matrix = np.nan_to_num(slopes(orbit, field, y, units, _DIFFERENCE))
        step = newton_step(matrix[np.ix_(~gone, ~gone)], (field(y) / units)[~gone], _NEUTRAL * fastest)
        size = np.abs(step).max(initial=0.0)
        if not size <= limit:
            return None
        y[~gone] += step * units[~gone]
        limit = max(_LINEAR * size, _CONVERGED)
    rest = replace(point, y=y)
    moves = (np.abs(field(y) / units) > _STILL * fastest) & ~gone & (orbit.structure.turns > 0)
    guards = orbit.guards(rest)[0]
    margins = np.abs(guards(rest.t, point.y.tolist()))
    if moves.any() or (np.array(guards(rest.t, y.tolist())) < -_LINEAR * margins).any():
        return None
    eigenvalues, invaders = split_spectrum(orbit, rest, matrix)
    rates = np.sort(eigenvalues.real)[point.other is not None :]
    doubt = 10 * _NEUTRAL * fastest
    is_neutral = np.count_nonzero(np.abs(rates) < doubt) > np.count_nonzero(orbit.structure.turns == 0)
    if rates.max(initial=-math.inf) > doubt or (
        is_neutral and np.abs((y - point.y) / units).max() > _NEAR**2
    ):
        return None
    largest = max(rates.max(initial=-math.inf), invaders.real.max(initial=-math.inf))
    if largest > doubt:
        return unstable(orbit, rest)
    return replace(at_rest(orbit, rest, gone), exponent=(largest - doubt, largest + doubt))
