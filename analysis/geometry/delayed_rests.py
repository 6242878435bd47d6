"""From a state beside a rest of a delay model to the rest itself, with its leading characteristic roots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from filippov.analysis.geometry.delayed_motion import DelayedMotion, RestMode
from filippov.analysis.geometry.evaluator import Evaluator
from filippov.analysis.geometry.fields import without_bends_of_tables
from filippov.analysis.orbits.equilibria.linear_equation import alike
from filippov.analysis.orbits.equilibria.newton import CONVERGED, NEAR_ZERO
from filippov.engine.model import Model

_LATE = 1e30  # a time past every one-off switch, whose powers do not overflow
_ITERATIONS = 60  # in which a triple root is resolved
_NO_RANK = 1e-12  # share of the greatest singular value, below which a direction is along a continuum
_STALLED = 1e-7  # share of a state's scale: rounding holds Newton's method up here at a double root
_NEARBY = 1e-4  # and a rest farther off than this is not the one that was meant
_VANISHES = 0.1  # a state that the last step changed by this share of itself is on its way to 0
_PARALLEL = 1e-9  # of the cosine of two normals
_MODELS_KEPT = 32


@dataclass(frozen=True)
class Rests:
    """One row a cell."""

    states: np.ndarray
    roots: np.ndarray  # by falling real part; -inf where there are no more, and NaN where none is known
    is_sound: np.ndarray  # there is a rest nearby, and no root to the right of the last is missing
    is_decided: np.ndarray  # there is one, and at least the sign of the first real part is right


@lru_cache(maxsize=_MODELS_KEPT)
def _equations(model: Model) -> tuple[DelayedMotion, Evaluator]:
    system = without_bends_of_tables(model.system)
    return DelayedMotion(system), Evaluator((system.time, *system.parameters), system.initial)


def settle_rests(
    model: Model,
    parameters: np.ndarray,
    states: np.ndarray,
    sides: np.ndarray,
    slides: np.ndarray,
    count: int,
) -> Rests:
    """Each array has a row for each cell. ``sides`` and ``slides`` have a column for each surface.

    Surfaces that coincide slide as one, and ``sides`` holds their values on one side of them all.
    Whether the sliding surfaces attract is not judged.
    """
    motion, initial = _equations(model)
    cells, n = states.shape
    blank = np.zeros(cells, bool)
    rests = Rests(np.array(states, float), np.full((cells, count), np.nan, complex), blank, blank.copy())
    knowns = np.column_stack([np.full(cells, _LATE), parameters])
    mode = RestMode(np.asarray(sides, float), knowns, np.full(sides.shape[1], -1))
    with np.errstate(all="ignore"):
        sizes = np.abs(initial(knowns.T).T)
        scales = np.maximum(np.abs(rests.states), np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0))
        slots = _slots(motion, rests.states, mode, np.asarray(slides, bool), scales)
        for rows in alike(slots):
            own = RestMode(mode.sides[rows], knowns[rows], slots[rows[0]])
            points = np.hstack([rests.states[rows], np.full((len(rows), len(own.leads)), 0.5)])
            is_found = _polish(motion, points, own, scales[rows])
            rows = rows[is_found]
            rests.states[rows] = points[is_found, :n]
            if rows.size:
                found = motion.roots(points[is_found], own[is_found], scales[rows], count)
                rests.roots[rows], rests.is_sound[rows], rests.is_decided[rows] = found
    return rests


def _slots(
    motion: DelayedMotion, states: np.ndarray, mode: RestMode, slides: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """The weight of each surface in each cell, or -1. Those with parallel normals share one."""
    slots = np.where(slides, slides.cumsum(axis=1) - 1, -1)
    for rows in alike(slides):
        sliding = np.flatnonzero(slides[rows[0]])
        if len(sliding) < 2:
            continue
        apart = RestMode(mode.sides[rows], mode.knowns[rows], slots[rows[0]])
        points = np.hstack([states[rows], np.full((len(rows), len(sliding)), 0.5)])
        terms = motion.linearised(points, apart)[1].merged().terms[..., motion.n :, : motion.n]
        normals = (terms * scales[rows, None, None]).swapaxes(1, 2).reshape(len(rows), len(sliding), -1)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        is_twin = (np.abs(normals @ normals.swapaxes(1, 2)) > 1 - _PARALLEL) | np.eye(
            len(sliding), dtype=bool
        )
        first = is_twin.argmax(axis=2)
        numbers = (first == np.arange(len(sliding))).cumsum(axis=1) - 1
        slots[rows[:, None], sliding] = np.take_along_axis(numbers, first, axis=1)
    return slots


def _polish(motion: DelayedMotion, points: np.ndarray, mode: RestMode, scales: np.ndarray) -> np.ndarray:
    """Move the points to their rests by least squares, and say which have one nearby."""
    n = motion.n
    start = points[:, :n].copy()
    units = np.hstack([scales, np.ones(points[:, n:].shape)])
    steps = np.zeros(points.shape)
    errors = np.full(len(points), np.inf)
    left = np.arange(len(points))
    for iteration in range(_ITERATIONS):
        z = points[left]
        residuals, equation = motion.linearised(z, mode[left])
        is_held = (z == 0) & (residuals == 0)
        slopes = np.where(is_held[:, None], 0.0, equation.terms.sum(axis=1) * units[left, None])
        slopes[is_held & ~np.isfinite(slopes).all(axis=2)] = 0.0
        widths = np.abs(slopes).max(axis=2) + np.abs(residuals)
        is_finite = np.isfinite(widths).all(axis=1)
        widths[widths == 0] = 1.0
        slopes = np.where(is_finite[:, None, None], slopes / widths[..., None], 0.0)
        residuals = (residuals / widths)[..., None]
        move = np.where(is_held[..., None], 0.0, -np.linalg.pinv(slopes, _NO_RANK) @ residuals)
        error = (np.abs(move) + np.abs(residuals + slopes @ move)).max(axis=(1, 2))
        # The weights start from afar, so the first steps need not shrink.
        has_stalled = ~(error < errors[left]) & (iteration > points.shape[1] - n + 1)
        errors[left] = error
        steps[left] = move[..., 0] * units[left]
        points[left] += steps[left]
        least = CONVERGED * np.maximum(np.abs(points[left]), NEAR_ZERO * units[left])
        left = left[(np.abs(steps[left]) > least).any(axis=1) & ~has_stalled]
        if not left.size:
            break
    points[(np.abs(steps) >= _VANISHES * np.abs(points)) & (np.abs(points) < CONVERGED * units)] = 0.0
    is_near = (np.abs(points[:, :n] - start) < _NEARBY * scales).all(axis=1)
    return (errors < _STALLED) & is_near & (np.abs(points[:, n:] - 0.5) <= 0.5 + _STALLED).all(axis=1)
